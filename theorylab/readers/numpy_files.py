"""NumPy's .npy and .npz files. No declared shape is trusted and nothing is unpickled.

`numpy.load` asks for the memory that a header declares before it sees whether the data is there.
"""

import io
import math
import warnings
import zipfile

import numpy as np
import scipy.sparse as sp

import theorylab.limits as limits
from theorylab.arrays import Array, Matrix, check_indices
from theorylab.errors import InputError
from theorylab.inspection.places import message_of
from theorylab.readers.messages import listed, quoted
from theorylab.readers.records import Columns, Records
from theorylab.readers.text import check_size

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")


def parse_npy(content: bytes, what: str = "the array") -> Array:
    stream = io.BytesIO(content)
    try:
        first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, fortran_order, dtype = read_header(stream)
    except Exception as error:  # the header is a Python literal, and its parser fails in many ways
        raise InputError(f"{what} has a damaged .npy header") from error
    if dtype.hasobject:
        raise InputError(f"{what} holds pickled objects, which are never loaded; save plain numbers or strings")
    if dtype.kind not in "biufUS" or not dtype.itemsize:
        raise InputError(f"{what} has the type {quoted(str(dtype))}, not real numbers")
    if min(shape, default=0) < 0 or len(shape) > 2:
        raise InputError(f"{what} has the shape {shape}, which is not that of a vector or a matrix")
    declared, present = math.prod(shape) * dtype.itemsize, len(content) - stream.tell()
    limits.check_limit(f"declared size in bytes of {what}", max(declared, *shape, 0), limits.MAX_FILE_BYTES)
    if declared != present:
        raise InputError(f"{what} declares the shape {shape}, which takes {declared:,} bytes, but holds {present:,}")
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran_order else "C")


def as_floats(values: Array, what: str) -> Array:
    if values.dtype.kind not in "biuf":
        raise InputError(f"{what} holds text, not numbers")
    with np.errstate(all="ignore"):
        return np.array(values, dtype=float, order="C")


class _Archive:
    """The arrays of an .npz file by lower-case key, each unpacked only when asked for."""

    def __init__(self, content: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except Exception as error:  # zipfile documents one error and raises a dozen
            raise InputError("the .npz archive is damaged or cut short") from error
        members = [member for member in self._zip.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError("this is a zip archive or a workbook, not an .npz file; unpack it, or save it as CSV")
        check_size(sum(member.file_size for member in members), len(content))
        self.members = {member.filename[:-4].lower(): member for member in members}
        self.keys = [member.filename[:-4] for member in members]
        if len(self.members) < len(members):
            raise InputError(f"two keys differ only in case: {listed([quoted(key) for key in self.keys])}")
        self.used: set[str] = set()

    def find(self, *keys: str) -> str | None:
        return next((key for key in keys if key in self.members), None)

    def __getitem__(self, key: str) -> Array:
        if key not in self.members:
            raise InputError(f"the sparse matrix lacks the key {key!r}")
        member = self.members[key]
        # zipfile bounds the output of these two methods only, and NumPy writes no other.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"key {key!r} is compressed in a way that NumPy does not write")
        try:
            with self._zip.open(member) as stream:
                content = stream.read(member.file_size)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"key {key!r} is damaged or cut short") from error
        self.used.add(key)
        return parse_npy(content, f"key {key!r}")


def parse_npz(content: bytes, notes: list[str]) -> Records:
    archive = _Archive(content)
    feature_key, label_key = archive.find("x", "features", "format"), archive.find("y", "labels")
    if feature_key is None or label_key is None:
        raise InputError(
            "an .npz file needs the keys X and y, or features and labels, or those of scipy.sparse.save_npz and y; "
            f"this one has {listed([quoted(key) for key in archive.keys])}"
        )
    labels = archive[label_key]
    if not labels.size or labels.size not in labels.shape:
        raise InputError(f"the labels must be a vector with an entry for each row, not of shape {labels.shape}")
    if feature_key == "format":
        features = _sparse_features(archive, labels.size)
    else:
        _check_shape(list((stored := archive[feature_key]).shape), labels.size)
        features = as_floats(stored, "the feature matrix")
    if unused := [quoted(key) for key in archive.keys if key.lower() not in {*archive.used, "_is_array"}]:
        notes.append(f"ignored the keys {listed(unused)}")
    return Records(features, _texts(labels), Columns(features.shape[1]))


def _texts(values: Array) -> list[str]:
    if values.dtype.kind == "U" and (np.frombuffer(values.tobytes(), values.dtype.str[0] + "u4") > 0x10FFFF).any():
        raise InputError("an array of strings is damaged")
    items = values.ravel().tolist()
    return [
        (item.decode(errors="backslashreplace") if isinstance(item, bytes) else str(item)).strip() for item in items
    ]


def _check_shape(shape: list[int], rows: int) -> None:
    if len(shape) != 2 or shape[0] != rows:
        raise InputError(f"the features have shape {tuple(shape[:4])}, but {rows:,} labels need ({rows}, features)")
    limits.check_limit("number of features", shape[1], limits.MAX_FEATURES)


def _sparse_features(archive: _Archive, rows: int) -> Matrix:
    def integers(key: str) -> Array:
        if (values := archive[key]).dtype.kind not in "iu" or not values.ndim:
            raise InputError(f"key {key!r} must be an array of whole numbers")
        return values.astype(np.int64)

    layout, shape = "".join(_texts(archive["format"])), integers("shape").ravel().tolist()
    _check_shape(shape, rows)
    values = as_floats(archive["data"], "key 'data'")
    if layout not in ("csr", "csc", "coo"):
        raise InputError(f"the sparse format {quoted(layout)} is not read; save the matrix as csr, csc or coo")
    keys = ("indices", "indptr") if layout != "coo" else ("coords",) if archive.find("coords") else ("row", "col")
    parts = [integers(key) for key in keys]
    try:
        if layout == "coo":
            matrix = sp.coo_array((values, tuple(parts[0] if len(parts) == 1 else parts)), shape=tuple(shape))
        else:
            matrix = (sp.csr_array if layout == "csr" else sp.csc_array)((values, *parts), shape=tuple(shape))
        check_indices("key 'indices' or 'indptr'", matrix)
    except (TypeError, ValueError) as error:
        raise InputError(f"the sparse matrix is inconsistent: {message_of(error)}") from error
    matrix = sp.csr_array(matrix)
    matrix.sum_duplicates()
    return matrix
