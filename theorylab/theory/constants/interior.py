"""Where an intersection of sets lies, how much room it has, and whether its sets only touch."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog, nnls

from theorylab.arrays import Array, norm, squared
from theorylab.errors import InputError
from theorylab.problems.constraints import EMPTY, Constraints
from theorylab.problems.numbers import EPSILON
from theorylab.problems.polyhedra import AffineSet, Box, Polyhedral, Slab
from theorylab.problems.sets import Ball, Sets
from theorylab.problems.solvers import ATTEMPTS, solve_quietly
from theorylab.theory.constants.polyhedral import unit_rows

TOUCHING = 1e-8  # the least margin that a solver can tell from none


@dataclass(frozen=True)
class Frame:
    """Coordinates y, with x = origin + size y, in which the sets are near 0 and of about unit size. c is the same."""

    origin: Array
    size: float

    @classmethod
    def of(cls, constraints: Constraints) -> "Frame":
        if not all(isinstance(family, Ball | Slab | Box | AffineSet) for family in constraints.families):
            return cls(np.zeros(constraints.dim), 1.0)  # the other kinds have a unit of their own
        if balls := [family for family in constraints.families if isinstance(family, Ball)]:
            smallest = min(balls, key=lambda family: family.radii.min())
            return cls(smallest.centers[smallest.radii.argmin()], float(smallest.radii.min()))
        _, normals, bounds = unit_rows(constraints)
        origin = np.linalg.lstsq(normals, bounds)[0]
        distance, away = float(np.median(np.abs(normals @ origin - bounds))), math.hypot(*origin)
        return cls(origin, distance if distance > 1e3 * EPSILON * away else away or 1.0)

    def point(self, y: Array) -> Array:
        return self.origin + self.size * y

    def _family(self, sets: Sets) -> Sets:
        origin, size = self.origin, self.size
        if isinstance(sets, Ball):
            return Ball((sets.centers - origin) / size, sets.radii / size)
        if isinstance(sets, Box):
            return Box((sets.lower - origin) / size, (sets.upper - origin) / size)
        if isinstance(sets, Slab):
            lengths, heights = norm(sets.normals), sets.normals @ origin
            ends = ((end - heights) / (size * lengths) for end in (sets.lower, sets.upper))
            return Slab(sets.normals / lengths[:, None], *ends)
        if isinstance(sets, AffineSet):
            nearest = sets.project(np.tile(origin, (sets.count, 1)), np.arange(sets.count))
            return AffineSet(sets.matrices, np.einsum("cij,cj->ci", sets.matrices, (nearest - origin) / size))
        return sets

    def sets(self, constraints: Constraints) -> Constraints:
        moved = copy.copy(constraints)
        moved.families = [self._family(family) for family in constraints.families]
        vars(moved).pop("rows", None)  # which caches the normals' lengths and the curvatures
        return moved


def most_room(constraints: Constraints, inflated: Array, slack: float) -> tuple[float, Array]:
    """The largest margin, up to 1, that a feasible point can have in the `inflated` rows; and that point."""
    import cvxpy as cp

    x, margin = cp.Variable(constraints.dim), cp.Variable()
    conditions: list[Any] = [margin <= 1]
    for family, places, own in constraints.by_family(np.arange(len(inflated))):
        equality, needs = family.rows.equality[own], inflated[places] * family.rows.scale[own]
        if equality.any():
            conditions.append(family.boundary(x, own[equality]) == 0)
        if isinstance(family, Ball) and family.count > 200:
            # One shared square in place of a cone for each ball. The margin is recomputed from the point.
            squares = cp.sum_squares(x) - 2 * family.centers @ x + squared(family.centers) - family.radii**2
            conditions.append(squares / (2 * family.radii) + needs * margin <= 0)
        elif not equality.all():
            conditions.append(family.boundary(x, own[~equality]) + needs[~equality] * margin <= 0)
    program = cp.Problem(cp.Maximize(margin), conditions)
    for options in ATTEMPTS:
        status = solve_quietly(program, options)
        if status == "infeasible" or (status == "optimal" and margin.value < -TOUCHING - slack):
            raise InputError(EMPTY)
        if status == "optimal":
            return float(margin.value), np.asarray(x.value)
    raise InputError("no solver found a point inside these sets")


def inradius(constraints: Constraints, center: Array) -> float:
    """The radius of a ball at `center` that lies in X, computed without the solver; 0 if none is known."""
    radius = math.inf
    for family in constraints.families:
        if isinstance(family, Ball):
            room = family.radii * (1 - 4 * EPSILON) - norm(family.centers - center)
        elif isinstance(family, Polyhedral) and not family.rows.equality.any():
            room = -family.levels(center) / family.rows.scale
        else:
            return 0.0
        radius = min(radius, float(room.min(initial=math.inf)))
    return max(radius - 4 * EPSILON * float(norm(center)), 0.0)


def _sides(constraints: Constraints, point: Array) -> tuple[Array, Array, Array]:
    """Each row's level, unit normal and curvature, with an equality as two inequalities."""
    rows = constraints.rows
    both = np.append(np.arange(len(rows.component)), np.flatnonzero(rows.equality))
    factor = np.where(np.arange(len(both)) < len(rows.component), 1, -1) / rows.scale[both]
    levels, normals = constraints.linearize(point, both)
    return levels * factor, normals * factor[:, None], rows.curvature[both]


