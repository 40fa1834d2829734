"""Rows that the kernel reads come out as they do through the csv module, and texts kept as codes act as texts."""

import io
from functools import cmp_to_key

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import with_sizes

import twodsl
from twodsl.base.environment import Environment
from twodsl.base.errors import printable
from twodsl.data.wording import all_spoken, spoken
from twodsl.expressions.operators.arithmetic import compare_for_sorting, sorting_keys
from twodsl.readers.decoding import Input
from twodsl.readers.tables import delimited, gathering, headers
from twodsl.readers.tables.data_files import read_data
from twodsl.readers.tables.layouts import Heading, Layout

ODD_CELLS = [
    "",
    " ",
    "007",
    "-0",
    "+4",
    "1.50",
    "1.5",
    '"1,5"',
    " 8",
    "8 ",
    "9" * 19,
    "a",
    "b",
    "Ann ",
    "ann",
    '"q"',
    "é",
]
ODD_CELLS += ['"x\ny"', '"5"" nail"', '5" nail', '"open', '"a" ', "#N/A", "“c”", "1,2", "\u3000", "-", "1,234"]
CELLS = st.sampled_from(["0", "7", "-12", "Ann", "Bo"]) | st.sampled_from(ODD_CELLS)


def outcome(text, layout):
    env = Environment()
    try:
        table = read_data(Input(io.BytesIO(text.encode()), "t.csv", env), layout, env)
    except twodsl.TwodslError as error:
        return str(error)
    cells = [(row.place, [(type(cell), cell, getattr(cell, "place", "")) for cell in row]) for row in table]
    return (
        cells,
        list(map(str, env.diagnostics.warnings)),
        {key: str(w) for key, w in env.data_log.doubtful_indices.items()},
    )


@pytest.mark.usefixtures("kernels")
@given(
    st.lists(
        st.lists(CELLS, min_size=2, max_size=2) | st.sampled_from([[], ["1"], ["a", "b"], ["3", "4"]]), max_size=9
    ),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from([None, "text", "number"]),
    st.booleans(),
    st.sampled_from([1, 12, 999]),
)
def test_the_kernel_agrees_with_the_csv_module(rows, separator, kind, is_headerless, at_once):
    text = "\n".join(map(separator.join, [["a", "b"], ["1", "2"], *rows][is_headerless:]))
    layout = Layout([Heading("a", "a"), Heading("b", "b", kind)], is_headerless)
    with pytest.MonkeyPatch.context() as patch, with_sizes(table_rows_at_once=1, table_characters_at_once=at_once):
        patch.setattr(headers, "SAMPLE_ROWS", 1)
        quick = outcome(text, layout)
        patch.setattr(delimited.RowBlocks, "offer", lambda *_: None)
        patch.setattr(gathering.Gathering, "typed", each_cell_on_its_own)
        assert quick == outcome(text, layout)


def each_cell_on_its_own(column, place):
    column.leave_wholes()
    cells = place._replace(texts=column._all_cells())
    return gathering.TypedCells(values := gathering.typed_column(cells), cells, values)


@given(st.lists(st.tuples(st.sampled_from("pqrs"), st.sampled_from("qrstu")), min_size=1, max_size=8))
def test_texts_from_a_file_act_as_those_written_out(tmp_path, rows):
    rows *= 10
    (tmp_path / "t.csv").write_text("a,b\n" + "".join(f"{a},{b}\n" for a, b in rows))
    body = """
        var x[unique(t.b + t.a)] in {"q", "r"}
        for r in t if r.a == r.b or r.a in {"p"} or r.b != "u" and r.a < r.b: prefer x[r.a] == x[r.b] and false
        for r in t[:9], s in t if r.a == s.b: prefer false
        for all in [(sorted(t.b), max(t.a), unique(t.b))]: prefer false
    """
    results = [
        twodsl.parse(f"data t(a, b) = {source}{body}", base_dir=tmp_path).solve() for source in ('"t.csv"', rows)
    ]
    assert list(results[0]["x"]) == list(results[1]["x"])
    assert [each.bindings for each in results[0].broken] == [each.bindings for each in results[1].broken]


TEXTS = st.sampled_from(
    ["a", "B", "b", "é", "e", "Ab", "a b", "true", "1", "x,y", "[", "a\n", " a", "a ", '"', "", "\\"]
)


@given(st.lists(TEXTS) | st.lists(st.tuples(st.integers(0, 2), TEXTS)) | st.lists(st.integers() | TEXTS))
def test_sorting_and_wording_in_bulk(items):
    assert list(all_spoken(items)) == [printable(spoken(item)) for item in items]
    if keys := sorting_keys(items):
        by_key = [items[at] for at in sorted(range(len(items)), key=keys.__getitem__)]
        assert by_key == sorted(items, key=cmp_to_key(compare_for_sorting))
