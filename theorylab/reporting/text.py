"""How values and tables read, whatever the format."""

import math
import re
from numbers import Integral

from theorylab.evidence.report import Table, Value
from theorylab.verdicts import Verdict

DASH = "–"
LONG_TEXT = 32  # characters, past which a cell is prose and may wrap

# Control characters, lone surrogates and the marks that reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def spelled_out(character: str) -> str:
    """The character as a Python escape, for where it cannot be shown."""
    return character.encode("unicode_escape").decode()


def printable(text: str) -> str:
    """`text` with its control characters spelled out, newlines aside."""
    return _UNPRINTABLE.sub(lambda match: spelled_out(match[0]), text.replace("\r\n", "\n"))


def format_value(value: Value) -> str:
    """A cell's text: floats to four significant digits, and a dash for None, NaN and infinity."""
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if value is None or not math.isfinite(value):
        return DASH
    # Adding zero turns -0.0 into 0.0.
    digits, _, exponent = f"{value + 0.0:.4g}".partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits


def verdict_of(value: Value) -> Verdict | None:
    """The verdict that a cell spells, if any."""
    return next((verdict for verdict in Verdict if verdict == value), None)


def column_values(table: Table) -> list[list[Value]]:
    return [[row[index] for row in table.rows if index < len(row)] for index in range(len(table.columns))]


def numeric_columns(table: Table) -> list[bool]:
    """Which columns are set flush right: those with numbers, and with no prose beside them."""
    return [
        any(value is not None and not isinstance(value, str | bool) for value in values) and not prose
        for values, prose in zip(column_values(table), prose_columns(table), strict=True)
    ]


def prose_columns(table: Table) -> list[bool]:
    """Which columns hold text long enough to wrap."""
    return [
        any(isinstance(value, str) and len(value) > LONG_TEXT for value in values) for values in column_values(table)
    ]
