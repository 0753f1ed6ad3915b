"""The quantities in the one-step inequalities of the random projection methods, in the papers' notation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array, norm, squared
from theorylab.chance import HashedChance
from theorylab.instances import strategies
from theorylab.instances.case import Case
from theorylab.instances.hard_cases import CaseFamily, hard_case
from theorylab.papers.random_projection.witnesses import witness_cases
from theorylab.problems.constraints import Constraints
from theorylab.problems.problem import Problem
from theorylab.theory.claim import Paper
from theorylab.theory.constants.polyhedral import polyhedral_constant
from theorylab.theory.constants.regularity import network_sampling
from theorylab.theory.faults import broken

Maker = Callable[..., Algorithm]
SHARED = "Assumption 3 as printed (all agents share the components), with the exact c"
SPLIT = "components split over the agents; the exact network constant c_0; c = 4 c_0 and kappa = 1 + 1 / (2 c_0)"
OUTWEIGHED = {"disagreement-split": "by the inequality of the means, the correction and the drift exceed it"}
OBJECTIVE_FAULTS = ("a flipped gradient", "a constant gradient", "a biased gradient", "only one agent's objective")
_LIPSCHITZ = {"shape": ("kinked",), "flat": (True,)}
_polyhedral = cache(CaseFamily.polyhedral)


@st.composite
def step_cases(
    draw: st.DrawFn, smooth: bool = True, shared: bool | None = None, gossip: bool = False, exact_c: bool = False
) -> Case:
    """Args:
    shared: whether all agents hold the same sets; by default either.
    exact_c: whether the claim needs the regularity constant, which is known exactly only for polyhedra.
    """
    family = CaseFamily(frozenset({"shared_set"} if shared else ()), max_dim=3)
    family = replace(family, requires=family.requires | {"smooth"}) if smooth else family.where(**_LIPSCHITZ)
    family = family.where(links=("gossip",)) if gossip else family
    if hard := hard_case(_polyhedral(family) if exact_c else family):
        return hard
    agents, dim = draw(st.integers(2 if gossip else 1, 3)), draw(st.integers(1, 3))
    held = draw(strategies.constraints(agents, dim, draw(st.booleans()) if shared is None else shared))
    objective = draw(strategies.quadratics(agents, dim) if smooth else strategies.nonsmooth_objectives(agents, dim))
    network = draw(strategies.gossip_networks(agents) if gossip else strategies.networks(agents))
    return draw(strategies.cases_of(Problem(objective, held), network))


@lru_cache(maxsize=512)  # many hard cases share their sets
def _network_constant(held: Constraints) -> float:
    steepest = polyhedral_constant(held, network_sampling(held))
    return steepest.constant if steepest else math.inf


def exact_constant(case: Case) -> float:
    """The network form's constant, which is also the printed form's where all agents sample alike."""
    return _network_constant(case.problem.constraints)


def scatter(x: Array) -> float:
    """sum |x_i - mean x|^2"""
    return float(squared(x - x.mean(axis=0)).sum())


class Step:
    """Step k of a synchronous method: from x, through v = W x, to every possible `after`.

    With `split`, c and `correction` are those of the corrected inequalities, which the docs derive. Otherwise c is the
    printed one, and there is no correction.
    """

    def __init__(self, make: Maker, case: Case, split: bool = False, **options: Any) -> None:
        self.case, self.objective, self.m, self.split = case, case.problem.objective, case.problem.agents, split
        schedule = Schedule(case.alpha, 1.0)
        algorithm, self.alpha = make(schedule, **options), schedule(case.k)
        self.x = case.state(algorithm)["x"]
        self.outcomes = case.outcomes(algorithm, {"x": self.x})
        self.after = self.outcomes.state["x"]
        self.links = case.network.links(case.k, HashedChance(np.zeros(1, np.uint64)))
        self.v = self.links.mix(self.x)
        self.target = case.feasible

    def gradient_norms(self, points: Array) -> Array:
        return norm(self.objective.subgradient(np.broadcast_to(points, self.v.shape)))

    def values(self, points: Array) -> Array:
        return self.objective.values(np.broadcast_to(points, self.v.shape))

    def squared_distance(self, points: Array) -> Array:
        return squared(points - self.case.nearest(points))

    @cached_property
    def z(self) -> Array:
        return self.case.nearest(self.v)

    @cached_property
    def infeasibility(self) -> Array:
        """dist^2(v_i, X)"""
        return squared(self.v - self.z)

    @property
    def c(self) -> float:
        return exact_constant(self.case) * (4 if self.split else 1)

    @property
    def kappa(self) -> float:
        return 1 + 1 / (2 * exact_constant(self.case))

    def correction(self, theta: float) -> dict[str, float]:
        """Where the sets are split, the further term theta kappa D, with D = sum |v_i - mean v|^2."""
        return {"correction": theta * self.kappa * scatter(self.v)} if self.split else {}

    @property
    def spread(self) -> float:
        """sum |v_i - mean v|"""
        return float(norm(self.v - self.v.mean(axis=0)).sum())

    @property
    def suboptimality(self) -> float:
        """f(mean z) - f(target), for the sum f of the f_i."""
        return float((self.values(self.z.mean(axis=0)) - self.values(self.target)).sum())

    @property
    def next_infeasibility(self) -> Array:
        """E dist^2(x_i(k + 1), X)"""
        return self.outcomes.expect(self.squared_distance(self.after))

    def increment(self, z: Array) -> Array:
        """|x_i(k + 1) - target|^2 - |v_i - target|^2 + 2 alpha (f_i(z_i) - f_i(target)), for each outcome."""
        excess = self.values(z) - self.values(self.target)
        return squared(self.after - self.target) - squared(self.v - self.target) + 2 * self.alpha * excess

    @property
    def total_increment(self) -> float:
        """E sum |x_i(k + 1) - target|^2 - sum |x_i(k) - target|^2 + 2 alpha (f(mean z) - f(target))"""
        moved = self.outcomes.expect(squared(self.after - self.target)) - squared(self.x - self.target)
        return float(moved.sum() + 2 * self.alpha * self.suboptimality)


def supermartingale(
    paper: Paper,
    name: str,
    place: str,
    statement: str,
    make: Maker,
    faults: tuple[str, ...],
    unneeded: Mapping[str, str] | None = None,
    smooth: bool = True,
    **options: Any,
) -> Callable[[Callable[[Step], Any]], Any]:
    """A decorator that states an inequality twice: as printed for shared sets, and corrected for split ones.

    Args:
        unneeded: as for a claim. A name that ends in "-split" speaks of the corrected form alone.
    """

    def register(sides: Callable[[Step], Any]) -> Any:
        for split in (False, True):
            paper.claim(
                f"{name}-split" if split else name,
                f"{place}, corrected" if split else place,
                f"{statement}, summed over the agents, with a further term in kappa D" if split else statement,
                SPLIT if split else SHARED,
                cases=step_cases(smooth, shared=not split, exact_c=True),
                stored=partial(witness_cases, smooth, shared=not split),
                subject=make,
                broken=broken(make, *faults),
                unneeded={
                    term.removesuffix("-split"): known
                    for term, known in (unneeded or {}).items()
                    if split or not term.endswith("-split")
                },
            )(lambda subject, case, split=split: sides(Step(subject, case, split, **options)))
        return sides

    return register
