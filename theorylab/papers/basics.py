"""Facts that all five papers build on: projections, weights and subgradients."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

from theorylab.arrays import Array, dot, norm, squared
from theorylab.instances import strategies
from theorylab.instances.hard_cases import CaseFamily
from theorylab.networks import weights as rules
from theorylab.networks.build import network
from theorylab.networks.spectrum import spectral_gap
from theorylab.optimum.certified import solve
from theorylab.problems.losses import LOSSES
from theorylab.problems.objectives import Objective, Quadratic
from theorylab.problems.polyhedra import Hyperplane
from theorylab.problems.problem import Problem
from theorylab.problems.sets import Sets
from theorylab.theory.claim import Paper, Sides

BASICS = Paper("basics", "", "Projections, weights and subgradients")
_LEMMA_1 = "Lee and Nedić, Lemma 1"

_sets_and_points = st.integers(1, 4).flatmap(
    lambda d: st.tuples(strategies.sets(d), strategies.arrays(2, d, low=-6, high=6))
)
_objectives_and_points = st.tuples(st.integers(1, 3), st.integers(1, 3)).flatmap(
    lambda size: st.tuples(
        strategies.objectives(*size) | strategies.sample_losses(*size, *LOSSES),
        strategies.arrays(2, *size, low=-4, high=4),
    )
)
objectives_and_points = strategies.or_hard(
    _objectives_and_points,
    CaseFamily(frozenset({"unconstrained", "static_network", "symmetric_weights"}), max_agents=4),
    lambda case: (case.problem.objective, np.stack([case.x, np.broadcast_to(case.feasible, case.x.shape)])),
)
small_graphs = st.integers(2, 8).flatmap(strategies.graphs)


def _project(sets: Sets, x: Array) -> Array:
    return sets.project(x)


def _relaxed(factor: float) -> Any:
    return lambda sets, x: x + factor * (sets.project(x) - x)


def _about_projections(fault: str, factor: float) -> dict[str, Any]:
    return {
        "cases": _sets_and_points,
        "subject": _project,
        "broken": {fault: _relaxed(factor)},
        # On a hyperplane, Pythagoras makes the inequalities exact.
        "stored": lambda: [(Hyperplane([1.0, 0.0], 0.0), np.array([[2.0, 1.0], [1.0, 0.0]]))],
    }


@BASICS.claim(
    "nonexpansive", _LEMMA_1 + "(a)", "|Px - Py| - |x - y| <= 0", **_about_projections("an overshooting projection", 3)
)
def _nonexpansive(project: Any, case: tuple[Sets, Array]) -> Sides:
    (x, y), (px, py) = case[1], project(*case)
    return Sides(norm(px - py) - norm(x - y), 0)


@BASICS.claim(
    "firmly-nonexpansive",
    "Iiduka, Section 2.1",
    "|Px - Py|^2 - |x - y|^2 <= -|(x - Px) - (y - Py)|^2",
    **_about_projections("a reflection", 2),
)
def _firmly_nonexpansive(project: Any, case: tuple[Sets, Array]) -> Sides:
    (x, y), (px, py) = case[1], project(*case)
    return Sides(squared(px - py) - squared(x - y), {"moves": -squared(x - px - y + py)})


@BASICS.claim(
    "projection-progress",
    _LEMMA_1 + "(b)",
    "|Px - y|^2 - |x - y|^2 <= -|Px - x|^2",
    "y in the set",
    **_about_projections("a reflection", 2),
)
def _progress(project: Any, case: tuple[Sets, Array]) -> Sides:
    sets, (x, y) = case
    px, y = project(sets, x), sets.project(y)
    return Sides(squared(px - y) - squared(x - y), {"move": -squared(px - x)})


@BASICS.claim("idempotent", "definition", "PPx = Px", **_about_projections("half a projection", 0.5))
def _idempotent(project: Any, case: tuple[Sets, Array]) -> Sides:
    once = project(*case)
    return Sides.equal(project(case[0], once), once)


@BASICS.claim(
    "projection-is-nearest", "definition", "Px is CVXPY's nearest point", **_about_projections("half a projection", 0.5)
)
def _nearest(project: Any, case: tuple[Sets, Array]) -> Sides:
    sets, (x, _) = case
    nearest = solve(Problem(Quadratic(np.eye(sets.dim), x), sets))
    # The objective is 1-strongly convex, so the certified gap bounds the distance to the true minimizer.
    return Sides.equal(norm(project(sets, x) - nearest.point), 0, math.sqrt(2 * nearest.gap) + 1e-6)


@BASICS.claim(
    "weights",
    "Lee and Nedić, Assumption 5",
    "max-degree, lazy and Metropolis weights are doubly stochastic, and positive exactly on the edges and the diagonal",
    cases=st.tuples(small_graphs, st.sampled_from(["max-degree", "lazy", "metropolis"])),
    subject=lambda rule, adjacency: rules.RULES[rule](adjacency),
    broken={
        "each agent using its own degree": lambda rule, adjacency: rules.push(adjacency).T,
        "weights that ignore the graph": lambda rule, adjacency: sp.csr_array(
            np.ones(adjacency.shape) / adjacency.shape[0]
        ),
    },
)
def _weights(make: Any, case: tuple[Any, str]) -> Sides:
    weights, links = make(case[1], case[0]).toarray(), case[0].toarray() + np.eye(case[0].shape[0])
    return Sides.equal([weights.sum(axis=0), weights.sum(axis=1)], 1) & Sides.equal(np.sign(weights), links)


_CLOSED_FORMS = {
    "cycle": lambda m: (m, 2 / 3 * (1 - math.cos(2 * math.pi / m))),
    "path": lambda m: (m, 2 / 3 * (1 - math.cos(math.pi / m))),
    "grid": lambda m: (m * m, 2 / 5 * (1 - math.cos(math.pi / m))),
    "star": lambda m: (m, 1 / m),
    "complete": lambda m: (m, 1.0),
}


@BASICS.claim(
    "gaps",
    "Duchi, Agarwal and Wainwright, Section 6.2",
    "the max-degree gaps of cycles, paths, grids, stars and complete graphs equal their closed forms",
    cases=st.tuples(st.sampled_from(list(_CLOSED_FORMS)), st.integers(4, 24)),
    subject=spectral_gap,
    broken={"1 - sigma_2^2": lambda weights: 1 - (1 - spectral_gap(weights)) ** 2},
)
def _gaps(gap_of: Any, case: tuple[str, int]) -> Sides:
    n, gap = _CLOSED_FORMS[case[0]](case[1])
    return Sides.equal(gap_of(network(f"{case[0]}:{n}").weights) / gap, 1)


@BASICS.claim(
    "subgradient",
    "definition",
    "f(x) + <g(x), y - x> - f(y) <= 0, for every kind of objective",
    cases=objectives_and_points,
    subject=lambda objective, x: objective.subgradient(x),
    broken={
        "a flipped gradient": lambda f, x: -f.subgradient(x),
        "half the gradient": lambda f, x: f.subgradient(x) / 2,
    },
    examples=40,
)
def _subgradient(subgradient: Any, case: tuple[Objective, Array]) -> Sides:
    objective, (x, y) = case
    return Sides(objective.values(x) + dot(subgradient(objective, x), y - x) - objective.values(y), 0)
