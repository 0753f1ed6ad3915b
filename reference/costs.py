"""One agent's cost: its value, a subgradient, and its CVXPY form."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np


@dataclass
class Quadratic:
    """(x - center)^T hessian (x - center) / 2"""

    hessian: np.ndarray
    center: np.ndarray

    def value(self, x):
        return (x - self.center) @ self.hessian @ (x - self.center) / 2

    def gradient(self, x):
        return self.hessian @ (x - self.center)

    def prox(self, x, alpha):
        return np.linalg.solve(np.eye(len(x)) + alpha * self.hessian, x + alpha * self.hessian @ self.center)

    def expression(self, x):
        return cp.quad_form(x - self.center, cp.psd_wrap(self.hessian)) / 2


@dataclass
class Distances:
    """sum_j weights_j |x_j - center_j|"""

    weights: np.ndarray
    center: np.ndarray

    def value(self, x):
        return self.weights @ np.abs(x - self.center)

    def gradient(self, x):
        return self.weights * np.sign(x - self.center)

    def prox(self, x, alpha):
        offset = x - self.center
        return self.center + np.sign(offset) * np.maximum(np.abs(offset) - alpha * self.weights, 0)

    def expression(self, x):
        return self.weights @ cp.abs(x - self.center)


# For a prediction u and a target y: the loss, its slope, and its CVXPY form.
LOSSES = {
    "hinge": (lambda u, y: max(0, 1 - y * u), lambda u, y: -y * (y * u < 1), lambda u, y: cp.pos(1 - y * u)),
    "logistic": (
        lambda u, y: np.log1p(np.exp(-y * u)),
        lambda u, y: -y / (1 + np.exp(y * u)),
        lambda u, y: cp.logistic(-y * u),
    ),
    "least-squares": (lambda u, y: (u - y) ** 2 / 2, lambda u, y: u - y, lambda u, y: cp.square(u - y) / 2),
    "absolute": (lambda u, y: abs(u - y), lambda u, y: np.sign(u - y), lambda u, y: cp.abs(u - y)),
    "huber": (
        lambda u, y: (u - y) ** 2 / 2 if abs(u - y) <= 1 else abs(u - y) - 0.5,
        lambda u, y: u - y if abs(u - y) <= 1 else np.sign(u - y),
        lambda u, y: cp.huber(u - y) / 2,
    ),
    "linear": (lambda u, y: y * u, lambda u, y: y, lambda u, y: y * u),
}


@dataclass
class MeanLoss:
    """The mean of loss(<a, x>, y) over the rows a of `features` and their targets y."""

    loss: str
    features: np.ndarray
    targets: np.ndarray

    def _mean(self, term):
        return sum(term(a, y) for a, y in zip(self.features, self.targets, strict=True)) / len(self.targets)

    def value(self, x):
        return self._mean(lambda a, y: LOSSES[self.loss][0](a @ x, y))

    def gradient(self, x):
        return self._mean(lambda a, y: LOSSES[self.loss][1](a @ x, y) * a)

    def expression(self, x):
        return self._mean(lambda a, y: LOSSES[self.loss][2](a @ x, y))
