"""The proved T(eps) of random projection against the gap and the regularity constant, beside the measured T."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.algorithms.random_projected import RandomProjectedProximal, RandomProjectedSubgradient
from theorylab.algorithms.random_projection import RandomProjection
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array, norm
from theorylab.certificates.bounds import bounds_of
from theorylab.certificates.classes import setting_of
from theorylab.chance import trial_keys
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.evidence.findings import Findings
from theorylab.evidence.fits import fit_power
from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, Value, span
from theorylab.networks.base import StaticNetwork
from theorylab.networks.build import network
from theorylab.networks.spectrum import second_eigenpair
from theorylab.optimum.projection import project_on_all
from theorylab.problems.constraints import Constraints
from theorylab.problems.objectives import WeightedL1
from theorylab.problems.polyhedra import HalfSpace
from theorylab.problems.problem import Problem
from theorylab.studies.common import Options, line, log_steps, sampled
from theorylab.sweeps.sweep import spread
from theorylab.theory.constants.regularity import regularity
from theorylab.verdicts import Verdict

DUAL = "dual averaging, one shared set"
METHODS: dict[str, tuple[Algorithm, dict[str, bool]]] = {
    "random-projected-subgradient": (RandomProjectedSubgradient(), {}),
    "random-projected-proximal": (RandomProjectedProximal(), {}),
    "random-projection": (RandomProjection(), {"smooth": True}),
    DUAL: (DualAveraging(Schedule(1.0, 0.0)), {"constrained": True}),
}
INVERSE_GAPS, REGULARITIES = (2, 4, 10, 25, 100), (1, 2, 4, 16, 64)
USUAL_INVERSE_GAP, USUAL_REGULARITY = 10, 4
SIZES = {"cycle": (8, 16, 32, 64), "grid": (16, 36, 64, 144), "expander": (16, 32, 64, 128)}
EPS, TRIALS = 0.05, 4
GAINS = np.array([1.0, 4, 8, 11, 16, 23, 32, 45])  # multiples of the proof's step
# Of each gradient with the triangle's axis. Beyond 60 degrees an agent slides along its side away from the optimum,
# so that the error lasts and B is put to the test. 75 makes that error largest.
_ANGLE = math.radians(75)
_SAMPLES = 500
_FITTED = 3  # K is said to be linear only for large arguments, so slopes are fitted to the last few


def proved_constant(case: tuple[str, int, int]) -> float | None:
    """K on varying weights, at this 1 / gap and this regularity constant."""
    name, inverse_gap, constant = case
    algorithm, more = METHODS[name]
    own_sets = None if "constrained" in more else constant
    setting = setting_of(1 - 1 / inverse_gap, varying=True, supermartingale=True, regularity=own_sets, **more)
    return bounds_of(algorithm, setting).upper


def triangle(net: StaticNetwork) -> Problem:
    """The optimum is the corner at the origin, and D = G = 1.

    One half of the network holds each side that meets there, and its costs push it against that side. All hold the
    far side. The costs' kinks lie well outside the triangle.
    """
    upper = np.argsort(np.argsort(second_eigenpair(net.weights)[1], kind="stable")) < net.agents // 2
    sides = HalfSpace([[-0.5, math.sqrt(0.75)], [-0.5, -math.sqrt(0.75)], [1, 0]], [0, 0, 2])
    sets = Constraints(sides, [[0 if above else 1, 2] for above in upper])
    kinks = np.column_stack([np.full(net.agents, -10.0), np.where(upper, 10.0, -10.0)])
    slopes = np.tile([math.cos(_ANGLE), math.sin(_ANGLE)], (net.agents, 1))
    return Problem(WeightedL1(slopes, kinks), sets, start=[1.0, 0.0])


@dataclass(frozen=True)
class Proof:
    """After T steps of length alpha, the mean of E f(z) - f* is at most v / (alpha T) + B alpha, for D = G = 1."""

    v: float
    B: float

    @property
    def step(self) -> float:
        return EPS / (2 * self.B)

    @property
    def time(self) -> int:
        return math.ceil(4 * self.v * self.B / EPS**2)

    def bound(self, step: Array | float, steps: Array) -> Array:
        return self.v / (step * steps) + self.B * step


@dataclass(frozen=True)
class Measurement:
    """Attributes:
    times: for each of GAINS, the T from which the mean error stays within EPS; None if it ends above.
    share: the largest ratio of the mean error to its bound, over all T and all gains.
    floor: the error over the last fifth of the run with the proof's step.
    distance: the farthest agent's from the optimum, at the end of that run.
    steps, errors: some values of T, and that run's mean error at them.
    """

    agents: int
    gap: float
    regularity: float
    proof: Proof
    times: list[int | None]
    share: float
    floor: float
    distance: float
    steps: Array
    errors: Array

    @property
    def best(self) -> int | None:
        return min(filter(None, self.times), default=None)


def proof_for(gap: float, constant: float) -> Proof | None:
    """The class's numbers are rounded outwards, so that it holds the instance."""
    sigma, rounded = math.ceil((1 - gap) * 1e6) / 1e6, math.ceil(constant * 1e6) / 1e6
    found = bounds_of(RandomProjectedSubgradient(), setting_of(sigma, supermartingale=True, regularity=rounded))
    if found.certificate is None:
        return None
    return Proof(float(found.certificate.constants["v"]), float(found.certificate.constants["B"]))


