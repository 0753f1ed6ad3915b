"""Penalized diffusion: the true and the penalized optimum are unique, and the one nears the other."""

from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.diffusion import curvature_range
from theorylab.arrays import Array, norm
from theorylab.instances.case import Case
from theorylab.instances.long_runs import FaceCase
from theorylab.optimum.certified import Optimum, solve, solve_penalized
from theorylab.papers.diffusion.cases import FACE, TS, convex_cases, face_cases, on_a_line, penalties
from theorylab.problems.constraints import Constraints
from theorylab.problems.penalties import AgentPenalties, Penalty
from theorylab.problems.polyhedra import HalfSpace
from theorylab.problems.problem import Problem
from theorylab.theory.sides import ROUNDING, Sides

_etas = st.sampled_from([1.0, 0.0625, 16.0, 256.0])


def _unique(problem: Problem, optimum: Optimum, points: Array, values: Array) -> Sides:
    """The cost grows quadratically away from the minimizer, so no other point can tie with it."""
    curvature, distances = curvature_range(problem)[0].mean(), norm(points - optimum.point)
    # The certified gap bounds how far the solver's value and point are from the true ones.
    gap = optimum.gap + 1e-7 * (1 + abs(optimum.value))
    tolerance = gap + np.sqrt(2 * gap * curvature) * distances + ROUNDING * np.abs(values)
    return Sides(optimum.value - values, {"curvature": -curvature * distances**2 / 2}, tolerance)


def _moved(minimize: Any) -> dict[str, Any]:
    """A minimizer that offers a second point of the same value."""

    def second(*arguments: Any) -> Optimum:
        optimum = minimize(*arguments)
        return replace(optimum, point=optimum.point + 0.25)

    return {"a second minimizer": second}


@TS.claim(
    "fact-1",
    "Fact 1",
    "the optimum is unique: J(w*) - J(w) <= -sum_k lambda_k,min |w - w*|^2 / 2 for every feasible w",
    "Assumption 1 and (36)",
    cases=convex_cases,
    stored=lambda: [on_a_line([0.0, 1.0], cap=2.0, x=[-2.0, 0.5])],
    subject=solve,
    broken=_moved(solve),
    examples=10,
)
def _unique_optimum(minimize: Any, case: Case) -> Sides:
    points = case.nearest(case.x)
    return _unique(case.problem, minimize(case.problem), points, case.problem.value(points))


def _penalized_optimum(problem: Problem, eta: float, penalty: Penalty) -> Optimum:
    return solve_penalized(problem, eta, penalty) if eta else solve(Problem(problem.objective))


def _infeasible() -> Case:
    case = on_a_line([0.0, 1.0], x=[-2.0, 0.5])
    apart = Constraints(HalfSpace([[1.0], [-1.0]], [-1.0, -1.0]), [[0], [1]])
    return replace(case, problem=Problem(case.problem.objective, apart))


@TS.claim(
    "fact-2",
    "Fact 2",
    "the penalized optimum is unique, by the same inequality for J_eta and every w",
    "(36); any eta >= 0; the constraints may be infeasible",
    cases=st.tuples(convex_cases, _etas | st.just(0.0), penalties),
    stored=lambda: [(_infeasible(), eta, Penalty()) for eta in (0.0, 16.0)],
    subject=_penalized_optimum,
    broken=_moved(_penalized_optimum),
    examples=10,
)
def _unique_penalized_optimum(minimize: Any, triple: tuple[Case, float, Penalty]) -> Sides:
    case, eta, penalty = triple
    own = AgentPenalties(case.problem.constraints, penalty)  # type: ignore[arg-type]
    values = case.problem.value(case.x) + eta * np.array([own.mean(w) for w in case.x])
    return _unique(case.problem, minimize(case.problem, eta, penalty), case.x, values)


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


@TS.claim(
    "45",
    "(45)",
    "|w(eta) - w| <= 2 |grad J_eta(w)| / lambda_min, for any w",
    "Assumption 2",
    stored=lambda: [(on_a_line([0.0], cap=2.0, x=1.0), 1.0, Penalty())],
    **_ABOUT_PENALIZED,
)
def _distance_by_gradient(minimizer: Any, triple: tuple[Case, float, Penalty]) -> Sides:
    case, eta, penalty = triple
    problem, own = case.problem, AgentPenalties(case.problem.constraints, penalty)  # type: ignore[arg-type]
    points = np.vstack([case.x, _penalized_point(problem, eta, penalty) + case.x[0] / 1024])
    gradients = np.array([_summed_gradient(problem, w) + eta * problem.agents * own.mean_gradient(w) for w in points])
    return Sides(
        norm(minimizer(problem, eta, penalty) - points),
        {"gradient": 2 * norm(gradients) / problem.objective.convexity},
        1e-7,
    )


@TS.claim(
    "49",
    "(49)",
    "|w(eta)| <= 2 |grad J(w*)| / lambda_min + |w*|, whatever eta is",
    "Assumptions 1 and 2",
    stored=lambda: [(on_a_line([1.0], cap=cap), 2.0**-8, Penalty()) for cap in (0.0, 2.0)],
    **_ABOUT_PENALIZED,
)
def _bounded(minimizer: Any, triple: tuple[Case, float, Penalty]) -> Sides:
    case, eta, penalty = triple
    problem, best = case.problem, case.optimum.point
    bound = {"gradient": 2 * norm(_summed_gradient(problem, best)) / problem.objective.convexity, "optimum": norm(best)}
    return Sides(norm(minimizer(problem, eta, penalty)), bound, 1e-6)


@TS.claim(
    "theorem-1",
    "Theorem 1",
    "the penalized optimum tends to the true one: each factor of 100 in eta, from 10 to 100,000, at least halves the "
    "distance",
    f"{FACE}; all three penalties",
    cases=st.tuples(face_cases, penalties),
    subject=_penalized_point,
    broken={"a capped eta": lambda problem, eta, penalty: _penalized_point(problem, min(eta, 100), penalty)},
    kind="trend",
    examples=5,
)
def _approaches_optimum(minimizer: Any, pair: tuple[FaceCase, Penalty]) -> Sides:
    problem, penalty = pair[0].problem, pair[1]
    best = solve(problem).point
    distances = np.array([norm(minimizer(problem, eta, penalty) - best) for eta in (10, 1e3, 1e5)])
    return Sides(distances[1:], distances[:-1] / 2)
