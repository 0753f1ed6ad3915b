"""Whole runs of penalized diffusion, with its noisy gradients and its penalties."""

from typing import Any, NamedTuple

from theorylab.arrays import Array
from theorylab.engine.kernels.compiling import kernel, piece
from theorylab.engine.kernels.lanes import at, scratch, sqrt
from theorylab.engine.kernels.pieces import (
    NOISE,
    ONE_LANE,
    add_scaled,
    clear,
    copy,
    draw_origin,
    inner,
    mix_row,
    quadratic_gradient,
    random_sign,
    take_mean,
)

NO_NOISE, ADDED_NOISE, LMS_NOISE = range(3)
QUADRATIC, CUBIC, SMOOTHED = range(3)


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
def penalized_diffusion(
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
