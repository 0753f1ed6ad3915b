"""SVMlight and .npz files."""

import io

import numpy as np
import pytest
import scipy.sparse as sp

from theorylab.errors import InputError
from theorylab.readers import read_data

X = np.array([[0.5, 0, 2], [0, 1, 0]])


def npz(**arrays):
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def sparse_keys(matrix):
    stream = io.BytesIO()
    sp.save_npz(stream, matrix)
    stream.seek(0)
    return dict(np.load(stream))


@pytest.mark.parametrize(
    "text",
    [
        "+1 1:0.5 3:2\n-1 2:1",
        "1 0:0.5 2:2\n0 1:1\n",
        "# note\r\n2\t3:2\t1:.5 # unsorted\r\n\r\n1 2:1 \r\n",
        "spam qid:1 1:5e-1 3:2\nham qid:1 2:1\n",
    ],
)
def test_svmlight_dialects(save, text):
    data = read_data(save(text))
    assert isinstance(data.features, sp.csr_array)
    assert data.features.has_canonical_format
    assert np.array_equal(data.features.toarray(), X)
    assert data.labels.tolist() == [1, -1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-1 2:", "'2:' is not index:value"),
        ("-1 -2:1", "'-2:1' is not index:value"),
        ("-1 2:1 2:3", "index 2 appears twice"),
        ("-1 2:x", "'x' is not a number"),
        ("-1 2:1,234", "--decimal"),
        ("-1 2:nan", "column 2.*--missing"),
        ("-1 2:inf", "infinite"),
        ("2:1 3:1", "not with a label"),
        ("1,2 3:1", "several labels"),
    ],
)
def test_a_bad_line_is_named(save, line, message):
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        read_data(save(f"1 1:1\n{line}\n"))


def test_many_empty_rows_may_come_first(save):
    assert read_data(save("-1\n" * 100 + "1 2:1\n")).features.shape == (101, 2)


def test_a_test_file_keeps_the_training_files_base_width_and_dropped_columns(save):
    train = read_data(save("1 0:1 1:1 3:1\n2 2:1\n"), drop=[2])
    assert read_data(save("1 2:7\n"), like=train).features.toarray().tolist() == [[0, 7, 0]]
    wider = read_data(save("1 3:7 9:1\n"), like=train)
    assert wider.features.toarray().tolist() == [[0, 0, 7]]
    assert wider.labels.tolist() == [-1]
    assert any("cut from 10" in note for note in wider.notes)
    from_one = read_data(save("1 1:1\n2 2:1\n"))
    with pytest.raises(InputError, match="line 2 has index 0"):
        read_data(save("1 1:1\n1 0:1\n"), like=from_one)


def test_missing_sparse_values(save):
    path = save("1 1:6\n-1 1:nan 2:1\n-1 2:1\n")
    assert read_data(path, missing="mean").features.toarray().tolist() == [[6, 0], [3, 1], [0, 1]]
    assert read_data(path, missing="drop").features.toarray().tolist() == [[6, 0], [0, 1]]


def test_small_sparse_data_is_centred_and_wide_data_stays_sparse(save):
    assert read_data(save("1 1:4\n-1 2:6\n"), standardize=True).features.tolist() == [[1, -1], [-1, 1]]
    wide = read_data(save("1 1:4\n-1 1000000:6\n" * 500), standardize=True, bias=True).features
    assert isinstance(wide, sp.csr_array)
    assert wide[[0]].data == pytest.approx([2, 1])


@pytest.mark.parametrize("keys", [{"X": X, "y": [4, 2]}, {"features": np.asfortranarray(X), "labels": [["b"], ["a"]]}])
def test_dense_npz(save, keys):
    data = read_data(save(npz(**keys)))
    assert np.array_equal(data.features, X)
    assert data.labels.tolist() == [1, -1]


@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_matrix, sp.coo_array])
def test_sparse_npz(save, layout):
    data = read_data(save(npz(y=[0.5, 3], **sparse_keys(layout(X)))), regression=True)
    assert np.array_equal(data.features.toarray(), X)
    assert data.labels.tolist() == [0.5, 3]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"A": X, "b": [0, 1]}, "needs the keys X and y.*'A', 'b'"),
        ({"X": X.T, "y": [0, 1]}, r"shape \(3, 2\)"),
        ({"X": X * 1j, "y": [0, 1]}, "not real numbers"),
        ({"X": X, "y": np.array([{}, {}])}, "pickled"),
        ({"X": X * np.nan, "y": [0, 1]}, "row 1, column 1"),
        ({**sparse_keys(sp.csr_array(X)), "indices": [0, 99, 1], "y": [0, 1]}, "inconsistent"),
        ({**sparse_keys(sp.csr_array(X)), "indptr": [0, 99, 0], "y": [0, 1]}, "inconsistent"),
    ],
)
def test_bad_npz(save, keys, message):
    with pytest.raises(InputError, match=message):
        read_data(save(npz(**keys)))
