"""Decentralized ADMM, from Shi, Ling, Yuan, Wu and Yin.

"On the Linear Convergence of the ADMM in Decentralized Consensus Optimization"

The source counts each neighbour once. Here neighbour j counts W_ij times, so every agent's degree is 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.env import Env
from theorylab.algorithms.settings import check_positive
from theorylab.arrays import Array


@dataclass(frozen=True)
class DecentralizedAdmm(Algorithm):
    """Decentralized ADMM: u <- u + c (x - W x), then x <- the prox of f / 2c at (x + W x - u / c) / 2."""

    c: float | None = None
    requires = frozenset({"unconstrained", "static_network", "symmetric_weights"})
    promises = frozenset({"converges", "linear_rate"})

    def __post_init__(self) -> None:
        check_positive("the penalty c", self.c)

    def penalty(self, env: Env) -> float:
        """Every c converges. The default balances the mean's rate, convexity / 2c, against consensus's."""
        if env.convexity > 0 and env.smoothness < math.inf:
            # A tiny ridge understates the curvature, and would make each prox as hard as the whole problem.
            curvature = max(math.sqrt(env.convexity * env.smoothness), env.smoothness / 100)
        else:
            curvature = min(env.smoothness or math.inf, env.L / env.R) / 4
        return self.c or curvature / math.sqrt(2 * env.gap)

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "dual": np.zeros_like(x0)}

    def step(self, state: State, env: Env) -> State:
        x, c = state["x"], self.penalty(env)
        mixed = env.mix(x)
        dual = state["dual"] + c * (x - mixed)
        return {"x": env.prox((x + mixed - dual / c) / 2, 1 / (2 * c)), "dual": dual}
