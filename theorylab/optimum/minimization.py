"""Finding a certified optimum: solve in a frame, move the frame to the answer, polish, and judge."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from theorylab.arrays import Array, norm, squared
from theorylab.errors import InputError
from theorylab.optimum.conic import dual_bound, solve_conic
from theorylab.optimum.ellipsoid import MOST_DIMENSIONS, shrink_ellipsoid
from theorylab.optimum.frames import Frame, frame_at
from theorylab.optimum.local import Local
from theorylab.optimum.polish import polish
from theorylab.optimum.task import Task
from theorylab.problems.constraints import EMPTY, Constraints
from theorylab.problems.numbers import EPSILON
from theorylab.problems.solvers import ATTEMPTS
from theorylab.problems.terms import squares

GAP_TOLERANCE = 1e-6
_AIM = 1e-10
_FRAMES = 4
_LARGE = 100_000  # entries of smooth data, past which Newton's method is far quicker than a conic solver
_CLARABEL = [options for options in ATTEMPTS if options["solver"] == "CLARABEL"]

Progress = Callable[[float, str], None]


class Unbounded(InputError):
    def __init__(self) -> None:
        super().__init__("the problem is unbounded: its objective has no least value; add a ball or a box")


@dataclass(frozen=True)
class Optimum:
    """A certified minimizer.

    Attributes:
        value: the objective at `point`, computed by theorylab and not by the solver.
        gap: the distance from `value` to a lower bound on the optimum.
        violation: by how much `point` breaks its worst constraint.
        solver: what found the point before it was polished: "CLARABEL", "NEWTON" or "ELLIPSOID".
    """

    point: Array
    value: float
    gap: float
    violation: float
    solver: str


def _refuse_if_infeasible(task: Task, near: Array | None = None) -> None:
    """Believe it only if the sum of the violations has a positive lower bound."""
    sets_only = Task(task.dim, [], lambda _: 0.0, task.constraints)
    local = Local(sets_only, frame_at(sets_only, sets_only.start if near is None else near))
    violation = local.excess(local.levels(local.origin)).max()
    if violation == 0:
        return
    local = Local(sets_only, replace(local.frame, scale=local.frame.scale * violation))
    local.lower, local.upper, local.is_hard = np.maximum(local.lower, -1), np.ones(len(local.upper)), ~local.is_hard
    answer = solve_conic(local, _CLARABEL[0])
    z, multipliers, _ = polish(local, answer.multipliers, answer.z)
    if local.bound(z, multipliers, cover=1e12).lower > np.abs(multipliers) @ local.level_tolerance(z):
        raise InputError(EMPTY)


class Minimization:
    """Attributes:
    floor: the size below which a value's error is judged absolutely.
    best: the feasible point with the least gap so far.
    """

    def __init__(self, task: Task, progress: Progress | None = None) -> None:
        self.task, self.progress = task, progress or (lambda share, stage: None)
        self.first = frame_at(task, task.start)
        self.local = Local(task, self.first)
        self.floor = min(1.0, self.local.unit)
        self.multipliers = np.zeros(len(self.local.sizes))
        self.best: Optimum | None = None
        self.failures: list[str] = []
        self._least = np.inf

    def _enter(self, frame: Frame) -> None:
        local = Local(self.task, frame)
        self.multipliers, self.local = self.multipliers * local.sizes / self.local.sizes, local

    def _move_to(self, point: Array) -> None:
        if np.isfinite(self.task.value(point)):
            self._enter(frame_at(self.task, point, self.first, self.local.frame))

    def _consider(self, z: Array, lower: float, solver: str) -> None:
        task, local = self.task, self.local
        if not np.all(local.excess(local.levels(z)) <= local.level_tolerance(z)):
            return
        point = np.clip(local.frame.point(z), *task.bounds)
        value = float(task.value(point))
        # Any feasible point with a lower value overrules a bound, as when a user's model or constant is wrong.
        self._least = min(self._least, value)
        if self.best:
            self.best = replace(self.best, gap=max(self.best.gap, self.best.value - self._least))
        gap = max(abs(value - lower), value - self._least)
        if np.isfinite(gap) and (self.best is None or gap < self.best.gap):
            violation = float(task.constraints.violation(point)) if task.constraints and not task.penalty else 0.0
            self.best = Optimum(point, value, gap, violation, solver)

    def _rounding_error(self, best: Optimum) -> float:
        """What rounding the point to doubles may do to the value."""
        signs = np.random.default_rng(0).choice([-1, 1], (4, self.task.dim))
        return max(abs(float(self.task.value(best.point * (1 + 8 * EPSILON * s))) - best.value) for s in signs)

    def _is_within(self, share: float, absolute: float) -> bool:
        if self.best is None:
            return False
        value, gap = abs(self.best.value), self.best.gap
        if gap <= max(share * value, absolute * self.floor):
            return True
        is_exact_fit = self.task.floor == 0 and value + gap <= 1e-12 * self.first.height
        return is_exact_fit and value + gap <= self._rounding_error(self.best)

    def _polish(self, solver: str) -> None:
        for _ in range(_FRAMES):
            self.progress(0.8, "polishing")
            z, self.multipliers, bound = polish(self.local, self.multipliers, self.local.origin)
            # A frame's tolerances mean something only near its center.
            if np.abs(z).max() <= 1:
                self._consider(z, bound.lower, solver)
            if self._is_within(_AIM, 1e-30) or not z.any() or (bound.error > 1e-6 and norm(z) < 1e-2):
                return
            self._move_to(self.local.frame.point(z))
            self._consider(self.local.origin, self.task.floor, solver)

    def _try_conic(self, options: dict[str, Any]) -> None:
        self.progress(0.1, "solving with Clarabel")
        local = self.local
        answer = solve_conic(local, options)
        if answer.status == "optimal":
            point, self.multipliers = local.frame.point(answer.z), answer.multipliers
            self._move_to(point)
            self._polish("CLARABEL")
            if self.task.has_calls and not self._is_within(_AIM, 1e-12):  # a hidden kink defeats the tangent's bound
                lower = dual_bound(local, answer, options)
                for candidate in (point, self.best.point) if self.best else (point,):
                    self._move_to(candidate)
                    self._consider(self.local.origin, lower, "CLARABEL")
            return
        self.failures.append(answer.status)
        if answer.status == "infeasible":
            _refuse_if_infeasible(self.task)
        may_be_unbounded = self.task.floor == -np.inf and not self.task.is_bounded
        if answer.status == "unbounded" and may_be_unbounded:
            # A constraint that is far off in this frame can go unnoticed, so ask again with all of them near.
            distance = np.abs(local.levels(local.origin)).max(initial=1.0)
            self._enter(replace(local.frame, scale=local.frame.scale * distance))
            strict = options | {"tol_infeas_abs": 1e-13, "tol_infeas_rel": 1e-13}
            if solve_conic(self.local, strict).program.status == "unbounded":
                raise Unbounded
        elif not may_be_unbounded or options is _CLARABEL[-1]:  # or the point would run off, and the frame with it
            self._polish("NEWTON")

    def _try_ellipsoid(self) -> None:
        self.progress(0.9, "shrinking an ellipsoid")
        if self.task.constraints and not self.task.penalty:
            self._move_to(nearest_point(self.task.constraints, self.local.frame.center))
        z, lower = shrink_ellipsoid(self.local, 1e-3 * self.floor)
        self._consider(z, lower, "ELLIPSOID")

    def _is_at_resolution(self) -> bool:
        return self.best is not None and self.best.gap <= 10 * self._rounding_error(self.best)

    def run(self, for_the_point: bool = False) -> Optimum:
        """`for_the_point` accepts any gap that comes of rounding the point, however large beside the value."""
        task, entries = self.task, sum(len(term.targets) * self.task.dim for term in self.task.losses)
        if not task.has_model or (entries > _LARGE and len(self.local.sizes) == self.local.is_hard.sum() <= 1):
            self._polish("NEWTON")
        for attempt, options in enumerate(_CLARABEL if task.has_model else ()):
            if self._is_within(GAP_TOLERANCE, 1e-12):
                break
            frame = self.local.frame
            if attempt:  # where the usual scale fails, a longer or a shorter one may not
                longer = np.minimum(frame.span, np.maximum(frame.scale, task.bounds[1] - task.bounds[0]))
                self._enter(replace(frame, scale=longer if attempt == 1 else frame.cautious_scale))
            self._try_conic(options)
        if not task.has_model and task.dim <= MOST_DIMENSIONS and not self._is_within(_AIM, 1e-12):
            self._try_ellipsoid()
        is_close = self._is_within(GAP_TOLERANCE, GAP_TOLERANCE) or (for_the_point and self._is_at_resolution())
        accepted = self.best if is_close else None
        # A violation that is nothing on the objective's scale may be a real gap between the sets.
        is_inside = accepted and accepted.violation <= 16 * EPSILON * norm(accepted.point)
        if task.families and not task.penalty and not is_inside:
            _refuse_if_infeasible(task, accepted.point if accepted else None)
        if accepted:
            self.progress(1.0, "certified")
            return accepted
        raise InputError(f"no solver gave an optimum that could be certified ({self._outcome()}); {self._advice()}")

    def _outcome(self) -> str:
        reached = (
            f"value {self.best.value:.6g} with gap {self.best.gap:.1e}" if self.best else "no bound at a feasible point"
        )
        return "; ".join([*self.failures, reached])

    def _advice(self) -> str:
        if not self.task.has_model:
            return "give the CustomObjective a CVXPY model"
        if self._is_at_resolution():
            return "the optimum is too far from the origin for double precision; move the origin"
        return "try rescaling the data"


@np.errstate(all="ignore")
def nearest_point(constraints: Constraints, point: Array) -> Array:
    """The certified projection on the intersection of all the sets."""
    distance = squares(np.ones(len(point)), point)
    task = Task(len(point), distance, lambda x: squared(x - point) / 2, constraints)
    return Minimization(task).run(for_the_point=True).point
