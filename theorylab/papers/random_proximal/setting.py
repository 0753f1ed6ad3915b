"""Iiduka's statements, and the instance of his Section 5."""

import math
from typing import Any

from hypothesis import strategies as st

from theorylab.arrays import norm
from theorylab.chance import generator
from theorylab.papers.random_projection.setting import ROBBINS_SIEGMUND
from theorylab.theory.claim import Paper, Sides

IIDUKA = Paper(
    "iiduka",
    "Iiduka",
    "Almost Sure Convergence of Random Projected Proximal and Subgradient Algorithms",
    numbered=(
        *(f"Assumption 2.{number}" for number in range(1, 6)),
        *(f"Proposition {number}" for number in ("2.1", "2.2", "2.3", "3.1", "4.1")),
        *(f"Lemma {section}.{number}" for section in (3, 4) for number in range(1, 5)),
        *("Theorem 3.1", "Theorem 4.1"),
    ),
    unclaimed={
        "Assumption 2.1": "`basics-subgradient` and `drp-assumption-1` check that the costs are convex, with bounded "
        "subgradients",
        "Assumption 2.2": "it is Lee and Nedić's Assumption 4; see `drp-assumptions-4-5`",
        "Assumption 2.3": "it is their Assumption 5, with conditions on the steps that a run's caveats check",
        "Assumption 2.4": "it is their Assumption 2; see `drp-assumption-2`",
        "Assumption 2.5": "it is their Assumption 3; see `drp-assumption-3` and `drp-assumption-3-printed`",
        "Proposition 2.2": ROBBINS_SIEGMUND,
        "Proposition 2.3": "it is the portmanteau lemma, on limits of distributions, and has no algorithm or finite "
        "inequality in it; it serves to show that the limit is feasible, which the theorems' claims check",
    },
)


def _printed_range(dim: int) -> float:
    return math.sqrt(3 / 4 * dim)


@IIDUKA.claim(
    "section-5",
    "Section 5, corrected",
    "balls of radius 3 to 4 with centres within sqrt(3 / (4 d)) in each coordinate meet: the origin is in all of them",
    cases=st.integers(0, 999),
    subject=lambda dim: math.sqrt(3 / (4 * dim)),
    broken={"the printed range": _printed_range},
    examples=5,
)
def _balls_hold_origin(spread: Any, seed: int) -> Sides:
    return Sides(norm(generator(seed, "centres").uniform(-1, 1, (100, 100)) * spread(100)), 3)


@IIDUKA.claim(
    "section-5-printed",
    "Section 5",
    "with centres within sqrt((3/4) d) and d = 100 the balls meet, so two centres are at most 8 apart",
    subject=_printed_range,
    stored=lambda: [0],
    corrected="section-5",
    slip="typo",
)
def _two_balls_meet(spread: Any, seed: int) -> Sides:
    first, second = generator(seed, "centres").uniform(-1, 1, (2, 100)) * spread(100)
    return Sides(norm(first - second), 8)
