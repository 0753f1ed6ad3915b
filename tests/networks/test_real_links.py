"""Exponential graphs, and links that are one-way, lossy or late, against closed forms and dense models."""

import itertools

import numpy as np
import pytest

import theorylab as tl
from tests.engine import samples
from theorylab.chance import HashedChance, Stream, trial_keys
from theorylab.engine.expectation import TooManyOutcomes, every_weight_matrix
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup
from theorylab.networks.link_models import with_links
from theorylab.readers.networks import load_network
from theorylab.scripts import code_of

N = 6
PROBLEM = tl.Problem(samples.quadratics(N), start=samples.start(N))
PATHS = pytest.mark.parametrize("compiled", [False, "always"])
FUNNEL = np.maximum(np.roll(np.eye(N), 1, axis=0), np.outer(np.arange(N) == 0, np.arange(N) > 0))


def sending(*links, n=N):
    """Each (sender, receiver) passes on half of the sender's value."""
    weights = np.eye(n)
    for sender, receiver in links:
        weights[[sender, receiver], sender] = 0.5
    return weights


TURNS = [sending((0, 1), (2, 3), (4, 5), (3, 0)), sending((1, 2), (3, 4), (5, 0), (4, 0))]
MODELS = {
    "one-peer": lambda: with_links(f"exponential:{N}", "one-peer"),
    "random-push": lambda: tl.RandomPush(FUNNEL),
    "digraphs in turn": lambda: tl.PeriodicNetwork(TURNS),
    "loss": lambda: tl.MessageLoss(f"star:{N}", 0.3),
    "loss on a digraph": lambda: tl.MessageLoss(FUNNEL, 0.3),
    "delay": lambda: tl.Delayed(f"path:{N}", 3),
    "delay on a digraph": lambda: tl.Delayed(FUNNEL, 1),
}
EACH_MODEL = pytest.mark.parametrize("model", MODELS)


class Gossip(tl.Algorithm):
    def init(self, x0, env):
        return {"x": x0}

    def step(self, state, env):
        return {"x": env.mix(state["x"])}


class EveryRound(tl.Algorithm):
    def init(self, x0, env):
        return {"x": x0, "y": env.mix(x0[..., :2]), "z": x0}

    def step(self, state, env):
        x = env.mix(state["x"] - 0.1 * env.subgradient(state["x"]))
        z = env.exchange(state["z"] + x, only=env.coin(0.5))[1]
        return {"x": x, "z": z, "y": env.pull(state["y"] + x[..., :2]) / 2 if env.k % 3 != 1 else state["y"]}


class Clock(tl.Algorithm):
    """Each agent sends the step's number, from 1, in a coordinate of its own."""

    def __init__(self, every=1):
        self.every = every

    def init(self, x0, env):
        return {"x": x0, "heard": np.zeros_like(x0[..., :1]) + np.eye(N)}

    def step(self, state, env):
        sent = 0 * state["heard"] + (env.k + 1) * np.eye(N)
        return {"x": state["x"], "heard": state["heard"] if env.k % self.every else env.mix(sent)}


def started(algorithm, network, compiled=False, trials=range(3), problem=PROBLEM):
    return simulate(algorithm, Setup([problem] * len(trials), network, trial_keys(0, trials), compiled=compiled))


def after(steps, *arguments, **options):
    run = started(*arguments, **options)
    run.advance(steps)
    return run


@pytest.mark.parametrize("n", [1, 2, 3, 6, 16, 21])
def test_the_exponential_graph_joins_agents_a_power_of_two_apart(n):
    expected = [[{(i - j) % n, (j - i) % n} & {1, 2, 4, 8, 16} != set() for j in range(n)] for i in range(n)]
    assert np.array_equal(tl.network(f"exponential:{n}").adjacency.toarray(), expected)


@PATHS
@pytest.mark.parametrize("m", [1, 3, 5])
def test_one_peer_averages_a_power_of_two_in_that_many_steps_and_no_sooner(m, compiled):
    problem, network = tl.Problem(samples.quadratics(2**m), start=samples.start(2**m)), f"exponential:{2**m}"
    run = after(m - 1, Gossip(), with_links(network, "one-peer"), compiled, problem=problem)
    assert np.ptp(run.state["x"], axis=1).max() > 1e-3
    run.advance(1)
    assert np.abs(run.state["x"] - problem.start.mean(axis=0)).max() < 1e-14
    assert run.setup.network.gap == 1 and np.all(run.costs().messages == m * 2**m)


