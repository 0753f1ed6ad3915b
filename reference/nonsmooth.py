"""Iiduka's random projected methods, and the incremental methods that keep one point."""

import numpy as np

from reference.costs import Distances
from reference.instance import Instance, mixed
from reference.random_projection import descents, project_independently
from reference.sets import Ball, nearest

_WEIGHTS = np.array([[1.0, 0.4, 0.7], [0.3, 0.9, 0.2], [0.6, 0.5, 0.8], [0.8, 0.7, 0.4]])
_CENTERS = np.array([[2.0, 1.5, 1.0], [1.5, 2.5, -1.0], [3.0, -1.0, 0.2], [2.5, 2.0, -0.5]])
# Agent 1's first ball and agent 3's second are the ones that bind.
_BALLS = [
    [([0.0, 0.0, 0.5], 3.0), ([1.0, 1.0, 0.0], 2.5)],
    [([-1.0, 0.5, 0.0], 2.0), ([0.0, 1.0, 1.0], 3.0)],
    [([1.0, 0.0, -1.0], 3.5), ([0.5, 0.5, 0.5], 2.0)],
    [([0.0, 0.0, 0.0], 4.0), ([0.5, -1.5, 0.0], 2.0)],
]
INSTANCES = {
    "balls": Instance(
        3,
        [Distances(a, b) for a, b in zip(_WEIGHTS, _CENTERS, strict=True)],
        [[Ball(np.array(center), radius) for center, radius in held] for held in _BALLS],
    )
}


def optima():
    return {"balls": INSTANCES["balls"].optimum()}


def proximal(instance, sampling, weights, x, alpha):
    """Algorithm 3.1."""
    points = [cost.prox(mixed(weights, x, i), alpha) for i, cost in enumerate(instance.costs)]
    return project_independently(instance, sampling, points)


def subgradient(instance, sampling, weights, x, alpha):
    """Algorithm 4.1."""
    return project_independently(instance, sampling, descents(instance, weights, x, alpha))


def incremental(instance, x, alpha, share=0.0):
    """(14), with the drawn cost split into `share` for the proximal step and the rest for the subgradient step."""
    outcomes = []
    for cost in instance.costs:
        z = cost.prox(x, alpha * share)
        after = nearest(instance.all_sets, z - alpha * (1 - share) * cost.gradient(z))
        outcomes.append((1 / instance.agents, {"x": [after] * instance.agents}))
    return outcomes
