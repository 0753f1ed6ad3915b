"""Dual averaging on a fixed network: Sections 3 to 6, and (62)."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array
from theorylab.engine.hitting import first_negative_step
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.networks.build import network
from theorylab.networks.families import build_family
from theorylab.networks.spectrum import second_eigenpair
from theorylab.papers.basics import small_graphs
from theorylab.papers.dual_averaging.cases import DAW, RunCase, Trajectory, per_step, run_cases, slowed
from theorylab.papers.dual_averaging.witnesses import (
    dissenter,
    interior,
    linear_case,
    misled_mean,
    outvoted,
    overshoot,
    steady_descent,
)
from theorylab.papers.one_step import OBJECTIVE_FAULTS, Maker
from theorylab.problems.instances import hard_hitting_time, hard_problem
from theorylab.problems.regularizers import Regularizer
from theorylab.theory.claim import Sides
from theorylab.theory.faults import broken

MIXING_FAULTS = ("row-stochastic weights", "no mixing")
OVERSIZED = "an oversized mirror step"
_SHORT = st.integers(1, 40)
_LIPSCHITZ = "L-Lipschitz f_i, fixed doubly stochastic weights, non-increasing steps"


def about_runs(*faults: str, cases: Any = None) -> dict[str, Any]:
    return {
        "cases": run_cases(_SHORT) if cases is None else cases,
        "subject": DualAveraging,
        "broken": broken(DualAveraging, *faults),
    }


@DAW.claim(
    "16",
    "(16)",
    "the mean of the z_i moves by the mean of the subgradients",
    stored=lambda: [outvoted(4)],
    **about_runs(*OBJECTIVE_FAULTS, "row-stochastic weights"),
)
def _mean_dual(make: Maker, case: RunCase) -> Sides:
    run = Trajectory(make, case)
    return Sides.equal(run.last_z.mean(axis=0), case.problem.objective.subgradient(run.x).mean(axis=1).sum(axis=0))


def _lemma_3(case: RunCase, run: Trajectory, y: Array, alphas: Array) -> Sides:
    value, terms = case.problem.value, {"own deviation": case.problem.lipschitz * alphas @ run.deviations}
    summed = Sides((value(run.x) - value(y)[:, None]).sum(axis=0), terms)
    return summed & Sides(value(run.average) - value(y.mean(axis=0)), per_step(terms, case))


@DAW.claim(
    "lemma-3",
    "Lemma 3, corrected",
    "sum f(x_i(t)) - f(y(t)) <= L sum alpha(t - 1) |mean z(t) - z_i(t)|, and likewise for the running averages",
    _LIPSCHITZ,
    stored=lambda: [overshoot([1.0, 0.5], 2), linear_case([1.0, 1 - 2.0**-8], 2)],
    **about_runs(OVERSIZED),
)
def _corrected_lemma_3(make: Maker, case: RunCase) -> Sides:
    run = Trajectory(make, case)
    return _lemma_3(case, run, run.y, case.earlier_alphas)


@DAW.claim(
    "lemma-3-printed",
    "Lemma 3",
    "sum f(x_i(t)) - f(y(t)) <= L sum alpha(t) |mean z(t) - z_i(t)|, where (5b) makes x(t) with alpha(t - 1), and y(t) "
    "is made with alpha(t - 1) or alpha(t), whichever suits the lemma",
    subject=DualAveraging,
    stored=lambda: [overshoot([1.0, 0.5], 2)],
    corrected="lemma-3",
    slip="typo",
)
def _printed_lemma_3(make: Maker, case: RunCase) -> Sides:
    run = Trajectory(make, case)
    readings = (_lemma_3(case, run, y, case.alphas) for y in (run.y, run.central(case.alphas)))
    return min(readings, key=lambda sides: np.subtract(*sides.worst))


@DAW.claim(
    "15-printed",
    "(15)",
    "|x_i(t) - y(t)| <= alpha |mean z(t) - z_i(t)|, on which Lemma 3 rests, with y made from minus the mean z",
    subject=DualAveraging,
    stored=lambda: [linear_case([1.0, 1.0], 2)],
    corrected="lemma-3",
    slip="typo",
)
def _printed_sign(make: Maker, case: RunCase) -> Sides:
    run = Trajectory(make, case)
    distances = case.problem.mirror.norm(run.x - run.central(case.earlier_alphas, sign=-1.0)[:, None])
    return Sides(distances, case.earlier_alphas[:, None] * run.deviations)


def _central_terms(case: RunCase, run: Trajectory) -> dict[str, Any]:
    """The right side of (22) and (62)."""
    network_term = 2 * case.problem.lipschitz * case.alphas @ run.deviations.mean(axis=1)
    return case.optimization_terms() | {"mean deviation": network_term}


def _central_witnesses(**options: Any) -> list[RunCase]:
    return [steady_descent(8, **options), outvoted(64, **options), interior(**options), misled_mean(**options)]


@DAW.claim(
    "theorem-1",
    "Theorem 1",
    "each agent's error at its running average is at most the optimization terms plus the network terms of (7)",
    _LIPSCHITZ,
    stored=lambda: [
        *_central_witnesses(),
        overshoot([1.0, 1.0], 2),
        dissenter(slowed(network("complete:32"), 1 / 32), 64),
    ],
    **about_runs(*OBJECTIVE_FAULTS, "row-stochastic weights", OVERSIZED),
)
def _theorem_1(make: Maker, case: RunCase) -> Sides:
    run, problem = Trajectory(make, case), case.problem
    terms = _central_terms(case, run) | {"own deviation": problem.lipschitz * case.alphas @ run.deviations}
    return Sides(problem.value(run.average) - problem.value(case.comparator), per_step(terms, case))


@DAW.claim(
    "62",
    "(62)",
    "the composite regret of y(t) is at most the optimization terms plus the network term",
    _LIPSCHITZ,
    stored=lambda: _central_witnesses(regularizer=Regularizer(2.0**-10, 2.0**-10)),
    **about_runs(*OBJECTIVE_FAULTS, "row-stochastic weights", OVERSIZED, cases=run_cases(_SHORT, composite=True)),
)
def _composite_bound(make: Maker, case: RunCase) -> Sides:
    run, value = Trajectory(make, case), case.problem.value
    return Sides((value(run.y) - value(case.comparator)).sum(), _central_terms(case, run))


@DAW.claim(
    "28",
    "(28)",
    "|mean z(t) - z_i(t)| <= 2 L log(T sqrt(n)) / gap + 3 L",
    _LIPSCHITZ,
    stored=lambda: [
        linear_case([1.0, -1.0], 40),
        linear_case([1.0] * 4 + [-1.0] * 4, 60, net=network("path:8")),
        linear_case([1.0] + [-1.0] * 3, 32, net=slowed(network("complete:4"), 1 / 16)),
    ],
    unneeded={"constant": "It covers the newest subgradients, which add under 2 L. From T = 2 on, mixing is larger."},
    **about_runs("no mixing"),
)
def _deviation(make: Maker, case: RunCase) -> Sides:
    lipschitz, mixing = case.problem.lipschitz, math.log(case.steps * math.sqrt(case.network.agents)) / case.network.gap
    return Sides(Trajectory(make, case).deviations.max(), {"mixing": 2 * lipschitz * mixing, "constant": 3 * lipschitz})


@DAW.claim(
    "theorem-2",
    "Theorem 2",
    "with the step R sqrt(gap) / (4 L sqrt(t)), the error is at most 8 R L log(T sqrt(n)) / sqrt(T gap), which is "
    "split here into its value at gap 1 and the rest",
    "as Theorem 1; psi(x*) <= R^2; n >= 2; T up to 8,192",
    stored=lambda: [
        linear_case([1.0, 1.0], 1),
        outvoted(4096),
        linear_case([1.0, 1.0], 512),
        linear_case([1.0, 1.0], 8192, net=slowed(network("complete:2"), 2.0**-11)),
    ],
    examples=8,
    **about_runs(
        *OBJECTIVE_FAULTS, *MIXING_FAULTS, cases=run_cases(st.sampled_from([1, 2, 16, 256, 1024]), least_agents=2)
    ),
)
@DAW.claim(
    "theorem-2-printed",
    "Theorem 2, extended to one agent",
    "the bound 8 R L log(T sqrt(n)) / sqrt(T gap) holds at n = 1 too, with a gap of 1, though it is 0 at T = 1",
    subject=DualAveraging,
    stored=lambda: [linear_case([1.0], 1)],
    corrected="theorem-2",
    slip="caution",
)
def _theorem_2(make: Maker, case: RunCase) -> Sides:
    problem, net, steps = case.problem, case.network, case.steps
    rate = 8 * problem.radius * problem.lipschitz * math.log(steps * math.sqrt(net.agents)) / math.sqrt(steps)
    return Sides(case.final_errors(make()), {"at gap 1": rate, "gap": rate * (net.gap**-0.5 - 1)})


@DAW.claim(
    "proposition-1",
    "Proposition 1",
    "on the hard instance, T is the least t with t / 3 > (1 - s^t) / (1 - s), whatever the step; so T >= 2.82 / gap",
    "lazy weights, s = sigma_2",
    stored=lambda: [(build_family("path:4"), 1.0)],
    **about_runs(
        *OBJECTIVE_FAULTS,
        *MIXING_FAULTS,
        "exact averaging",
        cases=st.tuples(small_graphs, st.sampled_from([1.0, 1e-3, 100.0])),
    ),
)
def _lower_bound(make: Maker, case: tuple[Any, float]) -> Sides:
    net = network(case[0], "lazy")
    problem, expected = hard_problem(second_eigenpair(net.weights)[1]), hard_hitting_time(net.gap)
    simulation = Simulation(make(Schedule(case[1], 0.5)), Setup.of(problem, net, compiled=False))
    steps = first_negative_step(simulation, 2 * expected).steps
    return Sides.equal(steps, expected, 0) & Sides(2.82 / net.gap, steps)
