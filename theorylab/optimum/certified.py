"""Optima from CVXPY that are trusted only after a check that does not rely on the solver.

The objective and the constraints are evaluated again at the returned point. The solver's multipliers then give a
function that lies below the Lagrangian, whatever their accuracy, and its least value bounds the optimum from below.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import root

from theorylab.arrays import Array, norm
from theorylab.errors import InputError, require_positive
from theorylab.problems.constraints import Constraints
from theorylab.problems.objectives import Minorant, Model
from theorylab.problems.penalties import AgentPenalties, Penalty
from theorylab.problems.polyhedra import Polyhedral
from theorylab.problems.problem import Problem

GAP_TOLERANCE = 1e-6
VIOLATION_TOLERANCE = 1e-8
_ROWS_AT_ONCE = 40


def _clarabel(tolerance: float, **more: Any) -> dict[str, Any]:
    return {"solver": "CLARABEL", "tol_gap_abs": tolerance, "tol_gap_rel": tolerance, "tol_feas": tolerance, **more}


ATTEMPTS: tuple[dict[str, Any], ...] = (
    _clarabel(1e-10),
    _clarabel(1e-12, max_step_fraction=0.8, max_iter=500),
    _clarabel(1e-9, equilibrate_enable=False, max_step_fraction=0.9),
    {"solver": "SCS", "eps": 1e-10, "max_iters": 50_000},
)


@dataclass(frozen=True)
class Optimum:
    """A certified minimizer.

    Attributes:
        value: the objective at `point`, computed by theorylab and not by the solver.
        gap: `value` less a lower bound on the optimum. Where the set is unbounded, the bound is sure to cover only
            the points within 1 + |point| of `point`.
        violation: by how much `point` breaks its worst constraint.
    """

    point: Array
    value: float
    gap: float
    violation: float
    solver: str


def feasible_set_model(constraints: Constraints, x: Any, rows: Array) -> Model:
    """The listed rows as CVXPY constraints. The minorant lies below 0 on the feasible set."""
    groups = []
    for family, _, own in constraints.by_family(rows):
        equality = family.rows.equality[own]
        if equality.any():
            groups.append((family, own[equality], family.boundary(x, own[equality]) == 0, -np.inf))
        if not equality.all():
            groups.append((family, own[~equality], family.boundary(x, own[~equality]) <= 0, 0.0))

    def minorant(point: Array) -> Minorant:
        total = Minorant(0.0, np.zeros(constraints.dim))
        for family, own, constraint, least in groups:
            multipliers = np.maximum(np.ravel(constraint.dual_value), least)
            value, curvature = multipliers @ family.levels(point)[own], multipliers @ family.rows.curvature[own]
            total += Minorant(float(value), family.pull(point, own, multipliers), float(curvature))
        return total

    return Model(0, minorant, [constraint for _, _, constraint, _ in groups])


def solve_quietly(program: Any, options: dict[str, Any]) -> str:
    """The solver's status, in one word where it is not "optimal"."""
    import cvxpy as cp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # "may be inaccurate": the caller judges that
        try:
            program.solve(**options)
        except (cp.SolverError, ValueError):  # SCS raises ValueError for a program without constraints
            return "failed"
    return str(program.status).removesuffix("_inaccurate")


def _solve_by_generation(
    models: list[Model], x: Any, constraints: Constraints | None, options: dict[str, Any]
) -> tuple[str, list[Model]]:
    """Solve with a few of the curved constraints, adding those that the solution breaks until it breaks none."""
    import cvxpy as cp

    everything = np.arange(len(constraints.rows.component) if constraints else 0)
    parts = constraints.by_family(everything) if constraints else ()
    first = [places if isinstance(family, Polyhedral) else places[:_ROWS_AT_ONCE] for family, places, _ in parts]
    rows = np.concatenate([everything[:0], *first])
    while True:
        used = [*models, feasible_set_model(constraints, x, rows)] if constraints else models
        objective = cp.Minimize(sum(model.expression for model in used))
        status = solve_quietly(cp.Problem(objective, [c for model in used for c in model.constraints]), options)
        if constraints is None or len(rows) == len(everything) or status not in ("optimal", "unbounded"):
            return status, used
        if status == "unbounded":
            rows = everything
            continue
        excess = constraints.excess(constraints.levels(x.value))
        excess[rows] = 0
        broken = np.argsort(-excess)[: min(_ROWS_AT_ONCE, np.count_nonzero(excess > 0))]
        if len(broken) == 0:
            return status, used
        rows = np.union1d(rows, broken)


