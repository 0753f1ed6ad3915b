"""Checks a bound on f(the mean answer) - f* after a number of steps from the origin.

The bound less that error is written as a sum of terms that are not negative on any instance: convexity of each f_i
between any two of its points, |g|^2 <= 1, |x*| <= distance, the mixing inequalities, and a semidefinite remainder.

With a set X, a projection's output y and its normal n = x - y give <n, y - p> >= 0 for each p in X. X is shared, so
p may be the start, x*, a projection of the same agent, or the agents' mean of one. Optimality makes minus the mean
gradient at x* a normal there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.conditions import Conditions, Unknowns, check_unknowns
from theorylab.certificates.checker.exact import clearly_semidefinite, semidefinite, zeros
from theorylab.certificates.checker.form import Certificate, Form, Setting, combination, require
from theorylab.certificates.checker.signals import (
    APART,
    MEAN,
    PARTS,
    Signals,
    convexity_form,
    mean_of,
    mixing_form,
    mixing_unknowns,
    net_values,
)


class HorizonSignals(Signals):
    """A whole run. The first gradient is at x*, which is the mean's first unknown."""

    def __init__(self, form: Form, setting: Setting) -> None:
        super().__init__(setting, 3 + sum(len(stage.ops) for stage in form.stages))
        self._calls: list[tuple[tuple[str, Any], Array, Array]] = []
        self.start, self.optimum = self.fresh(), self.fresh(MEAN)
        self.gradients.append((self.optimum, self.fresh(*[MEAN] * setting.constrained, APART)))
        if setting.constrained:
            self.normals.append((self.optimum, -mean_of(self.gradients[0][1])))
        state = self.start[None]
        for stage in form.stages:
            state, _ = self.run(stage, state)
        self.answer = mean_of(combination(form.estimate, state))
        if not any((point == self.answer).all() for point, _ in self.gradients):
            self.respond("gradient", self.answer, 0)

    def respond(self, op: str, given: Array, own: Any) -> Array:
        """A call is a function of its argument. At a kink, `prox` and `subgradient` may give different subgradients."""
        if op in ("mix", "average"):
            return super().respond(op, given, own)
        for call, argument, output in self._calls:
            if call == (op, own) and (argument == given).all():
                return output
        if op == "normal" and any((given == member).all() for member in self.members()):
            return self.fresh()
        if op == "normal" and not given[APART].any():  # agents that agree have the same projection
            output = self.fresh(MEAN)
            self.normals.append((given - output, output))
        else:
            output = super().respond(op, given, own)
        self._calls.append(((op, own), given, output))
        return output

    def elsewhere(self, point: Array) -> Array:
        """A point of X that the other agents' projections give."""
        return mean_of(point)

    def members(self) -> list[Array]:
        own = [point for point, _ in self.normals]
        return [self.start, *own, *(self.elsewhere(point) for point in own if point[APART].any())]


@dataclass(frozen=True)
class Horizon:
    """Each list has a matrix for each part. `error` holds the factors of the function values in f(answer) - f*."""

    setting: Setting
    numbers: Array  # sigma and the distance
    optimum: list[Array]
    points: list[Array]
    gradients: list[Array]
    projections: list[Array]
    normals: list[Array]
    members: list[Array]
    mixes: list[list[Array]]
    error: Array

    @classmethod
    def of(cls, run: HorizonSignals) -> "Horizon":
        error = zeros(len(run.gradients))
        error[0] -= 1
        error[next(j for j, (point, _) in enumerate(run.gradients) if (point == run.answer).all())] += 1
        pairs = ([pair[side] for pair in calls] for calls in (run.gradients, run.normals) for side in (0, 1))
        parts: Any = (*map(run.stacked, ([run.optimum], *pairs, run.members())), run.stacked_mixes(), error)
        return cls(run.setting, np.array([run.setting.sigma, run.setting.distance]), *parts)

    def unknowns(self) -> Unknowns:
        calls = len(self.error)
        shapes = {"convexity": (calls, calls), "lipschitz": (calls,), "distance": (1,)}
        shapes |= {"normals": (len(self.normals[MEAN]), len(self.members[MEAN]))} if self.setting.constrained else {}
        own: Unknowns = {name: ("nonnegative", shape) for name, shape in shapes.items()}
        return own | mixing_unknowns(self.mixes, self.setting, "")

    def conditions(self, proof: dict[str, Array]) -> Conditions:
        (sigma, distance), weights, rest = self.numbers, proof["convexity"], []
        for p in PARTS:
            g, optimum = self.gradients[p], self.optimum[p]
            total = g.T @ (proof["lipschitz"][:, None] * g) + proof["distance"][0] * (optimum.T @ optimum)
            total = total - convexity_form(weights, self.points[p], g)
            if self.setting.constrained:
                inward = (
                    proof["normals"].sum(axis=1)[:, None] * self.projections[p] - proof["normals"] @ self.members[p]
                )
                total = total - self.normals[p].T @ inward
            rest.append(total)
        rest[APART] = rest[APART] - mixing_form(self.mixes, self.setting, sigma, proof, "")
        cost = proof["lipschitz"].sum() + proof["distance"][0] * distance**2
        return Conditions(rest, np.zeros(0), net_values(weights) + self.error, cost)


def check_horizon(certificate: Certificate) -> None:
    certificate.form.check(certificate.setting)
    horizon = Horizon.of(HorizonSignals(certificate.form, certificate.setting))
    check_unknowns(horizon.unknowns(), certificate.proof, semidefinite)
    conditions = horizon.conditions(certificate.proof)
    require(not conditions.zero.any(), "the function values do not cancel")
    require(conditions.cost <= certificate.bound, "the multipliers prove only a larger bound")
    require(all(map(clearly_semidefinite, conditions.semidefinite)), "the remainder is not positive definite")
