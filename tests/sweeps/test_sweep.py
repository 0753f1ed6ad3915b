"""What a sweep gives back, on every back end."""

import importlib
import inspect
import os
import socket
import sys
import threading
from dataclasses import dataclass, replace

import numpy as np
import pytest

from tests.sweeps.toys import Gated, Raising, Toy, expected, logged, outside_this_process, records_in, wait_until
from theorylab.errors import InputError
from theorylab.sweeps import cluster
from theorylab.sweeps.store import Store
from theorylab.sweeps.sweep import Workers, spread, sweep


def test_every_back_end_gives_and_stores_the_same_results(workers, tmp_path):
    cells = [Toy("a", trials=5), Toy("b", batch=1, cost=9), Toy("c", batch=100), Toy("none", trials=0)]
    assert sweep(cells, replace(workers, store=tmp_path)) == expected(cells)
    stored = {(record["inputs"]["label"], record["trial"]): record["result"] for record in records_in(tmp_path)}
    assert stored == {(cell.label, trial): cell.result(trial) for cell in cells for trial in range(cell.trials)}


def test_a_rerun_computes_only_what_is_new(tmp_path):
    log, workers = tmp_path / "log", Workers(jobs=1, store=tmp_path / "store")
    sweep([Toy("a")], workers)
    cells = [Toy("b", trials=1, log=log), Toy("a", trials=4, batch=3, log=log)]
    assert sweep(cells, workers) == expected(cells)
    assert logged(log) == [("b", 0), ("a", 3)]


def test_fresh_and_resumed_results_are_identical(tmp_path):
    class Awkward(Toy):
        def result(self, trial):
            return {"z": (np.int64(1), np.bool_(True)), "a": np.array([0.1 + 0.2, -0.0, np.inf, np.nan]), 3: None}

    runs = [sweep([Awkward("a", trials=1)], Workers(jobs=1, store=store)) for store in (None, tmp_path, tmp_path)]
    assert {repr(run) for run in runs} == {
        "[[{'z': [1, True], 'a': [0.30000000000000004, -0.0, inf, nan], '3': None}]]"
    }


def test_a_failing_trial_is_named_is_not_stored_and_loses_no_other(workers, tmp_path):
    bad, good = Raising("bad", trials=5, batch=5), Toy("good")
    line = inspect.getsourcelines(Raising.begin)[1] + 2
    failed, passed = sweep([bad, good], replace(workers, store=tmp_path))
    assert failed == [
        bad.result(0),
        {"failure": f"ZeroDivisionError: two lines (toys.py:{line})"},
        {"failure": "the step size must be positive"},
        {"failure": f"SystemExit: 4 (toys.py:{line + 4})"},
        bad.result(4),
    ]
    assert [passed] == expected([good])
    assert list(Store(tmp_path).load(bad.inputs(), 5)) == [0, 4]


@pytest.mark.parametrize(("results", "cause"), [([], "one dict"), ([1], "one dict"), ([{"a": {1}}], "TypeError")])
def test_malformed_results_are_failures(results, cause):
    class Malformed(Toy):
        def run(self, trials):
            return results

    assert cause in sweep([Malformed("a", trials=1)], Workers(jobs=1))[0][0]["failure"]


@dataclass(frozen=True)
class Locked(Toy):
    lock: object = None


def test_a_cell_that_cannot_be_pickled_runs_here_with_a_note():
    with pytest.warns(UserWarning, match="cannot pickle.*lock.*runs in this one"):
        results = sweep([Locked("a", lock=threading.Lock()), Toy("b")], Workers(jobs=2))
    assert results == expected([Toy("a"), Toy("b")])


def test_on_a_cluster_such_a_cell_fails_alone(dask_scheduler):
    locked, good = sweep([Locked("a", lock=threading.Lock()), Toy("b")], Workers(scheduler=dask_scheduler))
    assert ["without --scheduler" in result["failure"] for result in locked] == [True] * 3
    assert [good] == expected([Toy("b")])


def test_longest_cells_go_first(tmp_path):
    log = tmp_path / "log"
    sweep([Toy(str(cost), trials=1, cost=cost, log=log) for cost in (2, 9, 1, 5)], Workers(jobs=1))
    assert [label for label, _ in logged(log)] == ["9", "5", "2", "1"]


