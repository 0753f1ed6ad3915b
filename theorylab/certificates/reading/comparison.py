"""Compares a form with the plain step. No proof is given without this comparison.

Each step starts from the plain run's own state, and each state that the form keeps is held to the size of the terms
that made it. So no other part of the state, however large, can hide a difference.
"""

import copy
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.arrays import Array
from theorylab.certificates.checker.form import ERRORS, NORMALS, Setting, Stage, combination
from theorylab.certificates.reading.sources import Reading
from theorylab.certificates.reading.step_size import at_step
from theorylab.certificates.replay_code import WithConstants
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.networks.base import Network, PeriodicNetwork
from theorylab.networks.build import network
from theorylab.problems.constraints import Constraints
from theorylab.problems.custom import CustomObjective
from theorylab.problems.problem import Problem
from theorylab.problems.sets import Ball

_STEPS = (*range(32), 100, 101, 1000, 10**6, 10**6 + 1)
_AGREEMENT = 1e-9  # of the terms' size; the step's own order of operations may cancel larger ones
_LARGEST = 1e150  # past it the run is taken back to an earlier state, before anything overflows
# Agents, dimension and the size of the numbers. A linear step does the same at every size.
_TRIALS = ((5, 2, 1.0), (3, 4, 1e-30), (2, 3, 1e30))


def copied(algorithm: Algorithm) -> Algorithm:
    try:
        return copy.deepcopy(algorithm)
    except Exception:
        return algorithm


def _network(agents: int, setting: Setting) -> Network:
    if agents == 1:
        return network(weights=np.ones((1, 1)))
    path = network(f"path:{agents}")
    return path if setting.links == "fixed" else PeriodicNetwork([path, network(f"path:{agents}", "lazy")])


def trials(setting: Setting) -> Iterator[tuple[Setup, float]]:
    """Random instances, each with the size of its numbers."""
    for seed, (agents, dim, size) in enumerate(_TRIALS):
        agents, dim, random = setting.agents or agents, setting.dim or dim, np.random.default_rng(seed)
        curvatures = random.uniform(0.1, 1, (agents, dim))
        centers, start = size * random.normal(size=(2, agents, dim))
        sets: Any = Ball(np.full(dim, 0.1 * size / np.sqrt(dim)), 0.4 * size) if setting.constrained else None
        if setting.regularity is not None:  # one ball for each agent, the larger around the smaller
            radii = size * np.linspace(0.3, 0.6, agents)
            sets = Constraints(Ball(np.zeros((agents, dim)), radii), [[agent] for agent in range(agents)])
        problem = Problem(Diagonal(curvatures, centers), sets, start=start, reach=size, lipschitz=1.0)
        yield Setup.of(problem, _network(agents, setting), compiled=False), size


class Diagonal(CustomObjective):
    """Quadratics without their Hessians' zeros, so that a stated dimension may be large."""

    def __init__(self, curvatures: Array, centers: Array) -> None:
        self.curvatures, self.centers, (self.agents, self.dim) = curvatures, centers, centers.shape
        self.value = lambda x: (curvatures * (x - centers) ** 2).sum(axis=-1) / 2
        self.gradient = lambda x: curvatures * (x - centers)
        self._smoothness, self._convexity, self._model = 1.0, float(curvatures.min()), None

    def prox(self, x: Array, alpha: Any) -> Array:
        return (x + alpha * self.curvatures * self.centers) / (1 + alpha * self.curvatures)


def _error(given: Array) -> Array:
    """Stands for noise and for a compressor's error. It is odd and not linear."""
    return np.abs(np.roll(given, 1, axis=-1)) * np.sign(given) / 4


