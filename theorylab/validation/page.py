"""A validation as JSON, and as a report to look at."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, Value
from theorylab.instances.specification import AXES
from theorylab.validation.finding import Curve
from theorylab.validation.results import Validation
from theorylab.validation.search.limits import Limit
from theorylab.validation.search.outcomes import FAULTS
from theorylab.validation.search.plans import MAP_CONDITIONS, MAP_EIGENVALUES
from theorylab.validation.search.summary import SearchResult
from theorylab.verdicts import Verdict

_OUTCOMES = {
    "converges": "converges",
    **FAULTS,
    "approaches": "still getting nearer",
    "slow": "too slow to tell",
    "transient": "blows up at first",
}


def named_limits(result: Validation) -> dict[str, Limit]:
    """By the names of their scripts."""
    return {f"limit-{number}-{limit.axis}": limit for number, limit in enumerate(result.limits, 1)}


def scripts_of(result: Validation) -> dict[str, str | None]:
    checks = {check.name: check.script for check in result.checks}
    return checks | {name: limit.script for name, limit in named_limits(result).items()}


def as_json(result: Validation, paths: Mapping[str, str]) -> dict[str, Any]:
    """`paths` says where each script was saved."""
    keys, counts = (
        ("name", "verdict", "detail", "lhs", "rhs", "cause"),
        ("instances", "warned", "excused", "uncompiled"),
    )
    return {
        "algorithm": result.algorithm,
        "verdict": result.verdict,
        "checks": [{key: getattr(c, key) for key in keys} | {"script": paths.get(c.name)} for c in result.checks],
        "limits": [
            {
                "axis": limit.axis,
                "detail": limit.detail,
                "script": paths.get(name),
                "excuse": limit.excuse,
                "cause": limit.cause,
            }
            for name, limit in named_limits(result).items()
        ],
        "search": result.search
        and {key: int(getattr(result.search, key)) for key in counts} | {"outcomes": dict(result.search.outcomes)},
        "notes": list(result.notes),
    }


def _map(search: SearchResult) -> Figure:
    half_width = 0.42 * np.diff(MAP_EIGENVALUES[::-1]).min()
    half_height = np.min(np.divide(MAP_CONDITIONS[1:], MAP_CONDITIONS[:-1])) ** 0.42
    tiles = []
    for kind, words in _OUTCOMES.items():
        for number, (least, condition) in enumerate(cell for cell, found in search.map.items() if found == kind):
            x, y = least + half_width * np.array([-1, 1, 1, -1]), condition * half_height ** np.array([-1, -1, 1, 1])
            tiles.append(Series("" if number else words, x.tolist(), y.tolist(), style="region", group=words))
            if kind in FAULTS:  # a cross, so that colour alone does not tell
                tiles += [Series("", x[i::2].tolist(), y[i::2].tolist(), style="region", group=words) for i in (0, 1)]
    caption = "One run for each tile, on four agents with quadratic costs that are stiff in different directions."
    return Figure("map", caption, [Panel("", "W's least eigenvalue", "condition number", tiles, "linear")], columns=1)


def _curves(curves: Mapping[str, Curve]) -> list[Figure]:
    panels = [
        Panel(title, "steps", "worst agent's distance", [Series("", [k for k, _ in curve], [far for _, far in curve])])
        for title, curve in curves.items()
        if curve
    ]
    return (
        [Figure("counterexamples", "The distance from the optimum on each counterexample.", panels)] if panels else []
    )


def _searched(search: SearchResult) -> list[str | Table | Figure]:
    rows: list[list[Value]] = [
        [axis.name, axis.extent, search.axes[axis.name]] for axis in AXES.values() if axis.name in search.axes
    ]
    note = "Most instances are hard on several axes. An axis has none if `requires` or `promises` rules it out."
    outcomes: list[list[Value]] = [
        [words, search.outcomes[kind]] for kind, words in _OUTCOMES.items() if kind in search.outcomes
    ]
    return [
        Table("Outcomes", ["outcome", "instances"], outcomes),
        Table("Axes", ["axis", "range", "instances"], rows, note),
    ]


def report_of(result: Validation, paths: Mapping[str, str], seed: int) -> Report:
    """`paths` are those of the scripts, within the report's folder."""
    rows: list[list[Value]] = [[check.name, str(check.verdict), check.detail] for check in result.checks]
    limits, failures = (
        named_limits(result),
        [c for c in result.checks if c.verdict == Verdict.FAIL and c.name != "search"],
    )
    found: list[list[Value]] = [[c.name, c.cause, paths.get(c.name)] for c in failures]
    found += [
        [
            f"limit: {limit.axis}",
            f"it {limit.detail}"
            + (f"; likely cause: {limit.cause}" if limit.cause else "")
            + (f" (excused: {limit.excuse})" if limit.excuse else ""),
            paths.get(name),
        ]
        for name, limit in limits.items()
    ]
    curves = {c.name: c.curve for c in failures} | {name: limit.curve for name, limit in limits.items()}
    sections = []
    if found:
        table = Table("", ["found by", "cause", "script"], found)
        sections.append(Section("Counterexamples", [table, *_curves(curves)]))
    if result.search and result.search.map:
        sections.append(Section("Where it converges", [_map(result.search)]))
    sections.append(
        Section("What was searched", _searched(result.search) if result.search else ["The search did not run."])
    )
    summary = [f"{result.headline}.", *(f"It {limit.detail}." for limit in result.limits)]
    return Report(
        "validate",
        f"Validation of {result.algorithm}",
        Table("Checks", ["check", "verdict", "detail"], rows),
        [*summary, *(f"Note: {note}." for note in result.notes)],
        [check.verdict for check in result.checks],
        sections,
        {key: value for key, value in as_json(result, paths).items() if key != "verdict"},
        [{"series": name, "step": k, "distance": distance} for name, curve in curves.items() for k, distance in curve],
        seed,
    )
