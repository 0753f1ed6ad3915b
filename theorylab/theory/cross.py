"""Crosses a claim about an algorithm with the stock faults, to find those that it cannot see."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from theorylab.algorithms.base import Algorithm
from theorylab.theory.claim import Claim, check_claim
from theorylab.theory.tampering import FAULTS, Tampered
from theorylab.verdicts import Verdict

Outcome = Literal["rejected", "survives", "not called"]


def _changed(subject: Any, change: Callable[[Algorithm], Algorithm]) -> Any:
    """The subject with `change` applied to it, if it is an algorithm, or to any algorithm that it makes."""
    if isinstance(subject, Algorithm):
        return change(subject)

    def make(*arguments: Any, **options: Any) -> Any:
        made = subject(*arguments, **options)
        return change(made) if isinstance(made, Algorithm) else made

    return make if callable(subject) else subject


def is_about_algorithm(claim: Claim) -> bool:
    """Whether the claim is meant to hold, and its subject is an algorithm or makes one."""
    seen = []

    def note(algorithm: Algorithm) -> Algorithm:
        seen.append(algorithm)
        return algorithm

    if claim.corrected:
        return False
    brief = replace(claim, stored=lambda: claim.stored()[:1], cases=None if claim.stored() else claim.cases)
    check_claim(brief, _changed(claim.subject, note), examples=2, steer=False)
    return bool(seen)


def cross(claim: Claim, fault: str, examples: int | None = None, seed: int = 0) -> Outcome:
    """What the claim makes of its algorithm with this stock fault. It is "not called" if the step never meets it."""
    called = set()

    def noted(name: str, *arguments: Any, **options: Any) -> Any:
        called.add(name)
        return FAULTS[fault][name](*arguments, **options)

    replacements: dict[str, Any] = {name: partial(noted, name) for name in FAULTS[fault]}
    subject = _changed(claim.subject, lambda algorithm: Tampered(algorithm, replacements))
    for count in (2, examples):
        if check_claim(claim, subject, examples=count, seed=seed, shrink=False, steer=False).verdict == Verdict.FAIL:
            return "rejected"
        if not called:
            return "not called"
    return "survives"
