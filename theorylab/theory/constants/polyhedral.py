"""The regularity constant of a small polyhedron, by enumeration, and that of affine sets.

Along a normal ray from a point of X the ratio dist^2(x, X) / E dist^2(x, component) can only fall, so its supremum is
met next to X, where only the rows active on that face count. It is 1 / min q(u) over the faces and their unit
normals u, where q(u) = sum of w_j max(0, <a_j, u>)^2 over those rows. q is differentiable, and is a quadratic
form wherever the same rows are positive. So a minimizer is the least singular vector of one such set of rows, within
the span of one face of the normal cone. All are tried.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from theorylab.arrays import Array, norm
from theorylab.errors import InputError
from theorylab.limits import check_memory
from theorylab.problems.constraints import EMPTY, Constraints
from theorylab.problems.numbers import EPSILON
from theorylab.problems.polyhedra import Box, Polyhedral, Slab
from theorylab.theory.constants.faces import ROUNDING_BITS, Polyhedron, Reading, unit, whole

_EXACT = 1e-6
_MOST_BASES = 20_000
_MOST_EIGENPROBLEMS = 2_000_000
_OVERHEAD = 100  # of a face, in eigenproblems
_MOST_ENTRIES = 10**6
_MOST_DIGITS = 10**8  # of rows x dimension x rank^3, as whole numbers grow with the rank


@dataclass(frozen=True)
class Steepest:
    """c is at most `constant`. If it is `attained`, c is at least `least`, which is the ratio at `witness`.

    Attributes:
        doubtful: whether the data come so near to a coincidence that rounding them changes c.
    """

    least: float
    constant: float
    witness: Array
    attained: bool = True
    doubtful: bool = False

    @classmethod
    def of(cls, root: float, error: float, witness: Array, attained: bool = True) -> "Steepest":
        """From the root of min q, which is known to within an error."""
        return cls((root + error) ** -2, (root - error) ** -2 if root > error else math.inf, witness, attained)

    @property
    def exact(self) -> bool:
        return self.attained and self.constant <= self.least * (1 + 2 * _EXACT)


def unit_rows(constraints: Constraints) -> tuple[Array, Array, Array]:
    """The rows (a, -b) as they are given; and a and b for unit normals."""
    levels, normals = constraints.linearize(np.zeros(constraints.dim), np.arange(len(constraints.rows.component)))
    scale = constraints.rows.scale
    return np.column_stack([normals, levels]), normals / scale[:, None], -levels / scale


class _Enumeration:
    def __init__(self, constraints: Constraints, weights: Array, rounded: bool) -> None:
        given, self.normals, self.bounds = unit_rows(constraints)
        self.rows, self.equality, self.weights = [whole(row) for row in given], constraints.rows.equality, weights
        self.reading, self.error = Reading(rounded), 4 * EPSILON * math.sqrt(min(self.normals.shape))
        self.flat = np.flatnonzero(self.equality).tolist()
        self.span = self.reading.orthogonal(self.rows[j][:-1] for j in self.flat)
        self.polyhedron = Polyhedron.of(self.rows, self.equality, range(len(given)), self.reading)
        self._cones: dict[tuple[int, ...], tuple[Array, Array] | None] = {}

    def _cone(self, generators: tuple[int, ...]) -> tuple[Array, Array] | None:
        """For these rows and the equalities, an orthonormal basis and the cone's inward normals; None if dependent."""
        if generators not in self._cones:
            vectors, orthogonal = [self.rows[j][:-1] for j in generators], self.reading.orthogonal
            basis = orthogonal(vectors, self.span)
            self._cones[generators] = None
            if len(basis) == len(vectors) + len(self.span):
                last = ([*vectors[:j], *vectors[j + 1 :], vectors[j]] for j in range(len(vectors)))
                walls = [unit(Reading(False).orthogonal(order, self.span)[-1]) for order in last]
                self._cones[generators] = np.array([*map(unit, basis)]), np.reshape(walls, (-1, len(basis[0])))
        return self._cones[generators]

    def _flattest(self, sided: list[int]) -> tuple[float, Array]:
        """The root of min q(u), and its u, in the cone of the `sided` rows plus the span of the equalities."""
        rows, dim = sided + self.flat, self.normals.shape[1]
        weighted = np.sqrt(self.weights[rows])[:, None] * self.normals[rows]
        patterns = np.array([p + (1,) * len(self.flat) for p in itertools.product((0, 1), repeat=len(sided))])
        best = (math.inf, np.zeros(dim))
        for size in range(0 if self.span else 1, min(len(sided), dim - len(self.span)) + 1):
            for basis, walls in filter(None, map(self._cone, itertools.combinations(sided, size))):
                vectors = basis
                if len(basis) > 1:
                    positive_rows = patterns[:, :, None] * (weighted @ basis.T)
                    vectors = np.linalg.svd(positive_rows, full_matrices=False)[2][:, -1] @ basis
                vectors = np.vstack([vectors, -vectors])
                # What lies within rounding of a wall is found on that wall.
                vectors = vectors[(vectors @ walls.T > self.error / 2).all(axis=1)]
                heights = vectors @ weighted.T
                roots = norm(np.where(self.equality[rows], heights, np.maximum(heights, 0)))
                if len(roots) and roots.min() < best[0]:
                    best = float(roots.min()), vectors[roots.argmin()]
        return best

    def _unseen_point(self) -> Array | None:
        """A point outside X that lies in every component that can be drawn."""
        if self.weights.all():
            return None
        drawn = Polyhedron.of(self.rows, self.equality, np.flatnonzero(self.weights).tolist(), self.reading)
        found = (
            drawn.breaking(self.rows[j], self.equality[j], self.reading) for j in np.flatnonzero(self.weights == 0)
        )
        return next((point for point in found if point is not None), None)

    def steepest(self, attained: bool) -> Steepest | None:
        if (unseen := self._unseen_point()) is not None:
            return Steepest(math.inf, math.inf, unseen)
        faces, work, dim = {}, 0, self.normals.shape[1]
        for face in self.polyhedron.faces():
            sided = [j for j in range(len(self.rows)) if face >> j & 1 and not self.equality[j]]
            work += _OVERHEAD + 2 ** len(sided) * sum(math.comb(len(sided), j) for j in range(min(dim, len(sided)) + 1))
            if work > _MOST_EIGENPROBLEMS:
                return None
            if sided or self.flat:
                faces[face] = sided
        (root, direction), face = min(((self._flattest(faces[f]), f) for f in faces), key=lambda found: found[0][0])
        base, rates = self.polyhedron.inside(face), self.normals @ direction
        ahead = [j for j in np.flatnonzero(rates > EPSILON).tolist() if not face >> j & 1]
        room = ((self.bounds - self.normals @ base)[ahead] / rates[ahead]).min(initial=2 * (math.hypot(*base) or 1.0))
        return Steepest.of(root, self.error, base + room / 2 * direction, attained)


