"""Iiduka's random projected proximal and subgradient methods."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.random_projected import RandomProjectedProximal, RandomProjectedSubgradient
from theorylab.arrays import Array, dot, norm, squared
from theorylab.instances.case import Case
from theorylab.papers.basics import objectives_and_points
from theorylab.papers.one_step import OBJECTIVE_FAULTS, OUTWEIGHED, Maker, Step, step_cases, supermartingale
from theorylab.papers.random_projection.long_runs import NEAR, LongRuns, Window, finite_sums, vanishing
from theorylab.papers.random_projection.witnesses import witness_cases
from theorylab.papers.random_proximal import undetected  # noqa: F401  (it adds to the paper)
from theorylab.papers.random_proximal.setting import IIDUKA
from theorylab.problems.objectives import Objective
from theorylab.theory.claim import Sides
from theorylab.theory.faults import broken

_FEASIBILITY_FAULTS = ("no projection", "a reflection for a projection", "row-stochastic weights")
_OPTIMALITY_FAULTS = (*OBJECTIVE_FAULTS, "row-stochastic weights", "no mixing")
_parameters = st.sampled_from([1.0, 1 / 64, 0.25, 4.0])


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


def _bound(now: Step) -> float:
    """M. These objectives are Lipschitz on the whole space."""
    return now.objective.lipschitz(1.0)


def _prox_move(now: Step) -> Array:
    return squared(now.v - now.objective.prox(now.v, now.alpha))


def _about_lemmas(make: Maker, parameters: int) -> dict[str, Any]:
    choices = [(4.0, 4.0, 4.0), (1 / 64, 1 / 64, 1.0), (1 / 64, 1.0, 1.0), (1 / 64, 4.0, 4.0)]
    return {
        "cases": st.tuples(step_cases(smooth=False), *[_parameters] * parameters),
        "stored": lambda: [(case, *choice[:parameters]) for case in witness_cases(False, True) for choice in choices],
        "subject": make,
        "broken": broken(make, *OBJECTIVE_FAULTS, "a reflection for a projection"),
    }


def _common_terms(now: Step, tau: float, eta: float) -> dict[str, Any]:
    return {
        "drift": (1 / tau + 1 / eta) * (_bound(now) * now.alpha) ** 2,
        "distance to z": tau * now.infeasibility,
        "move": -squared(now.after - now.v),
    }


_LIPSCHITZ = "Lipschitz f_i; z is the projection of v on X; any tau, eta and mu; every random outcome is checked"
_INCREMENT = "|x - y|^2 - |v - y|^2 + 2 alpha (f(z) - f(y)) <= (1 / tau + 1 / eta) M^2 alpha^2 + tau |v - z|^2"


@IIDUKA.claim(
    "lemma-3.1",
    "Lemma 3.1",
    f"for a proximal step from v to x, {_INCREMENT} + (eta + mu - 2) |v - prox(v)|^2 - (1 - 1 / mu) |x - v|^2",
    _LIPSCHITZ,
    **_about_lemmas(RandomProjectedProximal, 3),
)
def _proximal_relation(make: Maker, case: tuple[Case, float, float, float]) -> Sides:
    now, (tau, eta, mu) = Step(make, case[0]), case[1:]
    terms, prox_move = _common_terms(now, tau, eta), _prox_move(now)
    terms |= {"prox move": -2 * prox_move, "(eta + mu) prox move": (eta + mu) * prox_move}
    return Sides(now.increment(now.z), terms | {"move / mu": -terms["move"] / mu})


@IIDUKA.claim(
    "lemma-4.1",
    "Lemma 4.1",
    f"for a subgradient step from v to x, {_INCREMENT} + (eta - 1) |x - v|^2",
    _LIPSCHITZ,
    **_about_lemmas(RandomProjectedSubgradient, 2),
)
def _subgradient_relation(make: Maker, case: tuple[Case, float, float]) -> Sides:
    now, (tau, eta) = Step(make, case[0]), case[1:]
    terms = _common_terms(now, tau, eta)
    return Sides(now.increment(now.z), terms | {"eta move": -eta * terms["move"]})


def _gains_and_allowances(now: Step, proximal: bool) -> tuple[dict[str, float], dict[str, float]]:
    """The terms in gamma^(1) and gamma^(2) that the step gains, and those in alpha^2 and D that it may lose."""
    noise, outside = now.m * (_bound(now) * now.alpha) ** 2, now.infeasibility.sum()
    if proximal:  # tau = 1 / (6 c), eta = 1 / 3, mu = 3 / 2
        gains = {"feasibility": -outside / (6 * now.c), "prox move": -_prox_move(now).sum() / 6}
        return gains, {"drift": (6 * now.c + 3) * noise} | now.correction(1 / 3)
    # tau = 1 / (2 c), eta = 1 / 4
    return {"feasibility": -outside / (4 * now.c)}, {"drift": (2 * now.c + 4) * noise} | now.correction(0.75)


def _feasibility(now: Step, proximal: bool) -> Sides:
    gains, allowances = _gains_and_allowances(now, proximal)
    return Sides(now.next_infeasibility.sum() - now.squared_distance(now.x).sum(), gains | allowances)


def _optimality(now: Step, proximal: bool, with_gains: bool) -> Sides:
    gains, allowances = _gains_and_allowances(now, proximal)
    terms = allowances | {"disagreement": 4 * _bound(now) * now.alpha * now.spread}
    return Sides(now.total_increment, terms | gains if with_gains else terms)


def _state_steps(make: Maker, section: int, feasibility: int, optimality: int) -> None:
    proximal = make is RandomProjectedProximal

    def about(
        name: str, place: str, statement: str, faults: tuple[str, ...], unneeded: dict[str, str] | None = None
    ) -> Any:
        return supermartingale(IIDUKA, name, place, statement, make, faults, unneeded, smooth=False)

    falls = "E sum dist^2(x_i, X) falls with sum dist^2(v_i, X), up to a term in alpha^2"
    about(str(feasibility), f"({feasibility})", falls, _FEASIBILITY_FAULTS)(lambda now: _feasibility(now, proximal))
    falls = "E sum |x_i - x*|^2 falls with f(mean z) - f*, up to terms in the disagreement and alpha^2"
    about(str(optimality), f"({optimality})", falls, _OPTIMALITY_FAULTS, OUTWEIGHED)(
        lambda now: _optimality(now, proximal, False)
    )
    both = f"({feasibility}), and ({optimality}) with the further gain in feasibility"
    faults = (*_FEASIBILITY_FAULTS[:2], *_OPTIMALITY_FAULTS)
    about(f"proposition-{section}.1", f"Proposition {section}.1", both, faults, OUTWEIGHED)(
        lambda now: _feasibility(now, proximal) & _optimality(now, proximal, True)
    )


def _state_limits(make: Maker, section: int) -> None:
    runs, proximal = LongRuns(IIDUKA, make, smooth=False), make is RandomProjectedProximal
    runs.claim(
        f"Lemma {section}.2",
        "sum dist^2(v_i, X) is finite" + (", and so is sum |v_i - prox(v_i)|^2" if proximal else ""),
        finite_sums(Window.infeasibility, Window.squared_prox_move) if proximal else finite_sums(Window.infeasibility),
        "no projection",
    )
    runs.claim(
        f"Lemma {section}.3",
        "sum |x_i(k + 1) - v_i|^2 and sum alpha_k |v_i - mean v| are finite",
        finite_sums(Window.squared_move, Window.weighted_disagreement),
        "no mixing",
    )
    runs.claim(
        f"Lemma {section}.4",
        "|x_i - x*| settles, and f(mean z) tends to f*",
        vanishing(Window.swing, Window.suboptimality),
        "a biased gradient",
    )
    runs.claim(
        f"Theorem {section}.1",
        f"on weighted l1 costs, every agent converges to the optimum, and ends within {NEAR} of it",
        vanishing(Window.error),
        *OBJECTIVE_FAULTS,
        "no projection",
    )


_state_steps(RandomProjectedProximal, 3, 5, 8)
_state_steps(RandomProjectedSubgradient, 4, 18, 20)
_state_limits(RandomProjectedProximal, 3)
_state_limits(RandomProjectedSubgradient, 4)
