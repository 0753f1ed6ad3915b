"""The papers' problems, and problems made from a user's data."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from theorylab.arrays import Array, Matrix, norm
from theorylab.chance import generator
from theorylab.errors import InputError, look_up, require_positive
from theorylab.limits import MAX_AGENTS, check_memory, require_size
from theorylab.problems.constraints import Constraints
from theorylab.problems.losses import LOSSES
from theorylab.problems.noise import StreamingLms
from theorylab.problems.objectives import Quadratic, WeightedL1
from theorylab.problems.polyhedra import Box, HalfSpace, Simplex
from theorylab.problems.problem import Problem
from theorylab.problems.samples import SampleLoss, checked_data, deal
from theorylab.problems.sets import Ball
from theorylab.problems.svm import SoftMargin, SvmComponent

HARD_SLOPE = 1 / 3
TRACKING_STILL_STEPS = 160
_MOST_OWN_SAMPLES = 5000
_SHARED_SAMPLES = 64
_MODEL = np.array([2.0, 1.0])


def unit_vectors(rng: np.random.Generator, *shape: int) -> Array:
    vectors = rng.standard_normal(shape)
    return vectors / norm(vectors)[..., None]


def random_hessians(rng: np.random.Generator, eigenvalues: Array) -> Array:
    """Matrices with these eigenvalues, shaped (agents, dim), along random axes."""
    axes = np.linalg.qr(rng.standard_normal((*eigenvalues.shape, eigenvalues.shape[1])))[0]
    return (axes * eigenvalues[:, None, :]) @ axes.swapaxes(1, 2)


def sphere_samples(rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """Duchi, Agarwal and Wainwright's data: unit features, labelled by a random hyperplane, 5% of labels flipped."""
    features = unit_vectors(rng, count, 5)
    labels = np.where(features @ rng.standard_normal(5) > 0, 1.0, -1.0)
    return features, np.where(rng.random(count) < 0.05, -labels, labels)


def origin_ball(dim: int, radius: float) -> Ball:
    require_positive("the radius", radius)
    return Ball(np.zeros(dim), radius)


def data_problem(
    features: Matrix,
    labels: ArrayLike,
    agents: int = 1,
    *,
    loss: str = "hinge",
    radius: float | None = 5.0,
    ridge: float = 0.0,
    split: str = "shuffled",
    seed: int = 0,
    **options: Any,
) -> Problem:
    """The mean loss of a linear model over a ball, with the rows dealt out to the agents.

    Args:
        features: an array or sparse matrix with a row for each example. They are used as they are, with no bias.
        loss: "hinge", "logistic", "least-squares", "absolute", "huber" or "linear".
        radius: of the ball; None or infinity for no constraint.
        ridge: adds ridge |x|^2 / 2 to every f_i.
        split: "shuffled", "in-order", "label" or "dirichlet:0.5". The mean of the f_i is the same for all of them.
        options: passed on to `Problem`.
    """
    features, labels = checked_data(features, labels, look_up("loss", loss, LOSSES).signed)
    objective = SampleLoss(loss, features, labels, deal(labels, agents, split, generator(seed, "split")), ridge)
    return Problem(
        objective, None if radius is None or radius == math.inf else origin_ball(objective.dim, radius), **options
    )


def svm_problem(features: Matrix, labels: ArrayLike, agents: int = 1, *, cost: float = 1.0, seed: int = 0) -> Problem:
    """The soft-margin SVM with a slack variable and a constraint component for each example, shuffled over the agents.

    The usual objective, |y|^2 / 2 + cost * sum(xi), is `agents` times this problem's.
    """
    components = SvmComponent(features, labels)
    require_size("the number of agents", agents, MAX_AGENTS)
    if agents > components.count:
        raise InputError(f"{components.count} examples are too few for {agents} agents")
    shares = np.array_split(generator(seed, "split").permutation(components.count), agents)
    owners = np.empty(components.count, dtype=int)
    for agent, held in enumerate(shares):
        owners[held] = agent
    return Problem(SoftMargin(components.width, owners, agents, cost), Constraints(components, shares))


def hard_problem(eigenvector: Array) -> Problem:
    """Duchi, Agarwal and Wainwright's Proposition 1: f_i(x) = (1/3 + w_i) x on [-1, 1], with min w = -max |w| = -1."""
    w = -eigenvector / eigenvector[np.abs(eigenvector).argmax()]
    return Problem(SampleLoss("linear", (HARD_SLOPE + w)[:, None], np.ones(len(w))), Box([-1.0], [1.0]))


def hard_hitting_time(gap: float) -> int:
    """The least t with t/3 > (1 - s^t) / (1 - s), where s = 1 - gap."""
    low, high = 1, math.ceil(1 / (HARD_SLOPE * gap)) + 1
    while high - low > 1:
        t = (low + high) // 2
        lag = 1.0 if gap > 1 - 1e-12 else -math.expm1(t * math.log1p(-gap)) / gap
        low, high = (low, t) if t * HARD_SLOPE > lag * (1 + 1e-12) else (t, high)
    return high


def samples_for(agents: int, seed: int) -> tuple[Array, Array]:
    """One sample for each agent. Measuring the error costs agents times samples, so a huge network shares a few."""
    return sphere_samples(generator(seed, "hinge"), agents if agents <= _MOST_OWN_SAMPLES else _SHARED_SAMPLES)


def hinge(agents: int, seed: int = 0) -> Problem:
    """One hinge loss for each agent (above 5,000 agents, 64 shared out), in 5 dimensions, over the ball of radius 5."""
    features, labels = samples_for(agents, seed)
    return data_problem(features, labels, agents, split="in-order")


