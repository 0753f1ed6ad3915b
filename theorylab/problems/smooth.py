"""Newton's method for functions of which only the gradient is at hand. Points are shaped (..., dim)."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from theorylab.arrays import Array, dot, norm
from theorylab.problems.numbers import EPSILON

Field = Callable[[Array], Array]
_STEPS = 200


def difference_hessians(gradient: Field, x: Array, steps: Array) -> Array:
    columns = []
    for k in range(x.shape[-1]):
        move = steps * (np.arange(x.shape[-1]) == k)
        ahead, behind = x + move, x - move
        columns.append((gradient(ahead) - gradient(behind)) / (ahead - behind)[..., k, None])
    hessians = np.nan_to_num(np.stack(columns, axis=-1), nan=0, posinf=0, neginf=0)
    return hessians / 2 + hessians.swapaxes(-1, -2) / 2


def hessian_roots(gradient: Field, x: Array, steps: Array) -> Array:
    return psd_roots(difference_hessians(gradient, x, steps))


def psd_roots(matrices: Array) -> Array:
    """R with R^T R = H. With a unit diagonal first, a small coordinate's curvature is not lost beside a large one's."""
    sizes = np.sqrt(np.maximum(np.einsum("...ii->...i", matrices), 0))
    inverse = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    values, axes = np.linalg.eigh(np.clip(matrices * inverse[..., :, None] * inverse[..., None, :], -1, 1))
    values = np.where(values > 4 * EPSILON * values[..., -1:], values, 0)
    return np.sqrt(values)[..., None] * axes.swapaxes(-1, -2) * sizes[..., None, :]


@np.errstate(all="ignore")
def smooth_prox(gradient: Field, x: Array, alpha: float | Array, start: Array) -> Array | None:
    """The y with y - x + alpha gradient(y) = 0, for each point; None if one is not found, as happens at a kink."""

    def residual(y: Array) -> Array:
        return y - x + alpha * gradient(y)

    y, lengths = np.array(start, dtype=float), norm(x - start)
    for _ in range(_STEPS):
        error = residual(y)
        sizes = np.abs(x) + np.abs(y)
        unsettled = ~(norm(error) <= 4 * EPSILON * norm(sizes))
        if not unsettled.any():
            return y
        lengths = np.minimum(norm(error), np.where(lengths > 0, lengths, np.inf))
        steps = np.maximum(1e-6 * lengths[..., None], 1e-9 * np.abs(y)) + 1e-150
        roots = hessian_roots(gradient, y, steps)
        _, values, axes = np.linalg.svd(roots)
        move = -np.einsum("...ji,...j->...i", axes, dot(axes, error[..., None, :]) / (1 + alpha * values**2))
        if not np.isfinite(move).all():
            return None
        # A stiff function leaves a residual even at the nearest double; a kink leaves one that no move reduces.
        if np.all(np.abs(move[unsettled]) <= 4 * EPSILON * norm(sizes)[unsettled, None]):
            return y
        share, descent = np.ones(y.shape[:-1]), dot(error, move)
        for _ in range(100):
            too_far = unsettled & ~(dot(residual(y + share[..., None] * move), move) <= -descent / 10)
            if not too_far.any():
                break
            share = np.where(too_far, share / 2, share)
        else:
            return None
        y = np.where(unsettled[..., None], y + share[..., None] * move, y)
        lengths = share * norm(move)
    return None


class _Stuck(Exception):
    pass


@np.errstate(all="ignore")
def smooth_projection(level: Field, gradient: Field, x: Array, inside: Array) -> Array | None:
    """The nearest point to x with level <= 0, given a point `inside` with level < 0; None if it is not found.

    It is the proximal point whose level is 0. Starting inside keeps clear of points where the level overflows.
    """
    nearest = [inside]

    def in_domain(y: Array) -> Array:
        return gradient(y) + 0 * level(y)

    def level_at(log_alpha: float) -> float:
        found = smooth_prox(in_domain, x, np.exp(log_alpha), nearest[0])
        if found is None or not np.isfinite(level(found)):
            raise _Stuck
        nearest[0] = found
        return float(level(found))

    low, high = 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if level(inside + middle * (x - inside)) <= 0 else (low, middle)
    nearest[0] = inside + low * (x - inside)
    try:
        guess = float(np.log(norm(x - nearest[0]) / norm(gradient(nearest[0]))))
        if not np.isfinite(guess):
            return nearest[0] if high == 1 else None
        direction = 1 if level_at(guess) > 0 else -1
        for width in 2.0 ** np.arange(8):
            if direction * level_at(guess + direction * width) <= 0:
                level_at(brentq(level_at, guess, guess + direction * width, xtol=1e-15, disp=False))
                return nearest[0]
            guess += direction * width
    except (_Stuck, ValueError):
        pass
    return None
