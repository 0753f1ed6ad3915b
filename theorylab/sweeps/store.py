"""Finished trials on disk: one checksummed JSON file for each, under a key of its inputs."""

import contextlib
import hashlib
import json
import math
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from theorylab.errors import InputError

FORMAT = 1
MARKER = "theorylab-store.json"
_MARKER_TEXT = f'{{"format": {FORMAT}}}\n'.encode()
_NON_FINITE = "$float"  # JSON has no NaN or infinity, and a diverged run has both


def normalised(value: Any) -> Any:
    """`value` as it reads back from a store: lists for tuples and arrays, Python numbers, text keys."""
    return json.loads(_compact(_strict(value)), object_hook=_restore_float)


def key_of(inputs: Mapping[str, Any]) -> str:
    """The name of the folder that holds the trials of these inputs."""
    return _sha256(_compact(_strict(normalised(inputs)), sort_keys=True))


class Store:
    """A folder of results, which any number of processes may read and write at once."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._marked = self._check_marker()

    def create(self) -> None:
        """Make the folder a store, if it is not one yet."""
        if not self._marked:
            self._write(self.folder / MARKER, _MARKER_TEXT)
            self._marked = True

    def load(self, inputs: Mapping[str, Any], trials: int) -> dict[int, dict[str, Any]]:
        """The intact results among trials 0 to `trials` - 1."""
        folder = self.folder / key_of(inputs)
        records = (self._read(folder, trial) for trial in range(trials))
        return {record["trial"]: record["result"] for record in records if record}

    def save(self, inputs: Mapping[str, Any], results: Mapping[int, Mapping[str, Any]]) -> None:
        """Store results, given by trial number."""
        self.create()
        folder = self.folder / key_of(inputs)
        for trial, result in results.items():
            record = _strict(normalised({"inputs": inputs, "trial": trial, "result": result}))
            text = _compact({"format": FORMAT, **record, "sha256": _sha256(_compact(record))})
            self._write(_trial_file(folder, trial), f"{text}\n".encode())

    def _check_marker(self) -> bool:
        path = self.folder / MARKER
        content = _contents(path)
        if content == _MARKER_TEXT:
            return True
        if _MARKER_TEXT.startswith(content):  # missing or cut short
            return False
        if not _has_our_format(_parse(content), path):
            raise InputError(f"{path} is not a marker that theorylab wrote; move it away or choose another folder")
        return True

    def _read(self, folder: Path, trial: int) -> dict[str, Any] | None:
        """The record of one trial, or None if it is missing, damaged or under another's name."""
        path = _trial_file(folder, trial)
        stored = _parse(_contents(path))
        if not _has_our_format(stored, path):
            return None
        record = _strict({name: stored.get(name) for name in ("inputs", "trial", "result")})
        if stored.get("sha256") != _sha256(_compact(record)):
            return None
        return normalised(record) if (key_of(record["inputs"]), record["trial"]) == (folder.name, trial) else None

    def _write(self, path: Path, content: bytes) -> None:
        """Write under a name of its own and then rename, so that no reader sees part of a file."""
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            raise InputError(
                f"cannot write to the result store {self.folder}: {error.strerror or error}; "
                "the trials stored so far are intact, and a rerun resumes from them"
            ) from error
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()


def _trial_file(folder: Path, trial: int) -> Path:
    return folder / f"trial-{trial}.json"


def _contents(path: Path) -> bytes:
    """The bytes of a file; none if there is no such file."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b""
    except OSError as error:
        raise InputError(f"cannot read {path} in the result store: {error.strerror or error}") from error


def _parse(content: bytes) -> dict[str, Any]:
    """The JSON object in `content`; an empty one if it holds anything else."""
    try:
        parsed = json.loads(content)
    except (ValueError, RecursionError):
        return {}
    return parsed if isinstance(parsed, dict) else {}


def _has_our_format(stored: Mapping[str, Any], path: Path) -> bool:
    """A newer format is an error: if it counted as damage, it would be overwritten."""
    version = stored.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path} has store format {version}, newer than format {FORMAT} that this theorylab reads; "
            "upgrade theorylab or choose another folder"
        )
    return version == FORMAT


def _strict(value: Any) -> Any:
    """`value` without NumPy types and non-finite floats."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return {_NON_FINITE: repr(value)}
    if isinstance(value, Mapping):
        return {key.item() if hasattr(key, "item") else key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value


def _restore_float(entries: dict[str, Any]) -> Any:
    tagged = len(entries) == 1 and entries.get(_NON_FINITE) in ("nan", "inf", "-inf")
    return float(entries[_NON_FINITE]) if tagged else entries


def _compact(value: Any, sort_keys: bool = False) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"), sort_keys=sort_keys)


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
