"""Variants that pass the ordinary checks. A broken one names, in `limited_by`, an axis on which it must get a limit.

The sound ones lie close to the broken ones, or are slow, or have a transient. None of them may get a limit.
"""

import numpy as np

import theorylab as tl
from tests.validation.broken_variants import Compressed, Subgradient

FIXED = frozenset({"smooth", "unconstrained", "static_network", "symmetric_weights"})
LINEAR = frozenset({"converges", "linear_rate"})


def length(a):
    return np.linalg.norm(a, axis=-1, keepdims=True)


class Corrected(tl.Algorithm):
    """The sound exact diffusion, which most of these spoil."""

    requires = FIXED
    promises = LINEAR

    def init(self, x0, env):
        return {"x": x0, "psi": x0}

    def alpha(self, env):
        return 1 / env.smoothness

    def gradient(self, x, env):
        return env.subgradient(x)

    def mixed(self, a, env):
        return (a + env.mix(a)) / 2

    def step(self, state, env):
        psi = state["x"] - self.alpha(env) * self.gradient(state["x"], env)
        return {"x": self.mixed(psi + state["x"] - state["psi"], env), "psi": psi}


class ForgetsToBeLazy(Corrected):
    """Exact diffusion with W in place of (I + W) / 2."""

    limited_by = "least-eigenvalue"

    def mixed(self, a, env):
        return env.mix(a)


class OmitsSymmetry(Corrected):
    """Exact diffusion that does not ask for symmetric weights."""

    requires = FIXED - {"symmetric_weights"}
    limited_by = "asymmetry"


class OmitsFixedLinks(Corrected):
    """Gradient tracking whose step is safe only while the links stay the same."""

    requires = FIXED - {"static_network"}
    limited_by = "switching"

    def init(self, x0, env):
        return {"x": x0, "y": env.subgradient(x0), "g": env.subgradient(x0)}

    def step(self, state, env):
        x = self.mixed(state["x"], env) - 0.2 * self.alpha(env) * state["y"]
        g = env.subgradient(x)
        return {"x": x, "y": self.mixed(state["y"], env) + g - state["g"], "g": g}


class MixesEveryThirdStep(Subgradient):
    """Never uses links that are up only at the other steps."""

    limited_by = "switching"

    def step(self, state, env):
        v = state["x"] if env.k % 3 else env.mix(state["x"])
        return {"x": env.project(v - self.alpha(env) * env.subgradient(v))}


class MixesEveryFifthStep(Subgradient):
    """Is defeated only by pauses of four steps."""

    limited_by = "switching"

    def step(self, state, env):
        v = state["x"] if env.k % 5 else env.mix(state["x"])
        return {"x": env.project(v - self.alpha(env) * env.subgradient(v))}


class TrustsTheGap(Corrected):
    """Speeds up its mixing by a factor that grows as the gap closes."""

    limited_by = "gap"

    def mixed(self, a, env):
        return a + min(0.5, 0.5 * env.margin) * max(1.0, 0.05 / env.gap) * (env.mix(a) - a)


class StepsByAgentCount(Corrected):
    """Takes the step for the sum of the costs as if it were for the mean."""

    limited_by = "agents"

    def alpha(self, env):
        return 0.1 * env.agents / env.smoothness


class StepsByConvexity(Corrected):
    """Takes a step that suits the geometric mean of the curvatures."""

    requires = FIXED | {"strongly_convex"}
    limited_by = "condition-number"

    def alpha(self, env):
        return 0.25 / np.sqrt(env.smoothness * env.convexity)


class StepsByOwnCurvature(Corrected):
    """Tracking in which each agent scales its step by its own curvature, as in Newton's method."""

    requires = FIXED | {"strongly_convex"}
    limited_by = "condition-number"

    def init(self, x0, env):
        g = env.subgradient(x0)
        return {"x": x0, "y": g, "g": g, "alpha": 0.1 * length(0 * x0 + 1) / length(env.subgradient(x0 + 1) - g)}

    def step(self, state, env):
        x = self.mixed(state["x"], env) - state["alpha"] * state["y"]
        g = env.subgradient(x)
        return state | {"x": x, "y": self.mixed(state["y"], env) + g - state["g"], "g": g}


class Nesterov(tl.Algorithm):
    """The sound accelerated method, with a coordinator."""

    requires = frozenset({"smooth", "strongly_convex", "unconstrained", "coordinator"})
    promises = LINEAR

    def init(self, x0, env):
        return {"x": env.average(x0), "old": env.average(x0)}

    def step(self, state, env):
        root = np.sqrt(env.smoothness / env.convexity)
        y = state["x"] + (root - 1) / (root + 1) * (state["x"] - state["old"])
        return {"x": y - env.average(env.subgradient(y)) / env.smoothness, "old": state["x"]}


