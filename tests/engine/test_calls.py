"""Coins, exchange, pull, sampled rows and masks: their exact distributions, and what they cost, worked by hand."""

import networkx as nx
import numpy as np
import pytest

import theorylab as tl
from theorylab.problems.samples import Deal, SampleLoss

X = np.array([[1.0, -4, 2], [3, 0, -1], [0, 5, 6]])
BOWLS = tl.Problem(tl.Quadratic([np.eye(3)] * 3, np.zeros((3, 3))), start=X)
PATH = tl.network("path:3")
PATH_WEIGHTS = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3
# Agent 0 sends to 1 and 2, agent 1 to 2, and agent 2 to 0.
DIGRAPH = tl.network(nx.DiGraph([(0, 1), (0, 2), (1, 2), (2, 0)]), "push")
# The agents hold 1, 2 and 4 rows, of unequal weights.
FEATURES, OWNERS = np.arange(21.0).reshape(7, 3) % 5 - 2, np.array([0, 1, 1, 2, 2, 2, 2])
SHARES = np.array([1, 0.25, 0.75, 0.1, 0.2, 0.3, 0.4])
ROWS = tl.Problem(SampleLoss("least-squares", FEATURES, np.ones(7), Deal(OWNERS, np.arange(7), SHARES), 0.5), start=X)
paths = pytest.mark.parametrize("compiled", [False, "always"])


def doing(call):
    """An algorithm that leaves x alone, and keeps what `call(env, x)` gives."""

    class Doing(tl.Algorithm):
        promises = frozenset({"directed"})

        def init(self, x0, env):
            return {"x": x0, "result": 0 * x0}

        def step(self, state, env):
            return {"x": state["x"], "result": 0 * state["x"] + call(env, state["x"])}

    return Doing()


def exactly(call, problem=BOWLS, network=PATH):
    outcomes = tl.outcomes(doing(call), {"x": X}, problem, network)
    return outcomes.probabilities, outcomes.state["result"]


def mean(call, **setting):
    return np.tensordot(*exactly(call, **setting), axes=1)


def running(call, compiled, problem=BOWLS, network=PATH, steps=1, trials=1):
    return tl.run(doing(call), problem, network, steps, trials=trials, compiled=compiled, jobs=1)


def costs(run):
    return run.gradient_calls[-1], run.messages[-1], run.rounds[-1], run.bits[-1]


def close(actual, expected):
    np.testing.assert_allclose(actual, np.broadcast_to(expected, np.shape(actual)), atol=1e-12)


def ends(env, x):
    """A mask of agents 0 and 2."""
    return x[..., :1] < 2


def test_coins_are_independent_unless_shared():
    for shared, both in [(False, 0.09), (True, 0.3)]:
        chances, heads = exactly(lambda env, x, shared=shared: env.coin(0.3, shared))
        close(chances @ heads[:, :, 0], 0.3)
        close(chances @ (heads[:, 0, 0] * heads[:, 2, 0]), both)


def test_a_coin_may_have_a_probability_for_each_agent_and_outcome():
    close(mean(lambda env, x: env.coin(np.array([[0], [0.25], [1]]))), [[0], [0.25], [1]])
    close(mean(lambda env, x: env.coin(np.where(env.coin(0.5), 0.2, 0.6))), 0.4)


MASKS = {
    "and": (lambda env, x: env.coin(0.5) & env.coin(0.2), 0.1),
    "times": (lambda env, x: env.coin(0.5) * env.coin(0.2), 0.1),
    "or": (lambda env, x: env.coin(0.5) | env.coin(0.2), 0.6),
    "not": (lambda env, x: ~env.coin(0.2), 0.8),
    "one less": (lambda env, x: 1 - env.coin(0.2), 0.8),
    "an agent and a coin": (lambda env, x: env.random_agent() & env.coin(0.6), 0.2),
    "a coin or another agent": (lambda env, x: env.coin(0.4) | ~env.random_agent(), 0.8),
    "awake and an agent": (lambda env, x: env.awake & env.random_agent(), 1 / 3),
}


@pytest.mark.parametrize("name", MASKS)
def test_masks_combine_and_select(name):
    mask, chance = MASKS[name]
    close(mean(mask), chance)
    close(mean(lambda env, x: env.subgradient(x, only=mask(env, x))), chance * X)


