"""First rows and first columns that look like data and are not."""

import networkx as nx
import pytest

import theorylab as tl


def written(tmp_path, rows, delimiter=","):
    (tmp_path / "file.csv").write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    return tmp_path / "file.csv"


def test_pandas_header_above_nodes_that_start_at_one(tmp_path):
    path = written(tmp_path, [(0, 1), *((u + 1, v + 1) for u, v in nx.karate_club_graph().edges)])
    with pytest.raises(tl.InputError, match=r"header that pandas writes.*--graph-kind"):
        tl.read_graph(path)
    assert tl.network(tl.read_graph(path, kind="edges")).agents == 35
    assert tl.network(tl.read_graph(written(tmp_path, nx.path_graph(30).edges))).edges == 29


def test_pandas_header_above_two_columns_of_data(tmp_path):
    with pytest.raises(tl.InputError, match="--no-header"):
        tl.read_data(written(tmp_path, [(0, 1), (0.5, 2.5), (1.5, 3.25), (2.25, 7.5)]), regression=True)


@pytest.mark.parametrize("graph", [nx.balanced_tree(2, 3), nx.cycle_graph(6)])
def test_a_column_of_layers_before_the_ends(tmp_path, graph):
    with pytest.raises(tl.InputError, match="--columns"):
        tl.read_graph(written(tmp_path, [(1, u + 1, v + 1) for u, v in graph.edges], " "))
