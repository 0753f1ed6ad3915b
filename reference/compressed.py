"""Compressors, Choco-SGD and LEAD. Each rule returns every outcome with its probability."""

import math
from itertools import combinations, product

import numpy as np

from reference.stacked import gradients, mixed_rows


def top_k(a, k):
    kept = sorted(range(len(a)), key=lambda j: -abs(a[j]))[:k]
    return [(1.0, np.array([a[j] * (j in kept) for j in range(len(a))]))]


def rand_k(a, k):
    d, k = len(a), min(k, len(a))
    subsets = combinations(range(d), k)
    return [(1 / math.comb(d, k), np.array([a[j] * d / k * (j in kept) for j in range(d)])) for kept in subsets]


def quantize(a, levels):
    length = math.hypot(*a)

    def roundings(entry):
        level, share = divmod(levels * abs(entry) / (length or 1), 1)
        return [
            (p, math.copysign(length * each / levels, entry)) for p, each in ((1 - share, level), (share, level + 1))
        ]

    return jointly(map(roundings, a))


def jointly(distributions):
    """Independent draws, stacked."""
    return [
        (math.prod(p for p, _ in picks), np.array([value for _, value in picks])) for picks in product(*distributions)
    ]


def choco_sgd(instance, weights, x, public, alpha, gamma, compress):
    """The form in which every agent keeps its neighbours' public copies. `compress` must contract."""
    n, half = len(x), x - alpha * gradients(instance, x)
    outcomes = []
    for p, q in jointly(map(compress, half - public)):
        new = public + q
        rows = [half[i] + gamma * sum(weights[i][j] * (new[j] - new[i]) for j in range(n)) for i in range(n)]
        outcomes.append((p, {"x": np.array(rows), "public": new, "mixed": mixed_rows(weights, new)}))
    return outcomes


def lead(instance, weights, x, d, h, eta, gamma, alpha, compress):
    """In the authors' letters: eta is the step, and alpha how fast the reference h follows."""
    y = x - eta * gradients(instance, x) - eta * d
    outcomes = []
    for p, q in jointly(map(compress, y - h)):
        decoded = h + q
        new_h = (1 - alpha) * h + alpha * decoded
        new_d = d + gamma / (2 * eta) * mixed_rows(np.eye(len(x)) - weights, decoded)
        new_x = x - eta * gradients(instance, x) - eta * new_d
        outcomes.append((p, {"x": new_x, "dual": new_d, "reference": new_h, "mixed": mixed_rows(weights, new_h)}))
    return outcomes