@paths
def test_drawn_masks_have_those_probabilities(compiled):
    def three(env, x):
        return np.concatenate([1.0 * MASKS[name][0](env, x) for name in ("and", "or", "a coin or another agent")], -1)

    drawn = running(three, compiled, trials=1000).state["result"]
    assert np.abs(drawn.mean(axis=0) - [0.1, 0.6, 0.8]).max() < 5 * 0.5 / np.sqrt(1000)


def test_exchange_mixes_what_it_sent():
    top = np.array([[0.0, -4, 0], [0, 0, 0], [0, 0, 6]])
    close(mean(lambda env, x: env.exchange(x)[1]), PATH_WEIGHTS @ X)
    close(mean(lambda env, x: env.exchange(x, tl.TopK(1), ends(env, x))[0]), top)
    close(mean(lambda env, x: env.exchange(x, tl.TopK(1), ends(env, x))[1]), PATH_WEIGHTS @ top)
    (chances, sent), (_, mixed) = (exactly(lambda env, x, j=j: env.exchange(x, tl.RandK(1))[j]) for j in (0, 1))
    close(mixed, PATH_WEIGHTS @ sent)
    close(chances @ (sent[:, 0, 2] * sent[:, 2, 2]), X[0, 2] * X[2, 2])  # the agents draw independently


@paths
@pytest.mark.parametrize("compressor", [tl.RandK(2), tl.Quantize(1)], ids=str)
def test_drawn_compression_has_the_enumerated_moments(compressor, compiled):
    def send(env, x):
        return env.exchange(x, compressor)[0]

    chances, every = exactly(send)
    variance = np.tensordot(chances, (every - X) ** 2, axes=1)
    drawn = running(send, compiled, trials=1000).state["result"]
    assert np.all(np.abs(drawn.mean(axis=0) - X) <= 5 * np.sqrt(variance / 1000) + 1e-12)
    assert np.abs(drawn[:20, None] - every[chances > 0]).max(axis=(2, 3)).min(axis=1).max() < 1e-12


@paths
def test_pull_averages_what_is_received_over_the_same_links(compiled):
    run = running(lambda env, x: env.pull(x), compiled, network=DIGRAPH)
    close(run.state["result"][0], [(X[0] + X[2]) / 2, (X[0] + X[1]) / 2, X.mean(axis=0)])
    assert costs(run) == (0, 4, 1, 4 * 3 * 64)


@pytest.mark.parametrize("network", [PATH, tl.EdgeGossip("path:3")], ids=["fixed", "random"])
def test_pull_is_mix_on_doubly_stochastic_weights(network):
    close(exactly(lambda env, x: env.pull(x) - env.mix(x), network=network)[1], 0)


def test_rows_are_drawn_evenly_and_with_replacement():
    chances, rows = exactly(lambda env, x: env.sample(3), ROWS)
    for agent, held in enumerate((1, 2, 4)):
        close(np.bincount(rows[:, agent, 0].astype(int), chances), np.full(held, 1 / held))
        close(chances @ (rows[:, agent, 0] == rows[:, agent, 2]), 1 / held)


def test_a_batch_is_unbiased_and_divides_the_variance():
    each = (SHARES * ((FEATURES * X[OWNERS]).sum(axis=1) - 1))[:, None] * FEATURES
    full = np.array([each[agent == OWNERS].sum(axis=0) for agent in range(3)])
    variance = np.array([(held * each[agent == OWNERS]).var(axis=0) for agent, held in enumerate((1, 2, 4))])
    for count in (1, 2):
        chances, estimates = exactly(lambda env, x, count=count: env.subgradient(x, rows=env.sample(count)), ROWS)
        close(np.tensordot(chances, estimates, axes=1), full + 0.5 * X)
        close(np.tensordot(chances, (estimates - full - 0.5 * X) ** 2, axes=1), variance / count)


def test_an_objective_without_data_has_one_row():
    close(exactly(lambda env, x: env.subgradient(x, rows=env.sample(2)))[1], X)
    close(mean(lambda env, x: np.array([env.rows, env.row_smoothness, 0])), [1, 1, 0])


def test_the_steepest_row_sets_the_row_smoothness():
    # Agent 1's second row is (-1, 0, 1), and agent 2's last is (1, 2, -2), drawn with probability 1/4 at weight 0.4.
    close(mean(lambda env, x: np.array([env.rows, env.row_smoothness, 0]), problem=ROWS), [4, 4 * 0.4 * 9 + 0.5, 0])