def polyhedral_constant(constraints: Constraints, sampling: Array) -> Steepest | None:
    """For components drawn with these probabilities. None unless the sets are linear, and few enough to enumerate."""
    rows = constraints.rows
    entries = len(rows.component) * constraints.dim
    if not all(isinstance(family, Polyhedral) for family in constraints.families) or entries > _MOST_ENTRIES:
        return None
    normals = unit_rows(constraints)[1]
    rank, fixed = (int(np.linalg.matrix_rank(a)) if len(a) else 0 for a in (normals, normals[rows.equality]))
    if math.comb(np.count_nonzero(~rows.equality), rank - fixed) > _MOST_BASES or entries * rank**3 > _MOST_DIGITS:
        return None
    # A slab's or a box's squared distance is the sum of its rows'. Any other set's is at least their mean.
    additive = np.concatenate([np.full(f.count, isinstance(f, Slab | Box)) for f in constraints.families])
    shares = np.where(additive, 1, np.bincount(rows.component, minlength=constraints.count))[rows.component]
    found = []
    for rounded in (True, False):
        enumeration = _Enumeration(constraints, sampling[rows.component] / shares, rounded)
        if enumeration.polyhedron.corners:
            if (steepest := enumeration.steepest(bool(np.all(shares == 1)))) is None:
                return None
            found.append(steepest)
        if not enumeration.reading.doubtful:
            break
    if not found:
        raise InputError(EMPTY)
    both = replace(min(found, key=lambda one: one.least), constant=max(one.constant for one in found))
    return replace(both, doubtful=both.constant > (1 + _EXACT) * min(one.constant for one in found))


def affine_constant(constraints: Constraints, sampling: Array) -> Steepest:
    """1 / the least eigenvalue, across X, of the mean projector on the components' normals."""
    check_memory("the regularity constant", 32.0 * len(constraints.rows.component) * constraints.dim)
    (given, normals, bounds), tolerance = unit_rows(constraints), 2.0**-ROUNDING_BITS
    base, _, rank, _ = np.linalg.lstsq(normals, bounds, rcond=tolerance)
    # Where floats find a dependence, whole numbers must confirm it.
    doubtful = rank < min(normals.shape) and (
        len(normals) * normals.shape[1] * int(rank) ** 3 > 100 * _MOST_DIGITS
        or len(Reading(False).orthogonal(whole(row[:-1]) for row in given)) > rank
    )
    if np.abs(normals @ base - bounds).max() > 10 * tolerance * math.hypot(*base) and not doubtful:
        raise InputError(EMPTY)
    weighted, error = [], 4 * EPSILON * math.sqrt(min(normals.shape))
    for component in np.unique(constraints.rows.component):
        _, sizes, axes = np.linalg.svd(normals[constraints.rows.component == component], full_matrices=False)
        kept = sizes > tolerance * sizes[0]
        weighted.append(math.sqrt(sampling[component]) * axes[kept])
        error += 4 * EPSILON * (sizes[0] / sizes[kept][-1] - 1)
    across = np.linalg.svd(normals, full_matrices=False)[2][:rank]
    _, roots, axes = np.linalg.svd(np.vstack(weighted) @ across.T, full_matrices=False)
    steepest = Steepest.of(float(roots[-1]), error, base + (math.hypot(*base) or 1.0) * axes[-1] @ across)
    return replace(steepest, constant=math.inf, doubtful=True) if doubtful else steepest
