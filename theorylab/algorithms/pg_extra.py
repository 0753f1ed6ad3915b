"""PG-EXTRA (Shi, Ling, Wu and Yin, "A Proximal Gradient Algorithm for Decentralized Composite Optimization")."""

import numpy as np

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.settings import GapStep
from theorylab.arrays import Array


class PgExtra(GapStep):
    """PG-EXTRA: EXTRA's step, and then the prox of the regularizer over each agent's own set."""

    requires = frozenset({"smooth", "quadratic_mirror", "static_network", "symmetric_weights"})
    promises = frozenset({"converges", "linear_rate", "composite"})

    def stable_share(self, least_eigenvalue: float) -> float:
        # Li and Yan's bound, which is sharp. The source has 1 + least_eigenvalue.
        return (5 + 3 * least_eigenvalue) / 4

    def default_share(self, gap: float) -> float:
        return 0.8 * self.stable_share(gap - 1)

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "correction": np.zeros_like(x0)}

    def step(self, state: State, env: Env) -> State:
        x, correction, alpha = state["x"], state["correction"], self.step_length(env)
        mixed = env.mix(x)
        z = mixed - alpha * env.subgradient(x) + correction
        return {"x": env.mirror(-z / alpha, alpha, weight=1.0), "correction": correction + (mixed - x) / 2}
