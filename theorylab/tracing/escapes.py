"""Lets `math.sqrt(env.k + 1)`, `float(env.k)` and `np.asarray(x)` be recorded.

Python gives a stand-in no say in those calls. So, for the length of one trace, the module that makes them has those
names bound to versions that pass stand-ins through and treat everything else as before.
"""

import copy
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from theorylab.tracing.elementwise import ANALYTIC
from theorylab.tracing.standin import Standin

_LOCK = threading.RLock()
_ABSENT = object()


def _passing(original: Callable[..., Any], recorded: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        traced = any(isinstance(argument, Standin) for argument in arguments)
        return (recorded if traced else original)(*arguments, **options)

    return call


def _number_type(original: type) -> type:
    class Disguise(type):
        dtype = np.dtype(original)

        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, original)

        def __call__(cls, *arguments: Any) -> Any:
            return _passing(original, lambda value: value.astype(original))(*arguments)

    return Disguise(original.__name__, (), {})


def _as_array(a: Standin, dtype: Any = None) -> Standin:
    return a if dtype is None or np.dtype(dtype) == a.dtype else a.astype(dtype)


_ON_MATH: dict[str, Any] = {
    name.replace("arc", "a"): getattr(np, name)
    for name in (*ANALYTIC, "sqrt", "fabs", "fmod", "copysign", "isfinite", "isinf", "isnan")
    if hasattr(np, name)
} | {"pow": np.float_power, "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base)}
_MATH = {name: _passing(getattr(math, name), recorded) for name, recorded in _ON_MATH.items()}
_ARRAYS = {
    "array": _passing(np.array, lambda a, dtype=None, copy=True: a.astype(dtype or a.dtype)),
    **{name: _passing(getattr(np, name), _as_array) for name in ("asarray", "asanyarray", "ascontiguousarray")},
}
_NUMPY = ModuleType("numpy")
vars(_NUMPY).update(_ARRAYS, __getattr__=lambda name: getattr(np, name))
_REPLACEMENTS: dict[int, Any] = {
    id(np): _NUMPY,
    **{id(getattr(math, name)): replacement for name, replacement in _MATH.items()},
    **{id(getattr(np, name)): replacement for name, replacement in _ARRAYS.items()},
}
_BUILT_INS = {"float": _number_type(float), "int": _number_type(int)}


@contextmanager
def passing_through(namespaces: Sequence[dict[str, Any]]) -> Iterator[None]:
    with _LOCK:
        changes = [(space, name, new) for space in namespaces for name, new in _BUILT_INS.items() if name not in space]
        for space in (*namespaces, vars(math)) if namespaces else ():
            changes += [
                (space, name, _REPLACEMENTS[id(old)]) for name, old in space.items() if id(old) in _REPLACEMENTS
            ]
        before = [(space, name, space.get(name, _ABSENT)) for space, name, _ in changes]
        try:
            for space, name, new in changes:
                space[name] = new
            yield
        finally:
            for space, name, old in before:
                if old is _ABSENT:
                    space.pop(name, None)
                else:
                    space[name] = old


def _opaque(schedule: Callable[[int], float]) -> Callable[..., Any]:
    def at(k: float) -> float:
        try:
            return float(schedule(int(k)))
        except Exception:  # the plain step raises it, if the run gets that far
            return math.nan

    def recorded(*arguments: Any, **options: Any) -> Any:
        k = arguments[0] if len(arguments) == 1 and not options else None
        if not isinstance(k, Standin) or k.node.width or k.kind != "i":
            return schedule(*arguments, **options)
        return k.like(k.recorder.scalar("schedule", np.vectorize(at, [float]), [k.node]), kind="f")

    return recorded


def with_opaque_schedules(algorithm: Any) -> Any:
    """A copy whose settings that are functions of k are not looked into, but called for each step's number."""
    functions = {name: _opaque(value) for name, value in getattr(algorithm, "__dict__", {}).items() if callable(value)}
    if not functions:
        return algorithm
    changed = copy.copy(algorithm)
    vars(changed).update(functions)
    return changed
