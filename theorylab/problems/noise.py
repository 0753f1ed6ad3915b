"""Gradient oracles that are right only on average."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from theorylab.arrays import Array, dot, squared
from theorylab.chance import Chance, Stream
from theorylab.problems.numbers import non_negative
from theorylab.problems.objectives import Objective, Quadratic, apply_each
from theorylab.problems.samples import SampleLoss


class Noise(ABC):
    """Attributes:
    fits: the kind of objective that it can be used with.
    """

    fits: ClassVar[type] = Objective

    @abstractmethod
    def gradient(self, objective: Any, x: Array, chance: Chance) -> Array:
        """An unbiased estimate of each agent's subgradient, at x shaped (trials, agents, dim)."""

    @abstractmethod
    def moments(self, objective: Any, reach: float) -> tuple[float, float]:
        """alpha and sigma^2 such that E|noise|^2 <= alpha |x|^2 + sigma^2, for x within `reach` of the origin."""


@dataclass(frozen=True)
class GradientNoise(Noise):
    """Added noise v with E[v] = 0 and E|v|^2 = relative |x|^2 + variance.

    Its entries are random signs times a scale, so it is bounded and can be enumerated, unless `gaussian` is set.
    """

    variance: float
    relative: float = 0.0
    gaussian: bool = False

    def __post_init__(self) -> None:
        for name in ("variance", "relative"):
            object.__setattr__(self, name, non_negative("noise variances", getattr(self, name)))

    def gradient(self, objective: Objective, x: Array, chance: Chance) -> Array:
        scale = np.sqrt((self.relative * squared(x) + self.variance) / objective.dim)
        return objective.subgradient(x) + scale[..., None] * chance.unit_noise(x.shape[-2:], self.gaussian)

    def moments(self, objective: Objective, reach: float) -> tuple[float, float]:
        return self.relative, self.variance


@dataclass(frozen=True)
class SampledRow(Noise):
    """Each agent uses one uniformly drawn row of its data."""

    fits = SampleLoss

    def gradient(self, objective: SampleLoss, x: Array, chance: Chance) -> Array:
        return objective.sampled_subgradient(x, chance.choose(Stream.NOISE, objective.row_choices))

    def moments(self, objective: SampleLoss, reach: float) -> tuple[float, float]:
        # E|estimate|^2 is at most (rows held) * (sum of the rows' weighted slopes)^2. The ridge adds no noise.
        return 0.0, float(np.diff(objective.offsets).max() * objective.loss_lipschitz(reach) ** 2)


@dataclass(frozen=True)
class StreamingLms(Noise):
    """Least mean squares on streaming data: agent i sees a fresh h and d = <h, c_i> + v, and uses 2 h (<h, x> - d).

    With E[h h^T] = H_i / 2, that is an estimate of the gradient of its quadratic. The unit entries behind h and v are
    random signs unless `gaussian` is set.

    Args:
        variances: of v; one number, or one for each agent.
    """

    variances: float | tuple[float, ...]
    gaussian: bool = False
    fits = Quadratic

    def __post_init__(self) -> None:
        checked = tuple(non_negative("noise variances", each) for each in np.ravel(self.variances))
        object.__setattr__(self, "variances", checked if np.ndim(self.variances) else checked[0])

    def gradient(self, objective: Quadratic, x: Array, chance: Chance) -> Array:
        draws = chance.unit_noise((objective.agents, objective.dim + 1), self.gaussian)
        scaled_regressor = apply_each(objective.roots, draws[..., :-1])  # sqrt(2) h
        residual = (
            dot(scaled_regressor, x - objective.centers) - np.sqrt(2 * np.asarray(self.variances)) * draws[..., -1]
        )
        return scaled_regressor * residual[..., None]

    def moments(self, objective: Quadratic, reach: float) -> tuple[float, float]:
        # For Gaussian entries E|noise|^2 = e^T (H^2 + H tr H) e + 2 var tr H with e = x - c_i; signs give less.
        largest, trace = objective.eigenvalues.max(axis=1), objective.eigenvalues.sum(axis=1)
        alpha = 2 * largest * (largest + trace)
        return float(alpha.max()), float(
            (alpha * squared(objective.centers) + 2 * np.asarray(self.variances) * trace).max()
        )
