"""The certified optimum against a plain CVXPY solve, in processor seconds."""

import math
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import theorylab as tl
from benchmarks.tables import Table, number

RADIUS = 5.0


def census() -> tuple[str, Any, np.ndarray]:
    """a9a, if THEORYLAB_DATA has it; otherwise one-hot data of its shape."""
    path = Path(os.environ.get("THEORYLAB_DATA", "."), "svm", "a9a.gz")
    if path.exists():
        data = tl.read_data(path)
        return "a9a", data.features, data.labels
    rng, rows, levels = np.random.default_rng(0), 32_561, [9] * 13 + [6]
    blocks = [sp.eye_array(k, format="csr")[rng.choice(k, rows, p=rng.dirichlet(np.ones(k)))] for k in levels]
    features = sp.hstack(blocks, format="csr")
    scores = features @ rng.standard_normal(features.shape[1]) + 2 * rng.standard_normal(rows)
    return "random data shaped like a9a", features, np.where(scores > np.quantile(scores, 0.75), 1.0, -1.0)


def plain(features: Any, labels: np.ndarray) -> float:
    x = cp.Variable(features.shape[1])
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, features @ x))) / len(labels)
    return cp.Problem(cp.Minimize(loss), [cp.norm(x) <= RADIUS]).solve(solver="CLARABEL")


def certified(features: Any, labels: np.ndarray) -> float:
    return tl.solve(tl.data_problem(features, labels, radius=RADIUS)).value


def measure(repeats: int) -> Iterator[Table]:
    name, features, labels = census()
    seconds: dict[Callable[..., float], float] = {plain: math.inf, certified: math.inf}
    values = {}
    for _ in range(min(repeats, 3)):
        for solve in seconds:
            began = time.process_time()
            values[solve] = solve(features, labels)
            seconds[solve] = min(seconds[solve], time.process_time() - began)
    if abs(values[plain] - values[certified]) > 1e-6:
        raise SystemExit(f"the optima differ: {values[plain]} and {values[certified]}")
    ratio = seconds[certified] / seconds[plain]
    table = Table("The optimum", ["data", "value", "plain CVXPY s", "theorylab s", "ratio"])
    table.add(name, f"{values[certified]:.8f}", *map(number, (*seconds.values(), ratio)))
    table.notes.append("The mean hinge loss over the ball of radius 5, in processor seconds. Both use Clarabel.")
    yield table
