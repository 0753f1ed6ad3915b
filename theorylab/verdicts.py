"""The answers that a check can give."""

from collections.abc import Iterable
from enum import StrEnum

EVIDENCE_NOTE = "Passing is evidence, not proof."


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    INCONCLUSIVE = "inconclusive"
    SKIPPED = "skipped"
    REFUTED = "refuted"


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """One verdict for many. Where nothing was checked, nothing has passed."""
    seen = set(verdicts)
    if Verdict.FAIL in seen:
        return Verdict.FAIL
    if Verdict.INCONCLUSIVE in seen or seen <= {Verdict.SKIPPED}:
        return Verdict.INCONCLUSIVE
    return Verdict.PASS
