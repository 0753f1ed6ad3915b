"""What `run` measures, counts and survives."""

import math
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

import theorylab as tl
from properties.support import SOLVER_POINT, assert_close, final_points, started
from tests.engine import samples
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup
from theorylab.problems.instances import hard_hitting_time, subnetwork_weights


def pair(constraints=None, centers=((0.0,), (2.0,)), **options):
    """Two agents with the costs |x - c_i|^2 / 2."""
    return tl.Problem(tl.Quadratic([np.eye(len(centers[0]))] * 2, centers), constraints, **options)


class Still(tl.Algorithm):
    def init(self, x0, env):
        return {"x": x0}

    def step(self, state, env):
        return state


def test_measures_are_the_worst_agents():
    # The mean cost is ((x - 1)^2 + 1) / 2, whose least value for x <= 0 is 1.
    result = tl.run(Still, pair(tl.HalfSpace([2.0], 0.0), start=[[-2.0], [1.5]]), "path:2", 10, trials=2)
    assert (result.status, result.iterations, result.compiled, result.caveats) == ("finished", 10, False, [])
    assert_close([result.optimum.value, result.error, result.violation, result.disagreement], [1, 4, 1.5, 1.75], 1e-7)
    assert (result.steps[0], result.steps[-1], result.errors.shape) == (0, 10, (len(result.steps), 2))


# The gradient calls and messages of ten steps on a cycle of 6, which has 12 one-way links.
COSTS = [
    ("projected-subgradient", "cycle:6", 60, 120),
    ("dual-averaging", "cycle:6", 60, 120),
    ("random-projected-proximal", "cycle:6", 60, 120),
    ("extra", "cycle:6", 60, 120),
    ("gradient-tracking", "cycle:6", 66, 240),
    ("subgradient-push", "cycle:6", 60, 240),
    ("gossip-random-projection", tl.PoissonGossip("cycle:6"), 20, 20),
    ("asynchronous-dual-averaging", tl.PoissonGossip("cycle:6"), 20, 20),
    ("projected-subgradient", tl.EdgeGossip("cycle:6"), 60, 20),
    ("projected-subgradient", tl.EdgeFailure("cycle:6", 0.0), 60, 120),
    ("centralized-dual-averaging", "cycle:6", 60, 60),
    ("randomized-incremental", "cycle:6", 10, 16),
    ("markov-incremental", "cycle:6", 10, 16),
]


@pytest.mark.parametrize(("name", "network", "calls", "messages"), COSTS)
def test_costs_are_counted(name, network, calls, messages):
    result = tl.run(name, tl.problem("quadratic", 6), network, 10, trials=2)
    assert (result.gradient_calls[-1], result.messages[-1]) == (calls, messages)


@pytest.mark.parametrize(("compiled", "short", "long"), [(False, 100, 3000), (True, 2**17, 2**19)])
def test_memory_does_not_grow_with_the_steps(compiled, short, long):
    simulation = simulate(
        tl.algorithm("dual-averaging"), Setup.of(tl.problem("hinge", 4), tl.network("cycle:4"), 1, 0, compiled)
    )
    simulation.advance(3)
    peaks = []
    for steps in (short, long):
        tracemalloc.start()
        simulation.advance(steps)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Keeping anything at all would take 8 bytes a step.
    assert peaks[1] - peaks[0] < 4 * (long - short)


WEDGE = tl.HalfSpace([[1, 1, 0], [-1, 2, 0]], 0)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "problem", "words"),
    [
        (tl.algorithm("diffusion-atc", mu=5.0), tl.Problem(samples.quadratics(2)), "condition (51): the costs"),
        (
            tl.algorithm("diffusion-atc", mu=0.5, eta=99),
            tl.Problem(samples.quadratics(2), samples.components(2, flat=True)),
            "condition (51): the penalties",
        ),
        (tl.algorithm("consensus-projection", mu=9.0), pair(WEDGE, [[1, 1, 0], [0, 1, 2]]), "stable"),
        (
            tl.algorithm("random-projection", scale=50.0, power=0),
            tl.Problem(samples.quadratics(2), tl.HalfSpace(np.ones(5), 1)),
            "square-summable",
        ),
    ],
)
def test_divergence_is_reported_with_finite_measures(algorithm, problem, words, compiled, recwarn):
    result = tl.run(algorithm, problem, "path:2", 5000, compiled=compiled)
    assert result.status == "diverged" and result.iterations < 5000
    for measure in (result.error, result.violation, result.disagreement, result.errors, result.estimates):
        assert np.isfinite(measure).all()
    assert any(words in caveat for caveat in result.caveats)
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]


