"""The benchmarks' baselines compute what the library computes. Nothing here is timed."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import theorylab as tl
from benchmarks import baselines, in_c, outside, peers, variant
from benchmarks.racing import Case, Contender, Disagreement, race

METHODS = {
    "dual-averaging": ("hinge", baselines.dual_averaging, {}),
    "random-projected-subgradient": ("balls", partial(baselines.l1_over_balls, proximal=False), {}),
    "random-projected-proximal": ("balls", partial(baselines.l1_over_balls, proximal=True), {}),
    "random-projection": ("half-spaces", partial(baselines.quadratics_over_half_spaces, batch=3), {"batch": 3}),
    "gossip-random-projection": ("half-spaces", baselines.gossip, {}),
    "diffusion-atc": ("lms", baselines.diffusion, {}),
    "gradient-descent": ("quadratic", partial(baselines.gradient_descent, alpha=0.05), {"alpha": 0.05}),
    variant.Tracking: ("quadratic", partial(baselines.tracking, share=variant.SHARE), {}),
    variant.DualAveraging: ("hinge", baselines.dual_averaging, {}),
}


@pytest.mark.parametrize("method", METHODS)
def test_plain_loop_agrees_with_the_library(method):
    problem, baseline, parameters = METHODS[method]
    # Enough steps for the iterates to reach the constraints.
    case = Case(problem, tl.PoissonGossip("grid:9") if baseline is baselines.gossip else "grid:9", steps=3000)
    _, ours = race([baseline(case), case.library(tl.algorithm(method, **parameters), trials=2)], repeats=1)
    assert ours.difference < 1e-10


@pytest.mark.parametrize("error", [1e-6, np.nan])
def test_a_race_refuses_contenders_that_disagree(error):
    right = Contender("right", lambda: (1.0, np.zeros(3)), work=1)
    with pytest.raises(Disagreement, match="wrong differs from right"):
        race([right, replace(right, name="wrong", run=lambda: (1.0, np.array([0, error, 0])))], repeats=1)


def test_the_sparse_and_the_c_loops_agree_with_the_library():
    case = variant.sparse_logistic(300, 4, 50)
    assert race([baselines.tracking(case, variant.SHARE), case.library(variant.Tracking)], 1)[1].difference < 1e-12
    case = Case("hinge", "grid:9", 3000)
    try:
        limit = in_c.dual_averaging(case)
    except outside.Unavailable as reason:
        pytest.skip(str(reason))
    assert race([limit, case.library("dual-averaging", in_c.TRIALS)], 1)[1].difference < 1e-10


def test_a_missing_environment_is_skipped_with_its_reason(monkeypatch, tmp_path):
    monkeypatch.setattr(outside, "ROOT", tmp_path)
    (table,) = peers.measure(repeats=1)
    assert "tvopt was skipped: there is no .venv-peers" in str(table)
