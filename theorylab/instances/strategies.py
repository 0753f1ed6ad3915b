"""Hypothesis strategies for small instances. Numbers are sixteenths, so counterexamples are easy to read."""

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

from theorylab.algorithms.base import REQUIREMENTS
from theorylab.arrays import Array, dot
from theorylab.errors import InputError, require_count, unknown_name
from theorylab.instances.case import Case
from theorylab.instances.hard_cases import STEP_NUMBERS, STEP_SIZES, CaseFamily, hard_case
from theorylab.networks.base import Network, PeriodicNetwork, StaticNetwork
from theorylab.networks.build import network
from theorylab.networks.families import from_edges
from theorylab.networks.random_links import PoissonGossip
from theorylab.problems.constraints import Constraints
from theorylab.problems.objectives import Objective, Quadratic, WeightedL1
from theorylab.problems.polyhedra import AffineSet, Box, HalfSpace, Hyperplane, Simplex, Slab
from theorylab.problems.problem import Problem
from theorylab.problems.samples import SampleLoss
from theorylab.problems.sets import Ball, Sets
from theorylab.problems.svm import SvmComponent

__all__ = ["Case", "arrays", "cases", "constraints", "graphs", "networks", "objectives", "problems", "sets"]


def arrays(*shape: int, low: float = -2.0, high: float = 2.0) -> st.SearchStrategy[Array]:
    size, entries = math.prod(shape), st.integers(round(16 * low), round(16 * high))
    return st.lists(entries, min_size=size, max_size=size).map(lambda values: np.reshape(values, shape) / 16)


def normals(count: int, dim: int) -> st.SearchStrategy[Array]:
    """Rows of small whole numbers, none of them zero."""
    rows = arrays(count, dim, low=-3 / 16, high=3 / 16)
    return rows.map(lambda a: 16 * a + np.outer(~a.any(axis=1), np.eye(dim)[0]))


def signs(count: int) -> st.SearchStrategy[Array]:
    return st.lists(st.sampled_from([1.0, -1.0]), min_size=count, max_size=count).map(np.array)


def probabilities(count: int) -> st.SearchStrategy[Array]:
    return arrays(count, low=0.25, high=1).map(lambda weights: weights / weights.sum())


@st.composite
def graphs(draw: st.DrawFn, agents: int) -> Any:
    """A connected graph's adjacency matrix: a tree, and some more edges."""
    tree = [(agent, draw(st.integers(0, agent - 1))) for agent in range(1, agents)]
    ends = st.integers(0, agents - 1)
    edges = np.array(tree + draw(st.lists(st.tuples(ends, ends), max_size=agents)), dtype=int).reshape(-1, 2)
    return from_edges(agents, edges[:, 0], edges[:, 1])


@st.composite
def directed_weights(draw: st.DrawFn, agents: int, connected: bool = True) -> Array:
    """A mixture of the identity and of permutations, which is doubly stochastic."""
    orders: Any = [
        list(range(agents)),
        draw(st.permutations(range(agents))),
        *([np.roll(range(agents), 1)] if connected else []),
    ]
    return np.tensordot(draw(probabilities(len(orders))), np.eye(agents)[orders], axes=1)


@st.composite
def periodic_networks(draw: st.DrawFn, agents: int) -> PeriodicNetwork:
    others = draw(st.lists(directed_weights(agents, connected=False), min_size=1, max_size=2))
    return PeriodicNetwork([*others, draw(directed_weights(agents))])


@st.composite
def gossip_networks(draw: st.DrawFn, agents: int) -> PoissonGossip:
    graph = draw(graphs(agents))
    calls = graph.toarray() * draw(arrays(agents, agents, low=0.25, high=1))
    return PoissonGossip(graph, sp.csr_array(calls / calls.sum(axis=1, keepdims=True)))


def networks(agents: int, requires: Collection[str] = ()) -> st.SearchStrategy[Network]:
    """Connected, doubly stochastic networks that meet these assumptions."""
    options: list[Any] = [st.builds(network, graphs(agents), st.sampled_from(["max-degree", "metropolis", "lazy"]))]
    if "symmetric_weights" not in requires:
        options.append(directed_weights(agents).map(StaticNetwork))
        if "static_network" not in requires:
            options.append(periodic_networks(agents))
    return st.one_of(options)


@st.composite
def quadratics(draw: st.DrawFn, agents: int, dim: int, least: float = 0.0) -> Quadratic:
    """Curvatures lie from `least` to 1."""
    directions, diagonal = draw(arrays(agents, dim, low=-0.5, high=0.5)), draw(arrays(agents, dim, low=least, high=1))
    hessians = diagonal[:, None, :] * np.eye(dim)
    room = (1 - diagonal.max(axis=1)) / max(1, dim / 4)
    hessians = hessians + room[:, None, None] * directions[:, :, None] * directions[:, None, :]
    return Quadratic(hessians, draw(arrays(agents, dim)))


def l1_objectives(agents: int, dim: int) -> st.SearchStrategy[WeightedL1]:
    return st.builds(WeightedL1, arrays(agents, dim, low=1 / 16, high=1), arrays(agents, dim))


def sample_losses(agents: int, dim: int, *losses: str) -> st.SearchStrategy[SampleLoss]:
    return st.builds(SampleLoss, st.sampled_from(losses), arrays(agents, dim, low=-1, high=1), signs(agents))


def nonsmooth_objectives(agents: int, dim: int) -> st.SearchStrategy[Objective]:
    """They are Lipschitz on the whole space."""
    return l1_objectives(agents, dim) | sample_losses(agents, dim, "hinge", "absolute")


