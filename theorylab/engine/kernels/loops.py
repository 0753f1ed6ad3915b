"""Whole runs of the built-in methods. Each call advances one group of trials in place."""

from typing import Any, NamedTuple

from theorylab.arrays import Array
from theorylab.engine.kernels.compiling import kernel, piece
from theorylab.engine.kernels.lanes import at, fma, load, scratch, sqrt, store
from theorylab.engine.kernels.pieces import (
    COMPONENTS,
    LINKS,
    NOISE,
    ONE_LANE,
    add_scaled,
    add_subgradient,
    choose,
    clear,
    copy,
    descend_l1,
    descend_quadratic,
    draw_origin,
    inner,
    map_into_set,
    mix_across_lanes,
    mix_row,
    mix_slice,
    prefetch_component,
    project_on_component,
    quadratic_gradient,
    random_sign,
    take_mean,
)

SPARE_ROWS = 4
NO_NOISE, ADDED_NOISE, LMS_NOISE = range(3)
QUADRATIC, CUBIC, SMOOTHED = range(3)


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
            prefetch_component(components, upcoming, dim)
            point = at(next_points, agent * d, ONE_LANE)
            # A part of a long point fits in registers, which saves most stores. The last part overlaps the one before.
            for start in range(0, d, len(part)):
                j = min(start, d - len(part))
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


@kernel
def gossip(
    x: Array,
    updates: Array,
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
    """An event touches two agents' rows only, whatever the network's size."""
    d = len(dim)
    gradient = scratch(dim, ONE_LANE, spare, 0)
    midpoint, point = scratch(dim, ONE_LANE, spare, 2), scratch(dim, ONE_LANE, spare, 3)
    for k in range(first_step, first_step + steps):
        edge, origin = choose(edges, draw_origin(key, k, LINKS, 0), 0), draw_origin(key, k, COMPONENTS, 0)
        clear(midpoint, dim, ONE_LANE)
        for end in range(2):
            add_scaled(midpoint, 0.5, at(x, ends[edge, end] * d, ONE_LANE), dim, ONE_LANE)
        for end in range(2):
            agent = ends[edge, end]
            updates[agent] += 1
            copy(point, midpoint, dim, ONE_LANE)
            alpha = scale / (updates[agent] if power == 1 else updates[agent] ** power)
            if costs.is_quadratic:
                descend_quadratic(point, gradient, agent, alpha, costs, dim)
            else:
                descend_l1(point, agent * d, alpha, False, costs, dim)
            project_on_component(point, components, choose(components.draws, origin, agent), dim)
            copy(at(x, agent * d, ONE_LANE), point, dim, ONE_LANE)


class NoiseTable(NamedTuple):
    """Added noise has `relative` and `variance`; LMS has the Hessians' `roots` and each agent's `deviations`."""

    kind: int
    relative: float
    variance: float
    roots: Array
    deviations: Array


class PenaltyTable(NamedTuple):
    """Each agent's linear rows, agent by agent."""

    kind: int
    rho: float
    offsets: Array
    normals: Array
    bounds: Array
    equality: Array


@piece
def _noisy_gradient(
    gradient: Any, offset: Any, point: Any, agent: int, origin: Any, costs: Any, noise: Any, dim: Any
) -> None:
    d = len(dim)
    if noise.kind == LMS_NOISE:
        center, residual = (
            at(costs.centers, agent * d, ONE_LANE),
            -noise.deviations[agent] * random_sign(origin, agent * (d + 1) + d),
        )
        for j in range(d):
            offset[j] = random_sign(origin, agent * (d + 1) + j)
        for j in range(d):
            gradient[j] = inner(at(noise.roots, (agent * d + j) * d, ONE_LANE), offset, dim)
            residual += gradient[j] * (point[j] - center[j])
        for j in range(d):
            gradient[j] *= residual
        return
    quadratic_gradient(gradient, point, agent, costs, dim)
    if noise.kind == ADDED_NOISE:
        size = sqrt((noise.relative * inner(point, point, dim) + noise.variance) / d)
        for j in range(d):
            gradient[j] += size * random_sign(origin, agent * d + j)


@piece
def _penalty_gradient(gradient: Any, point: Any, agent: int, penalty: Any, dim: Any) -> None:
    clear(gradient, dim, ONE_LANE)
    for row in range(penalty.offsets[agent], penalty.offsets[agent + 1]):
        normal = at(penalty.normals, row * len(dim), ONE_LANE)
        level = inner(point, normal, dim) - penalty.bounds[row]
        excess = level if penalty.equality[row] else max(level, 0.0)
        if penalty.equality[row] or penalty.kind == QUADRATIC:
            slope = 2 * excess
        else:
            slope = 3 * excess**2 if penalty.kind == CUBIC else excess / sqrt(excess**2 + penalty.rho**2)
        add_scaled(gradient, slope, normal, dim, ONE_LANE)


@piece
def _combine(points: Any, spare_points: Any, mean: Any, point: Any, agents: int, weights: Any, dim: Any) -> None:
    if weights.is_average:
        take_mean(mean, points, agents, dim, ONE_LANE)
    for agent in range(agents):
        mix_row(point, points, mean, agent, weights, dim, ONE_LANE)
        copy(at(spare_points, agent * len(dim), ONE_LANE), point, dim, ONE_LANE)
    for j in range(agents * len(dim)):
        points[j] = spare_points[j]


@kernel
def diffusion(
    state: Array,
    first_step: int,
    steps: int,
    key: Any,
    mu: float,
    eta: float,
    combine: Any,
    weights: Any,
    costs: Any,
    noise: Any,
    penalty: Any,
    spare: Array,
    dim: Any,
) -> None:
    """`state` holds x and room for another: (2, agents, dim). `combine` says whether to mix before, and after."""
    agents, d, mean = state.shape[1], len(dim), at(spare, 2 * spare.shape[1], ONE_LANE)
    points, spare_points = at(state, 0, ONE_LANE), at(state, agents * d, ONE_LANE)
    gradient, offset = scratch(dim, ONE_LANE, spare, 0), scratch(dim, ONE_LANE, spare, 1)
    point = scratch(dim, ONE_LANE, spare, 3)
    for k in range(first_step, first_step + steps):
        origin = draw_origin(key, k, NOISE, 0)
        if combine[0]:
            _combine(points, spare_points, mean, point, agents, weights, dim)
        for agent in range(agents):
            copy(point, at(points, agent * d, ONE_LANE), dim, ONE_LANE)
            _noisy_gradient(gradient, offset, point, agent, origin, costs, noise, dim)
            add_scaled(point, -mu, gradient, dim, ONE_LANE)
            _penalty_gradient(gradient, point, agent, penalty, dim)
            add_scaled(point, -mu * eta, gradient, dim, ONE_LANE)
            copy(at(points, agent * d, ONE_LANE), point, dim, ONE_LANE)
        if combine[1]:
            _combine(points, spare_points, mean, point, agents, weights, dim)
