"""Contenders that live in environments of their own, so that theorylab's does not depend on them."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.racing import Contender

ROOT = Path(__file__).parents[1]
PACKAGES = {"jax": ["jax"], "peers": ["tvopt", "decent-bench>=0.3"]}


class Unavailable(Exception):
    """The contender cannot run here. The message says why."""


def interpreter(environment: str) -> Path:
    return ROOT / f".venv-{environment}" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(python: str) -> None:
    for environment, packages in PACKAGES.items():
        steps = [[interpreter(environment), "-m", "pip", "install", "--quiet", *packages]]
        if not interpreter(environment).exists():
            steps.insert(0, [python, "-m", "venv", ROOT / f".venv-{environment}"])
        if any(subprocess.run(step).returncode for step in steps):
            sys.exit(f".venv-{environment} is incomplete: delete it, and give --python a Python of 3.13 or newer")


@contextmanager
def contender(environment: str, driver: str, work: int, **arguments: Any) -> Iterator[Contender]:
    """Starts a script of drivers/, which stays alive so that its runs can be interleaved with ours."""
    if not interpreter(environment).exists():
        raise Unavailable(f"there is no .venv-{environment}; `python -m benchmarks --install` creates it")
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "arguments.npz"), Path(folder, "iterates.npy")
        np.savez(given, **arguments)
        command = [interpreter(environment), ROOT / "benchmarks/drivers/serve.py", driver, given, returned]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

            def run() -> tuple[float, np.ndarray]:
                print(file=process.stdin, flush=True)
                return float(process.stdout.readline()), np.load(returned)

            if not (name := process.stdout.readline().strip()):
                raise Unavailable(f"drivers/{driver}.py did not start in .venv-{environment}")
            yield Contender(name, run, work)
