"""T(eps): the first checked step at which the worst agent is within eps."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from theorylab.arrays import Array, norm
from theorylab.engine.simulation import Simulation
from theorylab.problems.problem import Problem

RESOLUTION = 0.02
_CHECKS_PER_CURVE_POINT = 12
_BLOWN, _VAST = 1e3, 1e12


def checkpoints(last: int, spacing: float = RESOLUTION) -> Iterator[int]:
    """Steps up to `last`, each at most `spacing` (relative) past the one before, or else the very next one."""
    k = 1
    while k < last:
        yield k
        k = max(k + 1, math.floor(k * (1 + spacing)))
    yield last


def errors(problem: Problem, optimum: float, x: Array) -> Array:
    """Each point's error: |f(x) - f*|, or its constraint violation if that is larger."""
    with np.errstate(all="ignore"):
        return np.maximum(np.abs(problem.value(x) - optimum), problem.violation(x))


@dataclass
class Hit:
    """One trial's outcome.

    Attributes:
        status: "hit"; "censored" if the steps ran out; or "diverged".
        steps: T for a hit, else the step at which the run ended.
        curve: pairs of a step and the worst agent's error, or the metric in its place.
    """

    status: str = "censored"
    steps: int = 0
    gradient_calls: float = 0.0
    messages: float = 0.0
    rounds: float = 0.0
    bits: float = 0.0
    curve: list[tuple[int, float]] = field(default_factory=list)


def _has_stalled(curve: Sequence[tuple[int, float]]) -> bool:
    """Whether the last fifteen sixteenths of the run gained less than 1% on the best error shortly before them."""
    early = min((error for k, error in curve if curve[-1][0] / 64 <= k <= curve[-1][0] / 16), default=math.inf)
    return min(error for k, error in curve if k > curve[-1][0] / 16) > 0.99 * early


def has_blown_up(problem: Problem, curve: Sequence[tuple[int, float]]) -> bool:
    """Whether an error that has not overflowed is far past the problem's own scale, and either rising or vast."""
    (last, error), least = curve[-1], min(value for _, value in curve)
    if not error > _BLOWN * least:
        return False
    start = np.broadcast_to(problem.start, (problem.agents, problem.dim))
    with np.errstate(all="ignore"):
        slopes = max(norm(problem.objective.subgradient(start[None])).max(), problem.lipschitz)
        scale = float(slopes * (problem.reach + norm(start).max()) + np.abs(problem.value(start[0]))) + least
    earlier = max((value for k, value in curve if k <= last / 2), default=0.0)
    return error > _VAST * scale or error > max(_BLOWN * scale, 2 * earlier)


def hitting_times(
    simulation: Simulation,
    optima: Sequence[float],
    eps: float,
    last: int,
    done: Callable[[Sequence[bool]], bool] = all,
    patience: float = math.inf,
    metric: Callable[[int, Array], float] | None = None,
) -> list[Hit]:
    """Run until `done` says so of the trials' hits, or all have ended. No trial's outcome depends on the others.

    After `patience` steps, a run whose error has stopped falling is censored where it stands. `metric` takes the
    place of the worst agent's error: it gets a trial's position in the batch, and its estimates.
    """
    return simulation.measured(partial(_hitting_times, simulation, optima, eps, last, done, patience, metric))


def _hitting_times(
    simulation: Simulation,
    optima: Sequence[float],
    eps: float,
    last: int,
    done: Callable[[Sequence[bool]], bool],
    patience: float,
    metric: Callable[[int, Array], float] | None,
) -> list[Hit]:
    problems = simulation.setup.problems
    hits = [Hit() for _ in problems]
    worst: list[list[tuple[int, float]]] = [[] for _ in problems]  # tells a divergence, whatever the metric
    laggards, running = [0] * len(problems), set(range(len(problems)))
    for number, k in enumerate(checkpoints(last)):
        simulation.advance(k - simulation.k)
        estimates, finite, costs = simulation.estimate(), simulation.finite(), simulation.costs()
        recorded = number % _CHECKS_PER_CURVE_POINT == 0 or k == last
        for trial, (hit, problem, optimum, x) in enumerate(zip(hits, problems, optima, estimates, strict=True)):
            if trial not in running:
                continue
            hit.steps = k
            hit.gradient_calls, hit.messages, hit.rounds, hit.bits = (float(cost[trial]) for cost in costs)
            if not finite[trial]:
                hit.status = "diverged"
            # While the agent that was worst last time is still outside eps, the others need no look.
            elif recorded or metric or abs(problem.value(x[laggards[trial]]) - optimum) <= eps:
                if recorded or not metric:
                    error = errors(problem, optimum, x)
                    laggards[trial] = int(error.argmax())
                value = metric(trial, x) if metric else float(error.max())
                if value <= eps:
                    hit.status = "hit"
                if recorded:
                    worst[trial].append((k, float(error.max())))
                if recorded or hit.status == "hit":
                    hit.curve.append((k, value))
            if hit.status != "censored" or (recorded and k > patience and _has_stalled(hit.curve)):
                running.remove(trial)
        if not running or done([hit.status == "hit" for hit in hits]):
            break
    for hit, problem, curve in zip(hits, problems, worst, strict=True):
        if hit.status == "censored" and curve and has_blown_up(problem, curve):
            hit.status = "diverged"
    return hits


def first_negative_step(simulation: Simulation, last: int) -> Hit:
    """For one trial of Proposition 1's instance: the first step after which every agent's iterate is negative."""
    return simulation.measured(partial(_first_negative_step, simulation, last))


def _first_negative_step(simulation: Simulation, last: int) -> Hit:
    def ended(status: str, k: int) -> Hit:
        calls, messages, rounds, bits = (float(cost[0]) for cost in simulation.costs())
        return Hit(status, k, calls, messages, rounds, bits)

    for k in range(1, last + 1):
        simulation.advance(1)
        x = simulation.state["x"] if "x" in simulation.state else simulation.estimate()
        if not math.isfinite(x.sum()):
            return Hit("diverged", k)
        if x.max() < 1e-12 * min(x.min(), 0):  # an exact tie must not be decided by rounding
            return ended("hit", k)
    return ended("censored", last)