class HeavyBall(Nesterov):
    """Polyak's tuning for quadratics, which Lessard, Recht and Packard showed to cycle."""

    limited_by = "cost-shape"

    def step(self, state, env):
        x, high, low = state["x"], np.sqrt(env.smoothness), np.sqrt(env.convexity)
        momentum = ((high - low) / (high + low)) ** 2 * (x - state["old"])
        return {"x": x - 4 / (high + low) ** 2 * env.average(env.subgradient(x)) + momentum, "old": x}


class IgnoresSmoothness(Corrected):
    """Has the step 0.04, whatever the costs."""

    limited_by = "smoothness"

    def alpha(self, env):
        return 0.04


class StopsAtSmallGradients(Nesterov):
    """Stops once the mean gradient is below 3e-8."""

    promises = frozenset({"converges"})
    limited_by = "smoothness"

    def step(self, state, env):
        g = env.average(env.subgradient(state["x"]))
        return state | {"x": state["x"] - np.where(length(g) > 3e-8, g, 0.0) / env.smoothness}


class ClipsGradients(Subgradient):
    """Clips each agent's gradient at 10."""

    requires = frozenset({"unconstrained"})
    limited_by = "gradients-at-optimum"

    def gradient(self, v, env):
        g = env.subgradient(v)
        return g / np.maximum(1, length(g) / 10)


class ClipsIterates(Corrected):
    """Keeps its iterates within 100 of the origin, to be safe."""

    limited_by = "optimum-size"

    def step(self, state, env):
        new = super().step(state, env)
        return new | {"x": np.clip(new["x"], -100, 100)}


class HasAFloor(Corrected):
    """Never lets a coordinate fall below -50, and freezes there."""

    limited_by = "gradients-at-optimum"

    def step(self, state, env):
        new = super().step(state, env)
        return new | {"x": np.maximum(new["x"], -50)}


class ClipsFirstTracker(OmitsFixedLinks):
    """Clips the tracker's first value, so that a far start leaves a bias."""

    requires = FIXED
    limited_by = "start"

    def init(self, x0, env):
        g = env.subgradient(x0)
        return {"x": x0, "y": np.clip(g, -50 * env.smoothness, 50 * env.smoothness), "g": g}


class ExactPenalty(Subgradient):
    """Penalizes the distance from its set with a fixed weight, which large multipliers overcome."""

    limited_by = "sets"

    def step(self, state, env):
        v = env.mix(state["x"])
        moved = v - self.alpha(env) * env.subgradient(v)
        back = env.project(moved) - moved
        return {"x": moved + back * np.minimum(1, 20 * self.alpha(env) / (length(back) + 1e-300))}


class ShrinksItsAnswer(Subgradient):
    """Answers with 99.9% of its iterate, on a bounded set."""

    requires = frozenset({"bounded_set", "shared_set"})
    limited_by = "none"

    def estimate(self, state):
        return 0.999 * state["x"]


class SlightlyShifted(Subgradient):
    """Has a bias of 0.1%, with steps 1 / sqrt(k + 1)."""

    limited_by = "none"

    def alpha(self, env):
        return 1 / np.sqrt(env.k + 1)

    def gradient(self, v, env):
        return env.subgradient(1.001 * v)


class SlightlyShiftedDuals(tl.Algorithm):
    """Dual averaging with a bias of 0.1%."""

    requires = frozenset({"shared_set"})
    limited_by = "none"

    def init(self, x0, env):
        return {"x": 0 * x0, "z": 0 * x0}

    def step(self, state, env):
        z = env.mix(state["z"]) + env.subgradient(1.001 * state["x"])
        return {"x": env.mirror(z, 1 / np.sqrt(env.k + 1)), "z": z}


class BarelyShifted(Corrected):
    """Has a bias of 1e-6, and promises a linear rate."""

    limited_by = "none"

    def gradient(self, x, env):
        return env.subgradient((1 + 1e-6) * x)


class SlightlyBiasedNeighborhood(Corrected):
    """Promises a shrinking neighbourhood, but has a bias of 0.1%."""

    promises = frozenset({"neighborhood"})
    limited_by = "gradients-at-optimum"

    def step(self, state, env):
        return state | {"x": env.mix(state["x"] - 0.3 * self.alpha(env) * env.subgradient(1.001 * state["x"]))}


