"""What a check is given, and what it gives back."""

from dataclasses import dataclass, replace
from typing import Any

from theorylab.algorithms.base import Algorithm
from theorylab.arrays import Array
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.validation.scenarios import Instance
from theorylab.verdicts import Verdict


@dataclass(frozen=True)
class Finding:
    """Attributes:
    lhs, rhs: what was measured, and what it was held against.
    cause: for a failure, the likely one.
    """

    verdict: Verdict
    detail: str
    lhs: float | None = None
    rhs: float | None = None
    cause: str | None = None


def passed(detail: str) -> Finding:
    return Finding(Verdict.PASS, detail)


def failed(detail: str, lhs: Any, rhs: Any, cause: str) -> Finding:
    return Finding(
        Verdict.FAIL, detail, None if lhs is None else float(lhs), None if rhs is None else float(rhs), cause
    )


def undecided(detail: str) -> Finding:
    return Finding(Verdict.INCONCLUSIVE, detail)


@dataclass(frozen=True)
class Trial:
    """An algorithm on an instance. A long run takes 2^`octaves` steps, and up to 2^`most_octaves` if it must."""

    algorithm: Algorithm
    instance: Instance
    seed: int
    octaves: int
    most_octaves: int

    def setup(self, trials: int, gains: Array | None = None) -> Setup:
        return replace(
            Setup.of(self.instance.problem, self.instance.network, trials, self.seed, compiled=False), gains=gains
        )

    def simulation(self, trials: int, gains: Array | None = None) -> Simulation:
        return Simulation(self.algorithm, self.setup(trials, gains))
