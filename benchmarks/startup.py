"""How soon the command answers, and whether a second process finds the compiled code of the first."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import theorylab
from benchmarks.tables import Table, number

FIRST_STEP = """
import os, time
import theorylab as tl
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup

assert os.path.samefile(tl.__path__[0], "theorylab"), "the copy was not the one imported"
for name, problem in (("dual-averaging", "hinge"), ("extra", "quadratic")):
    algorithm, setup = tl.algorithm(name), Setup.of(tl.problem(problem, 16), tl.network("cycle:16"), compiled="always")
    began = time.perf_counter()
    simulate(algorithm, setup).advance(1)
    print(time.perf_counter() - began)
from theorylab.engine.compiler import native
print(sum(len(loop.stats.cache_misses) for loop in native._LOADED.values()))
"""


def help_seconds() -> float:
    script = shutil.which("theorylab", path=Path(sys.executable).parent)
    began = time.perf_counter()
    subprocess.run(
        [*([script] if script else [sys.executable, "-m", "theorylab"]), "--help"],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    return time.perf_counter() - began


def first_steps(read_only: bool) -> list[list[float]]:
    """For two processes in turn on a fresh copy of the package: seconds to each first step, and the loops compiled."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as home:
        package = Path(folder, "theorylab")
        shutil.copytree(theorylab.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
        for part in [path.parent for path in package.rglob("__init__.py")] if read_only else []:
            # Root ignores permissions, so a file also stands where the cache's folder would go.
            (part / "__pycache__").touch()
            part.chmod(0o555)
        environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-c", FIRST_STEP]
        answers = [subprocess.check_output(command, cwd=folder, env=environment).split() for _ in range(2)]
    return [list(map(float, answer)) for answer in answers]


def measure(repeats: int) -> Iterator[Table]:
    table = Table("Start-up", ["install", "process", "first loop, s", "another loop, s", "loops compiled"])
    for install, read_only in (("writable", False), ("read-only", True)):
        for process, (first, another, compiled) in zip(("first", "second"), first_steps(read_only), strict=True):
            table.add(install, process, number(first), number(another), f"{compiled:.0f}")
    table.notes.append(f"`theorylab --help` takes {number(min(help_seconds() for _ in range(repeats)))} s.")
    yield table
