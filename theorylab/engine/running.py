"""One run of an algorithm, measured against the certified optimum."""

import logging
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from theorylab.algorithms.base import State, check_fit, run_caveats
from theorylab.algorithms.catalog import as_algorithm
from theorylab.arrays import Array
from theorylab.displayable import Displayable
from theorylab.engine.hitting import checkpoints, has_blown_up
from theorylab.engine.metrics import METRICS, Curves, Metric, UsersMetric, users_metrics
from theorylab.engine.paths import simulate
from theorylab.engine.purity import Watch
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.errors import InputError, require_count
from theorylab.limits import MAX_ITERATIONS, MAX_TRIALS, check_memory, require_size
from theorylab.networks.build import as_network
from theorylab.optimum.certified import Optimum, solve
from theorylab.problems.problem import Problem

log = logging.getLogger(__name__)
_TRIALS_AS_ONE = 16  # in the plain step, so many cost about as much as Python itself
_CURVE_SPACING = 0.25
_BYTES_PER_RECORD, _BYTES_PER_TRIAL = 2000, 100  # roughly, over all the curves
_HUGE = 1e140  # an estimate past this has diverged: its distances would soon overflow when squared


@dataclass(frozen=True)
class Run(Displayable):
    """The outcome of `theorylab.run`. Each measure is the worst agent's.

    Attributes:
        status: "finished", or "diverged" if an iterate overflowed (the measures are then the last finite ones) or the
            error ended far past the problem's own scale.
        error: |f(x_i) - f*| at the end, averaged over the trials.
        violation: the worst broken constraint at the end, averaged over the trials.
        disagreement: the distance from the agents' mean at the end, averaged over the trials.
        seconds: spent in the loop, without compiling, comparing it with the plain step, or measuring.
        steps: those at which the curves, `errors` and the costs were recorded.
        errors: shaped (steps, trials); `gradient_calls` and `messages` are means over the trials.
        estimates: every agent's final answer, shaped (trials, agents, dim).
        caveats: conditions of the method's theorem that this run breaks.
        rounds, bits: of communication so far, as means over the trials. A float is 64 bits.
        note: why the step could not be compiled, if it was worth compiling and could not be.
        impurity: the sign, if there was one, that the results depend on more than the seed.
        trial_curves: as `curves`, for each trial: shaped (steps, trials).
    """

    status: str
    optimum: Optimum
    error: float
    violation: float
    disagreement: float
    iterations: int
    seconds: float
    compiled: bool
    steps: Array
    errors: Array
    gradient_calls: Array
    messages: Array
    estimates: Array
    state: State
    caveats: list[str]
    rounds: Array = field(default_factory=lambda: np.zeros(0))
    bits: Array = field(default_factory=lambda: np.zeros(0))
    note: str | None = None
    impurity: str | None = None
    trial_curves: Mapping[str, Array] = field(default_factory=dict, repr=False)

    @cached_property
    def curves(self) -> dict[str, Array]:
        """By name, at `steps` and averaged over the trials: the `metrics` that `run` was given, and these five.

        error: the worst agent's |f(x_i) - f*|.
        mean_error: |f(x) - f*| at the mean x of the agents' estimates.
        distance: the worst agent's, from `optimum.point`.
        disagreement: the largest distance of an agent from that mean.
        violation: the most by which any agent breaks any constraint.
        """
        return {name: values.mean(axis=1) for name, values in self.trial_curves.items()}


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Followed(NamedTuple):
    """The optimum, problem and estimates are those of the last record, which holds a step and its costs."""

    status: str
    best: Optimum
    problem: Problem
    estimates: Array
    seconds: float
    records: list[tuple[Any, ...]]
    curves: Curves


def _recorded_steps(iterations: int, trials: int, every: int | Iterable[int] | None) -> list[int]:
    """Always the start and the end."""
    if every is None:
        return [0, *checkpoints(iterations, _CURVE_SPACING)]
    if isinstance(every, str) or not np.iterable(every):
        require_count("every", every)
        every = int(every)  # a small NumPy integer would overflow
        count = iterations // every
        what = f"recording {count:,} steps (a larger `every` records fewer)"
        check_memory(what, float(count) * (_BYTES_PER_RECORD + trials * _BYTES_PER_TRIAL))
        return [*range(0, iterations, every), iterations]
    steps = list(every)
    for k in steps:
        require_count("a step in `every`", k, least=0)
    return sorted({0, iterations, *(int(k) for k in steps if k < iterations)})


