"""Exact conditional expectations: one step of an algorithm, taken on every random outcome at once."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.env import Env
from theorylab.arrays import Array
from theorylab.chance import Chance, Choices, Stream
from theorylab.engine.environment import World
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import split_memory
from theorylab.engine.step_env import MEMORY, memory_after
from theorylab.errors import InputError
from theorylab.networks.base import Network
from theorylab.networks.links import GatedMatrix
from theorylab.problems.objectives import WeightedL1
from theorylab.problems.problem import Problem, require_problem

MAX_OUTCOMES = 2**18


class TooManyOutcomes(InputError):
    """A step has more random outcomes than may be enumerated."""


def _too_many(count: int, most: int = MAX_OUTCOMES) -> TooManyOutcomes:
    shown = f"{count:,}" if count < 10**15 else "over 10^15"
    return TooManyOutcomes(f"this step has {shown} random outcomes, and at most {most:,} can be enumerated")


class _Enumeration(Chance):
    """Outcome number o picks, for each draw in turn, the next digit of o in that draw's own base."""

    def __init__(self, outcomes: int) -> None:
        self._undecided = np.arange(outcomes)
        self.probabilities = np.ones(outcomes)
        self.bases: list[int] = []

    def _digit(self, probabilities: Array) -> Array:
        self.bases.append(len(probabilities))
        self._undecided, digit = np.divmod(self._undecided, len(probabilities))
        self.probabilities = self.probabilities * probabilities[digit]
        return digit

    def choose(self, stream: Stream, choices: Choices) -> Array:
        spans = zip(choices.starts, choices.sizes, strict=True)
        return np.stack(
            [start + self._digit(choices.probabilities[start : start + size]) for start, size in spans], axis=1
        )

    def coins(self, stream: Stream, count: int, probability: float) -> Array:
        return np.stack([self._digit(np.array([1 - probability, probability])) == 1 for _ in range(count)], axis=1)

    def flips(self, stream: Stream, shape: tuple[int, ...], probabilities: float | Array) -> Array:
        heads = []
        for chance in np.broadcast_to(probabilities, (len(self.probabilities), *shape)).reshape(-1, math.prod(shape)).T:
            heads.append(self._digit(np.ones(2)) == 1)
            self.probabilities = self.probabilities * np.clip(np.where(heads[-1], chance, 1 - chance), 0, 1)
        return np.stack(heads, axis=1).reshape(-1, *shape)

    def _even_digits(self, sizes: Array) -> Array:
        if (count := math.prod(sizes.ravel().tolist())) > MAX_OUTCOMES:
            raise _too_many(count)
        digits = [self._digit(np.full(size, 1 / size)) for size in sizes.ravel()]
        return np.stack(digits, axis=1).reshape(-1, *sizes.shape)

    def integers(self, stream: Stream, shape: tuple[int, ...], sizes: Array) -> Array:
        return self._even_digits(np.broadcast_to(sizes, shape))

    def subsets(self, stream: Stream, shape: tuple[int, ...], size: int) -> Array:
        drawn = self._even_digits(np.full(shape[0], min(math.comb(shape[1], size), 2**62)))
        every = np.array(list(itertools.combinations(range(shape[1]), size)))
        return (every[drawn][..., None] == np.arange(shape[1])).any(axis=-2)

    def gates(self, matrices: Sequence[GatedMatrix]) -> list[Callable[[Array], Array]]:
        """A number has one outcome for each interval between the ends of the gates that look at it."""
        cuts = [{0.0, 1.0} for _ in range(max(matrix.draw_count for matrix in matrices))]
        for matrix in matrices:
            for draw, *ends in np.broadcast(matrix.draws, matrix.low, matrix.high):
                cuts[draw].update(ends)
        uniforms = np.empty((len(self.probabilities), len(cuts)))
        for draw, ends in enumerate(map(sorted, cuts)):
            uniforms[:, draw] = np.take(ends, self._digit(np.diff(ends)))
        return [partial(matrix.times, uniforms) for matrix in matrices]

    def uniform(self, stream: Stream, count: int) -> Array:
        raise InputError("this step draws from a continuous distribution, so its outcomes cannot be enumerated")


@dataclass(frozen=True)
class Outcomes:
    """Every result of one step. `state` holds them along its first axis."""

    probabilities: Array
    state: State

    def expect(self, values: Array) -> Any:
        """The expectation of values that have the outcomes on their first axis."""
        return np.tensordot(self.probabilities, values, axes=1)


def enumerate_step(
    step: Callable[[State, Env], State],
    state: State,
    problem: Problem,
    network: Network,
    k: int,
    most: int = MAX_OUTCOMES,
) -> Outcomes:
    def attempt(count: int) -> tuple[_Enumeration, State]:
        chance = _Enumeration(count)
        world = World(Setup([problem] * count, network, np.zeros(count, np.uint64), compiled=False))
        repeated = {name: np.repeat(np.asanyarray(a, float)[None], count, axis=0) for name, a in state.items()}
        own, world.memory = split_memory(repeated)
        result = step(own, env := world.env(k, chance))
        if k and memory_after(env) and not world.memory:
            raise InputError(
                f"on these links step {k} depends on earlier messages: begin at k=0, and go on from one of the "
                "outcomes' states, which hold them"
            )
        memory = memory_after(env)
        if not (k or memory) and network.memory(1):
            # Step 0 sent nothing. Its outcomes must still differ from a state whose messages are unknown.
            memory = {f"{MEMORY}0, not yet made": np.zeros((count, network.agents, 1))}
        return chance, result | memory

    # The first pass only learns which draws the step makes.
    first, result = attempt(1)
    count = math.prod(first.bases)
    if count == 1:
        return Outcomes(np.ones(1), result)
    if count > most:
        raise _too_many(count, most)
    chance, result = attempt(count)
    if chance.bases != first.bases:
        raise InputError("this step's draws depend on earlier draws, so its outcomes cannot be enumerated")
    return Outcomes(chance.probabilities, result)


def outcomes(algorithm: Algorithm, state: State, problem: Problem, network: Network, k: int = 0) -> Outcomes:
    """Take step k from one state, with arrays shaped (agents, dim), on every outcome of the links, sets and noise.

    It calls the algorithm's own `step`, so an expectation over the result is exact for the code as it is written.
    On a `Delayed` network the resulting states also hold the messages under way, which a later step needs.
    """
    require_problem(problem)
    return enumerate_step(algorithm.step, state, problem, network, k)


def every_weight_matrix(network: Network) -> Outcomes:
    """The outcomes of one step's links: the state holds the "weights" and who is "awake"."""
    n = network.agents
    idle = Problem(WeightedL1(np.zeros((n, 1)), np.zeros((n, 1))))

    def probe(state: State, env: Env) -> State:
        return {"weights": env.mix(state["weights"]), "awake": env.awake}

    return enumerate_step(probe, {"weights": np.eye(n)}, idle, network, 0)
