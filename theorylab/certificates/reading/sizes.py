"""Notices code that could act on what a trace holds fixed: the number of agents, the dimension, an array's type."""

import dis
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType, FrameType
from typing import Any, TypeAlias

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.loading import is_users
from theorylab.certificates.replay_classes import Told

Place: TypeAlias = tuple[str, int]
_INSPECTING = {"shape", "size", "len", "nbytes", "wake_rate", "isinstance", "type", "hasattr", "__class__"}
_CHOOSING = {"COMPARE_OP", "CONTAINS_OP", "min", "max", "minimum", "maximum", "clip"}


class Watched(Told):
    """Attributes:
    counted: the lines that read `env.agents`.
    """

    def __init__(self, algorithm: Algorithm) -> None:
        self.counted: list[Place] = []
        super().__init__(algorithm, _counted=self.counted)

    class View(Told.View):
        @property
        def agents(self) -> int:
            self._counted.append((sys._getframe(1).f_code.co_filename, sys._getframe(1).f_lineno))
            return self._env.agents


@contextmanager
def code_run(algorithm: Algorithm) -> Iterator[set[CodeType]]:
    """Collects the user's functions that run, even those of an installed package or of a string."""
    seen: set[CodeType] = set()
    modules = {kind.__module__ for kind in type(algorithm).__mro__ if issubclass(kind, Algorithm)}

    def note(frame: FrameType, event: str, _: Any) -> None:
        code, module = frame.f_code, frame.f_globals.get("__name__") or ""
        if event == "call" and not module.startswith("theorylab."):
            generated = code.co_filename == "<string>" and code.co_name.startswith("__")
            if not generated and (module in modules or is_users(code.co_filename)):
                seen.add(code)

    earlier = sys.getprofile()
    sys.setprofile(note)
    try:
        yield seen
    finally:
        sys.setprofile(earlier)


def _words(codes: set[CodeType]) -> dict[Place, set[str]]:
    """For each line, its instructions and the attributes, globals and strings that it loads."""
    lines = defaultdict(set)
    for code in codes:
        for each in dis.get_instructions(code):
            loads = each.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_GLOBAL", "LOAD_CONST")
            number = (each.positions and each.positions.lineno) or code.co_firstlineno
            lines[code.co_filename, number].add(each.argval if loads and isinstance(each.argval, str) else each.opname)
    return lines


def inspection(codes: set[CodeType]) -> Place | None:
    """The first line that may read an array's size or type."""
    return min((place for place, words in _words(codes).items() if words & _INSPECTING), default=None)


def comparison(codes: set[CodeType]) -> Place | None:
    """The first line that compares something other than `env.k` alone."""
    chooses = {place: words for place, words in _words(codes).items() if words & _CHOOSING}
    return min((place for place, words in chooses.items() if "k" not in words or words & _INSPECTING), default=None)


def named_sizes(codes: set[CodeType], algorithm: Algorithm) -> list[int]:
    """The whole numbers in the code and its settings, at which a method tends to change, and their successors."""
    values = [
        *(constant for code in codes for constant in code.co_consts),
        *getattr(algorithm, "__dict__", {}).values(),
    ]
    values += [item for value in values if isinstance(value, tuple | list | frozenset | set | dict) for item in value]
    named = sorted({value for value in values if type(value) is int and 2 < value <= 10**5})[-8:]
    return [size for value in named for size in (value, value + 1)]
