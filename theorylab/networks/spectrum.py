"""Spectral gaps and second eigenvectors of sparse weights."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial, reduce

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh, lobpcg, splu

from theorylab.arrays import Array, Matrix
from theorylab.errors import InputError
from theorylab.networks.weights import identity, is_symmetric, laplacian, support

DENSE_AGENTS = 400
_POWER_STEPS = 1000
_EXACT_AVERAGE = 1e-11  # a step that leaves this share of the disagreement leaves only rounding
_TINY_SIGMA = 1e-3  # above this, a sigma that is found from its square still has ten digits
_SHIFT = 1e-13  # lets a singular matrix be factorized


def _start(n: int) -> Array:
    # A fixed start makes the eigenvector repeatable where its eigenvalue is repeated.
    return np.random.default_rng(0).standard_normal(n)


def _largest_eigenvector(apply: object, n: int, restarts: int) -> Array:
    operator = LinearOperator((n, n), matvec=apply, dtype=float)
    return eigsh(operator, k=1, which="LA", v0=_start(n), ncv=32, maxiter=restarts, tol=1e-11)[1][:, 0]


def _least_eigenvector(matrix: Matrix, null: Array) -> Array:
    """For a symmetric matrix with eigenvalues in [0, 2], at right angles to `null`: a unit null vector, or zeros."""
    n = matrix.shape[0]

    def centre(v: Array) -> Array:
        return v - (null @ v) * null

    if n <= DENSE_AGENTS or matrix.nnz > n * n / 4:
        values, vectors = np.linalg.eigh(matrix.toarray() + 3 * np.outer(null, null))
        eigenspace = vectors[:, values <= values[0] + 1e-12]
        return eigenspace @ (eigenspace.T @ _start(n))
    # A thin graph, such as a grid, stalls the iterations but factorizes cheaply; an expander is the other way round.
    layers = np.bincount(shortest_path(support(matrix), unweighted=True, indices=0).clip(max=n).astype(int))
    shallow, wide = len(layers) <= 3 * math.log2(n) + 1, n > 2000 and layers.max() > 5 * math.sqrt(n)
    hubs = wide and matrix.diagonal().max() > 10 * np.median(matrix.diagonal())
    if shallow and not hubs:
        with suppress(ArpackNoConvergence):
            return _largest_eigenvector(lambda v: centre(3 * v - matrix @ v), n, restarts=20 if wide else 1000)
    if wide and (vector := _preconditioned_eigenvector(matrix, null)) is not None:
        return vector
    factor = splu(sp.csc_array(matrix + _SHIFT * identity(n)), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return _largest_eigenvector(lambda v: centre(factor.solve(centre(v))), n, restarts=1000)


def _preconditioned_eigenvector(matrix: Matrix, null: Array) -> Array | None:
    """LOBPCG, or None if it does not converge.

    The preconditioner is the matrix's diagonal and a spanning tree of its strongest links, which factorizes without
    fill. The diagonal evens out hubs, and the tree solves tails exactly.
    """
    diagonal = matrix.diagonal() + _SHIFT
    scale = sp.diags_array(diagonal**-0.5)
    links = -abs(sp.triu(scale @ matrix @ scale, 1, format="csr"))
    links.indices, links.indptr = sp.safely_cast_index_arrays(links)  # before 1.17.1, SciPy's tree needs 32 bits
    tree = minimum_spanning_tree(links)
    skeleton = sp.csc_array(matrix.multiply((tree + tree.T) != 0) + sp.diags_array(diagonal))
    solve = splu(skeleton, permc_spec="COLAMD", diag_pivot_thresh=0).solve
    vector, value = _start(len(null))[:, None], diagonal.min()
    constraint = null[:, None] if null.any() else None
    for _ in range(4):  # the residual that suffices depends on the eigenvalue, which each round knows better
        with warnings.catch_warnings(action="ignore"):
            (value,), vector = lobpcg(
                matrix, vector, M=solve, Y=constraint, tol=_enough(value) / 2, maxiter=1000, largest=False
            )
        if np.linalg.norm(matrix @ vector - value * vector) <= _enough(value):
            return vector[:, 0] * np.sign(vector[:, 0] @ _start(len(null)))
    return None


def _enough(eigenvalue: float) -> float:
    """A residual that leaves about twelve digits of a well-separated eigenvalue, whose error is quadratic in it."""
    return max(1e-6 * eigenvalue, 1e-14)


def second_eigenpair(weights: Matrix) -> tuple[float, Array]:
    """1 - lambda_2 and its unit eigenvector, for symmetric weights whose rows sum to 1."""
    n = weights.shape[0]
    vector = _least_eigenvector(laplacian(weights), np.full(n, n**-0.5))
    vector = vector - vector.mean()
    vector /= np.linalg.norm(vector)
    # Summed over edges, the Rayleigh quotient keeps its relative accuracy however small it is.
    edges = sp.coo_array(weights)
    return float(edges.data @ (vector[edges.row] - vector[edges.col]) ** 2 / 2), vector


def least_eigenvalue(weights: Matrix) -> float:
    # On a long cycle the least eigenvalues crowd just above Gershgorin's bound, and only a shift to there parts them.
    bound = max(-1.0, float(np.min(2 * weights.diagonal() - abs(weights).sum(axis=1))))
    vector = _least_eigenvector(weights - bound * identity(weights.shape[0]), np.zeros(weights.shape[0]))
    return float(vector @ (weights @ vector) / (vector @ vector))


def gap_from_squared(squared_gap: float) -> float:
    """1 - sigma from 1 - sigma^2, without cancellation."""
    squared_gap = min(1.0, squared_gap)
    return squared_gap / (1 + math.sqrt(1 - squared_gap))


def spectral_gap(weights: Matrix) -> float:
    """1 - sigma_2 of doubly stochastic weights."""
    if weights.shape[0] == 1:
        return 1.0
    if not is_symmetric(weights):
        return gap_from_squared(second_eigenpair(sp.csr_array(weights.T @ weights))[0])
    gap = second_eigenpair(weights)[0]
    # By Gershgorin's theorem no eigenvalue lies below 2 min_i w_ii - 1.
    if 2 * weights.diagonal().min() < gap:
        gap = min(gap, 1 + least_eigenvalue(weights))
    return min(gap, 1.0)


def _centred(x: Array) -> Array:
    return x - x.mean(axis=0)


def period_gap(steps: Sequence[Matrix]) -> float:
    """1 - sigma_2(W_T ... W_1)^(1/T), for doubly stochastic weights that are used in turn.

    The root would magnify the rounding in a tiny sigma_2, so there the disagreement is rescaled after every step.
    """
    n, factors = steps[0].shape[0], []
    x = _centred(_start(n))
    for weights in steps:
        before, x = np.linalg.norm(x), _centred(weights @ x)
        if np.linalg.norm(x) <= _EXACT_AVERAGE * before:
            return 1.0
        factors.append(np.linalg.norm(x) / before)
        x /= factors[-1]
    if math.prod(factors) > _TINY_SIGMA:
        product = reduce(lambda done, weights: weights @ done, steps)
        return float(1 - (1 - spectral_gap(sp.csr_array(product))) ** (1 / len(steps)))
    scaled = [weights / factor for weights, factor in zip(steps, factors, strict=True)]

    def through(matrices: Sequence[Matrix], x: Array) -> Array:
        return reduce(lambda done, weights: _centred(weights @ done), matrices, _centred(x))

    if n <= DENSE_AGENTS:
        rest = np.linalg.norm(through(scaled, np.eye(n)), 2)
    else:
        there_and_back = [*scaled, *(weights.T for weights in reversed(scaled))]
        rest = np.linalg.norm(through(scaled, _largest_eigenvector(partial(through, there_and_back), n, restarts=1000)))
    return float(1 - np.exp(np.log([*factors, rest]).sum() / len(steps)))


def stationary(chain: Matrix) -> Array:
    """The distribution pi with pi P = pi, for a strongly connected P whose rows sum to 1."""
    n = chain.shape[0]
    inflow, pi = sp.csr_array(chain.T), np.full(n, 1 / n)
    for _ in range(_POWER_STEPS):
        previous, pi = pi, (pi + inflow @ pi) / 2
        if np.all(np.abs(pi - previous) <= 1e-14 * pi):
            return pi
    # Entries can differ by hundreds of orders. They keep their relative accuracy when a large one is held fixed.
    rest = np.arange(n) != pi.argmax()
    balance = sp.csr_array(laplacian(chain).T)[rest]
    factor = splu(sp.csc_array(balance[:, rest]), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    pi = np.ones(n)
    pi[rest] = factor.solve(-(balance @ ~rest))
    return pi / pi.sum()


def chain_gap(chain: Matrix) -> float:
    """1 - sigma_2(D P D^-1) with D = diag(sqrt(pi)), for P whose rows sum to 1 and its stationary distribution pi.

    One product with P shrinks a vector's distance from consensus by at least this share, in the norm weighted by pi.
    """
    pi = stationary(chain)
    if not pi.min() > 1e-300:
        raise InputError("these weights have no usable gap: some agent's share of the mixed value is below 1e-300")
    root = np.sqrt(pi)
    balanced = sp.diags_array(root) @ chain @ sp.diags_array(1 / root)
    square = sp.coo_array(balanced.T @ balanced)
    vector = _least_eigenvector(sp.csr_array(identity(len(pi)) - square), root)
    vector = vector - (root @ vector) * root
    differences = vector[square.row] / root[square.row] - vector[square.col] / root[square.col]
    flows = square.data * root[square.row] * root[square.col]
    return gap_from_squared(float(flows @ differences**2 / 2 / (vector @ vector)))


def square_gap(line: Matrix, edge_weight: float) -> float:
    """The gap of the Cartesian square of `line` with one weight on every edge, from the line's own spectrum."""
    values = np.linalg.eigvalsh(laplacian(line).toarray()) * edge_weight
    return float(min(values[1], 2 - 2 * values[-1]))
