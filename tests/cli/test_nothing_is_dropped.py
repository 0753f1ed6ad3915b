"""An option is never dropped in silence, and a result is never lost with the files that could not be saved."""

from pathlib import Path

import pytest
import typer.main

from theorylab.cli import console, run_command
from theorylab.cli.options import app
from theorylab.errors import InputError

RUN = "run extra --graph cycle:4 --iterations 20"


def test_every_option_of_one_value_is_refused_when_repeated(cli):
    run_command(["--version"])  # the commands are added when the first one runs
    tried = set()
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            flag = option.opts[0]
            if flag.startswith("--") and not option.multiple and not option.is_flag:
                result = cli(f"{name} {flag} 1 {flag}=2")
                assert (result.status, f"{flag} is given 2 times" in result.err) == (2, True), (name, flag)
                tried.add((name, flag))
    assert {("scaling", "--sizes"), ("run", "--graph"), ("validate", "--only"), ("graph", "--weights")} <= tried


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("optimum --data d.csv --header --no-header", "--header or --no-header is given 2 times"),
        (f"{RUN} --set alpha=0.1 --set alpha=0.2", "--set gives 'alpha' twice"),
    ],
)
def test_contradictions_are_refused(cli, line, words):
    result = cli(line)
    assert (result.status, words in result.err) == (2, True)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("line", "is_used"),
    [
        (RUN, False),
        (f"{RUN} --loss logistic", True),
        ("compare extra --graph cycle:4 --iterations 20 --jobs 1 --problem quadratic", False),
        ("scaling --graphs cycle --sizes 4 --protocols hard --jobs 1", False),
    ],
)
def test_a_split_without_effect_is_noted(cli, line, is_used):
    assert ("split has no effect" in cli(f"{line} --split label").err) != is_used


def test_lists_and_switches_may_repeat(cli):
    Path("d.csv").write_text("a,b,c,y\n1,2,3,1\n2,1,-3,-1\n")
    assert cli("optimum --data d.csv --drop a --drop b --json --json").json["features"] == 1


def test_a_value_that_reads_like_its_option_is_no_repeat(cli):
    assert "unknown weight rule '--weights'" in cli("graph cycle:4 --weights --weights").err


@pytest.mark.parametrize("line", [RUN, "compare extra --graph cycle:4 --iterations 20 --jobs 1"])
def test_the_result_outlives_a_disk_that_fills_during_the_run(cli, monkeypatch, line):
    def full(report, folder):
        raise InputError("No space left on device")

    monkeypatch.setattr("theorylab.reporting.write_report", full)
    monkeypatch.setattr(console, "write_report", full)
    result = cli(f"{line} --out there")
    assert (result.status, "extra" in result.out, "index.html" in result.out) == (2, True, False)
    assert result.err.endswith("error: the files were not saved: No space left on device\n")


def test_files_that_nobody_asked_for_leave_the_status_to_the_verdict(capsys, tmp_path):
    (tmp_path / "taken").write_text("a user's file")
    with console.Saving(required=False) as saving:
        console.save_scripts(tmp_path / "taken", {})
    assert saving.status(3) == 3
    assert "not saved" in capsys.readouterr().err
