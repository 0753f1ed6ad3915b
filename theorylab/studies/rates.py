"""Error against iterations, and T against eps, for every algorithm, beside its proven bound."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from theorylab.algorithms.catalog import as_algorithm
from theorylab.arrays import Array, norm
from theorylab.chance import trial_keys
from theorylab.engine.hitting import errors
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.evidence.findings import Findings
from theorylab.evidence.fits import fit_power, geometric_means
from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, Value
from theorylab.networks.build import network
from theorylab.networks.random_links import with_links
from theorylab.networks.spectrum import least_eigenvalue
from theorylab.optimum.certified import solve
from theorylab.problems.problem import Problem
from theorylab.studies.common import Options, line, log_steps, sampled, with_bars
from theorylab.studies.ensembles import NamedProblems, SphereSamples
from theorylab.sweeps.sweep import spread
from theorylab.theory.constants.fixed_points import fixed_point

AGENTS, TRIALS = 9, 8
_LINEAR_EPS = 10.0 ** -np.arange(4, 10)
ROOT, NONE, LINEAR, FIXED = (
    "t^-1/2, up to a logarithm",
    "convergence, with no rate",
    "linear",
    "linear, to its fixed point",
)
Bound = Callable[[Any, Problem, Any, Array], Array]


def _theorem_2(algorithm: Any, problem: Problem, net: Any, t: Array) -> Array:
    return 8 * problem.radius * problem.lipschitz * np.log(t * np.sqrt(net.agents)) / np.sqrt(t * net.gap)


def _lemma_2(algorithm: Any, problem: Problem, net: Any, t: Array) -> Array:
    """For alpha(t) = R / (L sqrt(t)), with alpha(0) = alpha(1)."""
    return problem.radius * problem.lipschitz * (2 / np.sqrt(t) + 0.5 / t)


def _contraction(algorithm: Any, problem: Problem, net: Any, t: Array) -> Array:
    """(74) for diffusion. For the other two, W - mu H is symmetric, and projecting cannot expand."""
    low, high = problem.objective.convexity, problem.objective.smoothness
    mu = getattr(algorithm, "mu", None) or algorithm.safe_share / high
    return max(1 - mu * low, mu * high - (1 if hasattr(algorithm, "eta") else least_eigenvalue(net.weights))) ** t


@dataclass(frozen=True)
class _Entry:
    name: str
    proven: str
    problem: str
    steps: int
    bound: Bound | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    links: str | None = None

    @property
    def label(self) -> str:
        return self.name

    @property
    def marks(self) -> Array:
        if self.proven in (LINEAR, FIXED):
            return np.union1d(log_steps(self.steps, 40), np.linspace(1, self.steps, 200).astype(int))
        return log_steps(self.steps, 200)


_ROOT_STEP = {"scale": 1.0, "power": 0.5}
ENTRIES = (
    _Entry("dual-averaging", ROOT, "hinge", 4 * 10**6, _theorem_2),
    _Entry("centralized-dual-averaging", ROOT, "hinge", 40_000, _lemma_2),
    _Entry("asynchronous-dual-averaging", ROOT, "hinge", 40_000, parameters=_ROOT_STEP, links="poisson-gossip"),
    _Entry("markov-incremental", ROOT, "hinge", 40_000, parameters={"scale": 2.0}),
    _Entry("projected-subgradient", ROOT, "quadratic", 40_000, parameters=_ROOT_STEP),
    _Entry("subgradient-push", ROOT, "quadratic", 40_000, parameters=_ROOT_STEP),
    _Entry("random-projection", NONE, "half-spaces", 10**6),
    _Entry("centralized-random-projection", NONE, "half-spaces", 40_000),
    _Entry("gossip-random-projection", NONE, "half-spaces", 10**6, links="poisson-gossip"),
    _Entry("random-projected-proximal", NONE, "half-spaces", 40_000),
    _Entry("random-projected-subgradient", NONE, "half-spaces", 10**6),
    _Entry("randomized-incremental", NONE, "quadratic", 40_000),
    _Entry("incremental-proximal", NONE, "quadratic", 40_000),
    _Entry("extra", LINEAR, "quadratic", 300),
    _Entry("gradient-tracking", LINEAR, "quadratic", 900),
    _Entry("exact-diffusion", LINEAR, "quadratic", 500),
    _Entry("nids", LINEAR, "quadratic", 500),
    _Entry("diffusion-atc", FIXED, "half-spaces", 3500, _contraction, {"eta": 2.0}),
    _Entry("diffusion-cta", FIXED, "half-spaces", 3500, _contraction, {"eta": 2.0}),
    _Entry("consensus-projection", FIXED, "quadratic", 3500, _contraction),
    _Entry("gradient-descent", FIXED, "quadratic", 700, _contraction),
)


def _measure(seed: int, entry: _Entry) -> tuple[Array, Array | None]:
    """The errors and their bounds, each shaped (marks, trials)."""
    algorithm, static = as_algorithm(entry.name, **entry.parameters), network(f"grid:{AGENTS}")
    net, keys = with_links(static, entry.links) if entry.links else static, trial_keys(seed, range(TRIALS))
    ensemble = SphereSamples(seed, 4 * AGENTS) if entry.problem == "hinge" else NamedProblems(seed, entry.problem)
    problems = [ensemble.problem(AGENTS, trial) for trial in range(TRIALS)]
    if entry.proven in (LINEAR, FIXED):
        values = np.hstack([_distances(algorithm, entry, Setup([p], static, keys[:1])) for p in problems])
    else:
        problems = problems if ensemble.joinable else problems[:1] * TRIALS
        optima = [solve(problem).value for problem in problems]

        def worst(simulation: Simulation) -> list[float]:
            return [errors(*trial).max() for trial in zip(problems, optima, simulation.estimate(), strict=True)]

        values = sampled(algorithm, Setup(problems, net, keys), entry.marks, worst)
    return np.maximum(values, 1e-16), np.transpose(
        [entry.bound(algorithm, p, static, entry.marks) for p in problems]
    ) if entry.bound else None


def _distances(algorithm: Any, entry: _Entry, setup: Setup) -> Array:
    """From the limit, as a share of the first distance, in the norm of the method's contraction."""
    limit = solve(setup.problem).point
    if entry.proven == FIXED:
        limit = fixed_point(algorithm, setup.problem, setup.network, limit)  # type: ignore[arg-type]
    order = np.inf if hasattr(algorithm, "eta") else 2
    sizes = sampled(
        algorithm, setup, [0, *entry.marks], lambda s: np.linalg.norm(norm(s.estimate() - limit), order, axis=1)
    )
    return sizes[1:] / np.linalg.norm(norm(setup.start() - limit), order, axis=1)


