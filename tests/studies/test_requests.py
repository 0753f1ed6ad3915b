"""What scaling, compare and study files accept, refuse and warn of."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

import theorylab as tl
from tests.studies import variants
from theorylab.studies.cells import HittingCell
from theorylab.studies.ensembles import DataSamples, SphereSamples

HERE = tl.Workers(jobs=1)
SMALL = {"graphs": ["cycle"], "sizes": [4, 6, 8], "protocols": ["theorem"], "trials": 3, "workers": HERE}


def study_of(tmp_path, algorithm, more='problems = ["quadratic"]\nmax_iterations = 500'):
    text = f'algorithms = [{algorithm!r}]\nnetworks = ["cycle"]\nsizes = [4, 6, 8]\ntrials = 3\n{more}\n'
    (tmp_path / "study.toml").write_text(text + "[[predictions]]\nexponent = 2\n", "utf-8")
    return tl.study(tl.read_study(tmp_path / "study.toml"), workers=HERE)


MEASURES = {
    "scaling": lambda name, _: tl.scaling(getattr(variants, name), max_iterations=500, **SMALL),
    "compare": lambda name, _: tl.compare(
        [getattr(variants, name)], tl.problem("quadratic", 4), "cycle:4", 9, workers=HERE
    ),
    "study": lambda name, folder: study_of(folder, f"{variants.__file__}:{name}"),
}


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(("name", "cause"), [("Counting", "keeps state"), ("Noisy", "own random numbers")])
def test_an_impure_step_gets_one_warning_and_no_verdict(measure, name, cause, tmp_path):
    with pytest.warns(UserWarning, match=cause) as warned:
        report = MEASURES[measure](name, tmp_path)
    assert len(warned) == 1
    assert set(report.verdicts) == {"inconclusive"}
    assert sum(cause in paragraph for paragraph in report.summary) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("measure", MEASURES)
def test_the_same_step_without_the_fault_passes(measure, tmp_path):
    assert MEASURES[measure]("Tracking", tmp_path).verdict == "pass"


def test_absurd_lengths_are_refused(tmp_path):
    with pytest.raises(tl.InputError, match=r"max_iterations.*past the limit"):
        tl.scaling(max_iterations=10**15)
    with pytest.raises(tl.InputError, match=r"iterations.*past the limit"):
        tl.compare(["extra"], tl.problem("quadratic", 4), "cycle:4", 10**15)
    with pytest.raises(tl.InputError, match="max_iterations"):
        study_of(tmp_path, "extra", f"max_iterations = {10**15}")


def test_no_time_is_promised():
    said = []
    tl.scaling(variants.Tracking, eps=1e-6, max_iterations=10, notify=said.append, **SMALL)
    assert said == ["Measuring 9 hitting times, on up to 8 agents."]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(24, 3)) * rng.uniform(0.2, 2, (24, 1))
    return features, np.sign(features.sum(axis=1) + rng.normal(size=24))


def test_ridge_logistic_regression_without_a_ball(data, tmp_path):
    features, labels = data
    best = minimize(lambda x: np.logaddexp(0, -labels * (features @ x)).mean() + 0.1 * x @ x / 2, np.zeros(3)).fun
    options = {"loss": "logistic", "ridge": 0.1, "radius": math.inf, "eps": 1e-5, "max_iterations": 2000}
    report = tl.scaling("nids", data=data, **options, **SMALL)
    assert f"certified optimum is {best:.6f}" in str(report.sections[-1])
    assert {record["status"] for record in report.records} == {"hit"}
    problem = '{name = "hinge", loss = "logistic", ridge = 0.1, radius = inf}'
    assert (
        study_of(tmp_path, "nids", f"problems = [{problem}]\neps = 1e-5\nmax_iterations = 2000").verdicts[0] == "pass"
    )


def test_a_ridge_changes_the_key_of_stored_results(data):
    for make in (lambda **ridge: SphereSamples(0, **ridge), lambda **ridge: DataSamples(0, *data, **ridge)):
        assert len({make().fingerprint(), make(ridge=0.1).fingerprint(), make(ridge=0.2).fingerprint()}) == 3


def test_trials_whose_smoothness_differs_get_their_own_steps_in_a_batch(data):
    ensemble = DataSamples(0, *data, "logistic", math.inf, ridge=0.1)
    cell = HittingCell(tl.algorithm("nids"), ensemble, tl.network("cycle:8"), 1e-6, 2000, 1, 4, 0)
    alone = [cell.run([trial])[0]["steps"] for trial in range(4)]
    assert len(set(alone)) > 1
    assert [result["steps"] for result in cell.run(range(4))] == alone
