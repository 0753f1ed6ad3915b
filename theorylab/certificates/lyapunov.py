"""Searches for the Lyapunov function that proves the least rate, floor or supermartingale constant."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from theorylab.arrays import Array
from theorylab.certificates.ansatzes import ansatzes
from theorylab.certificates.checker.conditions import Conditions
from theorylab.certificates.checker.form import Ansatz, Certificate, Form, Rejected, Setting
from theorylab.certificates.checker.lyapunov import LYAPUNOV, Window, bound_of, check_lyapunov
from theorylab.certificates.checker.signals import MEAN, PARTS
from theorylab.certificates.checker.states import fixed_point, reachable, with_slope
from theorylab.certificates.feasibility import Cone, Direction, Face
from theorylab.certificates.realization import Realization, fixed_point_of, kernel, realization
from theorylab.certificates.sdp import Variables, in_floats, in_fractions, rounded_up

PRECISION = 2e-6
_BELOW, _ABOVE = 0.996, 1.0005  # the first multiples of the solver's constants that are tried
_GAIN = 3e-4  # times gap / C, which is about the most that eta can be. It costs as large a share of K.
_WORTHWHILE = 0.999  # a larger ansatz is kept only if it lowers the bound by this factor


class LyapunovProgram:
    """The inequalities for one ansatz.

    Attributes:
        lifts: for each part, the rows that give the solver's coordinates from V's arguments.
    """

    def __init__(self, form: Form, setting: Setting, ansatz: Ansatz) -> None:
        self.form, self.setting, self.ansatz = form, setting, ansatz
        self._fixed = fixed_point_of(form, setting, ansatz.biased) or {}
        form = with_slope(form) if ansatz.biased else form
        point = fixed_point(
            form, setting, ansatz.probe, self._fixed["fixed mean"], self._fixed.get("fixed disagreement")
        )
        if ansatz.probe or ansatz.biased:
            reduced = Realization.whole(reachable(form, setting, ansatz, point[1]))
        else:
            reduced = realization(form, setting)
        self._window = Window.of(form, setting, ansatz, reduced.bases, point[1][MEAN][0])
        outputs = np.eye(ansatz.history * len(form.stages[-1].ops), dtype=object)
        self.lifts = [block_diag(rows, outputs) if ansatz.history else rows for rows in reduced.coordinates]
        sizes = {name: ("symmetric", (len(lift),) * 2) for name, lift in zip(LYAPUNOV, self.lifts, strict=True)}
        self.variables = Variables(self._window.unknowns() | sizes)
        window, lifts = in_floats(self._window), in_floats(self.lifts)
        self._ends = [
            Cone.of(list(self.variables.probes(lambda p, s=square: window.conditions(_lifted(p, lifts), s))))  # type: ignore[misc]
            for square in ((0.0, 1.0) if setting.kind == "rate" else (1.0,))
        ]

    @cached_property
    def _idle(self) -> dict[int, Fraction]:
        """Multipliers that are left at 0. That V is positive does not rest on signals which V does not hold."""
        held = [np.vstack([self._window.before.signals[p], self._window.answer[p]]).any(axis=0) for p in PARTS]
        outside = np.any([self._ends[-1].matrices[p][:, ~held[p].astype(bool)].any(axis=(1, 2)) for p in PARTS], axis=0)
        places = enumerate(self.variables.entries)
        return {place: Fraction(0) for place, (name, _) in places if name.startswith("positive: ") and outside[place]}

    @cached_property
    def _at_rest(self) -> list[Direction]:
        """Where nothing moves: agreement at another point of X, and a state that lies along a normal of X."""
        window, relations = self._window, self._window.relations
        moves = [after.signals[MEAN] - window.before.signals[MEAN] for after in window.after]
        points = np.vstack([relations.points[MEAN], relations.projections[MEAN]])
        points = points[points.any(axis=1)]
        still = [*moves, relations.gradients[MEAN], relations.ratios[0][MEAN], points - points[:1]]
        kinds = relations.normals[MEAN], points
        found = [row for rest in kinds for row in kernel(np.vstack([*still, rest]))]
        return [(matrix, row) for row in found for matrix in (MEAN, len(PARTS) + MEAN)]

    def pinned(self, values: Mapping[str, Fraction]) -> dict[int, Fraction]:
        return {self.variables.entries.index((name, (0,))): value for name, value in values.items()}

    def cone(self, rho: float = 1.0) -> Cone:
        return self._ends[0].towards(self._ends[-1], rho**2)

    def face(self, pinned: Mapping[int, Fraction], rho: float = 1.0) -> Face:
        return Face(self.cone(rho), self._idle | dict(pinned), self._at_rest if self._window.start else [])

    @cached_property
    def _open_face(self) -> Face:
        """For every rate at once."""
        return Face(self.cone(0.5), self._idle, None)

    def solve(self, rho: float) -> Array | None:
        return self._open_face.interior(self.cone(rho))

    def least_rate(self, low: float, high: float, precision: float = PRECISION) -> float | None:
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

    def checked(
        self, name: str, face: Face, point: Array | None, rho: Fraction = Fraction(1), digits: int = 13
    ) -> Certificate | None:
        """The certificate near this point, with multipliers of so many digits, if the checker accepts it."""

        def conditions(vector: Array) -> Conditions:
            proof = self.variables.proof(vector)
            return self.variables.with_signs(proof, self._window.conditions(_lifted(proof, self.lifts), rho**2))

        if point is None or (exact := face.rounded(point, conditions, digits)) is None:
            return None
        shown = 5 if digits > 10 else 3
        proof, constants = _lifted(self.variables.proof(exact), self.lifts) | self._fixed, {}
        if self.setting.kind != "rate":
            constants = dict.fromkeys("ABC" if self.setting.kind == "floor" else "B", Fraction(0))
            constants |= {name: rounded_up(cost, shown) for name, cost in conditions(exact).cost.items()}
        bound = rounded_up(bound_of(self.setting, constants), shown) if constants else rho
        certificate = Certificate(name, self.form, self.setting, bound, proof, self.ansatz, constants)
        try:
            check_lyapunov(certificate)
        except Rejected:
            return None
        return certificate

    def rate_certificate(self, name: str, rho: float) -> Certificate | None:
        """A checked proof of a rate just above rho."""
        digits = min(11, 6 + max(0, math.ceil(-math.log10(1 - rho)) - 3))
        bounds = (Fraction(math.ceil(rho * 10**digits - 1e-3) + slack, 10**digits) for slack in (0, 3, 30, 300, 3000))
        found = (self.checked(name, self._open_face, self.solve(float(b)), b) for b in bounds if b < 1)
        return next((certificate for certificate in found if certificate), None)

    @property
    def gains(self) -> list[dict[str, Fraction]]:
        """The gains' factors that are tried. A supermartingale may lack the one on the whole state."""
        if self.setting.kind == "floor":
            return [{"gain": Fraction(1)}]
        eta = in_fractions(
            np.array(max(_GAIN * float((1 - self.setting.sigma) / (self.setting.regularity or 1)), 1e-10)), 1
        ).item()
        return [{"gain": eta, "state gain": share} for share in (eta, Fraction(0))]

    def _least_constants(self, face: Face) -> dict[str, float] | None:
        setting, names = self.setting, self._ends[0].costs
        if setting.kind == "floor":
            weights = {"A": 1 / (setting.agents or 1), "B": 1.0, "C": max(float(setting.heterogeneity) ** 2, 1e-6)}
            return face.least_costs({name: weights[name] for name in names})
        # K is 4 v B, and B is about C / gap times as large as v.
        return face.least_costs({"B": 1.0, "v": float((setting.regularity or 1) / (1 - setting.sigma))})

    def constant_certificate(self, name: str, above: float) -> Certificate | None:
        """A checked proof of a floor or a supermartingale, if its bound is below `above`."""
        for gains in self.gains:
            face = self.face(self.pinned(gains))
            least = None if face.interior() is None else self._least_constants(face)
            if least is None or not bound_of(in_floats(self.setting), dict.fromkeys("ABC", 0.0) | least) < above:
                continue
            points = _tightening(face, least)
            if certificate := next(filter(None, (self.checked(name, face, point) for point in points[::-1])), None):
                return certificate
        return None


