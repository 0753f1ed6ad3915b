"""The regularity constant against the angle between two sets, and the feasibility rate that it predicts."""

import math

import numpy as np

from theorylab.algorithms.random_projected import RandomProjectedSubgradient
from theorylab.arrays import Array, squared
from theorylab.engine.setup import Setup
from theorylab.evidence.findings import Findings
from theorylab.evidence.fits import fit_power, geometric_means
from theorylab.evidence.report import Figure, Panel, Report, Section, Table, span
from theorylab.networks.build import network
from theorylab.optimum.projection import project_on_all
from theorylab.problems.constraints import Constraints
from theorylab.problems.instances import half_spaces_at
from theorylab.problems.objectives import WeightedL1
from theorylab.problems.problem import Problem
from theorylab.problems.sets import Ball
from theorylab.studies.common import Options, line, sampled, with_bars
from theorylab.theory.constants.regularity import regularity

ANGLES = (30, 60, 90, 120, 135, 150, 160, 170, 175)
OVERLAPS = (0.5, 0.1, 0.02, 0.004)
BATCHES, BATCH = 10, 200


def _lens(overlap: float) -> Constraints:
    return Constraints(Ball([[overlap - 1, 0], [1 - overlap, 0]], 1), 1)


def _shrinkage(constraints: Constraints, witness: Array, constant: float, seed: int) -> Array:
    """For each batch of trials, the share of E dist^2 that a step removes, over about c steps from the worst point."""
    problem = Problem(WeightedL1(np.zeros((1, 2)), np.zeros((1, 2))), constraints, start=witness)
    setup, steps = Setup.of(problem, network("complete:1"), BATCHES * BATCH, seed, compiled=False), math.ceil(constant)

    def mean_squares(x: Array) -> Array:
        return squared(x - project_on_all(constraints, x)).reshape(BATCHES, BATCH).mean(axis=1)

    first, last = sampled(RandomProjectedSubgradient(), setup, (0, steps), lambda s: mean_squares(s.estimate()))
    return 1 - (last / first) ** (1 / steps)


def run(options: Options) -> Report:
    findings, brackets = Findings(), [regularity(half_spaces_at(angle), seed=options.seed) for angle in ANGLES]
    known = np.maximum(2, 1 / np.cos(np.radians(ANGLES) / 2) ** 2)
    lower, upper = np.array([(bracket.lower, bracket.upper) for bracket in brackets]).T
    worst = max(np.abs(lower / known - 1).max(), np.abs(upper / known - 1).max())
    findings.holds(
        "two half-spaces: c = max(2, 1/cos^2(phi/2))", worst < 0.01, "both ends within 1%", f"within {worst:.1e}"
    )
    rates = np.array(
        [_shrinkage(half_spaces_at(a), b.witness, b.upper, options.seed) for a, b in zip(ANGLES, brackets, strict=True)]
    )
    errors = rates.std(axis=1, ddof=1) / math.sqrt(BATCHES)
    shares = rates.mean(axis=1) * upper
    enough = np.all(rates.mean(axis=1) + 4 * errors >= 1 / upper)
    findings.holds(
        "a step removes at least 1/c of E dist^2",
        enough,
        "rate x c >= 1, to 4 standard errors",
        span(shares),
    )
    narrow = np.array(ANGLES) >= 150
    findings.matches("that share against c, from 150 degrees on", fit_power(upper[narrow], rates[narrow]), -1)
    lenses = [regularity(_lens(overlap), seed=options.seed) for overlap in OVERLAPS]
    findings.matches(
        "two unit balls: c against their overlap", fit_power(OVERLAPS[1:], [b.lower for b in lenses[1:]]), -1
    )
    touching = regularity(_lens(0.0))
    findings.holds(
        "two balls that touch have no finite c",
        touching.infinite,
        "infinite",
        "infinite" if touching.infinite else f"{touching.lower:.3g}",
    )
    findings.record("c, by angle", ANGLES, lower)
    findings.record("share removed, by angle", ANGLES, rates)

    fine = np.linspace(ANGLES[0], ANGLES[-1], 146)
    closed_form = line("closed form", fine, np.maximum(2, 1 / np.cos(np.radians(fine) / 2) ** 2), "reference")
    ends = [
        line(label, OVERLAPS, [getattr(b, end) for b in lenses], "points")
        for label, end in (("attained", "lower"), ("interior-ball bound", "upper"))
    ]
    panels = [
        Panel(
            "two half-spaces",
            "angle between the normals, degrees",
            "c",
            [line("attained", ANGLES, lower, "points"), closed_form],
            "linear",
        ),
        Panel("two unit balls", "radius of the largest ball inside both", "c", ends),
        Panel(
            "feasibility rate",
            "c",
            "share of E dist^2 removed in a step",
            [with_bars("measured", upper[2:], rates[2:]), line("1/c", upper, 1 / upper, "reference")],
        ),
    ]
    rows = list(
        zip(
            ANGLES,
            known.tolist(),
            lower.tolist(),
            upper.tolist(),
            (1 / upper).tolist(),
            geometric_means(rates)[0],
            strict=True,
        )
    )
    table = Table(
        "Two half-spaces", ["angle", "closed form", "lower", "upper", "predicted share", "measured share"], rows
    )
    summary = [
        f"On two half-spaces with a regularity constant c from {upper.min():.3g} to {upper.max():.3g}, a random "
        f"projection removes {shares.min():.2f}/c to {shares.max():.2f}/c of the mean squared distance to their "
        "intersection X, as sampled; theory guarantees 1/c in expectation. The constant is the least c with "
        "dist^2(x, X) <= c E dist^2(x, a random one of the sets), as in Lee and Nedić's Assumption 3. It grows without "
        "bound as the sets come to meet at a narrower angle.",
        "The bound from an interior ball is certified but loose: for the thinnest overlap it is "
        f"{lenses[-1].upper / lenses[-1].lower:,.0f} times the value attained.",
    ]
    method = (
        "One agent draws each of two sets with probability 1/2, and has no objective. A projection on a random "
        "component gives E dist^2(next) <= (1 - 1/c) dist^2. The rate is measured over c steps from the witness, in "
        f"{BATCHES} batches of {BATCH} trials."
    )
    caption = "Left and middle, c as the sets' overlap narrows. Right, the measured rate on the half-spaces, with 1/c."
    sections = [
        Section("The constant and the rate", [table]),
        Section("Method", [method]),
    ]
    return findings.report(
        "regularity", "The regularity constant", summary, sections, options.seed, Figure("regularity", caption, panels)
    )
