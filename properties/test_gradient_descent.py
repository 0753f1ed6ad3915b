"""Decentralized gradient descent."""

import numpy as np
import pytest
from hypothesis import assume, given

import theorylab as tl
from properties import support
from properties.support import cases
from reference import first_order as reference
from reference import stored


@given(cases(held=(0, 0)))
def test_follows_the_recursion(case):
    simulation = support.started(tl.algorithm("gradient-descent", alpha=case.scale / 4), case.problem, case.network)
    support.assert_follows(simulation, reference.gradient_descent(case.instance, case.weights, case.x, case.scale / 4))


@given(cases(("quadratic",), held=(0, 0)))
def test_default_step(case):
    assume(np.diag(case.weights).min() > 0.05 and case.network.gap > 0.06)  # elsewhere it may be shortened
    simulation = support.started(tl.algorithm("gradient-descent"), case.problem, case.network)
    support.assert_follows(
        simulation, reference.gradient_descent(case.instance, case.weights, case.x, 0.05 / case.curvature)
    )


def test_default_step_without_curvature():
    problem = tl.data_problem([[2.0]], [1.0], loss="linear", radius=None)
    support.assert_close(
        support.final_points(tl.algorithm("gradient-descent"), problem, tl.network("path:1"), 1), [[-0.1]]
    )


@pytest.mark.parametrize("alpha", [0.1, 0.02])
def test_settles_at_its_fixed_point_near_but_not_at_the_optimum(alpha):
    instance, (optimum, _) = reference.INSTANCES["free"], stored.load("first_order")["free"]
    weights = np.full((4, 4), 1 / 16) + 0.75 * np.eye(4)
    algorithm, network = tl.algorithm("gradient-descent", alpha=alpha), tl.network(weights=weights)
    # With curvature 1/2, this many steps shrink the start's error by e^-25.
    points = support.final_points(algorithm, support.to_problem(instance), network, round(50 / alpha))
    support.assert_close(points, reference.gradient_descent_limit(instance, weights, alpha))
    assert alpha < support.farthest(points, optimum) <= support.drift_allowance(instance, optimum, alpha)
