"""Each parser reads back what an independent writer wrote, and meets damage with a result or an InputError."""

import contextlib
import csv
import gzip
import io

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.datasets import dump_svmlight_file

from theorylab.arrays import dense
from theorylab.errors import InputError
from theorylab.readers import read_data, read_graph
from theorylab.readers.graph import GRAPH_KINDS
from theorylab.readers.study import read_study
from theorylab.readers.text import read_text

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def write_csv(stream, features, labels):
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*(f"x, {i}" for i in range(features.shape[1])), "y"])
    writer.writerows([*row, label] for row, label in zip(features.tolist(), labels.tolist(), strict=True))
    stream.write(text.getvalue().encode())


def write_sparse_npz(stream, features, labels):
    matrix = sp.csr_array(features)
    keys = {key: getattr(matrix, key) for key in ("data", "indices", "indptr", "shape", "format")}
    np.savez(stream, y=labels, **keys)


def matrix_of(graph):
    return nx.to_numpy_array(graph, weight=None)


DATA_WRITERS = {
    "csv": write_csv,
    "spaces": lambda stream, features, labels: np.savetxt(stream, np.column_stack([features, labels])),
    "svmlight": lambda stream, features, labels: dump_svmlight_file(features, labels, stream, zero_based=False),
    "npz": lambda stream, features, labels: np.savez_compressed(stream, X=features, y=labels),
    "sparse npz": write_sparse_npz,
}
GRAPH_WRITERS = {
    "edges": lambda stream, graph: nx.write_edgelist(graph, stream),
    "weighted csv": lambda stream, graph: nx.write_weighted_edgelist(graph, stream, delimiter=","),
    "gml": lambda stream, graph: nx.write_gml(graph, stream),
    "graphml": lambda stream, graph: nx.write_graphml(graph, stream),
    "matrix market": lambda stream, graph: scipy.io.mmwrite(stream, sp.coo_array(matrix_of(graph))),
    "dense matrix market": lambda stream, graph: scipy.io.mmwrite(stream, matrix_of(graph)),
    "matrix": lambda stream, graph: np.savetxt(stream, matrix_of(graph), fmt="%g"),
    "npy": lambda stream, graph: np.save(stream, matrix_of(graph)),
}


def written(writer, *content):
    stream = io.BytesIO()
    writer(stream, *content)
    return stream.getvalue()


@st.composite
def datasets(draw):
    shape = draw(st.tuples(st.integers(2, 6), st.integers(1, 5)))
    features = draw(arrays(float, shape, elements=st.just(0.0) | st.floats(-1e300, 1e300)))
    features[0, -1] = 1  # SVMlight cannot state a last column of zeros
    return features, np.resize([1.0, -1.0], shape[0])


@st.composite
def graphs(draw):
    size = draw(st.integers(2, 9))
    graph = nx.Graph((draw(st.integers(0, node - 1)), node) for node in range(1, size))
    pairs = st.tuples(st.integers(0, size - 1), st.integers(0, size - 1))
    graph.add_edges_from((u, v) for u, v in draw(st.lists(pairs, max_size=8)) if u != v)
    nx.set_edge_attributes(graph, 2.5, "weight")
    return graph


PIECES = [bytes([byte]) for byte in b'\n\r\t ,;:"#%[]()<>{}D.-/e019\x00\xff'] + [b"nan", b"1e999", b"9" * 30, b""]


@st.composite
def damaged(draw, content):
    """Arbitrary bytes alone would never get past a format's opening, so they are spliced into a good file."""
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        piece = draw(st.sampled_from(PIECES) | st.binary(max_size=8))
        content = content[:start] + piece + content[start + draw(st.sampled_from([0, 1, len(piece), 9, 9999])) :]
    return content


CELLS = [*"012345ab", "", "0.5", "0.33", "1e-320", "1.0D+308", "1/3", "-1", "²", "٣", "--", "(0, 1)", "(", "{}", "0:"]
CELLS += ["source", "target", "start", "end", "id", "bus0", "bus1", "True", "1:", "#", '"', "9" * 5000]


