"""A user's numbers as Python floats, so that a float32 never sets the precision of a result."""

import math
from typing import Any

import numpy as np

from theorylab.errors import InputError, require_positive

EPSILON = float(np.finfo(float).eps)


def number(name: str, value: Any) -> float:
    if np.ndim(value) or isinstance(value, str | bytes) or np.iscomplexobj(value) or not hasattr(value, "__float__"):
        raise InputError(f"{name} must be a number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    require_positive(name, number(name, value))
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if not 0 <= number(name, value) < math.inf:
        raise InputError(f"{name} must be finite and not negative, not {value}")
    return float(value)
