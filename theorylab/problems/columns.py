"""Columns of sparse data that hold nothing. A file's largest index may be far above the number of its features."""

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array, Matrix

_TOLERATED = 10_000


def used_columns(*matrices: Matrix) -> Array | None:
    """The columns in which some matrix has an entry; None if so few are empty that they may as well stay."""
    if not all(map(sp.issparse, matrices)):
        return None
    used = np.unique(np.concatenate([[0], *(sp.csr_array(matrix).indices for matrix in matrices)]))
    return used if matrices[0].shape[1] - len(used) > _TOLERATED else None


def only_columns(matrix: Matrix, used: Array | None) -> Matrix:
    """`matrix[:, used]`, for which SciPy would take memory in proportion to the whole width."""
    if used is None:
        return matrix
    rows = sp.csr_array(matrix)
    return sp.csr_array((rows.data, np.searchsorted(used, rows.indices), rows.indptr), (rows.shape[0], len(used)))