@pytest.mark.parametrize("n", [3, 6, 12, 21])
def test_one_peer_has_the_gap_of_its_period(n):
    steps = [(np.eye(n) + np.roll(np.eye(n), hop, axis=0)) / 2 for hop in (1, 2, 4, 8, 16) if hop < n]
    sigma = np.linalg.norm(np.linalg.multi_dot(steps) - 1 / n, 2)
    assert with_links(f"exponential:{n}", "one-peer").gap == pytest.approx(1 - sigma ** (1 / len(steps)), rel=1e-12)


def test_random_push_has_one_equally_likely_outcome_for_each_choice_of_receivers():
    choices = itertools.product(*(np.flatnonzero(column) for column in FUNNEL.T))
    expected = sorted(sending(*enumerate(receivers)).ravel().tolist() for receivers in choices)
    found = every_weight_matrix(tl.RandomPush(FUNNEL))
    assert sorted(found.state["weights"].reshape(-1, N * N).tolist()) == expected
    np.testing.assert_allclose(found.probabilities, 1 / len(expected))


@pytest.mark.parametrize("model", ["random-push", "digraphs in turn", "loss on a digraph"])
def test_pull_averages_over_the_links_that_mix_uses(model):
    links = MODELS[model]().links(0, HashedChance(trial_keys(0, range(20))))
    pushed, pulled = (each(np.tile(np.eye(N), (20, 1, 1))) for each in (links.mix, links.pull))
    heard = (pushed > 0) & ~np.eye(N, dtype=bool)
    assert np.array_equal(heard, (pulled > 0) & ~np.eye(N, dtype=bool)) and not np.any(heard > FUNNEL)
    np.testing.assert_allclose(pulled.sum(axis=-1), 1)


def test_a_period_of_digraphs_has_its_weights_gap_when_it_repeats_one():
    fixed = tl.network(FUNNEL, "push")
    assert tl.PeriodicNetwork([fixed]).gap == pytest.approx(fixed.gap, rel=1e-12)
    assert tl.PeriodicNetwork(TURNS).traits == frozenset() and tl.PeriodicNetwork(TURNS).window == 2


@pytest.mark.parametrize("model", ["random-push", "digraphs in turn"])
def test_push_sum_finds_the_optimum_on_changing_digraphs_and_plain_tracking_does_not(model):
    optimum = np.linalg.solve(
        PROBLEM.objective.hessians.sum(axis=0),
        np.einsum("nij,nj->i", PROBLEM.objective.hessians, PROBLEM.objective.centers),
    )
    pushed, plain = (tl.run(name, PROBLEM, MODELS[model](), 30_000) for name in ("push-diging", "gradient-tracking"))
    assert np.abs(pushed.estimates - optimum).max() < 1e-9 and not pushed.caveats
    assert np.abs(plain.estimates - optimum).max() > 1e-3


def test_subgradient_push_warns_where_its_weights_have_no_lower_bound():
    method = tl.algorithm("subgradient-push")
    assert "arbitrarily small" in method.caveats(PROBLEM, MODELS["random-push"]())[0]
    assert not any(method.caveats(PROBLEM, each) for each in (tl.PeriodicNetwork(TURNS), tl.EdgeGossip(f"path:{N}")))


def test_each_direction_is_lost_on_its_own_and_the_receiver_keeps_the_weight():
    p, found = 0.3, every_weight_matrix(tl.MessageLoss("path:2", 0.3))
    chances = dict(zip(map(tuple, found.state["weights"].reshape(4, 4).tolist()), found.probabilities, strict=True))
    assert chances == pytest.approx(
        {
            (1, 0, 0, 1): p * p,
            (1, 0, 0.5, 0.5): p * (1 - p),
            (0.5, 0.5, 0, 1): p * (1 - p),
            (0.5, 0.5, 0.5, 0.5): (1 - p) ** 2,
        }
    )


