"""Models and tables as people save them."""

import json

import pytest
from support import process, refusal

import twodsl

pytestmark = pytest.mark.filterwarnings("ignore:warning.guessed-encoding")
ROWS = [("José", 7), ("Ann, Jr", 1.5)]
CLEAN = 'name,unit_cost\nJosé,7\n"Ann, Jr",1.5\n'


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("é", "e\u0301").replace(" ", "\xa0"),
        "name;unit_cost\nJosé;7,0\nAnn, Jr;1,5\n",
        "name\tunit_cost\nJosé\t7.0\nAnn, Jr\t1.50",
        "sep=|\nname|unit_cost\nJosé|7\nAnn, Jr|1.5\n",
        'name , unit_cost\n  José , "7" \n "Ann, Jr" ,"1,5"\n',
        'Costs, 2026\n\n,,\nNAME,Unit Cost,,\nJosé,7,,\n\n,,,\n"Ann, Jr",1.5\n',
        'id,UnitCost,note,name\n1,7,"two\nlines",José\n2,1.5,,"Ann, Jr"\n',
        'name   unit_cost\nJosé   7\n"Ann, Jr" 1.5\n',
    ],
)
def test_each_form_of_a_table_gives_the_same_rows(read, content):
    assert read(content) == ROWS


def test_the_other_forms_of_data_statement(read):
    assert read(CLEAN, form='(who = "Name", cost = "unit cost")') == ROWS
    assert read("# c\n% d\n1 9 2\n007  9 x\n", "t.txt", "(a, _, b)", "headerless") == [(1, 2), ("007", "x")]
    assert read("a b;1,5\nc d;2,5\n", form="(a, b)", after="headerless") == [("a b", 1.5), ("c d", 2.5)]
    assert read("c g\np edge 3 2\ne 1 2\ne 2 3\n", "g.col", "(a, b)") == [(1, 2), (2, 3)]
    assert read(json.dumps([{"Unit cost": c, "name": n} for n, c in ROWS]), "t.json") == ROWS
    assert read(json.dumps(ROWS), "t.json") == ROWS
    assert read("name\nNew York\nRome\n", form="(name)") == [("New York",), ("Rome",)]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (
            ["-3", "+4", "0.25", "1e-2", "2E10", "1.2.3", "10:30"],
            [-3, 4, 0.25, 0.01, "2E10", "1.2.3", "10:30"],
        ),
        (["1.234"], [1.234]),
        (['"1,234"', '"1,234,567"'], [1234, 1234567]),
        (['"1,234"', '"0,5"'], [1.234, 0.5]),
        (["1.234", '"1.234,5"'], [1234, 1234.5]),
        (["-0.5", '"-1,234.50"'], [-0.5, -1234.5]),
    ],
)
def test_cells_are_typed_on_their_own_in_the_style_of_their_column(read, cells, values):
    assert [row[1] for row in read("name,unit_cost\n" + "".join(f"a,{cell}\n" for cell in cells))] == values


