"""What a comparison or a study says where tuning, the metric or the request goes wrong."""

import math

import pytest

import theorylab as tl
from tests.studies.test_tuning import HERE, OWN, Descent, compared


class Local(tl.Algorithm):
    def __init__(self, repeats=2):
        self.repeats = repeats

    init = Descent.init

    def step(self, state, env):
        x = state["x"]
        for _ in range(self.repeats):
            x = x - 0.1 * env.subgradient(x)
        return {"x": env.mix(x)}


def study_file(folder, text):
    (folder / "own.py").write_text(OWN)
    (path := folder / "study.toml").write_text(
        f'problems = ["own.py:valley"]\nnetworks = ["complete"]\nsizes = [2]\ntrials = 1\nmax_iterations = 2\n{text}'
    )
    return path


def test_a_start_too_small_to_move_is_warned_of():
    # 1 - alpha rounds to 1 on all of the first grid, which spans a factor of 16 either way.
    with pytest.warns(UserWarning, match="every value tried from 1e-20 to 2.56e-18 does equally well"):
        report = compared([Descent(16e-20)], iterations=2, tune="alpha")
    assert "Descent keeps alpha = 1.6e-19, as tuning found nothing better." in report.summary[0]
    assert "could not choose alpha" in report.summary[1]


def test_a_study_file_warns_of_it_too_and_says_that_nothing_got_there(tmp_path):
    path = study_file(
        tmp_path, 'tune = "alpha"\nalgorithms = [{name = "own.py:Descent", parameters = {alpha = 1e-30}}]'
    )
    with pytest.warns(UserWarning, match="does equally well"):
        report = tl.study(tl.read_study(path), workers=HERE)
    assert "no method brings the worst agent's error within 0.1 in all trials" in report.summary[0]


def test_a_count_without_an_annotation_is_not_said_to_be_tuned():
    with pytest.warns(UserWarning, match="fails on every other value.*cannot be interpreted as an integer"):
        report = compared([Local], iterations=2, tune="repeats")
    assert "is tuned" not in report.summary[0]


def test_a_negative_start_is_told_that_the_grid_keeps_its_sign():
    with pytest.warns(UserWarning, match="no positive value was tried"):
        compared([Descent(-0.1)], iterations=2, tune="alpha")


def test_a_metric_that_is_not_finite_is_not_blamed_on_the_method_alone():
    with pytest.warns(UserWarning, match="the metric is not finite"):
        compared([Descent], iterations=1, tune="alpha", metric=lambda x: math.nan)


def test_a_nan_does_not_upset_the_ranking():
    methods = {"slow": Descent(0.1), "past": Descent(1.5), "fast": Descent(0.5)}
    report = compared(methods, iterations=1, metric=lambda x: x[0, 0] if x[0, 0] > 0 else math.nan)
    assert "0.5 with fast, 0.9 with slow, nan with past" in report.summary[0]


def test_a_metric_keeps_its_value_whatever_its_name():
    def tuned(x):
        return x[0, 0]

    assert compared([Descent(0.5)], iterations=1, metric=tuned).data["runs"][0]["own_tuned"] == 0.5


@pytest.mark.parametrize(("alpha", "is_said"), [(1.0, True), (0.5, False)])
def test_a_caption_says_why_a_line_stops_at_an_exact_zero(alpha, is_said):
    report = compared([Descent(alpha)], iterations=3, metric=lambda x: abs(x[0, 0]))
    assert ("exactly 0" in report.lead.caption) == is_said


def test_a_method_that_diverges_does_not_flatten_the_others():
    def first(x):
        return abs(x[0, 0])

    report = compared({"good": Descent(0.25), "bad": Descent(5.0)}, iterations=200, metric=first)
    good, bad = report.lead.panels[0].series
    assert (good.x[-1], bad.y) == (200, [1, 4, 16, 64, 256])
    assert "bad diverges, and its line ends before it passes 1e+03" in report.lead.caption
    assert max(compared([Descent(5.0)], iterations=200, metric=first).lead.panels[0].series[0].y) > 1e40


@pytest.mark.parametrize("alone", ["extra", Descent, Descent()])
def test_one_algorithm_outside_a_list_is_refused(alone):
    with pytest.raises(tl.InputError, match="as a list"):
        compared(alone)


@pytest.mark.parametrize(("key", "value"), [("noise", "true"), ("tune", "3")])
def test_a_wrong_type_is_reported_under_the_key_as_it_was_written(tmp_path, key, value):
    with pytest.raises(tl.InputError, match=f"toml: {key}: "):
        tl.read_study(study_file(tmp_path, f'algorithms = ["extra"]\n{key} = {value}'))
