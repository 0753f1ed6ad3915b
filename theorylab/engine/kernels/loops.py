"""Whole runs of dual averaging and of random projection. A call advances one group of trials in place."""

from typing import Any

from theorylab.arrays import Array
from theorylab.engine.kernels.compiling import UNROLLED_DIMENSIONS, kernel, piece
from theorylab.engine.kernels.lanes import align_stack, at, fma, load, scratch, store
from theorylab.engine.kernels.pieces import (
    COMPONENTS,
    LINKS,
    ONE_LANE,
    add_scaled,
    add_subgradient,
    choose,
    clear,
    copy,
    descend_l1,
    descend_quadratic,
    draw_origin,
    fetch_ahead,
    map_into_set,
    mix_across_lanes,
    mix_row,
    mix_slice,
    project_on_component,
    take_mean,
)

SPARE_ROWS = 4
EVENTS_AT_ONCE, _EVENTS_AHEAD = 256, 4


@kernel
def dual_averaging(
    state: Array,
    k: int,
    alphas: Array,
    across: bool,
    weights: Any,
    samples: Any,
    columns: Any,
    shared: Any,
    spare: Array,
    dim: Any,
    lanes: Any,
) -> None:
    """`state` holds x, the running average, and z at even and at odd steps: (4, agents, dim, lanes).

    The lanes hold trials or, with `across`, consecutive agents of one trial; `agents` then counts rows of them.
    """
    align_stack()
    agents, d, own = state.shape[1], len(dim), scratch(dim, ONE_LANE, spare, 3)
    dual, point, mean = scratch(dim, lanes, spare, 0), scratch(dim, lanes, spare, 1), at(spare, 2 * d, lanes)
    for alpha in alphas:
        duals, next_duals = at(state, (2 + k % 2) * agents * d, lanes), at(state, (3 - k % 2) * agents * d, lanes)
        k += 1
        share = 1 / k
        if weights.is_average:
            take_mean(mean, duals, agents, dim, lanes)
        if across:
            mix_across_lanes(next_duals, duals, own, weights, dim, lanes)
        for agent in range(agents):
            x, average = at(state, agent * d, lanes), at(state, (agents + agent) * d, lanes)
            if across:
                copy(dual, at(next_duals, agent * d, lanes), dim, lanes)
            else:
                mix_row(dual, duals, mean, agent, weights, dim, lanes)
            add_subgradient(dual, x, agent, samples, columns, dim, lanes)
            for j in range(d):
                old = load(average, j, lanes)
                store(average, j, fma(share, load(x, j, lanes) - old, old))
                store(next_duals, agent * d + j, load(dual, j, lanes))
                store(point, j, -alpha * load(dual, j, lanes))
            map_into_set(point, shared, dim, lanes)
            copy(x, point, dim, lanes)


@kernel
def random_projection(
    state: Array,
    k: int,
    alphas: Array,
    key: Any,
    batch: int,
    proximal: bool,
    weights: Any,
    costs: Any,
    components: Any,
    spare: Array,
    dim: Any,
    part: Any,
) -> None:
    """`state` holds x at even and at odd steps: (2, agents, dim). `part` is a tuple, no longer than `dim`."""
    align_stack()
    agents, d, mean = state.shape[1], len(dim), at(spare, 2 * spare.shape[1], ONE_LANE)
    gradient, values = scratch(dim, ONE_LANE, spare, 0), scratch(part, ONE_LANE, spare, 1)
    for alpha in alphas:
        points, next_points = at(state, k % 2 * agents * d, ONE_LANE), at(state, (1 - k % 2) * agents * d, ONE_LANE)
        if weights.is_average:
            take_mean(mean, points, agents, dim, ONE_LANE)
        # A random component is seldom in the cache, so each agent's first is drawn and fetched one agent ahead.
        origin = draw_origin(key, k, COMPONENTS, 0)
        upcoming = choose(components.draws, origin, 0)
        for agent in range(agents):
            drawn, upcoming = upcoming, choose(components.draws, origin, min(agent + 1, agents - 1))
            point = at(next_points, agent * d, ONE_LANE)
            # A part of a long point fits in registers, which saves most stores. The last part overlaps the one before.
            for start in range(0, d, len(part)):
                j = min(start, d - len(part))
                fetch_ahead(components.vectors, upcoming * d + j, len(part))
                mix_slice(values, at(points, j, ONE_LANE), at(mean, j, ONE_LANE), agent, weights, part, ONE_LANE, d)
                if not costs.is_quadratic:
                    descend_l1(values, agent * d + j, alpha, proximal, costs, part)
                copy(at(point, j, ONE_LANE), values, part, ONE_LANE)
            if costs.is_quadratic:
                descend_quadratic(point, gradient, agent, alpha, costs, dim)
            for call in range(batch):
                if call:
                    drawn = choose(components.draws, draw_origin(key, k, COMPONENTS, call), agent)
                project_on_component(point, components, drawn, dim)
        k += 1


