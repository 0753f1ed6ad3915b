"""Two subtly broken variants.

See them fail with `theorylab validate examples/broken_tracking.py:ColdStart`, and with `:OneStepForAll --strict`.
"""

from tracking import AdaptThenTrack


class ColdStart(AdaptThenTrack):
    """Its agents agree, and quickly, but on the wrong point."""

    def init(self, x0, env):
        # The trackers must start with the same sum as the gradients.
        return {"x": x0, "y": 0 * x0, "g": env.subgradient(x0)}


class OneStepForAll(AdaptThenTrack):
    """Its step ignores the network. That works on ordinary ones."""

    def step(self, state, env):
        x = env.mix(state["x"] - 0.2 / env.smoothness * state["y"])
        g = env.subgradient(x)
        return {"x": x, "y": env.mix(state["y"] + g - state["g"]), "g": g}
