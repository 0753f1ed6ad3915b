"""Broken algorithms. Each names, in `caught_by`, a check that must reject it."""

import sys

import numpy as np

import theorylab as tl

SMOOTH = frozenset({"smooth", "strongly_convex", "unconstrained", "static_network"})
UNLIKE = "convergence:unlike-objectives"


class Subgradient(tl.Algorithm):
    """The sound method that most of these spoil."""

    def init(self, x0, env):
        return {"x": x0}

    def alpha(self, env):
        return 1 / (env.k + 1) ** 0.6

    def gradient(self, v, env):
        return env.subgradient(v)

    def step(self, state, env):
        v = env.mix(state["x"])
        return {"x": env.project(v - self.alpha(env) * self.gradient(v, env))}


class Tracking(tl.Algorithm):
    """Sound gradient tracking."""

    requires = SMOOTH
    promises = frozenset({"converges", "linear_rate"})

    def init(self, x0, env):
        return {"x": x0, "y": env.subgradient(x0), "g": env.subgradient(x0)}

    def next_tracker(self, state, g, env):
        return env.mix(state["y"]) + g - state["g"]

    def step(self, state, env):
        x = env.mix(state["x"]) - 0.1 * state["y"]
        g = env.subgradient(x)
        return {"x": x, "y": self.next_tracker(state, g, env), "g": g}


class DropsAnAxis(Subgradient):
    """Sums away the last axis."""

    caught_by = "contract:shapes"

    def step(self, state, env):
        return {"x": super().step(state, env)["x"].sum(axis=-1)}


class ForgetsAKey(Tracking):
    """Leaves the tracker out of the new state."""

    caught_by = "contract:runs"

    def step(self, state, env):
        return {"x": super().step(state, env)["x"]}


class Exits(Subgradient):
    """Calls sys.exit(0) in its step."""

    caught_by = "contract:runs"

    def alpha(self, env):
        sys.exit(0)


class DividesByK(Subgradient):
    """Uses 1 / sqrt(k), though k starts at 0."""

    caught_by = "contract:finite"

    def alpha(self, env):
        return 1 / np.sqrt(env.k)


class UpdatesInPlace(Subgradient):
    """Subtracts from the state that it was given."""

    caught_by = "contract:no-mutation"

    def step(self, state, env):
        state["x"] -= self.alpha(env) * env.subgradient(state["x"])
        return {"x": env.project(env.mix(state["x"]))}


class DrawsItsOwnNoise(Subgradient):
    """Makes its own random numbers."""

    caught_by = "contract:reproducible"

    def gradient(self, v, env):
        return env.subgradient(v) + np.random.default_rng().normal(0, 0.01, v.shape)


class CountsOnSelf(Subgradient):
    """Keeps its step counter on the object."""

    caught_by = "contract:no-hidden-state"

    def init(self, x0, env):
        self.count = 0
        return {"x": x0}

    def alpha(self, env):
        self.count += 1
        return self.count**-0.6


class ClipsByWholeNorm(Subgradient):
    """Clips the gradient by a norm without an axis."""

    caught_by = "contract:independent-trials"

    def gradient(self, v, env):
        g = env.subgradient(v)
        return g / max(1.0, np.linalg.norm(g))


class AveragesGlobally(Subgradient):
    """Takes the exact mean in place of mixing."""

    caught_by = "locality"

    def step(self, state, env):
        v = state["x"].mean(axis=-2, keepdims=True) + 0 * state["x"]
        return {"x": env.project(v - self.alpha(env) * env.subgradient(v))}


class AveragesNowAndThen(Subgradient):
    """Takes the exact mean at every thousandth step."""

    caught_by = "locality"

    def step(self, state, env):
        x = super().step(state, env)["x"]
        return {"x": x.mean(axis=-2, keepdims=True) + 0 * x if env.k % 1000 == 999 else x}


class ReadsNextRow(Subgradient):
    """Reads the next agent's gradient."""

    caught_by = "locality"

    def gradient(self, v, env):
        return (env.subgradient(v) + np.roll(env.subgradient(v), 1, axis=-2)) / 2


class StartsFromMeanGradient(Tracking):
    """Starts the tracker at the network's mean gradient."""

    caught_by = "locality"

    def init(self, x0, env):
        g = env.subgradient(x0)
        return {"x": x0, "y": g.mean(axis=-2, keepdims=True) + 0 * g, "g": g}


class ReportsTheMean(Subgradient):
    """Answers with the agents' mean, which hides disagreement."""

    caught_by = "locality"

    def estimate(self, state):
        return state["x"].mean(axis=-2, keepdims=True) + 0 * state["x"]


class UsesACoordinator(Subgradient):
    """Calls env.average without requiring a coordinator."""

    caught_by = "locality"

    def gradient(self, v, env):
        return env.average(env.subgradient(v))


class StepsByAgentNumber(Subgradient):
    """Gives later agents longer steps."""

    caught_by = "symmetry"

    def alpha(self, env):
        return np.linspace(0.5, 1, env.agents)[:, None] * super().alpha(env)


