"""Kernels for projections on one component, and for penalties. Each family's own formulas are traced."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array
from theorylab.chance import Stream
from theorylab.engine.compiler.arguments import indices
from theorylab.engine.compiler.draws import Draws, origin
from theorylab.engine.compiler.primitives import ELEMENTWISE, REDUCTIONS, Routine, fetch_ahead
from theorylab.engine.compiler.rows import NARROW, Row, filled, mapped
from theorylab.engine.compiler.values import Value, fma, larger, smaller, where
from theorylab.engine.compiler.writer import Writer
from theorylab.problems.constraints import Constraints
from theorylab.problems.penalties import Penalty
from theorylab.problems.polyhedra import Simplex
from theorylab.problems.sets import Inequality, Sets
from theorylab.problems.svm import SvmComponent
from theorylab.tracing.program import Node, Program, Untraceable, needed
from theorylab.tracing.trace import trace


def _without_zero_terms(program: Program) -> Program:
    """Sets are often centred on the origin."""
    same: dict[Node, Node] = {}
    for node in program.nodes:
        node.args = tuple(same.get(arg, arg) for arg in node.args)
        orders = {"add": (node.args, node.args[::-1]), "subtract": (node.args,)}.get(node.op, ())
        for kept, term in orders:
            if term.op == "table" and kept.width == node.width and not term.value.any():
                same[node] = kept
    outputs = {name: same.get(node, node) for name, node in program.outputs.items()}
    return Program(needed(program.nodes, [*outputs.values(), *program.effects]), outputs, program.effects)


def _for_each(count: int, dim: int, function: Any) -> Routine:
    """Traces `function(x, index)` with each of `count` sets or rows in an agent's place."""
    every = np.arange(count)
    program = trace(lambda inputs, _: {"y": function(inputs["x"], every)}, (1, count), {"x": dim})
    return Routine.of(_without_zero_terms(program))


@dataclass(frozen=True)
class Margins:
    """As `SvmComponent.project_in_place`: it touches only an example's nonzero features and its slack."""

    starts: Array
    columns: Array
    values: Array
    examples: Array  # each one's label and squared length
    width: Array

    @classmethod
    def of(cls, family: SvmComponent) -> "Margins":
        rows, examples = family.features, np.column_stack([family.labels, family.squared_lengths])
        return cls(indices(rows.indptr), indices(rows.indices), rows.data, examples, np.array([family.width]))

    def _nonzeros(self, writer: Writer, example: Value) -> Iterator[tuple[Value, Value]]:
        starts = writer.array(self.starts) + example
        for entry in writer.range(starts[0], starts[1]):
            yield writer.array(self.columns)[entry], writer.array(self.values)[entry]

    def project_in_place(self, writer: Writer, example: Value, point: Any) -> None:
        label, length = (writer.array(self.examples)[example * 2 + part] for part in (0, 1))
        slack_at, margin = writer.constant(self.width) + example, writer.variable(0.0)
        for column, value in self._nonzeros(writer, example):
            margin.set(fma(value, point[column], margin.get()))
        shortfall, slack = 1.0 - label * margin.get(), point[slack_at]
        without_slack = where(length > 0.0, shortfall / length, np.inf)
        multiplier = larger(0.0, smaller(without_slack, (shortfall - slack) / (length + 1.0)))
        for column, value in self._nonzeros(writer, example):
            point[column] = fma(multiplier * label, value, point[column])
        point[slack_at] = larger(0.0, slack + multiplier)


@dataclass(frozen=True)
class WideSimplex:
    """As `Simplex.project`, without sorting (Michelot, 1986). The threshold rises until it drops no more entries."""

    def __call__(self, writer: Writer, index: Value, x: Row) -> dict[str, Row]:
        x = x.kept()
        top = x.reduced(*REDUCTIONS["max"])
        lowered = mapped(lambda value: value - top, x)
        threshold, count, earlier = writer.variable(-1.0), writer.variable(x.width + 1.0), writer.variable(np.inf)
        for _ in writer.repeat(lambda: count.get() < earlier.get()):
            bound = threshold.get()
            earlier.set(count.get())
            count.set(mapped(lambda value: where(value > bound, 1.0, 0.0), lowered).reduced())  # noqa: B023
            total = mapped(lambda value: where(value <= bound, 0.0, value), lowered).reduced()  # noqa: B023
            threshold.set((total - 1.0) / count.get())
        final = threshold.get()
        return {"y": mapped(lambda value: ELEMENTWISE["maximum"](value - final, writer.literal(0.0)), lowered)}


