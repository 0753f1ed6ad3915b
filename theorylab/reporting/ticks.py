"""The range of an axis, its ticks and their labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from theorylab.arrays import Array

# Values are drawn up to this power of ten, which leaves room for margins before floats overflow.
LARGEST_POWER = 250
_MARGIN = 0.06
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Ruler:
    limits: tuple[float, float]
    ticks: list[float]
    labels: list[str]
    minor: list[float]


def _padded(low: float, high: float, width_if_flat: float) -> tuple[float, float]:
    flat = high - low <= 1e-9 * max(abs(low), abs(high), 10.0**-LARGEST_POWER)
    margin = width_if_flat / 2 if flat else _MARGIN * (high - low)
    return low - margin, high + margin


def _round_ticks(low: float, high: float, most: int) -> list[float]:
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high)
    return [float(tick) for tick in np.asarray(ticks) if low <= tick <= high]


def _multiples(low: float, high: float, digits: Sequence[float], stride: int = 1) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = (digit * 10.0**power for power in powers if power % stride == 0 for digit in digits)
    return [tick for tick in ticks if low <= tick <= high]


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    """The plainest family of round numbers that spreads at least three over the range."""
    decades = math.log10(high) - math.log10(low)
    stride = next(stride for stride in (1, 2, 3, 4, 5, 10, 20, 50, 100, 200) if decades / stride <= most)
    for digits in ([1], [1, 3], [1, 2, 5], [1, 2, 3, 5]):
        ticks = _multiples(low, high, digits, stride)
        if stride > 1 or (len(ticks) >= 3 and math.log10(ticks[-1] / ticks[0]) >= 0.55 * decades):
            return ticks
    return _round_ticks(low, high, most)


def _scientific(tick: float, digits: int, bare_powers: bool) -> str:
    mantissa, _, exponent = f"{tick:.{digits}e}".partition("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return "0" if tick == 0 else power if bare_powers else f"{mantissa}×{power}"


def _labels(ticks: Sequence[float], log: bool) -> list[str]:
    """Labels in one notation, with as many digits as it takes to state each tick."""
    sizes = [abs(tick) for tick in ticks if tick]
    powers = log and all(math.isclose(size, 10.0 ** round(math.log10(size)), rel_tol=1e-12) for size in sizes)
    least, most = (0.01, 1000) if powers else (0.001, 99_999)
    if all(least * 0.999 <= size <= most for size in sizes):
        # Rounding first removes the noise left where a tick should be zero.
        labels = [f"{round(tick, 14) + 0.0:.12g}" for tick in ticks]
    else:
        digits = max(len(f"{size:.11e}".partition("e")[0].rstrip("0")) - 2 for size in sizes)
        labels = [_scientific(tick, digits, powers) for tick in ticks]
    return [label.replace("-", "−") for label in labels]


def _suit_as_ticks(measured: Array, low: float, high: float) -> bool:
    """Whether the measured positions are a few whole numbers, far enough apart to label and across the axis."""
    if not 2 <= measured.size <= 8 or (measured % 1).any() or measured[-1] >= 1e5:
        return False
    shares = np.log(measured) / (math.log(high) - math.log(low))
    return bool(np.diff(shares).min() >= 0.035 * (len(f"{measured[-1]:.0f}") + 0.5) and np.ptp(shares) >= 0.6)


def ruler(values: Array, log: bool, most: int, measured: Array | None = None) -> Ruler:
    """An axis that shows all `values` with up to about `most` ticks. A log axis prefers ticks at `measured`."""
    if not values.size:
        return Ruler((1.0, 10.0), [], [], [])
    low, high = float(values.min()), float(values.max())
    minor: list[float] = []
    if not log:
        low, high = _padded(low, high, abs(high) if abs(high) > 10.0**-LARGEST_POWER else 2.0)
        ticks = _round_ticks(low, high, most)
    else:
        flat = math.isclose(low, high, rel_tol=1e-8)
        low, high = (10.0**power for power in _padded(math.log10(low), math.log10(low if flat else high), 1.0))
        if measured is not None and _suit_as_ticks(measured, low, high):
            ticks = measured.tolist()
        else:
            ticks = _log_ticks(low, high, most)
            decades = math.log10(high) - math.log10(low)
            minor = _multiples(low, high, range(1, 10) if decades <= 5 else [1]) if decades <= 30 else []
    labels = _labels(ticks, log)
    return Ruler((low, high), ticks, labels, minor)
