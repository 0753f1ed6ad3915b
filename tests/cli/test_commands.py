"""The commands, as a user types them."""

import math
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

VARIANT = """
import theorylab as tl

class Mine(tl.Algorithm):
    requires = {"smooth", "unconstrained"}
    def init(self, x0, env):
        print("chatter")
        return {"x": x0, "y": env.subgradient(x0)}
    def step(self, state, env):
        x = env.mix(state["x"]) - 0.1 * state["y"]
        return {"x": x, "y": env.mix(state["y"]) + env.subgradient(x) - env.subgradient(state["x"])}
"""
FILES = {
    "apart.txt": "a b\nb c\nd e\n",
    "weights.txt": "0.5 0.25 0.25\n0.5 0.5 0\n0.2 0.3 0.5\n",
    "nan.svm": "1 1:nan\n-1 1:2\n",
    "two.svm": "1 1:1\n-1 1:-1\n",
    "mine.py": VARIANT,
    "word.py": VARIANT.replace('"smooth"', '"smoth"'),
    "empty.py": "import theorylab as tl\nsets = tl.Constraints(tl.HalfSpace([[1], [-1]], -1), 1)\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("graph apart.txt", "--largest-component"),
        ("graph grid:10", "square"),
        ("graph expander:11", "even"),
        ("graph weights.txt", "not doubly stochastic"),
        ("graph complete:1000000", "limit"),
        ("graph cycel:10", "did you mean 'cycle'"),
        ("graph missing.gml", "missing.gml"),
        ("optimum --data nan.svm", "nan"),
        ("optimum --data two.svm --loss linear --radius inf", "unbounded"),
        ("regularity empty.py:sets", "empty"),
        ("scaling --eps 0", "eps"),
        ("run extra --graph cycle:4 --trials 1000000000", "limit"),
        ("scaling --sizes 16,32", "square"),
        ("scaling --protocols tunde", "did you mean 'tuned'"),
        ("scaling --epz 1", "--eps"),
        ("run dual-averging --graph cycle:4", "did you mean 'dual-averaging'"),
        ("run random-projection --graph cycle:4 --problem hinge", "smooth"),
        ("run extra --graph cycle:4 --set alhpa=1", "did you mean 'alpha'"),
        ("run random-projection --graph cycle:4 --set scale=big", "big"),
        ("validate nowhere.py:Mine", "no such file"),
        ("validate mine.py:Yours", "it defines: Mine"),
        ("validate word.py:Mine", "did you mean 'smooth'"),
        ("run nids --graph cycle:4 --set alpha={[1]}", "must be a positive, finite number, not {[1]}"),
        pytest.param(f"graph {'a' * 300}.txt", "cannot read the file", id="long graph name"),
        pytest.param(f"report {'a' * 300}", "unknown study", id="long study name"),
        ("report trackng", "did you mean 'tracking'"),
        ("claim daw-lemma-33", "did you mean"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, line, cause):
    result = cli(line)
    (error,) = [text for text in result.err.splitlines() if text.startswith("error: ")]
    assert (result.status, result.out) == (2, "")
    assert cause in error
    assert result.err.endswith(error + "\n")


def test_graph(cli):
    found = cli("graph cycle:10000 --json").json
    assert (found["nodes"], found["edges"]) == (10_000, 10_000)
    assert found["spectral_gap"] == pytest.approx(4 / 3 * math.sin(math.pi / 10_000) ** 2, rel=1e-6)
    assert cli("graph apart.txt --largest-component --json").json["nodes"] == 3


def test_optimum(cli):
    found = cli("optimum --data two.svm --radius 0.25 --json").json
    assert (found["rows"], found["features"], found["value"]) == (2, 1, pytest.approx(0.75))


def test_run_on_real_data(cli, data_folder):
    found = cli(f"run dual-averaging --data {data_folder}/svm/heart_scale --graph grid:9 --json").json
    assert found["optimum"] == pytest.approx(0.35147448, abs=1e-7)
    assert found["error"] < 0.05
    assert found["compiled"]
    files = f"--data {data_folder}/svm/a1a --graph {data_folder}/graphs/Cogentco.gml"
    found = cli(f"run dual-averaging {files} --iterations 2000 --json").json
    assert (found["agents"], found["optimum"]) == (197, pytest.approx(0.32935026, abs=1e-7))
    assert found["error"] < 1 - found["optimum"]


def test_scaling_on_real_data(cli, data_folder):
    line = f"scaling --data {data_folder}/svm/heart_scale --graphs grid --sizes 4,9,16 --trials 3 --jobs 1 --json"
    result = cli(line)
    assert [fit["censored"] for fit in result.json["fits"]] == [0] * 5


def test_divergence_names_the_broken_condition(cli):
    result = cli("run diffusion-atc --graph cycle:4 --problem quadratic --set mu=5 --json")
    assert (result.status, result.json["status"]) == (1, "diverged")
    assert "(51)" in result.json["caveats"][0]
    assert "square-summable" in cli("run random-projection --graph cycle:4 --set power=0.5 --iterations 9").out


def test_validate_passes_fails_and_saves_a_script(cli, tmp_path):
    result = cli("validate mine.py:Mine --only contract,convergence --jobs 1 --json")
    assert (result.status, result.json["verdict"]) == (0, "pass")
    assert "chatter" in result.err
    (tmp_path / "mine.py").write_text(VARIANT.replace('"y": env.subgradient(x0)', '"y": 0 * x0'))
    result = cli("validate mine.py:Mine --only convergence:unlike-objectives --jobs 1 --json")
    assert result.status == 1
    again = subprocess.run([sys.executable, result.json["checks"][0]["script"]], capture_output=True, text=True)
    assert (again.returncode, "likely cause" in again.stdout) == (1, True)


def test_users_lemma_fails_with_a_script(cli, tmp_path):
    lemma = 'lemma = tl.Claim.lyapunov("shrinks", Mine, lambda state, case: (state["x"] ** 2).sum(axis=(-2, -1)))\n'
    (tmp_path / "mine.py").write_text(VARIANT + lemma)
    result = cli("claim mine.py:lemma --json")
    assert result.status == 1
    again = subprocess.run([sys.executable, result.json["script"]], capture_output=True, text=True)
    assert (again.returncode, "lhs, rhs" in again.stdout) == (1, True)


SWEEP = "scaling --algorithm mine.py:Mine --graphs cycle --protocols theorem,control --json --sizes 8,12,16 --trials 3"


def test_sweep_resumes_and_recomputes_an_edited_variant(cli, tmp_path):
    def stored():
        return {(path, path.stat().st_mtime_ns) for path in tmp_path.rglob("trial-*.json")}

    def runs(line):
        before = stored()
        cli(line + " --jobs 1")
        return len(stored() - before)

    assert runs(SWEEP) == 2 * 3 * 3
    assert runs(SWEEP) == 0
    assert runs(SWEEP.replace("16 --trials 3", "16,20 --trials 4")) == 2 * (4 * 4 - 3 * 3)
    (tmp_path / "mine.py").write_text(VARIANT.replace("0.1", "0.05"))
    assert runs(SWEEP) == 2 * 3 * 3


def test_out_keeps_foreign_files_and_redraw_needs_no_runs(cli, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    assert cli("compare extra nids --iterations 20 --jobs 1 --out .").status == 2
    assert (tmp_path / "README.md").read_text() == "mine"
    assert cli("compare extra nids --iterations 20 --jobs 1 --out made").status == 0
    assert cli("redraw made --out again").status == 0
    assert Path("again/index.html").read_bytes() == Path("made/index.html").read_bytes()


def test_compare_counts_costs(cli):
    runs = cli("compare extra gradient-tracking --graph cycle:5 --iterations 10 --jobs 1 --json").json["runs"]
    assert [(run["gradient_calls"], run["messages"]) for run in runs] == [(50, 100), (55, 200)]


def test_list_and_regularity(cli):
    assert {"algorithms", "graphs", "problems", "claims", "studies"} <= cli("list --json").json.keys()
    assert cli("regularity angle:120 --json").json["upper"] == pytest.approx(4)
    assert cli("regularity lms --form per-agent --json").json["lower"] == "infinite"


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from theorylab.cli import run_command; run_command(['--help']); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
