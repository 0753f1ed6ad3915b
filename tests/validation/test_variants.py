"""Sound algorithms pass, broken ones are rejected, and each check says what it said in the last release.

THEORYLAB_SEEDS=20 runs each on 20 seeds. A whole search takes about 20 s, so the sound methods that are not among the
hard variants get one only under the thorough profile.
"""

import os

import numpy as np
import pytest
from hypothesis import settings

import theorylab as tl
from tests.released.verdicts import HERE, SUBJECTS, checks_of, not_passed, released
from tests.validation import further_variants as further
from tests.validation.hard_variants import LIMITED, BarelyShifted
from tests.validation.sound_variants import ReadsOneRowOfASharedCoin
from theorylab.instances.scenarios import Instance
from theorylab.validation import runner
from theorylab.validation.checks import CHECKS, SEARCH
from theorylab.validation.search.outcomes import examine

pytestmark = pytest.mark.slow

ORDINARY = [check.name for check in CHECKS if check is not SEARCH]
seeds = pytest.mark.parametrize("seed", range(int(os.environ.get("THEORYLAB_SEEDS", "1"))))

# Deliberate changes since the release: the axes of a variant's limits now, and why.
CHANGED_LIMITS = {}
# These are rejected, but their limits name only other axes on which the fault shows.
MISNAMED = ("hard:ClipsIterates", "hard:ShrinksItsAnswer")


def group(*names):
    return [name for name in SUBJECTS if name.split(":")[0] in names]


@pytest.fixture
def exhaustive():
    if settings().max_examples < settings.get_profile("thorough").max_examples:
        pytest.skip("needs --hypothesis-profile thorough")


def assert_as_released(name, result):
    """For the checks that were run."""
    pin, ran = released()[name], {check.name for check in result.checks}
    assert not_passed(result) == {check: verdict for check, verdict in pin["not passed"].items() if check in ran}
    if result.search:
        axes = CHANGED_LIMITS[name][0] if name in CHANGED_LIMITS else {axis for axis, _ in pin["limits"]}
        assert {limit.axis for limit in result.limits} == axes, str(result)


@seeds
@pytest.mark.parametrize("name", group("built-in", "sound"))
def test_sound_algorithms_pass_the_ordinary_checks(name, seed):
    result = tl.check_algorithm(SUBJECTS[name], seed=seed, only=ORDINARY, workers=HERE)
    assert result, str(result)
    assert_as_released(name, result)


def test_reading_one_row_of_a_shared_coin_is_no_fault():
    result = tl.check_algorithm(ReadsOneRowOfASharedCoin, only=["locality", "symmetry"], workers=HERE)
    assert result, str(result)


@seeds
@pytest.mark.parametrize("name", group("built-in"))
def test_built_in_algorithms_have_no_limit(name, seed, exhaustive):
    result = tl.check_algorithm(SUBJECTS[name], seed=seed, strict=True, workers=HERE)
    assert result and not result.limits, str(result)


class Misnamed(AssertionError):
    """The one failure that is expected of the variants in MISNAMED."""


def marked(name):
    known = pytest.mark.xfail(raises=Misnamed, strict=True, reason="its limits name other axes")
    return pytest.param(name, marks=[known] if name in MISNAMED else [])


@seeds
@pytest.mark.parametrize("name", [marked(name) for name in group("hard")])
def test_a_hard_variant_has_the_limit_of_its_label(name, seed):
    variant = SUBJECTS[name]
    result = tl.check_algorithm(variant, seed=seed, strict=True, workers=HERE)
    if seed == 0:
        assert_as_released(name, result)
    if variant not in LIMITED:
        assert result and not result.limits, str(result)
        return
    if variant is BarelyShifted:  # the ordinary checks reject it first, and so the search has not run
        result = tl.check_algorithm(variant, seed=seed, strict=True, only="search", workers=HERE)
    assert [check.name for check in result.checks if check.verdict == "fail"] == ["search"], str(result)
    if variant.limited_by not in [limit.axis for limit in result.limits]:
        raise Misnamed(str(result))


@seeds
@pytest.mark.parametrize("variant", further.BLAMED)
def test_further_broken_variants_are_blamed_for_their_fault(variant, seed, request):
    if any(word.startswith("rate_") for word in variant.promises):  # test_rates.py judges these without a whole search
        request.getfixturevalue("exhaustive")
    result = tl.check_algorithm(variant, seed=seed, strict=True, workers=HERE)
    assert result.verdict == "fail" and variant.blamed in str(result), str(result)


@pytest.mark.parametrize("depth", [0.25, 0.5, 1, 2, 4])
def test_agents_that_slow_mixing_has_only_begun_to_draw_together_have_not_settled(depth):
    """Each runs to its own center at once. The multipliers then pull them back, like the root of t."""
    centers = [[0.1006, -1.1408], [-0.1894, 1.9592], [0.0106, -1.3208], [0.0806, 0.4992]]
    start = [[0.00103, -5e-05], [0.0012, -0.00015], [0.00118, -7e-05], [0.00098, -0.00022]]
    weights = [[0.5, 0.25, 0.25, 0], [0.25, 0.5, 0, 0.25], [0.25, 0, 0.5, 0.25], [0, 0.25, 0.25, 0.5]]
    problem = tl.Problem(tl.Quadratic([[[1000.0, 0], [0, 500.0]]] * 4, centers), start=start, reach=0.004)
    instance = Instance(problem, tl.network(weights=weights), np.array([0.0006, -0.0008]))
    assert not examine(further.TinySaddleSteps(), instance, 0, depth).is_fault


@seeds
@pytest.mark.parametrize("variant", further.BLAMELESS)
def test_further_sound_variants_are_not_rejected(variant, seed, exhaustive):
    result = tl.check_algorithm(variant, seed=seed, strict=True, workers=HERE)
    assert result.verdict != "fail" and not result.limits, str(result)


@seeds
@pytest.mark.parametrize("name", group("slow"))
def test_slow_is_not_called_wrong(name, seed):
    result = tl.check_algorithm(SUBJECTS[name], seed=seed, only=checks_of(name), workers=HERE)
    assert result.verdict != "fail", str(result)
    if seed == 0:
        assert_as_released(name, result)


@seeds
@pytest.mark.parametrize("name", group("broken"))
def test_broken_variants_are_rejected_by_their_check(name, seed, monkeypatch):
    monkeypatch.setattr(runner, "SMALLER_SIZES", ())  # shrinking is tested on its own
    monkeypatch.setattr(runner, "with_cause", lambda check, trial, finding: finding)  # and so are the experiments
    result = tl.check_algorithm(SUBJECTS[name], seed=seed, only=checks_of(name), workers=HERE)
    (check,) = result.checks
    assert check.verdict == "fail", str(check)
    assert check.cause
    assert ("own code" in check.cause) == (check.name in ("contract:runs", "contract:shapes"))
    compile(check.script, check.name, "exec")
    assert_as_released(name, result)
