"""A lower bound on a rate: the spectral radius on a few agents with quadratic costs, confirmed by a replay."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import helmert

from theorylab.arrays import Array
from theorylab.certificates.checker.form import Form, Stage, combination
from theorylab.certificates.checker.signals import APART, MEAN
from theorylab.certificates.instances import Method, Scope, Witness, network_of, pair, problem_in, shuffling
from theorylab.certificates.realization import Realization, realization
from theorylab.certificates.replay_code import fitted_rate
from theorylab.certificates.sdp import in_floats
from theorylab.problems.objectives import Quadratic
from theorylab.problems.problem import Problem

DIVERGES = 1 + 1e-6
FITTED_SAMPLES = 12
_MOST_STEPS = 1200
_MOST_REPLAYS = 12
_AGREEMENT = 2e-5
_LARGEST_DIM = 1000  # the Hessians are dense
_ANGLES = np.linspace(0, np.pi / 2, 10)[1:-1]


class Candidate(NamedTuple):
    """`eigenvalue` is that of a period of the weights, and `hessians` are shaped (agents, dim, dim)."""

    rate: float
    eigenvalue: Any
    weights: list[Array]
    hessians: Array


def responding(weights: Array, hessians: Array, centers: Any = 0) -> Any:
    """The calls of a form on quadratics, for signals shaped (..., agents, dim, any number of columns)."""

    def respond(op: str, given: Array, own: Any) -> Array:
        if op == "gradient":
            slope = hessians @ (given - centers)
            return np.linalg.solve(np.eye(hessians.shape[-1]) - own * hessians, slope) if own else slope
        if op == "mix":
            return np.einsum("ij,...jdc->...idc", weights, given)
        return given.mean(axis=-3, keepdims=True) + 0 * given

    return respond


def stage_at(form: Form, k: int) -> Stage:
    """`init` is step -1."""
    return form.stages[min(k + 1, len(form.stages) - 1)]


def fits(method: Method, agents: int, dim: int) -> bool:
    """Whether `quadratic_problem` can give such an instance the sizes that the method depends on."""
    return method.facts.get("agents", agents) == agents and dim <= method.facts.get("dim", dim) <= _LARGEST_DIM


def quadratic_problem(method: Method, hessians: Array, centers: Array, start: Array) -> Problem:
    """With further coordinates, which stay at 0, so that the smoothness and the convexity are those of the scope."""
    agents, used = centers.shape
    dim = int(method.facts.get("dim", used + 1))
    whole = np.resize([method.scope.stiffest, method.scope.flattest], agents)[:, None, None] * np.eye(dim)
    whole[:, :used, :used] = hessians
    centers, start = (np.pad(given, ((0, 0), (0, dim - used))) for given in (centers, start))
    return problem_in(method.setting, Quadratic(whole, centers), start)


def fixed_weights(scope: Scope) -> Iterator[Array]:
    """Symmetric weights that are not negative, with eigenvalues at the ends of the scope and between them."""
    low, high = pair(scope.lowest), pair(scope.highest)
    larger = [
        shuffling(abs(scope.highest), (1, 0, 2)),
        *(np.kron(low, high + t * (low - high)) for t in np.linspace(0, 1, 9)),
    ]
    yield from [low] if scope.lowest == scope.highest else [low, high]
    for weights in larger if scope.lowest < scope.highest else []:
        others = np.linalg.eigvalsh(weights)[:-1]
        if scope.lowest - 1e-12 <= others.min() and others.max() <= scope.highest + 1e-12:
            yield weights


def periods(scope: Scope, is_fixed: bool) -> Iterator[list[Array]]:
    yield from ([weights] for weights in fixed_weights(scope))
    if is_fixed or scope.lowest != -scope.highest:
        return
    sigma = scope.highest
    for word in ("01", "001", "011", "0001", "0011", "0111", "00011", "00111", "000111"):
        yield [pair(-sigma if letter == "1" else sigma) for letter in word]
    turns = [shuffling(sigma, order) for order in permutations(range(3))]
    for agents in range(3, 9):
        shifts = (by for by in range(1, agents // 2 + 1) if math.gcd(by, agents) == 1)
        yield from ([shuffling(sigma, tuple(np.roll(range(agents), by)))] for by in shifts)
    yield from ([a, b] for number, a in enumerate(turns) for b in turns[:number])
    for angle in np.linspace(0, np.pi, 25)[1:-1]:
        rotation = (1 + 2 * sigma * np.cos(angle + 2 * np.pi / 3 * np.subtract.outer(range(3), range(3)))) / 3
        if rotation.min() > 0:
            yield [rotation]


def curvatures(agents: int, scope: Scope, levels: int | None = None) -> Array:
    """Hessians in one dimension, shaped (choices, agents, 1, 1)."""
    low, high = scope.flattest, scope.stiffest
    if agents > 4:
        return np.array([np.resize(pattern, agents) for pattern in ([low], [high], [low, high])])[..., None, None]
    values = np.unique(np.linspace(low, high, levels or {2: 7, 3: 3, 4: 2}[agents]))
    return np.array(list(product(values[::-1], repeat=agents)))[..., None, None]


def _turned(agents: int, scope: Scope, angles: Array) -> Array:
    """Hessians in two dimensions, where every other agent is stiff along an axis at this angle from the others'.

    Two such agents do what groups of any unequal sizes do in one dimension, and need no negative weight for it.
    """
    turns = np.outer(angles, np.arange(agents) % 2)
    stiff = np.stack([np.cos(turns), np.sin(turns)], axis=-1)
    return scope.flattest * np.eye(2) + (scope.stiffest - scope.flattest) * stiff[..., None] * stiff[..., None, :]


def _candidates(step: Stage, reduced: Realization, weights: list[Array], hessians: Array) -> list[Candidate]:
    """For each choice of Hessians, the largest eigenvalue of a period, on the states that are reached and felt."""
    (choices, agents, dim, _), axes = hessians.shape, helmert(len(weights[0]), full=True)
    into, out = (
        np.kron(np.vstack([np.kron(rows[MEAN], axes[:1]), np.kron(rows[APART], axes[1:])]), np.eye(dim))
        for rows in (reduced.bases, reduced.coordinates)
    )
    state = into.T.reshape(step.inputs, 1, agents, dim, -1).repeat(choices, axis=1)
    for matrix in weights:
        state, _ = step.run(state, responding(matrix, hessians))
    period = out @ state.swapaxes(0, 1).reshape(choices, into.shape[1], -1)
    values = np.linalg.eigvals(np.nan_to_num(period, posinf=0, neginf=0)) if len(out) else np.zeros((choices, 1))
    largest = np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], axis=1)[:, 0]
    return [
        Candidate(float(abs(v) ** (1 / len(weights))), v, weights, h) for v, h in zip(largest, hessians, strict=True)
    ]


def _by_rate(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -round(candidate.rate, 7))


def slowest(method: Method) -> list[Candidate]:
    """Slowest first, and then simplest."""
    step, reduced = in_floats((method.form.stages[-1], realization(method.form, method.setting)))
    scope, straight, turned = method.scope, [], []
    with np.errstate(all="ignore"):
        for weights in periods(scope, method.setting.links == "fixed"):
            agents = len(weights[0])
            straight += _by_rate(_candidates(step, reduced, weights, curvatures(agents, scope)))[:2]
            if agents == 2 or (agents == 4 and len(weights) == 1):
                found = _candidates(step, reduced, weights, _turned(agents, scope, _ANGLES))
                turned.append(max(zip(found, _ANGLES, strict=True), key=lambda each: each[0].rate))
        (best, angle), width = max(turned, key=lambda each: round(each[0].rate, 7)), _ANGLES[0]
        for _ in range(3 if best.rate > max(each.rate for each in straight) - 1e-3 else 0):
            angles, width = angle + np.linspace(-width, width, 9), width / 4
            found = _candidates(step, reduced, best.weights, _turned(len(best.hessians), scope, angles))
            best, angle = max(zip(found, angles, strict=True), key=lambda each: each[0].rate)
    return _by_rate([each for each in (*straight, best) if fits(method, *each.hessians.shape[:2])])


def _exciting(form: Form, candidate: Candidate, eigenvalue: Any, since: int, steps: int) -> Array | None:
    """The start and the centers, stacked, whose error after `since` steps is nearest to this eigenvalue's mode."""
    _, _, weights, hessians = candidate
    (agents, dim, _), period = hessians.shape, len(weights)
    start, centers = np.eye(2 * agents * dim).reshape(2, agents, dim, -1)
    state, optimum = start[None], np.linalg.solve(hessians.sum(axis=0), (hessians @ centers).sum(axis=0))
    errors: list[Array] = []
    for k in range(-1, steps):
        state, _ = stage_at(form, k).run(state, responding(weights[k % period], hessians, centers))
        if k + 1 >= since and (k + 1 - since) % period == 0:
            error = (combination(form.estimate, state) - optimum).reshape(agents * dim, -1)
            errors.append(error / abs(eigenvalue) ** len(errors))
    now, later = np.vstack(errors[:-1]), np.vstack(errors[1:])
    if not np.isfinite(later).all() or not np.isfinite(now).all() or not now.any():
        return None
    _, sizes, axes = np.linalg.svd(now, full_matrices=False)
    seen = axes[sizes > 1e-5 * sizes[0]].T / sizes[sizes > 1e-5 * sizes[0]]
    misfit = (later - eigenvalue / abs(eigenvalue) * now) @ seen
    inputs = seen @ np.linalg.svd(misfit, full_matrices=False)[2][-1].conj()
    return (inputs / inputs[np.abs(inputs).argmax()]).reshape(2, agents, dim)


