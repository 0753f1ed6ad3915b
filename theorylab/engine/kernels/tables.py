"""Problems and networks as the flat arrays that kernels read. Each builder gives None for what no kernel covers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array, dense
from theorylab.chance import Choices
from theorylab.engine.kernels.compiling import UNROLLED_DIMENSIONS, aligned, aligned_copy
from theorylab.networks.base import StaticNetwork
from theorylab.problems.constraints import Constraints
from theorylab.problems.mirrors import EntropicMirror
from theorylab.problems.objectives import Objective, Quadratic, WeightedL1
from theorylab.problems.polyhedra import Box, HalfSpace, Hyperplane, Slab
from theorylab.problems.problem import Problem
from theorylab.problems.samples import SampleLoss
from theorylab.problems.sets import Ball, Sets

HINGE, LOGISTIC, LEAST_SQUARES, ABSOLUTE, LINEAR = range(5)
WHOLE_SPACE, BALL, BOX, ENTROPIC_SIMPLEX = range(4)
_LOSS_CODES = {
    "hinge": HINGE,
    "logistic": LOGISTIC,
    "least-squares": LEAST_SQUARES,
    "absolute": ABSOLUTE,
    "linear": LINEAR,
}


def indices(values: Any) -> Array:
    """Unsigned, so that Numba does not check each for a negative wrap-around."""
    return np.ascontiguousarray(values, dtype=np.uint32)


class Weights(NamedTuple):
    offsets: Array
    columns: Array
    values: Array
    is_average: bool


def weights_table(network: StaticNetwork) -> Weights:
    matrix = network.weights
    return Weights(indices(matrix.indptr), indices(matrix.indices), matrix.data, network.is_average)


def across_lanes(weights: Weights, dim: int, width: int) -> Weights:
    """For points stored as (agents / width, dim, width): a column becomes the place where that agent starts."""
    row, lane = np.divmod(weights.columns, width)
    return weights._replace(columns=indices(row * (dim * width) + lane))


class Samples(NamedTuple):
    """Rows agent by agent. Dense features are (rows, dim, lanes); sparse ones are CSR, with one lane."""

    loss: int
    offsets: Array
    features: Array
    targets: Array
    weights: Array
    row_offsets: Array


def covers_samples(objective: Objective) -> bool:
    return type(objective) is SampleLoss and not objective.ridge and objective.loss.name in _LOSS_CODES


def stays_sparse(objective: SampleLoss) -> bool:
    features = objective.features
    return sp.issparse(features) and objective.dim > UNROLLED_DIMENSIONS and features.nnz < np.prod(features.shape) / 4


def samples_table(
    objectives: Sequence[SampleLoss], gains: Sequence[float], width: int = 1
) -> tuple[Samples, Array | None]:
    """The rows, and the sparse features' columns or None. The lanes hold `width` objectives, or the agents of one."""
    first = objectives[0]
    loss = _LOSS_CODES[first.loss.name]
    if stays_sparse(first):
        rows = first.features
        parts = rows.data, first.targets, first.weights * gains[0], rows.indptr.astype(np.int64)
        return Samples(loss, indices(first.offsets), *parts), indices(rows.indices)
    # Agents that share a vector each get as many rows as the fullest of them; the padding has no weight.
    counts = np.column_stack([np.diff(objective.offsets) for objective in objectives]).ravel()
    offsets = np.append(0, np.pad(counts, (0, -len(counts) % width)).reshape(-1, width).max(axis=1).cumsum())
    features = aligned((offsets[-1], first.dim, width))
    targets, weights = aligned((offsets[-1], width)), aligned((offsets[-1], width))
    for trial, (objective, gain) in enumerate(zip(objectives, gains, strict=True)):
        vector, lane = np.divmod(objective.owners * len(objectives) + trial, width)
        places = offsets[vector] + np.arange(len(vector)) - objective.offsets[objective.owners]
        features[places, :, lane] = dense(objective.features)
        targets[places, lane], weights[places, lane] = objective.targets, objective.weights * gain
    parts = features.ravel(), targets.ravel(), weights.ravel(), np.zeros(0, np.int64)
    return Samples(loss, indices(offsets), *parts), None


class SharedSet(NamedTuple):
    """`first` is a ball's center or a box's lower corner; `second` is the radius or the upper corner."""

    kind: int
    first: Array
    second: Array


def simple_set_table(only_set: Sets | None) -> SharedSet | None:
    if type(only_set) is Ball:
        return SharedSet(BALL, only_set.centers[0], only_set.radii)
    if type(only_set) is Box:
        return SharedSet(BOX, only_set.lower[0], only_set.upper[0])
    return None


def mirror_table(problem: Problem) -> SharedSet | None:
    if problem.constraints is None or isinstance(problem.mirror, EntropicMirror):
        return SharedSet(ENTROPIC_SIMPLEX if problem.constraints else WHOLE_SPACE, np.zeros(1), np.zeros(1))
    return simple_set_table(problem.only_set)


class Draws(NamedTuple):
    """A `Choices`, and the item at each of its positions."""

    starts: Array
    sizes: Array
    keep: Array
    alias: Array
    items: Array
    is_even: bool


def draws_table(choices: Choices, items: Array) -> Draws:
    return Draws(choices.starts, choices.sizes, choices.keep, choices.alias, indices(items), choices.is_even)


class Components(NamedTuple):
    """Slabs (normal, lower, upper, squared length) and balls (center, unused, radius, 0)."""

    vectors: Array
    lower: Array
    upper: Array
    squared_lengths: Array
    draws: Draws


def components_table(constraints: Constraints | None) -> Components | None:
    if type(constraints) is not Constraints:
        return None
    parts = []
    for family in constraints.families:
        if type(family) is Ball:
            parts.append((family.centers, family.radii, family.radii, np.zeros(family.count)))
        elif type(family) in (Slab, HalfSpace, Hyperplane) and isinstance(family, Slab):
            parts.append((family.normals, family.lower, family.upper, family.squared_lengths))
        else:
            return None
    vectors, lower, upper, lengths = map(np.concatenate, zip(*parts, strict=True))
    draws = draws_table(constraints.choices, constraints.members)
    return Components(aligned_copy(vectors).ravel(), lower, upper, lengths, draws)


class Costs(NamedTuple):
    """Quadratics (`shapes` holds the Hessians) or weighted l1 distances (it holds the weights)."""

    is_quadratic: bool
    shapes: Array
    centers: Array


def costs_table(objective: Objective) -> Costs | None:
    if type(objective) is Quadratic:
        return Costs(True, objective.hessians.ravel(), objective.centers.ravel())
    if type(objective) is WeightedL1:
        return Costs(False, aligned_copy(objective.weights).ravel(), aligned_copy(objective.centers).ravel())
    return None
