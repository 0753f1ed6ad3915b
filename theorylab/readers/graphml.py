"""GraphML, streamed through expat so that entity declarations are refused before any is expanded."""

import re
from xml.parsers import expat

from theorylab.arrays import Matrix
from theorylab.errors import InputError
from theorylab.readers.links import DeclaredLinks
from theorylab.readers.messages import quoted

_OPENING = re.compile(r"\s*<(\?xml|!|(\w+:)?(graphml|gexf|html|svg)\b)", re.IGNORECASE)


def looks_like_xml(text: str) -> bool:
    return bool(_OPENING.match(text))


def parse_graphml(text: str, notes: list[str]) -> Matrix:
    """How many times each ordered pair of nodes is joined."""
    links = DeclaredLinks()
    parser = expat.ParserCreate()
    path: list[str] = []
    remarks: dict[str, None] = {}
    graphs = 0
    content = text.lstrip()  # XML allows nothing before its declaration, but editors leave blank lines
    skipped = text.count("\n", 0, len(text) - len(content))

    def open_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal graphs
        name, line = tag.rpartition(":")[2], parser.CurrentLineNumber + skipped
        parent = path[-1] if path else None
        path.append(name)
        if parent is None and name != "graphml":
            raise InputError(f"this XML file begins with {quoted(name)}, so it is not GraphML")
        if (parent, name) == ("graph", "node"):
            links.declare(attributes.get("id"), line)
        elif (parent, name) == ("graph", "edge"):
            links.connect(attributes.get("source"), attributes.get("target"), line)
        elif (parent, name) == ("graph", "hyperedge"):
            raise InputError(f"line {line}: hyperedges are not read; replace each with ordinary edges")
        elif (parent, name) == ("graphml", "graph") and (graphs := graphs + 1) > 1:
            raise InputError(f"line {line}: a second graph begins; keep one graph in a file")
        elif (parent, name) == ("node", "graph"):
            remarks["merged nested graphs into one"] = None
        elif name == "key" and attributes.get("attr.name", "").lower() == "weight" and attributes.get("for") != "node":
            remarks["ignored the edge weights"] = None
        if attributes.get("edgedefault") == "directed" or attributes.get("directed") == "true":
            remarks["the graph is directed; took each edge as undirected"] = None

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
