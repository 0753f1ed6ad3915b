"""Spectral gaps and second eigenvectors of sparse weights."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh, splu

from theorylab.arrays import Array, Matrix
from theorylab.networks.weights import identity, is_symmetric, laplacian, support

DENSE_AGENTS = 400


def _start(n: int) -> Array:
    # A fixed start makes the eigenvector repeatable where its eigenvalue is repeated.
    return np.random.default_rng(0).standard_normal(n)


def _largest_eigenvector(apply: object, n: int, restarts: int) -> Array:
    operator = LinearOperator((n, n), matvec=apply, dtype=float)
    return eigsh(operator, k=1, which="LA", v0=_start(n), ncv=32, maxiter=restarts, tol=1e-11)[1][:, 0]


def _least_eigenvector(matrix: Matrix, centred: bool) -> Array:
    """For a symmetric matrix with eigenvalues in [0, 2]. If `centred`, among the vectors that sum to 0."""
    n = matrix.shape[0]

    def centre(v: Array) -> Array:
        return v - v.mean() if centred else v

    if n <= DENSE_AGENTS or matrix.nnz > n * n / 4:
        values, vectors = np.linalg.eigh(matrix.toarray() + (3 / n if centred else 0))
        eigenspace = vectors[:, values <= values[0] + 1e-12]
        return eigenspace @ (eigenspace.T @ _start(n))
    # Lanczos stalls on a long, thin graph, which factorizes cheaply; an expander is the other way round.
    depth = shortest_path(support(matrix), unweighted=True, indices=0).max()
    if depth <= 3 * math.log2(n):
        try:
            return _largest_eigenvector(lambda v: centre(3 * v - matrix @ v), n, restarts=1000)
        except ArpackNoConvergence:
            pass
    factor = splu(sp.csc_array(matrix + 1e-13 * identity(n)), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return _largest_eigenvector(lambda v: centre(factor.solve(centre(v))), n, restarts=1000)


def second_eigenpair(weights: Matrix) -> tuple[float, Array]:
    """1 - lambda_2 and its unit eigenvector, for symmetric weights whose rows sum to 1."""
    vector = _least_eigenvector(laplacian(weights), centred=True)
    vector = vector - vector.mean()
    vector /= np.linalg.norm(vector)
    # Summed over edges, the Rayleigh quotient keeps its relative accuracy however small it is.
    edges = sp.coo_array(weights)
    return float(edges.data @ (vector[edges.row] - vector[edges.col]) ** 2 / 2), vector


def least_eigenvalue(weights: Matrix) -> float:
    vector = _least_eigenvector(identity(weights.shape[0]) + weights, centred=False)
    return float(vector @ (weights @ vector) / (vector @ vector))


def spectral_gap(weights: Matrix) -> float:
    """1 - sigma_2 of doubly stochastic weights."""
    if weights.shape[0] == 1:
        return 1.0
    if not is_symmetric(weights):
        squared_gap = min(1.0, second_eigenpair(sp.csr_array(weights.T @ weights))[0])
        return squared_gap / (1 + math.sqrt(1 - squared_gap))
    gap = second_eigenpair(weights)[0]
    # By Gershgorin's theorem no eigenvalue lies below 2 min_i w_ii - 1.
    if 2 * weights.diagonal().min() < gap:
        gap = min(gap, 1 + least_eigenvalue(weights))
    return min(gap, 1.0)


def square_gap(line: Matrix, edge_weight: float) -> float:
    """The gap of the Cartesian square of `line` with one weight on every edge, from the line's own spectrum."""
    values = np.linalg.eigvalsh(laplacian(line).toarray()) * edge_weight
    return float(min(values[1], 2 - 2 * values[-1]))
