"""A sound variant: gradient tracking that steps first and mixes afterwards.

Check it with `theorylab validate examples/tracking.py:AdaptThenTrack --strict`.
"""

import theorylab as tl


class AdaptThenTrack(tl.Algorithm):
    requires = frozenset({"smooth", "unconstrained"})
    promises = frozenset({"converges", "linear_rate"})

    def init(self, x0, env):
        g = env.subgradient(x0)
        return {"x": x0, "y": g, "g": g}

    def step(self, state, env):
        x = env.mix(state["x"] - 0.2 * env.margin**2 / env.smoothness * state["y"])
        g = env.subgradient(x)
        return {"x": x, "y": env.mix(state["y"] + g - state["g"]), "g": g}
