"""Tells a user's code from the libraries', and finds the line to blame."""

import linecache
import sys
from pathlib import Path
from types import FrameType

from theorylab.algorithms.loading import is_users

_PACKAGE = Path(__file__).parents[1]
_MACHINERY = (str(_PACKAGE / "tracing"), str(_PACKAGE / "engine"))


def is_traced_code(filename: str) -> bool:
    return not filename.startswith(_MACHINERY) and (filename.startswith(str(_PACKAGE)) or is_users(filename))


def blamed(frames: list[tuple[str, int]]) -> tuple[str, int]:
    """Of files and lines, innermost first: the first of the user's, or else of theorylab's methods and problems."""
    traced = [frame for frame in frames if is_traced_code(frame[0])]
    return next((frame for frame in traced if is_users(frame[0])), traced[0] if traced else ("", 0))


def current_place(outermost: FrameType | None) -> tuple[str, int]:
    """The line that is being traced. Frames from `outermost` outward belong to whoever asked for the trace."""
    frame: FrameType | None = sys._getframe(1)
    frames = []
    while frame is not None and frame is not outermost:
        frames.append((frame.f_code.co_filename, frame.f_lineno))
        frame = frame.f_back
    return blamed(frames)


def described(place: tuple[str, int], reason: str) -> str:
    filename, number = place
    if not filename:
        return reason
    line = linecache.getline(filename, number).strip()
    return f"{filename}, line {number}: {reason}" + (f" [{line}]" if line else "")
