"""Decentralized gradient descent in tvopt: its proximal gradient method with no proximal term."""

from importlib.metadata import version

import numpy as np
from tvopt import costs, distributed_solvers, networks

NAME = f"tvopt {version('tvopt')}"


def prepare(weights, hessians, minimizers, alpha, steps):
    adjacency = (weights > 0) & ~np.eye(len(weights), dtype=bool)
    parts = [costs.Quadratic(hessian, -hessian @ point) for hessian, point in zip(hessians, minimizers, strict=True)]
    problem = {"f": costs.SeparableCost(parts), "network": networks.Network(adjacency.astype(int), weights)}
    return lambda: distributed_solvers.dpgm(problem, float(alpha), num_iter=int(steps))[:, 0, :].T
