"""T(eps; n) on families of graphs, under protocols that tell the network's effect from the step size's."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from theorylab.algorithms.base import check_fit
from theorylab.algorithms.catalog import as_algorithm, name_of
from theorylab.engine.metrics import UsersMetric, as_metric
from theorylab.errors import look_up
from theorylab.evidence.report import Report
from theorylab.problems.noise import Noise
from theorylab.problems.samples import Data
from theorylab.studies.cells import check_metric
from theorylab.studies.contract import warn_if_impure, warn_of
from theorylab.studies.own_problems import Maker, as_noise, load_maker
from theorylab.studies.scaling.calibration import Calibration
from theorylab.studies.scaling.measuring import calibration_plans, cells_of, measure, plan
from theorylab.studies.scaling.report import scaling_report
from theorylab.studies.scaling.settings import PRESETS, RADIUS, Settings, sized_graph
from theorylab.sweeps.sweep import Workers

__all__ = ["scaling", "sized_graph"]


def scaling(
    algorithm: Any = "dual-averaging",
    *,
    graphs: Sequence[str] = ("cycle", "grid", "expander"),
    sizes: Sequence[int] | None = None,
    protocols: Sequence[str] | None = None,
    eps: float = 0.1,
    trials: int | None = None,
    preset: str = "quick",
    problem: str | Maker | None = None,
    data: Data | None = None,
    loss: str | None = None,
    radius: float | None = RADIUS,
    ridge: float = 0.0,
    split: str = "shuffled",
    weights: str = "max-degree",
    step_factor: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    workers: Workers | None = None,
    notify: Callable[[str], None] | None = None,
    noise: Noise | float | str | None = None,
    metric: str | UsersMetric = "error",
) -> Report:
    """Measure T(eps; n), fit its exponents, and judge them. `report.data["fits"]` has the numbers.

    Args:
        graphs: families, with options if need be, such as "cycle:k=2".
        sizes, protocols, trials, step_factor: by default the preset's, "quick" or "paper".
        problem: a built-in problem's name. By default "half-spaces" for a method that calls `env.project_random` or
            `env.penalty_gradient`; otherwise "hinge", or "quadratic" if the method's `requires` rules that out.
            Or your own: a function, or "file.py:function", from the number of agents and a seed to a `Problem`.
        data: features and labels to deal out (by `split`), in place of generated samples.
        radius, ridge: as for `data_problem`.
        step_factor: multiplies the algorithm's own steps in the protocols that do not tune them.
        max_iterations: where a run is censored; by default 32 R^2 L^2 / (eps^2 gap).
        notify: is told what will be measured, once the request is checked and before the runs begin.
        noise: of the gradients: a variance, "rows" for one sampled row, or an instance such as `GradientNoise`.
        metric: what must come within eps: the name of one of `Run.curves`, or a function as `run` takes them.
    """
    chosen, workers = look_up("preset", preset, PRESETS), workers or Workers()
    settings = Settings(
        algorithm=as_algorithm(algorithm),
        preset=chosen,
        graphs=graphs,
        sizes=sizes,
        protocols=list(dict.fromkeys(chosen.protocols if protocols is None else protocols)),
        eps=eps,
        trials=chosen.trials if trials is None else trials,
        problem=problem
        if problem is None or (isinstance(problem, str) and ":" not in problem)
        else load_maker(problem),
        noise=as_noise(noise),
        metric=as_metric(metric),
        data=data,
        loss=loss,
        radius=math.inf if radius is None else radius,
        ridge=ridge,
        split=split,
        weights=weights,
        step_factor=chosen.step_factor if step_factor is None else step_factor,
        max_iterations=max_iterations,
        seed=seed,
    )
    if data is None and split != "shuffled":
        warnings.warn("split has no effect without data; generated samples are dealt out by the protocol", stacklevel=2)
    smallest = settings.networks[graphs[0]][0]
    first = settings.ensemble.problem(smallest.agents, 0)
    check_fit(settings.algorithm, first, smallest)
    check_metric(settings.metric, settings.ensemble, first)
    warning = warn_if_impure(name_of(settings.algorithm), settings.algorithm, first, smallest)
    plans = [plan(settings), *calibration_plans(settings)]
    if notify:
        runs = sum(cell.trials for cell in cells_of(plans))
        largest = max(nets[-1].agents for nets in settings.networks.values())
        notify(f"Measuring {runs:,} hitting times, on up to {largest:,} agents.")
    curves, own, multiplied = measure(plans, workers)
    calibrations = [Calibration(a.graph, a.times, b.times) for a, b in zip(own, multiplied, strict=True)]
    warning = warning or warn_of(
        name_of(settings.algorithm), next(filter(None, (c.times.impurity for c in curves)), None)
    )
    if warning:
        return scaling_report(settings, [replace(curve, impure=True) for curve in curves], [], warning)
    return scaling_report(settings, curves, calibrations, next(filter(None, (c.times.note for c in curves)), None))
