"""Runs' curves against what they paid, on the scale that suits their rates."""

from collections.abc import Mapping

import numpy as np

from theorylab.arrays import Array
from theorylab.engine.metrics import ERROR, Metric
from theorylab.engine.running import Run
from theorylab.evidence.report import Figure, Panel, Series

COSTS = {"steps": "iterations", "gradient_calls": "gradient calls", "rounds": "rounds", "bits": "bits"}
_ROUNDING = 1e-14
_LEAST_FALL = 10
_HEADROOM = 1e3


def values_of(run: Run, metric: Metric) -> Array:
    """Shaped (steps, trials)."""
    return run.errors if metric.name == ERROR.name else run.trial_curves[metric.name]


def _last_gain(run: Run, metric: Metric) -> tuple[Array, int]:
    """The largest value from each record on, and the record at which that is within a factor of 2 of its end."""
    envelope = np.maximum.accumulate(values_of(run, metric).mean(axis=1)[::-1])[::-1]
    floor = max(2 * envelope[-1], _ROUNDING * abs(run.optimum.value), 1e-30 * envelope[0], 1e-300)
    return np.maximum(envelope, floor / 2), int(np.argmax(envelope <= floor))


def falls_linearly(run: Run, metric: Metric = ERROR) -> bool:
    """Whether its logarithm is straighter against k than against log k, over the last three doublings of its fall."""
    envelope, end = _last_gain(run, metric)
    window = (run.steps >= max(1, run.steps[end] / 8)) & (run.steps < run.steps[end])
    steps, logs = run.steps[window], np.log(envelope[window])
    if run.status == "diverged" or len(steps) < 4 or not np.ptp(logs) >= np.log(_LEAST_FALL):
        return False
    return bool(np.corrcoef(steps, logs)[0, 1] < np.corrcoef(np.log(steps), logs)[0, 1])


def _has_band(values: Array) -> bool:
    return bool((values != values[:, :1]).any())


def _ceiling(runs: Mapping[str, Run], metric: Metric) -> float:
    """Where a diverging run leaves the figure, which it would otherwise stretch until the others are flat."""
    sizes = [np.abs(values_of(run, metric)) for run in runs.values() if run.status != "diverged"]
    return _HEADROOM * max((each[np.isfinite(each)].max(initial=0) for each in sizes), default=0) or np.inf


def _above(run: Run, metric: Metric, ceiling: float) -> Array:
    return (run.status == "diverged") & (np.abs(values_of(run, metric)).max(axis=1) > ceiling)


def _series(label: str, run: Run, metric: Metric, cost: str, ceiling: float, reach: float = np.inf) -> Series:
    shown = (getattr(run, cost) <= reach) & ~np.logical_or.accumulate(_above(run, metric, ceiling))
    values = values_of(run, metric)[shown]
    band = (values.min(axis=1).tolist(), values.max(axis=1).tolist()) if _has_band(values) else (None, None)
    return Series(label, getattr(run, cost)[shown].tolist(), values.mean(axis=1).tolist(), *band)


def _log_linear(runs: Mapping[str, Run], linear: list[Run], metric: Metric, ceiling: float) -> list[Panel]:
    """Each axis ends just after the last linear rate does, or a long flat tail would squeeze out the slopes."""
    panels = []
    for cost, name in COSTS.items():
        reach = max(getattr(run, cost)[: _last_gain(run, metric)[1] + 3][-1] for run in linear)
        whole = max(getattr(run, cost)[-1] for run in runs.values())
        title = f"only the first {100 * reach / whole:.2g}% of the run" if reach < 0.99 * whole else ""
        series = [_series(label, run, metric, cost, ceiling, reach) for label, run in runs.items()]
        panels.append(Panel(title, name, metric.label, series, xscale="linear"))
    return panels


def cost_figures(runs: Mapping[str, Run], stem: str = "compare", metric: Metric = ERROR) -> list[Figure]:
    """The whole runs come first, as a leader may be overtaken late. Then their linear rates, if any, in close-up."""
    values = [values_of(run, metric) for run in runs.values()]
    is_positive = all(not (each < 0).any() for each in values) and any((each > 0).any() for each in values)
    notes = " Lines are means over the trials, and a band spans all the trials." if any(map(_has_band, values)) else ""
    if is_positive and any((each[1:] == 0).all(axis=1).any() for each in values):
        notes += " A line is missing where its value is exactly 0, which a logarithmic axis cannot show."
    ceiling = _ceiling(runs, metric)
    for label in (label for label, run in runs.items() if _above(run, metric, ceiling).any()):
        notes += f" {label} diverges, and its line ends before it passes {ceiling:.2g}."
    panels = [
        Panel(
            "",
            name,
            metric.label,
            [_series(label, run, metric, cost, ceiling) for label, run in runs.items()],
            yscale="log" if is_positive else "linear",
        )
        for cost, name in COSTS.items()
    ]
    linear = [run for run in runs.values() if is_positive and falls_linearly(run, metric)]
    caption = "The whole runs, against four measures of cost." + (
        " A straight line is a power law." if is_positive else ""
    )
    whole = Figure(f"{stem}-log-log" if linear else stem, caption + notes, panels, columns=2)
    if not linear:
        return [whole]
    caption = "The same runs, until the last linear rate ends. Here a straight line is a linear rate."
    return [whole, Figure(stem, caption + notes, _log_linear(runs, linear, metric, ceiling), columns=2)]
