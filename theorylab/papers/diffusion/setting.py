"""Penalized diffusion: its assumptions, and the settings of its simulation."""

from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.diffusion import PenalizedDiffusion, curvature_range
from theorylab.arrays import Array, Matrix, dot, norm, squared
from theorylab.instances import strategies
from theorylab.instances.case import Case, every_outcome
from theorylab.instances.scenarios import changed
from theorylab.networks.weights import degrees, metropolis
from theorylab.papers.basics import small_graphs
from theorylab.papers.diffusion.cases import TS, convex_cases, noises, on_a_line, penalties, quadratic_cases
from theorylab.problems.noise import GradientNoise, Noise
from theorylab.problems.penalties import AgentPenalties, Penalty
from theorylab.problems.problem import Problem
from theorylab.theory.claim import Sides
from theorylab.theory.sides import ROUNDING


@TS.claim(
    "assumption-2",
    "Assumption 2",
    "each cost's curvature lies from its stated lambda_min to its stated lambda_max",
    cases=convex_cases,
    subject=curvature_range,
    broken={"the two bounds swapped": lambda problem: curvature_range(problem)[::-1]},
)
def _cost_curvature(bounds: Any, case: Case) -> Sides:
    (low, high), gradient, move = bounds(case.problem), case.problem.objective.subgradient, case.x - case.feasible
    change = dot(gradient(case.x) - gradient(case.x - move), move)
    return Sides([low * squared(move), change], [change, high * squared(move)])


@TS.claim(
    "assumption-3",
    "Assumption 3, on a ball",
    "each penalty's Hessian is at most its stated bound, on a stated ball",
    cases=st.tuples(convex_cases, penalties),
    subject=lambda x: float(norm(x).max()),
    broken={"a bound for a ball that misses the points": lambda x: 0.0},
)
@TS.claim(
    "assumption-3-printed",
    "Assumption 3, applied to the cubic penalty (6)",
    "one bound on its Hessian holds everywhere; but the second derivative is 6 x, so the bound for any ball (here of "
    "radius 1,000) fails outside it",
    subject=lambda x: 1000.0,
    stored=lambda: [(on_a_line([1.0], cap=0.0, x=4000.0), Penalty("cubic"))],
    corrected="assumption-3",
    slip="caution",
)
def _penalty_curvature(reach_of: Any, pair: tuple[Case, Penalty]) -> Sides:
    case, penalty = pair
    own, points = AgentPenalties(case.problem.constraints, penalty), np.stack([case.x, case.x / 2])  # type: ignore[arg-type]
    gradients = own.gradient(points)
    return Sides(norm(gradients[0] - gradients[1]), own.curvature(reach_of(points)) * norm(points[0] - points[1]))


def _without_self_weights(graph: Matrix) -> Matrix:
    return graph / degrees(graph)[:, None]


@TS.claim(
    "assumption-4",
    "Assumption 4",
    "the Metropolis weights (39) of a connected graph are primitive and doubly stochastic",
    cases=small_graphs,
    subject=metropolis,
    broken={"a walk that never stays": _without_self_weights},
)
def _primitive(rule: Any, graph: Matrix) -> Sides:
    weights = rule(graph).toarray()
    positive = np.linalg.matrix_power(weights, len(weights) ** 2) > 0
    return Sides.equal(positive, 1) & Sides.equal([weights.sum(axis=0), weights.sum(axis=1)], 1)


@TS.claim(
    "assumption-5",
    "Assumption 5",
    "gradient noise has mean 0 (41), and E|v|^2 <= alpha |w|^2 + sigma^2 (42), for added noise and for streaming data",
    "every outcome is enumerated",
    cases=st.tuples(quadratic_cases, noises),
    stored=lambda: [(on_a_line([0.0], x=1.0), GradientNoise(1.0, 0.5))],
    subject=lambda moments: moments,
    broken={"a model without the term in |w|^2": lambda moments: (0.0, moments[1])},
)
def _noise_model(change: Any, pair: tuple[Case, Noise]) -> Sides:
    case, noise = pair
    problem = changed(case.problem, noise=noise)
    drawn = every_outcome(
        replace(case, problem=problem, k=0), lambda state, env: {"g": env.subgradient(state["x"])}, {"x": case.x}
    )
    noisy, exact = drawn.state["g"], problem.objective.subgradient(case.x)
    relative, variance = change(noise.moments(problem.objective, problem.reach))
    # Large outcomes cancel in the mean, which keeps their rounding.
    return Sides.equal(drawn.expect(noisy), exact, ROUNDING * (1 + drawn.expect(np.abs(noisy)))) & Sides(
        drawn.expect(squared(noisy - exact)), {"relative": relative * squared(case.x), "absolute": variance}
    )


def _two_sided(level: Array) -> Array:
    return np.hypot(level, 0.01)


@TS.claim(
    "smoothing",
    "Section VI, corrected",
    "the one-sided smoothing sqrt(max(0, x)^2 + rho^2) - rho is 0 for x <= 0 and positive for x > 0, as (5) asks",
    cases=strategies.arrays(4),
    subject=Penalty("smoothed").value,
    broken={"the printed function": _two_sided},
)
@TS.claim(
    "smoothing-printed",
    "Section VI",
    "sqrt(x^2 + rho^2), as the copy that was read has it, meets (5)",
    subject=_two_sided,
    stored=lambda: [np.array([-1.0])],
    corrected="smoothing",
    slip="typo",
)
def _penalizes_violations_only(delta: Any, levels: Array) -> Sides:
    return Sides.equal(np.sign(delta(levels)), levels > 0)


@TS.claim(
    "simulation-step-printed",
    "Section VI, held to (51)",
    "the simulation's mu = 0.01, eta = 30 and rho = 0.01 meet condition (51) for a unit normal",
    subject=PenalizedDiffusion(0.01, 30.0, Penalty("smoothed", 0.01)),
    stored=lambda: [on_a_line([1.0], cap=0.0).problem],
    corrected="51",
    slip="caution",
)
def _simulation_step(algorithm: PenalizedDiffusion, problem: Problem) -> Sides:
    return Sides(algorithm.mu, min(algorithm.step_limits(problem).values()))
