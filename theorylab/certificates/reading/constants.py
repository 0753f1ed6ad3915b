"""Reads floating-point constants as the fractions that were meant.

Python has already rounded 1 - theta when a trace sees it, so theta x + (1 - theta) W x would be biased by 1e-17. Each
constant is therefore moved, by no more than that rounding, to a simple fraction or to a simple function of the other
constants. The proof is then about the method with those fractions, whichever they are.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, product

import numpy as np

ROUNDING = 2.0**-51
_LARGEST_DENOMINATOR = 10**6
_LARGEST_SHARE_MOVED = 1e-9
_MOST_RELATED = 24
_FACTORS = (Fraction(1), Fraction(-1), Fraction(1, 2), Fraction(-1, 2), Fraction(2), Fraction(-2))


def decimal(value: float) -> Fraction:
    """The shortest decimal that rounds to the float."""
    return Fraction(repr(float(value)))


def _simple(value: float) -> Fraction | None:
    near = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return near if abs(near - Fraction(value)) <= ROUNDING * abs(value) else None


def _sums(known: list[Fraction], value: float) -> Iterator[list[Fraction]]:
    """Short lists of terms, made of known constants, whose sum is near the value."""
    terms = [factor * constant for constant in dict.fromkeys([Fraction(1), *known]) for factor in _FACTORS]
    floats = np.array(terms, dtype=float)
    rest = value - floats
    for misses in (rest, rest[:, None] - floats, rest[:, None, None] - floats[:, None] - floats[: len(_FACTORS)]):
        for places in np.argwhere(np.abs(misses) <= 4 * ROUNDING * max(value, 1))[:50]:
            yield [terms[place] for place in places]
    products = [a * b for a, b in combinations_with_replacement(known, 2)]
    products += [a / b for a, b in product([Fraction(1), *known], known)]
    floats = np.array(products, dtype=float)
    for whole, sign in ((0, 1), (1, 1), (1, -1), (-1, 1)):
        for place in np.flatnonzero(np.abs(whole + sign * floats - value) <= 4 * ROUNDING * max(value, 1)):
            yield [Fraction(whole), sign * products[place]]
    yield from ([Fraction(1), -a, -b, -c] for a, b, c in combinations(known[-8:], 3))


def _relations(known: list[Fraction], value: float) -> Iterator[Fraction]:
    for terms in _sums(known, value):
        moved = abs(sum(terms) - Fraction(value))
        if moved <= min(ROUNDING * max(value, 1, *(abs(float(term)) for term in terms)), _LARGEST_SHARE_MOVED * value):
            yield sum(terms, Fraction(0))


class Constants:
    """Square roots obey more relations than any fractions can. So attempts after the first pick among them at random.

    Attributes:
        plain: whether there was nothing to pick so far.
    """

    def __init__(self, attempt: int = 0) -> None:
        self._exact: dict[float, Fraction] = {0.0: Fraction(0)}
        self._random, self.plain = np.random.default_rng(attempt) if attempt else None, True

    def _chosen(self, size: float) -> Fraction:
        known = [constant for constant in self._exact.values() if constant]
        found = _relations(known, size) if len(known) <= _MOST_RELATED else iter(())
        if self._random is None:
            return next(found, decimal(size))
        choices = list(dict.fromkeys(found)) or [decimal(size)]
        return choices[self._random.integers(len(choices))]

    def learn(self, values: Iterable[float]) -> None:
        """Settle the constants of one function together. Small ones come first, as they hold the most digits."""
        sizes = sorted({abs(float(value)) for value in values if np.isfinite(value)} - self._exact.keys())
        self._exact |= {size: simple for size in sizes if (simple := _simple(size))}
        rest = [size for size in sizes if size not in self._exact]
        self.plain &= len(rest) < 2
        for size in rest if self._random is None else self._random.permutation(rest).tolist():
            self._exact[size] = self._chosen(size)

    def __call__(self, value: float) -> Fraction:
        size = abs(float(value))
        exact = self._exact[size] if size in self._exact else _simple(size) or decimal(size)
        return exact if value >= 0 else -exact
