"""Each link model's piece: what it draws at the start of a step, and how an agent then mixes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array, Matrix
from theorylab.chance import Stream
from theorylab.engine.compiler.arguments import ByGroup, indices, workspace
from theorylab.engine.compiler.draws import Draws, origin, uniform
from theorylab.engine.compiler.rows import Row, mapped, single, weighted_sum
from theorylab.engine.compiler.values import Value, smaller, where
from theorylab.engine.compiler.writer import Writer
from theorylab.networks.random_links import EdgeFailure, EdgeGossip, EdgeInclusion, RandomLinks
from theorylab.networks.weights import support
from theorylab.tracing.program import Node

Neighbours: TypeAlias = Callable[[Value], Row]


@dataclass(frozen=True)
class Weights:
    """Matrices that are used in turn, stacked in CSR form. `counts` holds the number of agents and of matrices."""

    offsets: Array
    columns: Array
    values: Array
    counts: Array
    audiences: Array | None
    periodic: bool
    in_lanes = ("mix", "audience")

    @classmethod
    def of(cls, matrices: Sequence[Matrix]) -> "Weights":
        periodic = len(matrices) > 1
        rows = sp.csr_array(sp.vstack(matrices)) if periodic else matrices[0]
        audiences = np.array([support(each).sum(axis=0) for each in matrices], dtype=float) if periodic else None
        counts, values = np.array([rows.shape[1], len(matrices)]), np.ascontiguousarray(rows.data, dtype=float)
        return cls(indices(rows.indptr), indices(rows.indices), values, counts, audiences, periodic)

    def _row(self, writer: Writer, agent: Value) -> Value:
        if not self.periodic:
            return agent
        return writer.k % writer.constant(self.counts, 1) * writer.constant(self.counts) + agent

    def mix(self, writer: Writer, agent: Value, width: int, of: Neighbours) -> Row:
        offsets = writer.array(self.offsets) + self._row(writer, agent)
        first, stop = offsets[0], offsets[1]

        def terms() -> Iterator[tuple[Value, Row]]:
            for entry in writer.range(first, stop):
                yield writer.array(self.values)[entry], of(writer.array(self.columns)[entry])

        return weighted_sum(writer, width, terms)

    def audience(self, writer: Writer, agent: Value, node: Node) -> Row:
        return single(writer, writer.array(self.audiences)[self._row(writer, agent)])


@dataclass(frozen=True)
class Pair:
    """The two ends of one random edge average."""

    edges: Draws
    ends: Array

    @classmethod
    def of(cls, network: EdgeGossip) -> "Pair":
        return cls(Draws.of(network.choices), indices(np.column_stack([network.first, network.second])))

    def edge(self, writer: Writer, k: Value) -> Any:
        """Points to the two ends of step k's edge."""
        return writer.array(self.ends) + self.edges.drawn(writer, origin(writer, Stream.LINKS, 0, k), 0) * 2

    def draw(self, writer: Writer) -> None:
        ends = self.edge(writer, writer.k)
        writer.drawn = ends[0], ends[1]

    def mix(self, writer: Writer, agent: Value, width: int, of: Neighbours) -> Row:
        first, second = writer.drawn
        if agent is not first and agent is not second:
            first, second = agent, where(agent == first, second, where(agent == second, first, agent))
        return mapped(lambda a, b: (a + b) * 0.5, of(first), of(second))

    def audience(self, writer: Writer, agent: Value, node: Node) -> Row:
        return single(writer, where((agent == writer.drawn[0]) | (agent == writer.drawn[1]), 1.0, 0.0))


