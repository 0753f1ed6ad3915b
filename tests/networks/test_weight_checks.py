"""The check of a user's weights, and the edges of the fastest-mixing rule."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import theorylab as tl
from properties.support import assert_close
from theorylab.networks import weights


def adjacency(graph):
    return nx.to_scipy_sparse_array(graph, dtype=float)


def test_weights_may_use_all_of_the_links_or_some_but_no_others():
    on_a_path = sp.csr_array(np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3)
    weights.check_weights(on_a_path, adjacency(nx.path_graph(3)))
    weights.check_weights(on_a_path, adjacency(nx.complete_graph(3)))
    with pytest.raises(tl.InputError, match="agents 1 and 2, which are not neighbours"):
        weights.check_weights(on_a_path, adjacency(nx.star_graph(2)))


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.diag([1, 1.1, 1, 0.7]), "row 4 of 4 sums to 0.7, not 1"),
        (np.diag([1, 1 + 1e-8, 1]), "row 2 of 3 sums to 1.00000001, not 1"),
        (np.ones((2, 3)), "2 x 2 matrix, not 2 x 3"),
        (np.ones((3, 2)), "3 x 3 matrix, not 3 x 2"),
    ],
)
def test_the_fault_is_named(matrix, words):
    with pytest.raises(tl.InputError, match=words):
        weights.check_weights(sp.csr_array(matrix))


def test_symmetry_allows_only_for_rounding():
    assert weights.is_symmetric(sp.csr_array([[0, 0.3], [0.1 + 0.2, 0]]))
    assert not weights.is_symmetric(sp.csr_array([[0, 0.3], [0.3 + 1e-9, 0]]))


def test_the_laplacian_of_a_path():
    assert_close(weights.laplacian(3 * adjacency(nx.path_graph(3))).toarray(), [[3, -3, 0], [-3, 6, -3], [0, -3, 3]])


@pytest.mark.parametrize("n", [1, 2, 51])
def test_the_fastest_weights_of_a_complete_graph_average(n):
    assert_close(weights.fastest(adjacency(nx.complete_graph(n))).toarray(), np.full((n, n), 1 / n), 1e-5)


def test_fastest_weights_that_are_inaccurate_or_too_many_are_refused(monkeypatch):
    monkeypatch.setattr(cp.Problem, "status", cp.OPTIMAL_INACCURATE)
    with pytest.raises(tl.InputError, match="could not be found accurately"):
        weights.fastest(adjacency(nx.path_graph(3)))
    with pytest.raises(tl.InputError, match="limit"):
        weights.fastest(adjacency(nx.path_graph(201)))


def test_rounding_leaves_no_negative_weight_on_oneself():
    assert weights._with_self_weights(sp.csr_array([[0, 1 + 1e-15], [1 + 1e-15, 0]])).min() == 0
