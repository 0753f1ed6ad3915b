"""A graph file of any format as a simple, connected, undirected graph."""

import re
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from theorylab import limits
from theorylab.arrays import Matrix
from theorylab.errors import InputError, unknown_name
from theorylab.readers.delimited import Delimited
from theorylab.readers.edge_list import parse_edge_list
from theorylab.readers.gml import looks_like_gml, parse_gml
from theorylab.readers.graphml import looks_like_xml, parse_graphml
from theorylab.readers.matrix_market import looks_like_matrix_market, parse_matrix_market
from theorylab.readers.matrix_text import parse_dense
from theorylab.readers.messages import FilePath, counted, listed, naming_file
from theorylab.readers.numpy_files import NPY_MAGIC, ZIP_MAGIC, as_floats, parse_npy
from theorylab.readers.text import decode, read_bytes

GRAPH_KINDS = ("edges", "adjacency", "weights")

_FORMATS = "an edge list, GML, GraphML, Matrix Market or a dense matrix"
# Any two words make an edge, so formats that are not read must be recognized.
_OTHER_FORMATS = {
    "Pajek": re.compile(r"^\*(vertices|network)\b", re.IGNORECASE | re.MULTILINE),
    "DOT": re.compile(r"^[ \t]*(strict )?(di)?graph\b[^\n{]{0,80}\s?\{", re.MULTILINE),
    "JSON": re.compile(r'\A\s*(\{\s*"|\[\s*[\[{])'),
    "DIMACS": re.compile(r"^p (edge|sp|col) \d+ \d+", re.MULTILINE),
}
_ATTRIBUTES = re.compile(r"^([^\n{]*+)(?<= )\{(?=['\"}])[^\n]*+(?<=\})", re.MULTILINE)  # as NetworkX writes them
_TRAILING_COMMENT = re.compile(r"(?<=\S)[ \t]++# [^\n]*")


@dataclass(frozen=True)
class GraphFile:
    """A symmetric 0/1 adjacency matrix, the mixing weights if the file gave them, and one-line notes."""

    adjacency: Matrix
    weights: Matrix | None = None
    notes: tuple[str, ...] = ()


def read_graph(
    path: FilePath, *, largest_component: bool = False, kind: str | None = None, encoding: str | None = None
) -> GraphFile:
    """Read an edge list, GML, GraphML, Matrix Market or dense matrix file, whose format is told from its content.

    `kind` is "edges", "adjacency" or "weights", for a file that could be more than one. Nodes are in order of
    first appearance. Weights come back as they stand: whether they are doubly stochastic is not checked.
    """
    if kind is not None and kind not in GRAPH_KINDS:
        raise unknown_name("--graph-kind", kind, GRAPH_KINDS)
    notes: list[str] = []
    with naming_file(path):
        entries, is_matrix = _read_entries(path, kind, encoding, notes)
        weights = None
        if is_matrix:
            entries, weights = _interpret_matrix(entries, kind, notes)
        adjacency = _simple_graph(entries, notes if weights is None else [], is_matrix)
        kept = _connected_nodes(adjacency, largest_component, notes)
        if kept is not None:
            adjacency = adjacency[kept][:, kept]
            weights = None if weights is None else weights[kept][:, kept]
    summary = f"{counted(adjacency.shape[0], 'node')}, {counted(adjacency.nnz // 2, 'edge')}"
    return GraphFile(adjacency, weights, (summary, *notes))


def _read_entries(path: FilePath, kind: str | None, encoding: str | None, notes: list[str]) -> tuple[Matrix, bool]:
    """A square sparse matrix, and whether it is the file's own rather than a count of listed edges."""
    content = read_bytes(path)
    if content.startswith(ZIP_MAGIC):
        raise InputError(f"this is a zip archive, an .npz file or a workbook; save the graph as {_FORMATS}")
    if content.startswith(NPY_MAGIC):
        matrix = parse_npy(content)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(f"a graph needs a square matrix, not an array of shape {matrix.shape}")
        if kind == "edges":
            raise InputError("an .npy file is read as a matrix; give --graph-kind adjacency or weights")
        return sp.csr_array(as_floats(matrix, "the array")), True
    text = decode(content, encoding, notes)
    del content
    if looks_like_matrix_market(text):
        return parse_matrix_market(text), True
    for looks_like, parse in ((looks_like_xml, parse_graphml), (looks_like_gml, parse_gml)):
        if looks_like(text):
            if kind == "weights":
                raise InputError("--graph-kind weights needs a matrix, but this file lists nodes and edges")
            return parse(text, notes), False
    for name, pattern in _OTHER_FORMATS.items():
        if pattern.search(text, 0, 4096):
            raise InputError(f"this looks like {name}, which is not read; save the graph as {_FORMATS}")
    if re.search(r" \{['\"]", text):
        notes.append("ignored the edge weights or other attributes in braces")
    table = Delimited(_TRAILING_COMMENT.sub("", _ATTRIBUTES.sub(r"\1", text)), None, notes, comment_signs="#%")
    if kind != "edges" and (dense := parse_dense(table, notes, certain=kind is not None)) is not None:
        return sp.csr_array(dense), True
    notes.append("read as an edge list (--graph-kind)")
    return parse_edge_list(table, notes, certain=kind is not None), False


