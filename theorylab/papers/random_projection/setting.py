"""Distributed random projection: its assumptions, the products of its weights, and its Appendix B."""

import itertools
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.arrays import Array, norm, squared
from theorylab.instances import strategies
from theorylab.instances.case import Case, every_outcome
from theorylab.instances.hard_cases import CaseFamily
from theorylab.instances.long_runs import ring_in_turn
from theorylab.networks.base import PeriodicNetwork
from theorylab.networks.build import network
from theorylab.optimum.projection import project_on_all
from theorylab.papers.basics import objectives_and_points
from theorylab.papers.one_step import exact_constant, scatter, step_cases
from theorylab.papers.random_projection.witnesses import witness_cases
from theorylab.problems.constraints import Constraints
from theorylab.problems.objectives import Objective, Quadratic
from theorylab.problems.polyhedra import HalfSpace
from theorylab.problems.problem import Problem
from theorylab.problems.svm import SvmComponent
from theorylab.theory.claim import Paper, Sides
from theorylab.theory.constants.regularity import network_sampling

ROBBINS_SIEGMUND = (
    "it is Robbins and Siegmund's theorem on all nonnegative almost-supermartingales, which no finite run could "
    "contradict; the inequalities that it is applied to have claims"
)
PROJECTIONS = "`basics-nonexpansive` and `basics-projection-progress` check it"
DRP = Paper(
    "drp",
    "Lee and Nedić",
    "Distributed Random Projection Algorithm for Convex Optimization",
    numbered=(
        *(f"Assumption {number}" for number in range(1, 6)),
        *(f"Lemma {number}" for number in range(1, 10)),
        *("Theorem 1", "Proposition 1", "Proposition 2", "Claim 1", "Claim 2"),
    ),
    unclaimed={"Lemma 1": PROJECTIONS, "Theorem 1": ROBBINS_SIEGMUND},
)
periodic_networks = st.integers(2, 4).flatmap(strategies.periodic_networks)
_hard_periodic_networks = strategies.or_hard(
    periodic_networks,
    CaseFamily(frozenset({"unconstrained"}), max_agents=16).where(links=("turns", "pauses")),
    lambda case: case.network,
)


def split_half_lines() -> Case:
    """f = 0. Agent 0 holds x <= 0 and agent 1 holds x <= 2; both are at x = 1."""
    held = Constraints(HalfSpace([[1.0], [1.0]], [0.0, 2.0]), [[0], [1]])
    return Case(Problem(Quadratic(np.zeros((2, 1, 1)), np.zeros((2, 1))), held), network("complete:2"), np.ones((2, 1)))


@DRP.claim(
    "assumption-1",
    "Assumption 1",
    "an instance's gradients are Lipschitz with its stated smoothness, and bounded by its stated L",
    cases=objectives_and_points,
    subject=1.0,
    broken={"constants half as large": 0.5},
)
def _constants(share: float, case: tuple[Objective, Array]) -> Sides:
    objective, points = case
    gradients = objective.subgradient(points)
    bounded = Sides(norm(gradients), share * objective.lipschitz(float(norm(points).max())))
    if objective.smoothness == np.inf:
        return bounded
    return bounded & Sides(
        norm(gradients[0] - gradients[1]), share * objective.smoothness * norm(points[0] - points[1])
    )


def _to_own_components(case: Case) -> Array:
    """E dist^2(x_i, component of agent i)"""
    held: Any = case.problem.constraints
    return np.array([held.squared_distances(x) @ held.sampling(agent) for agent, x in enumerate(case.x)])


def _evenly_sampled(held: Constraints) -> Constraints:
    return Constraints(held.families, [np.flatnonzero(held.sampling(agent)) for agent in range(held.agents)])


@DRP.claim(
    "assumption-2",
    "Assumption 2",
    "each agent projects on each of its components with the stated probability",
    cases=step_cases(),
    subject=lambda held: held,
    broken={"even sampling": _evenly_sampled},
)
def _sampling(sampler: Any, case: Case) -> Sides:
    problem = Problem(case.problem.objective, sampler(case.problem.constraints))
    drawn = every_outcome(
        replace(case, problem=problem, k=0), lambda state, env: {"x": env.project_random(state["x"])}, {"x": case.x}
    )
    return Sides.equal(drawn.expect(squared(drawn.state["x"] - case.x)), _to_own_components(case))


@DRP.claim(
    "assumption-3",
    "Assumption 3, corrected",
    "dist^2(x, X) <= c (1/m) sum_i E dist^2(x, component of agent i); and so, for any points v_i, "
    "sum dist^2(v_i, X) <= 4 c sum E dist^2(v_i, component of agent i) + (4 c + 2) D",
    "the exact network constant c of a polyhedron",
    cases=step_cases(exact_c=True),
    stored=lambda: witness_cases(True, False),
    subject=exact_constant,
    broken={"nine tenths of c": lambda case: 0.9 * exact_constant(case)},
)
def _network_form(constant_of: Any, case: Case) -> Sides:
    held: Any = case.problem.constraints
    c, distances, to_components = (
        constant_of(case),
        squared(case.x - case.nearest(case.x)),
        held.squared_distances(case.x),
    )
    own = sum(row @ held.sampling(agent) for agent, row in enumerate(to_components))
    summed = Sides(distances.sum(), {"own components": 4 * c * own, "disagreement": (4 * c + 2) * scatter(case.x)})
    return Sides(distances, c * to_components @ network_sampling(held)) & summed


