"""Small problems in y, with plain CVXPY's optimum, and the same problems in x = shift + stretch * y, times a gain.

Data are multiples of 1/16 and factors are powers of 2, so moving a problem rounds nothing.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import theorylab as tl
from reference import costs
from theorylab.problems.samples import Deal, SampleLoss

COSTS = ("quadratic", "singular", "l1", "least-squares", "absolute", "huber", "hinge", "logistic", "linear")
SETS = ("none", "ball", "balls", "box", "half-spaces", "slabs", "hyperplane", "affine", "inequality", "mixed")
ROUND = ("ball", "balls", "mixed")


@dataclass
class Move:
    shift: np.ndarray
    stretch: np.ndarray
    gain: float


def draw_move(rng, dim, cost, sets):
    """Balls stretch evenly, a loss of labels has no place for a shift, and a called set rounds at the shift's size."""
    stretch = np.full(dim, 2.0 ** rng.integers(-40, 41))
    if sets not in ROUND and rng.random() < 0.5:
        stretch *= 2.0 ** rng.integers(-20, 21, dim)
    farthest = 10 if sets == "inequality" else 27
    shift = stretch * rng.integers(-2, 3, dim) * 2.0 ** rng.choice([0, 10, farthest])
    return Move(shift * (cost not in ("hinge", "logistic")), stretch, 2.0 ** rng.choice([0, rng.integers(-60, 61)]))


def coarse(rng, *shape):
    return rng.integers(1, 33, shape) / 16 * rng.choice([-1, 1], shape)


def cost_pair(rng, kind, y, move):
    """The CVXPY form in y, theorylab's objective in x, and the constant by which they differ."""
    dim, shift, stretch, gain = y.size, move.shift, move.stretch, move.gain
    agents = rng.integers(1, 4)
    centers = coarse(rng, agents, dim)
    if kind in ("quadratic", "singular"):
        roots = coarse(rng, agents, dim + 1, dim)
        if kind == "singular":
            roots = np.tile(roots[:1, : max(1, dim - 2)], (agents, 1, 1))
        form = sum(cp.sum_squares(root @ (y - c)) for root, c in zip(roots, centers, strict=True)) / (2 * agents)
        return (
            form,
            tl.Quadratic(gain * roots.swapaxes(1, 2) @ roots / stretch / stretch[:, None], shift + stretch * centers),
            0,
        )
    if kind == "l1":
        weights = np.abs(coarse(rng, agents, dim))
        form = sum(w @ cp.abs(y - c) for w, c in zip(weights, centers, strict=True)) / agents
        return form, tl.WeightedL1(gain * weights / stretch, shift + stretch * centers), 0
    rows = rng.integers(1, 4 * dim)
    features, is_residual = coarse(rng, rows, dim), kind in ("least-squares", "absolute", "huber")
    targets = coarse(rng, rows) if is_residual else rng.choice([-1.0, 1.0], rows)
    offsets = features @ (shift / stretch)
    deal = Deal(np.zeros(rows, dtype=int), np.arange(rows), np.full(rows, gain / rows))
    objective = SampleLoss(kind, features / stretch, targets + offsets * is_residual, deal)
    constant = targets @ offsets / rows if kind == "linear" else 0
    return costs.MeanLoss(kind, features, targets).expression(y), objective, constant


def set_pair(rng, kind, y, move, inside):
    """CVXPY's conditions on y and theorylab's sets of x, which all hold `inside`."""
    dim, shift, stretch = y.size, move.shift, move.stretch
    count = {"ball": 1, "hyperplane": 1, "affine": max(1, dim - 1)}.get(kind) or rng.integers(1, 3 * dim)
    normals, room = coarse(rng, count, dim), np.abs(coarse(rng, count)) / 2
    heights, units = normals @ inside, 2.0 ** rng.integers(-20, 21, count)
    moved, base = units[:, None] * normals / stretch, units * (normals @ (shift / stretch) + heights)
    if kind in ("ball", "balls"):
        centers, radii = inside + normals, np.ceil(16 * np.linalg.norm(normals, axis=1)) / 16 + room
        conditions = [cp.norm(y - c) <= r for c, r in zip(centers, radii, strict=True)]
        return conditions, [tl.Ball(shift + stretch * centers, stretch[0] * radii)]
    if kind == "box":
        lower, upper = inside - np.abs(normals[0]), inside + np.abs(normals[-1])
        return [lower <= y, y <= upper], [tl.Box(shift + stretch * lower, shift + stretch * upper)]
    if kind == "half-spaces":
        return [normals @ y <= heights + room], [tl.HalfSpace(moved, base + units * room)]
    if kind == "slabs":
        return [heights - room <= normals @ y, normals @ y <= heights + room], [
            tl.Slab(moved, base - units * room, base + units * room)
        ]
    if kind in ("hyperplane", "affine"):
        return [normals @ y == heights], [(tl.Hyperplane if kind == "hyperplane" else tl.AffineSet)(moved, base)]
    if kind == "inequality":
        center = shift + stretch * inside
        ellipsoid = tl.Inequality(
            dim,
            lambda x: units[0] * ((((x - center) / stretch) ** 2).sum(axis=-1) - 1),
            lambda x: units[0] * 2 * (x - center) / stretch**2,
            lambda x: units[0] * (cp.sum_squares((x - center) / stretch) - 1),
        )
        return [cp.norm(y - inside) <= 1], [ellipsoid]
    parts = [set_pair(rng, each, y, move, inside) for each in ("balls", "half-spaces", "hyperplane") if kind == "mixed"]
    return [c for part in parts for c in part[0]], [s for part in parts for s in part[1]]


def moved_problem(seed, cost, sets):
    """The problem in x, its optimum (minus infinity if it has none), and the move."""
    rng = np.random.default_rng([seed, COSTS.index(cost), SETS.index(sets)])
    y = cp.Variable(rng.integers(1, 6))
    move = draw_move(rng, y.size, cost, sets)
    form, objective, constant = cost_pair(rng, cost, y, move)
    conditions, families = set_pair(rng, sets, y, move, 2 * coarse(rng, y.size))
    program = cp.Problem(cp.Minimize(form), conditions)
    value = program.solve(solver="HIGHS" if cost == "linear" and program.is_lp() else "CLARABEL")
    return tl.Problem(objective, families or None), move.gain * (value + constant), move
