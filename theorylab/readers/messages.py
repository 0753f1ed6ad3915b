"""Wording shared by the readers' notes and errors, each of which is one line."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from theorylab.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]


def quoted(text: str, longest: int = 40) -> str:
    """A file's own text, cut short and with control characters escaped."""
    return repr(text if len(text) <= longest else text[:longest] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 6) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


@contextmanager
def naming_file(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of every error raised while it is read."""
    name = os.fspath(path)
    name = name if name.isprintable() else repr(name)
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except MemoryError as error:
        raise InputError(f"{name}: there is not enough memory to read this file") from error
