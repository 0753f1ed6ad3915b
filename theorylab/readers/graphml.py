"""GraphML, streamed through expat so that entity declarations are refused before any is expanded.

NetworkX's reader drops nested graphs, merges nodes with one id and invents a node for an edge's misspelt end, all in
silence. It also refuses a graph with both directed and undirected edges.
"""

import re
from typing import NamedTuple
from xml.parsers import expat

from theorylab.arrays import Matrix
from theorylab.errors import InputError
from theorylab.readers.links import TAKEN_AS_UNDIRECTED, TAKEN_BOTH_WAYS, DeclaredLinks
from theorylab.readers.messages import quoted

_OPENING = re.compile(r"\s*<(\?xml|!|(\w+:)?(graphml|gexf|html|svg)\b)", re.IGNORECASE)
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


class _Element(NamedTuple):
    name: str | None  # None for another vocabulary's element, and for all inside it or inside <data>
    prefixes: set[str]  # those that stand for GraphML here
    one_way: bool  # the default of the enclosing graph


def looks_like_xml(text: str) -> bool:
    return bool(_OPENING.match(text))


def parse_graphml(text: str, notes: list[str], directed: bool) -> Matrix:
    """How many times each ordered pair of nodes is joined. If `directed`, an undirected edge counts both ways."""
    links = DeclaredLinks()
    parser = expat.ParserCreate()  # its own handling of namespaces refuses the undeclared prefixes of edited files
    path: list[_Element] = []
    remarks: dict[str, None] = {}
    ours = {"", _NAMESPACE}
    graphs = 0
    content = text.lstrip()  # XML allows nothing before its declaration, but editors leave blank lines
    skipped = text.count("\n", 0, len(text) - len(content))

    def enter(tag: str, attributes: dict[str, str]) -> _Element:
        prefix, _, name = tag.rpartition(":")
        declared = {key[6:]: value for key, value in attributes.items() if key == "xmlns" or key.startswith("xmlns:")}
        if not path:
            if name != "graphml":
                raise InputError(f"this XML file begins with {quoted(name)}, so it is not GraphML, and is not read")
            ours.add(declared.get(prefix, ""))
        parent = path[-1] if path else _Element("", {"", prefix}, directed)
        if parent.name in (None, "data"):
            return parent._replace(name=None)
        prefixes = parent.prefixes
        if declared:
            prefixes = prefixes.difference(declared) | {key for key, value in declared.items() if value in ours}
        default = attributes.get("edgedefault")
        return _Element(
            name if prefix in prefixes else None, prefixes, default == "directed" if default else parent.one_way
        )

    def open_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal graphs
        parent, element = path[-1].name if path else None, enter(tag, attributes)
        name, line = element.name, parser.CurrentLineNumber + skipped
        path.append(element)
        if (parent, name) == ("graph", "node"):
            links.declare(attributes.get("id"), line)
        elif (parent, name) == ("graph", "edge"):
            links.connect(attributes.get("source"), attributes.get("target"), line)
            one_way = attributes["directed"] in ("true", "1") if "directed" in attributes else element.one_way
            if one_way != directed:
                remarks[TAKEN_AS_UNDIRECTED if one_way else TAKEN_BOTH_WAYS] = None
            if directed and not one_way:
                links.connect(attributes["target"], attributes["source"], line)
        elif (parent, name) == ("graph", "hyperedge"):
            raise InputError(f"line {line}: hyperedges are not read; replace each with ordinary edges")
        elif (parent, name) == ("graphml", "graph") and (graphs := graphs + 1) > 1:
            raise InputError(f"line {line}: a second graph begins; keep one graph in a file")
        elif (parent, name) == ("node", "graph"):
            remarks["merged nested graphs into one"] = None
        elif name == "key" and attributes.get("attr.name", "").lower() == "weight" and attributes.get("for") != "node":
            remarks["ignored the edge weights"] = None

    def refuse_declaration(*_: object) -> None:
        line = parser.CurrentLineNumber + skipped
        raise InputError(
            f"line {line}: XML entity and attribute declarations are refused, as they expand without limit"
        )

    parser.StartElementHandler = open_element
    parser.EndElementHandler = lambda _: path.pop()
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"line {error.lineno + skipped}, column {error.offset + 1}: bad XML: {cause}") from error
    except UnicodeError as error:
        raise InputError("the text is not valid Unicode; check --encoding") from error
    notes.extend(remarks)
    return links.counts()
