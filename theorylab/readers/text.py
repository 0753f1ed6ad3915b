"""Opening, decompressing and decoding: the only place where a user's file is touched."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import theorylab.limits as limits
from theorylab.errors import InputError
from theorylab.readers.messages import FilePath, naming_file

MEMORY_PER_BYTE = 16  # a two-byte cell becomes an eight-byte float, which is copied a few times
MAX_EXPANSION = 250  # real data shrinks by a factor of 3 to 50; a bomb, by 1,000 and more
EXPANSION_ALLOWANCE = 128 * 2**20  # up to this size, any ratio is harmless

_CHUNK = 2**20
_KEPT_CHUNKS = 32
_COMPRESSIONS: list[tuple[bytes, str, Callable[..., Any]]] = [
    (rb"\x1f\x8b", "gzip", gzip.open),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bzip2", bz2.open),
    (rb"\xfd7zXZ\x00", "xz", lzma.open),
]
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: FilePath) -> str:
    """A file's text, decompressed, with no byte-order mark and with every line ending as a line feed."""
    with naming_file(path):
        return decode(read_bytes(path), encoding=None)


def read_bytes(path: FilePath) -> bytes:
    """A file's content, decompressed if it begins as gzip, bzip2 or xz data does."""
    try:
        status = os.stat(path)
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError(f"this is a {'folder' if stat.S_ISDIR(status.st_mode) else 'device'}, not a file")
        check_size(status.st_size)
        with open(path, "rb") as stream:
            content = b"".join(_chunks(stream))
    except OSError as error:
        raise InputError(f"cannot read the file: {(error.strerror or str(error)).lower()}") from error
    for magic, name, opener in _COMPRESSIONS:
        if re.match(magic, content):
            return _decompress(content, name, opener)
    return content


def check_size(size: int, compressed: int | None = None) -> None:
    """Refuse content of `size` bytes, unpacked from `compressed` bytes, that is past a limit."""
    limits.check_limit("size in bytes" + (" after decompression" if compressed else ""), size, limits.MAX_FILE_BYTES)
    if compressed and size > max(EXPANSION_ALLOWANCE, MAX_EXPANSION * compressed):
        raise InputError(
            f"the file expands past the limit of {MAX_EXPANSION} times its size, as a decompression bomb does; "
            "if you trust it, decompress it first"
        )
    limits.check_memory("reading the file", MEMORY_PER_BYTE * size)


def _chunks(stream: BinaryIO, source: io.BytesIO | None = None) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        check_size(size, source.tell() if source else None)
        yield chunk


def _decompress(content: bytes, name: str, opener: Callable[..., Any]) -> bytes:
    try:
        # Large content is measured before it is kept, so that refusing it takes little memory.
        source = io.BytesIO(content)
        with opener(source) as stream:
            chunks = [chunk if i < _KEPT_CHUNKS else b"" for i, chunk in enumerate(_chunks(stream, source))]
        if len(chunks) <= _KEPT_CHUNKS:
            return b"".join(chunks)
        with opener(io.BytesIO(content)) as stream:
            return stream.read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the {name} data is damaged or cut short ({error})") from error


def decode(content: bytes, encoding: str | None, notes: list[str] | None = None) -> str:
    """Text from bytes. A legacy code page is assumed only where there are `notes` to say so in."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _evident_encoding(content)
    try:
        text = content.decode(chosen or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        problem = f"line {line} is not valid {chosen or 'UTF-8'} (byte 0x{content[error.start]:02x})"
        if chosen or notes is None:
            option = "" if notes is None or marked else ", or name its encoding with --encoding"
            raise InputError(f"{problem}; save the file as UTF-8{option}") from error
        # Numbers and delimiters are the same in every code page: a wrong guess can only misspell names.
        text = codecs.charmap_decode(content, "strict", _windows_1252())[0]
        notes.append(f"{problem}; assumed Windows-1252 (--encoding names another)")
    except (LookupError, ValueError) as error:
        raise InputError(f"unknown text encoding {chosen!r}; --encoding takes names such as cp1252") from error
    # Files joined end to end carry a mark in the middle, and DOS tools close a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"line {line} holds binary data ({control[0]!r}); save the file as UTF-8 text")
    return text


def _evident_encoding(content: bytes) -> str | None:
    head = content[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _XML_ENCODING.match(head)
    # A declaration that reads as ASCII is not in UTF-16, whatever it says.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _windows_1252() -> str:
    """The code page as a table, with its five unassigned bytes kept distinct."""
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines and their numbers from 1, without a second copy of the whole text."""
    for number, match in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", text), start=1):
        yield number, match[0].rstrip("\n")
