"""Checks that take single steps in an altered environment: locality, symmetry, and the steps' sum."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from theorylab.algorithms.base import State, requirements
from theorylab.algorithms.calls import CALLS, Role, calls_with, facts_with
from theorylab.arrays import Array
from theorylab.chance import generator
from theorylab.engine.simulation import AlgorithmError, Simulation
from theorylab.instances.scenarios import Instance
from theorylab.networks.delays import MAX_DELAY, Delayed
from theorylab.theory.faults import EnvView
from theorylab.validation.contract import TOLERANCE, TRIALS, copied, difference
from theorylab.validation.finding import Finding, Trial, failed, passed
from theorylab.verdicts import Verdict

_CONSECUTIVE = 66
# A method may do something else now and then, most likely at a round number of steps.
_LANDMARKS = [k + shift for k in (100, 128, 200, 500, 1000, 1024, 5000, 10_000, 30_000) for shift in (-1, 0, 1)]
_MOST_CALLS = 5000
_SUMMABLE = 1.045
Function = Callable[[State, Any], State]


class _Stop(AlgorithmError):
    """Ends a probed step early."""


def _moments(trial: Trial) -> Iterator[tuple[str, Callable[[], Any], Function, State, Simulation]]:
    """Calls to examine: a name, a maker of the environment, the function, and its input."""
    algorithm, simulation = trial.algorithm, trial.simulation(TRIALS)
    env = simulation.world.env
    yield (
        "init",
        partial(env, -1),
        lambda state, view: algorithm.init(state["x0"], view),
        {"x0": trial.setup(TRIALS).start()},
        simulation,
    )
    for k in [*range(_CONSECUTIVE), *_LANDMARKS]:
        yield f"step {k}", partial(env, k), algorithm.step, copied(simulation.state), simulation
        simulation.advance(1 if k < _CONSECUTIVE else 0)
    yield (
        "estimate",
        partial(env, 0),
        lambda state, view: {"x": algorithm.estimate(state)},
        copied(simulation.state),
        simulation,
    )


def _has_agents(value: Any, agents: int) -> bool:
    return isinstance(value, np.ndarray) and value.ndim >= 2 and value.shape[-2] == agents


def _view(env: Any, handle: Callable[..., Any]) -> Any:
    """The environment, with every call going to handle(name, env, *arguments)."""
    return EnvView(env, {name: partial(handle, name) for name in CALLS})


def _each(change: Callable[[Array], Array], result: Any) -> Any:
    """Applies to what a call returns, which for `exchange` is a pair."""
    return tuple(map(change, result)) if isinstance(result, tuple) else change(result)


def _record(function: Function, state: State, env: Any) -> tuple[State, list[tuple[str, State, Any]]]:
    calls: list[tuple[str, State, Any]] = []

    def handle(name: str, env: Any, *arguments: Any, **options: Any) -> Any:
        result = getattr(env, name)(*arguments, **options)
        calls.append((name, _arrays(arguments, options), _each(np.array, result)))
        return result

    return function(copied(state), _view(env, handle)), calls


def _arrays(arguments: tuple[Any, ...], options: dict[str, Any]) -> State:
    named = {**{f"argument {number}": value for number, value in enumerate(arguments, 1)}, **options}
    return {
        name: np.array(value, dtype=float) for name, value in named.items() if isinstance(value, np.ndarray | float)
    }


def _peek(
    function: Function, state: State, env: Any, agent: int, scale: float, rng: np.random.Generator
) -> tuple[float, str]:
    """Repeat a call with the other agents' rows scrambled, in the state and in all that env returns.

    Gives how far that moves what `agent` computes, and where.
    """

    def scrambled(value: Array) -> Array:
        if value.dtype == bool:
            other = ~value
        elif value.dtype.kind in "iu":  # the numbers of rows, which must stay in range
            other = rng.integers(0, np.maximum(value, 1))
        else:
            shift = np.where(value < 0, -1, 1) * rng.random(value.shape)
            other = scale * (value * rng.uniform(0.5, 2, value.shape) + shift)
        return np.where((np.arange(env.agents) == agent)[:, None], value, other)

    def own(values: State) -> State:
        return {
            name: value[..., agent, :] if _has_agents(value, env.agents) else value for name, value in values.items()
        }

    result, calls = _record(function, state, env)
    remaining, found = iter(calls), []

    def replay(name: str, env: Any, *arguments: Any, **options: Any) -> Any:
        recorded = next(remaining, None)
        if recorded is None or recorded[0] != name:
            found.append((math.inf, "which calls it makes to env"))
            raise _Stop
        found.append(
            (difference(own(recorded[1]), own(_arrays(arguments, options)))[0], f"what it passes to env.{name}")
        )
        is_common_knowledge = name == "coin" and (options.get("shared") or any(arguments[1:]))
        return _each(np.array if is_common_knowledge else scrambled, recorded[2])

    try:
        size, name = difference(
            own(result), own(function({key: scrambled(a) for key, a in state.items()}, _view(env, replay)))
        )
        found.append((size, f"its {name}"))
    except _Stop:
        pass
    return next((item for item in found if item[0] > TOLERANCE), (0.0, ""))


def calls_made(trial: Trial) -> set[str]:
    """The calls to env in `init` and the first steps, as far as those run."""
    made: set[str] = set()
    with suppress(AlgorithmError):
        for _, env, function, state, simulation in islice(_moments(trial), _CONSECUTIVE // 4):
            made |= {name for name, _, _ in simulation.guarded(_record, function, state, env())[1]}
    return made


def with_felt_delays(trial: Trial) -> Instance:
    """The instance, with delays that outlast the method's pauses between rounds. Shorter ones make no message late."""
    network = trial.instance.network
    if not isinstance(network, Delayed):
        return trial.instance
    most, last_made = network.most, dict[str, int]()
    with suppress(AlgorithmError):
        simulation = replace(trial, algorithm=copy.deepcopy(trial.algorithm)).simulation(1)
        with simulation.world.at_most(_MOST_CALLS):
            for k in range(2 * MAX_DELAY + 1):
                before = simulation.world.memory
                simulation.advance(1)
                made = [name for name, kept in simulation.world.memory.items() if kept is not before.get(name)]
                pauses = [k - last_made.get(name, k) for name in made]
                most = max([most, *(pause for pause in pauses if pause <= MAX_DELAY)])
                last_made |= dict.fromkeys(made, k)
    return trial.instance if most == network.most else replace(trial.instance, network=Delayed(network.reliable, most))


