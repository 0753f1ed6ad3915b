"""Hands a proof's conditions to Clarabel. Nothing that comes back is believed until the checker has seen it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array
from theorylab.certificates.checker.conditions import SIGNED, Conditions, Unknowns


def in_floats(value: Any) -> Any:
    """Fractions, and arrays of them, as floats, in whatever dataclasses and collections hold them."""
    if isinstance(value, Fraction):
        return float(value)
    if isinstance(value, dict):
        return {key: in_floats(item) for key, item in value.items()}
    if is_dataclass(value):
        return replace(value, **{field.name: in_floats(getattr(value, field.name)) for field in fields(value)})  # type: ignore[type-var]
    if isinstance(value, list | tuple):
        return type(value)(map(in_floats, value))
    return value.astype(float) if isinstance(value, np.ndarray) else value


def in_fractions(array: Array, digits: int) -> Array:
    return np.array([Fraction(f"{entry:.{digits}g}") for entry in array.flat], dtype=object).reshape(array.shape)


class Variables:
    """The free entries of the unknowns, as one vector."""

    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns, self._entries = unknowns, {}
        for name, (kind, shape) in unknowns.items():
            free = np.ones(shape, dtype=bool)
            if kind in ("symmetric", "semidefinite", "skew"):
                free = np.triu(free, kind == "skew")
            self._entries[name] = free & ~np.eye(shape[0], dtype=bool) if kind == "pairwise" else free
        self._ends = np.cumsum([free.sum() for free in self._entries.values()])
        self.count = int(self._ends[-1])
        self.entries = [(name, tuple(at)) for name, free in self._entries.items() for at in np.argwhere(free).tolist()]

    def proof(self, vector: Array) -> dict[str, Array]:
        proof = {}
        for (name, (kind, shape)), own in zip(self.unknowns.items(), np.split(vector, self._ends), strict=False):
            value = np.zeros(shape, dtype=vector.dtype)
            value[self._entries[name]] = own
            proof[name] = value + np.triu(value, 1).T if kind in ("symmetric", "semidefinite") else value
        return proof

    def with_signs(self, proof: dict[str, Array], conditions: Conditions) -> Conditions:
        """The conditions, and those that the unknowns' kinds set."""
        signs = [proof[name][self._entries[name]] for name, (kind, _) in self.unknowns.items() if kind in SIGNED]
        own = [proof[name] for name, (kind, _) in self.unknowns.items() if kind == "semidefinite"]
        matrices = [*conditions.semidefinite, *own]
        return conditions._replace(semidefinite=matrices, nonnegative=np.concatenate([conditions.nonnegative, *signs]))

    def probes(self, conditions: Callable[[dict[str, Array]], Conditions]) -> Iterator[Conditions]:
        """The conditions at 0, and then at each unit vector."""
        for place in range(-1, self.count):
            proof = self.proof((np.arange(self.count) == place).astype(float))
            yield self.with_signs(proof, conditions(proof))


def packed(matrices: Array) -> Array:
    """The symmetric parts of matrices on the last two axes, as Clarabel lays them out."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    return (matrices[..., rows, columns] + matrices[..., columns, rows]) * np.where(rows == columns, 0.5, 0.5**0.5)


def unpacked(vector: Array, order: int) -> Array:
    rows, columns = np.tril_indices(order)
    matrix = np.zeros((order, order))
    matrix[rows, columns] = matrix[columns, rows] = vector * np.where(rows == columns, 1.0, 0.5**0.5)
    return matrix


@dataclass(frozen=True)
class Cones:
    """A vector holds numbers that must be zero, then some that must not be negative, and then packed matrices."""

    zero: int
    nonnegative: int
    orders: tuple[int, ...]

    def matrices(self, vector: Array) -> list[Array]:
        ends = self.zero + self.nonnegative + np.cumsum([0, *(order * (order + 1) // 2 for order in self.orders)])
        return [unpacked(vector[a:b], order) for a, b, order in zip(ends, ends[1:], self.orders, strict=False)]


class Solution(NamedTuple):
    point: Array
    duals: Array


def rounded_up(value: Any, digits: int) -> Fraction:
    unit = Fraction(10) ** (math.floor(math.log10(value)) + 1 - digits) if value > 0 else 1
    return Fraction(math.ceil(value / unit) * unit)


def minimize(
    cost: Array,
    slope: Any,
    offset: Array,
    cones: Cones,
    tolerance: float = 1e-9,
    report: Callable[[float], None] | None = None,
) -> Solution:
    """Of cost x, where offset + slope x lies in the cones. `report` is told how far the gap has closed, from 0 to 1."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.chordal_decomposition_enable, settings.max_threads = False, False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    kinds = [clarabel.ZeroConeT(cones.zero), clarabel.NonnegativeConeT(cones.nonnegative)]
    kinds += [clarabel.PSDTriangleConeT(order) for order in cones.orders if order]
    solver = clarabel.DefaultSolver(
        sp.csc_matrix((len(cost),) * 2), cost, -sp.csc_matrix(slope), offset, kinds, settings
    )
    raised: list[BaseException] = []

    def stops(info: Any) -> bool:
        try:
            report(float(np.clip(np.log(max(info.mu, tolerance)) / np.log(tolerance), 0, 1)))  # type: ignore[misc]
        except BaseException as error:  # the solver would swallow an interrupt
            raised.append(error)
        return bool(raised)

    if report and hasattr(solver, "set_termination_callback"):
        solver.set_termination_callback(stops)
    try:
        solution = solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how Clarabel fails on numbers that overflow
            raise
        return Solution(np.zeros(len(cost)), np.zeros(len(offset)))
    if raised:
        raise raised[0]
    return Solution(np.nan_to_num(solution.x), np.nan_to_num(solution.z))
