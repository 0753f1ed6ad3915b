"""Formats that are not read. Any two words make an edge, so these must be recognized to be refused."""

import re
from itertools import islice

from theorylab.errors import InputError
from theorylab.readers.text import numbered_lines

_BINARY = {
    "a MATLAB .mat file": rb"MATLAB \d\.\d MAT-file|\0{4}(...\0){2}\0{4}.\0{3}[A-Za-z]\w*\0",
    "HDF5": rb"\x89HDF",
    "netCDF": rb"CDF[\x01\x02\x05]",
    "Parquet": rb"PAR1\x15",
    "Arrow or Feather": rb"ARROW1\0|FEA1\0",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an Excel workbook": rb"\xd0\xcf\x11\xe0",
    "an R data file": rb"(RDX\d\n)?X\n\0\0\0",
    "a Stata file": rb"<stata_dta>|[q-s][\x01\x02]\x01\0",
    "an SQLite database": rb"SQLite format 3\0",
    "a PDF document": rb"%PDF-\d",
    "a tar archive": rb".{257}ustar(\x0000|  \0)",
    "a 7z or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "Zstandard data": rb"\x28\xb5\x2f\xfd",
}
_TEXT = {
    "ARFF": r"(?i)^@relation[ \t]",
    "Pajek": r"(?i)^\*(vertices|network)\b",
    "DOT": r"^[ \t]*(strict )?(di)?graph\b[^\n{\[]{0,80}\s?\{",
    "JSON or a printed list": r"""\A\s*(\{\s*["']|\{\d+: |\[\s*[\[{]|\[\()""",
    "DIMACS": r"^p[ \t]+(edges?|sp|col|max|min|asn|tw|cnf)[ \t]+\d+[ \t]+\d+",
    "a web page": r"(?i)\A\s*<(!doctype html|html|table)\b",
    "LaTeX": r"\A\s*\\(documentclass|begin)\b",
    "a drawing of a graph in text": r"\A(╙|╟|\+)(──|--) ",
    "a table of complex numbers": r"\A ?\([-+.\de]++j\)",
    "LEDA": r"^LEDA\.GRAPH",
    "UCINET DL": r"(?i)\A\s*dl[\s,]+n\s*=",
    "GDF": r"\Anodedef>",
    "graph6 or sparse6": r"\A(>>(di)?(graph|sparse)6<<|(?![A-Za-z]*+$)[:&]?[?-~]++\s*\Z)",
    "Harwell-Boeing": r"\A.*\n[ \d]+\n[RPIC][SUHZR][AE] +\d+ +\d+ +\d+",
    "NetworkX's multiline adjacency list": r"^# GMT .*\n#.*\n.* \d+\n(.* 0\n)*.* \{",
    "a Markdown table": r"^\|[-:| ]*---[-:| ]*\|$",
    "a Git LFS pointer, not the file itself": r"\Aversion https://git-lfs",
}
_HEAD = 2**13
_METIS_HEADER = re.compile(r"\s*([0-9]{1,9})\s+([0-9]{1,9})(?:\s+([01]{1,3})(?:\s+([0-9]{1,3}))?)?\s*")


def refusal(name: str, remedy: str) -> InputError:
    return InputError(f"this looks like {name}, which is not read; {remedy}")


def refuse_binary_format(content: bytes, remedy: str) -> None:
    for name, magic in _BINARY.items():
        if re.match(magic, content, re.DOTALL):
            raise refusal(name, remedy)


def text_format(text: str) -> str | None:
    """The name of the format, where its opening gives it away."""
    if text.startswith("%") and (start := re.search(r"^[^%\n]", text, re.MULTILINE)):
        text = text[start.start() : start.start() + _HEAD]  # ARFF files open with pages of comments
    return next((name for name, mark in _TEXT.items() if re.search(mark, text[:_HEAD], re.MULTILINE)), None)


def graph_format(text: str) -> str | None:
    """As `text_format`, with the graph formats that only their structure gives away."""
    return text_format(text) or ("METIS" if _is_metis(text) else "TGF" if _is_tgf(text) else None)


def _is_metis(text: str) -> bool:
    """The numbers of nodes and edges, and then in line i the neighbours of node i, each edge from both its ends."""
    lines = (line for _, line in numbered_lines(text.lstrip()) if not line.startswith("%"))
    if not (header := _METIS_HEADER.fullmatch(next(lines, ""))):
        return False
    nodes, edges = int(header[1]), int(header[2])
    sized, node_weights, edge_weights = map(int, (header[3] or "").zfill(3))
    skipped, arcs = sized + node_weights * int(header[4] or 1), set[tuple[str, str]]()
    if not 0 < edges <= len(text) or not 1 < nodes <= text.count("\n"):
        return False
    for node, line in enumerate(islice(lines, nodes), start=1):
        arcs.update((str(node), other) for other in line.split()[skipped :: 1 + edge_weights])
    complete = len(arcs) == 2 * edges and not any(line.strip() for line in lines)
    return complete and all(u != v and (v, u) in arcs for u, v in arcs)


def _is_tgf(text: str) -> bool:
    """Nodes with their labels, a line with only #, and edges between those nodes."""
    above, _, below = text.partition("\n#\n")
    if not below.strip() or above.startswith("#") or "#" in below:
        return False
    nodes = [line.split() for line in above.splitlines() if line.strip()]
    ids = {cells[0] for cells in nodes}
    if len(ids) < len(nodes) or any(cells[1] in ids and cells[1] != cells[0] for cells in nodes if len(cells) > 1):
        return False
    return all(ids.issuperset(line.split()[:2]) for line in below.splitlines())
