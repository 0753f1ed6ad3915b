"""A table gives the same numbers however it was saved, or an error that says what to do."""

import bz2
import gzip
import lzma

import numpy as np
import pytest

from theorylab.errors import InputError
from theorylab.readers import read_data

HEADER = "height,größe,class\n"
BODY = "1.5,1200.25,sí\n-2,70,no\n0.125,65.5,sí\n3,80,no\n"
CLEAN = HEADER + BODY
FEATURES = [[1.5, 1200.25], [-2, 70], [0.125, 65.5], [3, 80]]
LABELS = [1, -1, 1, -1]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(text, form):
    return "".join(form.format(line) + "\n" for line in text.splitlines())


SAVED = {
    "clean": CLEAN,
    "no header": BODY,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{module.__name__: module.compress(CLEAN.encode("utf-16")) for module in (gzip, bz2, lzma)},
    "mark before a number": BODY.encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": EUROPEAN,
    "semicolons, no header": EUROPEAN.partition("\n")[2],
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "quoted decimal commas": each_line(EUROPEAN.replace(";", '","'), '"{}"'),
    "quoted and padded": each_line(CLEAN.replace(",", '" , "'), '"{}"'),
    "excel hint": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "european thousands": EUROPEAN.replace("1200", "1.200"),
    "typeset minus": CLEAN.replace("-", "−"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "closing delimiter": each_line(CLEAN, "{},"),
    "empty margin": each_line(CLEAN, ",{}"),
    "title": "Survey of 2024\n\n" + CLEAN,
    "padded title": "Survey,,\n,,\n" + CLEAN,
    "title with a comma": "Survey, spring\n" + CLEAN,
    "comments": "# from the lab\n" + CLEAN,
    "letter case": CLEAN.replace("sí", "SÍ", 1).replace("no", "No", 1),
    "line break in a name": CLEAN.replace("height", '"height\n(m)"'),
    "numbered columns": "0,1,label\n" + BODY,
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_data(save, form):
    data = read_data(save(SAVED[form]))
    assert data.features.tolist() == FEATURES
    assert data.labels.tolist() == LABELS
    assert data.notes[0] == "4 rows, 2 features"


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("clean", "labels: 'no' -> -1 (2 rows), 'sí' -> +1 (2 rows)"),
        ("cp1252", "assumed Windows-1252"),
        ("title", "skipped line 1 as a title"),
        ("semicolons", "decimal comma"),
        ("letter case", "'No' = 'no'"),
    ],
)
def test_what_was_assumed_is_said(save, form, note):
    assert note in "\n".join(read_data(save(SAVED[form])).notes)


