"""What a certificate proves, in words and equations."""

from fractions import Fraction

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.files import written
from theorylab.certificates.checker.form import Certificate, Form, Setting, Stage, combination
from theorylab.certificates.checker.horizon import HorizonSignals
from theorylab.certificates.checker.signals import MEAN

_CALLS = {"mix": "W ({})", "average": "mean({})", "gradient": "grad f({})", "normal": "normal({})"}


def _moves_with_start(form: Form) -> bool:
    """Whether moving the start and the problem together moves every point and the answer with them."""
    state = np.ones((1, 1), dtype=object)
    weights: list[Fraction] = []

    def respond(op: str, given: Array, _: Fraction) -> Array:
        weights.extend([] if op in ("mix", "average") else given)
        return given if op in ("mix", "average") else 0 * given

    for stage in form.stages:
        state, _ = stage.run(state, respond)
    return all(weight == 1 for weight in (*weights, *combination(form.estimate, state)))


def _answer_is_feasible(form: Form, setting: Setting) -> bool:
    """Whether the mean answer is a convex combination of the start and of projections."""
    run = HorizonSignals(form, setting)
    rest, shares = run.answer[MEAN], []
    for point, normal in reversed(run.normals[1:]):
        shares.append(-(rest @ normal[MEAN]))
        rest = rest - shares[-1] * point[MEAN]
    return not rest.any() and min(shares, default=0) >= 0 and sum(shares) <= 1


def _networks(setting: Setting) -> str:
    sigma = written(setting.sigma)
    if setting.varying:
        return f"any W at each step whose rows and columns sum to 1, with |W - 11^T/n| <= {sigma}"
    return f"one fixed symmetric W whose rows sum to 1 and whose other eigenvalues lie in [-{sigma}, {sigma}]"


def told_in_words(told: dict[str, Fraction]) -> str:
    return ", ".join(f"env.{name} = {float(value):.7g}" for name, value in told.items())


def statement(certificate: Certificate) -> str:
    told = f" The step is told {told_in_words(certificate.told)}, whatever the instance's own are."
    return f"{_claim(certificate)} Here f is the mean of the f_i.{told * bool(certificate.told)}"


def _claim(certificate: Certificate) -> str:
    form, setting, bound = certificate.form, certificate.setting, written(certificate.bound)
    every = f"For every number of agents and every dimension, {_networks(setting)}, and "
    limits = "It covers exact arithmetic and exact gradients, with every agent awake and no regularizer"
    if setting.kappa is not None:
        return (
            f"{every}all f_i that are 1-smooth and 1/{written(setting.kappa)}-strongly convex: from any start, "
            f"every agent's answer after k steps is within C rho^k of f's minimizer, where rho = {bound} and C does "
            f"not depend on k. {limits}, on the problem without sets."
        )
    start = "any common start" if _moves_with_start(form) else "a common start at the origin"
    steps = f"{setting.steps} step{'s' * (setting.steps != 1)}"
    claim = (
        f"{every}all convex f_i whose subgradients have norm at most 1: from {start} within "
        f"{written(setting.distance)} of a minimizer, f(the agents' mean answer) - f* <= {bound} after {steps}."
    )
    if not setting.constrained:
        return f"{claim} {limits}, on the problem without sets."
    inside = "lies in the set" if _answer_is_feasible(form, setting) else "is NOT shown to lie in the set"
    return (
        f"{claim} {limits}, on any one closed convex set that all agents share and that holds the start, with the "
        f"quadratic mirror map. That answer {inside}."
    )


def _sum(row: Array, names: list[str]) -> str:
    terms = [
        f"{'-' if factor < 0 else '+'} {'' if abs(factor) == 1 else written(abs(factor)) + ' '}{name}"
        for factor, name in zip(row, names, strict=False)
        if factor
    ]
    return " ".join(terms).removeprefix("+ ") or "0"


def _equations(stage: Stage, inputs: list[str]) -> str:
    names = [*inputs, *(f"u{number + 1}" for number in range(len(stage.ops)))]
    calls = zip(names[stage.inputs :], stage.ops, stage.points, strict=True)
    lines = [f"{name} = {_CALLS[op].format(_sum(point, names))}" for name, op, point in calls]
    return ";  ".join([*lines, *(f"s{number + 1} <- {_sum(row, names)}" for number, row in enumerate(stage.results))])


def equations(form: Form, setting: Setting) -> list[str]:
    """The form as lines of text. Of a horizon's steps, the first two are shown."""
    states = [f"s{number + 1}" for number in range(max(len(stage.results) for stage in form.stages))]
    titles = ["init", *(f"step {k}" for k in range(len(form.stages) - 1))]
    titles[-1] += " on" * (setting.steps is None)
    lines = [
        f"{title}: {_equations(stage, ['x0'] if title == 'init' else states[: stage.inputs])}"
        for title, stage in zip(titles, form.stages, strict=True)
    ]
    if setting.steps is not None and len(lines) > 3:
        lines[3:] = ["... (the file has every step)"]
    return [*lines, f"answer: {_sum(form.estimate, states)}"]
