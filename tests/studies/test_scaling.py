"""The scaling experiment gives the known answers, and its verdict can be no."""

import math

import numpy as np
import pytest

import theorylab as tl
from tests.studies.variants import Timid
from theorylab.evidence.times import Times
from theorylab.studies.ensembles import Quadratics, SphereSamples
from theorylab.studies.scaling.calibration import Calibration
from theorylab.studies.tuning_cells import TunedCell

pytestmark = pytest.mark.slow

HERE = tl.Workers(jobs=1)


def fits(algorithm="dual-averaging", **options):
    options = {"graphs": ["cycle"], "sizes": [8, 12, 16], "protocols": ["theorem"], "trials": 4} | options
    return tl.scaling(algorithm, workers=HERE, **options).data["fits"]


@pytest.mark.parametrize(
    ("graph", "sizes", "predicted", "tolerance"),
    [("cycle", [16, 24, 32], 2, 0.15), ("grid", [16, 36, 64], 1, 0.15), ("expander", [64, 128, 256], 0, 0.25)],
)
def test_theorem_matches_and_the_control_shows_why(graph, sizes, predicted, tolerance):
    theorem, control = fits(graphs=[graph], sizes=sizes, protocols=["theorem", "control"])
    assert abs(theorem["exponent"] - predicted) < tolerance
    assert (theorem["verdict"], theorem["finding"]) == ("pass", "matches")
    assert control["control_ratios"] == pytest.approx([1, 1, 1], abs=0.1)


@pytest.mark.parametrize(
    ("graph", "gap"),
    [
        ("cycle", lambda n: 2 / 3 * (1 - math.cos(2 * math.pi / n))),
        ("grid", lambda n: 2 / 5 * (1 - math.cos(math.pi / math.sqrt(n)))),
    ],
)
def test_hard_times_equal_the_closed_form(graph, gap):
    def least(gap):
        return next(t for t in range(1, 10**5) if t / 3 > (1 - (1 - gap) ** t) / gap)

    (fit,) = fits(graphs=[graph], sizes=[16, 36, 64], protocols=["hard"])
    assert fit["hitting_times"] == [[least(gap(n))] for n in (16, 36, 64)]
    assert fit["verdict"] == "pass"


def test_a_method_that_scales_worse_fails():
    (fit,) = fits(Timid)
    assert fit["exponent"] == pytest.approx(4, abs=0.3)
    assert (fit["verdict"], fit["finding"]) == ("fail", "exceeds the bound")


@pytest.mark.parametrize("options", [{"sizes": [8, 16]}, {"sizes": [8, 9, 10]}, {"trials": 2}, {"eps": 10.0}])
def test_too_little_evidence_is_inconclusive(options):
    assert fits(**options)[0]["verdict"] == "inconclusive"


def test_censored_runs_are_neither_dropped_nor_counted():
    (fit,) = fits(max_iterations=100)
    assert fit["hitting_times"] == [[None] * 4] * 3
    assert (fit["exponent"], fit["verdict"]) == (None, "inconclusive")


@pytest.mark.parametrize("scale", [1e-6, 1e3])
def test_tuning_widens_its_grid(scale):
    def tuned(alpha):
        method = tl.algorithm("gradient-tracking", alpha=alpha)
        return TunedCell(method, Quadratics(0), tl.network("cycle:8"), 1e-4, 2000, 1, 1, 0).run([0])[0]

    # The grid's ratio is sqrt(2), so a power of 2 moves the step by whole places.
    shift = 2.0 ** round(math.log2(scale))
    usual, shifted = tuned(0.01), tuned(0.01 * shift)
    assert shifted["status"] == "hit"
    assert shifted["gain"] * shift == pytest.approx(usual["gain"])
    assert shifted["gains_tried"][0] < shifted["gain"] < shifted["gains_tried"][1]


@pytest.mark.parametrize("agents", [3, 16, 50])
def test_the_objective_does_not_change_with_n(agents):
    x, ensemble = np.random.default_rng(0).normal(size=5), SphereSamples(0)
    own = ensemble.problem(agents, 1).objective.values(np.tile(x, (agents, 1)))
    assert own.mean() == pytest.approx(ensemble.problem(1, 1).value(x), abs=1e-12)


@pytest.mark.parametrize(
    ("exponent", "status", "verdict"), [(2, "hit", "pass"), (1.7, "hit", "fail"), (2, "censored", "inconclusive")]
)
def test_a_step_factor_that_changes_the_exponent_fails(exponent, status, verdict):
    def times(exponent, scale, status):
        sizes = [100, 200, 400]
        return Times(sizes, [[{"status": status, "steps": scale * c * n**exponent} for c in (1, 2, 5)] for n in sizes])

    calibration = Calibration("cycle", times(2, 16, "hit"), times(exponent, 1, status))
    assert calibration.judgement.verdict == verdict
    assert status != "hit" or calibration.change.exponent == pytest.approx(exponent - 2)
