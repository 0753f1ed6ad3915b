"""Searches for the Lyapunov function that proves the least rate."""

import math
from fractions import Fraction

import numpy as np
from scipy.linalg import block_diag, null_space

from theorylab.arrays import Array
from theorylab.certificates.checker.form import Certificate, Form, Rejected, Setting
from theorylab.certificates.checker.rate import LYAPUNOV, Window, check_rate
from theorylab.certificates.realization import Realization
from theorylab.certificates.sdp import Cones, Variables, in_floats, in_fractions, minimize, packed

PRECISION = 2e-6
_LARGEST_ORDERS = (30, 20, 16, 16, 16)  # by the length of history
_ROUNDS = 4


class Search:
    """The inequalities for one length of history.

    They are homogeneous, so the search maximizes the least eigenvalue over all of them at a fixed total trace, and then
    computes that eigenvalue again. Each solve is scaled by the last solution, so that slow rates lose no accuracy.
    """

    def __init__(self, form: Form, setting: Setting, reduced: Realization, history: int) -> None:
        self._form, self._setting, self._reduced, self.history = form, setting, reduced, history
        window = Window.of(form, setting, reduced.bases, history)
        outputs = np.eye(history * len(form.stages[-1].ops), dtype=object)
        self._lifts = [block_diag(rows, outputs) if history else rows for rows in reduced.coordinates]
        window = in_floats(window)
        lifts = [lift.astype(float) for lift in self._lifts]
        sizes = {name: ("symmetric", (len(lift),) * 2) for name, lift in zip(LYAPUNOV, lifts, strict=True)}
        self._variables = Variables(window.unknowns() | sizes)
        self._ends = []
        for square in (0.0, 1.0):
            probes = list(self._variables.probes(lambda p, s=square: window.conditions(_lifted(p, lifts), s)))[1:]  # type: ignore[misc]
            matrices = [np.array(block) for block in zip(*(probe.semidefinite for probe in probes), strict=True)]
            numbers = np.array([probe.nonnegative for probe in probes]).T[:, :, None, None]
            self._ends.append([*numbers, *matrices])
        kept = [bool(a.any() or b.any()) for a, b in zip(*self._ends, strict=True)]
        self._ends = [[(a + a.swapaxes(1, 2)) / 2 for a, k in zip(end, kept, strict=True) if k] for end in self._ends]
        self._ends = [sorted(end, key=lambda block: block.shape[1]) for end in self._ends]
        self._scales = [np.eye(block.shape[1]) for block in self._ends[0]]

    def _widest(self, blocks: list[Array]) -> Array:
        """The variables that maximize the least eigenvalue."""
        orders = [block.shape[1] for block in blocks]
        slope = np.hstack([packed(block) for block in blocks]).T
        lengths = np.linalg.norm(slope, axis=0) + 1e-300
        lengths[lengths < 1e-14 * lengths.max()] = np.inf
        left, sizes, right = np.linalg.svd(slope / lengths, full_matrices=False)
        rank, identity = int((sizes > 1e-12 * sizes[0]).sum()), np.concatenate([packed(np.eye(o)) for o in orders])
        traces = identity @ left[:, :rank]
        if traces @ traces < 1e-12:
            return np.zeros(len(lengths))
        centre, across = traces * sum(orders) / (traces @ traces), null_space(traces[None])
        cones = Cones(0, orders.count(1), tuple(order for order in orders if order > 1))
        rows = np.column_stack([left[:, :rank] @ across, -identity])
        best = minimize(-np.eye(rank)[-1], rows, left[:, :rank] @ centre, cones, 1e-8).point
        return right[:rank].T @ ((centre + across @ best[:-1]) / sizes[:rank]) / lengths

    def solve(self, rho: float) -> Array | None:
        """Variables that meet every inequality strictly, in floating point."""
        blocks, scales = [a + rho**2 * (b - a) for a, b in zip(*self._ends, strict=True)], self._scales
        for _ in range(_ROUNDS):
            scaled = [scale.T @ block @ scale for scale, block in zip(scales, blocks, strict=True)]
            point = self._widest(scaled)
            spectra = [np.linalg.eigh(np.tensordot(point, block, 1)) for block in scaled]
            least = min(values[0] for values, _ in spectra)
            if least < -1e-4 or not point.any():
                return None
            scales = [
                s @ axes / np.sqrt(np.abs(values) + 1e-5) for s, (values, axes) in zip(scales, spectra, strict=True)
            ]
            if least > 1e-7:
                self._scales = scales
                return point
        return None

    def least(self, low: float, high: float, precision: float = PRECISION) -> float | None:
        """The least rate in (low, high] that meets the inequalities, to a precision that is finer near 1."""

        def close(rho: float) -> float:
            return max(min(precision, 500 * precision * abs(1 - rho)), 1e-9)

        for near in (min(low + factor * close(low), high) for factor in (1, 5)):  # the lower bound is often exact
            if self.solve(near) is not None:
                return near
        if self.solve(high) is None:
            return None
        while high - low > close(high):
            middle = (low + high) / 2
            low, high = (middle, high) if self.solve(middle) is None else (low, middle)
        return high

    def certificate(self, name: str, rho: float) -> Certificate | None:
        """A checked proof of a rate just above rho."""
        digits = min(11, 6 + max(0, math.ceil(-math.log10(1 - rho)) - 3))
        for slack in (0, 3, 30, 300, 3000):
            bound = Fraction(math.ceil(rho * 10**digits - 1e-3) + slack, 10**digits)
            point = self.solve(float(bound)) if bound < 1 else None
            if point is None or self._reduced.fixed_point is None:
                continue
            proof = _lifted(self._variables.proof(in_fractions(point)), self._lifts) | self._reduced.fixed_point
            certificate = Certificate(name, self._form, self._setting, bound, proof, self.history)
            try:
                check_rate(certificate)
            except Rejected:
                continue
            return certificate
        return None


def _lifted(proof: dict[str, Array], lifts: list[Array]) -> dict[str, Array]:
    return proof | {name: lift.T @ proof[name] @ lift for name, lift in zip(LYAPUNOV, lifts, strict=True)}


def histories(form: Form, longest: int) -> list[int]:
    """Those that are small enough to try."""
    step = form.stages[-1]
    return [h for h in range(longest + 1) if step.inputs + (h + 1) * len(step.ops) <= _LARGEST_ORDERS[h]]


def best_rate(
    name: str, form: Form, setting: Setting, reduced: Realization, lower: float, longest: int = 2
) -> Certificate | None:
    """Longer histories are tried only while the proved rate is above the known lower bound."""
    best: Certificate | None = None
    for history in histories(form, longest):
        high = float(best.bound) if best else 1 - 1e-9
        if high - lower < (min(10 * PRECISION, (1 - lower) / 200) if best else 0):
            break
        search = Search(form, setting, reduced, history)
        rho = search.least(lower, high)
        found = None if rho is None else search.certificate(name, rho)
        best = found if found and not (best and best.bound <= found.bound) else best
    return best