def test_measures_stay_finite_where_the_objective_grows_slowly():
    class Exploding(Still):
        def step(self, state, env):
            return {"x": -10 * state["x"]}

    problem = tl.Problem(tl.WeightedL1(np.ones((2, 1)), np.zeros((2, 1))), tl.Ball([0], 1), start=[[1.0], [2.0]])
    result = tl.run(Exploding, problem, "path:2", 1000)
    assert result.status == "diverged"
    assert np.isfinite([result.error, result.violation, result.disagreement]).all()


def test_drift_moves_the_costs_and_the_sets():
    def at(k, drift=None):
        return pair(tl.HalfSpace([1.0], 2.0 * k), [[k], [k + 6.0]], drift=drift)

    # With a unit step on exact averages, step k lands on min(c_i, 2k).
    result = tl.run(tl.algorithm("projected-subgradient", power=0), at(0, at), "complete:2", 5)
    assert_close(result.estimates, [[[4], [8]]])
    assert_close([result.optimum.point[0], result.error], [7, 4.5], SOLVER_POINT)


def tangents(uniform):
    """Half-planes that touch the unit disc."""
    angles = 2 * np.pi * uniform.ravel()
    return tl.HalfSpace(np.column_stack([np.cos(angles), np.sin(angles)]), 1.0)


def test_a_stream_of_tangents_enforces_the_disc():
    stream = tl.ComponentStream(tl.Ball([0, 0], 1), 2, tangents)
    problem, steps = pair(stream, [[3, 1], [3, 7]]), 600
    result = tl.run(tl.algorithm("random-projection", batch=4), problem, "path:2", steps, trials=2)
    assert_close(result.optimum.point, [0.6, 0.8], SOLVER_POINT)
    # From d outside, a draw gains about d^1.5 / 2.5, while a step loses 4 / k.
    assert np.linalg.norm(result.estimates - [0.6, 0.8], axis=-1).max() <= 4 * (2.5 / steps) ** (2 / 3)
    assert not np.array_equal(*result.estimates)
    with pytest.raises(tl.InputError, match="cannot be enumerated"):
        tl.outcomes(tl.algorithm("random-projection"), {"x": np.ones((2, 2))}, problem, tl.network("path:2"))


def test_a_general_inequality_is_solved_projected_on_and_penalized():
    disc = tl.Inequality(2, lambda x: (x**2).sum(axis=-1) - 1, lambda x: 2 * x, lambda x: cp.sum_squares(x) - 1)
    problem, network = pair(disc, [[3, 4], [3, 4]]), tl.network("path:2")
    assert_close(tl.solve(problem).point, [0.6, 0.8], SOLVER_POINT)
    assert_close(disc.project(np.array([[3.0, 4.0], [0.1, 0.0]])), [[0.6, 0.8], [0.1, 0]], SOLVER_POINT)
    # With eta = 1/8 the radius r solves r - 5 + r (r^2 - 1) / 2 = 0, so r = 2.
    assert_close(tl.solve_penalized(problem, 1 / 8, tl.Penalty()).point, [1.2, 1.6], 1e-9)
    mu = 0.005
    points = final_points(tl.algorithm("diffusion-atc", mu=mu, eta=1 / 8), problem, network, 1000)
    assert_close(points, [[1.2, 1.6]] * 2, 3 * mu)  # the gradient and penalty steps are 3 mu apart
    cut = tl.Constraints([disc, tl.HalfSpace([0, 1], 0.6)], 2)
    env = started(Still(), pair(cut, [[0, 0]] * 2), network).world.env(0)
    assert_close(env.project(np.array([[3.0, 4.0]] * 2))[0], [[0.8, 0.6]] * 2, SOLVER_POINT)


