"""Cells that cost nothing, note where they ran, and misbehave on request."""

import os
import random
import re
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from theorylab.errors import InputError
from theorylab.sweeps.store import Store

outside_this_process = ("workers", ["processes", "dask"])


def wait_until(condition, seconds=120):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.02)


def logged(log):
    """(label, trial) for each trial that was begun, in order."""
    lines = log.read_text().splitlines() if log.exists() else []
    return [(label, int(trial)) for label, trial in map(str.split, lines)]


def records_in(folder):
    """`{"inputs", "trial", "result"}` for every trial that the store takes as intact."""
    store = Store(folder)
    names = {path: re.fullmatch(r"trial-(\d+)\.json", path.name) for path in folder.glob("*/*")}
    return list(filter(None, (store._read(path.parent, int(name[1])) for path, name in names.items() if name)))


def expected(cells):
    return [[cell.result(trial) for trial in range(cell.trials)] for cell in cells]


@dataclass(frozen=True)
class Toy:
    label: str
    trials: int = 3
    batch: int = 2
    cost: float = 1.0
    log: Path | None = None

    def inputs(self):
        return {"label": self.label}

    def result(self, trial):
        return {"value": random.Random(f"{self.label} {trial}").random(), "trial": trial}

    def run(self, trials):
        for trial in trials:
            if self.log:
                with self.log.open("a") as file:
                    file.write(f"{self.label} {trial}\n")
            self.begin(trial)
        return [self.result(trial) for trial in trials]

    def begin(self, trial):
        pass


@dataclass(frozen=True)
class Raising(Toy):
    def begin(self, trial):
        if trial == 1:
            raise ZeroDivisionError("two\nlines")
        if trial == 2:
            raise InputError("the step size must be positive")
        if trial == 3:
            raise SystemExit(4)


@dataclass(frozen=True)
class Deadly(Toy):
    def begin(self, trial):
        if trial == 1:
            os.kill(os.getpid(), signal.SIGKILL)


@dataclass(frozen=True, kw_only=True)
class Gated(Toy):
    """Leaves `<its process>-<its parent>.waiting` in `gate`, and then waits for a file `open` there."""

    gate: Path

    def begin(self, trial):
        (self.gate / f"{os.getpid()}-{os.getppid()}.waiting").touch()
        wait_until((self.gate / "open").exists)


def waiting_at(gate, count=1):
    """(process, parent) of `count` gated cells, once that many wait."""
    wait_until(lambda: len(list(gate.glob("*.waiting"))) >= count)
    return [tuple(map(int, path.stem.split("-"))) for path in gate.glob("*.waiting")]
