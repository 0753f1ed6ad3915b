"""Mixing weights in files and arrays: rounded, column-stochastic, or given where a graph belongs."""

import io
import math

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from theorylab.cli import run_command

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RING = (np.eye(7) + np.roll(np.eye(7), 1, 0) + np.roll(np.eye(7), -1, 0)) / 3
RING_GAP = 2 / 3 * (1 - math.cos(2 * math.pi / 7))
PUSH = np.array([[1 / 3, 0, 1 / 2], [1 / 3, 1 / 2, 0], [1 / 3, 1 / 2, 1 / 2]])
# Each writer, and a bound on its error in an entry below 1.
ROUNDING = {
    "%.3f": (lambda stream, w: np.savetxt(stream, w, fmt="%.3f", delimiter=","), 5e-4),
    "%g": (lambda stream, w: np.savetxt(stream, w, fmt="%g", header="version 1.23456789012"), 5e-7),
    "%.4e": (lambda stream, w: np.savetxt(stream, w, fmt="%.4e"), 5e-6),
    "float32 text": (lambda stream, w: np.savetxt(stream, w.astype(np.float32)), 3e-8),
    "float32, shortest": (lambda stream, w: np.savetxt(stream, w.astype(np.float32).astype(str), fmt="%s"), 6e-8),
    "float32 npy": (lambda stream, w: np.save(stream, w.astype(np.float32)), 3e-8),
    "matrix market": (lambda stream, w: scipy.io.mmwrite(stream, sp.coo_array(w), precision=5), 5e-6),
}


def written(form, weights):
    ROUNDING[form][0](stream := io.BytesIO(), weights)
    return stream.getvalue()


@pytest.mark.parametrize("form", ROUNDING)
def test_a_rounded_ring_is_restored(save, form):
    found = tl.read_graph(save(written(form, RING)))
    assert any("rounding" in note for note in found.notes)
    assert tl.network(found).gap == pytest.approx(RING_GAP, rel=1e-12)


@given(form=st.sampled_from(list(ROUNDING)), n=st.integers(5, 12), seed=st.integers(0, 999), symmetric=st.booleans())
def test_rounded_weights_move_no_further_than_their_rounding_allows(save, form, n, seed, symmetric):
    rng = np.random.default_rng(seed)
    orders = [np.arange(n), np.roll(np.arange(n), 1), rng.permutation(n), rng.permutation(n)]
    shares = rng.uniform(1, 2, 4)
    exact = sum(share * np.eye(n)[order] for share, order in zip(shares / shares.sum(), orders, strict=True))
    exact = (exact + exact.T) / 2 if symmetric else exact
    network = tl.network(tl.read_graph(save(written(form, exact))))
    assert network.traits >= {"doubly_stochastic", *["symmetric_weights"] * symmetric}
    assert np.array_equal(network.weights.toarray() > 0, exact > 0)
    assert abs(network.weights - exact).max() <= 5 * ROUNDING[form][1]


@pytest.mark.parametrize(
    "text",
    [
        "0.750000 0.260000\n0.260000 0.750000\n",  # the zeros say that 0.26 is meant
        "0.6 0.5\n0.5 0.6\n",
        "0.666667 0.333333\n0.333333 0.666677\n",
    ],
)
def test_an_error_beyond_the_printed_precision_is_refused(save, text):
    with pytest.raises(tl.InputError, match="not doubly stochastic: row"):
        tl.network(tl.read_graph(save(text)))


def test_column_stochastic_weights_serve_only_methods_for_directed_graphs(save, tmp_path, capsys):
    path = save(written("%.3f", PUSH))
    np.testing.assert_allclose(tl.network(tl.read_graph(path)).weights.toarray(), PUSH, atol=1e-15)
    arguments = ["--graph", str(path), "--iterations", "20", "--problem", "quadratic", "--out", str(tmp_path)]
    assert run_command(["run", "subgradient-push", *arguments]) == 0
    assert run_command(["run", "extra", *arguments]) == 2
    assert "doubly stochastic" in capsys.readouterr().err.splitlines()[-1]
    with pytest.raises(tl.InputError, match="transpose"):
        tl.network(tl.read_graph(save(written("%g", PUSH.T))))


def test_arrays_of_weights():
    assert tl.network(weights=PUSH).edges == 4
    two_way = [[0.5, 0.25], [0.5, 0.75]]
    with pytest.raises(tl.InputError, match="directed=True"):
        tl.network(weights=two_way)
    assert "doubly_stochastic" not in tl.network(weights=two_way, directed=True).traits
    with pytest.warns(UserWarning, match="rounding"):
        assert tl.network(weights=RING.astype(np.float32)).gap == pytest.approx(RING_GAP, rel=1e-12)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, np.ndarray.tolist])
def test_weights_given_as_a_graph_keep_their_pattern_with_a_warning(form):
    lazy = (RING + np.eye(7)) / 2
    with pytest.warns(UserWarning, match=r"network\(weights=W\)"):
        assert tl.network(form(lazy)).gap == pytest.approx(RING_GAP)
    assert tl.network(form(lazy), "metropolis").gap == pytest.approx(RING_GAP)
    assert tl.network(form(2.5 * nx.to_numpy_array(nx.cycle_graph(7)))).gap == pytest.approx(RING_GAP)


def test_what_read_graph_returns_serves_wherever_a_graph_does(save):
    found = tl.read_graph(save(written("%g", (RING + np.eye(7)) / 2)))
    assert tl.network(found).gap == pytest.approx(RING_GAP / 2, rel=1e-5)
    assert tl.network(found, "max-degree").gap == pytest.approx(RING_GAP)
    assert tl.PoissonGossip(found).gap == pytest.approx(tl.PoissonGossip("cycle:7").gap)
    assert tl.PeriodicNetwork([found, RING]).agents == 7
    assert tl.run("extra", tl.problem("quadratic", 7), found, 5).status == "finished"
