"""Exact facts about a repeated step: its fixed point, and the part of its state that is both reached and felt."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.exact import echelon, zeros
from theorylab.certificates.checker.form import Ansatz, Form, Setting, combination
from theorylab.certificates.checker.signals import APART, MEAN, PARTS
from theorylab.certificates.checker.states import POWERS, fixed_point, reachable, signals_for


def solution(matrix: Array, target: Array) -> Array | None:
    """Some x with matrix x = target, if there is one."""
    rows, pivots = echelon(np.column_stack([matrix, target]))
    if matrix.shape[1] in pivots:
        return None
    x = zeros(matrix.shape[1])
    x[pivots] = rows[:, -1]
    return x


def kernel(matrix: Array) -> Array:
    """Rows that span the x with matrix x = 0."""
    rows, pivots = echelon(matrix)
    basis = np.eye(matrix.shape[1], dtype=object)
    basis[:, pivots] -= rows.T
    return np.delete(basis, pivots, axis=0)


@lru_cache(maxsize=128)
def reached(form: Form, setting: Setting) -> list[Array]:
    return reachable(form, setting, Ansatz())


@lru_cache(maxsize=128)
def fixed_point_of(form: Form, setting: Setting, biased: bool = False) -> dict[str, Array] | None:
    """As a proof holds it, among the reached states. A biased one is fixed only where all gradients at x* vanish."""
    bases, has_slope = reached(form, setting), not biased and setting.kind != "supermartingale"
    means, plain_first = len(bases[MEAN]), np.argsort(np.argsort(np.abs(POWERS), kind="stable"))

    def state(shares: Array) -> tuple[Array, Array | None]:
        apart = bases[APART].T @ shares[means:].reshape(len(POWERS), -1)[plain_first].T if has_slope else None
        return bases[MEAN].T @ shares[:means], apart

    count = means + (len(POWERS) * len(bases[APART]) if has_slope else 0)
    trials = np.vstack([zeros(1, count), np.eye(count, dtype=object)])
    errors = np.array([fixed_point(form, setting, None, *state(shares))[0] for shares in trials])
    errors = errors[:, errors.any(axis=0)]
    if (shares := solution((errors[1:] - errors[0]).T, -errors[0])) is None:
        return None
    mean, apart = state(shares)
    if apart is None:
        return {"fixed mean": np.append(mean, 0) if biased else mean}
    return {"fixed mean": mean, "fixed disagreement": apart}


def has_fixed_point(form: Form, setting: Setting) -> bool:
    """Whether there is one that a proof can rest on. A floor's may be biased."""
    return bool(fixed_point_of(form, setting) or (setting.kind == "floor" and fixed_point_of(form, setting, True)))


@dataclass(frozen=True)
class Realization:
    """Each list has a matrix for each part.

    Attributes:
        coordinates: rows that measure all of a reached state that ever affects a call or the answer.
        bases: reached states whose coordinates are the unit vectors.
    """

    coordinates: list[Array]
    bases: list[Array]

    @classmethod
    def whole(cls, bases: list[Array]) -> "Realization":
        """Of a subspace whose bases are in echelon form, with nothing left out."""
        return cls([np.eye(rows.shape[1], dtype=object)[echelon(rows)[1]] for rows in bases], bases)


@lru_cache(maxsize=128)
def realization(form: Form, setting: Setting) -> Realization:
    spans, step = reached(form, setting), form.stages[-1]
    if form.others:
        return Realization.whole(spans)
    signals = signals_for(form, replace(setting, links="varying"), Ansatz(), step.inputs)
    state, felt = signals.spanned(spans), []
    for _ in range(step.inputs):
        felt.append(combination(form.estimate, state))
        state, _ = signals.run(step, state)
    felt += [point for point, _ in (*signals.gradients, *signals.errors)]
    felt += [np.array([0 * z, z]) for weights in signals.weights for z, _ in weights.pairs]
    coordinates, bases = [], []
    for part in PARTS:
        rows, pivots = echelon(signals.stacked(felt)[part][:, : len(spans[part])])
        coordinates.append(zeros(len(rows), step.inputs))
        coordinates[-1][:, echelon(spans[part])[1]] = rows
        bases.append(spans[part][pivots])
    return Realization(coordinates, bases)
