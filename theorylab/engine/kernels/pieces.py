"""The parts that kernels are composed of. A point is a pointer to len(dim) numbers."""

from typing import Any

import numpy as np

from theorylab.chance import FIRST_MULTIPLIER, SECOND_MULTIPLIER, STRIDE, Stream
from theorylab.engine.kernels.compiling import piece, reordering_piece
from theorylab.engine.kernels.lanes import at, exp, fma, if_less, load, prefetch, span, sqrt, store, zero
from theorylab.engine.kernels.tables import ABSOLUTE, BALL, BOX, ENTROPIC_SIMPLEX, HINGE, LEAST_SQUARES, LOGISTIC

ONE_LANE = (0,)
COMPONENTS, LINKS, NOISE = int(Stream.COMPONENTS), int(Stream.LINKS), int(Stream.NOISE)
_STREAMS = len(Stream)
_STRIDE, _FIRST, _SECOND = np.uint64(STRIDE), np.uint64(FIRST_MULTIPLIER), np.uint64(SECOND_MULTIPLIER)


@piece
def _scramble(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@piece
def draw_origin(key: Any, k: int, stream: int, call: int) -> Any:
    """With `uniform`, the same numbers as `HashedChance.uniform`."""
    return key ^ _scramble(_scramble(np.uint64(k + 2) * _STRIDE) + np.uint64(call * _STREAMS + stream) * _STRIDE)


@piece
def uniform(origin: Any, position: int) -> float:
    return (np.int64(_scramble(origin + np.uint64(position) * _STRIDE) >> np.uint64(12)) + 0.5) * 2.0**-52


@piece
def random_sign(origin: Any, position: int) -> Any:
    """+1 where `uniform` is below one half, else -1."""
    return 1.0 - 2.0 * np.int64(_scramble(origin + np.uint64(position) * _STRIDE) >> np.uint64(63))


@piece
def choose(draws: Any, origin: Any, drawer: int) -> int:
    scaled = uniform(origin, drawer) * draws.sizes[drawer]
    position = draws.starts[drawer] + int(scaled)
    if not draws.is_even and scaled - int(scaled) >= draws.keep[position]:
        position = draws.alias[position]
    return int(draws.items[position])


@piece
def spans(dim: Any, lanes: Any) -> Any:
    """How many loads of `span(dim, lanes)` make up a point."""
    return len(dim) * len(lanes) // len(span(dim, lanes))


@piece
def copy(target: Any, source: Any, dim: Any, lanes: Any) -> None:
    for j in range(spans(dim, lanes)):
        store(target, j, load(source, j, span(dim, lanes)))


@piece
def clear(point: Any, dim: Any, lanes: Any) -> None:
    for j in range(spans(dim, lanes)):
        store(point, j, zero(span(dim, lanes)))


@piece
def add_scaled(point: Any, scale: Any, other: Any, dim: Any, lanes: Any) -> None:
    wide = span(dim, lanes)
    for j in range(spans(dim, lanes)):
        store(point, j, fma(scale, load(other, j, wide), load(point, j, wide)))


@piece
def fetch_ahead(memory: Any, first: int, count: int) -> None:
    """Starts to bring `count` floats into the cache."""
    for j in range(0, count, 8):
        prefetch(at(memory, first + j, ONE_LANE))


@piece
def take_mean(mean: Any, points: Any, agents: int, dim: Any, lanes: Any) -> None:
    clear(mean, dim, lanes)
    for agent in range(agents):
        add_scaled(mean, 1 / agents, at(points, agent * len(dim), lanes), dim, lanes)


@piece
def mix_row(point: Any, points: Any, mean: Any, agent: int, weights: Any, dim: Any, lanes: Any) -> None:
    """Agent's row of W times the points. Where W takes the exact average, `mean` must already hold it."""
    mix_slice(point, points, mean, agent, weights, dim, lanes, len(dim))


@piece
def mix_slice(point: Any, points: Any, mean: Any, agent: int, weights: Any, dim: Any, lanes: Any, stride: int) -> None:
    """The same for len(dim) coordinates of points that lie `stride` apart."""
    if weights.is_average:
        copy(point, mean, dim, lanes)
        return
    clear(point, dim, lanes)
    row = np.uint64(agent)
    for entry in range(np.uint64(weights.offsets[row]), np.uint64(weights.offsets[row + np.uint64(1)])):
        add_scaled(point, weights.values[entry], at(points, weights.columns[entry] * stride, lanes), dim, lanes)


@piece
def mix_across_lanes(mixed: Any, points: Any, own: Any, weights: Any, dim: Any, lanes: Any) -> None:
    """W times the points, where the lanes hold agents. It rounds as `mix_row` does. `own` is scratch for one lane."""
    width = np.uint64(len(lanes))
    for row in range(np.uint64(len(weights.offsets) - 1)):
        for j in range(len(dim)):
            own[j] = 0.0
        for entry in range(np.uint64(weights.offsets[row]), np.uint64(weights.offsets[row + np.uint64(1)])):
            neighbour = at(points, weights.columns[entry], ONE_LANE)
            for j in range(len(dim)):
                own[j] = fma(weights.values[entry], neighbour[j * len(lanes)], own[j])
        target = at(at(mixed, np.int64(row // width) * len(dim), lanes), row % width, ONE_LANE)
        for j in range(len(dim)):
            target[j * len(lanes)] = own[j]


@piece
def _sign(value: Any) -> Any:
    return if_less(0.0, value, 1.0, if_less(value, 0.0, -1.0, value))


@piece
def _loss_slope(loss: int, u: Any, y: Any) -> Any:
    if loss == HINGE:
        return if_less(y * u, 1.0, 0.0 - y, 0.0)
    if loss == LEAST_SQUARES:
        return u - y
    if loss == ABSOLUTE:
        return _sign(u - y)
    if loss == LOGISTIC:
        return (0.0 - y) / (1.0 + exp(y * u))
    return y


@piece
def add_subgradient(total: Any, point: Any, agent: int, samples: Any, columns: Any, dim: Any, lanes: Any) -> None:
    """Adds the subgradient of the agent's sample loss at the point. `columns` is None for dense features."""
    owner = np.uint64(agent)
    for row in range(np.int64(samples.offsets[owner]), np.int64(samples.offsets[owner + np.uint64(1)])):
        u = zero(lanes)
        features = at(samples.features, row * len(dim) if columns is None else 0, lanes)
        if columns is None:
            for j in range(len(dim)):
                u = fma(load(features, j, lanes), load(point, j, lanes), u)
        else:
            for entry in range(samples.row_offsets[row], samples.row_offsets[row + 1]):
                u = fma(load(features, entry, lanes), load(point, columns[entry], lanes), u)
        slope = load(samples.weights, row, lanes) * _loss_slope(samples.loss, u, load(samples.targets, row, lanes))
        if columns is None:
            add_scaled(total, slope, features, dim, lanes)
        else:
            for entry in range(samples.row_offsets[row], samples.row_offsets[row + 1]):
                store(
                    total, columns[entry], fma(slope, load(features, entry, lanes), load(total, columns[entry], lanes))
                )


@piece
def _softmax(point: Any, dim: Any, lanes: Any) -> None:
    largest, total = load(point, 0, lanes), zero(lanes)
    for j in range(len(dim)):
        largest = if_less(largest, load(point, j, lanes), load(point, j, lanes), largest)
    for j in range(len(dim)):
        store(point, j, exp(load(point, j, lanes) - largest))
        total = total + load(point, j, lanes)
    for j in range(len(dim)):
        store(point, j, load(point, j, lanes) / total)


@piece
def map_into_set(point: Any, shared: Any, dim: Any, lanes: Any) -> None:
    """Projects the point on a ball or box; or, for the entropic map, takes its softmax."""
    first, second = at(shared.first, 0, ONE_LANE), at(shared.second, 0, ONE_LANE)
    if shared.kind == BALL:
        length = zero(lanes)
        for j in range(len(dim)):
            offset = load(point, j, lanes) - first[j]
            store(point, j, offset)
            length = fma(offset, offset, length)
        length = sqrt(length)
        scale = second[0] / if_less(length, second[0], second[0], length)
        for j in range(len(dim)):
            store(point, j, fma(scale, load(point, j, lanes), first[j]))
    elif shared.kind == BOX:
        for j in range(len(dim)):
            value = load(point, j, lanes)
            store(point, j, if_less(value, first[j], first[j], if_less(second[j], value, second[j], value)))
    elif shared.kind == ENTROPIC_SIMPLEX:
        _softmax(point, dim, lanes)


@reordering_piece
def inner(a: Any, b: Any, dim: Any) -> float:
    total = 0.0
    for j in range(len(dim)):
        total += a[j] * b[j]
    return total


@reordering_piece
def _squared_distance(a: Any, b: Any, dim: Any) -> float:
    total = 0.0
    for j in range(len(dim)):
        total += (a[j] - b[j]) * (a[j] - b[j])
    return total


@piece
def project_on_component(point: Any, components: Any, index: int, dim: Any) -> None:
    vector, upper = at(components.vectors, index * len(dim), ONE_LANE), components.upper[index]
    if components.squared_lengths[index] > 0:
        height = inner(point, vector, dim)
        excess = height - min(max(height, components.lower[index]), upper)
        add_scaled(point, -excess / components.squared_lengths[index], vector, dim, ONE_LANE)
        return
    distance = _squared_distance(point, vector, dim)
    if distance > upper * upper:
        scale = upper / sqrt(distance)
        for j in range(len(dim)):
            point[j] = fma(scale, point[j] - vector[j], vector[j])


@piece
def quadratic_gradient(gradient: Any, point: Any, agent: int, costs: Any, dim: Any) -> None:
    """A Hessian is symmetric, so its rows serve as its columns."""
    d = len(dim)
    center = at(costs.centers, agent * d, ONE_LANE)
    clear(gradient, dim, ONE_LANE)
    for j in range(d):
        add_scaled(gradient, point[j] - center[j], at(costs.shapes, (agent * d + j) * d, ONE_LANE), dim, ONE_LANE)


@piece
def descend_quadratic(point: Any, gradient: Any, agent: int, alpha: float, costs: Any, dim: Any) -> None:
    """A gradient step. `gradient` is scratch."""
    quadratic_gradient(gradient, point, agent, costs, dim)
    add_scaled(point, -alpha, gradient, dim, ONE_LANE)


@piece
def descend_l1(point: Any, first: int, alpha: float, proximal: bool, costs: Any, dim: Any) -> None:
    """A subgradient or proximal step on an l1 cost, whose coordinates start at `first` in the table."""
    weight, center, wide = at(costs.shapes, first, ONE_LANE), at(costs.centers, first, ONE_LANE), span(dim, ONE_LANE)
    for j in range(spans(dim, ONE_LANE)):
        value, kink, move = load(point, j, wide), load(center, j, wide), alpha * load(weight, j, wide)
        below, above = value - move, value + move
        if proximal:
            store(point, j, if_less(below, kink, if_less(kink, above, kink, above), below))
        else:
            store(point, j, if_less(kink, value, below, if_less(value, kink, above, value)))
