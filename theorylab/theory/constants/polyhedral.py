"""The regularity constant of a small polyhedron, by enumeration.

Along a normal ray from a point of X the ratio dist^2(x, X) / E dist^2(x, component) can only fall, so its supremum is
met next to X, where only the rows active on that face count. It is 1 / min q(u) over the faces and their unit
normals u, where q(u) = sum of w_j max(0, <a_j, u>)^2 over those rows. As q is piecewise quadratic and differentiable,
a minimizer is an eigenvector of one of its pieces within the span of one face of the normal cone. All are tried.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from theorylab.arrays import Array, norm
from theorylab.problems.constraints import Constraints
from theorylab.problems.polyhedra import Box, Polyhedral, Slab

_TOLERANCE = 1e-9
_MOST_BASES = 20_000
_MOST_EIGENPROBLEMS = 2_000_000
_OVERHEAD = 100  # of a face, in eigenproblems
_MOST_ENTRIES = 10**6


@dataclass(frozen=True)
class Steepest:
    """The bound `constant` is approached at `base` + t `direction` as t falls to 0, if it is `exact`."""

    constant: float
    base: Array
    direction: Array
    exact: bool


def _rank(rows: Array) -> int:
    return int(np.linalg.matrix_rank(rows, tol=_TOLERANCE)) if len(rows) else 0


def _minimal_faces(normals: Array, bounds: Array, equality: Array) -> Iterator[tuple[Array, tuple[int, ...]]]:
    """A point of each minimal face, and the inequalities that are active there."""
    fixed, free, rank = np.flatnonzero(equality), np.flatnonzero(~equality), _rank(normals)
    seen = set()
    for chosen in itertools.combinations(free, rank - _rank(normals[fixed])):
        rows = [*fixed, *chosen]
        point, _, found_rank, _ = np.linalg.lstsq(normals[rows], bounds[rows], rcond=_TOLERANCE)
        levels, slack = normals @ point - bounds, _TOLERANCE * (1 + norm(point))
        active = tuple(free[levels[free] >= -slack])
        if found_rank == rank and np.where(equality, np.abs(levels), levels).max() <= slack and active not in seen:
            seen.add(active)
            yield point, active


def _edges(cone: Array, flat: Array, across: Array) -> Array:
    """The extreme rays of {r: cone @ r <= 0, flat @ r = 0} within the span of the rows of `across`."""
    rays = []
    for chosen in itertools.combinations(cone, len(across) - _rank(flat) - 1) if len(across) > _rank(flat) else ():
        tight = np.vstack([np.zeros(across.shape[1]), *flat, *chosen]) @ across.T
        if _rank(tight) == len(across) - 1:
            ray = np.linalg.svd(tight)[2][-1] @ across
            rays += [r for r in (ray, -ray) if np.all(cone @ r <= _TOLERANCE)]
    return np.reshape(rays, (-1, across.shape[1]))


def _faces(normals: Array, bounds: Array, equality: Array) -> Iterator[tuple[Array, list[int]]]:
    """A point well inside each face, and the inequalities that are active there."""
    across, seen = orth(normals.T, _TOLERANCE).T, set[frozenset[int]]()
    for corner, active in _minimal_faces(normals, bounds, equality):
        if math.comb(len(active), len(across) // 2) > _MOST_BASES:
            yield corner, list(active)  # too many to enumerate, as the caller will find
        rays = _edges(normals[list(active)], normals[equality], across)
        tight = [frozenset(row for row in active if abs(normals[row] @ ray) <= _TOLERANCE) for ray in rays]
        faces = {frozenset(active)}
        for rows in tight:
            faces |= {face & rows for face in faces}
        for face in sorted(faces - seen, key=sorted):
            inward = rays[[face <= rows for rows in tight]].sum(axis=0)
            closing = normals @ inward > _TOLERANCE
            room = ((bounds - normals @ corner)[closing] / (normals @ inward)[closing]).min(initial=2.0)
            yield corner + room / 2 * inward, sorted(face)
        seen |= faces


def _flattest_direction(sided: Array, weights: Array, flat: Array, flat_weights: Array) -> tuple[float, Array]:
    """min q(u) and its u, in the cone of the `sided` rows plus the span of the `flat` ones."""
    dim = flat.shape[1]
    patterns = np.array(list(itertools.product((0, 1), repeat=len(sided)))).reshape(2 ** len(sided), len(sided))
    pieces = np.einsum("pj,ja,jb->pab", patterns * weights, sided, sided) + (flat.T * flat_weights) @ flat
    span = orth(flat.T, _TOLERANCE).T if len(flat) else flat
    best = (math.inf, np.zeros(dim))
    for size in range(0 if len(span) else 1, min(len(sided), dim - len(span)) + 1):
        for face in itertools.combinations(range(len(sided)), size):
            generators = np.vstack([sided[list(face)], span])
            if _rank(generators) < len(generators):
                continue
            basis = orth(generators.T)
            vectors = np.linalg.eigh(basis.T @ pieces @ basis)[1].swapaxes(1, 2).reshape(-1, len(generators)) @ basis.T
            vectors = np.vstack([vectors, -vectors])
            vectors = vectors[((vectors @ np.linalg.pinv(generators))[:, :size] >= -_TOLERANCE).all(axis=1)]
            values = np.maximum(vectors @ sided.T, 0) ** 2 @ weights + (vectors @ flat.T) ** 2 @ flat_weights
            if len(values) and values.min() < best[0]:
                best = float(values.min()), vectors[values.argmin()]
    return best


def polyhedral_constant(constraints: Constraints, sampling: Array) -> Steepest | None:
    """For components drawn with these probabilities. None unless the sets are linear, and few enough to enumerate."""
    rows = constraints.rows
    count, dim = len(rows.component), constraints.dim
    if not all(isinstance(family, Polyhedral) for family in constraints.families) or count * dim > _MOST_ENTRIES:
        return None
    levels, normals = constraints.linearize(np.zeros(dim), np.arange(count))
    normals, bounds = normals / rows.scale[:, None], -levels / rows.scale
    sided = np.count_nonzero(~rows.equality)
    if math.comb(sided, _rank(normals) - _rank(normals[rows.equality])) > _MOST_BASES:
        return None
    # A slab's or a box's squared distance is the sum of its rows'. Any other set's is at least their mean.
    additive = np.concatenate([np.full(f.count, isinstance(f, Slab | Box)) for f in constraints.families])
    shares = np.where(additive, 1, np.bincount(rows.component, minlength=constraints.count))[rows.component]
    weights = sampling[rows.component] / shares
    best, work = None, 0
    for base, active in _faces(normals, bounds, rows.equality):
        if not active and not rows.equality.any():
            continue
        work += _OVERHEAD + 2 ** len(active) * sum(math.comb(len(active), size) for size in range(dim + 1))
        if work > _MOST_EIGENPROBLEMS:
            return None
        flat = rows.equality
        least, direction = _flattest_direction(normals[active], weights[active], normals[flat], weights[flat])
        constant = 1 / least if least > 1e-18 else math.inf
        if best is None or constant > best.constant:
            best = Steepest(constant, base, direction, bool(np.all(shares == 1)))
    return best
