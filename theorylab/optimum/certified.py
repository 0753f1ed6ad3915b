"""Optima that are trusted only after a check that does not rely on the solver.

`minimization` leads. It has CVXPY solve the `task` in one of the `frames` (`local_terms`, `conic`), has `polish`
refine the answer, and accepts it if its value, computed afresh, meets the lower bound of `local`.
"""

import warnings
from dataclasses import replace

import numpy as np

from theorylab.arrays import Array
from theorylab.errors import InputError
from theorylab.optimum.minimization import Minimization, Optimum, Progress, Unbounded
from theorylab.optimum.separable import NO_MINIMIZER, has_no_minimizer
from theorylab.optimum.task import Task
from theorylab.problems.numbers import positive
from theorylab.problems.penalties import AgentPenalties, Penalty
from theorylab.problems.problem import Problem, require_problem
from theorylab.problems.samples import SampleLoss
from theorylab.problems.sets import Ball
from theorylab.problems.terms import linear

__all__ = ["Optimum", "solve", "solve_penalized"]


def _task(problem: Problem) -> Task:
    terms = problem.objective.terms() + (problem.regularizer.terms(problem.dim) if problem.regularizer else [])
    return Task(problem.dim, terms, problem.value, problem.constraints)


def _bounding_box(task: Task) -> tuple[Array, Array]:
    """Raises `Unbounded` if there is none."""
    if task.penalty or not task.families:
        raise Unbounded
    corners = np.array(task.bounds)
    for side, k in np.argwhere(np.isinf(corners)):
        slope = (1 - 2 * side) * np.eye(1, task.dim, k)[0]
        least = Minimization(Task(task.dim, [linear(slope)], slope.dot, task.constraints)).run()
        corners[side, k] = slope[k] * (least.value - least.gap)
    return corners[0], corners[1]


@np.errstate(all="ignore")
def _certified(task: Task, progress: Progress | None = None) -> Optimum:
    if not (task.has_model or task.convexity.all() or task.is_bounded):
        try:
            task = replace(task, box=_bounding_box(task))
        except Unbounded:
            raise InputError(
                "this optimum cannot be certified: a CustomObjective needs a CVXPY model=, strong convexity "
                "(convexity= above 0) or a bounded set, such as a Ball, and has none of them"
            ) from None
    return Minimization(task, progress).run()


def _narrowed(problem: Problem) -> tuple[Problem, Array] | None:
    """The problem without its data's empty columns, where their coordinates are 0 at an optimum."""
    ball = problem.only_set
    around_origin = isinstance(ball, Ball) and not ball.centers.any()
    if not isinstance(problem.objective, SampleLoss) or (problem.constraints and not around_origin):
        return None
    if not (narrowed := problem.objective.narrowed()):
        return None
    objective, used = narrowed
    smaller = Ball(np.zeros(len(used)), ball.radii) if isinstance(ball, Ball) else None
    return Problem(objective, smaller, regularizer=problem.regularizer), used


def solve(problem: Problem, progress: Progress | None = None) -> Optimum:
    """The certified optimum, or else a refusal. `progress` is told a rough share of the work, and its stage."""
    require_problem(problem)
    if narrowed := _narrowed(problem):
        optimum, point = solve(narrowed[0], progress), np.zeros(problem.dim)
        point[narrowed[1]] = optimum.point
        return replace(optimum, point=point)
    task = _task(problem)
    optimum = _certified(task, progress)
    if has_no_minimizer(task, optimum.point, optimum.gap):
        warnings.warn(NO_MINIMIZER, stacklevel=2)
    return optimum


def solve_penalized(problem: Problem, eta: float, penalty: Penalty) -> Optimum:
    """The certified minimizer of the mean of f_i + eta p_i, without constraints."""
    require_problem(problem)
    eta = positive("eta", eta)
    if problem.constraints is None:
        return solve(problem)
    penalties = AgentPenalties(problem.constraints, penalty)

    def value(point: Array) -> float:
        return float(problem.value(point)) + eta * penalties.mean(point)

    return _certified(replace(_task(problem), value=value, penalty=penalty, eta=eta))
