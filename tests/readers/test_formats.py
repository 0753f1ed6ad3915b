"""Corners of the formats that are read, the names of those that are not, and study files that ask too much."""

import tracemalloc

import pytest

import theorylab as tl
from theorylab.readers.toml_text import parse_toml

ARFF = "% notes\n" * 2000 + "@RELATION r\n@ATTRIBUTE a NUMERIC\n@ATTRIBUTE c {p,q}\n@DATA\n1,p\n2,q\n"
PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("METIS", "4 4\n2 3\n1 3\n1 2 4\n3\n"),
        ("METIS", "% a ring, whose rows look like edges\n5 5\n2 5\n1 3\n2 4\n3 5\n4 1\n"),
        ("METIS", "3 2 011\n7 2 5\n7 1 5 3 6\n7 2 6\n"),
        ("DIMACS", "c remark\np edge 3 2\ne 1 2\ne 2 3\n"),
        ("DIMACS", "p max 3 2\nn 1 s\nn 3 t\na 1 2 4\na 2 3 4\n"),
        ("ARFF", ARFF),
        ("TGF", "1 a\n2 b\n3 c\n#\n1 2\n2 3\n"),
        ("DOT", "digraph G {\ngraph [rankdir=LR]\na -> b\n}\n"),
        ("Git LFS", "version https://git-lfs.example/spec/v1\noid sha256:00\nsize 12\n"),
        ("HDF5", b"\x89HDF\r\n\x1a\n\0\0"),
    ],
    ids=lambda value: value[:6],
)
def test_a_graph_format_that_is_not_read_is_named(save, name, content):
    with pytest.raises(tl.InputError, match=f"{name}.* not read"):
        tl.read_graph(save(content))


def test_arff_data_is_named(save):
    with pytest.raises(tl.InputError, match="ARFF, which is not read"):
        tl.read_data(save(ARFF))


def test_fortran_exponents(save):
    weights = [[0.75, 0.25], [0.25, 0.75]]
    for text in (
        "7.5D-01 2.5d-1\n.25D0 75D-2\n",
        "%%MatrixMarket matrix array real symmetric\n2 2\n7.5D-01\n2.5D-01\n0.75D+00\n",
    ):
        assert tl.read_graph(save(text)).weights.toarray().tolist() == weights
    for text in ("1.5D+01,1\n-2.0d-1,0\n", "1 1:1.5D+01\n0 1:-2.0d-1\n"):
        assert tl.read_data(save(text)).features.sum(axis=1).tolist() == [15, -0.2]
    assert tl.read_graph(save("1d2 100\n100 3d5\n")).adjacency.toarray().tolist() == PATH


def test_svmlight_values_padded_to_a_width(save):
    data = tl.read_data(save(" 1  1:1.00  2: .50\n-1  1: -.25  3:  2\n"))
    assert data.features.toarray().tolist() == [[1, 0.5, 0], [-0.25, 0, 2]]
    with pytest.raises(tl.InputError, match="line 2: '1:' is not index:value"):
        tl.read_data(save("1 1:1\n-1 1: 2:1\n"))


def test_gml_numbers_have_one_spelling_and_strings_their_own(save):
    nodes = 'node [ id 01 ] node [ id 2 ] node [ id "02" ]'
    text = f'graph [ {nodes} edge [ source 1 target +002 ] edge [ source 2.0 target "02" ] ]'
    assert tl.read_graph(save(text)).adjacency.toarray().tolist() == PATH


@pytest.mark.parametrize(
    "foreign",
    [
        '<x:node id="z"/><x:edge source="a" target="c"/>',
        '<node xmlns="urn:other" id="z"/>',
        '<undeclared:node id="z"/>',
        '<data key="k"><graph><node id="z"/></graph></data>',
        '<x:group><graph><node id="z"/></graph></x:group>',
    ],
)
def test_graphml_passes_over_other_vocabularies(save, foreign):
    ours = "http://graphml.graphdrawing.org/xmlns"
    body = '<node id="a"/><g:node id="b"/><node id="c"/><edge source="a" target="b"/><edge source="b" target="c"/>'
    text = f'<graphml xmlns="{ours}" xmlns:g="{ours}" xmlns:x="urn:other"><graph>{foreign}{body}</graph></graphml>'
    assert tl.read_graph(save(text)).adjacency.toarray().tolist() == PATH


def test_graphml_with_both_kinds_of_edge(save):
    edges = '<edge source="a" target="b"/><edge source="b" target="c"/><edge source="c" target="a" directed="false"/>'
    text = f'<graphml><graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>{edges}</graph></graphml>'
    assert tl.read_graph(save(text), directed=True).adjacency.toarray().tolist() == [[0, 0, 1], [1, 0, 0], [1, 1, 0]]


def test_the_largest_component_of_a_directed_graph_is_strongly_connected(save):
    path = save("z a\na b\nb c\nc a\n")
    with pytest.raises(tl.InputError, match=r"not strongly connected.*sizes 3, 1"):
        tl.read_graph(path, directed=True)
    kept = tl.read_graph(path, directed=True, largest_component=True)
    assert kept.adjacency.toarray().tolist() == [[0, 0, 1], [1, 0, 0], [0, 1, 0]]


DEEP = "a." * 30_000 + "a"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{DEEP} = 1", "line 1: parts of a dotted key"),
        (f'title = """\n"""\n[{DEEP}]', "line 3: parts of a dotted key"),
        (f"[[{DEEP}]]", "dotted key"),
        (f"x = [{{t = '#', {DEEP} = 1}}]", "dotted key"),
        ("\"=\" . ','." * 9000 + "a = 1", "dotted key"),
        (f'x = {{t = """a"""", {DEEP} = 1}}', "dotted key"),
        ("x = " + "[" * 60_000, "nested too deeply"),
        ("x = " + "{a = " * 20_000, "nested too deeply"),
        ("# remark\n" * 200_000, "past the limit"),
    ],
    ids=range(9),
)
def test_a_greedy_study_file_is_refused_in_little_memory(save, text, message):
    read, path = tl.read_study, save(text)
    tracemalloc.start()
    try:
        with pytest.raises(tl.InputError, match=message):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


def test_dots_in_values_and_comments_are_not_keys():
    dots = "." * 40
    text = f'a.b = \'{dots}\' # {dots}\nc = [{"0.5, " * 40}]\nd = """\n{dots}\\"""{dots}"""\n'
    assert parse_toml(text) == {"a": {"b": dots}, "c": [0.5] * 40, "d": f'{dots}"""{dots}'}
