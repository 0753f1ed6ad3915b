"""A user's study: every algorithm on every problem and network, at each size and accuracy."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from theorylab.algorithms.base import Algorithm, run_caveats, unmet
from theorylab.engine.metrics import ERROR, Metric
from theorylab.evidence.findings import Findings
from theorylab.evidence.fits import SLOPE_BARS, Judgement, geometric_means, judge_match
from theorylab.evidence.report import Figure, Panel, Report, Section, Table, Value
from theorylab.evidence.times import TOLERANCE, Times
from theorylab.networks.base import Network
from theorylab.studies.cells import HittingCell, check_metric, gap_or_guess, theorem_steps
from theorylab.studies.contract import IMPURE, warn_if_impure, warn_of
from theorylab.studies.ensembles import Ensemble
from theorylab.studies.tuning import GRID_IN_WORDS, MOST_VALUES_IN_A_PASS, Tuning
from theorylab.studies.tuning_cells import TUNING_TRIALS, ParameterCell, tuning_of
from theorylab.sweeps.sweep import Result, Workers, sweep
from theorylab.verdicts import Verdict

AXES = {"n": "n", "gap": "1/gap", "eps": "1/eps"}
_PANELS_IN_A_FIGURE = 6
Grid = list[list[list[Result]]]  # by size, accuracy and trial
Key = tuple[str, str, str]  # the labels of an algorithm, a problem and a family of networks
Point = tuple[Key, int, float]  # with a number of agents and an accuracy


@dataclass(frozen=True)
class Prediction:
    """T grows like n, 1/gap or 1/eps to this exponent; or, as a `bound`, no faster. A label left out stands for all."""

    exponent: float
    against: str = "n"
    bound: bool = True
    tolerance: float = TOLERANCE
    algorithm: str | None = None
    problem: str | None = None
    network: str | None = None

    def covers(self, key: Key) -> bool:
        return all(
            mine in (None, label) for mine, label in zip((self.algorithm, self.problem, self.network), key, strict=True)
        )

    def judge(self, times: Times) -> Judgement:
        as_bound, fit = times.judge(self.exponent, self.exponent, self.tolerance), times.fit()
        return (
            as_bound
            if self.bound or as_bound.verdict != Verdict.PASS or not fit
            else judge_match(fit, self.exponent, self.tolerance)
        )


@dataclass(frozen=True)
class Study:
    """Each mapping is by label. `networks` has one network for each size, and `tune` the parameters to tune."""

    title: str
    algorithms: Mapping[str, Algorithm]
    problems: Mapping[str, Ensemble]
    networks: Mapping[str, Sequence[Network]]
    eps: Sequence[float]
    trials: int
    seed: int
    max_iterations: int | None
    predictions: Sequence[Prediction]
    notes: Sequence[str] = ()
    metric: Metric = ERROR
    tune: Mapping[str, Sequence[str]] = field(default_factory=dict)


def _cell(study: Study, key: Key, net: Network, eps: float) -> HittingCell:
    ensemble = study.problems[key[1]]
    usual, last = theorem_steps(ensemble, eps, gap_or_guess(net))
    tags = {"algorithm": key[0], "network": key[2], "n": net.agents}
    return HittingCell(
        study.algorithms[key[0]],
        ensemble,
        net,
        eps,
        study.max_iterations or last,
        usual,
        study.trials,
        study.seed,
        tags=tags,
        metric=study.metric,
    )


def _passes(study: Study) -> int:
    return max(map(len, study.tune.values()), default=0)


def _measure(study: Study, keys: Sequence[Key], workers: Workers) -> tuple[dict[Key, Grid], dict[Point, Tuning]]:
    """Each cell is tuned first, if that is asked for. A cell whose tuning fails has that failure as its result."""
    cells = {
        (key, net.agents, eps): _cell(study, key, net, eps)
        for key in keys
        for net in study.networks[key[2]]
        for eps in study.eps
    }
    to_tune = {
        point: ParameterCell(cell, names, _passes(study))
        for point, cell in cells.items()
        if (names := study.tune.get(point[0][0]))
    }
    tunings, results = {}, {}
    for point, (result,) in zip(to_tune, sweep(to_tune.values(), workers) if to_tune else (), strict=True):
        if "failure" in result:
            results[point] = [result] * cells.pop(point).trials
        else:
            tunings[point] = tuning_of(result)
            cells[point] = replace(cells[point], algorithm=tunings[point].applied_to(cells[point].algorithm))
    results |= zip(cells, sweep(cells.values(), workers), strict=True)
    grids = {
        key: [[results[key, net.agents, eps] for eps in study.eps] for net in study.networks[key[2]]] for key in keys
    }
    return grids, tunings


def _tuning_section(study: Study, tunings: Mapping[Point, Tuning]) -> Section:
    rows: list[list[Value]] = [
        [*key, n, eps, str(each), each.tried, ", ".join(each.edges)] for (key, n, eps), each in tunings.items()
    ]
    columns = ["algorithm", "problem", "network", "n", "eps", "chosen", "settings tried", "at the grid's edge"]
    method = (
        f"Each row had the same budget: up to {1 + _passes(study) * MOST_VALUES_IN_A_PASS} settings, each run on "
        f"{TUNING_TRIALS} trials that are not among those reported. {GRID_IN_WORDS} The best setting has the least "
        "geometric mean of T. It may lie close to an unstable one, and so diverge on a reported trial."
    )
    return Section("Tuning", [Table("The chosen values", columns, rows), method])


def _answer(study: Study, rows: Sequence[Sequence[Value]], verdicts: Sequence[Verdict]) -> str:
    """The steps of each method at the hardest point of the first problem and family, and the count of verdicts."""
    counts = ", ".join(f"{verdicts.count(each)} {each}" for each in dict.fromkeys(verdicts))
    if not rows:
        return f"Nothing was measured. The verdicts: {counts}."
    problem, family = rows[0][1:3]
    n, eps = study.networks[str(family)][-1].agents, min(study.eps)
    times = [(row[-1], row[0]) for row in rows if (*row[1:4], row[5]) == (problem, family, n, eps)]
    listed = [f"{t:,} steps with {label}" for t, label in sorted(pair for pair in times if pair[0] is not None)]
    missed = [f" Some runs of {label} did not get there." for t, label in times if t is None]
    where, metric = f"On {problem}, {family}, with {n} agents,", study.metric.label
    reached = f"{where} the {metric} comes within {eps:g} after {', '.join(listed)}.{''.join(missed)}"
    untuned = [label for label in study.algorithms if not study.tune.get(label)]
    tuning = " Nothing is tuned." if len(untuned) == len(study.algorithms) else f" Not tuned: {', '.join(untuned)}."
    return (
        (reached if listed else f"{where} no method brings the {metric} within {eps:g} in all trials.")
        + (tuning if untuned else " Every method is tuned.")
        + f" The verdicts: {counts}."
    )


def _gap(net: Network) -> float | None:
    return net.gap if "doubly_stochastic" in net.traits else None


def _along(against: str, nets: Sequence[Network], accuracies: Sequence[float], grid: Grid) -> dict[str, Times]:
    """The results along one axis for each value of the other."""
    if against == "eps":
        return {
            f"n = {net.agents}": Times([1 / eps for eps in accuracies], row)
            for net, row in zip(nets, grid, strict=True)
        }
    x = [net.agents if against == "n" else 1 / (_gap(net) or 1) for net in nets]
    return {f"eps = {eps:g}": Times(x, [row[j] for row in grid]) for j, eps in enumerate(accuracies)}


def _figures(study: Study, grids: Mapping[Key, Grid]) -> list[Figure]:
    panels: dict[tuple[str, ...], Panel] = {}
    for (algorithm, problem, family), grid in grids.items():
        against = "n" if len(study.networks[family]) > 1 else "eps"
        for where, times in _along(against, study.networks[family], study.eps, grid).items():
            panel = panels.setdefault(
                (problem, family, where), Panel(f"{problem}, {family}, {where}", AXES[against], "steps T", [])
            )
            panel.series.extend(times.series(algorithm))  # type: ignore[attr-defined]
    drawn, caption = (
        list(panels.values()),
        f"{SLOPE_BARS} An arrow is a censored lower bound.",
    )
    pages = range(math.ceil(len(drawn) / _PANELS_IN_A_FIGURE))
    return [
        Figure(f"times-{page + 1}", caption, drawn[page * _PANELS_IN_A_FIGURE :][:_PANELS_IN_A_FIGURE])
        for page in pages
    ]


def run_study(study: Study, workers: Workers) -> Report:
    findings, keys, impure, caveats = Findings(), [], dict[str, str](), list[str]()
    for key in itertools.product(study.algorithms, study.problems, study.networks):
        algorithm, net = study.algorithms[key[0]], study.networks[key[2]][0]
        problem = study.problems[key[1]].problem(net.agents, 0)
        if needs := unmet(algorithm, problem, net):
            findings.add(", ".join(key), Judgement(Verdict.SKIPPED, f"the algorithm needs {needs[0]}"), "", None)
            continue
        keys.append(key)
        caveats += [f"{key[0]} on {key[2]}: {caveat}." for caveat in run_caveats(algorithm, problem, net)]
        check_metric(study.metric, study.problems[key[1]], problem)
        if key[0] not in impure and (warning := warn_if_impure(key[0], algorithm, problem, net)):
            impure[key[0]] = warning
    grids, tunings = _measure(study, keys, workers)
    edges = [
        warning
        for (key, n, eps), tuning in tunings.items()
        for warning in tuning.warnings(f"{key[0]} ({key[1]}, {key[2]}, n = {n}, eps = {eps:g})")
    ]
    for warning in edges:
        warnings.warn(warning, stacklevel=3)
    rows: list[list[Value]] = []
    for key, grid in grids.items():
        if key[0] not in impure and (warning := warn_of(key[0], Times([], [c for row in grid for c in row]).impurity)):
            impure[key[0]] = warning
    notes = dict(impure)
    for key, grid in grids.items():
        nets, name = study.networks[key[2]], ", ".join(key)
        everything = Times([], [cell for row in grid for cell in row])
        untrusted = IMPURE if key[0] in impure and not everything.failure else None
        if everything.note:
            notes.setdefault(key[0], everything.note)
        runs = len(everything.results) * study.trials
        findings.add(
            f"{name}: every run reaches its eps",
            untrusted or everything.reached(),
            f"{runs} runs",
            f"{everything.count('hit')} runs",
        )
        for prediction in (prediction for prediction in study.predictions if prediction.covers(key)):
            expected = f"at most {prediction.exponent:g} +" if prediction.bound else f"{prediction.exponent:g} ±"
            for where, times in _along(prediction.against, nets, study.eps, grid).items():
                what = f"{name}: T against {AXES[prediction.against]}, {where}"
                findings.add(
                    what, untrusted or prediction.judge(times), f"{expected} {prediction.tolerance:g}", times.fit()
                )
        for net, row in zip(nets, grid, strict=True):
            times, common = Times(study.eps, row), dict(zip(("algorithm", "problem", "network"), key, strict=True))
            findings.records += times.records("eps", **common, n=net.agents, gap=_gap(net))
            means = zip(study.eps, geometric_means(times.values())[0], times.hits(), strict=True)
            rows += [
                [*key, net.agents, _gap(net), eps, None if None in hits else round(mean)] for eps, mean, hits in means
            ]
    table = Table(
        "T at each size",
        ["algorithm", "problem", "network", "n", "gap", "eps", "T"],
        rows,
        "Geometric means. A dash: some run did not hit.",
    )
    goal = "every agent is within eps of the certified optimum, in objective and in feasibility"
    if study.metric.name != ERROR.name:
        goal = f"the {study.metric.label} is at most eps"
    method = (
        f"T is the first checked step, to 2%, at which {goal}. There are {study.trials} trials. A run that does not "
        "hit is censored, and gives no exponent."
    )
    described = [f"{label}: {ensemble.describe()}" for label, ensemble in study.problems.items()]
    figures = _figures(study, grids)
    sections = [
        Section("Times", [*figures[1:], table]),
        *([_tuning_section(study, tunings)] if tunings else []),
        Section("Method", [method, *described, *study.notes]),
    ]
    summary = [
        _answer(study, rows, [row["verdict"] for row in findings.rows]),
        *notes.values(),
        *edges,
        *dict.fromkeys(caveats),
    ]
    tuned = [
        dict(zip(("algorithm", "problem", "network"), key, strict=True))
        | {"n": n, "eps": eps, "values": tuning.values, "at_edge": tuning.edges}
        for (key, n, eps), tuning in tunings.items()
    ]
    lead = figures[0] if figures else None
    return findings.report(
        "study", study.title, summary, sections, study.seed, lead, metric=study.metric.name, tuned=tuned
    )
