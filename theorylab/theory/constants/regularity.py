"""The constant c of Lee and Nedić's Assumption 3: dist^2(x, X) <= c E dist^2(x, random component)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from theorylab.arrays import Array, norm, squared
from theorylab.chance import generator
from theorylab.errors import InputError, require_positive, unknown_name
from theorylab.limits import check_memory
from theorylab.optimum.projection import OwnProjection, project_on_all
from theorylab.problems.constraints import EMPTY, ComponentStream, Constraints
from theorylab.problems.numbers import EPSILON
from theorylab.problems.problem import Problem
from theorylab.problems.sets import Ball
from theorylab.theory.constants.interior import TOUCHING, Frame, deepest_point, inradius, most_room, tangent_direction
from theorylab.theory.constants.polyhedral import Steepest, affine_constant, polyhedral_constant

FORMS = ("network", "per-agent")
_NEAR = 1e-4  # how far from X the ratio is measured: near its limit, and far above the projection's error
_STARTS = 48
_CLIMBS = 3


@dataclass(frozen=True)
class Regularity:
    """A bracket lower <= c <= upper.

    Attributes:
        lower: the ratio at `witness`. It is infinite where no finite c exists.
        upper: an exact value or a certified bound; infinite where none is known.
        witness: the point that attains the lower bound or, where sets touch, one on a path along which it diverges.
        exact: whether c is known, to six digits or more.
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
        return distance / max(expected, 1e-14 * distance)  # beyond which the projections' errors would decide it

    def next_to_boundary(self, x: Array) -> Array:
        """The point of x's normal ray that is next to X, where the ratio is largest."""
        base = project_on_all(self.constraints, x)
        return base + (x - base) * min(1.0, _NEAR / max(float(norm(x - base)), 1e-300))

    def score(self, x: Array) -> float:
        try:
            return self.at(self.next_to_boundary(x))
        except InputError:  # no solver could project this point on a very thin X
            return 0.0

    def best(self, points: list[Array]) -> tuple[float, Array]:
        x = max(points, key=self.score)
        return (value, self.next_to_boundary(x)) if (value := self.score(x)) else (1.0, x)  # c is never below 1

    def search(self, rng: np.random.Generator, hints: list[Array]) -> tuple[float, Array]:
        dim, score = self.constraints.dim, self.score
        reach = min(self.radius, 10 * (1 + float(norm(self.center)))) * 10 ** rng.uniform(-2, 0.5, (_STARTS, 1))
        starts = [*hints, *(self.center + reach * rng.standard_normal((_STARTS, dim)) / math.sqrt(dim))]
        scored = sorted(((score(x), x) for x in starts), key=lambda pair: -pair[0])
        budget = {"maxfev": min(80 * dim, int(2e7 / (self.constraints.count * dim)) + dim)}
        climbed = [scored[0][1]]
        for value, x in scored[: _CLIMBS if dim <= 20 else 1]:
            if value > 0:
                size = float(norm(x - project_on_all(self.constraints, x)))
                simplex = {
                    "initial_simplex": x + size / 2 * np.vstack([np.zeros(dim), np.eye(dim)]),
                    "xatol": 1e-4 * size,
                }
                found = minimize(lambda y: -score(y), x, method="Nelder-Mead", options=budget | simplex).x
                climbed.append(found)
        return self.best(climbed)


