"""Exact facts about a repeated step: its fixed point, and the part of its state that is both reached and felt."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.exact import echelon, zeros
from theorylab.certificates.checker.form import Form, Setting, combination
from theorylab.certificates.checker.rate import POWERS, fixed_point_errors, reachable
from theorylab.certificates.checker.signals import APART, MEAN, PARTS, Signals


def solution(matrix: Array, target: Array) -> Array | None:
    """Some x with matrix x = target, if there is one."""
    rows, pivots = echelon(np.column_stack([matrix, target]))
    if matrix.shape[1] in pivots:
        return None
    x = zeros(matrix.shape[1])
    x[pivots] = rows[:, -1]
    return x


def _fixed_point(form: Form, setting: Setting, reached: list[Array]) -> dict[str, Array] | None:
    means, plain_first = len(reached[MEAN]), np.argsort(np.argsort(np.abs(POWERS), kind="stable"))

    def state(shares: Array) -> tuple[Array, Array]:
        by_power = shares[means:].reshape(len(POWERS), -1)[plain_first]
        return reached[MEAN].T @ shares[:means], reached[APART].T @ by_power.T

    count = means + len(POWERS) * len(reached[APART])
    trials = np.vstack([zeros(1, count), np.eye(count, dtype=object)])
    errors = np.array([fixed_point_errors(form, setting, *state(shares)) for shares in trials])
    shares = solution((errors[1:] - errors[0]).T, -errors[0])
    return None if shares is None else dict(zip(("fixed mean", "fixed disagreement"), state(shares), strict=True))


@dataclass(frozen=True)
class Realization:
    """Each list has a matrix for each part.

    Attributes:
        coordinates: rows that measure all of a reached state that ever affects a call or the answer.
        bases: reached states whose coordinates are the unit vectors.
        fixed_point: as a proof holds it; None if the optimum is not a fixed point among the reached states.
    """

    coordinates: list[Array]
    bases: list[Array]
    fixed_point: dict[str, Array] | None


@lru_cache(maxsize=128)
def realization(form: Form, setting: Setting) -> Realization:
    reached, step = reachable(form, setting), form.stages[-1]
    signals = Signals(replace(setting, varying=True), step.inputs * (1 + len(step.ops)))
    state, felt = signals.spanned(reached), []
    for _ in range(step.inputs):
        felt.append(combination(form.estimate, state))
        state, _ = signals.run(step, state)
    felt += [point for point, _ in signals.gradients]
    felt += [np.array([0 * z, z]) for pairs in signals.mixes for z, _ in pairs]
    coordinates, bases = [], []
    for part in PARTS:
        rows, pivots = echelon(signals.stacked(felt)[part][:, : len(reached[part])])
        coordinates.append(zeros(len(rows), step.inputs))
        coordinates[-1][:, echelon(reached[part])[1]] = rows
        bases.append(reached[part][pivots])
    return Realization(coordinates, bases, _fixed_point(form, setting, reached))