@pytest.mark.parametrize(*outside_this_process, indirect=True)
def test_short_cells_pass_in_order_while_the_longest_holds_a_worker(workers, tmp_path):
    log = tmp_path / "log"
    cells = [Toy(str(cost), trials=1, cost=cost, log=log) for cost in (2, 9, 1, 5)]
    cells.append(Gated("longest", trials=1, cost=99, gate=tmp_path))
    ended = []

    def open_gate_at_the_end(share, label):
        ended.append(label)
        if len(ended) == 4:
            (tmp_path / "open").touch()

    sweep(cells, replace(workers, progress=open_gate_at_the_end))
    assert ended == ["9", "5", "2", "1", "longest"]


def test_progress_is_the_share_of_the_cost_and_counts_stored_trials(tmp_path):
    seen = []
    cells = [Toy("stored", trials=2, cost=1), Toy("new", trials=4, cost=2)]
    sweep(cells[:1], Workers(jobs=1, store=tmp_path))
    sweep(cells, Workers(jobs=1, store=tmp_path, progress=lambda *report: seen.append(report)))
    assert seen == [(0.2, "stored"), (0.6, "new"), (1.0, "new")]


def test_workers_need_no_copy_of_the_users_files(workers, tmp_path, monkeypatch):
    (tmp_path / "my_helper.py").write_text("def double(x):\n    return 2 * x\n")
    (tmp_path / "my_variant.py").write_text(
        "import my_helper\nclass Variant:\n    def step(self, x):\n        return my_helper.double(x), self\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    try:
        variant = importlib.import_module("my_variant").Variant
        for path in tmp_path.glob("*.py"):
            path.unlink()
        [(doubled, returned)] = spread(variant().step, [21], workers)
    finally:
        del sys.modules["my_variant"], sys.modules["my_helper"]
    assert doubled == 42
    assert type(returned) is variant
    assert variant.step.__code__.co_filename.endswith("my_variant.py")


def test_spread_keeps_the_order(workers):
    assert spread(lambda n: {n, -n}, range(7), workers) == [{n, -n} for n in range(7)]
    assert spread(abs, [], workers) == []


@pytest.mark.parametrize(*outside_this_process, indirect=True)
def test_spread_raises_the_error_of_the_first_item_even_if_it_ends_last(workers, tmp_path):
    def fail(item):
        if item == 0:
            wait_until((tmp_path / "open").exists)
        raise InputError(f"item {item}")

    with pytest.raises(InputError, match="item 0"):
        spread(fail, [0, 1], replace(workers, progress=lambda *_: (tmp_path / "open").touch()))


def test_spread_reports_an_error_that_does_not_unpickle():
    class Fussy(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fail(item):
        raise Fussy(1, 2)

    with pytest.raises(RuntimeError, match="Fussy: 1 and 2"):
        spread(fail, [0], Workers(jobs=2))


@pytest.mark.parametrize(*outside_this_process, indirect=True)
def test_processes_are_reused_and_have_one_blas_thread(workers):
    def describe(_):
        return os.getpid(), os.environ["OPENBLAS_NUM_THREADS"]

    seen = {worker for _ in range(3) for worker in spread(describe, range(2), workers)}
    assert len(seen) <= 2
    assert {threads for _, threads in seen} == {"1"}


@pytest.mark.parametrize("jobs", [0, -1, 1.5])
def test_jobs_must_be_a_count(jobs):
    with pytest.raises(InputError, match="jobs must be a whole number"):
        Workers(jobs=jobs)


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}", "127.0.0.1:port", ""])
def test_an_unreachable_scheduler_is_an_input_error(form, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            sweep([Toy("a")], Workers(scheduler=form.format(port=deaf.getsockname()[1])))


def test_missing_dask_is_an_input_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dask\[distributed\]"):
        sweep([Toy("a")], Workers(scheduler="unused"))


def test_dask_workers_of_another_version_are_refused(dask_scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    with pytest.raises(InputError, match="install the same version"):
        sweep([Toy("a")], Workers(scheduler=dask_scheduler))
