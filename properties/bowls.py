"""Hard quadratic instances with a known optimum, and a step's exact worst case on them."""

import inspect
import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from hypothesis import strategies as st

import theorylab as tl
from properties import support
from reference.costs import Quadratic
from reference.instance import Instance
from reference.stacked import gradients

# Rounding of 1e-16, through a condition number of 1e4, a gap of 1e-3 and a random basis.
TOLERANCE = 1e-7


@dataclass
class Bowl:
    """Every row of `optimum` is the minimizer, where the agents' gradients are `slopes`."""

    rng: np.random.Generator
    hessians: np.ndarray
    optimum: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray

    def __post_init__(self):
        self.n, self.dim = self.optimum.shape
        self.size = self.n * self.dim
        self.mu, self.L = np.linalg.eigvalsh(self.hessians).min(), np.linalg.eigvalsh(self.hessians).max()
        self.gap = 1 - np.linalg.norm(self.weights - 1 / self.n, 2)
        self.laplacian = np.eye(self.n) - self.weights
        centers = self.optimum - np.linalg.solve(self.hessians, self.slopes[..., None])[..., 0]
        self.instance = Instance(self.dim, list(map(Quadratic, self.hessians, centers)), [[]] * self.n)
        self.problem = support.to_problem(self.instance)

    @cached_property
    def network(self):
        return tl.network(weights=self.weights)

    def gradients(self, x):
        return gradients(self.instance, x)

    def noise(self):
        return self.rng.standard_normal((self.n, self.dim))

    def balanced(self):
        """Noise whose rows sum to 0."""
        return centered(self.noise())

    def outcomes(self, algorithm, state):
        return tl.outcomes(algorithm, state, self.problem, self.network)

    def step(self, algorithm, state):
        return {name: only for name, (only,) in self.outcomes(algorithm, state).state.items()}

    def started(self, algorithm, x):
        return support.started(algorithm, self.problem.starting_at(x), self.network)


def centered(rows):
    return rows - rows.mean(axis=-2, keepdims=True)


def bowl(rng, symmetric=True, agents=None, dim=None):
    """Scales from 1e-3 to 1e3, condition numbers to 1e4, and eigenvalues of W near 1, -1 or the unit circle."""
    n, dim = agents or int(rng.integers(2, 5)), dim or int(rng.integers(1, 3))
    largest = 10 ** rng.uniform(-3, 3)
    least = largest / rng.choice([1, 2, 10, 100, 1e4])
    axes = np.linalg.qr(rng.standard_normal((n, dim, dim)))[0]
    hessians = axes * rng.choice([least, largest], (n, 1, dim)) @ axes.swapaxes(1, 2)
    shuffle, share = rng.permutation(np.eye(n)), rng.choice([0.002, 0.05, 0.3, 0.7, 1])
    mixing = np.full((n, n), 1 / n) if rng.random() < 0.5 else support.random_weights(rng, n)
    weights = (1 - share) * shuffle + share * mixing
    optimum, slopes = np.tile(rng.standard_normal(dim), (n, 1)), least * centered(rng.standard_normal((n, dim)))
    return Bowl(rng, hessians, optimum, slopes, (weights + weights.T) / 2 if symmetric else weights)


def bowls(**options):
    return st.builds(lambda rng: bowl(rng, **options), support.generators)


def some_bowls(**options):
    """For showing that a check can fail."""
    return (bowl(np.random.default_rng(seed), **options) for seed in range(40))


def power(matrix, exponent):
    """Of a symmetric matrix, on the span of its positive eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-11 * values.max(axis=-1, keepdims=True)
    return vectors * (np.where(kept, values, 1) ** exponent * kept)[..., None, :] @ vectors.swapaxes(-1, -2)


def linear_step(bowl, algorithm, fixed, offset, size, parts=lambda state: list(state.values())):
    """The probability and the matrix of each outcome of a step that is affine, after checking its fixed point.

    `offset()` draws a departure from `fixed`, from a space of dimension `size`. The matrices act on an orthonormal
    basis in the norm whose square is the sum of the squares of `parts(departure)`, which must be linear.
    """

    def flat(state):
        return np.hstack([np.reshape(part, (-1, np.prod(part.shape[-2:]))) for part in parts(state)])

    def after(departure):
        result = bowl.outcomes(algorithm, {name: fixed[name] + departure.get(name, 0) for name in fixed})
        return result.probabilities, flat({name: result.state[name] - fixed[name] for name in offsets[0]})

    offsets = [offset() for _ in range(size)]
    basis, triangle = np.linalg.qr(np.vstack([flat(each) for each in offsets]).T)
    probabilities, drift = after({})
    assert np.abs(drift).max() <= TOLERANCE * np.abs(triangle).max(), "the optimum is not a fixed point"
    images = np.stack([after(each)[1] for each in offsets], axis=-1)
    assert np.abs(images - basis @ basis.T @ images).max() <= TOLERANCE * np.abs(triangle).max(), "an invariant broke"
    return probabilities, basis.T @ images @ np.linalg.inv(triangle)


def worst_ratio(probabilities, matrices):
    """The largest ratio, over all states, of the expected squared norm after the step to that before it."""
    return np.linalg.eigvalsh(np.einsum("o,oki,okj->ij", probabilities, matrices, matrices))[-1]


def rate(probabilities, matrices):
    """The factor by which the root-mean-square distance shrinks in each step, in the long run."""
    if len(matrices) == 1:
        return np.abs(np.linalg.eigvals(matrices[0])).max()
    square = np.einsum("o,oij,okl->ikjl", probabilities, matrices, matrices)
    return np.sqrt(np.abs(np.linalg.eigvals(square.reshape(matrices[0].size, -1))).max())


def mutant(name, right, wrong, **settings):
    """The built-in algorithm, with one piece of its module's text replaced."""
    kind = type(tl.algorithm(name))
    source, namespace = inspect.getsource(sys.modules[kind.__module__]), {"__name__": kind.__module__}
    assert source.count(right) == 1, f"{right!r} must occur once in {kind.__module__}"
    exec(source.replace(right, wrong), namespace)
    return namespace[kind.__name__](**settings)


def is_rejected(check, algorithm, instances):
    try:
        for instance in instances:
            check(algorithm, instance)
    except AssertionError:
        return True
    return False
