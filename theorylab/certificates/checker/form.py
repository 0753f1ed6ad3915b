"""What a certificate speaks of: a linear method, and a class of problems. Numbers are fractions in object arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from theorylab.arrays import Array

OPS = ("mix", "average", "gradient", "normal")


class Rejected(Exception):
    """The certificate does not prove what it says."""


def require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise Rejected(otherwise)


@dataclass(frozen=True)
class Setting:
    """A linear rate is for `kappa`. A horizon is for `steps`, `distance` and `constrained`, and has no kappa."""

    sigma: Fraction
    varying: bool = False
    kappa: Fraction | None = None
    steps: int | None = None
    distance: Fraction = Fraction(1)
    constrained: bool = False

    @property
    def convexity(self) -> Fraction:
        return Fraction(0) if self.kappa is None else 1 / self.kappa

    def averages(self, op: str) -> bool:
        return op == "average" or (op == "mix" and self.sigma == 0)


@dataclass(frozen=True, eq=False)
class Stage:
    """One call of `init` or `step`. Its rows are combinations of its inputs, followed by the outputs of its calls.

    Call j applies ops[j] at points[j]. A point may hold a negative multiple of the call's own output, which is how
    y = prox(x, a) becomes y = x - a gradient(y), and y = project(x) becomes y = x - normal(y).
    """

    ops: tuple[str, ...]
    points: Array
    results: Array

    @property
    def inputs(self) -> int:
        return int(self.results.shape[1]) - len(self.ops)

    def run(self, inputs: Array, respond: Callable[[str, Array, Any], Array]) -> tuple[Array, Array]:
        """The results and the calls' outputs. `respond` gets an op, its point less its own output, and that share."""
        known = list(inputs)
        for op, point in zip(self.ops, self.points, strict=True):
            known.append(respond(op, combination(point, known), point[len(known)]))
        return np.array([combination(row, known) for row in self.results]), np.array(known)[self.inputs :]


def combination(row: Array, signals: Any) -> Array:
    return sum((factor * signal for factor, signal in zip(row, signals, strict=False) if factor), 0 * signals[0])


@dataclass(frozen=True, eq=False)
class Form:
    """The stages in order, from `init`, whose one input is x0. For a rate, the last is repeated for ever."""

    stages: tuple[Stage, ...]
    estimate: Array

    def check(self, setting: Setting) -> None:
        """Reject a form or a class that the proofs' reasoning does not cover."""
        require(0 <= setting.sigma < 1, "sigma must be at least 0 and below 1")
        require(len(self.stages) > 1, "the form has no step")
        inputs = 1
        for stage in self.stages:
            fits = stage.inputs == inputs and stage.points.shape == (len(stage.ops), stage.results.shape[1])
            require(fits and len(stage.results) and all(op in OPS for op in stage.ops), "a stage is malformed")
            for own, (op, point) in enumerate(zip(stage.ops, stage.points, strict=True), inputs):
                allowed = {"gradient": point[own] <= 0, "normal": point[own] == -1 and setting.constrained}
                require(allowed.get(op, point[own] == 0) and not point[own + 1 :].any(), "a call is malformed")
            inputs = len(stage.results)
        require(self.estimate.shape == (inputs,), "the estimate does not fit the state")
        if setting.kappa is None:
            require(setting.steps == len(self.stages) - 1 and setting.distance > 0, "the horizon is not the form's")
        else:
            require(setting.kappa >= 1 and setting.steps is None and not setting.constrained, "the class is malformed")
            require(self.stages[-1].inputs == inputs, "the step cannot be repeated")


@dataclass(frozen=True, eq=False)
class Certificate:
    """Attributes:
    name, told: where the form came from, and the constants of `env` that went into it. Neither is part of the proof.
    proof: the multipliers by name, and for a rate the Lyapunov function and the fixed point.
    """

    name: str
    form: Form
    setting: Setting
    bound: Fraction
    proof: dict[str, Array]
    history: int = 0
    told: dict[str, Fraction] = field(default_factory=dict)
