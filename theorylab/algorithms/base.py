"""The class that every method extends, and the words in which it says what it needs and what it does."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar, TypeAlias

from theorylab.algorithms.env import Env
from theorylab.arrays import Array
from theorylab.errors import InputError, unknown_name
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem, require_problem

State: TypeAlias = dict[str, Array]

REQUIREMENTS = {
    "smooth": "objectives with Lipschitz gradients",
    "strongly_convex": "strongly convex objectives",
    "unconstrained": "a problem without constraints",
    "shared_set": "one constraint set that all agents share",
    "bounded_set": "a bounded constraint set",
    "quadratic_mirror": "the quadratic mirror map, so that env.mirror is a proximal step",
    "exact_gradients": "gradients without noise",
    "static_network": "the same weights at every step",
    "symmetric_weights": "symmetric weights",
    "coordinator": "a coordinator",
}
PROMISES = {
    "converges": "every agent reaches the exact optimum",
    "linear_rate": "the error falls geometrically on smooth, strongly convex problems",
    "neighborhood": "the agents settle near the optimum, and nearer with a smaller step",
    "rate_t=p": "the objective error falls at least as fast as t^-p",
    "rate_gap=p": "the rounds to a fixed accuracy grow no faster than gap^-p",
    "directed": "it works with weights whose columns alone sum to 1",
    "asynchronous": "it works under Poisson gossip, where only two agents are awake",
    "message_loss": "it works when each direction of a link loses messages on its own",
    "delays": "it works when messages arrive up to a bounded number of steps late",
    "noisy_gradients": "it works with unbiased gradient noise",
    "composite": "it handles a regularizer, through env.mirror",
}


class Algorithm(ABC):
    """A method, as a pure step over stacked arrays. It owns no loop, no metric and no random generator.

    The state is a dict of float arrays shaped (..., agents, dim), whose leading axes are trials.

    Attributes:
        requires: the assumptions it needs, from `REQUIREMENTS`.
        promises: what it claims to do, from `PROMISES`.
    """

    requires: ClassVar[Collection[str]] = frozenset()
    promises: ClassVar[Collection[str]] = frozenset({"converges"})

    @abstractmethod
    def init(self, x0: Array, env: Env) -> State:
        """The state before the first step."""

    @abstractmethod
    def step(self, state: State, env: Env) -> State:
        """The next state. It must not change `state` or `self`."""

    def estimate(self, state: State) -> Array:
        """Each agent's answer."""
        return state["x"]

    def caveats(self, problem: Problem, network: Network) -> list[str]:
        """The conditions of the method's theorem that its parameters break here. Such a run still goes ahead.

        Under `validate --strict`, a failure on an instance that has a caveat is excused.
        """
        return []


def _words(algorithm: Algorithm, attribute: str) -> list[str]:
    words = getattr(algorithm, attribute)
    if isinstance(words, str) or not isinstance(words, Collection) or not all(isinstance(word, str) for word in words):
        raise InputError(f"{type(algorithm).__name__}.{attribute} must be a set of words, not {words!r}")
    return sorted(words)


def requirements(algorithm: Algorithm) -> set[str]:
    words = _words(algorithm, "requires")
    for word in words:
        if word not in REQUIREMENTS:
            raise unknown_name(f"word in {type(algorithm).__name__}.requires:", word, REQUIREMENTS)
    if {"bounded_set", "unconstrained"} <= set(words):
        raise InputError(f"{type(algorithm).__name__}.requires cannot hold both 'bounded_set' and 'unconstrained'")
    return set(words)


def promises(algorithm: Algorithm) -> dict[str, float]:
    """Each promise, with its exponent where it has one."""
    parsed = {}
    for word in _words(algorithm, "promises"):
        name, equals, exponent = word.replace(" ", "").partition("=")
        if name + ("=p" if equals else "") not in PROMISES:
            raise unknown_name(f"word in {type(algorithm).__name__}.promises:", word, PROMISES)
        try:
            parsed[name] = float(exponent) if equals else 0.0
        except ValueError:
            parsed[name] = -1.0
        if not 0 <= parsed[name] < float("inf"):
            raise InputError(f"the promise {word!r} needs a number that is not negative, as in '{name}=0.5'")
    return parsed


def unmet(algorithm: Algorithm, problem: Problem, network: Network) -> list[str]:
    """What the algorithm needs that this problem or network does not give, in words."""
    missing = requirements(algorithm) - problem.traits - network.traits - {"coordinator"}
    if problem.constraints and problem.constraints.reach < float("inf"):
        missing.discard("bounded_set")
    needs = [f"{REQUIREMENTS[word]} ({word})" for word in sorted(missing)]
    promised = promises(algorithm)
    if network.fixed and "directed" in network.promises_needed - promised.keys():
        needs.append("doubly stochastic weights")
    if problem.regularizer and "composite" not in promised:
        needs.append("a problem without a regularizer")
    return needs


def run_caveats(algorithm: Algorithm, problem: Problem, network: Network) -> list[str]:
    """The algorithm's own caveats, and one for each thing in the network that it does not promise to cope with.

    Only its own can excuse a failure in validation.
    """
    unpromised = sorted(network.promises_needed - promises(algorithm).keys())
    words = [f"it does not promise that {PROMISES[word]} ({word}), so it may miss the optimum" for word in unpromised]
    own = algorithm.caveats(problem, network)
    return [*([own] if isinstance(own, str) else own or ()), *words]


def check_fit(algorithm: Algorithm, problem: Problem, network: Network) -> None:
    require_problem(problem)
    if problem.agents != network.agents:
        raise InputError(f"the problem has {problem.agents} agents but the network has {network.agents}")
    if needs := unmet(algorithm, problem, network):
        raise InputError(f"{type(algorithm).__name__} needs {' and '.join(needs)}")
