"""A guessed theorem about a new method, and its corrected form. docs/tutorial.md walks through them."""

import theorylab as tl


class MixLast(tl.Algorithm):
    """Gradient tracking that steps first and mixes afterwards."""

    requires = frozenset({"smooth", "unconstrained"})

    def __init__(self, alpha=0.1):
        self.alpha = alpha

    def init(self, x0, env):
        g = env.subgradient(x0)
        return {"x": x0, "y": g, "g": g}

    def step(self, state, env):
        x = env.mix(state["x"] - self.alpha * state["y"])
        g = env.subgradient(x)
        return {"x": x, "y": env.mix(state["y"] + g - state["g"]), "g": g}


guess = tl.Theorem("guess", MixLast, lambda kappa, sigma: {"alpha": (0, 1 - sigma)})
corrected = tl.Theorem("corrected", MixLast, lambda kappa, sigma: {"alpha": (0, (1 - sigma) ** 2 / 2)})
