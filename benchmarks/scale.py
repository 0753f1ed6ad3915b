"""Time and peak memory on very large inputs. Each runs in a fresh process, so that the peak is its own."""

import multiprocessing
import re
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import theorylab as tl
from benchmarks.tables import Table, number
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup
from theorylab.problems.instances import sphere_samples

SMALL_GRID, LARGE_GRID = 316**2, 1000**2
# Measuring evaluates the whole objective at every agent, so the agents share out a small data set.
GRID_ROWS = 32
CCAT_ROWS, CCAT_FEATURES, CCAT_DENSITY = 804_414, 47_236, 0.0016


def peak_gigabytes() -> float:
    if Path("/proc/self/status").exists():  # on Linux, getrusage would count the parent's peak too
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def run_on_grid(agents: int) -> tl.Run:
    problem = tl.data_problem(*sphere_samples(np.random.default_rng(0), GRID_ROWS), agents)
    return tl.run("dual-averaging", problem, f"grid:{agents}", 100, jobs=1, compiled="always")


def grid(agents: int) -> dict[str, float]:
    run_on_grid(100)  # loads the libraries and the loop
    resting, began = peak_gigabytes(), time.perf_counter()
    run = run_on_grid(agents)
    whole, peak = time.perf_counter() - began, peak_gigabytes()
    if run.status != "finished":
        raise RuntimeError(f"the run on {agents:,} agents {run.status}")
    return {"loop": run.seconds, "whole": whole, "peak": peak, "added": peak - resting}


def sparse_examples(rows: int) -> tuple[sp.csr_array, np.ndarray]:
    """Unit rows with one entry in each of a number of equal bands of columns, labelled by a random hyperplane."""
    rng, per_row = np.random.default_rng(0), round(CCAT_DENSITY * CCAT_FEATURES)
    band = CCAT_FEATURES // per_row
    columns = rng.integers(band, size=(rows, per_row), dtype=np.int32)
    columns += band * np.arange(per_row, dtype=np.int32)
    values = rng.random((rows, per_row))
    values /= np.sqrt(np.einsum("ij,ij->i", values, values))[:, None]
    offsets = per_row * np.arange(rows + 1, dtype=np.int32)
    features = sp.csr_array((values.ravel(), columns.ravel(), offsets), shape=(rows, CCAT_FEATURES))
    return features, np.where(features @ rng.standard_normal(CCAT_FEATURES) > 0, 1.0, -1.0)


def drsvm(rows: int) -> dict[str, float]:
    def prepare(examples: tuple[sp.csr_array, np.ndarray]) -> Any:
        setup = Setup.of(tl.svm_problem(*examples, 10), tl.network("complete:10"))
        return simulate(tl.algorithm("random-projection", batch=1000), setup)

    prepare(sparse_examples(100)).advance(1)  # loads Numba
    examples, began = sparse_examples(rows), time.perf_counter()
    simulation = prepare(examples)
    simulation.advance(20)
    whole = time.perf_counter() - began
    if not simulation.finite().all():
        raise RuntimeError("DrSVM diverged")
    return {"whole": whole, "peak": peak_gigabytes()}


def in_fresh_process(function: Callable[[int], dict[str, float]], size: int) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, size).result()


def measure(repeats: int) -> Iterator[Table]:
    """These runs are long enough to be made once."""
    table = Table("Scale", ["measure", "value"])
    small, large = in_fresh_process(grid, SMALL_GRID), in_fresh_process(grid, LARGE_GRID)
    svm = in_fresh_process(drsvm, CCAT_ROWS)
    for name, value in (
        ("grid of a million, 100 steps: seconds in the loop", large["loop"]),
        ("the same: seconds with building and measuring", large["whole"]),
        ("the same: peak GB", large["peak"]),
        ("ten times the agents: ratio of seconds in the loop", large["loop"] / small["loop"]),
        ("ten times the agents: ratio of all seconds", large["whole"] / small["whole"]),
        ("ten times the agents: ratio of added memory", large["added"] / small["added"]),
        (f"DrSVM, {CCAT_ROWS:,} x {CCAT_FEATURES:,}, 20 iterations: seconds with building", svm["whole"]),
        ("the same: peak GB", svm["peak"]),
    ):
        table.add(name, number(value))
    yield table
