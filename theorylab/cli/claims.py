"""The command that checks claims."""

from pathlib import Path
from typing import Annotated, Any

from theorylab.cli.options import Json, Out, Parallel, Seed, argument, command, option
from theorylab.errors import InputError, unknown_name


def _claims_named(name: str) -> list[Any]:
    from theorylab.algorithms.catalog import load_object
    from theorylab.papers.catalog import claims

    if ":" in name:
        return [load_object(name, "claim")]
    if name.endswith(".py"):
        raise InputError(f"name the claim's variable too, as in {name}:my_lemma")
    known = claims()
    chosen = (
        [known[name]] if name in known else [c for c in known.values() if name == "all" or c.id.startswith(f"{name}-")]
    )
    if not chosen:
        raise unknown_name("claim", name, known, "theorylab list claims")
    return chosen


@command("claim")
def _claim(
    *,
    name: Annotated[
        str, argument("A claim's id, a paper (daw, drp, grp, iiduka, ts), all, or file.py:variable.", "CLAIM")
    ],
    examples: Annotated[int | None, option("Cases to generate; by default the claim's own number.")] = None,
    seed: Seed = 0,
    out: Out = None,
    parallel: Parallel,
    as_json: Json = False,
) -> int:
    """Search for a violation of a paper's statement, or of your own lemma."""
    from functools import partial

    from theorylab.cli import console
    from theorylab.evidence.report import Table
    from theorylab.papers.catalog import check_by_id
    from theorylab.sweeps.sweep import spread
    from theorylab.theory.claim import check_claim
    from theorylab.validation.scripts import claim_script, described
    from theorylab.verdicts import EVIDENCE_NOTE, overall

    with console.working("claim") as progress:
        chosen = _claims_named(name)
        if len(chosen) == 1:
            results = [check_claim(chosen[0], examples=examples, seed=seed)]
        else:
            results = spread(
                partial(check_by_id, examples=examples, seed=seed),
                [c.id for c in chosen],
                console.workers_of(parallel, progress),
            )
    rows = [
        {
            "id": c.id,
            "verdict": str(r.verdict),
            "tightness": r.tightness,
            "cases": r.checked,
            "lhs": r.lhs,
            "rhs": r.rhs,
        }
        for c, r in zip(chosen, results, strict=True)
    ]
    claim, result, path = chosen[0], results[0], None
    file, _, variable = name.rpartition(":")
    if file:
        script = (
            None
            if result.lhs is None
            else claim_script(
                str(Path(file).resolve()), variable, result.case, f"{claim.id}: {result.lhs!r} > {result.rhs!r}"
            )
        )
        path = _save_scripts(out or console.OUTPUT / "claim" / variable, {variable: script}).get(variable)
    verdict = overall(each.verdict for each in results)
    if as_json:
        console.show_json({"verdict": verdict, "seed": seed, "claims": rows, "script": path})
        return console.STATUS[verdict]
    console.show(Table("", list(rows[0]), [list(row.values()) for row in rows]))
    if len(chosen) == 1:
        console.show(*[f"{claim.source}: {claim.statement}".removeprefix(": ")] * bool(claim.statement))
        if result.lhs is not None:
            console.show(
                f"The left side, {result.lhs:.9g}, exceeds the right, {result.rhs:.9g}, at:",
                *described(result.case).splitlines(),
            )
        console.show(
            *[f"The corrected form is {claim.corrected}."] * bool(claim.corrected),
            *[f"reproduce: python {path}"] * bool(path),
        )
    console.show(*[EVIDENCE_NOTE] * any(results))
    return console.STATUS[verdict]
