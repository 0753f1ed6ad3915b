"""The search's instances are what their specs say, by tests that share no code with how they are made."""

import decimal
from dataclasses import replace

import numpy as np
import pytest

import theorylab as tl
from tests.validation.broken_variants import Subgradient
from theorylab.algorithms.base import REQUIREMENTS, unmet
from theorylab.instances import reduction
from theorylab.instances.builder import instance_of
from theorylab.instances.costs import LogSumExp
from theorylab.instances.scenarios import SCENARIOS
from theorylab.instances.specification import AXES, BENT, Space, Specification
from theorylab.instances.weights import network_of
from theorylab.validation.search import plans

EVERYTHING = frozenset({"converges", "directed", "asynchronous", "noisy_gradients", "composite"})


def space_of(*requires):
    algorithm = type("Variant", (Subgradient,), {"requires": requires, "promises": EVERYTHING})()
    return algorithm, Space.of(algorithm, True, 0)


@pytest.mark.parametrize("ring", [False, True])
@pytest.mark.parametrize(("agents", "least", "bottleneck"), [(2, -0.3, 1), (4, -0.999, 1e-3), (64, -0.58, 0.1)])
def test_the_least_eigenvalue_is_exact(agents, ring, least, bottleneck):
    spec = Specification(agents=agents, ring=ring, least=least, bottleneck=bottleneck)
    even, skewed = (network_of(replace(spec, skew=skew)).weights.toarray() for skew in (0.0, 1.0))
    assert np.linalg.eigvalsh(even)[0] == pytest.approx(least)
    assert np.allclose((skewed + skewed.T) / 2, even)
    assert ("symmetric_weights" in tl.network(weights=skewed).traits) == (agents == 2)


@pytest.mark.parametrize("word", [word for word in REQUIREMENTS if word != "coordinator"])
def test_the_search_keeps_to_requires(word):
    (algorithm, space), rng = space_of(word), np.random.default_rng(0)
    for instance in (instance_of(plans.mixture(plans.usual(space), rng)) for _ in range(40)):
        assert unmet(algorithm, instance.problem, instance.network) == []


@pytest.mark.parametrize("sets", AXES["sets"].ladder)
@pytest.mark.parametrize("shape", AXES["shape"].ladder)
def test_no_feasible_point_beats_the_planted_one(shape, sets):
    rng = np.random.default_rng(0)
    for flat, unlike in ((False, "rotated"), (True, "halves")):
        changes = {"flat": flat, "unlike": unlike, "condition": 30.0, "angle": 40.0, "regularizer": 0.5 * flat}
        instance = instance_of(space_of()[1].changed(Specification(), shape=shape, sets=sets, **changes))
        problem, point = instance.problem, instance.minimizer
        others = point + rng.standard_normal((3000, 2)) * 10.0 ** rng.uniform(-4, 1, (3000, 1))
        if sets in ("face", "plane"):
            others[:, 0] = point[0]
        if sets == "split-planes":  # in a plane they leave one point
            assert (problem.violation(others) > 0).all() and problem.violation(point) < 1e-12
            continue
        others = others[problem.violation(others) == 0]
        assert problem.violation(point) < 1e-12 and len(others) > 50
        assert (problem.value(others) > problem.value(point)).all()


@pytest.mark.parametrize(
    "features",
    [{"sets": "split-planes", "dim": 3, "angle": 20.0}, {"shape": "rows", "imbalance": 30, "unlike": "one-stiff"}],
)
def test_the_solver_finds_the_planted_point(features):
    instance = instance_of(Specification(**features))
    assert tl.solve(instance.problem).point == pytest.approx(instance.minimizer, abs=1e-6)


def test_rows_are_as_unequal_as_asked():
    costs = instance_of(Specification(shape="rows", imbalance=100)).problem.objective
    lengths = (np.asarray(costs.features) ** 2).sum(axis=1)
    assert lengths.max() / lengths.mean() == pytest.approx(100, rel=1e-3)


