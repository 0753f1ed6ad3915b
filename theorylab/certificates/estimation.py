"""The worst error at a horizon, as a semidefinite program. Its solution is a proof, and its dual an instance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array
from theorylab.certificates.checker.form import Certificate, Form, Rejected, Setting
from theorylab.certificates.checker.horizon import Horizon, HorizonSignals, check_horizon
from theorylab.certificates.checker.signals import APART, MEAN, PARTS, net_values
from theorylab.certificates.sdp import Cones, Variables, in_floats, in_fractions, minimize, packed

_MARGINS = (3e-8, 1e-6, 1e-4)


def _lengths(horizon: Horizon) -> list[Array]:
    """Rough sizes of the unknown vectors. The solver works with vectors of about unit length."""
    lengths = [np.ones(matrix.shape[1]) for matrix in horizon.points]
    lengths[MEAN][0] = horizon.numbers[1]
    for _ in range(len(lengths[APART])):
        for z, v in horizon.mixes:
            lengths[APART][v.argmax(axis=1)] = np.linalg.norm(z * lengths[APART], axis=1) * max(horizon.numbers[0], 0.1)
        given = [(horizon.projections[p] + horizon.normals[p])[1:] * lengths[p] for p in PARTS]
        sizes = np.maximum(np.abs(np.hstack(given)).max(axis=1, initial=0), horizon.numbers[1])
        for p in PARTS:
            calls, columns = np.nonzero(horizon.normals[p][1:])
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
        self._unit = max(np.abs(self.horizon.points[p] * self._lengths[p]).max(initial=0) for p in PARTS)
        mixed = [np.linalg.norm(z * self._lengths[APART], axis=1) for z, _ in self.horizon.mixes]
        scales = [np.outer(sizes, sizes) / self._unit for sizes in (*self._lengths, *mixed)]
        costs: list[tuple[float, float]] = []
        columns = []
        for probe in self._variables.probes(self.horizon.conditions):
            matrices = [matrix * scale for matrix, scale in zip(probe.semidefinite, scales, strict=True)]
            column = np.concatenate([probe.zero[1:], probe.nonnegative, *map(packed, matrices)])
            if not costs:
                self._offset = column
                self._cones = Cones(len(probe.zero) - 1, len(probe.nonnegative), tuple(map(len, matrices)))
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
        cones, numbers = self._cones, self._variables.proof(np.arange(self._variables.count))["convexity"]
        cost, points = self._cost.copy(), np.hstack(self.horizon.points)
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
        name: in_fractions(np.maximum(proof[name], 0) if kind == "nonnegative" else proof[name], 12)
        for name, (kind, _) in horizon.unknowns().items()
    }
    weights = exact["convexity"]
    for call, surplus in list(enumerate(net_values(weights) + horizon.error))[1:]:
        weights[(0, call) if surplus > 0 else (call, 0)] += abs(surplus)
    return exact


def best_bound(
    name: str, form: Form, setting: Setting, report: Callable[[float], None] | None = None
) -> Certificate | None:
    estimation = Estimation(HorizonSignals(form, setting))
    for margin in _MARGINS:
        proof = _rounded(estimation.exact, estimation.solve(margin, report=report).proof)
        cost = proof["lipschitz"].sum() + proof["distance"][0] * setting.distance**2
        unit = Fraction(10) ** (math.floor(math.log10(max(cost, 1e-9))) - 6)
        certificate = Certificate(name, form, setting, math.ceil(cost / unit) * unit, proof)
        try:
            check_horizon(certificate)
        except Rejected:
            continue
        return certificate
    return None
