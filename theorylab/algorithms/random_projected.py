"""Iiduka, "Almost Sure Convergence of Random Projected Proximal and Subgradient Algorithms"."""

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import DiminishingStep


class RandomProjectedProximal(DiminishingStep):
    """Algorithm 3.1: x <- P[prox of alpha_k f_i at W x], where P projects on a random component of the agent's set."""

    def step(self, state: State, env: Env) -> State:
        return {"x": env.project_random(env.prox(env.mix(state["x"]), self.step_size(env.k)))}


class RandomProjectedSubgradient(DiminishingStep):
    """Algorithm 4.1: x <- P[v - alpha_k g(v)] with v = W x, and P on a random component of the agent's set."""

    def step(self, state: State, env: Env) -> State:
        v = env.mix(state["x"])
        return {"x": env.project_random(v - self.step_size(env.k) * env.subgradient(v))}
