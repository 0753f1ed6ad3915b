"""A user's algorithm, with no compiled code of its own, against a plain loop of the same method."""

from collections.abc import Iterator

import theorylab as tl
from benchmarks import baselines
from benchmarks.racing import Case, race
from benchmarks.tables import RatioTable, Table

# The steps and the target.
GRAPHS = {"cycle:100": (3_000, 4), "grid:900": (500, 1.5)}
TRIALS = 20


class ProjectedSubgradient(tl.Algorithm):
    """x <- P[v - a_k g(v)] with v = W x."""

    def init(self, x0, env):
        return {"x": x0}

    def step(self, state, env):
        v = env.mix(state["x"])
        return {"x": env.project(v - env.subgradient(v) / (env.k + 1) ** 0.6)}


def measure(repeats: int) -> Iterator[Table]:
    table = RatioTable("A user's variant")
    for graph, (steps, target) in GRAPHS.items():
        case = Case("hinge", graph, steps)
        results = race([baselines.projected_subgradient(case), case.library(ProjectedSubgradient, TRIALS)], repeats)
        table.compare(f"{graph}, {TRIALS} trials", *results, target)
    yield table
