"""A lower bound on a rate: the spectral radius on a few agents with quadratic costs, confirmed by a replay."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product
from typing import Any

import numpy as np
from scipy.linalg import helmert

from theorylab.arrays import Array
from theorylab.certificates.checker.form import Form, Stage, combination
from theorylab.certificates.checker.signals import APART, MEAN
from theorylab.certificates.instances import Method, Witness, network_of, problem_in, shuffling
from theorylab.certificates.realization import Realization
from theorylab.certificates.sdp import in_floats
from theorylab.problems.objectives import Quadratic
from theorylab.problems.problem import Problem

DIVERGES = 1 + 1e-6
_MOST_STEPS = 1200
_MOST_REPLAYS = 12
_AGREEMENT = 2e-5


def responding(weights: Array, curvatures: Array, centers: Any = 0) -> Any:
    """The calls of a form on f_i = curvatures_i (x - centers_i)^2 / 2, with the agents on the second-last axis."""

    def respond(op: str, given: Array, own: Any) -> Array:
        if op == "gradient":
            return curvatures * (given - centers) / (1 - own * curvatures)
        return weights @ given if op == "mix" else given.sum(axis=-2, keepdims=True) / len(weights) + 0 * given

    return respond


def stage_at(form: Form, k: int) -> Stage:
    """`init` is step -1."""
    return form.stages[min(k + 1, len(form.stages) - 1)]


def quadratic_problem(method: Method, curvatures: Array, centers: Array, start: Array) -> Problem:
    """With one more coordinate, which stays at 0, so that the smoothness and the convexity are the class's."""
    agents, dim = centers.shape
    diagonals = np.column_stack([*[curvatures] * dim, np.resize([1.0, float(method.setting.convexity)], agents)])
    centers, start = (np.column_stack([given, np.zeros(agents)]) for given in (centers, start))
    return problem_in(method.setting, Quadratic(diagonals[:, :, None] * np.eye(dim + 1), centers), start)


def _networks(sigma: float, varying: bool) -> Iterator[list[Array]]:
    """Each is a period of weights that are not negative, and whose gap is 1 - sigma."""
    same, swapped = shuffling(sigma, (0, 1)), shuffling(sigma, (1, 0))
    yield from ([swapped], [same], [shuffling(sigma, (1, 0, 2))])
    yield from ([np.kron(swapped, same + share * (swapped - same))] for share in np.linspace(0, 1, 9))
    if not varying:
        return
    for word in ("01", "001", "011", "0001", "0011", "0111", "00011", "00111", "000111"):
        yield [swapped if letter == "1" else same for letter in word]
    turns = [shuffling(sigma, order) for order in permutations(range(3))]
    for agents in range(3, 9):
        yield from (
            [shuffling(sigma, tuple(np.roll(range(agents), by)))]
            for by in range(1, agents // 2 + 1)
            if math.gcd(by, agents) == 1
        )
    yield from ([a, b] for number, a in enumerate(turns) for b in turns[:number])
    for angle in np.linspace(0, np.pi, 25)[1:-1]:
        rotation = (1 + 2 * sigma * np.cos(angle + 2 * np.pi / 3 * np.subtract.outer(range(3), range(3)))) / 3
        yield from [[rotation]] * bool(rotation.min() > 0)


def _curvatures(agents: int, least: float) -> Array:
    if agents > 4:
        return np.array([np.resize(pattern, agents) for pattern in ([least], [1.0], [least, 1.0])])
    levels = np.unique(np.linspace(least, 1, {2: 7, 3: 3, 4: 2}[agents]))
    return np.array(list(product(levels[::-1], repeat=agents)))


def _eigenvalues(step: Stage, reduced: Realization, weights: list[Array], curvatures: Array) -> Array:
    """For each row of curvatures, the largest eigenvalue of a period, on the states that are reached and felt."""
    axes = helmert(len(weights[0]), full=True)
    into, out = (
        np.vstack([np.kron(rows[MEAN], axes[:1]), np.kron(rows[APART], axes[1:])])
        for rows in (reduced.bases, reduced.coordinates)
    )
    state = into.T.reshape(step.inputs, 1, len(axes), -1) + 0 * curvatures[:, :, None]
    for matrix in weights:
        state, _ = step.run(state, responding(matrix, curvatures[:, :, None]))
    period = out @ state.swapaxes(0, 1).reshape(len(curvatures), into.shape[1], -1)
    values = np.linalg.eigvals(np.nan_to_num(period, posinf=0, neginf=0)) if len(out) else np.zeros((len(period), 1))
    return np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], axis=1)[:, 0]


