"""The command that validates an algorithm."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from theorylab.cli.options import ALGORITHM_HELP, Json, Out, Parallel, Seed, Settings, argument, command, option

if TYPE_CHECKING:
    from theorylab.validation.results import Validation


def _show(result: "Validation", paths: dict[str, str], thorough: bool, strict: bool) -> None:
    from theorylab.cli import console
    from theorylab.evidence.report import Table
    from theorylab.validation.page import named_limits
    from theorylab.verdicts import EVIDENCE_NOTE, Verdict

    failures = {c.name: c for c in result.checks if c.verdict == Verdict.FAIL and c.name != "search"}
    rows = [[c.name, str(c.verdict), "see below" if c.name in failures else c.detail] for c in result.checks]
    console.show(Table("", ["check", "verdict", "detail"], rows))
    for name, found in (failures | named_limits(result)).items():
        console.show("", *str(found).splitlines(), *([f"  reproduce: python {paths[name]}"] if name in paths else []))
    if result.notes:
        console.show("", *(f"note: {note}" for note in result.notes))
    advice = [EVIDENCE_NOTE] if result else []
    if not strict and any(not limit.excuse for limit in result.limits):
        advice.insert(0, "With --strict, a limit fails.")
    if not thorough and any(c.verdict == Verdict.INCONCLUSIVE and c.name != "search" for c in result.checks):
        advice.append("--thorough runs longer.")
    console.show("", " ".join([f"{result.headline}.", *advice]))


@command("validate")
def _validate(
    *,
    context: typer.Context,
    algorithm: Annotated[str, argument(ALGORITHM_HELP, "A")],
    settings: Settings = None,
    strict: Annotated[
        bool, option("Fail on any limit that the algorithm's caveats do not excuse.", "--strict")
    ] = False,
    thorough: Annotated[bool, option("Run four times as long, on twice as many instances.", "--thorough")] = False,
    only: Annotated[str | None, option("Checks to run, with commas between, such as locality,convergence.")] = None,
    seed: Seed = 0,
    out: Out = None,
    parallel: Parallel,
    as_json: Json = False,
) -> int:
    """Check an algorithm, search for its limits, and save a counterexample for each."""
    from theorylab.cli import console, inputs
    from theorylab.reporting import file_name
    from theorylab.validation import page
    from theorylab.validation.runner import check_algorithm

    with console.working("validate") as progress:
        subject, names = inputs.algorithm_of(algorithm, settings), None if only is None else inputs.listed(only)
        workers = console.workers_of(parallel, progress)
        result = check_algorithm(subject, thorough=thorough, strict=strict, seed=seed, only=names, workers=workers)
    paths: dict[str, str] = {}
    written = None
    with console.Saving(required=out is not None) as saving:
        folder = out or console.OUTPUT / "validate" / file_name(result.algorithm)
        paths = console.save_scripts(folder, page.scripts_of(result))
        if out:
            report = page.report_of(result, {name: Path(path).name for name, path in paths.items()}, seed)
            written = console.save_report(report, out, context.obj)
    if as_json:
        console.show_json(page.as_json(result, paths) | {"seed": seed, "strict": strict, "path": written})
    else:
        _show(result, paths, thorough, strict)
        if written:
            console.show(f"Report: {written}")
    return saving.status(console.STATUS[result.verdict])
