"""The units of a sweep: each measures hitting times for one algorithm on one network."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, check_fit
from theorylab.algorithms.catalog import name_of
from theorylab.arrays import Array
from theorylab.chance import trial_keys
from theorylab.engine.hitting import Hit, errors, first_negative_step, hitting_times
from theorylab.engine.identity import fingerprint
from theorylab.engine.metrics import ERROR, Metric
from theorylab.engine.paths import simulate
from theorylab.engine.purity import Watch, spare_copy
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.networks.base import Network, StaticNetwork
from theorylab.networks.spectrum import second_eigenpair
from theorylab.optimum.certified import Optimum
from theorylab.problems.instances import hard_problem
from theorylab.problems.problem import Problem
from theorylab.problems.samples import SampleLoss
from theorylab.studies.ensembles import Ensemble
from theorylab.studies.own_problems import code_key
from theorylab.sweeps.sweep import Result

# Raise this when a change to the engine or the ensembles changes what a stored cell means.
REVISION = 1
_PATIENCE = 100
# Rough seconds, which only order the cells and weigh their progress.
_SECONDS_PER_NUMBER = 1.5e-9
_SECONDS_PER_PLAIN_STEP = 5e-5
# In units of R^2 L^2 / (eps^2 gap): the usual T under Theorem 2's step, and the step at which a run is censored.
_USUAL_STEPS = 2
_BUDGET = 32


def theorem_steps(ensemble: Ensemble, eps: float, gap: float) -> tuple[float, int]:
    """The usual T under Theorem 2's step, and the step at which to censor a run."""
    problem = ensemble.example()
    unit = (problem.radius * problem.lipschitz / eps) ** 2 / gap
    return _USUAL_STEPS * unit, math.ceil(min(max(_BUDGET * unit, 10_000), 1e15))


def _constants(problem: Problem) -> tuple[float, ...]:
    """Those that `env` tells an algorithm, and that may differ from one deal of the data to the next."""
    objective = problem.objective
    rows = np.diff(objective.offsets).max() if isinstance(objective, SampleLoss) else 1
    return problem.lipschitz, objective.smoothness, objective.convexity, objective.row_smoothness, rows


def gap_or_guess(network: Network) -> float:
    """For budgets. Weights that are not doubly stochastic have no gap, and are given a ring's."""
    return network.gap if "doubly_stochastic" in network.traits else 1 / network.agents**2


def _within(metric: Metric, problem: Problem, optimum: Optimum, x: Array) -> float:
    """Like an agent, the mean must also be feasible: outside the sets, its objective may cross f* on the way."""
    with np.errstate(all="ignore"):
        if metric.name == "mean_error":
            return float(errors(problem, optimum.value, x.mean(axis=0, keepdims=True))[0])
        return float(metric.measure(problem, optimum, x[None])[0])


def check_metric(metric: Metric, ensemble: Ensemble, problem: Problem) -> None:
    """A user's metric that cannot be taken is bad input, and not a failure of each run."""
    if metric.function:
        _within(
            metric, problem, ensemble.solution(problem), np.broadcast_to(problem.start, (problem.agents, problem.dim))
        )


def _measured(
    algorithm: Algorithm, setup: Setup, steps: int, measure: Callable[[Simulation], list[Hit]]
) -> list[Result]:
    """Each batch gets its own copy of the algorithm, so that nothing that it keeps on itself reaches another.

    Whether it is compiled may change the rounding, so `steps` must rest on the cell and not on the batch.
    """
    watch = Watch(spare_copy(algorithm))
    simulation = simulate(watch.algorithm, setup, steps=steps, watch=watch)
    with watch.over(calls=False):
        hits = measure(simulation)
    remarks = {"note": simulation.note, "impurity": watch.impurity}
    return [asdict(hit) | {name: text for name, text in remarks.items() if text} for hit in hits]


