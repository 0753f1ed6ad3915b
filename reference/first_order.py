"""The exact first-order methods, in the recursions of their own papers. Each generator yields x(1), x(2), ..."""

from itertools import count

import numpy as np

from reference.instance import Instance, split_sets, unlike_quadratics
from reference.sets import nearest
from reference.stacked import gradients, mixed_rows

INSTANCES = {
    "free": Instance(3, unlike_quadratics(), [[]] * 4),
    "split": Instance(3, unlike_quadratics(), split_sets()),
}


def optima():
    return {name: instance.optimum() for name, instance in INSTANCES.items()}


def gradient_descent(instance, weights, x, alpha):
    while True:
        x = mixed_rows(weights, x) - alpha * gradients(instance, x)
        yield x


def gradient_descent_limit(instance, weights, alpha):
    """The solution of x = W x - alpha grad f(x), for quadratic costs."""
    n, d = instance.agents, instance.dim
    system = np.kron(np.eye(n) - weights, np.eye(d))
    for i, cost in enumerate(instance.costs):
        system[i * d : (i + 1) * d, i * d : (i + 1) * d] += alpha * cost.hessian
    return np.linalg.solve(system, -alpha * gradients(instance, np.zeros((n, d))).ravel()).reshape(n, d)


def extra(instance, weights, x, alpha):
    """x(k+2) = (I + W) x(k+1) - (I + W) x(k) / 2 - alpha (grad f(x(k+1)) - grad f(x(k)))"""
    both = np.eye(len(x)) + weights
    old, x = x, mixed_rows(weights, x) - alpha * gradients(instance, x)
    while True:
        yield x
        old, x = (
            x,
            mixed_rows(both, x)
            - mixed_rows(both / 2, old)
            - alpha * (gradients(instance, x) - gradients(instance, old)),
        )


def gradient_tracking(instance, sequence, x, alpha):
    """DIGing, on weights that are used in turn."""
    y = gradients(instance, x)
    for k in count():
        weights = sequence[k % len(sequence)]
        old, x = x, mixed_rows(weights, x) - alpha * y
        y = mixed_rows(weights, y) + gradients(instance, x) - gradients(instance, old)
        yield x


def exact_diffusion(instance, weights, x, alpha):
    """With psi eliminated: x(k+2) = (I + W) (2 x(k+1) - x(k) - alpha (grad f(x(k+1)) - grad f(x(k)))) / 2"""
    half = (np.eye(len(x)) + weights) / 2
    old, x = x, mixed_rows(half, x - alpha * gradients(instance, x))
    while True:
        yield x
        old, x = x, mixed_rows(half, 2 * x - old - alpha * (gradients(instance, x) - gradients(instance, old)))


def nids(instance, weights, x, alpha):
    """z(k+1) = z(k) - x(k) + (I + W) (2 x(k) - x(k-1) - alpha (grad f(x(k)) - grad f(x(k-1)))) / 2, x = P[z]"""
    half = (np.eye(len(x)) + weights) / 2
    z = x - alpha * gradients(instance, x)
    while True:
        old, x = x, np.array([nearest(held, row) for held, row in zip(instance.sets, z, strict=True)])
        yield x
        z = z - x + mixed_rows(half, 2 * x - old - alpha * (gradients(instance, x) - gradients(instance, old)))


def subgradient_push(instance, arcs, x, step):
    """Nedić and Olshevsky's z(t), on arcs (sender, receiver). Every agent also sends to itself."""
    n = len(x)
    arcs = {*arcs, *((i, i) for i in range(n))}
    out_degree = [sum(sender == j for sender, _ in arcs) for j in range(n)]
    y = np.ones(n)
    for t in count(1):
        w = np.array([sum(x[j] / out_degree[j] for j in range(n) if (j, i) in arcs) for i in range(n)])
        y = np.array([sum(y[j] / out_degree[j] for j in range(n) if (j, i) in arcs) for i in range(n)])
        z = w / y[:, None]
        x = w - step(t) * gradients(instance, z)
        yield z
