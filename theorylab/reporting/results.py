"""results.json: a whole report as strict JSON, and back."""

import dataclasses
import functools
import json
import math
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from theorylab.errors import InputError
from theorylab.evidence.report import Figure, Panel, Report, Table, Value
from theorylab.reporting.text import format_value
from theorylab.version import __version__

FORMAT = 1
RESULTS = "results.json"
_LIBRARIES = ("numpy", "scipy", "networkx", "cvxpy", "clarabel", "numba", "matplotlib")
_OWN_KEYS = ("format", "seed", "versions", "command", "verdict", "records", "report")
_PAGE_FIELDS = ("name", "title", "headline", "summary", "verdicts", "sections")


@dataclasses.dataclass(frozen=True)
class SavedReport(Report):
    """A report as results.json holds it: plain values only, with the versions that made them."""

    records: Sequence[dict[str, Value | bool]] = ()  # without `bool`, validation would turn True into 1
    versions: dict[str, str] = dataclasses.field(default_factory=dict)


@functools.cache
def _installed_versions() -> dict[str, str]:
    from importlib.metadata import version

    own = {"theorylab": __version__, "python": platform.python_version()}
    return own | {library: version(library) for library in _LIBRARIES}


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | os.PathLike):
        # A file name that is not UTF-8 arrives with lone surrogates.
        return str(value).encode(errors="backslashreplace").decode()
    if isinstance(value, Mapping):
        return {plain(str(key)): plain(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        fields = {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
        if isinstance(value, Table):
            fields["rows"] = [[format_value(c) if isinstance(c, bool) else c for c in row] for row in fields["rows"]]
        if isinstance(value, Panel) and not value.rows:  # so that an older page is written back as it was
            del fields["rows"]
        return fields
    return [plain(item) for item in value]


def report_json(report: Report) -> dict[str, Any]:
    """The object that `--json` prints: results.json without the records and the page."""
    versions = report.versions if isinstance(report, SavedReport) else _installed_versions()
    own = {"seed": report.seed, "versions": versions, "command": report.command, "verdict": report.verdict}
    summary = {"format": FORMAT} | {key: item for key, item in report.data.items() if key not in _OWN_KEYS} | own
    for key in report.data.keys() & _OWN_KEYS:
        if key not in summary or summary[key] != report.data[key]:
            raise ValueError(f"report.data may not set {key!r}, which results.json uses itself")
    return plain(summary)


def to_document(report: Report) -> dict[str, Any]:
    page = {name: getattr(report, name) for name in _PAGE_FIELDS} | ({"lead": report.lead} if report.lead else {})
    return report_json(report) | plain({"records": report.records, "report": page})


@functools.cache
def _validator() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(SavedReport)


def from_document(document: dict[str, Any]) -> SavedReport:
    fields = {name: document["report"][name] for name in _PAGE_FIELDS} | {"lead": document["report"].get("lead")}
    fields |= {name: document[name] for name in ("seed", "versions", "command", "records")}
    fields["data"] = {key: item for key, item in document.items() if key not in _OWN_KEYS}
    report: SavedReport = _validator().validate_python(fields)
    for table in tables_of(report):
        if any(len(row) != len(table.columns) for row in table.rows):
            raise ValueError(f"the rows of table {table.title!r} do not match its columns")
    for series in (series for figure in figures_of(report) for panel in figure.panels for series in panel.series):
        if any(part is not None and len(part) != len(series.x) for part in (series.y, series.low, series.high)):
            raise ValueError(f"the lists of series {series.label!r} differ in length")
    return report


def tables_of(report: Report) -> list[Table]:
    return [report.headline, *(block for part in report.sections for block in part.blocks if isinstance(block, Table))]


def figures_of(report: Report) -> list[Figure]:
    blocks = [*report.opening, *(block for part in report.sections for block in part.blocks)]
    return [block for block in blocks if isinstance(block, Figure)]


def json_text(value: Any, indent: str = "") -> str:
    """JSON with each innermost list or object on one line, which keeps files small and their diffs short."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if not any(isinstance(item, dict | list) for item in items):
        return json.dumps(value, allow_nan=False)
    inner = indent + " "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {json_text(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return "[\n" + ",\n".join(inner + json_text(item, inner) for item in value) + f"\n{indent}]"


def load_report(folder: str | os.PathLike[str]) -> Report:
    """The report saved in `folder`. Written again, it keeps the versions that made its results."""
    from pydantic import ValidationError

    path = Path(folder) / RESULTS
    try:
        document = json.loads(path.read_bytes())
        version = document["format"]
        if version == FORMAT:
            return from_document(document)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except KeyError as error:
        raise InputError(f"{path} is damaged or is not a theorylab report: it has no {error}") from error
    except ValidationError as error:
        where = ".".join(str(part) for part in error.errors()[0]["loc"][:2])
        raise InputError(f"{path} is damaged: unexpected content in {where!r}") from error
    except (TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or is not a theorylab report") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path} has format {version}, newer than the {FORMAT} that this theorylab reads; upgrade it")
    raise InputError(f"{path} is damaged or is not a theorylab report: its format is {version!r}")
