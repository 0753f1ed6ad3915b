"""Programs written against a release keep working, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import pytest

import theorylab as tl
from tests.released import surface
from theorylab.cli import run_command

RELEASE = Path(__file__).parent / "bb06c36"
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def pinned(part):
    return json.loads((RELEASE / f"{part}.json").read_text(encoding="utf-8"))


def accepts_the_same_calls(old, new):
    """Old parameters keep their place and default; new ones are optional."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now or (kind in BY_POSITION and now[name][:2] != (place, kind)):
            return False
        if default != "required" and now[name][2] != default:
            return False
    known = {name for name, _, _ in old}
    return all(name in known or default != "required" or kind.startswith("VAR") for name, kind, default in new)


def test_a_changed_signature_is_noticed():
    old = surface.parameters(lambda a, b=1, *, c=2: None)
    assert accepts_the_same_calls(old, surface.parameters(lambda a, b=1, d=0, *, e=3, c=2: None))
    for broken in (
        lambda b=1, a=0, *, c=2: None,
        lambda a, b=2, *, c=2: None,
        lambda a, b=1: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1, *, c=2, d: None,
    ):
        assert not accepts_the_same_calls(old, surface.parameters(broken))


def test_names_and_signatures():
    now = surface.signatures()
    broken = [
        path
        for path, old in pinned("signatures").items()
        if path not in now or (old is not None and not accepts_the_same_calls(old, now[path]))
    ]
    assert broken == []


def test_the_built_in_algorithms_take_the_same_settings():
    for name, old in pinned("algorithms").items():
        assert accepts_the_same_calls(old, surface.parameters(type(tl.algorithm(name)))), name


def test_flags():
    now = surface.flags()
    assert [(name, flag) for name, flags in pinned("flags").items() for flag in flags if flag not in now[name]] == []


def test_claim_ids():
    assert pinned("claims").keys() <= tl.claims().keys()


@pytest.mark.parametrize("run", pinned("runs"))
def test_seeded_results(run):
    assert surface.seeded_estimates(run) == pytest.approx(pinned("runs")[run], rel=1e-9, abs=1e-11)


def test_a_stored_folder_opens_and_resumes(tmp_path):
    folder = shutil.copytree(RELEASE / "scaling", tmp_path / "scaling")
    before = tl.load_report(folder)
    stored = {path: path.read_bytes() for path in (folder / "store").rglob("*.json")}
    assert len(before.records) == 12
    assert run_command([*surface.STORED_COMMAND.split(), "--out", str(folder)]) in (0, 3)
    assert [record["T"] for record in tl.load_report(folder).records] == [record["T"] for record in before.records]
    # Nothing was lost, and nothing had to be computed again.
    assert {path: path.read_bytes() for path in (folder / "store").rglob("*.json")} == stored


def test_a_study_file_opens():
    study = tl.read_study(RELEASE / "study.toml")
    assert "AdaptThenTrack" in study.algorithms
    assert study.predictions
