"""Penalized diffusion: contraction, bias and steady state."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.diffusion import COMBINE, ConsensusProjection, PenalizedDiffusion, curvature_range
from theorylab.arrays import Array, norm, squared
from theorylab.errors import InputError
from theorylab.instances.case import Case
from theorylab.instances.long_runs import FaceCase
from theorylab.instances.scenarios import changed
from theorylab.networks.build import network
from theorylab.optimum.certified import solve, solve_penalized
from theorylab.papers.diffusion.cases import (
    FACE,
    TS,
    convex_cases,
    face_cases,
    noises,
    on_a_line,
    ordinary_cases,
    quadratic_cases,
)
from theorylab.papers.one_step import OBJECTIVE_FAULTS
from theorylab.problems.noise import GradientNoise, Noise
from theorylab.problems.penalties import AgentPenalties, Penalty
from theorylab.problems.problem import Problem
from theorylab.theory.constants.fixed_points import exact_bias, fixed_point, noiseless_step
from theorylab.theory.faults import broken
from theorylab.theory.sides import ROUNDING, STANDARD_ERRORS, Sides, on_average

_TRIALS = 64
_MANY_TRIALS = 1000
_WITHIN_51 = "Assumptions 2 to 5; mu within (51)"
_WRONG_LIMITS = (*OBJECTIVE_FAULTS, "row-stochastic weights", "no mixing", "no penalty")
Maker = Callable[[PenalizedDiffusion], Any]
Instance = tuple[Case, PenalizedDiffusion]


@st.composite
def _instances(
    draw: st.DrawFn, cases: Any, noisy: bool = False, kinds: tuple[str, ...] = ("quadratic", "smoothed")
) -> Instance:
    case = draw(cases)
    case = replace(case, problem=changed(case.problem, noise=draw(noises) if noisy else None))
    penalty = Penalty(draw(st.sampled_from(kinds)), 0.25)
    method = PenalizedDiffusion(1.0, draw(st.sampled_from([1.0, 1 / 64, 8.0])), penalty, draw(st.sampled_from(COMBINE)))
    return case, replace(
        method, mu=draw(st.sampled_from([0.5, 0.96875, 0.125])) * min(method.step_limits(case.problem).values())
    )


def _same(algorithm: PenalizedDiffusion) -> PenalizedDiffusion:
    return algorithm


def _contraction_factor(problem: Problem, mu: float) -> float:
    """gamma of (71)"""
    return float(np.abs(1 - mu * np.array(curvature_range(problem))).max())


def _noise_moments(problem: Problem) -> tuple[float, float]:
    noise: Noise | None = problem.noise
    return noise.moments(problem.objective, problem.reach) if noise else (0.0, 0.0)


@TS.claim(
    "51",
    "(51)",
    "a step at the limit in (51) has gamma^2 + 2 mu^2 alpha <= 1 and mu eta lambda_p <= 2, which the proof needs",
    cases=_instances(quadratic_cases, noisy=True),
    subject=lambda method, problem: min(method.step_limits(problem).values()),
    broken={
        "a limit that ignores the noise": lambda method, problem: min(
            method.step_limits(changed(problem, noise=None)).values()
        )
    },
)
def _step_condition(limit: Any, instance: Instance) -> Sides:
    problem, method = instance[0].problem, instance[1]
    mu, stiffness = limit(method, problem), AgentPenalties(problem.constraints, method.penalty).curvature(problem.reach)  # type: ignore[arg-type]
    return Sides(_contraction_factor(problem, mu) ** 2 + 2 * mu**2 * _noise_moments(problem)[0], 1) & Sides(
        mu * method.eta * stiffness, 2
    )


def _as_consensus(method: PenalizedDiffusion) -> ConsensusProjection:
    return ConsensusProjection(method.mu)


def _contraction_witnesses() -> list[Instance]:
    """Agents that disagree, with mu times the curvature at 1.5; and agents that agree, where gamma is attained."""
    return [
        (on_a_line([0.0, 0.0], x=[1.0, -1.0]), PenalizedDiffusion(1.5)),
        (on_a_line([0.0, 0.0], x=1.0), PenalizedDiffusion(0.5)),
    ]


def _on_a_face(noise: Noise | None = None) -> Instance:
    face = FaceCase(0)
    return Case(changed(face.problem, noise=noise), face.network, np.zeros((4, 4))), PenalizedDiffusion(0.25, 1.0)


@TS.claim(
    "74",
    "(74)",
    "without noise, a step contracts by gamma in the block-maximum norm",
    _WITHIN_51,
    cases=_instances(convex_cases),
    stored=_contraction_witnesses,
    subject=_same,
    broken={
        "the consensus form": _as_consensus,
        **broken(_same, "a flipped gradient", "a constant gradient", "only one agent's objective"),
    },
)
def _contraction(make: Maker, instance: Instance) -> Sides:
    case, method = instance
    step, other = noiseless_step(make(method), case.problem, case.network), case.x[::-1] / 2 + case.feasible  # type: ignore[arg-type]
    before, after = norm(case.x - other).max(), norm(step(case.x) - step(other)).max()
    return Sides(after - before, {"1 - gamma": (_contraction_factor(case.problem, method.mu) - 1) * before})


def _settled(algorithm: Any, method: PenalizedDiffusion, problem: Problem, net: Any) -> tuple[Array, Array]:
    """The penalized optimum, and the algorithm's fixed point, which is NaN if it has none."""
    optimum = solve_penalized(problem, method.eta, method.penalty).point
    try:
        return optimum, fixed_point(algorithm, problem, net, optimum)
    except InputError:
        return optimum, np.full((problem.agents, problem.dim), np.nan)


