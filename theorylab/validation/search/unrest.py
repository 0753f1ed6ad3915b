"""Tells divergence and cycles from transients. The trend raises a suspicion, and an experiment decides it."""

from itertools import pairwise

import numpy as np

from theorylab.algorithms.base import State
from theorylab.engine.simulation import AlgorithmError
from theorylab.validation.search.courses import LATE, STRIDE, WINDOW, Course

BLOWN = 1e12
_OVERFLOWING = 1e140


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

    late = LATE if course.step_is_affordable(LATE + 2) else 0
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