def locality(trial: Trial) -> Finding:
    if "coordinator" in requirements(trial.algorithm):
        return Finding(Verdict.SKIPPED, "it requires a coordinator")
    rng, agents = generator(trial.seed, "locality"), trial.instance.problem.agents
    for number, (where, env, function, state, simulation) in enumerate(_moments(trial)):
        for name, _, _ in simulation.guarded(_record, function, state, env())[1]:
            if name in calls_with(Role.COORDINATOR):
                return failed(
                    f"{where} calls env.{name}",
                    1,
                    0,
                    "that call is global; use env.mix, or add 'coordinator' to requires",
                )
        for agent, scale in ((number % agents, 100.0), ((number + 1) % agents, 1.0), ((number + 2) % agents, 0.01)):
            size, what = simulation.guarded(_peek, function, state, env(), agent, scale, rng)
            if size:
                cause = (
                    "it reads other agents' rows: a mean, norm or maximum over agents, or an index such as x[..., 0, :]"
                )
                return failed(
                    f"in {where}, other agents' data change, for agent {agent}, {what}", size, TOLERANCE, cause
                )
    counted = trial.simulation(1)
    before = counted.costs()
    counted.advance(120)
    rounds = (counted.costs().rounds[0] - before.rounds[0]) / 120
    calls = (counted.costs().gradient_calls[0] - before.gradient_calls[0]) / 120 / agents
    return passed(
        f"each agent uses only its own data and env.mix; a step takes {rounds:.3g} round(s) and {calls:.3g} gradient "
        "call(s)"
    )