class _Bracketing:
    """Linear sets are read as they are given. Solvers and searches see the sets in a frame that fits them."""

    def __init__(self, given: Constraints, within: float | None, seed: int) -> None:
        self.given, self.frame, self.seed = given, Frame.of(given), seed
        self.sets, self.within = self.frame.sets(given), within and within / self.frame.size

    @cached_property
    def _room(self) -> tuple[Array, Array | None, bool]:
        """A point deep in X; where X is thin, a direction along it; and whether the sets only touch."""
        sets, curved = self.sets, self.sets.rows.curvature > 0
        blur = 8 * EPSILON * math.hypot(*self.frame.origin) / self.frame.size  # of data that lie far from the origin
        margin, center = most_room(sets, ~sets.rows.equality, blur)
        if margin > TOUCHING or not curved.any():
            return center, None, False
        margin, point = most_room(sets, curved, blur)
        if margin > TOUCHING or (deepest := deepest_point(sets, point)) is None:
            return center, None, False
        margin, point, rounding = deepest
        if margin < -10 * rounding - blur:
            raise InputError(EMPTY)
        # With no room inside a ball, strict convexity leaves X a single point.
        return point, tangent_direction(sets, point, 100 * rounding), margin <= rounding

    def _search(self, sampling: Array, radius: float = math.inf, *hints: Array) -> tuple[float, Array]:
        center, along, _ = self._room
        starts = [(hint - self.frame.origin) / self.frame.size for hint in hints]
        ratio = _Ratio(self.sets, sampling, center, radius)
        if along is None:
            lower, witness = ratio.search(generator(self.seed, "regularity"), starts)
        else:  # a sliver, on which projections are slow, and which is sharpest at its rim
            lower, witness = ratio.best([center + 0.01 * along, center - 0.01 * along])
        return lower, self.frame.point(witness)

    def _from_faces(self, steepest: Steepest, sampling: Array, method: str) -> Regularity:
        lower, witness = steepest.least, steepest.witness
        if not steepest.attained:
            lower, witness = self._search(sampling, math.inf, witness)
        if lower == math.inf:
            return Regularity(lower, lower, witness, True, "none", "the witness lies in the agent's set but not in X")
        if steepest.doubtful:
            method += "; some rows coincide to within rounding, and c depends on whether they are meant to"
        region = "everywhere" if steepest.constant < math.inf else "none"
        return Regularity(min(lower, steepest.constant), steepest.constant, witness, steepest.exact, region, method)

    def _from_interior(self, sampling: Array) -> Regularity:
        sets, center, size = self.sets, self._room[0], self.frame.size
        depth = inradius(sets, center)
        if depth == 0 or sampling.min() == 0:
            lower, witness = self._search(sampling)
            return Regularity(
                lower, math.inf, witness, False, "none", "a search; no upper bound is known for these sets"
            )
        # The ratio is largest next to X, so a ball that holds X gives a bound that holds everywhere.
        balls = [family for family in sets.families if isinstance(family, Ball)]
        extents = [float((norm(ball.centers - center) + ball.radii).min()) for ball in balls]
        extent = min([sets.reach + float(norm(center)), *extents])
        radius = min(extent, self.within or (extent if extent < math.inf else 10 * max(1.0, depth)))
        place = [float(f"{entry:.6g}") for entry in self.frame.point(center)]
        region = "everywhere" if radius == extent else f"within {radius * size:g} of {place}"
        lower, witness = self._search(sampling, math.inf if radius == extent else radius)
        upper = max(1.0, radius / depth) ** 2 / sampling.min()
        method = f"a search, and an interior ball of radius {depth * size:.4g}"
        return Regularity(min(lower, upper), upper, witness, False, region, method)

    def _outside_own_set(self, agent: int) -> Array | None:
        """A point of the agent's set that is not in X, if one is found."""
        sets, center, rng = self.sets, self._room[0], generator(self.seed, "own sets")
        project, own = OwnProjection(sets), sets.sampling(agent)[sets.rows.component] > 0
        normals = sets.linearize(center, np.flatnonzero(~own)[:64])[1]
        for direction in np.vstack([normals, rng.standard_normal((16, sets.dim))]):
            length = 100 * (1 + float(norm(center))) / (float(norm(direction)) or 1.0)
            point = project(np.tile(center + length * direction, (sets.agents, 1)))[agent]
            if sets.violation(point) > _NEAR:
                return self.frame.point(point)
        return None

    def bracket(self, sampling: Array, agent: int | None = None) -> Regularity:
        affine = self.given.rows.equality.all()
        if not (affine and sampling.all()) and (steepest := polyhedral_constant(self.given, sampling)):
            if not affine or steepest.least == math.inf:
                return self._from_faces(steepest, sampling, "a small polyhedron: enumeration of its faces")
        elif agent is not None and not sampling.all() and (outside := self._outside_own_set(agent)) is not None:
            return self._from_faces(Steepest(math.inf, math.inf, outside), sampling, "")
        if affine:
            return self._from_faces(affine_constant(self.given, sampling), sampling, "affine sets: an eigenvalue")
        point, along, touching = self._room
        if touching and along is not None:
            method = (
                "the sets touch tangentially: the ratio grows without bound from the witness towards their common point"
            )
            return Regularity(math.inf, math.inf, self.frame.point(point + 0.01 * along), True, "none", method)
        return self._from_interior(sampling)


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
    bracketing = _Bracketing(held, within, seed)
    if form == "network":
        return bracketing.bracket(network_sampling(held))
    brackets, seen = [], set()
    for agent in range(held.agents):
        if (sampling := held.sampling(agent)).tobytes() not in seen:
            seen.add(sampling.tobytes())
            brackets.append(replace(bracketing.bracket(sampling, agent), agent=agent))
            if brackets[-1].infinite:
                return replace(brackets[-1], method=brackets[-1].method.replace("the agent", f"agent {agent}"))
    highest, widest = max(brackets, key=lambda b: b.lower), max(brackets, key=lambda b: b.upper)
    exact = all(bracket.exact for bracket in brackets)
    return replace(widest, lower=highest.lower, witness=highest.witness, exact=exact, agent=highest.agent)
