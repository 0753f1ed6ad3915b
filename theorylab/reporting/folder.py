"""Atomic writes into an output folder that never replace a file theorylab did not write."""

import os
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from theorylab.errors import InputError
from theorylab.reporting.manifest import (
    MANIFEST,
    RESERVED_PREFIX,
    Entry,
    content_hash,
    encode_manifest,
    is_allowed_name,
    read_manifest,
)

_STAGED_PREFIX = f"{RESERVED_PREFIX}staged-"


class OutputFolder:
    """A folder that this process has locked. Get one from `open_folder`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = read_manifest(path)

    def may_write(self, name: str) -> bool:
        """Whether `name` is free, or holds a file of ours that nobody has edited."""
        return self._obstacle(name) is None

    def check_writable(self, names: Iterable[str]) -> None:
        self._require_free(names)
        self._stage(b"probe").unlink()

    def write(self, files: Mapping[str, str | bytes], group: str | None = None) -> None:
        """See `write_files`."""
        contents = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
        self._require_free(contents)
        written = {name: Entry(group, [content_hash(content)]) for name, content in contents.items()}
        stale = [name for name, entry in self.manifest.items() if group and entry.group == group and name not in files]
        # While files are swapped the manifest vouches for both versions, so a crash leaves none looking foreign.
        during = self.manifest | {
            name: Entry(group, entry.hashes + (self.manifest[name].hashes if name in self.manifest else []))
            for name, entry in written.items()
        }
        after = {name: entry for name, entry in (self.manifest | written).items() if name not in stale}

        # All that takes disk space comes before the first swap.
        staged = {name: self._stage(content) for name, content in contents.items()}
        staged_during, staged_after = self._stage(encode_manifest(during)), self._stage(encode_manifest(after))
        for name in staged:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)

        os.replace(staged_during, self.path / MANIFEST)
        for name, source in staged.items():
            os.replace(source, self.path / name)
        for name in stale:
            if self.may_write(name):
                (self.path / name).unlink(missing_ok=True)
        os.replace(staged_after, self.path / MANIFEST)
        self.manifest = after

    def _require_free(self, names: Iterable[str]) -> None:
        for name in names:
            if not is_allowed_name(name):
                raise InputError(f"{name!r} cannot name a file in the output folder {self.path}")
            if obstacle := self._obstacle(name):
                raise InputError(f"will not overwrite {obstacle}; move it, or choose another folder")

    def _obstacle(self, name: str) -> str | None:
        """What writing `name` would destroy, in words."""
        target = self.path / name
        for part in (Path(name), *Path(name).parents[:-1]):
            path = self.path / part
            if path.is_symlink():
                return f"{path}, which is a symbolic link"
            if path.exists() and not (path.is_file() if path == target else path.is_dir()):
                return f"{path}, which theorylab did not write"
        if not target.exists():
            return None
        if name not in self.manifest:
            return f"{target}, which theorylab did not write"
        if content_hash(target.read_bytes()) not in self.manifest[name].hashes:
            return f"{target}, which was edited after theorylab wrote it"
        return None

    def _stage(self, content: bytes) -> Path:
        path = self.path / f"{_STAGED_PREFIX}{secrets.token_hex(8)}"
        with path.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        return path


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Lock the directory itself: no lock file is left to commit, and the lock dies with a killed process."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(path, os.O_RDONLY)
    try:
        # Some cluster file systems have no locks. One run at a time must still work there.
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _remove_staged(path: Path) -> None:
    for leftover in path.glob(f"{_STAGED_PREFIX}*"):
        with suppress(OSError):
            leftover.unlink()


@contextmanager
def open_folder(folder: str | os.PathLike[str]) -> Iterator[OutputFolder]:
    """Create and lock the folder. Any failure of the file system inside the block becomes an `InputError`."""
    path = Path(folder)
    try:
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"cannot write to {path}: it is not a folder")
        path.mkdir(parents=True, exist_ok=True)
        with _locked(path):
            # A killed run's leftovers may be what fills the disk.
            _remove_staged(path)
            try:
                yield OutputFolder(path)
            finally:
                _remove_staged(path)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}") from error


def write_files(folder: str | os.PathLike[str], files: Mapping[str, str | bytes], *, group: str | None = None) -> None:
    """Write `files`, keyed by relative paths with forward slashes. Text is saved as UTF-8.

    If any would replace something that theorylab did not write, or the disk fills, none is written. With a `group`,
    unedited files from earlier calls with that group are removed unless `files` names them again.
    """
    with open_folder(folder) as output:
        output.write(files, group)
