"""Convex costs that are not quadratic, and whose gradients at a chosen point are known.

Agent i's cost is <pull_i, x - center> plus a function of each entry of u = axes_i^T (x - center), which is least at 0.
Without `axes`, they are the coordinate axes.

A saved script holds the source of `Bent` and `LogSumExp`, so they use nothing but NumPy.
"""

from typing import Any

import numpy as np

from theorylab.problems.custom import CustomObjective


class Bent:
    """The curvature is `inner` for u from `low` to `high`, and `outer` elsewhere. `kink` is the weight of |u|."""

    def __init__(self, **parts: Any) -> None:
        self.parts = {name: np.array(value, dtype=float) for name, value in parts.items()}
        self.center, self.axes, self.pull = self.parts["center"], self.parts.get("axes"), self.parts["pull"]
        self.inner, self.outer, self.kink = (self.parts[name] for name in ("inner", "outer", "kink"))
        self.low, self.high = self.parts["low"], self.parts["high"]
        self.nearest = np.clip(0, self.low, self.high)
        self.smoothness = np.inf if self.kink.any() else float(np.maximum(self.inner, self.outer).max())
        self.convexity = float(np.minimum(self.inner, self.outer).min())

    def bend(self, u: Any) -> Any:
        return np.clip(u, self.low, self.high) - self.nearest

    def bend_integral(self, u: Any) -> Any:
        return self.bend(u) * (u - self.nearest - self.bend(u) / 2)

    def unbend(self, v: Any, straight: Any, bent: Any) -> Any:
        """The u with straight u + bent bend(u) = v."""
        inside = np.clip((v + bent * self.nearest) / (straight + bent), self.low, self.high)
        return (v - bent * (inside - self.nearest)) / straight

    def local(self, x: Any) -> Any:
        return x - self.center if self.axes is None else np.einsum("nji,...nj->...ni", self.axes, x - self.center)

    def turned_back(self, u: Any) -> Any:
        return u if self.axes is None else np.einsum("nij,...nj->...ni", self.axes, u)

    def value(self, x: Any) -> Any:
        u = self.local(x)
        each = self.outer * u**2 / 2 + (self.inner - self.outer) * self.bend_integral(u) + self.kink * np.abs(u)
        return (each + self.pull * (x - self.center)).sum(axis=-1)

    def gradient(self, x: Any) -> Any:
        u = self.local(x)
        slope = self.outer * u + (self.inner - self.outer) * self.bend(u) + self.kink * np.sign(u)
        return self.pull + self.turned_back(slope)

    def prox(self, x: Any, alpha: Any) -> Any:
        v = self.local(x - alpha * self.pull)
        v = v - np.clip(v, -alpha * self.kink, alpha * self.kink)
        u = self.unbend(v, 1 + alpha * self.outer, alpha * (self.inner - self.outer))
        return self.center + self.turned_back(u)

    def lipschitz(self, reach: float, order: float = 2) -> float:
        steepest = np.maximum(self.inner, self.outer).max(axis=1) * (reach + np.linalg.norm(self.center))
        return float((steepest + np.linalg.norm(self.kink, axis=1) + np.linalg.norm(self.pull, axis=1)).max())


class LogSumExp(Bent):
    """The curvature falls smoothly from `inner` at u = 0 to `outer`, over about the distance `high`."""

    def bend(self, u: Any) -> Any:
        return self.high * np.tanh(u / self.high)

    def bend_integral(self, u: Any) -> Any:
        # Two forms of log cosh. Near 0 the second would be all rounding, and fail a true lemma.
        z = np.abs(u / self.high)
        near = np.log1p(2 * np.sinh(np.minimum(z, 1) / 2) ** 2)
        return self.high**2 * np.where(z < 1, near, np.logaddexp(z, -z) - np.log(2))

    def unbend(self, v: Any, straight: Any, bent: Any) -> Any:
        # The left side is concave in |u|, so Newton's method rises to the root from this lower bound.
        target = np.abs(v) / self.high
        z = np.maximum(target / (straight + bent), (target - bent) / straight)
        for _ in range(14):
            slope = np.tanh(z)
            z = z + (target - straight * z - bent * slope) / (straight + bent * (1 - slope**2))
        return np.sign(v) * self.high * z


class BentObjective(CustomObjective):
    """It skips the tests of a user's functions, which would take longer than most runs."""

    def __init__(self, costs: Bent) -> None:
        self.costs, self.value, self.gradient, (self.agents, self.dim) = (
            costs,
            costs.value,
            costs.gradient,
            costs.pull.shape,
        )
        self._smoothness, self._convexity, self._model = costs.smoothness, costs.convexity, None

    def prox(self, x: Any, alpha: Any) -> Any:
        return self.costs.prox(x, alpha)

    def lipschitz(self, reach: float, order: float = 2) -> float:
        return self.costs.lipschitz(reach)