def _tightening(face: Face, guess: dict[str, float]) -> list[Array]:
    """Interior points with ever lower costs. The solver's guess may be off, so its multiples are searched."""
    points: list[Array] = []

    def holds(share: float) -> bool:
        # v is the value of V at the start, which has no room to fall.
        shares = {name: max(share, _ABOVE) if name == "v" else share for name in guess}
        caps = {name: shares[name] * max(cost, 1e-8 * max(guess.values()), 1e-300) for name, cost in guess.items()}
        points.extend(found := [point for point in [face.interior(caps=caps)] if point is not None])
        return bool(found)

    low, high = _BELOW, _ABOVE
    if holds(high):
        while guess and low > 1e-12 and holds(low):
            low, high = low**4, low
    else:
        low, high = high, high**10
        while high < 1e12 and not holds(high):
            low, high = high, high**4
    while points and high / low > _ABOVE / _BELOW:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return points


def _lifted(proof: dict[str, Array], lifts: list[Array]) -> dict[str, Array]:
    return proof | {name: lift.T @ proof[name] @ lift for name, lift in zip(LYAPUNOV, lifts, strict=True)}


def best_certificate(name: str, form: Form, setting: Setting, lower: float, longest: int) -> Certificate | None:
    """Larger ansatzes are tried only while the proved bound is above the known lower one."""
    best: Certificate | None = None
    for ansatz in ansatzes(form, setting, longest):
        high = float(best.bound) if best else 1 - 1e-9 if setting.kind == "rate" else math.inf
        if setting.kind != "rate":
            found = LyapunovProgram(form, setting, ansatz).constant_certificate(name, _WORTHWHILE * high)
        elif high - lower < (min(10 * PRECISION, (1 - lower) / 200) if best else 0) or (
            best and best.ansatz.probe and setting.links == "fixed"
        ):
            break
        else:
            program = LyapunovProgram(form, setting, ansatz)
            rho = program.least_rate(lower, high)
            found = None if rho is None else program.rate_certificate(name, rho)
        best = found if found and not (best and best.bound <= found.bound) else best
    return best
