"""The list of the files that theorylab wrote in a folder, with their hashes."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path, PureWindowsPath

from theorylab.errors import InputError

RESERVED_PREFIX = ".theorylab-"
MANIFEST = f"{RESERVED_PREFIX}files.json"
_FORMAT = 1


@dataclass(frozen=True)
class Entry:
    group: str | None
    hashes: list[str]  # the old and the new while the file is being replaced


Manifest = dict[str, Entry]


def content_hash(content: bytes) -> str:
    # Git may change line endings on checkout, which is not an edit.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def is_allowed_name(name: str) -> bool:
    """Whether `name` is a path inside the folder that belongs to neither the manifest nor the result store."""
    parts = name.lower().split("/")
    return (
        name.isprintable()
        and "\\" not in name
        and not PureWindowsPath(name).drive
        and not {"", ".", ".."} & set(parts)
        and parts[0] != "store"
        and not parts[0].startswith(RESERVED_PREFIX)
    )


def encode_manifest(manifest: Manifest) -> bytes:
    files = {name: asdict(manifest[name]) for name in sorted(manifest)}
    return (json.dumps({"format": _FORMAT, "files": files}, indent=1) + "\n").encode()


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_symlink() and not path.exists():
        return {}
    unreadable = InputError(
        f"{path} is damaged or from a newer theorylab; delete it with the files it lists, or choose another folder"
    )
    if path.is_symlink() or not path.is_file():
        raise unreadable
    try:
        document = json.loads(path.read_bytes())
        manifest = {name: Entry(**entry) for name, entry in document["files"].items()}
        sound = document["format"] == _FORMAT and all(
            is_allowed_name(name) and isinstance(entry.hashes, list) for name, entry in manifest.items()
        )
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise unreadable from error
    if not sound:
        raise unreadable
    return manifest
