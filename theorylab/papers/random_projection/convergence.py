"""Distributed random projection: its lemmas, supermartingale inequalities and convergence."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.random_projection import RandomProjection
from theorylab.arrays import Array, norm, squared
from theorylab.papers.moments import Maker, Moment, step_cases, supermartingale
from theorylab.papers.random_projection.setting import DRP, split_half_lines
from theorylab.theory import strategies, trends
from theorylab.theory.claim import Sides
from theorylab.theory.strategies import Case
from theorylab.theory.tampering import broken
from theorylab.theory.trends import Step, convergence, finite_sums, trend_cases

_SMOOTH = "Lipschitz gradients; every random outcome is checked"
_NOT_PROJECTING = ("no projection", "a reflection for a projection")
_cases = step_cases(strategies.quadratics)
_cases_with_tau = st.tuples(_cases, st.sampled_from([1.0, 0.125, 8.0, 64.0]), st.sampled_from([0.0, 0.5, 1.0]))


def _about_steps(*faults: str, cases: Any = _cases) -> dict[str, Any]:
    return {"cases": cases, "subject": RandomProjection, "broken": broken(RandomProjection, *faults)}


def growth(smoothness: float, tau: float, alpha: Any) -> Any:
    """1 + A alpha^2"""
    return 1 + (8 + 16 * tau) * (smoothness * alpha) ** 2


def drift(gradient: Any, tau: float, alpha: Any) -> Any:
    """B alpha^2 G^2"""
    return (8 + 8 * tau) * (gradient * alpha) ** 2


def _lemma_4(now: Moment, first_projection: Array, tau: float, blend: float) -> Sides:
    smoothness, alpha, z = now.objective.smoothness, now.alpha, now.v + blend * (now.z - now.v)
    lhs = squared(now.after - now.target) + 0.75 * squared(first_projection - now.v)
    rhs = growth(smoothness, tau, alpha) * squared(now.v - now.target) - 2 * alpha * (
        now.values(z) - now.values(now.target)
    )
    rhs += (3 / (8 * tau) + 2 * alpha * smoothness) * squared(now.v - z) + drift(
        now.gradient_norms(now.target), tau, alpha
    )
    return Sides(lhs, rhs)


@DRP.claim(
    "lemma-4",
    "Lemma 4",
    "the basic iterate relation (7), for one projected gradient step",
    _SMOOTH,
    **_about_steps("a flipped gradient", "a reflection for a projection", cases=_cases_with_tau),
)
def _basic_relation(make: Maker, case: tuple[Case, float, float]) -> Sides:
    now = Moment(make, case[0])
    return _lemma_4(now, now.after, *case[1:])


def _batch_and_first_projection(make: Maker, case: Case) -> tuple[Moment, Array]:
    """A step with a batch of 2, and for each of its outcomes psi^1, the result of a batch of 1 on its first draws."""
    now = Moment(make, case, batch=2)
    single = case.outcomes(RandomProjection(lambda k: now.alpha), {"x": now.x}).state["x"]
    return now, single[np.arange(len(now.after)) % len(single)]


@DRP.claim(
    "lemma-8",
    "Lemma 8",
    "the basic iterate relation for a mini-batch, with the first projection's move",
    _SMOOTH,
    **_about_steps("a flipped gradient", "a reflection for a projection", cases=_cases_with_tau),
)
def _batch_relation(make: Maker, case: tuple[Case, float, float]) -> Sides:
    return _lemma_4(*_batch_and_first_projection(make, case[0]), *case[1:])


@DRP.claim(
    "31",
    "(31)",
    "further projections bring the iterate no further from any feasible point",
    _SMOOTH,
    **_about_steps("no projection"),
)
def _successive_projections(make: Maker, case: Case) -> Sides:
    now, first = _batch_and_first_projection(make, case)
    return Sides(norm(now.after - now.target), norm(first - now.target))


@DRP.claim(
    "14",
    "(14)",
    "|x_i(k + 1) - v_i| <= (2 + alpha_0 L) dist(v_i, X) + alpha_k G",
    _SMOOTH,
    **_about_steps("an overshooting projection"),
)
def _move(make: Maker, case: Case) -> Sides:
    now = Moment(make, case)
    bound = (2 + case.alpha * now.objective.smoothness) * np.sqrt(now.infeasibility) + now.alpha * now.gradient_norms(
        now.z
    )
    return Sides(norm(now.after - now.v), bound)


def _feasibility_gain(now: Moment, c: float) -> Array:
    return (3 / (8 * c) - 2 * now.alpha * now.objective.smoothness) * now.infeasibility


def _each_or_summed(now: Moment, lhs: Array, rhs: Array) -> Sides:
    """The printed inequalities hold agent by agent, the corrected ones only in sum."""
    return Sides(lhs.sum(), rhs.sum() + 0.75 * now.disagreement_cost) if now.split else Sides(lhs, rhs)


def _feasibility_decrease(now: Moment, c: float) -> Sides:
    rhs = growth(now.objective.smoothness, c, now.alpha) * now.infeasibility + drift(
        now.gradient_norms(now.z), c, now.alpha
    )
    return _each_or_summed(now, now.next_infeasibility + _feasibility_gain(now, c), rhs)


@supermartingale(
    DRP,
    "10",
    "(10)",
    "E dist^2(x_i(k + 1), X) + (3 / (8 c) - 2 alpha L) dist^2(v_i, X) <= (1 + A alpha^2) dist^2(v_i, X) + B alpha^2 "
    "G^2",
    RandomProjection,
    strategies.quadratics,
    (*_NOT_PROJECTING, "row-stochastic weights"),
)
def _ten(now: Moment) -> Sides:
    return _feasibility_decrease(now, now.c)


@DRP.claim(
    "10-printed",
    "(10)",
    "(10) holds for each agent where the sets are split, for some c; here f = 0 and c = 1, 1,000 and 1,000,000",
    subject=RandomProjection,
    stored=lambda: [split_half_lines()],
    corrected="10-split",
)
def _printed_ten(make: Maker, case: Case) -> Sides:
    now = Moment(make, case)
    return min((_feasibility_decrease(now, c) for c in (1.0, 1e3, 1e6)), key=lambda sides: np.subtract(*sides.worst))


@supermartingale(
    DRP,
    "lemma-9",
    "Lemma 9",
    "the expected squared distance to a feasible point falls with f_i(z_i) - f_i and dist^2(v_i, X), for a batch of 2",
    RandomProjection,
    strategies.quadratics,
    (*_NOT_PROJECTING, "a flipped gradient", "row-stochastic weights"),
    batch=2,
)
def _lemma_9(now: Moment) -> Sides:
    lhs = (
        now.next_distance + _feasibility_gain(now, now.c) + 2 * now.alpha * (now.values(now.z) - now.values(now.target))
    )
    rhs = growth(now.objective.smoothness, now.c, now.alpha) * squared(now.v - now.target)
    return _each_or_summed(now, lhs, rhs + drift(now.gradient_norms(now.target), now.c, now.alpha))


@supermartingale(
    DRP,
    "22",
    "(22)",
    "E sum |x_i(k + 1) - x*|^2 falls with f(mean z) - f*, up to terms in the disagreement and alpha^2, once 2 alpha "
    "L <= 3 / (8 c)",
    RandomProjection,
    strategies.quadratics,
    ("a flipped gradient", "row-stochastic weights"),
)
def _twenty_two(now: Moment) -> Any:
    smoothness, alpha = now.objective.smoothness, now.alpha
    if 2 * alpha * smoothness > 3 / (8 * now.c):
        return None
    gradient = max(now.gradient_norms(now.target).max(), now.gradient_norms(now.z.mean(axis=0)).max())
    rhs = growth(smoothness, now.c, alpha) * squared(now.x - now.target).sum() + 4 * alpha * gradient * now.spread
    rhs += now.m * drift(gradient, now.c, alpha) + 0.75 * now.disagreement_cost
    return Sides(now.next_distance.sum() + 2 * alpha * now.suboptimality, rhs)


def _about_trends(fault: dict[str, Any]) -> dict[str, Any]:
    return {
        "cases": trend_cases("turns", "path"),
        "subject": RandomProjection,
        "broken": fault,
        "kind": "trend",
        "examples": 2,
    }


_CONSTANT_STEP = {"a constant step": lambda schedule: RandomProjection(lambda k: 0.1)}
_UNPROJECTED = broken(RandomProjection, "no projection")
DRP.claim("lemma-5", "Lemma 5", "sum dist^2(v_i, X) is finite", trends.ASSUMPTIONS, **_about_trends(_UNPROJECTED))(
    finite_sums(Step.infeasibility)
)
DRP.claim(
    "lemma-7",
    "Lemma 7",
    "sum |x_i(k + 1) - v_i|^2 and sum alpha_k |v_i - mean v| are finite",
    trends.ASSUMPTIONS,
    **_about_trends(_CONSTANT_STEP | broken(RandomProjection, "no mixing")),
)(finite_sums(Step.squared_move, Step.weighted_disagreement))
for _number, _batch in ((1, 1), (2, 3)):
    DRP.claim(
        f"proposition-{_number}",
        f"Proposition {_number}",
        f"with a batch of {_batch}, every agent converges to the optimum",
        trends.ASSUMPTIONS,
        **_about_trends(_UNPROJECTED),
    )(convergence(batch=_batch))
