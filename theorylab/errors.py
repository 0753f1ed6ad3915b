"""The errors that theorylab raises on purpose. The command line prints each as one line."""

import difflib
from collections.abc import Iterable, Mapping
from typing import TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """The request cannot be carried out as given. The message is one line that names the cause."""


def unknown_name(kind: str, name: object, known: Iterable[str], listed_by: str | None = None) -> InputError:
    """The error for a misspelt name, with the nearest known one. Where there are too many to list, name a command."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    choices = f"see {listed_by}" if listed_by else f"choose from: {', '.join(names)}"
    return InputError(f"unknown {kind} {name!r}; {hint}{choices}")


def look_up(kind: str, name: str, table: Mapping[str, T]) -> T:
    """The entry of `table` called `name`."""
    if name not in table:
        raise unknown_name(kind, name, table)
    return table[name]


def require_positive(name: str, value: float) -> None:
    if isinstance(value, str) or not 0 < value < float("inf"):
        raise InputError(f"{name} must be a positive, finite number, not {value}")


def require_count(name: str, value: int, least: int = 1) -> None:
    if not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}")
