"""Decentralized gradient descent on one quadratic problem, in theorylab, tvopt and decent-bench."""

from collections.abc import Iterator
from contextlib import ExitStack

import theorylab as tl
from benchmarks import baselines, outside
from benchmarks.racing import Case, race
from benchmarks.tables import RatioTable, Table

GRAPH = "cycle:100"
ALPHA = 0.05
# Few enough that the iterates are still moving, so that agreement is not just a shared limit.
STEPS = 100


def measure(repeats: int) -> Iterator[Table]:
    table, case = RatioTable("Other packages"), Case("quadratic", GRAPH, STEPS)
    hessians, minimizers = baselines.quadratic_arrays(case)
    arguments = {"weights": case.network.weights.toarray(), "hessians": hessians, "minimizers": minimizers}
    contenders = [case.library(tl.algorithm("gradient-descent", alpha=ALPHA)), baselines.gradient_descent(case, ALPHA)]
    with ExitStack() as stack:
        for package in ("tvopt", "decent-bench"):
            driver = "with_" + package.replace("-", "_")
            try:
                started = outside.contender("peers", driver, case.work, alpha=ALPHA, steps=STEPS, **arguments)
                contenders.append(stack.enter_context(started))
            except outside.Unavailable as reason:
                table.notes.append(f"{package} was skipped: {reason}.")
        ours, *others = race(contenders, repeats)
    for other in others:
        table.compare(f"gradient-descent, {GRAPH}, 1 trial", other, ours)
    yield table
