"""Exact diffusion (Yuan, Ying, Zhao and Sayed)."""

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import ConstantStep
from theorylab.arrays import Array


class ExactDiffusion(ConstantStep):
    """Exact diffusion: psi = x - alpha grad f(x), phi = psi + x - (the previous psi), x <- (I + W) phi / 2."""

    requires = frozenset({"smooth", "unconstrained", "static_network", "symmetric_weights"})
    promises = frozenset({"converges", "linear_rate"})

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0, "psi": x0}

    def step(self, state: State, env: Env) -> State:
        psi = state["x"] - self.step_length(env) * env.subgradient(state["x"])
        phi = psi + state["x"] - state["psi"]
        return {"x": (phi + env.mix(phi)) / 2, "psi": psi}
