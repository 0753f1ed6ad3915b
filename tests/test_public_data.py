"""Optima and gaps of public files, against values that were computed without theorylab."""

import numpy as np
import pytest

import theorylab as tl
from theorylab.optimum.minimization import GAP_TOLERANCE

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("file", "value"),
    [
        ("svm/heart_scale", 0.35147448),
        ("svm/a1a", 0.32935026),
        ("svm/australian_scale.txt", 0.28985507),
        ("csv/sonar.csv", 0.45509719),
    ],
)
def test_least_mean_hinge_loss(data_folder, file, value):
    data = tl.read_data(data_folder / file)
    assert tl.solve(tl.data_problem(data.features, data.labels, 7)).value == pytest.approx(value, abs=GAP_TOLERANCE)


@pytest.mark.parametrize(
    ("file", "max_degree", "metropolis"),
    [
        ("Abilene.gml", 8.09513963e-02, 8.15463098e-02),
        ("Geant2012.graphml", 1.26824025e-02, 2.11656035e-02),
        ("Cogentco.gml", 8.65322246e-04, 1.67298996e-03),
        ("power.gml", 3.79606106e-05, 1.19237379e-04),
        ("CA-GrQc.txt", 4.30569385e-04, 1.62466513e-03),
    ],
)
def test_gaps(data_folder, file, max_degree, metropolis):
    adjacency = tl.read_graph(data_folder / "graphs" / file, largest_component=True).adjacency
    gaps = [tl.network(adjacency, rule).gap for rule in ("max-degree", "metropolis")]
    assert gaps == pytest.approx([max_degree, metropolis], rel=1e-6)


def test_dual_averaging_solves_heart_on_the_compiled_path(data_folder):
    data = tl.read_data(data_folder / "svm/heart_scale")
    result = tl.run("dual-averaging", tl.data_problem(data.features, data.labels, 9), "grid:9", 100_000)
    margins = data.labels[:, None] * (data.features @ result.estimates[0].T)
    assert result.compiled
    assert np.maximum(0, 1 - margins).mean(axis=0).max() <= 0.35147448 + 0.05
