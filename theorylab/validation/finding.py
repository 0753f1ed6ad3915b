"""What a check is given, and what it gives back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import SupportsFloat, TypeAlias

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.instances.scenarios import Instance
from theorylab.verdicts import Verdict

Curve: TypeAlias = tuple[tuple[int, float], ...]
EXACT = ("converges", "linear_rate", "rate_t", "rate_gap")
WORST_FIRST = (Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.PASS, Verdict.SKIPPED)
# A long run takes 2^16 steps. If it is undecided it may double twice more, or seven times if it is compiled.
_OCTAVES, _SPARE_OCTAVES, _MORE_IF_COMPILED = 16, 2, 5


@dataclass(frozen=True)
class Finding:
    """Attributes:
    lhs, rhs: what was measured, and what it was held against.
    cause: for a failure, the likely one.
    curve: steps, with the worst agent's distance from the optimum.
    is_unstable: whether the run that failed blew up or kept swinging, and did not come to rest.
    """

    verdict: Verdict
    detail: str
    lhs: float | None = None
    rhs: float | None = None
    cause: str | None = None
    curve: Curve = ()
    is_unstable: bool = False


def passed(detail: str) -> Finding:
    return Finding(Verdict.PASS, detail)


def failed(detail: str, lhs: SupportsFloat | None, rhs: SupportsFloat | None, cause: str) -> Finding:
    return Finding(
        Verdict.FAIL, detail, None if lhs is None else float(lhs), None if rhs is None else float(rhs), cause
    )


def undecided(detail: str) -> Finding:
    return Finding(Verdict.INCONCLUSIVE, detail)


@dataclass(frozen=True)
class Trial:
    """An algorithm on an instance.

    Attributes:
        octaves: a long run takes 2^octaves steps.
        spare_octaves: how often an undecided run may double. A compiled one may do so more often.
        compiled: whether long runs may be compiled.
    """

    algorithm: Algorithm
    instance: Instance
    seed: int
    octaves: int = 0
    spare_octaves: int = 0
    compiled: bool = True

    @classmethod
    def long(cls, algorithm: Algorithm, instance: Instance, seed: int, thorough: bool) -> "Trial":
        return cls(algorithm, instance, seed, _OCTAVES + 2 if thorough else _OCTAVES, _SPARE_OCTAVES)

    def setup(self, trials: int) -> Setup:
        return Setup.of(self.instance.problem, self.instance.network, trials, self.seed, compiled=False)

    def simulation(self, trials: int) -> Simulation:
        """By the plain step."""
        return Simulation(self.algorithm, self.setup(trials))

    @cached_property
    def is_fast(self) -> bool:
        return simulate(self.algorithm, replace(self.setup(1), compiled=self.compiled)).compiled

    @cached_property
    def is_random(self) -> bool:
        """Whether two trials differ within their first steps."""
        pair = self.simulation(2)
        pair.advance(24)
        return any(not np.allclose(one, other, rtol=1e-9, atol=0, equal_nan=True) for one, other in pair.state.values())

    @property
    def most_octaves(self) -> int:
        return self.octaves + self.spare_octaves + (_MORE_IF_COMPILED if self.spare_octaves and self.is_fast else 0)
