"""The constant c of Lee and Nedić's Assumption 3: dist^2(x, X) <= c E dist^2(x, random component)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog, minimize

from theorylab.arrays import Array, norm, squared
from theorylab.chance import generator
from theorylab.errors import InputError, require_positive, unknown_name
from theorylab.limits import check_memory
from theorylab.optimum.certified import ATTEMPTS, solve_quietly
from theorylab.optimum.projection import OwnProjection, project_on_all
from theorylab.problems.constraints import ComponentStream, Constraints
from theorylab.problems.polyhedra import Polyhedral
from theorylab.problems.problem import Problem
from theorylab.problems.sets import Ball
from theorylab.theory.constants.polyhedral import polyhedral_constant

FORMS = ("network", "per-agent")
_NEAR = 1e-4  # how far from X the ratio is measured: near its limit, and far above the projection's error
_TOUCHING = 1e-8
_STARTS = 48
_CLIMBS = 3


@dataclass(frozen=True)
class Regularity:
    """A bracket lower <= c <= upper.

    Attributes:
        lower: the ratio at `witness`. It is infinite where no finite c exists.
        upper: an exact value or a certified bound; infinite where none is known.
        witness: the point that attains the lower bound or, where sets touch, one on a path along which it diverges.
        region: where the upper bound holds.
        method: how it was found.
        agent: in the per-agent form, the one whose constant is largest.
    """

    lower: float
    upper: float
    witness: Array
    exact: bool
    region: str
    method: str
    agent: int | None = None

    @property
    def infinite(self) -> bool:
        return self.lower == math.inf


def network_sampling(constraints: Constraints) -> Array:
    """The probability of each component when an agent is drawn evenly and then draws one of its own."""
    agents = (
        [0] if constraints.is_shared and len(constraints.members) == constraints.count else range(constraints.agents)
    )
    return sum(map(constraints.sampling, agents), np.zeros(constraints.count)) / len(agents)


class _Ratio:
    """dist^2(x, X) / E dist^2(x, component), and a search for its largest value within a ball."""

    def __init__(self, constraints: Constraints, sampling: Array, center: Array, radius: float) -> None:
        self.constraints, self.sampling, self.center, self.radius = constraints, sampling, center, radius

    def at(self, x: Array) -> float:
        distance = float(squared(x - project_on_all(self.constraints, x)))
        expected = float(self.constraints.squared_distances(x) @ self.sampling)
        if distance < (_NEAR / 100) ** 2 or norm(x - self.center) > self.radius:
            return 0.0
        return distance / expected if expected > 1e-14 * distance else math.inf

    def next_to_boundary(self, x: Array) -> Array:
        """The point of x's normal ray that is next to X, where the ratio is largest."""
        base = project_on_all(self.constraints, x)
        return base + (x - base) * min(1.0, _NEAR / max(float(norm(x - base)), 1e-300))

    def search(self, rng: np.random.Generator, hints: list[Array]) -> tuple[float, Array]:
        dim = self.constraints.dim

        def score(x: Array) -> float:
            return self.at(self.next_to_boundary(x))

        reach = min(self.radius, 10 * (1 + float(norm(self.center)))) * 10 ** rng.uniform(-2, 0.5, (_STARTS, 1))
        starts = [*hints, *(self.center + reach * rng.standard_normal((_STARTS, dim)) / math.sqrt(dim))]
        scored = sorted(((score(x), x) for x in starts), key=lambda pair: -pair[0])
        budget = {"maxfev": min(80 * dim, int(2e7 / (self.constraints.count * dim)) + dim)}
        for value, x in scored[: _CLIMBS if dim <= 20 else 1]:
            if 0 < value < math.inf:
                size = float(norm(x - project_on_all(self.constraints, x)))
                simplex = {
                    "initial_simplex": x + size / 2 * np.vstack([np.zeros(dim), np.eye(dim)]),
                    "xatol": 1e-4 * size,
                }
                found = minimize(lambda y: -min(score(y), 1e300), x, method="Nelder-Mead", options=budget | simplex).x
                scored.append((score(found), found))
        value, x = max(scored, key=lambda pair: pair[0])
        return value, self.next_to_boundary(x)


