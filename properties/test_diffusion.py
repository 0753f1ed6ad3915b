"""Penalized diffusion, and the consensus form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from properties import support
from properties.claims import claim_tests
from properties.support import assert_close, assert_same_distribution, cases
from reference import costs, stored
from reference import diffusion as reference
from reference.instance import Instance

OPTIMA = stored.load("diffusion")
PENALIZABLE = cases(set_kinds=("half-space", "ball", "hyperplane"), held=(0, 3))


@pytest.mark.parametrize("combine", ["after", "before", "both"])
@support.fewer
@given(case=PENALIZABLE, kind=st.sampled_from(reference.KINDS))
def test_diffusion_step(combine, case, kind):
    mu, eta, rho = case.rng.uniform(0.01, 0.3), case.rng.uniform(0.5, 3), case.rng.uniform(0.1, 1)
    algorithm = tl.algorithm("diffusion-atc", mu=mu, eta=eta, penalty=kind, rho=rho, combine=combine)
    a, identity = case.weights.T, np.eye(len(case.x))
    first, second = {"after": (identity, a), "before": (a, identity), "both": (a, a)}[combine]
    expected = reference.diffusion(case.instance, first, second, case.x, mu, eta, kind, rho)
    assert_same_distribution(case.outcomes(algorithm), expected)


@given(cases(set_kinds=("half-space",), most_agents=3))
def test_consensus_step(case):
    outcomes = case.outcomes(tl.algorithm("consensus-projection", mu=case.scale))
    assert_same_distribution(outcomes, reference.consensus(case.instance, case.weights.T, case.x, case.scale))


@given(cases(set_kinds=("half-space",), most_agents=3))
def test_names_starts_and_defaults(case):
    a, identity, settings = case.weights.T, np.eye(len(case.x)), (case.x, 0.01, 10.0, "quadratic", 0.01)
    for name, expected in {
        "diffusion-atc": reference.diffusion(case.instance, identity, a, *settings),
        "diffusion-cta": reference.diffusion(case.instance, a, identity, *settings),
        "consensus-projection": reference.consensus(case.instance, a, case.x, 0.01),
    }.items():
        support.assert_follows(
            support.started(tl.algorithm(name), case.problem, case.network), [np.array(expected["x"])]
        )


@pytest.mark.parametrize(
    ("name", "problem", "kind", "network"),
    [
        ("diffusion-atc", "split", "quadratic", "blinking"),
        ("diffusion-atc", "mixed", "cubic", "star"),
        ("diffusion-cta", "split", "cubic", "star"),
        ("diffusion-cta", "mixed", "smoothed", "blinking"),
    ],
)
def test_every_agent_nears_the_penalized_optimum(name, problem, kind, network):
    instance, (optimum, _), mu = reference.INSTANCES[problem], OPTIMA[f"{problem}, {kind}"], 0.003
    algorithm = tl.algorithm(name, mu=mu, eta=reference.ETA, penalty=kind, rho=reference.RHO)
    # With curvature 1/2, this many steps shrink the start's error by e^-6.
    points = support.final_points(algorithm, support.to_problem(instance), support.NETWORKS[network](), 4000)
    allowance = support.drift_allowance(instance, optimum, mu)
    assert support.farthest(points, optimum) <= allowance < np.linalg.norm(optimum - OPTIMA[problem][0])


def test_consensus_nears_the_true_optimum():
    instance, (optimum, _), mu = reference.INSTANCES["split"], OPTIMA["split"], 0.02
    algorithm = tl.algorithm("consensus-projection", mu=mu)
    points = support.final_points(algorithm, support.to_problem(instance), tl.network("complete:4"), 500)
    # One mix averages exactly, so only one step's pull separates the agents.
    assert support.farthest(points, optimum) <= 2 * mu * support.pull(instance, optimum)


def test_consensus_diverges_where_diffusion_converges():
    pair = Instance(1, [costs.Quadratic(np.eye(1), np.array([center])) for center in (0.0, 2.0)], [[], []])
    problem, network = support.to_problem(pair), tl.network("complete:2")
    ends = {
        name: support.final_points(tl.algorithm(name, mu=1.5), problem, network, 60)
        for name in ("diffusion-atc", "consensus-projection")
    }
    assert_close(ends["diffusion-atc"], np.ones((2, 1)))
    # The agents' difference d obeys d <- -1.5 d + 3.
    assert np.diff(ends["consensus-projection"].ravel())[0] == pytest.approx(1.2 * (1 - 1.5**60), rel=1e-12)


def sloped(noise=None, curvatures=((0.1, 1.0), (0.5, 2.0))):
    """Two agents. Agent 1's two normals give its quadratic penalty a Hessian of 2 diag(9, 1)."""
    objective = tl.Quadratic([np.diag(pair) for pair in curvatures], np.zeros((2, 2)))
    constraints = tl.Constraints(tl.HalfSpace([[1, 0], [3, 0], [0, 1]], 1.0), [[0], [1, 2]])
    return tl.Problem(objective, constraints, noise=noise)


@pytest.mark.parametrize(("relative", "limit"), [(0, 2 / 2), (0.01, 4 / 4.02), (0.5, 0.2 / 1.01)])
def test_step_limits_are_those_of_condition_51(relative, limit):
    limits = tl.algorithm("diffusion-atc", eta=5.0).step_limits(sloped(tl.GradientNoise(3.0, relative)))
    assert limits == pytest.approx({"costs": limit, "penalties": 2 / (5 * 18)}, rel=1e-12)


def test_step_limits_without_constraints_or_curvature():
    problem = tl.data_problem([[2.0, 0.0], [0.0, 1.0]], [1, 1], 2, loss="least-squares", radius=None)
    assert tl.algorithm("diffusion-atc").step_limits(problem) == {"costs": 2 / 4, "penalties": math.inf}
    problem = tl.data_problem([[2.0, 0.0]], [1], loss="linear", radius=None)
    assert tl.algorithm("diffusion-atc").step_limits(problem) == {"costs": math.inf, "penalties": math.inf}


def test_diffusion_caveats_name_what_breaks():
    def caveats(mu, problem):
        return tl.algorithm("diffusion-atc", mu=mu, eta=1.0).caveats(problem, tl.network("complete:2"))

    assert caveats(0.11, sloped()) == []
    assert caveats(0.12, sloped()) == [
        "mu = 0.12 is outside the sufficient condition (51): the penalties meet it for mu < 0.1111"
    ]
    assert "the costs meet it for mu < 1" in caveats(1.0, sloped())[0]
    assert ["Assumption 2" in caveat for caveat in caveats(0.01, sloped(curvatures=((0, 1), (1, 1))))] == [True]
    curved = tl.Problem(sloped().objective, tl.Inequality(2, lambda x: x[..., 0], np.ones_like, lambda x: x[0]))
    assert ["cannot be computed" in caveat for caveat in caveats(0.01, curved)] == [True]


def test_consensus_caveat_is_the_stability_limit():
    def caveats(mu, network, problem=None):
        return tl.algorithm("consensus-projection", mu=mu).caveats(problem or sloped(), network)

    network = tl.network(weights=[[0.25, 0.75], [0.75, 0.25]])  # (1 - 1/2) / 2
    assert caveats(0.249, network) == []
    assert ["mu < 0.25 is" in caveat for caveat in caveats(0.251, network)] == [True]
    assert caveats(9.0, tl.EdgeGossip("path:2")) == []
    for loss in ("hinge", "linear"):
        assert caveats(9.0, network, tl.data_problem(np.eye(2), [1, 1], 2, loss=loss)) == []


test_claim, test_claim_rejects = claim_tests("diffusion")
