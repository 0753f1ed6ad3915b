"""Sound algorithms pass and broken ones are rejected. THEORYLAB_SEEDS=20 runs each on 20 seeds."""

import os

import pytest

import theorylab as tl
from tests.validation.broken_variants import BROKEN
from tests.validation.sound_variants import SLOW, SOUND
from theorylab.algorithms.catalog import ALGORITHMS
from theorylab.validation import runner

HERE = tl.Workers(jobs=1)
seeds = pytest.mark.parametrize("seed", range(int(os.environ.get("THEORYLAB_SEEDS", "1"))))


@seeds
@pytest.mark.parametrize("name", ALGORITHMS)
def test_built_in_algorithms_pass(name, seed):
    result = tl.check_algorithm(name, seed=seed, workers=HERE)
    assert result, str(result)


@seeds
@pytest.mark.parametrize("variant", SOUND)
def test_sound_variants_pass(variant, seed):
    result = tl.check_algorithm(variant, seed=seed, workers=HERE)
    assert result, str(result)


@seeds
@pytest.mark.parametrize("variant", SLOW)
def test_slow_is_not_called_wrong(variant, seed):
    result = tl.check_algorithm(variant, seed=seed, only=["step-sum", "convergence:unlike-objectives"], workers=HERE)
    assert result.verdict != "fail", str(result)


@seeds
@pytest.mark.parametrize("variant", BROKEN)
def test_broken_variants_are_rejected_by_their_check(variant, seed, monkeypatch):
    monkeypatch.setattr(runner, "SMALLER_SIZES", ())  # shrinking is tested on its own
    (check,) = tl.check_algorithm(variant, seed=seed, only=variant.caught_by, workers=HERE).checks
    assert check.verdict == "fail", str(check)
    assert check.cause
    assert ("own code" in check.cause) == (check.name == "contract:shapes")
    compile(check.script, check.name, "exec")
