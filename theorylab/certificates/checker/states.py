"""Where a repeated step's state is: its fixed point at the optimum, and the subspace of its differences from that.

Differences from the fixed point obey the same linear form, with x* moved to the origin. If the point holds the agents'
gradients g* at x*, then each f_i less its tangent at x* takes the place of f_i.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.exact import echelon, zeros
from theorylab.certificates.checker.form import ERRORS, NORMALS, Ansatz, Form, Setting, Stage, combination
from theorylab.certificates.checker.signals import APART, MEAN, Signals, mean_of

POWERS = (-2, -1, 0, 1, 2)


def with_slope(form: Form) -> Form:
    """The same method, with g* as the last entry of its state. Its gradients are then those of f_i less its tangent."""

    def rewritten(stage: Stage) -> Stage:
        gradients = [stage.inputs + call for call, op in enumerate(stage.ops) if op == "gradient"]
        points, results = (
            np.insert(rows, stage.inputs, rows[:, gradients].sum(axis=1), axis=1)
            for rows in (stage.points, stage.results)
        )
        kept = np.eye(results.shape[1], dtype=object)[stage.inputs]
        return replace(stage, points=points, results=np.vstack([results, kept]))

    stages, others = (tuple(map(rewritten, each)) for each in (form.stages, form.others))
    return replace(form, stages=stages, others=others, estimate=np.append(form.estimate, 0))


def fixed_point(
    form: Form, setting: Setting, probe: Stage | None, mean: Array, apart: Array | None
) -> tuple[Array, list[Array]]:
    """Numbers that vanish if the state mean x* + sum_p apart[:, p] (I - W)^p g* is fixed; and its parts, once probed.

    There it must answer x*, take every gradient and projection at x*, and compress only zeros. g* has mean 0, so I - W
    can be inverted on it. Unless W is fixed, p must be 0. Without `apart`, the gradients there are taken to be 0.
    """
    stages, plain = [*form.branches, *([probe] if probe else [])], POWERS.index(0)
    state = zeros(len(mean), 2, len(POWERS) + 2 * max(len(stage.ops) for stage in stages))  # so no power wraps round
    optimum, slope = zeros(*state.shape[1:]), zeros(*state.shape[1:])
    state[:, MEAN, 0], optimum[MEAN, 0] = mean, 1
    if apart is not None:
        state[:, APART, : len(POWERS)], slope[APART, plain] = apart, 1
    errors = [combination(form.estimate, state) - optimum]
    if apart is not None and setting.links != "fixed":
        errors.append(np.delete(apart, plain, axis=1))

    def respond(op: str, given: Array, own: Any) -> Array:
        if setting.averages(op):
            return mean_of(given)
        if op == "mix":
            return np.array([given[MEAN], given[APART] - np.roll(given[APART], 1)])
        if op == "resolvent":
            return np.array([0 * given[MEAN], np.roll(given[APART], -1)])
        output = slope if op == "gradient" else 0 * slope
        if op != "noise":
            errors.append(given if op in ERRORS else given + own * output - optimum)
        return output

    changes = [stage.run(state, respond)[0] - state for stage in form.branches]
    probed = np.concatenate([state, probe.run(state, respond)[1]]) if probe else state
    return np.concatenate([each.ravel() for each in errors + changes]), [probed[:, MEAN, :1].T, probed[:, APART].T]


def signals_for(form: Form, setting: Setting, ansatz: Ansatz, steps: int = 1) -> Signals:
    """With room for the opening stages, or for an unknown state and so many steps, and for a proof's own calls."""
    probing = len(ansatz.probe.ops) if ansatz.probe else 0
    calls = len(form.ops) * steps + probing * (1 + steps * len(form.branches))
    # W is applied apart to what each draw adds; and a proof may project the mean wherever the step projects.
    draws = steps * sum(op in ("noise", "unbiased error") for op in form.ops)
    room = 4 + len(form.estimate) + calls * (1 + draws) + sum(op in NORMALS for op in form.ops)
    return Signals(setting, room, reuse=ansatz.probe is not None)


def probed(signals: Signals, ansatz: Ansatz, state: Array) -> Array:
    """The state, followed by the probe's outputs."""
    return np.concatenate([state, ansatz.probe.run(state, signals.respond)[1]]) if ansatz.probe else state


def unknown_state(signals: Signals, ansatz: Ansatz, bases: list[Array]) -> Array:
    state = signals.spanned(bases)
    if ansatz.probe:
        signals.recall(ansatz.probe, state)
    return state


def reachable(form: Form, setting: Setting, ansatz: Ansatz, also: list[Array] | None = None) -> list[Array]:
    """For each part, the least subspace that holds the first probed states and `also`, and that the step keeps."""
    signals = signals_for(form, setting, ansatz)
    state = np.array([signals.fresh(MEAN, APART), *([signals.fresh(APART)] if ansatz.biased else [])])
    for stage in form.stages[:-1]:
        state, _ = signals.run(stage, state)
    states = [probed(signals, ansatz, state)]
    bases = also or [zeros(0, len(states[0]))] * 2
    stepped = None  # the dimensions of the subspace that the step was last applied to
    while True:
        found = zip(bases, *map(signals.stacked, states), strict=True)
        bases = [echelon(np.vstack([old, *(each.T for each in new)]))[0] for old, *new in found]
        if stepped == list(map(len, bases)):
            return bases
        stepped, signals = list(map(len, bases)), signals_for(form, setting, ansatz)
        state = unknown_state(signals, ansatz, bases)[: len(form.estimate)]
        states = [probed(signals, ansatz, signals.run(stage, state)[0]) for stage in form.branches]
