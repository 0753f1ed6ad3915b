"""One method with some parameters left free, and what can be said quickly of it at given values."""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.catalog import as_algorithm
from theorylab.algorithms.schedules import Schedule
from theorylab.certificates.ansatzes import ansatzes, is_small
from theorylab.certificates.bounds import is_moderate
from theorylab.certificates.checker.form import Setting
from theorylab.certificates.instances import Method
from theorylab.certificates.lyapunov import LyapunovProgram
from theorylab.certificates.quadratics import slowest
from theorylab.certificates.reading.reader import glance
from theorylab.certificates.realization import fixed_point_of, has_fixed_point
from theorylab.certificates.witnesses import draws_in_step
from theorylab.errors import InputError, unknown_name


def settings_of(algorithm: Algorithm) -> dict[str, Any]:
    """The constructor's arguments as the instance holds them, with a schedule as its scale and power."""
    accepted = inspect.signature(type(algorithm)).parameters
    settings = {name: getattr(algorithm, name, parameter.default) for name, parameter in accepted.items()}
    if isinstance(settings.get("step_size", 0), Schedule | None) and "scale" not in settings:
        schedule = settings.pop("step_size") or Schedule(1.0, 0.5)
        settings |= {"scale": schedule.scale, "power": schedule.power}
    return {name: value for name, value in settings.items() if value is not inspect.Parameter.empty}


@dataclass(frozen=True)
class Family:
    """A class of algorithm, and the settings that stay unless others are given."""

    kind: type[Algorithm]
    settings: dict[str, Any]

    @classmethod
    def of(cls, algorithm: Any, **parameters: Any) -> "Family":
        """From whatever `as_algorithm` takes."""
        subject = as_algorithm(algorithm, **parameters)
        return cls(type(subject), settings_of(subject) if isinstance(algorithm, Algorithm) else parameters)

    def at(self, values: Mapping[str, Any]) -> Algorithm:
        return as_algorithm(self.kind, **self.settings | dict(values))

    def starts(self, names: Iterable[str]) -> dict[str, Any]:
        """The values from which a search sets out. A parameter that the method would choose starts at 1."""
        known, starts = settings_of(self.at({})) | self.settings, {}
        for name in names:
            if name not in known:
                raise unknown_name("parameter", name, known or ["(it has none)"])
            given = (1 if self.is_count(name) else 1.0) if known[name] is None else known[name]
            if isinstance(given, bool) or not isinstance(given, int | float) or not math.isfinite(given):
                raise InputError(f"only a number can be tuned, and {name} is {given!r}")
            starts[name] = given
        return starts

    def is_count(self, name: str) -> bool:
        """Whether the constructor declares it a whole number."""
        parameter = inspect.signature(self.kind).parameters.get(name)
        return parameter is not None and parameter.annotation in (int, int | None, "int", "int | None")

    def glance(self, values: Mapping[str, Any], setting: Setting) -> Method | None:
        """Its unchecked form. None if the constructor refuses these values, or if they leave the class."""
        try:
            method = glance(self.at(values), setting)
        except InputError:
            return None
        return method if is_moderate(method.form) and (setting.kind == "horizon" or is_small(method.form)) else None


def radius(method: Method) -> float | None:
    """The worst rate on quadratics, without a replay; infinite for a biased method. None if the step draws."""
    if not fixed_point_of(method.form, method.setting):
        return math.inf
    return None if draws_in_step(method) else max((each.rate for each in slowest(method)[:1]), default=0.0)


def programs(method: Method, history: int) -> Iterator[LyapunovProgram]:
    """Those that a proof may come from, the cheapest first."""
    form, setting = method.form, method.setting
    if has_fixed_point(form, setting):
        yield from (LyapunovProgram(form, setting, ansatz) for ansatz in ansatzes(form, setting, history))
