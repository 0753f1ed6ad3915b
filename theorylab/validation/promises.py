"""The promises beyond convergence: a linear rate, a shrinking neighbourhood, and rates in t and in the gap."""

from dataclasses import replace
from typing import Any

import numpy as np

from theorylab.algorithms.base import promises
from theorylab.arrays import Array, norm
from theorylab.engine.hitting import checkpoints
from theorylab.evidence.fits import fit_power
from theorylab.evidence.times import TOLERANCE
from theorylab.networks.base import StaticNetwork
from theorylab.networks.weights import identity
from theorylab.validation.convergence import BIAS_TOLERANCE, TRIALS, diverged
from theorylab.validation.finding import Finding, Trial, failed, passed, undecided
from theorylab.validation.horizons import Octave, accuracy, decay, octaves

_GAINS = 4.0 ** -np.arange(4)
_LAZINESS = (1.0, 0.5, 0.25, 0.125)
_GEOMETRIC_POWER = 5
_LOG_ALLOWANCE = 0.12


def _distance_curve(trial: Trial, last: int, target: float) -> tuple[Array, Array]:
    """Steps, and the largest distance to the optimum from each one on. It ends a little after reaching the target."""
    simulation, optimum = trial.simulation(TRIALS), trial.instance.optimum.point
    steps, distances, below = [], [], 0
    for k in checkpoints(last, 0.04):
        simulation.advance(k - simulation.k)
        with np.errstate(all="ignore"):
            distances.append(
                np.nan_to_num(np.sqrt((norm(simulation.estimate() - optimum).max(axis=1) ** 2).mean()), nan=np.inf)
            )
        steps.append(k)
        below = below + 1 if distances[-1] <= target else 0
        if below > 5 or distances[-1] > 1e100:
            break
    return np.array(steps), np.maximum.accumulate(distances[::-1])[::-1]


def linear_rate(trial: Trial) -> Finding:
    floor = accuracy(trial.instance)
    steps, distances = _distance_curve(trial, 2**trial.octaves, floor)
    end = int(np.argmax(distances <= floor)) if distances[-1] <= floor else len(steps) - 1
    early, middle, late = np.interp(steps[end] / np.array([4, 2, 1]), steps, np.log2(np.maximum(distances, 1e-300)))
    power, before = middle - late, early - middle
    status = f"the distance is {distances[end]:.2g} after {steps[end]:,} steps"
    # A geometric decay looks like an ever higher power of t: each doubling of t doubles the power.
    if distances[end] <= floor and (power >= _GEOMETRIC_POWER or steps[end] < 20):
        return passed(f"{status}, and falls by a factor of {2 ** (-2 * power / steps[end]):.4g} in each step")
    if power > 1e-6 and power > 1.6 * before:
        return undecided(f"{status}; it is speeding up as a linear rate does, but too slowly to be sure")
    cause = "a diminishing step gives only a power of t, and an uncorrected constant step stops short"
    return failed(f"{status}, and falls only like t^-{max(0.0, power):.2f}", power, _GEOMETRIC_POWER, cause)