def _lower_bound(minorant: Minorant, distance: float) -> float:
    """The least value of a minorant within `distance` of its point."""
    slope = float(norm(minorant.slope))
    if slope < minorant.curvature * distance:
        return minorant.value - slope**2 / (2 * minorant.curvature)
    return minorant.value - slope * distance


def _certified(
    models: list[Model],
    x: Any,
    constraints: Constraints | None,
    value: Callable[[Array], float],
    polish: Callable[[Array], Array],
) -> Optimum:
    failures = []
    for options in ATTEMPTS:
        status, used = _solve_by_generation(models, x, constraints, options)
        if status != "optimal":
            failures.append(status)
            # Bad scaling can make one solve say either, so it takes two.
            if failures.count("infeasible") == 2:
                raise InputError("the problem is infeasible: the intersection of its sets is empty")
            if failures.count("unbounded") == 2:
                raise InputError("the problem is unbounded: its objective has no least value; add a ball or a box")
            continue
        point = polish(np.asarray(x.value))
        size, reached = float(norm(point)), value(point)
        distance = size + (constraints.reach if constraints and constraints.reach < math.inf else 1.0)
        gap = reached - _lower_bound(sum((m.minorant(point) for m in used[1:]), used[0].minorant(point)), distance)
        violation = float(constraints.violation(point)) if constraints else 0.0
        if abs(gap) <= GAP_TOLERANCE * max(1.0, abs(reached)) and violation <= VIOLATION_TOLERANCE * (1 + size):
            return Optimum(point, reached, max(gap, 0.0), violation, options["solver"])
        failures.append(f"gap {gap:.1e}, violation {violation:.1e}")
    raise InputError(
        f"no solver gave an optimum that could be certified ({'; '.join(failures)}); try rescaling the data"
    )


def _models(problem: Problem) -> tuple[list[Model], Any]:
    import cvxpy as cp

    x = cp.Variable(problem.dim)
    return [part.model(x) for part in (problem.objective, problem.regularizer) if part], x


def solve(problem: Problem) -> Optimum:
    """The certified optimum. An inaccurate solve is retried with other settings, or else refused."""
    only_set = problem.only_set
    polish = only_set.project if only_set else np.asarray
    return _certified(*_models(problem), problem.constraints, lambda point: float(problem.value(point)), polish)


def solve_penalized(problem: Problem, eta: float, penalty: Penalty) -> Optimum:
    """The certified minimizer of the mean of f_i + eta p_i, without constraints."""
    require_positive("eta", eta)
    if problem.constraints is None:
        return solve(problem)
    penalties = AgentPenalties(problem.constraints, penalty)
    models, x = _models(problem)

    def gradient(point: Array) -> Array:
        everywhere = np.broadcast_to(point, (problem.agents, problem.dim))
        return problem.objective.subgradient(everywhere).mean(axis=0) + eta * penalties.mean_gradient(point)

    def polish(point: Array) -> Array:
        # An interior-point solver leaves an error of about the root of its tolerance in the point.
        if "smooth" not in problem.traits or problem.regularizer:
            return point
        return min(point, root(gradient, point, tol=1e-14).x, key=lambda p: float(norm(gradient(p))))

    def value(point: Array) -> float:
        return float(problem.value(point)) + eta * penalties.mean(point)

    return _certified([*models, penalties.model(x, eta)], x, None, value, polish)
