"""Tells a rest at a wrong point from a plateau. The trend raises a suspicion, and experiments decide it."""

from typing import Any

import numpy as np

from theorylab.arrays import Array, norm
from theorylab.engine.simulation import AlgorithmError
from theorylab.problems.objectives import Quadratic
from theorylab.theory.tampering import EnvView
from theorylab.validation.search.courses import EPSILON, LATE, STRIDE, WINDOW, Course

_TAME_GAP = 0.02


def _accelerated(positions: Array) -> Array:
    """Aitken's extrapolation. It removes one power of t, which is geometric from stretch to stretch."""
    moves = np.diff(positions, axis=0)
    axes = tuple(range(1, moves.ndim))
    ratios = (moves[1:] * moves[:-1]).sum(axes, keepdims=True) / ((moves[:-1] ** 2).sum(axes, keepdims=True) + 1e-300)
    ratios = np.where(np.abs(ratios) < 0.88, ratios, 0.0)
    return positions[2:] + moves[1:] * ratios / (1 - ratios)


def _rests(positions: Array) -> bool:
    """Whether the last positions stay together, against their distance from the minimizer, and are not setting off."""
    window = positions[-WINDOW:].reshape(min(WINDOW, len(positions)), -1)
    away, moves = norm(window[-1]), norm(np.diff(window, axis=0))
    is_slowing = np.all(moves[1:] <= np.maximum(0.85 * moves[:-1], 0.02 * away))
    is_together = len(window) == WINDOW and norm(window - window[-1]).max() <= 0.12 * away
    # A slow approach gains more with each doubling. A larger move that dies out can hide that, until it is removed.
    return bool(
        is_together and is_slowing and not _approaches(window, 1e-6) and not _approaches(_accelerated(window), 1e-3)
    )


def _approaches(positions: Array, least: float) -> bool:
    before, gained = -np.diff(positions[-3:] @ positions[-1])
    return bool(gained > max(least * positions[-1] @ positions[-1], 0.9 * before) and before > 0)


def _positions(course: Course) -> Array:
    return np.array([stretch.position for stretch in course.stretches if len(stretch.errors) > 1])


def is_slowing_short(course: Course, floor: float) -> bool:
    """Whether the agents' mean seems to head for another point. That is worth a longer run."""
    means = _positions(course).mean(axis=1)
    before, limit = _accelerated(means[-4:])
    has_slowed = norm(means[-1] - means[-2]) < 0.88 * norm(means[-2] - means[-3])
    return bool(has_slowed and norm(limit) > floor and norm(limit - before) < 0.25 * norm(limit))


def is_at_rest(course: Course) -> bool:
    return _rests(_positions(course))


def _apart(course: Course, errors: Array) -> float:
    """How far the agents are from one feasible point."""
    violation = course.instance.problem.violation(errors + course.point)
    return float(max(norm(errors - errors.mean(axis=0)).max(), violation.max()))


