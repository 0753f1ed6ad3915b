"""Results as Markdown."""

import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from benchmarks.racing import Result


class Table:
    """A heading, rows and notes."""

    def __init__(self, title: str, columns: Sequence[str]) -> None:
        self.title, self.columns = title, columns
        self.rows: list[Sequence[str]] = []
        self.notes: list[str] = []

    def add(self, *cells: str) -> None:
        self.rows.append([*cells, *[""] * (len(self.columns) - len(cells))])

    def __str__(self) -> str:
        head, *body = ("| " + " | ".join(row) + " |" for row in (self.columns, *self.rows))
        grid = [head, "|---|" + "---:|" * (len(self.columns) - 1), *body] if body else []
        return "\n\n".join(filter(None, [f"### {self.title}", "\n".join(grid), *dict.fromkeys(self.notes)]))


class RatioTable(Table):
    """Each row sets theorylab against a baseline that ran in the same race."""

    def __init__(self, title: str, unit: str = "agent-step") -> None:
        super().__init__(title, ["case", "baseline", "baseline ns", "theorylab ns", "ratio"])
        self.unit, self.difference = unit, 0.0

    def compare(self, case: str, baseline: Result, ours: Result) -> None:
        ratio = baseline.nanoseconds / ours.nanoseconds
        self.add(case, baseline.name, number(baseline.nanoseconds), number(ours.nanoseconds), number(ratio))
        self.difference = max(self.difference, baseline.difference, ours.difference)

    def __str__(self) -> str:
        closing = f"\n\nTimes are per {self.unit}. The iterates differ by at most {self.difference:.0e}."
        return super().__str__() + (closing if self.rows else "")


def number(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 3 else 2}f}"


def machine() -> str:
    details = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", details)
    vectors = " with AVX-512" if "avx512f" in details else " with AVX2" if "avx2" in details else ""
    packages = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba"))
    return (
        f"Measured on {model[1] if model else platform.machine()}{vectors}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, {packages}."
    )