def _most_room(constraints: Constraints, inflated: Array) -> tuple[float, Array]:
    """The largest margin, up to 1, that a feasible point can have in the `inflated` rows; and that point."""
    import cvxpy as cp

    x, margin = cp.Variable(constraints.dim), cp.Variable()
    conditions: list[Any] = [margin <= 1]
    for family, places, own in constraints.by_family(np.arange(len(inflated))):
        equality, needs = family.rows.equality[own], inflated[places] * family.rows.scale[own]
        if equality.any():
            conditions.append(family.boundary(x, own[equality]) == 0)
        if isinstance(family, Ball) and family.count > 200:
            # One shared square in place of a cone for each ball. The margin is recomputed from the point.
            squares = cp.sum_squares(x) - 2 * family.centers @ x + squared(family.centers) - family.radii**2
            conditions.append(squares / (2 * family.radii) + needs * margin <= 0)
        elif not equality.all():
            conditions.append(family.boundary(x, own[~equality]) + needs[~equality] * margin <= 0)
    program = cp.Problem(cp.Maximize(margin), conditions)
    for options in ATTEMPTS:
        status = solve_quietly(program, options)
        if status == "infeasible" or (status == "optimal" and margin.value < -_TOUCHING):
            raise InputError("the problem is infeasible: the intersection of its sets is empty")
        if status == "optimal":
            return float(margin.value), np.asarray(x.value)
    raise InputError("no solver found a point inside these sets")


def _inradius(constraints: Constraints, center: Array) -> float:
    """The radius of a ball at `center` that lies in X, computed without the solver; 0 if none is known."""
    radius = math.inf
    for family in constraints.families:
        if isinstance(family, Ball):
            radius = min(radius, float((family.radii - norm(family.centers - center)).min()))
        elif isinstance(family, Polyhedral) and not family.rows.equality.any():
            radius = min(radius, float((-family.levels(center) / family.rows.scale).min(initial=math.inf)))
        else:
            return 0.0
    return max(radius, 0.0)


def _tangent_direction(constraints: Constraints, point: Array) -> Array | None:
    """A direction that no active row opposes to first order, at the only point of X."""
    levels, normals = constraints.linearize(point, np.arange(len(constraints.rows.component)))
    normals = normals / constraints.rows.scale[:, None]
    equality, active = constraints.rows.equality, levels / constraints.rows.scale > -1e-5
    # The point is known only to the root of the solver's tolerance, and so are the normals.
    opposing = np.vstack([normals[active], -normals[equality]])
    for axis in np.vstack([np.eye(constraints.dim), -np.eye(constraints.dim)]):
        found = linprog(-axis, A_ub=opposing, b_ub=np.full(len(opposing), 1e-4), bounds=(-1, 1))
        if found.success and found.fun < -0.99:
            return found.x / norm(found.x)
    return None


def _affine_constant(constraints: Constraints, sampling: Array) -> tuple[float, Array]:
    """1 / the least eigenvalue, across X, of the mean projector on the components' normals; and its eigenvector."""
    check_memory("the regularity constant", 8.0 * constraints.dim**2 * 4)
    normals = constraints.linearize(np.zeros(constraints.dim), np.arange(len(constraints.rows.component)))[1]
    blocks = [normals[constraints.rows.component == component] for component in range(constraints.count)]
    mean = sum(p * np.linalg.pinv(block) @ block for p, block in zip(sampling, blocks, strict=True) if len(block))
    across = np.linalg.svd(normals / norm(normals)[:, None], full_matrices=False)
    basis = across[2][across[1] > 1e-12 * across[1][0]].T
    values, vectors = np.linalg.eigh(basis.T @ mean @ basis)
    return 1 / values[0] if values[0] > 1e-15 else math.inf, basis @ vectors[:, 0]


