"""What the graph formats that name their nodes are read into."""

import re
import unicodedata
from array import array

import numpy as np
import scipy.sparse as sp

import theorylab.limits as limits
from theorylab.arrays import Matrix
from theorylab.errors import InputError
from theorylab.readers.cells import to_number
from theorylab.readers.messages import quoted

TAKEN_AS_UNDIRECTED = "the graph is directed; took each edge as undirected (--directed keeps the directions)"
TAKEN_BOTH_WAYS = "took each edge that the file calls undirected as a link in both directions"
_FLOAT = re.compile(r"(-?\d+)(?:\.0+|(\.\d+)?([eEdD][-+]\d+))")


def node_name(cell: str) -> str:
    """One name for 7, 7.0 and 7.000e+00, which is how an array of floats is saved."""
    if ("." in cell or "+" in cell) and (number := _FLOAT.fullmatch(cell)):
        value = to_number(cell)
        if value is not None and value.is_integer():
            return str(int(value)) if number[3] else number[1]
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


class Links:
    """Edges as listed, between nodes that are numbered in order of first appearance."""

    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}
        self._ends = array("i")

    def add_node(self, name: str) -> int:
        number = self.nodes.setdefault(name, len(self.nodes))
        if number >= limits.MAX_AGENTS:
            limits.check_limit("number of nodes", number + 1, limits.MAX_AGENTS)
        return number

    def add_edge(self, source: str, target: str) -> None:
        self._ends.extend((self.add_node(source), self.add_node(target)))
        if len(self._ends) > 4 * limits.MAX_EDGES:  # each edge may be listed in both directions
            limits.check_limit("number of listed edges", len(self._ends) // 2, 2 * limits.MAX_EDGES)

    def counts(self) -> Matrix:
        """How many times each ordered pair of nodes is listed."""
        if not self.nodes:
            raise InputError("the graph has no nodes")
        ends = np.frombuffer(self._ends, dtype=np.intc)
        return sp.csr_array((np.ones(len(ends) // 2), (ends[::2], ends[1::2])), shape=(len(self.nodes),) * 2)


class DeclaredLinks(Links):
    """Links of a format in which every node is declared, once, before or after its edges."""

    def __init__(self) -> None:
        super().__init__()
        self._declared: set[str] = set()
        self._awaited: dict[str, int] = {}

    def declare(self, name: str | None, line: int) -> None:
        if name is None:
            raise InputError(f"line {line}: a node has no id")
        if name in self._declared:
            raise InputError(f"line {line}: a second node has the id {quoted(name)}")
        self.add_node(name)
        self._declared.add(name)
        self._awaited.pop(name, None)

    def connect(self, source: str | None, target: str | None, line: int) -> None:
        if source is None or target is None:
            raise InputError(f"line {line}: an edge lacks its source or its target")
        self.add_edge(source, target)
        for name in (source, target):
            if name not in self._declared:
                self._awaited.setdefault(name, line)

    def counts(self) -> Matrix:
        for name, line in self._awaited.items():
            raise InputError(f"line {line}: an edge ends at {quoted(name)}, which is not the id of a node")
        return super().counts()
