"""Finds the line to blame for a refusal or an exception, and words it."""

import linecache
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import FrameType
from typing import Any, TypeAlias

from theorylab.errors import InputError
from theorylab.inspection.ownership import PACKAGE, is_users

Place: TypeAlias = tuple[str, int]  # a file and a line
Frame: TypeAlias = FrameType  # other parts only hand it back to `current_place`
NOWHERE: Place = ("", 0)
_MACHINERY = tuple(str(PACKAGE / part) for part in ("tracing", "engine", "inspection"))


def is_traced_code(filename: str) -> bool:
    """The user's code, and theorylab's methods and problems."""
    return not filename.startswith(_MACHINERY) and (filename.startswith(str(PACKAGE)) or is_users(filename))


def blamed(places: Iterable[Place]) -> Place:
    """Of places, innermost first: the first of the user's, or else of theorylab's methods and problems."""
    traced = [place for place in places if is_traced_code(place[0])]
    return next((place for place in traced if is_users(place[0])), traced[0] if traced else NOWHERE)


def current_frame() -> Frame:
    """The caller's."""
    return sys._getframe(1)


def current_place(outermost: Frame) -> Place:
    """The line that is being traced. Frames from `outermost` outward belong to whoever asked for the trace."""
    frame: Frame | None = sys._getframe(1)
    places = []
    while frame is not None and frame is not outermost:
        places.append((frame.f_code.co_filename, frame.f_lineno))
        frame = frame.f_back
    return blamed(places)


def place_of_function(function: object) -> Place:
    code = getattr(function, "__code__", None)
    return (code.co_filename, code.co_firstlineno) if code else NOWHERE


def place_of_error(error: BaseException) -> Place:
    frames = list(traceback.walk_tb(error.__traceback__))
    return blamed((frame.f_code.co_filename, line) for frame, line in reversed(frames))


def scopes_of_error(error: BaseException) -> list[tuple[dict[str, Any], list[Any]]]:
    """For each traced function that the error passed through, its globals and the values of its local variables."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__) if is_traced_code(frame.f_code.co_filename)]
    return [(frame.f_globals, list(frame.f_locals.values())) for frame in frames]


def described(place: Place, reason: str) -> str:
    filename, number = place
    if not filename:
        return reason
    line = linecache.getline(filename, number).strip()
    return f"{filename}, line {number}: {reason}" + (f" [{line}]" if line else "")


def message_of(error: BaseException) -> str:
    """On one line."""
    return " ".join(str(error).split())


def describe_failure(error: BaseException) -> str:
    """An exception in one line, placed at the last line of the user's code that ran."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}"
    message = message_of(error)
    text = message if isinstance(error, InputError) else f"{type(error).__name__}: {message}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_users(frame.filename):
            source = f" [{frame.line}]" if frame.line else ""
            return f"{frame.filename}, line {frame.lineno}, in {frame.name}: {text}{source}"
    return text


def describe_portably(error: BaseException) -> str:
    """An exception in one line that names no folder, so that it reads the same on every machine."""
    message = message_of(error)
    if isinstance(error, InputError):
        return message
    text = f"{type(error).__name__}: {message}" if message else type(error).__name__
    frames = traceback.extract_tb(error.__traceback__)
    return f"{text} ({Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else text


def traceback_text(error: BaseException) -> str:
    return "".join(traceback.format_tb(error.__traceback__))