def _relabelled_view(env: Any, order: Array) -> Any:
    """The same world, in which agent order[i] is called i."""
    back = np.argsort(order)

    def restored(value: Any) -> Any:
        return value[..., back, :] if _has_agents(value, len(order)) else value

    def handle(name: str, env: Any, *arguments: Any, **options: Any) -> Any:
        result = getattr(env, name)(*map(restored, arguments), **{k: restored(v) for k, v in options.items()})
        return _each(lambda value: value[..., order, :], result)

    view = _view(env, handle)
    vars(view).update({name: getattr(env, name)[..., order, :] for name in facts_with(Role.PER_AGENT)})
    return view


def symmetry(trial: Trial) -> Finding:
    agents = trial.instance.problem.agents
    for number, (where, env, function, state, simulation) in enumerate(_moments(trial)):
        order = np.roll(np.arange(agents), 1 + number % max(1, agents - 1))

        def relabelled(values: State, order: Array = order) -> State:
            return {name: value[..., order, :] for name, value in values.items()}

        expected = relabelled(simulation.guarded(function, copied(state), env()))
        actual = simulation.guarded(function, relabelled(state), _relabelled_view(env(), order))
        size, name = difference(expected, actual)
        if size > TOLERANCE:
            cause = "it treats agents by their number, as with unequal steps or a special first agent"
            return failed(f"relabelling the agents changes {name} in {where}", size, TOLERANCE, cause)
    return passed("relabelling the agents relabels the result")


def _explicit_step(env: Any, share: float, x: Array, alpha: Any, only: Array | None = None) -> Array:
    return x - alpha * share * env.subgradient(x, only)


def _response(trial: Trial, first: int) -> float:
    """How far the gradients move the state in 256 steps from step `first`, from a start at the origin.

    At the origin even the smallest move is not lost to rounding.
    """
    problem = trial.instance.problem
    at_origin = replace(trial, instance=replace(trial.instance, problem=problem.starting_at(np.zeros(problem.dim))))
    ends = []
    for share in (1.0, 0.0):
        calls = iter(range(_MOST_CALLS))

        def handle(
            name: str, env: Any, *arguments: Any, share: float = share, calls: Any = calls, **options: Any
        ) -> Array:
            if next(calls, None) is None:
                raise _Stop
            if name in calls_with(Role.COSTS | Role.POINT):
                return _explicit_step(env, share, *arguments, **options)
            result = getattr(env, name)(*arguments, **options)
            return share * result if name in calls_with(Role.COSTS | Role.SLOPE) else result

        simulation = at_origin.simulation(1)
        state = simulation.state
        for k in range(first, first + 256):
            state = simulation.guarded(trial.algorithm.step, state, _view(simulation.world.env(k), handle))
        ends.append(state)
    return max(float(np.abs(ends[0][name] - ends[1][name]).max()) for name in ends[0])


def step_sum(trial: Trial) -> Finding:
    """No run is long enough to tell k^-1.1 from k^-1, but a step can be asked what it does at k = 2^30."""
    try:
        early, late, later = (_response(trial, first) for first in (0, 2**30, 2**50))
    except AlgorithmError:
        return Finding(Verdict.SKIPPED, "its step cannot be taken out of turn, at a very large k")
    if not (early > 0 and math.isfinite(early + late + later)):
        return Finding(Verdict.SKIPPED, "its response to the gradients could not be measured")
    decay = math.log2(late / later) / 20 if late and later else math.inf
    if decay > _SUMMABLE:
        how = f"like k^-{decay:.2f}" if decay < math.inf else "to nothing"
        cause = "the steps are summable, so it can travel only a bounded distance and stops short of the optimum"
        return failed(f"the effect of a gradient decays {how}", decay, 1, cause)
    return passed(f"the effect of a gradient decays like k^-{max(0.0, decay):.2f}, which is not summable")