@piece
def _draw_events(events: Array, first: int, count: int, key: Any, edges: Any, ends: Array, draws: Any) -> None:
    """Fills `events`, shaped (events, 2, 2), with each end's agent and component. Short loops overlap their misses."""
    for event in range(count):
        edge = choose(edges, draw_origin(key, first + event, LINKS, 0), 0)
        events[event, 0, 0], events[event, 1, 0] = ends[edge, 0], ends[edge, 1]
    for event in range(count):
        origin = draw_origin(key, first + event, COMPONENTS, 0)
        for end in range(2):
            events[event, end, 1] = choose(draws, origin, events[event, end, 0])


@piece
def _fetch_event(events: Array, event: int, x: Array, updates: Array, costs: Any, components: Any, dim: Any) -> None:
    # The start of a long row is enough. Seven more numbers reach the last line of a row that starts within one.
    d = min(len(dim), UNROLLED_DIMENSIONS)
    for end in range(2):
        agent, drawn = events[event, end, 0], events[event, end, 1]
        fetch_ahead(x, agent * len(dim), d + 7)
        fetch_ahead(updates, agent, 1)
        fetch_ahead(costs.centers, agent * len(dim), d + 7)
        fetch_ahead(costs.shapes, agent * len(dim) * (len(dim) if costs.is_quadratic else 1), d * d + 7)
        fetch_ahead(components.vectors, drawn * len(dim), d + 7)
        for numbers in (components.lower, components.upper, components.squared_lengths):
            fetch_ahead(numbers, drawn, 1)


@kernel
def gossip(
    x: Array,
    updates: Array,
    events: Array,
    first_step: int,
    steps: int,
    key: Any,
    scale: float,
    power: float,
    edges: Any,
    ends: Array,
    costs: Any,
    components: Any,
    spare: Array,
    dim: Any,
) -> None:
    """An event touches two agents' rows only. A large network outgrows the cache, so they are fetched ahead."""
    d, gradient = len(dim), scratch(dim, ONE_LANE, spare, 0)
    midpoint, point = scratch(dim, ONE_LANE, spare, 2), scratch(dim, ONE_LANE, spare, 3)
    for first in range(first_step, first_step + steps, len(events)):
        count = min(len(events), first_step + steps - first)
        _draw_events(events, first, count, key, edges, ends, components.draws)
        for event in range(count):
            _fetch_event(events, min(event + _EVENTS_AHEAD, count - 1), x, updates, costs, components, dim)
            clear(midpoint, dim, ONE_LANE)
            for end in range(2):
                add_scaled(midpoint, 0.5, at(x, events[event, end, 0] * d, ONE_LANE), dim, ONE_LANE)
            for end in range(2):
                agent = events[event, end, 0]
                updates[agent] += 1
                copy(point, midpoint, dim, ONE_LANE)
                alpha = scale / (updates[agent] if power == 1 else updates[agent] ** power)
                if costs.is_quadratic:
                    descend_quadratic(point, gradient, agent, alpha, costs, dim)
                else:
                    descend_l1(point, agent * d, alpha, False, costs, dim)
                project_on_component(point, components, events[event, end, 1], dim)
                copy(at(x, agent * d, ONE_LANE), point, dim, ONE_LANE)
