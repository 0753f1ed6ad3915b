"""Neighbour lists: in each row a node, and then the nodes that it is joined to."""

from theorylab.arrays import Matrix
from theorylab.readers.delimited import Delimited
from theorylab.readers.links import Links, node_name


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


def parse_neighbours(table: Delimited) -> Matrix:
    """How many times each ordered pair is listed."""
    links = Links()
    for _, cells in table.rows(ragged=True):
        node, *others = (node_name(cell) for cell in cells if cell)
        links.add_node(node)
        for other in others:
            links.add_edge(node, other)
    return links.counts()
