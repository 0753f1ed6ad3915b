"""Stability conditions, and single steps worked by hand."""

import dataclasses
import math

import numpy as np
import pytest

import theorylab as tl
from properties.support import assert_close, assert_same_distribution, final_points
from theorylab.algorithms.base import promises
from theorylab.algorithms.catalog import ALGORITHMS
from theorylab.algorithms.diffusion import CombineThenAdapt, curvature_range

# The largest alpha * smoothness in each method's theorem, where W's least eigenvalue is -0.6 and where it is 0.2.
SHARES = {
    "gradient-descent": (0.4, 1.2),
    "extra": (0.4, 1.2),
    "gradient-tracking": (0.08, 0.72),
    "exact-diffusion": (2, 2),
    "nids": (2, 2),
}
LIMITS = [(name, least, share) for name in SHARES for least, share in zip((-0.6, 0.2), SHARES[name], strict=True)]


def bowls(curvature=5.0, constraints=None, **options):
    """Two agents with the costs curvature (x - c)^2 / 2, for c = 0 and c = 2."""
    return tl.Problem(tl.Quadratic([[[curvature]]] * 2, [[0.0], [2.0]]), constraints, **options)


def two_agents(least_eigenvalue):
    own = (1 + least_eigenvalue) / 2
    return tl.network(weights=[[own, 1 - own], [1 - own, own]])


def warning(alpha, limit):
    return [f"on these weights alpha < {limit:.4g} is sure to be stable; the step {alpha:.4g} may or may not be"]


@pytest.mark.parametrize(("name", "least", "share"), LIMITS)
def test_a_constant_step_is_warned_of_above_its_limit(name, least, share):
    limit, network = share / 5, two_agents(least)
    assert tl.algorithm(name).stable_share(least) == pytest.approx(share)
    assert tl.algorithm(name, alpha=0.99 * limit).caveats(bowls(), network) == []
    assert tl.algorithm(name, alpha=1.01 * limit).caveats(bowls(), network) == warning(1.01 * limit, limit)


@pytest.mark.parametrize(("name", "least", "share"), LIMITS)
def test_the_limit_is_safe_and_but_for_extras_it_is_sharp(name, least, share):
    def size(factor):
        algorithm = tl.algorithm(name, alpha=factor * share / 5)
        return np.abs(final_points(algorithm, bowls(), two_agents(least), 300)).max()

    assert size(0.9) < 5
    assert name == "extra" or size(1.2) > 100


@pytest.mark.parametrize(("name", "share"), [("nids", 2), ("consensus-projection", 1)])
@pytest.mark.parametrize("curvature", [0.25, 4.0])
def test_a_step_at_the_limit_is_warned_of(name, share, curvature, monkeypatch):
    monkeypatch.setattr("theorylab.algorithms.schedules.least_eigenvalue", lambda weights: 0.0)
    assert len(ALGORITHMS[name](share / curvature).caveats(bowls(curvature), two_agents(0))) == 1


@pytest.mark.parametrize("name", [*SHARES, "consensus-projection", "diffusion-atc", "diffusion-cta"])
def test_a_default_step_is_stable_and_needs_no_warning(name):
    algorithm, problem, network = tl.algorithm(name), bowls(500.0), two_agents(-0.98)
    assert algorithm.caveats(problem, network) == []
    assert np.abs(final_points(algorithm, problem, network, 3000)).max() < 20


@pytest.mark.parametrize("name", ["gradient-descent", "consensus-projection"])
def test_no_warning_where_the_condition_does_not_apply(name):
    algorithm, three = ALGORITHMS[name](1e6), tl.problem("quadratic", 3)
    assert algorithm.caveats(three, tl.network("path:3"))
    assert algorithm.caveats(three, tl.EdgeGossip("path:3")) == []
    assert algorithm.caveats(three, tl.network(weights=(np.eye(3) + np.roll(np.eye(3), 1, 0)) / 2)) == []
    for loss in ("hinge", "linear"):
        assert algorithm.caveats(tl.data_problem(np.eye(2), [1, 1], 2, loss=loss), two_agents(0)) == []


