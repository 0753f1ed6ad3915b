"""Tuning by name, on quadratics whose best steps are known."""

import json
import math
from dataclasses import dataclass

import numpy as np
import pytest

import theorylab as tl
from theorylab.cli import run_command
from theorylab.studies import compare as comparing
from theorylab.studies import tuning
from theorylab.studies.cells import HittingCell
from theorylab.studies.grid_search import UNFINISHED, WORST, Grid, search
from theorylab.studies.parameters import with_parameters

HERE = tl.Workers(jobs=1)


@dataclass(frozen=True)
class Descent(tl.Algorithm):
    alpha: float = 0.01
    unused: float = 1.0
    repeats: int = 1

    def init(self, x0, env):
        return {"x": x0}

    def step(self, state, env):
        return {"x": env.mix(state["x"] - self.alpha * env.subgradient(state["x"]))}


class Renamed(tl.Algorithm):
    def __init__(self, alpha=0.01, weight=1.0):
        self.length = alpha * weight

    init = Descent.init

    def step(self, state, env):
        return {"x": state["x"] - self.length * env.subgradient(state["x"])}


def valley(agents=2, **options):
    """Curvatures 1 and 4: descent is fastest at alpha = 2 / 5, with the rate 3 / 5, and unstable past 1 / 2."""
    costs = tl.Quadratic(np.tile(np.diag([1.0, 4.0]), (agents, 1, 1)), np.zeros((agents, 2)))
    return tl.Problem(costs, start=[1.0, 1.0], **options)


def compared(algorithms, problem=None, iterations=30, **options):
    return tl.compare(algorithms, problem or valley(), "complete:2", iterations, workers=HERE, **options)


def steps_to(alpha, eps):
    return next(k for k in range(999) if ((1 - alpha) ** (2 * k) + 4 * (1 - 4 * alpha) ** (2 * k)) / 2 <= eps)


def searched(score, algorithm=None, names=("alpha",), passes=1):
    tried = []

    def recording(candidate, to_beat):
        tried.append(candidate)
        return WORST if score(candidate) == math.inf else (score(candidate),)

    return tuning.tune(algorithm or Descent(), names, passes, valley(), recording), tried


@pytest.mark.parametrize("best", [3e-6, 0.0123, 0.4, 30.0])
def test_the_search_finds_a_best_value_beside_a_cliff_within_its_budget(best):
    found, tried = searched(lambda a: 1 / a.alpha if a.alpha <= best else math.inf)
    assert best / 2 ** (1 / 8) <= found.values["alpha"] * 1.001 <= best * 1.001
    assert not found.edges
    assert found.tried == len(tried) <= 1 + tuning.MOST_VALUES_IN_A_PASS


@pytest.mark.parametrize(
    ("score", "power", "ends", "is_at_edge"),
    [
        (lambda p: (abs(p - 1.25),), 1.25, (-4, 4), False),
        (lambda p: (abs(p - 13),), 13, (-4, 20), False),
        (lambda p: (p,), -20, (-20, 4), True),
        (lambda p: (max(-p, -2),), 2, (-4, 12), False),
        (lambda p: (1,), -4, (-4, 4), False),
        (lambda p: UNFINISHED if p < 7 else (p,), 7, (-4, 12), False),
        (lambda p: WORST if p > -9 else (-p,), -9, (-12, 4), False),
        (lambda p: WORST if p < 9 else (p,), 9, (-20, 12), False),
    ],
    ids=["inside", "beyond", "endless", "levels-off", "no-effect", "too-short", "too-long", "stable-only-above"],
)
def test_the_grid_widens_only_where_that_can_help(score, power, ends, is_at_edge):
    found = search(Grid(range(-4, 5), furthest=20, halvings=2), lambda powers, _: [score(p) for p in powers])
    assert (found.power, found.ends, found.is_at_edge) == (power, ends, is_at_edge)


def test_refused_values_are_passed_over_and_a_parameter_without_effect_is_kept():
    found, _ = searched(lambda a: -(a.p or 0), tl.algorithm("scaffnew", p=0.1), ["p"])
    assert 0.9 < found.values["p"] <= 1
    found, _ = searched(lambda a: abs(a.alpha - 0.04), names=["alpha", "unused"], passes=2)
    assert (found.values, found.edges) == ({"alpha": 0.04, "unused": 1.0}, [])


def test_compare_finds_the_best_step_and_says_who_was_not_tuned():
    report = compared([Descent, "opapc"], tune="alpha", eps=1e-8)
    tuned, other = report.data["runs"]
    alpha = tuned["tuned"]["alpha"]
    assert 0.4 / 2 ** (1 / 8) < alpha < 0.4 * 2 ** (1 / 8)
    assert tuned["rounds_to_eps"] == steps_to(alpha, 1e-8)
    assert other["tuned"] == {}
    assert f"Descent is tuned to alpha = {alpha:g}. opapc runs with its default parameters" in report.summary[0]


def test_a_best_value_at_the_edge_is_warned_of():
    with pytest.warns(UserWarning, match="The best alpha for Descent, 4.096e-06, is at the edge"):
        report = compared([Descent], iterations=5, tune=["alpha"], settings={"alpha": 1e-9})
    assert report.data["runs"][0]["at_edge"] == ["alpha"]
    assert "edge of the grid" in report.summary[1]


