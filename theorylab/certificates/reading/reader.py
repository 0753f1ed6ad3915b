"""Reads an algorithm's linear form, and makes sure that the form is what the code does."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from types import CodeType
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, requirements
from theorylab.arrays import Array
from theorylab.certificates.checker.form import Form, Setting, combination
from theorylab.certificates.instances import Method, facts_of, problem_in
from theorylab.certificates.lyapunov import histories
from theorylab.certificates.reading.constants import Constants
from theorylab.certificates.reading.simplifying import pruned, remembering
from theorylab.certificates.reading.sizes import Watched, code_run, comparison, inspection, named_sizes
from theorylab.certificates.reading.unrolling import Unrolling
from theorylab.certificates.reading.values import Outside, Unknown
from theorylab.certificates.realization import realization
from theorylab.certificates.replay_classes import Told
from theorylab.certificates.sdp import in_floats
from theorylab.engine.environment import World
from theorylab.engine.purity import impurity
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import AlgorithmError, Simulation
from theorylab.networks.build import network
from theorylab.problems.objectives import Quadratic
from theorylab.problems.sets import Ball
from theorylab.tracing.calls import Tracing
from theorylab.tracing.places import described
from theorylab.tracing.program import Untraceable

_USUAL_SHAPE = (4, 3)
_OTHER_SHAPES = ((1, 2), (2, 2), (7, 5), (1_000_003, 2), (3, 20_011))
_COMPARED_STEPS = (*range(40), 100, 101, 1000, 10**6, 10**6 + 1)
_AGREEMENT = 1e-9
_ATTEMPTS = 24


class _Facts:
    """The constants of the class. It notes those that are read."""

    def __init__(self, setting: Setting, agents: int) -> None:
        self._all, self.wake_rate = facts_of(setting), np.broadcast_to(1.0, (agents, 1))
        self.read: dict[str, float] = {}

    def __getattr__(self, name: str) -> float:
        if name not in self._all:
            raise AttributeError(f"the class of problems does not fix env.{name}")
        return self.read.setdefault(name, self._all[name])


def _copied(algorithm: Algorithm) -> Algorithm:
    try:
        return copy.deepcopy(algorithm)
    except Exception:
        return algorithm


def _traced(algorithm: Algorithm, setting: Setting, shape: tuple[int, int], constants: Constants) -> Method:
    facts, watched = _Facts(setting, shape[0]), Watched(_copied(algorithm))
    try:
        unrolling = Unrolling(Tracing(watched, facts, (1, *shape)), setting, shape[1], constants)
        if setting.steps is None:
            form = pruned(remembering(pruned(unrolling.rate(), repeats=True), setting), repeats=True)
        else:
            form = pruned(unrolling.horizon(setting.steps), repeats=False)
    except Untraceable as error:
        raise Outside(str(error)) from None
    for place in watched.counted:
        raise Unknown(place, "it reads the number of agents, and a certificate speaks of every number").error()
    return Method(algorithm, setting, form, facts.read)


def glance(algorithm: Algorithm, setting: Setting) -> Method:
    """The form at one number of agents and one dimension, with none of `read`'s checks.

    For a rate, the constants are read in a way that keeps the optimum a fixed point, if such a way is found.
    """
    first = _traced(algorithm, setting, _USUAL_SHAPE, constants := Constants())
    if setting.steps is not None or constants.plain or not histories(first.form, 0):
        return first
    others = (_traced(algorithm, setting, _USUAL_SHAPE, Constants(attempt)) for attempt in range(1, _ATTEMPTS))
    return next((m for m in chain([first], others) if realization(m.form, setting).fixed_point is not None), first)


def _step_place(algorithm: Algorithm) -> tuple[str, int]:
    code = getattr(algorithm.step, "__code__", None)
    return (code.co_filename, code.co_firstlineno) if code else ("", 0)


def _listed(form: Form) -> Any:
    return [(stage.ops, stage.points.tolist(), stage.results.tolist()) for stage in form.stages], form.estimate.tolist()


def _check_sizes(algorithm: Algorithm, setting: Setting, codes: set[CodeType]) -> list[str]:
    """A certificate speaks of every number of agents and every dimension, and a trace of one."""
    place, shapes = inspection(codes), list(_OTHER_SHAPES)
    if place:
        shapes += [(1, 1), *(shape for size in named_sizes(codes, algorithm) for shape in ((size, 2), (2, size)))]
    usual = _listed(_traced(algorithm, setting, _USUAL_SHAPE, Constants()).form)
    for agents, dim in shapes:
        try:
            same = _listed(_traced(algorithm, setting, (agents, dim), Constants()).form) == usual
        except Outside as error:
            raise Outside(f"{error}, with {agents:,} agent(s) in dimension {dim:,}") from None
        if not same:
            reason = f"it is another method with {agents:,} agent(s) in dimension {dim:,}"
            raise Unknown(place or _step_place(algorithm), reason).error()
    if place and (branch := comparison(codes)):
        reason = f"it looks at an array's size or type on line {place[1]}, and may branch on that here"
        raise Unknown(branch, reason).error()
    reason = f"it reads a size or a type. The form was the same at {len(shapes) + 1} sizes, and is taken to be at all"
    return [described(place, reason)] if place else []


def _trial(setting: Setting, graph: str, seed: int) -> Setup:
    """A random instance, whose constants are those of the class."""
    net, random = network(graph), np.random.default_rng(seed)
    curvatures = random.uniform(float(setting.convexity), 1, (net.agents, 2))
    curvatures[0] = float(setting.convexity), 1
    costs = Quadratic(curvatures[:, :, None] * np.eye(2), random.normal(size=(net.agents, 2)))
    ball = Ball([0.1, 0.2], 0.4) if setting.constrained else None
    problem = problem_in(setting, costs, random.normal(size=(net.agents, 2)) * 100.0**seed, ball)
    return Setup.of(problem, net, compiled=False)


def _answers(form: Form, setup: Setup, steps: list[int]) -> Iterator[Array]:
    """The form's answer after each step from which it has one, computed through the real `env`."""
    world, state = World(setup), setup.start()[None]

    def respond(op: str, given: Array, own: float) -> Array:
        if op == "gradient":
            return env.subgradient(env.prox(given, -own) if own else given)
        return given - env.project(given) if op == "normal" else getattr(env, op)(given)

    for number, k in enumerate([-1, *steps]):
        env = world.env(k)
        state, _ = form.stages[min(number, len(form.stages) - 1)].run(state, respond)
        yield combination(form.estimate, state) if number >= len(form.stages) - 1 else None  # type: ignore[misc]


