"""Reports with made-up numbers, for the tests of the writers."""

import numpy as np

from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table
from theorylab.verdicts import Verdict

EXPONENTS = {"cycle": 2, "grid": 1, "expander": 0}
PROTOCOLS = ["theorem", "control", "tuned", "tuned-sorted", "hard"]
SIZES = np.array([16, 36, 64, 100])
AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "a_b$",
    "$x$",
    r"$\frac{$",
    "[red]",
    "[link](target)",
    "a|b",
    "*x*",
    "_hidden",
    "two\nlines",
    "50% & #1 ~ {x}^2",
    ":smile:",
]


def _hitting_times(graph, exponent):
    series = []
    for index, protocol in enumerate(PROTOCOLS[:3]):
        times = 900 / 3**index * (SIZES / 16) ** (exponent * (1 - 0.2 * index)) * (1 + 0.06 * np.sin(SIZES + index))
        series.append(Series(protocol, SIZES, times, times * 0.82, times * 1.2, "points"))
    series.append(Series("predicted slope", SIZES, 1400 * (SIZES / 16) ** exponent, style="reference"))
    if graph == "cycle":
        series.append(Series("target not reached", [144], [9e4], style="censored", group="theorem"))
    return Panel(graph, "agents n", "iterations T(ε; n)", series)


def _error_curves():
    steps = np.geomspace(1, 1e5, 60)
    curves = [Series(graph, steps, 1 / np.sqrt(1 + steps / 8**power)) for graph, power in EXPONENTS.items()]
    trials = [
        Series("", steps, curves[0].y * np.exp(0.3 * np.sin(trial + np.log(steps))), style="faint", group="cycle")
        for trial in range(5)
    ]
    bound = Series("bound", steps, 30 / np.sqrt(steps), style="reference")
    errors = Panel("Worst agent's error", "iteration", "f(x) − f*", [*curves, *trials, bound])
    shapes = [
        Series("feasible set", [0, 2, 2.5, 1, -0.5], [0, -0.3, 1.2, 2, 1.1], style="region"),
        Series("iterates", [-1, -0.2, 0.6, 1.1, 1.3], [2.2, 1.5, 1.6, 1.1, 0.9], style="points"),
    ]
    path = Panel("Path of one agent", "x₁", "x₂", shapes, "linear", "linear")
    return Figure("errors", "Errors against the bound, and one agent's path into the feasible set.", [errors, path])


def sample_report():
    """A report of the size and shape of a scaling study."""
    verdicts = [Verdict.PASS] * 11 + [Verdict.INCONCLUSIVE, Verdict.FAIL, Verdict.REFUTED, Verdict.SKIPPED]
    cells = [(protocol, graph, exponent) for protocol in PROTOCOLS for graph, exponent in EXPONENTS.items()]
    rows = [
        [protocol, graph, verdict, power, power + np.sin(i) / 9, f"[{power - 0.13:.2f}, {power + 0.12:.2f}]", 3.1**-i]
        for i, ((protocol, graph, power), verdict) in enumerate(zip(cells, verdicts, strict=True))
    ]
    rows[-1][4:] = [None, None, float("nan")]
    columns = ["protocol", "graph", "verdict", "predicted", "exponent", "95% interval", "spectral gap"]
    panels = [_hitting_times(graph, exponent) for graph, exponent in EXPONENTS.items()]
    method = Table(
        "Protocols",
        ["protocol", "step size", "trials"],
        [
            ["theorem", "The step of the theorem, which shrinks with the square root of the spectral gap.", 20],
            ["control", "The same step on a complete graph, so that only the step size depends on n.", 20],
        ],
    )
    return Report(
        name="scaling",
        title="How dual averaging scales with the network",
        headline=Table("Exponents of T(ε; n)", columns, rows, "Intervals come from resampling the trials."),
        summary=[
            "The time to reach the target grows as n² on cycles and as n on grids, and does not grow on expanders. "
            "The control shows how much of that growth the step size explains by itself."
        ],
        verdicts=verdicts,
        sections=[
            Section("Hitting times", [Figure("scaling", "Iterations until every agent is within ε = 0.1.", panels)]),
            Section("Error curves", ["Each curve follows the worst agent.", _error_curves()]),
            Section("Method", [method]),
        ],
        data={"fits": [{"graph": "cycle", "sizes": SIZES, "exponent": np.float64(2.01), "interval": (1.9, np.inf)}]},
        records=[{"graph": "cycle", "n": n, "time": 3.5 * n**2} for n in SIZES],
        seed=7,
        command="theorylab scaling --sizes 16,36,64,100 --seed 7",
    )


def small_report(title="Small", blocks=(), **fields):
    """A report that is quick to write, as it has no figure unless `blocks` holds one."""
    headline = Table("Checks", ["check", "verdict"], [["converges", Verdict.PASS]])
    defaults = {"name": "small", "headline": headline, "summary": [], "verdicts": [Verdict.PASS]}
    return Report(title=title, sections=[Section("Details", blocks)], **defaults | fields)


def small_figure(name="curve"):
    return Figure(name, "A curve.", [Panel("", "x", "y", [Series("a", [1, 2], [1, 2])], "linear", "linear")])


def awkward_report():
    """Names that look like markup, in every place that takes text."""
    joined = " ".join(AWKWARD_NAMES)
    table = Table(joined, [joined, "value"], [[name, -1.5] for name in AWKWARD_NAMES], joined)
    series = [Series(name, [1, 2], [index + 1, index + 2]) for index, name in enumerate(AWKWARD_NAMES)]
    figure = Figure("../<script>", joined, [Panel(joined, r"$\frac{$", "$x$", series)])
    return Report(
        name=joined,
        title=joined,
        headline=table,
        summary=[*AWKWARD_NAMES, "unbroken" * 30],
        verdicts=[Verdict.PASS],
        sections=[Section(joined, [figure])],
        records=[{"=name": name, "value": -1.5} for name in AWKWARD_NAMES],
        command=f"theorylab validate '```{joined}'",
    )


def contents(folder):
    """The bytes of every file under `folder`, by relative path."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
