"""GML. NetworkX's reader refuses unflagged parallel edges and text outside ASCII, both common in real files."""

import re
from collections.abc import Iterator

from theorylab.arrays import Matrix
from theorylab.errors import InputError
from theorylab.readers.links import TAKEN_AS_UNDIRECTED, TAKEN_BOTH_WAYS, DeclaredLinks
from theorylab.readers.messages import quoted

_TOKEN = re.compile(r'\n|#[^\n]*|"(?:\\"(?![ \t]*[\n\]])|[^"])*+"|[\[\]"]|[^\s\[\]"]+')
_OPENING = re.compile(r"^[^#%\n]*?\bgraph\s*+\[", re.MULTILINE | re.IGNORECASE)
_KEY = re.compile(r"[^\W\d]\S*")
_WHOLE = re.compile(r"([-+]?)([0-9]++)(?:\.0*+)?")
_WEIGHT_KEYS = ("weight", "value")


def looks_like_gml(text: str) -> bool:
    return bool(_OPENING.search(text, 0, 2**16))


def parse_gml(text: str, notes: list[str], directed: bool) -> Matrix:
    """How many times each ordered pair of nodes is joined. If `directed`, an undirected edge counts both ways."""
    links = DeclaredLinks()
    path: list[str] = []  # the keys of the lists that are open
    fields: dict[str, str] = {}
    graphs = start = 0
    weighted = one_way = False
    for line, key, value in _pairs(text):
        if key == "]":
            if not path:
                raise InputError(f"line {line}: this ']' closes nothing")
            if path == ["graph", "node"]:
                links.declare(fields.get("id"), start)
            elif path == ["graph", "edge"]:
                links.connect(fields.get("source"), fields.get("target"), start)
                weighted = weighted or any(name in fields for name in _WEIGHT_KEYS)
            path.pop()
        elif value == "[":
            path.append(key)
            graphs += path == ["graph"]
            if graphs > 1:
                raise InputError(f"line {line}: a second graph begins; keep one graph in a file")
            if len(path) == 2:
                fields, start = {}, line
            elif key in ("node", "edge") and (len(path) == 1 or path[1] in ("node", "edge")):
                raise InputError(f"line {line}: this {key} is not directly inside the graph; check the brackets")
        elif len(path) == 2:
            if key in fields and key in ("id", "source", "target"):
                raise InputError(f"line {line}: a second {key} in one {quoted(path[1])}")
            fields[key] = _spelling(value)
        elif path == ["graph"] and key == "directed":
            one_way = _spelling(value).lower() in ("1", "true")
    if path:
        raise InputError(f"the file ends inside {quoted(path[-1])}: it is cut short, or lacks a ']'")
    if weighted:
        notes.append("ignored the edge weights")
    if one_way != directed:
        notes.append(TAKEN_AS_UNDIRECTED if one_way else TAKEN_BOTH_WAYS)
    counts = links.counts()
    return counts + counts.T if directed and not one_way else counts


def _spelling(value: str) -> str:
    """A string's text, or one spelling of a whole number: 1, 01, +1 and 1.0 are the same id."""
    whole = _WHOLE.fullmatch(value)
    if not whole:
        return value.strip('"')
    digits = whole[2].lstrip("0")
    return whole[1].strip("+") + digits if digits else "0"


def _pairs(text: str) -> Iterator[tuple[int, str, str]]:
    """The line, lower-case key and value of each entry. The end of a list has the key "]"."""
    line, key = 1, None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token == '"':
            raise InputError(f"line {line}: a quotation mark is never closed")
        elif token.startswith("#"):
            continue
        elif key is not None:
            if token == "]":
                break
            yield line, key, token
            line, key = line + token.count("\n"), None
        elif token == "]":
            yield line, token, ""
        elif _KEY.fullmatch(token):
            key = token.lower()
        else:
            raise InputError(f"line {line}: expected a GML key, not {quoted(token)}")
    if key is not None:
        raise InputError(f"line {line}: the key {quoted(key)} has no value")
