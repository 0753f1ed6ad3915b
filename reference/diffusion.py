"""Towfic and Sayed's penalized diffusion, and their consensus baseline."""

import math

import cvxpy as cp
import numpy as np

from reference.instance import Instance, minimize, mixed, split_sets, unlike_quadratics
from reference.sets import Ball, HalfSpace, Hyperplane, nearest

ETA, RHO = 4.0, 0.5
KINDS = ("quadratic", "cubic", "smoothed")
INSTANCES = {
    "split": Instance(3, unlike_quadratics(), split_sets()),
    # An equality, a curved inequality, and an agent that holds nothing.
    "mixed": Instance(
        3,
        unlike_quadratics(),
        [[Hyperplane(np.array([0.6, 0.0, 0.8]), 0.5)], [], [Ball(np.zeros(3), 1.2)], [HalfSpace(np.eye(3)[1], 2.0)]],
    ),
}


def delta(kind, level, rho):
    """The penalty of an inequality at this level, and its slope."""
    if level <= 0:
        return 0.0, 0.0
    if kind == "smoothed":
        return math.hypot(level, rho) - rho, level / math.hypot(level, rho)
    return (level**2, 2 * level) if kind == "quadratic" else (level**3, 3 * level**2)


def penalty(sets, x, kind, rho):
    """p_k(x) and its gradient."""
    value, gradient = 0.0, np.zeros(len(x))
    for each in sets:
        level = each.level(x)
        cost, slope = (level**2, 2 * level) if isinstance(each, Hyperplane) else delta(kind, level, rho)
        value, gradient = value + cost, gradient + slope * each.level_gradient(x)
    return value, gradient


def _penalty_expression(each, x, kind):
    level = each.level_expression(x)
    if isinstance(each, Hyperplane):
        return cp.square(level)
    if kind == "smoothed":
        return cp.norm(cp.hstack([cp.pos(level), RHO])) - RHO
    return cp.pos(level) ** (2 if kind == "quadratic" else 3)


def penalized_optimum(instance, kind):
    """Of the mean over the agents of J_k + eta p_k."""

    def objective(x):
        penalties = sum(_penalty_expression(each, x, kind) for held in instance.sets for each in held)
        return instance.expression(x) + ETA * penalties / instance.agents

    return minimize(instance.dim, objective)


def optima():
    penalized = {f"{name}, {kind}": penalized_optimum(one, kind) for name, one in INSTANCES.items() for kind in KINDS}
    return {name: instance.optimum() for name, instance in INSTANCES.items()} | penalized


def diffusion(instance, first, second, w, mu, eta, kind, rho):
    """(31). As in the paper, entry (l, k) of a combination matrix is agent k's weight on agent l."""
    psi = []
    for k, cost in enumerate(instance.costs):
        phi = mixed(first.T, w, k)
        zeta = phi - mu * cost.gradient(phi)
        psi.append(zeta - mu * eta * penalty(instance.sets[k], zeta, kind, rho)[1])
    return {"x": [mixed(second.T, psi, k) for k in range(instance.agents)]}


def consensus(instance, combination, w, mu):
    """(27)."""
    moved = [mixed(combination.T, w, k) - mu * cost.gradient(w[k]) for k, cost in enumerate(instance.costs)]
    return {"x": [nearest(instance.all_sets, point) for point in moved]}