def test_a_masked_proximal_step_moves_and_counts_only_the_chosen():
    class SecondOnly(tl.Algorithm):
        def init(self, x0, env):
            return {"x": x0}

        def step(self, state, env):
            return {"x": env.prox(state["x"], 0.6, only=np.array([[[0.0], [1.0]]]))}

    # Each step divides the distance to the center by 1 + 0.6 * 5.
    result = tl.run(SecondOnly, bowls(start=[[7.0], [18.0]]), "path:2", 2)
    assert_close(result.estimates[0], [[7], [3]])
    assert result.gradient_calls[-1] == 2
    assert tl.run("incremental-proximal", bowls(), "path:2", 10).gradient_calls[-1] == 20


def test_combine_then_adapt():
    # (8, 0) mixes to (6, 2), descends to (3, 2), and is pushed by mu eta 2 (x - 2.5) where it is above 2.5.
    algorithm = CombineThenAdapt(mu=0.1, eta=2.0)
    outcomes = tl.outcomes(algorithm, {"x": np.array([[8.0], [0]])}, bowls(5, tl.HalfSpace([1], 2.5)), two_agents(0.5))
    assert_same_distribution(outcomes, {"x": [[2.8], [2]]})
    assert tl.algorithm("diffusion-cta", mu=0.1, eta=2.0) == algorithm


def test_gossip_calls_a_plain_function_with_each_agents_count():
    # It takes one integer at a time, and its first value is an integer too.
    algorithm = tl.algorithm("gossip-random-projection", step_size=lambda k: [1, 0.5, 0.25][k])
    state = {"x": np.array([[8.0], [4]]), "updates": np.array([[0.0], [2]])}
    outcomes = tl.outcomes(algorithm, state, bowls(1.0), tl.PoissonGossip("path:2"), 7)
    assert_same_distribution(outcomes, {"x": [[0], [5]], "updates": [[1], [3]]})
    assert algorithm.caveats(bowls(), tl.PoissonGossip("path:2")) == []


@pytest.mark.parametrize("make", [*ALGORITHMS.values(), tl.Schedule])
def test_settings_cannot_be_changed(make):
    made = make()
    for field in dataclasses.fields(made):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(made, field.name, None)


def promising(word):
    return type("Variant", (ALGORITHMS["nids"],), {"promises": {word}})()


def test_the_ends_of_each_range_are_allowed():
    assert promises(promising("rate_t = 0")) == {"rate_t": 0} and promises(promising("directed")) == {"directed": 0}
    assert tl.algorithm("incremental-proximal", proximal_share=1.0).proximal_share == 1
    assert tl.Schedule(3.0, 0.0)(9) == 3


@pytest.mark.parametrize(
    ("words", "attempt"),
    [
        ("needs a number", lambda: promises(promising("rate_t=inf"))),
        ("needs a number", lambda: promises(promising("rate_t=-0.5"))),
        ("power", lambda: tl.Schedule(1.0, math.inf)),
        ("proximal_share", lambda: tl.algorithm("incremental-proximal", proximal_share=0.0)),
        ("proximal_share", lambda: tl.algorithm("incremental-proximal", proximal_share=-0.5)),
    ],
)
def test_values_beyond_each_range_are_refused(words, attempt):
    with pytest.raises(tl.InputError, match=words):
        attempt()


def test_each_agents_curvature_range():
    objective = tl.Quadratic([np.diag([1.0, 2, 7]), np.diag([5.0, 4, 3])], np.zeros((2, 3)))
    assert_close(curvature_range(tl.Problem(objective)), [[1, 3], [7, 5]])


def test_consensus_and_diffusion_are_compared_at_the_same_default_step():
    assert [tl.algorithm(name).mu for name in ("consensus-projection", "diffusion-atc")] == [0.01, 0.01]
