"""The report of several runs on one problem: who is ahead, with which parameters, and at what cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.engine.hitting import RESOLUTION
from theorylab.engine.metrics import ERROR, Metric
from theorylab.engine.running import Run
from theorylab.evidence.report import Report, Section, Table, Value
from theorylab.studies.cost_figures import cost_figures, values_of
from theorylab.studies.grid_search import WORST, Score
from theorylab.studies.parameters import changed_parameters
from theorylab.studies.tuning import GRID_IN_WORDS, MOST_VALUES_IN_A_PASS, Tuning
from theorylab.verdicts import Verdict

_PAID = ("gradient_calls", "messages", "rounds", "bits")
_OTHER_COLUMNS = (*_PAID, "algorithm", "status", "iterations", "rounds_to_eps", "parameters", "tuned", "at_edge")
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Tuned:
    """What was chosen for each label, and the budget that each had."""

    tunings: Mapping[str, Tuning]
    passes: int
    trials: int

    @property
    def runs(self) -> int:
        return 1 + self.passes * MOST_VALUES_IN_A_PASS


def paid(result: Run) -> dict[str, int]:
    """In all, as means over the trials."""
    return {cost: round(getattr(result, cost)[-1]) for cost in _PAID}


def cost_to_stay_within(result: Run, metric: Metric, level: float) -> float | None:
    """The rounds after which the mean curve stays within `level`; or the steps, for a method that has no rounds."""
    outside = np.flatnonzero(~(values_of(result, metric).mean(axis=1) <= level))
    first = outside[-1] + 1 if len(outside) else 0
    if result.status == "diverged" or first == len(result.steps):
        return None
    return float((result.rounds if result.rounds[-1] else result.steps)[first])


def _records(label: str, result: Run) -> list[dict[str, Value]]:
    columns = {"iterations": result.steps, "gradient_calls": result.gradient_calls, "messages": result.messages}
    columns |= {"error": result.errors.mean(axis=1), "rounds": result.rounds, "bits": result.bits}
    columns |= {_column(name): curve for name, curve in result.curves.items()}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [{"algorithm": label, **dict(zip(columns, row, strict=True))} for row in rows]


def _column(metric: str) -> str:
    """A user's metric may share its name with another column."""
    return f"own_{metric}" if metric in _OTHER_COLUMNS else metric


def _end(label: str, result: Run, metric: Metric, eps: float | None) -> dict[str, Any]:
    end: dict[str, Any] = {"algorithm": label, "status": result.status}
    if eps:
        cost = cost_to_stay_within(result, metric, eps)
        end["rounds_to_eps"] = None if cost is None else round(cost)
    end[_column(metric.name)] = float(values_of(result, metric)[-1].mean())
    return end | {name: getattr(result, name) for name in ("error", "violation", "disagreement")} | paid(result)


def _answer(ends: list[dict[str, Any]], runs: Mapping[str, Run], metric: Metric, eps: float | None) -> str:
    finished = [end for end in ends if end["status"] != "diverged"]
    sentences = []
    if reached := sorted(
        (end["rounds_to_eps"], end["algorithm"]) for end in ends if end.get("rounds_to_eps") is not None
    ):
        listed = ", ".join(
            f"{cost:,} {'rounds' if runs[label].rounds[-1] else 'steps'} with {label}" for cost, label in reached
        )
        sentences.append(f"The {metric.label} stays within {eps:g} after {listed}.")
    elif eps:
        sentences.append(f"No method keeps the {metric.label} within {eps:g}.")
    if rest := [(end[_column(metric.name)], end["algorithm"]) for end in finished if end.get("rounds_to_eps") is None]:
        # A NaN would leave the numbers around it out of order.
        ranked = sorted(pair for pair in rest if not math.isnan(pair[0])) + [p for p in rest if math.isnan(p[0])]
        listed = ", ".join(f"{value:.3g} with {label}" for value, label in ranked)
        run = runs[rest[0][1]]
        sentences.append(f"After {run.iterations:,} iterations the {metric.label} is {listed}.")
        rounding = max(_ROUNDING * abs(run.optimum.value), run.optimum.gap)
        if metric.name in ("error", "mean_error") and sum(value <= rounding for value, _ in rest) > 1:
            sentences.append(f"Errors below {rounding:.0e} are rounding, and rank nothing; --eps counts the rounds.")
    sentences += [f"{end['algorithm']} diverged." for end in ends if end["status"] == "diverged"]
    return " ".join(sentences)


