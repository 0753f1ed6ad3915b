"""Proximal functions psi, each 1-strongly convex in its norm, and not negative."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.special import xlogy

from theorylab.arrays import Array, squared


class MirrorMap(ABC):
    """Attributes:
    order, dual_order: of the norm in which psi is strongly convex, and of its dual norm.
    """

    order: float
    dual_order: float

    @abstractmethod
    def value(self, x: Array) -> Array: ...

    @abstractmethod
    def minimizer(self, z: Array, alpha: float | Array, project: Callable[[Array], Array]) -> Array:
        """argmin of <z, x> + psi(x) / alpha over the set on which `project` projects."""

    @abstractmethod
    def radius(self, reach: float, dim: int) -> float:
        """R such that psi <= R^2 on a set within `reach` of the origin."""

    def norm(self, x: Array) -> Array:
        return np.linalg.norm(x, self.order, axis=-1)

    def dual_norm(self, z: Array) -> Array:
        return np.linalg.norm(z, self.dual_order, axis=-1)


class QuadraticMirror(MirrorMap):
    """psi(x) = |x|^2 / 2"""

    order = dual_order = 2

    def value(self, x: Array) -> Array:
        return squared(x) / 2

    def minimizer(self, z: Array, alpha: float | Array, project: Callable[[Array], Array]) -> Array:
        return project(-alpha * z)

    def radius(self, reach: float, dim: int) -> float:
        return reach / math.sqrt(2)


class EntropicMirror(MirrorMap):
    """psi(x) = sum_j x_j log x_j + log d, on the simplex."""

    order, dual_order = 1, math.inf

    def value(self, x: Array) -> Array:
        return xlogy(x, x).sum(axis=-1) + math.log(x.shape[-1])

    def minimizer(self, z: Array, alpha: float | Array, project: Callable[[Array], Array]) -> Array:
        weights = np.exp(-alpha * (z - z.min(axis=-1, keepdims=True)))
        return weights / weights.sum(axis=-1, keepdims=True)

    def radius(self, reach: float, dim: int) -> float:
        return math.sqrt(math.log(max(dim, 2)))


MIRRORS: dict[str, MirrorMap] = {"quadratic": QuadraticMirror(), "entropic": EntropicMirror()}
