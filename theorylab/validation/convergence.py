"""Does the worst agent reach the optimum? Slow is told from wrong by the trend across horizons."""

from dataclasses import replace

import numpy as np

from theorylab.arrays import norm
from theorylab.validation.finding import Finding, Trial, failed, passed, undecided
from theorylab.validation.horizons import Octave, curve_of, decay, extrapolate, octaves
from theorylab.verdicts import Verdict

TRIALS = 8
BIAS_TOLERANCE = 0.01
_FALLING = 0.1
_FLAT = 0.05
# Above this ratio of one octave's move to the last, a logarithmic approach to the optimum looks like settling.
_SETTLING_RATIO = 0.84
_LEAST_OCTAVES = 7
# A slow method can look stalled for a while. Where it is cheap, a failure must last this many more octaves.
_PATIENCE = 2


def diverged(octave: Octave) -> Finding:
    cause = "a wrong sign, an update that is unstable whatever the gradients, or a step that is far too long"
    return failed(f"the iterates diverged within {octave.end:,} steps", None, None, cause)


def _likely_cause(octave: Octave, distance: float, disagreement: float) -> str:
    if distance > 10:
        return "the iterates run away: a sign is wrong, or the step is too long"
    if octave.violation.mean() > distance / 3 > disagreement:
        return "the limit breaks the constraints: a projection is missing, or it should require 'unconstrained'"
    if disagreement > distance / 4:
        return (
            "the agents do not agree: a constant step reaches only a neighbourhood, or the wrong variable is mixed, "
            "or it needs an assumption that is not in requires"
        )
    return (
        "the agents agree on the wrong point: a biased or stale gradient, a wrong initial state, unequal or summable "
        "steps, or an assumption that is not in requires"
    )


def _judge(history: list[Octave], floor: float, size: float, tolerance: float = BIAS_TOLERANCE) -> Finding:
    last, distances = history[-1], [float(np.sqrt((octave.distance**2).mean())) for octave in history]
    distance, rate = distances[-1], decay(distances)
    status = (
        f"after {last.end:,} steps the worst agent is {distance:.2g} from the optimum (error {last.error.mean():.1e}, "
        f"violation {last.violation.mean():.1e}, disagreement {last.disagreement.mean():.1e})"
    )
    if distance <= floor:
        return passed(status)
    if len(history) < _LEAST_OCTAVES:
        return undecided(f"{status}; it takes too many rounds of communication for a longer run")
    positions = [octave.position for octave in history]
    fits = [extrapolate(positions[: len(positions) - back], 1) for back in range(3)]
    limit, wobble = float(norm(fits[0][0]).max()), max(float(norm(fit[0] - fits[0][0]).max()) for fit in fits)
    # Its moves die out, and three fits agree that they end at least half as far from the optimum as it is now.
    settles = max(ratio for _, ratio in fits) < _SETTLING_RATIO and wobble < 0.15 * limit and limit > distance / 2
    # Or it gets no nearer, though it has stopped or though it travels many times the distance that is left.
    travel = last.travel.mean()
    stalls = abs(rate) < _FLAT and (travel < 1e-10 or travel > 10 * distance)
    if (settles and limit > floor) or stalls or (rate < -_FLAT and distance > 10 * size):
        away = limit if settles else distance
        detail = f"{status}, and it {'settles' if settles else 'stays'} about {away:.2g} away"
        apart = norm(fits[0][0] - fits[0][0].mean(axis=0)).max() if settles else last.disagreement.mean()
        return failed(detail, away, floor, _likely_cause(last, away, apart))
    heading = min(float(norm(positions[-1]).max()), limit, float(norm(extrapolate(positions, 2)[0]).max()))
    # A decay that is speeding up will soon arrive or stop short, and it is worth waiting to see which.
    steady = decay(distances, 1) < 1.5 * max(rate, 1.0)
    if steady and min(rate, decay(distances, 2)) >= _FALLING and heading <= tolerance * size:
        return passed(f"{status}, falling like t^-{rate:.2f}")
    return undecided(f"{status}, falling like t^-{max(0.0, rate):.2f}: too slowly to tell whether it arrives")


def _watched(trial: Trial, history: list[Octave]) -> Finding:
    floor, size = max(trial.instance.accuracy, 1e-7), max(1.0, float(norm(trial.instance.minimizer)))
    patience = _PATIENCE * (trial.most_octaves > trial.octaves and trial.is_fast)
    failures = 0
    for octave in octaves(trial.long_run(TRIALS), trial.instance, trial.most_octaves):
        history.append(octave)
        if not octave.is_finite:
            return diverged(octave)
        is_worth_a_look = octave.distance.max() <= floor or octave.end >= 2 ** (trial.octaves - 2)
        if octave.end >= 2**trial.octaves:
            finding = _judge(history, floor, size)
            failures += finding.verdict == Verdict.FAIL
            is_flat = decay([float(each.distance.mean()) for each in history], 1) < _FLAT
            is_hopeless = (
                is_flat and octave.distance.min() > size / 10 and octave.end >= 2 ** (trial.octaves + 2 * patience)
            )
            if finding.verdict == Verdict.PASS or failures > patience or is_hopeless:
                return finding
        elif is_worth_a_look and len(history) >= _LEAST_OCTAVES:
            # A shorter run cannot fail, and can pass only by a stricter standard.
            finding = _judge(history, floor, size, BIAS_TOLERANCE / 5)
            if finding.verdict == Verdict.PASS:
                return finding
    return _judge(history, floor, size)


def converges(trial: Trial) -> Finding:
    history: list[Octave] = []
    return replace(_watched(trial, history), curve=curve_of(history))