def _witness(method: Method, candidate: Candidate, inputs: Array, steps: int, since: int) -> Witness | None:
    """From a start and centers. Complex ones have their real and imaginary parts in coordinates of their own."""
    hessians = candidate.hessians
    if np.iscomplexobj(inputs):
        inputs, hessians = np.concatenate([inputs.real, inputs.imag], axis=-1), np.kron(np.eye(2), hessians)
    if not fits(method, *inputs.shape[1:]):
        return None
    problem = quadratic_problem(method, hessians, inputs[1], inputs[0])
    optimum = np.linalg.solve(hessians.sum(axis=0), np.einsum("nij,nj->i", hessians, inputs[1]))
    kind: Any = "diverges" if candidate.rate > DIVERGES else "rate"
    optimum = np.pad(optimum, (0, problem.dim - len(optimum)))
    return Witness(kind, problem, network_of(candidate.weights), optimum, steps, since, candidate.rate)


def _by_distances(method: Method, candidate: Candidate) -> Witness | None:
    """Over steps in which the distance changes by at most 1e7, so that rounding plays no part."""
    form, (rate, eigenvalue, weights, _) = in_floats(method.form), candidate
    half = len(weights) * math.ceil(min(_MOST_STEPS, 16 / (abs(math.log(rate)) + 1e-9)) / (2 * len(weights)))
    since = half + len(weights) * math.ceil((len(form.stages) - 2) / len(weights))
    eigenvalue = eigenvalue if abs(eigenvalue.imag) > 1e-7 else eigenvalue.real
    with np.errstate(all="ignore"):
        inputs = _exciting(form, candidate, eigenvalue, since, since + half)
    if inputs is None or not (witness := _witness(method, candidate, inputs, since + half, since)):
        return None
    before, after = witness.distance(method, since), witness.distance(method, since + half)
    measured = (after / before) ** (1 / half) if min(before, after) > 1e-13 else math.nan
    if abs(measured - rate) <= _AGREEMENT * max(1, rate):
        return witness if rate <= DIVERGES or measured > 1 else None
    return replace(witness, value=min(rate, measured)) if rate > DIVERGES and after > 100 * before > 1e-11 else None


