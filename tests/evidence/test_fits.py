"""Power-law fits, their intervals, and the verdicts on hitting times."""

import dataclasses
import math
import statistics

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from theorylab.evidence.fits import (
    Fit,
    Judgement,
    fit_power,
    geometric_means,
    judge_bound,
    judge_match,
    leverage,
    slope_bars,
    too_little_evidence,
)
from theorylab.evidence.report import Series
from theorylab.evidence.times import Times, slope_line
from theorylab.verdicts import Verdict

SIZES = [2, 4, 8, 16]
MATCHES = Judgement(Verdict.PASS, "matches")
WITHIN = Judgement(Verdict.PASS, "within the bound")
WIDE = Judgement(Verdict.INCONCLUSIVE, "the interval is too wide")
EXCEEDS = Judgement(Verdict.FAIL, "exceeds the bound")
DIFFERS = Judgement(Verdict.FAIL, "differs")
DIVERGED, FAILED = {"status": "diverged", "steps": 5}, {"failure": "out of memory"}


def hit(steps, **more):
    return {"status": "hit", "steps": steps, **more}


def censored(steps):
    return {"status": "censored", "steps": steps}


def power_law(exponent, sizes=SIZES, trials=3, exact=False, changes=()):
    """T = 100 x^exponent in every trial, but for the changed results, which are keyed by (point, trial)."""
    results = [[hit(100 * x**exponent) for _ in range(trials)] for x in sizes]
    for (point, trial), result in dict(changes).items():
        results[point][trial] = result
    return Times(sizes, results, exact=True) if exact else Times(sizes, results)


def test_leverage_worked_by_hand():
    assert leverage(np.exp([1.0, 2.0, 6.0])) == approx(np.array([-2, -1, 3]) / 14)


@pytest.mark.parametrize("exponent", [-1.5, 0, 0.5, 2])
def test_an_exact_power_law_has_its_exponent_and_no_width(exponent):
    x = np.array([3.0, 5, 11, 40])
    fit = fit_power(x, 7 * x**exponent)
    assert (fit.exponent, *fit.interval) == approx([exponent] * 3, abs=1e-12)


def test_the_exponent_is_the_regression_of_the_geometric_means():
    x, y = [3, 5, 11, 40], np.random.default_rng(1).lognormal(size=(4, 7))
    expected = statistics.linear_regression(np.log(x), np.log(stats.gmean(y, axis=1))).slope
    assert fit_power(x, y).exponent == approx(expected)


def test_a_trials_own_constant_does_not_widen_the_interval():
    assert fit_power(SIZES, np.outer(np.square(SIZES), [1, 30, 900])).interval == approx((2, 2))


def test_the_interval_is_students_on_the_trials_slopes():
    # Slopes 1, 2 and 3 have a standard error of 1 / sqrt(3). With two degrees of freedom, t has a closed form.
    half = 0.95 / math.sqrt(2 * 0.975 * 0.025) / math.sqrt(3)
    assert fit_power(SIZES, np.power.outer(SIZES, [1, 2, 3])).interval == approx((2 - half, 2 + half))


def coverage(interval_of, trials, repeats=2000):
    """Each trial has its own constant and slope, and noise at each point. The true exponent is 1.5."""
    rng, hits = np.random.default_rng(trials), 0
    for _ in range(repeats):
        y = rng.lognormal(0, 1, trials) * np.power.outer(SIZES, rng.normal(1.5, 0.1, trials))
        low, high = interval_of(y * rng.lognormal(0, 0.2, y.shape))
        hits += low <= 1.5 <= high
    return hits / repeats


COVERAGE_ERROR = 4 * math.sqrt(0.95 * 0.05 / 2000)  # four standard errors


@pytest.mark.parametrize("trials", [2, 3, 8, 20])
def test_the_interval_covers_the_true_exponent_95_times_in_100(trials):
    assert coverage(lambda y: fit_power(SIZES, y).interval, trials) == approx(0.95, abs=COVERAGE_ERROR)


@pytest.mark.parametrize("trials", [3, 8])
def test_the_simulation_rejects_a_normal_interval(trials):
    def normal(y):
        slopes = leverage(SIZES) @ np.log(y)
        return slopes.mean() + np.array([-1.96, 1.96]) * slopes.std(ddof=1) / math.sqrt(trials)

    assert coverage(normal, trials) < 0.95 - COVERAGE_ERROR


def test_one_random_trial_gives_no_interval():
    assert str(power_law(2, trials=1).fit()) == "2.00 (no interval)"
    assert str(power_law(2, trials=1, exact=True).fit()) == "2.00 [2.00, 2.00]"


