"""GT-SVRG, from Xin, Khan and Kar, with a coin in place of the inner loop.

"Variance-Reduced Decentralized Stochastic Optimization with Accelerated Convergence"
"""

from dataclasses import dataclass

import numpy as np

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.settings import GapStep, check_share
from theorylab.arrays import Array
from theorylab.errors import require_count


@dataclass(frozen=True)
class GtSvrg(GapStep):
    """Loopless GT-SVRG: gradient tracking on sampled rows, corrected by a snapshot renewed with probability p."""

    p: float | None = None
    batch: int = 1
    requires = frozenset({"smooth", "unconstrained", "static_network"})
    promises = frozenset({"converges", "linear_rate"})

    def __post_init__(self) -> None:
        super().__post_init__()
        check_share("the probability p", self.p)
        require_count("the batch", self.batch)

    def stable_share(self, least_eigenvalue: float) -> float:
        return (1 + least_eigenvalue) ** 2 / 2

    def default_share(self, gap: float) -> float:
        return gap**2 / 4

    def step_length(self, env: Env) -> float:
        batch_smoothness = env.smoothness + (env.row_smoothness - env.smoothness) / self.batch
        return self.alpha or self.default_share(env.gap) / (batch_smoothness or 1.0)

    def init(self, x0: Array, env: Env) -> State:
        gradient = env.subgradient(x0)
        return {"x": x0, "tracker": gradient, "gradient": gradient, "snapshot": x0, "snapshot_gradient": gradient}

    def step(self, state: State, env: Env) -> State:
        x = env.mix(state["x"]) - self.step_length(env) * state["tracker"]
        renew, rows = env.coin(self.p or min(1.0, self.batch / env.rows)), env.sample(self.batch)
        snapshot = np.where(renew, x, state["snapshot"])
        full = np.where(renew, env.subgradient(x, only=renew), state["snapshot_gradient"])
        gradient = full + env.subgradient(x, ~renew, rows) - env.subgradient(snapshot, ~renew, rows)
        tracker = env.mix(state["tracker"]) + gradient - state["gradient"]
        return {"x": x, "tracker": tracker, "gradient": gradient, "snapshot": snapshot, "snapshot_gradient": full}
