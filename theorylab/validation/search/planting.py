"""A recipe's instance. Its minimizer is chosen first, and the costs and sets are fitted around it."""

import numpy as np

from theorylab.arrays import Array, norm
from theorylab.chance import generator
from theorylab.problems.constraints import Constraints
from theorylab.problems.noise import GradientNoise
from theorylab.problems.objectives import Objective, Quadratic
from theorylab.problems.polyhedra import Box, HalfSpace
from theorylab.problems.problem import Problem
from theorylab.problems.regularizers import Regularizer
from theorylab.problems.samples import SampleLoss, deal_evenly
from theorylab.problems.sets import Ball, Sets
from theorylab.validation.scenarios import Instance
from theorylab.validation.search.costs import Bent, BentObjective, LogSumExp
from theorylab.validation.search.recipes import Recipe
from theorylab.validation.search.weights import network_of

# The stiff stretch of each shape, or the soft one, in widths; and whether it is the stiff one.
_STRETCHES = {
    "huber": (-1, 1, True),
    "log-sum-exp": (-1, 1, True),
    "one-sided": (0, 1e30, True),
    "dip": (1, 2, False),
    "bowl": (-1, 1, False),
}


def _stiff(recipe: Recipe) -> Array:
    """Which of each agent's directions have the full curvature."""
    agent, direction = np.indices((recipe.agents, recipe.dim))
    patterns = {
        "alternating": np.array([bin(number).count("1") % 2 == 0 for number in range(recipe.agents)])[agent],
        "halves": agent < recipe.agents // 2,
        "one-stiff": agent == 0,
    }
    if recipe.unlike == "alternating" and recipe.ring:
        return agent % 2 == 0
    return patterns.get(recipe.unlike, direction % 2 == 0)


def _rows(recipe: Recipe, point: Array, axes: Array, pulls: Array) -> SampleLoss:
    """Two rows along each axis, whose misfits differ in sign. The ridge sets the condition number."""
    ridge = recipe.smoothness / recipe.condition
    strength = (recipe.smoothness - ridge) * np.where(_stiff(recipe).any(axis=1), 1.0, 1 / recipe.condition)
    features = np.sqrt(strength)[:, None, None] * axes.swapaxes(1, 2)
    misfits = recipe.dim * np.einsum("nji,ni->nj", features, pulls - ridge * point) / strength[:, None]
    scatter = recipe.spread / np.sqrt(strength)[:, None]
    targets = np.concatenate([features @ point - misfits + sign * scatter for sign in (1, -1)], axis=1)
    deal = deal_evenly(np.arange(targets.size), np.arange(recipe.agents))
    return SampleLoss(
        "least-squares", np.tile(features, (1, 2, 1)).reshape(-1, recipe.dim), targets.ravel(), deal, ridge
    )


def _objective(recipe: Recipe, point: Array, pulls: Array) -> Objective:
    """Costs whose gradients at the point are the pulls."""
    n, dim, top = recipe.agents, recipe.dim, recipe.smoothness
    axes = np.tile(np.eye(dim), (n, 1, 1))
    if recipe.unlike == "rotated":
        axes = np.linalg.qr(generator(recipe.draw, "search", "axes").standard_normal((n, dim, dim)))[0]
    if recipe.shape == "rows":
        return _rows(recipe, point, axes, pulls)
    agent, direction = np.indices((n, dim))
    soft, nothing = np.full((n, dim), top / recipe.condition), np.zeros((n, dim))
    curvature = np.where(_stiff(recipe), top, soft)
    # Each direction stays curved for some agent, which keeps the minimizer unique.
    is_flat = recipe.flat & ((agent + direction) % 2 == 1)
    parts = {"center": point, "axes": axes, "pull": pulls, "kink": nothing, "low": nothing, "high": nothing}
    if recipe.shape == "kinked":
        curvature = curvature * (not recipe.flat)
        return BentObjective(Bent(**parts | {"inner": curvature, "outer": curvature, "kink": nothing + top}))
    if recipe.shape == "quadratic" and recipe.flat:
        return BentObjective(Bent(**parts, inner=curvature * ~is_flat, outer=curvature * ~is_flat))
    if recipe.shape == "quadratic":
        centers = point - np.einsum("nij,nj,nkj,nk->ni", axes, 1 / curvature, axes, pulls)
        return Quadratic(np.einsum("nij,nj,nkj->nik", axes, curvature, axes), centers)
    low, high, is_stiff_inside = _STRETCHES[recipe.shape]
    stiff = nothing + top if recipe.unlike == "alike" else curvature
    soft = soft * ~(is_flat | (recipe.flat and recipe.shape not in ("one-sided", "bowl")))
    width = nothing + recipe.width * recipe.start
    parts |= {"low": low * width, "high": high * width}
    inner, outer = (stiff, soft) if is_stiff_inside else (soft, stiff)
    return BentObjective((LogSumExp if recipe.shape == "log-sum-exp" else Bent)(**parts, inner=inner, outer=outer))


