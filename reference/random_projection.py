"""Lee and Nedić's random projection methods. Agent i draws its component j with probability `sampling[i][j]`."""

import math
from itertools import product

import cvxpy as cp
import numpy as np

from reference.instance import Instance, minimize, mixed, split_sets, unlike_quadratics
from reference.links import ticks
from reference.sets import nearest

INSTANCES = {"split": Instance(3, unlike_quadratics(), split_sets())}
# On a star of four the hub takes part in every tick, and each leaf in a third of them.
STAR_WAKE_RATES = (1, 1 / 3, 1 / 3, 1 / 3)
# The hub gives 1/6 to each leaf and each leaf 1/2 to the hub, so only the rows sum to 1.
ROW_STOCHASTIC = np.array([[3, 1, 1, 1], [3, 3, 0, 0], [3, 0, 3, 0], [3, 0, 0, 3]]) / 6

SVM_FEATURES = np.array([[1.0, 2.0], [2.0, 0.0], [0.0, 0.0], [-1.0, -1.0], [0.5, -2.0], [1.0, 1.0]])
SVM_LABELS = np.array([1.0, 1.0, 1.0, -1.0, -1.0, -1.0])
SVM_COST = 0.5


def perron_vector(weights):
    values, vectors = np.linalg.eig(weights.T)
    vector = vectors[:, values.real.argmax()].real
    return vector / vector.sum()


def _svm():
    """Over x = (y, xi): |y|^2 / 2 + C sum xi, with b_j <a_j, y> >= 1 - xi_j and xi >= 0."""
    return minimize(
        2 + len(SVM_LABELS),
        lambda x: cp.sum_squares(x[:2]) / 2 + SVM_COST * cp.sum(x[2:]),
        lambda x: [cp.multiply(SVM_LABELS, SVM_FEATURES @ x[:2]) >= 1 - x[2:], x[2:] >= 0],
    )


def optima():
    split = INSTANCES["split"]
    return {
        "split": split.optimum(),
        "split, weighted by a star's wake rates": split.optimum(STAR_WAKE_RATES),
        "split, weighted by the Perron vector": split.optimum(perron_vector(ROW_STOCHASTIC)),
        "svm": _svm(),
    }


def in_turn(sets, probabilities, point, batch):
    """Each result of `batch` random projections, one after the other, with its probability."""
    outcomes = [(1.0, point)]
    for _ in range(batch if sets else 0):
        outcomes = [(p * q, s.project(x)) for p, x in outcomes for q, s in zip(probabilities, sets, strict=True)]
    return outcomes


def project_independently(instance, sampling, points, batch=1):
    each = [in_turn(instance.sets[i], sampling[i], points[i], batch) for i in range(instance.agents)]
    return [(math.prod(p for p, _ in picks), {"x": [x for _, x in picks]}) for picks in product(*each)]


def descents(instance, weights, x, alpha):
    """(2a), then the gradient step inside (2b)."""
    points = []
    for i, cost in enumerate(instance.costs):
        v = mixed(weights, x, i)
        points.append(v - alpha * cost.gradient(v))
    return points


def distributed(instance, sampling, weights, x, alpha, batch=1):
    """(2), and (29) for a batch."""
    return project_independently(instance, sampling, descents(instance, weights, x, alpha), batch)


def whole_set(instance, weights, x, alpha):
    """The projected subgradient method, which uses all of X_i."""
    return {"x": [nearest(instance.sets[i], y) for i, y in enumerate(descents(instance, weights, x, alpha))]}


def centralized(instance, sampling, x, alpha, batch=1):
    """One point, the mean gradient, and the components of all the agents in one pool."""
    n = instance.agents
    pool, probabilities = [s for held in instance.sets for s in held], [p / n for own in sampling for p in own]
    moved = x - alpha * sum(cost.gradient(x) for cost in instance.costs) / n
    return [(p, {"x": [y] * n}) for p, y in in_turn(pool, probabilities, moved, batch)]


def gossip(instance, sampling, calls, x, updates, step=lambda count: 1 / count):
    """The gossip paper's (2) and (3). `updates` counts each agent's earlier ticks."""
    outcomes = []
    for probability, (i, j) in ticks(calls):
        v, counts = (x[i] + x[j]) / 2, np.array(updates)
        counts[[i, j]] += 1
        moves = [
            in_turn(instance.sets[a], sampling[a], v - step(counts[a]) * instance.costs[a].gradient(v), 1)
            for a in (i, j)
        ]
        for (p, first), (q, second) in product(*moves):
            after = np.array(x)
            after[i], after[j] = first, second
            outcomes.append((probability * p * q, {"x": after, "updates": counts}))
    return outcomes
