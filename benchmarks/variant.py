"""A user's classes, with no compiled code of their own, against plain loops, the built-in method and C."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

import theorylab as tl
from benchmarks import baselines, in_c
from benchmarks.outside import Unavailable
from benchmarks.racing import Case, race
from benchmarks.tables import RatioTable, Table

# The graph, the trials and the steps.
TRACKING = (("cycle:5", 1, 20_000), ("cycle:100", 1, 10_000), ("grid:900", 16, 1_000))
DUAL_AVERAGING = {"cycle:100": 20_000, "grid:900": 2_500}
W8A_ROWS, W8A_FEATURES, W8A_DENSITY = 49_749, 300, 0.0388
SHARE = 0.05


class Tracking(tl.Algorithm):
    def init(self, x0, env):
        g = env.subgradient(x0)
        return {"x": x0, "y": g, "g": g}

    def step(self, state, env):
        x = env.mix(state["x"] - SHARE / env.smoothness * state["y"])
        g = env.subgradient(x)
        return {"x": x, "y": env.mix(state["y"] + g - state["g"]), "g": g}


class DualAveraging(tl.Algorithm):
    def init(self, x0, env):
        return {"x": 0 * x0, "z": 0 * x0, "average": 0 * x0}

    def step(self, state, env):
        z = env.mix(state["z"]) + env.subgradient(state["x"])
        alpha = env.R * math.sqrt(env.gap) / (4 * env.L * math.sqrt(env.k + 1))
        average = state["average"] + (state["x"] - state["average"]) / (env.k + 1)
        return {"x": env.project(-alpha * z), "z": z, "average": average}

    def estimate(self, state):
        return state["average"]


def sparse_logistic(rows: int, agents: int, steps: int) -> Case:
    """Binary features of w8a's width and density. As there, the rows differ much in length."""
    rng = np.random.default_rng(0)
    features = sp.csr_array(rng.random((rows, W8A_FEATURES)) < rng.exponential(W8A_DENSITY, (rows, 1)), dtype=float)
    labels = np.where(features @ rng.standard_normal(W8A_FEATURES) + rng.standard_normal(rows) > 0, 1.0, -1.0)
    return Case(tl.data_problem(features, labels, agents, loss="logistic", radius=None), f"cycle:{agents}", steps)


def measure(repeats: int) -> Iterator[Table]:
    table = RatioTable("A user's class")
    for graph, trials, steps in TRACKING:
        case = Case("quadratic", graph, steps)
        results = race([baselines.tracking(case, SHARE), case.library(Tracking, trials)], repeats)
        table.compare(f"tracking, quadratics, {graph}, {trials} trial{'s' if trials > 1 else ''}", *results)
    case = sparse_logistic(W8A_ROWS, 20, 300)
    results = race([baselines.tracking(case, SHARE), case.library(Tracking)], repeats)
    table.compare("tracking, sparse logistic loss, cycle:20, 1 trial", *results)
    for graph, steps in DUAL_AVERAGING.items():
        case = Case("hinge", graph, steps)
        rivals = [replace(case.library("dual-averaging", in_c.TRIALS), name="the built-in")]
        try:
            rivals.append(in_c.dual_averaging(case))
        except Unavailable as reason:
            table.notes.append(f"The C loop was skipped: {reason}.")
        ours, *others = race([case.library(DualAveraging, in_c.TRIALS), *rivals], repeats)
        for other in others:
            table.compare(f"dual averaging, hinge, {graph}, {in_c.TRIALS} trials", other, ours)
    yield table
