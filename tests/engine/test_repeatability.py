"""A trial's result depends on its seed and number, and on nothing else, to the last bit."""

import math

import numpy as np
import pytest

import theorylab as tl
from tests.engine import samples
from tests.engine.samples import LARGE
from theorylab.chance import Choices, HashedChance, Stream, trial_keys
from theorylab.engine.compiler import machine
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup

pytestmark = pytest.mark.slow

TRIALS, STEPS = 10, 24


def split(objective=samples.quadratics, agents=6, dim=5, flat=False, **options):
    constraints = samples.components(agents, dim, uneven=True, flat=flat)
    return tl.Problem(objective(agents=agents, dim=dim), constraints, start=samples.start(agents, dim), **options)


def noisy(noise, agents=6, dim=5, sparse=False):
    return tl.Problem(samples.data("logistic", agents, dim, sparse), samples.shared_set("ball", dim), noise=noise)


# Each gives an algorithm's name, a problem and a network. In all of them the trials differ.
RANDOM = {
    "projection": lambda: ("random-projection", split(), samples.network("directed")),
    "proximal": lambda: ("random-projected-proximal", split(samples.data), tl.RandomMatching("cycle:6")),
    "gossip": lambda: ("gossip-random-projection", split(), tl.PoissonGossip("star:6")),
    "diffusion": lambda: ("diffusion-atc", split(flat=True, noise=tl.StreamingLms(0.2)), samples.network("cycle")),
    "gaussian": lambda: (
        "diffusion-cta",
        split(agents=60, dim=LARGE, flat=True, noise=tl.GradientNoise(1, 0.1, True)),
        tl.EdgeFailure("cycle:60", 0.2),
    ),
    "rows": lambda: ("dual-averaging", noisy(tl.SampledRow(), dim=LARGE, sparse=True), tl.EdgeInclusion("cycle:6")),
    "sparse-weights": lambda: (
        "projected-subgradient",
        noisy(tl.GradientNoise(1, 0.5), 60),
        samples.network("cycle", 60),
    ),
    "average": lambda: ("projected-subgradient", noisy(tl.SampledRow(), 20), samples.network("complete", 20)),
    "own-sets": lambda: ("projected-subgradient", split(), tl.EdgeGossip("cycle:6")),
    "incremental": lambda: ("incremental-proximal", split(dim=LARGE, flat=True), samples.network("cycle")),
    "markov": lambda: ("markov-incremental", noisy(None, 20), samples.network("cycle", 20)),
}


def final_state(name, problems, network, trials, compiled=True, chunks=(STEPS,), threads=1, seed=0):
    setup = Setup([problems[t] for t in trials], network, trial_keys(seed, trials), compiled=compiled)
    simulation = simulate(tl.algorithm(name), setup, threads)
    for steps in chunks:
        simulation.advance(steps)
    return simulation.state


def assert_independent_of_batching(name, problems, network, compiled):
    whole = final_state(name, problems, network, range(TRIALS), compiled)
    assert np.isfinite(whole["x"]).all()
    assert len({row.tobytes() for row in whole["x"]}) == TRIALS
    for trials, options in [([9], {}), ([7, 2], {"chunks": (0, 1, 4, STEPS - 5), "threads": 2})]:
        part = final_state(name, problems, network, trials, compiled, **options)
        for key, values in whole.items():
            np.testing.assert_array_equal(part[key], values[trials])


@pytest.fixture
def small_calls(monkeypatch):
    """Short runs are then cut into several calls and spread over threads, as long ones are."""
    monkeypatch.setattr(machine, "_NUMBERS_WORTH_A_THREAD", 0)
    monkeypatch.setattr(machine, "_STEPS_PER_CALL", 7)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("case", RANDOM)
def test_random_runs(case, compiled, small_calls):
    name, problem, network = RANDOM[case]()
    assert_independent_of_batching(name, [problem] * TRIALS, network, compiled)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("noise", [None, tl.SampledRow(), tl.GradientNoise(0.5)], ids=["exact", "rows", "added"])
def test_trials_with_their_own_data(noise, compiled, small_calls):
    objectives = [samples.data("logistic", 18, split="dirichlet:0.5", seed=seed) for seed in range(TRIALS)]
    problems = [tl.Problem(each, samples.shared_set("ball"), noise=noise, lipschitz=1.0) for each in objectives]
    assert_independent_of_batching("dual-averaging", problems, samples.network("directed", 18), compiled)


def test_threads_do_not_change_a_batch_of_several_groups(small_calls):
    problems = [tl.Problem(samples.data(seed=seed), samples.shared_set("ball")) for seed in range(TRIALS)]
    one, two = (
        final_state("dual-averaging", problems, samples.network("cycle"), range(TRIALS), threads=t) for t in (1, 2)
    )
    np.testing.assert_array_equal(one["average"], two["average"])


@pytest.mark.parametrize("name", ["dual-averaging", "pg-extra", "diffusion-atc"])
@pytest.mark.parametrize(
    ("is_wide", "trials", "threads", "lanes"), [(True, 14, 2, 8), (False, 14, 2, 4), (True, 8, 2, 4), (True, 12, 1, 4)]
)
def test_the_width_of_the_vectors_changes_no_bit(name, is_wide, trials, threads, lanes, small_calls, monkeypatch):
    monkeypatch.setattr(machine, "_has_wide_vectors", lambda: is_wide)
    objectives = [samples.data("logistic", seed=seed) for seed in range(trials)]
    # A batch tells all its trials one L and one smoothness, so the steps must not come from the data.
    problems = [tl.Problem(each, samples.shared_set("ball"), lipschitz=1.0) for each in objectives]
    algorithm, network = tl.algorithm(name, **({"alpha": 0.1} if name == "pg-extra" else {})), samples.network("cycle")

    def ended(chosen):
        setup = Setup([problems[t] for t in chosen], network, trial_keys(0, chosen), compiled="always")
        simulation = simulate(algorithm, setup, threads)
        simulation.advance(STEPS)
        return simulation

    whole = ended(range(trials))
    assert whole._machine.loop.lanes == lanes
    for trial in (0, trials - 1):
        np.testing.assert_array_equal(ended([trial]).state["x"][0], whole.state["x"][trial])


def test_the_seed_changes_the_run():
    name, problem, network = RANDOM["projection"]()
    first, second = (final_state(name, [problem], network, [0], seed=seed)["x"] for seed in (0, 1))
    assert not np.array_equal(first, second)


def test_draws_are_uniform_and_unrelated_across_trials_steps_streams_and_calls():
    count, series = 20_000, []
    for k in (-1, 0, 1):
        chance = HashedChance(trial_keys(0, range(2)), k)
        for stream in (*Stream, *Stream):
            series.extend(chance.uniform(stream, count))
    series = np.array([*series, np.roll(series[0], 1)])
    # Five standard deviations, for a mean and for a correlation.
    assert np.abs(series.mean(axis=1) - 0.5).max() <= 5 / math.sqrt(12 * count)
    assert np.abs(np.corrcoef(series) - np.eye(len(series))).max() <= 5 / math.sqrt(count)
    assert 0 < series.min() < series.max() < 1


def test_the_alias_method_gives_each_position_its_probability():
    probabilities, points = np.array([0.5, 0.5, 1.0, 0.7, 0.05, 0.0, 0.25]), 4000
    grid = (np.arange(points)[:, None] + 0.5) / points + np.zeros(3)
    positions = Choices(np.array([0, 2, 3, 7]), probabilities).positions(grid)
    np.testing.assert_allclose(np.bincount(positions.ravel()) / points, probabilities, atol=4 / points)
