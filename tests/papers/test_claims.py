"""The claim machinery, and the pages that list the claims."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import theorylab as tl
from docs import claims_page

DOCS = Path(__file__).parents[2] / "docs"


def test_claims_page_is_current():
    # properties/ checks the verdicts. Tightness depends on the cases that Hypothesis happens to draw.
    expected = {id: ("refuted" if claim.corrected else "pass", None) for id, claim in tl.claims().items()}
    page = claims_page.PAGE.read_text("utf-8")
    assert re.sub(r"\| -?\d\.\d\d \|", "|  |", page) == claims_page.render(expected), "python -m docs.claims_page"


def test_every_claim_is_refuted_and_explained_or_can_fail():
    slips = (DOCS / "slips.md").read_text("utf-8")
    for id, claim in tl.claims().items():
        assert f"`{id}`" in slips if claim.corrected else claim.broken, id


def test_counterexample_is_shrunk_to_the_least():
    result = tl.check_claim(tl.Claim("small", lambda _, n: tl.Sides(n, 41), st.integers(0, 1000)))
    assert (result.verdict, result.case, result.lhs, result.rhs) == ("fail", 42, 42, 41)


def test_tightness_is_the_largest_share():
    result = tl.check_claim(tl.Claim("loose", lambda _, n: tl.Sides(n, 8), st.integers(0, 2)))
    assert (result.verdict, result.tightness) == ("pass", 0.25)


def test_nan_is_a_violation_and_no_case_is_no_pass():
    assert tl.check_claim(tl.Claim("nan", lambda _, n: tl.Sides(np.nan, 1), st.just(0))).verdict == "fail"
    assert tl.check_claim(tl.Claim("never", lambda _, n: None, st.just(0))).verdict == "skipped"


def test_an_exception_is_placed_at_the_users_line():
    with pytest.raises(tl.InputError, match=r"test_claims.py, line \d+.*ZeroDivisionError"):
        tl.check_claim(tl.Claim("raises", lambda _, n: tl.Sides(1 / n, 1), st.just(0)))


def test_binomial_test_allows_chance_and_rejects_excess():
    # For 100 events at 0.1, P[more than 20] is about 1e-3 and P[50 or more] is about 1e-23.
    assert tl.Sides.rarely(np.arange(100) < 20, 0.1).hold
    assert not tl.Sides.rarely(np.arange(100) < 50, 0.1).hold


def test_lyapunov_claim_uses_the_exact_expectation():
    def spread(state, case):
        return ((state["x"] - case.feasible) ** 2).sum(axis=(-2, -1))

    class Projecting(tl.Algorithm):
        reach = 1

        def init(self, x0, env):
            return {"x": x0}

        def step(self, state, env):
            v = env.mix(state["x"])
            return {"x": v + self.reach * (env.project_random(v) - v)}

    class Overshooting(Projecting):
        reach = 3

    claim = tl.Claim.lyapunov("fejer", Projecting, spread)
    assert tl.check_claim(claim, examples=30).verdict == "pass"
    assert tl.check_claim(claim, Overshooting(), shrink=False).verdict == "fail"
