"""Mixing weights: rules that make them from a graph, and the check of a user's matrix.

Row i of a weight matrix holds the weights that agent i puts on what it receives.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array, Matrix
from theorylab.errors import InputError
from theorylab.limits import check_limit
from theorylab.networks.fastest import fastest_edge_weights

SUM_TOLERANCE = 1e-10
MAX_SDP_AGENTS = 200


def degrees(adjacency: Matrix) -> Array:
    return np.diff(adjacency.indptr)


def laplacian(edge_weights: Matrix) -> Matrix:
    return sp.csr_array(sp.diags_array(edge_weights.sum(axis=1)) - edge_weights)


def identity(n: int) -> Matrix:
    return sp.eye_array(n, format="csr")


def _with_self_weights(edge_weights: Matrix) -> Matrix:
    return sp.csr_array(edge_weights + sp.diags_array(np.maximum(1 - edge_weights.sum(axis=1), 0)))


def max_degree(adjacency: Matrix) -> Matrix:
    """I - (D - A) / (largest degree + 1)."""
    return _with_self_weights(adjacency / (degrees(adjacency).max() + 1))


def lazy(adjacency: Matrix) -> Matrix:
    """The mean of I and the max-degree weights, which has no negative eigenvalue."""
    return (identity(adjacency.shape[0]) + max_degree(adjacency)) / 2


def metropolis(adjacency: Matrix) -> Matrix:
    """1 / (1 + the larger degree of its ends) on each edge."""
    degree = degrees(adjacency)
    larger = np.maximum(np.repeat(degree, degree), degree[adjacency.indices])
    return _with_self_weights(sp.csr_array((1 / (1 + larger), adjacency.indices, adjacency.indptr), adjacency.shape))


def fastest(adjacency: Matrix) -> Matrix:
    """The symmetric, non-negative weights with the largest gap, by semidefinite programming."""
    n = adjacency.shape[0]
    check_limit("agents for the fastest-mixing weights", n, MAX_SDP_AGENTS)
    if n == 1:
        return identity(1)
    first, second = sp.triu(adjacency).nonzero()
    flow = fastest_edge_weights(np.eye(n)[first] - np.eye(n)[second])
    upper = sp.csr_array((flow, (first, second)), shape=(n, n))
    edge_weights = upper + upper.T
    return _with_self_weights(edge_weights / max(1.0, edge_weights.sum(axis=1).max()))


def push(adjacency: Matrix) -> Matrix:
    """Each agent splits its value evenly among itself and those it sends to. Only the columns sum to 1."""
    links = adjacency + identity(adjacency.shape[0])
    return sp.csr_array(links / links.sum(axis=0))


def pull(adjacency: Matrix) -> Matrix:
    """Each agent averages its own value and those it receives. Only the rows sum to 1."""
    return sp.csr_array(push(adjacency.T).T)


RULES: dict[str, Callable[[Matrix], Matrix]] = {
    "max-degree": max_degree,
    "lazy": lazy,
    "metropolis": metropolis,
    "fastest": fastest,
    "push": push,
}


def is_symmetric(matrix: Matrix) -> bool:
    return bool(abs(matrix - matrix.T).max() <= 1e-14)


def sums_to_one(weights: Matrix, axis: int) -> bool:
    return bool(np.abs(weights.sum(axis=axis) - 1).max() <= SUM_TOLERANCE)


def is_doubly_stochastic(weights: Matrix) -> bool:
    return sums_to_one(weights, 0) and sums_to_one(weights, 1)


def support(weights: Matrix) -> Matrix:
    """The 0/1 matrix of the links that the weights use."""
    links = sp.csr_array(weights - sp.diags_array(weights.diagonal()))
    links.eliminate_zeros()
    links.data[:] = 1.0
    return links


def meant_as_weights(matrix: Matrix) -> bool:
    """Generous on purpose: faulty weights must reach the check that refuses them, not become a plain graph."""
    if not matrix.nnz:
        return False
    with np.errstate(all="ignore"):
        rows, columns = matrix.sum(axis=1), matrix.sum(axis=0)
        if (abs(rows) < 1e-9).all():
            return False  # a Laplacian
        whole = (matrix.data == np.round(matrix.data)).all()
        if not whole and any((abs(sums - 1) <= 0.1).mean() >= 0.5 for sums in (rows, columns)):
            return True
    return bool(not whole and abs(matrix.data).max() <= 1 and matrix.diagonal().any())


def check_weights(weights: Matrix, adjacency: Matrix | None = None, *, directed: bool = False) -> None:
    """Refuse weights that are not doubly stochastic or that use a link that the graph lacks.

    If `directed`, it is enough that the columns sum to 1.
    """
    n = weights.shape[0] if adjacency is None else adjacency.shape[0]
    if weights.shape != (n, n):
        raise InputError(f"the weights must be a {n} x {n} matrix, not {weights.shape[0]} x {weights.shape[1]}")
    if weights.min() < 0:
        raise InputError(f"the weights are not doubly stochastic: one is negative ({weights.min():.6g})")
    if not sums_to_one(weights, 0) or not (directed or sums_to_one(weights, 1)):
        raise InputError(f"the weights are not doubly stochastic: {_faulty_sum(weights)}")
    if adjacency is not None:
        for i, j in zip(*(support(weights) > adjacency).nonzero(), strict=True):
            raise InputError(f"the weights join agents {i} and {j}, which are not neighbours in the graph")


def _faulty_sum(weights: Matrix) -> str:
    rows, columns = weights.sum(axis=1), weights.sum(axis=0)
    rows_suffice = np.abs(rows - 1).max() <= max(SUM_TOLERANCE, np.abs(columns - 1).max() / 20)
    line, sums = ("column", columns) if rows_suffice else ("row", rows)
    worst = int(np.abs(sums - 1).argmax())
    fault = f"{line} {worst + 1} of {len(sums)} sums to {sums[worst]:.12g}, not 1"
    if rows_suffice:
        return f"{fault}; if the rows are meant to, methods for directed graphs can use the transpose"
    if sums_to_one(weights, 0):
        return f"{fault}; the columns do, which network(..., directed=True) accepts for methods for directed graphs"
    return fault
