"""The soft-margin SVM in Lee and Nedić's form. A point is x = (y, xi): a classifier, then a slack for each example."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from theorylab.arrays import Array, Matrix, dot, row_norms, squared
from theorylab.problems.numbers import positive
from theorylab.problems.objectives import Objective
from theorylab.problems.polyhedra import LinearSystem, Polyhedral
from theorylab.problems.samples import checked_data
from theorylab.problems.terms import Term, linear, squares


class SvmComponent(Polyhedral):
    """For each example j, the two half-spaces b_j <a_j, y> + xi_j >= 1 and xi_j >= 0."""

    def __init__(self, features: Matrix, labels: ArrayLike) -> None:
        features, self.labels = checked_data(features, labels, signed=True)
        self.features = sp.csr_array(features)
        self.count, self.width = self.features.shape
        self.dim = self.width + self.count
        self.squared_lengths = row_norms(self.features) ** 2

    def project(self, x: Array, index: Array | int = 0) -> Array:
        projected = np.array(x, dtype=float, order="C")
        self.project_in_place(projected, index)
        return projected

    def project_in_place(self, x: Array, index: Array | int) -> None:
        """For contiguous points. It touches only each example's nonzero features and its slack."""
        points, examples = x.reshape(-1, self.dim), np.broadcast_to(index, x.shape[:-1]).ravel()
        starts, sizes = (
            self.features.indptr[examples],
            self.features.indptr[examples + 1] - self.features.indptr[examples],
        )
        owners = np.repeat(np.arange(len(points)), sizes)
        entries = np.arange(len(owners)) + (starts - np.cumsum(sizes) + sizes)[owners]
        touched, signed = (
            (owners, self.features.indices[entries]),
            self.features.data[entries] * self.labels[examples][owners],
        )
        length, slack_at = self.squared_lengths[examples], (np.arange(len(points)), self.width + examples)
        shortfall, slack = 1 - np.bincount(owners, signed * points[touched], len(points)), points[slack_at]
        # The margin's multiplier m solves m * length + max(0, slack + m) = shortfall. The left side is the larger of
        # two increasing lines, so m is the smaller of their roots.
        without_slack = np.divide(shortfall, length, out=np.full(len(points), np.inf), where=length > 0)
        multiplier = np.maximum(0, np.minimum((shortfall - slack) / (length + 1), without_slack))
        points[touched] += multiplier[owners] * signed
        points[slack_at] = np.maximum(0, slack + multiplier)

    def build_system(self) -> LinearSystem:
        slacks = sp.eye_array(self.count)
        matrix = -sp.block_array([[self.features * self.labels[:, None], slacks], [None, slacks]], format="csr")
        bounds = np.repeat([-1.0, 0.0], self.count)
        return LinearSystem(matrix, bounds, np.tile(np.arange(self.count), 2), np.zeros(2 * self.count, dtype=bool))


class SoftMargin(Objective):
    """f_i(y, xi) = |y|^2 / (2 agents) + cost * (the sum of agent i's slacks). Their sum is the SVM's objective."""

    def __init__(self, width: int, owners: Array, agents: int, cost: float) -> None:
        self.width, self.owners, self.agents = width, owners, int(agents)
        self.cost = positive("the SVM's cost C", cost)
        self.dim = width + len(owners)
        self._own_slacks = np.append(np.full(width, -1), owners) == np.arange(agents)[:, None]

    @property
    def smoothness(self) -> float:
        return 1 / self.agents

    def values(self, x: Array) -> Array:
        return squared(x[..., : self.width]) / (2 * self.agents) + self.cost * dot(self._own_slacks, x)

    def mean(self, x: Array) -> Array:
        return (squared(x[..., : self.width]) / 2 + self.cost * x[..., self.width :].sum(axis=-1)) / self.agents

    def subgradient(self, x: Array) -> Array:
        return np.where(np.arange(self.dim) < self.width, x / self.agents, self.cost * self._own_slacks)

    def prox(self, x: Array, alpha: float | Array) -> Array:
        damping = np.where(np.arange(self.dim) < self.width, 1 + alpha / self.agents, 1)
        return x - alpha * self.subgradient(x) / damping

    def lipschitz(self, reach: float, order: float = 2) -> float:
        return float(np.hypot(reach / self.agents, self.cost * np.sqrt(np.bincount(self.owners).max())))

    def terms(self) -> list[Term]:
        is_slack = np.arange(self.dim) >= self.width
        return [linear(is_slack * self.cost / self.agents), *squares(~is_slack / self.agents)]
