"""Writes claims.md from the claims themselves: `python -m docs.claims_page`."""

from pathlib import Path

import theorylab as tl
from theorylab.papers.catalog import PAPERS, check_by_id
from theorylab.sweeps.sweep import spread

PAGE = Path(__file__).with_name("claims.md")
EFFORT = 3
HEAD = f"""# Claims

`python -m docs.claims_page` writes this page, with {EFFORT} times the usual number of cases.
`theorylab claim ID` checks one claim. [Verdicts](verdicts.md) says how,
[slips](slips.md) explains the refuted ones, and [derivations](derivations.md) proves the corrected ones.

Tightness is the largest share of the bound that a case used; an equality has none. A *trend* stands for a limit or a
finite sum, which no run can prove. A *statistical* claim has a false-alarm rate of about 1e-9 for each comparison.
"""
COLUMNS = ["id", "source", "statement", "assumptions", "verdict", "tightness", "rejects"]


def _row(cells):
    return "| " + " | ".join(cell.replace("|", "\\|").replace("*", "\\*").replace("<", "&lt;") for cell in cells) + " |"


def render(outcomes):
    """`outcomes` has each claim's verdict and tightness, by id."""
    lines = [HEAD]
    for paper in PAPERS:
        lines += [
            f"## {paper.authors + ': ' if paper.authors else ''}{paper.title}",
            "",
            _row(COLUMNS),
            _row(["---"] * 7),
        ]
        for id, claim in tl.claims().items():
            if id.startswith(f"{paper.key}-"):
                verdict, tightness = outcomes[id]
                kind = f" ({claim.kind})" * (claim.kind != "exact") + f"; see `{claim.corrected}`" * bool(
                    claim.corrected
                )
                source = claim.source.removeprefix(f"{paper.authors}, ")
                share = "" if tightness is None else f"{tightness:.2f}"
                cells = [source, claim.statement, claim.assumptions, verdict + kind, share, "; ".join(claim.broken)]
                lines.append(_row([f"`{id}`", *cells]))
        lines.append("")
    return "\n".join(lines)


def _outcome(id):
    result = check_by_id(id, EFFORT * tl.claims()[id].examples)
    return str(result.verdict), result.tightness


if __name__ == "__main__":
    PAGE.write_text(render(dict(zip(tl.claims(), spread(_outcome, tl.claims(), tl.Workers()), strict=True))), "utf-8")
