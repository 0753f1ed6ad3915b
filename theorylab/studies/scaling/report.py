"""The verdicts, words and figures of the scaling report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from theorylab.algorithms.catalog import name_of
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.engine.hitting import RESOLUTION
from theorylab.evidence.fits import CONFIDENCE, SLOPE_BARS, Fit, Judgement, fit_power, geometric_means
from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, Value
from theorylab.evidence.times import TOLERANCE, Times, slope_line
from theorylab.problems.instances import hard_hitting_time
from theorylab.studies.scaling.calibration import Calibration, calibration_section
from theorylab.studies.scaling.settings import PREDICTED, PROTOCOLS, Settings
from theorylab.verdicts import Verdict

_NO_EFFECT = 1.1


@dataclass(frozen=True)
class Curve:
    """One protocol on one family of graphs. `eigenvalue_gaps` are the 1 - lambda_2 of the hard instances."""

    protocol: str
    graph: str
    gaps: list[float]
    times: Times
    skipped: str | None = None
    eigenvalue_gaps: list[float] | None = None

    @property
    def predicted(self) -> int:
        return PREDICTED[self.graph.split(":")[0]]

    @cached_property
    def gap_exponent(self) -> float:
        """Of 1 / gap in n, at these sizes."""
        return fit_power(self.times.x, 1 / np.array(self.gaps)).exponent if len(self.gaps) > 1 else self.predicted

    @cached_property
    def fits(self) -> tuple[Fit | None, Fit | None]:
        """Against n, and against 1 / gap."""
        return (None, None) if self.skipped else (self.times.fit(), self.times.fit([1 / gap for gap in self.gaps]))

    @property
    def closed_form(self) -> list[int] | None:
        return (
            [hard_hitting_time(gap) for gap in self.eigenvalue_gaps]
            if self.times.exact and self.eigenvalue_gaps
            else None
        )

    @cached_property
    def judgement(self) -> Judgement:
        if self.skipped:
            return Judgement(Verdict.SKIPPED, self.skipped)
        if self.closed_form and self.times.complete and [row[0] for row in self.times.hits()] != self.closed_form:
            return Judgement(Verdict.FAIL, "differs from the closed form")
        return self.times.judge(min(self.predicted, self.gap_exponent), max(self.predicted, self.gap_exponent))


def _control_ratios(curves: Sequence[Curve]) -> dict[str, list[float]]:
    """T(graph) / T(control) at each size, for the graphs on which every run of both hit."""
    whole = {(c.protocol, c.graph): c.times.values() for c in curves if not c.skipped and c.times.complete}
    return {
        graph: geometric_means(whole["theorem", graph] / times)[0]
        for (protocol, graph), times in whole.items()
        if protocol == "control" and ("theorem", graph) in whole
    }


def _control_in_words(ratios: dict[str, list[float]], settings: Settings) -> str:
    if not ratios:
        return "There is no finished control here, so a match under theorem may be the step's doing, not the network's."
    low, high = min(map(min, ratios.values())), max(map(max, ratios.values()))
    measured = (
        "The control keeps each graph's step sizes but lets every agent talk to every other. "
        f"T on the graph was {low:.2f} to {high:.2f} times T in the control."
    )
    if low > 1 / _NO_EFFECT and high < _NO_EFFECT:
        because = "Theorem 2's step shrinks with the gap" if settings.algorithm == DualAveraging() else "of the steps"
        return (
            f"{measured} So with these steps the network plays almost no part: T grows with n because {because}, not "
            "because news travels slowly. A match under 'theorem' is no evidence that the bound is sharp."
        )
    worst = max(ratios, key=lambda graph: max(ratios[graph]))
    return f"{measured} So with these steps the network itself changes the time, most of all on the {worst}."


def _summary(settings: Settings, curves: Sequence[Curve], ratios: dict[str, list[float]]) -> list[str]:
    words = [_control_in_words(ratios, settings)]
    fitted = {(curve.protocol, curve.graph): curve.fits[0] for curve in curves}
    graph = max(curves, key=lambda curve: curve.predicted).graph
    shuffled, placed = fitted.get(("tuned", graph)), fitted.get(("tuned-sorted", graph))
    if shuffled and placed:
        words.append(
            f"With the step tuned, the network's own effect shows. On the {graph} the exponent is "
            f"{shuffled.exponent:.2f} with data shuffled over the agents, and {placed.exponent:.2f} with like data "
            f"placed together, against a bound of {PREDICTED[graph.split(':')[0]]}."
        )
    hard = [curve for curve in curves if curve.closed_form and curve.times.complete]
    if hard and all([row[0] for row in curve.times.hits()] == curve.closed_form for curve in hard):
        products = [row[0] * gap for curve in hard for row, gap in zip(curve.times.values(), curve.gaps, strict=True)]
        words.append(
            "On the hard instance every simulated T equals the closed form, whatever the step size, and T x gap lies "
            f"from {min(products):.2f} to {max(products):.2f}. This is what shows the 1/gap dependence to be sharp."
        )
    if settings.step_factor != 1:
        words.append(
            f"To shorten the runs, the step is {settings.step_factor:g} times the algorithm's own on every graph, "
            "except under the tuned and hard protocols."
        )
    return words


def _text(fit: Fit | None) -> str | None:
    return str(fit) if fit else None


def _scaling_figure(name: str, caption: str, curves: Sequence[Curve], protocols: Sequence[str]) -> list[Figure]:
    panels = []
    for graph in dict.fromkeys(curve.graph for curve in curves):
        shown = [c for c in curves if c.graph == graph and c.protocol in protocols and not c.skipped]
        series = [each for curve in shown for each in curve.times.series(curve.protocol)]
        anchor = next((c for c in sorted(shown, key=lambda c: c.protocol != "hard") if c.times.complete), None)
        if anchor:
            series.append(slope_line("predicted slope", anchor.times.x, anchor.times.values(), anchor.predicted))
        if shown:
            panels.append(Panel(f"{graph}: predicted slope {shown[0].predicted}", "agents n", "steps T", series))
    return [Figure(name, caption, panels)] if panels else []


def _error_figure(curves: Sequence[Curve], eps: float) -> list[Figure]:
    drawn = [curve for curve in curves if curve.protocol != "hard" and not curve.skipped and not curve.times.failure]
    panels = []
    for curve in (curve for curve in drawn if curve.protocol == drawn[0].protocol):
        traces = [
            (n, row[0]["curve"]) for n, row in zip(curve.times.x, curve.times.results, strict=True) if row[0]["curve"]
        ]
        series = [
            Series(f"n = {n}", [k for k, _ in trace], [error for _, error in trace], group=f"size {rank}")
            for rank, (n, trace) in enumerate(traces)
        ]
        series.append(Series("eps", [1, float(curve.times.values().max())], [eps, eps], style="reference"))
        panels.append(Panel(curve.graph, "steps", "worst agent's error", series))
    return [Figure("errors", f"The first trial's error under {drawn[0].protocol}.", panels)] if panels else []


def _times_table(curves: Sequence[Curve], ratios: dict[str, list[float]]) -> Table:
    protocols = list(dict.fromkeys(curve.protocol for curve in curves if not curve.skipped))
    rows: dict[tuple[str, float], dict[str, Value]] = {}
    for curve in (curve for curve in curves if not curve.skipped):
        means = geometric_means(curve.times.values())[0]
        for j, (n, hits) in enumerate(zip(curve.times.x, curve.times.hits(), strict=True)):
            row = rows.setdefault((curve.graph, n), {"gap": curve.gaps[j]})
            row[curve.protocol] = None if None in hits else round(means[j])
            row["theorem / control"] = f"{ratios[curve.graph][j]:.2f}" if curve.graph in ratios else None
    columns = ["gap", *protocols, *(["theorem / control"] if ratios else [])]
    body = [[graph, n, *(row.get(column) for column in columns)] for (graph, n), row in rows.items()]
    return Table(
        "T at each size",
        ["graph", "n", *columns],
        body,
        "Geometric means over the trials. A dash: some run did not hit.",
    )


def _method(settings: Settings) -> Section:
    paragraphs = [
        f"{settings.ensemble.describe()} The weights are {settings.weights}. A random graph is drawn once for each "
        "size, so the intervals do not cover the choice of graph.",
        f"T is the first checked step at which every agent's estimate is within eps = {settings.eps:g} of the "
        f"certified optimum. Checks are at most {RESOLUTION:.0%} apart, and at every step up to "
        f"{round(2 / RESOLUTION)}, so T is resolved to {RESOLUTION:.0%}. Under hard, every step is checked. A run "
        "that does not hit is censored: it gives a lower bound and no exponent.",
        f"An exponent is the least-squares slope of the mean of log T over {settings.trials} trials. Its "
        f"{CONFIDENCE:.0%} interval is Student's t on the trials' slopes. Dual averaging on the "
        "hard instance has no randomness, so it runs once.",
        "The bound is T = O(1/gap). Its exponent in n lies between the family's predicted one and that of 1/gap at the "
        f"sizes run; widen that range by {TOLERANCE} on each side. An interval inside the range matches, one that ends "
        "below its top is within the bound, and both pass. One wholly above it fails. Anything else is inconclusive.",
    ]
    return Section(
        "Method",
        [Table("Protocols", ["protocol", "what"], [[p, PROTOCOLS[p]] for p in settings.protocols]), *paragraphs],
    )


def _fit_data(curve: Curve, ratios: dict[str, list[float]]) -> dict[str, Any]:
    in_n, in_gap = curve.fits
    return {
        "protocol": curve.protocol,
        "graph": curve.graph,
        "sizes": list(curve.times.x),
        "gaps": curve.gaps,
        "hitting_times": curve.times.hits(),
        "censored": curve.times.count("censored"),
        "exponent": in_n and in_n.exponent,
        "interval": in_n and list(in_n.interval),
        "predicted": curve.predicted,
        "gap_exponent": in_gap and in_gap.exponent,
        "gap_interval": in_gap and list(in_gap.interval),
        "verdict": str(curve.judgement.verdict),
        "finding": curve.judgement.finding,
        "closed_form": curve.closed_form,
        "control_ratios": ratios.get(curve.graph) if curve.protocol == "control" else None,
    }


def scaling_report(settings: Settings, measured: Sequence[Curve], calibrations: Sequence[Calibration]) -> Report:
    ratios = _control_ratios(measured)
    curves = [curve for curve in measured if curve.protocol in settings.protocols]
    rows = [
        [c.protocol, c.graph, str(c.judgement.verdict), c.judgement.finding, c.predicted, *map(_text, c.fits)]
        for c in curves
    ]
    columns = ["protocol", "graph", "verdict", "finding", "predicted", "exponent in n", "exponent in 1/gap"]
    bars = SLOPE_BARS
    figures = [
        *_scaling_figure(
            "scaling",
            f"T with untuned steps; where two protocols agree, one hides the other. {bars}",
            curves,
            ("theorem", "fresh", "control"),
        ),
        *_scaling_figure(
            "network-effect", f"T where the step cannot explain it. {bars}", curves, ("tuned", "tuned-sorted", "hard")
        ),
    ]
    sections = [
        Section("T against n", [*figures, _times_table(curves, ratios)]),
        *(Section("Error curves", [figure]) for figure in _error_figure(curves, settings.eps)),
        *([calibration_section(calibrations, settings.step_factor)] if calibrations else []),
        _method(settings),
    ]
    name = name_of(settings.algorithm)
    return Report(
        name="scaling",
        title=f"How {name} scales with the network",
        headline=Table(
            f"Growth of T({settings.eps:g}; n)", columns, rows, f"Exponents have {CONFIDENCE:.0%} intervals."
        ),
        summary=_summary(settings, curves, ratios),
        verdicts=[each.judgement.verdict for each in curves] + [each.judgement.verdict for each in calibrations],
        sections=sections,
        data={
            "algorithm": name,
            "eps": settings.eps,
            "step_factor": settings.step_factor,
            "resolution": RESOLUTION,
            "fits": [_fit_data(curve, ratios) for curve in curves],
        },
        records=[r for c in curves if not c.skipped for r in c.times.records("n", protocol=c.protocol, graph=c.graph)],
        seed=settings.seed,
    )
