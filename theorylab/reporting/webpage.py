"""index.html: one file, with no scripts and nothing to fetch."""

import base64
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING
from urllib.parse import quote

from theorylab.evidence.report import Figure, Table
from theorylab.reporting.page import DATA_FILES, INDEX_TITLE, PAGE, IndexEntry, Picture
from theorylab.reporting.results import SavedReport
from theorylab.reporting.text import format_value, numeric_columns, printable, prose_columns, verdict_of
from theorylab.verdicts import EVIDENCE_NOTE

if TYPE_CHECKING:
    import jinja2


@functools.cache
def _templates() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("theorylab.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        base64=lambda content: base64.b64encode(content).decode(),
        url=lambda path: quote(path, errors="surrogateescape"),
        format_value=format_value,
        verdict_of=verdict_of,
        numeric_columns=numeric_columns,
        prose_columns=prose_columns,
    )
    environment.tests.update(
        table=lambda block: isinstance(block, Table),
        figure=lambda block: isinstance(block, Figure),
    )
    environment.globals.update(evidence_note=EVIDENCE_NOTE)
    return environment


def report_html(report: SavedReport, stems: Sequence[str], pictures: Sequence[Picture]) -> str:
    """The page, where `stems` and `pictures` belong to the figures in order."""
    template = _templates().get_template("report.html.jinja")
    return template.render(title=report.title, report=report, stems=stems, pictures=pictures, data_files=DATA_FILES)


def fragment_html(blocks: Sequence[str | Table | Figure]) -> str:
    """For the inside of another page, such as a notebook."""
    from theorylab.reporting.figures import draw

    return _templates().get_template("fragment.html.jinja").render(blocks=blocks, draw=draw)


def index_html(entries: Sequence[IndexEntry]) -> str:
    return _templates().get_template("index.html.jinja").render(title=INDEX_TITLE, entries=entries, page=PAGE)