@dataclass(frozen=True, eq=False)
class HittingCell:
    """T(eps), with the algorithm's steps multiplied by `gain`.

    Attributes:
        last: the step at which a run is censored.
        expected: a guess at T, for ordering cells.
        told_gap: what the algorithm is told the gap is, where that is not the network's.
        order: the agents, in the order along which like data are placed; None shuffles.
        tags: the study's own description of the cell.
        metric: what must come within eps.
    """

    algorithm: Algorithm
    ensemble: Ensemble
    network: Network
    eps: float
    last: int
    expected: float
    trials: int
    seed: int
    gain: float = 1.0
    told_gap: float | None = None
    order: Array | None = None
    tags: Mapping[str, object] = field(default_factory=dict)
    metric: Metric = ERROR

    @property
    def label(self) -> str:
        return " ".join(str(value) for value in self.tags.values())

    @property
    def batch(self) -> int:
        return 8 if self.ensemble.joinable else 1

    def _seconds(self, runs: int) -> float:
        features = getattr(self.ensemble, "features", None)
        numbers = runs * (
            self.network.agents * 5 if features is None else features.size / 2 + self.network.agents * features.shape[1]
        )
        return 0.2 + self.expected * numbers * _SECONDS_PER_NUMBER

    @property
    def cost(self) -> float:
        return self._seconds(self.batch)

    def inputs(self) -> dict[str, Any]:
        first_trial = Setup([self._problem(0)], self.network, trial_keys(self.seed, [0]), told_gap=self.told_gap)
        metric = code_key(self.metric.function) if self.metric.function else self.metric.name
        return {
            "measure": type(self).__name__,
            "revision": REVISION,
            "algorithm": name_of(self.algorithm),
            "source": fingerprint(self.algorithm, first_trial),
            "problem": self.ensemble.key(first_trial.problem),
            "network": self.network.fingerprint(),
            "agents": self.network.agents,
            "sorted": self.order is not None,
            **{name: getattr(self, name) for name in ("eps", "last", "seed", "gain", "told_gap")},
            **({} if self.metric.name == ERROR.name else {"metric": metric}),  # released keys have none
        }

    def _problem(self, trial: int) -> Problem:
        return self.ensemble.problem(self.network.agents, trial, self.order)

    def _results(
        self, runs: Sequence[tuple[int, Problem]], gains: Array, last: int, done: Callable[..., bool]
    ) -> list[Result]:
        """Each run is a trial and its problem."""
        trials, problems = zip(*runs, strict=True)
        optima = {trial: self.ensemble.solution(problem) for trial, problem in dict(runs).items()}
        check_fit(self.algorithm, problems[0], self.network)
        keys = trial_keys(self.seed, trials, f"{self.network.agents} agents")
        setup = Setup(problems, self.network, keys, None if np.all(gains == 1) else gains, self.told_gap)
        patience = 10_000 + _PATIENCE / (self.told_gap or gap_or_guess(self.network))
        values = [optima[trial].value for trial in trials]

        def metric(position: int, x: Array) -> float:
            return _within(self.metric, problems[position], optima[trials[position]], x)

        def measure(run: Simulation) -> list[Hit]:
            is_error = self.metric.name == ERROR.name
            return hitting_times(run, values, self.eps, last, done, patience, None if is_error else metric)

        return _measured(self.algorithm, setup, self.last, measure)

    def run(self, trials: Sequence[int]) -> list[Result]:
        # A batch tells all its trials the same constants, so only those that have the same ones run together.
        alike: dict[tuple[float, ...], list[tuple[int, Problem]]] = {}
        for trial in trials:
            problem = self._problem(trial)
            alike.setdefault(_constants(problem), []).append((trial, problem))
        results: dict[int, Result] = {}
        for runs in alike.values():
            results.update(
                zip(dict(runs), self._results(runs, np.full(len(runs), self.gain), self.last, all), strict=True)
            )
        return [results[trial] for trial in trials]


def hard_instance(network: StaticNetwork) -> Problem:
    return hard_problem(second_eigenpair(network.weights)[1])


@dataclass(frozen=True, eq=False)
class HardCell:
    """Proposition 1's instance: exactly the first step after which every agent's iterate is negative."""

    algorithm: Algorithm
    network: StaticNetwork
    last: int
    trials: int
    seed: int
    tags: Mapping[str, object]
    batch = 1

    @property
    def label(self) -> str:
        return " ".join(str(value) for value in self.tags.values())

    @property
    def cost(self) -> float:
        return 0.1 + 3 / self.network.gap * _SECONDS_PER_PLAIN_STEP

    def inputs(self) -> dict[str, Any]:
        described = {"measure": "HardCell", "revision": REVISION, "algorithm": name_of(self.algorithm)}
        keyed = {"source": fingerprint(self.algorithm, self._setup(0)), "network": self.network.fingerprint()}
        return described | keyed | {"agents": self.network.agents, "last": self.last, "seed": self.seed}

    def _setup(self, trial: int) -> Setup:
        return Setup(
            [hard_instance(self.network)], self.network, trial_keys(self.seed, [trial], "hard"), compiled=False
        )

    def _measure(self, trial: int) -> Result:
        return _measured(
            self.algorithm, self._setup(trial), self.last, lambda run: [first_negative_step(run, self.last)]
        )[0]

    def run(self, trials: Sequence[int]) -> list[Result]:
        return [self._measure(trial) for trial in trials]