def objectives(agents: int, dim: int, requires: Collection[str] = ()) -> st.SearchStrategy[Objective]:
    """Objectives that meet these assumptions. Each has a minimizer, and gradients are 1-Lipschitz where smooth."""
    if "strongly_convex" in requires:
        return quadratics(agents, dim, least=0.25)
    if "smooth" in requires:
        return quadratics(agents, dim)
    return quadratics(agents, dim) | nonsmooth_objectives(agents, dim)


@st.composite
def sets(draw: st.DrawFn, dim: int) -> Sets:
    """One set of any kind."""
    normal, point, width = draw(normals(1, dim)), draw(arrays(dim)), draw(arrays(dim, low=0))
    height, matrix = float(normal[0] @ point), draw(normals(2, dim))
    kinds: list[Sets] = [
        HalfSpace(normal, height),
        Hyperplane(normal, height),
        Slab(normal, height, height + width[0]),
        AffineSet(matrix, matrix @ point),
        Box(point, point + width),
        Ball(point, width[0] + 1 / 16),
        Simplex(dim),
        *([SvmComponent(point[None, 1:], [1.0])] if dim > 1 else []),
    ]
    return kinds[draw(st.integers(0, len(kinds) - 1))]


@st.composite
def constraints(draw: st.DrawFn, agents: int, dim: int, shared: bool) -> Constraints:
    """Half-spaces and hyperplanes with a common point: up to three that all share, or one or two for each agent."""
    each = draw(st.integers(1, 3 if shared else 2))
    count = each if shared else each * agents
    directions, anchor = draw(normals(count, dim)), draw(arrays(dim, low=-1, high=1))
    flat = np.array(draw(st.lists(st.sampled_from([False, False, True]), min_size=count, max_size=count)))
    heights = dot(directions, anchor) + np.where(flat, 0, draw(arrays(count, low=0, high=1)))
    slabs = Slab(directions, np.where(flat, heights, -np.inf), heights)
    if shared:
        return Constraints(slabs, agents, draw(probabilities(count)))
    holdings = np.arange(count).reshape(agents, each).tolist()
    return Constraints(slabs, holdings, [draw(probabilities(each)) for _ in range(agents)])


@st.composite
def problems(draw: st.DrawFn, agents: int, dim: int, requires: Collection[str] = ()) -> Problem:
    """Feasible problems that meet these assumptions."""
    objective = draw(objectives(agents, dim, requires))
    if "unconstrained" in requires:
        return Problem(objective, reach=4.0)
    if "bounded_set" in requires:
        corner = draw(arrays(dim, low=-1, high=1))
        return Problem(objective, Box(corner, corner + draw(arrays(dim, low=0, high=1))), reach=4.0)
    return Problem(
        objective, draw(constraints(agents, dim, "shared_set" in requires or draw(st.booleans()))), reach=4.0
    )


@st.composite
def cases_of(draw: st.DrawFn, problem: Problem, net: Network) -> Case:
    # Many bounds are tightest where the agents nearly agree.
    spread = draw(st.sampled_from([0.0, 1 / 16, 1.0, 1.0]))
    x = draw(arrays(problem.dim, low=-4, high=4)) + spread * draw(arrays(problem.agents, problem.dim, low=-4, high=4))
    alpha = draw(st.sampled_from(STEP_SIZES))
    k = draw(st.sampled_from(STEP_NUMBERS))
    return Case(problem, net, x, k, draw(arrays(problem.dim, low=-4, high=4)), alpha, draw(st.integers(0, 99)))


@st.composite
def or_hard(
    draw: st.DrawFn,
    ordinary: st.SearchStrategy[Any],
    family: CaseFamily,
    convert: Callable[[Case], Any] = lambda case: case,
) -> Any:
    """The ordinary strategy, whose place the family's cases take, once converted, in the search for limits."""
    case = hard_case(family)
    return draw(ordinary) if case is None else convert(case)


class _Default(int):
    """A size that the user did not pass, and that hard cases may therefore exceed."""


_THREE = _Default(3)


@st.composite
def cases(draw: st.DrawFn, requires: Collection[str] = (), max_agents: int = _THREE, max_dim: int = _THREE) -> Case:
    """Cases that meet these assumptions, which are words from an algorithm's `requires`.

    Those with k = 0 examine a generated state, and the others a state along a run. After these small and mild cases,
    `check_claim` tries hard ones, with up to 64 agents and 12 dimensions unless a size is passed here.
    """
    for word in set(requires) - set(REQUIREMENTS):
        raise unknown_name("assumption", word, REQUIREMENTS)
    if {"bounded_set", "unconstrained"} <= set(requires):
        raise InputError("no case is both 'bounded_set' and 'unconstrained'")
    sizes = {"max_agents": max_agents, "max_dim": max_dim}
    for name, size in sizes.items():
        require_count(name, size)
    passed: dict[str, Any] = {name: int(size) for name, size in sizes.items() if size is not _THREE}
    return hard_case(CaseFamily(frozenset(requires), **passed)) or draw(ordinary_cases(requires, max_agents, max_dim))


@st.composite
def ordinary_cases(draw: st.DrawFn, requires: Collection[str], max_agents: int, max_dim: int) -> Case:
    agents, dim = draw(st.integers(1, int(max_agents))), draw(st.integers(1, int(max_dim)))
    return draw(cases_of(draw(problems(agents, dim, requires)), draw(networks(agents, requires))))
