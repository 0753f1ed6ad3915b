"""Real files load to their published sizes, and to what other readers make of them."""

import networkx as nx
import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

from theorylab.errors import InputError
from theorylab.readers import read_data, read_graph

SVMLIGHT = {
    "heart_scale": (270, 13),
    "a1a": (1605, 119),
    "mushrooms": (8124, 112),
    "w8a": (49749, 300),
    "australian_scale.txt": (690, 14),
    "reuters_acq_train.dat": (2000, 9947),
    "reuters_acq_test.dat": (600, 9930),
}
GRAPHS = {
    "Abilene.gml": (11, 14),
    "Abilene.graphml": (11, 14),
    "Geant2012.graphml": (40, 61),
    "Cogentco.gml": (197, 243),
    "Cogentco.graphml": (197, 243),
    "power.gml": (4941, 6594),
    "CA-GrQc.txt": (4158, 13422),
}


@pytest.mark.parametrize("name", SVMLIGHT)
def test_svmlight_files_agree_with_scikit_learn(data_folder, name):
    data = read_data(data_folder / "svm" / name)
    features, labels = load_svmlight_file(str(data_folder / "svm" / name))
    assert data.features.shape == SVMLIGHT[name]
    assert (data.features != features).nnz == 0
    assert np.array_equal(data.labels, np.where(labels == labels.max(), 1, -1))


def test_the_narrower_reuters_test_file_lines_up(data_folder):
    train = read_data(data_folder / "svm/reuters_acq_train.dat", standardize=True, bias=True)
    test = read_data(data_folder / "svm/reuters_acq_test.dat", like=train)
    assert test.features.shape == (600, 9948)
    assert test.labels.sum() == 0


def test_sonar(data_folder):
    data = read_data(data_folder / "csv/sonar.csv")
    assert data.features.shape == (208, 60)
    assert np.array_equal(data.features, np.loadtxt(data_folder / "csv/sonar.csv", delimiter=",", usecols=range(60)))


def test_breast_cancer(data_folder):
    path = data_folder / "csv/BreastCancer.csv"
    with pytest.raises(InputError, match=r"line 25, column 7 \('Bare.nuclei'\).*16 cells.*--missing"):
        read_data(path)
    assert read_data(path, drop=["Id"], missing="mean").features.shape == (699, 9)
    kept = read_data(path, missing="drop")
    assert kept.features.shape == (683, 10)
    assert any("--drop Id" in note for note in kept.notes)


@pytest.mark.parametrize("name", GRAPHS)
def test_graph_sizes(data_folder, name):
    adjacency = read_graph(data_folder / "graphs" / name, largest_component=name == "CA-GrQc.txt").adjacency
    assert (adjacency.shape[0], adjacency.nnz // 2) == GRAPHS[name]


@pytest.mark.parametrize("name", ["Cogentco.gml", "Cogentco.graphml"])
def test_cogentco_agrees_with_networkx(data_folder, name):
    expected = nx.Graph(nx.read_graphml(data_folder / "graphs/Cogentco.graphml"))
    graph = read_graph(data_folder / "graphs" / name)
    assert np.array_equal(graph.adjacency.toarray(), nx.to_numpy_array(expected, weight=None))
    assert "merged 2 parallel edges" in graph.notes


def test_the_collaboration_network_is_disconnected(data_folder):
    with pytest.raises(InputError, match=r"355 components, of sizes 4,158, .*--largest-component"):
        read_graph(data_folder / "graphs/CA-GrQc.txt")
