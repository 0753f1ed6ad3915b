"""Rewrites a form as another that gives the same answers and is easier to prove things of."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.exact import zeros
from theorylab.certificates.checker.form import Setting, Stage
from theorylab.certificates.reading.sources import Reading, Source


def _needed(stage: Stage, results: Array) -> Array:
    """The inputs and calls that these results are computed from. One input always stays."""
    needed = (stage.results[results] != 0).any(axis=0)
    for call in reversed(range(len(stage.ops))):
        if needed[stage.inputs + call]:
            needed |= stage.points[call] != 0
    needed[0] |= not needed[: stage.inputs].any()
    return needed


def _restricted(stage: Stage, results: Array, inputs: Array | None) -> tuple[Stage, Array]:
    """The stage with only these results, and the inputs that it then has."""
    needed = _needed(stage, results)
    if inputs is not None:
        needed[: stage.inputs] = inputs
    calls = needed[stage.inputs :]
    ops = tuple(op for op, kept in zip(stage.ops, calls, strict=True) if kept)
    smaller = replace(stage, ops=ops, points=stage.points[calls][:, needed], results=stage.results[results][:, needed])
    return smaller, needed[: stage.inputs]


def pruned(reading: Reading, repeats: bool) -> Reading:
    """Without the states and calls that the answer does not depend on."""
    form = reading.form
    wanted = form.estimate != 0
    wanted[0] |= not wanted.any()
    for branch in form.branches * (len(wanted) if repeats else 0):
        wanted |= _needed(branch, wanted)[: branch.inputs]
    others = tuple(_restricted(branch, wanted, wanted)[0] for branch in form.others)
    estimate, sources = form.estimate[wanted], []
    stages: list[Stage] = []
    for stage, own in zip(form.stages[::-1], reading.sources[::-1], strict=True):
        sources.append([source for source, kept in zip(own, wanted, strict=True) if kept])
        smaller, wanted = _restricted(stage, wanted, wanted if repeats and not stages else None)
        stages.append(smaller)
    form = replace(form, stages=tuple(stages[::-1]), estimate=estimate, others=others)
    return replace(reading, form=form, sources=sources[::-1])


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


def remembering(reading: Reading, setting: Setting) -> Reading:
    """With each call that repeats one of the step before replaced by a state that keeps its output.

    A tracker that takes grad f(the last x) afresh conserves its sum only because the two calls agree. A proof sees
    that once they are one call.
    """
    form, repeatable = reading.form, ("gradient", "average", *(["mix"] if setting.links == "fixed" else []))
    *earlier, opening, step = form.stages
    for call, (op, point) in enumerate(zip(step.ops, step.points, strict=True)):
        at = point[: step.inputs]
        if form.others or point[step.inputs :].any() or op not in repeatable:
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
        known = reading.sources[-1]
        known = [*known, Source(call=(op, tuple((s, factor) for s, factor in zip(known, at, strict=True) if factor)))]
        form = replace(form, stages=(*earlier, *stages), estimate=np.append(form.estimate, 0))
        return remembering(replace(reading, form=form, sources=[*reading.sources[:-2], known, known]), setting)
    return reading
