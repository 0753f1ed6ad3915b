"""A program's step sizes as fractions, and whether they are the same at every later step."""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from theorylab.certificates.reading.constants import Constants
from theorylab.certificates.reading.values import Unknown, Value
from theorylab.tracing.elementwise import COMPARISONS
from theorylab.tracing.program import Node, Program

EXACT: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
}
DEPENDS_ON_K = "it goes on changing with env.k, and a rate needs a step that settles; --steps bounds a finite horizon"


def exact_scalars(program: Program, k: int, constants: Constants) -> dict[Node, Value]:
    """Arithmetic is redone in fractions, so that 1 / t and 1 - 1 / t sum to 1, unless its rounding matters."""
    exact: dict[Node, Value] = {}
    for node, value in program.scalars(k).items():
        if not np.isfinite(value):
            exact[node] = Unknown(node.place, f"it computes {float(value)} at step {k}")
            continue
        exact[node], args = constants(value), [exact[arg] for arg in node.args]
        if node.op in EXACT and all(isinstance(arg, Fraction) for arg in args) and (node.op != "divide" or args[1]):
            redone = EXACT[node.op](*args)
            exact[node] = redone if abs(redone - Fraction(float(value))) <= 1e-14 * abs(value) else exact[node]
    return exact


def _slope(node: Node, slopes: list[float], values: list[float]) -> float | None:
    if not any(slopes):
        return float(node.op == "k")
    if node.op in ("add", "subtract", "negative"):
        return float(EXACT[node.op](*slopes))
    if node.op == "multiply" and not all(slopes):
        return slopes[0] * values[1] + slopes[1] * values[0]
    if node.op == "divide" and not slopes[1] and values[1]:
        return slopes[0] / values[1]
    if node.op in (*COMPARISONS, "minimum", "maximum") and not all(slopes):
        if (slopes[0] - slopes[1]) * (values[0] - values[1]) <= 0:  # the two sides have yet to cross
            return None
        return 0.0 if node.op in COMPARISONS else slopes[(values[0] > values[1]) == (node.op == "minimum")]
    return None


def unsettled(program: Program, k: int) -> tuple[dict[Node, Unknown], Unknown | None]:
    """The scalars that may change after step k, and the first branch that may.

    Each scalar is followed as a line in k. Any other function of k counts as changing.
    """
    values, slopes = program.scalars(k), {}  # type: ignore[var-annotated]
    for node in values:
        given = [slopes[arg] for arg in node.args]
        if node.op == "where" and given[0] == 0:
            slopes[node] = given[1 if values[node.args[0]] else 2]
        else:
            slopes[node] = None if None in given else _slope(node, given, [float(values[arg]) for arg in node.args])
    changing = {node: Unknown(node.place, DEPENDS_ON_K) for node, slope in slopes.items() if slope != 0}
    loose = (n for n, _ in program.guards if n in changing and not (slopes[n] and slopes[n] * values[n] > 0))
    return changing, next((changing[node] for node in loose), None)
