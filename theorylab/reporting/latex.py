"""results.tex: a report's tables, for a paper."""

import re
import unicodedata
from collections.abc import Iterable

from theorylab.evidence.report import Table, Value
from theorylab.reporting.text import DASH, format_value, numeric_columns, printable, prose_columns

_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
# fmt: off
_MATH = {
    "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "±": r"\pm", "×": r"\times", "·": r"\cdot",
    "√": r"\surd", "∞": r"\infty", "∈": r"\in", "∝": r"\propto", "∇": r"\nabla", "∑": r"\sum", "‖": r"\|",
    "→": r"\to", "−": "-", "⁻": "^{-}", "ℓ": r"\ell", "⟨": r"\langle", "⟩": r"\rangle",
}
# fmt: on


def _greek_command(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return "\\" + (name.lower() if letter.islower() else name.capitalize())


_SYMBOLS = (
    _MATH
    | {letter: _greek_command(letter) for letter in _GREEK}
    | {digit: f"^{{{value}}}" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {digit: f"_{{{value}}}" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # At the start of a row, the line break before would take these for its own arguments.
    | {character: f"{{{character}}}" for character in "[]*"}
    # pdfLaTeX stops at these letters in text.
    | {character: f"${command}$" for character, command in _SYMBOLS.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "\n": " ",
        DASH: "--",
    }
)


def escape(text: str) -> str:
    # Two hyphens in a row would be joined into a dash.
    return "-{}".join(part.translate(_ESCAPES) for part in re.split("-(?=-)", printable(text)))


def _cell(value: Value) -> str:
    text = format_value(value)
    if isinstance(value, str) or text == DASH:
        return escape(text)
    digits, _, exponent = text.partition("e")
    return rf"${digits} \times 10^{{{exponent}}}$" if exponent else f"${digits}$"


def _table(table: Table) -> str:
    prose = prose_columns(table)
    wrapped = rf"p{{{0.45 / max(sum(prose), 1):.2f}\linewidth}}"
    kinds = zip(numeric_columns(table), prose, strict=True)
    alignment = "".join("r" if numeric else wrapped if long else "l" for numeric, long in kinds)
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{escape(table.title)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        " & ".join(map(escape, table.columns)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_cell, row)) + r" \\" for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        *([rf"\par\smallskip{{\footnotesize {escape(table.note)}\par}}"] if table.note else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def latex_text(tables: Iterable[Table]) -> str:
    return "\n".join(["% Needs \\usepackage{booktabs}.\n", *(_table(table) for table in tables if table.columns)])
