"""A compiled loop with its memory: takes a state in, advances it, and gives it back."""

import math
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, cached_property
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_features

from theorylab.algorithms.base import State
from theorylab.arrays import Array, digest
from theorylab.engine.compiler.arguments import Arguments, ByGroup, apart
from theorylab.engine.compiler.draws import Numbers
from theorylab.engine.compiler.intersections import NO_PROJECTION
from theorylab.engine.compiler.loop import Loop
from theorylab.engine.compiler.lowering import Lowering
from theorylab.engine.compiler.native import compiled
from theorylab.engine.compiler.primitives import PRIMITIVES
from theorylab.engine.compiler.rows import NARROW
from theorylab.engine.compiler.samples import BAD_ROWS, PROX_FAILED
from theorylab.engine.compiler.schedule import Schedule
from theorylab.engine.compiler.writer import LEFT_TO_PLAIN, OUT_OF_MEMORY
from theorylab.engine.environment import Costs
from theorylab.engine.step_env import BAD_ROWS_MESSAGE
from theorylab.errors import InputError
from theorylab.inspection.places import described
from theorylab.tracing.program import Node, Program

_LANES, _WIDE_LANES = 4, 8
# A call returns after about this much work, so that Ctrl-C is heard and the table of scalars stays small.
_NUMBERS_PER_CALL = 2**26
_SECONDS_PER_NUMBER = 1e-9
_STEPS_PER_CALL = 2**14
_NUMBERS_WORTH_A_THREAD = 2**19
_TURNS = 8  # for each group in a stretch of steps, so that no thread waits long for the other at its end
_ON_WHOLE_NUMBERS = (
    "remainder",
    "floor_divide",
    "bitwise_and",
    "bitwise_or",
    "bitwise_xor",
    "left_shift",
    "right_shift",
)
_FAILURES = {
    PROX_FAILED: "the proximity operator did not converge: an agent's rows are too nearly parallel for this step",
    BAD_ROWS: BAD_ROWS_MESSAGE,
    NO_PROJECTION: "no solver gave an accurate projection on the intersection of these sets, which may be empty",
}


