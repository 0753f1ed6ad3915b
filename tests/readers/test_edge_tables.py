"""An edge table is read as its own graph, or refused with the option that settles it."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from theorylab.cli import run_command

# A house with a chimney and a garden path.
EDGES = [(3, 1), (1, 2), (2, 4), (4, 3), (3, 5), (5, 4), (5, 6), (2, 7), (7, 8)]
HOUSE = nx.Graph(EDGES)


def table(form, head="", edges=EDGES):
    return head + "".join(form.format(u=u, v=v, k=k + 1, w=k % 3 + 1) + "\n" for k, (u, v) in enumerate(edges))


def neighbours(graph, form="{} {}", between=" "):
    return "".join(form.format(node, between.join(map(str, graph[node]))) + "\n" for node in graph)


def is_house(found):
    return nx.is_isomorphic(nx.from_scipy_sparse_array(found.adjacency), HOUSE)


READ = {
    "whole weights": table("{u} {v} {w}"),
    "numbered edges": table("{u},{v},{k}"),
    "weights and times": table("{u} {v} {w} 17000{k}"),
    "a word for each edge": table("n{u}\tn{v}\tkind{w}"),
    "an id beside twin names": table("{k},{u},{v},0.1", "name,bus0,bus1,reactance\n"),
    "the same in a wide table": table("{k},{u},{v},0.1,0.2,0.3", "line,fbus,tbus,r,x,b\n"),
    "the same with names": table("e{k},n{u},n{v}", "road,from_city,to_city\n"),
    "names in a comment": table("{w} {u} {v}", "# weight source target\n"),
    "a sign between": table("{u} -- {v}"),
    "an arrow, a weight and a semicolon": table("n{u} -> n{v} 0.5;"),
    "pairs in brackets": table("({u}, {v}),"),
    "lists with attributes": table("[{u}, {v}, {{'weight': {w}, 'a': 0}}]"),
    "tuples": table("({u}, ('a', 0)) ({v}, ('a', 0)) {{}}"),
    "tuples among commas": table("(0, {u}),(0, {v}),{w}"),
    "a colon": table("{u}: {v}"),
    "fortran's floats": table("{u}.0D+00 {v}E+00"),
    "neighbours": neighbours(HOUSE),
    "neighbours after a colon": neighbours(HOUSE, "{}: [{}]", ", "),
}


@pytest.mark.parametrize("form", READ)
def test_layouts_that_are_plain(save, form):
    assert is_house(tl.read_graph(save(READ[form])))


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (table("{k} {u} {v}"), "--columns 2,3", {"columns": "2,3"}),
        (table("e{k},{u},{v},0.5"), "--columns 2,3", {"columns": (2, 3)}),
        (table("{k},{u},{v}", "line,p,q\n"), "--columns 2,3", {"columns": "p, Q"}),
        (table("{k},{u},{v}", "line,p,q\n"), "--columns 2,3", {"columns": "2,3"}),
        (table("10{w} {u} {v}"), "--columns 2,3", {"columns": "2,3"}),
        (table("{w}.5 {u} {v}"), "--columns 2,3", {"columns": "2,3"}),
        (table("{u},{v},{w},{k}", "u,v,start,end\n"), "--columns 1,2", {"columns": "u,v"}),
        (table("e {u} {v}"), "--columns 2,3", {"columns": "2,3"}),
        (table("n{u} knows n{v}"), "--columns 1,3", {"columns": "1,3"}),
        (table("{u} kind{w} {v}"), "--columns 1,3", {"columns": "1,3"}),
        (table("{u} <- {v}"), "--columns 1,3", {"columns": "3,1"}),
        (table("Router {u} Router {v}"), "--columns 2,4.*hold spaces", {"columns": "2,4"}),
        (table("{k} {u} {v} 1 1 1"), "--columns", {"columns": "2,3"}),
        (table("n{u},n{v}", "person,friend\n"), "header.*--columns", {"columns": "person,friend"}),
        ("\n".join(nx.generate_adjlist(HOUSE)), "--graph-kind neighbours", {"kind": "neighbours"}),
        (table("{u} {v}", "%%MatrixMarket matrix coordinate pattern symmetric\n"), "--graph-kind", {"kind": "edges"}),
        (table("{u} {v} 1", "%%MatrixMarket matrix coordinate real general\n"), "--graph-kind", {"kind": "edges"}),
    ],
)
def test_the_option_in_the_message_settles_the_matter(save, text, message, options):
    with pytest.raises(tl.InputError, match=message):
        tl.read_graph(save(text))
    assert is_house(tl.read_graph(save(text), **options))


@pytest.mark.parametrize(
    "text",
    [
        table("{u} {v}", "8 9\n"),
        table("{u} {v}", "9 8\n"),
        table("{u} {v}", "8 18\n"),
        table("{u} {v}\n{v} {u}", "8 9\n"),
        table("{u} {v} 0.5", "8 9\n"),
        table("{u} {v} 1", "9 9 9\n"),
    ],
)
def test_a_line_of_counts_is_not_an_edge(save, text):
    with pytest.raises(tl.InputError, match="line 1 may be an edge, or the numbers of nodes and edges"):
        tl.read_graph(save(text))
    assert is_house(tl.read_graph(save("#" + text)))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("".join(f"{i} {(i + 1) % 9} {(i + 4) % 9}\n" for i in range(9)), {}, "--graph-kind neighbours"),
        ("hub a b c d\n", {}, "--graph-kind neighbours"),
        (table("Old {u} New {v} {{}}"), {}, "line 1.*hold spaces"),
        (table("[{u}, 0] [{v}, 0]"), {}, "cut inside their brackets"),
        (table("{u} {v}") + "8 nan\n", {}, "line 10: 'nan' stands where"),
        (table("{k},{u},{v},{w},0.5", edges=EDGES[:5]), {}, "edges or a matrix"),
        (table("{u} {v}"), {"columns": "0,1"}, "no column '0'; give a number from 1"),
        (table("{u} {v}"), {"columns": "1"}, "two ends"),
        (table("{u} {v}"), {"columns": 2}, "two ends"),
        (table("{u} {v}", "p q\n"), {"columns": "p,1"}, "column 1 twice"),
        (table("{u} {v}", "p q\n"), {"columns": "p,r"}, "no column 'r'.*'p', 'q'"),
        (table("{u} {v}"), {"columns": "1,2", "kind": "weights"}, "cannot go with"),
        ("graph [ node [ id 1 ] ]", {"columns": "1,2"}, "this is GML"),
    ],
)
def test_refusals(save, text, options, message):
    with pytest.raises(tl.InputError, match=message):
        tl.read_graph(save(text), **options)


def test_the_id_beside_a_parent_is_a_node(save):
    found = tl.read_graph(save("id,parent,depth\n1,0,1\n2,0,1\n3,1,2\n4,1,2\n5,4,3\n"))
    assert sorted(found.adjacency.sum(axis=0)) == [1, 1, 1, 2, 2, 3]


@given(n=st.integers(8, 40), seed=st.integers(0, 999), start=st.integers(0, 1), heaviest=st.sampled_from([1, 3, 100]))
def test_whole_weights_are_left_out_and_row_numbers_never_taken_for_nodes(save, n, seed, start, heaviest):
    graph, rng = nx.connected_watts_strogatz_graph(n, 4, 0.3, seed=seed), np.random.default_rng(seed)
    weighted = "".join(f"{u} {v} {rng.integers(heaviest) + 1}\n" for u, v in graph.edges)
    assert sorted(tl.read_graph(save(weighted)).adjacency.sum(axis=0)) == sorted(d for _, d in graph.degree)
    with pytest.raises(tl.InputError, match="--columns 2,3"):
        tl.read_graph(save("".join(f"{k} {u} {v}\n" for k, (u, v) in enumerate(graph.edges, start))))


def test_flags_and_study_keys_reach_the_reader(save, capsys):
    path = save("n,q,p\n1,b,a\n2,c,b\n3,a,c\n4,c,a\n", "links.csv")
    assert run_command(["graph", str(path), "--columns", "p,q", "--directed", "--json"]) == 0
    assert '"nodes": 3, "edges": 4' in capsys.readouterr().out
    assert run_command(["graph", "cycle:4", "--directed"]) == 2
    study = 'algorithms = ["subgradient-push"]\nproblems = ["quadratic"]\n'
    study += 'networks = [{file = "links.csv", columns = ["p", 2], directed = true, encoding = "cp1252"}]'
    (network,) = tl.read_study(save(study, "study.toml")).networks["links.csv"]
    np.testing.assert_allclose(network.weights.toarray(), [[1 / 3, 0, 1 / 2], [1 / 3, 1 / 2, 0], [1 / 3, 1 / 2, 1 / 2]])
