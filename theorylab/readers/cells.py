"""What one cell means: a number, a missing value or text."""

import math
import re
from collections.abc import Iterable, Sequence

from theorylab.errors import InputError
from theorylab.readers.messages import quoted

MISSING_LABELS = frozenset({"", "?", "na", "n/a", "nan", "null", "<na>", "#n/a"})
# These also mark a gap among numbers, but could be the name of a class.
_MISSING = MISSING_LABELS | {"none", "missing", "-", "--", "–", "—", ".", "#div/0!", "#value!", "#num!"}
_TRUTH = {"true": 1.0, "false": 0.0}
# Fortran's 1.0D+00. Without a point or a sign, as in 3d5, it is more likely a name.
_FORTRAN = re.compile(r"([-+]?(?:\d++\.\d*+|\.\d++|\d++(?=.[-+])))[dD]([-+]?\d++)")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’\xa0\u202f])\d{3}(?:\1\d{3})*(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’\xa0\u202f])\d{3}(?:\1\d{3})*(?:,\d*)?"),
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def to_number(cell: str, decimal: str = ".") -> float | None:
    """The value of a cell written with this decimal mark, or None."""
    cell = cell.replace("−", "-")
    if grouped := _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if "_" in cell or (decimal == "," and "." in cell):  # float() would read 1_0 as ten
        return None
    try:
        return _float(cell.replace(decimal, "."))
    except ValueError:
        return None


def _float(cell: str) -> float:
    fortran = _FORTRAN.fullmatch(cell)
    return float(f"{fortran[1]}e{fortran[2]}" if fortran else cell)


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number with either decimal mark."""
    return any(value is not None and math.isfinite(value) for value in (to_number(cell, mark) for mark in ".,"))


def is_text(cell: str) -> bool:
    return not is_number(cell) and to_feature(cell, ".") is None


def to_feature(cell: str, decimal: str) -> float | None:
    """As `to_number`, with NaN for a missing value and 1 and 0 for true and false."""
    if is_missing(cell):
        return math.nan
    return _TRUTH[cell.lower()] if cell.lower() in _TRUTH else to_number(cell, decimal)


def plain_numbers(cells: Sequence[str], decimal: str) -> list[float] | None:
    """A whole row at once, or None where some cell needs a closer look."""
    joined = "".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):
        return None
    read = _float if "D" in joined or "d" in joined else float
    try:
        return list(map(read, cells if decimal == "." else [cell.replace(",", ".") for cell in cells]))
    except ValueError:
        return None


def is_count(cells: Sequence[str]) -> bool:
    """Whether the cells read 0, 1, 2, ... or 1, 2, 3, ..., as the default names of columns do."""
    return len(cells) > 1 and any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))


def detect_decimal(rows: Iterable[tuple[int, Sequence[str]]], delimiter: str, advice: str) -> str:
    """The decimal mark, from the first cell that can be read in only one way."""
    doubt = None
    for line, cells in rows:
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            continue
        for cell in cells:
            point, comma = to_number(cell, "."), to_number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            # 1.234 is in doubt only among semicolons, which are the mark of a decimal-comma locale.
            if doubt is None and point is not None and ("," in cell or ("." in cell and delimiter == ";")):
                doubt = f"line {line}: {quoted(cell)} may be {point:g} or {comma:g}"
    if doubt:
        raise InputError(f"{doubt}; {advice}")
    return "."
