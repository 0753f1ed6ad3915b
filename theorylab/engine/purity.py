"""Notices a step that is not a pure function: one that keeps state, draws its own random numbers or reads the world."""

import copy
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.loading import is_users
from theorylab.engine.holdings import holdings
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import AlgorithmError, Simulation
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem
from theorylab.tracing.places import described

_OUTSIDE_MODULES = {"time", "posix", "nt", "io", "_io", "datetime", "_datetime"}
# Early steps, and those at which a schedule or a restart tends to act.
TRIED_STEPS = (*range(8), *(k + shift for k in (10, 20, 50, 100, 1000, 10_000) for shift in (-1, 0)))


def _global_generators() -> tuple[Any, ...]:
    numpy_state: Any = np.random.get_state(legacy=False)
    return (
        random.getstate(),
        repr(numpy_state["has_gauss"]),
        [np.asarray(a).tobytes() for a in numpy_state["state"].values()],
    )


class Watch:
    """Attributes:
    finding: the first sign of impurity in the calls that were watched, in words.
    """

    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm = algorithm
        self.finding: str | None = None

    def _on_call(self, frame: FrameType, event: str, called: Any) -> None:
        caller, reason = frame, None
        if event == "c_call":
            owner = getattr(called, "__self__", None)
            module = called.__module__ or (owner if isinstance(owner, type) else type(owner)).__module__
            if module in _OUTSIDE_MODULES or called in (print, input):
                reason = f"it calls {called.__name__}, which reaches outside the state"
        elif event == "call" and frame.f_globals.get("__name__") == "random" and frame.f_back:
            caller, reason = frame.f_back, "it draws its own random numbers"
        if reason and not self.finding and is_users(caller.f_code.co_filename):
            self.finding = described((caller.f_code.co_filename, caller.f_lineno), reason)

    def placed(self, reason: str) -> str:
        code = getattr(self.algorithm.step, "__code__", None)
        return described((code.co_filename, code.co_firstlineno) if code else ("", 0), reason)

    @contextmanager
    def over(self, calls: bool = True, state: bool = True) -> Iterator[None]:
        """Watch a block. Following its `calls` slows it severalfold. Without `state`, only generators are compared."""
        before, generators = holdings(self=self.algorithm), _global_generators()
        follow = calls and sys.getprofile() is None
        if follow:
            sys.setprofile(self._on_call)
        try:
            yield
        finally:
            if follow:
                sys.setprofile(None)
        after = holdings(self=self.algorithm)
        changed = {
            name.strip(): value
            for name, (reading, value) in (before | after).items()
            if name not in before or name not in after or before[name][0] != reading
        }
        drew = any(isinstance(v, np.random.Generator | np.random.RandomState | random.Random) for v in changed.values())
        if self.finding is None and (drew or generators != _global_generators()):
            self.finding = self.placed("it draws its own random numbers")
        if self.finding is None and changed and state:
            self.finding = self.placed(f"it keeps state between calls, in {min(changed, key=len)}")

    @property
    def changes_results(self) -> bool:
        """Printing and reading a clock keep a step from being compiled, but need not change what it computes."""
        return self.finding is not None and "reaches outside" not in self.finding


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


def _steps_of(make: Callable[[], Simulation], watch: Watch) -> Simulation:
    with watch.over(state=False):  # `init` may set things up on self
        simulation = make()
    with watch.over():
        for simulation.k in TRIED_STEPS:
            simulation.advance(1)
    return simulation


def impurity(algorithm: Algorithm, problem: Problem, network: Network) -> str | None:
    """Why this algorithm's results depend on more than its seed, if a few steps show that they do."""
    setup, watch = Setup.of(problem, network, 2, compiled=False), Watch(spare_copy(algorithm))
    apart = replace(setup, problems=[problem, problem.starting_at(1 - 3 * problem.start)])
    try:
        with generators_restored():
            batched = _steps_of(lambda: Simulation(watch.algorithm, apart), watch)
            if watch.changes_results:
                return watch.finding
            first = replace(setup, problems=[problem], keys=setup.keys[:1])
            alone = _steps_of(lambda: Simulation(watch.algorithm, first), watch)
    except AlgorithmError:  # the run itself will say so
        return watch.finding if watch.changes_results else None
    for name, value in alone.state.items():
        if not np.allclose(value, batched.state[name][:1], rtol=1e-6, atol=1e-9, equal_nan=True):
            return watch.placed(f"state[{name!r}] depends on the other trials of a batch, or on chance of its own")
    return None
