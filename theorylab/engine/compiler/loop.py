"""Writes the loop: for each step the path that it takes, and for each pass of that path every agent."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from theorylab.arrays import Array
from theorylab.engine.compiler.arguments import ByGroup
from theorylab.engine.compiler.links import Pair
from theorylab.engine.compiler.primitives import JUMPS, REDUCTIONS, Interpreter, fetch_ahead, prefetch, read_once
from theorylab.engine.compiler.rows import NARROW, Row, filled, mapped, single, stored
from theorylab.engine.compiler.schedule import Schedule
from theorylab.engine.compiler.values import Pointer, Value
from theorylab.engine.compiler.writer import Writer
from theorylab.engine.environment import Costs
from theorylab.tracing.program import Node, Program

# Under gossip, a network of more agents outgrows the cache, so the rows of coming events are fetched ahead.
_CACHED_AGENTS = 2048
_EVENTS_AHEAD = 4


@dataclass(frozen=True)
class Loop:
    """All that one compiled loop is made from.

    Attributes:
        bodies: a program for each structure among the step's paths.
        state: shaped (copies, agents, width, lanes). Step k reads copy k mod copies, and writes the next.
        buffers: for each body, room for its buffered nodes, in order.
        tallies: shaped (costs, lanes); what was paid beyond the fixed costs is added to it.
        pair: set where only the two agents that are awake need visiting.
    """

    bodies: list[Program]
    lanes: int
    agents: Array
    keys: ByGroup
    state: dict[str, ByGroup]
    copies: dict[str, int]
    buffers: list[list[ByGroup]]
    tallies: ByGroup
    pair: Pair | None
    schedules: list[Schedule] = field(compare=False)

    def write(self, writer: Writer, scalars: Value, stride: Value, first: Value, steps: Value) -> None:
        """Each step has a line of `scalars`: the number of its body, and then that body's slots."""
        writer.key = writer.constant(self.keys)
        tallies = {cost: writer.variable(writer.literal(0.0).sized(self.lanes)) for cost in Costs._fields}
        for step in writer.range(0, steps):
            writer.k, line = first + step, writer.pointer(scalars) + step * stride
            for number, schedule in enumerate(self.schedules):
                with writer.when(line[0] == float(number)):
                    slots = {slot: single(writer, line[j]) for j, slot in enumerate(schedule.program.slots, 1)}
                    kind = _AwakePair if self.pair else _AllAgents
                    kind(self, number, writer, slots, tallies).write()
        for place, tally in enumerate(tallies.values()):
            total = writer.array(self.tallies) + place * self.lanes
            total[0] = total.load(self.lanes) + tally.get()


class _Step:
    """One path's step. A subclass says which agents a pass visits, and where rows are kept between passes."""

    def __init__(self, loop: Loop, number: int, writer: Writer, slots: dict[Node, Row], tallies: Any) -> None:
        self.loop, self.writer, self.slots, self.tallies = loop, writer, slots, tallies
        self.schedule, self.program = loop.schedules[number], loop.bodies[number]
        self.buffers = dict(zip(self.schedule.buffered, loop.buffers[number], strict=False))
        self.agents = writer.constant(loop.agents)
        self.pools: dict[Node, Row] = {}
        self.reciprocals = not any(node.op in JUMPS for body in loop.bodies for node in body.rows)

    def row_at(self, memory: Pointer, agent: Value, width: int) -> Row:
        return stored(self.writer, memory + agent * (width * self.writer.lanes), width)

    def state_row(self, name: str, agent: Value, ahead: int = 0) -> Row:
        copy = (self.writer.k + ahead) & (self.loop.copies[name] - 1)
        width = self.program.outputs[name].width
        return self.row_at(self.writer.array(self.loop.state[name]), copy * self.agents + agent, width)

    def visited(self) -> Iterator[Value]:
        raise NotImplementedError

    def recall(self, node: Node, agent: Value) -> Row:
        raise NotImplementedError

    def keep(self, node: Node, agent: Value, row: Row, interpreter: Interpreter) -> Row:
        raise NotImplementedError

    def fetch(self, agent: Value, node: Node) -> Row:
        if node.op == "table":
            return Interpreter(self.writer, agent, {})[node]
        return self.state_row(node.detail, agent) if node.op == "input" else self.recall(node, agent)

    def _pooled(self, node: Node) -> Row:
        combine, start = REDUCTIONS[node.detail]
        total = filled(self.writer, node.width, start)
        for agent in self.writer.range(0, self.agents):
            mapped(combine, total, self.fetch(agent, node.args[0])).write(total.memory)
        return total.kept()

    def _computed(self, node: Node, interpreter: Interpreter) -> Row:
        if node.op == "mix":
            of: Callable[[Value], Row] = lambda agent: self.fetch(agent, node.args[0])  # noqa: E731
            return node.value.mix(self.writer, interpreter.agent, node.width, of)
        if node.op == "tally":
            amount, tally = interpreter[node.args[0]], self.tallies[node.detail]
            tally.set(tally.get() + amount[0])
            return amount
        return self.pools[node] if node.op == "pool" else interpreter.computed(node)

    def write(self) -> None:
        outputs = self.program.outputs.values()
        exported = {*outputs, *self.schedule.buffered}
        for links in {id(node.value): node.value for node in self.program.rows if hasattr(node.value, "draw")}.values():
            links.draw(self.writer)
        for stage, nodes in enumerate(self.schedule.passes):
            self.pools = {node: self._pooled(node) for node in nodes if node.op == "pool"}
            lazy = read_once(nodes, exported)
            for agent in self.visited():
                fetch = partial(self.fetch, agent)
                interpreter = Interpreter(self.writer, agent, dict(self.slots), fetch, self.reciprocals)
                for node in nodes:
                    row = self._computed(node, interpreter)
                    if node in exported:
                        row = self.keep(node, agent, row.kept() if node.width <= NARROW else row, interpreter)
                    interpreter.rows[node] = row if node in lazy else row.kept()
                for node in dict.fromkeys(outputs) if stage == 0 else ():
                    if node not in self.schedule.stage:
                        self.keep(node, agent, interpreter[node], interpreter)


