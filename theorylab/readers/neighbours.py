"""Neighbour lists: in each row a node, and then the nodes that it is joined to."""

from theorylab.arrays import Matrix
from theorylab.errors import InputError
from theorylab.readers.delimited import Delimited
from theorylab.readers.edge_text import SPACED_NAMES
from theorylab.readers.links import Links, node_name
from theorylab.readers.messages import quoted

_REMEDY = f"{SPACED_NAMES}, or give --graph-kind neighbours to read the rows as they are"


def is_neighbour_list(table: Delimited) -> bool:
    """Whether each node has one row, and each edge is in the rows of both its ends: chance does not do that."""
    if all(len(cells) - cells.count("") <= 2 for _, cells in table.sample):
        return False
    neighbours: dict[str, set[str]] = {}
    for _, cells in table.rows(ragged=True):
        node, *others = (node_name(cell) for cell in cells if cell)
        if node in neighbours or len({node, *others}) <= len(others):
            return False
        neighbours[node] = set(others)
    return all(node in neighbours.get(other, ()) for node, others in neighbours.items() for other in others)


def parse_neighbours(table: Delimited, *, complete: bool) -> Matrix:
    """How many times each ordered pair is listed. If `complete`, the writer is known to give every node one row."""
    links, lines = Links(), dict[str, int]()
    for line, cells in table.rows(ragged=True):
        node, *others = (node_name(cell) for cell in cells if cell)
        if lines.setdefault(node, line) != line and complete:
            raise InputError(f"lines {lines[node]} and {line} both begin with {quoted(node)}; {_REMEDY}")
        links.add_node(node)
        for other in others:
            links.add_edge(node, other)
    for node in (node for node in links.nodes if complete and node not in lines):
        raise InputError(f"no row begins with the neighbour {quoted(node)}; {_REMEDY}")
    return links.counts()
