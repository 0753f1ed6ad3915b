"""Which two columns of an edge table hold the ends, and whether another two might.

A further column is left out only where it is plainly a weight or an attribute. Fractions, gaps and a name such as
"weight" make that plain. Whole numbers and words could be nodes, so each pair of such columns is tried as a graph.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, islice

from scipy.sparse.csgraph import connected_components

from theorylab.errors import InputError
from theorylab.readers.cells import is_number
from theorylab.readers.delimited import Delimited
from theorylab.readers.edge_header import Ends, has_header, header_names, named_ends, possible_ends, twin_columns
from theorylab.readers.edge_text import SPACED_NAMES
from theorylab.readers.links import Links, node_name
from theorylab.readers.messages import quoted
from theorylab.readers.records import find_column

_CONNECTORS = {"-", "--", "---", "->", "-->", "<->", "<-->", "=>", "<=>", "–", "—", "→", "↔", "~", ":", "="}
_TRIED_ROWS, _TRIED_COLUMNS = 5000, 8


def given_ends(table: Delimited, columns: Sequence[str | int]) -> tuple[Ends, bool]:
    """The columns of --columns, and whether the first row is a header."""
    wanted = [str(column).strip() for column in columns]
    width, commented = max(len(row.cells) for row in table.sample), table.commented_header() or []
    if all(word.isdecimal() for word in wanted):
        source, target = (find_column("--columns", word, (), width) for word in wanted)
        header = has_header(table, (source, target))
    else:
        header = not set(wanted) <= set(commented) or has_header(table)
        names = header_names(table) if header else commented
        source, target = (find_column("--columns", word, names, width) for word in wanted)
    if source == target:
        raise InputError(f"--columns names column {source + 1} twice")
    return (source, target), header


def evident_ends(table: Delimited, header: bool, *, certain: bool, directed: bool) -> Ends:
    """The columns of the ends, unless they are in doubt. `certain` says that the user called this an edge list."""
    names = header_names(table) if header else table.commented_header() or []
    if not header and not named_ends(names):
        names = []
    possible = possible_ends(names) if names else list(range(table.width))
    if ends := named_ends(names):
        if not header and not directed:
            ends = min(ends), max(ends)
        if names[ends[0]].lower() != "start":  # which may be a time
            return ends
    elif table.width > 2 and all(cells[1:2] and cells[1] in _CONNECTORS for _, cells in table.sample[header:]):
        ends, possible = (0, 2), [i for i in possible if i != 1]
    else:
        ends = (possible[0], possible[1]) if len(possible) > 1 else (0, 1)
    twins = twin_columns(names)
    if table.width <= 2 or twins == ends or not set(possible) - set(ends):
        return ends
    return _weigh_rivals(table, header, ends, twins, possible, certain)


@dataclass(frozen=True)
class _Column:
    position: int
    cells: list[str]
    names: set[str]
    numeric: bool


class _Reading:
    """Two columns, taken as a graph.

    Attributes:
        overlap: the share of the nodes that are in both columns.
        defects: its self-loops, repeated rows and components beyond the first.
    """

    def __init__(self, source: _Column, target: _Column) -> None:
        self.columns = source, target
        self.ends = source.position, target.position
        self.nodes = source.names | target.names
        self.overlap = len(source.names & target.names) / len(self.nodes)
        self.alike = source.numeric == target.numeric
        links = Links()
        for pair in zip(source.cells, target.cells, strict=True):
            links.add_edge(*pair)
        counts = links.counts()
        self.rows, self.loops = len(source.cells), int(counts.diagonal().sum())
        self.defects = self.loops + self.rows - counts.nnz + connected_components(counts, directed=False)[0] - 1


def _weigh_rivals(
    table: Delimited, header: bool, ends: Ends, twins: Ends | None, possible: list[int], certain: bool
) -> Ends:
    rows = [row.cells for row in islice(table.rows(int(header), ragged=True), _TRIED_ROWS)]
    columns = {}
    for i in sorted({*ends, *possible[:_TRIED_COLUMNS]}):
        cells = [node_name(row[i]) if i < len(row) else "" for row in rows]
        names = set(cells)
        numeric = all(map(is_number, names))
        if "" not in names and (i in ends or not numeric or all(name.lstrip("-+").isdecimal() for name in names)):
            columns[i] = _Column(i, cells, names, numeric)
    if len(rows) < 2 or len(columns) < 3 or not columns.keys() >= set(ends):
        return ends
    usual = _Reading(columns[ends[0]], columns[ends[1]])
    others = [_Reading(*pair) for pair in combinations(columns.values(), 2)]
    others = [other for other in others if set(other.ends) != set(ends)]
    rivals = [other for other in others if _is_rival(usual, other)]
    if any(rival.ends == twins for rival in rivals) and not named_ends(header_names(table)):
        return twins or ends
    rivals += [other for other in others if other.ends == twins and other.overlap and not other.loops]
    naming = {i for i, column in columns.items() if i not in ends and _holds_nodes(column, usual, certain)}
    rivals += [other for other in others if naming.intersection(other.ends)]
    if not rivals:
        return ends
    best = min(rivals, key=lambda rival: (rival.ends != twins, rival.defects, -rival.overlap))
    line, first = table.sample[0]
    choices = " or ".join(f"--columns {source + 1},{target + 1}" for source, target in (ends, best.ends))
    advice = "" if header else ", or give --graph-kind neighbours if each row is a node and its neighbours"
    if table.delimiter == " " and not all(column.numeric for column in columns.values()):
        advice += f"; {SPACED_NAMES}"
    raise InputError(
        f"line {line}: more than two columns of {quoted(' '.join(first))} may hold nodes; "
        f"name the two ends of an edge, as with {choices}{advice}"
    )


def _is_rival(usual: _Reading, other: _Reading) -> bool:
    """Whether the other two columns make as likely a graph as the usual two."""
    if 2 * usual.loops > usual.rows and not other.loops:
        return True
    if any(len(column.names) == 1 for column in other.columns if column.position not in usual.ends):
        return False  # one weight on every edge
    first = usual.columns[0]
    if len(first.names) == usual.rows > 2 and first.position not in other.ends:
        # The first column never repeats, so it may only number the rows. In a real graph that takes a tree or a ring.
        few_loops = other.loops <= usual.rows / 10 and usual.rows >= 20
        if other.defects < usual.defects and other.overlap >= usual.overlap / 2:
            return True
        if other.overlap >= usual.overlap and other.overlap and (other.defects <= usual.defects or few_loops):
            return True
    if other.loops or (usual.alike and first.numeric and len(first.names) == 1 and not usual.defects):
        return False  # weights hit the number of an end by chance; a star's hub is in one column only
    # The usual two hardly share a node, as where one holds a time, a layer or a relation.
    if other.overlap >= 0.5 and other.overlap > 3 * usual.overlap:
        return True
    return not usual.overlap and not other.defects and (usual.defects > 0 or other.alike > usual.alike)


def _holds_nodes(column: _Column, usual: _Reading, certain: bool) -> bool:
    """Whether a further column names nodes too, as in a list of neighbours or of triangles."""
    known = len(column.names & usual.nodes)
    if not column.numeric:
        return 2 * known >= len(column.names) > 1
    rows = zip(column.cells, *(end.cells for end in usual.columns), strict=True)
    if certain or 4 * known < 3 * len(column.names) or any(cell in ends for cell, *ends in rows):
        return False
    # Small whole weights are numbers of nodes too, but they seldom reach most nodes and yet miss the ends of each row.
    one_row_each = len(usual.columns[0].names) == usual.rows
    return (one_row_each and known >= max(4, 0.8 * len(usual.nodes))) or known >= max(8, len(usual.nodes) / 2)
