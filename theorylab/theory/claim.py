"""A claim is data: where it comes from, the cases it speaks of, and a function that gives its two sides."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from hypothesis import HealthCheck, Phase, Verbosity, given, settings, target
from hypothesis import seed as with_seed
from hypothesis.errors import Flaky, Unsatisfiable
from hypothesis.strategies import SearchStrategy
from scipy.stats import binom

from theorylab.algorithms.base import Algorithm, State, requirements
from theorylab.algorithms.catalog import as_algorithm, describe_failure
from theorylab.arrays import Array
from theorylab.errors import InputError, require_count
from theorylab.theory.strategies import Case, cases
from theorylab.verdicts import Verdict

ROUNDING = 1e-10
FALSE_ALARM = 1e-9


class Sides:
    """The inequality lhs <= rhs, entry by entry.

    Args:
        tolerance: the excess that counts as numerical error; by default 1e-10 (1 + |lhs| + |rhs|).
    """

    def __init__(self, lhs: Any, rhs: Any, tolerance: Any = None) -> None:
        lhs, rhs = np.broadcast_arrays(np.asarray(lhs, dtype=float), np.asarray(rhs, dtype=float))
        if tolerance is None:
            tolerance = ROUNDING * (1 + np.abs(lhs) + np.abs(np.where(np.isfinite(rhs), rhs, 0)))
        self.lhs, self.rhs, self.tolerance = lhs.ravel(), rhs.ravel(), np.broadcast_to(tolerance, lhs.shape).ravel()
        if self.lhs.size == 0:
            raise InputError("the two sides of a claim are empty, so there is nothing to check")

    @classmethod
    def equal(cls, a: Any, b: Any, tolerance: Any = None) -> "Sides":
        """a = b, as |a - b| <= 0."""
        a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
        return cls(np.abs(a - b), 0, ROUNDING * (1 + np.abs(a) + np.abs(b)) if tolerance is None else tolerance)

    @classmethod
    def rarely(cls, events: Array, probability: float) -> "Sides":
        """Independent events each have at most this probability: a binomial test, with a false-alarm rate of 1e-9."""
        return cls(np.count_nonzero(events), binom.isf(FALSE_ALARM, len(events), min(1.0, probability)), 0)

    def __and__(self, other: "Sides") -> "Sides":
        return Sides(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in ("lhs", "rhs", "tolerance")))

    @property
    def _excess(self) -> Array:
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(self.lhs - self.rhs - self.tolerance, nan=np.inf, posinf=np.inf, neginf=-np.inf)

    @property
    def hold(self) -> bool:
        return bool(self._excess.max() <= 0)

    @property
    def worst(self) -> tuple[float, float]:
        """The two sides at the entry that is nearest to failing, or that fails by most."""
        entry = self._excess.argmax()
        return float(self.lhs[entry]), float(self.rhs[entry])

    @property
    def tightness(self) -> float | None:
        """The largest share of a positive bound that is used; None where no bound is clear of rounding."""
        clear = (self.rhs > np.maximum(2 * self.tolerance, 1e-6)) & np.isfinite(self.lhs)
        return float((self.lhs[clear] / self.rhs[clear]).max()) if clear.any() else None


@dataclass(frozen=True)
class Claim:
    """A statement that can be checked.

    Attributes:
        sides: from the subject and a case, gives the `Sides`; or None where the case misses an assumption.
        cases: a Hypothesis strategy.
        subject: what the claim is about, usually an algorithm.
        broken: subjects, by name, that the claim must reject.
        kind: "exact" is checked outright, "statistical" by a test, and "trend" stands for a limit or a finite sum.
        stored: makes cases that are tried before generated ones.
        corrected: for a statement that is false as printed, the id of its corrected form. `stored` then refutes it.
        examples: how many cases to generate by default.
    """

    id: str
    sides: Callable[[Any, Any], Sides | None]
    cases: SearchStrategy[Any] | None
    subject: Any = None
    source: str = ""
    statement: str = ""
    assumptions: str = ""
    broken: Mapping[str, Any] = field(default_factory=dict)
    kind: Literal["exact", "statistical", "trend"] = "exact"
    stored: Callable[[], Sequence[Any]] = tuple
    corrected: str | None = None
    examples: int = 200

    @classmethod
    def lyapunov(
        cls,
        id: str,
        algorithm: Any,
        function: Callable[[State, Case], Any],
        allowance: Callable[[State, Case], Any] = lambda state, case: 0.0,
        requires: Collection[str] = (),
    ) -> "Claim":
        """The claim E[function(next state) | state] <= function(state) + allowance(state), with the exact expectation.

        Args:
            function: must sum over the last two axes (agents, dim) only, as it is also given a stack of states.
            allowance: a permitted increase or, if negative, a required decrease.
            requires: assumptions beyond the algorithm's own.
        """

        def sides(subject: Algorithm, case: Case) -> Sides:
            state = case.state(subject)
            after = case.outcomes(subject, state)
            values = np.asarray(function(after.state, case))
            if values.shape != after.probabilities.shape:
                raise InputError("a Lyapunov function must give one value for each state: sum over axis=(-2, -1)")
            bound = function(state, case) + allowance(state, case)
            # The function may use the optimum, which a solver gives to about seven digits.
            return Sides(after.expect(values), bound, 1e-6 * (1 + abs(bound)))

        subject = as_algorithm(algorithm)
        statement = "E[V(next state) | state] <= V(state) + allowance"
        return cls(id, sides, cases(requirements(subject) | set(requires)), subject, statement=statement)


@dataclass(frozen=True)
class ClaimResult:
    """Attributes:
    tightness: the largest share of the bound that any case used.
    checked: the number of cases that met the assumptions.
    case, lhs, rhs: the smallest counterexample found, and the two sides there.
    """

    verdict: Verdict
    tightness: float | None
    checked: int
    case: Any = None
    lhs: float | None = None
    rhs: float | None = None

    def __bool__(self) -> bool:
        return self.verdict == Verdict.PASS


class _Violated(Exception):
    pass


class _Search:
    def __init__(self, claim: Claim, subject: Any) -> None:
        self.claim, self.subject = claim, subject
        self.checked, self.tightness = 0, -math.inf
        self.counterexample: tuple[Any, float, float] | None = None

    def examine(self, case: Any) -> float:
        """The case's tightness. It raises where the claim is violated."""
        try:
            with np.errstate(all="ignore"):
                sides = self.claim.sides(self.subject, case)
        except Exception as error:
            raise InputError(f"claim {self.claim.id} could not be evaluated: {describe_failure(error)}") from error
        if sides is None:
            return -1.0
        if not isinstance(sides, Sides):
            raise InputError(f"the function of claim {self.claim.id} must return Sides, not {type(sides).__name__}")
        self.checked += 1
        if not sides.hold:
            self.counterexample = (case, *sides.worst)
            raise _Violated
        if sides.tightness is not None:
            self.tightness = max(self.tightness, sides.tightness)
        return sides.tightness or 0.0

    def generate(self, strategy: SearchStrategy[Any], examples: int, seed: int, shrink: bool) -> None:
        phases = [Phase.generate, Phase.target, *([Phase.shrink] if shrink else [])]
        quiet: dict[str, Any] = {"verbosity": Verbosity.quiet, "report_multiple_bugs": False, "print_blob": False}
        free: dict[str, Any] = {
            "database": None,
            "deadline": None,
            "derandomize": False,
            "suppress_health_check": list(HealthCheck),
        }

        @with_seed(seed)
        @settings(max_examples=examples, phases=phases, **quiet, **free)
        @given(strategy)
        def holds(case: Any) -> None:
            target(self.examine(case))

        try:
            holds()
        except Unsatisfiable:
            pass
        except Flaky as error:
            raise InputError(
                f"claim {self.claim.id} gave different answers for one case; does it keep state?"
            ) from error


