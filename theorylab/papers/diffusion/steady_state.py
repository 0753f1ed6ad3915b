"""Penalized diffusion: contraction, bias and steady state."""

from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.diffusion import COMBINE, ConsensusProjection, PenalizedDiffusion, curvature_range
from theorylab.arrays import Array, norm, squared
from theorylab.networks.build import network
from theorylab.optimum.certified import solve, solve_penalized
from theorylab.papers.diffusion.setting import TS, convex_cases, noises, with_noise
from theorylab.papers.moments import Maker
from theorylab.problems.noise import GradientNoise, Noise
from theorylab.problems.objectives import Quadratic
from theorylab.problems.penalties import AgentPenalties, Penalty
from theorylab.problems.problem import Problem
from theorylab.theory.claim import Sides
from theorylab.theory.constants.fixed_points import exact_bias, fixed_point, noiseless_step
from theorylab.theory.strategies import Case
from theorylab.theory.tampering import broken
from theorylab.theory.trends import TrendCase, trend_cases

_TRIALS = 200
_STANDARD_ERRORS = 6
_WITHIN_51 = "Assumptions 2 to 5; mu within (51)"
Instance = tuple[Case, PenalizedDiffusion]


@st.composite
def _instances(draw: st.DrawFn, noisy: bool = False, kinds: tuple[str, ...] = ("quadratic", "smoothed")) -> Instance:
    case = draw(convex_cases)
    case = replace(case, problem=with_noise(case.problem, draw(noises) if noisy else None))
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
    cases=_instances(noisy=True),
    subject=lambda method, problem: min(method.step_limits(problem).values()),
    broken={
        "a limit that ignores the noise": lambda method, problem: min(
            method.step_limits(with_noise(problem, None)).values()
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


def _long_step() -> list[Instance]:
    """Two agents with weights 1/2, and mu times the curvature at 1.5."""
    problem = Problem(Quadratic(np.ones((2, 1, 1)), np.zeros((2, 1))))
    return [(Case(problem, network("complete:2"), np.array([[1.0], [-1.0]])), PenalizedDiffusion(1.5))]


@TS.claim(
    "74",
    "(74)",
    "without noise, a step contracts by gamma in the block-maximum norm",
    _WITHIN_51,
    cases=_instances(),
    stored=_long_step,
    subject=_same,
    broken={"the consensus form": _as_consensus, **broken(_same, "a flipped gradient")},
)
def _contraction(make: Maker, instance: Instance) -> Sides:
    case, method = instance
    step, other = noiseless_step(make(method), case.problem, case.network), case.x[::-1] / 2 + case.feasible  # type: ignore[arg-type]
    return Sides(
        norm(step(case.x) - step(other)).max(),
        _contraction_factor(case.problem, method.mu) * norm(case.x - other).max(),
    )


def _settled(algorithm: Any, method: PenalizedDiffusion, problem: Problem, net: Any) -> tuple[Array, Array]:
    """The penalized optimum, and the algorithm's fixed point."""
    optimum = solve_penalized(problem, method.eta, method.penalty).point
    return optimum, fixed_point(algorithm, problem, net, optimum)


@TS.claim(
    "99",
    "(99)",
    "the bias formula gives the fixed point of the algorithm's own step",
    "quadratic costs and penalties, with the same constraints active at the optimum and the fixed point",
    cases=_instances(kinds=("quadratic",)),
    subject=_same,
    broken={
        "combining at the other time": lambda method: replace(
            method, combine="before" if method.combine == "after" else "after"
        )
    },
)
def _bias_formula(make: Maker, instance: Instance) -> Sides | None:
    case, method = instance
    optimum, point = _settled(make(method), method, case.problem, case.network)
    bias = exact_bias(method, case.problem, case.network, optimum)  # type: ignore[arg-type]
    return None if bias is None else Sides.equal(optimum - bias, point, 1e-8)


def _squared_errors(
    algorithm: Any, problem: Problem, net: Any, start: Array, steps: int, target: Array, seed: int
) -> Array:
    simulation = Case(problem, net, start, seed=seed).simulation(algorithm, _TRIALS)
    simulation.advance(steps)
    return squared(simulation.estimate() - target)


@TS.claim(
    "90",
    "(90)",
    "the mean-square distance to the fixed point is at most mu^2 |b| / (1 - gamma^2 - 2 mu^2 alpha)",
    f"{_WITHIN_51}; {_TRIALS} trials of 100 steps from the fixed point, with a margin of {_STANDARD_ERRORS} standard "
    "errors",
    cases=_instances(noisy=True),
    subject=_same,
    broken=broken(_same, "amplified noise"),
    kind="statistical",
    examples=10,
)
def _noise_floor(make: Maker, instance: Instance) -> Sides:
    (case, method), problem = instance, instance[0].problem
    (optimum, point), (relative, variance) = _settled(method, method, problem, case.network), _noise_moments(problem)
    mixes = np.linalg.matrix_power(case.network.weights.toarray(), 2 if method.combine == "both" else 1)  # type: ignore[attr-defined]
    b = 2 * relative * mixes @ squared(optimum - point) + variance + 2 * relative * squared(optimum)
    bound = method.mu**2 * b.max() / (1 - _contraction_factor(problem, method.mu) ** 2 - 2 * method.mu**2 * relative)
    errors = _squared_errors(make(method), problem, case.network, point, 100, point, case.seed)
    return Sides(errors.mean(axis=0), bound, _STANDARD_ERRORS * errors.std(axis=0) / np.sqrt(_TRIALS) + 1e-12)


def _about_trends(*faults: str) -> dict[str, Any]:
    cases = st.tuples(trend_cases("path"), st.sampled_from(COMBINE))
    return {"cases": cases, "subject": _same, "broken": broken(_same, *faults), "kind": "trend", "examples": 2}


@TS.claim(
    "124",
    "(124)",
    "the bias is O(mu): from mu = 0.001 to 0.0001, bias / mu changes by at most a tenth",
    "4 agents with active half-spaces; eta = 2",
    **_about_trends("row-stochastic weights"),
)
def _bias_order(make: Maker, pair: tuple[TrendCase, str]) -> Sides:
    methods = [PenalizedDiffusion(mu, 2.0, combine=pair[1]) for mu in (1e-3, 1e-4)]
    first, second = (
        np.linalg.norm(np.subtract(*_settled(make(m), m, pair[0].problem, pair[0].network))) / m.mu for m in methods
    )
    return Sides(abs(second - first), first / 10)


def _steady_error(make: Maker, case: TrendCase, method: PenalizedDiffusion, target: Array) -> float:
    """The mean-square error, some time constants after a start at the target."""
    problem = with_noise(case.problem, GradientNoise(1.0, 0.1))
    return float(
        _squared_errors(make(method), problem, case.network, target, round(4 / method.mu), target, case.seed).mean()
    )


@TS.claim(
    "theorem-2",
    "Theorem 2",
    "the mean-square distance to the penalized optimum is O(mu) + O((eta mu)^2): an eighth of mu leaves at most a "
    "quarter of it",
    "4 agents with active half-spaces; eta = 2; mu = 0.04 and 0.005",
    **_about_trends("no penalty"),
)
def _steady_state(make: Maker, pair: tuple[TrendCase, str]) -> Sides:
    target = solve_penalized(pair[0].problem, 2.0, Penalty()).point
    first, second = (
        _steady_error(make, pair[0], PenalizedDiffusion(mu, 2.0, combine=pair[1]), target) for mu in (0.04, 0.005)
    )
    return Sides(second, first / 4)


@TS.claim(
    "56",
    "(56)",
    "with eta = mu^-theta the mean-square distance to the true optimum tends to 0: an eighth of mu at least halves it",
    "4 agents with active half-spaces; theta = 1/2; mu = 0.04 and 0.005",
    **_about_trends("no penalty"),
)
def _vanishing_error(make: Maker, pair: tuple[TrendCase, str]) -> Sides:
    target = solve(pair[0].problem).point
    first, second = (
        _steady_error(make, pair[0], PenalizedDiffusion(mu, mu**-0.5, combine=pair[1]), target) for mu in (0.04, 0.005)
    )
    return Sides(second, first / 2)
