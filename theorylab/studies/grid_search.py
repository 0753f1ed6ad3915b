"""The search behind all tuning by runs: a geometric grid that widens while its edge is among the best."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

Score: TypeAlias = tuple[float, ...]  # the least is the best
UNFINISHED: Score = (math.inf,)  # the run was cut short
WORST: Score = (math.inf, math.inf)  # it diverged
RATIO = 2**0.5
_WIDENING = 8


@dataclass(frozen=True)
class Grid:
    """A point of the grid is a power of `RATIO`.

    Attributes:
        first: the powers to start with.
        furthest: it widens no more once an end is this far from 0.
        halvings: how often the spacing is then halved on both sides of the best.
    """

    first: range
    furthest: int
    halvings: int = 0


@dataclass(frozen=True)
class Found:
    """The least of the powers that share the best score, and the ends of the grid that was tried."""

    power: float
    score: Score
    ends: tuple[int, int]
    is_at_edge: bool


def _best_powers(scores: Mapping[int, Score]) -> list[int]:
    least = min(scores.values())
    return [power for power, score in scores.items() if score == least < UNFINISHED]


def _has_levelled(scores: Mapping[int, Score]) -> bool:
    """An edge that only ties with powers well inside the grid promises nothing beyond it."""
    return len(_best_powers(scores)) > _WIDENING


def _next_powers(scores: Mapping[int, Score], furthest: int) -> Sequence[int]:
    if _has_levelled(scores):
        return ()
    low, high, best, kinds = min(scores), max(scores), _best_powers(scores), set(scores.values())
    above = range(high + 1, high + 1 + _WIDENING) if high < furthest else ()
    below = range(low - _WIDENING, low) if low > -furthest else ()
    if above and (high in best or kinds == {UNFINISHED}):
        return above
    if below and (low in best or scores[low] == WORST):
        return below
    return above if kinds == {WORST} else ()


def search(grid: Grid, scores_of: Callable[[Sequence[float], Score], Sequence[Score]]) -> Found:
    """`scores_of` gets several powers, which it may run side by side, and the score to beat, to cut losers short."""
    scores: dict[int, Score] = {}
    powers: Sequence[int] = grid.first
    while powers:
        scores |= zip(powers, scores_of(powers, min(scores.values(), default=WORST)), strict=True)
        powers = _next_powers(scores, grid.furthest)
    low, high, least = min(scores), max(scores), min(scores.values())
    best: float = min(power for power, score in scores.items() if score == least)
    for halving in range(1, grid.halvings + 1) if least < UNFINISHED else ():
        beside = [power for power in (best + 0.5**halving, best - 0.5**halving) if low < power < high]
        for power, score in zip(beside, scores_of(beside, least), strict=True):
            if score < least:
                best, least = power, score
    return Found(best, least, (low, high), best in (low, high) and not _has_levelled(scores))