def simplex(agents: int, seed: int = 0) -> Problem:
    """Absolute residuals over the simplex, with the entropic mirror map."""
    rng = generator(seed, "simplex")
    objective = SampleLoss("absolute", rng.uniform(-1, 1, (agents, 5)), rng.uniform(-0.5, 0.5, agents))
    return Problem(objective, Simplex(5), mirror="entropic")


def _unlike_quadratics(rng: np.random.Generator, agents: int) -> Quadratic:
    dim = 5
    check_memory("this problem", 48.0 * agents * dim * dim)  # about six copies of the Hessians
    return Quadratic(random_hessians(rng, rng.uniform(0.5, 1, (agents, dim))), 1 + rng.uniform(-1, 1, (agents, dim)))


def quadratic(agents: int, seed: int = 0) -> Problem:
    """Unlike, strongly convex quadratics in 5 dimensions, without constraints."""
    return Problem(_unlike_quadratics(generator(seed, "quadratic"), agents), reach=3.0)


def half_spaces(agents: int, seed: int = 0) -> Problem:
    """Unlike quadratics in 5 dimensions; each agent holds three half-spaces of its own, and some are active."""
    rng = generator(seed, "half-spaces")
    sets = HalfSpace(unit_vectors(rng, 3 * agents, 5), rng.uniform(0.5, 1.5, 3 * agents))
    constraints = Constraints(sets, np.arange(3 * agents).reshape(agents, 3))
    return Problem(_unlike_quadratics(rng, agents), constraints, reach=3.0)


def balls(agents: int, seed: int = 0) -> Problem:
    """Iiduka's weighted l1 distances; each agent holds 100 balls of its own, in 100 dimensions."""
    dim = 100
    check_memory("this problem", 8.0 * agents * dim * dim)
    rng = generator(seed, "balls")
    objective = WeightedL1(1 - rng.random((agents, dim)), rng.random((agents, dim)))
    spread = math.sqrt(3 / (4 * dim))
    sets = Ball(rng.uniform(-spread, spread, (agents * dim, dim)), rng.uniform(3, 4, agents * dim))
    constraints = Constraints(sets, np.arange(agents * dim).reshape(agents, dim))
    return Problem(objective, constraints, start=rng.uniform(-2, 2, (agents, dim)))


def half_spaces_at(degrees: float) -> Constraints:
    """Two half-planes through the origin whose normals are at this angle, held by one agent."""
    angle = math.radians(degrees)
    # The sine of the float pi is not 0, which would turn a line into a wedge.
    return Constraints(HalfSpace([[1, 0], [math.cos(angle), math.sin(angle) if degrees % 180 else 0]], 0), 1)


def subnetwork_weights() -> Matrix:
    """Iiduka's ring of 16 cliques of four, each sharing one agent with the next: 48 agents in all."""
    groups = 16
    clique = np.array([[1, 1, 1, 1], [1, 3, 3, 1], [1, 3, 3, 1], [1, 1, 1, 1]]) / 8
    weights = np.zeros((3 * groups, 3 * groups))
    for group in range(groups):
        members = np.arange(3 * group, 3 * group + 4) % (3 * groups)
        weights[np.ix_(members, members)] += clique
    # Each shared agent has 1/8 from each of its two cliques on itself and six times 1/8 on the others.
    return sp.csr_array(weights)


def _lms_parts(rng: np.random.Generator, agents: int) -> tuple[Quadratic, StreamingLms]:
    """Towfic and Sayed's costs E(d - <h, w>)^2, less their constant, in two dimensions."""
    hessians = 2 * random_hessians(rng, rng.uniform(0.2, 1, (agents, 2)))
    return Quadratic(hessians, np.tile(_MODEL, (agents, 1))), StreamingLms(tuple(rng.random(agents).tolist()))


def _polygon(agents: int, center: Array, inradius: float, turn: float) -> Constraints:
    angles = turn + 2 * np.pi * np.arange(agents) / agents
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    return Constraints(HalfSpace(normals, normals @ center + inradius), np.arange(agents)[:, None])


def lms(agents: int, seed: int = 0) -> Problem:
    """Streaming least mean squares in the plane; each agent holds one side of a polygon that excludes the model."""
    objective, noise = _lms_parts(generator(seed, "lms"), agents)
    return Problem(objective, _polygon(agents, np.zeros(2), 1.0, 0.3), noise=noise, reach=3.0)


def tracking(agents: int, seed: int = 0) -> Problem:
    """As lms, but after step 160 the polygon shrinks and circles the model."""
    objective, noise = _lms_parts(generator(seed, "lms"), agents)

    def at(k: int, drift: Callable[[int], Problem] | None = None) -> Problem:
        # At a steady distance from the model the constraints' multipliers stay alike, and so does the penalty's error.
        turn = max(0, k - TRACKING_STILL_STEPS) / 1500
        center = _MODEL - np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]]) @ _MODEL
        polygon = _polygon(agents, center, 1.6 + 0.3 * math.exp(-10 * turn), 0.3 + turn)
        return Problem(objective, polygon, noise=noise, start=[-2.5, 2.5], reach=6.0, drift=drift)

    return at(0, lru_cache(maxsize=2)(at))


PROBLEMS: dict[str, Callable[[int, int], Problem]] = {
    problem.__name__.replace("_", "-"): problem
    for problem in (hinge, simplex, quadratic, half_spaces, balls, lms, tracking)
}


def named_problem(name: str, agents: int, seed: int = 0) -> Problem:
    """A built-in problem; `theorylab list` describes them."""
    require_size("the number of agents", agents, MAX_AGENTS)
    return look_up("problem", name, PROBLEMS)(agents, seed)