def neighborhood(trial: Trial) -> Finding:
    """Scaling the objective scales the step of any first-order method, so one batch runs four step sizes."""
    floor, history = accuracy(trial.instance), []
    for octave in octaves(trial.simulation(4 * len(_GAINS), np.repeat(_GAINS, 4)), trial.instance, trial.octaves):
        if not octave.is_finite:
            return diverged(octave)
        history.append(np.sqrt((octave.distance.reshape(len(_GAINS), -1) ** 2).mean(axis=1)))
        travel = octave.travel.reshape(len(_GAINS), -1).mean(axis=1)
        steady = (
            np.abs(np.log(np.maximum(history[-1], floor) / np.maximum(history[max(-2, -len(history))], floor))) < 0.1
        )
        # A run that has hardly begun also looks steady, but it neither rests nor circles.
        settled = (steady & ((travel < 1e-3 * history[-1]) | (travel > 10 * history[-1]))) | (history[-1] <= floor)
        # Two clear shrinkages that end well inside the tolerated bias leave the shortest step nothing to add.
        clear = settled[:3].all() and history[-1][2] < min(BIAS_TOLERANCE / 2, 0.35 * history[-1][1])
        if len(history) > 6 and (settled.all() or clear):
            break
    radii = history[-1][: len(_GAINS) if settled.all() else int(settled.argmin())]
    listed = ", ".join(f"{radius:.2g}" for radius in history[-1])
    status = f"with 1, 1/4, 1/16 and 1/64 of its step, the worst agent ends {listed} from the optimum"
    if history[-1][0] <= floor:
        return passed(status)
    if len(radii) < 2:
        return undecided(f"{status}; the runs had not settled")
    shrinkage = radii[-1] / radii[-2]
    if shrinkage <= 0.65 or radii[-1] <= floor:
        return passed(status)
    if shrinkage < 0.8:
        return undecided(f"{status}; that shrinks too slowly to tell")
    return failed(
        status,
        shrinkage,
        0.8,
        "part of the error does not come from the step: a bias, a missing projection, or no mixing",
    )


def rate_in_time(trial: Trial) -> Finding:
    promised, floor = promises(trial.algorithm)["rate_t"], 1e-10 + 10 * trial.instance.optimum.gap
    history: list[Octave] = []
    for octave in octaves(trial.simulation(TRIALS), trial.instance, trial.most_octaves):
        if not octave.is_finite:
            return diverged(octave)
        history.append(octave)
        values = [float(each.error.mean()) for each in history]
        rate = decay(values)
        status = f"after {octave.end:,} steps the error is {values[-1]:.2g} and falls like t^-{max(0.0, rate):.2f}"
        if values[-1] <= floor:
            return passed(f"after {octave.end:,} steps the error is below the optimum's accuracy")
        if octave.end >= 2**trial.octaves and rate >= promised - _LOG_ALLOWANCE:
            return passed(status)
        if octave.end >= 2**trial.octaves and rate < promised - 2 * _LOG_ALLOWANCE and rate < decay(values[:-2]) + 0.03:
            return failed(
                status, rate, promised, "the promised exponent is too high for these steps on this kind of problem"
            )
    return undecided(f"{status}, which is short of t^-{promised:g} but near it or still rising")


def rate_in_gap(trial: Trial) -> Finding:
    """Lazier and lazier weights on one graph shrink the gap and change nothing else."""
    promised, net = promises(trial.algorithm)["rate_gap"], trial.instance.network
    if not isinstance(net, StaticNetwork):
        return undecided("it needs a static network")
    target = max(_distance_curve(trial, 2 ** (trial.octaves - 4), 0.0)[1][-1], 10 * accuracy(trial.instance))
    if not target < 0.5 * norm(trial.instance.problem.start - trial.instance.optimum.point).max():
        return undecided("it makes too little progress to time")
    gaps, times = [], []
    for share in _LAZINESS:
        lazy: Any = StaticNetwork(share * net.weights + (1 - share) * identity(net.agents))
        steps, distances = _distance_curve(
            replace(trial, instance=replace(trial.instance, network=lazy)), 2**trial.octaves, target
        )
        gaps.append(lazy.gap)
        times.append(steps[np.argmax(distances <= target)] if distances[-1] <= target else steps[-1])
        if distances[-1] > target:
            break
    censored, exponent = distances[-1] > target, fit_power(1 / np.array(gaps), times).exponent if len(gaps) > 1 else 0.0
    status = (
        f"the time to come within {target:.2g} grows {'at least ' * int(censored)}like gap^-{max(0.0, exponent):.2f}"
    )
    if exponent > promised + TOLERANCE:
        return failed(status, exponent, promised, "it depends on the gap more strongly than promised")
    return undecided(f"{status}; a run was censored") if censored else passed(status)
