"""An agent's row of numbers, as the loop holds it.

A narrow row is in registers. A wide one is a function that computes any span of its entries, so that a chain of
operations on it becomes one pass over memory.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from theorylab.engine.compiler.values import Pointer, Value, fma, vector
from theorylab.engine.compiler.writer import Writer

NARROW = 16
_NARROW_SPAN, _WIDE_SPAN = 4, 16


@dataclass(frozen=True, eq=False)
class Span:
    """`size` entries, which make one machine vector. Where there are several lanes, it is one entry."""

    start: Any
    size: int


def _cover(first: int, stop: int, size: int) -> Iterator[Span]:
    """LLVM keeps a vector whole only if its length is a power of two."""
    while first < stop:
        while first + size > stop:
            size //= 2
        yield Span(first, size)
        first += size


def spans(writer: Writer, width: int) -> Iterator[Span]:
    if width <= NARROW:
        yield from _cover(0, width, _NARROW_SPAN if writer.lanes == 1 else 1)
        return
    whole = width - width % _WIDE_SPAN
    for start in writer.range(0, whole, _WIDE_SPAN):
        yield Span(start, _WIDE_SPAN)
    yield from _cover(whole, width, _WIDE_SPAN)


class Row:
    """Attributes:
    memory: a `Pointer` to its numbers, or None if they are not stored.
    """

    def __init__(self, writer: Writer, width: int, compute: Callable[[Span], Value], memory: Any = None) -> None:
        self.writer, self.width, self._compute, self.memory = writer, width, compute, memory
        self._latest: tuple[Span, Value] | None = None

    def at(self, span: Span) -> Value:
        """A row of one number gives that for any span."""
        if self._latest is None or self._latest[0] is not span:
            value = self._compute(span if self.width > 1 else Span(0, 1))
            self._latest = span, value.sized(span.size) if self.width > 1 and span.size > 1 else value
        return self._latest[1]

    def __getitem__(self, entry: Any) -> Value:
        return self.at(Span(entry, 1))

    def write(self, memory: Pointer) -> "Row":
        lanes = self.writer.lanes
        for span in spans(self.writer, self.width):
            memory[span.start * lanes] = self.at(span).sized(span.size * lanes)
        return stored(self.writer, memory, self.width)

    def copied(self) -> "Row":
        """In scratch of its own, which may be changed."""
        return self.write(self.writer.scratch(self.width * self.writer.lanes))

    def in_memory(self) -> "Row":
        """So that an entry can be chosen while the loop runs."""
        return self if self.memory else self.copied()

    def kept(self) -> "Row":
        """Computed here, once."""
        if self.width > NARROW:
            return self.in_memory()
        return held(self.writer, self.width, [self.at(span) for span in spans(self.writer, self.width)])

    def entries(self) -> Iterator[tuple[Any, Value]]:
        row = self.kept()
        for entry in range(self.width) if self.width <= NARROW else self.writer.range(0, self.width):
            yield entry, row[entry]

    def reduced(self, combine: Callable[[Value, Value], Value] = operator.add, start: float = 0.0) -> Value:
        """Spans are combined entry by entry, and then folded in half. So the order depends on the width alone."""
        if self.width > NARROW:
            running = self.writer.variable(self.writer.literal(start).sized(_WIDE_SPAN))
            rest = []
            for span in spans(self.writer, self.width):
                if span.size == _WIDE_SPAN:
                    running.set(combine(running.get(), self.at(span)))
                else:
                    rest.append(self.at(span))
            return _folded(combine, [running.get(), *rest])
        row, cover = self.kept(), list(_cover(0, self.width, _NARROW_SPAN))
        if self.writer.lanes == 1:
            return _folded(combine, [row.at(span) for span in cover])
        blocks = [_Entries(row[span.start + j] for j in range(span.size)) for span in cover]
        return _folded(lambda a, b: _Entries(map(combine, a, b)), blocks)[0]


class _Entries(tuple[Value, ...]):
    """Stands for one vector of entries, where the machine's vectors hold trials."""

    size = property(len)

    def halves(self) -> list["_Entries"]:
        return [_Entries(self[: len(self) // 2]), _Entries(self[len(self) // 2 :])]


def _folded(combine: Callable[[Any, Any], Any], blocks: list[Any]) -> Any:
    """Of vectors whose lengths are powers of two, and do not rise."""
    total = blocks[0]
    for block in [*blocks[1:], None]:
        while total.size > (1 if block is None else block.size):
            total = combine(*total.halves())
        total = total if block is None else combine(total, block)
    return total


def stored(writer: Writer, memory: Pointer, width: int, shared: bool = False) -> Row:
    """The row in this memory. If `shared`, the lanes have one copy between them."""
    lanes = 1 if shared else writer.lanes
    return Row(writer, width, lambda span: (memory + span.start * lanes).load(span.size * lanes), memory)


def held(writer: Writer, width: int, values: list[Value]) -> Row:
    """A narrow row, from the value of each of its spans."""
    whole = {(span.start, span.size): value for span, value in zip(spans(writer, width), values, strict=True)}

    def entry(place: int) -> Value:
        (start, size), value = next(item for item in whole.items() if 0 <= place - item[0][0] < item[0][1])
        return value if size == 1 else value.sized(size).parts()[place - start]

    def compute(span: Span) -> Value:
        key = span.start, span.size
        return whole[key] if key in whole else vector([entry(span.start + j) for j in range(span.size)])

    return Row(writer, width, compute)


def single(writer: Writer, value: Value) -> Row:
    return Row(writer, 1, lambda span: value)


def filled(writer: Writer, width: int, value: float) -> Row:
    """In scratch of its own, which may be changed."""
    return Row(writer, width, lambda span: writer.literal(value)).copied()


def by_entry(writer: Writer, width: int, entry: Callable[[Any], Value]) -> Row:
    return Row(writer, width, lambda span: vector([entry(span.start + j) for j in range(span.size)]))


def mapped(function: Callable[..., Value], *rows: Row) -> Row:
    return Row(rows[0].writer, max(row.width for row in rows), lambda span: function(*(row.at(span) for row in rows)))


def weighted_sum(writer: Writer, width: int, terms: Callable[[], Iterable[tuple[Value, Row]]]) -> Row:
    """Of the weights and rows that `terms` gives, which it may do from inside a loop that it writes."""

    def sums(block: list[Span]) -> list[Value]:
        totals = [writer.variable(writer.literal(0.0).sized(span.size * writer.lanes)) for span in block]
        for weight, row in terms():
            for total, span in zip(totals, block, strict=True):
                total.set(fma(weight, row.at(span), total.get()))
        return [total.get() for total in totals]

    if width <= NARROW:
        return held(writer, width, sums(list(spans(writer, width))))
    return Row(writer, width, lambda span: sums([span])[0])