@DRP.claim(
    "assumption-3-printed",
    "the remark after Assumption 3 (also in the gossip paper, and in Iiduka's)",
    "for linear constraints there is a c with dist^2(x, X) <= c E dist^2(x, component of agent i) for every agent; "
    "here the right side is 0 for any c",
    subject=1e12,
    stored=lambda: [split_half_lines()],
    corrected="assumption-3",
    slip="error",
)
def _printed_form(c: float, case: Case) -> Sides:
    return Sides(squared(case.x - case.nearest(case.x)), c * _to_own_components(case))


def _matrices(net: PeriodicNetwork, first: int, count: int) -> list[Array]:
    period = [step.weights.toarray() for step in net.steps]
    return list(itertools.islice(itertools.cycle(period), first, first + count))


def _leaning(weights: Array) -> Array:
    return (weights + np.eye(len(weights))[0]) / 2


@DRP.claim(
    "assumptions-4-5",
    "Assumption 4 and Assumption 5",
    "in a periodic network, any Q consecutive steps connect every pair of agents, and each step is doubly stochastic",
    cases=periodic_networks,
    subject=(0, np.asarray),
    broken={"a window one step short": (1, np.asarray), "row-stochastic weights": (0, _leaning)},
    stored=lambda: [ring_in_turn(4)],
)
def _connectivity(subject: tuple[int, Any], net: PeriodicNetwork) -> Sides:
    shortfall, change = subject
    unions = [sum(_matrices(net, first, net.window - shortfall), np.eye(net.agents)) for first in range(len(net.steps))]
    reachable = np.linalg.matrix_power(np.array(unions), net.agents) > 0
    weights = np.array([change(matrix) for matrix in _matrices(net, 0, len(net.steps))])
    return Sides.equal(reachable, 1) & Sides.equal([weights.sum(axis=1), weights.sum(axis=2)], 1)


@DRP.claim(
    "lemma-2",
    "Lemma 2",
    "|Phi(k, s)_ij - 1/m| <= theta beta^(k - s), for the product Phi of the weights from step s to step k",
    "Assumptions 4 and 5",
    cases=st.tuples(_hard_periodic_networks, st.integers(0, 2), st.sampled_from([0, 1, 10, 100, 1000])),
    subject=np.asarray,
    broken={"row-stochastic weights": _leaning},
    stored=lambda: [(ring_in_turn(4), 0, 1000)],
)
def _products(change: Any, case: tuple[PeriodicNetwork, int, int]) -> Sides:
    net, first, span = case
    base = 1 - min(step.weights.data.min() for step in net.steps) / (4 * net.agents**2)
    product = reduce(lambda done, weights: change(weights) @ done, _matrices(net, first, span + 1), np.eye(net.agents))
    return Sides(np.abs(product - 1 / net.agents).max(), base**-2 * base ** (span / net.window))


def _appendix_b(signed_features: Array, v: Array) -> Array:
    """Case 2 as printed: where both constraints are broken, the projection on both boundaries."""
    if signed_features @ v[:-1] + v[-1] >= 1 or v[-1] >= 0 or not signed_features.any():
        return _exact_margin_projection(signed_features, v)
    return np.append(v[:-1] + (1 - signed_features @ v[:-1]) / squared(signed_features) * signed_features, 0)


def _exact_margin_projection(signed_features: Array, v: Array) -> Array:
    return SvmComponent(signed_features[None], [1.0]).project(v)


@DRP.claim(
    "appendix-b",
    "Appendix B, corrected",
    "the closed-form projection on an SVM component is the nearest point of its two half-spaces",
    cases=st.integers(1, 3).flatmap(
        lambda d: st.tuples(strategies.arrays(d), strategies.arrays(d + 1, low=-4, high=4))
    ),
    subject=_exact_margin_projection,
    broken={"the printed case 2": _appendix_b},
    stored=lambda: [(np.array([1.0]), np.array([1.5, -1.0]))],
)
@DRP.claim(
    "appendix-b-printed",
    "Appendix B, case 2",
    "a point that breaks both constraints projects on both boundaries; for y + xi >= 1, xi >= 0 and (1.5, -1) that "
    "gives (1, 0), and the projection is (1.5, 0)",
    subject=_appendix_b,
    stored=lambda: [(np.array([1.0]), np.array([1.5, -1.0]))],
    corrected="appendix-b",
    slip="error",
)
def _margin_projection(project: Any, case: tuple[Array, Array]) -> Sides:
    features, v = case
    both = Constraints(HalfSpace([-np.append(features, 1), -np.eye(len(v))[-1]], [-1, 0]), 1)
    return Sides.equal(project(features, v), project_on_all(both, v), 1e-9)