class SquareSteps(Subgradient):
    """Uses the summable step 1 / (k + 1)^2."""

    caught_by = UNLIKE

    def alpha(self, env):
        return 1 / (env.k + 1) ** 2


class BarelySummableSteps(Subgradient):
    """Uses the summable step 1 / (k + 1)^1.1."""

    caught_by = "step-sum"

    def alpha(self, env):
        return 1 / (env.k + 1) ** 1.1


class GeometricSteps(Subgradient):
    """Shrinks its step by 0.1% each time."""

    caught_by = "step-sum"

    def alpha(self, env):
        return 0.5 * 0.999**env.k


class ConstantStep(Subgradient):
    """Promises the exact optimum with a constant step."""

    caught_by = UNLIKE

    def alpha(self, env):
        return 0.002


class StepsByOwnStart(Subgradient):
    """Scales each agent's step by its first gradient, so the steps are unequal."""

    caught_by = UNLIKE

    def init(self, x0, env):
        return {"x": x0, "scale": 1 / (1 + np.linalg.norm(env.subgradient(x0), axis=-1, keepdims=True))}

    def step(self, state, env):
        v = env.mix(state["x"])
        return state | {"x": env.project(v - state["scale"] * self.alpha(env) * env.subgradient(v))}


class NormalizesLocally(Subgradient):
    """Normalizes each agent's own gradient."""

    caught_by = UNLIKE

    def gradient(self, v, env):
        g = env.subgradient(v)
        return g / (1e-9 + np.linalg.norm(g, axis=-1, keepdims=True))


class ShiftedGradient(Subgradient):
    """Has a bias of 2% of the optimum's size."""

    caught_by = UNLIKE

    def gradient(self, v, env):
        return env.subgradient(v - 0.02 / np.sqrt(v.shape[-1]))


class WeightDecay(Subgradient):
    """Shrinks the optimum by 2%, with steps 1 / sqrt(k + 1)."""

    caught_by = UNLIKE

    def alpha(self, env):
        return 1 / (env.k + 1) ** 0.5

    def gradient(self, v, env):
        return env.subgradient(v) + 0.015 * v


class Ascends(Subgradient):
    """Has the gradient's sign wrong."""

    caught_by = UNLIKE

    def gradient(self, v, env):
        return -env.subgradient(v)


class MixesGradients(Subgradient):
    """Mixes the gradients and not the iterates."""

    caught_by = UNLIKE

    def step(self, state, env):
        return {"x": env.project(state["x"] - self.alpha(env) * env.mix(env.subgradient(state["x"])))}


class SkipsProjection(Subgradient):
    """Never projects."""

    caught_by = "convergence:shared-constraint"

    def step(self, state, env):
        v = env.mix(state["x"])
        return {"x": v - self.alpha(env) * env.subgradient(v)}


class AveragesDualsOnSplitSets(tl.Algorithm):
    """Runs dual averaging without requiring a shared set."""

    caught_by = "convergence:split-constraints"

    def init(self, x0, env):
        return {"x": x0, "z": 0 * x0}

    def step(self, state, env):
        z = env.mix(state["z"]) + env.subgradient(state["x"])
        return {"x": env.mirror(z, (env.k + 1) ** -0.5), "z": z}


class TrackerStartsAtZero(Tracking):
    """Starts the tracker at 0 and not at the gradient."""

    caught_by = UNLIKE

    def init(self, x0, env):
        return {"x": x0, "y": 0 * x0, "g": env.subgradient(x0)}


class TrackerMixesIterates(Tracking):
    """Mixes x where it should mix the tracker."""

    caught_by = UNLIKE

    def next_tracker(self, state, g, env):
        return env.mix(state["x"]) + g - state["g"]


class StaleGradient(Tracking):
    """Never refreshes the stored gradient."""

    caught_by = UNLIKE

    def step(self, state, env):
        return super().step(state, env) | {"g": state["g"]}


class LeakyTracker(Tracking):
    """Lets the tracker decay by 0.1% in each step."""

    caught_by = UNLIKE

    def next_tracker(self, state, g, env):
        return 0.999 * env.mix(state["y"]) + g - state["g"]


class TracksKinks(Tracking):
    """Runs gradient tracking without requiring smoothness."""

    requires = frozenset({"unconstrained"})
    caught_by = "convergence:nonsmooth"


class IgnoresWhoIsAwake(Subgradient):
    """Uses the global clock's step under gossip."""

    promises = frozenset({"converges", "asynchronous"})
    caught_by = "convergence:asynchronous"

    def gradient(self, v, env):
        return env.awake * env.subgradient(v)


class PushesWithoutWeights(Subgradient):
    """Promises directed graphs without push-sum's weights."""

    promises = frozenset({"converges", "directed"})
    caught_by = "convergence:directed"


class TracksNoise(Tracking):
    """Promises the exact optimum under noise with a constant step."""

    promises = frozenset({"converges", "noisy_gradients"})
    caught_by = "convergence:noisy-gradients"


