"""A rate, floor or supermartingale as a LaTeX document that a referee can follow line by line."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.files import written
from theorylab.certificates.checker.form import Certificate
from theorylab.certificates.checker.lyapunov import LYAPUNOV, Window, window_of
from theorylab.certificates.checker.signals import MEAN, PARTS
from theorylab.certificates.formulas import Term, argument_names, lyapunov_terms, stage_equations
from theorylab.certificates.latex.identities import identity
from theorylab.certificates.latex.notation import (
    Vectors,
    formula,
    typeset_number,
    typeset_part,
    typeset_sum,
)
from theorylab.certificates.statement import class_in_words, statement
from theorylab.reporting.latex import escape

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[margin=2.4cm]{geometry}
\usepackage{amsmath}
\setcounter{MaxMatrixCols}{40}
\setlength{\parindent}{0pt}\setlength{\parskip}{5pt}
\newcommand{\formula}[1]{{\par\raggedright\leftskip=3em\hangindent=2em\noindent$#1$\par}}
\newcommand{\ip}[2]{\langle #1,\,#2\rangle}
\begin{document}"""
_NOTATION = (
    r"Every signal $s$ gives each agent a vector, and is taken less its value %s. Write $\overline{s}$ for its mean "
    r"over the agents and $\widetilde{s}=s-\overline{s}$ for its disagreement. Products are averaged over the "
    r"agents%s, so $\ip{s}{t}=\ip{\overline{s}}{\overline{t}}+\ip{\widetilde{s}}{\widetilde{t}}$. "
    "Mixing keeps the mean."
)
_WORDS = {
    "lambda_2(E W^T W)": r"\lambda_2(\mathrm{E}\,W^TW)",
    "|W - 11^T/n|": r"\|W-\mathbf{1}\mathbf{1}^T/n\|",
    "E|answer - x*|^2": r"\mathrm{E}\|\text{answer}-x^*\|^2",
    "(A / n + B) s^2 + C zeta^2": r"(A/n+B)s^2+C\zeta^2",
    "E V(next) <= V - alpha_k (f(z) - f(x*)) - eta r + B alpha_k^2 G^2": (
        r"\mathrm{E}\,V^+\le V-\alpha_k(f(z)-f(x^*))-\eta r+B\alpha_k^2G^2"
    ),
    "sum alpha_k^2 < inf": r"\sum\alpha_k^2<\infty",
    "sum alpha_k = inf": r"\sum\alpha_k=\infty",
    "T >= K (D G / eps)^2": r"T\ge K(DG/\varepsilon)^2",
    "eps / (2 B G^2)": r"\varepsilon/(2BG^2)",
    "E|C(a) - a|^2": r"\mathrm{E}\|C(a)-a\|^2",
    "C rho^k": r"C\rho^k",
    "dist^2": r"\mathrm{dist}^2",
    "alpha_k": r"\alpha_k",
    "zeta^2": r"\zeta^2",
    "|a|^2": r"\|a\|^2",
    **{word: word for word in ("f_i", "X_i", "s^2", "D^2", "^2", ">")},
    "x*": "x^*",
    "f*": "f^*",
    "<=": r"\le",
    "rho": r"\rho",
    "eps": r"\varepsilon",
    "eta": r"\eta",
}


def _prose(text: str) -> str:
    """One of our own statements, with its formulas set as mathematics."""
    words = "|".join(("(?<![a-z])" if word[0].islower() else "") + re.escape(word) for word in _WORDS)
    parts = re.split(f"({words})", text)
    return "".join(f"${_WORDS[part]}$" if place % 2 else escape(part) for place, part in enumerate(parts)).replace(
        "$$", " "
    )


def _function(certificate: Certificate, symbols: Sequence[str], points: Sequence[str]) -> str:
    def shown(term: Term) -> str:
        if term.b is None:
            return f"f({_code(term.a)})"
        a, b = (typeset_part(term.part, symbol) for symbol in (term.a, term.b))
        return rf"\|{a}\|^2" if a == b else rf"\ip{{{a}}}{{{b}}}"

    return typeset_sum((term.factor, shown(term)) for term in lyapunov_terms(certificate, symbols, points))


def _code(text: str) -> str:
    return rf"\text{{\texttt{{{escape(text)}}}}}"


def _allowed(window: Window, vectors: Vectors, proof: dict[str, Array], prefix: str) -> list[tuple[Fraction, str]]:
    return [
        (factor, rf"\|{vectors.signal(rows, place)}\|^2")
        for name, rows in window.constants.items()
        for place, factor in enumerate(proof.get(prefix + name, ()))
    ]


def _conclusion(certificate: Certificate) -> str:
    kind = certificate.setting.kind
    constants = {name: typeset_number(value) for name, value in certificate.constants.items()}
    if kind == "rate":
        return r"So $\mathrm{E}\,V_k\le\rho^{2k}V_0$, and $V$ bounds the squared distance from $x^*$."
    if kind == "floor":
        return (
            r"A noise has variance at most $s^2$, its mean at most $s^2/n$, and $\|g^*\|^2\le\zeta^2$. "
            rf"Their factors add up to at most $A={constants['A']}$, $B={constants['B']}$ and $C={constants['C']}$. "
            r"Sum over $k$ steps and divide by $k$: the values of $V$ cancel but for the first and the last, "
            "and the last is bounded below."
        )
    return (
        rf"The subgradients have norm at most $\alpha_kG$, and their factors add up to at most ${constants['B']}$. "
        r"Summing gives $\sum\alpha_k\,\mathrm{E}(f(z_k)-f^*)\le vD^2+BG^2\sum\alpha_k^2$, and so $K=4vB$. "
        "Any almost-sure convergence in the statement follows from the theorem of Robbins and Siegmund."
    )