@dataclass(frozen=True)
class RandomEdges:
    """One weight on each edge that is `active` in this step. `edges` gives the edge of each entry of the adjacency."""

    model: str
    offsets: Array
    columns: Array
    edges: Array
    ends: Array
    counts: Array  # of agents and of edges
    numbers: Array  # the weight, and the rate of failing edges' survival
    picks: Draws | None
    active: ByGroup
    ranks: ByGroup
    at_agents: ByGroup

    @classmethod
    def of(cls, network: RandomLinks) -> "RandomEdges":
        count, ends = len(network.first), (network.first, network.second)
        upper = sp.csr_array((np.arange(1, count + 1), ends), shape=network.adjacency.shape)
        numbered = sp.csr_array(upper + upper.T)
        return cls(
            type(network).__name__,
            *map(indices, (numbered.indptr, numbered.indices, numbered.data - 1, np.column_stack(ends))),  # type: ignore[arg-type]
            counts=np.array([network.agents, count]),  # type: ignore[misc]
            numbers=np.array([network.edge_weight, getattr(network, "rate", 0)], dtype=float),
            picks=Draws.of(network.choices, network.picked) if isinstance(network, EdgeInclusion) else None,
            active=workspace(count),
            ranks=workspace(count),
            at_agents=workspace(network.agents),
        )

    def _each_edge(self, writer: Writer) -> Iterator[tuple[Value, Value, Value]]:
        for edge in writer.range(0, writer.constant(self.counts, 1)):
            yield edge, writer.array(self.ends)[edge * 2], writer.array(self.ends)[edge * 2 + 1]

    def _match(self, writer: Writer, start: Value) -> None:
        """As `RandomMatching.active`. `least` is -1 at an agent that is matched."""
        active, ranks, least = map(writer.array, (self.active, self.ranks, self.at_agents))
        remaining = writer.variable(1)
        for edge, first, second in self._each_edge(writer):
            active[edge], ranks[edge], least[first], least[second] = 0.0, uniform(start, edge), 1.0, 1.0
        for _ in writer.repeat(lambda: remaining.get() > 0):
            for edge, *ends in self._each_edge(writer):
                for end in ends:
                    least[end] = smaller(ranks[edge], least[end])
            for edge, first, second in self._each_edge(writer):
                with writer.when((ranks[edge] < 1.0) & (ranks[edge] == least[first]) & (ranks[edge] == least[second])):
                    active[edge], least[first], least[second] = 1.0, -1.0, -1.0
            remaining.set(writer.literal(0))
            for edge, first, second in self._each_edge(writer):
                free = (least[first] >= 0.0) & (least[second] >= 0.0)
                ranks[edge] = where(free, ranks[edge], 1.0)
                remaining.set(where(free, 1, remaining.get()))
                for end in (first, second):
                    least[end] = where(least[end] < 0.0, -1.0, 1.0)

    def draw(self, writer: Writer) -> None:
        start, active = origin(writer, Stream.LINKS, 0), writer.array(self.active)
        if self.model == EdgeFailure.__name__:
            for edge, _, _ in self._each_edge(writer):
                active[edge] = where(uniform(start, edge) < writer.constant(self.numbers, 1), 1.0, 0.0)
        elif self.picks:
            picked = writer.array(self.at_agents)
            for agent in writer.range(0, writer.constant(self.counts)):
                picked[agent] = self.picks.drawn(writer, start, agent).as_float()
            for edge, first, second in self._each_edge(writer):
                used = (picked[first] == second.as_float()) | (picked[second] == first.as_float())
                active[edge] = where(used, 1.0, 0.0)
        else:
            self._match(writer, start)

    def _neighbours(self, writer: Writer, agent: Value) -> Iterator[tuple[Value, Value]]:
        offsets = writer.array(self.offsets) + agent
        for entry in writer.range(offsets[0], offsets[1]):
            yield writer.array(self.active)[writer.array(self.edges)[entry]], writer.array(self.columns)[entry]

    def mix(self, writer: Writer, agent: Value, width: int, of: Neighbours) -> Row:
        own, weight = of(agent), writer.constant(self.numbers)

        def flows() -> Iterator[tuple[Value, Row]]:
            for active, neighbour in self._neighbours(writer, agent):
                yield weight * active, mapped(lambda mine, theirs: mine - theirs, of(agent), of(neighbour))

        return mapped(lambda mine, lost: mine - lost, own, weighted_sum(writer, width, flows))

    def audience(self, writer: Writer, agent: Value, node: Node) -> Row:
        total = writer.variable(0.0)
        for active, _ in self._neighbours(writer, agent):
            total.set(total.get() + active)
        return single(writer, total.get())
