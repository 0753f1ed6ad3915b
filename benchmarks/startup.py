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
from benchmarks.tables import Table, met, number, under

HELP_SECONDS = 0.5
FIRST_STEP = """
import os, time
import theorylab as tl
from theorylab.engine.kernels import loops
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup

assert os.path.samefile(tl.__path__[0], "theorylab"), "the copy was not the one imported"
simulation = simulate(tl.algorithm("dual-averaging"), Setup.of(tl.problem("hinge", 16), tl.network("cycle:16")))
began = time.perf_counter()
simulation.advance(1)
print(time.perf_counter() - began, len(loops.dual_averaging.stats.cache_misses))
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


def first_steps(read_only: bool) -> list[tuple[float, int]]:
    """For two processes in turn on a fresh copy of the package: the first step's seconds, and the kernels compiled."""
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
    return [(float(seconds), int(compiled)) for seconds, compiled in answers]


def measure(repeats: int) -> Iterator[Table]:
    table = Table("Start-up", ["measure", "seconds", "target", "met"])
    seconds = min(help_seconds() for _ in range(repeats))
    table.add("`theorylab --help`", number(seconds), *under(seconds, HELP_SECONDS))
    for install, read_only in (("writable", False), ("read-only", True)):
        (cold, first_compiled), (warm, second_compiled) = first_steps(read_only)
        table.add(f"first step, {install} install: first process", number(cold))
        table.add(
            "the same: second process", number(warm), "compiles nothing", met(first_compiled > second_compiled == 0)
        )
    yield table
