"""What `check_algorithm` and the pytest hook do with the checks' results."""

import pytest

import theorylab as tl
from tests.validation import broken_variants as broken
from tests.validation.sound_variants import TinySteps
from theorylab.validation.scenarios import SCENARIOS, SMALLER_SIZES

HERE = tl.Workers(jobs=1)


def check(variant, **options):
    return tl.check_algorithm(variant, workers=HERE, **options)


@pytest.mark.parametrize("variant", [broken.TrackerStartsAtZero, broken.AveragesGlobally, broken.UpdatesInPlace])
def test_failure_is_shrunk_and_its_script_reproduces_it(variant, capsys):
    (result,) = check(variant, only=variant.caught_by).checks
    assert "2 agents, dimension 1" in result.detail
    assert result.lhs > result.rhs
    assert len(result.script.splitlines()) < 30
    with pytest.raises(SystemExit) as stop:
        exec(result.script, {})
    assert stop.value.code == 1
    assert f"measured {result.lhs:.3g}" in capsys.readouterr().out


def test_exception_is_shown_at_the_users_line_and_stops_the_other_checks():
    first, *rest = check(broken.ForgetsAKey).checks
    assert "broken_variants.py, line" in first.detail
    assert "KeyError" in first.detail
    assert {result.verdict for result in rest} == {"skipped"}


def test_no_convergence_check_is_no_pass():
    class Modest(broken.Subgradient):
        promises = frozenset()

    assert check(Modest).verdict == "inconclusive"


def test_too_slow_to_tell_is_inconclusive():
    assert check(TinySteps, only="convergence:unlike-objectives").verdict == "inconclusive"


def test_locality_counts_rounds_and_gradient_calls():
    assert "2 round(s) and 1 gradient call(s)" in check(broken.Tracking, only="locality").checks[0].detail


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("seed", range(3))
def test_instances_are_as_promised(name, seed):
    for size in ((5, 3), *SMALLER_SIZES):
        instance = SCENARIOS[name].instance(seed, size=size)
        assert instance.problem.objective.smoothness <= 1 or name == "nonsmooth"
        assert 0.5 < (instance.optimum.point**2).sum() ** 0.5 < 1.5


@tl.parametrize_with_checks(
    ["extra", broken.StartsFromMeanGradient],
    expected_failed_checks=lambda algorithm: {"locality": "it peeks"} if hasattr(algorithm, "caught_by") else {},
)
def test_hook(algorithm, check):
    check(algorithm)
