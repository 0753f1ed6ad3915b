"""Masks of 1.0 and 0.0, which can be kept in a state and also combine as booleans do."""

from typing import Any

import numpy as np

_LOGICAL: dict[Any, Any] = {
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}


class Mask(np.ndarray):
    """`&`, `|`, `^`, `~` and a product of masks give another mask. Other arithmetic gives a plain array."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        def plain(values: Any) -> tuple[Any, ...]:
            return tuple(np.asarray(value) if isinstance(value, Mask) else value for value in values)

        if "out" in options:
            options["out"] = plain(options["out"])
        result = getattr(_LOGICAL.get(ufunc, ufunc), method)(*plain(inputs), **options)
        of_masks = all(isinstance(value, Mask) or np.asarray(value).dtype == bool for value in inputs)
        is_mask = ufunc in _LOGICAL or (ufunc is np.multiply and of_masks)
        return result.astype(float).view(Mask) if is_mask and method == "__call__" and "out" not in options else result
