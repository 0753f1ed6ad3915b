"""A simulation that hands its steps to a compiled loop."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.engine.compiler.comparison import SPACING, Comparison
from theorylab.engine.compiler.lowering import Lowering
from theorylab.engine.compiler.machine import Machine
from theorylab.engine.environment import Costs
from theorylab.engine.purity import PROBE_CALLS, Watch, generators_restored, spare_copy
from theorylab.engine.simulation import (
    AlgorithmError,
    Simulation,
    Step,
    T,
    split_memory,
    step_out_of_turn,
    uncompiled_note,
)
from theorylab.engine.step_env import MEMORY
from theorylab.tracing.conversions import with_opaque_schedules
from theorylab.tracing.program import Program, Untraceable
from theorylab.tracing.trace import paths

_ALWAYS_KEPT = 4
_MOST_INTERRUPTIONS = 100


def _paths(plain: Simulation, lowering: Lowering, watch: Watch, first: Step, steps: float) -> list[Program]:
    """Tracing calls the step out of turn, so `watch` has a copy of the algorithm.

    The links' memory gains, as zeros, the parts for rounds that are first made after step 0.
    """
    widths = {name: value.shape[-1] for name, value in (plain.state | plain.world.memory).items()}

    def at_step(traced: Algorithm, k: int) -> Program:
        if k:
            try:
                with watch.over(), plain.world.at_most(first.calls + PROBE_CALLS):
                    plain.try_step(watch.algorithm, first.state, k)
            except AlgorithmError as error:
                raise Untraceable(f"step {k} fails: {error}") from error
        if watch.finding:
            raise Untraceable(watch.finding)
        path = lowering.step(traced, widths, k)
        for name, node in path.outputs.items():
            if k < steps and name not in widths and str(name).startswith(MEMORY):
                widths[name] = node.width
                plain.world.memory[name] = np.zeros((*plain.world.shape[:2], node.width))
        if {name: node.width for name, node in path.outputs.items()} != widths:
            raise Untraceable(watch.placed(f"the state's keys or widths after step {k} are not those of init"))
        return path

    def all_paths(traced: Algorithm) -> list[Program]:
        known, found = len(widths), paths(partial(at_step, traced), steps)
        # Every path must hand on all of the memory.
        return found if len(widths) == known else paths(partial(at_step, traced), steps)

    try:
        found = all_paths(watch.algorithm)
    except Untraceable:
        if watch.finding or (opaque := with_opaque_schedules(watch.algorithm)) is watch.algorithm:
            raise
        found = all_paths(opaque)
    return found[:_ALWAYS_KEPT] + [path for path in found[_ALWAYS_KEPT:] if path.k < steps]


def _compared_loop(plain: Simulation, first: Step, threads: int, steps: float, seconds: float) -> Comparison:
    lowering, algorithm, calls = Lowering(plain.world), spare_copy(plain.algorithm), first.calls + PROBE_CALLS
    world = plain.world

    def plain_step(state: State, k: int) -> Step:
        with world.at_most(calls):
            return step_out_of_turn(algorithm, world, state, k)  # a traced step does not change its argument

    with generators_restored():
        machine = Machine(lowering, _paths(plain, lowering, Watch(algorithm), first, steps), threads)
        start = plain.state | world.memory
        first.state.update(world.memory | first.state)  # in place, as a copy would keep a large state alive
        comparison, watch = Comparison(machine, plain_step, seconds), Watch(algorithm)
        if comparison.is_costly:
            plain.resume(plain.state, 0)  # forgets `first`: should the run be plain after all, it takes step 0 again
        with watch.over(calls=False):
            comparison.before_run(start, first, plain.setup.problem)
    if watch.finding:
        raise Untraceable(watch.finding)
    return comparison


class _Origin(NamedTuple):
    """Where a run was resumed: its state with the links' memory, its step, and what it had paid."""

    state: State
    k: int
    paid: dict[str, Any]


class _Restarted(AlgorithmError):
    """Ends a measurement whose run has gone back to its origin."""


