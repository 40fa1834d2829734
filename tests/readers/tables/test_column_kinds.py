"""Cells are read as they were meant, or something says that they may not have been."""

import json

import pytest
from support import refusal

import twodsl

PLAN = 'id,days,after\n1,2,\n2,5,1\n3,1,"1,2"\n'
TRIANGLE = [(1, 2), (2, 3), (3, 1)]


@pytest.mark.parametrize(
    ("kind", "cells", "values"),
    [
        ("text", [" 3.10", "3.1", "007", "1,5", ""], ["3.10", "3.1", "007", "1,5", ""]),
        ("number", ["007", "2E3", "1,5", "1 234", "-.5"], [7, 2000, 1.5, 1234, -0.5]),
        ("truth", ["TRUE", "no", "Y", "n", "1", "0", "x", ""], [True, False, True, False, True, False, True, False]),
        (
            "list",
            ["1,2", "a b; c", "1 2.5", "x|y|", "", "7", "['p', 'q']"],
            [(1, 2), ("a b", "c"), (1, 2.5), ("x", "y"), (), (7,), ("p", "q")],
        ),
        ("list[text]", ["1.10, 1.1", "3"], [("1.10", "1.1"), ("3",)]),
        ("list[truth]", ["y n"], [(True, False)]),
    ],
)
@pytest.mark.parametrize("name", ["t.csv", "t.json"])
def test_each_kind(read, name, kind, cells, values):
    csv = "k,v\n" + "".join(f'k,"{cell}"\n' for cell in cells)
    content = csv if name == "t.csv" else json.dumps([{"k": "k", "v": cell} for cell in cells])
    assert read(content, name, f"(k, v: {kind})") == [("k", value) for value in values]


def test_kinds_take_values_that_are_no_texts(read):
    rows = json.dumps([[1.234, 2, [1, "2"], True], [7, "3", None, 0], [True, 1.234, 5, None]])
    assert read(rows, "t.json", "(a: text, b: number, c: list[number], d: truth)") == [
        ("1.234", 2, (1, 2), True), ("7", 3, (), False), ("true", 1.234, (5,), False)
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("kind", "cell"), [("number", "n/a"), ("number", ""), ("truth", "maybe"), ("list[number]", "1;x")]
)
def test_a_cell_that_is_not_of_its_kind_is_an_error_with_its_row(read, kind, cell):
    error = refusal(read, f"k,v\nk,1\nk,{cell}\n", form=f"(k, v: {kind})")
    assert error.line == 3 and "column `v`" in error.message


@pytest.mark.parametrize(
    ("ids", "cells", "lists"),
    [
        (["Site prep", "Dig"], ["", "Site prep"], [(), ("Site prep",)]),
        (["Phase 1", "Dig"], ["", "Phase 1"], [(), ("Phase 1",)]),
        (["a", "b", "c"], ["", "a", "a b"], [(), ("a",), ("a", "b")]),
        (["a", "b", "c"], ["a;c", "a", "a b"], [("a", "c"), ("a",), ("a", "b")]),
        (["a", "b"], ["First aid", "Welding, Driving"], [("First aid",), ("Welding", "Driving")]),
        (["a", "b"], ["Mon Tue", "Wed\n"], [("Mon", "Tue"), ("Wed",)]),
        (["a", "b"], ["First aid;", "['Heavy lifting']"], [("First aid",), ("Heavy lifting",)]),
    ],
)
@pytest.mark.parametrize("name", ["t.csv", "t.json"])
def test_the_table_shows_whether_spaces_separate_parts(read, name, ids, cells, lists):
    csv = "v,k\n" + "".join(f'"{cell}",{key}\n' for key, cell in zip(ids, cells))
    content = csv if name == "t.csv" else json.dumps([{"k": key, "v": cell} for key, cell in zip(ids, cells)])
    assert read(content, name, "(v: list, k)") == list(zip(lists, ids))


def test_a_column_that_is_read_twice_is_no_evidence_about_itself(read):
    assert read("k,v\n1,a b\n", form='(whole: text = "v", parts: list = "v")') == [("a b", ("a", "b"))]