def _projection(family: Sets) -> Routine | Margins | WideSimplex:
    if type(family) is Simplex and family.dim > NARROW:
        return WideSimplex()
    if isinstance(family, Inequality):
        raise Untraceable("the projection on an Inequality is found by iteration in Python, or by CVXPY")
    return Margins.of(family) if type(family) is SvmComponent else _for_each(family.count, family.dim, family.project)


@dataclass(frozen=True)
class Components:
    """`firsts` holds each family's first number, and then the number of agents. Agents either draw, or have their
    `own` component, or share the only one.
    """

    families: list[Routine | Margins | WideSimplex]
    firsts: Array
    draws: Draws | None
    own: Array | None

    @classmethod
    def of(cls, constraints: Constraints) -> "Components":
        families, choices = constraints.families, constraints.choices
        return cls(
            [_projection(family) for family in families],
            np.array([*np.cumsum([0, *(family.count for family in families)]), constraints.agents]),
            None if constraints.one_each else Draws.of(choices, constraints.members),
            indices(constraints.members[choices.starts]) if constraints.one_each and constraints.count > 1 else None,
        )

    @property
    def routines(self) -> list[Routine]:
        return [family for family in self.families if isinstance(family, Routine)]

    @property
    def in_lanes(self) -> tuple[str, ...]:
        return ("project",) if self.draws is None and len(self.routines) == len(self.families) else ()

    def _component(self, writer: Writer, agent: Value, call: Any, k: Value | None = None) -> Value:
        if self.draws:
            return self.draws.drawn(writer, origin(writer, Stream.COMPONENTS, call, k), agent)
        return writer.literal(0) if self.own is None else writer.array(self.own)[agent]

    def _each_family(self, writer: Writer, component: Value) -> Iterator[tuple[Any, Value]]:
        if len(self.families) == 1:
            yield self.families[0], component
            return
        for number, family in enumerate(self.families):
            first, stop = writer.constant(self.firsts, number), writer.constant(self.firsts, number + 1)
            with writer.when((component >= first) & (component < stop)):
                yield family, component - first

    def fetch_ahead(self, writer: Writer, agent: Value, node: Node, k: Value | None = None) -> None:
        for family, index in self._each_family(writer, self._component(writer, agent, node.detail[0], k)):
            if isinstance(family, Routine):
                fetch_ahead(writer, family.program, index)

    def project(self, writer: Writer, agent: Value, node: Node, x: Row) -> Row:
        """The node's detail is the number of the first draw, and how many projections are made in turn."""
        first_call, count = node.detail
        if self.draws and x.width > NARROW:  # a random component is seldom in the cache
            last = writer.constant(self.firsts, len(self.families) + 1) - 1
            self.fetch_ahead(writer, smaller(last, agent + 1), node)
        if count == 1 and len(self.families) == 1 and not isinstance(self.families[0], Margins):
            return self.families[0](writer, self._component(writer, agent, first_call), x=x)["y"]
        point = x.copied()
        for call in writer.range(first_call, first_call + count):
            for family, index in self._each_family(writer, self._component(writer, agent, call)):
                if isinstance(family, Margins):
                    family.project_in_place(writer, index, point.memory)
                else:
                    family(writer, index, x=point)["y"].copied().write(point.memory)
        return point


@dataclass(frozen=True)
class Penalties:
    """For each family: the gradient of one row's penalty, and each agent's rows in CSR form."""

    families: list[tuple[Routine, Array, Array]]
    in_lanes = ("penalty_gradient",)

    @property
    def routines(self) -> list[Routine]:
        return [gradient for gradient, _, _ in self.families]

    @classmethod
    def of(cls, constraints: Constraints, penalty: Penalty) -> "Penalties":
        families, held = [], constraints.held_rows
        for family, places, _ in constraints.by_family(np.arange(held.shape[1])):

            def gradient(x: Array, rows: Array, family: Sets = family) -> Array:
                level = family.level_at(x, rows)
                slope = np.where(family.rows.equality[rows], 2 * level, penalty.slope(level))
                return slope[..., None] * family.normal_at(x, rows)

            own = sp.csr_array(held[:, places[0] : places[-1] + 1])
            families.append((_for_each(len(places), family.dim, gradient), indices(own.indptr), indices(own.indices)))
        return cls(families)

    def penalty_gradient(self, writer: Writer, agent: Value, node: Node, x: Row) -> Row:
        x, total = x.kept(), filled(writer, x.width, 0.0)
        for gradient, offsets, rows in self.families:
            for entry in writer.range(writer.array(offsets)[agent], writer.array(offsets)[agent + 1]):
                pull = gradient(writer, writer.array(rows)[entry], x=x)["y"]
                mapped(lambda a, b: a + b, total, pull).write(total.memory)
        return total
