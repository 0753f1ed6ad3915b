"""Both bounds on one method's worst case, and the verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import Any

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.catalog import name_of
from theorylab.certificates.bias import wrong_limit
from theorylab.certificates.checker.form import Certificate, Form, Setting
from theorylab.certificates.checker.horizon import HorizonSignals
from theorylab.certificates.estimation import best_bound
from theorylab.certificates.instances import Method, Witness
from theorylab.certificates.lyapunov import best_rate, histories
from theorylab.certificates.mirrored import worst_pair
from theorylab.certificates.quadratics import worst_quadratics
from theorylab.certificates.reading.constants import decimal
from theorylab.certificates.reading.reader import read
from theorylab.certificates.reading.values import Outside
from theorylab.certificates.realization import realization
from theorylab.certificates.statement import told_in_words
from theorylab.errors import InputError, require_count
from theorylab.verdicts import Verdict

Progress = Callable[[float, str], None]
EXACT = 1e-4
HISTORY = 2
MOST_STEPS = 40
LARGEST_ORDER = 2 * MOST_STEPS + 3
_LARGEST_NUMBER = 1e12


def _number(name: str, value: Any, least: float, most: float, words: str) -> Fraction:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be {words}, not {value}")
    return value if isinstance(value, Fraction) else decimal(float(value))


def setting_of(
    sigma: Any,
    kappa: Any = None,
    steps: Any = None,
    distance: Any = None,
    varying: bool = False,
    constrained: bool = False,
) -> Setting:
    if (kappa is None) == (steps is None):
        raise InputError("give either kappa, for a linear rate, or steps, for a finite horizon")
    if sigma is None:
        raise InputError("give sigma, the bound on the size of W's other eigenvalues")
    setting = Setting(_number("sigma", sigma, 0, math.nextafter(1, 0), "at least 0 and below 1"), bool(varying))
    if steps is None:
        if distance is not None or constrained:
            raise InputError(f"{'constrained' if constrained else 'distance'} goes with steps, not with kappa")
        return replace(setting, kappa=_number("kappa", kappa, 1, _LARGEST_NUMBER, "from 1 to 1e12"))
    require_count("steps", steps)
    if steps > MOST_STEPS:
        raise InputError(f"a horizon of {steps} steps would take too long; the limit is {MOST_STEPS}")
    distance = _number("distance", 1 if distance is None else distance, 1e-6, 1e6, "from 1e-6 to 1e6")
    return replace(setting, steps=int(steps), distance=distance, constrained=bool(constrained))


@dataclass(frozen=True)
class Bounds:
    """Attributes:
    method: None if the algorithm is outside the class.
    certificate: has passed the checker.
    reason: why there is neither a proof nor a counterexample.
    """

    setting: Setting
    method: Method | None = None
    certificate: Certificate | None = None
    witness: Witness | None = None
    reason: str = ""

    @property
    def upper(self) -> float | None:
        return None if self.certificate is None else float(self.certificate.bound)

    @property
    def lower(self) -> float | None:
        """A distance that lasts has the rate 1."""
        return None if self.witness is None else 1.0 if self.witness.kind == "biased" else self.witness.value

    @property
    def exact(self) -> bool:
        """Whether the bounds meet: to 1e-4, and for a rate also to a hundredth of its distance from 1."""
        if self.upper is None or self.lower is None:
            return False
        room = EXACT * self.upper if self.setting.kappa is None else min(EXACT, (1 - self.lower) / 100)
        return self.upper - self.lower <= room

    @property
    def verdict(self) -> Verdict:
        if self.witness and self.witness.kind in ("diverges", "biased"):
            return Verdict.FAIL
        return Verdict.PASS if self.certificate else Verdict.INCONCLUSIVE

    @property
    def _caveats(self) -> str:
        told = told_in_words(self.certificate.told) if self.certificate else ""
        caveats = [f"told {told}"] * bool(told) + ["if array sizes play no part"] * bool(
            self.method and self.method.notes
        )
        return f" ({'; '.join(caveats)})" * bool(caveats)

    @property
    def summary(self) -> str:
        setting, witness = self.setting, self.witness
        first = f"{setting.steps} steps" if setting.kappa is None else f"kappa {float(setting.kappa):g}"
        where = f"{first}, sigma {float(setting.sigma):g}, {'varying' if setting.varying else 'fixed'} weights"
        if witness and self.verdict == Verdict.FAIL:
            return f"{'diverges' if witness.kind == 'diverges' else 'misses the optimum'} at {where}: {witness.words}"
        if self.upper is None:
            return f"no proof at {where}: {self.reason}"
        reached = ", which is exact" if self.exact else f"; an instance has {self.lower:.7g}" if witness else ""
        what = "error" if setting.kappa is None else "rate"
        return f"proved {what} {self.upper:.11g} at {where}{reached}{self._caveats}"


def _finished(bounds: Bounds) -> Bounds:
    """Labels the proof. A replay above it would be a fault of ours, and then nothing may be called proved."""
    if bounds.certificate and bounds.method:
        told = {name: decimal(value) for name, value in bounds.method.facts.items()}
        bounds = replace(bounds, certificate=replace(bounds.certificate, told=told))
    if bounds.upper is not None and bounds.lower is not None and bounds.lower > bounds.upper * (1 + 1e-7):
        return replace(bounds, certificate=None, reason="a replay exceeds the bound; please report this fault")
    return bounds


def rate_bounds(method: Method, progress: Progress, history: int, most_steps: float) -> Bounds:
    form, setting = method.form, method.setting
    if not histories(form, 0):
        return Bounds(setting, method, reason="the step has too many states and calls")
    reduced = realization(form, setting)
    bounds = Bounds(setting, method, witness=worst_quadratics(method, reduced))
    progress(0.3, "searching for a proof")
    if bounds.verdict == Verdict.FAIL:
        return bounds
    if reduced.fixed_point is None:
        reason = "the optimum is no fixed point of a form that proofs cover, and no replay ends at a wrong point"
    else:
        name = name_of(method.algorithm)
        if certificate := best_rate(name, form, setting, reduced, bounds.lower or 0.0, history):
            return _finished(replace(bounds, certificate=certificate))
        reason = "no Lyapunov function was found, and no instance that diverges"
    progress(0.8, "searching for a wrong limit")
    return replace(bounds, witness=wrong_limit(method, most_steps) or bounds.witness, reason=reason)


def check_order(method: Method, largest: int = LARGEST_ORDER) -> None:
    """Refuse a horizon whose program would take too long."""
    calls, steps = sum(len(stage.ops) for stage in method.form.stages), method.setting.steps or 0
    order = calls if calls > 4 * largest else max(HorizonSignals(method.form, method.setting).used)
    if order > largest:
        raise InputError(
            f"a horizon of {steps} steps would take too long: its matrices have order {order}, and the limit is "
            f"{largest}, which is about {steps * (largest - 3) // order} steps of this method"
        )


def horizon_bounds(method: Method, progress: Progress) -> Bounds:
    check_order(method)
    name, setting = name_of(method.algorithm), method.setting
    certificate = best_bound(name, method.form, setting, lambda share: progress(0.8 * share, "searching for a proof"))
    progress(0.85, "building an instance")
    reason = "" if certificate else "the solver's multipliers did not pass the exact check"
    return _finished(Bounds(setting, method, certificate, worst_pair(method), reason))


def is_moderate(form: Form) -> bool:
    return all(
        abs(entry) <= _LARGEST_NUMBER
        for s in form.stages
        for entry in (*s.points.flat, *s.results.flat, *form.estimate)
    )


def bounds_of(
    algorithm: Algorithm,
    setting: Setting,
    progress: Progress | None = None,
    history: int = HISTORY,
    most_steps: float = math.inf,
) -> Bounds:
    """Args:
    history: the most steps that a Lyapunov function may span.
    most_steps: of a replay that waits for a wrong limit.
    """
    progress = progress or (lambda share, label: None)
    try:
        method = read(algorithm, setting)
    except Outside as error:
        return Bounds(setting, reason=f"outside the class: {error}")
    if not is_moderate(method.form):
        return Bounds(setting, method, reason="a coefficient of the step is above 1e12")
    if setting.kappa is None:
        return horizon_bounds(method, progress)
    return rate_bounds(method, progress, history, most_steps)


def screen(algorithm: Algorithm, kappa: float = 10, sigma: float = 0.5, varying: bool = False) -> Bounds | None:
    """A quick look at the rate; None outside the class. A witness is kept only if it needs nothing to be told."""
    try:
        bounds = bounds_of(algorithm, setting_of(sigma, kappa, varying=varying), history=1, most_steps=4000)
    except InputError:
        return None
    method, witness = bounds.method, bounds.witness
    if method and witness and bounds.verdict == Verdict.FAIL and method.told(witness.problem, witness.network):
        return replace(bounds, witness=None, reason="it fails if it is told the class's constants; see certify")
    return bounds if method else None
