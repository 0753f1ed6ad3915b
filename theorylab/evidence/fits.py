"""Power-law fits with Student's t intervals, and the rules that turn them into verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from theorylab.arrays import Array
from theorylab.verdicts import Verdict

Measurements = Array | Sequence[float] | Sequence[Array]  # shaped (points, trials), or (points,) if exact
CONFIDENCE = 0.95
MIN_POINTS = 3
MIN_TRIALS = 3
MIN_SPAN = 2.0
SLOPE_BARS = (
    f"Points are geometric means. Bars are {CONFIDENCE:.0%} intervals with each trial's own level taken out, so they "
    "show how well the slope is known; a marker may cover a short one."
)


@dataclass(frozen=True)
class Fit:
    """y = constant * x^exponent, fitted to the geometric means over the trials."""

    exponent: float
    interval: tuple[float, float]

    def __str__(self) -> str:
        if not np.isfinite(self.interval).all():
            return f"{self.exponent:z.2f} (no interval)"
        return f"{self.exponent:z.2f} [{self.interval[0]:z.2f}, {self.interval[1]:z.2f}]"


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    finding: str


def leverage(x: Sequence[float] | Array) -> Array:
    """The weights whose inner product with log y is the least-squares slope against log x."""
    centred = np.log(x) - np.log(x).mean()
    return centred / (centred @ centred)


def mean_interval(values: Array) -> Array:
    """The ends of Student's t interval for the mean over the last axis. A single value is taken as exact."""
    trials, mean = values.shape[-1], values.mean(axis=-1)
    if trials == 1:
        return np.array([mean, mean])
    half = stdtrit(trials - 1, (1 + CONFIDENCE) / 2) * values.std(axis=-1, ddof=1) / np.sqrt(trials)
    return np.array([mean - half, mean + half])


def fit_power(x: Sequence[float] | Array, y: Measurements) -> Fit:
    """A trial keeps its column of `y` at every point."""
    slopes = leverage(x) @ np.log(np.reshape(y, (len(x), -1)))
    low, high = mean_interval(slopes)
    return Fit(float(slopes.mean()), (float(low), float(high)))


def geometric_means(y: Measurements) -> tuple[list[float], list[float], list[float]]:
    """For `y` shaped (points, trials): each point's geometric mean, and the ends of its interval."""
    logs = np.log(np.reshape(y, (len(y), -1)))
    low, high = np.exp(mean_interval(logs))
    return np.exp(logs.mean(axis=1)).tolist(), low.tolist(), high.tolist()


def slope_bars(y: Measurements) -> tuple[list[float], list[float], list[float]]:
    """As `geometric_means`, with each trial's own level taken out first.

    A problem that is harder at every point moves no slope, so it widens no bar. A single point keeps its own spread.
    """
    logs = np.log(np.reshape(y, (len(y), -1)))
    return geometric_means(np.exp(logs - logs.mean(axis=0) + logs.mean()) if len(logs) > 1 else y)


def too_little_evidence(x: Sequence[float], trials: int | None) -> str | None:
    """Why no slope can be trusted, if so. `trials` is None where the values are exact."""
    if len(set(x)) < MIN_POINTS:
        return f"fewer than {MIN_POINTS} sizes"
    if max(x) < MIN_SPAN * min(x):
        return f"the sizes span less than a factor of {MIN_SPAN:g}"
    if trials is not None and trials < MIN_TRIALS:
        return f"fewer than {MIN_TRIALS} trials"
    return None


def judge_bound(fit: Fit, lowest: float, highest: float) -> Judgement:
    """For an upper bound on the exponent, which counts as matched from `lowest` to `highest`."""
    low, high = fit.interval
    if low > highest:
        return Judgement(Verdict.FAIL, "exceeds the bound")
    if high > highest:
        return Judgement(Verdict.INCONCLUSIVE, "the interval is too wide")
    return Judgement(Verdict.PASS, "matches" if low >= lowest else "within the bound")


def judge_match(fit: Fit, predicted: float, tolerance: float) -> Judgement:
    """For a prediction of the exponent itself."""
    low, high = fit.interval
    if low > predicted + tolerance or high < predicted - tolerance:
        return Judgement(Verdict.FAIL, "differs")
    if low < predicted - tolerance or high > predicted + tolerance:
        return Judgement(Verdict.INCONCLUSIVE, "the interval is too wide")
    return Judgement(Verdict.PASS, "matches")