@pytest.mark.parametrize("weights", [tl.network("star:4").weights, (np.eye(4) + 2 * np.roll(np.eye(4), 1, 0)) / 3])
def test_the_gap_under_loss_is_the_worst_contraction_in_mean_square(weights):
    network = tl.MessageLoss(tl.network(weights=weights), 0.4)
    found = every_weight_matrix(network)
    centred = (np.eye(4) - 1 / 4) @ found.state["weights"]
    worst = np.linalg.eigvalsh(found.expect(centred.transpose(0, 2, 1) @ centred))[-1]
    assert network.gap == pytest.approx(1 - worst**0.5, rel=1e-10)


def test_tracking_loses_its_sum_under_loss_by_the_variance_that_theory_gives():
    p, state = 0.3, after(0, tl.algorithm("gradient-tracking"), tl.network(f"path:{N}")).state
    state = {name: value[0] for name, value in state.items()}

    def squared_leak(network):
        found = tl.outcomes(tl.algorithm("gradient-tracking"), state, PROBLEM, network)
        return found.expect(((found.state["tracker"] - found.state["gradient"]).sum(axis=1) ** 2).sum(axis=-1))

    expected = 2 * p * (1 - p) * (np.diff(state["tracker"], axis=0) ** 2).sum() / 9
    assert squared_leak(tl.MessageLoss(f"path:{N}", p)) == pytest.approx(expected, rel=1e-12)
    assert squared_leak(tl.EdgeFailure(f"path:{N}", p)) < 1e-25


@PATHS
@pytest.mark.parametrize("model", [tl.Delayed, tl.MessageLoss])
def test_no_delay_and_no_loss_equal_mix(model, compiled):
    fixed = tl.network(f"star:{N}", "metropolis")
    run, expected = (tl.run("extra", PROBLEM, each, 20, compiled=compiled) for each in (model(fixed, 0), fixed))
    np.testing.assert_allclose(run.estimates, expected.estimates, atol=1e-13)
    assert not run.caveats and np.array_equal(run.bits, expected.bits)


@PATHS
def test_a_delayed_run_follows_a_model_that_keeps_every_message(compiled):
    weights, most = tl.network(f"path:{N}").weights.toarray(), 3
    run = after(12, EveryRound(), tl.Delayed(f"path:{N}", most), compiled)
    links, sent, x = np.argwhere(weights * (1 - np.eye(N))), [], run.setup.start()
    for k in range(12):
        sent.append(x - 0.1 * PROBLEM.objective.subgradient(x))
        delays = ((most + 1) * HashedChance(run.setup.keys, k).uniform(Stream.LINKS, len(links))).astype(int)
        x = weights.diagonal()[:, None] * sent[k]
        for (trial, link), delay in np.ndenumerate(delays):
            i, j = links[link]
            x[trial, i] += weights[i, j] * sent[max(0, k - delay)][trial, j]
    np.testing.assert_allclose(run.state["x"], x, atol=1e-12)


def ages(run):
    """Of the messages that a `Clock` on a ring has just heard, where each weight is a third."""
    heard = np.rint(run.k - 3 * run.state["heard"])
    assert np.all(heard[:, np.arange(N), np.arange(N)] == 0)
    return set(heard[:, np.arange(N), np.arange(N) - 1].ravel())


@PATHS
@pytest.mark.parametrize(("every", "expected"), [(1, {0, 1, 2, 3, 4}), (2, {0, 2, 4}), (3, {0, 3}), (5, {0})])
def test_no_message_is_older_than_the_bound_where_rounds_are_skipped(every, expected, compiled):
    assert ages(after(31, Clock(every), tl.Delayed(f"cycle:{N}", 4), compiled, range(40))) == expected


class LateClock(Clock):
    """Its first round is in step 1."""

    def step(self, state, env):
        sent = 0 * state["heard"] + (env.k + 1) * np.eye(N)
        return {"x": state["x"], "heard": env.mix(sent) if env.k % 2 else state["heard"]}


@PATHS
@pytest.mark.parametrize(("steps", "expected"), [(2, {0}), (4, {0, 2}), (30, {0, 2, 4})])
def test_a_round_that_step_0_does_not_make_has_its_history_too(steps, expected, compiled):
    run = after(steps, LateClock(), tl.Delayed(f"cycle:{N}", 4), compiled, range(40))
    assert ages(run) == expected and run.compiled == bool(compiled)


