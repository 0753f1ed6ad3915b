"""What a lemma is checked on: an instance, and a state of the agents."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.env import Env
from theorylab.arrays import Array, norm
from theorylab.engine.expectation import MAX_OUTCOMES, Outcomes, enumerate_step
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.instances.scenarios import Instance
from theorylab.networks.base import Network
from theorylab.optimum.certified import Optimum
from theorylab.optimum.projection import project_on_all
from theorylab.problems.numbers import EPSILON
from theorylab.problems.objectives import Quadratic
from theorylab.problems.problem import Problem


@dataclass(frozen=True, eq=False)
class Case:
    """An instance, a start `x` shaped (agents, dim), and the number `k` of the step that is examined.

    Attributes:
        point: any point, from which `feasible` is made.
        alpha: a step size, for claims that hold for any.
        seed: of the draws in the steps before k.
        minimizer: the optimum's point, where the instance was built around it. Every hard case has one.
    """

    problem: Problem
    network: Network
    x: Array
    k: int = 0
    point: Array | None = None
    alpha: float = 1.0
    seed: int = 0
    minimizer: Array | None = None

    @cached_property
    def optimum(self) -> Optimum:
        return Instance(self.problem, self.network, self.minimizer).optimum

    @cached_property
    def feasible(self) -> Array:
        """A point of X."""
        return self.nearest(np.zeros(self.problem.dim) if self.point is None else self.point)

    def nearest(self, x: Array) -> Array:
        """The exact projection on X of each point of x, which is shaped (..., dim)."""
        return project_on_all(self.problem.constraints, x)

    def simulation(self, algorithm: Algorithm, trials: int = 1) -> Simulation:
        setup = Setup.of(self.problem.starting_at(self.x), self.network, trials, self.seed, compiled=False)
        return Simulation(algorithm, setup)

    def state(self, algorithm: Algorithm) -> State:
        """The algorithm's state after k steps from x, with arrays shaped (agents, dim)."""
        simulation = self.simulation(algorithm)
        simulation.advance(self.k)
        if not simulation.finite().all():
            # A simulation silences NumPy. Taken again outside it, the steps show whether they overflow or divide by 0.
            state = algorithm.init(simulation.setup.start(), simulation.world.env(-1))
            for k in range(self.k):
                state = algorithm.step(state, simulation.world.env(k))
        return {name: value[0] for name, value in simulation.state.items()}

    def outcomes(self, algorithm: Algorithm, state: State) -> Outcomes:
        """Every result of step k from this state."""
        return every_outcome(self, algorithm.step, state)


def every_outcome(case: Case, step: Callable[[State, Env], State], state: State) -> Outcomes:
    """Hard cases come in thousands, so each may enumerate less: 1,024 outcomes for 8 agents, and 16 for 64."""
    most = MAX_OUTCOMES if case.minimizer is None else 2**16 // case.problem.agents**2
    return enumerate_step(step, state, case.problem, case.network, case.k, most)


def cases_in(value: object) -> Iterator[Case]:
    """The cases in a claim's argument, which may also hold other things."""
    if isinstance(value, Case):
        yield value
    elif isinstance(value, tuple | list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from cases_in(part)


def has_a_zero_constant(case: Case) -> bool:
    """Whether the smoothness, the modulus of strong convexity or W's second singular value is 0."""
    return 0 in (case.problem.objective.smoothness, case.problem.objective.convexity, 1 - case.network.gap)


@dataclass(frozen=True, eq=False)
class _Perturbed(Case):
    perturb: Callable[..., Array] = np.asarray

    def nearest(self, x: Array) -> Array:
        # A projection's error follows the size of the point, however small its result is.
        return self.perturb(super().nearest(x), 1 + norm(np.asarray(x))[..., None])

    def outcomes(self, algorithm: Algorithm, state: State) -> Outcomes:
        exact = super().outcomes(algorithm, state)
        return replace(exact, state={name: self.perturb(value) for name, value in exact.state.items()})


def perturbed(case: Case, size: float, rng: np.random.Generator) -> Case:
    """The case with random relative errors of this size in its points and weights, and in all that it computes.

    A result moves under them in proportion to the numbers that it was made from, even where those cancel.
    """

    def perturb(a: Array, made_from: Array | float = 0.0) -> Array:
        return a + size * (np.abs(a) + made_from) * rng.standard_normal(np.shape(a))

    def with_errors(function: Callable[..., Array], made_from: Array | float = 0.0) -> Callable[..., Array]:
        return lambda *arguments, **options: perturb(function(*arguments, **options), made_from)

    problem, network = copy.copy(case.problem), copy.copy(case.network)
    problem.objective = copy.copy(problem.objective)
    # A quadratic's proximal point is computed as an offset from its centre, which is far away if it is nearly flat.
    centers = norm(problem.objective.centers)[:, None] if isinstance(problem.objective, Quadratic) else 0.0
    for name, made_from in {"values": 0.0, "mean": 0.0, "subgradient": 0.0, "prox": centers}.items():
        setattr(problem.objective, name, with_errors(getattr(case.problem.objective, name), made_from))
    if case.network.fixed:
        # The weights stay symmetric, and their sums move only by rounding: a lemma may need I - W to be singular.
        weights, error = case.network.fixed.weights, rng.standard_normal()
        moved = weights + size * error * (weights - sp.eye_array(network.agents))
        network.weights = sp.csr_array(moved * (1 + EPSILON * round(error)))  # type: ignore[attr-defined]
    parts: dict[str, Any] = {field.name: getattr(case, field.name) for field in fields(Case)}
    points = {name: perturb(parts[name]) for name in ("x", "point", "minimizer") if parts[name] is not None}
    parts |= points | {"problem": problem, "network": network}
    return _Perturbed(**parts, perturb=perturb)
