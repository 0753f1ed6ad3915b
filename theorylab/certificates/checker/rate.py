"""Checks a linear rate.

1. On every instance the method has a fixed point at which it answers x*, and takes every gradient at x*.
2. Differences from that point obey the same linear form, with f_i less its tangent at x* in place of f_i. They stay in
   the subspace that `init` reaches.
3. On that subspace V >= floor |answer - x*|^2, and the next V is at most rho^2 V. V is a quadratic form in a state and
   the calls' outputs of the next `history` steps, plus multiples of the function values at those calls.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.conditions import Conditions, Unknowns, check_unknowns
from theorylab.certificates.checker.exact import echelon, semidefinite, zeros
from theorylab.certificates.checker.form import Certificate, Form, Setting, combination, require
from theorylab.certificates.checker.signals import (
    APART,
    MEAN,
    PARTS,
    Signals,
    convexity_form,
    curvature_form,
    mean_of,
    mixing_form,
    mixing_unknowns,
    net_values,
)

POWERS = (-2, -1, 0, 1, 2)
LYAPUNOV = ("lyapunov mean", "lyapunov disagreement")


def fixed_point_errors(form: Form, setting: Setting, mean: Array, apart: Array) -> Array:
    """Numbers that all vanish if the state mean x* + sum_p apart[:, p] (I - W)^p g* is a fixed point as in (1).

    g* holds the agents' gradients at x*. Its mean is 0, so I - W can be inverted on it. Where W varies, p must be 0.
    """
    step, plain = form.stages[-1], POWERS.index(0)
    state = zeros(len(mean), 2, len(POWERS) + len(step.ops))
    state[:, MEAN, 0], state[:, APART, : len(POWERS)] = mean, apart
    optimum, slope = zeros(*state.shape[1:]), zeros(*state.shape[1:])
    optimum[MEAN, 0] = slope[APART, plain] = 1
    errors = [np.delete(apart, plain, axis=1)] * setting.varying + [combination(form.estimate, state) - optimum]

    def respond(op: str, given: Array, own: Any) -> Array:
        if setting.averages(op):
            return mean_of(given)
        if op == "mix":
            return np.array([given[MEAN], given[APART] - np.roll(given[APART], 1)])
        errors.append(given + own * slope - optimum)
        return slope

    errors.append(step.run(state, respond)[0] - state)
    return np.concatenate([error.ravel() for error in errors])


def reachable(form: Form, setting: Setting, also: list[Array] | None = None) -> list[Array]:
    """For each part, a basis of the least subspace that holds the first states and `also`, and that the step keeps."""
    signals = Signals(setting, 1 + sum(len(stage.ops) for stage in form.stages))
    state = signals.fresh(MEAN, APART)[None]
    for stage in form.stages[:-1]:
        state, _ = signals.run(stage, state)
    bases, step = also or [zeros(0, len(state))] * 2, form.stages[-1]
    stepped = None  # the dimensions of the subspace that the step was last applied to
    while True:
        bases = [echelon(np.vstack([old, new.T]))[0] for old, new in zip(bases, signals.stacked(state), strict=True)]
        if stepped == list(map(len, bases)):
            return bases
        stepped = list(map(len, bases))
        signals = Signals(setting, len(state) + len(step.ops))
        state, _ = signals.run(step, signals.spanned(bases))


@dataclass(frozen=True)
class Window:
    """history + 1 steps from an unknown state. Each list has a matrix for each part.

    Attributes:
        before, after: the arguments of V and of the next V.
        points, gradients: of every call, and last of the optimum, where both are 0.
        valued: how many of those calls V holds the value of.
    """

    setting: Setting
    numbers: Array  # sigma and the convexity
    before: list[Array]
    after: list[Array]
    answer: list[Array]
    points: list[Array]
    gradients: list[Array]
    mixes: list[list[Array]]
    valued: int

    @classmethod
    def of(cls, form: Form, setting: Setting, bases: list[Array], history: int) -> "Window":
        step = form.stages[-1]
        signals = Signals(setting, step.inputs + (history + 1) * len(step.ops))
        states, outputs = [signals.spanned(bases)], []
        for _ in range(history + 1):
            state, returned = signals.run(step, states[-1])
            states.append(state)
            outputs.append(returned)
        points, gradients = zip(*signals.gradients, (signals.fresh(), signals.fresh()), strict=True)
        before, after = np.concatenate([states[0], *outputs[:-1]]), np.concatenate([states[1], *outputs[1:]])
        stacks = before, after, [combination(form.estimate, states[0])], points, gradients
        parts: Any = (*map(signals.stacked, stacks), signals.stacked_mixes(), history * step.ops.count("gradient"))
        return cls(setting, np.array([setting.sigma, setting.convexity]), *parts)

    def unknowns(self) -> Unknowns:
        unknowns: Unknowns = dict.fromkeys(LYAPUNOV, ("symmetric", (len(self.before[MEAN]),) * 2))
        unknowns |= {"lyapunov values": ("free", (self.valued,)), "floor": ("nonnegative", (1,))}
        for prefix in ("positive: ", "falling: "):
            unknowns[prefix + "interpolation"] = "nonnegative", (len(self.points[MEAN]),) * 2
            unknowns |= mixing_unknowns(self.mixes, self.setting, prefix)
        return unknowns

    def _less_inequalities(self, forms: list[Array], values: Array, proof: dict[str, Array], prefix: str) -> Any:
        (sigma, m), weights = self.numbers, proof[prefix + "interpolation"]
        rest = [
            total - 2 * (1 - m) * convexity_form(weights, x, g) + curvature_form(weights, x, g, m)
            for total, x, g in zip(forms, self.points, self.gradients, strict=True)
        ]
        rest[APART] = rest[APART] - mixing_form(self.mixes, self.setting, sigma, proof, prefix)
        return rest, values - 2 * (1 - m) * net_values(weights)[:-1]

    def conditions(self, proof: dict[str, Array], rho_squared: Any) -> Conditions:
        """What is left of the two inequalities of (3). Function values are not negative, so some may be left."""
        now, then = ([a[p].T @ proof[LYAPUNOV[p]] @ a[p] for p in PARTS] for a in (self.before, self.after))
        values = proof["lyapunov values"]
        padding = np.zeros(len(self.points[MEAN]) - 1 - self.valued, dtype=values.dtype)
        values_now, values_then = np.concatenate([values, padding]), np.concatenate([padding, values])
        above = [now[p] - proof["floor"][0] * (self.answer[p].T @ self.answer[p]) for p in PARTS]
        positive, spare = self._less_inequalities(above, values_now, proof, "positive: ")
        fall = [rho_squared * now[p] - then[p] for p in PARTS]
        falling, more = self._less_inequalities(fall, rho_squared * values_now - values_then, proof, "falling: ")
        return Conditions(positive + falling, np.concatenate([spare, more]), np.zeros(0))


def check_rate(certificate: Certificate) -> None:
    form, setting, proof = certificate.form, certificate.setting, certificate.proof
    form.check(setting)
    require(0 <= certificate.bound < 1, "a rate must be below 1")
    states = len(form.estimate)
    fixed = {"fixed mean": ("free", (states,)), "fixed disagreement": ("free", (states, len(POWERS)))}
    check_unknowns(fixed, proof, semidefinite)
    mean, apart = proof["fixed mean"], proof["fixed disagreement"]
    require(not fixed_point_errors(form, setting, mean, apart).any(), "the optimum is not the stated fixed point")
    window = Window.of(form, setting, reachable(form, setting, [mean[None], apart.T]), certificate.history)
    check_unknowns(window.unknowns(), proof, semidefinite)
    conditions = window.conditions(proof, certificate.bound**2)
    require(proof["floor"][0] > 0, "the Lyapunov function does not bound the distance")
    require((conditions.nonnegative >= 0).all(), "a function value is left with a negative factor")
    require(all(map(semidefinite, conditions.semidefinite)), "the matrix inequality does not hold at this rate")
