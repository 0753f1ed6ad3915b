"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

# Kernels never allocate, so they can do without reference counting, which would dominate their small loops.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_FOLDER = Path(__file__).parent
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py")))).hexdigest()[:12]
UNROLLED_DIMENSIONS = 16


def piece(function: Callable[..., Any]) -> Any:
    """A part of a kernel, inlined into it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def reordering_piece(function: Callable[..., Any]) -> Any:
    """A piece whose sums may be taken in any order, so that they vectorize."""
    return numba.njit(forceinline=True, fastmath={"reassoc", "contract"}, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A loop that Python calls. It is cached beside the package or, if that is read-only, in the user's cache."""
    # Numba watches only the kernel's own file, so the hash of the pieces goes into the cache's name.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write
        return numba.njit(nogil=True, **_OPTIONS)(function)


def sized(count: int) -> Any:
    """Something of this length. A tuple's length is known to the compiler, which then unrolls the loops over it."""
    return (0,) * count if count <= UNROLLED_DIMENSIONS else np.empty(count, dtype=np.bool_)


def register_part(count: int) -> tuple[int, ...]:
    """As many of a point's coordinates as are held in registers at once. Few lengths are used, as each is compiled."""
    fitting = [length for length in (32, 36) if length <= count] or [min(count, UNROLLED_DIMENSIONS)]
    return (0,) * min(fitting, key=lambda length: -count % length)  # the least overlap


def aligned(shape: tuple[int, ...]) -> Any:
    """Zeros that start on a cache line, so that no vector of eight straddles two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


def aligned_copy(values: Any) -> Any:
    copy = aligned(values.shape)
    copy[...] = values
    return copy
