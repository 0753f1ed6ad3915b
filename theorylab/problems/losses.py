"""Scalar losses l(u, y) of a prediction u = <a, x> and a target y."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit

from theorylab.arrays import Array


class Loss(ABC):
    """Attributes:
    curvature: a bound on the second derivative in u; infinite where there is a kink, which lies at u = y.
    signed: whether the targets must be -1 or +1.
    """

    name: str
    curvature = math.inf
    signed = False

    @abstractmethod
    def value(self, u: Array, y: Array) -> Array: ...

    @abstractmethod
    def slope(self, u: Array, y: Array) -> Array:
        """A subgradient in u."""

    @abstractmethod
    def prox_slope(self, u: Array, y: Array, t: Array) -> Array:
        """The slope s at the proximal point: s is a subgradient at u - t s. Needs t > 0."""

    def bend(self, u: Array, y: Array) -> Array:
        """The second derivative in u, where it is finite."""
        return np.full(np.shape(u), self.curvature)

    def steepest(self, reach: Array, y: Array) -> Array:
        """A bound on the slope's size where |u| <= reach."""
        return np.ones_like(y)


class Hinge(Loss):
    """max(0, 1 - y u)"""

    name, signed = "hinge", True

    def value(self, u: Array, y: Array) -> Array:
        return np.maximum(0, 1 - y * u)

    def slope(self, u: Array, y: Array) -> Array:
        return np.where(y * u < 1, -y, 0.0)

    def prox_slope(self, u: Array, y: Array, t: Array) -> Array:
        return -y * np.clip((1 - y * u) / t, 0, 1)


class Logistic(Loss):
    """log(1 + exp(-y u))"""

    name, signed, curvature = "logistic", True, 0.25

    def value(self, u: Array, y: Array) -> Array:
        return np.logaddexp(0, -y * u)

    def slope(self, u: Array, y: Array) -> Array:
        return -y * expit(-y * u)

    def prox_slope(self, u: Array, y: Array, t: Array) -> Array:
        # Solve margin = y u + t expit(-margin). From 0, where the curvature changes sign, Newton's method is monotone.
        start = y * u
        margin = np.clip(0.0, start, start + t)
        for _ in range(100):
            share = expit(-margin)
            correction = (margin - start - t * share) / (1 + t * share * (1 - share))
            unsettled = np.abs(correction) > 1e-15 * (1 + np.abs(start) + np.abs(margin))
            if not unsettled.any():
                break
            margin = np.where(unsettled, margin - correction, margin)
        return -y * expit(-margin)

    def bend(self, u: Array, y: Array) -> Array:
        return expit(u) * expit(-u)


class LeastSquares(Loss):
    """(u - y)^2 / 2"""

    name, curvature = "least-squares", 1.0

    def value(self, u: Array, y: Array) -> Array:
        return (u - y) ** 2 / 2

    def slope(self, u: Array, y: Array) -> Array:
        return u - y

    def prox_slope(self, u: Array, y: Array, t: Array) -> Array:
        return (u - y) / (1 + t)

    def steepest(self, reach: Array, y: Array) -> Array:
        return reach + np.abs(y)


class Absolute(Loss):
    """|u - y|"""

    name = "absolute"

    def value(self, u: Array, y: Array) -> Array:
        return np.abs(u - y)

    def slope(self, u: Array, y: Array) -> Array:
        return np.sign(u - y)

    def prox_slope(self, u: Array, y: Array, t: Array) -> Array:
        return np.clip((u - y) / t, -1, 1)


class Huber(Loss):
    """(u - y)^2 / 2 where |u - y| <= 1, and |u - y| - 1/2 beyond."""

    name, curvature = "huber", 1.0

    def value(self, u: Array, y: Array) -> Array:
        slope = self.slope(u, y)
        return slope * (u - y - slope / 2)

    def slope(self, u: Array, y: Array) -> Array:
        return np.clip(u - y, -1, 1)

    def prox_slope(self, u: Array, y: Array, t: Array) -> Array:
        return np.clip((u - y) / (1 + t), -1, 1)

    def bend(self, u: Array, y: Array) -> Array:
        return np.where(np.abs(u - y) <= 1, 1.0, 0.0)


class Linear(Loss):
    """y u"""

    name, curvature = "linear", 0.0

    def value(self, u: Array, y: Array) -> Array:
        return y * u

    def slope(self, u: Array, y: Array) -> Array:
        return y + np.zeros_like(u)

    def prox_slope(self, u: Array, y: Array, t: Array) -> Array:
        return self.slope(u, y)

    def steepest(self, reach: Array, y: Array) -> Array:
        return np.abs(y)


LOSSES: dict[str, Loss] = {
    loss.name: loss for loss in (Hinge(), Logistic(), LeastSquares(), Absolute(), Huber(), Linear())
}
