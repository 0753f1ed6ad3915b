"""One rule for each primitive of a program, and the interpreter that applies them for one agent."""

import math
import operator
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.engine.compiler.rows import NARROW, Row, by_entry, mapped, single, stored, weighted_sum
from theorylab.engine.compiler.sorting import limit_sorts, sorted_row
from theorylab.engine.compiler.values import Value, from_c, larger, native, smaller, where
from theorylab.engine.compiler.writer import LEFT_TO_PLAIN, Writer
from theorylab.tracing.elementwise import ANALYTIC, COMPARISONS, ROUNDINGS
from theorylab.tracing.program import Node, Program


def _maximum(a: Value, b: Value) -> Value:
    return where((a > b) | (a != a), a, b)


def _minimum(a: Value, b: Value) -> Value:
    return where((a < b) | (a != a), a, b)


def _compared(compare: Callable[[Value, Value], Value], a: Value, b: Value) -> Value:
    return where(compare(a, b), 1.0, 0.0)


_SIGNS = operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne
ELEMENTWISE: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "maximum": _maximum,
    "minimum": _minimum,
    "absolute": partial(native, "fabs"),
    "power": partial(from_c, "pow"),
    "sign": lambda a: where(a > 0.0, 1.0, where(a < 0.0, -1.0, a + 0.0)),
    "where": lambda condition, then, otherwise: where(condition != 0.0, then, otherwise),
    "spread": lambda a: a,
    **{name: partial(_compared, sign) for name, sign in zip(COMPARISONS, _SIGNS, strict=True)},
    **{name: partial(native, name) for name in (*ROUNDINGS, "sqrt", "copysign")},
    **{name: partial(from_c, name.replace("arc", "a")) for name in (*ANALYTIC, "fmod")},
}
REDUCTIONS = {
    "sum": (operator.add, 0.0),
    "prod": (operator.mul, 1.0),
    "max": (_maximum, -math.inf),
    "min": (_minimum, math.inf),
}
PRIMITIVES = {*ELEMENTWISE, *REDUCTIONS, "input", "table", "take", "join", "cumsum", "linear", "unless"}
# Rounding that these see can change a result by more than rounding.
JUMPS = {*COMPARISONS, *ROUNDINGS, "sign", "fmod"}


def _power(writer: Writer, exponent: Value, base: Value) -> Value:
    """pow is slow, and the usual exponents do without it."""
    result = writer.variable(where(exponent == 1.0, base, base * base))
    with writer.when(exponent == 0.5):
        result.set(native("sqrt", base))
    with writer.when((exponent != 1.0) & (exponent != 2.0) & (exponent != 0.5)):
        result.set(from_c("pow", base, exponent))
    return result.get()


def _take(writer: Writer, entries: Sequence[int], a: Row) -> Row:
    if max(len(entries), a.width) <= NARROW:
        return by_entry(writer, len(entries), lambda place: a[entries[place]])
    a = a.in_memory()
    if entries == tuple(range(entries[0], entries[0] + len(entries))):
        return stored(writer, a.memory + entries[0], len(entries))
    table = writer.embedded(entries)
    return by_entry(writer, len(entries), lambda place: a[table[place]])


def _join(writer: Writer, width: int, parts: Sequence[Row]) -> Row:
    if width <= NARROW:
        return by_entry(writer, width, [value for part in parts for _, value in part.entries()].__getitem__)
    memory, first = writer.scratch(width), 0
    for part in parts:
        part.write(memory + first)
        first += part.width
    return stored(writer, memory, width)


def _reduce(writer: Writer, op: str, width: int, a: Row) -> Row:
    run = a.width // width
    if width == 1:
        return single(writer, a.reduced(*REDUCTIONS[op]))
    a, result = a.copied(), writer.scratch(width * writer.lanes)
    for place in writer.range(0, width):
        part = stored(writer, a.memory + place * (run * writer.lanes), run)
        result[place * writer.lanes] = part.reduced(*REDUCTIONS[op])
    return stored(writer, result, width)


def _cumsum(writer: Writer, a: Row) -> Row:
    total, result = writer.variable(writer.literal(0.0).sized(writer.lanes)), writer.scratch(a.width * writer.lanes)
    for place, value in a.entries():
        total.set(total.get() + value)
        result[place * writer.lanes] = total.get()
    return stored(writer, result, a.width)


def _constants(writer: Writer, node: Node, index: Value) -> tuple[Any, int]:
    """Where an agent's part of a table or matrix lies, and its length."""
    size = node.width * (node.args[0].width if node.args else 1)
    return writer.array(node.value) + (index * size if node.detail else 0), size


