"""Compiled forms of single Env calls, which speed up any algorithm. Each builder gives None for what it lacks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.chance import HashedChance, Stream
from theorylab.engine.kernels import tables
from theorylab.engine.kernels.compiling import kernel, sized
from theorylab.engine.kernels.lanes import at, scratch
from theorylab.engine.kernels.pieces import (
    COMPONENTS,
    ONE_LANE,
    add_subgradient,
    choose,
    clear,
    copy,
    draw_origin,
    map_into_set,
    mix_row,
    project_on_component,
)
from theorylab.networks.base import Network, StaticNetwork
from theorylab.problems.constraints import Constraints
from theorylab.problems.objectives import Objective
from theorylab.problems.samples import SampleLoss
from theorylab.problems.sets import Sets
from theorylab.problems.svm import SvmComponent


@kernel
def _mix(result: Array, a: Array, weights: Any, spare: Array, dim: Any) -> None:
    agents, point = a.shape[1], scratch(dim, ONE_LANE, spare, 0)
    for trial in range(a.shape[0]):
        points = at(a, trial * agents * len(dim), ONE_LANE)
        for agent in range(agents):
            mix_row(point, points, points, agent, weights, dim, ONE_LANE)
            copy(at(result, (trial * agents + agent) * len(dim), ONE_LANE), point, dim, ONE_LANE)


@kernel
def _subgradient(result: Array, x: Array, samples: Any, columns: Any, spare: Array, dim: Any) -> None:
    agents, total = len(samples.offsets) - 1, scratch(dim, ONE_LANE, spare, 0)
    for first in range(0, x.size, agents * len(dim)):
        for agent in range(agents):
            clear(total, dim, ONE_LANE)
            add_subgradient(total, at(x, first + agent * len(dim), ONE_LANE), agent, samples, columns, dim, ONE_LANE)
            copy(at(result, first + agent * len(dim), ONE_LANE), total, dim, ONE_LANE)


@kernel
def _project(result: Array, x: Array, shared: Any, spare: Array, dim: Any) -> None:
    point = scratch(dim, ONE_LANE, spare, 0)
    for first in range(0, x.size, len(dim)):
        copy(point, at(x, first, ONE_LANE), dim, ONE_LANE)
        map_into_set(point, shared, dim, ONE_LANE)
        copy(at(result, first, ONE_LANE), point, dim, ONE_LANE)


def _operation(function: Any, *arguments: Any) -> Callable[[Array], Array]:
    def apply(a: Array) -> Array:
        # A read-only array would be another type to Numba, and be compiled for afresh.
        a = np.ascontiguousarray(a, float) if a.flags.writeable else np.array(a, float, order="C")
        result = np.empty(a.shape)
        function(result, a, *arguments, np.empty((1, a.shape[-1])), sized(a.shape[-1]))
        return result

    return apply


def mixer(network: Network) -> Callable[[Array], Array] | None:
    if not isinstance(network, StaticNetwork) or network.is_average:
        return None
    return _operation(_mix, tables.weights_table(network))


def subgradient(objective: Objective) -> Callable[[Array], Array] | None:
    return (
        _operation(_subgradient, *tables.samples_table([objective], [1.0]))
        if isinstance(objective, SampleLoss) and tables.covers_samples(objective)
        else None
    )


def projector(only_set: Sets | None) -> Callable[[Array], Array] | None:
    table = tables.simple_set_table(only_set)
    return _operation(_project, table) if table else None


@kernel
def _project_in_turn(x: Array, keys: Array, k: int, calls: Any, components: Any, dim: Any) -> None:
    for trial in range(x.shape[0]):
        for agent in range(x.shape[1]):
            point = at(x, (trial * x.shape[1] + agent) * len(dim), ONE_LANE)
            for call in range(calls[0], calls[1]):
                drawn = choose(components.draws, draw_origin(keys[trial], k, COMPONENTS, call), agent)
                project_on_component(point, components, drawn, dim)


@kernel
def _project_on_margins(x: Array, keys: Array, k: int, calls: Any, draws: Any, examples: Any) -> None:
    """As `SvmComponent.project`, but touching only an example's nonzero features and its slack."""
    offsets, columns, values, labels, squared_lengths = examples
    width = x.shape[2] - len(labels)
    for trial in range(x.shape[0]):
        for agent in range(x.shape[1]):
            point = at(x, (trial * x.shape[1] + agent) * x.shape[2], ONE_LANE)
            for call in range(calls[0], calls[1]):
                j = choose(draws, draw_origin(keys[trial], k, COMPONENTS, call), agent)
                shortfall, slack, length = 1.0, point[width + j], squared_lengths[j]
                for entry in range(offsets[j], offsets[j + 1]):
                    shortfall -= labels[j] * values[entry] * point[columns[entry]]
                multiplier = max(0.0, min((shortfall - slack) / (length + 1), shortfall / length))
                for entry in range(offsets[j], offsets[j + 1]):
                    point[columns[entry]] += multiplier * labels[j] * values[entry]
                point[width + j] = max(0.0, slack + multiplier)


def sequential_projector(constraints: Constraints) -> Callable[[Array, int, HashedChance], Array] | None:
    family = constraints.families[0]
    arguments: tuple[Any, ...]
    if type(constraints) is Constraints and len(constraints.families) == 1 and type(family) is SvmComponent:
        rows = family.features
        examples = rows.indptr, rows.indices, rows.data, family.labels, family.squared_lengths
        function, arguments = (
            _project_on_margins,
            (tables.draws_table(constraints.choices, constraints.members), examples),
        )
    elif components := tables.components_table(constraints):
        function, arguments = _project_in_turn, (components, np.empty(constraints.dim, dtype=bool))
    else:
        return None

    def project(x: Array, count: int, chance: HashedChance) -> Array:
        result, first = np.array(x, dtype=float, order="C"), chance.reserve(Stream.COMPONENTS, count)
        function(result, chance.keys, chance.k, (first, first + count), *arguments)
        return result

    return project
