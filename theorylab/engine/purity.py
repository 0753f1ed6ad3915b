"""Notices a step that is not a pure function: one that keeps state, draws its own random numbers or reads the world."""

import copy
import random
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from types import BuiltinFunctionType, CodeType, FrameType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.catalog import is_users
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import AlgorithmError, Simulation
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem
from theorylab.tracing.places import described

_OUTSIDE_MODULES = {"time", "posix", "nt", "io", "_io", "datetime", "_datetime"}
_MOST_OBJECTS = 20_000
# Early steps, and those at which a schedule or a restart tends to act.
_TRIED_STEPS = (*range(8), *(k + shift for k in (10, 20, 50, 100, 1000, 10_000) for shift in (-1, 0)))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_users_class(kind: type) -> bool:
    if kind.__module__ not in sys.modules or kind.__module__ == "__main__":
        return True
    return is_users(getattr(sys.modules[kind.__module__], "__file__", None) or "<frozen>")


def _function_parts(function: FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    parts = {name: cell.cell_contents for name, cell in cells if "empty" not in repr(cell)}
    if is_users(function.__code__.co_filename):
        parts |= {name: function.__globals__.get(name) for name in _names(function.__code__)}
        parts |= {f"{function.__name__}'s defaults": (function.__defaults__, function.__kwdefaults__), **vars(function)}
    return parts


def _parts(name: str, value: Any) -> dict[str, Any]:
    """What a value holds that the algorithm's own code could change, by name."""
    kind = type(value)
    if isinstance(value, dict):
        return {f"{name}[{key!r}]": item for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset) or kind.__name__ == "deque":
        return {f"{name}[{place}]": item for place, item in enumerate(value)}
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, MethodType | BuiltinFunctionType | staticmethod | classmethod | property | partial):
        held = ("__self__", "__func__", "fget", "func", "args", "keywords")
        return {f"{name}.{part}": getattr(value, part) for part in held if hasattr(value, part)}
    if isinstance(value, type):
        own = [each for each in value.__mro__ if _is_users_class(each)]
        return {
            f"{each.__name__}.{key}": item for each in own for key, item in vars(each).items() if key[:5] != "_abc_"
        }
    if isinstance(value, ModuleType):
        own_module = is_users(getattr(value, "__file__", None) or "<frozen>")
        return {f"{name}.{key}": item for key, item in vars(value).items() if key[:2] != "__"} if own_module else {}
    if isinstance(value, Algorithm | SimpleNamespace) or _is_users_class(kind):
        fields = {key: getattr(value, key, None) for key in getattr(kind, "__slots__", ())} | getattr(
            value, "__dict__", {}
        )
        lasting = {
            key: item for key, item in fields.items() if not isinstance(getattr(kind, key, None), cached_property)
        }
        return {f"{name}.{key}": item for key, item in lasting.items()} | {kind.__name__: kind}
    return {}


def _reading(value: Any) -> Any:
    """Something that changes when the value does, its parts aside."""
    if isinstance(value, float | int | complex | str | bytes | np.generic | None):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        return value.shape, zlib.crc32(np.ascontiguousarray(value).data)
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return str(value.bit_generator.state if isinstance(value, np.random.Generator) else value.get_state())
    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return hash(value.getstate())
    if isinstance(value, Iterator):
        return object()  # its position cannot be read, so it counts as changing
    return len(value) if isinstance(value, list | dict | set) else None


def _readings(algorithm: Algorithm) -> dict[str, tuple[Any, Any]]:
    readings: dict[str, tuple[Any, Any]] = {}
    waiting, seen = [("self", algorithm)], {}
    while waiting and len(readings) < _MOST_OBJECTS:
        name, value = waiting.pop()
        readings[name + " " * len(readings) if name in readings else name] = _reading(value), value
        if id(value) not in seen:
            seen[id(value)] = value
            waiting += _parts(name, value).items()
    return readings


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
        before, generators = _readings(self.algorithm), _global_generators()
        follow = calls and sys.getprofile() is None
        if follow:
            sys.setprofile(self._on_call)
        try:
            yield
        finally:
            if follow:
                sys.setprofile(None)
        after = _readings(self.algorithm)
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
        for simulation.k in _TRIED_STEPS:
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
