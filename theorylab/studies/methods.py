"""The exact methods on ridge logistic regression: rounds with default and tuned steps, against the gap, and bits."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.catalog import as_algorithm
from theorylab.algorithms.compressors import RandK, TopK
from theorylab.arrays import Array, row_norms
from theorylab.evidence.findings import MATCH, Findings
from theorylab.evidence.fits import CONFIDENCE, SLOPE_BARS, geometric_means
from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, Value, bar_panel, span
from theorylab.evidence.times import Times, slope_line
from theorylab.networks.base import StaticNetwork
from theorylab.networks.build import network
from theorylab.networks.weights import identity
from theorylab.problems.samples import checked_data
from theorylab.studies.cells import HittingCell
from theorylab.studies.common import Options, Plan, breast_cancer, measure_times
from theorylab.studies.ensembles import DataSamples
from theorylab.studies.grid_search import RATIO
from theorylab.studies.tuning_cells import GainCell
from theorylab.verdicts import Verdict

Key = tuple[str, ...]  # the part of the study, and what was run in it
RIDGE = 0.025
CONDITION = (0.25 + RIDGE) / RIDGE
ROUNDS_EPS, BITS_EPS = 1e-8, 1e-6
TRIALS, TUNING_TRIALS = 5, 3
LAST_STEP = 300_000
_NEAR = 0.2  # the grid of steps is too coarse to rank methods that are closer
SWEPT = ("opapc", "nids", "extra", "svl", "d-admm", "scaffnew", "lead")
# Most of these have a default step of order gap^2, or repeat one of the above where there are no constraints.
SMALL_ONLY = ("exact-diffusion", "pg-extra", "gradient-tracking", "push-pull", "push-diging", "gt-svrg")
PREDICTED = {"opapc": 0.5, "nids": 1.0}
SIZES = {"cycle": (20, 28, 40, 56, 80), "grid": (64, 100, 169, 289), "expander": (16, 32, 64, 128)}
LAZY, LAZY_GRAPH, SHARES = "lazy expander", "expander:64", (1 / 8, 1 / 16, 1 / 32, 1 / 64)
SMALL = ("cycle:16", "grid:16", "expander:16")


def _samples(options: Options) -> DataSamples:
    features, labels = options.data or breast_cancer()
    features, labels = checked_data(features, labels, signed=True)
    lengths = row_norms(features)
    unit_rows = sp.diags_array(1 / np.where(lengths > 0, lengths, 1.0)) @ features
    return DataSamples(options.seed, unit_rows, labels, "logistic", math.inf, ridge=RIDGE)


def _families(seed: int) -> dict[str, list[StaticNetwork]]:
    families = {family: [network(f"{family}:{n}", seed=seed) for n in sizes] for family, sizes in SIZES.items()}
    whole = network(LAZY_GRAPH, seed=seed)
    lazy = [StaticNetwork(share * whole.weights + (1 - share) * identity(whole.agents)) for share in SHARES]
    return {"cycle": families["cycle"], "grid": families["grid"], LAZY: lazy, "expander": families["expander"]}


def _bit_methods(dim: int) -> dict[str, Algorithm]:
    half, whole = math.ceil(dim / 2), TopK(dim)
    return {
        "lead, uncompressed": as_algorithm("lead", compressor=whole),
        "lead, quantize:7": as_algorithm("lead"),
        "lead, quantize:3": as_algorithm("lead", compressor="quantize:3"),
        "lead, rand-k of half": as_algorithm("lead", compressor=RandK(half)),
        "choco-sgd, uncompressed": as_algorithm("choco-sgd", compressor=whole),
        "choco-sgd, quantize:7": as_algorithm("choco-sgd"),
        "choco-sgd, top-k of half": as_algorithm("choco-sgd", compressor=TopK(half)),
        **{name: as_algorithm(name) for name in ("nids", "scaffnew", "opapc")},
    }


def _interval(values: Array) -> str:
    (mean,), (low,), (high,) = geometric_means([values])
    return f"{mean:,.0f} [{low:,.0f}, {high:,.0f}]" if mean >= 100 else f"{mean:.3g} [{low:.3g}, {high:.3g}]"


def _costs(times: Times, measure: str, unit: float = 1.0) -> list[Value]:
    """At each point: the geometric mean with its interval, or why there is none."""
    points = [Times([x], [results]) for x, results in zip(times.x, times.results, strict=True)]
    return [_interval(p.values(measure)[0] / unit) if p.complete else p.reached().finding for p in points]


def _rounds_section(times: dict[Key, Times], families: dict[str, list[StaticNetwork]], findings: Findings) -> Section:
    panels, rows = [], []
    for family in families:
        series = [each for name in SWEPT for each in times["gap", family, name].series(name, "rounds")]
        for name, exponent in PREDICTED.items() if family != "expander" else ():
            measured = times["gap", family, name]
            judgement, fit = measured.judge(exponent, exponent, MATCH, "rounds"), measured.fit(measure="rounds")
            findings.add(f"{name}, {family}: rounds against 1/gap", judgement, f"at most {exponent:g} + {MATCH}", fit)
            series.append(slope_line(f"slope {exponent:g}", measured.x, measured.values("rounds"), exponent, name))
        panels.append(Panel(family, "agents n" if family == "expander" else "1 / gap", "rounds", series))
    for name in SWEPT:
        each = [times["gap", family, name] for family in families]
        rows.append([name, *(str(t.fit(measure="rounds") or t.reached().finding) for t in each)])
    columns = ["method", *(f"{family}, in {'n' if family == 'expander' else '1/gap'}" for family in families)]
    return Section(
        "Rounds against the gap",
        [
            Figure("rounds", f"Rounds until every agent is within {ROUNDS_EPS:g}. {SLOPE_BARS}", panels, columns=2),
            Table("Exponents of the rounds", columns, rows),
        ],
    )


def _tuned_plans(plans: dict[Key, Plan], options: Options) -> tuple[dict[Key, Plan], dict[str, list[str]]]:
    """The runs on small graphs again, with tuned steps; and for each method, the factors on its steps in words."""
    small = {key[1]: plan for key, plan in plans.items() if key[0] == "small"}
    searches: dict[str, Plan] = {
        name: (x, [replace(GainCell(**vars(cell)), trials=TUNING_TRIALS) for cell in cells])
        for name, (x, cells) in small.items()
    }
    tuned: dict[Key, Plan] = {}
    words: dict[str, list[str]] = {}
    for name, found in measure_times(searches, options).items():
        # The least of the best factors, as a longer step that suits one deal may be unstable on another.
        best = [min(row, key=lambda result: result.get("gain", 1.0)) for row in found.results]
        gains = [result.get("gain", 1.0) for result in best]
        x, cells = small[name]
        tuned["tuned", name] = x, [replace(cell, gain=g) for cell, g in zip(cells, gains, strict=True)]  # type: ignore[type-var]
        words[name] = [
            f"{gain:.3g}" + (" (at the grid's edge)" if gain in result.get("gains_tried", ()) else "")
            for gain, result in zip(gains, best, strict=True)
        ]
    return tuned, words


def _mean_rounds(times: dict[Key, Times], part: str, point: int) -> dict[str, float]:
    """On one of the small graphs, for the methods whose runs all hit."""
    rows = {name: Times([0], [times[part, name].results[point]]) for name in (*SWEPT, *SMALL_ONLY)}
    return {name: geometric_means(row.values("rounds"))[0][0] for name, row in rows.items() if row.complete}


def _lead_figure(times: dict[Key, Times]) -> Figure:
    first = _mean_rounds(times, "tuned", 0)
    names, panels = sorted((*SWEPT, *SMALL_ONLY), key=lambda name: first.get(name, math.inf)), []
    for point, graph in enumerate(SMALL):
        series = [
            Series(label, [*map(_mean_rounds(times, part, point).get, names)], range(len(names)), style="bars")
            for part, label in (("small", "default steps"), ("tuned", "tuned steps"))
        ]
        panels.append(Panel(graph, "rounds", "", series, rows=names))
    caption = f"Rounds until every agent is within {ROUNDS_EPS:g}. Each tuned bar is drawn over the default one."
    return Figure("tuning", caption, panels)


def _answer(times: dict[Key, Times]) -> str:
    default, tuned = _mean_rounds(times, "small", 0), _mean_rounds(times, "tuned", 0)
    if not (gained := {name: default[name] / tuned[name] for name in default if name in tuned}):
        return f"On {SMALL[0]}, no method reached {ROUNDS_EPS:g} with both its default and its tuned steps."

    def leaders(rounds: dict[str, float]) -> str:
        near = sorted((count, name) for name, count in rounds.items() if count <= (1 + _NEAR) * min(rounds.values()))
        names = ", ".join(name for _, name in near)
        return f"the best needs {near[0][0]:,.0f} rounds, and these are within {_NEAR:.0%} of it: {names}"

    most = max(gained, key=gained.__getitem__)
    fits = [(name, times["gap", "cycle", name].fit(measure="rounds")) for name in PREDICTED]
    slopes = " and ".join(f"{fit.exponent:.2f} for {name} (theory: {PREDICTED[name]:g})" for name, fit in fits if fit)
    return (
        f"On {SMALL[0]}, tuning the steps makes the methods {span(list(gained.values()), '.3g')} times as fast, in "
        f"rounds to an error of {ROUNDS_EPS:g}; {most} gains most. With default steps {leaders(default)}. With tuned "
        f"steps {leaders(tuned)}."
    ) + (f" On longer cycles, with default steps, the rounds' exponent in 1 / gap is {slopes}." if slopes else "")


def _small_section(times: dict[Key, Times], gains: dict[str, list[str]], agents: int) -> Section:
    def table(title: str, measure: str, unit: float) -> Table:
        rows = [
            [name, steps, *_costs(times[part, name], measure, unit)]
            for name in (*SWEPT, *SMALL_ONLY)
            for part, steps in (("small", "default"), ("tuned", "tuned"))
        ]
        return Table(f"{title} to {ROUNDS_EPS:g}", ["method", "steps", *SMALL], rows)

    tuning = (
        "Tuning multiplies the costs that a method sees by one factor. That multiplies its gradient step, or divides "
        "d-admm's penalty c, and leaves its other parameters at their defaults. Every method has the same grid, of "
        f"ratio {RATIO:.2f}, which widens while its edge is best. The factor is the least of those that are best "
        f"on {TUNING_TRIALS} deals of the data that are not among the reported ones."
    )
    factors = Table("The tuned factors", ["method", *SMALL], [[name, *words] for name, words in gains.items()], tuning)
    note = (
        "A gradient call of d-admm is a proximal step, which costs far more. One of gt-svrg's sampled rows counts as "
        "its share of a call. The default steps of the tracking methods allow for the worst weights with that gap."
    )
    tables = table("Rounds", "rounds", 1), table("Gradient calls by each agent", "gradient_calls", agents)
    return Section(f"Every exact method on {agents} agents", [note, *tables, factors])


def _bits_section(times: dict[Key, Times], labels: list[str], findings: Findings) -> Section:
    whole, compressed = times["bits", "lead, uncompressed"], times["bits", "lead, quantize:7"]
    for point, graph in enumerate(SMALL):
        what = f"lead, {graph}: bits with quantize:7 over bits without"
        pair = Times([0, 1], [compressed.results[point], whole.results[point]])
        if not pair.complete:
            findings.add(what, pair.reached(), "below 1", None)
            continue
        ratios = np.divide(*pair.values("bits"))
        _, (low,), (high,) = geometric_means([ratios])
        findings.holds(what, high < 1, "below 1", _interval(ratios), Verdict.FAIL if low > 1 else Verdict.INCONCLUSIVE)
    rows = [[label, *_costs(times["bits", label], "bits", 1e6)] for label in labels]
    note = (
        "Bits are summed over all links, at 64 for a float. A coarser compressor makes each message shorter, and the "
        "default gamma smaller. choco-sgd has a diminishing step, so its rate is not linear."
    )
    drawn = [label for label in labels if times["bits", label].complete and not label.startswith("choco")]
    means = {label: geometric_means(times["bits", label].values("bits") / 1e6)[0] for label in drawn}
    panels = [
        bar_panel(graph, "millions of bits", {label: each[point] for label, each in means.items()})
        for point, graph in enumerate(SMALL)
    ]
    figure = Figure("bits", f"Bits until every agent is within {BITS_EPS:g}, for the methods of linear rate.", panels)
    return Section("Bits", [figure, Table(f"Millions of bits to {BITS_EPS:g}", ["method", *SMALL], rows, note)])


def _ranking(times: dict[Key, Times]) -> str:
    """An exponent says nothing of the constant, so say who is ahead where the gap is least."""
    whole = [name for name in SWEPT if times["gap", "cycle", name].complete]
    rounds = {name: geometric_means(times["gap", "cycle", name].values("rounds"))[0][-1] for name in whole}
    listed = ", ".join(f"{name} {rounds[name]:,.0f}" for name in sorted(rounds, key=rounds.__getitem__))
    return (
        f"A lower exponent need not mean fewer rounds at these sizes. On cycle:{SIZES['cycle'][-1]} the rounds are: "
        f"{listed}. A short step, such as extra's, also puts off the range in which the network is what limits it."
    )


def run(options: Options) -> Report:
    samples, families, findings = _samples(options), _families(options.seed), Findings()
    small, bit_methods = [network(graph, seed=options.seed) for graph in SMALL], _bit_methods(samples.features.shape[1])

    def plan(label: str, algorithm: Algorithm, nets: list[StaticNetwork], eps: float, by_size: bool = False) -> Plan:
        return [net.agents if by_size else 1 / net.gap for net in nets], [
            HittingCell(algorithm, samples, net, eps, LAST_STEP, 20 / net.gap, TRIALS, options.seed, tags={"": label})
            for net in nets
        ]

    plans: dict[Key, Plan] = {
        ("bits", label): plan(label, made, small, BITS_EPS) for label, made in bit_methods.items()
    }
    for name in (*SWEPT, *SMALL_ONLY):
        plans["small", name] = plan(name, as_algorithm(name), small, ROUNDS_EPS)
        for family, nets in families.items() if name in SWEPT else ():
            plans["gap", family, name] = plan(name, as_algorithm(name), nets, ROUNDS_EPS, family == "expander")
    tuned_plans, gains = _tuned_plans(plans, options)
    times = measure_times(plans | tuned_plans, options)
    for key, each in times.items():
        findings.records += each.records("x", series=", ".join(key))
    sections = [
        _small_section(times, gains, small[0].agents),
        _rounds_section(times, families, findings),
        _bits_section(times, list(bit_methods), findings),
    ]
    for parts, steps in ((("small", "gap"), ""), (("tuned",), " with tuned steps")):
        exact = Times([], [row for key, each in times.items() if key[0] in parts for row in each.results])
        runs = f"{exact.count('hit')} of {TRIALS * len(exact.results)} runs"
        findings.add(f"every exact method reaches {ROUNDS_EPS:g}{steps}", exact.reached(), "all runs", runs)
    summary = [
        _answer(times),
        f"Once 1 / gap exceeds the condition number, which is at most {CONDITION:g} here, theory bounds the rounds of "
        "opapc by the root of 1 / gap, and those of NIDS by 1 / gap itself. The exponents and the bits are those of "
        "the default steps, which are safe and not tuned.",
        _ranking(times),
        "An expander's 1 / gap levels off as it grows, below the condition number. So expanders are shown against n "
        "with no prediction, and one of them is slowed down to put it on the same axis as the rest.",
    ]
    source = "your file's" if options.data else "those of scikit-learn's breast cancer data, standardized by column"
    method = (
        f"The rows are {source}, each scaled to length 1. {samples.describe()} The smoothness that the methods are "
        f"told is then {0.25 + RIDGE:g}, a bound by the trace; the true curvature is less. A run ends at the first "
        "checked step, to 2%, at which every agent's objective is within the tolerance of the optimum, and is censored "
        f"at {LAST_STEP:,} steps. The weights are max-degree. The lazy expander has I - s (I - W) on {LAZY_GRAPH}, for "
        f"s from 1/{1 / SHARES[0]:g} to 1/{1 / SHARES[-1]:g}. Numbers in brackets are {CONFIDENCE:.0%} intervals over "
        f"{TRIALS} trials, on one draw of each random graph. They do not allow for the 2%."
    )
    title, sections = "Exact methods on ridge logistic regression", [*sections, Section("Method", [method])]
    return findings.report("methods", title, summary, sections, options.seed, _lead_figure(times))
