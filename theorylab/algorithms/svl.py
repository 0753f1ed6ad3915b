"""SVL, from Sundararajan, Van Scoy and Lessard.

"Analysis and Design of First-Order Distributed Optimization Algorithms over Time-Varying Graphs"
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.env import Env
from theorylab.algorithms.settings import check_positive
from theorylab.arrays import Array


def _best_beta(decrease: float, kappa: float) -> tuple[float, float]:
    """For the rate rho = 1 - decrease: the beta that tolerates the largest |W - 11^T / n|, and that norm squared."""
    from scipy.optimize import minimize_scalar

    rho = 1 - decrease
    least = decrease * (1 + rho)
    width = decrease * (kappa + 1) / 2 - least
    slope = 4 * rho**2 - 2 * width

    # The source's condition at beta = least + t width, without the factors that vanish with the width.
    def tolerated(t: float) -> float:
        above = rho**2 * t * (1 - t) * (2 * rho**2 * least + slope * t * width)
        return above / ((rho * decrease + t * width) * (rho**2 * t + least) * (2 * rho * (1 + rho) - slope * t))

    best = minimize_scalar(lambda t: -tolerated(t), bounds=(0, 1), method="bounded", options={"xatol": 1e-9})
    return float(least + best.x * width), float(-best.fun)


@lru_cache(maxsize=1024)
def design(kappa: float, gap: float) -> tuple[float, float]:
    """1 - rho for the best rate rho that SVL guarantees, and the beta that attains it."""
    from scipy.optimize import brentq

    def room(logarithm: float) -> float:
        return _best_beta(math.exp(logarithm), kappa)[1] - (1 - gap) ** 2

    # Gradient descent's rate is the best there is; rho = 0 itself makes the condition 0 / 0.
    logarithm = math.log(min(2 / (kappa + 1), 1 - 1e-6))
    if room(logarithm) < 0:
        logarithm = brentq(room, math.log(1e-3 * gap / kappa), logarithm, xtol=1e-13)
    return math.exp(logarithm), _best_beta(math.exp(logarithm), kappa)[0]


@dataclass(frozen=True)
class Svl(Algorithm):
    """SVL: v = x - W x, x <- x + beta w - alpha grad f(W x) - (1 + beta) v, w <- w - v, tuned for the worst case."""

    alpha: float | None = None
    beta: float | None = None
    # The guarantee covers changing weights if each of them has the gap, and `env.gap` does not say that.
    requires = frozenset({"smooth", "strongly_convex", "unconstrained", "static_network"})
    promises = frozenset({"converges", "linear_rate"})

    def __post_init__(self) -> None:
        check_positive("the step", self.alpha)
        check_positive("beta", self.beta)

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "w": np.zeros_like(x0)}

    def step(self, state: State, env: Env) -> State:
        decrease, best_beta = design(max(1.0, env.smoothness / env.convexity), env.gap)
        alpha, beta = self.alpha or decrease / env.convexity, self.beta or best_beta
        x, w = state["x"], state["w"]
        mixed = env.mix(x)
        v = x - mixed
        return {"x": x + beta * w - alpha * env.subgradient(mixed) - (1 + beta) * v, "w": w - v}