def test_geometric_means():
    low, high = np.exp(stats.ttest_1samp(np.log([1, 2, 32]), 0).confidence_interval())
    assert np.array(geometric_means([[1, 2, 32], [9, 9, 9]])) == approx(np.array([[4, 9], [low, 9], [high, 9]]))
    assert np.array(geometric_means([2, 5, 7])) == approx(np.array([[2, 5, 7]] * 3))


def test_bars_show_the_slopes_uncertainty_and_not_the_spread_between_problems():
    levels = [1, 30, 900]
    assert np.array(slope_bars(np.outer([1, 4], levels))) == approx(np.array([[30, 120]] * 3))
    # Through two points, the steepest and the flattest lines that the bars allow are the ends of the slope's interval.
    y = np.power.outer([1, 4], [0.8, 1.0, 1.5]) * levels
    _, low, high = np.log(slope_bars(y))
    assert np.array([low[1] - high[0], high[1] - low[0]]) / math.log(4) == approx(fit_power([1, 4], y).interval)


def test_a_fit_prints_without_a_negative_zero():
    assert str(Fit(1.234, (-0.5, 2))) == "1.23 [-0.50, 2.00]"
    assert str(Fit(-0.001, (-0.004, 0.004))) == "0.00 [0.00, 0.00]"


@pytest.mark.parametrize("record", [Fit(1, (0, 2)), MATCHES, Times([], [])])
def test_records_cannot_be_changed(record):
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(record, dataclasses.fields(record)[0].name, None)


@pytest.mark.parametrize(
    ("x", "trials", "reason"),
    [
        ([10, 15, 20], 3, None),
        ([20, 10, 15, 90], 4, None),
        ([10, 15, 20], None, None),
        ([10], 3, "fewer than 3 sizes"),
        ([10, 90], 3, "fewer than 3 sizes"),
        ([10, 90, 90], 3, "fewer than 3 sizes"),
        ([10, 15, 19.99], 3, "the sizes span less than a factor of 2"),
        ([10, 15, 20], 2, "fewer than 3 trials"),
        ([10, 15, 20], 1, "fewer than 3 trials"),
    ],
)
def test_too_little_evidence(x, trials, reason):
    assert too_little_evidence(x, trials) == reason


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (1.0, 2.0, MATCHES),
        (1.2, 1.8, MATCHES),
        (2.0, 2.0, MATCHES),
        (0.99, 2.0, WITHIN),
        (0.0, 0.5, WITHIN),
        (1.5, 2.01, WIDE),
        (0.0, 3.0, WIDE),
        (2.0, 3.0, WIDE),
        (2.01, 3.0, EXCEEDS),
    ],
)
def test_an_upper_bound(low, high, expected):
    assert judge_bound(Fit((low + high) / 2, (low, high)), 1.0, 2.0) == expected


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (2.75, 3.25, MATCHES),
        (2.9, 3.1, MATCHES),
        (2.74, 3.0, WIDE),
        (3.0, 3.26, WIDE),
        (2.0, 4.0, WIDE),
        (2.0, 2.75, WIDE),
        (3.25, 4.0, WIDE),
        (2.0, 2.74, DIFFERS),
        (3.26, 4.0, DIFFERS),
    ],
)
def test_a_prediction(low, high, expected):
    assert judge_match(Fit((low + high) / 2, (low, high)), 3.0, 0.25) == expected


def test_counts_values_and_hits():
    times = Times([2, 4], [[hit(0), hit(7, messages=70), censored(9)], [DIVERGED, FAILED, {"failure": "later"}]])
    assert [times.count(status) for status in ("hit", "censored", "diverged")] == [2, 1, 1]
    assert (times.failure, times.complete) == ("out of memory", False)
    assert times.values().tolist() == [[1, 7, 9], [5, 1, 1]]
    assert times.values("messages").tolist() == [[1, 70, 1], [1, 1, 1]]
    assert times.hits() == [[0, 7, None], [None] * 3]


def test_many_runs_that_all_hit_are_complete():
    times = power_law(1, trials=100)
    assert (times.failure, times.complete, times.reached()) == (None, True, Judgement(Verdict.PASS, "holds"))


def test_fits_against_another_axis_or_of_another_measure():
    times = Times(SIZES, [[hit(x**2, messages=x**3)] for x in SIZES])
    fits = times.fit(), times.fit([1 / x**4 for x in SIZES]), times.fit(measure="messages")
    assert [fit.exponent for fit in fits] == approx([2, -0.5, 3])


def test_no_fit_of_censored_runs_or_along_an_axis_that_hardly_varies():
    assert power_law(1, changes={(3, 0): censored(9)}).fit() is None
    assert power_law(1, [100, 102, 105]).fit() is None
    assert power_law(1, [100, 102, 106]).fit().exponent == approx(1)