def slowest(method: Method, reduced: Realization) -> list[tuple[float, Any, list[Array], Array]]:
    """Instances as a rate, its eigenvalue, weights and curvatures; slowest first, and then simplest."""
    setting, step, reduced, found = method.setting, in_floats(method.form.stages[-1]), in_floats(reduced), []
    with np.errstate(all="ignore"):
        for weights in _networks(float(setting.sigma), setting.varying):
            curvatures = _curvatures(len(weights[0]), float(setting.convexity))
            values = _eigenvalues(step, reduced, weights, curvatures)
            best = np.argsort(-np.abs(values).round(9), kind="stable")[:2]
            found += [(float(abs(values[i]) ** (1 / len(weights))), values[i], weights, curvatures[i]) for i in best]
    return sorted(found, key=lambda instance: -round(instance[0], 7))


def _exciting(
    form: Form, eigenvalue: Any, weights: list[Array], curvatures: Array, since: int, steps: int
) -> Array | None:
    """The start and the centers, stacked, whose error after `since` steps is nearest to this eigenvalue's mode."""
    agents, period = len(curvatures), len(weights)
    start, centers = np.split(np.eye(2 * agents), 2)
    state, optimum = start[None], curvatures @ centers / curvatures.sum()
    errors: list[Array] = []
    for k in range(-1, steps):
        state, _ = stage_at(form, k).run(state, responding(weights[k % period], curvatures[:, None], centers))
        if k + 1 >= since and (k + 1 - since) % period == 0:
            errors.append((combination(form.estimate, state) - optimum) / abs(eigenvalue) ** len(errors))
    now, later = np.vstack(errors[:-1]), np.vstack(errors[1:])
    if not np.isfinite(later).all() or not np.isfinite(now).all() or not now.any():
        return None
    _, sizes, axes = np.linalg.svd(now, full_matrices=False)
    seen = axes[sizes > 1e-5 * sizes[0]].T / sizes[sizes > 1e-5 * sizes[0]]
    inputs = (
        seen @ np.linalg.svd((later - eigenvalue / abs(eigenvalue) * now) @ seen, full_matrices=False)[2][-1].conj()
    )
    return inputs / inputs[np.abs(inputs).argmax()]


def _replayed(method: Method, rate: float, eigenvalue: Any, weights: list[Array], curvatures: Array) -> Witness | None:
    """Over steps in which the distance changes by at most 1e7, so that rounding plays no part."""
    form, period = in_floats(method.form), len(weights)
    half = period * math.ceil(min(_MOST_STEPS, 16 / (abs(math.log(rate)) + 1e-9)) / (2 * period))
    since = half + period * math.ceil((len(form.stages) - 2) / period)
    eigenvalue = eigenvalue if abs(eigenvalue.imag) > 1e-7 else eigenvalue.real
    with np.errstate(all="ignore"):
        inputs = _exciting(form, eigenvalue, weights, curvatures, since, since + half)
    if inputs is None:
        return None
    start, centers = np.split(np.column_stack([inputs.real, *[inputs.imag] * np.iscomplexobj(inputs)]), 2)
    problem = quadratic_problem(method, curvatures, centers, start)
    optimum = np.append(curvatures @ centers / curvatures.sum(), 0)
    kind: Any = "diverges" if rate > DIVERGES else "rate"
    witness = Witness(kind, problem, network_of(weights), optimum, since + half, since)
    before, after = witness.distance(method, since), witness.distance(method, since + half)
    measured = (after / before) ** (1 / half) if min(before, after) > 1e-13 else math.nan
    if not (abs(measured - rate) <= _AGREEMENT * max(1, rate) or (rate > DIVERGES and after > 100 * before > 1e-11)):
        return None
    if rate > DIVERGES and not measured > 1:
        return None
    rate = rate if abs(measured - rate) <= _AGREEMENT * max(1, rate) else min(rate, measured)
    symmetric = np.allclose(weights[0], weights[0].T)
    links = f"weights of period {period}" if period > 1 else "fixed weights" if symmetric else "one-way weights"
    change = f"the distance from the optimum {'grows' if rate > DIVERGES else 'changes'} by {rate:.6f} a step"
    words = f"on {len(curvatures)} agents with quadratic costs and {links}, {change}"
    return replace(witness, value=rate, words=words)


def worst_quadratics(method: Method, reduced: Realization) -> Witness | None:
    """The slowest instance whose replay shows its rate. Of equals, one on which the method need be told nothing."""
    instances = [instance for instance in slowest(method, reduced) if 1e-4 < instance[0] < 1e30]
    ties = [instance for instance in instances if instance[0] >= instances[0][0] - 1e-7]

    def is_plain(weights: list[Array], curvatures: Array) -> bool:
        origin = np.zeros((len(curvatures), 1))
        return not method.told(quadratic_problem(method, curvatures, origin, origin), network_of(weights))

    plain = next(([instance] for instance in ties if is_plain(*instance[2:])), [])
    rest = list({round(instance[0], 7): instance for instance in reversed(instances[len(ties) :])}.values())[::-1]
    replays = (_replayed(method, *instance) for instance in [*plain, *ties[:4], *rest][:_MOST_REPLAYS])
    return next((witness for witness in replays if witness), None)
