"""A theorem about a linear method, stated as formulas, and judged over its whole range of constants."""

import inspect
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from theorylab.algorithms.base import Algorithm
from theorylab.certificates.families import Family
from theorylab.certificates.judging import Judge, Outcome, allowed
from theorylab.certificates.points import (
    LARGEST_KAPPA,
    PROOF_EDGES,
    SEARCH_EDGES,
    Point,
    Ranges,
    point_at,
    points_of,
    ranges_at,
)
from theorylab.certificates.theorem_results import TheoremResult, failure_of, result_of
from theorylab.errors import InputError, require_count
from theorylab.sweeps.sweep import Workers, spread
from theorylab.theory.claim import Claim
from theorylab.theory.results import ClaimResult
from theorylab.theory.sides import Sides

POINTS = 40
_SEARCHED = 4  # points that are only searched for a counterexample, for each one at which a proof is sought
_SUSPECTS = 4
_REACH_AT = ((10.0, 0.5), (LARGEST_KAPPA, 0.9), (2.0, 0.1), (100.0, 0.99))
_SEARCH_SHARE = 0.4  # of the work


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Theorem(Claim):
    """The claim that a linear method converges, or has a rate, whenever its parameters lie in their ranges.

    It speaks of 1-smooth and 1/kappa-strongly convex costs, any number of agents, and weights whose other eigenvalues
    lie in [-sigma, sigma].

    Args:
        algorithm: an `Algorithm`, its class, a built-in name or "file.py:Class".
        ranges: from kappa and sigma, gives an open interval (low, high) for each parameter, by name.
        rate: from kappa, sigma and the parameters by name, bounds the factor by which the distance from the optimum
            falls in a step. For a random method that is in root mean square. Without it, the claim is convergence.
        varying: lets the weights change at each step, and be other than symmetric.
        dim: the dimension, for a compressor or a step that depends on it.
    """

    ranges: Ranges = field(kw_only=True)
    rate: Callable[..., float] | None = None
    varying: bool = False
    dim: int | None = None

    def __init__(
        self,
        id: str,
        algorithm: Any,
        ranges: Ranges,
        rate: Callable[..., float] | None = None,
        varying: bool = False,
        *,
        dim: int | None = None,
        source: str = "",
        statement: str = "",
    ) -> None:
        if not callable(ranges):
            raise InputError("ranges must be a function, such as lambda kappa, sigma: {'alpha': (0, 2)}")
        if rate is not None and not callable(rate):
            raise InputError("rate must be a function, such as lambda kappa, sigma, alpha: 1 - alpha / kappa")
        super().__init__(id, self._sides, None, algorithm, source, statement, examples=POINTS)
        for name, value in {"ranges": ranges, "rate": rate, "varying": bool(varying), "dim": dim}.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"Theorem({self.id!r})"

    def _judge(self, subject: Any) -> Judge:
        subject, names = self.subject if subject is None else subject, ranges_at(self.ranges, 10, 0.5)
        if isinstance(subject, Algorithm):
            for name in inspect.signature(type(subject)).parameters:
                if name not in names and not hasattr(subject, name):
                    raise InputError(
                        f"the algorithm does not keep its argument {name!r} as self.{name}; pass its class"
                    )
            return Judge(Family.of(subject), self.varying, self.dim)
        # A parameter that the theorem sets needs no default.
        inside = {name: (low + high) / 2 if high - low < math.inf else 1.0 for name, (low, high) in names.items()}
        try:
            return Judge(Family.of(subject), self.varying, self.dim)
        except InputError:
            return Judge(Family.of(subject, **inside), self.varying, self.dim)

    def _sides(self, subject: Any, point: Point) -> Sides | None:
        """The worst rate that quadratics show at a point, against the claimed one."""
        lower = self._judge(subject)(point).lower
        return None if lower is None else Sides(lower, 1.0 if point.claimed is None else point.claimed)

    def _checked(self, subject: Any, examples: int, seed: int, shrink: bool, steer: bool, strict: bool) -> ClaimResult:
        return self.judged(Workers(jobs=1), subject, examples, seed, strict, measure_reach=steer)

    def judged(
        self,
        workers: Workers,
        subject: Any = None,
        examples: int | None = None,
        seed: int = 0,
        strict: bool = False,
        measure_reach: bool = True,
    ) -> TheoremResult:
        """Searches many points for a counterexample, and then seeks a proof at `examples` of them."""
        examples = self.examples if examples is None else examples
        require_count("examples", examples)
        judge = self._judge(subject)
        draw = partial(points_of, judge.family, self.ranges, self.rate, seed=seed)
        points = draw(examples, PROOF_EDGES)
        known = set(map(str, points))
        searched = [point for point in draw(_SEARCHED * examples, SEARCH_EDGES) if str(point) not in known]
        for point in (*points, *searched):
            try:
                judge.family.at(point.parameters)
            except InputError as error:
                raise InputError(f"the theorem covers {point}, which the method refuses: {error}") from None
        outcomes: list[Outcome] = []
        rates: dict[str, float | None] = {}
        for batch, first, last in ((points, 0, 0.1), (searched, 0.1, _SEARCH_SHARE)):
            quick = spread(judge.rate_on_quadratics, batch, _part(workers, first, last))
            rates |= dict(zip(map(str, batch), quick, strict=True))
            for point in _suspects(batch, quick):
                outcomes.append(judge(point))
                if outcomes[-1].status == "refuted":
                    return failure_of(outcomes)
        suspects = [outcome.point for outcome in outcomes]
        tasks: list[Callable[[], Any]] = [partial(judge, point) for point in points if point not in suspects]
        ends = self._ends(judge.family) if measure_reach else []
        reaches: list[Callable[[], Any]] = [partial(judge.reach, *end) for end in ends]
        found = spread(operator.call, tasks + reaches, _part(workers, _SEARCH_SHARE, 1))
        outcomes += found[: len(tasks)]
        if any(outcome.status == "refuted" for outcome in outcomes):
            return failure_of(outcomes)
        reach: dict[str, list[float]] = {}
        for (_, name, _), factor in zip(ends, found[len(tasks) :], strict=True):
            if factor is not None:
                reach.setdefault(name, []).append(factor)
        rated = [point for point in searched if rates[str(point)] is not None and point not in suspects]
        is_suspect = any(outcome.status == "undecided" for outcome in outcomes[: len(suspects)])
        return result_of(outcomes, rated, reach, strict, is_suspect)

    def _ends(self, family: Family) -> list[tuple[Point, str, float]]:
        """Each positive upper end of a range, at a few points where the other parameters lie in mid-range."""
        middle = [0.5] * len(ranges_at(self.ranges, 10, 0.5))
        points = filter(None, (point_at(family, self.ranges, None, *place, *middle) for place in _REACH_AT))
        return [
            (point, name, high)
            for point in points
            for name, (_, high) in ranges_at(self.ranges, point.kappa, point.sigma).items()
            if 0 < high < math.inf and not family.is_count(name)
        ]


def _part(workers: Workers, first: float, last: float) -> Workers:
    report = workers.progress
    return replace(workers, progress=report and (lambda share, label: report(first + share * (last - first), label)))


def _suspects(points: Sequence[Point], rates: Sequence[float | None]) -> list[Point]:
    """Where quadratics seem to break the claim. A clear fault at ordinary constants is the easiest to understand."""

    def oddness(point: Point, rate: float) -> tuple[bool, float]:
        return rate < allowed(point) + 1e-3, abs(math.log(point.kappa / 10)) + 4 * abs(point.sigma - 0.5)

    broken = [(point, rate) for point, rate in zip(points, rates, strict=True) if rate and rate > allowed(point)]
    return [point for point, _ in sorted(broken, key=lambda each: oddness(*each))[:_SUSPECTS]]
