"""The form in which an objective is handed to the solver: a sum of terms of two kinds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array, Matrix
from theorylab.problems.losses import LOSSES, Loss


@dataclass(frozen=True)
class Losses:
    """The sum of weights_j loss(<a_j, x - anchor>, targets_j) over the rows a_j of `matrix`.

    Attributes:
        convexity: a diagonal matrix, given by its entries, that lies below the Hessian.
    """

    loss: Loss
    matrix: Matrix
    targets: Array
    weights: Array
    anchor: Array | float = 0.0
    convexity: Array | float = 0.0


@dataclass(frozen=True)
class Function:
    """A convex function that is known only through calls, at points shaped (..., dim).

    Attributes:
        gradients: shaped (..., parts, dim); their mean is a subgradient.
        expression: the function of a CVXPY vector, if there is one.
    """

    value: Callable[[Array], Array]
    gradients: Callable[[Array], Array]
    expression: Callable[[Any], Any] | None
    convexity: float


Term = Losses | Function


def squares(weights: Array, center: Array | float = 0.0) -> list[Term]:
    """sum_k weights_k (x_k - center_k)^2 / 2"""
    if not weights.any():
        return []
    identity = sp.eye_array(len(weights), format="csr")
    return [Losses(LOSSES["least-squares"], identity, np.zeros(len(weights)), weights, center, weights)]


def linear(slope: Array) -> Losses:
    """<slope, x>"""
    return Losses(LOSSES["linear"], slope[None], np.ones(1), np.ones(1))
