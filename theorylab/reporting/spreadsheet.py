"""results.csv: a report's records, at full precision."""

import csv
import io
from collections.abc import Mapping, Sequence

from theorylab.evidence.report import Value
from theorylab.reporting.text import printable


def _cell(value: Value) -> Value:
    if not isinstance(value, str):
        return value
    text = printable(value)
    # A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(records: Sequence[Mapping[str, Value]]) -> str:
    """A column for every key of any record. A missing value is an empty cell, so numeric columns stay numeric."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    if not columns:
        return ""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(record.get(column)) for column in columns] for record in records)
    return text.getvalue()