class CompressesTooHard(Compressed):
    """CHOCO-SGD with one random entry, scaled up, and a gossip step that suits three dimensions."""

    requires = FIXED
    limited_by = "dimension"

    def alpha(self, env):
        return super().alpha(env) / env.smoothness

    def send(self, news, env):
        sent, received = env.exchange(news, tl.RandK(1))
        return sent / 3, received / 3


class TracksCurvedKinks(Corrected):
    """Asks for strong convexity, where it needs smoothness."""

    requires = FIXED - {"smooth"} | {"strongly_convex"}
    limited_by = "cost-shape"

    def alpha(self, env):
        return min(1 / env.convexity, env.R / env.L) if env.smoothness == np.inf else 1 / env.smoothness


class ClipsEverLess(ClipsGradients):
    """The clipping level grows without bound, so the bias ends."""

    def gradient(self, v, env):
        g = env.subgradient(v)
        return g / np.maximum(1, length(g) / (2 * (env.k + 1) ** 0.2))


class IgnoresEverLess(Subgradient):
    """Its dead zone shrinks to nothing, so the bias ends."""

    def gradient(self, v, env):
        g = env.subgradient(v)
        return np.where(length(g) < 0.1 / np.sqrt(env.k + 1), 0.0, g)


class CountsItsOwnSteps(Subgradient):
    """Its long early steps are counted in the state."""

    def init(self, x0, env):
        return {"x": x0, "count": np.ones_like(x0[..., :1])}

    def step(self, state, env):
        v = env.mix(state["x"])
        return {"x": env.project(v - env.subgradient(v) / np.sqrt(state["count"])), "count": state["count"] + 1}


class FrankWolfe(tl.Algorithm):
    """Decentralized Frank-Wolfe (Wai, Lafond, Scaglione and Moulines). Its oracle projects a far point."""

    requires = frozenset({"smooth", "bounded_set", "shared_set"})

    def init(self, x0, env):
        x = env.project(x0)
        return {"x": x, "y": env.subgradient(x), "g": env.subgradient(x)}

    def step(self, state, env):
        vertex = env.project(-1e12 * env.R * state["y"] / (length(state["y"]) + 1e-300))
        x = env.mix(state["x"] + 2 / (env.k + 2) * (vertex - state["x"]))
        g = env.subgradient(x)
        return {"x": x, "y": env.mix(state["y"] + g - state["g"]), "g": g}


class PapersChoco(Compressed):
    """CHOCO-SGD with the gossip step and the steps of Koloskova, Stich and Jaggi's theorem."""

    requires = FIXED | {"strongly_convex"}

    def step(self, state, env):
        gap, share, beta = env.gap, 1 / state["x"].shape[-1], 2 - env.gap
        gamma = gap**2 * share / (16 * gap + gap**2 + 4 * beta**2 + 2 * gap * beta**2 - 8 * gap * share)
        delay = max(410 / (gap**2 * share), 16 * env.smoothness / env.convexity)
        x = state["x"] - 4 / (env.convexity * (delay + env.k)) * env.subgradient(state["x"])
        sent, received = self.send(x - state["known"], env)
        known, mixed = state["known"] + sent, state["mixed"] + received
        return {"x": x + gamma * (mixed - known), "known": known, "mixed": mixed}


class TimidTracking(OmitsFixedLinks):
    """Gradient tracking with a step as short as its first proofs wanted."""

    requires = frozenset({"smooth", "strongly_convex", "unconstrained"})

    def alpha(self, env):
        return env.gap**2 * env.convexity / env.smoothness**2 / 4


class ConsensusAndInnovations(Subgradient):
    """Kar and Moura's two time scales: the mixing fades too, but more slowly than the step."""

    def step(self, state, env):
        x = state["x"]
        return {"x": env.project(x + (env.mix(x) - x) / (env.k + 1) ** 0.25 - 2 / (env.k + 2) * env.subgradient(x))}


class Untraceable(Corrected):
    """Branches on its state."""

    def gradient(self, x, env):
        return env.subgradient(x) if np.isfinite(x).all() else x


class UntraceableAndLimited(Untraceable, ForgetsToBeLazy):
    """Cannot be compiled, and is not lazy."""

    limited_by = "least-eigenvalue"


LIMITED = [value for value in list(vars().values()) if isinstance(value, type) and "limited_by" in vars(value)]
UNLIMITED = [
    Corrected,
    Nesterov,
    ClipsEverLess,
    IgnoresEverLess,
    CountsItsOwnSteps,
    FrankWolfe,
    PapersChoco,
    TimidTracking,
    ConsensusAndInnovations,
    Untraceable,
]
