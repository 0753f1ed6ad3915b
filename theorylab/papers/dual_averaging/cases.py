"""Cases and trajectories for the claims about dual averaging.

Time follows the paper: z(1) = 0, and x(t + 1) is made from z(t + 1) with alpha(t). The unused alpha(0) equals alpha(1).
"""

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
from theorylab.instances import strategies
from theorylab.instances.case import Case
from theorylab.instances.hard_cases import CaseFamily, hard_case
from theorylab.networks.base import Network, StaticNetwork
from theorylab.papers.one_step import Maker
from theorylab.problems.instances import origin_ball
from theorylab.problems.polyhedra import Box, Simplex
from theorylab.problems.problem import Problem
from theorylab.problems.regularizers import Regularizer
from theorylab.theory.claim import Paper

DAW = Paper(
    "daw",
    "Duchi, Agarwal and Wainwright",
    "Dual Averaging for Distributed Optimization",
    numbered=(
        *(f"Theorem {number}" for number in range(1, 5)),
        "Corollary 1",
        "Proposition 1",
        "Proposition 2",
        *(f"Lemma {number}" for number in range(2, 7)),  # there is no Lemma 1
    ),
    unclaimed={
        "Corollary 1(c) and (d)": "They give orders with no constants, for random families of graphs. The `topologies` "
        "study measures them."
    },
)
# The paper's set holds the origin, where psi is least.
_HARD = CaseFamily(frozenset({"static_network", "shared_set"})).where(sets=("ball", "roomy-ball"))
_HARD_STEPS = 16
_powers = st.sampled_from([0.5, 0.0, 1.0])
_regularizers = strategies.arrays(2, low=0, high=0.5).map(lambda weights: Regularizer(*weights.tolist()))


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

    def optimization_terms(self) -> dict[str, float]:
        """The terms that one agent alone would have too: psi(x*) / alpha(T), and L^2 sum alpha(t - 1) / 2."""
        return {"start": self.start_cost, "gradients": self.problem.lipschitz**2 * self.earlier_alphas.sum() / 2}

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

    def __init__(self, make: Maker, case: RunCase) -> None:
        self.case = case
        simulation, states = case.simulation(make(case.schedule)), []
        for _ in range(case.steps):
            states.append(simulation.state)
            simulation.advance(1)
        self.x, self.z = (np.concatenate([state[name] for state in states]) for name in ("x", "z"))
        self.average, self.last_z = simulation.estimate()[0], simulation.state["z"][0]
        self.mean_z = np.broadcast_to(self.z.mean(axis=1, keepdims=True), self.z.shape)
        self.deviations = case.problem.mirror.dual_norm(self.mean_z - self.z)
        self.y = self.central(case.earlier_alphas)

    def central(self, alphas: Any, sign: float = 1.0) -> Array:
        """The mirror step on the mean z(t), with these steps."""
        weights: Any = np.arange(self.case.steps)[:, None, None]
        return self.case.env(self.case.steps).mirror(sign * self.mean_z, alphas[:, None, None], weights)[:, 0]


def slowed(net: Any, share: float) -> StaticNetwork:
    """The network with each weight between two agents multiplied by `share`."""
    return StaticNetwork((1 - share) * np.eye(net.agents) + share * net.weights.toarray())


def _static_networks(agents: int) -> st.SearchStrategy[Network]:
    """The network terms of a bound matter only where mixing is slow."""
    return st.builds(slowed, strategies.networks(agents, {"static_network"}), st.sampled_from([1.0, 1.0, 1 / 64]))


@st.composite
def problems(draw: st.DrawFn, agents: int, composite: bool = False, **options: Any) -> Problem:
    dim = draw(st.integers(1, 3))
    objective = draw(strategies.sample_losses(agents, dim, "linear", "hinge", "absolute", "logistic"))
    size = draw(st.sampled_from([1.0, 0.25, 4.0]))
    choices: list[Any] = [(origin_ball(dim, size), "quadratic"), (Box(np.full(dim, -size), 2 * size), "quadratic")]
    if composite:
        options["regularizer"] = draw(_regularizers)
    else:
        choices += [(Simplex(dim), "entropic"), (Simplex(dim), "quadratic")]
    sets, mirror = choices[draw(st.integers(0, len(choices) - 1))]
    return Problem(objective, sets, mirror=mirror, **options)


@st.composite
def _hard_runs(draw: st.DrawFn, case: Case, steps: int, composite: bool) -> RunCase:
    regularizer = draw(_regularizers) if composite else None
    problem = Problem(case.problem.objective, case.problem.constraints, regularizer=regularizer)
    # The steps that matter lie around R / L.
    schedule = Schedule(4 * case.alpha * problem.radius / problem.lipschitz, draw(_powers))
    return RunCase(problem, case.network, schedule, steps, case.feasible, case.seed)


@st.composite
def run_cases(
    draw: st.DrawFn,
    steps: st.SearchStrategy[int],
    networks: Any = _static_networks,
    composite: bool = False,
    least_agents: int = 1,
    **options: Any,
) -> RunCase:
    """Runs that draw their links or their noise are tested on many trials, and get no hard cases."""
    if networks is _static_networks and not options and (hard := hard_case(_HARD)):
        return draw(_hard_runs(hard, min(draw(steps), _HARD_STEPS), composite))
    agents = draw(st.integers(least_agents, 5))
    problem = draw(problems(agents, composite, **options))
    net = draw(networks(agents))
    schedule = Schedule(draw(st.sampled_from([1.0, 0.25, 1 / 32, 4.0])), draw(_powers))
    # Far along the mean slope lies the optimum of a linear loss, against which the bounds are tightest.
    downhill = -16 * problem.objective.subgradient(np.zeros((agents, problem.dim))).mean(axis=0)
    target = draw(st.just(downhill) | strategies.arrays(problem.dim))
    return RunCase(problem, net, schedule, draw(steps), target, draw(st.integers(0, 99)))


def per_step(terms: dict[str, Any], case: RunCase) -> dict[str, Any]:
    return {name: term / case.steps for name, term in terms.items()}
