"""Tells a fault from slow progress and from a transient. The trend raises a suspicion, and an experiment decides it."""

from itertools import pairwise
from typing import Any

import numpy as np

from theorylab.algorithms.base import State
from theorylab.arrays import Array, norm
from theorylab.engine.simulation import AlgorithmError
from theorylab.problems.objectives import Quadratic
from theorylab.theory.tampering import EnvView
from theorylab.validation.search.courses import STRIDE, Course

BLOWN = 1e12
WINDOW = 5
# Far beyond any run, and a multiple of every short period.
_LATE = 720_720 * 2**30
_OVERFLOWING = 1e140
_TAME_GAP = 0.02


def _size(state: State) -> float:
    return max(
        float(np.nan_to_num(np.abs(value), nan=np.inf, posinf=np.inf).max(initial=0)) for value in state.values()
    )


def _growth(course: Course, state: State, k: int, steps: int) -> tuple[float, float] | None:
    """The rate at which the state grows early and late on its way to overflow; None if it does not get that far."""
    simulation, first = course.simulation, max(_size(state), course.magnitude)
    simulation.resume(state, k)
    times, sizes, stride = [0], [0.0], 1
    while times[-1] < steps and sizes[-1] < np.log(_OVERFLOWING):
        try:
            course.advance(stride)
            size = np.log(max(_size(simulation.state), first) / first)
        except AlgorithmError:  # a projection may give up on such numbers
            size = np.inf
        if size == np.inf:
            break
        times.append(times[-1] + stride)
        stride *= 2 if size - sizes[-1] < 4 else 1
        sizes.append(size)
    else:
        if sizes[-1] < np.log(BLOWN) or sizes[-1] < 1.5 * np.interp(times[-1] / 2, times, sizes):
            return None
    if len(times) < 8:
        return np.inf, np.inf
    early, late = np.diff(np.interp(times[-1] * np.array([1, 2, 3]) / 3, times, sizes)) * 3 / times[-1]
    return float(early), float(late)


def _has_a_clock(course: Course, begun: State, late: int) -> bool:
    """Whether the step depends on k, or on a part of the state that changed without blowing up."""
    blown = course.last.state
    sizes = {name: _size({name: value}) for name, value in blown.items()}
    if any(sizes[name] < 1e-6 * min(_size(blown), 1e300) and np.any(blown[name] != begun[name]) for name in blown):
        return True
    ends = []
    for k in (2, late + 2):
        course.simulation.resume(begun, k)
        course.advance(12)
        ends.append(course.simulation.state)
    return not all(np.allclose(ends[0][name], ends[1][name], rtol=1e-9, atol=0) for name in begun)


def is_transient(course: Course) -> bool:
    """Whether a blow-up comes from early steps alone. The run starts afresh, but with its clocks far ahead."""
    steps, simulation = max(16 * course.last.end, 4 * STRIDE), course.simulation
    # A first step may finish what `init` began.
    simulation.resume(course.initial, 0)
    course.advance(2)
    begun, end = simulation.state, course.last

    def is_count(name: str) -> bool:
        value = end.state[name]
        is_whole = np.all((value == np.rint(value)) & (value >= 0) & (value <= end.end + begun[name].max(initial=0)))
        return bool(is_whole and value.sum() > begun[name].sum())

    def growth_at(k: int) -> tuple[float, float] | None:
        return _growth(course, {name: value + k * is_count(name) for name, value in begun.items()}, k + 2, steps)

    late = _LATE if course.step_is_affordable(_LATE + 2) else 0
    if not _has_a_clock(course, begun, late):
        return False
    rates = growth_at(late)
    if rates is None or course.is_random:
        return rates is None
    # A step that is kept in the state, or that shrinks like 1 / log k, shows as a growth that slackens.
    sooner = growth_at(late // 2**25)
    return rates[1] < 0.97 * rates[0] or (sooner is not None and rates[1] < 0.97 * sooner[1])


def is_growing(course: Course) -> bool:
    distances = [stretch.distance for stretch in course.stretches[-WINDOW:]]
    return distances[-1] > 30 * course.magnitude and all(new > 1.2 * old for old, new in pairwise(distances))


def runs_away(course: Course) -> bool:
    """Whether a steady growth goes on after a leap. A sound method that is thrown so far turns back or stands still."""
    gained, steps = course.last.distance - course.stretches[-2].distance, course.last.end // 2
    if not course.leap():
        return False
    distances = [course.follow(steps).distance for _ in range(4)]
    return all(not new < old + 0.2 * gained for old, new in pairwise(distances))


def is_swinging(course: Course) -> bool:
    recent = course.stretches[-4:]
    distances = np.array([stretch.distance for stretch in recent])
    is_level = 0.8 < distances[2:].sum() / distances[:2].sum() < 1.5
    return bool(is_level and all(stretch.amplitude > 0.3 * stretch.distance for stretch in recent))


def cycles(course: Course) -> bool:
    """A swing must outlast a leap. It must also repeat exactly or return once calmed, as a damped one does not."""
    steps, amplitude = course.last.end // 2, np.mean([stretch.amplitude for stretch in course.stretches[-2:]])

    def comes_back() -> bool:
        course.advance(steps)
        return bool(0.5 < course.follow(steps, samples=32).amplitude / amplitude < 3)

    if not (course.leap() and comes_back()):
        return False
    if course.repeats():
        return True
    course.calm()
    return comes_back()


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
    first, second = (_apart(course, course.follow(course.last.end // 2).iterate) for _ in range(2))
    return 0.5 * apart < second < 3 * apart and second >= (1 - 1e-4) * first


def _has_stopped(course: Course, away: float) -> bool:
    before, now = _positions(course)[-2:].mean(axis=1)
    return bool(norm(now - before) < 1e-9 * away)


def _is_held(course: Course, error: Array) -> bool:
    """Whether the error is kept up, and not left over: the answers follow a problem that moves, or they have frozen."""
    away, toward = -2 * error, error
    late = course.response(away, -WINDOW)
    has_stopped = _has_stopped(course, float(norm(error)))
    if norm(late - away) > 0.4 * norm(away):
        return bool(
            has_stopped and norm(late) < 1e-9 * norm(away) and norm(course.response(away, 0)) > 1e-2 * norm(away)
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
    before, after = course.last.position.mean(axis=0), course.follow(course.last.end // 2).position.mean(axis=0)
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
        return bool(
            np.abs(course.simulation.guarded(heading, end) - course.simulation.guarded(heading, _LATE * 2.0**150)).max()
            > 0.01
        )
    except AlgorithmError:
        return False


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