def _compare(algorithm: Algorithm, setting: Setting, form: Form, setup: Setup) -> None:
    steps = list(_COMPARED_STEPS if setting.steps is None else range(setting.steps))
    plain, size = Simulation(Told(_copied(algorithm), **facts_of(setting)), setup), 1 + np.abs(setup.start()).max()
    with np.errstate(all="ignore"):
        for k, expected in zip([None, *steps], _answers(in_floats(form), setup, steps), strict=True):
            if k is not None:
                plain.k = k
                plain.advance(1)
            size = max(size, *(np.abs(value).max() for value in plain.state.values()))
            if (
                expected is not None
                and size < 1e100
                and not np.abs(plain.estimate() - expected).max() <= _AGREEMENT * size
            ):
                reason = f"on real arrays it does not do what its trace does, at step {k}"
                raise Unknown(_step_place(algorithm), reason).error()


def _check_runs(algorithm: Algorithm, setting: Setting, setup: Setup) -> None:
    try:
        plain = Simulation(Told(_copied(algorithm), **facts_of(setting)), setup)
        plain.advance(min(2, setting.steps or 2))
        plain.estimate()
    except AlgorithmError as error:
        if setting.kappa is None and "strongly_convex" in requirements(algorithm):
            reason = f"it requires strong convexity, which a horizon's costs lack ({error})"
            raise Unknown(_step_place(algorithm), reason).error() from None
        raise


def read(algorithm: Algorithm, setting: Setting) -> Method:
    """Raises `Outside` for a method that is not in the class, and `AlgorithmError` for one that cannot run."""
    trials = _trial(setting, "cycle:5", 0), _trial(setting, "path:3", 1)
    _check_runs(algorithm, setting, trials[0])
    if finding := impurity(algorithm, trials[0].problem, trials[0].network):
        raise Outside(finding)
    with code_run(algorithm) as codes:
        method = glance(algorithm, setting)
    notes = _check_sizes(algorithm, setting, codes)
    for setup in trials:
        _compare(algorithm, setting, method.form, setup)
    return replace(method, notes=tuple(notes))
