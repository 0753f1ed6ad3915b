"""T(eps; n) on families of graphs, under protocols that tell the network's effect from the step size's."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, check_fit, requirements, unmet
from theorylab.algorithms.catalog import as_algorithm
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.engine.running import available_cores
from theorylab.errors import InputError, look_up, require_count, require_positive
from theorylab.evidence.report import Report
from theorylab.evidence.times import Times
from theorylab.limits import MAX_TRIALS, check_limit
from theorylab.networks.base import StaticNetwork
from theorylab.networks.build import network
from theorylab.networks.spectrum import second_eigenpair
from theorylab.problems.losses import LOSSES
from theorylab.problems.samples import checked_data
from theorylab.studies.calibration import Calibration
from theorylab.studies.cells import HardCell, HittingCell, TunedCell, hard_instance
from theorylab.studies.ensembles import DataSamples, Ensemble, Quadratics, SphereSamples
from theorylab.studies.scaling_report import PREDICTED, PROTOCOLS, Curve, Setting, scaling_report
from theorylab.sweeps.sweep import Workers, sweep

# In units of R^2 L^2 / (eps^2 gap): the usual T under Theorem 2's step, and the step at which a run is censored.
_USUAL_STEPS = 2
_BUDGET = 32


@dataclass(frozen=True)
class Preset:
    ring: tuple[int, ...]
    square: tuple[int, ...]
    other: tuple[int, ...]
    protocols: tuple[str, ...]
    trials: int
    samples: int
    step_factor: float

    def sizes(self, family: str) -> tuple[int, ...]:
        return {
            "cycle": self.ring,
            "path": self.ring,
            "star": self.ring,
            "grid": self.square,
            "torus": self.square,
        }.get(family, self.other)


_FIVE = ("theorem", "control", "tuned", "tuned-sorted", "hard")
# On a cycle of 900, control would add half as much again and tuned-sorted hours, so they must be asked for.
_PAPER_PROTOCOLS = ("theorem", "fresh", "tuned", "hard")
_SQUARES, _EVEN = (100, 225, 400, 625, 900), (100, 200, 400, 600, 900)
PRESETS = {
    "quick": Preset((16, 32, 48, 64), (16, 64, 144, 256), (64, 128, 256, 400), _FIVE, 8, 16, 1.0),
    "paper": Preset(_SQUARES, _SQUARES, _EVEN, _PAPER_PROTOCOLS, 20, 25, 4.0),
}
# Sizes at which the exact step is affordable, to show what the paper preset's step factor does to the exponents.
_CALIBRATION = Preset((100, 150, 200), _SQUARES, _EVEN, ("theorem",), 8, 25, 1.0)


def sized_graph(graph: str, n: int) -> str:
    """ "cycle:k=2" at a size is "cycle:n:k=2"."""
    family, *options = graph.split(":")
    if any(option.isdigit() for option in options):
        raise InputError(f"name a family without a size, such as {family}, and give the sizes apart; not {graph!r}")
    return ":".join([family, str(n), *options])


def theorem_steps(ensemble: Ensemble, eps: float, gap: float) -> tuple[float, int]:
    """The usual T under Theorem 2's step, and the step at which to censor a run."""
    problem = ensemble.problem(3, 0)
    unit = (problem.radius * problem.lipschitz / eps) ** 2 / gap
    return _USUAL_STEPS * unit, math.ceil(min(max(_BUDGET * unit, 10_000), 1e15))


def _choose_ensemble(
    algorithm: Algorithm, data: Any, loss: str | None, radius: float, split: str, seed: int, samples: int
) -> Ensemble:
    signed = look_up("loss", loss or "hinge", LOSSES).signed
    if data is not None:
        features, labels = checked_data(data[0], data[1], signed)
        ensemble = DataSamples(seed, features, labels, loss or "hinge", radius, split)
        ensemble.optimum(ensemble.problem(1, 0))  # once, here, so that the workers need not
        return ensemble
    if loss is None and requirements(algorithm) & {"smooth", "strongly_convex", "unconstrained"}:
        return Quadratics(seed)
    return SphereSamples(seed, samples, loss or "hinge", radius)


@lru_cache(maxsize=16)
def _complete(n: int) -> StaticNetwork:
    return network(f"complete:{n}")


def _cell(setting: Setting, protocol: str, graph: str, net: StaticNetwork) -> HittingCell | HardCell:
    tags = {"protocol": protocol, "graph": graph, "n": net.agents}
    if protocol == "hard":
        trials = 1 if type(setting.algorithm) is DualAveraging else setting.trials
        last = setting.max_iterations or math.ceil(100 / net.gap) + 1000
        return HardCell(setting.algorithm, net, last, trials, setting.seed, tags)
    usual, budget = theorem_steps(setting.ensemble, setting.eps, net.gap)
    common = setting.eps, setting.max_iterations or budget
    if protocol.startswith("tuned"):
        order = np.argsort(second_eigenpair(net.weights)[1], kind="stable") if protocol == "tuned-sorted" else None
        expected = usual * math.sqrt(net.gap) / 10 if order is None else usual / 25
        return TunedCell(
            setting.algorithm,
            setting.ensemble,
            net,
            *common,
            expected,
            setting.trials,
            setting.seed,
            order=order,
            tags=tags,
        )
    return HittingCell(
        setting.algorithm,
        replace(setting.ensemble, samples=None) if protocol == "fresh" else setting.ensemble,  # type: ignore[type-var]
        _complete(net.agents) if protocol == "control" else net,
        *common,
        usual / setting.step_factor**2,
        setting.trials,
        setting.seed,
        gain=setting.step_factor,
        told_gap=net.gap if protocol == "control" else None,
        tags=tags,
    )


