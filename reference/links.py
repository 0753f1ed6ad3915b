"""Every weight matrix that a model of random links can draw, as pairs of a probability and a matrix."""

import math
from itertools import permutations, product

import numpy as np


def with_edges(n, edges, weight):
    matrix = np.eye(n)
    for i, j in edges:
        difference = np.eye(n)[i] - np.eye(n)[j]
        matrix -= weight * np.outer(difference, difference)
    return matrix


def neighbours(n, edges):
    return [[j for j in range(n) if (i, j) in edges or (j, i) in edges] for i in range(n)]


def even_calls(n, edges):
    return np.array([[(j in near) / len(near) for j in range(n)] for near in neighbours(n, edges)])


def ticks(calls):
    """Each probability that agent i's clock ticks and it calls agent j, with the pair."""
    n = len(calls)
    return [(calls[i][j] / n, (i, j)) for i in range(n) for j in range(n) if calls[i][j] > 0]


def poisson_gossip(calls):
    return [(p, with_edges(len(calls), [pair], 0.5)) for p, pair in ticks(calls)]


def edge_gossip(n, edges):
    return [(1 / len(edges), with_edges(n, [edge], 0.5)) for edge in edges]


def matchings(n, edges):
    outcomes = []
    for order in permutations(edges):
        taken = []
        for edge in order:
            if not any(set(edge) & set(other) for other in taken):
                taken.append(edge)
        outcomes.append((1 / math.factorial(len(edges)), with_edges(n, taken, 0.5)))
    return outcomes


def edge_failure(n, edges, failure):
    weight = 1 / (1 + max(map(len, neighbours(n, edges))))
    outcomes = []
    for alive in product((False, True), repeat=len(edges)):
        used = [edge for edge, works in zip(edges, alive, strict=True) if works]
        outcomes.append(((1 - failure) ** len(used) * failure ** alive.count(False), with_edges(n, used, weight)))
    return outcomes


def edge_inclusion(n, edges):
    weight = 1 / (1 + max(map(len, neighbours(n, edges))))
    options = [[(weight, j) for j in near] + [(1 - weight * len(near), None)] for near in neighbours(n, edges)]
    outcomes = []
    for picks in product(*options):
        used = [(i, j) for i, j in edges if picks[i][1] == j or picks[j][1] == i]
        outcomes.append((math.prod(p for p, _ in picks), with_edges(n, used, weight)))
    return outcomes
