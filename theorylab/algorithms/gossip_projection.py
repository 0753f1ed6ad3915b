"""Lee and Nedić, "Asynchronous Gossip-Based Random Projection Algorithms for Fully Distributed Problems"."""

from dataclasses import dataclass

import numpy as np

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import DiminishingStep, Schedule
from theorylab.arrays import Array


@dataclass(frozen=True)
class GossipRandomProjection(DiminishingStep):
    """Gossip-based random projection, (2) and (3), for use on `PoissonGossip`.

    The agents that are awake average, take a gradient step and project on a random component. Each one's step follows
    its own count of updates Gamma_i(k), this one included; the default is 1 / Gamma_i(k).
    """

    requires = frozenset({"smooth"})
    promises = frozenset({"converges", "asynchronous"})

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "updates": np.zeros_like(x0[..., :1])}

    def own_steps(self, state: State, env: Env) -> Array:
        step_size = self.step_size if isinstance(self.step_size, Schedule) else np.vectorize(self.step_size, [float])
        return step_size(state["updates"].astype(int))

    def step(self, state: State, env: Env) -> State:
        v = env.mix(state["x"])
        moved = env.project_random(v - self.own_steps(state, env) * env.subgradient(v, only=env.awake))
        return {"x": np.where(env.awake, moved, v), "updates": state["updates"] + env.awake}
