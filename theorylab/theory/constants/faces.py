"""The faces of a small polyhedron, found in whole numbers, so that neither its size nor its place can hide one.

Floats are fractions. A row (a, -b) and a point (x, 1) may each be scaled until their entries are whole, and a direction
is (x, 0). The generators come from Motzkin's double description method.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import mul

import numpy as np

from theorylab.arrays import Array
from theorylab.errors import InputError

Whole = tuple[int, ...]
ROUNDING_BITS = 43  # a sum that cancels to 1e-13 of its terms may be a zero that was rounded


def _reduced(entries: Iterable[int]) -> Whole:
    entries = tuple(entries)
    divisor = math.gcd(*entries) or 1
    return tuple(entry // divisor for entry in entries)


def whole(row: Array) -> Whole:
    ratios = [entry.as_integer_ratio() for entry in row.tolist()]
    common = max(denominator for _, denominator in ratios)
    return _reduced(numerator * (common // denominator) for numerator, denominator in ratios)


def unit(vector: Whole) -> Array:
    largest = max(map(abs, vector))
    scaled = np.array([entry / largest for entry in vector])
    return scaled / math.sqrt(scaled @ scaled)


def _point(vector: Whole) -> Array:
    try:
        return np.array([entry / vector[-1] for entry in vector[:-1]])
    except OverflowError:
        raise InputError("a corner of these sets lies beyond the range of floating-point numbers") from None


def _inner(a: Whole, b: Whole) -> int:
    return sum(map(mul, a, b))


def _combined(s: int, a: Whole, t: int, b: Whole) -> Whole:
    return _reduced(s * x + t * y for x, y in zip(a, b, strict=True))


class Reading:
    """The data as they are or, if `rounded`, with what is zero to within rounding taken for zero.

    Attributes:
        doubtful: whether that has made a difference so far.
    """

    def __init__(self, rounded: bool) -> None:
        self.rounded, self.doubtful = rounded, False

    def _cleared(self, value: int, size: int) -> int:
        if self.rounded and value and abs(value) << ROUNDING_BITS <= size:
            self.doubtful = True
            return 0
        return value

    def level(self, row: Whole, point: Whole) -> int:
        size = max(map(abs, row[:-1])) * max(map(abs, point[:-1])) + abs(row[-1] * point[-1])
        return self._cleared(_inner(row, point), size)

    def remainder(self, vector: Whole, basis: Sequence[Whole]) -> Whole | None:
        """The part of a vector that is orthogonal to an orthogonal basis, if it has one."""
        rest = vector
        for other in basis:
            rest = _combined(_inner(other, other), rest, -_inner(rest, other), other)
        kept = self._cleared(_inner(rest, vector), max(map(abs, rest)) * max(map(abs, vector)))
        return rest if kept else None

    def orthogonal(self, vectors: Iterable[Whole], basis: Sequence[Whole] = ()) -> list[Whole]:
        """An orthogonal basis of their span, which continues `basis`."""
        found = list(basis)
        for vector in vectors:
            if len(found) < len(vector) and (rest := self.remainder(vector, found)):
                found.append(rest)
        return found


@dataclass(frozen=True)
class Polyhedron:
    """The sums of `lines` and of non-negative multiples of `rays`, of which those that end in 0 are directions.

    Each ray maps to a mask, whose bit j says that row j is active there.
    """

    lines: list[Whole]
    rays: dict[Whole, int]

    @classmethod
    def of(cls, rows: Sequence[Whole], equality: Array, among: Iterable[int], reading: Reading) -> "Polyhedron":
        """Where the listed rows hold, within the span of all the rows' normals."""
        lines = [(*line, 0) for line in reading.orthogonal(row[:-1] for row in rows)]
        found, seen = cls(lines, {(0,) * (len(rows[0]) - 1) + (1,): 0}), 1 << len(rows)
        for j in sorted(among, key=lambda j: not equality[j]):
            found = found._cut(rows[j], bool(equality[j]), 1 << j, seen, reading)
            seen |= 1 << j
        return found

    def _cut(self, row: Whole, equality: bool, bit: int, seen: int, reading: Reading) -> "Polyhedron":
        if crossing := [line for line in self.lines if reading.level(row, line)]:
            pivot = max(crossing, key=lambda line: abs(unit(row[:-1]) @ unit(line[:-1])))
            lines = [line for line in self.lines if line != pivot]
            inward = pivot if _inner(row, pivot) < 0 else tuple(-entry for entry in pivot)

            def slid(vector: Whole) -> Whole:
                return _combined(-_inner(row, inward), vector, _inner(row, vector), inward)

            rays = {slid(ray): active | bit for ray, active in self.rays.items()}
            return Polyhedron([slid(line) for line in lines], rays if equality else rays | {inward: seen})
        levels = {ray: reading.level(row, ray) for ray in self.rays}
        inside, outside = ([ray for ray, level in levels.items() if sign * level > 0] for sign in (-1, 1))
        rays = {ray: active | bit for ray, active in self.rays.items() if levels[ray] == 0}
        for out in outside:
            for ray in inside:
                both = self.rays[out] & self.rays[ray]
                if sum(both & active == both for active in self.rays.values()) == 2:  # they share an edge
                    rays[_combined(levels[out], ray, -levels[ray], out)] = both | bit
        return Polyhedron(self.lines, rays if equality else rays | {ray: self.rays[ray] for ray in inside})

    @property
    def corners(self) -> list[Whole]:
        return [ray for ray in self.rays if ray[-1]]

    def faces(self) -> Iterator[int]:
        """The mask of each face."""
        waiting = sorted({self.rays[corner] for corner in self.corners})
        seen = set(waiting)
        while waiting:
            yield (face := waiting.pop())
            larger = {face & active for active in self.rays.values()} - seen
            seen |= larger
            waiting += sorted(larger)

    def inside(self, face: int) -> Array:
        """A point well inside a face."""
        rays = [ray for ray, active in self.rays.items() if active & face == face]
        corners = np.array([_point(ray) for ray in rays if ray[-1]])
        reach = float(np.abs(corners).max()) or 1.0
        return corners.mean(axis=0) + reach * sum(unit(ray[:-1]) for ray in rays if not ray[-1])

    def breaking(self, row: Whole, equality: bool, reading: Reading) -> Array | None:
        """A point that breaks a further row, if there is one."""
        start = self.corners[0]
        directions = [*self.rays, *self.lines, *(tuple(-entry for entry in line) for line in self.lines)]
        for ray in directions:
            level = reading.level(row, ray)
            if level > 0 or (equality and level < 0):
                point = ray if ray[-1] else _combined(abs(level), start, 2 * abs(_inner(row, start)) or start[-1], ray)
                return _point(point)
        return None
