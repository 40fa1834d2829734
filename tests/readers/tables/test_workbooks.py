import datetime
import io
import re
import sys
import zipfile

import openpyxl
import pytest
from support import refusal

import twodsl

ROWS = [("José", 7), ("Ann, Jr", 1.5)]
HEADER = ["name", "unit_cost"]


def workbook(*sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(data := io.BytesIO())
    return data.getvalue()


def edited(data, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return out.getvalue()


def test_workbooks(read, monkeypatch):
    rows = [["Costs"], [], ["Unit cost", "Name", "Note"], [7.0, "José"], [1.5, "Ann, Jr", "x"]]
    assert read(workbook([["notes"]], rows), "t.xlsx") == ROWS
    odd = [["name", "unit_cost"], [datetime.date(2026, 3, 1), 1.234], [datetime.time(9, 30), 0.1 + 0.2]]
    assert read(workbook(odd), "t.xlsx") == [("2026-03-01", 1.234), ("09:30", 0.3)]
    assert refusal(read, b"not a zip", "t.xlsx").code == "bad-table"
    data = workbook(rows)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert '".[excel]"' in str(refusal(read, data, "t.xlsx"))


@pytest.mark.parametrize(
    ("cell", "saved", "says"),
    [("=2+3", b"", "never calculated"), ("=2+3", b"0", "never calculated"), ("#N/A", b"", "holds the error #N/A")],
)
def test_a_cell_with_no_value_is_an_error_only_in_a_column_that_is_used(read, cell, saved, says):
    data = edited(workbook([[*HEADER, "note"], ["a", 1, cell], [cell, cell]]), rb"<v ?/>", b"<v>%s</v>" % saved)
    error = refusal(read, data, "t.xlsx")
    assert (
        (error.code, error.line) == ("bad-cell", 3)
        and says in error.message
        and 'A3 of the sheet "S1"' in error.message
    )
    assert read(edited(workbook([[*HEADER, "note"], ["a", 1, cell]]), rb"<v ?/>", b"<v>%s</v>" % saved), "t.xlsx") == [
        ("a", 1)
    ]


def test_formulas_that_were_calculated_give_their_values(read):
    data = workbook([HEADER, ["a", "=2+3"]])
    assert read(edited(data, rb"<v ?/>", b"<v>5</v>"), "t.xlsx") == [("a", 5)]
    assert read(edited(edited(data, rb"<v ?/>", b"<v>0</v>"), b'fullCalcOnLoad="1"', b""), "t.xlsx") == [("a", 0)]


def test_which_sheet_is_read(read):
    sheets = [HEADER, ["old", 1]], [HEADER, ["new", 2]]
    hidden = workbook(*sheets, change=lambda book: setattr(book["S1"], "sheet_state", "hidden"))
    assert read(hidden, "t.xlsx") == read(workbook(*sheets), "t.xlsx", after='sheet "S2"') == [("new", 2)]
    assert read(hidden, "t.xlsx", after='sheet "s1"') == [("old", 1)]
    assert "there are: Sheet, S1, S2" in str(refusal(read, hidden, "t.xlsx", after='sheet "Plan"'))
    assert "no sheets" in str(refusal(read, "name,unit_cost", after='sheet "Plan"'))
    with pytest.warns(twodsl.TwodslWarning, match='"S1" and "S2"'):
        assert read(workbook(*sheets), "t.xlsx") == [("old", 1)]


def test_merged_cells(read, cli, write):
    def merge(book):
        for cells in ("A1:B1", "A2:A3", "B2:B3", "A4:A5", "A6:B6"):
            book["S1"].merge_cells(cells)

    data = workbook([["Costs"], HEADER, [], ["Ann", 1], [None, 2], ["Phase 2"]], change=merge)
    assert read(data, "t.xlsx") == [("Ann", 1), ("Ann", 2), ("Phase 2", "")]
    ran = cli("check", "-", stdin='data t(name, unit_cost) = "t.xlsx"\nsum(t.unit_cost) > 0')
    assert "B6 is merged into A6" in ran.err


@pytest.mark.parametrize("style", ["h:mm", "[h]:mm", "hh:mm:ss"])
def test_midnight_at_the_end_of_a_day(read, write, tmp_path, style):
    def as_times(book):
        book["S1"]["A2"].number_format = book["S1"]["A3"].number_format = style

    write("t.xlsx", workbook([["end"], [22 / 24], [1]], change=as_times))
    assert twodsl.parse(
        'data t(end) = "t.xlsx"; [minutes(r.end) for r in t] == [1320, 1440]', base_dir=tmp_path
    ).solve()


def cell_as_read(read, number, style):
    """Return what is read from a cell that holds a number, given its format or the id of a built-in one."""

    def formatted(book):
        book["S1"]["A2"].number_format = "0.00" if isinstance(style, int) else style

    data = workbook([HEADER, [number, 1]], change=formatted)
    if isinstance(style, int):
        data = edited(data, rb'numFmtId="2"', b'numFmtId="%d"' % style)
    return read(data, "t.xlsx")[0][0]


MARCH_THIRD, MILLISECOND = 46084, 1 / 86_400_000


@pytest.mark.parametrize(
    ("number", "style", "shown"),
    [
        (MARCH_THIRD - 5 * MILLISECOND, "yyyy-mm-dd hh:mm", "2026-03-03"),
        (MARCH_THIRD + 5 * MILLISECOND, "yyyy-mm-dd", "2026-03-03"),
        (MARCH_THIRD + 0.5 - 5 * MILLISECOND, "h:mm", "2026-03-03 12:00:00"),
        (MARCH_THIRD - 5 * MILLISECOND, "yyyy-mm-dd hh:mm:ss.000", "2026-03-02 23:59:59.995000"),
        (0.375 - 5 * MILLISECOND, "h:mm", "09:00"),
        (1 - 5 * MILLISECOND, "h:mm", "24:00"),
        (2_958_466 - 5 * MILLISECOND, "yyyy-mm-dd", "9999-12-31 23:59:59"),
    ],
)
def test_a_time_that_drifted_is_read_as_it_is_shown(read, number, style, shown):
    assert cell_as_read(read, number, style) == shown


def test_the_built_in_formats_of_east_asia_and_thailand(read):
    for style in (27, 31, 34, 36, 50, 52, 55, 57, 58, 71, 81):
        assert cell_as_read(read, MARCH_THIRD, style) == "2026-03-03"
    for style in (32, 33, 34, 52, 56, 75):
        assert cell_as_read(read, 0.375, style) == "09:00"
    for style in (37, 49, 59):
        assert cell_as_read(read, MARCH_THIRD, style) == MARCH_THIRD
    assert cell_as_read(read, 10**9, 31) == 10**9


def test_kinds_and_rows_of_any_length(read, tmp_path):
    data = workbook([["id", "after", "must"], [3.1, 2, True], ["3.10", "1, 3.1", None], [1.234, None, "x"]])
    assert read(data, "t.xlsx", "(id: text, after: list[text], must: truth)") == [
        ("3.1", ("2",), True), ("3.10", ("1", "3.1"), False), ("1.234", (), True)
    ]  # fmt: skip
    assert twodsl.parse('data t = "t.xlsx" skip 2; t == [[3.1, "1, 3.1"], [1.234, "", "x"]]', base_dir=tmp_path).solve()
