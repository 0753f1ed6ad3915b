"""The output folder: nothing of the user's is lost, whatever happens to a run."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.reporting.samples import contents, small_figure, small_report
from theorylab.errors import InputError
from theorylab.reporting import claim_folder, load_report, write_files, write_report
from theorylab.reporting.manifest import MANIFEST

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks, links and signals")


def assert_refused(folder, message):
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        claim_folder(folder)
    with pytest.raises(InputError, match=message):
        write_report(small_report("Another"), folder)
    assert contents(folder) == before


def test_claiming_creates_an_empty_folder(tmp_path):
    assert claim_folder(str(tmp_path / "a" / "b")) == tmp_path / "a" / "b"
    assert list((tmp_path / "a" / "b").iterdir()) == []


@pytest.mark.parametrize("name", ["index.html", "README.md", "results.json", "results.csv", "results.tex"])
def test_a_users_file_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert_refused(tmp_path, f"{name}, which theorylab did not write")


def test_an_edited_file_is_not_overwritten_but_a_deleted_one_is_rebuilt(tmp_path):
    write_report(small_report(), tmp_path)
    (tmp_path / "README.md").write_text("my notes")
    assert_refused(tmp_path, "edited")
    (tmp_path / "README.md").unlink()
    write_report(small_report(), tmp_path)
    assert (tmp_path / "README.md").read_text().startswith("# Small")


@posix_only
def test_links_are_neither_followed_nor_replaced(tmp_path):
    folder, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    write_report(small_report(), folder)
    elsewhere.mkdir()
    (folder / "README.md").rename(elsewhere / "README.md")
    (folder / "README.md").symlink_to(elsewhere / "README.md")
    assert_refused(folder, "symbolic link")
    (folder / "scripts").symlink_to(elsewhere)
    (folder / "dangling.py").symlink_to(elsewhere / "missing")
    for name in ("scripts/a.py", "dangling.py"):
        with pytest.raises(InputError, match="symbolic link"):
            write_files(folder, {name: ""})
    assert set(contents(elsewhere)) == {"README.md"}


def test_only_our_unedited_figures_are_removed(tmp_path):
    (tmp_path / "store").mkdir()
    (tmp_path / "store" / "cell.json").write_text("cell")
    (tmp_path / "notes.txt").write_text("notes")
    write_report(small_report(blocks=[small_figure()]), tmp_path)
    write_files(tmp_path, {"scripts/case.py": "pass"})
    (tmp_path / "curve.pdf").write_text("retouched")
    write_report(small_report(), claim_folder(tmp_path))
    left = contents(tmp_path)
    assert "curve.png" not in left
    kept = {"curve.pdf": b"retouched", "notes.txt": b"notes", "store/cell.json": b"cell", "scripts/case.py": b"pass"}
    assert kept.items() <= left.items()


def test_a_figure_steps_aside_for_a_users_file_and_for_its_namesake(tmp_path):
    (tmp_path / "curve.png").write_text("mine")
    write_report(small_report(blocks=[small_figure(), small_figure()]), claim_folder(tmp_path))
    assert (tmp_path / "curve.png").read_text() == "mine"
    assert {path.name for path in tmp_path.glob("*.pdf")} == {"curve-2.pdf", "curve-3.pdf"}
    assert "(curve-3.png)" in (tmp_path / "README.md").read_text()


def test_a_group_replaces_only_its_own_earlier_files(tmp_path):
    write_files(tmp_path, {"a.py": "1", "b.py": "1"}, group="scripts")
    write_files(tmp_path, {"c.py": "1"})
    write_files(tmp_path, {"b.py": b"2"}, group="scripts")
    assert set(contents(tmp_path)) == {MANIFEST, "b.py", "c.py"}


def test_a_copy_with_other_line_endings_can_be_rebuilt(tmp_path):
    write_report(small_report(), tmp_path / "first")
    clone = shutil.copytree(tmp_path / "first", tmp_path / "clone")
    for path in clone.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    write_report(small_report(), claim_folder(clone))
    assert contents(clone) == contents(tmp_path / "first")


@pytest.mark.parametrize("name", ["../up.py", "", "a//b", "store/cell", MANIFEST, "a\0b", "C:x"])
def test_names_outside_our_part_of_the_folder_are_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot name a file"):
        write_files(tmp_path / "out", {name: "text"})
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    "text",
    [
        "<<<<<<< HEAD",
        "[]",
        '{"format": 2, "files": {}}',
        json.dumps({"format": 1, "files": {"../notes.txt": {"group": "report", "hashes": []}}}),
    ],
)
def test_a_damaged_manifest_is_refused(tmp_path, text):
    (tmp_path / MANIFEST).write_text(text)
    assert_refused(tmp_path, "damaged")


def test_a_file_in_the_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "file").write_text("mine")
    for folder in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(InputError, match="cannot write to"):
            claim_folder(folder)


def fail_after(monkeypatch, writes, code):
    remaining = iter(range(writes))

    def fsync(descriptor):
        if next(remaining, None) is None:
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("writes", range(7))
def test_a_full_disk_leaves_the_earlier_report_whole(tmp_path, monkeypatch, writes):
    write_report(small_report(), tmp_path)
    before = contents(tmp_path)
    fail_after(monkeypatch, writes, errno.ENOSPC)
    with pytest.raises(InputError, match="No space left"):
        write_report(small_report("Another"), tmp_path)
    assert contents(tmp_path) == before


def test_claiming_tries_a_real_write(tmp_path, monkeypatch):
    fail_after(monkeypatch, 0, errno.EROFS)
    with pytest.raises(InputError, match="Read-only"):
        claim_folder(tmp_path)


KILLED_WRITER = """
import os, signal, sys
from theorylab.reporting import write_files

swaps, replace = iter(range(int(sys.argv[2]))), os.replace
os.replace = lambda *paths: os.kill(os.getpid(), signal.SIGKILL) if next(swaps, None) is None else replace(*paths)
write_files(sys.argv[1], {"kept": "second", "added": "second"}, group="g")
"""


@posix_only
@pytest.mark.parametrize("swaps", range(4))
def test_a_run_killed_between_two_writes_does_not_block_the_next(tmp_path, swaps):
    write_files(tmp_path, {"kept": "first", "dropped": "first"}, group="g")
    killed = subprocess.run([sys.executable, "-c", KILLED_WRITER, tmp_path, str(swaps)], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert (tmp_path / "kept").read_text() in ("first", "second")
    write_files(tmp_path, {"kept": "third"}, group="g")
    assert set(contents(tmp_path)) == {MANIFEST, "kept"}
    assert (tmp_path / "kept").read_text() == "third"


@posix_only
def test_runs_at_once_leave_one_whole_report(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda run: write_report(small_report(f"Run {run}"), tmp_path / "shared"), range(16)))
    write_report(load_report(claim_folder(tmp_path / "shared")), tmp_path / "alone")
    assert contents(tmp_path / "shared") == contents(tmp_path / "alone")