class Interpreter:
    """Writes a program's nodes for one agent.

    Args:
        rows: those that are known: the scalars, and perhaps inputs.
        fetch: gives a node that is neither known nor among those to be written.
        reciprocals: whether a division by a scalar may be rounded as a product.
    """

    def __init__(
        self,
        writer: Writer,
        agent: Value,
        rows: dict[Node, Row],
        fetch: Callable[[Node], Row] | None = None,
        reciprocals: bool = False,
    ) -> None:
        self.writer, self.agent, self.rows, self._fetch, self._reciprocals = writer, agent, rows, fetch, reciprocals

    def table(self, node: Node) -> Any:
        return _constants(self.writer, node, self.agent)[0]

    def __getitem__(self, node: Node) -> Row:
        if node not in self.rows:
            if node.op == "table":
                return stored(self.writer, self.table(node), node.width, shared=True)
            self.rows[node] = self._fetch(node).kept()  # type: ignore[misc]
        return self.rows[node]

    def _elementwise(self, node: Node, args: list[Row]) -> Row:
        writer, function = self.writer, ELEMENTWISE[node.op]
        fixed = [arg.op in ("number", "table") for arg in node.args]
        if node.op == "power" and not node.args[1].width:
            return mapped(partial(_power, writer, args[1][0]), args[0])
        if node.op == "divide" and not node.args[1].width and self._reciprocals:
            reciprocal = 1.0 / args[1][0]
            return mapped(lambda value: value * reciprocal, args[0])
        if node.op in ("maximum", "minimum") and any(fixed):  # one instruction, as a constant is not NaN
            return mapped(larger if node.op == "maximum" else smaller, *(args if fixed[0] else args[::-1]))
        return Row(writer, node.width, lambda span: function(*(arg.at(span) for arg in args)))

    def _linear(self, node: Node, x: Row) -> Row:
        matrix, x = self.table(node), x.kept()

        def terms() -> Iterable[tuple[Value, Row]]:
            return ((value, stored(self.writer, matrix + j * node.width, node.width, True)) for j, value in x.entries())

        return weighted_sum(self.writer, node.width, terms)

    def computed(self, node: Node) -> Row:
        writer, args = self.writer, [self[arg] for arg in node.args]
        if node.op in ELEMENTWISE:
            return self._elementwise(node, args)
        if node.op in REDUCTIONS:
            return _reduce(writer, node.op, node.width, *args)
        match node.op:
            case "take":
                return _take(writer, node.detail, *args)
            case "join":
                return _join(writer, node.width, args)
            case "cumsum":
                return _cumsum(writer, *args)
            case "sort":
                return sorted_row(writer, args[0], *node.detail)
            case "unless":
                writer.fail_if(args[0].reduced() != 0.0, writer.k + LEFT_TO_PLAIN)
                return args[0]
            case "linear":
                return self._linear(node, *args)
        return getattr(node.value, node.op)(writer, self.agent, node, *args)


def read_once(nodes: Sequence[Node], exported: Collection[Node]) -> set[Node]:
    """The wide rows that only one pass over memory needs. Those need not be stored."""
    passes: dict[Node, set[Node]] = {node: set() for node in nodes}
    once = set()
    for node in reversed(nodes):
        if node.width > NARROW and node not in exported and len(passes[node]) <= 1:
            once.add(node)
        for arg in node.args:
            if arg in passes:
                passes[arg] |= passes[node] if node in once and node.op in ELEMENTWISE else {node}
    return once


@dataclass(frozen=True)
class Routine:
    """A traced function of a problem, such as a loss's slope or a projection, for use inside a kernel.

    Where it was traced with a set or a row of data in each agent's place, `index` picks among their constants.
    """

    program: Program
    constants: Array

    @classmethod
    def of(cls, program: Program) -> "Routine":
        limit_sorts(program)
        values = program.scalars(0)
        return cls(program, np.array([values[slot] for slot in program.slots], dtype=float))

    def __call__(self, writer: Writer, index: Value, **inputs: Row) -> dict[str, Row]:
        program = self.program
        rows = {slot: single(writer, writer.constant(self.constants, j)) for j, slot in enumerate(program.slots)}
        nodes, interpreter = [node for node in program.rows if node.op != "table"], Interpreter(writer, index, rows)
        lazy = read_once(nodes, program.outputs.values()) | ({*program.outputs.values()} - _used(nodes))
        for node in nodes:
            row = inputs[node.detail] if node.op == "input" else interpreter.computed(node)
            rows[node] = row if node in lazy and node.width > NARROW else row.kept()
        return {name: interpreter[node] for name, node in program.outputs.items()}


def _used(nodes: Sequence[Node]) -> set[Node]:
    return {arg for node in nodes for arg in node.args}


def fetch_ahead(writer: Writer, program: Program, index: Value) -> None:
    """Starts to bring into the cache the constants that the program has for this agent or set."""
    for node in program.rows:
        if node.op in ("table", "linear") and node.detail:
            prefetch(*_constants(writer, node, index))


def prefetch(memory: Any, floats: int) -> None:
    # Of a long row the start is enough, as the processor then sees the pattern.
    for offset in sorted({*range(0, min(floats, 128), 8), min(floats, 128) - 1}):
        (memory + offset).prefetch()
