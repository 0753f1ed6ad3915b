"""Dual averaging on a fixed network: Sections 2 to 6 and Appendix D."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy.special import xlogy

from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array, dot
from theorylab.engine.hitting import first_negative_step
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.networks.build import network
from theorylab.networks.spectrum import second_eigenpair
from theorylab.papers.basics import small_graphs
from theorylab.papers.dual_averaging.cases import DAW, Maker, RunCase, Trajectory, linear_case, run_cases
from theorylab.problems.instances import hard_hitting_time, hard_problem
from theorylab.problems.mirrors import MIRRORS
from theorylab.problems.regularizers import Regularizer
from theorylab.theory import strategies
from theorylab.theory.claim import Sides
from theorylab.theory.tampering import broken

_SHORT = st.integers(1, 40)
_LIPSCHITZ = "L-Lipschitz f_i, fixed doubly stochastic weights, non-increasing steps"
_ROOT_STEP = Schedule(0.25, 0.5)


def _about_runs(*faults: str, cases: Any = None) -> dict[str, Any]:
    return {
        "cases": run_cases(_SHORT) if cases is None else cases,
        "subject": DualAveraging,
        "broken": broken(DualAveraging, *faults),
    }


def _mirror(env: Env, z: Array, alpha: Array, weight: Any) -> Array:
    return env.mirror(z, alpha, weight)


def _with_vectors(composite: bool) -> st.SearchStrategy[tuple[RunCase, Array]]:
    def vectors(case: RunCase) -> Any:
        scale = st.sampled_from([1.0, 1 / 16])
        return st.tuples(st.just(case), st.builds(np.multiply, scale, strategies.arrays(case.steps, case.problem.dim)))

    return run_cases(st.integers(2, 12), composite=composite).flatmap(vectors)


def _mapped(mirror: Any, case: RunCase, duals: Array, alphas: Any, weights: Any) -> Array:
    """The subject's mirror step on each row of `duals`."""
    copies = np.repeat(duals[:, None, :], case.problem.agents, axis=1)
    return mirror(case.env(len(duals)), copies, np.reshape(alphas, (-1, 1, 1)), np.reshape(weights, (-1, 1, 1)))[:, 0]


@DAW.claim(
    "16", "(16)", "the mean of the z_i moves by the mean of the subgradients", **_about_runs("row-stochastic weights")
)
def _mean_dual(make: Maker, case: RunCase) -> Sides:
    run = Trajectory(make, case)
    return Sides.equal(run.last_z.mean(axis=0), case.problem.objective.subgradient(run.x).mean(axis=1).sum(axis=0))


def _regret(mirror: Any, pair: tuple[RunCase, Array]) -> Sides:
    case, gradients = pair
    duals = np.cumsum(gradients, axis=0) - gradients
    x = _mapped(mirror, case, duals, case.earlier_alphas, np.arange(case.steps))
    phi = (case.problem.regularizer or Regularizer()).value
    regret = dot(gradients, x - case.comparator).sum() + (phi(x) - phi(case.comparator)).sum()
    return Sides(regret, case.start_cost + case.earlier_alphas @ case.problem.mirror.dual_norm(gradients) ** 2 / 2)


def _lipschitz_map(mirror: Any, pair: tuple[RunCase, Array]) -> Sides:
    case, duals = pair
    x, geometry = _mapped(mirror, case, duals, case.alphas[-1], case.steps), case.problem.mirror
    return Sides(geometry.norm(np.diff(x, axis=0)), case.alphas[-1] * geometry.dual_norm(np.diff(duals, axis=0)))


_FLIPPED = {"the sign of z flipped": lambda env, z, alpha, weight: env.mirror(-z, alpha, weight)}
_OVERSIZED = {"a step 4 times too long": lambda env, z, alpha, weight: env.mirror(z, 4 * alpha, weight / 4)}
_REGRET = "sum <g(t), x(t) - x*>{} <= psi(x*) / alpha(T) + sum alpha(t - 1) |g(t)|^2 / 2"


def _steady_push(composite: bool) -> list[tuple[RunCase, Array]]:
    options: dict[str, Any] = {"regularizer": Regularizer(0.125, 0.125)} if composite else {}
    return [(linear_case([1.0], 12, _ROOT_STEP, **options), np.ones((12, 1)))]


