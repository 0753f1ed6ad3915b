"""The baselines: each method as a researcher would write it in NumPy and SciPy, for one trial.

They are vectorized over the agents, take CSR weights, and are handed their random draws ready made.
"""

import numpy as np
from scipy.special import expit


def rows_dot(a, b):
    return np.einsum("ij,ij->i", a, b)


def hinge_subgradient(signed_features, x):
    return -signed_features * (rows_dot(signed_features, x) < 1)[:, None]


def onto_ball(x, radius):
    return x * (radius / np.maximum(np.linalg.norm(x, axis=1), radius))[:, None]


def dual_averaging(weights, signed_features, radius, scale, steps):
    x, z, average = np.zeros((3, *signed_features.shape))
    for t in range(1, steps + 1):
        average += (x - average) / t
        z = weights @ z + hinge_subgradient(signed_features, x)
        x = onto_ball(-scale / t**0.5 * z, radius)
    return average


def tracking(weights, gradient, x, alpha, steps):
    y = g = gradient(x)
    for _ in range(steps):
        x = weights @ (x - alpha * y)
        previous, g = g, gradient(x)
        y = weights @ (y + g - previous)
    return x


def quadratic_gradient(hessians, minimizers, x):
    return np.einsum("nij,nj->ni", hessians, x - minimizers)


def logistic_gradient(blocks, transposed, shares, x):
    """`blocks` has each row times its label, in the columns of its agent's part of the flattened x."""
    return (transposed @ (shares * expit(-(blocks @ x.ravel())))).reshape(x.shape)


def l1_over_balls(weights, x, slopes, kinks, centers, radii, draws, proximal):
    """`draws` holds each agent's ball, step by step."""
    for t, drawn in enumerate(draws, 1):
        v = weights @ x
        if proximal:
            move = slopes / t
            v -= np.clip(v - kinks, -move, move)
        else:
            v -= slopes * np.sign(v - kinks) / t
        center = centers[drawn]
        x = center + onto_ball(v - center, radii[drawn])
    return x


def quadratics_over_half_spaces(weights, hessians, minimizers, unit_normals, bounds, draws):
    """`draws` is shaped (steps, batch, agents)."""
    x = np.zeros_like(minimizers)
    for t, batch in enumerate(draws, 1):
        x = weights @ x
        x -= np.einsum("nij,nj->ni", hessians, x - minimizers) / t
        for drawn in batch:
            normal = unit_normals[drawn]
            x -= np.maximum(rows_dot(normal, x) - bounds[drawn], 0)[:, None] * normal
    return x


def gossip(hessians, minimizers, unit_normals, bounds, events):
    """An event names two agents, and then the half-space that each draws."""
    x, updates = np.zeros_like(minimizers), [0] * len(minimizers)
    for i, j, drawn_by_i, drawn_by_j in events:
        v = (x[i] + x[j]) / 2
        for agent, drawn in ((i, drawn_by_i), (j, drawn_by_j)):
            updates[agent] += 1
            y = v - hessians[agent] @ (v - minimizers[agent]) / updates[agent]
            excess = unit_normals[drawn] @ y - bounds[drawn]
            x[agent] = y - excess * unit_normals[drawn] if excess > 0 else y
    return x


def diffusion(weights, roots, models, deviations, normals, bounds, mu, eta, draws):
    """Adapt, then combine. `draws` holds unit noise, shaped (steps, agents, dim + 1)."""
    w = np.zeros_like(models)
    for noise in draws:
        regressors = np.einsum("nij,nj->ni", roots, noise[:, :-1])
        residuals = rows_dot(regressors, w - models) - deviations * noise[:, -1]
        w = w - mu * residuals[:, None] * regressors
        w -= 2 * mu * eta * np.maximum(rows_dot(normals, w) - bounds, 0)[:, None] * normals
        w = weights @ w
    return w


def gradient_descent(weights, hessians, minimizers, alpha, steps):
    x = np.zeros_like(minimizers)
    for _ in range(steps):
        x = weights @ x - alpha * np.einsum("nij,nj->ni", hessians, x - minimizers)
    return x