# Gradient calls, messages, rounds and bits in one step. The path has 4 one-way links.
PAID = {
    "two mixes": (lambda env, x: env.mix(x) + env.mix(x[..., :1]), BOWLS, PATH, (0, 8, 2, 4 * 192 + 4 * 64)),
    "top-k": (lambda env, x: env.exchange(x, tl.TopK(1))[1], BOWLS, PATH, (0, 4, 1, 4 * (64 + 2))),
    "the ends": (lambda env, x: env.exchange(x, tl.Quantize(1), ends(env, x))[1], BOWLS, PATH, (0, 2, 1, 2 * 70)),
    "nobody": (lambda env, x: env.exchange(x, only=env.coin(0.0))[1], BOWLS, PATH, (0, 0, 0, 0)),
    "by out-degree": (lambda env, x: env.exchange(x, only=x[..., 1:2] < 0)[1], BOWLS, DIGRAPH, (0, 2, 1, 2 * 192)),
    "rows": (lambda env, x: env.subgradient(x, rows=env.sample(2)), ROWS, PATH, (2 + 1 + 0.5, 0, 0, 0)),
    "some rows": (lambda env, x: env.subgradient(x, ends(env, x), env.sample()), ROWS, PATH, (1 + 0.25, 0, 0, 0)),
}


@paths
@pytest.mark.parametrize("name", PAID)
def test_costs(name, compiled):
    call, problem, network, each_step = PAID[name]
    close(costs(running(call, compiled, problem, network, steps=5, trials=2)), 5 * np.array(each_step))


@paths
def test_on_random_links_only_active_edges_carry_messages(compiled):
    """One of the path's edges is drawn, and each has just one of the two ends on it."""
    gossip = tl.EdgeGossip("path:3")
    run = running(lambda env, x: env.exchange(x, tl.TopK(1), ends(env, x))[1], compiled, network=gossip, steps=9)
    assert costs(run) == (0, 9, 9, 9 * 66)


@paths
def test_each_trial_pays_for_its_own_coins(compiled):
    run = running(lambda env, x: env.exchange(1 + 0 * x, only=env.coin(0.3))[0], compiled, trials=50)
    spoke = run.state["result"][:, :, 0]
    messages = (spoke @ [1, 2, 1]).mean()
    close(costs(run), (0, messages, spoke.any(axis=1).mean(), 192 * messages))


def test_a_coin_does_not_move_the_draws_of_the_links():
    gossip = tl.EdgeGossip("path:3")
    plain = running(lambda env, x: env.mix(x), False, network=gossip, trials=20)
    flipped = running(lambda env, x: 0 * env.coin(0.5) + env.mix(x), False, network=gossip, trials=20)
    close(flipped.state["result"], plain.state["result"])


@paths
@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda env, x: env.coin(1.5), "probability from 0 to 1, not 1.5"),
        (lambda env, x: env.coin(-x[..., :1]), "probability from 0 to 1"),
        (lambda env, x: env.coin(np.nan), "probability from 0 to 1, not nan"),
        (lambda env, x: env.coin("half"), "env.coin needs"),
        (lambda env, x: env.coin(0 * x + 0.5), "env.coin needs one probability"),
        (lambda env, x: env.coin(np.full((3, 1), 0.5), shared=True), "unless it is shared"),
        (lambda env, x: env.exchange(x, tl.TopK), "needs a compressor"),
        (lambda env, x: env.exchange(x, only=x > 0), "needs a mask shaped"),
        (lambda env, x: env.exchange(x, only=ends(env, x)[..., 0]), "needs a mask shaped"),
        (lambda env, x: env.pull(x[..., 0, :]), "env.pull needs an array"),
        (lambda env, x: env.sample(0), "at least 1"),
        (lambda env, x: env.subgradient(x, rows=env.sample() + 1), "rows from env.sample"),
        (lambda env, x: env.subgradient(x, rows=env.sample() + 0.5), "rows from env.sample"),
    ],
    ids=range(13),
)
def test_a_bad_argument_is_named(call, words, compiled):
    with pytest.raises(tl.InputError, match=words):
        running(call, compiled, ROWS)
