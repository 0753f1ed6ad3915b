"""From a name, a NetworkX graph or a matrix to a checked network."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Matrix, finite_matrix
from theorylab.errors import InputError, look_up
from theorylab.limits import MAX_AGENTS, MAX_EDGES, check_limit
from theorylab.networks.base import Network, StaticNetwork, check_connected
from theorylab.networks.families import build_family, grid_line, parse_family
from theorylab.networks.spectrum import square_gap
from theorylab.networks.weights import RULES, check_weights, is_symmetric, support

_FACTORIZABLE_AGENTS = 100_000


def adjacency_of(graph: Any, seed: int = 0) -> Matrix:
    """Entry (i, j) is 1 where agent i can receive from agent j. Loops, repeats and edge attributes are ignored."""
    if isinstance(graph, Network):
        return graph.adjacency
    if isinstance(graph, str):
        return build_family(graph, seed)
    if hasattr(graph, "is_directed"):
        import networkx as nx

        if len(graph) == 0:
            raise InputError("the graph has no nodes")
        graph = nx.to_scipy_sparse_array(graph, weight=None, dtype=float).T
    matrix = sp.csr_array(finite_matrix("the adjacency matrix", graph))
    if matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise InputError(f"an adjacency matrix must be square, not {matrix.shape[0]} x {matrix.shape[1]}")
    check_limit("agents", matrix.shape[0], MAX_AGENTS)
    check_limit("edges", matrix.nnz // 2, MAX_EDGES)
    return support(matrix)


def _large_grid_gap(graph: Any, rule: str, weights: Matrix) -> float | None:
    """The gap of a grid too large to factorize, where all its edges have one weight."""
    if not isinstance(graph, str) or rule not in ("max-degree", "lazy"):
        return None
    family, n, options = parse_family(graph)
    if family not in ("grid", "torus") or n <= _FACTORIZABLE_AGENTS:
        return None
    return square_gap(grid_line(n, closed=family == "torus", **options), float(weights[0, 1]))


def network(graph: Any = None, weights: Any = "max-degree", *, seed: int = 0) -> StaticNetwork:
    """A connected network with fixed weights.

    Args:
        graph: "family:n" such as "cycle:100" or "grid:64:k=2", a NetworkX graph, or an adjacency matrix. Agents follow
            a NetworkX graph's node order. It may be left out where `weights` is a matrix.
        weights: "max-degree", "lazy", "metropolis", "fastest", "push" (for directed graphs), or a doubly stochastic
            matrix whose row i holds the weights that agent i puts on what it receives.
        seed: picks the graph of a random family.
    """
    if not isinstance(weights, str):
        matrix = sp.csr_array(finite_matrix("the weights", weights))
        adjacency = None if graph is None else adjacency_of(graph, seed)
        check_weights(matrix, adjacency)
        check_connected(support(matrix))
        built = StaticNetwork(matrix, adjacency)
        if np.any(matrix.diagonal() == 0) and built.gap < 1e-14:
            raise InputError("these weights have a spectral gap of 0; give each agent some weight on itself")
        return built
    rule = look_up("weight rule", weights, RULES)
    if graph is None:
        raise InputError("a network needs a graph or a weight matrix")
    adjacency = adjacency_of(graph, seed)
    check_connected(adjacency)
    if weights != "push" and not is_symmetric(adjacency):
        raise InputError(f"{weights} weights need an undirected graph; for a directed one use push weights or a matrix")
    matrix = rule(adjacency)
    return StaticNetwork(matrix, adjacency, _large_grid_gap(graph, weights, matrix))


def as_network(graph: Any, seed: int = 0) -> Network:
    """A network as it is; anything else with max-degree weights."""
    return graph if isinstance(graph, Network) else network(graph, seed=seed)
