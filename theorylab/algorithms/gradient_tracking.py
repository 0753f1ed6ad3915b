"""Gradient tracking, or DIGing (Nedić, Olshevsky and Shi; Qu and Li)."""

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import MarginStep
from theorylab.arrays import Array


class GradientTracking(MarginStep):
    """Gradient tracking: x <- W x - alpha y, then y <- W y + (the change in the gradient), from y = grad f(x0)."""

    safe_share = 0.05
    requires = frozenset({"smooth", "unconstrained"})
    promises = frozenset({"converges", "linear_rate"})

    def stable_share(self, least_eigenvalue: float) -> float:
        return (1 + least_eigenvalue) ** 2 / 2

    def init(self, x0: Array, env: Env) -> State:
        gradient = env.subgradient(x0)
        return {"x": x0, "tracker": gradient, "gradient": gradient}

    def step(self, state: State, env: Env) -> State:
        x = env.mix(state["x"]) - self.step_length(env) * state["tracker"]
        gradient = env.subgradient(x)
        return {"x": x, "tracker": env.mix(state["tracker"]) + gradient - state["gradient"], "gradient": gradient}