@TS.claim(
    "99",
    "(99)",
    "the bias formula gives the fixed point of the algorithm's own step",
    "quadratic costs and penalties, with the same constraints active at the optimum and the fixed point",
    cases=_instances(quadratic_cases, kinds=("quadratic",)),
    stored=lambda: [_on_a_face()],
    subject=_same,
    broken={
        "combining at the other time": lambda method: replace(
            method, combine="before" if method.combine == "after" else "after"
        ),
        **broken(_same, *_WRONG_LIMITS, "exact averaging"),
    },
)
def _bias_formula(make: Maker, instance: Instance) -> Sides | None:
    case, method = instance
    net: Any = case.network
    optimum = solve_penalized(case.problem, method.eta, method.penalty).point
    if (bias := exact_bias(method, case.problem, net, optimum)) is None:
        return None
    if case.minimizer is None:
        return Sides.equal(optimum - bias, _settled(make(method), method, case.problem, net)[1], 1e-8)
    # A hard case may contract too slowly for its fixed point to be found. The step must leave the formula's in place.
    moved = noiseless_step(make(method), case.problem, net)(optimum - bias)
    return Sides.equal(optimum - bias, moved, ROUNDING * (1 + np.abs(optimum).max() + np.abs(bias).max()))


def _squared_errors(algorithm: Any, case: Case, steps: int, trials: int) -> Array:
    """The squared distances from the start, shaped (trials, agents)."""
    simulation = case.simulation(algorithm, trials)
    simulation.advance(steps)
    return squared(simulation.estimate() - case.x)


def _noise_floor_witnesses() -> list[Instance]:
    """Noise of fixed size; noise that grows with the optimum; and, with the optimum at 0, noise that the bias makes."""
    relative = GradientNoise(0.0, 1 / 16)
    apart = replace(on_a_line([1.0, -1.0], noise=relative), network=network(weights=(62 * np.eye(2) + 1) / 64))
    lines = on_a_line([0.0], noise=GradientNoise(1.0)), on_a_line([1.0], noise=relative), apart
    return [_on_a_face(GradientNoise(1 / 64)), *((case, PenalizedDiffusion(0.5)) for case in lines)]


