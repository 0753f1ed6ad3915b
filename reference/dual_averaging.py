"""Duchi, Agarwal and Wainwright's dual averaging, and the Markov incremental method that they compare it with."""

import numpy as np

from reference.costs import MeanLoss
from reference.instance import Instance, mixed
from reference.links import ticks, with_edges
from reference.sets import Ball, Box, Simplex, nearest

_FEATURES = np.array([[8, 2, -4], [-2, 9, 3], [5, -6, 5], [-7, -3, 1], [1, 4, -8], [6, 6, 2], [-4, 1, -6], [3, -8, -2]])
_LABELS = np.array([1.0, 1.0, -1.0, -1.0, 1.0, 1.0, 1.0, 1.0])


def _instance(loss, shared, **regularizer):
    parts = zip(np.split(_FEATURES / 10, 4), np.split(_LABELS, 4), strict=True)
    return Instance(3, [MeanLoss(loss, *part) for part in parts], [[shared]] * 4, **regularizer)


INSTANCES = {
    "hinge": _instance("hinge", Ball(np.zeros(3), 1.5)),
    "logistic": _instance("logistic", Box(np.array([-1.0, -1.0, -1.5]), np.array([2.0, 0.5, 1.0]))),
    "simplex": _instance("least-squares", Simplex(3)),
    "composite": _instance("hinge", Ball(np.zeros(3), 1.5), l1=0.1, l2=0.1),
}


def optima():
    return {name: instance.optimum() for name, instance in INSTANCES.items()}


def primal(instance, z, alpha, t):
    """(4) and (58): psi is the entropy on the simplex, and |x|^2 / 2 elsewhere."""
    if instance.all_sets and isinstance(instance.all_sets[0], Simplex):
        return np.exp(-alpha * z) / np.exp(-alpha * z).sum()
    free = -np.sign(z) * np.maximum(np.abs(z) - t * instance.l1, 0) / (1 / alpha + t * instance.l2)
    return nearest(instance.all_sets, free)


def _from_duals(instance, state, duals, alpha, t):
    x = [primal(instance, z, alpha, t) for z in duals]
    return {"z": duals, "x": x, "average": ((t - 1) * state["average"] + state["x"]) / t}


def distributed(instance, weights, state, alpha, t):
    """(5a), (5b) and (6), at time t = 1, 2, ..."""
    duals = [mixed(weights, state["z"], i) + cost.gradient(state["x"][i]) for i, cost in enumerate(instance.costs)]
    return _from_duals(instance, state, duals, alpha, t)


def centralized(instance, state, alpha, t):
    """(3), for a state whose rows are all alike."""
    z = state["z"][0] + sum(cost.gradient(state["x"][0]) for cost in instance.costs) / instance.agents
    return _from_duals(instance, state, [z] * instance.agents, alpha, t)


def asynchronous(instance, calls, state, alpha, t):
    """Section 7.2.2: the two agents of a tick add subgradients, scaled to be unbiased."""
    outcomes = []
    for probability, pair in ticks(calls):
        duals = [mixed(with_edges(instance.agents, [pair], 0.5), state["z"], i) for i in range(instance.agents)]
        for i in pair:
            awake = sum(p for p, other in ticks(calls) if i in other)
            duals[i] = duals[i] + instance.costs[i].gradient(state["x"][i]) / awake
        outcomes.append((probability, _from_duals(instance, state, duals, alpha, t)))
    return outcomes


def markov_incremental(instance, weights, x, holder, alpha):
    """(14): each probability, with the next point and the next holder of the token."""
    moved = nearest(instance.all_sets, x - alpha * instance.costs[holder].gradient(x))
    return [(weights[holder][j], moved, j) for j in range(instance.agents)]
