"""The punctuation that programs and people put around edges, taken away so that a plain table is left."""

import re
from itertools import islice

from theorylab.errors import InputError
from theorylab.readers.cells import is_number
from theorylab.readers.delimited import Delimited
from theorylab.readers.messages import quoted
from theorylab.readers.text import numbered_lines

_ATTRIBUTES = re.compile(r"^([^\n{]*+)(?<=[ \t,;|])\{(?=['\"}])[^\n]*+(?<=\})", re.MULTILINE)  # as NetworkX writes them
_TRAILING_COMMENT = re.compile(r"(?<=\S)[ \t]++# [^\n]*")
_TUPLE = re.compile(r"\((?:[^()\n]|\((?:[^()\n]|\((?:[^()\n]|\([^()\n]*+\))*+\))*+\))*+\)")
_BRACKETED_ROW = re.compile(rf"^[ \t]*+[(\[]((?:[^()\[\]\n]|{_TUPLE.pattern})++)[)\]],?[ \t]*$", re.MULTILINE)
_KEYED_ROW = re.compile(r"^([^\s:,;#%]++):(?:[ \t]([^\n:]*+))?$", re.MULTILINE)
_CLOSED_ROW = re.compile(r"^([^\n,;]++)[,;][ \t]*$", re.MULTILINE)
_SEPARATORS = re.compile(r"[\s,;|]+")
NEIGHBOURS_ADVICE = "give --graph-kind neighbours if each row is a node and its neighbours"
SPACED_NAMES = "if names hold spaces, part them with commas or tabs"


def edge_table(text: str, notes: list[str], neighbours: bool) -> Delimited:
    """The table in a graph file. A tuple such as (0, 1) is one cell, unless it is the whole row.

    Rows of `neighbours` differ in length, so they have no title, and one row with a delimiter is enough to show it.
    """
    text = _TRAILING_COMMENT.sub("", text)
    head = _head(text)
    head = head[:-1] or head  # the last row of a list often lacks its comma
    if all(map(_BRACKETED_ROW.match, head)):
        text = _BRACKETED_ROW.sub(r"\1", text)
    elif all(map(_KEYED_ROW.match, head)):
        text = _KEYED_ROW.sub(lambda row: row[1] + " " + re.sub(r"[\[\]{},]", " ", row[2] or ""), text)
    elif all(map(_CLOSED_ROW.match, head)):
        text = _CLOSED_ROW.sub(r"\1", text)
    if re.search(r"[ \t,;|]\{['\"]", text):
        notes.append("ignored the edge weights or other attributes in braces")
    text, braced = _ATTRIBUTES.subn(r"\1", text) if "{" in text else (text, 0)
    text = _TUPLE.sub(lambda node: _SEPARATORS.sub("·", node[0]) if re.search(r"[,;\t]", node[0]) else node[0], text)
    unquoted = re.sub(r'"[^"]*"', "", "".join(_head(text))) if neighbours else ""
    delimiter = next((mark for mark in "\t;|," if mark in unquoted), None)
    table = Delimited(text, delimiter, notes, comment_signs="#%", titles=not neighbours)
    if braced and table.delimiter == " ":
        for line, cells in table.rows(ragged=True):
            if not all(map(is_number, cells[2:])):
                raise InputError(
                    f"line {line}: {quoted(' '.join(cells))} stands before the braces, where two nodes should; "
                    + SPACED_NAMES
                )
    return table


def _head(text: str) -> list[str]:
    return list(islice((line for _, line in numbered_lines(text) if line.strip() and line.lstrip()[0] not in "#%"), 20))
