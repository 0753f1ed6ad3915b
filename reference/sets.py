"""One convex set: its CVXPY constraints, and where they are needed its nearest point and its level function g."""

from dataclasses import dataclass
from itertools import combinations

import cvxpy as cp
import numpy as np


@dataclass
class HalfSpace:
    """g(x) = <normal, x> - offset <= 0"""

    normal: np.ndarray
    offset: float

    def level(self, x):
        return self.normal @ x - self.offset

    def level_gradient(self, x):
        return self.normal

    def level_expression(self, x):
        return self.level(x)

    def project(self, x):
        return x - max(self.level(x), 0) * self.normal / (self.normal @ self.normal)

    def constraints(self, x):
        return [self.level(x) <= 0]


class Hyperplane(HalfSpace):
    """g(x) = <normal, x> - offset = 0"""

    def project(self, x):
        return x - self.level(x) * self.normal / (self.normal @ self.normal)

    def constraints(self, x):
        return [self.level(x) == 0]


@dataclass
class Ball:
    """g(x) = (|x - center|^2 - radius^2) / (2 radius) <= 0"""

    center: np.ndarray
    radius: float

    def level(self, x):
        return (np.sum((x - self.center) ** 2) - self.radius**2) / (2 * self.radius)

    def level_gradient(self, x):
        return (x - self.center) / self.radius

    def level_expression(self, x):
        return (cp.sum_squares(x - self.center) - self.radius**2) / (2 * self.radius)

    def project(self, x):
        distance = np.linalg.norm(x - self.center)
        return x if distance <= self.radius else self.center + (x - self.center) * self.radius / distance

    def constraints(self, x):
        return [cp.norm(x - self.center) <= self.radius]


@dataclass
class Box:
    lower: np.ndarray
    upper: np.ndarray

    def project(self, x):
        return np.clip(x, self.lower, self.upper)

    def constraints(self, x):
        return [x >= self.lower, x <= self.upper]


@dataclass
class Simplex:
    dim: int

    def constraints(self, x):
        return [x >= 0, cp.sum(x) == 1]


def nearest(sets, x):
    """The exact projection on no set, on one, or on a few half-spaces, by trying every choice of active ones."""
    if len(sets) <= 1:
        return sets[0].project(x) if sets else x
    normals, offsets = np.array([each.normal for each in sets]), np.array([each.offset for each in sets])
    candidates = [x]
    for size in range(1, len(x) + 1):
        for active in map(list, combinations(range(len(sets)), size)):
            candidates.append(x - np.linalg.lstsq(normals[active], normals[active] @ x - offsets[active])[0])
    feasible = [point for point in candidates if (normals @ point - offsets).max() <= 1e-11]
    return min(feasible, key=lambda point: np.linalg.norm(point - x))