def _method(certificate: Certificate, states: Sequence[str]) -> Iterator[str]:
    form = certificate.form
    stages = [("The start", form.stages[0]), *((f"Step {k}", stage) for k, stage in enumerate(form.stages[1:-1]))]
    stages += [
        ("Each step" + (f", with probability {written(s.chance)}" if form.others else ""), s) for s in form.branches
    ]
    for place, (title, stage) in enumerate(stages):
        is_last = place >= len(form.stages) - 2
        inputs = (
            ["x0"]
            if not place
            else states
            if place >= len(form.stages) - 1
            else [f"s{j + 1}" for j in range(stage.inputs)]
        )
        results = states if is_last else [f"s{j + 1}" for j in range(len(stage.results))]
        yield f"{title}, with all assignments made together:"
        yield from (formula(_code(line)) for line in stage_equations(stage, inputs, results))


def _proof(certificate: Certificate, states: Sequence[str]) -> Iterator[str]:
    setting, proof = certificate.setting, certificate.proof
    is_martingale = setting.kind == "supermartingale"
    window = window_of(certificate.form, setting, certificate.ansatz, proof)
    names, points = argument_names(certificate, states)
    contraction = certificate.bound**2 if setting.kind == "rate" else Fraction(1)
    symbols = [
        _code(name) if name.isidentifier() else "g^*" if name == "g*" else f"s_{{{j + 1}}}"
        for j, name in enumerate(names)
    ]
    vectors = Vectors(window.relations, window.before.signals, symbols)
    conditions = window.conditions(proof, contraction)
    held = [j for j in range(len(names)) if any((proof[name] + proof[name].T)[j].any() for name in LYAPUNOV)]
    yield r"\section{The Lyapunov function}"
    yield _NOTATION % (
        r"where all agents are at $x^*$" if is_martingale else "at the optimum",
        "" if setting.kind == "rate" and not certificate.form.others else ", and over the draws",
    )
    yield (
        r"From here on $f$ stands for $\alpha_kf$."
        if is_martingale
        else r"From here on $f(p)$ is the agents' mean of $f_i(p_i)$ less its tangent at $x^*$, so $f(p)\ge0$."
    )
    yield formula(f"V={_function(certificate, symbols, points)}")
    yield from (
        formula(f"{symbol}={_code(name)}")
        for symbol, name in zip(symbols, names, strict=True)
        if symbol.startswith("s_")
    )
    yield (
        r"On every state that the method reaches, and one step ($^+$) later, these signals are as follows. "
        "The other vectors are outputs of calls, and are bound only by the inequalities below."
    )
    for j in held:
        if (now := vectors.signal(window.before.signals, j)) != typeset_sum(
            (Fraction(1), typeset_part(p, symbols[j])) for p in PARTS
        ):
            yield formula(f"{symbols[j]}={now}")
        for after in window.after:
            chance = rf"\qquad\text{{with probability }}{typeset_number(after.chance)}" if len(window.after) > 1 else ""
            yield formula(f"{symbols[j]}^+={vectors.signal(after.signals, j)}{chance}")
    values = np.split(conditions.nonnegative, 2)
    answer = rf"\|{vectors.signal(window.answer, 0)}\|^2"
    yield r"\section{$V$ is bounded below}"
    goal = typeset_sum(
        [(Fraction(1), "V"), (-proof["floor"][0], answer), *_allowed(window, vectors, proof, "positive: ")]
    )
    yield from identity(
        goal, window.relations, vectors, certificate, "positive: ", conditions.semidefinite[:2], values[0]
    )
    yield r"\section{One step}"
    gains = [
        (-proof[name][0], rf"\|{vectors.signal(rows, j)}\|^2")
        for name, rows in window.gains.items()
        for j in range(len(rows[MEAN]))
        if vectors.signal(rows, j) != "0"
    ]
    descent = [(-factor, f"f(p_{{{place + 1}}})") for place, factor in enumerate(window.descent)]
    first = [(contraction, "V"), (Fraction(-1), r"\mathrm{E}\,V^+")]
    goal = typeset_sum([*first, *descent, *gains, *_allowed(window, vectors, proof, "falling: ")])
    yield from identity(
        goal, window.relations, vectors, certificate, "falling: ", conditions.semidefinite[2:4], values[1]
    )
    if window.start:
        first_state, known, optimum = window.start
        start = Vectors(known, optimum, ["x^*"])
        yield r"\section{The start} With the start at the origin,"
        yield from (formula(f"{symbols[j]}={start.signal(first_state.signals, j)}") for j in held)
        goal = typeset_sum([(proof["start: v"][0], rf"\|{start.signal(optimum, 0)}\|^2"), (Fraction(-1), "V")])
        yield from identity(goal, known, start, certificate, "start: ", conditions.semidefinite[4:], np.zeros(0))
    yield r"\section{Conclusion}"
    yield _conclusion(certificate)


def document(certificate: Certificate, states: Sequence[str]) -> str:
    lines = [
        _PREAMBLE,
        rf"{{\raggedright\Large\bfseries {escape(f'{certificate.name}: {class_in_words(certificate.setting)}')}\par}}",
        r"\section{Statement}",
        _prose(statement(certificate)),
        r"The proof was checked in fractions, and \texttt{theorylab certify -{}-check proof.json} repeats that. An "
        "underlined number is rounded here to six digits; every other is exact.",
        r"\section{The method}",
        *_method(certificate, states),
        *_proof(certificate, states),
        r"\end{document}",
    ]
    return "\n\n".join(lines) + "\n"
