"""Loopless GT-SVRG."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given

import theorylab as tl
from properties import support
from properties.bowls import TOLERANCE, centered, is_rejected, linear_step, mutant, rate
from properties.support import cases, fewer, generators
from reference import tracking as reference
from reference.costs import MeanLoss
from reference.instance import Instance
from reference.stacked import gradients

ROWS = ("logistic", "least-squares")


def random_state(case):
    x, tracker, gradient, snapshot = case.rng.standard_normal((4, *case.x.shape))
    full = gradients(case.instance, snapshot)
    return {"x": x, "tracker": tracker, "gradient": gradient, "snapshot": snapshot, "snapshot_gradient": full}


@fewer
@given(cases(ROWS, held=(0, 0), most_agents=2))
def test_has_the_distribution_of_the_reference(case):
    state = random_state(case)
    support.assert_same_distribution(
        case.outcomes(tl.algorithm("gt-svrg", alpha=case.scale, p=case.power), state),
        reference.gt_svrg(case.instance, case.weights, state, case.scale, case.power),
    )


@fewer
@given(cases(ROWS, held=(0, 0), most_agents=2))
def test_a_batch_is_unbiased_and_tracked(case):
    state = random_state(case)
    result = case.outcomes(tl.algorithm("gt-svrg", batch=2, p=0.3), state)
    support.assert_close(result.expect(result.state["gradient"]), gradients(case.instance, result.state["x"][0]))
    excess = (result.state["tracker"] - result.state["gradient"] - state["tracker"] + state["gradient"]).sum(axis=1)
    assert np.abs(excess).max() <= support.ROUNDING


def lopsided(rng, rows=12):
    """Two agents' least squares on a line. The first has one row that holds nearly all its curvature."""
    features = [np.append(1.0, np.full(rows - 1, 0.01))[:, None], rng.uniform(0.01, 0.1, (2, 1))]
    costs = [MeanLoss("least-squares", a, rng.standard_normal(len(a))) for a in features]
    swap = rng.choice([0.05, 0.4, 0.5, 0.6, 0.95])
    return Instance(1, costs, [[]] * 2), tl.network(weights=[[1 - swap, swap], [swap, 1 - swap]]), rng


def check_mean_square(algorithm, setting):
    """The optimum is fixed on every outcome, so the noise dies out; and it attracts every state in mean square."""
    instance, network, rng = setting
    problem, origin = support.to_problem(instance), np.zeros((2, 1))
    curvatures = gradients(instance, origin + 1) - gradients(instance, origin)
    optimum = origin - gradients(instance, origin).sum() / curvatures.sum()
    slopes = gradients(instance, optimum)
    fixed = {"x": optimum, "tracker": origin, "gradient": slopes, "snapshot": optimum, "snapshot_gradient": slopes}

    def offset():
        x, spread, gradient, snapshot = rng.standard_normal((4, 2, 1))
        tracked = {"x": x, "tracker": gradient + centered(spread), "gradient": gradient}
        return tracked | {"snapshot": snapshot, "snapshot_gradient": curvatures * snapshot}

    bowl = SimpleNamespace(outcomes=lambda algorithm, state: tl.outcomes(algorithm, state, problem, network))
    assert rate(*linear_step(bowl, algorithm, fixed, offset, 7)) < 1 - TOLERANCE


@fewer
@given(generators.map(lopsided))
def test_the_default_step_is_stable_in_mean_square(setting):
    check_mean_square(tl.algorithm("gt-svrg"), setting)


@pytest.mark.parametrize(
    "change",
    [
        ("env.subgradient(snapshot, ~renew, rows)", "env.subgradient(snapshot, ~renew)"),
        ('np.where(renew, x, state["snapshot"])', 'state["snapshot"]'),
        ("env.row_smoothness", "env.smoothness"),
    ],
    ids=["no variance reduction", "a stale snapshot", "the step ignores the steep row"],
)
def test_a_broken_version_is_rejected(change):
    settings = (lopsided(np.random.default_rng(seed), rows=100) for seed in range(10))
    assert is_rejected(check_mean_square, mutant("gt-svrg", *change), settings)
