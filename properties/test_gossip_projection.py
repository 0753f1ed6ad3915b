"""Gossip-based random projection."""

import numpy as np
from hypothesis import given

import theorylab as tl
from properties import support
from properties.claims import claim_tests
from properties.support import assert_close, assert_same_distribution, cases
from reference import random_projection as reference
from reference import stored
from theorylab.algorithms.gossip_projection import GossipRandomProjection

OPTIMA = stored.load("random_projection")
SPLIT = reference.INSTANCES["split"]
TICKS, TRIALS = 4000, 16


@given(cases())
def test_step_follows_each_agents_own_count(case):
    calls, network = support.random_calls(case.rng, case.instance.agents)
    updates = case.rng.integers(0, 5, case.instance.agents).astype(float)
    state, parts = {"x": case.x, "updates": updates[:, None]}, (case.instance, case.sampling, calls, case.x, updates)
    assert_same_distribution(case.outcomes(GossipRandomProjection(), state, network), reference.gossip(*parts))
    assert_same_distribution(
        case.outcomes(GossipRandomProjection(case.schedule), state, network),
        reference.gossip(*parts, lambda count: case.scale / count**case.power),
    )


@given(cases())
def test_starts_at_x0_with_no_updates(case):
    state = support.started(GossipRandomProjection(), case.problem, tl.PoissonGossip(f"path:{len(case.x)}")).state
    assert_close(state["x"][0], case.x)
    assert_close(state["updates"][0], np.zeros((len(case.x), 1)))


def ends_on_a_star(algorithm):
    return support.final_points(algorithm, support.to_problem(SPLIT), tl.PoissonGossip("star:4"), TICKS, TRIALS)


def test_every_agent_nears_the_optimum_on_a_star():
    optimum = OPTIMA["split"][0]
    points = ends_on_a_star(GossipRandomProjection(support.SCHEDULE))
    assert support.farthest(points, optimum) <= support.sampling_allowance(SPLIT, optimum, 2 * TICKS)


def test_a_shared_step_leads_to_the_minimizer_weighted_by_wake_rates():
    class SharedStep(GossipRandomProjection):
        def own_steps(self, state, env):
            return 4 / (env.k + 1)

    wrong = OPTIMA["split, weighted by a star's wake rates"][0]
    allowance = support.sampling_allowance(SPLIT, wrong, 2 * TICKS)
    assert support.farthest(ends_on_a_star(SharedStep()), wrong) <= allowance
    assert np.linalg.norm(wrong - OPTIMA["split"][0]) > 3 * allowance


test_claim, test_claim_rejects = claim_tests("gossip_projection")
