"""Random projection and diffusion at 100 agents, against their plain loops."""

from collections.abc import Iterator

import theorylab as tl
from benchmarks import baselines
from benchmarks.racing import Case, race
from benchmarks.tables import RatioTable, Table

GRAPH = "cycle:100"
BATCH = 100


def measure(repeats: int) -> Iterator[Table]:
    table = RatioTable("Random projection and diffusion")
    balls = Case("balls", GRAPH, 3_000)
    for form in ("subgradient", "proximal"):
        contenders = baselines.l1_over_balls(balls, form == "proximal"), balls.library(f"random-projected-{form}")
        table.compare(f"random-projected-{form}, balls", *race(contenders, repeats))
    for batch, steps in ((1, 10_000), (BATCH, 200)):
        case, method = Case("half-spaces", GRAPH, steps), tl.algorithm("random-projection", batch=batch)
        contenders = baselines.quadratics_over_half_spaces(case, batch), case.library(method)
        table.compare(f"random-projection, half-spaces, batch {batch}", *race(contenders, repeats))
    lms = Case("lms", GRAPH, 10_000)
    table.compare("diffusion-atc, lms", *race([baselines.diffusion(lms), lms.library("diffusion-atc")], repeats))
    yield table