class MixesOnEvenSteps(Subgradient):
    """Communicates only at even steps, and so never uses some links."""

    caught_by = "convergence:time-varying-links"

    def step(self, state, env):
        v = state["x"] if env.k % 2 else env.mix(state["x"])
        return {"x": env.project(v - self.alpha(env) * env.subgradient(v))}


class PromisesLinearRate(Subgradient):
    """Promises a linear rate with a diminishing step."""

    promises = frozenset({"converges", "linear_rate"})
    caught_by = "linear-rate"


class BiasedNeighborhood(ShiftedGradient):
    """Promises a shrinking neighbourhood, but has a bias of 2%."""

    promises = frozenset({"neighborhood"})
    caught_by = "neighborhood:unlike-objectives"

    def alpha(self, env):
        return 0.05


class PromisesFastRate(Subgradient):
    """Promises an error of 1 / t on nonsmooth problems."""

    promises = frozenset({"rate_t=1"})
    caught_by = "rate-in-t"


class PromisesNoGap(Tracking):
    """Promises that the gap does not matter."""

    promises = frozenset({"rate_gap=0"})
    caught_by = "rate-in-gap"


class HidesRoundsInAStep(Tracking):
    """Mixes 1 / gap times in each step, and promises that the gap does not matter."""

    promises = frozenset({"rate_gap=0"})
    caught_by = "rate-in-gap"

    def step(self, state, env):
        both = np.concatenate([state["x"], state["y"]], axis=-1)
        for _ in range(int(1 / env.gap)):
            both = env.mix(both)
        return super().step(state | dict(zip("xy", np.split(both, 2, axis=-1), strict=True)), env)


class Compressed(Subgradient):
    """The sound CHOCO-SGD: it sends the largest entry of what its neighbours do not yet know."""

    requires = frozenset({"unconstrained", "static_network"})

    def init(self, x0, env):
        return {"x": x0, "known": 0 * x0, "mixed": 0 * x0}

    def send(self, news, env):
        return env.exchange(news, tl.TopK(1))

    def step(self, state, env):
        x = state["x"] - self.alpha(env) * env.subgradient(state["x"])
        sent, received = self.send(x - state["known"], env)
        known, mixed = state["known"] + sent, state["mixed"] + received
        return {"x": x + 0.3 * (mixed - known), "known": known, "mixed": mixed}


class ReadsWhatOthersSent(Compressed):
    """Averages everyone's compressed message."""

    caught_by = "locality"

    def send(self, news, env):
        sent, _ = super().send(news, env)
        return sent, sent.mean(axis=-2, keepdims=True) + 0 * sent


class CompressesWithoutMemory(Compressed):
    """Mixes compressed iterates, and forgets what was lost."""

    caught_by = UNLIKE

    def step(self, state, env):
        return state | {"x": self.send(state["x"], env)[1] - self.alpha(env) * env.subgradient(state["x"])}


class CountsAllCoins(Subgradient):
    """Divides by the share of agents whose coins came up."""

    caught_by = "locality"

    def gradient(self, v, env):
        heads = env.coin(0.5)
        return env.subgradient(v, only=heads) / (0.1 + heads.mean(axis=-2, keepdims=True))


class CoinsByAgentNumber(Subgradient):
    """Gives later agents likelier coins."""

    caught_by = "symmetry"

    def gradient(self, v, env):
        return env.subgradient(v, only=env.coin(np.linspace(0.2, 0.9, env.agents)[:, None]))


class PullsFromFirstAgent(Subgradient):
    """Takes agent 0's row of what it pulled."""

    caught_by = "locality"

    def gradient(self, v, env):
        return env.subgradient(env.pull(v)[..., :1, :] + 0 * v)


class PullsOnly(Subgradient):
    """Promises directed graphs with row-stochastic weights alone."""

    promises = frozenset({"converges", "directed"})
    caught_by = "convergence:directed"

    def step(self, state, env):
        v = env.pull(state["x"])
        return {"x": env.project(v - self.alpha(env) * env.subgradient(v))}


class UsesOthersDraw(Subgradient):
    """Uses the row that agent 0 drew."""

    caught_by = "locality"

    def gradient(self, v, env):
        rows = env.sample()
        return env.subgradient(v, rows=rows[..., :1, :] + 0 * rows)


class SamplesWithSummableSteps(BarelySummableSteps):
    """Draws rows, with the summable step 1 / (k + 1)^1.1."""

    caught_by = "step-sum"

    def gradient(self, v, env):
        return env.subgradient(v, rows=env.sample(2))


class TracksDrawnRows(Tracking):
    """Promises the exact optimum from drawn rows, with a constant step and no variance reduction."""

    caught_by = "convergence:sampled-rows"

    def step(self, state, env):
        x = env.mix(state["x"]) - 0.1 * state["y"]
        g = env.subgradient(x, rows=env.sample())
        return {"x": x, "y": self.next_tracker(state, g, env), "g": g}


BROKEN = [value for value in list(vars().values()) if isinstance(value, type) and "caught_by" in vars(value)]