@st.composite
def tables(draw):
    """Rows that are nearly an edge list or a matrix, to reach the code that tells those apart."""
    width, delimiter = draw(st.integers(1, 5)), draw(st.sampled_from(" ,\t;"))
    cell = st.sampled_from("0123") | st.sampled_from(CELLS)
    row = st.lists(cell, min_size=width, max_size=width + draw(st.integers(0, 1)))
    banner = draw(st.sampled_from(["", "", "", "# id u v\n", "%%MatrixMarket matrix coordinate real general\n"]))
    return banner + "".join(delimiter.join(cells) + "\n" for cells in draw(st.lists(row, min_size=1, max_size=7)))


GRAPH_OPTIONS = st.fixed_dictionaries(
    {"largest_component": st.just(True), "directed": st.booleans()},
    optional={"kind": st.sampled_from(GRAPH_KINDS)},
) | st.fixed_dictionaries({}, optional={"columns": st.sampled_from(["2,3", "3,1", "a,b"])})


def check_result_or_refusal(read, path, **options):
    try:
        result = read(path, **options)
    except InputError as error:
        assert str(error).isprintable()
        return
    if read is read_text:
        return
    assert all(note.isprintable() for note in result.notes)
    if read is read_data:
        assert np.isfinite(dense(result.features)).all()
        assert result.labels.shape == result.features.shape[:1]
        assert set(result.labels) <= {-1, 1}
    else:
        adjacency = result.adjacency
        assert options.get("directed") or (adjacency != adjacency.T).nnz == 0
        assert set(adjacency.data) <= {1}
        assert not adjacency.diagonal().any()


@pytest.mark.parametrize("form", DATA_WRITERS)
@given(dataset=datasets())
def test_data_round_trip(save, form, dataset):
    data = read_data(save(written(DATA_WRITERS[form], *dataset)))
    digits_lost = 1e-15 if form == "svmlight" else 0  # its writer keeps 16
    np.testing.assert_allclose(dense(data.features), dataset[0], rtol=digits_lost)
    assert np.array_equal(data.labels, dataset[1])


@pytest.mark.parametrize("form", GRAPH_WRITERS)
@given(graph=graphs())
def test_graph_round_trip(save, form, graph):
    listed_as_edges = form in ("edges", "weighted csv")
    order = list(dict.fromkeys(node for edge in graph.edges for node in edge)) if listed_as_edges else list(graph)
    adjacency = read_graph(save(written(GRAPH_WRITERS[form], graph))).adjacency
    assert np.array_equal(adjacency.toarray(), nx.to_numpy_array(graph, order, weight=None))


@given(
    text=st.text(st.characters(categories=["L", "N", "P", "Zs"], include_characters="\n")),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_text_round_trip(save, text, encoding, pack):
    assert read_text(save(pack(text.encode(encoding)))) == text


@pytest.mark.parametrize("form", DATA_WRITERS)
@settings(max_examples=3 * settings().max_examples)
@given(data=st.data(), missing=st.sampled_from([None, "drop", "mean"]), standardize=st.booleans())
def test_damaged_data(save, form, data, missing, standardize):
    good = written(DATA_WRITERS[form], np.array([[0.5, 0, 2], [0, 1, 0], [3, 0, -1]]), np.array([1, -1, 1]))
    check_result_or_refusal(read_data, save(data.draw(damaged(good))), missing=missing, standardize=standardize)


@pytest.mark.parametrize("form", GRAPH_WRITERS)
@settings(max_examples=3 * settings().max_examples)
@given(data=st.data(), options=GRAPH_OPTIONS)
def test_damaged_graphs(save, form, data, options):
    content = data.draw(damaged(written(GRAPH_WRITERS[form], nx.cycle_graph(4))))
    check_result_or_refusal(read_graph, save(content), **options)


@settings(max_examples=12 * settings().max_examples)
@given(text=tables(), options=GRAPH_OPTIONS)
def test_arbitrary_tables(save, text, options):
    check_result_or_refusal(read_graph, save(text), **options)
    check_result_or_refusal(read_data, save(text))


@settings(max_examples=4 * settings().max_examples)
@given(data=st.data())
def test_damaged_study_files(save, data):
    good = b'algorithms = [{name = "extra", parameters.alpha = 0.1}]\nsizes = [4]\n[[networks]]\ngraph = "cycle"\n'
    with contextlib.suppress(InputError):
        read_study(save(data.draw(damaged(good))))


@pytest.mark.parametrize("read", [read_data, read_graph, read_text])
@settings(max_examples=4 * settings().max_examples)
@given(content=st.binary() | st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_arbitrary_bytes(save, read, content):
    check_result_or_refusal(read, save(content))
