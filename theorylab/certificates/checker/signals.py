"""A run on unknown vectors, and the inequalities that hold between them on every instance of the class.

A signal gives each agent a vector. It is the sum of its mean over the agents and its disagreement, and the mean over
the agents of <a_i, b_i> is the sum of the two parts' own products. So a signal is held as two rows of coefficients, one
for each part, and a quadratic form as two matrices. The number of agents and the dimension never appear.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.exact import zeros
from theorylab.certificates.checker.form import Setting, Stage

MEAN, APART = PARTS = (0, 1)


def mean_of(signal: Array) -> Array:
    return np.array([signal[MEAN], 0 * signal[APART]])


class Signals:
    """Attributes:
    used: how many unknown vectors each part has so far, of at most `room`.
    gradients, normals: pairs of a point and what was returned there.
    mixes: for each W, pairs of a signal's disagreement z and W z. The z of one W are linearly independent.
    """

    def __init__(self, setting: Setting, room: int) -> None:
        self.setting, self.room, self.used = setting, room, [0, 0]
        self.gradients: list[tuple[Array, Array]] = []
        self.normals: list[tuple[Array, Array]] = []
        self.mixes: list[list[tuple[Array, Array]]] = []
        self._reduced: list[tuple[int, Array, Array]] = []

    def fresh(self, *parts: int) -> Array:
        signal = zeros(2, self.room)
        for part in parts:
            signal[part, self.used[part]] = 1
            self.used[part] += 1
        return signal

    def spanned(self, bases: list[Array]) -> Array:
        """An unknown state whose parts lie in the spans of these rows."""
        state = zeros(bases[MEAN].shape[1], 2, self.room)
        for part in PARTS:
            for row in bases[part]:
                state = state + np.multiply.outer(row, self.fresh(part))
        return state

    def run(self, stage: Stage, state: Array) -> tuple[Array, Array]:
        if self.setting.varying or not self.mixes:
            self.mixes.append([])
            self._reduced = []
        return stage.run(state, self.respond)

    def respond(self, op: str, given: Array, own: Any) -> Array:
        if self.setting.averages(op):
            return mean_of(given)
        if op == "mix":
            return np.array([given[MEAN], self.mixed(given[APART])])
        output = self.fresh(MEAN, APART)
        (self.gradients if op == "gradient" else self.normals).append((given + own * output, output))
        return output

    def mixed(self, z: Array) -> Array:
        """W z. It is a new unknown, unless z is a combination of what this W has mixed before."""
        rest, known = z, 0 * z
        for column, source, image in self._reduced:
            share = rest[column] / Fraction(source[column])
            rest, known = (rest - share * source, known + share * image) if share else (rest, known)
        if not rest.any():
            return known
        image = self.fresh(APART)[APART]
        self._reduced.append((int(np.flatnonzero(rest)[0]), rest, image - known))
        self.mixes[-1].append((z, image))
        return image

    def stacked(self, signals: Any) -> list[Array]:
        """For each part, a matrix with a row for each signal."""
        rows = np.array(signals, dtype=object).reshape(len(signals), 2, self.room)
        return [rows[:, part, : self.used[part]] for part in PARTS]

    def stacked_mixes(self) -> list[list[Array]]:
        return [list(np.array(pairs).swapaxes(0, 1)[:, :, : self.used[APART]]) for pairs in self.mixes if pairs]


def _laplacian(weights: Array) -> Array:
    return np.diag(weights.sum(axis=0) + weights.sum(axis=1)) - weights - weights.T


def convexity_form(weights: Array, x: Array, g: Array) -> Array:
    """With `net_values`, the sum of weights[i, j] (f(x_i) - f(x_j) - <g_j, x_i - x_j>), for one part."""
    return g.T @ ((np.diag(weights.sum(axis=0)) - weights.T) @ x)


def net_values(weights: Array) -> Array:
    return weights.sum(axis=1) - weights.sum(axis=0)


def curvature_form(weights: Array, x: Array, g: Array, m: Any) -> Array:
    """The sum of weights[i, j] (|dg|^2 + m |dx|^2 - 2 m <dg, dx>), where dx = x_i - x_j and dg = g_i - g_j.

    For a 1-smooth, m-strongly convex f, each term is at most 2 (1 - m) times that of `convexity_form` (Taylor,
    Hendrickx and Glineur, "Smooth Strongly Convex Interpolation and Exact Worst-case
    Performance of First-order Methods").
    """
    between = _laplacian(weights)
    return g.T @ between @ (g - 2 * m * x) + m * (x.T @ between @ x)


def mixing_form(mixes: list[list[Array]], setting: Setting, sigma: Any, proof: dict[str, Array], prefix: str) -> Any:
    """A form in the disagreement that is never negative, provided that each "norm" matrix is positive semidefinite.

    With Z the inputs of one W and V = W Z, sigma^2 Z^T Z - V^T V is positive semidefinite. A fixed W is symmetric,
    so Z^T V = V^T Z.
    """
    total = 0
    for number, (z, v) in enumerate(mixes):
        norm = proof[f"{prefix}norm {number}"]
        total = total + z.T @ (sigma**2 * norm @ z) - v.T @ (norm @ v)
        if not setting.varying:
            symmetry = proof[f"{prefix}symmetry {number}"]
            total = total + z.T @ ((symmetry - symmetry.T) @ v)
    return total


def mixing_unknowns(mixes: list[list[Array]], setting: Setting, prefix: str) -> dict[str, tuple[str, tuple[int, ...]]]:
    kinds = {"norm": "semidefinite"} | ({} if setting.varying else {"symmetry": "skew"})
    return {
        f"{prefix}{name} {number}": (kind, (len(z), len(z)))
        for number, (z, _) in enumerate(mixes)
        for name, kind in kinds.items()
    }
