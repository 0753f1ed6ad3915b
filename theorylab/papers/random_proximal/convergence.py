"""Iiduka's random projected proximal and subgradient methods."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.random_projected import RandomProjectedProximal, RandomProjectedSubgradient
from theorylab.arrays import Array, dot, norm, squared
from theorylab.chance import generator
from theorylab.papers.basics import objectives_and_points
from theorylab.papers.moments import Maker, Moment, step_cases, supermartingale
from theorylab.problems.objectives import Objective
from theorylab.theory import strategies, trends
from theorylab.theory.claim import Paper, Sides
from theorylab.theory.strategies import Case
from theorylab.theory.tampering import broken
from theorylab.theory.trends import convergence, trend_cases

IIDUKA = Paper("iiduka", "Iiduka", "Almost Sure Convergence of Random Projected Proximal and Subgradient Algorithms")
_FEASIBILITY_FAULTS = ("no projection", "a reflection for a projection", "row-stochastic weights")
_OPTIMALITY_FAULTS = ("a flipped gradient", "row-stochastic weights")
_parameters = st.sampled_from([1.0, 1 / 64, 0.25, 4.0])


def _nonsmooth(agents: int, dim: int) -> Any:
    return strategies.l1_objectives(agents, dim) | strategies.sample_losses(agents, dim, "hinge", "absolute")


@IIDUKA.claim(
    "proposition-2.1",
    "Proposition 2.1",
    "p = prox(x) has <y - p, x - p> + f(p) <= f(y); prox is firmly nonexpansive; L-bounded subgradients make f "
    "L-Lipschitz",
    cases=st.tuples(objectives_and_points, _parameters),
    subject=lambda objective, x, alpha: objective.prox(x, alpha),
    broken={"a subgradient step": lambda objective, x, alpha: x - alpha * objective.subgradient(x)},
    examples=40,
)
def _proximity(prox: Any, case: tuple[tuple[Objective, Array], float]) -> Sides:
    (objective, points), alpha = case
    (x, y), (p, q), f = points, prox(objective, points, alpha), objective.values
    optimal = Sides(dot(y - p, x - p) + alpha * f(p), alpha * f(y))
    firm = Sides(squared(p - q) + squared(x - p - y + q), squared(x - y))
    return optimal & firm & Sides(np.abs(f(x) - f(y)), objective.lipschitz(float(norm(points).max())) * norm(x - y))


def _bound(now: Moment) -> float:
    """M. These objectives are Lipschitz on the whole space."""
    return now.objective.lipschitz(1.0)


def _prox_move(now: Moment) -> Array:
    return squared(now.v - now.objective.prox(now.v, now.alpha))


def _about_lemmas(make: Maker, parameters: int) -> dict[str, Any]:
    cases = st.tuples(step_cases(_nonsmooth), *[_parameters] * parameters)
    return {
        "cases": cases,
        "subject": make,
        "broken": broken(make, "a flipped gradient", "a reflection for a projection"),
    }


def _common_terms(now: Moment, tau: float, eta: float) -> tuple[Array, Array]:
    lhs = squared(now.after - now.target) + 2 * now.alpha * (now.values(now.z) - now.values(now.target))
    return lhs, squared(now.v - now.target) + (1 / tau + 1 / eta) * (
        _bound(now) * now.alpha
    ) ** 2 + tau * now.infeasibility


_LIPSCHITZ = "Lipschitz f_i; any tau, eta and mu; every random outcome is checked"


@IIDUKA.claim(
    "lemma-3.1",
    "Lemma 3.1",
    "the iterate relation of the proximal method",
    _LIPSCHITZ,
    **_about_lemmas(RandomProjectedProximal, 3),
)
def _proximal_relation(make: Maker, case: tuple[Case, float, float, float]) -> Sides:
    now, (tau, eta, mu) = Moment(make, case[0]), case[1:]
    (lhs, rhs), move = _common_terms(now, tau, eta), squared(now.after - now.v)
    return Sides(lhs + 2 * _prox_move(now) + move, rhs + (eta + mu) * _prox_move(now) + move / mu)


@IIDUKA.claim(
    "lemma-4.1",
    "Lemma 4.1",
    "the iterate relation of the subgradient method",
    _LIPSCHITZ,
    **_about_lemmas(RandomProjectedSubgradient, 2),
)
def _subgradient_relation(make: Maker, case: tuple[Case, float, float]) -> Sides:
    now, (tau, eta) = Moment(make, case[0]), case[1:]
    (lhs, rhs), move = _common_terms(now, tau, eta), squared(now.after - now.v)
    return Sides(lhs + move, rhs + eta * move)


def _gain_and_allowance(now: Moment, proximal: bool) -> tuple[float, float]:
    """The terms in gamma^(1) and gamma^(2) that the step gains, and those in alpha^2 and D that it may lose."""
    noise = now.m * (_bound(now) * now.alpha) ** 2
    if proximal:  # tau = 1 / (6 c), eta = 1 / 3, mu = 3 / 2
        return now.infeasibility.sum() / (6 * now.c) + _prox_move(now).sum() / 6, (
            6 * now.c + 3
        ) * noise + now.disagreement_cost / 3
    return now.infeasibility.sum() / (4 * now.c), (
        2 * now.c + 4
    ) * noise + 0.75 * now.disagreement_cost  # tau = 1 / (2 c), eta = 1 / 4


def _feasibility(now: Moment, proximal: bool) -> Sides:
    gain, allowance = _gain_and_allowance(now, proximal)
    return Sides(now.next_infeasibility.sum() + gain, now.squared_distance(now.x).sum() + allowance)


def _optimality(now: Moment, proximal: bool, with_gain: bool) -> Sides:
    gain, allowance = _gain_and_allowance(now, proximal)
    rhs = squared(now.x - now.target).sum() + 4 * _bound(now) * now.alpha * now.spread + allowance
    return Sides(now.next_distance.sum() + 2 * now.alpha * now.suboptimality + with_gain * gain, rhs)


def _state_claims(make: Maker, section: int, feasibility: int, optimality: int) -> None:
    proximal = make is RandomProjectedProximal

    def about(name: str, place: str, statement: str, faults: tuple[str, ...]) -> Any:
        return supermartingale(IIDUKA, name, place, statement, make, _nonsmooth, faults)

    falls = "E sum dist^2(x_i, X) falls with sum dist^2(v_i, X), up to a term in alpha^2"
    about(str(feasibility), f"({feasibility})", falls, _FEASIBILITY_FAULTS)(lambda now: _feasibility(now, proximal))
    falls = "E sum |x_i - x*|^2 falls with f(mean z) - f*, up to terms in the disagreement and alpha^2"
    about(str(optimality), f"({optimality})", falls, _OPTIMALITY_FAULTS)(lambda now: _optimality(now, proximal, False))
    both = f"({feasibility}), and ({optimality}) with the further gain in feasibility"
    about(
        f"proposition-{section}.1", f"Proposition {section}.1", both, (*_FEASIBILITY_FAULTS[:2], *_OPTIMALITY_FAULTS)
    )(lambda now: _feasibility(now, proximal) & _optimality(now, proximal, True))
    IIDUKA.claim(
        f"theorem-{section}.1",
        f"Theorem {section}.1",
        "on weighted l1 costs, every agent converges to the optimum",
        trends.ASSUMPTIONS,
        cases=trend_cases("turns", "path", smooth=False),
        subject=make,
        broken=broken(make, "no projection"),
        kind="trend",
        examples=2,
    )(convergence())


_state_claims(RandomProjectedProximal, 3, 5, 8)
_state_claims(RandomProjectedSubgradient, 4, 18, 20)


def _printed_range(dim: int) -> float:
    return math.sqrt(3 / 4 * dim)


@IIDUKA.claim(
    "section-5",
    "Section 5, corrected",
    "balls of radius 3 to 4 with centres within sqrt(3 / (4 d)) in each coordinate meet: the origin is in all of them",
    cases=st.integers(0, 999),
    subject=lambda dim: math.sqrt(3 / (4 * dim)),
    broken={"the printed range": _printed_range},
    examples=5,
)
def _balls_hold_origin(spread: Any, seed: int) -> Sides:
    return Sides(norm(generator(seed, "centres").uniform(-1, 1, (100, 100)) * spread(100)), 3)


@IIDUKA.claim(
    "section-5-printed",
    "Section 5",
    "with centres within sqrt((3/4) d) and d = 100 the balls meet, so two centres are at most 8 apart",
    subject=_printed_range,
    stored=lambda: [0],
    corrected="section-5",
)
def _two_balls_meet(spread: Any, seed: int) -> Sides:
    first, second = generator(seed, "centres").uniform(-1, 1, (2, 100)) * spread(100)
    return Sides(norm(first - second), 8)
