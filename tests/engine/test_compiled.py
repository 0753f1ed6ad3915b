"""Compiled loops and operations follow the NumPy path, trajectory by trajectory, on the same draws."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import theorylab as tl
from properties.support import assert_close, random_calls
from tests.engine import samples
from tests.engine.samples import LARGE, SMALL
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.chance import trial_keys
from theorylab.engine.environment import COMPILED_AGENTS, World
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup

LOSSES = ["hinge", "logistic", "least-squares", "absolute", "linear"]
DUAL = DualAveraging(tl.Schedule(0.7, 0.5))


def assert_same_paths(algorithm, setup, loop=True):
    fast, plain = simulate(algorithm, setup), simulate(algorithm, replace(setup, compiled=False))
    assert (fast.compiled, plain.compiled) == (loop, False)
    for steps in (0, 1, 2, 7, 30):
        fast.advance(steps)
        plain.advance(steps)
        assert fast.state.keys() == plain.state.keys()
        for name, expected in plain.state.items():
            assert_close(fast.state[name], expected)
        assert np.array_equal(fast.costs(), plain.costs())
    return fast


@pytest.mark.parametrize("kind", ["none", "ball", "box", "simplex"])
@pytest.mark.parametrize("loss", LOSSES)
def test_dual_averaging_on_every_loss_and_set(loss, kind):
    mirror = "entropic" if kind == "simplex" else "quadratic"
    problem = tl.Problem(samples.data(loss), samples.shared_set(kind), mirror=mirror)
    # The lanes hold agents where the trials are few, and trials otherwise.
    for trials in (1, 5):
        assert_same_paths(DUAL, Setup.of(problem, samples.network("directed"), trials))


@pytest.mark.parametrize("graph", ["star", "complete"])
@pytest.mark.parametrize(("dim", "sparse"), [(SMALL, False), (SMALL, True), (LARGE, False), (LARGE, True)])
def test_dual_averaging_with_uneven_deals_and_a_gain_for_each_trial(dim, sparse, graph):
    ball = samples.shared_set("ball", dim)
    problems = [tl.Problem(samples.data("logistic", 18, dim, sparse, "dirichlet:0.2", seed), ball) for seed in range(9)]
    for trials in (1, 2, 9):
        keys, gains = trial_keys(0, range(trials)), np.linspace(0.5, 3, trials)
        assert_same_paths(DUAL, Setup(problems[:trials], samples.network(graph, 18), keys, gains))


@pytest.mark.parametrize(
    "algorithm", [DualAveraging(), DualAveraging(lambda k: 1 / (3 + k))], ids=["theorem", "function"]
)
def test_dual_averaging_with_other_steps(algorithm):
    setup = Setup.of(tl.problem("hinge", 6), samples.network("cycle"))
    assert_same_paths(algorithm, setup)
    assert_same_paths(algorithm, replace(setup, told_gap=0.01))


METHODS = {
    "plain": ("random-projection", {}, samples.quadratics),
    "batch": ("random-projection", {"batch": 3}, samples.quadratics),
    "subgradient": ("random-projected-subgradient", {}, samples.distances),
    "proximal": ("random-projected-proximal", {}, samples.distances),
}


@pytest.mark.parametrize(
    ("dim", "graph", "uneven"),
    [(SMALL, "directed", False), (SMALL, "complete", True), (LARGE, "star", True), (100, "directed", False)],
)
@pytest.mark.parametrize("method", METHODS)
def test_random_projection(method, dim, graph, uneven):
    name, settings, objective = METHODS[method]
    problem = tl.Problem(objective(6, dim), samples.components(6, dim, uneven), start=samples.start(6, dim))
    assert_same_paths(
        tl.algorithm(name, scale=0.8, power=0.7, **settings), Setup.of(problem, samples.network(graph), 3)
    )


@pytest.mark.parametrize(("dim", "uneven", "power"), [(SMALL, False, 1), (SMALL, True, 0.7), (LARGE, True, 1)])
def test_gossip(dim, uneven, power):
    network = random_calls(np.random.default_rng(0), 6)[1] if uneven else tl.PoissonGossip("cycle:6")
    problem = tl.Problem(samples.quadratics(6, dim), samples.components(6, dim, uneven), start=samples.start(6, dim))
    assert_same_paths(tl.algorithm("gossip-random-projection", scale=0.8, power=power), Setup.of(problem, network, 3))


NOISES = [None, tl.GradientNoise(0.3, 0.1), tl.StreamingLms(0.2), tl.StreamingLms((0.1, 0.2, 0.3, 0.4, 0.5, 0.6))]


@pytest.mark.parametrize("noise", NOISES, ids=["exact", "added", "lms", "unlike-lms"])
@pytest.mark.parametrize(
    ("penalty", "combine", "graph", "dim"),
    [
        ("quadratic", "after", "directed", SMALL),
        ("cubic", "before", "complete", SMALL),
        ("smoothed", "both", "star", LARGE),
        (None, "after", "cycle", SMALL),
    ],
)
def test_diffusion(penalty, combine, graph, dim, noise):
    constraints = samples.components(6, dim, flat=True) if penalty else None
    problem = tl.Problem(samples.quadratics(6, dim), constraints, noise=noise, start=samples.start(6, dim))
    algorithm = tl.algorithm("diffusion-atc", mu=0.02, eta=1.5, penalty=penalty or "cubic", rho=0.3, combine=combine)
    assert_same_paths(algorithm, Setup.of(problem, samples.network(graph), 2))


def test_diffusion_with_boxes_equations_and_an_agent_that_holds_nothing():
    families = [samples.shared_set("box"), tl.AffineSet(np.eye(SMALL)[:2], 0.1), tl.Simplex(SMALL)]
    problem = tl.Problem(
        samples.quadratics(4), tl.Constraints(families, [[0, 1], [], [2], [0]]), start=samples.start(4)
    )
    assert_same_paths(tl.algorithm("diffusion-atc"), Setup.of(problem, samples.network("cycle", 4)))


@pytest.mark.parametrize(
    ("loss", "kind", "dim", "sparse"),
    [
        *((loss, "ball", SMALL, False) for loss in LOSSES),
        ("hinge", "box", SMALL, True),
        ("logistic", "box", LARGE, True),
    ],
)
def test_compiled_mixing_subgradients_and_projections(loss, kind, dim, sparse):
    n, shared = COMPILED_AGENTS, samples.shared_set(kind, dim)
    objectives = [samples.data(loss, n, dim, sparse, "dirichlet:1", seed) for seed in (0, 1)]
    problems = [tl.Problem(objective, shared, start=samples.start(n, dim)) for objective in objectives]
    for trials in (problems, problems[:1] * 2):
        setup = Setup(trials, samples.network("directed", n), trial_keys(0, range(2)), gains=np.array([1.0, 0.3]))
        assert assert_same_paths(tl.algorithm("projected-subgradient"), setup, loop=False).world.mix is not None


def svm():
    rng = np.random.default_rng(0)
    features = rng.standard_normal((12, 6)) * (rng.random((12, 6)) < 0.5) * (np.arange(12) > 1)[:, None]
    return tl.svm_problem(sp.csr_array(features), rng.choice([-1, 1], 12), 6)


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("name", ["svm", "components"])
def test_compiled_sequential_projections(name, batch):
    problem = (
        svm()
        if name == "svm"
        else tl.Problem(samples.data("logistic"), samples.components(uneven=True), start=samples.start())
    )
    setup = Setup.of(problem, tl.EdgeFailure("cycle:6", 0.3), 3)
    assert World(setup).project_in_turn is not None
    for method in ("random-projection", "centralized-random-projection"):
        assert_same_paths(tl.algorithm(method, batch=batch), setup, loop=False)


def test_what_no_loop_covers_takes_the_general_path():
    class Halved(DualAveraging):
        def next_dual(self, state, env):
            return super().next_dual(state, env) / 2

    cycle, ball, objective = samples.network("cycle"), samples.shared_set("ball"), samples.data()
    for algorithm, problem, network in [
        (Halved(), tl.Problem(objective, ball), cycle),
        (DUAL, tl.Problem(objective, tl.Simplex(SMALL)), cycle),
        (DUAL, tl.Problem(objective, ball, noise=tl.SampledRow()), cycle),
        (DUAL, tl.Problem(objective, ball, regularizer=tl.Regularizer(l2=1)), cycle),
        (DUAL, tl.Problem(objective, ball), tl.EdgeGossip(cycle)),
        (tl.algorithm("random-projected-proximal"), tl.Problem(samples.quadratics(), ball), cycle),
        (tl.algorithm("diffusion-atc"), tl.Problem(samples.quadratics(), ball), cycle),
        (
            tl.algorithm("diffusion-atc"),
            tl.Problem(samples.quadratics(), noise=tl.GradientNoise(1, gaussian=True)),
            cycle,
        ),
        (tl.algorithm("diffusion-atc"), tl.problem("tracking", 6), cycle),
    ]:
        assert not simulate(algorithm, Setup.of(problem, network)).compiled
