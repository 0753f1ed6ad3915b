"""The quantities in the one-step inequalities of the random projection methods, in the papers' notation."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array, norm, squared
from theorylab.chance import HashedChance
from theorylab.networks.build import network
from theorylab.problems.constraints import Constraints
from theorylab.problems.objectives import Quadratic, WeightedL1
from theorylab.problems.polyhedra import HalfSpace, Hyperplane
from theorylab.problems.problem import Problem
from theorylab.theory import strategies
from theorylab.theory.claim import Paper, Sides
from theorylab.theory.constants.polyhedral import polyhedral_constant
from theorylab.theory.constants.regularity import network_sampling
from theorylab.theory.strategies import Case
from theorylab.theory.tampering import broken

Maker = Callable[..., Algorithm]
SHARED = "Assumption 3 as printed (all agents share the components), with the exact c"
SPLIT = "components split over the agents; the exact network constant c_0; c = 4 c_0 and kappa = 1 + 1 / (2 c_0)"


@st.composite
def step_cases(
    draw: st.DrawFn,
    objectives: Any,
    shared: bool | None = None,
    networks: Any = strategies.networks,
    least_agents: int = 1,
) -> Case:
    agents, dim = draw(st.integers(least_agents, 3)), draw(st.integers(1, 3))
    held = draw(strategies.constraints(agents, dim, draw(st.booleans()) if shared is None else shared))
    return draw(
        strategies.cases_of(
            Problem(draw(objectives(agents, dim)), held), draw(networks(agents)), strategies.FIRST_OR_LATER
        )
    )


def telling_cases(smooth: bool, shared: bool) -> list[Case]:
    """Three agents and tiny steps: all far from two lines; one far from a quadrant; and all inside it."""
    centers, normals = np.full((3, 2), -3.0), [[1.0, 0.0], [0.0, 1.0], [1.0, 0.0]]
    objective = Quadratic(np.tile(np.eye(2), (3, 1, 1)), centers) if smooth else WeightedL1(np.ones((3, 2)), centers)
    situations = [
        (Hyperplane, np.full((3, 2), 2.0), 0.0),
        (HalfSpace, np.array([[4.0, 4.0], [0.0, 0.0], [0.0, 0.0]]), 0.0),
        (HalfSpace, np.full((3, 2), -1.0), -3.0),
    ]
    holdings: Any = 3 if shared else [[0], [1], [2]]
    return [
        Case(
            Problem(objective, Constraints(kind(normals, 0.0), holdings)),
            network("complete:3"),
            x,
            0,
            np.full(2, target),
            2.0**-14,
        )
        for kind, x, target in situations
    ]


def exact_constant(case: Case) -> float:
    """The network form's constant, which is also the printed form's where all agents sample alike."""
    held: Any = case.problem.constraints
    steepest = polyhedral_constant(held, network_sampling(held))
    return steepest.constant if steepest else math.inf


class Moment:
    """Step k of a synchronous method: from x, through v = W x, to every possible `after`.

    With `split`, c and `disagreement_cost` are those of the corrected inequalities, which the docs derive. Otherwise
    they are the printed ones, and `disagreement_cost` is 0.
    """

    def __init__(self, make: Maker, case: Case, split: bool = False, **options: Any) -> None:
        self.case, self.objective, self.m, self.split = case, case.problem.objective, case.problem.agents, split
        schedule = Schedule(case.alpha, 1.0)
        algorithm, self.alpha = make(schedule, **options), schedule(case.k)
        self.x = case.state(algorithm)["x"]
        self.outcomes = case.outcomes(algorithm, {"x": self.x})
        self.after = self.outcomes.state["x"]
        self.v = case.network.links(case.k, HashedChance(np.zeros(1, np.uint64))).mix(self.x)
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

    @cached_property
    def _network_constant(self) -> float:
        return exact_constant(self.case)

    @property
    def c(self) -> float:
        return self._network_constant * (4 if self.split else 1)

    @property
    def disagreement_cost(self) -> float:
        """kappa D, with D = sum |v_i - mean v|^2."""
        return self.split * (1 + 1 / (2 * self._network_constant)) * float(squared(self.v - self.v.mean(axis=0)).sum())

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

    @property
    def next_distance(self) -> Array:
        """E |x_i(k + 1) - target|^2"""
        return self.outcomes.expect(squared(self.after - self.target))


def supermartingale(
    paper: Paper,
    name: str,
    place: str,
    statement: str,
    make: Maker,
    objectives: Any,
    faults: tuple[str, ...],
    **options: Any,
) -> Callable[[Callable[[Moment], Sides]], Any]:
    """A decorator that states an inequality twice: as printed for shared sets, and corrected for split ones."""

    def register(sides: Callable[[Moment], Sides]) -> Any:
        for split in (False, True):
            paper.claim(
                name + "-split" * split,
                place + ", corrected" * split,
                statement + ", summed over the agents, with a further term in kappa D" * split,
                SPLIT if split else SHARED,
                cases=step_cases(objectives, shared=not split),
                stored=partial(telling_cases, objectives is strategies.quadratics, shared=not split),
                subject=make,
                broken=broken(make, *faults),
            )(lambda subject, case, split=split: sides(Moment(subject, case, split, **options)))
        return sides

    return register
