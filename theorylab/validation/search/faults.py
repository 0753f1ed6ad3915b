"""Tells a fault from slow progress. A plateau can outlast any run, so a trend only raises a suspicion.

Three principles decide it, each by an experiment:

1. A fault lasts. It is still there when the clock is set far ahead; what early steps cause is a transient. And a run
   that still moves like a power of t has not settled, however little it moves.
2. A bias is kept up. If we shift the problem and the answers shift with it, the method is able to move, and yet keeps
   its error. An error that is only left over from the start does not follow.
3. A cycle sustains itself. It repeats exactly, or comes back after it is removed; a damped swing does neither.

Where the experiments do not agree, the run is too slow to tell. A false alarm is worse than that.
"""

from itertools import pairwise

import numpy as np

from theorylab.arrays import Array, norm
from theorylab.problems.numbers import EPSILON
from theorylab.problems.objectives import Quadratic
from theorylab.validation import experiments, trends
from theorylab.validation.experiments import LATE, fast_forward, response_to_shift
from theorylab.validation.trajectory import PERIOD, Trajectory
from theorylab.validation.trends import WINDOW, separation

# A quantity lasts if an experiment changes it by a ratio in this range. Diminishing steps would cut it a thousandfold.
_LASTS = (0.5, 3)
# A growth rate that falls by this ratio is slackening, as under steps that shrink like 1 / log k.
_SLACKENS = 0.97
# A runaway keeps this share of its speed.
_KEEPS_SPEED = 0.2
# Below this gap, agents that are apart may only be mixing slowly.
_SMALL_GAP = 0.02
# Agents agree if they are apart by this share of their error; by the second, where they may be mixing slowly.
_AGREE, _AGREE_CLOSELY = 0.03, 1e-3
# Steps that shrink by this ratio over three doublings are diminishing, at least like k^-0.17.
_DIMINISHING = 0.7
# An iterate stands still if a step moves it by less than the first share of its error, and bounces above the second.
_STILL, _BOUNCING = 0.1, 0.5
# Answers that move by this share of their error in a doubling are frozen: that is rounding.
_FROZEN = 1e-9
# Rounding errors are out of the question if they add up to less than this share of the error.
_ABOVE_ROUNDING = 1e-6
# An error lasts if a fast-forward moves the answers by this share of it at most.
_STAYS_NEAR = 0.3
# Agents are drawing together if they gain this share of their separation in half a run, far ahead.
_CLOSING = 1e-4
# Answers follow a shift if they miss it by the first share at most. They respond to it if they cover the second,
# and notice it at the third.
_FOLLOWS, _RESPONDS, _NOTICES = 0.4, 0.2, 0.01
# The costs' pull is level if it changes by this share over the window.
_LEVEL_PULL = 0.25
# Directions that differ by more than this differ by more than a late step's rounding.
_SAME_DIRECTION = 0.01


