"""Linear algebra without rounding."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from theorylab.arrays import Array

_GRID = 2**80


def zeros(*shape: int) -> Array:
    return np.zeros(shape, dtype=object)


def echelon(rows: Array) -> tuple[Array, list[int]]:
    """A basis of the rows' span in reduced echelon form, and its pivots' columns."""
    basis: dict[int, Array] = {}
    for row in rows:
        for column, known in basis.items():
            row = row - row[column] * known if row[column] else row
        if row.any():
            pivot = int(np.flatnonzero(row)[0])
            row = row * (1 / Fraction(row[pivot]))
            basis = {column: known - known[pivot] * row for column, known in basis.items()} | {pivot: row}
    pivots = sorted(basis)
    return np.array([basis[pivot] for pivot in pivots], dtype=object).reshape(len(pivots), rows.shape[1]), pivots


def _eliminates(whole: Any) -> bool:
    """Whether a symmetric matrix of integers is positive semidefinite. Bareiss's divisions leave no remainder."""
    divisor = 1
    while len(whole):
        pivot, edge, whole = whole[0, 0], whole[0, 1:], whole[1:, 1:]
        if pivot < 0 or (pivot == 0 and edge.any()):
            return False
        if pivot:
            whole, divisor = (pivot * whole - np.outer(edge, edge)) // divisor, pivot
    return True


def semidefinite(matrix: Array) -> bool:
    """Whether x^T matrix x >= 0 for every x."""
    matrix = matrix + matrix.T
    scale = math.lcm(*(Fraction(entry).denominator for entry in matrix.flat))
    return _eliminates(matrix * scale // 1)


def clearly_semidefinite(matrix: Array) -> bool:
    """A stricter test with short numbers. Entries that move by less than 1 move no eigenvalue by the order."""
    return _eliminates((matrix + matrix.T) * _GRID // 1 - len(matrix) * np.eye(len(matrix), dtype=object))
