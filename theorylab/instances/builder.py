"""Builds a specification's instance. Its minimizer is chosen first, and the costs and sets are fitted around it."""

from dataclasses import replace

import numpy as np

from theorylab.arrays import Array, norm
from theorylab.chance import generator
from theorylab.instances.costs import Bent, BentObjective, LogSumExp
from theorylab.instances.scenarios import Instance
from theorylab.instances.specification import Specification
from theorylab.instances.weights import network_of
from theorylab.problems.constraints import Constraints
from theorylab.problems.noise import GradientNoise
from theorylab.problems.objectives import Objective, Quadratic
from theorylab.problems.polyhedra import Box, HalfSpace, Hyperplane
from theorylab.problems.problem import Problem
from theorylab.problems.regularizers import Regularizer
from theorylab.problems.samples import SampleLoss, deal_evenly
from theorylab.problems.sets import Ball, Sets

# The stiff stretch of each shape, or the soft one, in widths; and whether it is the stiff one.
_STRETCHES = {
    "huber": (-1, 1, True),
    "log-sum-exp": (-1, 1, True),
    "one-sided": (0, 1e30, True),
    "dip": (1, 2, False),
    "bowl": (-1, 1, False),
}
# A short row's length over a long one's. A thousand of them add a thousandth to the curvature.
_SHORT_ROW = 0.001
# In more dimensions, a `Quadratic`'s dense Hessians would take most of a run's time.
_DENSE_DIM = 32
# Curvatures 4^-j: one for each doubling of the steps of an accelerated method, in the longest run.
_GRADES = 22


def _stiff(spec: Specification) -> Array:
    """Which of each agent's directions have the full curvature."""
    agent, direction = np.indices((spec.agents, spec.dim))
    patterns = {
        "alternating": np.array([number.bit_count() % 2 == 0 for number in range(spec.agents)])[agent],
        "halves": 2 * agent < spec.agents,
        "one-stiff": agent == 0,
    }
    if spec.unlike == "alternating" and spec.ring:
        return agent % 2 == 0
    return patterns.get(spec.unlike, direction % 2 == 0)


def _rows(spec: Specification, point: Array, axes: Array, pulls: Array) -> SampleLoss:
    """Two long rows along each axis, whose misfits differ in sign, and perhaps many short ones that fit the point.

    The ridge sets the condition number.
    """
    ridge = spec.smoothness / spec.condition
    strength = (spec.smoothness - ridge) * np.where(_stiff(spec).any(axis=1), 1.0, 1 / spec.condition)
    long = np.sqrt(spec.imbalance * strength)[:, None, None] * axes.swapaxes(1, 2)
    misfits = spec.dim * np.einsum("nji,ni->nj", long, pulls - ridge * point) / strength[:, None]
    scatter = spec.spread / np.sqrt(strength)[:, None]
    short = np.tile(_SHORT_ROW * long, (1, 2 * (spec.imbalance - 1), 1))
    features = np.concatenate([long, long, short], axis=1).reshape(-1, spec.dim)
    targets = np.concatenate(
        [long @ point - misfits + scatter, long @ point - misfits - scatter, short @ point], axis=1
    )
    deal = deal_evenly(np.arange(targets.size), np.arange(spec.agents))
    return SampleLoss("least-squares", features, targets.ravel(), deal, ridge)


def _objective(spec: Specification, point: Array, pulls: Array) -> Objective:
    """Costs whose gradients at the point are the pulls."""
    n, dim, top = spec.agents, spec.dim, spec.smoothness
    axes, is_rotated = np.broadcast_to(np.eye(dim), (n, dim, dim)), spec.unlike == "rotated"
    if is_rotated:
        axes = np.linalg.qr(generator(spec.draw, "search", "axes").standard_normal((n, dim, dim)))[0]
    if spec.shape == "rows":
        return _rows(spec, point, axes, pulls)
    agent, direction = np.indices((n, dim))
    soft, nothing = np.full((n, dim), top / spec.condition), np.zeros((n, dim))
    curvature = np.where(_stiff(spec), top, soft)
    # With two agents or more, each direction stays curved for one of them, which keeps the minimizer unique.
    is_flat = spec.flat & ((agent + direction) % 2 == 1)
    parts = {"center": point, "pull": pulls, "kink": nothing, "low": nothing, "high": nothing}
    parts |= {"axes": axes} if is_rotated else {}
    if spec.shape == "kinked":
        curvature = nothing if spec.flat else curvature
        return BentObjective(Bent(**parts | {"inner": curvature, "outer": curvature, "kink": nothing + top}))
    if spec.shape == "quadratic" and (spec.flat or dim > _DENSE_DIM):
        return BentObjective(Bent(**parts, inner=curvature * ~is_flat, outer=curvature * ~is_flat))
    if spec.shape == "quadratic":
        centers = point - np.einsum("nij,nj,nkj,nk->ni", axes, 1 / curvature, axes, pulls)
        return Quadratic(np.einsum("nij,nj,nkj->nik", axes, curvature, axes), centers)
    low, high, is_stiff_inside = _STRETCHES[spec.shape]
    stiff = nothing + top if spec.unlike == "alike" else curvature
    soft = soft * ~(is_flat | (spec.flat and spec.shape not in ("one-sided", "bowl")))
    width = nothing + spec.width * spec.start
    parts |= {"low": low * width, "high": high * width}
    inner, outer = (stiff, soft) if is_stiff_inside else (soft, stiff)
    return BentObjective((LogSumExp if spec.shape == "log-sum-exp" else Bent)(**parts, inner=inner, outer=outer))


