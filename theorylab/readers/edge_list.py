"""Edge lists: a source and a target in each row, with or without a header."""

import re
import unicodedata

from theorylab.arrays import Matrix
from theorylab.errors import InputError
from theorylab.readers.cells import is_number, is_text, to_number
from theorylab.readers.delimited import Delimited
from theorylab.readers.links import Links
from theorylab.readers.messages import counted, listed, quoted

_SOURCE = re.compile(r"(source|src|from|origin|start)[\W_]?(node)?[\W_]?(id)?|(node|vertex|agent|id)[\W_]?[1a]")
_TARGET = re.compile(r"(target|dst|dest|destination|to|end)[\W_]?(node)?[\W_]?(id)?|(node|vertex|agent|id)[\W_]?[2b]")
_NOT_AN_END = re.compile(r"|id|index|edge([\W_]?id)?|weight|value|cost|length|distance|capacity|type|label")
_SHORT_HEADERS = {("u", "v"), ("i", "j"), ("head", "tail"), ("tail", "head")}
_FLOAT = re.compile(r"-?\d+\.(0+|\d+e[-+]\d+)")
_RAGGED_ADVICE = "; if the first two cells of every row are an edge, give --graph-kind edges"


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """The columns that a header calls source and target, or something like that."""
    sources, targets = (
        [i for i, cell in enumerate(cells) if end.fullmatch(cell.lower())] for end in (_SOURCE, _TARGET)
    )
    return (sources[0], targets[0]) if sources and targets else None


def parse_edge_list(table: Delimited, notes: list[str], *, certain: bool) -> Matrix:
    """How many times each ordered pair is listed. `certain` says that the user called this an edge list."""
    first_line, first = table.sample[0]
    header = _has_header(table)
    source, target = 0, 1
    if header:
        possible = [i for i, cell in enumerate(first) if not _NOT_AN_END.fullmatch(cell.lower())]
        source, target = named_ends(first) or (possible[:2] if len(possible) > 1 else (0, 1))
        if len(first) == table.width - 1 and table.width > 2:  # R writes no name above its row names
            source, target = source + 1, target + 1
        notes.append(f"line {first_line} is the header; edges join columns {source + 1} and {target + 1}")
    links = Links()
    rows = extras = 0
    for line, cells in table.rows(int(header), ragged=certain, advice=_RAGGED_ADVICE):
        if len(cells) <= max(source, target) or not cells[source] or not cells[target]:
            raise InputError(f"line {line}: an edge needs two nodes, but found {quoted(' '.join(cells))}")
        links.add_edge(_node(cells[source]), _node(cells[target]))
        rows += 1
        extras += len(cells) - cells.count("") > 2
    if not header and not certain and rows > 2 and first[1] == str(rows - 1):
        _refuse_counts(table)
    if extras:
        notes.append(f"ignored the edge weights or other further columns of {counted(extras, 'row')}")
    spellings: dict[str, str] = {}
    if twins := [name for name in links.nodes if spellings.setdefault(_likeness(name), name) != name]:
        pairs = [f"{quoted(spellings[_likeness(name)])} and {quoted(name)}" for name in twins]
        notes.append(f"kept apart nodes whose names differ only in case, width or a full stop: {listed(pairs, 3)}")
    return links.counts()


def _node(cell: str) -> str:
    """One name for 7, 7.0 and 7.000e+00, which is how an array of floats is saved."""
    if "." in cell and _FLOAT.fullmatch(cell) and (value := to_number(cell)) is not None and value.is_integer():
        return str(int(value)) if "e" in cell else cell.partition(".")[0]
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def _likeness(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _has_header(table: Delimited) -> bool:
    first, below = table.sample[0].cells, [row.cells for row in table.sample[1:]]
    if any(map(is_number, first[:2])) and first[0]:
        return False
    words_above_numbers = any(
        is_text(cell) and below and all(len(cells) > i and is_number(cells[i]) for cells in below)
        for i, cell in enumerate(first)
    )
    if not (words_above_numbers or named_ends(first) or tuple(cell.lower() for cell in first[:2]) in _SHORT_HEADERS):
        return False
    # Whatever it looks like, a row whose names come again is an edge.
    names = set(first[:2]) - {""}
    for line, cells in table.rows(1, ragged=True):
        if cells == first and first[0].lower() in ("source", "from"):
            raise InputError(f"line {line} repeats the header; delete it")
        if names.intersection(cells[:2]) and first[0]:
            return False
    return True


def _refuse_counts(table: Delimited) -> None:
    """Many programs begin an edge list with its numbers of nodes and edges, which would read as one more edge."""
    line, first = table.sample[0]
    nodes = {_node(cell) for row in table.rows(1) for cell in row.cells[:2]}
    if first[0] == str(len(nodes)):
        raise InputError(
            f"line {line} may be an edge, or the numbers of nodes and edges; "
            "put # in front of it, or give --graph-kind edges if it is an edge"
        )