def _interpret_matrix(matrix: Matrix, kind: str | None, notes: list[str]) -> tuple[Matrix, Matrix | None]:
    """The pattern of a matrix, and the matrix itself if it holds mixing weights."""
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        first = np.isfinite(entries.data).argmin()
        raise InputError(f"row {entries.row[first] + 1}, column {entries.col[first] + 1}: the entry is not finite")
    pattern = (matrix != 0).astype(float)
    binary = bool((matrix.data == 1).all())
    if kind == "weights" or (kind is None and not binary and _meant_as_weights(matrix)):
        notes.append("read as mixing weights, used as they stand (--graph-kind adjacency keeps only the edges)")
        return pattern, matrix
    ignored = "" if binary else "; ignored the edge weights: each nonzero entry is an edge"
    notes.append(f"read as an adjacency matrix{ignored} (--graph-kind)")
    return pattern, None


def _meant_as_weights(matrix: Matrix) -> bool:
    """Generous on purpose: faulty weights must reach the check that refuses them, not become a plain graph."""
    with np.errstate(all="ignore"):
        rows, columns = matrix.sum(axis=1), matrix.sum(axis=0)
        if (abs(rows) < 1e-9).all():
            return False  # a Laplacian
        whole = (matrix.data == np.round(matrix.data)).all()
        if not whole and any((abs(sums - 1) <= 0.1).mean() >= 0.5 for sums in (rows, columns)):
            return True
    return bool(not whole and abs(matrix.data).max() <= 1 and matrix.diagonal().any())


def _simple_graph(counts: Matrix, notes: list[str], is_matrix: bool) -> Matrix:
    """Drop self-loops and merge whatever joins the same two nodes."""
    upper, lower = sp.triu(counts, 1, format="csr"), sp.tril(counts, -1, format="csr")
    edges = ((upper + lower.T) != 0).astype(float)
    limits.check_limit("number of edges", edges.nnz, limits.MAX_EDGES)
    if loops := int(counts.diagonal().sum()):
        notes.append(f"dropped {counted(loops, 'self-loop')}")
    both_ways = upper.nnz + lower.nnz - edges.nnz
    if is_matrix and both_ways < edges.nnz:
        notes.append(
            f"the matrix is not symmetric; took {counted(edges.nnz - both_ways, 'one-way edge')} as undirected"
        )
    if not is_matrix and both_ways:
        notes.append(f"merged the two directions of {counted(both_ways, 'edge')}")
    if repeats := int(upper.sum() + lower.sum()) - upper.nnz - lower.nnz:
        notes.append(f"merged {counted(repeats, 'parallel edge')}")
    return sp.csr_array(edges + edges.T)


def _connected_nodes(adjacency: Matrix, largest_component: bool, notes: list[str]) -> Matrix | None:
    """The nodes of the largest component (the earliest, in a tie), or None if the graph is connected."""
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(adjacency, directed=False)
    if count == 1:
        return None
    sizes = np.bincount(component)
    if not largest_component:
        largest = [f"{size:,}" for size in np.sort(sizes)[::-1][:6]]
        rest = f" and {count - len(largest):,} more" if count > len(largest) else ""
        raise InputError(
            f"the graph is disconnected: it has {count:,} components, of sizes {listed(largest)}{rest}; "
            "keep the largest with --largest-component"
        )
    dropped = f"{counted(len(component) - int(sizes.max()), 'node')} in {counted(count - 1, 'other component')}"
    notes.append(f"kept the largest component; dropped {dropped}")
    return np.flatnonzero(component == sizes.argmax())
