"""Runs one traced program on linear combinations, and notes its calls. The result is a stage."""

from fractions import Fraction
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.exact import zeros
from theorylab.certificates.checker.form import Stage
from theorylab.certificates.reading.constants import Constants
from theorylab.certificates.reading.scalars import EXACT
from theorylab.certificates.reading.values import (
    Linear,
    Piece,
    Row,
    Unknown,
    Value,
    added,
    aligned,
    scaled,
    taken,
    tidied,
)
from theorylab.tracing.elementwise import ANALYTIC, ARITHMETIC, COMPARISONS, ROUNDINGS
from theorylab.tracing.program import Node, Program

_ENTRYWISE = {*ANALYTIC, *ARITHMETIC, *COMPARISONS, *ROUNDINGS, "divide", "sqrt", "copysign"}
_CALLS = {"mix", "pull", "average", "compress", "subgradient", "prox", "mirror", "penalty_gradient"}
_PROJECTIONS = {"project", "project_global", "project_random"}
_RANDOM = {"coin", "sample", "random_agent", "walk"}
_COORDINATES = "it does not treat all coordinates alike"
_CONSTANT = "it joins a constant to the state, so it is not linear"
_ZERO = Fraction(0)


class Interpreter:
    """Signals are numbered: first the stage's inputs, and then its calls' outputs."""

    def __init__(self, inputs: int, dim: int, constrained: bool, constants: Constants) -> None:
        self._inputs, self._dim, self._constrained, self._constants = inputs, dim, constrained, constants
        self._calls: list[tuple[str, Linear, Fraction]] = []

    def run(self, program: Program, state: dict[str, Row], scalars: dict[Node, Value]) -> dict[str, Row]:
        rows = {node: [Piece(value, 1)] for node, value in scalars.items()}
        for node in program.rows:
            row = state[node.detail] if node.op == "input" else self._row(node, [rows[arg] for arg in node.args])
            rows[node] = tidied(row, self._dim)
        return {name: rows[node] for name, node in program.outputs.items()}

    def stage(self, results: list[Linear]) -> Stage:
        def dense(combinations: list[Linear]) -> Array:
            matrix = zeros(len(combinations), self._inputs + len(self._calls))
            for row, factors in zip(matrix, combinations, strict=True):
                row[list(factors)] = list(factors.values())
            return matrix

        points = [given | {signal: own} for signal, (_, given, own) in enumerate(self._calls, self._inputs)]
        return Stage(tuple(op for op, _, _ in self._calls), dense(points), dense(results))

    def _row(self, node: Node, args: list[Row]) -> Row:
        apart = Unknown(node.place, _COORDINATES)
        if node.op == "table":
            return self._table(node)
        if node.op == "awake":
            return [Piece(Fraction(1), 1)]
        if node.op == "join":
            return [piece for row in args for piece in row]
        if node.op == "take":
            return taken(args[0], node.detail, apart)
        if node.op in (*_ENTRYWISE, "where", "spread"):
            return [Piece(self._entry(node, values), width) for values, width in aligned(args, node.width, apart)]
        if node.op in _CALLS | _PROJECTIONS:
            runs = aligned(args, node.width, apart)
            return [
                Piece(self._call(node, dict(zip(node.detail[0], v, strict=True)), width), width) for v, width in runs
            ]
        earlier = (piece.value for row in args for piece in row if isinstance(piece.value, Unknown))
        reason = f"env.{node.op} is random" if node.op in _RANDOM else f"{_COORDINATES} ({node.op})"
        return [Piece(next(earlier, Unknown(node.place, reason)), node.width)]

    def _table(self, node: Node) -> Row:
        table, runs = node.value, np.flatnonzero(np.diff(node.value[0])) + 1
        if not np.isfinite(table).all() or (table != table[0]).any() or len(runs) > 16:
            return [Piece(Unknown(node.place, "it uses constants that differ by agent or by coordinate"), node.width)]
        return [Piece(self._constants(run[0]), len(run)) for run in np.split(table[0], runs)]

    def _entry(self, node: Node, values: list[Any]) -> Value:
        op = node.op
        if op == "spread":
            return values[0]
        if op == "where" and isinstance(values[0], Fraction):
            return values[1] if values[0] else values[2]
        if unknown := next((value for value in values if isinstance(value, Unknown)), None):
            return unknown
        if op == "divide" and values[1] == 0:
            return Unknown(node.place, "it divides by 0")
        linear = [isinstance(value, dict) for value in values]
        if not any(linear):
            return EXACT[op](*values) if op in EXACT else self._function(node, values)
        if op in ("add", "subtract"):
            if any(value != 0 for value in values if isinstance(value, Fraction)):
                return Unknown(node.place, _CONSTANT)
            a, b = (value or {} for value in values)
            return added(a, b if op == "add" else scaled(b, Fraction(-1)))  # type: ignore[arg-type]
        if op == "negative":
            return scaled(values[0], Fraction(-1))
        if op == "multiply" and not all(linear):
            return scaled(*values) if linear[0] else scaled(values[1], values[0])
        if op == "divide" and not linear[1]:
            return scaled(values[0], 1 / values[1])
        return Unknown(node.place, f"it is not linear in the state ({op})")

    def _function(self, node: Node, values: list[Fraction]) -> Value:
        with np.errstate(all="ignore"):
            value = float(getattr(np, node.op)(*map(float, values))) if hasattr(np, node.op) else np.nan
        return self._constants(value) if np.isfinite(value) else Unknown(node.place, f"{node.op} has no value here")

    def _output(self, op: str, given: Any, own: Fraction = _ZERO) -> Linear:
        call = op, given or {}, own
        if call not in self._calls:
            self._calls.append(call)
        return {self._inputs + self._calls.index(call): Fraction(1)}

    def _call(self, node: Node, arguments: dict[str, Any], width: int) -> Value:
        op, (given, *_) = node.op, arguments.values()
        settings = {name: value for name, value in list(arguments.items())[1:] if name != "weight"}
        if unknown := next((v for v in (given, *settings.values()) if isinstance(v, Unknown)), None):
            return unknown
        if "rows" in settings or (op == "compress" and node.detail[1] is not None):
            return Unknown(node.place, "it samples rows" if "rows" in settings else "it compresses its messages")
        if not all(isinstance(value, Fraction) for value in settings.values()) or settings.get("among", 1) != 1:
            return Unknown(node.place, f"the settings of env.{op} depend on the state")
        if settings.get("only", 1) not in (0, 1):
            return Unknown(node.place, f"the mask of env.{op} is neither true nor false")
        if settings.get("only") == 0:
            return given if op == "prox" else _ZERO
        if op in ("mix", "pull", "average", "compress"):
            unchanged = op == "compress" or isinstance(given, Fraction)
            return given if unchanged else self._output("average" if op == "average" else "mix", given)
        if isinstance(given, Fraction) and (given or width != self._dim):
            return Unknown(node.place, _CONSTANT)
        return self._oracle(node, given or {}, settings.get("alpha", _ZERO))

    def _oracle(self, node: Node, given: Any, alpha: Fraction) -> Value:
        op = node.op
        if op == "subgradient":
            return self._output("gradient", given)
        if op == "prox":
            if alpha < 0:
                return Unknown(node.place, "the step of env.prox is negative")
            return added(given, scaled(self._output("gradient", given, -alpha), -alpha) or {})  # type: ignore[arg-type]
        given = scaled(given, -alpha) or {} if op == "mirror" else given
        if not self._constrained:
            return _ZERO if op == "penalty_gradient" else given or _ZERO
        if op in ("project_random", "penalty_gradient"):
            return Unknown(node.place, f"env.{op} depends on how the set is described, and not just on the set")
        return added(given, dict.fromkeys(self._output("normal", given, Fraction(-1)), Fraction(-1)))
