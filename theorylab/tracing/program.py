"""The one form that a traced function takes. The compiler, the certificates and the store each interpret it.

A node is a scalar (width 0), which all agents share, or a row of `width` numbers that each agent has for itself.
Booleans and integers are held as floats.

    op                  is
    k, number           the step's number; the constant `value`
    size                the constant `value`, which is a hidden size: `detail` is "agents" or "dim"
    input               the argument called `detail`
    table               the constant `value`, shaped (agents or 1, width)
    a ufunc's name      that function, entry by entry; arguments of width 0 or 1 are broadcast
    where, spread       as np.where; its argument, broadcast
    take, join          the entries listed in `detail`; its arguments, end to end
    sum, max, min, prod of each of `width` equal runs of its argument
    sort, cumsum        of the whole row
    unless              the program holds only at steps where its argument is 0; `detail` says what else it means
    linear              x M, for the constant `value` M, shaped (agents or 1, the width of x, width)
    anything else       a call of `env`, or one of the compiler's kernels
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.errors import InputError
from theorylab.inspection.places import NOWHERE, Place


class Untraceable(InputError):
    """The function does something that a program cannot hold. The message names the line."""


@dataclass(eq=False, slots=True)
class Node:
    """Attributes:
    detail: settings that shape the operation. Their repr tells them apart.
    value: constants that do not; for an operation on scalars, the function itself.
    place: the file and line that made it.
    """

    op: str
    args: tuple["Node", ...]
    width: int
    detail: Any = None
    value: Any = field(default=None, repr=False)
    place: Place = NOWHERE


@dataclass(eq=False)
class Program:
    """One path through a function.

    Attributes:
        nodes: each comes after its arguments.
        effects: nodes that count even if no output uses them, such as a message that is sent and ignored.
        guards: the path is taken at the steps where each of these scalars has the given truth value.
        k: a step at which it is taken.
    """

    nodes: list[Node]
    outputs: dict[str, Node]
    effects: list[Node] = field(default_factory=list)
    guards: list[tuple[Node, bool]] = field(default_factory=list)
    k: int = 0

    @cached_property
    def rows(self) -> list[Node]:
        return [node for node in self.nodes if node.width]

    @cached_property
    def slots(self) -> list[Node]:
        """The scalars that rows are made from. A compiled loop takes their values as arguments."""
        return list(dict.fromkeys(arg for node in self.rows for arg in node.args if not arg.width))

    @cached_property
    def depends_on_k(self) -> bool:
        return any(node.op == "k" for node in self.nodes)

    def scalars(self, steps: Any) -> dict[Node, Any]:
        """Every scalar's value at a step, or at each of an array of steps."""
        values: dict[Node, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.nodes:
                if node.op == "k":
                    values[node] = np.asarray(steps, dtype=float)
                elif node.op in ("number", "size"):
                    values[node] = node.value
                elif not node.width:
                    values[node] = np.asarray(node.value(*(values[arg] for arg in node.args)), dtype=float)
        return values

    def taken(self, steps: Array, scalars: dict[Node, Any] | None = None) -> Array:
        """At which of the steps this is the path."""
        values = self.scalars(steps) if scalars is None and self.guards else scalars or {}
        holds = np.ones(len(steps), dtype=bool)
        for node, truth in self.guards:
            holds &= (values[node] != 0) == truth
        return holds

    @cached_property
    def structure(self) -> tuple[Any, ...]:
        """What the rows compute, without the constants: all that the compiled code depends on."""
        names = {node: number for number, node in enumerate([*self.slots, *self.rows])}
        lines = [(node.op, [names[arg] for arg in node.args], node.width, node.detail) for node in self.rows]
        return lines, {name: names[node] for name, node in self.outputs.items()}

    def digest(self) -> str:
        """A hash of all that the path does, with its constants. Names of variables and line numbers play no part."""
        names, hasher = {node: number for number, node in enumerate(self.nodes)}, hashlib.sha256()
        for node in self.nodes:
            hasher.update(repr((node.op, [names[arg] for arg in node.args], node.width, node.detail)).encode())
            if isinstance(node.value, float | np.ndarray):
                hasher.update(np.ascontiguousarray(node.value, dtype=float).data)
        ends = {name: names[node] for name, node in self.outputs.items()}
        hasher.update(repr((sorted(ends.items()), [(names[node], truth) for node, truth in self.guards])).encode())
        return hasher.hexdigest()


def needed(nodes: Sequence[Node], roots: Iterable[Node]) -> list[Node]:
    """The nodes that the roots are computed from, and the roots."""
    wanted = set(roots)
    for node in reversed(nodes):
        if node in wanted:
            wanted.update(node.args)
    return [node for node in nodes if node in wanted]
