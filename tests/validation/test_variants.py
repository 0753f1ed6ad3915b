"""Sound algorithms pass and broken ones are rejected. THEORYLAB_SEEDS=20 runs each on 20 seeds.

The whole search takes about 15 s for each algorithm, so it runs on all of them only under the thorough profile.
"""

import os

import pytest
from hypothesis import settings

import theorylab as tl
from tests.validation.broken_variants import BROKEN
from tests.validation.hard_variants import LIMITED, UNLIMITED, BarelyShifted, ClipsIterates, ShrinksItsAnswer
from tests.validation.sound_variants import SLOW, SOUND, ReadsOneRowOfASharedCoin
from theorylab.algorithms.catalog import ALGORITHMS
from theorylab.validation import runner
from theorylab.validation.checks import CHECKS, SEARCH

HERE = tl.Workers(jobs=1)
ORDINARY = [check.name for check in CHECKS if check is not SEARCH]
seeds = pytest.mark.parametrize("seed", range(int(os.environ.get("THEORYLAB_SEEDS", "1"))))


@pytest.fixture
def exhaustive():
    if settings().max_examples < settings.get_profile("thorough").max_examples:
        pytest.skip("needs --hypothesis-profile thorough")


@seeds
@pytest.mark.parametrize("algorithm", [*ALGORITHMS, *SOUND])
def test_sound_algorithms_pass_the_ordinary_checks(algorithm, seed):
    result = tl.check_algorithm(algorithm, seed=seed, only=ORDINARY, workers=HERE)
    assert result, str(result)


def test_reading_one_row_of_a_shared_coin_is_no_fault():
    result = tl.check_algorithm(ReadsOneRowOfASharedCoin, only=["locality", "symmetry"], workers=HERE)
    assert result, str(result)


@seeds
@pytest.mark.parametrize("algorithm", [*ALGORITHMS, *UNLIMITED])
def test_sound_algorithms_have_no_limit(algorithm, seed, exhaustive):
    result = tl.check_algorithm(algorithm, seed=seed, strict=True, workers=HERE)
    assert result and not result.limits, str(result)


@seeds
@pytest.mark.parametrize("variant", LIMITED)
def test_limited_variants_pass_but_for_their_limit(variant, seed, exhaustive):
    only = "search" if variant is BarelyShifted else None  # the ordinary checks reject it first
    result = tl.check_algorithm(variant, seed=seed, strict=True, only=only, workers=HERE)
    assert [check.name for check in result.checks if check.verdict == "fail"] == ["search"], str(result)
    is_named = variant.limited_by in [limit.axis for limit in result.limits]
    if not is_named and variant in (ClipsIterates, ShrinksItsAnswer):
        pytest.xfail("it is rejected, but its limits name other axes on which the fault shows")
    assert is_named, str(result)


@seeds
@pytest.mark.parametrize("variant", SLOW)
def test_slow_is_not_called_wrong(variant, seed):
    result = tl.check_algorithm(variant, seed=seed, only=["step-sum", "convergence:unlike-objectives"], workers=HERE)
    assert result.verdict != "fail", str(result)


@seeds
@pytest.mark.parametrize("variant", BROKEN)
def test_broken_variants_are_rejected_by_their_check(variant, seed, monkeypatch):
    monkeypatch.setattr(runner, "SMALLER_SIZES", ())  # shrinking is tested on its own
    monkeypatch.setattr(runner, "with_cause", lambda check, trial, finding: finding)  # and so are the experiments
    (check,) = tl.check_algorithm(variant, seed=seed, only=variant.caught_by, workers=HERE).checks
    assert check.verdict == "fail", str(check)
    assert check.cause
    assert ("own code" in check.cause) == (check.name in ("contract:runs", "contract:shapes"))
    compile(check.script, check.name, "exec")
