"""Subgradient-push on directed graphs."""

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from properties import support
from properties.support import ANY_COST, SCHEDULE, STEPS, cases
from reference import first_order as reference
from reference import stored

# Agent 0 sends to everyone and hears from one, so the push weights are far from doubly stochastic.
LOPSIDED = nx.DiGraph([(0, 1), (0, 2), (0, 3), (1, 2), (2, 3), (3, 0)])
FREE, OPTIMUM = reference.INSTANCES["free"], stored.load("first_order")["free"][0]


@given(cases(ANY_COST, held=(0, 0)), st.booleans())
def test_follows_the_recursion(case, default):
    n = case.instance.agents
    arcs = [(i, (i + 1) % n) for i in range(n)] + list(map(tuple, case.rng.integers(n, size=(2, 2))))
    algorithm = tl.algorithm("subgradient-push", **({} if default else {"step_size": case.schedule}))
    scale, power = (1.0, 0.6) if default else (case.scale, case.power)
    simulation = support.started(algorithm, case.problem, tl.network(nx.DiGraph(arcs), "push"))
    support.assert_close(simulation.estimate()[0], case.x)
    support.assert_follows(
        simulation, reference.subgradient_push(case.instance, arcs, case.x, lambda t: scale / t**power)
    )


def ends(name):
    algorithm = tl.algorithm(name, step_size=SCHEDULE)
    return support.final_points(algorithm, support.to_problem(FREE), tl.network(LOPSIDED, "push"), STEPS)


def test_every_agent_nears_the_optimum_on_a_digraph():
    assert support.farthest(ends("subgradient-push"), OPTIMUM) <= support.drift_allowance(FREE, OPTIMUM)


def test_the_same_weights_mislead_a_method_that_does_not_divide():
    misses = np.linalg.norm(ends("projected-subgradient") - OPTIMUM, axis=1)
    assert misses.max() > 5 * support.drift_allowance(FREE, OPTIMUM)