def _keeps_swinging(course: Course) -> bool:
    """Long early steps can bounce between the sides of a set for longer than any run. After a leap they do not."""
    if not course.leap():
        return False
    course.advance(course.last.end // 2)
    jitters = [course.follow(STRIDE).jitter for _ in range(4)]
    return bool(0.5 < np.mean(jitters) / np.mean([stretch.jitter for stretch in course.stretches[-4:]]) < 3)


def _stays_apart(course: Course, apart: float) -> bool:
    """After a leap the gradients hardly count, so whatever draws the agents together shows."""
    if course.instance.network.gap < _TAME_GAP or not course.leap():
        return False
    course.advance(course.last.end // 2)
    first, second = (course.follow(course.last.end // 2).iterate for _ in range(2))
    # A multiplier that was carried past its mark leaves them as far apart, but in other corners.
    is_in_place = norm(second - course.last.iterate).max() <= 0.5 * apart and norm(second - first).max() <= 1e-3 * apart
    return bool(is_in_place and _apart(course, second) >= max(0.5 * apart, (1 - 1e-4) * _apart(course, first)))


def _has_stopped(course: Course, away: float) -> bool:
    before, now = _positions(course)[-2:].mean(axis=1)
    return bool(norm(now - before) < 1e-9 * away)


def _is_stuck(course: Course, error: Array) -> bool:
    """Whether frozen answers follow costs that move far enough, as they do from a dead zone or a wall of their own."""
    # Steps that are lost in rounding freeze a sound method too.
    if EPSILON * course.last.end * norm(course.point) > 1e-6 * norm(error):
        return False
    shifts = (factor * error for factor in (2, 1e3, -1e3))
    return any(course.response(shift, -WINDOW, False) @ shift > 0.2 * shift @ shift for shift in shifts)


def _is_held(course: Course, error: Array) -> bool:
    """Whether the error is kept up, and not left over: the answers follow a problem that moves, or they have frozen."""
    away, toward = -2 * error, error
    late = course.response(away, -WINDOW)
    has_stopped = _has_stopped(course, float(norm(error)))
    if norm(late - away) > 0.4 * norm(away):
        has_quit = norm(late) < 1e-9 * norm(away)
        return has_stopped and bool(
            (has_quit and norm(course.response(away, 0)) > 1e-2 * norm(away)) or _is_stuck(course, error)
        )
    # At the rim of a flat stretch the answers are dragged one way, and creep the other. In a dead zone they stop.
    # Unless the sets push back, it is the costs that it must follow: Frank-Wolfe follows a set from anywhere.
    objective = course.instance.problem.objective
    force = norm(objective.subgradient(np.tile(course.point, (objective.agents, 1))).mean(axis=0))
    with_sets = bool(force > 0.1 * objective.smoothness * float(norm(error))) or objective.smoothness == np.inf
    return bool(has_stopped or norm(course.response(toward, -WINDOW, with_sets) - toward) <= 0.4 * norm(toward))


def _outlasts_leap(course: Course, away: float) -> bool:
    """An iterate can wait in a corner while a multiplier builds up, and a method can change its ways later on."""
    if not course.leap():
        return False
    course.advance(course.last.end // 2)
    then, now = course.last.position, course.follow(course.last.end // 2).position
    if _apart(course, now) > 2 * _apart(course, then) + 0.3 * away:
        return False
    before, after = then.mean(axis=0), now.mean(axis=0)
    return bool(norm(after - before) <= (1e-6 if _has_stopped(course, away) else 0.3) * max(away, float(norm(before))))


def _is_resisted(course: Course) -> bool:
    """Whether the costs' pull stays level too. A fading bias can hold an iterate at the rim of a flat stretch."""
    objective = course.instance.problem.objective
    points = np.array([0 * course.point, *_positions(course)[[-WINDOW, -1]].mean(axis=1)]) + course.point
    least, before, now = objective.subgradient(np.repeat(points[:, None], objective.agents, axis=1)).mean(axis=1)
    return bool(norm(now - before) <= 0.25 * norm(now - least))


def _changes_its_ways(course: Course) -> bool:
    """Whether it treats these gradients otherwise in the end, as when a clipping level grows without bound.

    From the origin, no step is too short to show its direction.
    """
    problem, end = course.instance.problem, course.last.end
    slopes = problem.objective.subgradient(course.last.iterate + course.point)[None]
    calls: dict[str, Any] = {name: lambda env, x, *more: x for name in ("project", "project_random", "project_global")}
    calls["subgradient"] = lambda env, x, only=None, rows=None: slopes * (1.0 if only is None else only)

    def heading(k: float) -> Array:
        state = course.algorithm.init(0 * slopes, EnvView(course.simulation.world.env(-1), calls))
        for step in range(3):
            env: Any = EnvView(course.simulation.world.env(end + step), calls)
            env.k = k
            state = course.algorithm.step(state, env)
        moved = course.algorithm.estimate(state)
        return moved / np.abs(moved).max()

    try:
        now, later = (course.simulation.guarded(heading, k) for k in (end, LATE * 2.0**150))
    except AlgorithmError:
        return False
    # No heading is 0 / 0. To gain one is a change, as when a threshold fades; to lose it is not.
    return bool(np.abs(np.nan_to_num(now) - later).max() > 0.01)


def wrong_point(course: Course, floor: float, agreed_only: bool = False) -> tuple[str, float] | None:
    """Whether it "settles" or "cycles" away from the minimizer, and how far away."""
    problem, stacked = course.instance.problem, _positions(course)
    # Only where the problem is linear does the trend of a run hold on the rest of its way.
    is_linear = isinstance(problem.objective, Quadratic) and problem.constraints is None and not problem.regularizer
    is_tame = course.instance.network.gap >= _TAME_GAP and (not problem.constraints or problem.constraints.count == 1)
    means, jitters = stacked.mean(axis=1), [stretch.jitter for stretch in course.stretches]
    is_shrinking = is_linear and max(jitters[-2:]) < 0.7 * max(jitters[-WINDOW:-3])
    apart = min(_apart(course, each[-1]) for each in [stacked, *[_accelerated(stacked)] * is_linear])
    limits = [each[-1] for each in [means, *[_accelerated(means)] * is_shrinking] if _rests(each)]
    away = float(norm(limits[0])) if limits else 0.0
    if away > floor and apart <= (0.03 if is_tame else 1e-3) * away:
        is_still = is_shrinking or max(jitters[-2:]) <= 0.1 * away
        if not is_still and not _keeps_swinging(course):
            return None
        if not is_still and course.last.jitter > 0.5 * course.last.distance:
            return "cycles", course.last.distance
        if (is_shrinking or (_is_resisted(course) and _outlasts_leap(course, away))) and _is_held(course, limits[0]):
            return None if _changes_its_ways(course) else ("settles", away)
    elif not agreed_only and apart > floor and _rests(stacked) and _stays_apart(course, apart):
        is_swing = course.last.jitter > 0.5 * course.last.distance
        if not is_swing or _keeps_swinging(course):
            return "cycles" if is_swing else "settles", course.last.distance
    return None
