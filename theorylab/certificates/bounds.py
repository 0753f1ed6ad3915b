"""Both bounds on one method's worst case, and the verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.catalog import name_of
from theorylab.certificates.ansatzes import is_small
from theorylab.certificates.bias import wrong_limit
from theorylab.certificates.checker.form import Certificate, Form, Setting
from theorylab.certificates.checker.horizon import HorizonSignals
from theorylab.certificates.classes import LARGEST_NUMBER, MOST_STEPS, setting_of
from theorylab.certificates.estimation import best_bound
from theorylab.certificates.instances import Method, Witness
from theorylab.certificates.lyapunov import best_certificate
from theorylab.certificates.reading.comparison import copied
from theorylab.certificates.reading.constants import decimal
from theorylab.certificates.reading.reader import read
from theorylab.certificates.reading.values import Outside
from theorylab.certificates.realization import has_fixed_point
from theorylab.certificates.statement import class_in_words, headline, limits_of
from theorylab.certificates.witnesses import draws_in_step, untold_violation, without_noise, worst_instance
from theorylab.errors import InputError
from theorylab.verdicts import Verdict

Progress = Callable[[float, str], None]
EXACT = 1e-4
HISTORY = 2
LARGEST_ORDER = 2 * MOST_STEPS + 3
_FAILURES = {"diverges": "diverges", "biased": "misses the optimum", "oscillates": "oscillates"}


@dataclass(frozen=True)
class Bounds:
    """Attributes:
    method: None if the algorithm is outside the class.
    certificate: has passed the checker.
    reason: why there is neither a proof nor a counterexample.
    untold: an instance of the class that breaks the bound when the step reads the instance's own constants.
    """

    setting: Setting
    method: Method | None = None
    certificate: Certificate | None = None
    witness: Witness | None = None
    reason: str = ""
    untold: tuple[Method, Witness] | None = None

    @property
    def upper(self) -> float | None:
        return None if self.certificate is None else float(self.certificate.bound)

    @property
    def lower(self) -> float | None:
        """A distance that lasts has the rate 1."""
        if self.witness is None or (self.setting.kind == "floor" and self.witness.is_failure):
            return None
        return 1.0 if self.witness.kind in ("biased", "oscillates") else self.witness.value

    @property
    def exact(self) -> bool:
        """Whether the bounds meet: to 1e-4, and for a rate also to a hundredth of its distance from 1."""
        if self.upper is None or self.lower is None:
            return False
        room = min(EXACT, (1 - self.lower) / 100) if self.setting.kind == "rate" else EXACT * self.upper
        return self.upper - self.lower <= room

    @property
    def verdict(self) -> Verdict:
        if self.witness and self.witness.is_failure:
            return Verdict.FAIL
        return Verdict.PASS if self.certificate else Verdict.INCONCLUSIVE

    @property
    def summary(self) -> str:
        where, witness = class_in_words(self.setting), self.witness
        if witness and witness.is_failure:
            return f"{_FAILURES[witness.kind]} at {where}: {witness.words}"
        if self.certificate is None:
            return f"no proof at {where}: {self.reason}"
        reached = ", which is exact" if self.exact else f"; an instance has {self.lower:.7g}" if witness else ""
        limits = limits_of(self.certificate, self.method)
        summary = f"proved {headline(self.certificate)} at {where}{reached}" + (
            f" ({'; '.join(limits)})" if limits else ""
        )
        if not (self.untold and self.method):
            return summary
        own, broken = self.untold
        differing = {name: value for name, value in own.constants.items() if value != self.method.facts.get(name)}
        facts = ", ".join(f"env.{name} = {value:.4g}" for name, value in differing.items())
        result = "DIVERGES" if broken.kind == "diverges" else "BREAKS THE BOUND"
        return f"{summary}. But on a member of the class where it reads {facts}, it {result}: {broken.words}"


def _finished(bounds: Bounds) -> Bounds:
    """Labels the proof. A replay above it would be a fault of ours, and then nothing may be called proved."""
    if bounds.certificate and bounds.method:
        told = {name: decimal(value) for name, value in bounds.method.facts.items()}
        bounds = replace(bounds, certificate=replace(bounds.certificate, told=told))
    if bounds.upper is not None and bounds.lower is not None and bounds.lower > bounds.upper * (1 + 1e-7):
        return replace(bounds, certificate=None, reason="a replay exceeds the bound; please report this fault")
    return bounds


def _no_proof(form: Form, setting: Setting, rests: bool) -> str:
    if form.stages[0].ops.count("noise") > 1:
        return "init takes several noisy gradients, and a tracker keeps their difference for ever; take one and copy it"
    if setting.kind == "supermartingale":
        found = "no supermartingale was found" if rests else "it does not rest where the agents agree in X"
        return f"{found}, which is no counterexample; `theorylab validate` searches for one"
    if rests:
        return "no Lyapunov function was found, and no instance that diverges"
    return "the optimum is no fixed point of a form that proofs cover, and no replay ends at a wrong point"


def lyapunov_bounds(method: Method, progress: Progress, history: int, most_steps: float) -> Bounds:
    form, setting = method.form, method.setting
    if not is_small(form):
        calls = sum(len(branch.ops) for branch in form.branches)
        return Bounds(
            setting, method, reason=f"the step is too large, with {len(form.estimate)} states and {calls} calls"
        )
    bounds = Bounds(setting, method, witness=worst_instance(method))
    progress(0.3, "searching for a proof")
    if bounds.verdict == Verdict.FAIL:
        return bounds
    name, rests = name_of(method.algorithm), has_fixed_point(form, setting)
    if rests and (certificate := best_certificate(name, form, setting, bounds.lower or 0.0, history)):
        return _finished(replace(bounds, certificate=certificate))
    progress(0.8, "searching for a counterexample")
    bounds = replace(bounds, reason=_no_proof(form, setting, rests))
    if (
        setting.kind == "floor"
        and (witness := worst_instance(quiet := without_noise(method), 1))
        and witness.is_failure
    ):
        return replace(bounds, method=quiet, witness=witness)
    if setting.kind == "rate" and not draws_in_step(method):
        return replace(bounds, witness=wrong_limit(method, most_steps) or bounds.witness)
    return bounds


def check_order(method: Method, largest: int = LARGEST_ORDER) -> None:
    """Refuse a horizon whose program would take too long."""
    calls, steps = len(method.form.ops), method.setting.steps or 0
    order = calls if calls > 4 * largest else max(HorizonSignals(method.form, method.setting).used)
    if order > largest:
        raise InputError(
            f"a horizon of {steps} steps would take too long: its matrices have order {order}, and the limit is "
            f"{largest}, which is about {steps * (largest - 3) // order} steps of this method"
        )


def horizon_bounds(method: Method, progress: Progress) -> Bounds:
    check_order(method)
    name, setting = name_of(method.algorithm), method.setting
    certificate = best_bound(name, method.form, setting, lambda share: progress(0.7 * share, "searching for a proof"))
    progress(0.8, "building an instance")
    reason = "" if certificate else "the solver's multipliers did not pass the exact check"
    return _finished(Bounds(setting, method, certificate, worst_instance(method, -math.inf), reason))


def is_moderate(form: Form) -> bool:
    entries = (entry for s in (*form.stages, *form.others) for entry in (*s.points.flat, *s.results.flat))
    return all(abs(entry) <= LARGEST_NUMBER for entry in (*entries, *form.estimate))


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
    if setting.kind == "horizon":
        return horizon_bounds(method, progress)
    return lyapunov_bounds(method, progress, history, most_steps)


def with_untold(bounds: Bounds) -> Bounds:
    """A proof is for the step that is told the class's constants. This looks at the step that is not."""
    if bounds.method is None or bounds.upper is None or bounds.setting.kind == "supermartingale":
        return bounds
    return replace(bounds, untold=untold_violation(bounds.method, bounds.upper))


def quick_proof(algorithm: Algorithm, **problems: Any) -> Bounds | None:
    """A proof from a short search, or None. `problems` are the arguments of `setting_of`."""
    try:
        bounds = bounds_of(copied(algorithm), setting_of(**problems), history=1, most_steps=0)
    except InputError:
        return None
    return bounds if bounds.certificate else None


def screen(algorithm: Algorithm, sigma: float = 0.5, varying: bool = False) -> Bounds | None:
    """A quick look at the rate; None outside the class. A witness is kept only if it needs nothing to be told."""
    try:
        bounds = bounds_of(algorithm, setting_of(sigma, kappa=10, varying=varying), history=1, most_steps=4000)
    except InputError:
        return None
    method, witness = bounds.method, bounds.witness
    if method and witness and witness.is_failure and method.told(witness.problem, witness.network):
        return replace(bounds, witness=None, reason="it fails if it is told the class's constants; see certify")
    return bounds if method else None
