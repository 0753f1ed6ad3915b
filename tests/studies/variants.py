"""Small methods whose growth with the network is known."""

import math

import numpy as np

import theorylab as tl


class Tracking(tl.Algorithm):
    """Gradient tracking with a step that knows nothing of the network."""

    requires = frozenset({"smooth", "unconstrained"})

    def alpha(self, env):
        return 0.02

    def mixed(self, a, env):
        return env.mix(a)

    def init(self, x0, env):
        return {"x": x0, "y": env.subgradient(x0)}

    def step(self, state, env):
        x = self.mixed(state["x"], env) - self.alpha(env) * state["y"]
        return {"x": x, "y": self.mixed(state["y"], env) + env.subgradient(x) - env.subgradient(state["x"])}


class Timid(Tracking):
    """Its step shrinks with the square of the gap, so that T grows like n^4 on a cycle."""

    def alpha(self, env):
        return env.gap**2


class Chatty(Tracking):
    """Mixes about 4 / gap times for each gradient: its steps do not grow with n, and its rounds grow like 1 / gap."""

    def alpha(self, env):
        return 0.2

    def mixed(self, a, env):
        for _ in range(math.ceil(4 / env.gap)):
            a = env.mix(a)
        return a


class Counting(Tracking):
    calls = 0

    def alpha(self, env):
        self.calls += 1
        return 0.02 + 0.01 / self.calls


class Noisy(Tracking):
    def alpha(self, env):
        return 0.02 + 0.001 * np.random.random()
