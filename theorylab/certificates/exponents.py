"""How a proved bound on a method's time grows as the spectral gap closes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.schedules import Schedule
from theorylab.certificates.bounds import quick_proof
from theorylab.certificates.checker.form import Setting
from theorylab.certificates.families import Family
from theorylab.errors import InputError
from theorylab.problems.problem import Problem

SIGMAS = (0.99, 0.999)
KAPPA = 10
_SETS: dict[str, dict[str, Any]] = {
    "without sets": {},
    "on a shared set": {"constrained": True},
    "on the agents' own sets at a fixed regularity constant": {"regularity": 4},
}


@dataclass(frozen=True)
class ProvedExponent:
    """The slope of log `quantity` against log(1 / gap), between the two checked proofs at `SIGMAS`."""

    value: float
    quantity: str

    def __str__(self) -> str:
        wide, narrow = (f"{1 - sigma:.3g}" for sigma in SIGMAS)
        return f"{self.quantity} grows as (1 / gap)^{self.value:.2f} between the gaps {wide} and {narrow}"


def time_of(setting: Setting, bound: float) -> float:
    """The factor of a bound that the number of steps is proportional to."""
    return 1 / (1 - bound) if setting.kind == "rate" else bound


def _classes(problem: Problem | None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Those that hold the problem's kind of sets, from the narrowest. A rate is for a problem without sets."""
    constraints = None if problem is None else problem.constraints
    for sets in list(_SETS)[0 if constraints is None else 1 if constraints.is_shared else 2 :]:
        quantity = f"K, in the proved T(eps) <= K (D G / eps)^2 for the best constant step {sets},"
        yield quantity, {"supermartingale": True, **_SETS[sets]}
    if constraints is None:
        yield f"1 / (1 - rho), for the proved worst rate at condition number {KAPPA},", {"kappa": KAPPA}


def _times(algorithm: Algorithm, problems: dict[str, Any]) -> Iterator[float]:
    for sigma in SIGMAS:
        bounds = quick_proof(algorithm, sigma=sigma, **problems)
        if bounds is None or bounds.upper is None:
            return
        yield time_of(bounds.setting, bounds.upper)


def _with_constant_step(algorithm: Algorithm) -> Algorithm:
    """K is for a constant step. Some methods, such as dual averaging, have a supermartingale only with one."""
    try:
        has_schedule = isinstance(getattr(algorithm, "step_size", 0), Schedule | None)
        return Family.of(algorithm).at({"power": 0.0}) if has_schedule else algorithm
    except InputError:
        return algorithm


def proved_exponent(algorithm: Algorithm, problem: Problem | None = None) -> ProvedExponent | None:
    """From a supermartingale where there is one, and otherwise from a linear rate; None if there is neither."""
    for quantity, problems in _classes(problem):
        subject = algorithm if "kappa" in problems else _with_constant_step(algorithm)
        if len(times := list(_times(subject, problems))) == len(SIGMAS):
            span = math.log((1 - SIGMAS[0]) / (1 - SIGMAS[1]))
            return ProvedExponent(math.log(times[1] / times[0]) / span, quantity)
    return None
