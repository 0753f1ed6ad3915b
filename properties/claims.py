"""Turns built-in claims into tests: each holds, or is refuted as recorded, and rejects its broken subjects."""

import os
import re
from dataclasses import replace

import pytest
from hypothesis import settings

import theorylab as tl
from theorylab.theory.claim import with_terms_scaled

# Which file checks which claims, by the start of their ids. The first match counts.
HOMES = {
    "sets": r"basics-(nonexp|firmly|proj|idem)|drp-appendix",
    "weights": r"basics-(weights|gaps)|daw-(23|lemma-[46]|cheeger|corollary|cycle|39|42|43|inclusion|failure)"
    r"|drp-(lemma-2|assumptions)|grp-(weights|gamma)",
    "objectives": r"basics-subgradient|iiduka-proposition-2|drp-assumption-1",
    "regularity": r"drp-assumption-3",
    "dual_averaging": r"daw",
    "random_projection": r"drp",
    "gossip_projection": r"grp",
    "random_projected": r"iiduka",
    "diffusion": r"ts",
}


def home_of(id):
    return next(home for home, pattern in HOMES.items() if re.match(pattern, id))


def assert_terms_are_witnessed(claim, result):
    """The stored cases alone reject the deletion of any term, but for those that the claim lists as unneeded."""
    assert claim.unneeded.keys() <= result.terms.keys()
    if not result.terms:
        return
    # Each stored case is evaluated once, and not once for each term.
    evaluated = [claim.sides(claim.subject, case) for case in claim.stored()]
    stored = replace(claim, cases=None, stored=lambda: evaluated, sides=lambda _, sides: sides)
    needs = tl.check_claim(stored).terms
    for term, need in result.terms.items():
        if term in claim.unneeded:
            assert need is None or need <= 0, f"a case needs {term!r}; store it: {result.witnesses[term]}"
        else:
            assert needs.get(term), f"no stored case has the term {term!r}"
            factor = 2 / needs[term] if term in result.gains else 0
            assert tl.check_claim(with_terms_scaled(stored, {term: factor})).verdict == "fail", term


def claim_tests(home):
    claims = [claim for id, claim in tl.claims().items() if home_of(id) == home]
    quick = settings().derandomize
    effort, seed = (1, 0) if quick else (20, int.from_bytes(os.urandom(4)))

    @pytest.mark.parametrize("claim", claims, ids=lambda claim: claim.id)
    def test_claim(claim):
        result = tl.check_claim(claim, examples=claim.examples * effort, seed=seed, steer=not quick)
        assert result.verdict == ("refuted" if claim.corrected else "pass"), (seed, result)
        assert claim.corrected in (None, *tl.claims())
        assert_terms_are_witnessed(claim, result)

    pairs = [pytest.param(claim, name, id=f"{claim.id}: {name}") for claim in claims for name in claim.broken]

    @pytest.mark.parametrize(("claim", "fault"), pairs)
    def test_claim_rejects(claim, fault):
        # The search stops at the first violation, so a large budget costs nothing.
        assert tl.check_claim(claim, claim.broken[fault], examples=1000, seed=seed, shrink=False).verdict == "fail"

    return test_claim, test_claim_rejects