@pytest.mark.parametrize(
    ("results", "verdict", "finding"),
    [
        ([censored(9), DIVERGED, FAILED], Verdict.FAIL, "a run failed: out of memory"),
        ([censored(9), DIVERGED, DIVERGED], Verdict.FAIL, "2 run(s) diverged"),
        ([censored(9), censored(9), hit(3)], Verdict.INCONCLUSIVE, "2 run(s) were censored"),
    ],
)
def test_the_worst_run_decides_whether_all_reached(results, verdict, finding):
    assert Times([2], [results]).reached() == Judgement(verdict, finding)


@pytest.mark.parametrize(
    ("exponent", "options", "expected"),
    [
        (1.74, {}, WITHIN),
        (1.76, {}, MATCHES),
        (3.24, {}, MATCHES),
        (3.26, {}, EXCEEDS),
        (1.51, {"tolerance": 0.5}, MATCHES),
        (3.49, {"tolerance": 0.5}, MATCHES),
    ],
)
def test_the_tolerance_widens_the_bound_on_both_sides(exponent, options, expected):
    assert power_law(exponent).judge(2, 3, **options) == expected


def test_a_failure_outranks_too_little_evidence_which_outranks_the_slope():
    assert Times([2], [[DIVERGED]]).judge(1, 1) == Judgement(Verdict.FAIL, "1 run(s) diverged")
    assert power_law(5, [2, 8]).judge(1, 1) == Judgement(Verdict.INCONCLUSIVE, "fewer than 3 sizes")
    assert power_law(5, trials=2).judge(1, 1) == Judgement(Verdict.INCONCLUSIVE, "fewer than 3 trials")
    assert power_law(5, trials=1, exact=True).judge(1, 1) == EXCEEDS


@pytest.mark.parametrize(("first", "trivial"), [(0, True), (1, True), (2, False)])
def test_a_run_that_starts_within_eps_says_nothing(first, trivial):
    expected = Judgement(Verdict.INCONCLUSIVE, "a run was within eps at its first step") if trivial else WITHIN
    assert power_law(1, changes={(0, 1): hit(first)}).judge(8, 9) == expected


@pytest.mark.parametrize(
    ("points", "bound", "fails"),
    [([3], 1, True), ([2, 3], 1, True), ([1], 1, False), ([0, 3], 1, False), ([3], 2, False), ([3], 5, False)],
)
def test_censored_runs_refute_a_bound_only_from_the_larger_sizes(points, bound, fails):
    times = power_law(2, changes={(point, 0): censored(100 * SIZES[point] ** 2) for point in points})
    assert times.judge(bound, bound) == (
        Judgement(Verdict.FAIL, "exceeds the bound, even by the censored runs' lower bounds")
        if fails
        else Judgement(Verdict.INCONCLUSIVE, f"{len(points)} run(s) were censored")
    )


def test_a_censored_run_at_the_middle_size_cannot_change_the_slope():
    assert power_law(2, [0.5, 1, 2], changes={(1, 0): censored(100)}).judge(1, 1).verdict == Verdict.FAIL


def test_series_keep_lower_bounds_apart_and_drop_broken_points():
    rows = [[hit(2), hit(8)], [hit(4), censored(25)], [censored(4), DIVERGED], [hit(4), FAILED]]
    points, bounds = Times(SIZES, rows).series("cycle")
    reach = 2 ** math.tan(0.475 * math.pi)  # with one degree of freedom, t is Cauchy
    ends = ([approx(value), None, None, None] for value in (4, 4 / reach, 4 * reach))
    assert points == Series("cycle", SIZES, *ends, "points")
    assert bounds == Series("", SIZES, [None, approx(10), None, None], style="censored", group="cycle")
    (only,) = Times([2], [[hit(2, messages=30)]]).series("cycle", "messages")
    assert only.y == approx([30])


def test_records_give_a_time_only_for_a_hit():
    times = Times([2, 4], [[hit(7, messages=70, gain=0.5, rounds=14, bits=640), censored(9)], [FAILED]])
    columns = ("graph", "n", "trial", "status", "T", "steps_run", "messages", "tuned_gain", "rounds", "bits")
    rows = [
        ("cycle", 2, 0, "hit", 7, 7, 70, 0.5, 14, 640),
        ("cycle", 2, 1, "censored", None, 9, None, None, None, None),
        ("cycle", 4, 0, "failed", None, None, None, None, None, None),
    ]
    assert times.records("n", graph="cycle") == [dict(zip(columns, row, strict=True)) for row in rows]


def test_a_slope_line_passes_through_the_geometric_centre():
    line = slope_line("n^3", [1, 2, 4], [[1, 4], [3, 12], [9, 4 * math.e**6]], 3, "cycle")
    centre = (1 * 4 * 3 * 12 * 9 * 4) ** (1 / 6) * math.e
    assert line == Series("n^3", [1, 2, 4], approx([centre / 8, centre, centre * 8]), style="reference", group="cycle")
