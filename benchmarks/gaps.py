"""Processor time for the spectral gap of graphs with hubs, at one size and at ten times that."""

import time
from collections.abc import Iterator

import networkx as nx

import theorylab as tl
from benchmarks.tables import Table, number

SMALL, LARGE, TAIL = 10_000, 100_000, 60


def seconds(nodes: int, links: int, tail: int, repeats: int) -> float:
    graph = nx.barabasi_albert_graph(nodes, links, seed=0)
    nx.add_path(graph, range(nodes - 1, nodes + tail))
    adjacency, times = tl.network(graph).adjacency, []
    for _ in range(repeats):
        network, start = tl.network(adjacency), time.process_time()
        if not network.gap > 0:
            raise RuntimeError("a connected graph has a positive gap")
        times.append(time.process_time() - start)
    return min(times)


def measure(repeats: int) -> Iterator[Table]:
    table = Table("Gaps of Barabási–Albert graphs", ["graph", "seconds", "ratio to the small one"])
    for links in (2, 3):
        small = seconds(SMALL, links, 0, repeats)
        table.add(f"{SMALL:,} nodes, {links} links each", number(small))
        for name, tail in ((f"{LARGE:,} nodes", 0), (f"the same with a tail of {TAIL}", TAIL)):
            large = seconds(LARGE, links, tail, min(repeats, 3))
            table.add(name, number(large), number(large / small))
    yield table
