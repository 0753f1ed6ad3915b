"""Notices a step that is not a pure function: one that keeps state, draws its own random numbers or reads the world."""

import copy
import itertools
import random
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.built_in import ALGORITHMS
from theorylab.algorithms.schedules import Schedule
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import AlgorithmError, Simulation
from theorylab.inspection.places import described, place_of_function
from theorylab.inspection.profiling import OutsideCalls
from theorylab.inspection.reachable import GENERATORS, Snapshot, holds_users_code
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem

PROBE_CALLS = 20_000
# Early steps, and those at which a schedule or a restart tends to act.
_TRIED_STEPS = (*range(8), *(k + shift for k in (10, 20, 50, 100, 1000, 10_000) for shift in (-1, 0)))


def _global_generators() -> tuple[Any, ...]:
    numpy_state: Any = np.random.get_state(legacy=False)
    return (
        random.getstate(),
        repr(numpy_state["has_gauss"]),
        [np.asarray(a).tobytes() for a in numpy_state["state"].values()],
    )


def is_built_in(algorithm: Algorithm) -> bool:
    """Whether all of its code is theorylab's, with that of its schedule, compressor or penalty."""
    return (
        type(algorithm) in ALGORITHMS.values()
        and all(type(setting) is Schedule or not callable(setting) for setting in vars(algorithm).values())
        and not holds_users_code(algorithm)
    )


class Watch:
    """Attributes:
    impurity: the first sign, in words, that results depend on more than the seed.
    side_effect: the first sign of printing or of reading a clock, which only keeps a step from being compiled.
    """

    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm = algorithm
        self.impurity: str | None = None
        self.side_effect: str | None = None
        self._is_built_in = is_built_in(algorithm)

    @property
    def finding(self) -> str | None:
        return self.impurity or self.side_effect

    def placed(self, reason: str) -> str:
        return described(place_of_function(self.algorithm.step), reason)

    @contextmanager
    def over(self, calls: bool = True, state: bool = True) -> Iterator[None]:
        """Watch a block. Following its `calls` slows it severalfold. Without `state`, only generators are compared."""
        if self._is_built_in:
            yield
            return
        before, generators, outside = Snapshot(self.algorithm), _global_generators(), OutsideCalls()
        try:
            with outside.following() if calls else nullcontext():
                yield
        finally:
            self.impurity, self.side_effect = self.impurity or outside.draw, self.side_effect or outside.side_effect
        changed = Snapshot(self.algorithm).changes_since(before)
        if any(isinstance(value, GENERATORS) for value in changed.values()) or generators != _global_generators():
            self.impurity = self.impurity or self.placed("it draws its own random numbers")
        if changed and state:
            self.impurity = self.impurity or self.placed(f"it keeps state between calls, in {min(changed, key=len)}")


@contextmanager
def generators_restored() -> Iterator[None]:
    states = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


def spare_copy(algorithm: Algorithm) -> Algorithm:
    try:
        return copy.deepcopy(algorithm)
    except Exception:  # such as a generator on self
        return algorithm


def probe(simulation: Simulation) -> Iterator[None]:
    """Takes a few steps, early and late, until one fails or they have taken too long."""
    with suppress(AlgorithmError), simulation.world.at_most(PROBE_CALLS):
        for simulation.k in _TRIED_STEPS:
            simulation.advance(1)
            yield


def _probed(watch: Watch, setup: Setup) -> State:
    with watch.over(state=False):  # `init` may set things up on self
        simulation = Simulation(watch.algorithm, setup)
    for steps in (2, None):  # a generator that the first step puts in a cache is seen to move in the later ones
        with watch.over():
            list(itertools.islice(probe(simulation), steps))
    return simulation.state


def impurity(algorithm: Algorithm, problem: Problem, network: Network) -> str | None:
    """Why this algorithm's results depend on more than its seed, if a few steps show that they do."""
    setup, watch = Setup.of(problem, network, 2, compiled=False), Watch(spare_copy(algorithm))
    apart = replace(setup, problems=[problem, problem.starting_at(1 - 3 * problem.start)])
    try:
        with generators_restored():
            batched = _probed(watch, apart)
            if watch.impurity:
                return watch.impurity
            alone = _probed(watch, replace(setup, problems=[problem], keys=setup.keys[:1]))
    except AlgorithmError:  # the run itself will say so
        return watch.impurity
    for name, value in alone.items():
        if not np.allclose(value, batched[name][:1], rtol=1e-6, atol=1e-9, equal_nan=True):
            return watch.placed(f"state[{name!r}] depends on the other trials of a batch, or on chance of its own")
    return None
