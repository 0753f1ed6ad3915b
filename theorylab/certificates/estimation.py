"""The worst error at a horizon, as a semidefinite program. Its solution is a proof, and its dual an instance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array
from theorylab.certificates.checker.conditions import SIGNED
from theorylab.certificates.checker.costs import net_values
from theorylab.certificates.checker.form import Certificate, Form, Rejected, Setting
from theorylab.certificates.checker.horizon import SPREADS, Horizon, HorizonSignals, check_measure, has_no_spread
from theorylab.certificates.checker.signals import APART, MEAN, PARTS
from theorylab.certificates.sdp import Cones, Variables, in_floats, in_fractions, minimize, packed, rounded_up

_MARGINS = (3e-8, 1e-6, 1e-4)


def _lengths(horizon: Horizon) -> list[Array]:
    """Rough sizes of the unknown vectors. The solver works with vectors of about unit length."""
    known, setting = horizon.relations, horizon.relations.setting
    unit = 1.0 if setting.costs.is_lipschitz else max(setting.distance, setting.heterogeneity)
    lengths = [np.full(matrix.shape[1], unit) for matrix in known.points]
    lengths[MEAN][0] = setting.distance
    for _ in range(len(lengths[APART])):
        for z, v, bounds in known.mixes:
            lengths[APART][v.argmax(axis=1)] = np.linalg.norm(z * lengths[APART], axis=1) * max(*np.abs(bounds), 0.1)
        given = [(known.projections[p] + known.normals[p])[1:] * lengths[p] for p in PARTS]
        sizes = np.maximum(np.abs(np.hstack(given)).max(axis=1, initial=0), float(setting.distance))
        for p in PARTS:
            calls, columns = np.nonzero(known.normals[p][1:])
            lengths[p][columns] = sizes[calls]
    return [np.clip(length, 1e-12, 1e15) for length in lengths]


@dataclass(frozen=True)
class WorstCase:
    """Attributes:
    grams: the products of each part's unknown vectors.
    values: f at each point where a gradient is taken, less f*.
    """

    proof: dict[str, Array]
    bound: float
    grams: list[Array]
    values: Array


class Estimation:
    """The solver sees the program in units of the points' size, with each variable scaled to a like effect."""

    def __init__(self, run: HorizonSignals) -> None:
        self.exact = Horizon.of(run)
        self.horizon: Horizon = in_floats(self.exact)
        self._variables, self._lengths = Variables(self.horizon.unknowns()), _lengths(self.horizon)
        known, is_error = self.horizon.relations, run.measure not in SPREADS
        measured = known.points if is_error else self.horizon.squared
        self._unit = max(np.abs(measured[p] * self._lengths[p]).max(initial=0) for p in PARTS)
        self._unit **= 1 if is_error and run.setting.costs.is_lipschitz else 2
        mixed = [np.linalg.norm(z * self._lengths[APART], axis=1) for z, _, _ in known.mixes]
        scales = [np.outer(sizes, sizes) / self._unit for sizes in (*self._lengths, *mixed)]
        costs: list[tuple[float, float]] = []
        columns = []
        for probe in self._variables.probes(self.horizon.conditions):
            matrices = [matrix * scale for matrix, scale in zip(probe.semidefinite, scales, strict=True)]
            column = np.concatenate([probe.zero[1:], probe.nonnegative, *map(packed, matrices)])
            if not costs:
                self._offset = column
                self._cones = Cones(len(probe.zero[1:]), len(probe.nonnegative), tuple(map(len, matrices)))
            column, signs = column - self._offset, slice(self._cones.zero, self._cones.zero + self._cones.nonnegative)
            effect = float(np.abs(np.delete(column, signs)).max(initial=0)) or 1.0
            column[signs] *= effect
            costs.append((probe.cost / self._unit, effect))
            columns.append(sp.csr_array(column[None] / effect))
        self._cost, self._effects = np.array(costs[1:], dtype=float).T
        self._slope = sp.vstack(columns[1:]).T

    def solve(
        self, margin: float = 0.0, strictness: float = 0.0, report: Callable[[float], None] | None = None
    ) -> WorstCase:
        """With every matrix of the proof above `margin`, and the instance's convexity strict by `strictness`."""
        cones, cost, points = self._cones, self._cost.copy(), np.hstack(self.horizon.relations.points)
        if strictness:
            numbers = self._variables.proof(np.arange(self._variables.count))["convexity"]
            cost[numbers[(points[:, None] != points).any(axis=2)]] -= strictness
        inside = [np.zeros(cones.zero + cones.nonnegative), *(packed(np.eye(order)) for order in cones.orders)]
        offset = self._offset - margin * np.concatenate(inside)
        point, duals = minimize(cost / self._effects, self._slope, offset, cones, 1e-9, report)
        point, values = point / self._effects, np.append(0, -duals[: cones.zero]) * self._unit
        grams = [gram * np.outer(size, size) for gram, size in zip(cones.matrices(duals), self._lengths, strict=False)]
        return WorstCase(self._variables.proof(point), float(self._cost @ point) * self._unit, grams, values)


def _rounded(horizon: Horizon, proof: dict[str, Array]) -> dict[str, Array]:
    """Fractions near the solver's numbers, with the signs and the equalities mended."""
    exact = {
        name: in_fractions(np.maximum(proof[name], 0) if kind in SIGNED else proof[name], 12)
        for name, (kind, _) in horizon.unknowns().items()
    }
    if len(horizon.error):
        weights = exact[horizon.prefix + horizon.relations.setting.costs.multiplier]
        for call, surplus in list(enumerate(net_values(weights) + horizon.error))[1:]:
            weights[(0, call) if surplus > 0 else (call, 0)] += abs(surplus)
    return exact


def _proved(
    run: HorizonSignals, report: Callable[[float], None] | None = None
) -> tuple[Fraction, dict[str, Array]] | None:
    """A bound on the run's measure, and its checked proof. A spread is bounded by the root of its program's value."""
    if run.measure in SPREADS and has_no_spread(run):
        return Fraction(0), {}
    estimation, power = Estimation(run), 2 if run.measure in SPREADS else 1
    for margin in _MARGINS:
        proof = _rounded(estimation.exact, estimation.solve(margin, report=report).proof)
        cost = estimation.exact.cost(proof)
        bound = rounded_up(cost, 7) if power == 1 else rounded_up(Fraction(math.sqrt(cost) * (1 + 1e-12)), 3)
        try:
            check_measure(run, proof, bound**power)
        except Rejected:
            continue
        return bound, proof
    return None


def best_bound(name: str, form: Form, setting: Setting, report: Callable[[float], None]) -> Certificate | None:
    if not (error := _proved(HorizonSignals(form, setting), report)):
        return None
    measures = SPREADS if setting.constrained else SPREADS[:1]
    spreads = {each: found for each in measures if (found := _proved(HorizonSignals(form, setting, each)))}
    proof = {key: value for _, own in (error, *spreads.values()) for key, value in own.items()}
    return Certificate(
        name, form, setting, error[0], proof, constants={each: found[0] for each, found in spreads.items()}
    )