@pytest.mark.parametrize("label", ["Total", "GRAND TOTAL", "Sum:", ""])
def test_a_last_row_of_totals_gets_a_warning(read, label):
    with pytest.warns(twodsl.TwodslWarning, match="looks like a total: its `days`"):
        assert len(read(f"id,days\nDig,2\nPour,3\n{label},5\n", form="(id, days)")) == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("last", ["Roof,5", "Total,6", "Summer house,5"])
def test_an_ordinary_last_row_gets_no_warning(read, last):
    assert len(read(f"id,days\nDig,2\nPour,3\n{last}\n", form="(id, days)")) == 3


def test_predecessors_in_one_cell(read, tmp_path):
    with pytest.warns(twodsl.TwodslWarning, match="`after: list`"):
        read(PLAN, form="(id, days, after)")
    model = """data t(id, days, after: list) = "t.csv"; var start[t.id] in 0..9
    for r in t, before in r.after: start[before] + t[before - 1].days <= start[r.id]"""
    assert twodsl.parse(model, base_dir=tmp_path).solve()["start"] == {1: 0, 2: 2, 3: 7}


@pytest.mark.parametrize(
    "content",
    ["id;cost\n1;1,5\n2;2,5\n3;3\n4;1\n5;2\n", 'id,cost\n1,"1,2"\n2,"7,9"\n', "id,cost\n1,3.1\n2,3.10\n3,#N/A\n"],
)
def test_decimals_that_only_look_doubtful_give_no_warning(cli, write, content):
    write("t.csv", content)
    assert cli("check", "-", "--strict", stdin='data t(id, cost) = "t.csv"; var x[t.id]').code == 0


@pytest.mark.parametrize(
    "use", ["var x[unique(t.a + t.b)]", "for a, b in t: x[a] or x[b]", "let m = {r.a: 1 for r in t}"]
)
def test_two_spellings_that_become_one_index(cli, write, use):
    write("t.csv", "a,b\n3.1,2\n2,3.10\n")
    ran = cli("check", "-", stdin=f'data t(a, b) = "t.csv"\n{use}')
    assert ran.code == 0 and "`3.1` and `3.10`" in ran.err and "t.csv:3" in ran.err
    assert cli("check", "-", "--strict", stdin=f'data t(a: text, b: text) = "t.csv"\n{use}').code == 0


@pytest.mark.parametrize(
    ("use", "kind"),
    [
        ("for r in t if r.must == true: false", "must: truth"),
        ("for r in t if false != r.must: false", "must: truth"),
        ("for r in t if r.must: false", "must: truth"),
        ('for r in t if r.room == "101": false', "room: text"),
        ('for r in t if r.room in ["101", "102"]: false', "room: text"),
        ('if "101" in t.room: false', "room: text"),
        ("for k in [str(n) for n in 1..101], r in t if k == r.room: false", "room: text"),
        ('var at in {"101", "A2"}\nfor r in t: at != r.room', "room: text"),
    ],
)
def test_a_text_is_never_silently_unequal_to_what_it_spells(cli, write, use, kind):
    write("t.csv", "must,room\n" + "FALSE,A2\n" * 20 + "TRUE,101\n")
    ran = cli("solve", "-", stdin=f'data t(must, room) = "t.csv"\n{use}')
    assert ran.code == 2 and kind.partition(":")[2] in ran.err.partition("help")[2]
    assert cli("solve", "-", stdin=f'data t(must: truth, room: text) = "t.csv"\n{use}').code == 1


def test_a_mixed_column_can_still_be_compared(cli, write):
    write("t.csv", "must,room\nTRUE,101\nno,A2\n,\n")
    model = (
        'data t(must, room) = "t.csv"\nfor r in t if r.room == "A2" or r.room in [101] or r.must == "TRUE": x[r.room]'
    )
    assert cli("solve", "-", stdin=model).out == "satisfiable\nx[101] = true\nx[A2] = true\n"