def deepest_point(constraints: Constraints, point: Array) -> tuple[float, Array, float] | None:
    """Refines a solver's point with little room in the balls: the margin, the point, and the margin's rounding error.

    This is Newton's method on the optimality conditions of the rows that press on the point. None if it fails.
    """
    levels, normals, curvatures = _sides(constraints, point)
    near, dim = np.flatnonzero(levels > -1e-4), constraints.dim
    if not curvatures[near].any():
        return None
    weights = nnls(np.vstack([normals[near].T, curvatures[near] > 0]), np.eye(dim + 1)[-1])[0]
    rows, weights, margin = near[weights > 1e-4], weights[weights > 1e-4], 0.0
    curved = (curvatures[rows] > 0).astype(float)
    for _ in range(8):
        jacobian = np.block(
            [
                [weights @ curvatures[rows] * np.eye(dim), normals[rows].T, np.zeros((dim, 1))],
                [normals[rows], np.zeros((len(rows), len(rows))), curved[:, None]],
                [np.zeros((1, dim)), curved[None], np.zeros((1, 1))],
            ]
        )
        residual = np.concatenate([weights @ normals[rows], levels[rows] + curved * margin, [weights @ curved - 1]])
        move = np.linalg.lstsq(jacobian, -residual)[0]
        point, weights, margin = point + move[:dim], weights + move[dim:-1], margin + float(move[-1])
        levels, normals, _ = _sides(constraints, point)
    rounding = 4 * EPSILON * (1 + float(norm(point)) + 1 / curvatures[near][curvatures[near] > 0].min())
    settled = np.abs(residual).max() <= 10 * rounding and levels.max() <= max(0.0, -margin) + 10 * rounding
    return (margin, point, rounding) if settled and weights.min() > 0 else None


def tangent_direction(constraints: Constraints, point: Array, tolerance: float) -> Array | None:
    """A direction that no active row opposes to first order."""
    levels, normals, _ = _sides(constraints, point)
    opposing = normals[levels >= min(levels.max(), 0) - 1e-12]
    for axis in np.vstack([np.eye(constraints.dim), -np.eye(constraints.dim)]):
        found = linprog(-axis, A_ub=opposing, b_ub=np.full(len(opposing), 1e-9), bounds=(-1, 1))
        if found.success and found.fun < -0.99:
            # The solver's own tolerance would pass a narrow corner, so turn the direction along the rows it grazes.
            grazed = opposing[opposing @ found.x > -1e-6]
            direction = found.x - np.linalg.pinv(grazed, rcond=tolerance) @ grazed @ found.x
            if norm(direction) > 0.5 and (opposing @ direction).max() <= tolerance:
                return direction / norm(direction)
    return None
