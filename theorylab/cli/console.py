"""What the commands print. Results go to standard output, and notes and progress to standard error."""

import json
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from theorylab.cli.options import Parallel
from theorylab.errors import InputError
from theorylab.evidence.report import Figure, Report, Table, Value
from theorylab.reporting import report_json, terminal_table, write_files, write_report
from theorylab.reporting.results import plain
from theorylab.reporting.text import printable
from theorylab.sweeps.sweep import Workers
from theorylab.verdicts import EVIDENCE_NOTE, Verdict

OUTPUT = Path("theorylab-out")
STATUS = {Verdict.PASS: 0, Verdict.FAIL: 1, Verdict.INCONCLUSIVE: 3}
_PIPED_WIDTH = 160
_SECONDS_BETWEEN_NOTES = 5
# These change where and how a command runs, not what it finds.
_INCIDENTAL = ("--out", "--jobs", "--scheduler")


def note(*lines: str) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr, flush=True)


def show(*blocks: str | Table) -> None:
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)
    for block in blocks:
        if isinstance(block, Table):
            console.print(terminal_table(block, console.width))
        else:
            console.print(printable(block), soft_wrap=not (sys.stdout.isatty() and block.endswith(".")))


def show_json(value: Any) -> None:
    print(json.dumps(plain(value), allow_nan=False))


def show_values(values: dict[str, Any], as_json: bool) -> None:
    def text(value: Value) -> str:
        return f"{value:.9g}" if isinstance(value, float) else "-" if value is None else str(value)

    if as_json:
        show_json(values)
    else:
        width = max(map(len, values))
        listed = {
            key: ", ".join(map(text, v)) or "none" if isinstance(v, list) else text(v) for key, v in values.items()
        }
        show(*(f"{key.replace('_', ' '):<{width}}  {value}" for key, value in listed.items()))


@contextmanager
def working(title: str) -> Iterator[Callable[[float, str], None]]:
    """Shows progress. Meanwhile whatever a user's code prints, in any process, goes to standard error."""
    console, noted = Console(stderr=True), [time.monotonic()]
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False)
    task = bar.add_task(printable(title), total=1.0)

    def advance(share: float, label: str) -> None:
        bar.update(task, completed=share)
        if not console.is_terminal and time.monotonic() > noted[0] + _SECONDS_BETWEEN_NOTES:
            noted[0] = time.monotonic()
            note(f"{title}: {share:.0%}")

    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with bar, redirect_stdout(sys.stderr):
            yield advance
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def workers_of(parallel: Parallel, progress: Callable[[float, str], None], folder: Path | None = None) -> Workers:
    return Workers(parallel.jobs, parallel.scheduler, folder and folder / "store", progress)


def rebuild_command(arguments: Sequence[str]) -> str:
    kept = [
        word
        for before, word in zip(["", *arguments], arguments, strict=False)
        if before not in _INCIDENTAL and word.partition("=")[0] not in (*_INCIDENTAL, "--json")
    ]
    return shlex.join(["theorylab", *kept])


def save_report(report: Report, folder: Path, arguments: Sequence[str]) -> str:
    """Write a report with the command that rebuilds it, and give the path of its page."""
    return str(write_report(replace(report, command=rebuild_command(arguments)), folder))


class Saving:
    """Surrounds the writing of a command's files, so that a failure there does not cost the user the result.

    Args:
        required: whether the files were asked for, as with --out. If so, a failure ends the command as bad input.
    """

    def __init__(self, required: bool) -> None:
        self._required = required
        self._failure: str | None = None

    def __enter__(self) -> "Saving":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, InputError):
            self._failure = f"the files were not saved: {error}"
        return self._failure is not None

    def status(self, status: int) -> int:
        """The exit status, to be taken once the result is printed."""
        if self._failure and self._required:
            raise InputError(self._failure)
        if self._failure:
            note(self._failure)
        return status


def finish(report: Report, folder: Path, arguments: Sequence[str], as_json: bool) -> int:
    """Write a report, print its verdicts and its path, and give the exit status."""
    report, page = replace(report, command=rebuild_command(arguments)), None
    with Saving(required=True) as saving:
        page = str(write_report(report, folder))
    if as_json:
        show_json(report_json(report) | {"path": page})
    else:
        show(*(line for block in report.opening if not isinstance(block, Figure) for line in (block, "")))
        if report.name not in ("compare", "certify"):
            show(EVIDENCE_NOTE)
        if page:
            show(f"Report: {page}")
    return saving.status(STATUS[report.verdict])


def save_scripts(folder: Path, scripts: dict[str, str | None]) -> dict[str, str]:
    """Write each counterexample, remove those of checks that no longer fail, and give the paths."""
    files = {name: re.sub(r"\W+", "_", name) + ".py" for name, script in scripts.items() if script}
    if files or os.path.lexists(folder):
        write_files(folder, {file: str(scripts[name]) for name, file in files.items()}, group="counterexamples")
    return {name: str(folder / file) for name, file in files.items()}
