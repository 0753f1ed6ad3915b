"""`certify` over lists of condition numbers and sigmas: a table, a figure, and the laws that the bounds follow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from theorylab.certificates.checker.form import Setting
from theorylab.certificates.exponents import time_of
from theorylab.certificates.statement import sentence
from theorylab.evidence.fits import fit_power
from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, Value
from theorylab.verdicts import Verdict

Row = dict[str, Any]
# 1 / gap grows as n to this power.
GRAPHS = {"cycle": 2, "grid": 1, "expander": 0}
_BOUNDS = {"rate": "rate", "floor": "noise floor", "supermartingale": "K", "horizon": "error"}


@dataclass(frozen=True)
class Law:
    """A power law along one axis, with the other constant held.

    Attributes:
        against: "kappa" or "1 / gap".
        at: the other constant; None where there is no kappa.
        exponent: the least-squares slope over the proved points.
        last: the slope between the last two, which is nearer to the law's limit.
    """

    against: str
    at: float | None
    points: int
    exponent: float
    last: float

    @property
    def held(self) -> str:
        return "" if self.at is None else f"{'sigma' if self.against == 'kappa' else 'kappa'} {self.at:g}"


def _lines(rows: Sequence[Row], against: str, measure: Callable[[Row], float]) -> dict[Any, list[tuple[float, float]]]:
    lines: dict[Any, list[tuple[float, float]]] = {}
    for row in rows:
        x, at = (row["kappa"], row["sigma"]) if against == "kappa" else (1 / (1 - row["sigma"]), row["kappa"])
        if x is not None and row["verdict"] == Verdict.PASS and measure(row) > 0:
            lines.setdefault(at, []).append((x, measure(row)))
    return {at: sorted(points) for at, points in lines.items()}


def laws_of(rows: Sequence[Row], measure: Callable[[Row], float]) -> list[Law]:
    laws = []
    for against in ("kappa", "1 / gap"):
        for at, points in _lines(rows, against, measure).items():
            x, y = [x for x, _ in points], [y for _, y in points]
            if len(points) > 1:
                laws.append(Law(against, at, len(x), fit_power(x, y).exponent, fit_power(x[-2:], y[-2:]).exponent))
    return laws


def _answer(laws: Sequence[Law], quantity: str) -> str:
    """A worst case is often the larger of two terms, so each exponent is given where it is furthest from 0."""
    parts = []
    for against in ("kappa", "1 / gap"):
        if law := max((law for law in laws if law.against == against), key=lambda law: abs(law.last), default=None):
            base = against if against == "kappa" else "(1 / gap)"
            parts.append(f"{base}^{law.last:z.2f}" + (f" at {law.held}" if law.held else ""))
    return f"{quantity} goes as {', and as '.join(parts)}" if parts else "no law can be fitted"


def _predictions(laws: Sequence[Law]) -> list[Row]:
    return [
        {"kappa": law.at} | {graph: power * law.last for graph, power in GRAPHS.items()}
        for law in laws
        if law.against == "1 / gap"
    ]


def _law_blocks(laws: Sequence[Law], quantity: str, predictions: Sequence[Row]) -> list[str | Table | Figure]:
    rows: list[list[Value]] = [
        [law.against, law.held, law.points, f"{law.exponent:z.2f}", f"{law.last:z.2f}"] for law in laws
    ]
    note = (
        "Log-log slopes through the proved points, where gap = 1 - sigma. If the two differ, the law has not settled: "
        "add points further out."
    )
    blocks: list[str | Table | Figure] = [
        Table(f"Exponents of {quantity}", ["in", "at", "points", "fitted", "last two points"], rows, note)
    ]
    if predictions:
        powers: list[list[Value]] = [
            [row["kappa"], *(f"n^{row[graph]:z.2f}" for graph in GRAPHS)] for row in predictions
        ]
        note = (
            "From the last slope in 1 / gap, which grows as n^2 on cycles and as n on square grids, and stays bounded "
            "on expanders. These count steps in the worst case of the class; a given graph or problem may be faster."
        )
        blocks.append(Table("Predicted steps on n agents", ["kappa", *GRAPHS], powers, note))
    return blocks


def _figure(rows: Sequence[Row], measure: Callable[[Row], float], quantity: str) -> Figure | None:
    panels = []
    for against, held in (("kappa", "sigma"), ("1 / gap", "kappa")):
        lines = _lines(rows, against, measure)
        if any(len(points) > 1 for points in lines.values()):
            series = [
                Series("" if at is None else f"{held} {at:g}", [x for x, _ in ps], [y for _, y in ps], style="points")
                for at, ps in lines.items()
            ]
            panels.append(Panel("", against, quantity, series))
    caption = "Each point is a checked proof, and one without a proof is left out. The lines between prove nothing."
    return Figure("laws", caption, panels, len(panels)) if panels else None


def _table(rows: Sequence[Row], setting: Setting) -> Table:
    axes = ["sigma"] if rows[0]["kappa"] is None else ["kappa", "sigma"]
    tuned = list(dict.fromkeys(name for row in rows for name in row["tuned"]))

    def digits(value: float | None) -> str | None:
        """Enough to show how far a rate is from 1."""
        near = setting.kind == "rate" and value is not None and 0.99 < value < 1
        return None if value is None else f"{value:.{4 - int(math.log10(1 - value)) if near else 6}g}"

    cells = [
        [
            *(f"{row[axis]:g}" for axis in axes),
            *(row["tuned"].get(name) for name in tuned),
            row["verdict"],
            *map(digits, (row["upper"], row["lower"])),
            "yes" if row["exact"] else "no",
        ]
        for row in rows
    ]
    return Table("Bounds", [*axes, *tuned, "verdict", f"proved {_BOUNDS[setting.kind]}", "an instance", "exact"], cells)


def report_of(name: str, rows: Sequence[Row], setting: Setting, largest: str | None) -> Report:
    """`setting` is that of any one row."""
    is_rate = setting.kind == "rate"
    quantity = f"the largest {largest}" if largest else "1 / (1 - rho)" if is_rate else _BOUNDS[setting.kind]

    def measure(row: Row) -> float:
        return row["tuned"].get(largest, 0) if largest else time_of(setting, row["upper"])

    laws, proved = laws_of(rows, measure), [row for row in rows if row["verdict"] == Verdict.PASS]
    predictions = _predictions(laws) if not largest and setting.kind in ("rate", "supermartingale") else []
    blocks = _law_blocks(laws, quantity, predictions) if laws else []
    summary = [f"For {name}, {len(proved)} of {len(rows)} points have a proof, and {_answer(laws, quantity)}."]
    if worst := max(predictions, key=lambda row: row["cycle"], default=None):
        growths = ", ".join(f"n^{worst[graph]:z.2f} on {graph}s" for graph in GRAPHS)
        summary.append(f"At the worst, that predicts steps that grow with the number of agents n as {growths}.")
    summary += [sentence(row["summary"]) for row in rows if row["verdict"] != "pass" or row["untold"]]
    found = [sentence("; ".join([row["summary"], *row["notes"]])) for row in rows]
    stated = [f"The first proof states this. {proved[0]['statement']}"] if proved else []
    sections = [*([Section("Laws", blocks)] if blocks else []), Section("Each point", [*found, *stated])]
    shown = ("kappa", "sigma", "verdict", "upper", "lower", "exact")
    data = {
        "algorithm": name,
        "kind": setting.kind,
        "points": [{key: row[key] for key in (*shown, "tuned", "summary", "notes")} for row in rows],
        "quantity": quantity,
        "laws": [{key: getattr(law, key) for key in ("against", "at", "exponent", "last")} for law in laws],
        "predictions": predictions,
    }
    records = [{key: row[key] for key in shown} | {f"tuned {k}": v for k, v in row["tuned"].items()} for row in rows]
    verdicts, figure = [Verdict(row["verdict"]) for row in rows], _figure(rows, measure, quantity)
    title = f"Proved bounds for {name}"
    return Report("certify", title, _table(rows, setting), summary, verdicts, sections, data, records, lead=figure)
