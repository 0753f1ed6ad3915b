"""Baselines that keep one estimate, which one agent at a time updates. Every agent's row holds a copy of it."""

from dataclasses import dataclass

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import DiminishingStep, Schedule, StepSize, summability_caveats
from theorylab.arrays import Array
from theorylab.errors import InputError
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem


class RandomizedIncremental(DiminishingStep):
    """Randomized incremental subgradient (Nedić, Bertsekas): x <- P_X[x - alpha_k g_w(x)], w drawn evenly."""

    requires = frozenset({"coordinator"})

    def init(self, x0: Array, env: Env) -> State:
        return {"x": env.average(x0)}

    def step(self, state: State, env: Env) -> State:
        agent = env.random_agent()
        moved = state["x"] - self.step_size(env.k) * env.subgradient(state["x"], only=agent)
        return {"x": env.project_global(env.average(moved, among=agent))}


@dataclass(frozen=True)
class IncrementalProximal(RandomizedIncremental):
    """Bertsekas's incremental subgradient-proximal method, Iiduka's (14).

    The drawn agent takes a proximal step on `proximal_share` of its objective and a subgradient step on the rest.
    """

    proximal_share: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.proximal_share <= 1:
            raise InputError(f"proximal_share must be above 0 and at most 1, not {self.proximal_share}")

    def step(self, state: State, env: Env) -> State:
        agent, alpha = env.random_agent(), self.step_size(env.k)
        z = env.prox(state["x"], alpha * self.proximal_share, only=agent)
        moved = z - alpha * (1 - self.proximal_share) * env.subgradient(z, only=agent)
        return {"x": env.project_global(env.average(moved, among=agent))}


@dataclass(frozen=True)
class MarkovIncremental(DiminishingStep):
    """Johansson, Rabi and Johansson's Markov incremental gradient descent, Duchi, Agarwal and Wainwright's (14).

    A token walks the graph by the weights, and its holder takes a projected step. The answer is the running average.
    """

    step_size: StepSize = Schedule(0.5, 0.5)
    requires = frozenset({"coordinator", "shared_set", "static_network"})

    def init(self, x0: Array, env: Env) -> State:
        x = env.project(env.average(x0))
        return {"x": x, "average": x, "token": env.random_agent()}

    def step(self, state: State, env: Env) -> State:
        x, token = state["x"], state["token"]
        moved = env.project(x - self.step_size(env.k) * env.subgradient(x, only=token))
        average = state["average"] + (x - state["average"]) / (env.k + 1)
        return {"x": env.average(moved, among=token), "average": average, "token": env.walk(token)}

    def estimate(self, state: State) -> Array:
        return state["average"]

    def caveats(self, problem: Problem, network: Network) -> list[str]:
        return summability_caveats(self.step_size, squares=False)