def _bracket(constraints: Constraints, sampling: Array, center: Array, within: float | None, seed: int) -> Regularity:
    everywhere = _Ratio(constraints, sampling, center, math.inf)
    rng = generator(seed, "regularity")
    if constraints.rows.equality.all():
        constant, direction = _affine_constant(constraints, sampling)
        witness = project_on_all(constraints, center) + direction
        return Regularity(
            min(everywhere.at(witness), constant), constant, witness, True, "everywhere", "affine sets: an eigenvalue"
        )
    if steepest := polyhedral_constant(constraints, sampling):
        witness = steepest.base + _NEAR * steepest.direction
        lower = everywhere.at(witness)
        if not steepest.exact or lower < 0.999 * steepest.constant:
            lower, witness = max(
                (lower, witness), everywhere.search(rng, [steepest.base + steepest.direction]), key=lambda p: p[0]
            )
        method = "a small polyhedron: enumeration of its faces"
        return Regularity(
            min(lower, steepest.constant), steepest.constant, witness, steepest.exact, "everywhere", method
        )
    inradius = _inradius(constraints, center)
    if inradius <= _TOUCHING or sampling.min() == 0:
        lower, witness = everywhere.search(rng, [])
        return Regularity(lower, math.inf, witness, False, "none", "a search; no upper bound is known for these sets")
    # The ratio is largest next to X, so a ball that holds X gives a bound that holds everywhere.
    balls = [family for family in constraints.families if isinstance(family, Ball)]
    extents = [float((norm(ball.centers - center) + ball.radii).min()) for ball in balls]
    extent = min([constraints.reach + float(norm(center)), *extents])
    radius = min(extent, within or (extent if extent < math.inf else 10 * max(1.0, inradius)))
    region = "everywhere" if radius == extent else f"within {radius:g} of {np.round(center, 6).tolist()}"
    lower, witness = _Ratio(constraints, sampling, center, math.inf if radius == extent else radius).search(rng, [])
    upper = max(1.0, radius / inradius) ** 2 / sampling.min()
    return Regularity(
        min(lower, upper), upper, witness, False, region, f"a search, and an interior ball of radius {inradius:.4g}"
    )


def _outside_own_set(constraints: Constraints, center: Array, seed: int) -> Regularity | None:
    """A point of some agent's set that is not in X, if one is found. The printed form is then false for every c."""
    project, rng = OwnProjection(constraints), generator(seed, "own sets")
    normals = constraints.linearize(center, np.arange(len(constraints.rows.component)))[1][:64]
    for direction in np.vstack([normals, rng.standard_normal((16, constraints.dim))]):
        length = 100 * (1 + float(norm(center))) / (float(norm(direction)) or 1.0)
        points = project(np.tile(center + length * direction, (constraints.agents, 1)))
        violations = constraints.violation(points)
        if violations.max() > _NEAR:
            agent = int(violations.argmax())
            method = f"the witness lies in agent {agent}'s set but not in X"
            return Regularity(math.inf, math.inf, points[agent], True, "none", method, agent)
    return None


def regularity(
    constraints: Constraints | Problem, form: str = "network", *, within: float | None = None, seed: int = 0
) -> Regularity:
    """A bracket for the least c with dist^2(x, X) <= c E dist^2(x, component).

    Args:
        form: "per-agent" is Assumption 3 as printed, which asks this of every agent's own components. In the "network"
            form the expectation is also averaged over the agents.
        within: where X is unbounded and the bound comes from an interior ball, the radius of the region that it covers.
    """
    held = constraints.constraints if isinstance(constraints, Problem) else constraints
    if form not in FORMS:
        raise unknown_name("form", form, FORMS)
    if not isinstance(held, Constraints) or isinstance(held, ComponentStream) or len(held.rows.component) == 0:
        raise InputError("the regularity constant needs Constraints with finitely many components")
    require_positive("within", 1.0 if within is None else within)
    check_memory("the regularity constant", 64.0 * len(held.rows.component) * held.dim)
    margin, center = _most_room(held, ~held.rows.equality)
    if form == "per-agent" and not held.is_shared and (outside := _outside_own_set(held, center, seed)):
        return outside
    curved = held.rows.curvature > 0
    if margin <= _TOUCHING and curved.any():
        margin, point = _most_room(held, curved)
        # With no room inside a ball, strict convexity leaves X a single point.
        if margin <= _TOUCHING and (direction := _tangent_direction(held, point)) is not None:
            method = (
                "the sets touch tangentially: the ratio grows without bound from the witness towards their common point"
            )
            return Regularity(math.inf, math.inf, point + 0.01 * direction, True, "none", method)
    if form == "network":
        return _bracket(held, network_sampling(held), center, within, seed)
    samplings = {tuple(held.sampling(agent)): agent for agent in reversed(range(held.agents))}
    brackets = [
        (_bracket(held, np.array(sampling), center, within, seed), agent) for sampling, agent in samplings.items()
    ]
    (highest, agent), widest = (
        max(brackets, key=lambda pair: pair[0].lower),
        max((b for b, _ in brackets), key=lambda b: b.upper),
    )
    exact = all(bracket.exact for bracket, _ in brackets)
    return Regularity(highest.lower, widest.upper, highest.witness, exact, widest.region, widest.method, agent)
