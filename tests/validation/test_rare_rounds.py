"""The check of `delays`, on methods that communicate too seldom to feel a delay of 4 steps."""

import pytest

import theorylab as tl


class RareTracking(tl.Algorithm):
    """A late message breaks the trackers' sum, however long the pauses are."""

    requires = frozenset({"smooth", "unconstrained"})
    promises = frozenset({"converges", "delays"})

    def __init__(self, first=0):
        self.first = first

    def init(self, x0, env):
        g = env.subgradient(x0)
        return {"x": x0, "y": g, "g": g}

    def step(self, state, env):
        if env.k % 5 != self.first:
            return dict(state)
        x = env.mix(state["x"]) - 0.03 * state["y"]
        g = env.subgradient(x)
        return {"x": x, "y": env.mix(state["y"]) + g - state["g"], "g": g}


class LocalSteps(tl.Algorithm):
    requires, promises = RareTracking.requires, RareTracking.promises

    def init(self, x0, env):
        return {"x": x0}

    def step(self, state, env):
        v = state["x"] if env.k % 5 else env.mix(state["x"])
        return {"x": v - env.subgradient(v) / (env.k + 1) ** 0.6}


def checked(algorithm):
    return tl.check_algorithm(algorithm, only="convergence:delays", workers=tl.Workers(jobs=1)).checks[0]


@pytest.mark.parametrize("first", [0, 4])
def test_tracking_does_not_escape_the_delays_by_pausing(first):
    result = checked(RareTracking(first))
    assert result.verdict == "fail" and "the delays" in result.cause


def test_local_steps_cope_with_the_longer_delays():
    assert checked(LocalSteps()).verdict == "pass"