@pytest.mark.parametrize(
    ("content", "code", "line", "says"),
    [
        ("name,unit_cost\na,1\nb,1,5\n", "ragged-row", 3, "3 cells where 2"),
        ("name,unit_cost\na,1\nb\n", "ragged-row", 3, "1 cell where 2"),
        ('name,unit_cost\n"a,1\nb,2\n', "bad-table", 2, "quote"),
        ("name;unit_cost\na;1,234\n", "ambiguous-number", 2, "1234 or 1.2340"),
        ("name;unit_cost\na;1.234\n", "ambiguous-number", 2, "unit_cost"),
        ("name,name,unit_cost\n", "bad-table", 1, "two columns"),
        ("a,1\nb,2\n", "no-header-row", 1, "headerless"),
        ("name,unit_costs\n", "no-header-row", 1, "did you mean `unit_costs`"),
        (b"name,unit_cost\n\x81\xe9,1\n", "encoding", 2, "--encoding"),
        ("name,unit_cost\nééé,1\n".encode() + b"\xe9,2\n", "encoding", 3, "not valid UTF-8"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_place(read, content, code, line, says):
    error = refusal(read, content)
    assert (error.code, error.line) == (code, line) and says in str(error)


@pytest.mark.parametrize("use", ["var x[t.b]", "for r in t: r.b + 1 > 0", "for r in t: r.b < 3", "for r in t: x[r.b]"])
def test_an_empty_cell_is_traced_to_its_row_and_column(cli, write, use):
    write("t.csv", "a,b\n1,2\n3,\n")
    ran = cli("check", "-", stdin=f'data t(a, b) = "t.csv"\n{use}')
    assert "error[empty-cell]" in ran.err and "t.csv:3, column `b`" in ran.err


@pytest.mark.parametrize("declaration", ["var x[t.name]", "for row in t: var x[row.name]"])
def test_an_index_declared_twice_names_both_rows(cli, write, declaration):
    write("t.csv", "name\nAshby\nBrill\nAshby\n")
    ran = cli("check", "-", stdin=f'data t(name) = "t.csv"\n{declaration}')
    assert "x[Ashby] is declared twice" in ran.err and "t.csv:2" in ran.err and "t.csv:4" in ran.err


def test_cells_that_differ_only_in_case_or_spacing_give_a_warning(cli, write):
    write("t.csv", "a\nAnn Lee\nBo\nANN  LEE\n")
    ran = cli("check", "-", stdin='data t(a) = "t.csv"')
    assert ran.code == 0 and "t.csv:4" in ran.err and "line 2" in ran.err


def test_a_row_that_equals_the_header_is_still_data(read):
    assert read("a,b\na,b\n", form="(a, b)") == [("a", "b")]
    with pytest.warns(twodsl.TwodslWarning, match="repeats the header"):
        assert read("name\nname\n", form="(name)") == [("name",)]


def test_an_error_in_a_loop_gives_the_values_and_the_row(cli, write):
    write("t.csv", "a,b\n" + "1,2\n" * 500 + "2,9\n")
    ran = cli("check", "-", stdin='data t(a, b) = "t.csv"\nvar x[1..2]\nfor a, b in t: x[a] or x[b]')
    assert "with a = 2, b = 9" in ran.err and "from t.csv:502" in ran.err


def test_a_date_takes_its_order_from_its_column_or_is_refused(cli, write):
    model = 'data t(day) = "t.csv"\ndays(t[0].day) == days("2026-04-03")'
    for others, code in (
        ("25/04/2026", 0),
        ("04/25/2026", 1),
        ("05/04/2026", 2),
        ("25/04/2026\n04/25/2026", 2),
    ):
        write("t.csv", f"day\n03/04/2026\n{others}\n")
        assert cli("solve", "-", stdin=model).code == code


MODEL = 'var café in {"thé noir", "l\'eau"}\nfor i in 1..1:\n    café != "thé noir"\n'


@pytest.mark.parametrize(
    "content",
    [
        *(MODEL.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        MODEL.replace("\n", "\r\n"),
        MODEL.replace("\n", "\r"),
        MODEL.replace(" ", "\xa0"),
        MODEL.replace('"thé noir"', "“thé noir”"),
        MODEL.replace("é", "e\u0301", 2),
    ],
)
def test_each_form_of_a_model_gives_the_same_answer(write, content):
    assert twodsl.load(write("m.2sat", content)).solve().values == {"café": "l'eau"}


def test_a_guessed_encoding_gives_a_warning_and_a_named_one_does_not(cli, write):
    write("m.2sat", "łódź".encode("cp1250").join([b'var c in {"', b'"}']))
    assert "Windows-1252" in cli("solve", "m.2sat").err
    assert cli("solve", "m.2sat", "--encoding", "cp1250") == (0, "satisfiable\nc = łódź\n", "")
    assert cli("solve", "m.2sat", "--encoding", "klingon").code == 2


def test_an_ascii_locale_changes_no_answer(write):
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    path = write("m.2sat", MODEL)
    assert json.loads(process("solve", path, "--format", "json", env=plain).stdout)["values"] == {"café": "l'eau"}
    assert process("solve", path, env=plain).stdout == "satisfiable\ncafé = l'eau\n"
    assert "`thé` is not defined" in process("solve", write("bad.2sat", "var a; thé"), env=plain).stderr


def test_paths_start_at_the_model_but_overrides_at_the_working_folder(cli, write, tmp_path):
    (tmp_path / "sub").mkdir()
    write("sub/m.2sat", 'data t(a) = "t.csv"\nvar x[t.a]')
    write("sub/t.csv", "a\n1\n")
    write("t.csv", "a\n1\n2\n")
    assert (cli("count", "sub/m.2sat").out, cli("count", "sub/m.2sat", "-D", "t=t.csv").out) == ("2\n", "4\n")
