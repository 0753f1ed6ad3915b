"""All the built-in claims."""

from theorylab.theory import daw, daw_random, daw_spectra, drp, ts  # noqa: F401  (they add to their papers' claims)
from theorylab.theory.basics import BASICS
from theorylab.theory.claim import Claim, ClaimResult, check_claim
from theorylab.theory.daw_runs import DAW
from theorylab.theory.drp_setting import DRP
from theorylab.theory.grp import GRP
from theorylab.theory.iiduka import IIDUKA
from theorylab.theory.ts_setting import TS

PAPERS = (BASICS, DAW, DRP, GRP, IIDUKA, TS)


def _reading_order(claim: Claim) -> list[str]:
    return [part.zfill(4) if part.isdigit() else part for part in claim.id.split("-")]


def claims() -> dict[str, Claim]:
    """The built-in claims, by id."""
    return {claim.id: claim for paper in PAPERS for claim in sorted(paper.claims, key=_reading_order)}


def check_by_id(id: str, examples: int | None = None, seed: int = 0) -> ClaimResult:
    """`check_claim` in a form that can be sent to a worker, as a claim's strategies cannot be."""
    return check_claim(claims()[id], examples=examples, seed=seed)