class CompiledSimulation(Simulation):
    """The loop is compared with the plain step as it goes. On a difference the run is made again, plain.

    A single step that the loop cannot take is taken by the plain step.
    """

    _interruptions = 0
    _origin: _Origin | None = None  # None for the state that `init` gives
    _is_measuring = False

    def __init__(self, plain: Simulation, first: Step, threads: int, steps: float, seconds: float) -> None:
        """`seconds` is a guess at one plain step's."""
        self.algorithm, self.setup, self.world, self.k = plain.algorithm, plain.setup, plain.world, 0
        self._state, self._is_read, self.compiled = plain.state, True, True
        self._kinds = {name: type(value) for name, value in first.state.items()}
        self.world.memory = {name: np.zeros_like(value) for name, value in split_memory(first.state)[1].items()}
        self._comparison = _compared_loop(plain, first, threads, steps, seconds)
        self._machine = self._comparison.machine
        self._machine.load(self._whole_state(0), 0)
        self._taken, self._next_comparison = 0, self._comparison.first_in_run

    def _whole_state(self, k: int) -> State:
        """With the links' memory."""
        if not self._is_read:
            self._state = {}  # frees the old one first
            whole = {name: a.view(self._kinds.get(name, np.ndarray)) for name, a in self._machine.read(k).items()}
            (self._state, self.world.memory), self._is_read = split_memory(whole), True
        return self._state | self.world.memory

    def _give_up(self, reason: str) -> None:
        self.compiled, self.note = False, uncompiled_note(self.algorithm, reason)

    def _take_plain_steps(self, first: int, steps: int) -> None:
        watch, self._interruptions = Watch(self.algorithm), self._interruptions + 1
        shapes = {name: value.shape for name, value in self._whole_state(first).items()}
        with watch.over(calls=steps == 1):
            super()._take_steps(first, steps)
        reshaped = {name: value.shape for name, value in self._whole_state(first + steps).items()} != shapes
        if watch.finding or reshaped or self._interruptions > _MOST_INTERRUPTIONS:
            reason = watch.finding or self._machine.exception or watch.placed("it takes paths that were not traced")
            self._give_up(f"from step {first}, {reason}")
        else:
            self._machine.load(self._whole_state(first + steps), first + steps)

    def _agrees(self, k: int, step: int) -> bool:
        """Compares a step from the state that k steps have reached. On a difference it goes back to the origin."""
        self._collect_costs()
        state = self._whole_state(k)
        try:
            self._comparison.in_run(state, step)
        except Untraceable as difference:
            self._give_up(str(difference))
            if self._origin is None:
                self._begin()
            else:
                (self._state, self.world.memory), self.k = split_memory(self._origin.state), self._origin.k
                self.world.paid = self._origin.paid
            return False
        finally:
            self._machine.take_costs()
        self._machine.load(state, k)
        return True

    def _take_steps(self, first: int, steps: int) -> None:
        k, stop = first, first + steps
        while self.compiled and k < stop:
            if self._taken == self._next_comparison:
                self._next_comparison *= SPACING
                began, agrees = time.perf_counter(), self._agrees(k, k)
                self.comparing_seconds += time.perf_counter() - began
                if not agrees:
                    if self._is_measuring:
                        raise _Restarted
                    k, self.k = self.k, first
                    break
            wanted = min(stop - k, self._next_comparison - self._taken)
            taken = self._machine.advance(k, wanted)
            k, self._taken, self._is_read = k + taken, self._taken + taken, self._is_read and not taken
            if taken < wanted:
                self._take_plain_steps(k, uncovered := max(1, self._machine.uncovered(k, stop - k)))
                k += uncovered
        super()._take_steps(k, stop - k)

    def measured(self, measure: Callable[[], T]) -> T:
        self._is_measuring = True
        try:
            with suppress(_Restarted):
                result = measure()
                if not (self.compiled and self.k) or self._agrees(self.k, self.k - 1):
                    return result
        finally:
            self._is_measuring = False
        return measure()

    def resume(self, state: State, k: int) -> None:
        if self.world.memory:
            self._whole_state(self.k)
        super().resume(state, k)
        self._is_read = True
        if self.compiled:
            self._collect_costs()
            self._origin = _Origin(state | self.world.memory, k, dict(self.world.paid))
            self._machine.load(self._origin.state, k)

    @property
    def state(self) -> State:
        self._whole_state(self.k)
        return self._state

    def _collect_costs(self) -> None:
        for name, amount in self._machine.take_costs().items():
            self.world.paid[name] = self.world.paid[name] + amount

    def costs(self) -> Costs:
        self._collect_costs()
        return super().costs()
