"""Every graph format gives the same simple graph, and matrices are not taken for what they are not."""

import gzip

import numpy as np
import pytest

from theorylab.errors import InputError
from theorylab.readers import read_graph

# A triangle with a tail.
PAW = [[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]]
PAIRS = [(0, 1), (0, 2), (1, 2), (2, 3)]
TOWNS = ["Zürich", "New York", "<script>", "=1+1"]


def edges(form, names=range(4)):
    return "".join(form.format(names[u], names[v]) + "\n" for u, v in PAIRS)


def rows(matrix, delimiter=" ", names=None):
    lines = [delimiter.join(map(str, row)) for row in np.asarray(matrix).tolist()]
    return "".join((f"{names[i]}{delimiter}" if names else "") + line + "\n" for i, line in enumerate(lines))


GML_NODES = "".join(f'node [ id {i} label "same [" graphics [ id 9 ] ]\n' for i in range(4))
GML = "graph [\n" + GML_NODES + edges("edge [ source {} target {} ]") + "edge [ source 0 target 1 ] ]"
GRAPHML = "<graphml><graph>" + edges('<edge source="{}" target="{}"/>')
GRAPHML += "".join(f'<node id="{i}"/>' for i in range(4)) + "</graph></graphml>"
SAVED = {
    "spaces": edges("{} {}"),
    "tabs with a stray space": edges("{}\t{}").replace("1\t2", "1 2"),
    "any ids": edges("{} {}", [10**30, -5, "x", 7]),
    "floats as ids": edges("{:.18e} {}"),
    "numbered names": edges("{},{}", [f"Router {i}" for i in range(4)]),
    "names and a header": ("Source;Target\n" + edges("{};{}", TOWNS)).encode("cp1252"),
    "unknown header": "left right\n" + edges("{} {}"),
    "other columns first": "Id,Weight,Source,Target\n" + edges("7,0.5,{},{}"),
    "title": "Backbone network of 2024\n\nu,v\n" + edges("{},{}", "abcd"),
    "weights": "% comment\n" + edges("{} {} 0.5"),
    "attributes": edges("{} {} {{'weight': 2, 'kind': 'x'}}"),
    "closing comments": edges("{} {} # a link"),
    "compressed utf-16": gzip.compress(edges("{}\t{}\r").encode("utf-16")),
    "gml": GML,
    "graphml": GRAPHML,
    "graphml in latin-1": ('<?xml version="1.0" encoding="ISO-8859-1"?><!--é-->' + GRAPHML).encode("latin-1"),
    "matrix market": "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n2 1\n3 1\n3 2\n4 3\n",
    "matrix": rows(PAW),
    "upper triangle": rows(np.triu(PAW), ","),
    "matrix with loops": rows(PAW + np.eye(4)),
    "matrix of distances": rows(np.multiply(PAW, 2.5), ";").replace(".", ","),
    "laplacian": rows(np.diag(np.sum(PAW, axis=0)) - PAW),
    "names above": "a,b,c,d\n" + rows(PAW, ","),
    "numbers above": "0,1,2,3\n" + rows(PAW, ","),
    "names on the left": rows(PAW, ",", "abcd"),
    "names on both sides": ",0,1,2,3\n" + rows(PAW, ",", "0123"),
    "names as r writes them": '"a" "b" "c" "d"\n' + rows(PAW, " ", "abcd"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_graph(save, form):
    graph = read_graph(save(SAVED[form]))
    assert graph.adjacency.toarray().tolist() == PAW
    assert graph.weights is None
    assert graph.notes[0] == "4 nodes, 4 edges"


def test_what_was_merged_dropped_or_ignored_is_said(save):
    notes = "\n".join(read_graph(save("a b 1\nb a 1\na b 2\nc c 1\nb c 1\n")).notes)
    for note in ("two directions of 1 edge", "1 parallel edge", "1 self-loop", "ignored the edge weights"):
        assert note in notes


def test_names_that_differ_only_in_case_are_pointed_out(save):
    graph = read_graph(save("Bern,Basel\nBasel,BERN\n"))
    assert graph.adjacency.shape == (3, 3)
    assert any("'Bern' and 'BERN'" in note for note in graph.notes)


def test_a_disconnected_graph(save):
    path = save("x y\n" + edges("{} {}", "abcd") + "z z\n")
    with pytest.raises(InputError, match=r"3 components, of sizes 4, 2, 1; .*--largest-component"):
        read_graph(path)
    assert read_graph(path, largest_component=True).adjacency.toarray().tolist() == PAW


@pytest.mark.parametrize(
    "weights",
    [
        [[0.75, 0.25, 0], [0.25, 0.5, 0.25], [0, 0.25, 0.75]],
        [[0.5, 0.5], [0.5, 0.5]],
        [[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]],  # stochastic by rows only
        [[0.5, 0.2, 0], [0.2, 0.3, 0.2], [0, 0.2, 0.5]],  # by neither
        [[0.75, 25, 0], [0.25, 0.5, 0.25], [0, 0.25, 0.75]],  # a slip of the keyboard
    ],
)
def test_mixing_weights_come_back_as_they_stand(save, weights):
    assert read_graph(save(rows(weights))).weights.toarray().tolist() == weights
    assert read_graph(save(rows(weights)), kind="adjacency").weights is None


def test_fractions_and_forced_weights(save):
    assert read_graph(save("2/3 1/3\n1/3 2/3\n")).weights.toarray().tolist() == [[2 / 3, 1 / 3], [1 / 3, 2 / 3]]
    assert read_graph(save(rows(PAW)), kind="weights").weights.toarray().tolist() == PAW


@pytest.mark.parametrize(
    ("text", "nodes"), [("0 1\n1 2\n", 3), ("0 1 5\n1 2 5\n2 3 5\n", 4), ("a b\nb c\n", 3), ("u v\nv w\nw u\n", 3)]
)
def test_a_few_edges_are_not_a_matrix_or_a_header(save, text, nodes):
    graph = read_graph(save(text))
    assert graph.adjacency.shape == (nodes, nodes)
    assert graph.adjacency.nnz == 2 * text.count("\n")


@pytest.mark.parametrize(
    ("text", "kind", "count"),
    [
        ("0 1 2\n1 0 3\n2 3 0\n", "adjacency", 3),
        ("3 3\n1 2\n2 3\n3 1\n", "edges", 3),
        ("0 1\n1 2 0.5\n2 3\n", "edges", 3),
    ],
)
def test_graph_kind_settles_a_doubt(save, text, kind, count):
    with pytest.raises(InputError, match="--graph-kind"):
        read_graph(save(text))
    assert read_graph(save(text), kind=kind).adjacency.nnz == 2 * count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        (rows(PAW[:3]), "looks like a matrix"),
        (rows(np.full((2, 3), 0.25)), "looks like a matrix"),
        (rows(PAW).replace("1 1 0 1", "1 1 0"), "line 3"),
        (rows(np.ones((5, 5))).replace("1.0", "nan", 1), "line 1, column 1"),
        (rows(np.full((5, 5), 0.2), ",")[3:], "line 1, column 1"),
        (",a,b,c\n" + rows(np.array(PAW)[:, :3] * 2, ",", "abcd"), "looks like a matrix"),
        (",a,b,c,d\n" + rows(PAW, ",", "badc"), "different orders"),
        (edges("{} {}") + "4\n", "line 5"),
        ("a,b\nb,\nb,c\n", "line 2: an edge needs two nodes"),
        (GML[:-1], "cut short"),
        (GML.replace("target 3", "target 8"), "line 9: an edge ends at '8'"),
        (GML.replace("id 3", "id 2"), "line 5: a second node"),
        (GML + GML, "second graph"),
        (GRAPHML[:-5], "line 5.*bad XML"),
        ("<gexf/>", "not GraphML"),
        (SAVED["matrix market"].replace("4 3\n", ""), "declares 4 entries but holds 3"),
        (SAVED["matrix market"].replace("2 1", "1 0"), "line 3: rows and columns run from 1"),
        ("*Vertices 2\n*Edges\n1 2\n", "Pajek"),
        ("graph {\na -- b\n}\n", "DOT"),
    ],
)
def test_damage_is_reported(save, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(save(text))
