"""Objectives, their constants and proximity operators; mirror steps, penalties and gradient noise."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from properties import support
from properties.claims import claim_tests
from properties.support import ANY_COST, ROUNDING, SOLVER_POINT, assert_close, cases, generators
from reference import costs, diffusion, sets
from reference.instance import minimize, within
from theorylab.problems.mirrors import MIRRORS
from theorylab.problems.penalties import AgentPenalties

every_cost = pytest.mark.parametrize("kind", ANY_COST)


def env_of(problem):
    return support.started(
        tl.algorithm("projected-subgradient"), problem, tl.network(f"path:{problem.agents}")
    ).world.env(0)


def in_ball(rng, reach, *shape):
    """Half of the points lie on the sphere, where the bounds are tightest."""
    points = rng.standard_normal(shape)
    return (
        reach
        * points
        / np.linalg.norm(points, axis=-1, keepdims=True)
        * np.minimum(1, 2 * rng.random((*shape[:-1], 1)))
    )


@every_cost
@support.fewer
@given(data=st.data())
def test_values_and_subgradients_equal_the_references(kind, data):
    case = data.draw(cases((kind,), held=(0, 0)))
    objective, pairs = case.problem.objective, list(zip(case.instance.costs, case.x, strict=True))
    assert_close(objective.values(case.x), [cost.value(x) for cost, x in pairs])
    assert_close(objective.subgradient(case.x), [cost.gradient(x) for cost, x in pairs])
    assert_close(objective.mean(case.x), [case.instance.value(x) for x in case.x])


@every_cost
@support.fewer
@given(data=st.data())
def test_constants_bound_the_objective(kind, data):
    case = data.draw(cases((kind,), held=(0, 0)))
    objective, (x, y) = case.problem.objective, in_ball(case.rng, 2.0, 2, 50, *case.x.shape)
    gradient, distance = objective.subgradient(x), np.linalg.norm(y - x, axis=-1)
    above_tangent = objective.values(y) - objective.values(x) - (gradient * (y - x)).sum(axis=-1)
    assert np.all(above_tangent >= objective.convexity * distance**2 / 2 - ROUNDING)
    assert (objective.smoothness < math.inf) == (kind not in ("hinge", "absolute", "distances"))
    if objective.smoothness < math.inf:
        change = np.linalg.norm(objective.subgradient(y) - gradient, axis=-1)
        assert np.all(change <= objective.smoothness * distance + ROUNDING)
    for order in (2, math.inf):
        assert np.linalg.norm(gradient, order, axis=-1).max() <= objective.lipschitz(2.0, order) + ROUNDING


@pytest.mark.parametrize(
    ("loss", "smoothness", "lipschitz"),
    [
        ("hinge", math.inf, 5),
        ("absolute", math.inf, 5),
        ("logistic", 25 / 4, 5),
        ("least-squares", 25, 55),
        ("linear", 0, 5),
    ],
)
def test_constants_of_one_row_are_sharp(loss, smoothness, lipschitz):
    problem = tl.data_problem([[3.0, -4.0]], [-1], loss=loss, radius=2.0)
    assert (problem.objective.smoothness, problem.objective.convexity) == (smoothness, 0)
    assert (problem.lipschitz, problem.radius) == pytest.approx((lipschitz, math.sqrt(2)))
    assert problem.objective.lipschitz(2.0, math.inf) == pytest.approx(lipschitz * 4 / 5)


def test_convexity_is_the_least_eigenvalue():
    assert tl.data_problem(np.diag([2.0, 4.0]), [0, 0], loss="least-squares").objective.convexity == pytest.approx(2)
    quadratic = tl.Quadratic([np.diag([1, 3]), np.diag([2, 0.5])], [[0, 1], [0, 0]])
    assert (quadratic.convexity, quadratic.smoothness, quadratic.lipschitz(2.0)) == (0.5, 3, 9)


@pytest.mark.parametrize("loss", ["hinge", "absolute"])
def test_the_subgradient_at_a_kink_is_zero(loss):
    assert tl.data_problem([[1.0]], [1], loss=loss).objective.subgradient(np.ones((1, 1))) == 0


@every_cost
@support.fewer
@given(data=st.data())
def test_prox_equals_cvxpys(kind, data):
    case = data.draw(cases((kind,), held=(0, 0)))
    x, alpha = case.x * (case.k > 0), case.rng.uniform(0.05, 3, (len(case.x), 1))
    cost = case.instance.costs[-1]
    expected, _ = minimize(
        case.instance.dim, lambda y: alpha[-1, 0] * cost.expression(y) + cp.sum_squares(y - x[-1]) / 2
    )
    assert_close(case.problem.objective.prox(x, alpha)[-1], expected, SOLVER_POINT)


@given(generators, st.sampled_from(["shuffled", "in-order", "label", "dirichlet:0.3"]), st.integers(1, 9))
def test_every_split_keeps_the_mean_loss_dense_or_sparse(rng, split, agents):
    features, labels = rng.standard_normal((7, 3)) * (rng.random((7, 3)) < 0.5), rng.choice([-1.0, 1.0], 7)
    whole, x = costs.MeanLoss("logistic", features, labels), rng.standard_normal(3)
    for stored in (features, sp.csr_array(features)):
        objective = tl.data_problem(stored, labels, agents, loss="logistic", split=split).objective
        everywhere = np.tile(x, (agents, 1))
        assert_close([objective.mean(x), objective.values(everywhere).mean()], [whole.value(x)] * 2)
        assert_close(objective.subgradient(everywhere).mean(axis=0), whole.gradient(x))
        # A smooth prox p solves p + alpha grad f(p) = x.
        point = objective.prox(everywhere, 0.7)
        assert_close(point + 0.7 * objective.subgradient(point), everywhere)


@given(generators)
def test_soft_margin_objective(rng):
    problem = tl.svm_problem(rng.standard_normal((5, 2)), [1, -1, 1, 1, -1], 2, cost=0.3)
    objective, x = problem.objective, rng.standard_normal((2, 7))
    slopes = 0.3 * np.array([problem.constraints.sampling(i) > 0 for i in range(2)])
    assert_close(objective.values(x), (x[:, :2] ** 2).sum(axis=1) / 4 + (slopes * x[:, 2:]).sum(axis=1))
    assert_close(objective.mean(x[0]), objective.values(x[[0, 0]]).mean())
    assert_close(objective.subgradient(x), np.hstack([x[:, :2] / 2, slopes]))
    assert_close(objective.prox(x, 3.0), np.hstack([x[:, :2] / 2.5, x[:, 2:] - 3 * slopes]))
    assert (objective.smoothness, objective.lipschitz(4.0)) == pytest.approx((0.5, math.sqrt(4 + 0.09 * 3)))


@pytest.mark.parametrize("shared", ["nothing", "box", "origin ball", "any"])
@support.fewer
@given(data=st.data())
def test_composite_step_equals_cvxpys(shared, data):
    kinds, held = {"nothing": (("box",), 0), "box": (("box",), 1)}.get(shared, (("ball", "half-space"), 2))
    case = data.draw(cases(("quadratic",), kinds, held=(held, held), shared=True))
    l1, l2 = case.rng.uniform(0, 0.5, 2) * [shared != "any", 1]
    instance, z, t = replace(case.instance, l1=l1, l2=l2), case.x, case.k
    if shared == "origin ball":
        instance.sets = [[sets.Ball(np.zeros(instance.dim), 0.7)]] * instance.agents

    def objective(x):
        return case.scale * (z[0] @ x + t * (l1 * cp.norm1(x) + l2 * cp.sum_squares(x) / 2)) + cp.sum_squares(x) / 2

    problem = support.to_problem(instance)
    expected, _ = minimize(instance.dim, objective, within(instance.all_sets))
    assert_close(env_of(problem).mirror(z, case.scale, t)[0, 0], expected, SOLVER_POINT)
    assert_close(problem.value(z[0]), instance.value(z[0]))


@support.fewer
@given(generators, st.sampled_from([1.0, 0.0]))
def test_entropic_step_equals_cvxpys(rng, size):
    z, alpha, mirror = size * rng.standard_normal((2, 5)), rng.uniform(0.2, 2), MIRRORS["entropic"]
    expected, least = minimize(5, lambda x: alpha * z[0] @ x - cp.sum(cp.entr(x)), within([sets.Simplex(5)]))
    point = env_of(tl.problem("simplex", 2)).mirror(z, alpha)[0, 0]
    assert_close(point, expected, SOLVER_POINT)
    assert_close(alpha * z[0] @ point + mirror.value(point), least + math.log(5), 1e-7)


def test_entropic_map_at_its_extremes():
    mirror = MIRRORS["entropic"]
    assert_close(mirror.minimizer(np.array([-1e6, 0, 1e6]), 1.0, None), [1, 0, 0])
    assert_close([mirror.value(np.eye(3)[0]), mirror.radius(1.0, 3) ** 2], [math.log(3)] * 2)


@pytest.mark.parametrize("kind", diffusion.KINDS)
@support.fewer
@given(case=cases(set_kinds=("half-space", "ball", "hyperplane"), held=(1, 3)))
def test_penalties_and_their_curvature_bounds(kind, case):
    penalties = AgentPenalties(case.problem.constraints, tl.Penalty(kind, case.scale))
    expected = [
        diffusion.penalty(held, x, kind, case.scale) for held, x in zip(case.instance.sets, case.x, strict=True)
    ]
    assert penalties.values(case.x) == pytest.approx([value for value, _ in expected], rel=1e-11, abs=1e-12)
    assert penalties.gradient(case.x) == pytest.approx(np.array([g for _, g in expected]), rel=1e-11, abs=1e-12)
    x, y = in_ball(case.rng, 3.0, 2, 50, *case.x.shape)
    y = x + (y - x) / 100
    change = np.linalg.norm(penalties.gradient(y) - penalties.gradient(x), axis=-1)
    assert np.all(change <= penalties.curvature(3.0) * np.linalg.norm(y - x, axis=-1) + 1e-8)


@pytest.mark.parametrize(("kind", "flat", "curved"), [("quadratic", 8, 26), ("cubic", 120, 264), ("smoothed", 8, 19)])
def test_curvature_bounds_worked_by_hand(kind, flat, curved):
    # At |x| = 3 the half-space has level 5 and gradient 2; the ball has level 4, gradient 3 and Hessian 1.
    constraints = tl.Constraints([tl.HalfSpace([2, 0], 1), tl.Ball([0, 0], 1)], [[0], [1]])
    assert AgentPenalties(constraints, tl.Penalty(kind, 0.5)).curvature(3.0) == pytest.approx([flat, curved], abs=0.01)


class Oracle(tl.Algorithm):
    def init(self, x0, env):
        return {"x": x0}

    def step(self, state, env):
        return {"x": env.subgradient(state["x"])}


NOISES = {
    "added": (tl.GradientNoise(0.7, 0.2), ANY_COST),
    "row": (tl.SampledRow(), ("hinge", "least-squares", "logistic")),
    "lms": (tl.StreamingLms((0.3, 1.5)), ("quadratic",)),
}


@pytest.mark.parametrize("name", NOISES)
@support.fewer
@given(data=st.data())
def test_noise_is_unbiased_and_within_its_moments(name, data):
    noise, kinds = NOISES[name]
    case = data.draw(cases(kinds, held=(0, 0), most_agents=2))
    problem, x = support.to_problem(case.instance, noise=noise, reach=2.0), in_ball(case.rng, 2.0, *case.x.shape)
    outcomes = tl.outcomes(Oracle(), {"x": x}, problem, case.network)
    drawn, exact = outcomes.state["x"], np.array([c.gradient(p) for c, p in zip(case.instance.costs, x, strict=True)])
    assert_close(outcomes.expect(drawn), exact)
    relative, variance = noise.moments(problem.objective, 2.0)
    second = outcomes.expect(((drawn - exact) ** 2).sum(axis=-1))
    assert np.all(second <= relative * (x**2).sum(axis=1) + variance + ROUNDING)
    assert outcomes.expect((drawn**2).sum(axis=-1)).max() <= problem.lipschitz**2 + ROUNDING
    if name == "added":
        assert_close(second, 0.2 * (x**2).sum(axis=1) + 0.7)


def test_lipschitz_covers_noise_in_the_entropic_maps_dual_norm():
    objective = tl.data_problem([[1.0, 1.0]], [1], loss="linear").objective
    problem = tl.Problem(objective, tl.Simplex(2), mirror="entropic", noise=tl.GradientNoise(0.02))
    outcomes = tl.outcomes(Oracle(), {"x": np.full((1, 2), 0.5)}, problem, tl.network("path:1"))
    assert outcomes.expect(np.abs(outcomes.state["x"]).max(axis=-1) ** 2) <= problem.lipschitz**2


@pytest.mark.parametrize("gaussian", [False, True])
@pytest.mark.parametrize("name", ["added", "lms"])
def test_drawn_noise_has_the_exact_variance(name, gaussian):
    noise = tl.GradientNoise(0.7, 0.2, gaussian) if name == "added" else tl.StreamingLms(0.3, gaussian)
    problem = tl.Problem(tl.Quadratic([np.diag([1.0, 2.0])], [[0, 1]]), noise=noise, start=[1, 2])
    errors = support.final_points(Oracle(), problem, tl.network("path:1"), 1, trials=4000) - [1, 2]
    # With e = (1, 1): e^T (H^2 + H tr H) e + 2 var tr H, less 2 e^T H^2 e for signs, whose fourth moment is 1.
    exact = 0.2 * 5 + 0.7 if name == "added" else 5 + 9 + 1.8 - (0 if gaussian else 10)
    for sample, mean in ((errors[:, 0], 0), (errors[:, 1], 0), ((errors**2).sum(axis=1), exact)):
        assert abs(sample.mean() - mean) <= 5 * sample.std() / math.sqrt(len(sample)) + ROUNDING
    assert (len(np.unique(errors[:, 0])) > 8) == gaussian


test_claim, test_claim_rejects = claim_tests("objectives")