def check_claim(
    claim: Claim, subject: Any = None, *, examples: int | None = None, seed: int = 0, shrink: bool = True
) -> ClaimResult:
    """Search for a violation, steered towards the cases that use most of the bound.

    Args:
        subject: in place of the claim's own.
        examples: how many cases to generate; by default the claim's own number.
        shrink: whether to make a counterexample as small as can be.
    """
    if not isinstance(claim, Claim):
        raise InputError(f"expected a theorylab.Claim, not {type(claim).__name__}")
    require_count("examples", claim.examples if examples is None else examples)
    search = _Search(claim, claim.subject if subject is None else subject)
    try:
        for case in claim.stored():
            search.examine(case)
        if claim.cases is not None:
            search.generate(claim.cases, examples or claim.examples, seed, shrink)
    except _Violated:
        verdict = Verdict.REFUTED if claim.corrected and subject is None else Verdict.FAIL
        return ClaimResult(verdict, None, search.checked, *(search.counterexample or ()))
    tightness = search.tightness if math.isfinite(search.tightness) else None
    return ClaimResult(Verdict.PASS if search.checked else Verdict.SKIPPED, tightness, search.checked)


@dataclass(frozen=True)
class Paper:
    """Makes the claims of one paper, and collects them."""

    key: str
    authors: str
    title: str
    claims: list[Claim] = field(default_factory=list)

    def claim(self, name: str, place: str, statement: str, assumptions: str = "", **parts: Any) -> Callable[[Any], Any]:
        """A decorator for the function that gives the sides."""

        def register(sides: Any) -> Any:
            full = {"cases": None, "examples": 20, **parts}
            if "corrected" in parts:
                full["corrected"] = f"{self.key}-{parts['corrected']}"
            source = f"{self.authors}, {place}" if self.authors else place
            self.claims.append(
                Claim(f"{self.key}-{name}", sides, source=source, statement=statement, assumptions=assumptions, **full)
            )
            return sides

        return register
