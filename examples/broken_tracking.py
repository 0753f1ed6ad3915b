"""A subtly broken variant. Its agents agree, and quickly, but on the wrong point.

See it fail with `theorylab validate examples/broken_tracking.py:ColdStart`.
"""

from tracking import AdaptThenTrack


class ColdStart(AdaptThenTrack):
    def init(self, x0, env):
        # The trackers must start with the same sum as the gradients.
        return {"x": x0, "y": 0 * x0, "g": env.subgradient(x0)}
