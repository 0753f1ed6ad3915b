"""Towfic and Sayed's penalized diffusion, and the consensus form that they compare it with."""

import math
from dataclasses import dataclass

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import HEADROOM, step_caveats
from theorylab.arrays import Array, norm
from theorylab.errors import InputError, require_positive, unknown_name
from theorylab.networks.base import Network
from theorylab.problems.objectives import Quadratic
from theorylab.problems.penalties import AgentPenalties, Penalty
from theorylab.problems.problem import Problem

COMBINE = ("after", "before", "both")


class _Default(float):
    """A step that the user did not choose. It shortens where it would be unstable."""


_MU = _Default(0.01)


def _within(mu: float, share: float, smoothness: float) -> float:
    """A default step is held below share / smoothness."""
    return (
        min(float(mu), HEADROOM * share / smoothness) if isinstance(mu, _Default) and 0 < smoothness < math.inf else mu
    )


def curvature_range(problem: Problem) -> tuple[Array, Array]:
    """lambda_k,min and lambda_k,max of Assumption 2, for each agent."""
    objective = problem.objective
    if isinstance(objective, Quadratic):
        return objective.eigenvalues.min(axis=1), objective.eigenvalues.max(axis=1)
    return np.full(problem.agents, objective.convexity), np.full(problem.agents, objective.smoothness)


@dataclass(frozen=True)
class PenalizedDiffusion(Algorithm):
    """Penalized diffusion (31), with a constant step and no projection; by default adapt-then-combine (25).

    phi = A1 w,  zeta = phi - mu grad J(phi),  psi = zeta - mu eta grad p(zeta),  w <- A2 psi. With `combine` set to
    "after", A1 = I and this is adapt-then-combine (25); with "before", A2 = I and it is combine-then-adapt (26).
    """

    mu: float = _MU
    eta: float = 10.0
    penalty: Penalty = Penalty()
    combine: str = "after"
    requires = frozenset({"smooth"})
    promises = frozenset({"neighborhood"})

    def __post_init__(self) -> None:
        require_positive("mu", self.mu)
        require_positive("eta", self.eta)
        if self.combine not in COMBINE:
            raise unknown_name("value of combine", self.combine, COMBINE)
        if not isinstance(self.penalty, Penalty):
            raise InputError(f"penalty must be a Penalty, such as Penalty('cubic'), not {self.penalty!r}")

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0}

    def step(self, state: State, env: Env) -> State:
        phi = state["x"] if self.combine == "after" else env.mix(state["x"])
        mu = _within(self.mu, 2.0, env.smoothness)
        zeta = phi - mu * env.subgradient(phi)
        psi = zeta - self._penalty_move(zeta, mu * self.eta, env)
        return {"x": psi if self.combine == "before" else env.mix(psi)}

    def _penalty_move(self, zeta: Array, length: float, env: Env) -> Array:
        slope = env.penalty_gradient(zeta, self.penalty)
        if not isinstance(self.mu, _Default):
            return length * slope
        # Far from a ball the penalty is ever stiffer. A move that would land on a steeper slope is cut by the secant.
        change = norm(env.penalty_gradient(zeta - length * slope, self.penalty) - slope)[..., None]
        size = norm(slope)[..., None]
        return length * slope * np.where(change > 2 * size, size / np.maximum(change, 1e-300), 1.0)

    def step_limits(self, problem: Problem) -> dict[str, float]:
        """The bounds on mu in condition (51), from the costs and noise and from the penalties.

        A penalty whose Hessian is unbounded is bounded on the ball of radius `problem.reach`.
        """
        relative = problem.noise.moments(problem.objective, problem.reach)[0] if problem.noise else 0.0
        curvatures = np.concatenate(curvature_range(problem))
        curvatures = curvatures[curvatures > 0]
        costs = float((2 * curvatures / (curvatures**2 + 2 * relative)).min(initial=math.inf))
        stiffest = (
            AgentPenalties(problem.constraints, self.penalty).curvature(problem.reach).max()
            if problem.constraints
            else 0
        )
        return {"costs": costs, "penalties": float(2 / (self.eta * stiffest)) if stiffest else math.inf}

    def caveats(self, problem: Problem, network: Network) -> list[str]:
        caveats = (
            [] if "strongly_convex" in problem.traits else ["Assumption 2 fails: not every cost is strongly convex"]
        )
        try:
            limits = self.step_limits(problem)
        except InputError as error:
            return [*caveats, f"condition (51) cannot be computed: {error}"]
        mu = _within(self.mu, 2.0, problem.objective.smoothness)
        return caveats + [
            f"mu = {mu:g} is outside the sufficient condition (51): the {cause} meet it for mu < {limit:.4g}"
            for cause, limit in limits.items()
            if mu >= limit
        ]


@dataclass(frozen=True)
class CombineThenAdapt(PenalizedDiffusion):
    """Penalized diffusion that combines first, (26)."""

    combine: str = "before"


@dataclass(frozen=True)
class ConsensusProjection(Algorithm):
    """The consensus form (27): w <- P_X[A w - mu grad J(w)]. The gradient is taken before mixing, and P_X is global."""

    mu: float = _MU
    requires = frozenset({"coordinator"})
    promises = frozenset({"neighborhood"})

    def __post_init__(self) -> None:
        require_positive("mu", self.mu)

    def init(self, x0: Array, env: Env) -> State:
        return {"x": x0}

    def step(self, state: State, env: Env) -> State:
        mu = _within(self.mu, env.margin, env.smoothness)
        return {"x": env.project_global(env.mix(state["x"]) - mu * env.subgradient(state["x"]))}

    def caveats(self, problem: Problem, network: Network) -> list[str]:
        return (
            []
            if isinstance(self.mu, _Default)
            else step_caveats("mu", self.mu, lambda least: 1 + least, problem, network)
        )