def test_a_scenario_can_be_made_hard():
    space = Space.allowing()
    spec = space.changed(SCENARIOS["shared-constraint"].specification(space), condition=1e4, least=-0.9)
    instance = instance_of(spec)
    assert np.linalg.cond(instance.problem.objective.hessians) == pytest.approx(1e4)
    assert np.linalg.eigvalsh(instance.network.weights.toarray())[0] == pytest.approx(-0.9)
    assert instance.problem.violation(1.001 * instance.minimizer) > 0


@pytest.mark.parametrize("shape", [*BENT, "kinked"])
def test_bent_costs_are_convex_with_their_constants_and_their_prox_is_exact(shape):
    costs = instance_of(Specification(shape=shape, unlike="rotated", condition=1e4, smoothness=50.0)).problem.objective
    tl.CustomObjective(costs.value, costs.gradient, 4, 2, costs.smoothness, costs.convexity)
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 4, 2)) * 10.0 ** rng.uniform(-2, 3, (200, 1, 1))
    for alpha in (1e-3, 1.0, 1e3):
        # A point plus alpha times its gradient has that point as its prox.
        assert costs.prox(x + alpha * costs.subgradient(x), alpha) == pytest.approx(x, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("agents", [1, 2, 3, 5, 6])
@pytest.mark.parametrize("dim", [1, 3])
def test_every_size_can_be_built(agents, dim):
    space = Space.allowing(promised=EVERYTHING, draws_rows=True, for_runs=True).with_ladders(agents=[agents], dim=[dim])
    rng = np.random.default_rng(0)
    for spec in (plans.mixture(space, rng) for _ in range(30)):
        instance = instance_of(spec)
        problem, point = instance.problem, instance.minimizer
        assert (problem.agents, instance.network.agents, problem.dim) == (agents, agents, dim)
        assert instance.network.gap > 0
        others = point + rng.standard_normal((200, dim)) * spec.size
        others, least = np.vstack([point, others[problem.violation(others) == 0]]), problem.value(point)
        assert problem.violation(point) < 1e-9 and (problem.value(others) >= least - 1e-9 * abs(least)).all(), spec


@pytest.mark.parametrize(
    ("agents", "least", "bottleneck"), [(3, -0.3, 1), (3, -0.9, 0.01), (6, -0.99, 1), (25, -0.8, 0.1)]
)
def test_other_rings_have_their_least_eigenvalue_too(agents, least, bottleneck):
    weights = network_of(Specification(agents=agents, least=least, bottleneck=bottleneck, skew=1.0)).weights.toarray()
    assert np.linalg.eigvalsh(weights + weights.T)[0] / 2 == pytest.approx(least)
    assert np.allclose([weights.sum(axis=0), weights.sum(axis=1)], 1)


def test_a_failure_is_reduced_to_what_it_needs_and_bisected():
    def fails(spec):
        return spec.condition > 70 and spec.shape == "huber"

    space = Space.allowing(["smooth"])
    spec = reduction.reduced(space, Specification(shape="huber", condition=7777.0, least=-0.9, agents=7), fails)
    assert reduction.circumstances(space, spec) == "on Huber costs, where the condition number is 7,777"
    assert [each.condition for each in reduction.boundary(space, spec, "condition", fails)] == [60, 80]


@pytest.mark.parametrize("u", [1e-9, -1e-3, 2.0, 999.0, 1001.0, -5e4])
def test_log_sum_exp_costs_keep_their_digits_near_the_minimizer(u):
    costs = LogSumExp(center=[0], pull=[[0]], inner=[[1]], outer=[[0]], kink=[[0]], low=[[-1e3]], high=[[1e3]])
    with decimal.localcontext(prec=60):
        z = decimal.Decimal(u) / 1000
        exact = float(10**6 * ((z.exp() + (-z).exp()) / 2).ln())
    assert costs.value(np.array([[u]])) == pytest.approx([exact], rel=1e-14, abs=0)
