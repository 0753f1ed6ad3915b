"""What every agent does at once, with a row for each."""

import numpy as np

from reference.instance import mixed


def gradients(instance, x):
    return np.array([cost.gradient(row) for cost, row in zip(instance.costs, x, strict=True)])


def mixed_rows(weights, x):
    return np.array([mixed(weights, x, i) for i in range(len(x))])