def _skip_reason(setting: Setting, protocol: str, net: StaticNetwork) -> str | None:
    if protocol == "fresh" and not isinstance(setting.ensemble, SphereSamples):
        return "needs the paper's generated samples"
    if protocol == "hard" and (needs := unmet(setting.algorithm, hard_instance(net), net)):
        return f"the algorithm needs {needs[0]}"
    return None


def _plan(
    setting: Setting, protocols: Sequence[str], networks: Mapping[str, list[StaticNetwork]]
) -> list[tuple[Curve, list[Any]]]:
    plan = []
    for protocol in protocols:
        for graph, nets in networks.items():
            sizes, skipped = [net.agents for net in nets], _skip_reason(setting, protocol, nets[0])
            curve = Curve(protocol, graph, [net.gap for net in nets], Times(sizes, []), skipped)
            if protocol == "hard":
                curve = replace(curve, eigenvalue_gaps=[second_eigenpair(net.weights)[0] for net in nets])
            plan.append((curve, [] if skipped else [_cell(setting, protocol, graph, net) for net in nets]))
    return plan


def _networks(
    graphs: Sequence[str], sizes: Sequence[int] | None, preset: Preset, weights: str, seed: int
) -> dict[str, list[StaticNetwork]]:
    for n in sizes or ():
        require_count("a size", n, least=2)
    built = {}
    for graph in graphs:
        family = graph.split(":")[0]
        look_up("graph family", family, PREDICTED)
        built[graph] = [
            network(sized_graph(graph, n), weights, seed=seed) for n in sorted(set(sizes or preset.sizes(family)))
        ]
    return built


def _duration(cells: Sequence[Any], workers: Workers) -> str:
    cores = min(workers.jobs or available_cores(), available_cores())
    seconds = sum(cell.cost * math.ceil(cell.trials / cell.batch) for cell in cells) / cores + 10
    amount, unit = (
        (seconds / 3600, "hours")
        if seconds > 5400
        else (seconds / 60, "minutes")
        if seconds > 90
        else (seconds, "seconds")
    )
    return f"Estimated time: about {float(f'{amount:.2g}'):g} {unit} on {cores} core(s), less what is already stored."


def scaling(
    algorithm: Any = "dual-averaging",
    *,
    graphs: Sequence[str] = ("cycle", "grid", "expander"),
    sizes: Sequence[int] | None = None,
    protocols: Sequence[str] | None = None,
    eps: float = 0.1,
    trials: int | None = None,
    preset: str = "quick",
    data: tuple[Any, Any] | None = None,
    loss: str | None = None,
    radius: float = 5.0,
    split: str = "shuffled",
    weights: str = "max-degree",
    step_factor: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    workers: Workers | None = None,
    notify: Callable[[str], None] | None = None,
) -> Report:
    """Measure T(eps; n), fit its exponents, and judge them. `report.data["fits"]` has the numbers.

    Args:
        graphs: families, with options if need be, such as "cycle:k=2".
        sizes, protocols, trials, step_factor: by default the preset's, "quick" or "paper".
        data: features and labels to deal out (by `split`), in place of generated samples.
        step_factor: multiplies the algorithm's own steps in the protocols that do not tune them.
        max_iterations: where a run is censored; by default 32 R^2 L^2 / (eps^2 gap).
        notify: is given an estimate of the time before the runs begin.
    """
    algorithm, chosen, workers = as_algorithm(algorithm), look_up("preset", preset, PRESETS), workers or Workers()
    protocols = list(dict.fromkeys(chosen.protocols if protocols is None else protocols))
    trials, step_factor = (
        chosen.trials if trials is None else trials,
        chosen.step_factor if step_factor is None else step_factor,
    )
    for protocol in protocols:
        look_up("protocol", protocol, PROTOCOLS)
    if not graphs or not protocols or (sizes is not None and len(sizes) == 0):
        raise InputError("give at least one graph, one size and one protocol")
    require_positive("eps", eps)
    require_positive("the step factor", step_factor)
    require_count("trials", trials)
    check_limit("trials", trials, MAX_TRIALS)
    require_count("max_iterations", 1 if max_iterations is None else max_iterations)
    networks = _networks(graphs, sizes, chosen, weights, seed)
    ensemble = _choose_ensemble(algorithm, data, loss, radius, split, seed, chosen.samples)
    smallest = networks[graphs[0]][0]
    check_fit(algorithm, ensemble.problem(smallest.agents, 0), smallest)

    setting = Setting(algorithm, ensemble, eps, trials, seed, weights, step_factor, max_iterations)
    baseline = ["theorem"] if "control" in protocols and "theorem" not in protocols else []
    plan = _plan(setting, baseline + protocols, networks)
    measured = len(plan)
    if step_factor != 1 and preset == "paper":
        small = _networks(graphs, None, _CALIBRATION, weights, seed)
        for factor in (1.0, step_factor):
            plan += _plan(replace(setting, step_factor=factor, trials=_CALIBRATION.trials), ["theorem"], small)
    cells = [cell for _, planned in plan for cell in planned]
    if notify:
        notify(_duration(cells, workers))
    results = iter(sweep(cells, workers))
    exact = type(algorithm) is DualAveraging
    curves = [
        replace(curve, times=Times(curve.times.x, [next(results) for _ in planned], exact and curve.protocol == "hard"))
        for curve, planned in plan
    ]
    pairs = zip(curves[measured : measured + len(networks)], curves[measured + len(networks) :], strict=True)
    calibrations = [Calibration(own.graph, own.times, longer.times) for own, longer in pairs]
    return scaling_report(setting, protocols, curves[:measured], calibrations)