def is_transient(run: Trajectory) -> bool:
    """Whether a blow-up comes from early steps alone."""
    late = LATE if experiments.can_afford_step(run, LATE + 2) else 0
    if not experiments.has_a_clock(run, late):
        return False
    rates = experiments.growth_from(run, late)
    if rates is None or run.trial.is_random:
        return rates is None
    sooner = experiments.growth_from(run, late // 2**25)
    slackens = rates[1] < _SLACKENS * rates[0]
    slackens_with_k = sooner is not None and rates[1] < _SLACKENS * sooner[1]
    return slackens or slackens_with_k


def runs_away(run: Trajectory) -> bool:
    """Whether a steady growth lasts. A sound method that is thrown so far turns back or stands still."""
    gained = run.last.distance - run.segments[-2].distance
    if not fast_forward(run):
        return False
    distances = [run.follow(run.last.end // 2).distance for _ in range(4)]
    return all(not new < old + _KEEPS_SPEED * gained for old, new in pairwise(distances))


def cycles(run: Trajectory) -> bool:
    """Whether a swing lasts, and sustains itself."""
    steps, amplitude = run.last.end // 2, np.mean([segment.amplitude for segment in run.segments[-2:]])

    def is_back() -> bool:
        run.advance(steps)
        return bool(_LASTS[0] < run.follow(steps, samples=32).amplitude / amplitude < _LASTS[1])

    if not (fast_forward(run) and is_back()):
        return False
    if experiments.is_periodic(run):
        return True
    experiments.remove_swing(run)
    return is_back()


def _moves_last(run: Trajectory) -> bool:
    """Long early steps can bounce between the sides of a set for longer than any run."""
    if not fast_forward(run):
        return False
    run.advance(run.last.end // 2)
    later = np.mean([run.follow(PERIOD).last_move for _ in range(4)])
    return bool(_LASTS[0] < later / np.mean([segment.last_move for segment in run.segments[-4:]]) < _LASTS[1])


def _separation_lasts(run: Trajectory, apart: float) -> bool:
    """Far ahead the gradients hardly count, so whatever draws the agents together shows."""
    if run.instance.network.gap < _SMALL_GAP or not fast_forward(run):
        return False
    run.advance(run.last.end // 2)
    first, second = (run.follow(run.last.end // 2).iterate for _ in range(2))
    # A multiplier that was carried past its mark leaves them as far apart, but in other corners.
    is_in_place = norm(second - run.last.iterate).max() <= _LASTS[0] * apart
    return bool(is_in_place and separation(run, second) >= (1 - _CLOSING) * separation(run, first))


def _error_lasts(run: Trajectory, error: float) -> bool:
    """An iterate can wait in a corner while a multiplier builds up."""
    if not fast_forward(run):
        return False
    run.advance(run.last.end // 2)
    before, after = run.last.position.mean(axis=0), run.follow(run.last.end // 2).position.mean(axis=0)
    return bool(norm(after - before) <= _STAYS_NEAR * max(error, float(norm(before))))


def _mean_gradients(run: Trajectory, errors: Array) -> Array:
    objective = run.instance.problem.objective
    return objective.subgradient(np.repeat((errors + run.minimizer)[:, None], objective.agents, axis=1)).mean(axis=1)


def _pull_lasts(run: Trajectory) -> bool:
    """A fading bias can hold an iterate at the rim of a flat stretch, while the gradient there falls."""
    errors = np.array([0 * run.minimizer, *run.positions[[-WINDOW, -1]].mean(axis=1)])
    at_minimizer, before, now = _mean_gradients(run, errors)
    return bool(norm(now - before) <= _LEVEL_PULL * norm(now - at_minimizer))


def _is_blocked(run: Trajectory, error: Array) -> bool:
    """Whether frozen answers respond to costs that move far enough, as they do in a dead zone or at a wall."""
    if EPSILON * run.last.end * norm(run.minimizer) > _ABOVE_ROUNDING * norm(error):
        return False  # steps that are lost in rounding freeze a sound method too
    shifts = (factor * error for factor in (2, 1e3, -1e3))
    return any(response_to_shift(run, shift, -WINDOW, False) @ shift > _RESPONDS * shift @ shift for shift in shifts)


def _is_kept_up(run: Trajectory, error: Array) -> bool:
    """Whether the answers follow a shifted problem, or have frozen though they could."""
    away, size = -2 * error, float(norm(error))
    before, now = run.positions[-2:].mean(axis=1)
    late, is_frozen = response_to_shift(run, away, -WINDOW), norm(now - before) < _FROZEN * size
    if norm(late - away) > _FOLLOWS * norm(away):
        if not is_frozen:
            return False
        # Summable steps answer a shift at the start, and no longer do now.
        has_quit = norm(late) < _FROZEN * norm(away) and norm(response_to_shift(run, away, 0)) > _NOTICES * norm(away)
        return bool(has_quit or _is_blocked(run, error))
    # At the rim of a flat stretch the answers are dragged one way but only creep the other, so both ways are tried.
    # Unless the sets push back, it is the costs that they must follow: Frank-Wolfe follows a set from anywhere.
    smoothness = run.instance.problem.objective.smoothness
    with_sets = bool(
        norm(_mean_gradients(run, 0 * error[None])[0]) > _STILL * smoothness * size or smoothness == np.inf
    )
    return bool(is_frozen or norm(response_to_shift(run, error, -WINDOW, with_sets) - error) <= _FOLLOWS * size)


def wrong_point(run: Trajectory, floor: float, agreed_only: bool = False) -> tuple[str, float] | None:
    """Whether it "settles" or "cycles" away from the minimizer, and how far away."""
    if trends.is_still_moving(run):
        return None
    problem, positions, last = run.instance.problem, run.positions, run.last
    means, moves = positions.mean(axis=1), [segment.last_move for segment in run.segments]
    # Only where the problem is linear does the trend of a run hold on the rest of its way.
    is_linear = isinstance(problem.objective, Quadratic) and problem.constraints is None and not problem.regularizer
    can_extrapolate = is_linear and max(moves[-2:]) < _DIMINISHING * max(moves[-WINDOW:-3])
    apart = separation(run, positions[-1])
    if is_linear:
        apart = min(apart, separation(run, trends.extrapolated(positions)[-1]))
    paths = [means, trends.extrapolated(means)] if can_extrapolate else [means]
    limit = next((path[-1] for path in paths if trends.is_at_rest(path)), 0 * means[-1])
    error, is_bouncing = float(norm(limit)), last.last_move > _BOUNCING * last.distance
    mixes_fast = run.instance.network.gap >= _SMALL_GAP and (not problem.constraints or problem.constraints.count == 1)

    if error > floor and apart <= (_AGREE if mixes_fast else _AGREE_CLOSELY) * error:
        if not (can_extrapolate or max(moves[-2:]) <= _STILL * error):
            if not _moves_last(run):
                return None
            if is_bouncing:
                return "cycles", last.distance
        lasts = can_extrapolate or (_pull_lasts(run) and _error_lasts(run, error))
        if lasts and _is_kept_up(run, limit) and experiments.late_direction_change(run) <= _SAME_DIRECTION:
            return "settles", error
        return None
    # Where the mixing shrinks with the steps, a fast-forward shows no progress. Only the state shows what is to come.
    rests_apart = apart > floor and trends.is_at_rest(positions) and not trends.is_building_up(run)
    if agreed_only or not (rests_apart and _separation_lasts(run, apart)):
        return None
    if is_bouncing:
        return ("cycles", last.distance) if _moves_last(run) else None
    return "settles", last.distance