@pytest.mark.parametrize(
    ("text", "message", "options", "features"),
    [
        ("1,234;a\n2,500;b\n", r"line 1: '1,234' may be 1234 or 1.234.*--decimal", {"decimal": ","}, [[1.234], [2.5]]),
        ("1.234;a\n2.500;b\n", "--decimal", {"decimal": "."}, [[1.234], [2.5]]),
        ("x,2019,y\n1,2,0\n3,4,1\n", "line 1 may be a header.*--header", {"header": True}, [[1, 2], [3, 4]]),
        ("0,1,2\n5,6,0\n7,8,1\n", "line 1 may be a header", {"header": True}, [[5, 6], [7, 8]]),
        ("x,y\n1,a\n?,b\n3,b\n", r"line 3, column 1 \('x'\).*--missing", {"missing": "mean"}, [[1], [2], [3]]),
        ("1,a\n2,\n3,b\n", "line 2: the label is missing.*--missing drop", {"missing": "drop"}, [[1], [3]]),
        ("1,a\n#N/A,a\n3,b\n", "line 2, column 1", {"missing": "drop"}, [[1], [3]]),
        ("1,a\n2,a\n3,b\n4,b\n5,c\n", "3 classes.*line 5.*--positive", {"positive": "c"}, [[1], [2], [3], [4], [5]]),
        ("1,0.5\n2,0.7\n3,9\n", "--regression", {"regression": True}, [[1], [2], [3]]),
        ("1,a\n2,a\n", "only one class", {"positive": "a"}, [[1], [2]]),
        ("y,x\na,1\nb,2\n", "line 2, column 1.*--label y", {"label": "Y"}, [[1], [2]]),
        ("a,1\nb,2\n", "line 1, column 1.*--label 1", {"label": "1"}, [[1], [2]]),
        ("town,x,y\nRome,1,a\nOslo,2,b\n", "'Rome' is not a number.*--drop town", {"drop": ["town"]}, [[1], [2]]),
        ("1~a\n2~b\n", "--delimiter", {"delimiter": "~"}, [[1], [2]]),
    ],
)
def test_the_option_in_the_message_settles_the_matter(save, text, message, options, features):
    with pytest.raises(InputError, match=message):
        read_data(save(text))
    assert read_data(save(text), **options).features.tolist() == features


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no rows"),
        (HEADER, {}, "a header but no rows"),
        ("a,b,remark\n1,0,\n2,1,\n", {}, "missing in every row.*--label"),
        (CLEAN + "4,5\n", {}, "line 6 has 2 cells"),
        (CLEAN + "4,5,no,6\n", {}, "line 6 has 4 cells"),
        ("7,no\n" + BODY, {}, "line 1"),
        ("7x,8,no\n" + BODY, {}, "line 1 may be a header"),
        (CLEAN + '4,5,"no\n6,7,no\n', {"positive": "no"}, "line 6: a quotation mark"),
        (CLEAN + "1_0,5,no\n", {}, "'1_0' is not a number"),
        (CLEAN + "1e999,5,no\n", {}, "line 6, column 1.*infinite"),
        (EUROPEAN + "2.5;1;no\n", {}, "line 6, column 1.*--decimal"),
        (CLEAN, {"label": "clas"}, "no column 'clas'.*'class'"),
        (CLEAN, {"label": 0}, "no column '0'"),
        (CLEAN, {"label": 1, "drop": [1]}, "both --label and --drop"),
        (CLEAN, {"positive": "oui"}, "no row has the label 'oui'"),
        (CLEAN, {"regression": True}, "line 2: --regression needs numbers"),
        (CLEAN, {"missing": "men"}, "did you mean 'mean'"),
        (CLEAN, {"encoding": "klingon"}, "unknown text encoding"),
        (CLEAN, {"delimiter": ";;"}, "one character"),
    ],
)
def test_damage_is_reported(save, text, options, message):
    with pytest.raises(InputError, match=message):
        read_data(save(text), **options)


@pytest.mark.parametrize("pair", ["1 2", "2 4", "0 1", "9 10", "-1 +1", "no yes", "FALSE TRUE", "- +"])
def test_the_larger_or_later_label_is_positive(save, pair):
    low, high = pair.split()
    path = save(f"5,{high}\n6,{low}\n7,{high}\n")
    assert read_data(path).labels.tolist() == [1, -1, 1]
    assert read_data(path, positive=low).labels.tolist() == [-1, 1, -1]


def test_a_first_row_that_happens_to_count_is_data(save):
    assert read_data(save("1,2,3,a\n4,5,6,b\n")).features.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_named_code_page(save):
    path = save("вес,класс\n1,да\n2,нет\n".encode("cp1251"))
    assert read_data(path, encoding="cp1251", label="класс", positive="да").labels.tolist() == [1, -1]


def test_names_in_a_numpy_comment(save):
    assert read_data(save("# y,a,b\n0,5,6\n1,7,8\n"), label="y").features.tolist() == [[5, 6], [7, 8]]


@pytest.mark.parametrize("header", [",x,y", "patient_id,x,y", '"x","y"', "n,x,y"])
def test_row_numbers_are_pointed_out(save, header):
    text = header + "\n" + "".join(f"{row},{row * row},{row % 2}\n" for row in range(6))
    assert any("identifier" in note and "--drop" in note for note in read_data(save(text)).notes)


def test_a_test_file_takes_the_training_files_columns_classes_and_scaling(save):
    train = read_data(
        save("y,id,a,b\nu,1,0,5\nv,2,4,5\n"), label="y", drop=["id"], missing="mean", standardize=True, bias=True
    )
    test = read_data(save("B,A,Y\n6,8,u\n5,,u\n"), like=train)
    assert train.features.tolist() == [[-1, 0, 1], [1, 0, 1]]
    assert test.features.tolist() == [[3, 1, 1], [0, 0, 1]]
    assert np.array_equal(test.labels, [-1, -1])
    for text, message in [("y,a,b\nw,1,2\n", "line 2: the label 'w'"), ("y,a\nu,1\n", r"column 4 \('b'\)")]:
        with pytest.raises(InputError, match=message):
            read_data(save(text), like=train)