def _parameters_in_words(algorithms: Mapping[str, Algorithm], tunings: Mapping[str, Tuning]) -> str:
    sentences, defaults = [], []
    for label, algorithm in algorithms.items():
        tuning = tunings.get(label)
        changed = changed_parameters(algorithm)
        given = [f"{name} = {value}" for name, value in changed.items() if not (tuning and name in tuning.values)]
        if tuning and not tuning.has_gained:
            kept = [f"its own {name}" if v is None else f"{name} = {v:g}" for name, v in tuning.values.items()]
            sentences.append(f"{label} keeps {', '.join([*kept, *given])}, as tuning found nothing better.")
        elif tuning:
            sentences.append(f"{label} is tuned to {tuning}" + (f", from {', '.join(given)}." if given else "."))
        elif given:
            sentences.append(f"{label} runs with {', '.join(given)}, untuned.")
        else:
            defaults.append(label)
    if len(defaults) == len(algorithms) > 1:
        return (
            "Every method runs with its default parameters. Defaults are chosen to be safe, not fast, so tuning may "
            "change the order: see --tune."
        )
    return " ".join([*sentences, *(f"{label} runs with its default parameters, untuned." for label in defaults)])


def _score_in_words(score: Score, eps: float | None) -> str:
    if score == WORST:
        return "diverges, or the metric is not finite"
    return f"{score[1]:,.0f} rounds to {eps:g}" if score[0] == eps else f"ends at {score[0]:.3g}"


def _tuning_section(tuned: Tuned, metric: Metric, eps: float | None, iterations: int) -> Section:
    rows: list[list[Value]] = [
        [
            label,
            str(each),
            *(_score_in_words(s, eps) for s in (each.before, each.after)),
            each.tried,
            ", ".join(each.edges),
        ]
        for label, each in tuned.tunings.items()
    ]
    columns = ["algorithm", "chosen", "before", "after", "settings tried", "at the grid's edge"]
    method = (
        f"Every tuned method had the same budget: up to {tuned.runs} runs of {iterations:,} iterations and "
        f"{tuned.trials} trial(s), the first with its given values. {GRID_IN_WORDS} The best run is the one with the "
        f"fewest rounds after which the {metric.label} stays within {eps:g}; if none gets there, it is the one with "
        "the least mean over its last quarter. These runs have the same problem and network as those reported, but "
        "other random draws. A tuned value suits this problem and this length of run, and may be unstable on others."
    )
    return Section("Tuning", [Table("On the draws for tuning", columns, rows), method])


def _plain(value: object) -> object:
    return (
        value
        if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))
        else str(value)
    )


def runs_report(
    runs: Mapping[str, Run],
    algorithms: Mapping[str, Algorithm],
    seed: int,
    impure: Mapping[str, str],
    metric: Metric = ERROR,
    eps: float | None = None,
    tuned: Tuned | None = None,
) -> Report:
    """`algorithms` are as they were before tuning. `impure` has the warning for each that is not a pure step."""
    first, tunings = next(iter(runs.values())), tuned.tunings if tuned else {}
    optimum, (trials, agents, _) = first.optimum, first.estimates.shape
    iterations = max(result.iterations for result in runs.values())
    ends = [_end(label, result, metric, eps) for label, result in runs.items()]
    summary = [
        f"{_answer(ends, runs, metric, eps)} {_parameters_in_words(algorithms, tunings)}",
        *(warning for label, tuning in tunings.items() for warning in tuning.warnings(label)),
        f"There are {agents} agents. The certified optimum is {optimum.value:.6g}, known to {optimum.gap:.0e}. The "
        f"error is the worst agent's |f(x) - f*|, averaged over {trials} trial(s). A message is one vector sent one "
        "way, a round is one exchange among the agents, and a float is 64 bits."
        + (f" The rounds to eps = {eps:g} are resolved to {RESOLUTION:.0%}." if eps else ""),
        *(f"{label}: {caveat}." for label, r in runs.items() for caveat in r.caveats),
        *impure.values(),
        *dict.fromkeys(r.note for label, r in runs.items() if r.note and label not in impure),
    ]
    whole, *close_up = cost_figures(runs, metric=metric)
    sections = [Section("The linear rates", close_up)] if close_up else []
    if tuned:
        sections.append(_tuning_section(tuned, metric, eps, iterations))
    chosen = {
        label: {
            "parameters": {name: _plain(value) for name, value in changed_parameters(algorithm).items()},
            "tuned": tunings[label].values if label in tunings else {},
            "at_edge": tunings[label].edges if label in tunings else [],
        }
        for label, algorithm in algorithms.items()
    }
    return Report(
        name="compare",
        title="Algorithms compared",
        headline=Table(
            f"After {iterations:,} iterations",
            [key.replace("_", " ") for key in ends[0]],
            [list(end.values()) for end in ends],
        ),
        summary=summary,
        verdicts=[
            Verdict.FAIL if r.status == "diverged" else Verdict.INCONCLUSIVE if label in impure else Verdict.PASS
            for label, r in runs.items()
        ],
        sections=sections,
        data={
            "optimum": optimum.value,
            "metric": metric.name,
            "eps": eps,
            "runs": [end | chosen[end["algorithm"]] for end in ends],
        },
        records=[record for label, r in runs.items() for record in _records(label, r)],
        seed=seed,
        lead=whole,
    )