def test_exact_expectations_under_delay_go_on_from_a_step_that_sent_nothing():
    class OnOddSteps(Gossip):
        def step(self, state, env):
            return super().step(state, env) if env.k % 2 else {"x": state["x"]}

    problem, state = tl.Problem(tl.Quadratic([[[1.0]]] * 2, [[0.0]] * 2)), {"x": np.array([[0.0], [6.0]])}
    for k in range(4):
        found = tl.outcomes(OnOddSteps(), state, problem, tl.Delayed("path:2", 2), k)
        state = {name: value[0] for name, value in found.state.items()}
    # Both hold 3 after step 1. In step 3 each hears, two times in three, what the other held at first.
    np.testing.assert_allclose(found.expect(found.state["x"]), [[4], [2]])


@PATHS
def test_a_run_that_goes_back_hears_nothing_from_its_future(compiled):
    run = after(20, Clock(), tl.Delayed(f"cycle:{N}", 4), compiled, range(40))
    run.resume(run.state, 10)
    run.advance(2)
    assert ages(run) == {0, 1}


def test_exact_expectations_under_delay_carry_the_messages_from_step_to_step():
    problem, network = tl.Problem(samples.quadratics(3)), tl.Delayed("path:3", 1)
    weights, history = tl.network("path:3").weights.toarray(), [samples.start(3)]
    first = tl.outcomes(Gossip(), {"x": history[0]}, problem, network)
    history.append(weights @ history[0])
    np.testing.assert_allclose(first.state["x"] - history[1], 0, atol=1e-15)
    second = tl.outcomes(Gossip(), {name: value[0] for name, value in first.state.items()}, problem, network, k=1)
    own = np.diag(weights.diagonal())
    assert len(second.probabilities) == 2**4
    np.testing.assert_allclose(second.expect(second.state["x"]), own @ history[1] + (weights - own) @ sum(history) / 2)
    with pytest.raises(tl.InputError, match="depends on earlier messages"):
        tl.outcomes(Gossip(), {"x": history[1]}, problem, network, k=1)
    with pytest.raises(TooManyOutcomes):
        every_weight_matrix(tl.Delayed("cycle:12", 2))


@EACH_MODEL
def test_paths_batches_and_interruptions_give_one_result(model):
    whole = after(23, EveryRound(), MODELS[model]())
    for compiled in (False, "always"):
        part = started(EveryRound(), MODELS[model](), compiled, [2])
        for steps in (1, 2, 7, 13):
            part.advance(steps)
            part.resume({name: value.copy() for name, value in part.state.items()}, part.k)
        assert part.compiled == bool(compiled)
        for name, value in whole.state.items():
            np.testing.assert_allclose(part.state[name], value[2:], atol=1e-12)
        np.testing.assert_allclose(part.costs(), np.array(whole.costs())[:, 2:])


@EACH_MODEL
def test_the_locality_check_tells_a_local_step_from_one_that_peeks(model):
    class Peeks(Gossip):
        def step(self, state, env):
            return {"x": env.mix(state["x"]) + 1e-3 * state["x"].mean(axis=-2, keepdims=True)}

    for algorithm, verdict in ((Gossip(), "pass"), (Peeks(), "fail")):
        options = {"only": "locality", "instance": (PROBLEM, MODELS[model]()), "workers": tl.Workers(jobs=1)}
        assert tl.check_algorithm(algorithm, **options).verdict == verdict


@EACH_MODEL
def test_a_script_rebuilds_the_model(model):
    network = MODELS[model]()
    runs = [after(5, EveryRound(), each).state["x"] for each in (network, eval(code_of(network), {"tl": tl}))]
    np.testing.assert_allclose(*runs, atol=1e-14)


@pytest.mark.parametrize("weights", [[[0.9, 0.3], [0.1, 0.7]], [[0.5, 0, 0.2], [0.5, 0.6, 0], [0, 0.4, 0.8]]])
def test_a_script_keeps_the_users_own_column_stochastic_weights(weights):
    network = tl.network(weights=weights, directed=True)
    for each in (network, tl.Delayed(network, 1), tl.network(FUNNEL, "push")):
        assert eval(code_of(each), {"tl": tl}).fingerprint() == each.fingerprint()


