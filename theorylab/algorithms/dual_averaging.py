"""Duchi, Agarwal and Wainwright, "Dual Averaging for Distributed Optimization"."""

import math
from dataclasses import dataclass

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import Schedule, StepSize, check_step_size, summability_caveats
from theorylab.arrays import Array
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem


@dataclass(frozen=True)
class DualAveraging(Algorithm):
    """Distributed dual averaging, (5a) and (5b); with a regularizer, (60) and (61).

    With t = k + 1:  z <- W z + g(x),  x <- argmin <z, x> + t phi(x) + psi(x) / alpha(t). It starts from z = 0, whatever
    x0 is, and answers with the running average (6). The default step is Theorem 2's, R sqrt(gap) / (4 L sqrt(t)).
    """

    step_size: StepSize | None = None
    requires = frozenset({"shared_set"})
    promises = frozenset({"converges", "rate_t=0.5", "rate_gap=1", "noisy_gradients", "composite"})

    def __post_init__(self) -> None:
        if self.step_size is not None:
            check_step_size(self.step_size)

    def schedule(self, env: Env) -> StepSize:
        return self.step_size or Schedule(env.R * math.sqrt(env.gap) / (4 * env.L), 0.5)

    def next_dual(self, state: State, env: Env) -> Array:
        return env.mix(state["z"]) + env.subgradient(state["x"])

    def init(self, x0: Array, env: Env) -> State:
        z = np.zeros_like(x0)
        x = env.mirror(z, 1.0)
        return {"x": x, "z": z, "average": x}

    def step(self, state: State, env: Env) -> State:
        t = env.k + 1
        z = self.next_dual(state, env)
        x = env.mirror(z, self.schedule(env)(env.k), weight=t)
        return {"x": x, "z": z, "average": state["average"] + (state["x"] - state["average"]) / t}

    def estimate(self, state: State) -> Array:
        return state["average"]

    def caveats(self, problem: Problem, network: Network) -> list[str]:
        return summability_caveats(self.step_size, squares=False) if self.step_size else []


class AsynchronousDualAveraging(DualAveraging):
    """Dual averaging in which only agents that are awake compute (Section 7.2.2).

    Each divides its subgradient by its chance of being awake, which keeps the estimate unbiased.
    """

    promises = frozenset({"converges", "asynchronous", "composite"})

    def next_dual(self, state: State, env: Env) -> Array:
        return env.mix(state["z"]) + env.subgradient(state["x"], only=env.awake) / env.wake_rate


class CentralizedDualAveraging(DualAveraging):
    """Nesterov's dual averaging on the mean objective, (3). The default step is R / (L sqrt(t))."""

    requires = frozenset({"shared_set", "coordinator"})
    promises = frozenset({"converges", "rate_t=0.5", "noisy_gradients", "composite"})

    def schedule(self, env: Env) -> StepSize:
        return self.step_size or Schedule(env.R / env.L, 0.5)

    def next_dual(self, state: State, env: Env) -> Array:
        return state["z"] + env.average(env.subgradient(state["x"]))
