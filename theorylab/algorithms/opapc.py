"""OPAPC, from Kovalev, Salim and Richtárik.

"Optimal and Practical Algorithms for Smooth and Strongly Convex Decentralized Optimization"

Its gossip matrix is I - W, whose other eigenvalues lie between gap and 2 - gap.
"""

import math
from dataclasses import dataclass

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.env import Env
from theorylab.arrays import Array
from theorylab.errors import require_count


def chebyshev_mix(a: Array, rounds: int, env: Env) -> Array:
    """T(W / sigma) a / T(1 / sigma), for Chebyshev's polynomial T of degree `rounds` and sigma = 1 - gap."""
    previous, current, weight = a, env.mix(a), 2.0
    for _ in range(rounds - 1):
        weight = 1 / (1 - (1 - env.gap) ** 2 * weight / 4)
        previous, current = current, weight * env.mix(current) + (1 - weight) * previous
    return current


@dataclass(frozen=True)
class Opapc(Algorithm):
    """OPAPC: an accelerated primal-dual step, with about sqrt(2 / gap) rounds of Chebyshev mixing in each."""

    rounds: int | None = None
    requires = frozenset({"smooth", "strongly_convex", "unconstrained", "static_network", "symmetric_weights"})
    promises = frozenset({"converges", "linear_rate", "rate_gap=0.5"})

    def __post_init__(self) -> None:
        if self.rounds is not None:
            require_count("the number of rounds", self.rounds)

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "fast": x0, "dual": np.zeros_like(x0)}

    def step(self, state: State, env: Env) -> State:
        root = math.sqrt(2 / env.gap - 1)
        rounds, mu = self.rounds or math.floor(root), env.convexity
        left = ((root - 1) / (root + 1)) ** rounds
        tau = min(1.0, (1 + left) / (1 - left) * math.sqrt(mu / env.smoothness) / 2)
        eta = 1 / (4 * tau * env.smoothness)
        theta = (1 + left**2) / (eta * (1 + left) ** 2)

        x = state["x"]
        point = tau * x + (1 - tau) * state["fast"]
        pulled = x - eta * (env.subgradient(point) - mu * point)
        predicted = (pulled - eta * state["dual"]) / (1 + eta * mu)
        dual = state["dual"] + theta * (predicted - chebyshev_mix(predicted, rounds, env))
        corrected = (pulled - eta * dual) / (1 + eta * mu)
        return {"x": corrected, "fast": point + 2 * tau / (2 - tau) * (corrected - x), "dual": dual}