def test_stored_results_tell_the_models_apart():
    path, lazy = tl.network("path:4"), tl.network("path:4", "lazy")
    networks = [tl.Delayed(path, 1), tl.Delayed(path, 2), tl.Delayed(lazy, 1), tl.RandomPush(path), path]
    networks += [tl.MessageLoss(path, 0.1), tl.MessageLoss(path, 0.2), tl.MessageLoss(lazy, 0.1)]
    assert len({each.fingerprint() for each in networks}) == len(networks)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("one-peer", []),
        ("random-push", ["directed"]),
        ("digraphs in turn", ["directed"]),
        ("loss", ["message_loss"]),
        ("delay", ["delays"]),
        ("delay on a digraph", ["delays", "directed"]),
    ],
)
def test_a_method_runs_with_a_caveat_unless_it_promises_to_cope(model, words):
    class Copes(Gossip):
        promises = frozenset({"converges", *words})

    caveats = tl.run(Gossip(), PROBLEM, MODELS[model](), 2).caveats
    assert len(caveats) == len(words) and all(f"({word})" in each for word, each in zip(words, caveats, strict=True))
    assert not tl.run(Copes(), PROBLEM, MODELS[model](), 2).caveats


@pytest.mark.parametrize("model", ["one-peer", "random-push", "digraphs in turn", "loss"])
def test_a_method_that_requires_fixed_weights_is_refused(model):
    with pytest.raises(tl.InputError, match="static_network"):
        tl.run("extra", PROBLEM, MODELS[model]())


def test_a_token_walks_only_where_nothing_is_late():
    runs = (tl.run("markov-incremental", PROBLEM, each, 9) for each in (tl.Delayed(f"path:{N}", 0), f"path:{N}"))
    assert np.array_equal(*(run.estimates for run in runs))
    with pytest.raises(tl.InputError, match="no message is late"):
        tl.run("markov-incremental", PROBLEM, tl.Delayed(f"path:{N}", 1), 9)


def test_loss_and_delay_use_the_weights_that_they_are_given(tmp_path):
    lazy = tl.network("path:4", "lazy").weights.toarray()
    np.savetxt(tmp_path / "weights.txt", lazy)
    for network, _ in (
        load_network("path:4", "lazy", "delay:2"),
        load_network(tmp_path / "weights.txt", None, "delay:2"),
    ):
        np.testing.assert_allclose(every_weight_matrix(network).state["weights"][0], lazy)


@pytest.mark.parametrize(
    ("words", "build"),
    [
        *(("below 1", lambda p=p: tl.MessageLoss("path:3", p)) for p in (1, -0.1, np.nan, "0.1", None)),
        *(("whole number", lambda most=most: tl.Delayed("path:3", most)) for most in (-1, 1.5, "2", None)),
        ("past the limit", lambda: tl.Delayed("path:3", 10**9)),
        ("fixed weights", lambda: tl.Delayed(tl.MessageLoss("path:3", 0.1), 1)),
        ("exponential:8", lambda: with_links("cycle:8", "one-peer")),
        ("two agents", lambda: with_links("exponential:1", "one-peer")),
        ("two agents", lambda: tl.RandomPush("path:1")),
        ("not strongly connected", lambda: tl.RandomPush(np.eye(3, k=1))),
        ("not strongly connected", lambda: tl.PeriodicNetwork([TURNS[0], sending((1, 2), (3, 4))])),
        ("transpose", lambda: tl.PeriodicNetwork([each.T for each in TURNS])),
        ("makes its own weights", lambda: load_network("path:4", "lazy", "random-push")),
    ],
)
def test_bad_input_is_refused_with_its_cause(words, build):
    with pytest.raises(tl.InputError, match=words):
        build()


@PATHS
@pytest.mark.parametrize("links", ["delay:2", "message-loss:0.5"])
def test_a_lone_agent_keeps_its_value(links, compiled):
    problem = tl.Problem(samples.quadratics(1), start=samples.start(1))
    run = after(4, Gossip(), with_links("path:1", links), compiled, problem=problem)
    assert np.all(run.state["x"] == problem.start) and run.setup.network.gap > 0