def _run(problem: Problem, net: StaticNetwork, proof: Proof, seed: int) -> tuple[Array, float]:
    """E f(z) - f* before each step, shaped (gains, steps); and the last distance under the proof's step."""
    keys = np.tile(trial_keys(seed, range(TRIALS)), len(GAINS))
    setup, optimum = Setup([problem] * len(keys), net, keys, np.repeat(GAINS, TRIALS)), problem.value(np.zeros(2))

    def measure(simulation: Simulation) -> tuple[Array, Array]:
        x = simulation.estimate()
        return problem.value(project_on_all(problem.constraints, x.mean(axis=1))) - optimum, norm(x).max(axis=1)

    marks = np.unique(np.linspace(0, proof.time, _SAMPLES + 1).round())
    values = sampled(RandomProjectedSubgradient(Schedule(proof.step, 0.0)), setup, marks, measure)
    errors = values[:, 0].reshape(len(marks), len(GAINS), TRIALS).mean(axis=2)
    every_step = np.array([np.interp(np.arange(proof.time), marks, column) for column in errors.T])
    return every_step, float(values[-1, 1, :TRIALS].max())


def measure_on(seed: int, graph: str) -> Measurement | None:
    """None where no proof is found."""
    net = network(graph, seed=seed)
    problem = triangle(net)
    constant = regularity(problem).upper
    if (proof := proof_for(net.gap, constant)) is None:
        return None
    errors, distance = _run(problem, net, proof, seed)
    steps = np.arange(1, proof.time + 1)
    means = errors.cumsum(axis=1) / steps
    times = [int(steps[~(row <= EPS)].max(initial=0)) + 1 if row[-1] <= EPS else None for row in means]
    share = float((means / proof.bound(proof.step * GAINS[:, None], steps)).max())
    floor, shown = float(errors[0, -(proof.time // 5) :].mean()), log_steps(proof.time, 60, proof.time // 300 + 1)
    return Measurement(net.agents, net.gap, constant, proof, times, share, floor, distance, shown, means[0, shown - 1])


def _constants_figure(findings: Findings, options: Options) -> Figure:
    axes = {
        "1 / gap": (INVERSE_GAPS, {name: [(name, x, USUAL_REGULARITY) for x in INVERSE_GAPS] for name in METHODS}),
        "C": (REGULARITIES, {n: [(n, USUAL_INVERSE_GAP, x) for x in REGULARITIES] for n in METHODS if n != DUAL}),
    }
    cases = sorted({case for _, by_method in axes.values() for own in by_method.values() for case in own})
    constants, panels = dict(zip(cases, spread(proved_constant, cases, options.workers), strict=True)), []
    for axis, (x, by_method) in axes.items():
        series = [Series(name, x, [constants[case] for case in own], style="points") for name, own in by_method.items()]
        for each in series:
            what = f"K against {axis}, {each.label}"
            if None in each.y:
                findings.holds(what, False, "a proof at each point", "some have none", Verdict.INCONCLUSIVE)
                continue
            findings.matches(what, fit_power(x[-_FITTED:], np.array(each.y[-_FITTED:])), 1)
            findings.record(what, x, np.array(each.y))
        other = USUAL_INVERSE_GAP if axis == "C" else USUAL_REGULARITY
        series.append(line("C / (2 gap)", x, np.array(x) * other / 2, "reference"))
        panels.append(Panel(f"{'1 / gap' if axis == 'C' else 'C'} = {other}", axis, "proved K", series))
    caption = (
        "K for weights that may change at every step. The proof for random-projection uses its smooth costs, and holds "
        "once the step is at most 0.1 / smoothness. Dual averaging has a constant step, and needs no C."
    )
    return Figure("constants", caption, panels, columns=2)


def _judge(findings: Findings, family: str, runs: list[Measurement]) -> None:
    ratios = [run.proof.time / run.times[0] for run in runs if run.times[0]]
    late = len(runs) - len(ratios)
    measured = f"{late} of {len(runs)} runs are late" if late else f"the proved T is {span(ratios, '.1f')} times it"
    findings.holds(f"{family}: the measured T", not late, "at most the proved T", measured)
    share, distance = (float(np.max([getattr(run, name) for run in runs])) for name in ("share", "distance"))
    findings.holds(
        f"{family}: the error at every T and step size", share <= 1, "within its bound", f"{share:.0%} of it"
    )
    findings.holds(f"{family}: every agent ends near the optimum", distance < 0.5, "within D / 2", f"{distance:.2g} D")
    for run in runs:
        for gain, time in zip(GAINS.tolist(), run.times, strict=True):
            step, proved = gain * run.proof.step, run.proof.time
            findings.records.append({"graph": family, "n": run.agents, "step": step, "T": time, "proved T": proved})


def _times_panel(family: str, runs: list[Measurement]) -> Panel:
    n = [run.agents for run in runs]
    series = [
        Series("proved", n, [run.proof.time for run in runs], style="reference"),
        Series("measured, the proof's step", n, [run.times[0] for run in runs], style="points"),
        Series("measured, the best step", n, [run.best for run in runs], style="points"),
    ]
    return Panel(family, "agents n", "steps T", series)


def _errors_panel(family: str, run: Measurement) -> Panel:
    series = [
        line("proved", run.steps, run.proof.bound(run.proof.step, run.steps), "reference"),
        line("measured, the proof's step", run.steps, run.errors),
        line("eps", run.steps[[0, -1]], [EPS, EPS], "faint"),
    ]
    return Panel(f"{family} of {run.agents}", "steps T", "mean of E f(z) - f*", series)


def _row(family: str, run: Measurement) -> list[Value]:
    gain = float(GAINS[run.times.index(run.best)]) if run.best else None
    used = f"{run.floor / (run.proof.B * run.proof.step):.0%}"
    return [family, run.agents, run.gap, run.regularity, run.proof.time, run.times[0], run.best, gain, used]


def _summary(runs: list[Measurement]) -> list[str]:
    if not runs:
        return ["No supermartingale was found for any of the graphs, so nothing was measured."]
    own, best = (
        [r.proof.time / t for r in runs if (t := time(r))] for time in (lambda r: r.times[0], lambda r: r.best)
    )
    shares = [run.floor / (run.proof.B * run.proof.step) for run in runs]
    relative = [4 * r.proof.v * r.proof.B * r.gap / r.regularity for r in runs]
    outcome = (
        f"the proved number of steps is {span(own, '.1f')} times the measured one, and {span(best, '.0f')} times "
        "what the best constant step needs"
        if len(own) == len(runs)
        else f"{len(runs) - len(own)} of {len(runs)} runs were slower than the proof allows, which is a fault"
    )
    return [
        f"For random projection with the sets split among the agents, {outcome}. The proof says that the error is "
        f"within eps after T = K (D G / eps)^2 steps, and on these graphs K is {span(relative)} times C / gap. "
        "Here D is the distance from the common start to the optimum, G bounds the subgradients, and C is the sets' "
        "regularity constant. The error is the mean over the steps of E f(z) - f*, where z is the feasible point "
        "nearest to the agents' mean.",
        "The proof's step, eps / (2 B G^2), shrinks with the gap, and that alone makes T follow 1 / gap. The best step "
        "is the control: it is the one that reaches eps soonest on each graph, so its T shows what the network costs.",
        f"The proof allows a lasting error of B alpha G^2 with the step alpha. This problem keeps "
        f"{span(shares, '.0%')} of that, so the runs say nothing about whether the rest of B is needed.",
        "K is only an upper bound, from a supermartingale that was checked in fractions. It holds for every number of "
        "agents, and for all convex costs and sets with these constants. The measurements are of one problem.",
    ]


def _method() -> list[str]:
    return [
        "The supermartingale is a function V of the state with E V(next) <= V - alpha (f(z) - f*) + B alpha^2 G^2, and "
        "V <= v D^2 at the start. So after T steps of any constant length alpha the error is at most v D^2 / (alpha T) "
        "+ B alpha G^2, and K = 4 v B. Each graph gets its own proof, for fixed weights with its gap.",
        "The feasible set is an equilateral triangle, with the optimum at a corner. The second eigenvector cuts the "
        "network in halves. Each half holds one of the two sides that meet at that corner, and all agents hold the "
        "third. An agent draws one of its two sides at each step, and C comes from tl.regularity. The costs are linear "
        "on the triangle, and push the halves apart, each against its own side. That holds the agents' mean away from "
        "the corner. The method is random-projected-subgradient; on linear costs the other two take the same steps.",
        f"The weights are max-degree, D = G = 1 and eps = {EPS}. E is a mean over {TRIALS} trials, with no allowance "
        f"for chance. Runs last for the proved T. The error is read at {_SAMPLES} evenly spaced steps and interpolated "
        "between them, and the measured T is the step from which its mean stays within eps. The best step is the best "
        f"of {len(GAINS)}, from 1 to {GAINS[-1]:g} times the proof's, chosen on these same trials. If it is the "
        "longest, a longer one may do better still.",
        "This error does not count a distance from the sets: a method that ran on past the corner would have none. So "
        "the agents' last distance from the optimum is checked too, although the proof gives no figure for it.",
    ]


def run(options: Options) -> Report:
    findings, graphs = Findings(), [(family, n) for family, sizes in SIZES.items() for n in sizes]
    results = spread(partial(measure_on, options.seed), [f"{family}:{n}" for family, n in graphs], options.workers)
    families: dict[str, list[Measurement]] = {}
    for (family, n), result in zip(graphs, results, strict=True):
        if result is None:
            findings.holds(f"{family} of {n}: a proof", False, "a supermartingale", "none found", Verdict.INCONCLUSIVE)
        else:
            families.setdefault(family, []).append(result)
    for family, runs in families.items():
        _judge(findings, family, runs)
    caption = f"The steps until the error is within {EPS}, as proved and as measured, on sets split among the agents."
    lead = Figure("times", caption, [_times_panel(family, runs) for family, runs in families.items()])
    panels = [_errors_panel(family, runs[-1]) for family, runs in families.items()]
    table = Table(
        "Proved and measured steps",
        ["graph", "n", "gap", "C", "proved T", "measured T", "T, best step", "best / proof's step", "share of B"],
        [_row(family, run) for family, runs in families.items() for run in runs],
        "The share of B is the error over the last fifth of the run, divided by the B alpha G^2 that the proof allows.",
    )
    sections = [
        Section("The proved constant", [_constants_figure(findings, options)]),
        Section("The runs", [Figure("errors", "The error and its bound on the largest graphs.", panels), table]),
        Section("Method", _method()),
    ]
    summary = _summary([run for runs in families.values() for run in runs])
    title = "Proved and measured times of random projection"
    return findings.report("supermartingales", title, summary, sections, options.seed, lead)