def _by_recurrence(method: Method, candidate: Candidate) -> Witness | None:
    """For a mode that no start excites alone: a double eigenvalue, or one of several of the same size."""
    rate, period = candidate.rate, len(candidate.weights)
    stride = period * max(1, round(min(_MOST_STEPS / 16, 0.5 / (abs(math.log(rate)) + 1e-9)) / period))
    since = 4 * stride + period * math.ceil((len(method.form.stages) - 2) / period)
    start = 1 + np.random.default_rng(0).uniform(-0.5, 0.5, candidate.hessians.shape[:2]).round(2)
    witness = _witness(method, candidate, np.array([start, 0 * start]), since + FITTED_SAMPLES * stride, since)
    if witness is None or rate > DIVERGES:
        return None
    errors = np.array([witness.answers(method, steps) for steps in range(since, witness.steps, stride)])
    agrees = (
        errors.any() and np.isfinite(errors).all() and abs(fitted_rate(errors) ** (1 / stride) - rate) <= _AGREEMENT
    )
    return replace(witness, measure="recurrence", stride=stride) if agrees else None


def _replayed(method: Method, candidate: Candidate) -> Witness | None:
    if not (witness := _by_distances(method, candidate) or _by_recurrence(method, candidate)):
        return None
    weights = candidate.weights
    links = "fixed weights" if np.allclose(weights[0], weights[0].T) else "one-way weights"
    links = f"weights of period {len(weights)}" if len(weights) > 1 else links
    change = (
        f"the distance from the optimum {'grows' if witness.is_failure else 'changes'} by {witness.value:.6f} a step"
    )
    return replace(witness, words=f"on {len(weights[0])} agents with quadratic costs and {links}, {change}")


def worst_quadratics(method: Method, above: float) -> Witness | None:
    """The slowest instance whose replay shows its rate. Of equals, one on which the method need be told nothing."""
    found = [each for each in slowest(method) if above < each.rate < 1e30]
    ties = [each for each in found if each.rate >= found[0].rate - 1e-7]

    def is_plain(candidate: Candidate) -> bool:
        origin = np.zeros(candidate.hessians.shape[:2])
        problem = quadratic_problem(method, candidate.hessians, origin, origin)
        return not method.told(problem, network_of(candidate.weights))

    plain = next(([each] for each in ties if is_plain(each)), [])
    rest = list({round(each.rate, 7): each for each in reversed(found[len(ties) :])}.values())[::-1]
    replays = (_replayed(method, each) for each in [*plain, *ties[:4], *rest][:_MOST_REPLAYS])
    return next((witness for witness in replays if witness), None)
