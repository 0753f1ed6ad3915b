"""A new link model is one class and a line of registration. The engine knows none of the models here."""

import numpy as np
import pytest
import scipy.sparse as sp

import theorylab as tl
from tests.engine import samples
from theorylab.chance import HashedChance, Stream
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup
from theorylab.networks.base import Network
from theorylab.networks.link_models import LINK_MODELS, with_links
from theorylab.networks.links import GatedMatrix, Links
from theorylab.networks.weights import support

AGENTS = 6
PROBLEM = tl.Problem(samples.quadratics(AGENTS), start=samples.start(AGENTS))


class Late(Network):
    """Each link delivers the message that was sent 0 to `most` steps ago."""

    example, gap, margin = 2, 0.1, 0.05

    def __init__(self, graph, most):
        static = tl.network(graph)
        super().__init__(static.adjacency)
        self.static, self.most, self.own = static, most, static.weights.diagonal()[:, None]
        self.others = sp.csr_array(static.weights.multiply(support(static.weights)))
        ends, links = np.linspace(0, 1, most + 2), np.arange(self.others.nnz)
        self.by_lag = [GatedMatrix(self.others, links, ends[lag], ends[lag + 1]) for lag in range(most + 1)]

    def memory(self, width):
        return self.most * width

    def links(self, k, chance):
        products = chance.gates(self.by_lag)

        def mix(a, kept):
            sent = [a, *np.split(np.where(k == 0, np.tile(a, self.most), kept), self.most, axis=-1)]
            mixed = self.own * a + sum(product(each) for product, each in zip(products, sent, strict=True))
            return mixed, np.concatenate(sent[:-1], axis=-1)

        return Links(mix, self.static.messages, audience=lambda: self.static.audience)

    def compiled_links(self, compiler):
        return self.links(compiler.k, compiler.chance)

    def constructor(self):
        return "Late", (self.adjacency.toarray().tolist(), self.most), {}

    def fingerprint(self):
        return f"late {self.most} {self.static.fingerprint()}"


class OneWay(Network):
    """A changing digraph: each agent sends half of its value to the next agent, or else keeps it."""

    gap, traits = 0.1, frozenset()

    def __init__(self, graph):
        super().__init__(tl.network(graph).adjacency)
        everyone, eye = np.arange(self.agents), sp.eye_array(self.agents, format="csr")
        self.sending = GatedMatrix(eye, everyone, 0.0, 0.5)
        self.arriving = GatedMatrix(eye[everyone - 1], (everyone - 1) % self.agents, 0.0, 0.5)

    def links(self, k, chance):
        (sending, arriving), ones = chance.gates([self.sending, self.arriving]), np.ones((self.agents, 1))
        sends, hears = sending(ones), arriving(ones)
        return Links(
            lambda a: a * (1 - sends / 2) + arriving(a) / 2,
            sends,
            audience=lambda: sends,
            pull=lambda a: a * (1 - hears / 2) + arriving(a) / 2,
        )

    def compiled_links(self, compiler):
        return self.links(compiler.k, compiler.chance)

    def fingerprint(self):
        return "one way"


class TwoRounds(tl.Algorithm):
    def init(self, x0, env):
        return {"x": x0, "y": env.mix(x0[..., :2])}

    def step(self, state, env):
        x = env.mix(state["x"] - 0.1 * env.subgradient(state["x"]))
        if env.k * env.k == 2500**2:  # no probe finds this step, so the loop hands it to the plain one
            x = 2 * x
        return {"x": x, "y": env.pull(state["y"] + x[..., :2]) / 2 if env.k % 3 != 1 else state["y"]}


def simulation(network, compiled, algorithm=None):
    return simulate(algorithm or TwoRounds(), Setup.of(PROBLEM, network, 3, compiled=compiled))


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(LINK_MODELS, "late", Late)
    monkeypatch.setitem(LINK_MODELS, "one-way", OneWay)


@pytest.mark.parametrize("compiled", [False, "always"])
def test_a_model_keeps_its_own_state_for_each_round(compiled):
    network = Late(f"cycle:{AGENTS}", 2)
    run, links = simulation(network, compiled), network.others.tocoo()
    x, sent = run.state["x"], []
    for k in range(12):
        sent.append(x - 0.1 * PROBLEM.objective.subgradient(x))
        lags = (3 * HashedChance(run.setup.keys, k).uniform(Stream.LINKS, links.nnz)).astype(int)
        x = network.own * sent[k]
        for trial, link in np.ndindex(lags.shape):
            x[trial, links.row[link]] += links.data[link] * sent[max(0, k - lags[trial, link])][trial, links.col[link]]
    run.advance(12)
    assert set(run.state) == {"x", "y"} and run.compiled == bool(compiled)
    np.testing.assert_allclose(run.state["x"], x, atol=1e-12)


@pytest.mark.parametrize("links", ["late:3", "one-way"])
def test_the_compiled_form_follows_the_plain_one(links, registered):
    fast, plain = (simulation(with_links(f"cycle:{AGENTS}", links), way) for way in ("always", False))
    for each in (fast, plain):
        each.advance(5)
        each.resume({name: -value for name, value in each.state.items()}, 2497)
        each.advance(8)
    assert fast.compiled
    for name in "xy":
        np.testing.assert_allclose(fast.state[name], plain.state[name], atol=1e-12)
    np.testing.assert_allclose(fast.costs(), plain.costs())


def test_a_step_taken_out_of_turn_leaves_the_links_as_they_were():
    probed, untouched = (simulation(Late(f"cycle:{AGENTS}", 2), False) for _ in range(2))
    for each in (probed, untouched):
        each.advance(4)
    probed.algorithm.step(probed.state, probed.world.env(9))
    probed.try_step(probed.algorithm, probed.state, 9)
    for each in (probed, untouched):
        each.advance(4)
    assert np.array_equal(probed.state["x"], untouched.state["x"])


def test_a_model_gives_its_margin_its_script_and_its_parameter(registered):
    network = with_links(f"path:{AGENTS}", "late:4")
    assert simulation(network, False).world.env(0).margin == 0.05
    name, arguments, options = network.constructor()
    assert globals()[name](*arguments, **options).fingerprint() == network.fingerprint()
    assert {"late:2", "one-way", "edge-failure:0.3"} < set(samples.link_examples())
    for text, words in (("late:0.5", "a whole number, as in late:2"), ("late", "late:2"), ("one-way:1", "no number")):
        with pytest.raises(tl.InputError, match=words):
            with_links("path:3", text)


def test_a_subclass_does_not_inherit_a_compiled_form():
    class Silent(tl.EdgeFailure):
        def active(self, chance):
            return super().active(chance) & False

    assert Silent("path:6", 0.5).constructor() is None
    with pytest.raises(tl.InputError, match="Silent has no compiled form"):
        simulation(Silent("path:6", 0.5), "always")
