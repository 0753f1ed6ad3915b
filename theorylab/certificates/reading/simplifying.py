"""Rewrites a form as another that gives the same answers and is easier to prove things of."""

from fractions import Fraction

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.exact import zeros
from theorylab.certificates.checker.form import Form, Setting, Stage


def _needed(stage: Stage, results: Array) -> Array:
    """The inputs and calls that these results are computed from. One input always stays."""
    needed = (stage.results[results] != 0).any(axis=0)
    for call in reversed(range(len(stage.ops))):
        if needed[stage.inputs + call]:
            needed |= stage.points[call] != 0
    needed[0] |= not needed[: stage.inputs].any()
    return needed


def pruned(form: Form, repeats: bool) -> Form:
    """Without the states and calls that the answer does not depend on."""
    wanted, last = form.estimate != 0, form.stages[-1]
    wanted[0] |= not wanted.any()
    for _ in range(len(wanted) if repeats else 0):
        wanted |= _needed(last, wanted)[: last.inputs]
    estimate, stages = form.estimate[wanted], []
    for stage in reversed(form.stages):
        needed = _needed(stage, wanted)
        if repeats and stage is last:
            needed[: stage.inputs] = wanted
        calls = needed[stage.inputs :]
        ops = tuple(op for op, kept in zip(stage.ops, calls, strict=True) if kept)
        stages.append(Stage(ops, stage.points[calls][:, needed], stage.results[wanted][:, needed]))
        wanted = needed[: stage.inputs]
    return Form(tuple(reversed(stages)), estimate)


def _call_at(stage: Stage, op: str, point: Array) -> int | None:
    same = (own == op and (row == point).all() for own, row in zip(stage.ops, stage.points, strict=True))
    return next((call for call, found in enumerate(same) if found), None)


def _also_returning(stage: Stage, op: str, point: Array) -> Stage:
    """With one more result: the output of this call, which is made now if it was not before."""
    if _call_at(stage, op, point) is None:
        point = np.append(point, 0)
        points, results = (np.hstack([rows, zeros(len(rows), 1)]) for rows in (stage.points, stage.results))
        stage = Stage((*stage.ops, op), np.vstack([points, point]), results)
    output = zeros(1, len(point))
    output[0, stage.inputs + (_call_at(stage, op, point) or 0)] = Fraction(1)
    return Stage(stage.ops, stage.points, np.vstack([stage.results, output]))


def remembering(form: Form, setting: Setting) -> Form:
    """With each call that repeats one of the step before replaced by a state that keeps its output.

    A tracker that takes grad f(the last x) afresh conserves its sum only because the two calls agree. A proof sees
    that once they are one call.
    """
    *earlier, opening, step = form.stages
    for call, (op, point) in enumerate(zip(step.ops, step.points, strict=True)):
        at = point[: step.inputs]
        if point[step.inputs :].any() or (op == "mix" and setting.varying):
            continue
        if _call_at(step, op, at @ step.results) in (None, call):
            continue
        step, moved = _also_returning(step, op, at @ step.results), step.inputs + call
        order = [*range(step.inputs), moved, *(c for c in range(step.inputs, len(point)) if c != moved)]
        ops, points = step.ops[:call] + step.ops[call + 1 :], np.delete(step.points, call, axis=0)
        stages = (
            _also_returning(opening, op, at @ opening.results),
            Stage(ops, points[:, order], step.results[:, order]),
        )
        return remembering(Form((*earlier, *stages), np.append(form.estimate, 0)), setting)
    return form
