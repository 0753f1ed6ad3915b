"""What checking a theorem gives: the verdict on its points, and how loose it is."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from theorylab.certificates.judging import Outcome
from theorylab.certificates.points import Point
from theorylab.certificates.statement import sentence
from theorylab.theory.results import SHARP, ClaimResult
from theorylab.verdicts import Verdict

BETWEEN = "This is no proof between the points."


@dataclass(frozen=True)
class TheoremResult(ClaimResult):
    """A `ClaimResult` whose cases are points, and whose terms are the upper ends of the parameters' ranges.

    Attributes:
        outcomes: what was found at each point that was judged.
        proved: at how many points the checker accepted a proof of the claim.
        undecided: at how many there is neither that nor a counterexample.
        searched: how many more points were only searched for a counterexample.
        shares: the least and the greatest ratio of the claimed 1 - rho to the true one, over the proved points.
        reach: for each parameter, the least and the greatest factor by which its upper end could be raised before
            quadratics diverge.
        script: Python source that replays the counterexample.
    """

    outcomes: tuple[Outcome, ...] = field(default=(), repr=False)
    proved: int = 0
    undecided: int = 0
    searched: int = 0
    shares: tuple[float, float] | None = None
    reach: dict[str, tuple[float, float]] = field(default_factory=dict)
    script: str | None = field(default=None, repr=False)

    @property
    def headline(self) -> str:
        if self.verdict == Verdict.FAIL:
            return str(self.verdict)
        return f"{self.verdict}, proved at {self.proved} of {self.checked} points and undecided at {self.undecided}"

    def reading(self, term: str) -> str:
        least, most = self.reach[term]
        if 1 / least >= SHARP:
            sharp = f"the bound on {term} is sharp: 1% beyond it, quadratics diverge"
            factor = "over 64" if math.isinf(most) else f"{most:.2g}"
            return sharp if 1 / most >= SHARP else f"in places {sharp}; in others it could be {factor} times as large"
        if math.isinf(least):
            return f"{term} could be 64 times as large, and no quadratics would diverge"
        factors = dict.fromkeys("over 64" if math.isinf(each) else f"{each:.3g}" for each in (least, most))
        return f"{term} could be {' to '.join(factors)} times as large before quadratics diverge"


def _covered(points: Sequence[Point]) -> dict[str, list[Any]]:
    columns = {name: [point.values[name] for point in points] for name in (points[0].values if points else ())}
    return {name: [min(values), max(values)] for name, values in columns.items()}


def _told(outcomes: Sequence[Outcome]) -> list[str]:
    facts = ", ".join(dict.fromkeys(f"env.{name}" for outcome in outcomes for name in outcome.told))
    return [f"The step reads {facts}, and is told the class's bounds, whatever an instance's own are."] if facts else []


def failure_of(outcomes: Sequence[Outcome]) -> TheoremResult:
    found = next(outcome for outcome in outcomes if outcome.status == "refuted")
    claimed = 1.0 if found.point.claimed is None else found.point.claimed
    notes = (sentence(found.detail), *_told([found]))
    counts = Counter(outcome.status for outcome in outcomes)
    return TheoremResult(
        *(Verdict.FAIL, None, len(outcomes), found.point, found.lower, claimed),
        notes=notes,
        outcomes=tuple(outcomes),
        proved=counts["proved"],
        undecided=counts["undecided"] + counts["tight"],
        script=found.script,
    )


def _shares(outcomes: Sequence[Outcome]) -> tuple[float, float] | None:
    """The true rate lies between the quadratics' and the proved one, so each of those bounds the share."""
    pairs = [
        (max(1 - each.point.claimed, 0) / (1 - each.lower), min(max(1 - each.point.claimed, 0) / (1 - each.upper), 1))
        for each in outcomes
        if each.status != "undecided" and each.point.claimed is not None and each.upper and each.lower is not None
    ]
    return (min(min(pair) for pair in pairs), max(most for _, most in pairs)) if pairs else None


def _remarks(outcomes: Sequence[Outcome], searched: int, shares: tuple[float, float] | None) -> list[str]:
    notes = []
    if tight := sum(outcome.status == "tight" for outcome in outcomes):
        notes.append(
            f"At {tight} undecided point(s) the rate is attained, which leaves a proof no room: one within 2e-5 of it "
            "was proved."
        )
    undecided = [outcome for outcome in outcomes if outcome.status == "undecided"]
    for reason, count in Counter(outcome.detail for outcome in undecided).items():
        first = next(outcome.point for outcome in undecided if outcome.detail == reason)
        notes.append(f"Undecided at {count} point(s), such as {first}: {reason}.")
    if vacuous := sum(outcome.point.claimed is not None and outcome.point.claimed >= 1 for outcome in outcomes):
        notes.append(f"At {vacuous} point(s) your rate is at least 1, and so does not claim convergence.")
    if searched:
        notes.append(f"At {searched} further points, nearer the edges, no quadratics break it.")
    if shares:
        notes.append(f"Your rate's 1 - rho is between {shares[0]:.3g} and {shares[1]:.3g} of the true one.")
    if not outcomes:
        notes.append("The ranges were empty at every kappa and sigma that was tried.")
    return [*notes, *_told(outcomes), BETWEEN]


def result_of(
    outcomes: Sequence[Outcome],
    searched: Sequence[Point],
    reach: dict[str, list[float]],
    strict: bool,
    is_suspect: bool,
) -> TheoremResult:
    """It passes if most points have a proof, or under `strict` all; and not if quadratics seem to break it."""
    counts, shares = Counter(outcome.status for outcome in outcomes), _shares(outcomes)
    settled = counts["proved"] + counts["tight"]
    passes = settled > counts["undecided"] and not is_suspect and not (strict and counts["undecided"])
    needs: dict[str, float | None] = {name: 1 / min(factors) for name, factors in reach.items()}
    return TheoremResult(
        Verdict.PASS if passes else Verdict.INCONCLUSIVE,
        shares[1] if shares else max(filter(None, needs.values()), default=None),
        len(outcomes),
        terms=needs,
        covered=_covered([*(outcome.point for outcome in outcomes), *searched]),
        notes=tuple(_remarks(outcomes, len(searched), shares)),
        outcomes=tuple(outcomes),
        proved=counts["proved"],
        undecided=len(outcomes) - counts["proved"],
        searched=len(searched),
        shares=shares,
        reach={name: (min(factors), max(factors)) for name, factors in reach.items()},
    )
