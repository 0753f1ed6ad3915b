"""The known term phi of a composite objective f + phi."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from theorylab.arrays import Array, squared
from theorylab.errors import InputError
from theorylab.problems.objectives import Minorant, Model, WeightedL1


@dataclass(frozen=True)
class Regularizer:
    """phi(x) = l1 |x|_1 + l2 |x|^2 / 2"""

    l1: float = 0.0
    l2: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.l1 < np.inf and 0 <= self.l2 < np.inf):
            raise InputError(f"a regularizer's weights must be finite and not negative, not {self.l1} and {self.l2}")

    def value(self, x: Array) -> Array:
        return self.l1 * np.abs(x).sum(axis=-1) + self.l2 * squared(x) / 2

    def prox(self, x: Array, alpha: float | Array) -> Array:
        """argmin_y alpha phi(y) + |y - x|^2 / 2"""
        return (x - np.clip(x, -alpha * self.l1, alpha * self.l1)) / (1 + alpha * self.l2)

    def model(self, x: Any) -> Model:
        import cvxpy as cp

        l1 = WeightedL1(np.full(x.shape, self.l1), np.zeros(x.shape)).model(x)
        return Model(
            l1.expression + self.l2 * cp.sum_squares(x) / 2,
            lambda point: l1.minorant(point) + Minorant(self.l2 * float(squared(point)) / 2, self.l2 * point, self.l2),
            l1.constraints,
        )
