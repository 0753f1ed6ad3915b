"""Evaluates a claim on hard cases, and tells a violation from rounding error."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from hypothesis.strategies import SearchStrategy

from theorylab.engine.expectation import TooManyOutcomes
from theorylab.errors import InputError
from theorylab.inspection.places import describe_failure
from theorylab.instances.case import Case, perturbed
from theorylab.instances.hard_cases import Candidate, CaseFamily, built, supplying
from theorylab.theory.search import Examiner, caused_by
from theorylab.theory.seeded import sampler
from theorylab.theory.sides import ROUNDING, Sides

# An excess must be this many times what errors of ROUNDING / _MARGIN in the case can do to it.
_MARGIN = 10
# An algebraic identity holds for perturbed inputs too, so that only its rounding changes. That takes a few values, of
# which the likeliest may come up half of the time; 24 repeats of it then have odds of 6e-8.
_REPEATS_FOR_A_VIOLATION = 24
_REPEATS_FOR_A_NEED = 2


class Attempt(NamedTuple):
    """Attributes:
    case: what the claim's strategy made of the candidate.
    sides: None if the case was left out, or if there is an `error`.
    """

    candidate: Candidate
    case: Any = None
    sides: Sides | None = None
    error: str | None = None

    @property
    def is_violation(self) -> bool:
        return self.sides is not None and not self.sides.hold

    @property
    def is_limit(self) -> bool:
        return self.is_violation or self.error is not None


class HardExaminer:
    """Adds what one family of hard cases shows to the examiner of the ordinary ones.

    Attributes:
        too_large: how many candidates had too many outcomes to enumerate.
        seen: by axis, the values on which the claim was checked.
    """

    def __init__(self, examiner: Examiner, strategy: SearchStrategy[Any], family: CaseFamily) -> None:
        self.examiner, self.family, self._sample = examiner, family, sampler(strategy)
        self.too_large = 0
        self.seen: defaultdict[str, set[Any]] = defaultdict(set)

    def _evaluated(self, candidate: Candidate, case: Case) -> Attempt:
        value = None
        try:
            with supplying(lambda family: case if family == self.family else None):
                value = self._sample(candidate.seed)
            sides = None if value is None else self.examiner.sides_at(value, overflow_counts=False)
        except Exception as error:
            if caused_by(error, TooManyOutcomes):
                self.too_large += 1
                return Attempt(candidate)
            cause = error.__cause__ if isinstance(error, InputError) and error.__cause__ else error
            return Attempt(candidate, value, error=describe_failure(cause))
        return Attempt(candidate, value, sides)

    def _allowing_for_rounding(self, candidate: Candidate, sides: Sides) -> Sides:
        """The sides alone do not show how large the numbers were that cancelled in them, so this is measured."""
        rng, case, wider = np.random.default_rng(0), candidate.case(), sides
        moved = np.zeros(sides.lhs.shape)
        for repeat in range(_REPEATS_FOR_A_VIOLATION):
            if repeat >= _REPEATS_FOR_A_NEED and wider.hold:
                break
            other = self._evaluated(candidate, perturbed(case, ROUNDING / _MARGIN, rng)).sides
            if other is not None and other.hold and not np.isfinite(sides.worst).all():  # as for the root of -1e-17
                return other
            moved = np.maximum(moved, sides._moved_to(other))
            wider = sides._widened(_MARGIN * moved)
        return wider

    @np.errstate(all="ignore")
    def attempt(self, candidate: Candidate) -> Attempt:
        found = self._evaluated(candidate, candidate.case())
        if (sides := found.sides) is None:
            return found
        self.examiner.checked += 1
        for axis, value in built(candidate.spec).measured.items():
            self.seen[axis].add(value)
        if not sides.hold or self.examiner.would_change(sides):
            sides = self._allowing_for_rounding(candidate, sides)
            if sides.hold:
                self.examiner.weigh(found.case, sides)
        return found._replace(sides=sides)
