"""What a study found, as plain data. The writers in `theorylab.reporting` turn it into files.

Every string here is plain text: no writer treats any of it as markup or mathematics.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from theorylab.displayable import Displayable
from theorylab.verdicts import Verdict, overall

# None stands for "no value" (a censored run, an undefined fit). Floats are printed to four significant digits.
Value = str | int | float | None
Numbers = Sequence[float | None]
Style = Literal["line", "points", "reference", "faint", "censored", "region", "bars"]
Scale = Literal["log", "linear"]


def span(values: ArrayLike, form: str = ",.2f") -> str:
    """The least to the greatest, or one number where both print alike."""
    return " to ".join(dict.fromkeys(format(end(values), form) for end in (np.min, np.max)))


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Value]]
    note: str = ""


@dataclass(frozen=True)
class Series:
    """Points of one curve, with optional error bars from `low` to `high`, or for a line a band. Gaps are not drawn.

    Styles: "line"; "points" (markers joined by a line); "reference" (a prediction or bound, dashed); "faint" (one of
    many like curves); "censored" (lower bounds, drawn as upward arrows); "region" (a filled polygon); "bars" (of
    length x, in row y of a panel with `rows`). Series of one `group` share a colour throughout a figure; it defaults to
    the label. An empty label stays out of the legend.
    """

    label: str
    x: Numbers
    y: Numbers
    low: Numbers | None = None
    high: Numbers | None = None
    style: Style = "line"
    group: str | None = None


@dataclass(frozen=True)
class Panel:
    title: str
    xlabel: str
    ylabel: str
    series: Sequence[Series]
    xscale: Scale = "log"
    yscale: Scale = "log"
    rows: Sequence[str] = ()  # names for y = 0, 1, 2 and so on, from the top down


def bar_panel(title: str, xlabel: str, values: Mapping[str, float], mark: tuple[str, float] | None = None) -> Panel:
    """A horizontal bar from 0 for each name. `mark` labels and places a dashed line across them."""
    series = [Series("", list(values.values()), list(range(len(values))), style="bars", group="bars")]
    if mark:
        series.append(Series(mark[0], [mark[1]] * 2, [-0.5, len(values) - 0.5], style="reference"))
    return Panel(title, xlabel, "", series, "linear", "linear", list(values))


@dataclass(frozen=True)
class Figure:
    name: str  # the stem of its files
    caption: str
    panels: Sequence[Panel]
    columns: int = 3


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[str | Table | Figure]  # a string is a paragraph


@dataclass(frozen=True)
class Report(Displayable):
    """A study's result.

    Attributes:
        headline: the table of verdicts, which the terminal shows too.
        summary: paragraphs that say in plain words what it means.
        verdicts: those of the headline's rows.
        data: the study's own keys of `results.json`.
        records: tidy rows, one for each measurement, for `results.csv`.
        command: the command that rebuilds the report.
        lead: a figure to open with, after the summary's first paragraph.
    """

    name: str
    title: str
    headline: Table
    summary: Sequence[str]
    verdicts: Sequence[Verdict]
    sections: Sequence[Section]
    data: dict[str, Any] = field(default_factory=dict)
    records: Sequence[dict[str, Value]] = ()
    seed: int = 0
    command: str = ""
    lead: Figure | None = None

    @property
    def opening(self) -> list[str | Table | Figure]:
        """What comes before the sections, in order."""
        if self.lead is None:
            return [self.headline, *self.summary]
        return [*self.summary[:1], self.lead, self.headline, *self.summary[1:]]

    @property
    def verdict(self) -> Verdict:
        return overall(self.verdicts)
