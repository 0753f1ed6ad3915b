"""Files that cannot be opened, and small files that ask for a great deal of memory."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import numpy as np
import pytest

from theorylab import limits
from theorylab.errors import InputError
from theorylab.readers import read_data, read_graph
from theorylab.readers.text import decode, read_text

MEBIBYTE = b"1 1:1\n0 2:1\n    " * 2**16
MATRIX_MARKET = "%%MatrixMarket matrix {} real general\n{}\n"
ENTITIES = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))


def npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for key, content in members.items():
            archive.writestr(f"{key}.npy", content)
    return stream.getvalue()


GREEDY = {
    "feature index": (read_data, "1 1:1\n-1 2000000000:1\n", "line 2: feature index.*limit"),
    "endless index": (read_data, f"1 1:1\n-1 {'9' * 5000}:1\n", "line 2"),
    "nodes": (read_graph, MATRIX_MARKET.format("coordinate", "2000000000 2000000000 1"), "nodes.*limit"),
    "entries": (read_graph, MATRIX_MARKET.format("coordinate", "9 9 2000000000"), "entries.*limit"),
    "dense entries": (read_graph, MATRIX_MARKET.format("array", "100000 100000"), "entries.*limit"),
    "absent entries": (read_graph, MATRIX_MARKET.format("array", "3000 3000"), "holds 0"),
    "npy shape": (read_graph, npy_header((10**6, 10**6)), "limit"),
    "absent npy data": (read_graph, npy_header((10**4, 10**4)), "holds 0"),
    "npz shape": (read_data, zipped(X=npy_header((2, 10**12)), y=npy_header((2,)) + bytes(16)), "limit"),
    "entities": (read_graph, f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e9;</graphml>', "entity"),
    "external entity": (read_graph, '<!DOCTYPE g [<!ENTITY e SYSTEM "other.xml">]><graphml>&e;</graphml>', "entity"),
    "gzip bomb": (read_data, gzip.compress(MEBIBYTE) * 4096, "bomb"),
    "xz bomb": (read_text, lzma.compress(MEBIBYTE, preset=1) * 4096, "bomb"),
}


@pytest.mark.parametrize("name", GREEDY)
def test_refusal_takes_little_memory(save, name):
    read, content, message = GREEDY[name]
    path = save(content)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 64 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lambda content: zipped(X=content)])
def test_the_size_limit_counts_decompressed_bytes(save, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="past the limit of 1,000"):
        read_data(save(pack(MEBIBYTE[:2000])))


def test_a_file_too_large_for_the_memory_is_refused(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MEMORY_BYTES", 2**20)
    with pytest.raises(InputError, match="GiB of memory"):
        read_data(save(MEBIBYTE))


def test_large_compressed_content_is_read_whole(save):
    assert read_text(save(gzip.compress(MEBIBYTE) * 34)) == MEBIBYTE.decode() * 34


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_download_cut_short(save, module):
    with pytest.raises(InputError, match="cut short"):
        read_text(save(module.compress(b"some text\n" * 100)[:-6]))


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot read"):
        read_data(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="a folder"):
        read_graph(tmp_path)


def test_plain_text_is_never_decoded_by_a_guess(save):
    path = save("a\r\né\r\n".encode("cp1252"))
    with pytest.raises(InputError, match="line 2 is not valid UTF-8"):
        read_text(path)
    assert decode(path.read_bytes(), "cp1252") == "a\né\n"
