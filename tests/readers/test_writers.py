"""What NetworkX, SciPy, NumPy, pandas and scikit-learn write reads back equal, or is refused with the true cause."""

import io
import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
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


def written(writer, content):
    writer(content, stream := io.BytesIO())
    return stream.getvalue()


def lines(generate):
    return lambda content, stream: stream.write(generate(content).encode())


def matrix_market(convert, **options):
    return lambda graph, stream: scipy.io.mmwrite(stream, convert(nx.to_numpy_array(graph, weight=None)), **options)


LISTS = {
    "edgelist": nx.write_edgelist,
    "no data": lambda graph, stream: nx.write_edgelist(graph, stream, data=False),
    "commas": lambda graph, stream: nx.write_edgelist(graph, stream, delimiter=","),
    "tabs and keys": lambda graph, stream: nx.write_edgelist(graph, stream, delimiter="\t", data=["weight", "kind"]),
    "weighted": nx.write_weighted_edgelist,
    "adjlist": nx.write_adjlist,
    "adjlist with commas": lambda graph, stream: nx.write_adjlist(graph, stream, delimiter=","),
    "gml": lambda graph, stream: nx.write_gml(graph, stream, stringizer=str),
    "graphml": nx.write_graphml,
    "frame": lambda graph, stream: nx.to_pandas_edgelist(graph).to_csv(stream),
    "frame, no index": lambda graph, stream: nx.to_pandas_edgelist(graph).to_csv(stream, sep=";", index=False),
    "unnamed frame": lambda graph, stream: pd.DataFrame(list(graph.edges)).to_csv(stream),
}
MATRICES = {
    "adjacency frame": lambda graph, stream: nx.to_pandas_adjacency(graph).to_csv(stream),
    "frame of truths": lambda graph, stream: (nx.to_pandas_adjacency(graph) > 0).to_csv(stream, index=False),
    "savetxt": lambda graph, stream: np.savetxt(stream, nx.to_numpy_array(graph), header="a graph"),
    "unsigned": matrix_market(lambda matrix: sp.coo_array(matrix.astype(np.uint32))),
    "dense unsigned": matrix_market(lambda matrix: matrix.astype(np.uint64), comment="two\nlines"),
    "pattern": matrix_market(sp.csr_array, field="pattern", symmetry="general"),
}
NAMES = {
    "from 0": lambda i: i,
    "from 1": lambda i: i + 1,
    "words": lambda i: f"né{i}",
    "tuples": lambda i: (i // 3, i % 3),
    "nested tuples": lambda i: ((i, 0), "a"),
}


@st.composite
def graphs(draw, kind=nx.Graph):
    size = draw(st.integers(7, 12))
    tree = nx.Graph((draw(st.integers(0, node - 1)), node) for node in range(1, size))
    graph = nx.cycle_graph(size, kind) if kind is nx.DiGraph else tree
    pairs = st.tuples(st.integers(0, size - 1), st.integers(0, size - 1))
    graph.add_edges_from((u, v) for u, v in draw(st.lists(pairs, max_size=8)) if u != v)
    nx.set_edge_attributes(graph, {edge: {"weight": 2.5 + i, "kind": "road"} for i, edge in enumerate(graph.edges)})
    return nx.relabel_nodes(graph, NAMES[draw(st.sampled_from(list(NAMES)))])


@pytest.mark.parametrize("form", LISTS | MATRICES)
@given(graph=graphs())
def test_undirected_graphs(save, form, graph):
    found = read_graph(save(written((LISTS | MATRICES)[form], graph)))
    assert nx.is_isomorphic(nx.from_scipy_sparse_array(found.adjacency), graph)


@pytest.mark.parametrize("form", LISTS | MATRICES)
@settings(max_examples=settings().max_examples // 3)
@given(graph=graphs(nx.DiGraph))
def test_directed_graphs(save, form, graph):
    adjacency = read_graph(save(written((LISTS | MATRICES)[form], graph)), directed=True).adjacency
    if form in MATRICES:
        assert np.array_equal(adjacency.toarray(), nx.to_numpy_array(graph, weight=None))
    else:
        assert nx.is_isomorphic(nx.from_scipy_sparse_array(adjacency.T, create_using=nx.DiGraph), graph)


@pytest.mark.parametrize("form", LISTS)
def test_names_with_spaces_are_kept_whole_or_blamed(save, form):
    graph = nx.Graph(nx.davis_southern_women_graph().edges)
    path = save(written(LISTS[form], graph))
    if form in ("edgelist", "no data", "weighted", "adjlist"):
        with pytest.raises(InputError, match="if names hold spaces"):
            read_graph(path)
    else:
        assert sorted(read_graph(path).adjacency.sum(axis=0)) == sorted(degree for _, degree in graph.degree)


@pytest.mark.parametrize(
    ("cause", "writer"),
    [
        ("multiline adjacency list", nx.write_multiline_adjlist),
        ("gexf", nx.write_gexf),
        ("Pajek", nx.write_pajek),
        ("graph6", nx.write_graph6),
        ("sparse6", nx.write_sparse6),
        ("LaTeX", lines(nx.to_latex)),
        ("drawing", lines(lambda graph: "\n".join(nx.generate_network_text(graph)))),
        ("JSON", lines(lambda graph: json.dumps(nx.to_dict_of_lists(graph)))),
        ("pickle", pickle.dump),
        ("MATLAB", lambda graph, stream: scipy.io.savemat(stream, {"A": nx.to_numpy_array(graph)})),
        ("MATLAB", lambda graph, stream: scipy.io.savemat(stream, {"A": nx.to_numpy_array(graph)}, format="4")),
        (".npz", lambda graph, stream: sp.save_npz(stream, nx.to_scipy_sparse_array(graph))),
        ("complex", matrix_market(lambda matrix: matrix + 0j)),
        ("list of edges as text", lambda graph, stream: np.save(stream, np.array(graph.edges))),
    ],
)
def test_other_graph_formats(save, cause, writer):
    with pytest.raises(InputError, match=cause):
        read_graph(save(written(writer, nx.petersen_graph())))


FRAMES = {
    "default": pd.DataFrame.to_csv,
    "no index": lambda frame, stream: frame.to_csv(stream, index=False),
    "shuffled index": lambda frame, stream: frame.set_axis(frame.index[::-1] * 3).to_csv(stream),
    "no index label": lambda frame, stream: frame.to_csv(stream, index_label=False),
    "bare": lambda frame, stream: frame.to_csv(stream, sep="\t", index=False, header=False),
    "european": lambda frame, stream: frame.to_csv(stream, sep=";", decimal=",", float_format="%.6f"),
    "quoted, utf-16": lambda frame, stream: frame.to_csv(stream, quoting=1, encoding="utf-16", index=False),
    "gzip": lambda frame, stream: frame.to_csv(stream, compression="gzip", lineterminator="\r\n"),
    "printed": lines(lambda frame: frame.to_string(float_format="{:.6f}".format)),
    "savetxt": lambda frame, stream: np.savetxt(stream, frame, fmt="%14.6f", delimiter=",", header="names"),
    "svmlight": lambda frame, stream: dump_svmlight_file(
        frame.iloc[:, :-1].to_numpy(), frame["y"].to_numpy(), stream, comment="a note", query_id=np.arange(len(frame))
    ),
}


@st.composite
def frames(draw):
    shape = draw(st.tuples(st.integers(2, 7), st.integers(2, 5)))
    features = draw(arrays(int, shape, elements=st.integers(-(10**5), 10**5))) / 64  # exact in six decimals
    features[0, [0, -1]] = 0.5  # SVMlight cannot state outer columns of zeros
    return pd.DataFrame(features).add_prefix("x").assign(y=np.resize([1, -1], shape[0]))


@pytest.mark.parametrize("form", FRAMES)
@settings(max_examples=settings().max_examples // 2)
@given(frame=frames())
def test_data_frames(save, form, frame):
    data = read_data(save(written(FRAMES[form], frame)))
    assert np.array_equal(np.column_stack([dense(data.features), data.labels]), frame.to_numpy())


@pytest.mark.parametrize(
    ("cause", "writer"),
    [
        ("JSON", pd.DataFrame.to_json),
        ("pickle", pd.DataFrame.to_pickle),
        ("Stata", pd.DataFrame.to_stata),
        ("web page", lines(pd.DataFrame.to_html)),
        ("XML", lambda frame, stream: frame.to_xml(stream, parser="etree")),
        ("zip archive", lambda frame, stream: frame.to_csv(stream, compression="zip")),
        ("header or data", lambda frame, stream: pd.DataFrame(frame.to_numpy()).to_csv(stream)),
        ("MATLAB", lambda frame, stream: scipy.io.savemat(stream, {"X": frame.to_numpy()})),
        ("Matrix Market", lambda frame, stream: scipy.io.mmwrite(stream, frame.to_numpy())),
        ("keys X and y", lambda frame, stream: np.savez(stream, frame.to_numpy())),
    ],
)
def test_other_data_formats(save, cause, writer):
    with pytest.raises(InputError, match=cause):
        read_data(save(written(writer, pd.DataFrame({"a": [0.5, 2, 3], "b": [4, 5, 6.5], "y": [1, -1, 1]}))))
