"""Limits and finite sums. No run can prove one; these claims ask that the quantity keep shrinking over long runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array, norm, squared
from theorylab.chance import HashedChance, generator
from theorylab.engine.hitting import errors
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.networks.base import Network, PeriodicNetwork
from theorylab.networks.build import network
from theorylab.networks.random_links import PoissonGossip
from theorylab.optimum.certified import solve
from theorylab.optimum.projection import project_on_all
from theorylab.problems.constraints import Constraints
from theorylab.problems.instances import random_hessians
from theorylab.problems.objectives import Objective, Quadratic, WeightedL1
from theorylab.problems.polyhedra import HalfSpace
from theorylab.problems.problem import Problem
from theorylab.theory.claim import Sides

EARLY, LATE = 128, 2048
SHRINKAGE = 0.6
ASSUMPTIONS = (
    f"4 agents with active half-spaces split among them; from step {EARLY} to step {LATE} it must shrink to {SHRINKAGE}"
)
_TRIALS = 8
_SAMPLES = 6


def ring_in_turn(agents: int) -> PeriodicNetwork:
    """An even ring whose odd and even edges take turns, so that it is disconnected at every single step."""
    pairs = np.kron(np.eye(agents // 2), np.full((2, 2), 0.5))
    return PeriodicNetwork([pairs, np.roll(pairs, (1, 1), axis=(0, 1))])


@dataclass(frozen=True)
class TrendCase:
    seed: int
    links: str
    smooth: bool = True

    @cached_property
    def problem(self) -> Problem:
        """Agent i caps coordinate i below its free optimum, and holds a loose half-space too."""
        rng = generator(self.seed, "trend")
        centers = 1.5 + rng.uniform(-0.5, 0.5, (4, 4))
        objective: Objective = WeightedL1(rng.uniform(0.5, 1, (4, 4)), centers)
        if self.smooth:
            objective = Quadratic(random_hessians(rng, rng.uniform(0.5, 1, (4, 4))), centers)
        sets = HalfSpace(np.vstack([np.eye(4), -np.eye(4)]), np.append(rng.uniform(0, 0.5, 4), np.full(4, 2.0)))
        return Problem(objective, Constraints(sets, [[agent, 4 + agent] for agent in range(4)]))

    @cached_property
    def network(self) -> Network:
        return {"gossip": PoissonGossip("star:4"), "path": network("path:4"), "turns": ring_in_turn(4)}[self.links]


def trend_cases(*links: str, smooth: bool = True) -> st.SearchStrategy[TrendCase]:
    return st.builds(TrendCase, st.integers(0, 999), st.sampled_from(links), st.just(smooth))


@dataclass(frozen=True)
class Step:
    """One step of every trial: v = W x, and the x that follows."""

    problem: Problem
    alpha: float
    v: Array
    after: Array

    def infeasibility(self) -> Array:
        return squared(self.v - project_on_all(self.problem.constraints, self.v))

    def squared_move(self) -> Array:
        return squared(self.after - self.v)

    def weighted_disagreement(self) -> Array:
        return self.alpha * norm(self.v - self.v.mean(axis=1, keepdims=True))


def _windows(algorithm: Algorithm, case: TrendCase) -> list[list[Step]]:
    setup = Setup.of(case.problem, case.network, _TRIALS, case.seed, compiled=False)
    simulation, windows = Simulation(algorithm, setup), []
    for end in (EARLY, LATE):
        steps = []
        for k in np.linspace(0.75 * end, end, _SAMPLES).astype(int).tolist():
            simulation.advance(k - simulation.k)
            v = case.network.links(k, HashedChance(setup.keys, k)).mix(simulation.state["x"])
            simulation.advance(1)
            steps.append(Step(case.problem, 1 / (k + 1), v, simulation.state["x"]))
        windows.append(steps)
    return windows


def finite_sums(*terms: Callable[[Step], Array]) -> Callable[[Any, TrendCase], Sides]:
    """With steps 1 / (k + 1): a sum is finite if its part over each doubling of k, about k times its term, shrinks."""

    def sides(make: Any, case: TrendCase) -> Sides:
        windows = _windows(make(Schedule()), case)
        early, late = (
            [end * np.mean([term(step) for step in steps]) for term in terms]
            for end, steps in zip((EARLY, LATE), windows, strict=True)
        )
        return Sides(late, SHRINKAGE * np.array(early))

    return sides


def convergence(**options: Any) -> Callable[[Any, TrendCase], Sides]:
    """The worst agent's error in objective and feasibility, against the certified optimum, shrinks."""

    def sides(make: Any, case: TrendCase) -> Sides:
        optimum = solve(case.problem).value
        early, late = (
            np.mean([errors(case.problem, optimum, step.after).max(axis=1) for step in steps])
            for steps in _windows(make(Schedule(), **options), case)
        )
        return Sides(late, SHRINKAGE * early)

    return sides
