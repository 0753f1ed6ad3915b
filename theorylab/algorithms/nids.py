"""NIDS (Li, Shi and Yan), with each agent's constraint as its nonsmooth term."""

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import ConstantStep
from theorylab.arrays import Array


class Nids(ConstantStep):
    """NIDS: z <- z - x + (I + W)(x + psi - the previous psi) / 2 with psi = x - alpha grad f(x), then x <- P_i[z]."""

    requires = frozenset({"smooth", "static_network", "symmetric_weights"})
    promises = frozenset({"converges", "linear_rate"})

    def init(self, x0: Array, env: Env) -> State:
        psi = x0 - self.step_length(env) * env.subgradient(x0)
        return {"x": env.project(psi), "z": psi, "psi": psi}

    def step(self, state: State, env: Env) -> State:
        x = state["x"]
        psi = x - self.step_length(env) * env.subgradient(x)
        phi = x + psi - state["psi"]
        z = state["z"] - x + (phi + env.mix(phi)) / 2
        return {"x": env.project(z), "z": z, "psi": psi}
