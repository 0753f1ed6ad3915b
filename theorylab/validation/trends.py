"""What a recorded run seems to be doing. Nothing here takes a step.

Each segment is as long as all before it. So an error that falls like t^-p shrinks by 2^-p from one to the next,
and its limit can be extrapolated like that of a geometric series.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from theorylab.arrays import Array, dot, norm
from theorylab.validation.trajectory import Trajectory

# Five segments, or four doublings of the run, make a trend.
WINDOW = 5
_RATIOS = np.linspace(0.05, 0.95, 181)
# Moves that shrink by this ratio, like t^-0.18, are dying out. Nearer to 1 they could be a logarithm's, which never do.
_DYING_OUT = 0.88
# Positions this near each other, as a share of their error, are one point; it leaves room for a term that still fades.
_ONE_POINT = 0.12
# Progress is steady if a doubling gains this share of what the last one did. Steps 1 / k gain the same each time.
_STEADY = 0.9
# The ratio of moves like t^0.9.
_BELOW_LINEAR = 1.87
# The least share of the error that counts as progress. Rounding errors can add up to less.
_LEAST_GAIN = 1e-6
# Two extrapolations, or two directions, are roughly the same if they differ by less than this share.
_ROUGHLY = 0.25
# Sound methods stay within this many times the instance's scale, except in a transient.
FAR = 30
# Growth by this ratio in each doubling is at least t^0.26.
_GROWING = 1.2
# A swing is this share of the distance or more, and its size is level if it changes by a ratio in this range.
_SWING, _LEVEL = 0.3, (0.8, 1.5)


def decay(values: Sequence[float], span: int = 3) -> float:
    """p such that the values, one for each segment, fell like t^-p over the last `span` doublings."""
    span = min(span, len(values) - 1)
    return float(np.log2(max(values[-1 - span], 1e-300) / max(values[-1], 1e-300)) / span) if span else 0.0


def fitted_limit(positions: Array, terms: int) -> tuple[Array, float]:
    """The limit and the ratio r of a fit by limit + a r^j (+ b r^2j): one power of t, or a power and its square."""
    window = positions[-2 - 2 * terms :]
    flat = window.reshape(len(window), -1)
    powers = np.arange(len(window))[:, None] * np.arange(terms + 1)
    designs = _RATIOS[:, None, None] ** powers
    coefficients = np.linalg.pinv(designs) @ flat
    best = int(((designs @ coefficients - flat) ** 2).sum(axis=(1, 2)).argmin())
    return coefficients[best, 0].reshape(window.shape[1:]), float(_RATIOS[best])


def extrapolated(positions: Array) -> Array:
    """Aitken's extrapolation: the positions without their leading power of t, where that is dying out."""
    moves = np.diff(positions, axis=0)
    axes = tuple(range(1, moves.ndim))
    ratios = (moves[1:] * moves[:-1]).sum(axes, keepdims=True) / ((moves[:-1] ** 2).sum(axes, keepdims=True) + 1e-300)
    ratios = np.where(np.abs(ratios) < _DYING_OUT, ratios, 0.0)
    return positions[2:] + moves[1:] * ratios / (1 - ratios)


def _moves_like_a_power(window: Array, scale: float) -> bool:
    """Whether it keeps its direction and moves like t^p, for a p from 0 to 0.9, by however little.

    Steps that are not summable do that. Rounding errors do not: they scatter, or add up like t.
    """
    moves = np.diff(window[-4:], axis=0)
    ratios = dot(moves[1:], moves[:-1]) / (dot(moves[:-1], moves[:-1]) + 1e-300)
    is_straight = np.all(norm(moves[1:] - ratios[:, None] * moves[:-1]) <= _ROUGHLY * norm(moves[1:]))
    return bool(
        is_straight and _STEADY <= ratios.min() <= ratios.max() <= _BELOW_LINEAR and norm(moves[0]) > 1e-14 * scale
    )


def is_still_moving(run: Trajectory) -> bool:
    """Whether the answers or the iterates move like a power of t, for the agents' mean or for all of them."""
    iterates = np.array([segment.iterate for segment in run.segments[-WINDOW:]])
    paths = [path for each in (run.positions[-WINDOW:], iterates) for path in (each, each.mean(axis=1))]
    return any(_moves_like_a_power(path.reshape(len(path), -1), run.scale) for path in paths)


def is_building_up(run: Trajectory) -> bool:
    """Whether the agents' differences in some part of the state grow like a power of t, as a slow multiplier's do."""
    parts = (np.array([segment.state[name] for segment in run.segments[-WINDOW:]]) for name in run.last.state)
    paths = ((part - part.mean(axis=-2, keepdims=True), np.abs(part).max()) for part in parts)
    return any(_moves_like_a_power(path.reshape(len(path), -1), size) for path, size in paths)


def is_at_rest(positions: Array) -> bool:
    """Whether the last positions are one point, and are not creeping towards the minimizer."""
    window = positions[-WINDOW:].reshape(min(WINDOW, len(positions)), -1)
    error = norm(window[-1])
    if len(window) < WINDOW or not norm(window - window[-1]).max() <= _ONE_POINT * error:
        return False
    before, gained = -np.diff(window[-3:] @ window[-1])
    return not (before > 0 and gained > max(_LEAST_GAIN * error**2, _STEADY * before))


def seems_to_stop_short(run: Trajectory, floor: float) -> bool:
    """Whether the agents' mean seems to head for a point other than the minimizer."""
    means = run.positions.mean(axis=1)
    before, limit = extrapolated(means[-4:])
    has_slowed = norm(means[-1] - means[-2]) < _DYING_OUT * norm(means[-2] - means[-3])
    return bool(has_slowed and norm(limit) > floor and norm(limit - before) < _ROUGHLY * norm(limit))


def is_growing(run: Trajectory) -> bool:
    distances = [segment.distance for segment in run.segments[-WINDOW:]]
    return distances[-1] > FAR * run.scale and all(new > _GROWING * old for old, new in pairwise(distances))


def is_swinging(run: Trajectory) -> bool:
    recent = run.segments[-4:]
    distances = np.array([segment.distance for segment in recent])
    is_level = _LEVEL[0] < distances[2:].sum() / distances[:2].sum() < _LEVEL[1]
    return bool(is_level and all(segment.amplitude > _SWING * segment.distance for segment in recent))


def separation(run: Trajectory, errors: Array) -> float:
    """How far agents with these errors are from sharing one feasible point."""
    violation = run.instance.problem.violation(errors + run.minimizer)
    return float(max(norm(errors - errors.mean(axis=0)).max(), violation.max()))