def _sets(recipe: Recipe, point: Array) -> tuple[Constraints | Sets | None, Array]:
    """The sets, and a unit vector of their normal cone at the point, or zero."""
    outward, first = point / norm(point), np.eye(recipe.dim)[0]
    room = recipe.size + recipe.start
    if recipe.sets in ("none", "roomy-ball"):
        return None if recipe.sets == "none" else Ball(0 * point, 2 * room), 0 * point
    if recipe.sets == "ball":
        return Ball(0 * point, norm(point)), outward
    if recipe.sets == "box":
        return Box(point - room, point + room * (1 - first)), first
    across = np.append([-outward[1], outward[0]], np.zeros(recipe.dim - 2)) / norm(outward[:2])
    half = np.radians(recipe.angle) / 2
    normals = np.sin(half) * outward + np.cos(half) * np.array([across, -across])
    pair = Ball(point - room * normals, room) if recipe.sets == "split-balls" else HalfSpace(normals, normals @ point)
    sides = [[2 * agent // recipe.agents] for agent in range(recipe.agents)]
    return pair if recipe.sets == "wedge" else Constraints(pair, sides), outward


def _cancelling(rng: np.random.Generator, agents: int, dim: int) -> Array:
    """Vectors of unequal lengths up to about 1 that sum to zero. They are lopsided, so that clipping them shows."""
    vectors = rng.exponential(size=(agents, dim)) ** 2 * rng.choice([-1, 1], dim)
    vectors -= vectors.mean(axis=0)
    vectors = np.round(vectors / norm(vectors).max(), 2)
    vectors[-1] = np.round(-vectors[:-1].sum(axis=0), 2)
    return vectors


def instance_of(recipe: Recipe) -> Instance:
    rng, n, dim = generator(recipe.draw, "search"), recipe.agents, recipe.dim
    direction = np.resize([0.6, -0.8], dim)
    point = recipe.size * direction / norm(direction)
    regularizer, shrinkage = None, 0 * point
    if recipe.regularizer:
        regularizer = Regularizer(recipe.regularizer, 0.1 * recipe.smoothness)
        point[1:2] = 0
        shrinkage = regularizer.l1 * np.where(point == 0, 0.5, np.sign(point)) + regularizer.l2 * point
    sets, normal = _sets(recipe, point)
    pulls = recipe.spread * _cancelling(rng, n, dim) - recipe.multiplier * normal - shrinkage
    start = point + recipe.start * np.round(rng.uniform(0.5, 1, dim) + rng.uniform(-0.25, 0.25, (n, dim)), 2)
    problem = Problem(
        _objective(recipe, point, pulls),
        sets,
        regularizer=regularizer,
        noise=GradientNoise(recipe.noise**2) if recipe.noise else None,
        start=np.round(start, 12),
        reach=2 * (recipe.size + recipe.start),
    )
    return Instance(problem, network_of(recipe), point)
