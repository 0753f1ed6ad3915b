"""Checks bounds after a number of steps from the origin: on f(the mean answer) - f*, and on the answers' spread.

A bound less its measure is written as a sum of terms that are not negative on any instance: the relations, the class's
bounds on |x*| and on the gradients, and a semidefinite remainder. A shared set X holds the start. Optimality makes
minus the mean gradient at x* a normal there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.conditions import Conditions, Unknowns, check_unknowns
from theorylab.certificates.checker.exact import clearly_semidefinite, semidefinite, zeros
from theorylab.certificates.checker.form import Certificate, Form, Setting, combination, require
from theorylab.certificates.checker.relations import Parts, Relations, products
from theorylab.certificates.checker.signals import APART, INTERSECTION, MEAN, PARTS, Signals, apart_of, mean_of

# The roots of the agents' mean squared distance from their mean answer, and from the set.
SPREADS = ("disagreement", "violation")


class HorizonSignals(Signals):
    """A whole run. The first gradient is at x*, which is the mean's first unknown.

    Attributes:
        squared: for one of `SPREADS`, the signal whose norm that is.
    """

    def __init__(self, form: Form, setting: Setting, measure: str = "error") -> None:
        super().__init__(setting, 3 + len(form.ops), reuse=True)
        self.measure, self.start, self.optimum = measure, self.fresh(), self.fresh(MEAN)
        self.gradients.append((self.optimum, self.fresh(*(PARTS if setting.constrained else [APART]))))
        if setting.constrained:
            self.normals.append((INTERSECTION, self.optimum, -mean_of(self.gradients[0][1])))
        state = self.start[None]
        for stage in form.stages:
            state, _ = self.run(stage, state)
        self.answers = combination(form.estimate, state)
        self.answer, self.squared = mean_of(self.answers), self.fresh()
        if measure in SPREADS:
            self.squared = (
                apart_of(self.answers) if measure == "disagreement" else self.respond("normal", self.answers, -1)
            )
        elif not any((point == self.answer).all() for point, _ in self.gradients):
            self.respond("gradient", self.answer, 0)

    def project(self, number: int, given: Array, output: Array | None = None) -> Array:
        known = any(call == (number, -1) and (argument == given).all() for call, argument, _, _ in self._calls)
        if not known and any((given == member).all() for _, member in self.in_set()):
            return self.fresh()
        return super().project(number, given)

    def elsewhere(self, point: Array) -> Array:
        """A point of X that the other agents' projections give."""
        return mean_of(point)

    def in_set(self) -> list[tuple[int, Array]]:
        return self.members(self.start, self.elsewhere)


@dataclass(frozen=True)
class Horizon:
    """Attributes:
    bounded: signals, and the most that the square of each may be.
    error: the factors of the function values in the measure; `squared` is the rest of it.
    """

    prefix: str
    relations: Relations
    bounded: dict[str, tuple[Parts, Any]]
    error: Array
    squared: Parts

    @classmethod
    def of(cls, run: HorizonSignals) -> "Horizon":
        setting, slopes = run.setting, [slope for _, slope in run.gradients]
        # Convexity does little for a spread that the gradients' norms already bound, and costs most of the time.
        gradients = [] if run.measure in SPREADS and setting.costs.is_lipschitz else run.gradients
        error = zeros(len(gradients))
        if run.measure not in SPREADS:
            error[0] -= 1
            error[next(j for j, (point, _) in enumerate(gradients) if (point == run.answer).all())] += 1
        bounded: dict[str, Any] = {"lipschitz": (slopes, 1)}
        if not setting.costs.is_lipschitz:
            bounded = {"heterogeneity": ([apart_of(slopes[0])], setting.heterogeneity**2)}
        bounded["distance"] = [run.optimum], setting.distance**2
        return cls(
            f"{run.measure}: " if run.measure in SPREADS else "",
            Relations.of(run, gradients, run.in_set()),
            {name: (run.stacked(rows), most) for name, (rows, most) in bounded.items()},
            error,
            run.stacked([run.squared]),
        )

    def unknowns(self) -> Unknowns:
        own = {self.prefix + name: ("nonnegative", (len(rows[MEAN]),)) for name, (rows, _) in self.bounded.items()}
        return self.relations.unknowns(self.prefix) | own

    def cost(self, proof: dict[str, Array]) -> Any:
        return sum(proof[self.prefix + name].sum() * most for name, (_, most) in self.bounded.items())

    def conditions(self, proof: dict[str, Array]) -> Conditions:
        (known, values), measured = self.relations.total(proof, self.prefix), products(self.squared, self.squared)
        allowed = [products(rows, rows, proof[self.prefix + name]) for name, (rows, _) in self.bounded.items()]
        rest = [sum(each[p] for each in allowed) - known[p] - measured[p] for p in PARTS]
        return Conditions(rest, np.zeros(0), values + self.error, self.cost(proof))


def has_no_spread(run: HorizonSignals) -> bool:
    """Whether the agents agree; or whether each one's answer is a convex combination of points of X."""
    if run.measure == "disagreement" or not run.squared.any():
        return not run.squared.any()
    rest, shares = run.answers, []
    for _, point, normal in reversed(run.normals[1:]):  # only this projection's own and mean hold its normal
        if normal is not run.squared:
            own = -(rest[APART] @ normal[APART])
            shares += [own, -(rest[MEAN] @ normal[MEAN]) - own]
            rest = rest - own * point - shares[-1] * mean_of(point)
    return not rest.any() and min(shares, default=0) >= 0 and sum(shares) <= 1


def check_horizon(certificate: Certificate) -> None:
    certificate.form.check(certificate.setting)
    spreads = certificate.constants
    require(spreads.keys() <= set(SPREADS) and min(spreads.values(), default=0) >= 0, "a constant is malformed")
    for measure, bound in {"error": certificate.bound, **{name: root**2 for name, root in spreads.items()}}.items():
        check_measure(HorizonSignals(certificate.form, certificate.setting, measure), certificate.proof, bound)


def check_measure(run: HorizonSignals, proof: dict[str, Array], bound: Any) -> None:
    if run.measure in SPREADS and has_no_spread(run):
        return
    horizon = Horizon.of(run)
    check_unknowns(horizon.unknowns(), proof, semidefinite)
    conditions = horizon.conditions(proof)
    require(not conditions.zero.any(), "the function values do not cancel")
    require(conditions.cost <= bound, "the multipliers prove only a larger bound")
    require(all(map(clearly_semidefinite, conditions.semidefinite)), "the remainder is not positive definite")
