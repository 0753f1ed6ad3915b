"""From a name, a NetworkX graph, a matrix or a file's content to a checked network."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Matrix, finite_matrix
from theorylab.errors import InputError, look_up
from theorylab.limits import MAX_AGENTS, MAX_EDGES, check_limit
from theorylab.networks.base import Network, StaticNetwork, check_connected
from theorylab.networks.families import build_family, grid_line, parse_family
from theorylab.networks.rounding import mend_rounding
from theorylab.networks.spectrum import square_gap
from theorylab.networks.weights import RULES, check_weights, is_symmetric, meant_as_weights, sums_to_one, support

_FACTORIZABLE_AGENTS = 100_000


class _Default(str):
    """A rule's name that can be told from the same name given by the caller."""


_DEFAULT_RULE = _Default("max-degree")


@dataclass(frozen=True)
class GraphFile:
    """What a graph file holds: a 0/1 matrix as `adjacency_of` gives, any mixing weights, and one-line notes."""

    adjacency: Matrix
    weights: Matrix | None = None
    notes: tuple[str, ...] = ()


def adjacency_of(graph: Any, seed: int = 0) -> Matrix:
    """Entry (i, j) is 1 where agent i can receive from agent j. Loops, repeats and edge attributes are ignored."""
    if isinstance(graph, Network | GraphFile):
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


def network(graph: Any = None, weights: Any = _DEFAULT_RULE, *, seed: int = 0, directed: bool = False) -> StaticNetwork:
    """A connected network with fixed weights.

    Args:
        graph: "family:n" such as "cycle:100" or "grid:64:k=2", a NetworkX graph, an adjacency matrix, or what
            `read_graph` returns. Agents follow a NetworkX graph's node order. It may be left out where `weights` is
            a matrix.
        weights: "max-degree", "lazy", "metropolis", "fastest", "push" (for directed graphs), or a doubly stochastic
            matrix whose row i holds the weights that agent i puts on what it receives. The default is a file's own
            weights, or else "max-degree".
        seed: picks the graph of a random family.
        directed: lets a matrix's columns alone sum to 1, and makes "push" the default where links go one way. It goes
            without saying for a file, and for a matrix of weights with a one-way link.
    """
    weights = None if weights is _DEFAULT_RULE else weights
    if isinstance(graph, GraphFile):
        directed, weights = True, graph.weights if weights is None else weights
    if weights is not None and not isinstance(weights, str):
        return _with_matrix(None if graph is None else adjacency_of(graph, seed), weights, directed)
    if weights is not None:
        look_up("weight rule", weights, RULES)
    if graph is None:
        raise InputError("a network needs a graph or a weight matrix")
    adjacency = adjacency_of(graph, seed)
    one_way = not is_symmetric(adjacency)
    if weights is None:
        weights = "push" if directed and one_way else "max-degree"
        if _is_mixing_matrix(graph):
            warnings.warn(
                f"this matrix looks like mixing weights, but as a graph it gives only its pattern, with {weights} "
                "weights on it; to use it as it stands, write network(weights=W)",
                stacklevel=2,
            )
    check_connected(adjacency)
    if weights != "push" and one_way:
        raise InputError(f"{weights} weights need an undirected graph; for a directed one use push weights or a matrix")
    matrix = RULES[weights](adjacency)
    return StaticNetwork(matrix, adjacency, _large_grid_gap(graph, weights, matrix))


def _is_mixing_matrix(graph: Any) -> bool:
    if isinstance(graph, str | Network | GraphFile) or hasattr(graph, "is_directed"):
        return False
    return meant_as_weights(sp.csr_array(finite_matrix("the adjacency matrix", graph)))


def _with_matrix(adjacency: Matrix | None, weights: Any, directed: bool) -> StaticNetwork:
    matrix, mended = mend_rounding(finite_matrix("the weights", weights))
    if mended:
        warnings.warn(mended, stacklevel=3)
    one_way = matrix.shape[0] == matrix.shape[1] > 0 and not is_symmetric(support(matrix))
    check_weights(matrix, adjacency, directed=directed or one_way)
    check_connected(support(matrix))
    # Where only the columns sum to 1, an agent hears just those that the weights say.
    built = StaticNetwork(matrix, adjacency if sums_to_one(matrix, 1) else None)
    if np.any(matrix.diagonal() == 0) and built.gap < 1e-14:
        raise InputError("these weights have a spectral gap of 0; give each agent some weight on itself")
    return built


def as_network(graph: Any, seed: int = 0) -> Network:
    """A network as it is; anything else with the default weights of `network`."""
    return graph if isinstance(graph, Network) else network(graph, seed=seed)
