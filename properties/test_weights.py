"""Weight rules, spectral gaps and models of random links."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from properties import support
from properties.claims import claim_tests
from properties.support import assert_close, generators
from reference import links
from theorylab.chance import HashedChance, trial_keys
from theorylab.networks import build, spectrum


@st.composite
def graphs(draw, most=9, extra=6):
    """A random tree and a few more edges, as a number of agents and a list of pairs."""
    rng = draw(generators)
    n = int(rng.integers(2, most + 1))
    pairs = [(rng.integers(i), i) for i in range(1, n)] + list(np.sort(rng.integers(n, size=(extra, 2))))
    return n, sorted({(int(i), int(j)) for i, j in pairs if i != j})


def to_graph(n, edges):
    graph = nx.empty_graph(n)
    graph.add_edges_from(edges)
    return graph


def gap_of(weights):
    return 1 - np.linalg.svd(weights, compute_uv=False)[1]


@given(graphs())
def test_rules_equal_their_definitions(drawn):
    n, edges = drawn
    degree = [len(near) for near in links.neighbours(n, edges)]
    max_degree = links.with_edges(n, edges, 1 / (max(degree) + 1))
    shifts = [links.with_edges(n, [(i, j)], 1 / (1 + max(degree[i], degree[j]))) - np.eye(n) for i, j in edges]
    rules = {"max-degree": max_degree, "lazy": (np.eye(n) + max_degree) / 2, "metropolis": np.eye(n) + sum(shifts)}
    for rule, expected in rules.items():
        network = tl.network(to_graph(n, edges), rule)
        assert_close(network.weights.toarray(), expected, 1e-14)
        assert network.gap == pytest.approx(gap_of(expected), abs=1e-12)
        assert (network.edges, network.messages) == (len(edges), 2 * len(edges))
        assert network.traits == {"static_network", "doubly_stochastic", "symmetric_weights"}


def test_push_weights_split_what_each_agent_sends():
    network = tl.network(nx.DiGraph([(0, 1), (0, 2), (1, 2), (2, 0)]), "push")
    assert_close(network.weights.toarray(), [[1 / 3, 0, 1 / 2], [1 / 3, 1 / 2, 0], [1 / 3, 1 / 2, 1 / 2]])
    assert (network.edges, network.traits) == (4, {"static_network"})


def test_loops_repeats_and_attributes_are_ignored_and_node_order_is_kept():
    graph = nx.MultiGraph([("z", "a", {"weight": 9}), ("z", "a"), ("a", "a"), ("a", "m", {"weight": 0})])
    assert_close(tl.network(graph).weights.toarray(), np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3)


def ring_spectrum(n, k):
    return np.array([sum(4 * math.sin(math.pi * j * m / n) ** 2 for j in range(1, k + 1)) for m in range(n)])


def line_spectrum(n):
    return 4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2


def squared(values):
    return np.add.outer(values, values).ravel()


# The Laplacian's eigenvalues and the largest degree. Past 400 agents the sparse code takes over.
SPECTRA = {
    **{
        f"cycle:{n}:k={k}": (ring_spectrum(n, k), 2 * k)
        for n, k in [(3, 1), (4, 1), (9, 2), (50, 3), (601, 1), (500, 4)]
    },
    **{f"path:{n}": (line_spectrum(n), min(2, n - 1)) for n in (2, 3, 20, 700)},
    **{f"grid:{m * m}": (squared(line_spectrum(m)), min(4, 2 * m - 2)) for m in (2, 3, 7, 25)},
    **{f"torus:{m * m}:k={k}": (squared(ring_spectrum(m, k)), 4 * k) for m, k in [(3, 1), (4, 1), (7, 2), (22, 1)]},
    **{f"star:{n}": (np.array([0, *[1] * (n - 2), n]), n - 1) for n in (3, 10, 450)},
    **{f"complete:{n}": (np.array([0, *[n] * (n - 1)]), n - 1) for n in (2, 30)},
    "cycle:5:k=9": (np.array([0, 5, 5, 5, 5]), 4),
}


@pytest.mark.parametrize("graph", SPECTRA)
def test_gaps_equal_closed_forms(graph):
    values, degree = SPECTRA[graph]
    values = np.sort(values) / (degree + 1)
    assert tl.network(graph).gap == pytest.approx(min(values[1], 2 - values[-1]), rel=1e-9)
    assert tl.network(graph, "lazy").gap == pytest.approx(values[1] / 2, rel=1e-9)


@pytest.mark.parametrize("graph", ["grid:49", "torus:16:k=1", "torus:49:k=2"])
def test_the_shortcut_for_large_grids(graph, monkeypatch):
    monkeypatch.setattr(build, "_FACTORIZABLE_AGENTS", 0)
    assert tl.network(graph, "metropolis").gap == pytest.approx(
        gap_of(tl.network(graph, "metropolis").weights.toarray())
    )
    monkeypatch.delattr(spectrum, "second_eigenpair")
    test_gaps_equal_closed_forms(graph)


def test_the_shortcut_sees_a_negative_eigenvalue():
    assert spectrum.square_gap(build.adjacency_of("cycle:4"), 0.24) == pytest.approx(2 - 8 * 0.24)


@pytest.mark.parametrize("graph", ["path:7:k=2", "grid:25:k=2"])
def test_k_connected_lines_join_the_k_nearest(graph):
    line = nx.power(nx.path_graph(7 if graph.startswith("path") else 5), 2)
    expected = line if graph.startswith("path") else nx.cartesian_product(line, line)
    assert_close(tl.network(graph).adjacency.toarray(), nx.to_numpy_array(expected, sorted(expected)))


@pytest.mark.parametrize("graph", ["expander:20", "expander:450:degree=3", "geometric:40", "geometric:450"])
def test_random_families(graph):
    network = tl.network(graph, seed=1)
    assert network.gap == pytest.approx(gap_of(network.weights.toarray()), rel=1e-9)
    assert network.fingerprint() == tl.network(graph, seed=1).fingerprint() != tl.network(graph, seed=2).fingerprint()
    if graph.startswith("expander"):
        assert set(network.adjacency.sum(axis=1)) == {3 if "degree" in graph else 5}


@pytest.mark.parametrize("n", [6, 500])
def test_sigma_2_may_be_the_negative_eigenvalue(n):
    own, rotation = 1e-6, np.roll(np.eye(n), 1, 0)
    weights = own * np.eye(n) + (1 - own) * (rotation + rotation.T) / 2
    assert tl.network(weights=weights).gap == pytest.approx(2 * own, rel=1e-8)


def test_a_complete_bipartite_graph_is_limited_by_its_negative_eigenvalue():
    assert tl.network(nx.complete_bipartite_graph(4, 4)).gap == pytest.approx(2 / 5)


@pytest.mark.parametrize("n", [3, 8, 500])
def test_gap_of_a_directed_ring(n):
    network = tl.network(weights=(np.eye(n) + np.roll(np.eye(n), 1, 0)) / 2)
    assert network.gap == pytest.approx(1 - math.cos(math.pi / n), rel=1e-9)
    assert network.traits == {"static_network", "doubly_stochastic"}


@given(generators, st.sampled_from([2, 5, 60]))
def test_a_users_matrix_is_used_as_given(rng, n):
    weights, a = support.random_weights(rng, n), rng.standard_normal((2, n, 3))
    network = tl.network(weights=weights)
    assert network.gap == pytest.approx(gap_of(weights), abs=1e-12)
    assert_close(network.links(0, None).mix(a), weights @ a)


@pytest.mark.parametrize("n", [1, 5, 20])
def test_the_complete_graph_averages(n):
    a, network = np.arange(2.0 * n).reshape(1, n, 2), tl.network(f"complete:{n}")
    assert_close(network.links(0, None).mix(a), np.tile([n - 1, n], (1, n, 1)))
    assert network.gap == pytest.approx(1)


@pytest.mark.parametrize(
    ("graph", "gap"),
    [
        ("path:1", 1),
        ("complete:4", 1),
        ("path:7", 1 - math.cos(math.pi / 7)),
        ("star:6", 1 / 5),
        ("cycle:8", 2 * (1 - math.cos(math.pi / 4)) / (3 - math.cos(math.pi / 4))),
    ],
)
def test_fastest_weights_reach_the_known_gaps(graph, gap):
    network = tl.network(graph, "fastest")
    weights = network.weights.toarray()
    assert network.gap == pytest.approx(gap, abs=1e-6)
    assert {"doubly_stochastic", "symmetric_weights"} <= network.traits
    assert weights.min() >= 0
    assert not weights[network.adjacency.toarray() + np.eye(len(weights)) == 0].any()


def test_a_periodic_network_takes_its_weights_in_turn():
    first, second = support.BLINKING
    network = tl.PeriodicNetwork([first, second, second])
    for k, expected in enumerate([first, second, second, first]):
        assert_close(network.links(k, None).mix(np.eye(4)), expected)
    assert (network.window, network.traits) == (3, {"doubly_stochastic"})
    assert network.gap == pytest.approx(1 - (1 - gap_of(second @ second @ first)) ** (1 / 3))
    assert support.NETWORKS["blinking"]().window == 2
    assert support.NETWORKS["blinking"]().gap > support.GAP


def uneven_calls(n, edges):
    calls = links.even_calls(n, edges) * np.arange(1, n + 1)
    return calls / calls.sum(axis=1, keepdims=True)


MODELS = {
    "edge": lambda g, *e: (tl.EdgeGossip(g), links.edge_gossip(*e)),
    "poisson": lambda g, *e: (tl.PoissonGossip(g), links.poisson_gossip(links.even_calls(*e))),
    "uneven-poisson": lambda g, *e: (tl.PoissonGossip(g, uneven_calls(*e)), links.poisson_gossip(uneven_calls(*e))),
    "failure": lambda g, *e: (tl.EdgeFailure(g, 0.3), links.edge_failure(*e, 0.3)),
    "inclusion": lambda g, *e: (tl.EdgeInclusion(g), links.edge_inclusion(*e)),
    "matching": lambda g, *e: (tl.RandomMatching(g), links.matchings(*e)),
}


@pytest.mark.parametrize("model", MODELS)
@support.fewer
@given(drawn=graphs(most=4, extra=2))
def test_expected_matrices_equal_the_enumeration(model, drawn):
    network, outcomes = MODELS[model](to_graph(*drawn), *drawn)
    square = sum(p * w.T @ w for p, w in outcomes)
    assert_close(network.expected_weights().toarray(), sum(p * w for p, w in outcomes))
    assert_close(network.expected_square().toarray(), square)
    assert network.gap == pytest.approx(1 - np.linalg.eigvalsh(square)[-2], abs=1e-12)


@pytest.mark.parametrize("model", MODELS)
def test_drawn_matrices_follow_the_enumeration(model):
    n, edges, draws = 5, [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)], 4000
    network, outcomes = MODELS[model](to_graph(n, edges), n, edges)
    keys = np.random.default_rng(0).integers(2**63, size=draws).astype(np.uint64)
    step = network.links(0, HashedChance(keys))
    drawn = step.mix(np.tile(np.eye(n), (draws, 1, 1)))
    assert np.all(step.messages == (np.abs(drawn * (1 - np.eye(n))) > 0).sum(axis=(1, 2)))
    probabilities, matrices = map(np.array, zip(*outcomes, strict=True))
    seen = 0
    for matrix in np.unique(matrices.round(12), axis=0):
        p = probabilities[np.abs(matrices - matrix).max(axis=(1, 2)) < 1e-9].sum()
        count = (np.abs(drawn - matrix).max(axis=(1, 2)) < 1e-9).sum()
        assert abs(count - p * draws) <= 5 * math.sqrt(p * draws) + 2  # five standard deviations
        seen += count
    assert seen == draws
    awake = np.ones(n) if step.awake is None else step.awake.mean(axis=0)[:, 0]
    assert_close(awake, network.wake_rates, 5 * 0.5 / math.sqrt(draws))


def test_large_matchings_are_sampled_and_say_so():
    network = tl.RandomMatching("star:20")
    assert not network.exact and tl.RandomMatching("star:16").exact
    assert_close(network.edge_rates, np.full(19, 1 / 19), 5 * math.sqrt(1 / 19 / 4096))
    assert np.all(network.active(HashedChance(trial_keys(0, range(9)))).sum(axis=1) == 1)


test_claim, test_claim_rejects = claim_tests("weights")