def _followed(
    simulation: Simulation,
    recorded: Sequence[int],
    own: list[Metric],
    best: Optimum,
    watch: Watch,
    progress: Callable[[float, str], None] | None,
) -> _Followed:
    problem, records, seconds, status = simulation.setup.problem, [], 0.0, "finished"
    iterations, wanted, curves, visited = recorded[-1], set(recorded), Curves(own), []
    # The usual steps are visited in any case, so that `every` cannot hide an impure step or a divergence.
    for k in sorted({*wanted, *checkpoints(iterations, _CURVE_SPACING)}):
        with nullcontext() if simulation.compiled else watch.over(calls=k == 2):
            began = time.perf_counter() - simulation.comparing_seconds
            simulation.advance(k - simulation.k)
            seconds += time.perf_counter() - simulation.comparing_seconds - began if k else 0.0
        now, x = problem.at(max(k - 1, 0)), simulation.estimate()
        with np.errstate(all="ignore"):
            values = now.value(x)
        if k and not (simulation.finite().all() and np.isfinite(values).all() and max(x.max(), -x.min()) < _HUGE):
            status = "diverged"
            break
        best = solve(now) if problem.drift else best
        errors = np.abs(values - best.value).max(axis=1)
        visited.append((k, errors.max()))
        measured, estimates, record = now, x, (k, *(cost.mean() for cost in simulation.costs()))
        if k in wanted:
            records.append(record)
            curves.record(now, best, x, errors)
        if progress:
            progress(k / iterations, "running")
    if record[0] not in wanted:  # a run that overflowed ends at its last finite step, even if `every` passes over it
        records.append(record)
        curves.record(measured, best, estimates, errors)
    if has_blown_up(measured, visited):
        status = "diverged"
    return _Followed(status, best, measured, estimates, seconds, records, curves)


def run(
    algorithm: Any,
    problem: Problem,
    network: Any,
    iterations: int = 10_000,
    *,
    trials: int = 1,
    seed: int = 0,
    optimum: Optimum | None = None,
    compiled: bool | str = True,
    jobs: int | None = None,
    progress: Callable[[float, str], None] | None = None,
    every: int | Iterable[int] | None = None,
    metrics: Mapping[str, UsersMetric] | None = None,
) -> Run:
    """Run an algorithm, and measure every agent against the certified optimum.

    Args:
        algorithm: an `Algorithm`, its class, a built-in name or "file.py:Class".
        network: a network, or any graph that `theorylab.network` takes, which then gets max-degree weights.
        trials: independent runs; they differ where the method, the links or the gradients are random.
        optimum: the result of `solve(problem)`, if it is at hand.
        compiled: True compiles the step if it can be traced, and the run is long enough to repay that. "always"
            compiles it or raises an error that names the line. False keeps to plain NumPy. All agree to rounding.
        jobs: the cores over which a compiled loop spreads the trials; by default all.
        progress: is told the share of the steps that are done.
        every: records the curves after every so many steps, or at these steps. By default records are a quarter
            further apart each time, which suits a logarithmic axis. The start and the end are always recorded.
        metrics: more curves, by name. Each function gets one trial's estimates, shaped (agents, dim), and returns a
            number.
    """
    algorithm, network = as_algorithm(algorithm), as_network(network, seed)
    require_size("iterations", iterations, MAX_ITERATIONS)
    require_size("trials", trials, MAX_TRIALS)
    require_count("jobs", 1 if jobs is None else jobs)
    iterations, trials, jobs = int(iterations), int(trials), available_cores() if jobs is None else int(jobs)
    recorded, own = _recorded_steps(iterations, trials, every), users_metrics(metrics)
    check_fit(algorithm, problem, network)
    if isinstance(compiled, str) and compiled != "always":
        raise InputError(f"compiled must be True, False or 'always', not {compiled!r}")
    setup, watch = Setup.of(problem, network, trials, seed, compiled), Watch(algorithm)
    with watch.over(calls=False, state=False):
        simulation = simulate(algorithm, setup, jobs, iterations * math.ceil(trials / _TRIALS_AS_ONE), watch)
    best = optimum or solve(problem, progress and (lambda _, stage: progress(0.0, stage)))
    # After each measurement BLAS's threads would spin on the cores that the trials need.
    with threadpool_limits(1, "blas") if simulation.compiled and trials > 1 else nullcontext():
        follow = partial(_followed, simulation, recorded, own, best, watch, progress)
        status, best, measured, estimates, seconds, records, curves = simulation.measured(follow)
    if watch.impurity:
        warnings.warn(f"{watch.impurity}; so its results depend on more than the seed", stacklevel=2)
    elif simulation.note:
        log.warning(simulation.note)
    steps, calls, messages, rounds, bits = map(np.array, zip(*records, strict=True))
    errors = curves["error"]
    with np.errstate(all="ignore"):
        violation, disagreement = (
            float(METRICS[name].measure(measured, best, estimates).mean()) for name in ("violation", "disagreement")
        )
    return Run(
        status=status,
        optimum=best,
        error=float(errors[-1].mean()),
        violation=violation,
        disagreement=disagreement,
        iterations=simulation.k,
        seconds=seconds,
        compiled=simulation.compiled,
        steps=steps,
        errors=errors,
        gradient_calls=calls,
        messages=messages,
        estimates=estimates,
        state=simulation.state,
        caveats=run_caveats(algorithm, problem, network),
        rounds=rounds,
        bits=bits,
        note=simulation.note,
        impurity=watch.impurity,
        trial_curves=curves,
    )