@pytest.mark.parametrize("after", ["", "headerless"])
@pytest.mark.parametrize("banner", ["%%MatrixMarket matrix coordinate real general\n% a note\n", ""])
def test_a_matrix_market_file_is_its_entries(read, banner, after):
    content = banner + "3 3 3\n1 2 .5\n2 3 1e2\n3 1 -1\n"
    assert read(content, "g.mtx", "(a, b)", after) == TRIANGLE
    assert [row[2] for row in read(content, "g.mtx", "(a, b, w)", after)] == [0.5, 100, -1]


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        ("g.txt", "# a graph\n3 3\n1 2\n2 3\n3 1\n", "`skip 2`"),
        ("g.csv", "3,2\nAnn,Bo\nBo,Cy\n", "`skip 1`"),
        ("g.col", "p edge 2 1\ne 1 9\n", "uses vertex 9"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern\n3 3 5\n1 2\n", "cut off"),
        ("g.txt", "", "is empty"),
        ("g.col", "\n", "is empty"),
    ],
)
def test_graph_files_that_give_a_warning(read, name, content, says):
    with pytest.warns(twodsl.TwodslWarning, match=says):
        read(content, name, "(a, b)", "headerless")


def test_counts_above_a_column_of_lists(read):
    with pytest.warns(twodsl.TwodslWarning, match="`skip 1`"):
        read("2,1\x1e\n1,2\n", "g.csv", "(a, b: list)", "headerless")


def test_skipping_lines_and_rows_of_any_length(read, write, tmp_path):
    assert read("3 3\n1 2\n2 3\n3 1\n", "g.txt", "(a, b)", "skip 1 headerless") == TRIANGLE
    assert read("1 2\n2 3\n3 1\n", "g.txt", "(a, b)", "headerless") == TRIANGLE
    assert read('a,b\n"\na,b\n1,2\n', form="(a, b)", after="skip 2") == [(1, 2)]
    assert "`skip 1`" in refusal(read, "3\n1 2\n2 3\n", "g.txt", "(a, b)", "headerless").help
    write("r.txt", "# c\n2\n1 2.5 x\n\n7 8\n")
    assert twodsl.parse('data rows = "r.txt"; rows == [[2], [1, 2.5, "x"], [7, 8]]', base_dir=tmp_path).solve()


def test_what_stands_in_other_columns_does_not_matter(read):
    assert read("a,b,,\n1,2,,note\n", form="(a, b)") == [(1, 2)]
    assert read(f"a,note,b\n1,{'x' * 300_000},2\n", form="(a, b)") == [(1, 2)]


def test_a_list_in_a_text_is_read_alike_whatever_the_other_rows_hold(read):
    assert read('[["1,2"], [[3, "4"]], [5]]', "t.json", "(a: list)") == [((1, 2),), ((3, "4"),), ((5,),)]


def test_json_is_cleaned_like_any_other_file(read):
    assert read(r'[{"a\u00a0": "Ann\u00a0Lee\u00a0", "b": "\u00a0"}]', "t.json", "(a, b)") == [("Ann Lee", "")]
    assert "`b` and `B`" in refusal(read, '[{"a": 1, "b": 2, "B": 3}]', "t.json", "(a, b)").message
    assert read('[{"a": 1, "b": 2, "B": 3}]', "t.json", "(a)") == [(1,)]


@pytest.mark.parametrize("sign", ["\u2028", "\x85"])
def test_rare_line_ends_stand_inside_texts(read, cli, sign):
    text = f"x{sign}y"
    assert read(f"a,b\n{text},1\n", form="(a, b)") == read(f'[["{text}", 1]]', "t.json", "(a, b)") == [(text, 1)]
    assert read(f"a,b{sign}1,2{sign}", form="(a, b)") == [(1, 2)]
    assert cli("count", "-", stdin=f'var a\nlen("{text}") == 3 # so{sign}false').out == "2\n"
    assert cli("count", "-", stdin=f"var a # all lines end so{sign}a").out == "1\n"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('Creator "x"\ngraph\n[\n  node [ id 1 ]\n]', "GML"),
        ('<?xml version="1.0"?>\n<graphml/>', "GraphML"),
        ("digraph G {\n a -> b\n}", "DOT"),
        ("*Vertices 2\n*Edges\n1 2", "Pajek"),
        ('[{"a": 1}]', "JSON"),
        (b"PK\x03\x04\x00", "zip"),
    ],
)
@pytest.mark.parametrize("after", ["", "headerless"])
def test_a_format_that_is_not_read_is_named(read, content, name, after):
    assert name in refusal(read, content, "g.txt", "(a, b)", after).message
