"""The baselines in which one agent at a time updates a single point."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from properties import support
from properties.support import ANY_COST, assert_close, assert_same_distribution, cases
from reference import dual_averaging, nonsmooth, random_projection, stored

POLYHEDRAL = cases(("distances", "quadratic"), ("half-space",), most_agents=3)


@given(POLYHEDRAL)
def test_randomized_step(case):
    outcomes = case.outcomes(tl.algorithm("randomized-incremental", step_size=case.schedule), {"x": case.common_x})
    assert_same_distribution(outcomes, nonsmooth.incremental(case.instance, case.x[0], case.alpha))


@given(cases(("quadratic",), ("half-space",), most_agents=3), st.sampled_from([None, 0.2, 1.0]))
def test_proximal_step(case, share):
    settings = {} if share is None else {"proximal_share": share}
    algorithm = tl.algorithm("incremental-proximal", step_size=case.schedule, **settings)
    expected = nonsmooth.incremental(case.instance, case.x[0], case.alpha, share or 0.5)
    assert_same_distribution(case.outcomes(algorithm, {"x": case.common_x}), expected)


@given(cases(ANY_COST, held=(0, 1), shared=True), st.booleans())
def test_markov_step(case, default):
    n, x = case.instance.agents, case.common_x
    holder, average = case.rng.integers(n), np.tile(case.x[1], (n, 1))
    state = {"x": x, "average": average, "token": np.eye(n)[:, [holder]]}
    algorithm = tl.algorithm("markov-incremental", **({} if default else {"step_size": case.schedule}))
    alpha = 0.5 / (case.k + 1) ** 0.5 if default else case.alpha
    expected = [
        (p, {"x": [moved] * n, "average": (case.k * average + x) / (case.k + 1), "token": np.eye(n)[j]})
        for p, moved, j in dual_averaging.markov_incremental(case.instance, case.weights, x[0], holder, alpha)
    ]
    assert_same_distribution(case.outcomes(algorithm, state), expected)
    assert algorithm.estimate(state) is average


@given(cases(held=(1, 1), shared=True))
def test_starts_from_the_mean_of_x0(case):
    n, mean = case.instance.agents, case.x.mean(axis=0)
    state = support.started(tl.algorithm("randomized-incremental"), case.problem, case.network).state
    assert_close(state["x"][0], np.tile(mean, (n, 1)))
    state = support.started(tl.algorithm("markov-incremental"), case.problem, case.network).state
    for name in ("x", "average"):
        assert_close(state[name][0], np.tile(case.instance.all_sets[0].project(mean), (n, 1)))
    assert sorted(state["token"].ravel()) == [0] * (n - 1) + [1]


@pytest.mark.parametrize("name", ["randomized-incremental", "incremental-proximal"])
def test_nears_the_optimum_of_split_sets(name):
    instance, (optimum, _) = random_projection.INSTANCES["split"], stored.load("random_projection")["split"]
    algorithm = tl.algorithm(name, step_size=support.SCHEDULE)
    points = support.final_points(algorithm, support.to_problem(instance), tl.network("star:4"), 2000)
    assert support.farthest(points, optimum) <= support.sampling_allowance(instance, optimum, 2000)


def test_markov_nears_the_optimum():
    instance, (point, value) = dual_averaging.INSTANCES["hinge"], stored.load("dual_averaging")["hinge"]
    algorithm, steps = tl.algorithm("markov-incremental"), 4000
    points = support.final_points(algorithm, support.to_problem(instance), tl.network("star:4"), steps)
    # The stochastic gradient bound for alpha = 1 / (2 sqrt(t)) and L = 1.
    support.assert_nearly_optimal(instance, points, value, (point @ point + 0.5) / steps**0.5)


@pytest.mark.parametrize(("power", "count"), [(0, 1), (0.5, 0), (1, 1)])
def test_markov_caveats_do_not_ask_for_square_summable_steps(power, count):
    problem = support.to_problem(dual_averaging.INSTANCES["hinge"])
    assert len(tl.algorithm("markov-incremental", power=power).caveats(problem, tl.network("star:4"))) == count