@TS.claim(
    "90",
    "(90)",
    "the mean-square distance to the fixed point is at most mu^2 |b| / (1 - gamma^2 - 2 mu^2 alpha), with b of (87)",
    f"{_WITHIN_51}; {_MANY_TRIALS:,} trials of 64 steps from the fixed point, with a margin of {STANDARD_ERRORS} "
    "standard errors",
    cases=_instances(ordinary_cases, noisy=True),
    stored=_noise_floor_witnesses,
    subject=_same,
    broken=broken(_same, *_WRONG_LIMITS, "exact averaging", "amplified noise"),
    kind="statistical",
    examples=8,
)
def _noise_floor(make: Maker, instance: Instance) -> Sides:
    (case, method), problem = instance, instance[0].problem
    (optimum, point), (relative, variance) = _settled(method, method, problem, case.network), _noise_moments(problem)
    mixes = np.linalg.matrix_power(case.network.weights.toarray(), 2 if method.combine == "both" else 1)  # type: ignore[attr-defined]
    b = {
        "absolute noise": variance,
        "noise at the optimum": 2 * relative * squared(optimum),
        "noise from the bias": 2 * relative * (mixes @ squared(optimum - point)).max(),
    }
    gain = method.mu**2 / (1 - _contraction_factor(problem, method.mu) ** 2 - 2 * method.mu**2 * relative)
    errors = _squared_errors(make(method), replace(case, x=point), 64, _MANY_TRIALS)
    return on_average(errors, {name: gain * part for name, part in b.items()})


def _about_trends(*faults: str) -> dict[str, Any]:
    cases = st.tuples(face_cases, st.sampled_from(COMBINE))
    return {"cases": cases, "subject": _same, "broken": broken(_same, *faults), "kind": "trend", "examples": 2}


@TS.claim(
    "124",
    "(124)",
    "the bias is O(mu): from mu = 0.001 to 0.0001, bias / mu changes by at most a tenth",
    f"{FACE}; eta = 2",
    **_about_trends("a biased gradient", "row-stochastic weights", "no mixing", "no penalty"),
)
def _bias_order(make: Maker, pair: tuple[FaceCase, str]) -> Sides:
    methods = [PenalizedDiffusion(mu, 2.0, combine=pair[1]) for mu in (1e-3, 1e-4)]
    first, second = (
        np.linalg.norm(np.subtract(*_settled(make(m), m, pair[0].problem, pair[0].network))) / m.mu for m in methods
    )
    return Sides(abs(second - first), first / 10)


def _steady_error(make: Maker, case: FaceCase, method: PenalizedDiffusion, target: Array) -> float:
    """The mean-square error, some time constants after a start at the target."""
    noisy = Case(changed(case.problem, noise=GradientNoise(1.0, 0.1)), case.network, target, seed=case.seed)
    return float(_squared_errors(make(method), noisy, round(4 / method.mu), _TRIALS).mean())


@TS.claim(
    "theorem-2",
    "Theorem 2",
    "the mean-square distance to the penalized optimum is O(mu) + O((eta mu)^2): an eighth of mu leaves at most a "
    "quarter of it",
    f"{FACE}; eta = 2; mu = 0.04 and 0.005",
    **_about_trends(*_WRONG_LIMITS),
)
def _steady_state(make: Maker, pair: tuple[FaceCase, str]) -> Sides:
    target = solve_penalized(pair[0].problem, 2.0, Penalty()).point
    first, second = (
        _steady_error(make, pair[0], PenalizedDiffusion(mu, 2.0, combine=pair[1]), target) for mu in (0.04, 0.005)
    )
    return Sides(second, first / 4)


@TS.claim(
    "56",
    "(56)",
    "with eta = mu^-theta the mean-square distance to the true optimum tends to 0: an eighth of mu at least halves it",
    f"{FACE}; theta = 1/2; mu = 0.04 and 0.005",
    stored=lambda: [(FaceCase(8), "after")],  # on most faces the penalty's own offset hides a small bias
    **_about_trends(*_WRONG_LIMITS),
)
def _vanishing_error(make: Maker, pair: tuple[FaceCase, str]) -> Sides:
    target = solve(pair[0].problem).point
    first, second = (
        _steady_error(make, pair[0], PenalizedDiffusion(mu, mu**-0.5, combine=pair[1]), target) for mu in (0.04, 0.005)
    )
    return Sides(second, first / 2)
