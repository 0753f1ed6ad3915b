"""Sweeps whose processes are killed, interrupted or in each other's way."""

import contextlib
import json
import logging
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from joblib.externals.loky import ProcessPoolExecutor

from tests.sweeps.toys import (
    Deadly,
    Gated,
    Toy,
    expected,
    logged,
    outside_this_process,
    records_in,
    wait_until,
    waiting_at,
)
from theorylab.errors import InputError
from theorylab.sweeps.sweep import Workers, spread, sweep

# Run from a file with no __main__ guard, as a user would write it.
SCRIPT = """
import json, signal, sys
from pathlib import Path
from tests.sweeps.toys import records_in, Gated, Toy
from theorylab.sweeps.sweep import Workers, sweep

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs start with it ignored
folder, (jobs, scheduler) = Path(sys.argv[1]), json.loads(sys.argv[2])
cells = [Toy("first", cost=2), Gated("second", trials=4, gate=folder)]
try:
    print(json.dumps(sweep(cells, Workers(jobs, scheduler, folder / "store"))))
except KeyboardInterrupt:
    sys.exit(130)
"""
SCRIPT_CELLS = [Toy("first"), Toy("second", trials=4)]


@contextlib.contextmanager
def script_run(folder, workers):
    script = folder / "script.py"
    if not script.exists():
        script.write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, script, folder, json.dumps([workers.jobs, workers.scheduler])],
        env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def has_ended(pid):
    psutil = pytest.importorskip("psutil")
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("stop", ["kill -9", "ctrl-c"])
def test_a_stopped_sweep_leaves_nothing_running_and_resumes(workers, stop, tmp_path):
    with script_run(tmp_path, workers) as process:
        computing = waiting_at(tmp_path, workers.jobs or 2)
        if stop == "kill -9":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)  # a terminal signals the whole group
        _, errors = process.communicate(timeout=60)
    assert process.returncode == (-signal.SIGKILL if stop == "kill -9" else 130)
    assert "Traceback" not in errors
    wait_until(lambda: all(has_ended(pid) for pid, _ in computing), seconds=60)

    log = tmp_path / "log"
    cells = [replace(cell, log=log) for cell in SCRIPT_CELLS]
    assert sweep(cells, Workers(jobs=1, store=tmp_path / "store")) == expected(cells)
    assert logged(log) == [("second", trial) for trial in range(4)]


def test_ctrl_c_while_a_call_is_handed_over_still_stops_it(tmp_path, monkeypatch):
    submit = ProcessPoolExecutor.submit

    def submit_then_interrupt(*arguments):
        future = submit(*arguments)
        waiting_at(tmp_path)
        signal.raise_signal(signal.SIGINT)
        return future

    monkeypatch.setattr(ProcessPoolExecutor, "submit", submit_then_interrupt)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sweep([Gated("a", gate=tmp_path)], Workers(jobs=2))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert [has_ended(pid) for pid, _ in waiting_at(tmp_path)] == [True]


def test_two_runs_on_one_folder_both_finish(tmp_path):
    with script_run(tmp_path, Workers(jobs=1)) as one, script_run(tmp_path, Workers(jobs=2)) as other:
        waiting_at(tmp_path, 3)
        (tmp_path / "open").touch()
        outputs = [json.loads(process.communicate(timeout=60)[0]) for process in (one, other)]
    assert outputs == [expected(SCRIPT_CELLS)] * 2
    assert len(records_in(tmp_path / "store")) == 7
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize(*outside_this_process, indirect=True)
def test_a_trial_that_always_kills_its_process_fails_alone(workers, tmp_path):
    log = tmp_path / "log"
    deadly, innocent = Deadly("deadly", trials=2, cost=2, log=log), Gated("innocent", trials=1, log=log, gate=tmp_path)
    # The innocent cell is running beside the deadly one at each death.
    ended = []

    def open_gate_after_the_deaths(share, label):
        ended.append(label)
        if ended.count("deadly") == 2:
            (tmp_path / "open").touch()

    results = sweep([deadly, innocent], replace(workers, progress=open_gate_after_the_deaths))
    assert results[0][0] == deadly.result(0)
    assert "worker process died" in results[0][1]["failure"]
    assert results[1:] == expected([innocent])
    assert (logged(log).count(("deadly", 1)), logged(log).count(("innocent", 0))) == (4, 1)


@pytest.mark.parametrize(*outside_this_process, indirect=True)
def test_a_killed_worker_loses_nothing(workers, tmp_path):
    cells = [Gated("victim", trials=1, cost=2, gate=tmp_path), Toy("other")]

    def kill_worker():
        [(process, dask_worker)] = waiting_at(tmp_path)
        os.kill(dask_worker if workers.scheduler else process, signal.SIGKILL)
        wait_until(lambda: has_ended(process))
        (tmp_path / "open").touch()

    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_worker)
        assert sweep(cells, workers) == expected(cells)
        killing.result()
    assert len(waiting_at(tmp_path)) == 2
    if workers.scheduler:  # other tests count on both workers; the nanny starts a new one
        from distributed import Client

        with Client(workers.scheduler, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)


def test_a_worker_that_died_while_idle_is_replaced():
    [idle] = spread(lambda _: os.getpid(), [0], Workers(jobs=2))
    os.kill(idle, signal.SIGKILL)
    wait_until(lambda: has_ended(idle))
    assert spread(abs, [-1], Workers(jobs=2)) == [1]


def test_spread_gives_up_on_an_item_that_kills_its_process():
    with pytest.raises(InputError, match="worker process died"):
        spread(os._exit, [1], Workers(jobs=2))


def test_a_sweep_waits_for_dask_workers_but_not_for_a_dead_scheduler(empty_scheduler, caplog, monkeypatch):
    import dask

    scheduler, address = empty_scheduler
    monkeypatch.setattr("theorylab.sweeps.cluster.CONNECT_SECONDS", 2.0)

    def kill_scheduler():
        wait_until(lambda: "waiting for workers" in caplog.text)
        scheduler.terminate()
        scheduler.wait()

    records = []  # Dask's loggers have a handler of their own, and do not reach caplog
    monkeypatch.setattr(
        logging.getLogger("distributed"), "handlers", [SimpleNamespace(level=30, handle=records.append)]
    )
    with ThreadPoolExecutor(1) as thread, dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
        killing = thread.submit(kill_scheduler)
        with pytest.raises(InputError, match="lost the Dask scheduler"):
            sweep([Toy("a")], Workers(scheduler=address))
        killing.result()
    assert not [record for record in records if record.exc_info]
