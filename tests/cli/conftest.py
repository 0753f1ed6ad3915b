import json
import shlex
from types import SimpleNamespace

import pytest

from theorylab.cli import run_command


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = run_command(shlex.split(line))
        out, err = capfd.readouterr()
        return SimpleNamespace(
            status=status, out=out, err=err, json=json.loads(out) if "--json" in line and out else None
        )

    return run
