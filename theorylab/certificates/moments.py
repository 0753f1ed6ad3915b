"""Lower bounds for random methods, from the exact second moments on quadratics: a mean-square rate, and a floor."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from theorylab.algorithms.base import Algorithm
from theorylab.arrays import Array
from theorylab.certificates.checker.form import ERRORS, Stage
from theorylab.certificates.instances import Method, Witness, network_of, problem_in, shuffling
from theorylab.certificates.quadratics import DIVERGES, curvatures, fits, fixed_weights, quadratic_problem, responding
from theorylab.certificates.reading.sources import Source
from theorylab.certificates.realization import reached
from theorylab.certificates.replay_code import OnOneCoordinate, mean_square_rate
from theorylab.certificates.sdp import in_floats
from theorylab.instances.case import Case
from theorylab.networks.base import Network
from theorylab.networks.random_links import EdgeFailure
from theorylab.problems.noise import GradientNoise
from theorylab.problems.objectives import Quadratic
from theorylab.problems.problem import Problem

_DOUBLINGS = 30  # of the number of steps
_SETTLED = 1e-6
_MOST_AGENTS = 2000  # the weights are dense


def state_keys(method: Method) -> list[str] | None:
    """Those of the user's state that the form rests on, if they hold whole vectors alone."""

    def plain(source: Source) -> list[Source]:
        return [each for term, _ in source.call[1] for each in plain(term)] if source.call else [source]

    sources = [each for source in method.reading.sources[-1] for each in plain(source) if each.key]
    return None if any(each.numbers for each in sources) else list(dict.fromkeys(each.key for each in sources))


def in_one_coordinate(method: Method, problem: Problem, network: Network) -> Algorithm:
    subject = method.on(problem, network)
    return OnOneCoordinate(subject) if any(op in ERRORS for op in method.form.ops) else subject


def _networks(method: Method) -> Iterator[Network]:
    scope = method.scope
    yield from (network_of([weights]) for weights in list(fixed_weights(scope))[:3])
    if method.setting.links == "random" and scope.lowest < scope.highest:
        yield EdgeFailure("path:2", scope.highest**2)


def worst_mean_square(method: Method, above: float) -> Witness | None:
    """The rate comes from the plain step itself, on every outcome."""
    keys, k, best = state_keys(method), len(method.form.stages) - 2, None
    for network in _networks(method) if keys else ():
        agents = network.agents
        for hessians in curvatures(agents, method.scope, 3 if agents == 2 else 2) if fits(method, agents, 1) else ():
            centers = (np.arange(agents) ** 2 - np.mean(np.arange(agents) ** 2))[:, None] / hessians[:, 0]  # x* is 0
            problem = quadratic_problem(method, hessians, centers, 0 * centers)
            starts = np.eye(agents)[:, :, None] * np.eye(problem.dim)[0]
            try:
                cases = [Case(problem, network, start, k) for start in starts]
                rate = float(mean_square_rate(in_one_coordinate(method, problem, network), cases, keys))
            except (ValueError, IndexError):  # too many outcomes, numbers that overflow, or nothing is reached
                continue
            if rate > (best.value + 1e-7 if best else above):
                best = Witness("rate", problem, network, np.zeros(problem.dim), k, value=rate, measure="mean square")
    if best is None:
        return None
    links = "fixed weights" if best.network.fixed else "a link that fails at random"
    change = (
        f"the root-mean-square distance {'grows' if best.value > DIVERGES else 'changes'} by {best.value:.6f} a step"
    )
    words = f"on {best.problem.agents} agents with quadratic costs and {links}, {change}"
    return replace(best, kind="diverges" if best.value > DIVERGES else "rate", words=words)


def _moment_map(branches: tuple[Stage, ...], respond: Any, agents: int, variance: float) -> Array:
    """The linear map that a stage makes of E[s s^T], where s is the state followed by the number 1."""
    total: Any = 0
    for stage in branches:
        size, noises = stage.inputs * agents, stage.ops.count("noise") * agents
        columns = np.eye(size + 1 + noises)
        fresh = iter(columns[size + 1 :].reshape(-1, agents, 1, len(columns)))

        def noisy(op: str, given: Array, own: float, fresh: Any = fresh, one: Array = columns[size]) -> Array:
            return next(fresh) if op == "noise" else respond(op, given, own, one)

        results = stage.run(columns[:size].reshape(stage.inputs, agents, 1, -1), noisy)[0].reshape(-1, len(columns))
        affine, random = np.split(np.vstack([results, columns[size]]), [size + 1], axis=1)
        moment = np.kron(affine, affine)
        moment[:, -1] += variance * (random @ random.T).ravel()
        total = total + stage.chance * moment
    return total