for _name, _place, _composite in (("lemma-2", "Lemma 2", False), ("proposition-2", "Proposition 2", True)):
    DAW.claim(
        _name,
        _place,
        _REGRET.format(" + phi(x(t)) - phi(x*)" if _composite else ""),
        "any vectors g(t), non-increasing steps",
        cases=_with_vectors(_composite),
        subject=_mirror,
        broken=_FLIPPED,
        stored=lambda composite=_composite: _steady_push(composite),
    )(_regret)

for _name, _place, _composite in (("lemma-5", "Lemma 5", False), ("59", "(59)", True)):
    _statement = f"the {'composite ' * _composite}mirror step is alpha-Lipschitz from the dual norm to the norm"
    DAW.claim(_name, _place, _statement, cases=_with_vectors(_composite), subject=_mirror, broken=_OVERSIZED)(
        _lipschitz_map
    )


def _lemma_3(case: RunCase, run: Trajectory, alphas: Array) -> Sides:
    value, network_term = case.problem.value, case.problem.lipschitz * alphas @ run.deviations
    summed = Sides((value(run.x) - value(run.y)[:, None]).sum(axis=0), network_term)
    return summed & Sides(value(run.average) - value(run.y.mean(axis=0)), network_term / case.steps)


@DAW.claim(
    "lemma-3",
    "Lemma 3, corrected",
    "sum f(x_i(t)) - f(y(t)) <= L sum alpha(t - 1) |mean z(t) - z_i(t)|, and likewise for the running averages",
    _LIPSCHITZ,
    stored=lambda: [linear_case([1.0, 0.5], 2, _ROOT_STEP), linear_case([1.0, -0.5], 2, _ROOT_STEP)],
    **_about_runs("an oversized mirror step"),
)
def _corrected_lemma_3(make: Maker, case: RunCase) -> Sides:
    return _lemma_3(case, Trajectory(make, case), case.earlier_alphas)


@DAW.claim(
    "lemma-3-printed",
    "Lemma 3",
    "sum f(x_i(t)) - f(y(t)) <= L sum alpha(t) |mean z(t) - z_i(t)|, where x(t) and y(t) are made with alpha(t - 1)",
    subject=DualAveraging,
    stored=lambda: [linear_case([1.0, 0.5], 2, _ROOT_STEP)],
    corrected="lemma-3",
)
def _printed_lemma_3(make: Maker, case: RunCase) -> Sides:
    return _lemma_3(case, Trajectory(make, case), case.alphas)


@DAW.claim(
    "15-printed",
    "(15)",
    "|x_i(t) - y(t)| <= alpha |mean z(t) - z_i(t)|, on which Lemma 3 rests, with y made from minus the mean z",
    subject=DualAveraging,
    stored=lambda: [linear_case([1.0], 2, _ROOT_STEP)],
    corrected="lemma-3",
)
def _printed_sign(make: Maker, case: RunCase) -> Sides:
    run = Trajectory(make, case, sign=-1.0)
    return Sides(case.problem.mirror.norm(run.x - run.y[:, None]), case.earlier_alphas[:, None] * run.deviations)


def _central_bound(case: RunCase, run: Trajectory) -> float:
    """The right side of (22) and (62)."""
    lipschitz = case.problem.lipschitz
    return (
        case.start_cost
        + lipschitz**2 * case.earlier_alphas.sum() / 2
        + 2 * lipschitz * case.alphas @ run.deviations.mean(axis=1)
    )


@DAW.claim(
    "theorem-1",
    "Theorem 1",
    "each agent's error at its running average is at most the optimization terms plus the network terms of (7)",
    _LIPSCHITZ,
    stored=lambda: [linear_case([1.0, 1.0], 40, _ROOT_STEP)],
    **_about_runs("a flipped gradient"),
)
def _theorem_1(make: Maker, case: RunCase) -> Sides:
    run, problem = Trajectory(make, case), case.problem
    bound = _central_bound(case, run) + problem.lipschitz * case.alphas @ run.deviations
    return Sides(problem.value(run.average) - problem.value(case.comparator), bound / case.steps)


