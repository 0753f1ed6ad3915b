"""A problem: minimize the mean of the agents' objectives over the intersection of their sets."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from theorylab.arrays import Array, finite_array
from theorylab.errors import InputError, look_up
from theorylab.problems.constraints import Constraints
from theorylab.problems.mirrors import MIRRORS, EntropicMirror, QuadraticMirror
from theorylab.problems.noise import Noise, StreamingLms
from theorylab.problems.numbers import positive
from theorylab.problems.objectives import Objective
from theorylab.problems.polyhedra import Box, Simplex
from theorylab.problems.regularizers import Regularizer
from theorylab.problems.sets import Ball, Sets


class Problem:
    """Minimize (1/n) sum_i f_i(x) + phi(x) over the points that lie in every agent's set.

    Args:
        objective: the f_i.
        constraints: sets that all agents share, or `Constraints` that say who holds which.
        regularizer: phi.
        noise: makes `env.subgradient` a random estimate.
        mirror: the proximal function behind `env.mirror`, "quadratic" or (on the simplex) "entropic".
        start: x0, one point or one for each agent; by default the origin.
        reach: a bound on the optimum's norm, from which L and R are computed. By default that of a bounded set, or 1.
        lipschitz: L, in place of the computed bound.
        drift: gives the problem in force at step k, for costs and constraints that move.
    """

    def __init__(
        self,
        objective: Objective,
        constraints: Constraints | Sets | Sequence[Sets] | None = None,
        *,
        regularizer: Regularizer | None = None,
        noise: Noise | None = None,
        mirror: str = "quadratic",
        start: Any = None,
        reach: float | None = None,
        lipschitz: float | None = None,
        drift: Callable[[int], "Problem"] | None = None,
    ) -> None:
        if not isinstance(objective, Objective):
            given = "a bare function" if callable(objective) else f"a {type(objective).__name__}"
            raise InputError(
                f"a Problem needs an objective, not {given}; "
                "for your own cost, use tl.CustomObjective(value, gradient, agents, dim)"
            )
        self.objective, self.regularizer, self.noise, self.drift = objective, regularizer, noise, drift
        self.agents, self.dim = objective.agents, objective.dim
        if constraints is not None and not isinstance(constraints, Constraints):
            constraints = Constraints(constraints, self.agents)
        self.constraints = constraints
        self.mirror = look_up("mirror map", mirror, MIRRORS)
        self.start = np.zeros(self.dim) if start is None else finite_array("the start", start)
        if reach is None:
            reach = constraints.reach if constraints and 0 < constraints.reach < math.inf else 1.0
        self.reach = positive("the reach", reach)
        self._lipschitz = None if lipschitz is None else positive("the Lipschitz constant", lipschitz)
        self._check_parts_fit()

    def _check_parts_fit(self) -> None:
        constraints, only_set = self.constraints, self.only_set
        if constraints and (constraints.agents, constraints.dim) != (self.agents, self.dim):
            raise InputError(
                f"the objective has {self.agents} agents and dimension {self.dim}, "
                f"but the constraints have {constraints.agents} and {constraints.dim}"
            )
        if self.start.shape not in ((self.dim,), (self.agents, self.dim)):
            raise InputError(
                f"the start must have shape ({self.dim},) or ({self.agents}, {self.dim}), not {self.start.shape}"
            )
        if self.noise and not isinstance(self.objective, self.noise.fits):
            raise InputError(f"{type(self.noise).__name__} needs a {self.noise.fits.__name__} objective")
        if isinstance(self.noise, StreamingLms) and np.size(self.noise.variances) not in (1, self.agents):
            raise InputError(f"give one noise variance, or one for each of the {self.agents} agents")
        if isinstance(self.mirror, EntropicMirror) and (self.regularizer or not isinstance(only_set, Simplex)):
            raise InputError("the entropic mirror map needs the simplex as its only set, and no regularizer")
        # On these sets, shrinking and then projecting is the exact composite step.
        separable = isinstance(only_set, Box) or (isinstance(only_set, Ball) and not only_set.centers.any())
        if self.regularizer and self.regularizer.l1 and constraints and not separable:
            raise InputError("an l1 regularizer needs no constraints, one box, or one ball around the origin")

    @property
    def only_set(self) -> Sets | None:
        return self.constraints.only_set if self.constraints else None

    @cached_property
    def traits(self) -> frozenset[str]:
        """The assumptions that this problem meets."""
        met = {
            "smooth": self.objective.smoothness < math.inf,
            "strongly_convex": self.objective.convexity > 0,
            "unconstrained": self.constraints is None,
            "shared_set": self.constraints is None or self.constraints.is_shared,
            "quadratic_mirror": isinstance(self.mirror, QuadraticMirror),
            "exact_gradients": self.noise is None,
        }
        return frozenset(name for name, holds in met.items() if holds)

    @cached_property
    def lipschitz(self) -> float:
        """L: a bound on the root mean square of the subgradients' dual norms."""
        if self._lipschitz is not None:
            return self._lipschitz
        relative, variance = self.noise.moments(self.objective, self.reach) if self.noise else (0, 0)
        exact = self.objective.lipschitz(self.reach, self.mirror.dual_order)
        spread = math.sqrt(relative * self.reach**2 + variance)
        # The noise is orthogonal to the subgradient on average, which helps in the Euclidean norm only.
        return (math.hypot(exact, spread) if self.mirror.dual_order == 2 else exact + spread) or 1.0

    @property
    def radius(self) -> float:
        """R, with psi(x*) <= R^2."""
        return self.mirror.radius(self.reach, self.dim)

    def starting_at(self, start: Array) -> "Problem":
        moved = copy.copy(self)
        moved.start = start
        return moved

    def at(self, k: int) -> "Problem":
        return self.drift(k) if self.drift else self

    def value(self, x: Array) -> Array:
        """The network's objective at each point of x, which is shaped (..., dim)."""
        return self.objective.mean(x) + (self.regularizer.value(x) if self.regularizer else 0)

    def violation(self, x: Array) -> Array:
        return self.constraints.violation(x) if self.constraints else np.zeros(x.shape[:-1])


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"the problem must be a theorylab.Problem, such as tl.problem('quadratic', 8), "
            f"not a {type(problem).__name__}"
        )
