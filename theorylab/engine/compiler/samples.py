"""The kernel for a loss over rows of data. The loss's own formulas are traced."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array, dense
from theorylab.engine.compiler.arguments import ByGroup, aligned, workspace
from theorylab.engine.compiler.primitives import Routine
from theorylab.engine.compiler.rows import NARROW, Row, filled, mapped, single, stored
from theorylab.engine.compiler.values import Value, fma, from_c, larger, native, smaller
from theorylab.engine.compiler.writer import Writer
from theorylab.problems.losses import Logistic, Loss
from theorylab.problems.samples import SampleLoss
from theorylab.tracing.program import Node
from theorylab.tracing.trace import trace

PROX_FAILED, BAD_ROWS = 1, 2
_UNROLLED = 4
_PROX_SWEEPS = 20_000


@lru_cache(maxsize=32)
def _formula(loss: Loss, name: str, arguments: str) -> Routine:
    def function(inputs: dict[str, Any], recorder: Any) -> dict[str, Any]:
        return {"slope": getattr(loss, name)(*inputs.values())}

    return Routine.of(trace(function, (1, 1), dict.fromkeys(arguments, 1)))


def _side_by_side(objectives: Sequence[SampleLoss]) -> dict[str, Array]:
    """Each lane holds one objective. An agent gets as many rows as in the fullest lane; the padding has no weight."""
    offsets = np.append(0, np.max([np.diff(objective.offsets) for objective in objectives], axis=0).cumsum())
    features, (targets, weights) = (
        aligned(offsets[-1], objectives[0].dim, len(objectives)),
        np.zeros((2, offsets[-1], len(objectives))),
    )
    for lane, objective in enumerate(objectives):
        places = offsets[objective.owners] + np.arange(len(objective.owners)) - objective.offsets[objective.owners]
        features[places, :, lane] = dense(objective.features)
        targets[places, lane], weights[places, lane] = objective.targets, objective.weights
    return {"offsets": offsets, "features": features, "targets": targets, "weights": weights}


def _tables(objectives: Sequence[SampleLoss], sparse: bool) -> dict[str, Array]:
    first = objectives[0]
    if len(objectives) > 1:
        return _side_by_side(objectives)
    tables = {"offsets": first.offsets, "targets": first.targets, "weights": first.weights}
    if not sparse:
        return tables | {"features": dense(first.features)}
    # Rows of equal length go together, so that the processor foresees where each ends.
    order = np.lexsort((np.diff(first.features.indptr), first.owners))
    rows, tables = first.features[order], tables | {"targets": first.targets[order], "weights": first.weights[order]}
    return tables | {"features": rows.data, "starts": rows.indptr, "columns": rows.indices, "places": np.argsort(order)}


@dataclass(frozen=True)
class Samples:
    """Rows agent by agent. Dense features are (rows, dim, lanes), or (rows, dim) if `shared`; sparse ones are CSR,
    and `places` says where each went when they were put in order of length.
    """

    tables: dict[str, ByGroup]
    shared: bool
    sparse: bool
    one_row_each: bool
    slope: Routine
    prox_slope: Routine | None
    pulls: ByGroup

    @classmethod
    def of(cls, objectives: Sequence[SampleLoss]) -> "Samples":
        first = objectives[0]
        rows, shared = first.features, all(objective is first for objective in objectives)
        sparse = sp.issparse(rows) and first.dim > NARROW and rows.nnz < np.prod(rows.shape) / 4
        held = [np.diff(each.offsets) for each in objectives[: 1 if shared else None]]
        dtypes = {"offsets": "int64", "features": "float64", "targets": "float64", "weights": "float64"}
        dtypes |= {"starts": "int64", "columns": "uint32", "places": "int64"} if sparse else {}

        @lru_cache(maxsize=1)
        def built(trials: tuple[int, ...]) -> dict[str, Array]:
            tables = _tables([objectives[trial] for trial in trials], sparse)
            return {name: np.ascontiguousarray(tables[name], dtype) for name, dtype in dtypes.items()}

        def table(name: str, dtype: str) -> ByGroup:
            return ByGroup(lambda trials: built((0,) if shared else trials)[name], dtype)

        return cls(
            {name: table(name, dtype) for name, dtype in dtypes.items()},
            shared,
            bool(sparse),
            all((counts == 1).all() for counts in held),
            _formula(first.loss, "slope", "uy"),
            None if isinstance(first.loss, Logistic) else _formula(first.loss, "prox_slope", "uyt"),
            workspace(max(int(counts.max()) for counts in held)),
        )

    @property
    def routines(self) -> list[Routine]:
        return [self.slope, *([self.prox_slope] if self.prox_slope else [])]

    @property
    def in_lanes(self) -> tuple[str, ...]:
        return () if self.sparse else ("subgradient",)

    def _of_row(self, writer: Writer, name: str, row: Value, width: int = 1) -> Row:
        stride = width * (1 if self.shared else writer.lanes)
        return stored(writer, writer.array(self.tables[name]) + row * stride, width, self.shared)

    def _nonzeros(self, writer: Writer, row: Value) -> Iterator[tuple[Value, Value]]:
        starts, columns, values = (writer.array(self.tables[name]) for name in ("starts", "columns", "features"))
        first, stop = starts[row], starts[row + 1]
        whole = stop - ((stop - first) & (_UNROLLED - 1))
        for entry in writer.range(first, whole, _UNROLLED):
            yield from [(columns[entry + j], values[entry + j]) for j in range(_UNROLLED)]
        for entry in writer.range(whole, stop):
            yield columns[entry], values[entry]

    def _dot(self, writer: Writer, row: Value, x: Row | None, dim: int) -> Value:
        """Of a row with x, or with itself."""
        if not self.sparse:
            features = self._of_row(writer, "features", row, dim)
            return mapped(lambda a, b: a * b, features, x or features).reduced()
        total = writer.variable(0.0)
        for column, value in self._nonzeros(writer, row):
            total.set(total.get() + value * (x[column] if x else value))
        return total.get()

    def _add(self, writer: Writer, row: Value, scale: Value, total: Any) -> None:
        if not self.sparse:
            features = self._of_row(writer, "features", row, total.width)
            mapped(lambda a, b: fma(scale, a, b), features, total).write(total.memory)
            return
        for column, value in self._nonzeros(writer, row):
            total.memory[column] = fma(scale, value, total[column])

    def _span(self, writer: Writer, agent: Value) -> tuple[Value, Value]:
        if self.one_row_each:
            return agent, agent + 1
        offsets = writer.array(self.tables["offsets"]) + agent
        return offsets[0], offsets[1]

    def _rows(self, writer: Writer, agent: Value, drawn: Row | None) -> Iterator[tuple[Value, Value]]:
        """The rows to use, each with its weight."""
        first, stop = self._span(writer, agent)
        if drawn is None:
            for row in [first] if self.one_row_each else writer.range(first, stop):
                yield row, self._of_row(writer, "weights", row)[0]
            return
        drawn, count = drawn.copied(), (stop - first).as_float()
        for place in writer.range(0, drawn.width):
            number = drawn[place]
            writer.fail_if(~((number >= 0.0) & (number < count)), BAD_ROWS)
            row = first + number.as_integer()
            row = writer.array(self.tables["places"])[row] if self.sparse else row
            yield row, self._of_row(writer, "weights", row)[0] * count / float(drawn.width)

    def _slope(self, writer: Writer, row: Value, u: Value) -> Value:
        return self.slope(writer, row, u=single(writer, u), y=self._of_row(writer, "targets", row))["slope"][0]

    def subgradient(self, writer: Writer, agent: Value, node: Node, x: Row, drawn: Row | None = None) -> Row:
        x, total = x.kept(), filled(writer, x.width, 0.0)
        if drawn or not self.sparse:
            for row, weight in self._rows(writer, agent, drawn):
                self._add(writer, row, weight * self._slope(writer, row, self._dot(writer, row, x, x.width)), total)
            return total
        # Three short loops let the processor overlap many rows; one long one would wait for each in turn.
        pulls, first = writer.array(self.pulls), self._span(writer, agent)[0]
        for row, _ in self._rows(writer, agent, None):
            pulls[row - first] = self._dot(writer, row, x, x.width)
        for row, weight in self._rows(writer, agent, None):
            pulls[row - first] = weight * self._slope(writer, row, pulls[row - first])
        for row, _ in self._rows(writer, agent, None):
            self._add(writer, row, pulls[row - first], total)
        return total

    sampled_subgradient = subgradient

    def _slope_at_prox(self, writer: Writer, u: Value, y: Value, t: Value) -> Value:
        if self.prox_slope:
            inputs = {name: single(writer, value) for name, value in {"u": u, "y": y, "t": t}.items()}
            return self.prox_slope(writer, writer.literal(0), **inputs)["slope"][0]
        # As `Logistic.prox_slope`, whose loop cannot be traced.
        start, turns = y * u, writer.variable(0)
        margin = writer.variable(smaller(start + t, larger(0.0, start)))
        for _ in writer.repeat(lambda: turns.get() < 100):
            share = 1.0 / (1.0 + from_c("exp", margin.get()))
            correction = (margin.get() - start - t * share) / (1.0 + t * share * (1.0 - share))
            turns.set(turns.get() + 100)
            size = 1.0 + native("fabs", start) + native("fabs", margin.get())
            with writer.when(native("fabs", correction) > 1e-15 * size):
                margin.set(margin.get() - correction)
                turns.set(turns.get() - 99)
        return -y / (1.0 + from_c("exp", margin.get()))

    def prox(self, writer: Writer, agent: Value, node: Node, x: Row, alpha: Row) -> Row:
        """Coordinate ascent on the dual, as in `SampleLoss.prox`."""
        point, (first, stop), pulls = x.copied(), self._span(writer, agent), writer.array(self.pulls)
        size, sweeps, unsettled = mapped(lambda a: a * a, point).reduced(), writer.variable(0), writer.variable(1)
        for row in writer.range(first, stop):
            pulls[row - first] = 0.0
        for _ in writer.repeat(lambda: unsettled.get() > 0):
            writer.fail_if(sweeps.get() == _PROX_SWEEPS, PROX_FAILED)
            moved = writer.variable(0.0)
            for row, weight in self._rows(writer, agent, None):
                length, pull, step = self._dot(writer, row, None, x.width), pulls[row - first], alpha[0] * weight
                u, y = self._dot(writer, row, point, x.width) + pull * length, self._of_row(writer, "targets", row)[0]
                change = step * self._slope_at_prox(writer, u, y, larger(1e-100, step * length)) - pull
                pulls[row - first] = pull + change
                self._add(writer, row, -change, point)
                moved.set(moved.get() + change * change * length)
            sweeps.set(sweeps.get() + 1)
            still = moved.get() > 1e-26 * (1.0 + mapped(lambda a: a * a, point).reduced() + size)
            unsettled.set((still & (stop - first > 1)).as_float().as_integer())
        return point
