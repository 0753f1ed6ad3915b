"""Decentralized Scaffnew, from Mishchenko, Malinovsky, Stich and Richtárik.

"ProxSkip: Yes! Local Gradient Steps Provably Lead to Communication Acceleration! Finally!"
"""

import math
from dataclasses import dataclass

import numpy as np

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import ConstantStep
from theorylab.algorithms.settings import check_share
from theorylab.arrays import Array


@dataclass(frozen=True)
class Scaffnew(ConstantStep):
    """Scaffnew: local steps x <- x - alpha (grad f(x) - h); with probability p all agents mix, and correct h."""

    p: float | None = None
    requires = frozenset({"smooth", "unconstrained", "static_network", "symmetric_weights"})
    promises = frozenset({"converges", "linear_rate"})

    def __post_init__(self) -> None:
        super().__post_init__()
        check_share("the probability p", self.p)

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "control": np.zeros_like(x0)}

    def step(self, state: State, env: Env) -> State:
        # The theorem wants weights with no negative eigenvalue, which I - share (I - W) are.
        alpha, share = self.step_length(env), 1 / (2 - env.gap)
        # The rate is min(alpha convexity, p^2 share gap), so skipping is free down to this p.
        p = self.p or min(1.0, math.sqrt(alpha * env.convexity / (share * env.gap)) or 1.0)
        local = state["x"] - alpha * (env.subgradient(state["x"]) - state["control"])
        sent, received = env.exchange(local, only=env.coin(p, shared=True))
        move = share * (received - sent)
        return {"x": local + move, "control": state["control"] + p / alpha * move}
