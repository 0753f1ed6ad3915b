"""Lopsided directed graphs, and the check that push-pull and Push-DIGing share."""

import networkx as nx
import numpy as np

import theorylab as tl
from properties import support
from properties.bowls import bowl, linear_step, rate
from reference.tracking import directed_weights


def random_arcs(rng, n):
    """A one-way ring, and arcs that favour a few senders and a few receivers."""
    likely = rng.random((n, 1)) ** 4 + rng.random(n) ** 4
    return {(i, (i + 1) % n) for i in range(n)} | {(i, j) for i, j in np.argwhere(rng.random((n, n)) < likely).tolist()}


def on_arcs(rng, n, arcs):
    made = bowl(rng, agents=n, dim=1)
    graph = nx.empty_graph(n, nx.DiGraph)
    graph.add_edges_from(arcs)
    made.network, (made.pull, made.weights) = tl.network(graph, "push"), directed_weights(n, arcs)
    return made


def directed_bowl(rng):
    n = int(rng.integers(2, 7))
    return on_arcs(rng, n, random_arcs(rng, n))


def alike(made):
    """The same network with equal curvatures, so that every agent's gradient is as steep as is allowed."""
    same = type(made)(made.rng, np.ones((made.n, 1, 1)), made.optimum, 0 * made.slopes, made.weights)
    same.network = made.network
    return same


def star(n=70):
    """The hub's push-sum weight is about n / 3."""
    return alike(on_arcs(np.random.default_rng(0), n, {arc for i in range(n) for arc in ((0, i), (i, 0))}))


def leaky_chain(n=22):
    """Everyone also sends to agent 0, so the push-sum weights fall geometrically along the chain."""
    return alike(on_arcs(np.random.default_rng(0), n, {arc for i in range(n) for arc in ((i, 0), (i, (i + 1) % n))}))


def check_tracking(algorithm, bowl):
    """The trackers sum to the gradients' sum; and once the weights settle, the optimum attracts every state."""
    settled = np.linalg.matrix_power(bowl.weights, 2**16).sum(axis=1, keepdims=True)
    fixed = {"x": bowl.optimum, "tracker": 0 * bowl.slopes, "gradient": bowl.slopes, "weight": settled}

    def offset():
        x = bowl.noise()
        change = bowl.gradients(bowl.optimum + x) - bowl.slopes
        return {"x": x, "tracker": change + bowl.L * bowl.balanced(), "gradient": change}

    def parts(state):
        return [state["x"], state["tracker"] / bowl.L, state["gradient"] / bowl.L]

    assert rate(*linear_step(bowl, algorithm, fixed, offset, 2 * bowl.size - bowl.dim, parts)) < 1 + support.ROUNDING