@cache
def _has_wide_vectors() -> bool:
    try:
        return bool(get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on every system
        return False


def _lanes_for(trials: int, threads: int) -> int:
    """Wide vectors only where they leave no more lanes empty, and no more threads idle."""
    if trials == 1:
        return 1
    groups = math.ceil(trials / _LANES)
    return _WIDE_LANES if groups % 2 == 0 and groups >= 2 * threads and _has_wide_vectors() else _LANES


def _fits_lanes(node: Node) -> bool:
    """Whether it does the same in every trial, with no lookup that depends on the trial."""
    if node.width > NARROW:
        return False
    if node.op in PRIMITIVES or node.op in ("pool", "tally"):
        return True
    return node.op in getattr(node.value, "in_lanes", ())


def _nodes(program: Program) -> Iterator[Node]:
    """With those of the routines that its kernels call."""
    for node in program.rows:
        yield node
        for routine in getattr(node.value, "routines", ()):
            yield from _nodes(routine.program)


class _LeftToPlain(Exception):
    """Holds the number of a step that the loop cannot take."""


def _body_name(path: Program) -> str:
    """Paths with the same name differ only in their scalars, so one body serves them."""
    values = [node.value for node in path.rows if node.value is not None and not isinstance(node.value, Numbers)]
    return repr((path.structure, [digest(value) if isinstance(value, np.ndarray) else id(value) for value in values]))


def _is_exact(scalars: dict[Node, Any]) -> Any:
    """Where floats do as Python does. It would raise in place of infinity, and its whole numbers never round."""
    exact = True
    for node, value in scalars.items():
        for whole in node.args if node.op in _ON_WHOLE_NUMBERS else ():
            exact = exact & (np.abs(scalars[whole]) < 2**53)
        exact = exact & np.isfinite(value) if np.ndim(value) else exact
    return exact


class Machine:
    """The trials fall into groups of `lanes`, each with its own arrays, which threads can advance side by side."""

    def __init__(self, lowering: Lowering, paths: Sequence[Program], threads: int) -> None:
        setup, (trials, agents, _) = lowering.world.setup, lowering.world.shape
        self.paths, self._threads, self._trials = paths, threads, trials
        self._fixed_costs = np.array([lowering.fixed_costs[path] for path in paths])
        self._exceptions = [described(n.place, n.detail) for path in paths for n in _nodes(path) if n.op == "unless"]
        self.exception: str | None = None  # why a step was left to the plain one, if not for want of a path
        shapes = [_body_name(path) if len(paths) > 1 else "" for path in paths]
        bodies = [paths[shapes.index(shape)] for shape in dict.fromkeys(shapes)]
        self._body_of = [list(dict.fromkeys(shapes)).index(shape) for shape in shapes]
        schedules = [Schedule(body) for body in bodies]
        fits = all(_fits_lanes(node) for body in bodies for node in _nodes(body))
        gossip = lowering.awake_pair is not None and all(Schedule(p).idle_while_asleep for p in paths)
        lanes = _lanes_for(trials, threads) if fits and not gossip else 1
        widths = {name: node.width for name, node in paths[0].outputs.items()}
        copies = {name: 1 if gossip or all(s.can_overwrite(name) for s in schedules) else 2 for name in widths}
        count = math.ceil(trials / lanes)
        self._members = np.minimum(np.arange(count * lanes), trials - 1).reshape(count, lanes)
        self._state = {name: apart(count, copies[name], agents, width, lanes) for name, width in widths.items()}
        self._tallies = np.zeros((count, len(Costs._fields), lanes))
        self._paid = np.zeros(len(Costs._fields))
        self._numbers_per_step = (2 if gossip else agents) * trials * sum(n.width for n in bodies[0].rows) // 8 + 1
        self._numbers_per_step += 0 if gossip else setup.data_size * trials

        def own(whole: Array) -> ByGroup:
            return ByGroup(lambda members: whole[members[0] // lanes])

        def room(node: Node) -> ByGroup:
            return ByGroup(lambda members: apart(1, agents * node.width * lanes))

        loop = Loop(
            bodies,
            lanes,
            np.array([agents]),
            ByGroup(lambda members: setup.keys[list(members)], "uint64"),
            {name: own(whole) for name, whole in self._state.items()},
            copies,
            [[] if gossip else [room(node) for node in schedule.buffered] for schedule in schedules],
            own(self._tallies),
            lowering.awake_pair if gossip else None,
            schedules,
        )
        arguments = Arguments(loop)
        self.function, self.loop = compiled(loop, arguments), loop
        self._groups = [arguments.bound(tuple(members.tolist())) for members in self._members]
        self._addresses = [addresses.ctypes.data for addresses, _ in self._groups]
        self._is_timeless = len(paths) == 1 and not paths[0].depends_on_k
        self._constant_plan = self._plan(0, 1) if self._is_timeless else None

    def load(self, state: State, k: int) -> None:
        for name, whole in self._state.items():
            for lane, trials in enumerate(self._members.T):
                own = state[name] if len(trials) == self._trials else state[name][trials]
                whole[:, k % whole.shape[1], :, :, lane] = own

    def part(self, name: str, k: int) -> Array:
        """Of the state before step k. It may be a view of the loop's memory."""
        whole = self._state[name]
        return whole[:, k % whole.shape[1]].transpose(0, 3, 1, 2).reshape(-1, *whole.shape[2:4])[: self._trials]

    def read(self, k: int) -> State:
        return {name: np.array(self.part(name, k), order="C") for name in self._state}

    @property
    def seconds_per_step(self) -> float:
        """A guess, from the sizes."""
        return self._numbers_per_step * _SECONDS_PER_NUMBER

    def take_costs(self) -> dict[str, Array]:
        """What each trial has paid since this was last asked."""
        paid = self._tallies.swapaxes(0, 1).reshape(len(self._paid), -1)[:, : self._trials] + self._paid[:, None]
        self._tallies[:], self._paid[:] = 0, 0
        return dict(zip(Costs._fields, paid, strict=True))

    def _plan(self, first: int, steps: int) -> tuple[Array, Array]:
        """A line of scalars for each step, and its path, which is -1 where there is none."""
        every = np.arange(first, first + steps, dtype=float)
        lines, taken = np.empty((steps, 1 + max(len(path.slots) for path in self.paths))), np.full(steps, -1)
        for number, path in enumerate(self.paths):
            scalars = path.scalars(every)
            fits = path.taken(every, scalars) & _is_exact(scalars)
            chosen = slice(None) if len(self.paths) == 1 else fits
            taken[fits], lines[chosen, 0] = number, self._body_of[number]
            for column, slot in enumerate(path.slots, 1):
                lines[chosen, column] = scalars[slot][chosen] if np.ndim(scalars[slot]) else scalars[slot]
        return lines, taken

    def uncovered(self, first: int, steps: int) -> int:
        """How many steps in a row, from this one, fit no path."""
        return int(np.argmax(np.append(self._plan(first, min(steps, _STEPS_PER_CALL))[1], 0) >= 0))

    def advance(self, first: int, steps: int) -> int:
        """Gives the number of steps taken, which falls short where a step fits no path."""
        done = 0
        while done < steps:
            if self._constant_plan:
                done = self._run_until_exception(self._constant_plan[0], first, steps)
                self._paid += done * self._fixed_costs[0]
                break
            wanted = min(steps - done, _STEPS_PER_CALL)
            lines, taken = self._plan(first + done, wanted)
            taken = taken[: np.argmin(taken) if taken.min() < 0 else None]
            count = self._run_until_exception(lines, first + done, len(taken))
            self._paid += np.bincount(taken[:count], minlength=len(self.paths)) @ self._fixed_costs
            done += count
            if count < wanted:
                break
        return done

    def _run_until_exception(self, lines: Array, first: int, steps: int) -> int:
        """Gives the number of steps before an "unless" node holds. That stops the loop mid-step, so it starts again."""
        memory = [*self._state.values(), self._tallies] if self._exceptions else []
        saved = [array.copy() for array in memory]
        while True:
            try:
                self._run(lines, first, steps)
            except _LeftToPlain as stop:
                steps, self.exception = stop.args[0] - first, self._exceptions[0]
                for array, copy in zip(memory, saved, strict=True):
                    array[...] = copy
            else:
                return steps

    def _run(self, lines: Array, first: int, steps: int) -> None:
        """Threads take groups from a queue, a call at a time, so that three groups keep two cores busy."""
        worthwhile = steps * self._numbers_per_step > _NUMBERS_WORTH_A_THREAD
        threads = min(self._threads, len(self._groups)) if worthwhile else 1
        per_step = self._numbers_per_step / len(self._groups)
        shared_out = max(steps / _TURNS, _NUMBERS_WORTH_A_THREAD / 4 / per_step) if threads > 1 else steps
        turn = max(1, math.ceil(min(_NUMBERS_PER_CALL / per_step, shared_out)))
        scalars, stride = lines.ctypes.data, 0 if self._is_timeless else lines.shape[1]
        waiting, stopped = deque((addresses, 0) for addresses in self._addresses), threading.Event()

        def take_turns() -> None:
            while not stopped.is_set():
                try:
                    addresses, done = waiting.popleft()
                except IndexError:
                    return
                count = min(turn, steps - done)
                if status := self.function(addresses, scalars + 8 * stride * done, stride, first + done, count):
                    stopped.set()
                    if status >= LEFT_TO_PLAIN:
                        raise _LeftToPlain(status - LEFT_TO_PLAIN)
                    raise MemoryError if status == OUT_OF_MEMORY else InputError(_FAILURES[status])
                if done + count < steps:
                    waiting.append((addresses, done + count))

        if threads == 1:
            take_turns()
            return
        helpers = [self._pool.submit(take_turns) for _ in range(threads - 1)]
        try:
            take_turns()
            for helper in helpers:
                helper.result()
        finally:
            stopped.set()
            wait(helpers)

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        """Starting threads for each stretch would take much of a short one. These end when the machine is freed."""
        return ThreadPoolExecutor(self._threads - 1)
