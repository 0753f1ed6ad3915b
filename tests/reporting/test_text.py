"""Numbers read the same everywhere, and users' text stays text."""

import csv
import html
import io
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from rich.console import Console

from tests.reporting.samples import AWKWARD_NAMES, sample_report, small_report
from theorylab.evidence.report import Table
from theorylab.reporting import latex, markdown, terminal_table
from theorylab.reporting.results import from_document, to_document
from theorylab.reporting.spreadsheet import csv_text
from theorylab.reporting.text import format_value

GITHUB = MarkdownIt("commonmark").enable(["table", "strikethrough"])
PIECES = [*"\\`*_[]()<>!#&;|~$-+=.:/1a \n", "amp;", "](", "a@b.c", "    "]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.351474, "0.3515"),
        (1.3e-7, "1.3e-7"),
        (123456.0, "1.235e5"),
        (np.int64(123456), "123456"),
        (np.float32(0.1), "0.1"),
        (-0.0, "0"),
        (True, "yes"),
        (None, "–"),
        (float("nan"), "–"),
        (-np.inf, "–"),
        ("\x1b[31m", r"\x1b[31m"),
    ],
)
def test_format_value(value, text):
    assert format_value(value) == text


def rendered_texts(source):
    """The text of each heading, paragraph and cell, which must hold no markup but line breaks."""
    texts = []
    for token in GITHUB.parse(source):
        if token.type == "inline":
            assert all(child.type == "text" or child.content == "<br>" for child in token.children)
            texts.append("".join(child.content if child.type == "text" else "\n" for child in token.children))
    return texts


@settings(max_examples=300)
@given((st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.sampled_from(AWKWARD_NAMES)).filter(str.strip))
@example("[a]: b")
@example("1. one")
@example("--")
@example("* * *")
@example(r"a\|b")
@example("a #")
def test_markdown_renders_any_text_as_itself(text):
    report = small_report(text, headline=Table(text, [text], [[text]], text), summary=[text])
    source = markdown.report_markdown(from_document(to_document(report)), [])
    assert rendered_texts(source.partition("## Details")[0]) == [text.strip()] * 6


def test_markdown_is_escaped_only_where_it_must_be():
    plain = "x_k <= 2 * y in [0.1, 0.2] (n > 3) & tuned-sorted, #1 ~ 50%!"
    assert markdown.paragraph(plain) == plain
    assert markdown.paragraph("-0.5 is low") == "-0.5 is low"
    assert markdown.escape("$x$") == r"\$x\$"


def test_html_holds_names_as_text(written):
    page = (written / "awkward" / "index.html").read_text(encoding="utf-8")
    assert "<script" not in page + (written / "index.html").read_text(encoding="utf-8")
    assert all(f"<p>{name}</p>" in html.unescape(page) for name in AWKWARD_NAMES)


def test_csv_guards_text_but_not_numbers():
    names = ["=1+1", "+1", "-a", "@a", " =1"]
    records = [{"=name": name, "value": -1 / 3} for name in names] + [{"=name": 'a,"b"\nc', "extra": 2}]
    assert list(csv.reader(io.StringIO(csv_text(records)))) == [
        ["'=name", "value", "extra"],
        *([f"'{name}", repr(-1 / 3), ""] for name in names),
        ['a,"b"\nc', "", "2"],
    ]


def test_latex_escapes_text_and_sets_numbers_as_mathematics():
    text = latex.latex_text([Table("ε ≤ 5%", ["a_b$", "n"], [["[red]", -1.3e-7], ["\\x --y\n\nz", None]])])
    assert r"\caption{$\epsilon$ $\leq$ 5\%}" in text
    assert "\\begin{tabular}{lr}\n\\toprule\na\\_b\\$ & n \\\\\n" in text
    assert r"{[}red{]} & $-1.3 \times 10^{-7}$ \\" in text
    assert r"\textbackslash{}x -{}-y  z & -- \\" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_the_latex_tables_compile(written, tmp_path):
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("LaTeX lacks the booktabs package")
    tables = "".join((written / name / "results.tex").read_text(encoding="utf-8") for name in ("sample", "awkward"))
    body = tables + latex.escape("".join(latex._SYMBOLS))
    source = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + f"\n{body}\n" + r"\end{document}"
    (tmp_path / "paper.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout.decode(errors="replace")


def printed(table, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    console = Console(file=io.StringIO(), width=80, color_system=None)
    console.print(terminal_table(table))
    return console.file.getvalue()


def test_the_terminal_shows_names_as_they_are(monkeypatch):
    text = printed(Table("[/title]", ["[bold]"], [[name] for name in [*AWKWARD_NAMES, "\x1b[2J"]], "[/x]"), monkeypatch)
    for name in [*AWKWARD_NAMES, "[/title]", "[bold]", "[/x]", r"\x1b[2J"]:
        assert all(line in text for line in name.splitlines())


def test_a_wide_table_wraps_between_words(monkeypatch):
    table = sample_report().headline
    words = {word for row in table.rows for value in row for word in format_value(value).split()}
    assert words <= set(printed(table, monkeypatch).split())
