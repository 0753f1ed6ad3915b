"""The command that validates an algorithm."""

from typing import Annotated

from theorylab.cli.options import ALGORITHM_HELP, Json, Out, Parallel, Seed, Settings, argument, command, option
from theorylab.errors import InputError


@command("validate")
def _validate(
    *,
    algorithm: Annotated[str, argument(ALGORITHM_HELP, "A")],
    settings: Settings = None,
    thorough: Annotated[bool, option("Run four times as long, on twice as many instances.", "--thorough")] = False,
    only: Annotated[str | None, option("Checks to run, with commas between, such as locality,convergence.")] = None,
    seed: Seed = 0,
    out: Out = None,
    parallel: Parallel,
    as_json: Json = False,
) -> int:
    """Check an algorithm, and save a counterexample for each failure."""
    from dataclasses import asdict

    from theorylab.cli import console, inputs
    from theorylab.evidence.report import Table
    from theorylab.validation.runner import check_algorithm
    from theorylab.verdicts import EVIDENCE_NOTE, Verdict

    with console.working("validate") as progress:
        subject, names = inputs.algorithm_of(algorithm, settings), None if only is None else inputs.listed(only)
        result = check_algorithm(
            subject, thorough=thorough, seed=seed, only=names, workers=console.workers_of(parallel, progress)
        )
    try:
        paths = console.save_scripts(
            out or console.OUTPUT / "validate" / result.algorithm, {c.name: c.script for c in result.checks}
        )
    except InputError as error:  # the verdict is still worth having
        paths = {}
        console.note(f"the counterexamples were not saved: {error}")
    if as_json:
        checks = [asdict(check) | {"script": paths.get(check.name)} for check in result.checks]
        console.show_json({"algorithm": result.algorithm, "verdict": result.verdict, "seed": seed, "checks": checks})
        return console.STATUS[result.verdict]
    rows = [[c.name, str(c.verdict), "see below" if c.verdict == Verdict.FAIL else c.detail] for c in result.checks]
    console.show(Table("", ["check", "verdict", "detail"], rows))
    for check in (check for check in result.checks if check.verdict == Verdict.FAIL):
        console.show(
            "", *str(check).splitlines(), *[f"  reproduce: python {paths.get(check.name)}"] * (check.name in paths)
        )
    advice = {Verdict.PASS: EVIDENCE_NOTE, Verdict.INCONCLUSIVE: "" if thorough else "--thorough runs longer."}
    console.show("", f"{result.algorithm}: {result.verdict}. {advice.get(result.verdict, '')}".strip())
    return console.STATUS[result.verdict]
