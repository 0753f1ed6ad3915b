"""The papers' claims as a whole: their coverage, their classes, and the pages that list them."""

import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import theorylab as tl
from docs import claims_page
from theorylab.algorithms.calls import CALLS
from theorylab.instances.slopes import SlopeFamily
from theorylab.papers.catalog import PAPERS
from theorylab.papers.diffusion.cases import on_a_line
from theorylab.papers.dual_averaging.witnesses import dissenter, linear_case
from theorylab.studies.claims import report_on
from theorylab.theory.claim import SLIPS, ClaimResult, with_terms_scaled
from theorylab.theory.cross import cross
from theorylab.theory.faults import FAULTS

DOCS = Path(__file__).parents[2] / "docs"
CLAIMS = tl.claims()
AS_RECORDED = {id: ClaimResult("refuted" if claim.corrected else "pass", None, 1) for id, claim in CLAIMS.items()}


def without_measurements(page):
    rows = [line.split(" | ") for line in page.splitlines()]
    for cells in rows:
        if len(cells) == len(claims_page.COLUMNS):
            del cells[claims_page.MEASURED]
    return rows


def test_claims_page_is_current():
    # properties/ checks the verdicts and the needs. Their figures depend on the release of Hypothesis.
    page, fresh = claims_page.PAGE.read_text("utf-8"), claims_page.render(AS_RECORDED)
    assert without_measurements(page) == without_measurements(fresh), "python -m docs.claims_page"


def test_every_claim_is_refuted_and_classed_or_can_fail():
    slips = (DOCS / "slips.md").read_text("utf-8")
    for id, claim in CLAIMS.items():
        assert f"| `{id}` | {claim.slip} |" in slips if claim.corrected else claim.broken and not claim.slip, id
    for slip, count in Counter(claim.slip for claim in CLAIMS.values() if claim.corrected).items():
        assert f"| {slip} | {count} | {SLIPS[slip]} |" in slips


@pytest.mark.parametrize("paper", [paper for paper in PAPERS if paper.authors], ids=lambda paper: paper.key)
def test_every_numbered_statement_has_a_claim_or_a_reason(paper):
    surname = paper.authors.split()[0].rstrip(",")
    shared = [claim for claim in PAPERS[0].claims if claim.source.startswith(surname)]
    places = "; ".join([claim.source for claim in paper.claims + shared if not claim.corrected] + [*paper.unclaimed])
    assert paper.numbered
    assert [name for name in paper.numbered if not re.search(re.escape(name) + r"(?!\.?\d)", places)] == []


def test_undetected_faults_name_real_pairs_that_are_not_also_rejected():
    for why in (why for paper in PAPERS for why in paper.undetected):
        assert set(why.faults) <= FAULTS.keys()
        assert not [id for id in why.ids if CLAIMS[id].broken.keys() & why.faults]


def test_stock_faults_replace_calls_that_env_has():
    assert {call for replacements in FAULTS.values() for call in replacements} <= CALLS.keys()


def test_a_papers_claim_meets_hard_cases():
    # Two sides at an angle of 1 degree have c = 1 / sin^2(0.5 degrees), which is about 13,000.
    claim = CLAIMS["drp-assumption-3"]
    result = tl.check_claim(claim, lambda case: min(claim.subject(case), 3000), shrink=False, steer=False)
    assert result.verdict == "pass"
    assert "angle" in [limit.axis for limit in result.limits]


def verdict_on(case, id, **factors):
    claim = with_terms_scaled(CLAIMS[id], {name.replace("_", " "): factor for name, factor in factors.items()})
    return tl.check_claim(replace(claim, cases=None, stored=lambda: [case])).verdict


def test_theorem_1_is_false_on_a_path_without_its_network_terms():
    case = dissenter(tl.network("path:8"), 32)
    assert verdict_on(case, "daw-theorem-1") == "pass"
    assert verdict_on(case, "daw-theorem-1", mean_deviation=0, own_deviation=0) == "fail"


def test_theorem_2_is_false_on_a_long_path_without_its_gap():
    # Inverting the gap gives a smaller bound still.
    case, claim = linear_case([1.0] * 100, 8192, net=tl.network("path:100")), CLAIMS["daw-theorem-2"]
    sides = claim.sides(claim.subject, case)
    gap = 2 / 3 * (1 - math.cos(math.pi / 100))
    assert sides.rhs == pytest.approx(8 * math.log(81920) / math.sqrt(2 * 8192 * gap))
    assert sides.hold
    assert (sides.lhs > sides.terms["at gap 1"]).all()


def test_theorem_4_is_false_with_a_bound_of_zero_on_the_expectation_alone():
    tails = {"Azuma": 1e9, "Freedman's range": 1e9}
    case = CLAIMS["daw-theorem-4"].stored()[0]
    assert verdict_on(case, "daw-theorem-4", start=0, gradients=0, network=0, **tails) == "fail"


@pytest.mark.parametrize("constrained", [False, True])
def test_the_slope_family_knows_its_errors(constrained):
    family = SlopeFamily.drawn(5, np.random.default_rng(0))
    problems = family.problems(constrained)
    for member, point in ((0, -0.5), (7, 0.25), (12, -40.0)):
        x = np.ones((len(problems), 5, 1))
        x[member, 2] = point
        error = problems[member].value(np.array([point])) - tl.solve(problems[member]).value
        assert family.worst_error(x) == pytest.approx(error, abs=2e-5)  # the certified gap, at a value near 13
        assert np.abs(problems[member].objective.subgradient(x[member])).max() <= 1 + 1e-12


def test_the_report_draws_needs_and_fails_with_a_claim():
    terms = {"start": 1.0, "own deviation": 0.25, "gradients": -3.0}
    results = AS_RECORDED | {"daw-theorem-1": ClaimResult("pass", 1.0, 1, terms=terms)}
    report = report_on(results, 0)
    (panel,) = report.sections[1].blocks[0].panels
    assert panel.rows == [f"daw-theorem-1: {name}" for name in ("start", "own deviation", "gradients (not needed)")]
    assert (panel.series[0].x, panel.series[0].y) == ([1.0, 0.25], [0, 1])
    assert report.verdict == "pass"
    assert report_on(results | {"ts-74": ClaimResult("fail", None, 1)}, 0).verdict == "fail"


class _SlightlyBiased(tl.GradientNoise):
    def gradient(self, objective, x, chance):
        return (1 + 1e-8) * super().gradient(objective, x, chance)


def test_the_mean_of_large_noise_is_allowed_its_rounding_and_no_more():
    claim = tl.claims()["ts-assumption-5"]
    case = on_a_line([0.0], x=math.pi * 1e9)
    assert claim.sides(claim.subject, (case, tl.StreamingLms(0.3))).hold
    assert claim.sides(claim.subject, (case, tl.GradientNoise(1.0, 0.7))).hold
    # Moments with room to spare, so that only the mean can fail.
    assert not claim.sides(lambda moments: (2.0, 2.0), (case, _SlightlyBiased(1.0, 0.7))).hold


def test_the_stored_face_of_56_rejects_a_biased_gradient():
    assert cross(replace(tl.claims()["ts-56"], cases=None), "a biased gradient") == "rejected"
