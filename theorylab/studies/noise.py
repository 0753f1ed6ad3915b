"""The noise floors of gradient descent, exact diffusion and tracking against n, measured and proved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.catalog import as_algorithm
from theorylab.arrays import Array, squared
from theorylab.certificates.certification import certify
from theorylab.chance import trial_keys
from theorylab.engine.identity import fingerprint
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.evidence.findings import Findings
from theorylab.evidence.fits import CONFIDENCE, Judgement, fit_power, mean_interval
from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, Value, span
from theorylab.networks.base import StaticNetwork
from theorylab.problems.noise import GradientNoise
from theorylab.problems.objectives import Quadratic
from theorylab.problems.problem import Problem
from theorylab.studies.cells import REVISION
from theorylab.studies.common import Options, line, sampled
from theorylab.sweeps.sweep import Result, spread, sweep
from theorylab.verdicts import Verdict

METHODS = ("gradient-descent", "exact-diffusion", "gradient-tracking")
KAPPA, SIGMA, ALPHA = 10, 0.5, 0.05
SIZES = (2, 4, 8, 16, 32, 64)
COSTS = {"equal costs": 0.0, "unlike costs": 1.0}  # with their heterogeneity
DIM, TRIALS = 5, 8
# The slowest direction forgets in KAPPA / ALPHA = 200 steps.
BURN_IN, LAST_STEP, EVERY = 2_000, 22_000, 50
PROVED_FOR = 16  # the n for which the constants are made least; they hold for every n

Case: TypeAlias = tuple[str, str]  # a method, and its costs
Floor: TypeAlias = dict[str, float] | None  # A, B and C, if they were proved


def instance(agents: int, heterogeneity: float) -> tuple[Problem, StaticNetwork]:
    """Inside the class, with the optimum at 0. There, half of the agents pull each way along one flat axis."""
    curvatures = np.array([1 / KAPPA] * (DIM - 1) + [1.0])
    centers = np.zeros((agents, DIM))
    centers[:, 0] = heterogeneity * KAPPA * (-1.0) ** np.arange(agents)
    costs = Quadratic(np.tile(np.diag(curvatures), (agents, 1, 1)), centers)
    return Problem(costs, noise=GradientNoise(1.0)), StaticNetwork(SIGMA * np.eye(agents) + (1 - SIGMA) / agents)


@dataclass(frozen=True, eq=False)
class FloorCell:
    """Long-run means of the squared distance to the optimum: over the agents, and of their mean."""

    algorithm: Algorithm
    agents: int
    heterogeneity: float
    trials: int
    seed: int
    steps: range
    batch = 8

    @property
    def label(self) -> str:
        return f"{self.agents} agents"

    @property
    def cost(self) -> float:
        return 0.5 + 1e-3 * self.agents**2

    def _setup(self, trials: Sequence[int]) -> Setup:
        problem, network = instance(self.agents, self.heterogeneity)
        return Setup([problem] * len(trials), network, trial_keys(self.seed, trials, self.label))

    def inputs(self) -> dict[str, Any]:
        return {
            "measure": "FloorCell",
            "revision": REVISION,
            "source": fingerprint(self.algorithm, self._setup([0])),
            "instance": [self.agents, self.heterogeneity, KAPPA, SIGMA, DIM],
            "steps": repr(self.steps),
            "seed": self.seed,
        }

    def run(self, trials: Sequence[int]) -> list[Result]:
        def distances(simulation: Simulation) -> list[Array]:
            x = simulation.estimate()
            return [squared(x).mean(axis=1), squared(x.mean(axis=1))]

        agents, mean = sampled(self.algorithm, self._setup(trials), self.steps, distances).mean(axis=0)
        return [{"agents": float(a), "mean": float(m)} for a, m in zip(agents, mean, strict=True)]


def proved_floor(case: Case) -> Floor:
    method, costs = case
    setting: dict[str, Any] = {"kappa": KAPPA, "sigma": SIGMA, "agents": PROVED_FOR, "heterogeneity": COSTS[costs]}
    proof = certify(method, noise=True, alpha=ALPHA, **setting)
    return proof.floor if proof and proof.verified else None


def _bounds(floor: Mapping[str, float], costs: str) -> Array:
    return floor["A"] / np.array(SIZES) + floor["B"] + floor["C"] * COSTS[costs] ** 2


def judge_floor(measured: Array, bounds: Array) -> Judgement:
    """`measured` is shaped (sizes, trials)."""
    low, high = mean_interval(measured)
    if not (low <= bounds).all():
        return Judgement(Verdict.FAIL, "exceeds the proof")
    if (high > bounds).any():
        return Judgement(Verdict.INCONCLUSIVE, "the interval is too wide")
    return Judgement(Verdict.PASS, "below the proof")


def _points(label: str, values: Array) -> Series:
    low, high = mean_interval(values).tolist()
    return Series(label, SIZES, values.mean(axis=1).tolist(), low, high, "points")


def _lead_figure(measured: Mapping[Case, Array], bounds: Mapping[Case, Array]) -> Figure:
    panels = []
    for costs in COSTS:
        series = [_points(method, measured[method, costs]) for method in METHODS]
        series += [
            line(f"{method}, proved", SIZES, bounds[method, costs], "reference", method)
            for method in METHODS
            if (method, costs) in bounds
        ]
        panels.append(Panel(costs, "agents n", "mean squared distance", series))
    caption = f"Measured floors with {CONFIDENCE:.0%} intervals, and dashed, the proved bounds for the whole class."
    return Figure("floors", caption, panels, columns=2)


def _mean_section(means: Mapping[Case, Array]) -> Section:
    panels = []
    for costs in COSTS:
        series = [_points(method, means[method, costs]) for method in METHODS]
        series.append(
            line("1 / n", SIZES, means[METHODS[0], costs][0].mean() * SIZES[0] / np.array(SIZES), "reference")
        )
        panels.append(Panel(costs, "agents n", "squared distance of the mean", series))
    words = (
        "The agents' mean averages n independent noises. With equal Hessians, as here, it moves as one agent with "
        "1 / n of the variance would, whatever the method. The rest of each floor above is the agents' disagreement."
    )
    return Section(
        "The agents' mean", [words, Figure("mean", "The same runs, at the agents' mean.", panels, columns=2)]
    )


def _tables(measured: Mapping[Case, Array], bounds: Mapping[Case, Array], floors: Mapping[Case, Floor]) -> list[Table]:
    constants: list[list[Value]] = [
        [*case, *(floor[name] if floor and (name != "C" or COSTS[case[1]]) else None for name in "ABC")]
        for case, floor in floors.items()
    ]
    rows: list[list[Value]] = []
    for case, values in measured.items():
        rows.append([*case, "measured", *values.mean(axis=1).tolist()])
        rows += [[*case, "proved", *bounds[case].tolist()]] if case in bounds else []
    note = f"The floor is at most A / n + B + C z^2 for every n. The constants make that least at n = {PROVED_FOR}."
    return [
        Table("The proved constants", ["method", "costs", "A", "B", "C"], constants, note),
        Table("The floors", ["method", "costs", "floor", *(f"n = {n}" for n in SIZES)], rows),
    ]


def _answer(measured: Mapping[Case, Array], shares: Sequence[float]) -> str:
    def falls(costs: str) -> str:
        ends = {method: measured[method, costs].mean(axis=1) for method in METHODS}
        return ", ".join(f"{floor[0] / floor[-1]:.1f} for {method}" for method, floor in ends.items())

    equal, unlike = COSTS
    answer = (
        f"Going from {SIZES[0]} to {SIZES[-1]} agents with {unlike} divides the noise floor by {falls(unlike)}, "
        f"where a linear speed-up would give {SIZES[-1] / SIZES[0]:g}. With {equal} it divides it by {falls(equal)}."
    )
    return answer + (f" The measured floors are {span(shares, '.0%')} of the proved ones." if shares else "")


def run(options: Options) -> Report:
    cases, findings = [(method, costs) for method in METHODS for costs in COSTS], Findings()
    steps = range(BURN_IN + EVERY, LAST_STEP + 1, EVERY)
    cells = [
        FloorCell(as_algorithm(method, alpha=ALPHA), n, COSTS[costs], TRIALS, options.seed, steps)
        for method, costs in cases
        for n in SIZES
    ]
    results = sweep(cells, options.workers)

    def by_case(name: str) -> dict[Case, Array]:
        values = np.array([[result.get(name, np.nan) for result in row] for row in results])
        return dict(zip(cases, values.reshape(len(cases), len(SIZES), TRIALS), strict=True))

    measured, means = by_case("agents"), by_case("mean")
    floors = dict(zip(cases, spread(proved_floor, cases, options.workers), strict=True))
    bounds = {case: _bounds(floor, case[1]) for case, floor in floors.items() if floor}
    shares = {case: measured[case].mean(axis=1) / bounds[case] for case in bounds}
    for case in cases:
        name = ", ".join(case)
        what, expected = f"{name}: measured over proved floor", "at most 1"
        if case in bounds:
            findings.add(what, judge_floor(measured[case], bounds[case]), expected, span(shares[case]))
        else:
            findings.add(what, Judgement(Verdict.INCONCLUSIVE, "no floor was proved"), expected, None)
        findings.record(f"{name}, agents", SIZES, measured[case])
        findings.record(f"{name}, mean", SIZES, means[case])
    for method in METHODS:
        findings.matches(f"{method}: the mean's floor against n", fit_power(SIZES, means[method, list(COSTS)[-1]]), -1)
    summary = [
        _answer(measured, [share for each in shares.values() for share in each]),
        "The floor is the long-run mean, over the agents, of the squared distance to the optimum. Its proof has three "
        "terms. A / n is the noise of the agents' mean, and is the linear speed-up. B is their disagreement from the "
        "noise, and C z^2 comes from unlike costs, where z^2 is the mean squared gradient at the optimum. More agents "
        "shrink neither of those two.",
    ]
    method = (
        f"The proofs hold for all 1-smooth costs with condition number {KAPPA}, fixed weights whose second singular "
        f"value is at most {SIGMA}, and independent gradient noise of variance 1. Every step is alpha = {ALPHA}. The "
        f"runs use one member of that class: quadratics in {DIM} dimensions with one curvature of 1 and the others "
        f"{1 / KAPPA:g}, z = 0 or 1, and weights that give {SIGMA} to an agent's own value and the rest to the mean of "
        f"all, so that the gap is the same at every n. It is not the worst member, so the proofs are nearer to tight "
        "than these ratios show. In particular the class allows negative eigenvalues of W, which tracking tolerates "
        f"least. Each of {TRIALS} trials starts at the optimum, and is averaged over every "
        f"{EVERY}th step from {BURN_IN:,} to {LAST_STEP:,}. The methods share their draws. A floor passes if its "
        "interval lies below the proof at every n."
    )
    sections = [
        Section("The numbers", _tables(measured, bounds, floors)),
        _mean_section(means),
        Section("Method", [method]),
    ]
    proved = [{"method": method, "costs": costs, "floor": floor} for (method, costs), floor in floors.items()]
    title, lead = "Noise floors and the linear speed-up", _lead_figure(measured, bounds)
    return findings.report("noise", title, summary, sections, options.seed, lead, proved=proved)
