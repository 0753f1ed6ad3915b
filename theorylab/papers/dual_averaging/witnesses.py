"""Runs on a line, each built to need one term of a bound or to expose one kind of fault."""

from dataclasses import replace
from typing import Any

import numpy as np

from theorylab.algorithms.schedules import Schedule
from theorylab.networks.base import Network
from theorylab.networks.build import network
from theorylab.papers.dual_averaging.cases import RunCase, slowed
from theorylab.problems.instances import origin_ball
from theorylab.problems.objectives import WeightedL1
from theorylab.problems.problem import Problem
from theorylab.problems.samples import SampleLoss

ROOT_STEP = Schedule(0.25, 0.5)
_BEYOND = 2.0  # a kink outside [-1, 1], which leaves the cost linear there


def _complete(agents: int) -> Network:
    return network(f"complete:{agents}")


def linear_case(
    slopes: list[float], steps: int, schedule: Schedule = ROOT_STEP, net: Network | None = None, **options: Any
) -> RunCase:
    """f_i(x) = slopes[i] x on [-1, 1], compared with its minimizer."""
    objective = SampleLoss("linear", np.array(slopes)[:, None], np.ones(len(slopes)))
    problem = Problem(objective, origin_ball(1, 1.0), **options)
    return RunCase(problem, net or _complete(len(slopes)), schedule, steps, -np.sign([sum(slopes)]))


def kinked_case(
    weights: list[float], kinks: list[float], steps: int, schedule: Schedule, net: Network | None = None, **options: Any
) -> RunCase:
    """f_i(x) = weights[i] |x - kinks[i]| on [-1, 1], compared with 0, where psi is 0."""
    problem = Problem(WeightedL1(np.array(weights)[:, None], np.array(kinks)[:, None]), origin_ball(1, 1.0), **options)
    return RunCase(problem, net or _complete(len(weights)), schedule, steps, np.zeros(1))


def steady_descent(steps: int, net: Network | None = None, **options: Any) -> RunCase:
    """Like agents walk at a constant pace, and reach x* as the run ends. Lemma 2 is then an equality."""
    return linear_case([1.0] * (net.agents if net else 2), steps, Schedule(1 / steps, 0.0), net, **options)


def overshoot(weights: list[float], steps: int) -> RunCase:
    """The minimizer is just right of the start, so that all of a step is error."""
    return kinked_case(weights, [2.0**-12] * len(weights), steps, ROOT_STEP)


def interior(**options: Any) -> RunCase:
    """The minimizer is halfway to the boundary, so that neither a push nor a rescaling finds it."""
    case = kinked_case([1.0, 1.0], [0.5, 0.5], 64, Schedule(1 / 8, 0.0), **options)
    return replace(case, target=np.array([0.5]))


def dissenter(net: Network, steps: int, **options: Any) -> RunCase:
    """All agents but one have their kink at 0. That one pulls away, as far as slow mixing lets it."""
    kinks = [_BEYOND] + [0.0] * (net.agents - 1)
    return kinked_case([1.0] * net.agents, kinks, steps, Schedule(1 / steps, 0.0), net, **options)


def misled_mean(**options: Any) -> RunCase:
    """Two agents rest at their kink and so do not resist a third, which drags y(t) off. A fourth keeps pace with y(t).

    That one has no deviation of its own, so only the others' deviations account for its error.
    """
    kinks, net = [_BEYOND, 0.0, 0.0, _BEYOND], slowed(_complete(4), 2.0**-12)
    return kinked_case([1.0, 1.0, 1.0, 1 / 3], kinks, 128, Schedule(1 / 128, 0.0), net, **options)


def outvoted(steps: int, net: Network | None = None, **options: Any) -> RunCase:
    """The first of four agents wants the wrong end. The slopes are small, so that a bias outweighs them too."""
    size = 1 / 16
    return linear_case([size / 2, -size, -size, -size], steps, Schedule(2 / (size * steps), 0.0), net, **options)
