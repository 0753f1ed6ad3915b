"""What every data format is read into, before labels are mapped and features are transformed."""

from collections.abc import Sequence
from dataclasses import dataclass

from theorylab.arrays import Array, Matrix
from theorylab.errors import InputError
from theorylab.readers.messages import listed, quoted


@dataclass(frozen=True)
class Columns:
    """Where a file keeps its features and its label. Positions count from 0."""

    count: int
    dropped: tuple[int, ...] = ()
    label: int | None = None  # None where the label is not one of the columns
    names: tuple[str, ...] = ()
    index_base: int = 1

    def kept(self) -> list[int]:
        left_out = {*self.dropped, self.label}
        return [position for position in range(self.count) if position not in left_out]

    def name(self, position: int) -> str:
        return self.names[position] if self.names else ""

    def describe(self, position: int) -> str:
        name = self.name(position)
        return f"column {position + 1}" + (f" ({quoted(name)})" if name else "")

    def argument(self, position: int) -> str:
        """How to name this column in an option."""
        name = self.name(position)
        return name if name.isidentifier() and self.names.count(name) == 1 else str(position + 1)


@dataclass(frozen=True)
class Records:
    """Features with NaN where a cell is missing, and each row's label as it is spelt."""

    features: Matrix
    labels: list[str]
    columns: Columns
    lines: Sequence[int] | None = None  # None where the file has no lines
    decimal: str = "."
    positions: Sequence[int] | Array | None = None  # the column that each feature came from

    def where(self, row: int, feature: int | None = None) -> str:
        place = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        if feature is None:
            return place
        return f"{place}, {self.columns.describe(feature if self.positions is None else int(self.positions[feature]))}"


def find_column(flag: str, wanted: str | int, names: Sequence[str], count: int) -> int:
    """The position of the column with this name or, failing that, this number from 1."""
    text = str(wanted).strip()
    if isinstance(wanted, str):
        matches = [i for i, name in enumerate(names) if name == text]
        matches = matches or [i for i, name in enumerate(names) if name_key(name) == name_key(text)]
        if len(matches) > 1:
            numbers = listed([str(i + 1) for i in matches])
            raise InputError(f"columns {numbers} are all called {quoted(text)}; give {flag} a number")
        if matches:
            return matches[0]
    if text.isdecimal() and len(text) < 19 and 1 <= int(text) <= count:
        return int(text) - 1
    choices = f", or one of {listed([quoted(name) for name in names], 12)}" if names else " (the columns have no names)"
    raise InputError(f"{flag}: there is no column {quoted(text)}; give a number from 1 to {count}{choices}")


def name_key(name: str) -> str:
    """A name without the differences of case and spacing that typing brings."""
    return " ".join(name.split()).casefold()
