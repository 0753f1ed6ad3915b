"""Gradient tracking."""

import pytest
from hypothesis import given

import theorylab as tl
from properties import support
from properties.support import cases
from reference import first_order as reference
from reference import stored


@given(cases(held=(0, 0)))
def test_follows_diging_on_changing_weights(case):
    sequence, alpha = [case.weights, support.random_weights(case.rng, len(case.x))], case.scale / 4
    simulation = support.started(
        tl.algorithm("gradient-tracking", alpha=alpha), case.problem, tl.PeriodicNetwork(sequence)
    )
    support.assert_follows(simulation, reference.gradient_tracking(case.instance, sequence, case.x, alpha))


@given(cases(("quadratic",), held=(0, 0)))
def test_default_step(case):
    simulation = support.started(tl.algorithm("gradient-tracking"), case.problem, case.network)
    support.assert_follows(
        simulation, reference.gradient_tracking(case.instance, [case.weights], case.x, 0.05 / case.curvature)
    )


@pytest.mark.parametrize("network", support.NETWORKS)
def test_every_agent_reaches_the_optimum(network):
    problem = support.to_problem(reference.INSTANCES["free"])
    points = support.final_points(tl.algorithm("gradient-tracking"), problem, support.NETWORKS[network](), 1000)
    assert support.farthest(points, stored.load("first_order")["free"][0]) <= support.STORED_POINT
