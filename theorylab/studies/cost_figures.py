"""Runs' errors against what they paid, on the scale that suits their rates."""

from collections.abc import Mapping

import numpy as np

from theorylab.arrays import Array
from theorylab.engine.running import Run
from theorylab.evidence.report import Figure, Panel, Series

COSTS = {"steps": "iterations", "gradient_calls": "gradient calls", "rounds": "rounds", "bits": "bits"}
_ROUNDING = 1e-14
_LEAST_FALL = 10


def _last_gain(run: Run) -> tuple[Array, int]:
    """The largest error from each record on, and the record at which that is within a factor of 2 of its end."""
    envelope = np.maximum.accumulate(run.errors.mean(axis=1)[::-1])[::-1]
    floor = max(2 * envelope[-1], _ROUNDING * abs(run.optimum.value), 1e-30 * envelope[0], 1e-300)
    return np.maximum(envelope, floor / 2), int(np.argmax(envelope <= floor))


def falls_linearly(run: Run) -> bool:
    """Whether log error is straighter against k than against log k, over the last three doublings of its fall."""
    envelope, end = _last_gain(run)
    window = (run.steps >= max(1, run.steps[end] / 8)) & (run.steps < run.steps[end])
    steps, logs = run.steps[window], np.log(envelope[window])
    if run.status == "diverged" or len(steps) < 4 or np.ptp(logs) < np.log(_LEAST_FALL):
        return False
    return bool(np.corrcoef(steps, logs)[0, 1] < np.corrcoef(np.log(steps), logs)[0, 1])


def _log_linear(runs: Mapping[str, Run], linear: list[Run]) -> list[Panel]:
    """Each axis ends just after the last linear rate does, or a long flat tail would squeeze out the slopes."""
    panels = []
    for cost, name in COSTS.items():
        reach = max(getattr(run, cost)[: _last_gain(run)[1] + 3][-1] for run in linear)
        series = []
        for label, run in runs.items():
            shown = getattr(run, cost) <= reach
            series.append(Series(label, getattr(run, cost)[shown].tolist(), run.errors.mean(axis=1)[shown].tolist()))
        panels.append(Panel("", name, "worst agent's error", series, xscale="linear"))
    return panels


def cost_figures(runs: Mapping[str, Run], stem: str = "compare") -> list[Figure]:
    """Log-log; and before that log-linear, if some error falls geometrically."""
    caption = "The error against four measures of cost"
    whole = [
        Panel(
            "",
            name,
            "worst agent's error",
            [Series(label, getattr(r, cost).tolist(), r.errors.mean(axis=1).tolist()) for label, r in runs.items()],
        )
        for cost, name in COSTS.items()
    ]
    if not (linear := [run for run in runs.values() if falls_linearly(run)]):
        return [Figure(stem, f"{caption}. A straight line is a power law.", whole, columns=2)]
    words = f"{caption}, until the last linear rate ends. A straight line is a linear rate."
    return [
        Figure(stem, words, _log_linear(runs, linear), columns=2),
        Figure(f"{stem}-log-log", "The whole runs. Here a straight line is a power law.", whole, columns=2),
    ]