class _AllAgents(_Step):
    def visited(self) -> Iterator[Value]:
        return self.writer.range(0, self.agents)

    def _names(self, node: Node) -> list[str]:
        return [name for name, output in self.program.outputs.items() if output is node]

    def recall(self, node: Node, agent: Value) -> Row:
        if names := self._names(node):
            return self.state_row(names[0], agent, ahead=1)
        return self.row_at(self.writer.array(self.buffers[node]), agent, node.width)

    def keep(self, node: Node, agent: Value, row: Row, interpreter: Interpreter) -> Row:
        homes = [self.state_row(name, agent, ahead=1) for name in self._names(node)] or [self.recall(node, agent)]
        for old in self.program.rows:
            if old.op == "input" and old.detail in self._names(node) and self.loop.copies[old.detail] == 1:
                interpreter[old]  # read before it is overwritten
        for home in homes:
            written = row.write(home.memory)
            row = row if node.width <= NARROW else written
        return row


class _AwakePair(_Step):
    """Nothing is stored until both agents have their next state."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.kept: dict[tuple[Node, Value], Row] = {}

    def visited(self) -> Iterator[Value]:
        return iter(self.writer.drawn)

    def recall(self, node: Node, agent: Value) -> Row:
        return self.kept[node, agent]

    def keep(self, node: Node, agent: Value, row: Row, interpreter: Interpreter) -> Row:
        self.kept[node, agent] = row.kept() if node.width <= NARROW else row.copied()
        return self.kept[node, agent]

    def _computed(self, node: Node, interpreter: Interpreter) -> Row:
        return (
            single(self.writer, self.writer.literal(1.0))
            if node.op == "audience"
            else super()._computed(node, interpreter)
        )

    def _fetch_ahead(self, pair: Pair) -> None:
        """Each stage reads what the one before it fetched: the edge, then the agents' rows, then their sets."""
        writer = self.writer
        sets, rows, edge = (writer.k + stage * _EVENTS_AHEAD for stage in (1, 2, 3))
        pair.edge(writer, edge).prefetch()
        coming, next_up = pair.edge(writer, rows), pair.edge(writer, sets)
        for end in (0, 1):
            fetch_ahead(writer, self.program, coming[end])
            for name, node in self.program.outputs.items():
                prefetch(self.state_row(name, coming[end]).memory, node.width)
            for node in self.program.rows:
                if node.op == "project" and node.value.draws:
                    (writer.array(node.value.draws.spans) + coming[end] * 2).prefetch()
                    node.value.fetch_ahead(writer, next_up[end], node, sets)

    def write(self) -> None:
        pair: Any = self.loop.pair
        with self.writer.when(self.agents > _CACHED_AGENTS):
            self._fetch_ahead(pair)
        pair.draw(self.writer)
        super().write()
        for agent in self.visited():
            for name, node in self.program.outputs.items():
                self.kept[node, agent].write(self.state_row(name, agent).memory)
