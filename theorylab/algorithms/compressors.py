"""Ways to send a vector in fewer bits, for `env.exchange`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from theorylab.arrays import Array, norm
from theorylab.chance import Chance, Stream
from theorylab.errors import require_count

FLOAT_BITS = 64


class Compressor(ABC):
    """Attributes:
    unbiased: whether E C(a) = a.
    """

    unbiased: ClassVar[bool]

    @abstractmethod
    def compress(self, a: Array, chance: Chance) -> Array:
        """C of each row of `a`, which is shaped (trials, agents, width)."""

    @abstractmethod
    def variance(self, width: int) -> float:
        """omega with E|C(a) - a|^2 <= omega |a|^2."""

    @abstractmethod
    def bits(self, width: int) -> int:
        """In one message."""

    def contraction(self, width: int) -> float:
        """delta with E|s C(a) - a|^2 <= (1 - delta) |a|^2, where s = `scale(width)`."""
        return self.scale(width) if self.unbiased else 1 - self.variance(width)

    def scale(self, width: int) -> float:
        """The factor that makes C contract: 1 / (1 + omega) if it is unbiased, and otherwise 1."""
        return 1 / (1 + self.variance(width)) if self.unbiased else 1.0


@dataclass(frozen=True)
class _Sparsifier(Compressor):
    k: int

    def __post_init__(self) -> None:
        require_count("the number of entries kept", self.k)
        object.__setattr__(self, "k", int(self.k))

    def kept(self, width: int) -> int:
        return min(self.k, width)

    def bits(self, width: int) -> int:
        return width * FLOAT_BITS if self.k >= width else self.k * (FLOAT_BITS + (width - 1).bit_length())


class TopK(_Sparsifier):
    """Keeps the k entries of largest size; of equal ones, the first. Each is sent with its position."""

    unbiased = False

    def compress(self, a: Array, chance: Chance) -> Array:
        size, k = np.abs(a), self.kept(a.shape[-1])
        threshold = np.sort(size, axis=-1)[..., -k, None]
        above, tied = size > threshold, size == threshold
        return a * (above | (tied & (np.cumsum(tied, axis=-1) <= k - above.sum(axis=-1, keepdims=True))))

    def variance(self, width: int) -> float:
        return 1 - self.kept(width) / width


class RandK(_Sparsifier):
    """Keeps k entries at random, and multiplies them by width / k. Each is sent with its position."""

    unbiased = True

    def compress(self, a: Array, chance: Chance) -> Array:
        k = self.kept(a.shape[-1])
        return a * chance.subsets(Stream.NOISE, a.shape[-2:], k) * (a.shape[-1] / k)

    def variance(self, width: int) -> float:
        return width / self.kept(width) - 1


@dataclass(frozen=True)
class Quantize(Compressor):
    """Rounds each entry at random to a multiple of |a| / levels (Alistarh, Grubic, Li, Tomioka and Vojnović, "QSGD").

    A message holds the norm, and one of 2 levels + 1 values for each entry.
    """

    levels: int
    unbiased = True

    def __post_init__(self) -> None:
        require_count("the number of levels", self.levels)
        object.__setattr__(self, "levels", int(self.levels))

    def compress(self, a: Array, chance: Chance) -> Array:
        unit = norm(a)[..., None] / self.levels
        multiple = np.abs(a) / np.where(unit > 0, unit, 1.0)
        below = np.floor(multiple)
        return np.sign(a) * unit * (below + chance.flips(Stream.NOISE, a.shape[-2:], multiple - below))

    def variance(self, width: int) -> float:
        # An entry's variance is unit^2 p (1 - p), where p is at most the entry's multiple.
        return min(width / (4 * self.levels**2), math.sqrt(width) / self.levels)

    def bits(self, width: int) -> int:
        return FLOAT_BITS + width * (2 * self.levels).bit_length()
