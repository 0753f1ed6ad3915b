"""SVMlight and LIBSVM text: `label index:value index:value ... # comment`.

scikit-learn's reader takes no words as labels, unsorted indices or padded values, and its errors name no line.
"""

import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.sparse as sp

import theorylab.limits as limits
from theorylab.errors import InputError
from theorylab.readers import cells
from theorylab.readers.messages import counted, quoted
from theorylab.readers.records import Columns, Records
from theorylab.readers.text import numbered_lines

_PAIRS = re.compile(r"(?:\s*+[0-9]{1,18}+:[^\s:]++)*+")
_RECORD = re.compile(r"[^\s:;]++(?:\s++(?:qid|-?\d++):[^\s:;,]*+(?:,\d++)?)++")
_PADDING = re.compile(r"(?<=\d:)[ \t]++(?![^\s:]*+:)")  # of values in columns of fixed width
_QUERY = re.compile(r"qid:\S+\s*")


def looks_like_svmlight(text: str) -> bool:
    # Rows with no features say nothing either way, and a file may begin with many.
    telling = (line for _, line in _content_lines(text) if not cells.is_number(line) or "," in line)
    return any(_RECORD.fullmatch(line) for line in islice(telling, 20))


def parse_svmlight(text: str, notes: list[str], *, decimal: str, like: Columns | None) -> Records:
    indices, values, ends, lines = array("i"), array("d"), array("q", [0]), array("q")
    labels: list[str] = []
    spellings: dict[str, str] = {}  # so that the rows of a class share one string
    queries = 0
    for number, line in _content_lines(text):
        label, pairs = [*line.split(None, 1), ""][:2]
        if query := _QUERY.match(pairs):
            pairs, queries = pairs[query.end() :], queries + 1
        if ":" in label:
            raise InputError(f"line {number} begins with {quoted(label)}, not with a label")
        if "," in label and decimal == ".":
            raise InputError(f"line {number} has several labels, {quoted(label)}; for decimal commas give --decimal ,")
        row_indices, row_values = _parse_pairs(pairs, number, decimal)
        indices.extend(row_indices)
        values.extend(row_values)
        ends.append(len(values))
        lines.append(number)
        labels.append(spellings.setdefault(label, label))

    positions = np.frombuffer(indices, dtype=np.intc)
    has_zero = not positions.all()
    base = like.index_base if like else int(not has_zero)
    if has_zero and base == 1:
        number = lines[int(np.searchsorted(ends, positions.argmin(), side="right")) - 1]
        raise InputError(f"line {number} has index 0, but the training file's indices start at 1")
    width = int(positions.max(initial=0)) + 1 - base
    features = sp.csr_array((np.frombuffer(values), positions - base, np.asarray(ends)), shape=(len(labels), width))
    features.sort_indices()
    notes.append(f"SVMlight format, with indices from {base}")
    if queries:
        notes.append(f"ignored the qid of {counted(queries, 'row')}")
    if empty := int((np.diff(features.indptr) == 0).sum()):
        notes.append(f"kept {counted(empty, 'row')} with no features")
    return Records(features, labels, Columns(width, index_base=base), lines, decimal)


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in numbered_lines(text):
        if content := line.partition("#")[0].strip():
            yield number, _PADDING.sub("", content) if ": " in content or ":\t" in content else content


def _parse_pairs(pairs: str, line: int, decimal: str) -> tuple[list[int], list[float]]:
    if not _PAIRS.fullmatch(pairs):
        wrong = next((token for token in pairs.split() if not _PAIRS.fullmatch(token)), pairs)
        raise InputError(f"line {line}: {quoted(wrong)} is not index:value with an index up to {limits.MAX_FEATURES:,}")
    tokens = pairs.replace(":", " ").split()
    indices, texts = list(map(int, tokens[::2])), tokens[1::2]
    if indices and max(indices) > limits.MAX_FEATURES:
        limits.check_limit(f"line {line}: feature index", max(indices), limits.MAX_FEATURES)
    if len(set(indices)) < len(indices):
        ordered = np.sort(indices)
        raise InputError(f"line {line}: index {ordered[np.diff(ordered).argmin()]} appears twice")
    return indices, cells.plain_numbers(texts, decimal) or [_value(text, line, decimal) for text in texts]


def _value(text: str, line: int, decimal: str) -> float:
    # Programs write this format, and they group no thousands: 1,234 is a decimal comma.
    other_mark = ("," if decimal == "." else ".") in text
    value = None if other_mark else cells.to_feature(text, decimal)
    if value is None:
        advice = "; name the decimal mark with --decimal" if cells.is_number(text) else ""
        raise InputError(f"line {line}: the value {quoted(text)} is not a number{advice}")
    return value
