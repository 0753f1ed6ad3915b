"""Checks that `init` and `step` are pure functions of the state and the environment."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from theorylab.algorithms.base import State
from theorylab.engine.simulation import AlgorithmError, Simulation
from theorylab.inspection.places import describe_failure
from theorylab.validation.finding import Finding, Trial, failed, passed

STEPS = 40
TOLERANCE = 1e-9
# Unlike the numbers of agents and of dimensions, so that a wrong axis shows.
TRIALS = 4


def copied(state: State) -> State:
    return {name: np.array(value) for name, value in state.items()}


def difference(first: State, second: State) -> tuple[float, str]:
    """The largest relative difference between two states, and the entry that has it."""
    if first.keys() != second.keys() or any(first[name].shape != second[name].shape for name in first):
        return np.inf, "its keys or shapes"
    with np.errstate(all="ignore"):
        gaps = {name: np.abs(a - second[name]) / (1 + np.abs(a)) for name, a in first.items()}
    same = {name: (a == second[name]) | (np.isnan(a) & np.isnan(second[name])) for name, a in first.items()}
    sizes = {name: np.nan_to_num(np.where(same[name], 0, gap), nan=np.inf) for name, gap in gaps.items()}
    return max(((float(size.max(initial=0)), name) for name, size in sizes.items()), default=(0.0, ""))


def _states(simulation: Simulation) -> Iterator[State]:
    for _ in range(STEPS):
        yield copied(simulation.state | {"the estimate": simulation.estimate()})
        simulation.advance(1)


def runs(trial: Trial) -> Finding:
    """The runner reports what the algorithm raises. A state of the wrong shape is left to the next check."""
    try:
        shapes(trial)
    except AlgorithmError as error:
        if error.__cause__:
            raise
    try:
        trial.algorithm.caveats(trial.instance.problem, trial.instance.network)
    except SystemExit as error:
        raise AlgorithmError(describe_failure(error)) from error
    except Exception as error:
        return passed(f"only caveats raises, and so excuses nothing there: {describe_failure(error)}")
    return passed("init, step, estimate and caveats raise nothing")


def shapes(trial: Trial) -> Finding:
    """The engine raises on a state of the wrong shape, and the runner reports that as this check's failure."""
    for trials in (TRIALS, 1):
        for _ in _states(trial.simulation(trials)):
            pass
    return passed("every state is a dict of float arrays shaped (trials, agents, dim)")


def finite(trial: Trial) -> Finding:
    for k, state in enumerate(_states(trial.simulation(TRIALS))):
        for name, value in state.items():
            if not np.isfinite(value).all():
                cause = "a division by zero (env.k counts from 0), or the root or logarithm of a negative number"
                return failed(
                    f"{name} holds NaN or infinity after {k} step(s)", np.count_nonzero(~np.isfinite(value)), 0, cause
                )
    return passed(f"the first {STEPS} states are finite")


def no_mutation(trial: Trial) -> Finding:
    cause = "an in-place operation such as x -= ... or state['x'] = ...; build a new array and a new dict"
    simulation, x0 = trial.simulation(TRIALS), trial.setup(TRIALS).start()
    simulation.guarded(trial.algorithm.init, x0, simulation.world.env(-1))
    if size := difference({"x0": x0}, {"x0": trial.setup(TRIALS).start()})[0]:
        return failed("init changed x0", size, 0, cause)
    for k in range(STEPS):
        given, before = simulation.state, copied(simulation.state)
        simulation.estimate()
        simulation.advance(1)
        size, name = difference(before, given)
        if size:
            return failed(f"step {k} changed {name} in the state that it was given", size, 0, cause)
    return passed("init, step and estimate leave their arguments as they were")


def _first_difference(first: list[State], second: list[State]) -> tuple[int, float, str] | None:
    differences = ((k, *difference(a, b)) for k, (a, b) in enumerate(zip(first, second, strict=True)))
    return next((found for found in differences if found[1] > TOLERANCE), None)


def _states_of_a_copy(trial: Trial) -> list[State]:
    return list(_states(replace(trial, algorithm=copy.deepcopy(trial.algorithm)).simulation(TRIALS)))


def reproducible(trial: Trial) -> Finding:
    if found := _first_difference(_states_of_a_copy(trial), _states_of_a_copy(trial)):
        cause = "it draws its own random numbers, or keeps state in a global; all randomness must come from env"
        return failed(
            f"two runs with one seed differ in {found[2]} after {found[0]} step(s)", found[1], TOLERANCE, cause
        )
    return passed("the same seed gives the same run")


def no_hidden_state(trial: Trial) -> Finding:
    alone = _states_of_a_copy(trial)
    setup = trial.setup(TRIALS)
    first = Simulation(trial.algorithm, setup)
    other = Simulation(
        trial.algorithm, replace(setup, problems=[setup.problem.starting_at(1 - 2 * setup.problem.start)] * TRIALS)
    )
    other.advance(3)
    interleaved = [state for state, _ in zip(_states(first), _states(other), strict=True)]
    if found := _first_difference(alone, interleaved):
        cause = "it keeps something on self or in a global between calls; put it in the state"
        return failed(
            f"another run of the same object changes {found[2]} after {found[0]} step(s)", found[1], TOLERANCE, cause
        )
    return passed("a run is not affected by another run of the same object")


def independent_trials(trial: Trial) -> Finding:
    setup = trial.setup(TRIALS)
    others = [setup.problem.starting_at(setup.problem.start * scale + 1) for scale in (-3, 20, 0.01)]
    batch = list(_states(Simulation(trial.algorithm, replace(setup, problems=[others[0], setup.problem, *others[1:]]))))
    alone = list(_states(Simulation(trial.algorithm, replace(setup, problems=[setup.problem], keys=setup.keys[1:2]))))
    if found := _first_difference(alone, [{name: value[1:2] for name, value in state.items()} for state in batch]):
        cause = "a norm, sum or mean over all axes or over axis 0; give it axis=-1 and keepdims=True"
        return failed(
            f"the other trials of a batch change {found[2]} after {found[0]} step(s)", found[1], TOLERANCE, cause
        )
    return passed("a trial runs the same alone as in a batch")