@pytest.mark.parametrize("name", ["hinge", "simplex", "quadratic", "half-spaces", "lms", "tracking", "balls"])
def test_named_problems_have_certified_optima_within_their_reach(name):
    problem = tl.problem(name, 3)
    assert np.linalg.norm(tl.solve(problem).point) <= problem.reach + SOLVER_POINT
    same, other = (tl.problem(name, 3, seed).value(np.ones(problem.dim)) for seed in (0, 1))
    assert problem.value(np.ones(problem.dim)) == same != other


def test_iidukas_weights():
    weights = tl.network(weights=subnetwork_weights()).weights.toarray()
    assert_close(8 * weights[1, :5], [1, 3, 3, 1, 0])
    assert_close(8 * weights[0, [44, 45, 46, 47, 0, 1, 2, 3, 4]], [0, 1, 1, 1, 2, 1, 1, 1, 0])


@pytest.mark.parametrize("gap", [1.0, 0.9, 0.5, 0.1, 0.003])
def test_the_hard_hitting_time_is_the_least_t(gap):
    expected = next(t for t in range(1, 9999) if t / 3 > sum((1 - gap) ** s for s in range(t)))
    assert hard_hitting_time(gap) == expected


def test_the_gap_of_a_long_cycle():
    assert tl.network("cycle:10000").gap == pytest.approx(4 / 3 * math.sin(math.pi / 10_000) ** 2, rel=1e-6)


def lone(curvature, start=1.0, center=0.0):
    return tl.Problem(tl.Quadratic([[[curvature]]] * 2, [[center]] * 2), start=[start])


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    ("alpha", "steps", "status"),
    [(2.5, 390, "diverged"), (2.5, 20, "diverged"), (2.01, 100, "finished"), (2.0, 1000, "finished")],
)
def test_an_error_far_past_the_problems_scale_has_diverged(alpha, steps, status, scale):
    # The error is multiplied by (1 - alpha)^2 in each step: in all by 1e137, 1e7, 7 and 1.
    problem = tl.Problem(tl.Quadratic([[[1.0]]] * 2, [[0.0]] * 2), start=[scale], reach=scale)
    result = tl.run(tl.algorithm("gradient-descent", alpha=alpha), problem, "path:2", steps)
    assert (result.status, result.iterations) == (status, steps)
    assert result.error == pytest.approx(scale**2 * (1 - alpha) ** (2 * steps) / 2, rel=1e-6)


def test_leaving_the_optimum_by_a_bias_or_coming_back_from_a_transient_is_not_divergence():
    biased = tl.Problem(tl.Quadratic([[[1.0]]] * 2, [[-1e4], [1e4]]))
    assert tl.run(tl.algorithm("gradient-descent", alpha=0.5), biased, "path:2", 100).status == "finished"
    noisy = tl.Problem(lone(1.0).objective, noise=tl.GradientNoise(1.0))
    assert tl.run(tl.algorithm("gradient-descent", alpha=0.1), noisy, "path:2", 100).status == "finished"
    result = tl.run(tl.algorithm("projected-subgradient", power=1), lone(30.5), "path:2", 200)
    assert result.errors.max() > 1e15 and result.status == "finished"


@pytest.mark.parametrize("number", [np.float64(0.1), np.float32(0.125), np.array(0.1), np.int64(1)])
def test_numpy_scalars_serve_as_steps(number):
    def estimates(value):
        methods = (
            tl.algorithm("extra", alpha=value),
            tl.algorithm("dual-averaging", step_size=tl.Schedule(value, value)),
        )
        options = {"trials": np.array(2), "seed": np.uint8(1), "jobs": np.int64(1)}
        return [
            tl.run(each, tl.problem("quadratic", 3), "path:3", np.uint8(200), **options).estimates for each in methods
        ]

    assert np.array_equal(estimates(number), estimates(number.item()))


def test_an_exit_from_a_step_and_an_endless_run_are_refused():
    class Leaves(Still):
        def step(self, state, env):
            raise SystemExit(0)

    with pytest.raises(tl.InputError, match="SystemExit"):
        tl.run(Leaves, lone(1.0), "path:2")
    with pytest.raises(tl.InputError, match=r"iterations.*past the limit"):
        tl.run(Still, lone(1.0), "path:2", 10**15)
