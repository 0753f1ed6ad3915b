"""Weights that miss their sums only because they were rounded, and the least change that mends them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from theorylab.arrays import Array, Matrix
from theorylab.networks.weights import is_doubly_stochastic, is_symmetric, sums_to_one

_SINGLE = float(np.finfo(np.float32).eps)
_NEGATIVE_ROUNDING = 8 * _SINGLE
# With one digit, a slip such as 0.6 + 0.5 would pass for rounding.
_LEAST_DIGITS = 2


class Precision(NamedTuple):
    """The most places after the decimal mark, and the most significant digits, that any entry was printed with."""

    decimals: int = 17
    digits: int = 17

    def errors(self, values: Array) -> Array:
        """How far each positive value may be from the one that was meant."""
        last_digit = np.floor(np.log10(values)) + 1 - min(self.digits, 17)
        printed = 0.5 * 10.0 ** np.maximum(last_digit, -np.clip(self.decimals, 0, 300)) * (1 + 1e-9)
        # Single precision prints itself in at most nine digits.
        was_single = self.digits <= 9 or (np.abs(values.astype(np.float32) - values) <= printed + 1e-15 * values).all()
        return printed + _SINGLE * was_single


_EXACT = Precision()


def mend_rounding(weights: Matrix, precision: Precision = _EXACT) -> tuple[Matrix, str | None]:
    """Doubly stochastic weights, or else column-stochastic ones, within rounding of these, and a note that says so.

    Weights that need no mending, or that rounding cannot explain, come back as they are, with no note.
    """
    weights = sp.csr_array(weights)
    least = weights.data.min(initial=0)
    if not -_NEGATIVE_ROUNDING <= least < 0:
        return _mend_sums(weights, precision)
    # One minus the other weights of a row can fall just below 0. The sums show whether rounding explains it.
    mended, note = _mend_sums(weights.maximum(0), precision)
    if not sums_to_one(mended, 0):
        return weights, None
    return mended, note or f"took the negative weights, down to {least:.1e}, for rounded zeros"


def _mend_sums(weights: Matrix, precision: Precision) -> tuple[Matrix, str | None]:
    if weights.shape[0] != weights.shape[1] or not weights.nnz or is_doubly_stochastic(weights):
        return weights, None
    if precision.digits < _LEAST_DIGITS or weights.min() < 0 or weights.max() > 1 + _SINGLE:
        return weights, None
    errors = weights.copy()
    errors.eliminate_zeros()
    errors.data = precision.errors(errors.data)
    columns, rows = (bool((abs(weights.sum(axis=axis) - 1) <= errors.sum(axis=axis)).all()) for axis in (0, 1))
    if (
        rows
        and columns
        and (mended := _balanced(weights)) is not None
        and abs(mended - weights).max() <= 4 * errors.max()
    ):
        state = "doubly stochastic"
    elif columns and not sums_to_one(weights, 0):
        mended, state = sp.csr_array(weights / weights.sum(axis=0)), "column-stochastic"
    else:
        return weights, None
    change = abs(mended - weights).max()
    return (
        mended,
        f"the weights are {state} only up to rounding; rebalanced them, changing each by at most {change:.1e}",
    )


def _balanced(weights: Matrix) -> Matrix | None:
    """The weights w_ij (1 + a_i + b_j) whose rows and columns sum to 1. Zeros and symmetry are kept."""
    rows, columns = weights.sum(axis=1), weights.sum(axis=0)
    system = sp.block_array([[sp.diags_array(rows), weights], [weights.T, sp.diags_array(columns)]], format="csr")
    with np.errstate(all="ignore"):
        a, b = np.split(cg(system, 1 - np.r_[rows, columns], rtol=1e-13, atol=1e-14, maxiter=10_000)[0], 2)
        mended = sp.csr_array(weights + sp.diags_array(a) @ weights + weights @ sp.diags_array(b))
        if is_symmetric(weights):
            mended = (mended + mended.T) / 2
        return mended if is_doubly_stochastic(mended) and mended.min() >= 0 else None
