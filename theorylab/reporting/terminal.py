"""Tables for the terminal."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from theorylab.evidence.report import Figure, Table
from theorylab.reporting.text import column_values, format_value, numeric_columns, printable, verdict_of
from theorylab.verdicts import Verdict

if TYPE_CHECKING:
    import rich.table

_STYLES = {
    None: "",
    Verdict.PASS: "green",
    Verdict.FAIL: "bold red",
    Verdict.INCONCLUSIVE: "yellow",
    Verdict.SKIPPED: "dim",
    Verdict.REFUTED: "magenta",
}
_PLAIN_WIDTH = 120
_GAP = 2  # spaces between columns


def _column_widths(table: Table, available: int) -> list[int]:
    """Widths that wrap text only between words. Left alone, Rich narrows the widest column even if it splits one."""
    from rich.cells import cell_len

    columns = [
        "\n".join(map(format_value, [name, *values]))
        for name, values in zip(table.columns, column_values(table), strict=True)
    ]
    widths = [max(map(cell_len, text.splitlines()), default=1) for text in columns]
    words = [max(map(cell_len, text.split()), default=1) for text in columns]
    for _ in range(sum(widths) + _GAP * (len(widths) - 1) - available):
        slack = [width - word for width, word in zip(widths, words, strict=True)]
        if max(slack) > 0:
            widths[slack.index(max(slack))] -= 1
    return widths


def terminal_table(table: Table, width: int = 80) -> "rich.table.Table":
    """The table for a Rich console. Every string goes in as `Text`, which Rich never reads as markup."""
    import rich.box
    import rich.table
    from rich.text import Text

    shown = rich.table.Table(
        title=Text(printable(table.title), "bold") if table.title else None,
        caption=Text(printable(table.note), "dim") if table.note else None,
        title_justify="left",
        caption_justify="left",
        box=rich.box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=(0, _GAP - 1, 0, 0),
    )
    widths = _column_widths(table, width)
    for name, numeric, most in zip(table.columns, numeric_columns(table), widths, strict=True):
        # Folding, unlike the default ellipsis, loses no digit in a narrow window.
        shown.add_column(Text(printable(name)), justify="right" if numeric else "left", overflow="fold", max_width=most)
    for row in table.rows:
        shown.add_row(*(Text(format_value(value), _STYLES[verdict_of(value)]) for value in row))
    return shown


def plain_text(blocks: Sequence[str | Table | Figure]) -> str:
    """The paragraphs and tables, without colour."""
    from rich.console import Console
    from rich.text import Text

    text = io.StringIO()
    console = Console(file=text, width=_PLAIN_WIDTH, force_jupyter=False, color_system=None)
    for block in blocks:
        if not isinstance(block, Figure):
            console.print(terminal_table(block, console.width) if isinstance(block, Table) else Text(printable(block)))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
