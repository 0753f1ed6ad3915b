"""Several algorithms on one problem: error against iterations, gradient calls and messages."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from theorylab.algorithms.base import check_fit
from theorylab.algorithms.catalog import as_algorithm, name_of
from theorylab.engine.running import Run, run
from theorylab.errors import InputError
from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, Value
from theorylab.networks.build import as_network
from theorylab.optimum.certified import solve
from theorylab.problems.problem import Problem
from theorylab.sweeps.sweep import Workers, spread
from theorylab.verdicts import Verdict

_AXES = {"steps": "iterations", "gradient_calls": "gradient calls", "messages": "messages"}


def _labelled(algorithms: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(algorithms, Mapping):
        return {label: as_algorithm(algorithm) for label, algorithm in algorithms.items()}
    labelled: dict[str, Any] = {}
    for number, algorithm in enumerate(map(as_algorithm, algorithms), 1):
        name = name_of(algorithm)
        labelled[f"{name} ({number})" if name in labelled else name] = algorithm
    return labelled


def _records(label: str, result: Run) -> list[dict[str, Value]]:
    columns = zip(
        result.steps.tolist(),
        result.gradient_calls.tolist(),
        result.messages.tolist(),
        result.errors.mean(axis=1).tolist(),
        strict=True,
    )
    return [
        {"algorithm": label, "iterations": k, "gradient_calls": g, "messages": m, "error": e} for k, g, m, e in columns
    ]


def runs_report(runs: Mapping[str, Run], seed: int) -> Report:
    first = next(iter(runs.values()))
    optimum, (trials, agents, _), iterations = (
        first.optimum,
        first.estimates.shape,
        max(r.iterations for r in runs.values()),
    )
    ends: list[dict[str, Any]] = [
        {
            "algorithm": label,
            "status": r.status,
            "error": r.error,
            "violation": r.violation,
            "disagreement": r.disagreement,
        }
        | {"gradient_calls": round(r.gradient_calls[-1]), "messages": round(r.messages[-1])}
        for label, r in runs.items()
    ]
    panels = [
        Panel(
            "",
            name,
            "worst agent's error",
            [Series(label, getattr(r, axis).tolist(), r.errors.mean(axis=1).tolist()) for label, r in runs.items()],
        )
        for axis, name in _AXES.items()
    ]
    summary = [
        f"There are {agents} agents. The certified optimum is {optimum.value:.6g}, known to {optimum.gap:.0e}. The "
        f"error is the worst agent's |f(x) - f*|, averaged over {trials} trial(s). A message is one vector sent one "
        "way.",
        *(f"{label}: {caveat}." for label, r in runs.items() for caveat in r.caveats),
    ]
    return Report(
        name="compare",
        title="Algorithms compared",
        headline=Table(
            f"After {iterations:,} iterations",
            [key.replace("_", " ") for key in ends[0]],
            [list(end.values()) for end in ends],
        ),
        summary=summary,
        verdicts=[Verdict.FAIL if r.status == "diverged" else Verdict.PASS for r in runs.values()],
        sections=[
            Section("Error against cost", [Figure("compare", "The same runs against three measures of cost.", panels)])
        ],
        data={"optimum": optimum.value, "runs": ends},
        records=[record for label, r in runs.items() for record in _records(label, r)],
        seed=seed,
    )


def compare(
    algorithms: Sequence[Any] | Mapping[str, Any],
    problem: Problem,
    network: Any,
    iterations: int = 10_000,
    *,
    trials: int = 1,
    seed: int = 0,
    workers: Workers | None = None,
) -> Report:
    """Run each algorithm on the same problem and draws. A mapping gives them labels. Only divergence is a failure."""
    labelled, network = _labelled(algorithms), as_network(network, seed)
    if not labelled:
        raise InputError("give at least one algorithm to compare")
    for algorithm in labelled.values():
        check_fit(algorithm, problem, network)
    optimum = solve(problem)
    one = partial(
        run, problem=problem, network=network, iterations=iterations, trials=trials, seed=seed, optimum=optimum, jobs=1
    )
    return runs_report(dict(zip(labelled, spread(one, labelled.values(), workers or Workers()), strict=True)), seed)
