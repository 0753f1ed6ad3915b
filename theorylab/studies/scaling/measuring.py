"""The cells of a scaling experiment, and running them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from theorylab.algorithms.base import requirements, unmet
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.evidence.times import Times
from theorylab.networks.base import StaticNetwork
from theorylab.networks.build import network
from theorylab.networks.spectrum import second_eigenpair
from theorylab.studies.cells import HardCell, HittingCell, hard_instance, theorem_steps
from theorylab.studies.ensembles import SphereSamples
from theorylab.studies.scaling.curves import Curve
from theorylab.studies.scaling.settings import CALIBRATION, PRESETS, Settings
from theorylab.studies.tuning_cells import TunedCell
from theorylab.sweeps.sweep import Result, Workers, sweep

Cell: TypeAlias = HittingCell | HardCell
Plan: TypeAlias = list[tuple[Curve, list[Cell]]]  # each curve, still without results, and a cell for each of its sizes


@lru_cache(maxsize=16)
def _complete(n: int) -> StaticNetwork:
    return network(f"complete:{n}")


def _cell(settings: Settings, protocol: str, graph: str, net: StaticNetwork) -> Cell:
    tags = {"protocol": protocol, "graph": graph, "n": net.agents}
    if protocol == "hard":
        trials = 1 if type(settings.algorithm) is DualAveraging else settings.trials
        last = settings.max_iterations or math.ceil(100 / net.gap) + 1000
        return HardCell(settings.algorithm, net, last, trials, settings.seed, tags)
    usual, budget = theorem_steps(settings.ensemble, settings.eps, net.gap)
    common = settings.eps, settings.max_iterations or budget
    if protocol.startswith("tuned"):
        order = np.argsort(second_eigenpair(net.weights)[1], kind="stable") if protocol == "tuned-sorted" else None
        expected = usual * math.sqrt(net.gap) / 10 if order is None else usual / 25
        return TunedCell(
            settings.algorithm,
            settings.ensemble,
            net,
            *common,
            expected,
            settings.trials,
            settings.seed,
            order=order,
            tags=tags,
            metric=settings.metric,
        )
    return HittingCell(
        settings.algorithm,
        replace(settings.ensemble, samples=None) if protocol == "fresh" else settings.ensemble,  # type: ignore[type-var]
        _complete(net.agents) if protocol == "control" else net,
        *common,
        usual / settings.step_factor**2,
        settings.trials,
        settings.seed,
        gain=settings.step_factor,
        told_gap=net.gap if protocol == "control" else None,
        tags=tags,
        metric=settings.metric,
    )


def _skip_reason(settings: Settings, protocol: str, net: StaticNetwork) -> str | None:
    if protocol == "fresh" and not isinstance(settings.ensemble, SphereSamples):
        return "needs the paper's generated samples" + (", without noise" if settings.noise else "")
    if protocol == "hard" and (settings.noise or settings.metric.name != "error"):
        return "the worst-case problem has exact gradients and a measure of its own"
    if protocol == "tuned-sorted" and not settings.ensemble.sortable:
        return "this problem has no data to sort"
    if protocol == "hard" and (needs := unmet(settings.algorithm, hard_instance(net), net)):
        return f"the algorithm needs {needs[0]}"
    return None


def plan(settings: Settings) -> Plan:
    """A control is a ratio to `theorem`, which is therefore run with it."""
    needs_baseline = "control" in settings.protocols and "theorem" not in settings.protocols
    planned = []
    for protocol in ["theorem", *settings.protocols] if needs_baseline else settings.protocols:
        for graph, nets in settings.networks.items():
            skipped = _skip_reason(settings, protocol, nets[0])
            exact = protocol == "hard" and type(settings.algorithm) is DualAveraging
            times = Times([net.agents for net in nets], [], exact)
            curve = Curve(
                protocol,
                graph,
                [net.gap for net in nets],
                times,
                skipped,
                settings.gap_power,
                step_factor=settings.step_factor,
            )
            if protocol == "hard":
                curve = replace(curve, eigenvalue_gaps=[second_eigenpair(net.weights)[0] for net in nets])
            planned.append((curve, [] if skipped else [_cell(settings, protocol, graph, net) for net in nets]))
    return planned


def calibration_plans(settings: Settings) -> list[Plan]:
    """Where the paper preset multiplies the steps: smaller runs with the algorithm's own, and with the multiplied."""
    if settings.step_factor == 1 or settings.preset is not PRESETS["paper"]:
        return [[], []]
    small = replace(settings, preset=CALIBRATION, sizes=None, protocols=["theorem"], trials=CALIBRATION.trials)
    return [plan(replace(small, step_factor=1.0)), plan(small)]


def cells_of(plans: Sequence[Plan]) -> list[Cell]:
    return [cell for planned in plans for _, cells in planned for cell in cells]


def _with_rounds(result: Result, cell: Cell) -> Result:
    """A trial stored before rounds were counted. Without a coordinator, each round then sent the same messages."""
    if "rounds" in result or "coordinator" in requirements(cell.algorithm):
        return result
    assert cell.network.fixed
    rounds = result.get("messages", 0) / cell.network.fixed.messages
    return result | {"rounds": rounds} if rounds and rounds % 1 == 0 else result


def measure(plans: Sequence[Plan], workers: Workers) -> list[list[Curve]]:
    """Each plan's curves with their results. All run in one sweep."""
    results = iter(sweep(cells_of(plans), workers))

    def filled(curve: Curve, cells: Sequence[Cell]) -> Curve:
        rows = [[_with_rounds(result, cell) for result in next(results)] for cell in cells]
        return replace(curve, times=replace(curve.times, results=rows))

    return [[filled(curve, cells) for curve, cells in planned] for planned in plans]
