"""The figures of the scaling report."""

from collections.abc import Mapping, Sequence

import numpy as np

from theorylab.evidence.fits import CONFIDENCE, SLOPE_BARS, geometric_means
from theorylab.evidence.report import Figure, Panel, Series
from theorylab.evidence.times import slope_line
from theorylab.studies.scaling.conclusions import NO_EFFECT
from theorylab.studies.scaling.curves import Control, Curve

_CLEARANCE = 0.05  # of a panel's height, between a curve and its predicted slope
_DASHED = "Dashed lines have the predicted slopes, and are moved down so as to hide nothing."


def _predicted_slope(curve: Curve, measure: str, beside: Sequence[Curve], label: str, group: str | None) -> Series:
    """A line that passes below the curve."""
    times, heights = curve.times, [np.log(c.times.values(measure)).mean(axis=1) for c in beside if c.times.complete]
    levels = np.log(times.values(measure)).mean(axis=1) - curve.predicted * np.log(times.x)
    drop = levels.mean() - levels.min() + _CLEARANCE * max(np.ptp(np.concatenate(heights)), 1.0)
    return slope_line(label, times.x, times.values(measure) * np.exp(-drop), curve.predicted, group)


def lead_figure(lead: Sequence[Curve]) -> Figure:
    """All graphs on one pair of axes. Where rounds tell another story than steps, there is a panel for each."""
    measures = ["rounds", "steps"] if any(curve.measure == "rounds" for curve in lead) else ["steps"]
    panels = []
    for measure in measures:
        series, shown = [], [curve for curve in lead if curve.times.has(measure)]
        for curve in shown:
            fit = curve.fit(measure)
            label = curve.graph + (f": {fit.exponent:z.2f}" if fit else "")
            series += curve.times.series(label, measure, group=curve.graph)
            if curve.times.complete and measure == measures[0]:
                series.append(_predicted_slope(curve, measure, shown, f"predicted: {curve.predicted:g}", curve.graph))
        panels.append(Panel("", "agents n", f"{measure} T", series))
    setting = f" for the algorithm with {lead[0].label}" if lead else ""
    return Figure("scaling", f"T against n{setting}; the legend has the slopes. {_DASHED} {SLOPE_BARS}", panels)


def control_figure(controls: Mapping[str, Control]) -> Figure:
    panels = []
    for graph, control in controls.items():
        sizes, near = control.on_graph.times.x, f"{NO_EFFECT - 1:.0%} either way"
        levels = [("no effect", 1), (near, 1 / NO_EFFECT), (near, NO_EFFECT)]
        series = [Series("measured", sizes, *geometric_means(control.ratios), "points")]
        series += [Series(label, sizes, [level] * len(sizes), style="reference") for label, level in levels]
        panels.append(Panel(graph, "agents n", "T / T in the control", series))
    return Figure("control", f"Geometric means of each trial's ratio, with {CONFIDENCE:.0%} intervals.", panels)


def protocols_figure(curves: Sequence[Curve]) -> Figure:
    panels = []
    for graph in dict.fromkeys(curve.graph for curve in curves):
        shown = [curve for curve in curves if curve.graph == graph]
        in_rounds = any(c.measure == "rounds" for c in shown) and all(c.times.has("rounds") for c in shown)
        measure = "rounds" if in_rounds else "steps"
        series = [each for curve in shown for each in curve.times.series(curve.label, measure)]
        if whole := [curve for curve in shown if curve.times.complete]:
            lowest = min(whole, key=lambda curve: np.log(curve.times.values(measure)).mean())
            series.append(_predicted_slope(lowest, measure, shown, "predicted slope", None))
        panels.append(Panel(f"{graph}: predicted slope {shown[0].predicted:g}", "agents n", f"{measure} T", series))
    return Figure("network-effect", f"T against n under the other protocols. {_DASHED} {SLOPE_BARS}", panels)


def error_figure(curves: Sequence[Curve], eps: float, label: str) -> Figure:
    panels = []
    for curve in curves:
        traces = [(n, row[0]["curve"]) for n, row in zip(curve.times.x, curve.times.results, strict=True)]
        series = [
            Series(f"n = {n}", [k for k, _ in trace], [error for _, error in trace], group=f"size {rank}")
            for rank, (n, trace) in enumerate(traces)
            if trace
        ]
        last = float(curve.times.values()[:, 0].max())
        series.append(Series("eps", [1, last], [eps, eps], style="reference"))
        panels.append(Panel(curve.graph, "steps", label, series))
    return Figure("errors", f"The first trial's curve, with {curves[0].label}.", panels)
