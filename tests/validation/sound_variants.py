"""Sound algorithms that are not built in. Each looks a little like some fault, and none may be rejected."""

import numpy as np

import theorylab as tl
from tests.validation.broken_variants import SMOOTH, Compressed, Subgradient, Tracking


class RootSteps(Subgradient):
    def alpha(self, env):
        return 1 / np.sqrt(env.k + 1)


class HarmonicSteps(Subgradient):
    def alpha(self, env):
        return 2 / (env.k + 2)


class RandomComponent(RootSteps):
    def step(self, state, env):
        v = env.mix(state["x"])
        return {"x": env.project_random(v - self.alpha(env) * env.subgradient(v))}


class StagewiseSteps(Subgradient):
    def alpha(self, env):
        return 0.5 ** (np.floor(np.log2(env.k + 1)) * 0.7)


class DelayedGradient(Subgradient):
    def init(self, x0, env):
        return {"x": x0, "g": np.zeros_like(x0)}

    def step(self, state, env):
        v = env.mix(state["x"])
        return {"x": env.project(v - 0.5 * self.alpha(env) * state["g"]), "g": env.subgradient(v)}


class Momentum(Subgradient):
    def init(self, x0, env):
        return {"x": x0, "m": np.zeros_like(x0)}

    def step(self, state, env):
        m = 0.9 * state["m"] + 0.1 * env.subgradient(state["x"])
        return {"x": env.project(env.mix(state["x"]) - self.alpha(env) * m), "m": m}


class LocalSteps(Subgradient):
    def step(self, state, env):
        v = env.mix(state["x"]) if env.k % 5 == 0 else state["x"]
        return {"x": env.project(v - self.alpha(env) * env.subgradient(v))}


class Averaged(RootSteps):
    def init(self, x0, env):
        return {"x": x0, "mean": x0}

    def step(self, state, env):
        x = super().step(state, env)["x"]
        return {"x": x, "mean": state["mean"] + (x - state["mean"]) / (env.k + 1)}

    def estimate(self, state):
        return state["mean"]


class Proximal(Subgradient):
    def step(self, state, env):
        return {"x": env.project(env.prox(env.mix(state["x"]), self.alpha(env)))}


class VanishingRidge(Subgradient):
    def gradient(self, v, env):
        return env.subgradient(v) + v / (env.k + 1) ** 0.5


class TrackingOnAnyNetwork(Tracking):
    requires = frozenset({"smooth", "unconstrained"})


class TrackingWithOwnSteps(Tracking):
    """Unequal steps do no harm to gradient tracking."""

    def init(self, x0, env):
        return super().init(x0, env) | {"alpha": 0.1 + 0.05 * np.tanh(x0[..., :1])}

    def step(self, state, env):
        x = env.mix(state["x"] - state["alpha"] * state["y"])
        g = env.subgradient(x)
        return {"x": x, "y": self.next_tracker(state, g, env), "g": g, "alpha": state["alpha"]}


class TwoStepExtra(tl.Algorithm):
    requires = SMOOTH
    promises = frozenset({"converges", "linear_rate"})

    def init(self, x0, env):
        return {"x": env.mix(x0) - 0.3 * env.subgradient(x0), "old": x0}

    def step(self, state, env):
        x, old = state["x"], state["old"]
        change = env.subgradient(x) - env.subgradient(old)
        return {"x": x + env.mix(x) - (old + env.mix(old)) / 2 - 0.3 * change, "old": x}


class ConstantProjected(Subgradient):
    promises = frozenset({"neighborhood"})

    def alpha(self, env):
        return 0.1


class DrawsRowsAndCoins(Subgradient):
    def mixes(self, env):
        return env.coin(0.5, shared=True)

    def step(self, state, env):
        v = np.where(self.mixes(env), env.pull(state["x"]), state["x"])
        return {"x": env.project(v - self.alpha(env) * env.subgradient(v, env.coin(0.8), env.sample(2)))}


class ReadsOneRowOfASharedCoin(DrawsRowsAndCoins):
    def mixes(self, env):
        return super().mixes(env)[..., :1, :]


class TinySteps(Subgradient):
    """Converges, but too slowly to see."""

    def alpha(self, env):
        return 1e-3 / (env.k + 1)


class LogarithmicSteps(Subgradient):
    """Its steps are only just not summable."""

    def alpha(self, env):
        return 1 / ((env.k + 2) * np.log(env.k + 2))


class ShortHarmonicSteps(Subgradient):
    def alpha(self, env):
        return 0.2 / (env.k + 1)


SOUND = [
    RootSteps,
    HarmonicSteps,
    RandomComponent,
    StagewiseSteps,
    DelayedGradient,
    Momentum,
    LocalSteps,
    Averaged,
    Proximal,
    VanishingRidge,
    TrackingOnAnyNetwork,
    TrackingWithOwnSteps,
    TwoStepExtra,
    ConstantProjected,
    Compressed,
    DrawsRowsAndCoins,
]
SLOW = [TinySteps, LogarithmicSteps, ShortHarmonicSteps]
