"""A form's equations and a Lyapunov function, as text."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.files import written
from theorylab.certificates.checker.form import Certificate, Form, Setting, Stage
from theorylab.certificates.checker.lyapunov import LYAPUNOV
from theorylab.certificates.checker.states import with_slope
from theorylab.certificates.reading.sources import Source

CALLS = {
    "mix": "W ({})",
    "resolvent": "(I - W)^-1 ({})",
    "average": "mean({})",
    "gradient": "grad f({})",
    "normal": "normal({})",
    "drawn normal": "normal of a drawn component({})",
    "global normal": "normal of X({})",
    "noise": "noise({})",
    "unbiased error": "unbiased compression error({})",
    "biased error": "compression error({})",
}
_LONGEST_NUMBER = 9  # characters; a longer one is shown rounded, and is exact only in the file


def number(value: Fraction) -> str:
    return written(value) if len(written(value)) <= _LONGEST_NUMBER else f"{float(value):.6g}"


def linear(row: Sequence[Fraction] | Array, names: Sequence[str], exactly: bool = True) -> str:
    def size(factor: Fraction) -> str:
        return "" if abs(factor) == 1 else f"{(written if exactly else number)(abs(Fraction(factor)))} "

    terms = [f"{'-' if c < 0 else '+'} {size(c)}{name}" for c, name in zip(row, names, strict=False) if c]
    return " ".join(terms).removeprefix("+ ") or "0"


def _called(op: str, argument: str) -> str:
    return (
        CALLS[op]
        .format(argument)
        .replace(f" ({argument})", f" {argument}" if argument.isidentifier() else f" ({argument})")
    )


def stage_equations(stage: Stage, inputs: Sequence[str], results: Sequence[str]) -> list[str]:
    names = [*inputs, *(f"u{place + 1}" for place in range(len(stage.ops)))]
    calls = zip(names[stage.inputs :], stage.ops, stage.points, strict=True)
    lines = [f"{name} = {CALLS[op].format(linear(point, names))}" for name, op, point in calls]
    return [*lines, *(f"{name} <- {linear(row, names)}" for name, row in zip(results, stage.results, strict=False))]


def equations(form: Form, setting: Setting) -> list[str]:
    """Of a horizon's steps, the first two are shown."""
    states = [f"s{place + 1}" for place in range(max(len(stage.results) for stage in form.stages))]
    titles = ["init", *(f"step {k}" for k in range(len(form.stages) - 1))]
    if setting.steps is None:
        outcomes = [f", with probability {written(each.chance)}" if form.others else "" for each in form.branches]
        titles[-1:] = [f"{titles[-1]} on{outcome}" for outcome in outcomes]
    lines = [
        f"{title}: {';  '.join(stage_equations(stage, ['x0'] if title == 'init' else states[: stage.inputs], states))}"
        for title, stage in zip(titles, (*form.stages, *form.others), strict=True)
    ]
    if setting.steps is not None and len(lines) > 3:
        lines[3:] = ["... (the file has every step)"]
    scaled = ["here f stands for alpha_k f"] if setting.kind == "supermartingale" else []
    return [*lines, f"answer: {linear(form.estimate, states)}", *scaled]


def source_name(source: Source) -> str:
    if source.call:
        op, terms = source.call
        return _called(op, linear([factor for _, factor in terms], [source_name(term) for term, _ in terms], False))
    return linear([source.factor], [source.name or "0"], False)


class Named(NamedTuple):
    """V's arguments, and the points of its function values."""

    signals: list[str]
    points: list[str]


def argument_names(certificate: Certificate, states: Sequence[str]) -> Named:
    """The state after j more steps has j primes."""
    form, ansatz = certificate.form, certificate.ansatz
    states = [*states, *(["g*"] if ansatz.biased else [])]
    named, step = Named(list(states), []), (with_slope(form) if ansatz.biased else form).stages[-1]
    stages = [(ansatz.probe, 0)] if ansatz.probe else []
    for stage, primes in [*stages, *((step, ahead) for ahead in range(ansatz.history))]:
        known = [(name if name.isidentifier() else f"({name})") + "'" * primes for name in states]
        for op, point in zip(stage.ops, stage.points, strict=True):
            argument, own = linear(point, known, False), point[len(known)]
            if op == "gradient":
                argument = f"prox({argument}, {number(-own)})" if own else argument
                named.points.append(argument)
            known.append(_called(op, argument))
        named.signals.extend(known[stage.inputs :])
    return named


class Term(NamedTuple):
    """factor <a, b> in the mean (part 0) or the disagreement (1); without `b`, factor times the value at `a`."""

    factor: Fraction
    part: int
    a: str
    b: str | None


def lyapunov_terms(certificate: Certificate, signals: Sequence[str], points: Sequence[str]) -> list[Term]:
    terms = []
    for part, name in enumerate(LYAPUNOV):
        matrix = certificate.proof[name]
        folded = np.triu(matrix + matrix.T) - np.diag(matrix.diagonal())
        terms += [Term(folded[i, j], part, signals[i], signals[j]) for i, j in np.argwhere(folded)]
    values = zip(certificate.proof["lyapunov values"], points, strict=True)
    return [*terms, *(Term(factor, 0, point, None) for factor, point in values if factor)]


def lyapunov_text(certificate: Certificate, states: Sequence[str]) -> str:
    terms = lyapunov_terms(certificate, *argument_names(certificate, states))

    def shown(term: Term) -> str:
        if term.b is None:
            return f"D({term.a})"
        a, b = (f"{'md'[term.part]}({name})" for name in (term.a, term.b))
        return f"|{a}|^2" if a == b else f"<{a}, {b}>"

    return "V = " + linear([term.factor for term in terms], list(map(shown, terms)), False)


def legend(certificate: Certificate, states: Sequence[str]) -> str:
    terms = lyapunov_terms(certificate, *argument_names(certificate, states))
    rest = "where all agents are at x*" if certificate.setting.kind == "supermartingale" else "at the optimum"
    sentences = [
        f"Each vector is taken less its value {rest}. Then m(s) is its mean over the agents and d(s) is s - m(s); "
        "products are averaged over the agents."
    ]
    names = " ".join(f"{term.a} {term.b}" for term in terms)
    notes = {
        "D(x) is the agents' mean of f_i(x_i) less its tangent at x*.": any(term.b is None for term in terms),
        "A prime marks the state one step later.": "'" in names,
        "normal(y) is y less its projection.": "normal" in names,
        "g* holds the agents' gradients at x*.": "g*" in names,
    }
    return " ".join([*sentences, *(note for note, is_used in notes.items() if is_used)])
