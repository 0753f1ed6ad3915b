"""Choco-SGD, from Koloskova, Stich and Jaggi.

"Decentralized Stochastic Optimization and Gossip Algorithms with Compressed Communication"
"""

import math
from dataclasses import dataclass

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.compressors import Compressor
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import StepSize, check_step_size, summability_caveats
from theorylab.algorithms.settings import DEFAULT_COMPRESSOR, as_compressor, check_share
from theorylab.arrays import Array
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem


@dataclass(frozen=True)
class ChocoSgd(Algorithm):
    """Choco-SGD: a subgradient step, then gossip on public copies that follow x through compressed differences."""

    step_size: StepSize | None = None
    compressor: Compressor = DEFAULT_COMPRESSOR
    gamma: float | None = None
    requires = frozenset({"unconstrained", "static_network", "symmetric_weights"})
    promises = frozenset({"converges", "noisy_gradients"})

    def __post_init__(self) -> None:
        if self.step_size is not None:
            check_step_size(self.step_size)
        check_share("gamma", self.gamma)
        object.__setattr__(self, "compressor", as_compressor(self.compressor))

    def step_length(self, env: Env) -> float:
        if self.step_size:
            return self.step_size(env.k)
        unit = 1 / env.smoothness if 0 < env.smoothness < math.inf else env.R / env.L
        return unit / (env.k + 1.0) ** 0.6

    def gossip_step(self, env: Env, dim: int) -> float:
        """The default is the largest for which properties/test_choco_sgd.py's Lyapunov function must fall."""
        return self.gamma or (1 - math.sqrt(1 - self.compressor.contraction(dim))) / (2 - env.gap)

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "public": np.zeros_like(x0), "mixed": np.zeros_like(x0)}

    def step(self, state: State, env: Env) -> State:
        x = state["x"] - self.step_length(env) * env.subgradient(state["x"])
        sent, received = env.exchange(x - state["public"], self.compressor)
        scale = self.compressor.scale(x.shape[-1])
        public, mixed = state["public"] + scale * sent, state["mixed"] + scale * received
        return {"x": x + self.gossip_step(env, x.shape[-1]) * (mixed - public), "public": public, "mixed": mixed}

    def caveats(self, problem: Problem, network: Network) -> list[str]:
        return summability_caveats(self.step_size) if self.step_size else []