@DAW.claim(
    "62",
    "(62)",
    "the composite regret of y(t) is at most the optimization terms plus the network term",
    _LIPSCHITZ,
    stored=lambda: [linear_case([1.0, 1.0], 40, _ROOT_STEP, regularizer=Regularizer(0.125, 0.125))],
    **_about_runs("a flipped gradient", cases=run_cases(_SHORT, composite=True)),
)
def _composite_bound(make: Maker, case: RunCase) -> Sides:
    run, value = Trajectory(make, case), case.problem.value
    return Sides((value(run.y) - value(case.comparator)).sum(), _central_bound(case, run))


@DAW.claim(
    "28",
    "(28)",
    "|mean z(t) - z_i(t)| <= 2 L log(T sqrt(n)) / gap + 3 L",
    _LIPSCHITZ,
    stored=lambda: [
        linear_case([1.0, -1.0], 40, _ROOT_STEP),
        linear_case([1.0] * 4 + [-1.0] * 4, 60, _ROOT_STEP, network("path:8")),
    ],
    **_about_runs("no mixing"),
)
def _deviation(make: Maker, case: RunCase) -> Sides:
    mixing = math.log(case.steps * math.sqrt(case.network.agents)) / case.network.gap
    return Sides(Trajectory(make, case).deviations.max(), case.problem.lipschitz * (2 * mixing + 3))


@DAW.claim(
    "theorem-2",
    "Theorem 2",
    "with the step R sqrt(gap) / (4 L sqrt(t)), the error is at most 8 R L log(T sqrt(n)) / sqrt(T gap)",
    "as Theorem 1; psi(x*) <= R^2; checked for n >= 2 and T up to 4,096",
    stored=lambda: [linear_case([1.0, 1.0], steps, _ROOT_STEP) for steps in (1, 4096)],
    examples=10,
    **_about_runs("a flipped gradient", cases=run_cases(st.sampled_from([1, 2, 16, 256, 1024]), least_agents=2)),
)
@DAW.claim(
    "theorem-2-printed",
    "Theorem 2",
    "the bound 8 R L log(T sqrt(n)) / sqrt(T gap) holds for every n and T, though it is 0 at n = T = 1",
    subject=DualAveraging,
    stored=lambda: [linear_case([1.0], 1, _ROOT_STEP)],
    corrected="theorem-2",
)
def _theorem_2(make: Maker, case: RunCase) -> Sides:
    problem, net, steps = case.problem, case.network, case.steps
    bound = (
        8 * problem.radius * problem.lipschitz * math.log(steps * math.sqrt(net.agents)) / math.sqrt(steps * net.gap)
    )
    return Sides(case.final_errors(make()), bound)


@DAW.claim(
    "proposition-1",
    "Proposition 1",
    "on the hard instance, T is the least t with t / 3 > (1 - s^t) / (1 - s), whatever the step; so T >= 2.82 / gap",
    "lazy weights, s = sigma_2",
    **_about_runs("exact averaging", cases=st.tuples(small_graphs, st.sampled_from([1.0, 1e-3, 100.0]))),
)
def _lower_bound(make: Maker, case: tuple[Any, float]) -> Sides:
    net = network(case[0], "lazy")
    problem, expected = hard_problem(second_eigenpair(net.weights)[1]), hard_hitting_time(net.gap)
    simulation = Simulation(make(Schedule(case[1], 0.5)), Setup.of(problem, net, compiled=False))
    steps = first_negative_step(simulation, 2 * expected).steps
    return Sides.equal(steps, expected, 0) & Sides(2.82 / net.gap, steps)


def _printed_entropy(x: Array) -> Array:
    return (xlogy(x, x) - x).sum(axis=-1)


@DAW.claim(
    "entropy",
    "Section 2.2, corrected",
    "psi(x) = sum x log x + log d is not negative on the simplex, and is at most R^2 = log d",
    cases=st.integers(2, 5).flatmap(strategies.probabilities),
    subject=MIRRORS["entropic"].value,
    broken={"the printed function": _printed_entropy},
)
@DAW.claim(
    "entropy-printed",
    "Section 2.2",
    "psi(x) = sum x log x - x is not negative on the simplex",
    subject=_printed_entropy,
    stored=lambda: [np.array([0.5, 0.5])],
    corrected="entropy",
)
def _entropy(psi: Any, x: Array) -> Sides:
    return Sides(0, psi(x), 1e-12) & Sides(psi(x), math.log(len(x)))
