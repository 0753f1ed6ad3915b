"""Collects the nodes of one trace, and turns NumPy's broadcasting into operations on each agent's row."""

import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NoReturn

import numpy as np

from theorylab.arrays import Array
from theorylab.inspection.places import Frame, current_place, described
from theorylab.tracing.program import Node, Program, Untraceable, needed
from theorylab.tracing.unordered import Unordered

MAX_NODES = 5000
NOT_LOCAL = "it combines the rows of different agents or trials"


def within_tracer(method: Callable[..., Any]) -> Callable[..., Any]:
    """For a call from traced code into the tracer, which sees plain sizes. It takes the recorder, or its owner."""

    @wraps(method)
    def call(self: Any, *arguments: Any, **options: Any) -> Any:
        recorder = getattr(self, "recorder", self)
        before, recorder.in_traced_code = recorder.in_traced_code, False
        try:
            return method(self, *arguments, **options)
        finally:
            recorder.in_traced_code = before

    return call


class Recorder:
    """Attributes:
    leading: the numbers of trials and agents.
    failure: the first thing that could not be recorded. It stands even if the traced code catches the exception.
    exceptions: the "unless" nodes.
    hidden: the sizes, of "agents" and "dim", that the traced code sees only as stand-ins. `dim` is the dimension.
    in_traced_code: whether the code that is running is the traced function's, and not the tracer's.
    stops_at_size: whether the use of a hidden size as a plain number ends the trace.
    """

    def __init__(self, leading: tuple[int, int], k: int, caller: Frame) -> None:
        self.leading, self.k, self._caller = leading, k, caller
        self.nodes: list[Node] = []
        self.effects: list[Node] = []
        self.guards: list[tuple[Node, bool]] = []
        self._tables: dict[int, tuple[Node, Array]] = {}  # an array that is used twice is read from one place
        self.samples: dict[Node, float] = {}
        self.failure: Untraceable | None = None
        self.exceptions: list[Node] = []
        self.unordered = Unordered(self.refuse)
        self.hidden: frozenset[str] = frozenset()
        self.dim, self.in_traced_code = 1, False
        self.sizes: dict[tuple[int, int | None], Any] = {}
        self.stops_at_size = False
        self.varying: set[Node] = set()  # the scalars that depend on k

    def refuse(self, reason: str) -> NoReturn:
        self.failure = self.failure or Untraceable(described(current_place(self._caller), reason))
        raise self.failure

    def add(self, op: str, args: Sequence[Node], width: int, detail: Any = None, value: Any = None) -> Node:
        if len(self.nodes) == MAX_NODES:
            self.refuse(f"it takes more than {MAX_NODES:,} operations")
        self.nodes.append(Node(op, tuple(args), width, detail, value, current_place(self._caller)))
        self.unordered.follow(self.nodes[-1])
        return self.nodes[-1]

    def unless(self, condition: Node, meaning: str) -> None:
        """At a step where any entry of the condition holds, the program does not stand for the traced function."""
        self.exceptions.append(self.add("unless", [condition], max(1, condition.width), meaning))

    def step_number(self) -> Node:
        node = self.add("k", (), 0)
        self.samples[node] = float(self.k)
        self.varying.add(node)
        return node

    def size(self, word: str, length: int) -> Node:
        node = self.add("size", (), 0, word, float(length))
        self.samples[node] = node.value
        return node

    def number(self, value: Any) -> Node:
        node = self.add("number", (), 0, value=float(value))
        self.samples[node] = node.value
        return node

    def scalar(self, name: str, function: Callable[..., Any], args: Sequence[Node]) -> Node:
        node = self.add(name, args, 0, value=function)
        self.samples[node] = float(function(*(np.float64(self.samples[arg]) for arg in args)))
        if not self.varying.isdisjoint(args):
            self.varying.add(node)
        return node

    def decide(self, node: Node) -> bool:
        """A scalar's truth at the traced step, which becomes a condition of this path."""
        self.guards.append((node, self.samples[node] != 0))
        if self.stops_at_size and node not in self.varying:
            self.refuse("it needs a size as a plain number")
        return self.guards[-1][1]

    def per_agent(self, constant: Array, axes: int) -> Array:
        """A constant that is broadcast against (trials, agents) and `axes` more, as (agents or 1, those axes)."""
        if constant.dtype.kind not in "biuf":
            self.refuse(f"it uses an array of {constant.dtype}")
        if constant.ndim > axes + 2:
            self.refuse(NOT_LOCAL)
        constant = constant.reshape((1,) * (axes + 2 - constant.ndim) + constant.shape)
        if len(constant) > 1 and constant.strides[0] and not (constant == constant[:1]).all():
            self.refuse("it uses a constant that differs from trial to trial")
        if constant.shape[1] not in (1, self.leading[1]):
            self.refuse(NOT_LOCAL)
        return constant[0, :1] if constant.strides[1] == 0 else constant[0]

    def constant(self, constant: Array, trail: tuple[int, ...]) -> Node:
        if constant.ndim == 0 and constant.dtype.kind in "biuf":
            return self.number(constant)
        rows = self.per_agent(constant, len(trail))
        rows = rows if rows[0].size == 1 else np.broadcast_to(rows, (len(rows), *trail))
        table = np.array(rows, dtype=float, order="C").reshape(len(rows), -1)
        known = self._tables.get(id(constant))
        if known is None or not np.array_equal(known[0].value, table):
            self._tables[id(constant)] = self.add("table", (), table.shape[1], len(table) > 1, table), constant
        return self._tables[id(constant)][0]

    def taken(self, node: Node, entries: Array) -> Node:
        """The listed entries of a row."""
        entries = entries.ravel()
        if len(entries) == 0:
            self.refuse("it makes an empty array")
        if len(entries) == node.width and (entries == np.arange(node.width)).all():
            return node
        if node.width <= 1:
            return self.spread(node, len(entries))
        return self.add("take", [node], len(entries), tuple(entries.tolist()))

    def spread(self, node: Node, width: int) -> Node:
        return node if node.width == width else self.add("spread", [node], width)

    def stretched(self, node: Node, own: tuple[int, ...], trail: tuple[int, ...]) -> Node:
        """A row of shape `own` as one that broadcasts to `trail`."""
        if node.width <= 1 or node.width == math.prod(trail):
            return node
        entries = np.arange(node.width).reshape(own[max(0, len(own) - len(trail)) :])
        return self.taken(node, np.broadcast_to(entries, trail))

    def program(self, outputs: dict[str, Node]) -> Program:
        for node in outputs.values():
            self.unordered.forbid(node)
        effects = [*self.effects, *self.exceptions]
        roots = [*outputs.values(), *effects, *(node for node, _ in self.guards)]
        return Program(needed(self.nodes, roots), outputs, effects, self.guards, self.k)
