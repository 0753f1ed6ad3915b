"""Time and peak memory of each reader on an input and on one ten times as large."""

import gzip
import math
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.io
from sklearn.datasets import dump_svmlight_file

from benchmarks.tables import Table
from theorylab.readers import read_data, read_graph

FEATURES = 20


def examples(rows: int) -> tuple[np.ndarray, np.ndarray]:
    generator = np.random.default_rng(0)
    return generator.normal(size=(rows, FEATURES)).round(4), generator.choice([-1, 1], rows)


def network(edges: int) -> nx.Graph:
    return nx.circulant_graph(edges // 2, [1, 7])


def write_svmlight(path: Path, size: int) -> None:
    dump_svmlight_file(*examples(size), str(path))


def write_gzipped_svmlight(path: Path, size: int) -> None:
    write_svmlight(path, size)
    path.write_bytes(gzip.compress(path.read_bytes(), compresslevel=1))


def write_csv(path: Path, size: int) -> None:
    np.savetxt(path, np.column_stack(examples(size)), fmt="%g", delimiter=",")


def write_npz(path: Path, size: int) -> None:
    features, labels = examples(size)
    np.savez_compressed(path, X=features, y=labels)


def write_matrix(path: Path, entries: int) -> None:
    np.savetxt(path, nx.to_numpy_array(nx.cycle_graph(math.isqrt(entries))), fmt="%g")


def write_matrix_market(path: Path, size: int) -> None:
    scipy.io.mmwrite(path, nx.to_scipy_sparse_array(network(size)))


# The reader, the file's name, its writer, and the smaller size in rows, edges or entries.
CASES: dict[str, tuple[Callable[[Path], object], str, Callable[[Path, int], object], int]] = {
    "SVMlight": (read_data, "data", write_svmlight, 3000),
    "SVMlight, gzip": (read_data, "data.gz", write_gzipped_svmlight, 3000),
    "CSV": (read_data, "data.csv", write_csv, 5000),
    ".npz": (read_data, "data.npz", write_npz, 10000),
    "edge list": (read_graph, "edges", lambda path, size: nx.write_edgelist(network(size), path, data=False), 15000),
    "GML": (read_graph, "graph.gml", lambda path, size: nx.write_gml(network(size), path), 5000),
    "GraphML": (read_graph, "graph.graphml", lambda path, size: nx.write_graphml(network(size), path), 10000),
    "Matrix Market": (read_graph, "graph.mtx", write_matrix_market, 10000),
    "dense matrix": (read_graph, "matrix", write_matrix, 200000),
}


def cost(read: Callable[[Path], object], path: Path, repeats: int) -> tuple[float, float, float]:
    """The file's megabytes, the best processor time in seconds, and the peak megabytes allocated."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
    # Tracing slows allocation, so memory has a run of its own.
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return path.stat().st_size / 1e6, min(seconds), peak / 1e6


def measure(repeats: int) -> Iterator[Table]:
    repeats = min(repeats, 3)  # processor time is steadier than the clock, and these runs are long
    at_ten_times = ["file at 10x (MB)", "time at 10x (s)", "memory at 10x (MB)"]
    table = Table("Reading files", ["format", *at_ten_times, "size ratio", "time ratio", "memory ratio"])
    with tempfile.TemporaryDirectory() as folder:
        for name, (read, filename, write, size) in CASES.items():
            path, results = Path(folder, filename), []
            for factor in (1, 10):
                write(path, size * factor)
                results.append(cost(read, path, repeats))
            small, large = results
            ratios = [f"{after / before:.1f}" for before, after in zip(small, large, strict=True)]
            table.add(name, f"{large[0]:.1f}", f"{large[1]:.2f}", f"{large[2]:.0f}", *ratios)
    yield table
