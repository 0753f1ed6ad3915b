"""Push-pull, Push-DIGing and GT-SVRG. `step` gives each agent's step from its push-sum weight."""

from itertools import count

import numpy as np

from reference.compressed import jointly
from reference.costs import MeanLoss
from reference.stacked import gradients, mixed_rows


def directed_weights(n, arcs):
    """Equal shares on arcs (sender, receiver) and loops: by receiver, so rows sum to 1, and by sender."""
    links = np.array([[i == j or (j, i) in arcs for j in range(n)] for i in range(n)], dtype=float)
    return links / links.sum(axis=1, keepdims=True), links / links.sum(axis=0)


def push_pull(instance, pull, push, x, step):
    y, v = gradients(instance, x), np.ones(len(x))
    while True:
        old, x = x, mixed_rows(pull, [x[i] - step(v[i]) * y[i] for i in range(len(x))])
        y, v = mixed_rows(push, y) + gradients(instance, x) - gradients(instance, old), mixed_rows(push, v)
        yield x


def push_diging(instance, sequence, x, step):
    u, y, v = x, gradients(instance, x), np.ones(len(x))
    for k in count():
        push = sequence[k % len(sequence)]
        u, v = mixed_rows(push, [u[i] - step(v[i]) * y[i] for i in range(len(x))]), mixed_rows(push, v)
        old, x = x, u / v[:, None]
        y = mixed_rows(push, y) + gradients(instance, x) - gradients(instance, old)
        yield x


def gt_svrg(instance, weights, state, alpha, p):
    """Every outcome of one step, in which each agent draws one row of its `MeanLoss`."""
    x = mixed_rows(weights, state["x"]) - alpha * state["tracker"]

    def draws(cost, point, snapshot):
        rows = [MeanLoss(cost.loss, cost.features[[j]], cost.targets[[j]]) for j in range(len(cost.targets))]
        return [
            (
                chance / len(rows),
                [tau, cost.gradient(tau), row.gradient(point) - row.gradient(tau) + cost.gradient(tau)],
            )
            for chance, tau in ((p, point), (1 - p, snapshot))
            for row in rows
        ]

    outcomes = []
    for chance, drawn in jointly(map(draws, instance.costs, x, state["snapshot"])):
        tau, full, v = drawn.swapaxes(0, 1)
        y = mixed_rows(weights, state["tracker"]) + v - state["gradient"]
        outcomes.append((chance, {"x": x, "tracker": y, "gradient": v, "snapshot": tau, "snapshot_gradient": full}))
    return outcomes