def _sets(spec: Specification, point: Array) -> tuple[Constraints | Sets | None, Array]:
    """The sets, and a unit vector of their normal cone at the point, or zero."""
    outward, first = point / norm(point), np.eye(spec.dim)[0]
    room = spec.size + spec.start
    if spec.sets in ("none", "roomy-ball"):
        return None if spec.sets == "none" else Ball(0 * point, 2 * room), 0 * point
    if spec.sets == "ball":
        return Ball(0 * point, norm(point)), outward
    if spec.sets == "box":
        return Box(point - room, point + room * (1 - first)), first
    if spec.sets == "face":
        return Box(point - room * (1 - first), point + room * (1 - first)), first
    if spec.sets == "plane":
        return Hyperplane(first, point[0]), first
    if spec.sets == "lone-wall":
        walls = HalfSpace(np.array([outward, -outward]), [outward @ point, 2 * room])
        return walls if spec.agents == 1 else Constraints(walls, [[0], *([1] for _ in range(spec.agents - 1))]), outward
    normals = np.array([outward, outward])  # a line has no room for an angle
    if spec.dim > 1:
        across = np.append([-outward[1], outward[0]], np.zeros(spec.dim - 2)) / norm(outward[:2])
        half = np.radians(spec.angle) / 2
        normals = np.sin(half) * outward + np.cos(half) * np.array([across, -across])
    pair: Sets = (Hyperplane if spec.sets == "split-planes" else HalfSpace)(normals, normals @ point)
    if spec.sets == "split-balls":
        pair = Ball(point - room * normals, room)
    sides = [[2 * agent // spec.agents] for agent in range(spec.agents)]
    return pair if spec.sets == "wedge" or spec.agents == 1 else Constraints(pair, sides), outward


def _cancelling(rng: np.random.Generator, agents: int, dim: int) -> Array:
    """Vectors of unequal lengths up to about 1 that sum to zero. They are lopsided, so that clipping them shows."""
    vectors = rng.exponential(size=(agents, dim)) ** 2 * rng.choice([-1, 1], dim)
    vectors -= vectors.mean(axis=0)
    vectors = np.round(vectors / (norm(vectors).max() or 1.0), 2)
    vectors[-1] = np.round(-vectors[:-1].sum(axis=0), 2)
    return vectors


def instance_of(spec: Specification) -> Instance:
    rng, n, dim = generator(spec.draw, "search"), spec.agents, spec.dim
    direction = np.resize([0.6, -0.8], dim)
    point = spec.size * direction / norm(direction)
    regularizer, shrinkage = None, 0 * point
    if spec.regularizer:
        regularizer = Regularizer(spec.regularizer, 0.1 * spec.smoothness)
        point[1:2] = 0
        shrinkage = regularizer.l1 * np.where(point == 0, 0.5, np.sign(point)) + regularizer.l2 * point
    sets, normal = _sets(spec, point)
    pulls = spec.spread * _cancelling(rng, n, dim) - spec.multiplier * normal - shrinkage
    start = point + spec.start * np.round(rng.uniform(0.5, 1, dim) + rng.uniform(-0.25, 0.25, (n, dim)), 2)
    problem = Problem(
        _objective(spec, point, pulls),
        sets,
        regularizer=regularizer,
        noise=GradientNoise(spec.noise**2) if spec.noise else None,
        start=np.round(start, 12),
        reach=2 * (spec.size + spec.start),
    )
    return Instance(problem, network_of(spec), point)


def graded_instance(spec: Specification) -> Instance:
    """Quadratics that show a method's worst rate on smooth convex costs. Any set in `spec` must not bind.

    Their curvatures fall from 1 to nearly 0, and every direction starts equally far from the minimizer. So at any time,
    some direction is just being solved: gradient descent's error is about 1 / t, and Nesterov's 1 / t^2.
    """
    spec, rng = replace(spec, dim=_GRADES), generator(spec.draw, "search", "graded")
    point = np.resize([1.0, -1.0], _GRADES) * spec.size / np.sqrt(_GRADES)
    curvatures = np.append(4.0 ** -np.arange(_GRADES - 1), 0.0)
    hessians = np.tile(np.diag(curvatures), (spec.agents, 1, 1))
    hessians[0, -1, -1] = curvatures[-2]  # the minimizer is unique, though the other agents' costs are flat
    offsets = _cancelling(rng, spec.agents, _GRADES) * (curvatures > 0)
    sets, _ = _sets(spec, point)
    problem = Problem(Quadratic(hessians, point + offsets), sets, reach=2 * spec.size)
    return Instance(problem, network_of(spec), point)
