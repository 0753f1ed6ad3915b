"""Several algorithms on one problem, as they are or tuned: a metric against iterations and other costs."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, check_fit
from theorylab.algorithms.catalog import as_algorithm, name_of
from theorylab.chance import generator
from theorylab.engine.hitting import checkpoints
from theorylab.engine.metrics import Metric, UsersMetric, as_metric
from theorylab.engine.purity import spare_copy
from theorylab.engine.running import Run, log, run
from theorylab.errors import InputError, require_positive
from theorylab.evidence.report import Report
from theorylab.limits import MAX_ITERATIONS, MAX_TRIALS, require_size
from theorylab.networks.base import Network
from theorylab.networks.build import as_network
from theorylab.optimum.certified import Optimum, solve
from theorylab.problems.problem import Problem
from theorylab.studies import tuning
from theorylab.studies.compare_report import Tuned, cost_to_stay_within, runs_report
from theorylab.studies.contract import warn_if_impure, warn_of
from theorylab.studies.cost_figures import values_of
from theorylab.studies.grid_search import WORST, Score
from theorylab.studies.parameters import tuned_names, with_settings
from theorylab.sweeps.sweep import Workers, spread

_DEFAULT_FALL = 1e-8
_ROUNDING = 1e-13
_MOST_TUNING_TRIALS = 8


def _labelled(algorithms: Sequence[Any] | Mapping[str, Any]) -> dict[str, Algorithm]:
    if isinstance(algorithms, Mapping):
        return {label: as_algorithm(algorithm) for label, algorithm in algorithms.items()}
    if isinstance(algorithms, str) or not np.iterable(algorithms):
        raise InputError("give the algorithms as a list, such as ['extra', 'nids'], or as a mapping from labels")
    labelled: dict[str, Algorithm] = {}
    for number, algorithm in enumerate(map(as_algorithm, algorithms), 1):
        name = name_of(algorithm)
        labelled[f"{name} ({number})" if name in labelled else name] = algorithm
    return labelled


@dataclass(frozen=True)
class _Contest:
    """What is the same for all the methods. `eps` is None where no cost to an accuracy is wanted."""

    problem: Problem
    network: Network
    optimum: Optimum
    iterations: int
    trials: int
    seed: int
    metric: Metric
    eps: float | None
    passes: int

    def run(self, algorithm: Algorithm) -> Run:
        """`compare` gives the warning and the note itself, and in the caller's process."""
        was_disabled, log.disabled = log.disabled, True
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return run(
                    spare_copy(algorithm),
                    self.problem,
                    self.network,
                    self.iterations,
                    trials=self.trials,
                    seed=self.seed,
                    optimum=self.optimum,
                    jobs=1,
                    every=checkpoints(self.iterations) if self.eps else None,
                    metrics={self.metric.name: self.metric.function} if self.metric.function else None,
                )
        finally:
            log.disabled = was_disabled

    @property
    def for_tuning(self) -> "_Contest":
        """With other draws, or a value would be chosen for its luck on those that are reported."""
        seed = int(generator(self.seed, "tuning").integers(2**32, 2**62))
        return replace(self, seed=seed, trials=min(self.trials, _MOST_TUNING_TRIALS))

    def score(self, algorithm: Algorithm, to_beat: Score) -> Score:
        """The level at which the metric ends, or eps if it gets there; and then the cost of getting there for good."""
        assert self.eps
        result = self.run(algorithm)
        if result.status == "diverged":
            return WORST
        if (cost := cost_to_stay_within(result, self.metric, self.eps)) is not None:
            return self.eps, cost
        level = float(values_of(result, self.metric)[result.steps >= 0.75 * self.iterations].mean())
        if not math.isfinite(level):
            return WORST
        # Levels that differ only by rounding, as on a plateau, are told apart by how soon they are reached.
        cost = cost_to_stay_within(result, self.metric, 2 * level)
        return max(float(f"{level:.9g}"), math.nextafter(self.eps, math.inf)), math.inf if cost is None else cost

    def __call__(self, entry: tuple[Algorithm, list[str]]) -> tuple[Run, tuning.Tuning | None]:
        algorithm, names = entry
        if not names:
            return self.run(algorithm), None
        chosen = tuning.tune(algorithm, names, self.passes, self.problem, self.for_tuning.score)
        return self.run(chosen.applied_to(algorithm)), chosen


def _default_eps(metric: Metric, problem: Problem, optimum: Optimum) -> float:
    """A power of ten near 1e-8 of the metric's first value, but above what rounding and the solver leave open."""
    start = np.broadcast_to(problem.start, (1, problem.agents, problem.dim))
    first = float(metric.measure(problem, optimum, start)[0])
    eps = _DEFAULT_FALL * (first if 0 < first < math.inf else 1.0)
    if metric.name in ("error", "mean_error"):
        eps = max(eps, 10 * optimum.gap, _ROUNDING * abs(optimum.value))
    return float(f"1e{round(math.log10(eps))}")


def compare(
    algorithms: Sequence[Any] | Mapping[str, Any],
    problem: Problem,
    network: Any,
    iterations: int = 10_000,
    *,
    trials: int = 1,
    seed: int = 0,
    workers: Workers | None = None,
    tune: str | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    metric: str | UsersMetric = "error",
    eps: float | None = None,
) -> Report:
    """Run each algorithm on the same problem and draws. A mapping gives them labels. Only divergence is a failure.

    Args:
        tune: parameters to tune. "alpha" stands for that of each method that has one, and "extra.alpha" for that of
            the method with this label. Every tuned method gets the same grid and budget, on draws of their own.
        settings: values of parameters, named in the same way. Tuning starts from them.
        metric: what is drawn and tuned for: the name of one of `Run.curves`, or a function as `run` takes them. For
            tuning and for `eps`, less is better and 0 is best.
        eps: also report the rounds after which the metric stays within this. Tuning makes those rounds few or, where
            eps is out of reach, the metric's last values small. Its default is about 1e-8 of the first value.
    """
    labelled, network, measured = _labelled(algorithms), as_network(network, seed), as_metric(metric)
    if not labelled:
        raise InputError("give at least one algorithm to compare")
    require_size("iterations", iterations, MAX_ITERATIONS)
    require_size("trials", trials, MAX_TRIALS)
    if eps is not None:
        require_positive("eps", eps)
    labelled = with_settings(labelled, {} if settings is None else settings)
    names = tuned_names(labelled, tune)
    for algorithm in labelled.values():
        check_fit(algorithm, problem, network)
    impure = {label: w for label, each in labelled.items() if (w := warn_if_impure(label, each, problem, network))}
    optimum, passes = solve(problem), max(map(len, names.values()))
    if passes and eps is None:
        eps = _default_eps(measured, problem, optimum)
    contest = _Contest(problem, network, optimum, iterations, trials, seed, measured, eps, passes)
    entries = [(algorithm, names[label]) for label, algorithm in labelled.items()]
    ended = dict(zip(labelled, spread(contest, entries, workers or Workers()), strict=True))
    runs = {label: result for label, (result, _) in ended.items()}
    tunings = {label: chosen for label, (_, chosen) in ended.items() if chosen}
    for warning in (each for label, chosen in tunings.items() for each in chosen.warnings(label)):
        warnings.warn(warning, stacklevel=2)
    late = {label: w for label, r in runs.items() if label not in impure and (w := warn_of(label, r.impurity))}
    tuned = Tuned(tunings, passes, contest.for_tuning.trials) if tunings else None
    return runs_report(runs, labelled, seed, impure | late, measured, eps, tuned)