def _squared_distances(method: Method, weights: Array, hessians: Array, centers: Array, variance: float) -> Array:
    """The agents' mean of E|answer|^2 after 1, 2, 4, ... steps from 0. Weights that are not stochastic average to 0."""
    form, agents, is_mean = in_floats(method.form), len(weights), np.isclose(weights.sum(), len(weights))

    def respond(op: str, given: Array, own: float, one: Array) -> Array:
        found = responding(weights, hessians, centers[:, None, None] * one)(op, given, own)
        return found if op != "average" or is_mean else 0 * found

    moment = np.eye((agents + 1) ** 2)[-1]
    for stage in form.stages[:-1]:
        moment = _moment_map((stage,), respond, agents, variance) @ moment
    # States that are never reached are projected out. A sum that the step conserves would build up rounding there.
    mean, apart = (np.linalg.pinv(rows) @ rows for rows in in_floats(reached(method.form, method.setting)))
    average = np.full((agents, agents), is_mean / agents)
    inside = block_diag(np.kron(mean, average) + np.kron(apart, np.eye(agents) - average), 1)
    power, found = np.kron(inside, inside) @ _moment_map(form.branches, respond, agents, variance), []
    answer = np.pad(np.kron(form.estimate, np.eye(agents)), ((0, 0), (0, 1)))
    for _ in range(_DOUBLINGS):
        found.append((answer.T @ answer).ravel() @ power @ moment / agents)
        power = power @ power
    return np.array(found)


def worst_floor(method: Method) -> Witness | None:
    """The agents form equal groups of one or two, and W = (1 - t) 11^T / n + t P, where P swaps within groups or not.

    The mean over the groups is then a system of its own, and so is each difference from that mean.
    """
    setting, scope, form = method.setting, method.scope, method.form
    n, slope = setting.agents or 1, float(setting.heterogeneity)
    if any(op in ERRORS for op in form.ops) or n > _MOST_AGENTS or method.facts.get("dim", 1) != 1:
        return None
    size, found = 2 - n % 2, []
    choices = [(scope.highest, (0, 1)[:size])] if scope.highest >= 0 else []
    choices += [(min(abs(scope.highest), -scope.lowest), (1, 0))] if size == 2 and scope.lowest < 0 else []
    for share, order in choices:
        for hessians in curvatures(2, scope, 3)[:, :size]:
            centers = -slope * np.array([1, -1]) / hessians.ravel() if size == 2 else np.zeros(1)
            with np.errstate(all="ignore"):
                mean = _squared_distances(method, shuffling(share, order), hessians, centers, size / n)
                rest = _squared_distances(
                    method, share * np.eye(size)[list(order)], hessians, 0 * centers, 1 - size / n
                )
                changes = np.nan_to_num(np.abs(np.diff(values := mean + rest) / values[1:]), nan=1.0)
            # Later still, rounding builds up in the sums that the step conserves.
            if changes.min() <= _SETTLED:
                found.append((values[: changes.argmin() + 1], share, order, hessians.ravel(), centers))
    if not found:
        return None
    values, share, order, diagonal, centers = max(found, key=lambda each: each[0][-1])
    steps = 2 ** int(np.flatnonzero(np.abs(values - values[-1]) > 0.01 * values[-1]).max(initial=-1) + 1)
    costs = Quadratic(np.resize(diagonal, n)[:, None, None], np.resize(centers, n)[:, None])
    problem = problem_in(setting, costs, np.zeros((n, 1)), noise=GradientNoise(1.0))
    swap = f"np.kron(np.eye({n // size}), np.eye({size})[{list(order)}])"
    code = {
        "costs": f"tl.Quadratic(np.resize({diagonal.tolist()}, ({n}, 1, 1)), np.resize({centers.tolist()}, ({n}, 1)))",
        "network": f"tl.network(weights=(1 - {share}) / {n} + {share} * {swap})",
    }
    weights = (1 - share) / n + share * np.kron(np.eye(n // size), np.eye(size)[list(order)])
    words = (
        f"on {n} agents with quadratic costs and fixed weights, the mean squared distance settles at {values[-1]:.5g}"
    )
    return Witness("floor", problem, network_of([weights]), np.zeros(1), steps, 0, float(values[-1]), words, code=code)