class _Scripted(WithConstants):
    """The algorithm in an env whose random calls are functions of their arguments, and whose coins are set."""

    class View(WithConstants.View):
        def coin(self, p: Any, shared: bool = False) -> Array:
            drawn = self._env.coin(p, shared)
            if not (shared and np.ndim(p) == 0 and 0 < p < 1):
                return drawn
            self._flips.append(len(self._flips) in self._heads)
            return np.full_like(drawn, self._flips[-1])

        def subgradient(self, x: Array, only: Any = None, rows: Any = None) -> Array:
            noise = _error(x) * (1 if only is None else np.asarray(only) != 0) if self._is_noisy else 0
            return self._env.subgradient(x, only, rows) + noise

        def exchange(self, a: Array, compressor: Any = None, only: Any = None) -> tuple[Array, Array]:
            is_lossy = compressor is not None and compressor.variance(np.shape(a)[-1]) > 0
            return self._env.exchange(a + _error(a) if is_lossy else a, None, only)


def _responder(env: Any) -> Any:
    """A form's calls through a real env."""

    def respond(op: str, given: Array, own: float) -> Array:
        if op == "gradient":
            return env.subgradient(env.prox(given, -own) if own else given)
        if op in NORMALS:
            return given - (env.project_global if op == "global normal" else env.project)(given)
        return _error(given) if op in ("noise", *ERRORS) else getattr(env, op)(given)

    return respond


def _stepped(stage: Stage, state: Array, respond: Any, size: float) -> tuple[Array, Array]:
    """The results, and the size of the terms that make up each. A call rounds as its argument and the instance do."""
    results, outputs = stage.run(state, respond)
    sizes = [np.abs(signal).max() for signal in state]
    for op, point, output in zip(stage.ops, stage.points, outputs, strict=True):
        rounded = np.abs(point[: len(sizes)]) @ sizes + (0 if op in ("mix", "average") else size)
        sizes.append(max(np.abs(output).max(), 1e-4 * rounded))
    return results, np.abs(stage.results) @ sizes


def _agree(plain: Array, expected: Array, sizes: Array) -> bool:
    return bool(np.isfinite(sizes).all() and (np.abs(plain - expected).max(axis=(1, 2, 3)) <= _AGREEMENT * sizes).all())


def scripted_run(algorithm: Algorithm, setting: Setting, facts: dict[str, float], setup: Setup) -> Simulation:
    script = {"_flips": [], "_heads": [], "_is_noisy": setting.kind == "floor"}
    return Simulation(_Scripted(copied(algorithm), **facts, **script), setup)


def first_difference(plain: Simulation, setting: Setting, reading: Reading, size: float) -> int | None:
    """The first step at which they differ, or cannot be compared; -1 stands for `init`."""
    form, script, dim = reading.form, plain.algorithm.facts, plain.setup.problem.dim  # type: ignore[attr-defined]
    count = len(form.branches).bit_length() - 1
    outcomes = [each for heads in range(count + 1) for each in combinations(range(count), heads)]
    state, first = plain.setup.start()[None], None
    for number, k in enumerate([-1, *(_STEPS if setting.steps is None else range(setting.steps))]):
        place, respond = min(number, len(form.stages) - 1), _responder(plain.world.env(k))
        stage = form.branches[number % len(outcomes)] if place == len(form.stages) - 1 else form.stages[place]
        if k >= 0:
            script["_flips"][:], script["_heads"][:], plain.k = [], outcomes[number % len(outcomes)], k
            plain.advance(1)
        expected, sizes = _stepped(at_step(stage, max(k, 0)), state, respond, size)
        state = np.array([source.read(plain.state, dim, respond) for source in reading.sources[place]])
        if not _agree(state, expected, sizes):
            return k
        if place == len(form.stages) - 1:
            estimate = form.estimate.astype(float)
            sizes = np.abs(estimate) @ np.abs(state).max(axis=(1, 2, 3))
            if not _agree(plain.estimate()[None], combination(estimate, state)[None], sizes):
                return k
            first = first or (copy.deepcopy(plain.state), state)
            if np.abs(state).max() > _LARGEST:
                plain.resume(copy.deepcopy(first[0]), k)
                state = first[1]
    return None
