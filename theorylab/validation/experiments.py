"""Experiments on a recorded run. Each changes the clock, the problem or the state, and measures what follows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from theorylab.algorithms.base import State
from theorylab.algorithms.calls import Role, calls_with
from theorylab.algorithms.env import Env
from theorylab.arrays import Array, dot
from theorylab.engine.paths import simulate
from theorylab.engine.simulation import AlgorithmError, Simulation
from theorylab.problems.numbers import EPSILON
from theorylab.theory.faults import EnvView, WithReplacedCalls
from theorylab.validation.trajectory import PERIOD, Trajectory, iterates

# No sound run gets this many times its instance's scale away, except by early steps that are too long.
BLOWN_UP = 1e12
# Squares of larger numbers are about to overflow.
_OVERFLOWING = 1e140
# A step number far beyond any run, and the factor of a fast-forward. Both are multiples of every short period.
LATE, _FAST_FORWARD = 720_720 * 2**30, 1_008_000
# A steady drift is twice as large in a segment as in the one before, to within this share.
_STEADY_DRIFT = 0.2
# A late step is skipped if it takes this many times the usual rounds, as when step k takes k of them.
_MOST_ROUNDS = 16
# Cycles are sought up to this period, and must close to this share of their size.
_LONGEST_PERIOD, _CLOSED = 512, 1e-11
# Enough steps for a gradient that waits in a buffer to act, and enough trials to know a random step to a few percent.
_STEPS_MEASURED, _STEP_TRIALS = 12, 256


class _TooManyRounds(Exception):
    pass


def can_afford_step(run: Trajectory, k: int) -> bool:
    rounds = iter(range(int(_MOST_ROUNDS * run.step_cost)))

    def counted(name: str) -> Callable[..., Any]:
        def call(env: Env, *arguments: Any, **options: Any) -> Any:
            if next(rounds, None) is None:
                raise _TooManyRounds
            return getattr(env, name)(*arguments, **options)

        return call

    view: Any = EnvView(run.simulation.world.env(k), {name: counted(name) for name in calls_with(Role.NEIGHBOURS)})
    try:
        run.algorithm.step(dict(run.initial), view)
    except Exception:
        return False
    return True


def fast_forward(run: Trajectory) -> bool:
    """Jumps to a million times the present step, if it can. A steady drift in the state is carried that far too."""
    older, old, now = (segment.state for segment in run.segments[-3:])
    end = run.last.end
    rounding = 1e3 * EPSILON * end * largest(now)
    ahead = dict(now)
    for name, value in now.items():
        drift, before = value - old[name], old[name] - older[name]
        size = np.linalg.norm(drift)
        if size > rounding and np.linalg.norm(drift - 2 * before) <= _STEADY_DRIFT * size:
            ahead[name] = value + _FAST_FORWARD * drift
    k = end + _FAST_FORWARD * end // 2
    if is_affordable := can_afford_step(run, k):
        run.simulation.resume(ahead, k)
    return is_affordable


def largest(state: State) -> float:
    """NaN counts as infinite."""
    sizes = (np.nan_to_num(np.abs(value), nan=np.inf, posinf=np.inf).max(initial=0) for value in state.values())
    return float(max(sizes))


def _growth_rates(run: Trajectory, state: State, k: int) -> tuple[float, float] | None:
    """The growth in a step, over the middle and the last third of the way to overflow; None if there is no blow-up."""
    first, steps = max(largest(state), run.scale), max(16 * run.last.end, 4 * PERIOD)
    run.simulation.resume(state, k)
    times, logs, stride = [0], [0.0], 1
    while times[-1] < steps and logs[-1] < np.log(_OVERFLOWING):
        try:
            run.advance(stride)
            log = np.log(max(largest(run.simulation.state), first) / first)
        except AlgorithmError:  # a projection may give up on such numbers
            log = np.inf
        if log == np.inf:
            break
        times.append(times[-1] + stride)
        stride *= 2 if log - logs[-1] < 4 else 1  # short enough to stop before the overflow
        logs.append(log)
    else:
        # Steady growth doubles the logarithm in the second half.
        if logs[-1] < np.log(BLOWN_UP) or logs[-1] < 1.5 * np.interp(times[-1] / 2, times, logs):
            return None
    if len(times) < 8:  # it overflowed at once
        return np.inf, np.inf
    middle, last = np.diff(np.interp(times[-1] * np.array([1, 2, 3]) / 3, times, logs)) * 3 / times[-1]
    return float(middle), float(last)


def _begun(run: Trajectory) -> State:
    """The state after two steps, since a first step may finish what `init` began."""
    run.simulation.resume(run.initial, 0)
    run.advance(2)
    return run.simulation.state


def growth_from(run: Trajectory, k: int) -> tuple[float, float] | None:
    """`_growth_rates` of a run that starts afresh, but with env.k and every counter in its state set to k."""
    begun, end = _begun(run), run.last

    def is_counter(name: str) -> bool:
        value = end.state[name]
        is_whole = np.all((value == np.rint(value)) & (value >= 0) & (value <= end.end + begun[name].max(initial=0)))
        return bool(is_whole and value.sum() > begun[name].sum())

    return _growth_rates(run, {name: value + k if is_counter(name) else value for name, value in begun.items()}, k + 2)


def has_a_clock(run: Trajectory, late: int) -> bool:
    """Whether the step of a run that blew up depends on k, or on a part of the state that changed but stayed small."""
    begun, blown = _begun(run), run.last.state
    small = min(largest(blown), 1e300) / np.sqrt(BLOWN_UP)
    if any(largest({name: value}) < small and np.any(value != begun[name]) for name, value in blown.items()):
        return True
    ends = []
    for k in (2, late + 2):
        run.simulation.resume(begun, k)
        run.advance(12)
        ends.append(run.simulation.state)
    return not all(np.allclose(ends[0][name], ends[1][name], rtol=1e-9, atol=0) for name in begun)


def late_direction_change(run: Trajectory) -> float:
    """How differently it moves on the present gradients at a far later step, as when a clipping level grows with k.

    It starts from the origin, where no step is too short to show its direction.
    """
    slopes = run.instance.problem.objective.subgradient(run.last.iterate + run.minimizer)[None]
    calls: dict[str, Any] = {name: lambda env, x, *more: x for name in calls_with(Role.PROJECTION)}
    calls["subgradient"] = lambda env, x, only=None, rows=None: slopes * (1.0 if only is None else only)

    def direction(k: float) -> Array:
        state = run.algorithm.init(0 * slopes, EnvView(run.simulation.world.env(-1), calls))
        for step in range(3):
            env: Any = EnvView(run.simulation.world.env(run.last.end + step), calls)
            env.k = k
            state = run.algorithm.step(state, env)
        moved = run.algorithm.estimate(state)
        return moved / np.abs(moved).max()

    try:
        now, later = (run.simulation.guarded(direction, k) for k in (run.last.end, LATE * 2.0**150))
    except AlgorithmError:
        return 0.0
    # No direction is 0 / 0. To gain one is a change, as when a threshold fades; to lose it is not.
    return float(np.nan_to_num(np.abs(np.nan_to_num(now) - later).max()))


def _shifted_calls(shift: Array, with_sets: bool) -> dict[str, Any]:
    def slope(name: str) -> Callable[..., Array]:
        return lambda env, x, *more, **options: getattr(env, name)(x - shift, *more, **options)

    def point(name: str) -> Callable[..., Array]:
        return lambda *arguments, **options: slope(name)(*arguments, **options) + shift

    def dual(name: str) -> Callable[..., Array]:
        return lambda env, z, alpha, weight=0.0: getattr(env, name)(z + shift / alpha, alpha, weight) + shift

    parts = (Role.COSTS, Role.SETS) if with_sets else (Role.COSTS,)
    forms = {Role.SLOPE: slope, Role.POINT: point, Role.DUAL: dual}
    return {name: form(name) for part in parts for role, form in forms.items() for name in calls_with(part | role)}


def response_to_shift(run: Trajectory, shift: Array, since: int, with_sets: bool = True) -> Array:
    """How the agents' mean answer moves if the costs, and perhaps the sets, are shifted after segment `since`.

    With `since` 0 they are shifted from the start.
    """
    calls = _shifted_calls(shift, with_sets or bool(run.instance.problem.regularizer))
    twin, half = simulate(WithReplacedCalls(run.algorithm, calls), run.setup), run.last.end // 2
    if since:
        twin.resume(run.segments[since].state, run.segments[since].end)
    run.advance(half - twin.k, twin)
    return (run.follow(half, twin).position - run.last.position).mean(axis=0)


def remove_swing(run: Trajectory) -> None:
    """Replaces the state by its mean over time, which keeps every linear invariant."""
    run.rewind()
    states = []
    for steps in np.random.default_rng(0).integers(1, max(8, run.last.end // 128), 256).tolist():
        run.advance(steps)
        states.append(run.simulation.state)
    mean = {name: np.mean([state[name] for state in states], axis=0) for name in run.last.state}
    run.simulation.resume(mean, run.last.end)


def is_periodic(run: Trajectory) -> bool:
    """Whether the answers go through a visible part of their swing, and come round again to rounding."""
    run.rewind()
    answers = []
    for _ in range(2 * _LONGEST_PERIOD):
        run.advance(1)
        answers.append(run.simulation.estimate())
    path = np.array(answers)
    swing = np.ptp(path, axis=0).max()
    gaps = (np.abs(path[period:] - path[:-period]).max() for period in range(2, _LONGEST_PERIOD))
    return bool(swing > run.last.amplitude / 10 and any(gap <= _CLOSED * swing for gap in gaps))


def agents_steps(run: Trajectory, gradients: Array) -> Array:
    """How far each agent's gradient moves the sum of the iterates, for its length, in the steps after the run's end.

    Every agent is given its row of `gradients` wherever it asks, and then one agent at a time is given 0.
    """
    setup = run.trial.setup(_STEP_TRIALS if run.trial.is_random else 1)
    state = {name: value[:1].repeat(setup.trials, axis=0) for name, value in run.last.state.items()}

    def sum_after(given: Array) -> Array:
        def subgradient(env: Env, x: Array, only: Array | None = None, rows: Array | None = None) -> Array:
            return given * (1.0 if only is None else only) + 0 * x

        def prox(env: Env, x: Array, alpha: float | Array, only: Array | None = None) -> Array:
            return x - alpha * subgradient(env, x, only)

        simulation = Simulation(WithReplacedCalls(run.algorithm, {"subgradient": subgradient, "prox": prox}), setup)
        simulation.resume(state, run.last.end)
        simulation.advance(_STEPS_MEASURED)
        return iterates(simulation).mean(axis=0).sum(axis=0)

    with_all = sum_after(gradients)
    moves = [sum_after(gradients * (1 - one[:, None])) - with_all for one in np.eye(len(gradients))]
    return dot(np.array(moves), gradients) / np.maximum(dot(gradients, gradients), 1e-300)
