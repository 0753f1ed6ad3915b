"""The store's files: damaged, foreign, newer, older, and on a full disk."""

import errno
import json
import math
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sweeps.toys import Toy, expected, logged, records_in
from theorylab.errors import InputError
from theorylab.sweeps.store import MARKER, Store, key_of
from theorylab.sweeps.sweep import Workers, sweep

JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=10,
)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def trial_file(folder, label, trial):
    return folder / key_of(Toy(label).inputs()) / f"trial-{trial}.json"


def test_a_version_1_store_opens_whole():
    """Never regenerate this folder: it stands for the results that users already have."""
    store = Store(Path(__file__).parent / "store_v1")
    cycle = {"graph": "cycle:16", "seed": 0, "eps": 0.1}
    variant = {"algorithm": {"name": "Müller", "step": [1e-07, None]}, "radius": math.inf}
    records = sorted(records_in(store.folder), key=lambda record: (len(record["inputs"]), record["trial"]))
    assert records == [
        {"inputs": variant, "trial": 0, "result": {"errors": [1.5, math.inf, -math.inf], "diverged": True}},
        {"inputs": cycle, "trial": 0, "result": {"hitting_time": 412, "error": 0.1 + 0.2}},
        {"inputs": cycle, "trial": 1, "result": {"hitting_time": None, "error": 5e-324}},
    ]
    assert store.load(cycle, 3) == {0: records[1]["result"], 1: records[2]["result"]}
    assert store.load(variant, 1) == {0: records[0]["result"]}


@given(JSON, JSON)
def test_any_json_reads_back_exactly_from_strict_json(setting, value):
    with tempfile.TemporaryDirectory() as folder:
        Store(folder).save({"setting": setting}, {0: {"value": value}})
        assert repr(Store(folder).load({"setting": setting}, 1)) == repr({0: {"value": value}})
        for content in files_in(Path(folder)).values():
            json.loads(content, parse_constant=pytest.fail)


def test_the_key_depends_on_the_inputs_but_not_on_their_order():
    assert key_of({"a": 1, "b": (2,)}) == key_of({"b": [2], "a": 1}) != key_of({"a": 1, "b": [3]})


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: b"",
        lambda path: path.read_bytes()[:-20],
        lambda path: path.read_bytes().replace(b'"value":0.', b'"value":1.'),
        lambda path: path.with_name("trial-0.json").read_bytes(),
        lambda path: trial_file(path.parents[1], "b", 1).read_bytes(),
        lambda path: b"\xff\x00\x80",
        lambda path: b"[" * 100_000,
        lambda path: b'{"format": 1, "result": NaN}',
    ],
    ids=["empty", "truncated", "altered", "other trial", "other cell", "binary", "nested", "no checksum"],
)
def test_a_damaged_file_is_recomputed(damage, tmp_path):
    folder, log = tmp_path / "store", tmp_path / "log"
    sweep([Toy("a"), Toy("b")], Workers(jobs=1, store=folder))
    intact, path = files_in(folder), trial_file(folder, "a", 1)
    path.write_bytes(damage(path))
    assert len(records_in(folder)) == 5
    cells = [Toy("a", log=log), Toy("b", log=log)]
    assert sweep(cells, Workers(jobs=1, store=folder)) == expected(cells)
    assert logged(log) == [("a", 1)]
    assert files_in(folder) == intact


def test_a_truncated_marker_is_mended(tmp_path):
    sweep([Toy("a")], Workers(jobs=1, store=tmp_path))
    (tmp_path / MARKER).write_text('{"for')
    sweep([Toy("b")], Workers(jobs=1, store=tmp_path))
    assert json.loads((tmp_path / MARKER).read_text()) == {"format": 1}
    assert len(records_in(tmp_path)) == 6


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (MARKER, '{"format": 2}', "format 2, newer"),
        (trial_file(Path(), "a", 0), '{"format": 2}', "format 2, newer"),
        (MARKER, "my notes", "not a marker that theorylab wrote"),
    ],
)
def test_a_newer_or_foreign_store_is_refused_untouched(name, content, message, tmp_path):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(content)
    with pytest.raises(InputError, match=message):
        sweep([Toy("a")], Workers(jobs=1, store=tmp_path))
    with pytest.raises(InputError, match=message):
        records_in(tmp_path)
    assert files_in(tmp_path) == {path: content.encode()}


def test_other_files_in_the_folder_are_left_alone(tmp_path):
    cell_folder = trial_file(tmp_path, "a", 0).parent
    cell_folder.mkdir()
    for path in (tmp_path / "notes.json", cell_folder / "trial-0 copy.json", cell_folder / ".mine.partial"):
        path.write_text('{"format": 9}')
    before = files_in(tmp_path)
    sweep([Toy("a")], Workers(jobs=1, store=tmp_path))
    assert before.items() <= files_in(tmp_path).items()
    assert len(records_in(tmp_path)) == 3


def test_reading_makes_no_folder(tmp_path):
    assert Store(tmp_path / "absent").load(Toy("a").inputs(), 3) == {}
    assert not (tmp_path / "absent").exists()


def test_a_store_that_cannot_be_written_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="cannot write to the result store"):
        sweep([Toy("a", log=tmp_path / "log")], Workers(jobs=1, store=tmp_path / "file"))
    assert files_in(tmp_path) == {tmp_path / "file": b"mine"}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_full_disk_is_one_error_and_keeps_the_earlier_files(jobs, tmp_path, monkeypatch):
    def run_out_of_space(descriptor):
        os.ftruncate(descriptor, 10)
        raise OSError(errno.ENOSPC, "No space left on device")

    cells, workers = [Toy("a"), Toy("b")], Workers(jobs=jobs, store=tmp_path)
    sweep(cells[:1], workers)
    before = files_in(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", run_out_of_space)
        with pytest.raises(InputError, match=r"No space left on device.*a rerun resumes"):
            sweep(cells, workers)
    assert files_in(tmp_path) == before
    assert sweep(cells, workers) == expected(cells)
