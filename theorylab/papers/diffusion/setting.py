"""Penalized diffusion: its assumptions, and how the penalized optimum nears the true one."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.diffusion import PenalizedDiffusion, curvature_range
from theorylab.arrays import Array, Matrix, dot, norm, squared
from theorylab.engine.expectation import enumerate_step
from theorylab.networks.build import network
from theorylab.networks.weights import degrees, metropolis
from theorylab.optimum.certified import solve_penalized
from theorylab.papers.basics import small_graphs
from theorylab.problems.noise import GradientNoise, Noise, StreamingLms
from theorylab.problems.objectives import Quadratic
from theorylab.problems.penalties import PENALTIES, AgentPenalties, Penalty
from theorylab.problems.polyhedra import HalfSpace
from theorylab.problems.problem import Problem
from theorylab.theory import strategies
from theorylab.theory.claim import Paper, Sides
from theorylab.theory.strategies import Case
from theorylab.theory.trends import TrendCase, trend_cases

TS = Paper("ts", "Towfic and Sayed", "Penalized diffusion")
convex_cases = strategies.cases({"strongly_convex", "static_network"}, max_dim=2)
penalties = st.builds(Penalty, st.sampled_from(PENALTIES), st.just(0.25))
noises = st.builds(GradientNoise, st.sampled_from([1.0, 0.0625]), st.sampled_from([0.0, 0.5])) | st.just(
    StreamingLms(0.5)
)
_etas = st.sampled_from([1.0, 0.0625, 16.0, 256.0])


def with_noise(problem: Problem, noise: Noise | None) -> Problem:
    return Problem(problem.objective, problem.constraints, noise=noise, reach=problem.reach)


def one_half_line() -> Problem:
    """(x - 1)^2 / 2 subject to x <= 0."""
    return Problem(Quadratic([[[1.0]]], [[1.0]]), HalfSpace([1.0], 0.0))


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
    "Assumption 3, corrected",
    "each penalty's Hessian is at most its stated bound, on a stated ball",
    cases=st.tuples(convex_cases, penalties),
    subject=lambda x: float(norm(x).max()),
    broken={"a bound for a ball that misses the points": lambda x: 0.0},
)
@TS.claim(
    "assumption-3-printed",
    "Assumption 3 with the cubic penalty (6)",
    "one bound holds everywhere; but the second derivative is 6 x, so the bound for any ball (here of radius 1,000) "
    "fails outside it",
    subject=lambda x: 1000.0,
    stored=lambda: [(Case(one_half_line(), network("complete:1"), np.array([[4000.0]])), Penalty("cubic"))],
    corrected="assumption-3",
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
    cases=st.tuples(convex_cases, noises),
    subject=lambda moments: moments,
    broken={"a model without the term in |w|^2": lambda moments: (0.0, moments[1])},
)
def _noise_model(change: Any, pair: tuple[Case, Noise]) -> Sides:
    case, noise = pair
    problem = with_noise(case.problem, noise)
    drawn = enumerate_step(
        lambda state, env: {"g": env.subgradient(state["x"])}, {"x": case.x}, problem, case.network, 0
    )
    errors = drawn.state["g"] - problem.objective.subgradient(case.x)
    relative, variance = change(noise.moments(problem.objective, problem.reach))
    return Sides.equal(drawn.expect(errors), 0) & Sides(
        drawn.expect(squared(errors)), relative * squared(case.x) + variance
    )


def _penalized_point(problem: Problem, eta: float, penalty: Penalty) -> Array:
    return solve_penalized(problem, eta, penalty).point


def _summed_gradient(problem: Problem, point: Array) -> Array:
    return problem.objective.subgradient(np.tile(point, (problem.agents, 1))).sum(axis=0)


_ABOUT_PENALIZED: dict[str, Any] = {
    "cases": st.tuples(convex_cases, _etas, penalties),
    "subject": _penalized_point,
    "broken": {"a point a unit off": lambda *arguments: _penalized_point(*arguments) + 1},
    "examples": 10,
}


@TS.claim("45", "(45)", "|w(eta) - w| <= 2 |grad J_eta(w)| / lambda_min, for any w", "Assumption 2", **_ABOUT_PENALIZED)
def _distance_by_gradient(minimizer: Any, triple: tuple[Case, float, Penalty]) -> Sides:
    case, eta, penalty = triple
    problem, own = case.problem, AgentPenalties(case.problem.constraints, penalty)  # type: ignore[arg-type]
    points = np.vstack([case.x, _penalized_point(problem, eta, penalty) + case.x[0] / 1024])
    gradients = np.array([_summed_gradient(problem, w) + eta * problem.agents * own.mean_gradient(w) for w in points])
    return Sides(
        norm(minimizer(problem, eta, penalty) - points), 2 * norm(gradients) / problem.objective.convexity, 1e-7
    )


@TS.claim(
    "49",
    "(49)",
    "|w(eta)| <= 2 |grad J(w*)| / lambda_min + |w*|, whatever eta is",
    "Assumptions 1 and 2",
    **_ABOUT_PENALIZED,
)
def _bounded(minimizer: Any, triple: tuple[Case, float, Penalty]) -> Sides:
    case, eta, penalty = triple
    problem, best = case.problem, case.optimum.point
    bound = 2 * norm(_summed_gradient(problem, best)) / problem.objective.convexity + norm(best)
    return Sides(norm(minimizer(problem, eta, penalty)), bound, 1e-6)


@TS.claim(
    "theorem-1",
    "Theorem 1",
    "the penalized optimum tends to the true one: each factor of 100 in eta, from 10 to 100,000, at least halves the "
    "distance",
    "4 agents with active half-spaces; all three penalties",
    cases=st.tuples(trend_cases("path"), penalties),
    subject=_penalized_point,
    broken={"a capped eta": lambda problem, eta, penalty: _penalized_point(problem, min(eta, 100), penalty)},
    kind="trend",
    examples=5,
)
def _approaches_optimum(minimizer: Any, pair: tuple[TrendCase, Penalty]) -> Sides:
    problem, penalty = pair[0].problem, pair[1]
    best = Case(problem, pair[0].network, problem.start).optimum.point
    distances = np.array([norm(minimizer(problem, eta, penalty) - best) for eta in (10, 1e3, 1e5)])
    return Sides(distances[1:], distances[:-1] / 2)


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
)
def _penalizes_violations_only(delta: Any, levels: Array) -> Sides:
    return Sides.equal(np.sign(delta(levels)), levels > 0)


@TS.claim(
    "simulation-step-printed",
    "Section VI",
    "the simulation's mu = 0.01, eta = 30 and rho = 0.01 meet condition (51) for a unit normal",
    subject=PenalizedDiffusion(0.01, 30.0, Penalty("smoothed", 0.01)),
    stored=lambda: [one_half_line()],
    corrected="51",
)
def _simulation_step(algorithm: PenalizedDiffusion, problem: Problem) -> Sides:
    return Sides(algorithm.mu, min(algorithm.step_limits(problem).values()))
