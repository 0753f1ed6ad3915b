"""Towfic and Sayed's Figure 1: five agents follow an optimum as its constraints drift."""

import numpy as np
from scipy.spatial import HalfspaceIntersection

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.diffusion import PenalizedDiffusion
from theorylab.algorithms.projected_subgradient import ProjectedSubgradient
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array, norm
from theorylab.engine.setup import Setup
from theorylab.evidence.findings import Findings
from theorylab.evidence.fits import fit_power
from theorylab.evidence.report import Figure, Panel, Report, Section, Series
from theorylab.networks.build import network
from theorylab.optimum.certified import solve
from theorylab.problems.instances import TRACKING_STILL_STEPS, tracking
from theorylab.problems.penalties import Penalty
from theorylab.problems.problem import Problem
from theorylab.studies.common import Options, line, sampled

AGENTS, TRIALS, STEPS = 5, 20, 3200
DIFFUSION, PAPERS, DIMINISHING = "diffusion", "diffusion, the paper's settings", "diminishing step"
METHODS: dict[str, Algorithm] = {
    DIFFUSION: PenalizedDiffusion(0.01, 30.0),
    PAPERS: PenalizedDiffusion(0.01, 30.0, Penalty("smoothed", 0.01)),
    DIMINISHING: ProjectedSubgradient(Schedule(1.0, 1.0)),
}
_SHRUNK = 640
_MARKS = np.arange(0, STEPS + 1, 20)
_SNAPSHOTS = (TRACKING_STILL_STEPS, 1200, 2200, STEPS)


def _path(label: str, points: Array, style: str = "line", group: str | None = None) -> Series:
    return line(label, points[:, 0], points[:, 1], style, group)


def _feasible_set(problem: Problem) -> Series:
    assert problem.constraints is not None
    levels, normals = problem.constraints.linearize(np.zeros(2), np.arange(AGENTS))
    center = np.linalg.lstsq(np.column_stack([normals, np.ones(AGENTS)]), -levels)[0][:2]
    corners = HalfspaceIntersection(np.column_stack([normals, levels]), center).intersections
    return _path("feasible set", corners[np.argsort(np.arctan2(*(corners - center).T))], "region")


def run(options: Options) -> Report:
    problem, net, findings = tracking(AGENTS, options.seed), network(f"cycle:{AGENTS}", "metropolis"), Findings()
    optima = np.array([solve(problem.at(max(k - 1, 0))).point for k in _MARKS.tolist()])
    setup = Setup.of(problem, net, TRIALS, options.seed)
    paths = {
        name: sampled(method, setup, _MARKS, lambda simulation: simulation.estimate())
        for name, method in METHODS.items()
    }
    distances = {name: norm(path - optima[:, None, None]).max(axis=2) for name, path in paths.items()}
    moving = _MARKS >= _SHRUNK
    mean = {name: float(values[moving].mean()) for name, values in distances.items()}
    fits = {name: fit_power(_MARKS[moving], values[moving]) for name, values in distances.items()}
    for name in (DIFFUSION, PAPERS):
        findings.at_most(f"{name}: distance against time", fits[name], 0, 0.25)
    lost = fits[DIMINISHING].interval[0] > 0 and mean[DIMINISHING] > 2 * mean[DIFFUSION]
    findings.holds(
        "a diminishing step loses the optimum",
        lost,
        "a growing distance, over twice diffusion's",
        f"{fits[DIMINISHING]}; {mean[DIMINISHING] / mean[DIFFUSION]:.1f} times",
    )
    for name, values in distances.items():
        findings.record(name, _MARKS[::8], values[::8])

    snapshots = []
    for k in _SNAPSHOTS:
        shown = k >= _MARKS
        series = [_feasible_set(problem.at(k - 1)), _path("optimum", optima[shown], "reference")]
        series += [_path(name, paths[name][shown, 0].mean(axis=1)) for name in (DIFFUSION, DIMINISHING)]
        series += [
            _path("", point[None], "points", name)
            for name, point in (
                ("optimum", optima[shown][-1]),
                *((n, paths[n][shown, 0][-1].mean(axis=0)) for n in (DIFFUSION, DIMINISHING)),
            )
        ]
        snapshots.append(Panel(f"step {k:,}", "first coordinate", "second coordinate", series, "linear", "linear"))
    curves = [line(name, _MARKS, values.mean(axis=1)) for name, values in distances.items()]
    caveats = "; ".join(METHODS[PAPERS].caveats(problem, net)) or "condition (51) is met"
    summary = [
        f"While the constraints drift, the worst agent is on average {mean[DIFFUSION]:.2g} from the moving optimum "
        f"under diffusion, and {mean[DIMINISHING]:.2g} under projection with the step 1 / (k + 1). That method stays "
        "feasible, as the walls push it along, but it no longer finds the best point.",
        f"The paper's settings, with the smoothing made one-sided, give {mean[PAPERS]:.2g}. For them, {caveats}. The "
        "smoothed penalty's slope is bounded, so the iterates chatter across the walls instead of diverging.",
    ]
    method = (
        f"{AGENTS} agents on a cycle, with Metropolis weights, see streaming least-mean-squares data. Each holds one "
        f"side of a pentagon, which is still for {TRACKING_STILL_STEPS} steps and then shrinks and circles the model. "
        "The paper does not give its own motion. Diffusion is adapt-then-combine with mu = 0.01, eta = 30 and the "
        f"quadratic penalty. The optimum is certified every 20 steps. There are {TRIALS} trials, and fits begin at "
        f"step {_SHRUNK}."
    )
    method += (
        " This motion makes the optimum slide along a long wall. Where it sits in a corner instead, the walls alone "
        "carry a projected iterate with it, whatever the step."
    )
    sections = [
        Section(
            "Paths",
            [
                Figure(
                    "paths",
                    "The agents' mean in the first trial, and the optimum. Each path ends at the step shown.",
                    snapshots,
                    columns=2,
                )
            ],
        ),
        Section(
            "Distance",
            [
                Figure(
                    "distance",
                    "Means over the trials.",
                    [Panel("", "steps", "worst agent's distance", curves, "linear")],
                    columns=1,
                )
            ],
        ),
        Section("Method", [method]),
    ]
    return findings.report("tracking", "Tracking drifting constraints", summary, sections, options.seed)
