"""Cases and trajectories for the claims about dual averaging.

Time follows the paper: z(1) = 0, and x(t + 1) is made from z(t + 1) with alpha(t). The unused alpha(0) equals alpha(1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array
from theorylab.engine.environment import World
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.networks.base import Network
from theorylab.networks.build import network
from theorylab.problems.instances import origin_ball
from theorylab.problems.polyhedra import Box, Simplex
from theorylab.problems.problem import Problem
from theorylab.problems.regularizers import Regularizer
from theorylab.problems.samples import SampleLoss
from theorylab.theory import strategies
from theorylab.theory.claim import Paper

DAW = Paper("daw", "Duchi, Agarwal and Wainwright", "Dual Averaging for Distributed Optimization")
Maker = Callable[..., Algorithm]


@dataclass(frozen=True, eq=False)
class RunCase:
    """A run of `steps` steps. The bounds hold against any feasible x*; `target` is projected to give one."""

    problem: Problem
    network: Network
    schedule: Schedule
    steps: int
    target: Array
    seed: int = 0

    @property
    def comparator(self) -> Array:
        return self.problem.only_set.project(self.target)  # type: ignore[union-attr]

    @property
    def alphas(self) -> Array:
        """alpha(1), ..., alpha(T)"""
        return self.schedule(np.arange(self.steps))

    @property
    def earlier_alphas(self) -> Array:
        """alpha(0), ..., alpha(T - 1)"""
        return self.schedule(np.maximum(np.arange(self.steps) - 1, 0))

    @property
    def start_cost(self) -> float:
        """psi(x*) / alpha(T)"""
        return float(self.problem.mirror.value(self.comparator) / self.alphas[-1])

    def env(self, trials: int) -> Env:
        return World(Setup.of(self.problem, self.network, trials, compiled=False)).env(0)

    def simulation(self, algorithm: Algorithm, trials: int = 1) -> Simulation:
        return Simulation(algorithm, Setup.of(self.problem, self.network, trials, self.seed, compiled=False))

    def final_errors(self, algorithm: Algorithm, trials: int = 1) -> Array:
        """f(running average) - f(x*), shaped (trials, agents)."""
        simulation = self.simulation(algorithm, trials)
        simulation.advance(self.steps)
        return self.problem.value(simulation.estimate()) - self.problem.value(self.comparator)


class Trajectory:
    """x(t), z(t) and the running average for t = 1..T, and the central sequence y(t) of (15)."""

    def __init__(self, make: Maker, case: RunCase, sign: float = 1.0) -> None:
        simulation, states = case.simulation(make(case.schedule)), []
        for _ in range(case.steps):
            states.append(simulation.state)
            simulation.advance(1)
        self.x, self.z = (np.concatenate([state[name] for state in states]) for name in ("x", "z"))
        self.average, self.last_z = simulation.estimate()[0], simulation.state["z"][0]
        mean = np.broadcast_to(self.z.mean(axis=1, keepdims=True), self.z.shape)
        self.deviations = case.problem.mirror.dual_norm(mean - self.z)
        weights = np.arange(case.steps)[:, None, None]
        self.y = case.env(case.steps).mirror(sign * mean, case.earlier_alphas[:, None, None], weights)[:, 0]  # type: ignore[arg-type]


@st.composite
def problems(draw: st.DrawFn, agents: int, composite: bool = False, **options: Any) -> Problem:
    dim = draw(st.integers(1, 3))
    objective = draw(strategies.sample_losses(agents, dim, "linear", "hinge", "absolute", "logistic"))
    size = draw(st.sampled_from([1.0, 0.25, 4.0]))
    choices: list[Any] = [(origin_ball(dim, size), "quadratic"), (Box(np.full(dim, -size), 2 * size), "quadratic")]
    if composite:
        options["regularizer"] = Regularizer(*draw(strategies.arrays(2, low=0, high=0.5)).tolist())
    else:
        choices += [(Simplex(dim), "entropic"), (Simplex(dim), "quadratic")]
    sets, mirror = choices[draw(st.integers(0, len(choices) - 1))]
    return Problem(objective, sets, mirror=mirror, **options)


@st.composite
def run_cases(
    draw: st.DrawFn,
    steps: st.SearchStrategy[int],
    networks: Any = None,
    composite: bool = False,
    least_agents: int = 1,
    **options: Any,
) -> RunCase:
    agents = draw(st.integers(least_agents, 5))
    problem = draw(problems(agents, composite, **options))
    net = draw(networks(agents) if networks else strategies.networks(agents, {"static_network"}))
    schedule = Schedule(draw(st.sampled_from([1.0, 0.25, 1 / 32, 4.0])), draw(st.sampled_from([0.5, 0.0, 1.0])))
    # Far along the mean slope lies the optimum of a linear loss, against which the bounds are tightest.
    downhill = -16 * problem.objective.subgradient(np.zeros((agents, problem.dim))).mean(axis=0)
    target = draw(st.just(downhill) | strategies.arrays(problem.dim))
    return RunCase(problem, net, schedule, draw(steps), target, draw(st.integers(0, 99)))


def linear_case(
    slopes: list[float], steps: int, schedule: Schedule, net: Network | None = None, **options: Any
) -> RunCase:
    """f_i(x) = slopes[i] x on [-1, 1], compared with x* = -1."""
    objective = SampleLoss("linear", np.array(slopes)[:, None], np.ones(len(slopes)))
    problem = Problem(objective, origin_ball(1, 1.0), **options)
    return RunCase(problem, net or network(f"complete:{len(slopes)}"), schedule, steps, np.array([-1.0]))