def test_tuning_never_sees_the_reported_draws(monkeypatch):
    seeds = []
    monkeypatch.setattr(comparing, "run", lambda *a, **k: seeds.append(k["seed"]) or tl.run(*a, **k))
    report = compared([Descent], valley(noise=tl.GradientNoise(0.1)), 4, trials=3, seed=7, tune="alpha")
    assert seeds.count(7) == 1
    assert seeds[-1] == 7
    chosen = Descent(**report.data["runs"][0]["tuned"])
    again = tl.run(chosen, valley(noise=tl.GradientNoise(0.1)), "complete:2", 4, trials=3, seed=7)
    assert report.data["runs"][0]["error"] == again.error
    band = report.lead.panels[0].series[0]
    assert (band.low[-1], band.high[-1]) == (again.errors[-1].min(), again.errors[-1].max())


def test_settings_go_to_each_method_that_has_them_and_one_method_may_differ():
    methods = {"a": Descent, "b": Descent(unused=2.0), "c": "opapc"}
    report = compared(methods, iterations=2, settings={"b.alpha": 0.2, "alpha": 0.1}, metric="distance")
    a, b, c = report.data["runs"]
    assert [a["distance"], b["distance"]] == pytest.approx([math.hypot(0.9**2, 0.6**2), math.hypot(0.8**2, 0.2**2)])
    assert (b["parameters"], c["parameters"]) == ({"alpha": 0.2, "unused": 2.0}, {})
    assert report.lead.panels[0].ylabel == "worst agent's distance"


def test_defaults_are_announced():
    assert "Every method runs with its default parameters" in compared(["extra", "nids"], iterations=2).summary[0]


def test_a_schedule_and_a_penalty_keep_their_other_half():
    method = with_parameters(tl.algorithm("random-projection", power=0.7, batch=2), {"scale": 3.0})
    assert method == tl.algorithm("random-projection", scale=3.0, power=0.7, batch=2)
    method = with_parameters(tl.algorithm("diffusion-atc", rho=0.5), {"mu": 0.1})
    assert with_parameters(method, {"rho": 0.25}) == tl.algorithm("diffusion-atc", rho=0.25, mu=0.1)


@pytest.mark.parametrize(
    ("methods", "options", "words"),
    [
        (["extra"], {"tune": "alhpa"}, "unknown parameter 'alhpa'"),
        (["extra"], {"settings": {"nids.alpha": 1}}, "unknown method 'nids'"),
        (["extra", "opapc"], {"tune": "opapc.alpha"}, "unknown parameter 'alpha'"),
        (["extra"], {"tune": True}, "a parameter's name"),
        ([Descent], {"tune": "repeats"}, "not a real number"),
        (["lead"], {"tune": "compressor"}, "not a real number"),
        ([Renamed(weight=2.0)], {"tune": "alpha"}, "does not keep its argument"),
        (["extra"], {"metric": "speed"}, "unknown metric"),
        (["extra"], {"eps": -1}, "eps must be"),
    ],
)
def test_bad_requests(methods, options, words):
    with pytest.raises(tl.InputError, match=words):
        compared(methods, **options)


OWN = """
import numpy as np
import theorylab as tl
from dataclasses import dataclass

@dataclass(frozen=True)
class Descent(tl.Algorithm):
    alpha: float = 0.01
    def init(self, x0, env):
        return {"x": x0}
    def step(self, state, env):
        return {"x": env.mix(state["x"] - self.alpha * env.subgradient(state["x"]))}

def valley(agents):
    costs = tl.Quadratic(np.tile(np.diag([1.0, 4.0]), (agents, 1, 1)), np.zeros((agents, 2)))
    return tl.Problem(costs, start=[1.0, 1.0])

def first(x):
    return abs(x[:, 0]).max()
"""


def test_the_command_takes_files_and_tunes_for_their_metric(tmp_path, capfd):
    (own := tmp_path / "own.py").write_text(OWN)
    words = f"compare {own}:Descent --problem {own}:valley --graph complete:2 --metric {own}:first --tune alpha"
    assert (
        run_command([*words.split(), "--set=alpha=0.25", "--iterations=3", "--jobs=1", "--json", f"--out={tmp_path}/o"])
        == 0
    )
    (run,) = json.loads(capfd.readouterr().out)["runs"]
    # Only the first coordinate counts, and alpha = 1 solves that at once.
    assert (run["tuned"], run["rounds_to_eps"], run["first"]) == ({"alpha": 1.0}, 1, 0)


@pytest.mark.slow
def test_a_study_file_tunes_on_other_trials_and_resumes(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "study.toml").write_text(
        'algorithms = [{name = "own.py:Descent", tune = "alpha"}, '
        '{name = "own.py:Descent", label = "fixed", parameters = {alpha = 0.25}}]\n'
        'problems = ["own.py:valley"]\nnetworks = ["complete"]\n'
        "sizes = [2]\neps = 1e-6\ntrials = 2\nmax_iterations = 40"
    )
    seen, run = [], HittingCell.run
    monkeypatch.setattr(HittingCell, "run", lambda cell, trials: seen.extend(trials) or run(cell, trials))
    workers = tl.Workers(jobs=1, store=tmp_path / "store")
    report = tl.study(tl.read_study(tmp_path / "study.toml"), workers=workers)
    alpha = report.data["tuned"][0]["values"]["alpha"]
    assert 0.4 / 2 ** (1 / 4) < alpha < 0.4 * 2 ** (1 / 8)
    assert [row["T"] for row in report.records] == [steps_to(alpha, 1e-6)] * 2 + [steps_to(0.25, 1e-6)] * 2
    assert [trial for trial in seen if trial < 100] == seen[-4:] == [0, 1, 0, 1]
    assert "Not tuned: fixed" in report.summary[0]
    seen.clear()
    assert tl.study(tl.read_study(tmp_path / "study.toml"), workers=workers).data == report.data
    assert not seen