def _times(marks: Array, values: Array, accuracies: Array) -> Array | None:
    """For each eps and trial, the first mark from which the error stays within it. None if some run never got there."""
    within = np.maximum.accumulate(values[::-1])[::-1][None] <= accuracies[:, None, None]
    return marks[within.argmax(axis=1)] if within[:, -1].all() else None


def run(options: Options) -> Report:
    findings, rows = Findings(), list[Any]()
    curves: dict[str, list[Series]] = {}
    timings: dict[str, list[Series]] = {}
    for entry, (values, bounds) in zip(
        ENTRIES, spread(partial(_measure, options.seed), ENTRIES, options.workers), strict=True
    ):
        marks, is_linear = entry.marks, entry.proven in (LINEAR, FIXED)
        accuracies = _LINEAR_EPS if is_linear else 1.5 * values[marks >= entry.steps / 2].max() * 2.0 ** np.arange(4)
        times, late = _times(marks, values, accuracies), marks >= entry.steps / 30
        in_eps = None if times is None else fit_power(np.log(1 / accuracies) if is_linear else 1 / accuracies, times)
        if not is_linear:
            what, fit = f"{entry.name}: error against t", fit_power(marks[late], values[late])
            findings.at_most(what, fit, -0.5) if entry.proven == ROOT else findings.falls(what, fit)
        elif in_eps:
            findings.at_most(f"{entry.name}: T against log(1/eps)", in_eps, 1, 0.25)
        else:
            findings.holds(
                f"{entry.name}: reaches {_LINEAR_EPS[-1]:g}",
                False,
                f"in {entry.steps:,} steps",
                f"{values[-1].max():.1g}",
            )
        share: Value = None
        curves.setdefault(entry.proven, []).append(line(entry.name, marks, geometric_means(values)[0]))
        if bounds is not None:
            share = float((values / bounds)[values > 1e-11].max())  # below that, rounding rules
            findings.holds(
                f"{entry.name}: its explicit bound", share <= 1, "at most 100% of it", f"{share:.1%} at most"
            )
            shown = bounds.max(axis=1) > 1e-13
            curves[entry.proven].append(line("", marks[shown], bounds.max(axis=1)[shown], "reference", entry.name))
        if times is not None:
            timings.setdefault(entry.proven, []).append(with_bars(entry.name, accuracies, times))
        rows.append(
            [
                entry.name,
                entry.problem,
                entry.proven,
                share,
                in_eps and f"{in_eps} in {'log(1/eps)' if is_linear else '1/eps'}",
            ]
        )
        findings.record(entry.name, marks[::-10][::-1], values[::-10][::-1])

    figures = [
        Figure(
            f"rates-{number}",
            f"Methods for which what is proven is: {proven}. Geometric means over the trials."
            + " Dashed lines without a label are explicit bounds."
            * any(s.style == "reference" for s in curves[proven]),
            [
                Panel(
                    "error",
                    "steps t",
                    "distance, relative to the start" if linear else "worst agent's error",
                    curves[proven],
                    "linear" if linear else "log",
                ),
                Panel("time to eps", "eps", "steps T", timings.get(proven, []), yscale="linear" if linear else "log"),
            ],
            columns=2,
        )
        for number, (proven, linear) in enumerate(((ROOT, False), (NONE, False), (LINEAR, True), (FIXED, True)), 1)
    ]
    table = Table(
        "What is proven, and T against eps", ["algorithm", "problem", "proven", "share of bound", "exponent of T"], rows
    )
    summary = [
        "Each method is held to what is proven of it, and no more. The random projection papers prove convergence "
        "but no rate, so their errors need only fall. A constant step reaches a fixed point near the optimum, and is "
        "timed to that point.",
        "An explicit bound is drawn where the constants are known: Theorem 2 and Lemma 2 for dual averaging, and the "
        "contraction factors. The others are held to the order of their rates.",
    ]
    method = (
        f"There are {AGENTS} agents on a grid with max-degree weights, and {TRIALS} trials. Trials differ in their "
        "instance for the hinge problem and the linear methods, and otherwise in their draws alone, so a method "
        "without randomness has an interval of no width. The error is the worst agent's, in objective or "
        "feasibility. Its exponent is fitted over the last factor of 30 in t."
    )
    return findings.report(
        "rates",
        "Rates of convergence",
        summary,
        [Section("Curves", [*figures, table]), Section("Method", [method])],
        options.seed,
    )
