"""EXTRA (Shi, Ling, Wu and Yin)."""

import numpy as np

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import ConstantStep
from theorylab.arrays import Array


class Extra(ConstantStep):
    """EXTRA: x <- W x - alpha grad f(x) + (the sum of (W - I) x / 2 over all earlier steps)."""

    safe_share = 0.4
    requires = frozenset({"smooth", "unconstrained", "static_network", "symmetric_weights"})
    promises = frozenset({"converges", "linear_rate"})

    def stable_share(self, least_eigenvalue: float) -> float:
        return 1 + least_eigenvalue

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "correction": np.zeros_like(x0)}

    def step(self, state: State, env: Env) -> State:
        x, correction = state["x"], state["correction"]
        v = env.mix(x)
        return {
            "x": v - self.step_length(env) * env.subgradient(x) + correction,
            "correction": correction + (v - x) / 2,
        }
