"""Distributed random projection: its one-step inequalities, each stated on the increment."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.random_projection import RandomProjection
from theorylab.arrays import Array, norm, squared
from theorylab.instances import strategies
from theorylab.instances.case import Case
from theorylab.papers.one_step import (
    OBJECTIVE_FAULTS,
    OUTWEIGHED,
    SPLIT,
    Maker,
    Step,
    scatter,
    step_cases,
    supermartingale,
)
from theorylab.papers.random_projection.setting import DRP, split_half_lines
from theorylab.papers.random_projection.witnesses import LINES, SITUATIONS, Situation, witness_cases
from theorylab.theory.claim import Sides
from theorylab.theory.faults import broken

_SMOOTH = "Lipschitz gradients; every random outcome is checked"
_NOT_PROJECTING = ("no projection", "a reflection for a projection")
CURVATURE = {"curvature": "it pays for an arbitrary z; for z the projection of v, the growth term covers it"}
_cases = step_cases()
Choice = tuple[Case, float, Array]  # with tau, and z - v in its first entries


def _with_tau_and_z() -> list[Choice]:
    resting = Situation(LINES, 0).case(True, True)
    uphill = SITUATIONS["downhill to the left"].case(True, True)
    further = [(resting, 2.0**20, np.ones(2)), (uphill, 1024.0, np.ones(2))]
    return [(case, 0.125, np.zeros(2)) for case in witness_cases(True, True)] + further


def _about_steps(*faults: str, cases: Any = _cases, stored: Any = lambda: witness_cases(True, True)) -> dict[str, Any]:
    return {"cases": cases, "stored": stored, "subject": RandomProjection, "broken": broken(RandomProjection, *faults)}


_ABOUT_RELATIONS = _about_steps(
    *OBJECTIVE_FAULTS,
    "a reflection for a projection",
    cases=st.tuples(_cases, st.sampled_from([1.0, 0.125, 8.0, 64.0]), st.just(np.zeros(3)) | strategies.arrays(3)),
    stored=_with_tau_and_z,
)


def growth(smoothness: float, tau: float, alpha: Any) -> Any:
    """A alpha^2"""
    return (8 + 16 * tau) * (smoothness * alpha) ** 2


def drift(gradient: Any, tau: float, alpha: Any) -> Any:
    """B alpha^2 G^2"""
    return (8 + 8 * tau) * (gradient * alpha) ** 2


def _lemma_4(now: Step, first_projection: Array, tau: float, offset: Array) -> Sides:
    smoothness, alpha, offset = now.objective.smoothness, now.alpha, offset[: now.objective.dim]
    terms = {
        "growth": growth(smoothness, tau, alpha) * squared(now.v - now.target),
        "move": -0.75 * squared(first_projection - now.v),
        "distance to z": 3 / (8 * tau) * squared(offset),
        "curvature": 2 * alpha * smoothness * squared(offset),
        "drift": drift(now.gradient_norms(now.target), tau, alpha),
    }
    return Sides(now.increment(now.v + offset), terms)


@DRP.claim(
    "lemma-4",
    "Lemma 4",
    "for one projected gradient step from v to x, |x - y|^2 - |v - y|^2 + 2 alpha (f(z) - f(y)) <= A alpha^2 |v - y|^2 "
    "- (3/4) |x - v|^2 + 3 |v - z|^2 / (8 tau) + 2 alpha L |v - z|^2 + B alpha^2 G^2",
    _SMOOTH,
    **_ABOUT_RELATIONS,
)
def _basic_relation(make: Maker, case: Choice) -> Sides:
    now = Step(make, case[0])
    return _lemma_4(now, now.after, *case[1:])


def _batch_and_first_projection(make: Maker, case: Case) -> tuple[Step, Array]:
    """A step with a batch of 2, and for each of its outcomes psi^1, the result of a batch of 1 on its first draws."""
    now = Step(make, case, batch=2)
    single = case.outcomes(RandomProjection(lambda k: now.alpha), {"x": now.x}).state["x"]
    return now, single[np.arange(len(now.after)) % len(single)]


@DRP.claim(
    "lemma-8",
    "Lemma 8",
    "Lemma 4 for a mini-batch, with the first projection's move",
    _SMOOTH,
    **_ABOUT_RELATIONS,
)
def _batch_relation(make: Maker, case: Choice) -> Sides:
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
    return Sides(norm(now.after - now.target) - norm(first - now.target), 0)


@DRP.claim(
    "14",
    "(14)",
    "|x_i(k + 1) - v_i| <= (2 + alpha_0 L) dist(v_i, X) + alpha_k G",
    _SMOOTH,
    **_about_steps("an overshooting projection"),
)
def _move(make: Maker, case: Case) -> Sides:
    now = Step(make, case)
    distance = (2 + case.alpha * now.objective.smoothness) * np.sqrt(now.infeasibility)
    return Sides(norm(now.after - now.v), {"distance": distance, "gradient": now.alpha * now.gradient_norms(now.z)})


def _terms(now: Step, c: float, target: Array) -> dict[str, Array]:
    """The right side of Lemma 9, for each agent."""
    smoothness, alpha = now.objective.smoothness, now.alpha
    return {
        "growth": growth(smoothness, c, alpha) * squared(now.v - target),
        "feasibility": -3 / (8 * c) * now.infeasibility,
        "curvature": 2 * alpha * smoothness * now.infeasibility,
        "drift": drift(now.gradient_norms(target), c, alpha),
    }


def _each_or_summed(now: Step, lhs: Array, terms: dict[str, Array]) -> Sides:
    """The printed inequalities hold agent by agent, the corrected ones only in sum."""
    if not now.split:
        return Sides(lhs, terms)
    return Sides(lhs.sum(), {name: term.sum() for name, term in terms.items()} | now.correction(0.75))


def _feasibility_decrease(now: Step, c: float) -> Sides:
    return _each_or_summed(now, now.next_infeasibility - now.infeasibility, _terms(now, c, now.z))


@supermartingale(
    DRP,
    "10",
    "(10)",
    "E dist^2(x_i(k + 1), X) - dist^2(v_i, X) <= (A alpha^2 - 3 / (8 c) + 2 alpha L) dist^2(v_i, X) + B alpha^2 G^2",
    RandomProjection,
    (*_NOT_PROJECTING, "row-stochastic weights", "a biased gradient"),
    CURVATURE,
)
def _ten(now: Step) -> Sides:
    return _feasibility_decrease(now, now.c)


@DRP.claim(
    "10-printed",
    "(10), without Assumption 3",
    "(10) also holds for each agent where the sets are split, for some c; here f = 0 and c = 1, 1,000 and 1,000,000",
    subject=RandomProjection,
    stored=lambda: [split_half_lines()],
    corrected="10-split",
    slip="caution",
)
def _printed_ten(make: Maker, case: Case) -> Sides:
    now = Step(make, case)
    return min((_feasibility_decrease(now, c) for c in (1.0, 1e3, 1e6)), key=lambda sides: np.subtract(*sides.worst))


@supermartingale(
    DRP,
    "lemma-9",
    "Lemma 9",
    "the expected squared distance to a feasible point falls with f_i(z_i) - f_i and dist^2(v_i, X), for a batch of 2",
    RandomProjection,
    (*_NOT_PROJECTING, *OBJECTIVE_FAULTS, "row-stochastic weights"),
    CURVATURE,
    batch=2,
)
def _lemma_9(now: Step) -> Sides:
    return _each_or_summed(now, now.outcomes.expect(now.increment(now.z)), _terms(now, now.c, now.target))


def _total_terms(now: Step, c: float) -> tuple[float, dict[str, float]]:
    """G, which is the largest gradient that the proof of (22) meets, and the terms in alpha^2."""
    gradient = max(now.gradient_norms(now.target).max(), now.gradient_norms(now.z.mean(axis=0)).max())
    return gradient, {
        "growth": growth(now.objective.smoothness, c, now.alpha) * squared(now.x - now.target).sum(),
        "drift": now.m * drift(gradient, c, now.alpha),
    }


@supermartingale(
    DRP,
    "22",
    "(22)",
    "E sum |x_i(k + 1) - x*|^2 falls with f(mean z) - f*, up to terms in the disagreement and alpha^2, once 2 alpha "
    "L <= 3 / (8 c)",
    RandomProjection,
    (*OBJECTIVE_FAULTS, "row-stochastic weights", "no mixing"),
    OUTWEIGHED | {"growth": "at steps this small the gain in feasibility covers it; see derivations"},
)
def _twenty_two(now: Step) -> Sides | None:
    if 2 * now.alpha * now.objective.smoothness > 3 / (8 * now.c):
        return None
    gradient, terms = _total_terms(now, now.c)
    disagreement = {"disagreement": 4 * now.alpha * gradient * now.spread}
    return Sides(now.total_increment, terms | disagreement | now.correction(0.75))


@DRP.claim(
    "22-mixing",
    "(22), completed for split sets",
    "where W has the gap g = 1 - sigma_2^2 > 0, mixing pays for the correction: (22) holds with C = 2 kappa c / g for "
    "c, with no term in the disagreement, and with gains in feasibility and in agreement",
    SPLIT,
    unneeded=CURVATURE,
    **_about_steps(
        *OBJECTIVE_FAULTS,
        "no mixing",
        "no projection",
        cases=step_cases(shared=False, exact_c=True),
        stored=lambda: witness_cases(True, False),
    ),
)
def _completed(make: Maker, case: Case) -> Sides | None:
    now = Step(make, case, split=True)
    weights = now.links.mix(np.eye(now.m))
    if (gap := 1 - float(np.linalg.norm(weights - 1 / now.m, 2)) ** 2) < 1e-9:
        return None
    c = 2 * now.kappa * now.c / gap
    (gradient, terms), each = _total_terms(now, c), _terms(now, c, now.target)
    terms["drift"] += 8 * now.m * (now.alpha * gradient) ** 2 / gap
    terms |= {name: each[name].sum() for name in ("feasibility", "curvature")}
    return Sides(now.total_increment, terms | {"agreement": -gap / 8 * scatter(now.x)})
