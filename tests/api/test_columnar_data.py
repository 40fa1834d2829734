"""Tables and columns of Polars and Arrow, and pandas' sparse columns, as the data of a model."""

import datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import refusal

import twodsl

COLOURING = 'data links(a, b) = "links.csv"\nvar red[unique(links.a + links.b)]\nfor a, b in links: red[a] xor red[b]'
TABLES = {
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "arrow batch": pa.record_batch,
    "polars columns": lambda columns: {name: pl.Series(values) for name, values in columns.items()},
    "arrow columns": lambda columns: {name: pa.chunked_array([values]) for name, values in columns.items()},
    "sparse": lambda columns: pd.DataFrame({name: pd.arrays.SparseArray(values) for name, values in columns.items()}),
}


def holds(test, given):
    return bool(twodsl.parse(f"param given = []\n{test}", params={"given": given}).solve())


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_table_is_read_by_its_rows(table):
    triangle, path = {"b": [2.0, 3.0, 1.0], "a": [1, 2, 3]}, {"b": [2.0, 3.0, 4.0], "a": [1, 2, 3]}
    assert twodsl.parse(COLOURING, params={"links": table(triangle)}).count() == 0
    assert twodsl.parse(COLOURING, params={"links": table(path)}).count() == 2


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_a_table_for_a_param_is_a_list_of_rows(table):
    given = table({"id": ["x", "y"], "due": [datetime.date(2026, 3, 2), datetime.date(2026, 3, 5)]})
    assert holds('[r["id"] for r in given] == ["x", "y"] and date(given[1]["due"]) == date("2026-03-05")', given)


@pytest.mark.parametrize(
    "column",
    [
        pl.Series([0.1, 2.7], dtype=pl.Float32),
        pa.array([0.1, 2.7], pa.float32()),
        pa.chunked_array([[0.1], [2.7]], pa.float32()),
        pd.Series(pd.arrays.SparseArray([0.1, 2.7], dtype="float32")),
    ],
)
def test_a_float_is_the_decimal_that_it_prints_as(column):
    assert holds("given == [0.1, 2.7]", column)


def test_ordered_categories_compare_in_their_order():
    levels = ["low", "high"]
    arrow = pa.DictionaryArray.from_arrays([1, 0], levels, ordered=True)
    for column in (pl.Series(["high", "low"], dtype=pl.Enum(levels)), arrow, pa.chunked_array([arrow, arrow])):
        assert holds("given[0] > given[1]", column)
    assert holds("given[0] < given[1]", pl.Series(["high", "low"], dtype=pl.Categorical))


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_a_missing_value_is_an_empty_cell(table):
    given = {"links": table({"a": [1, 2], "b": [2, None]})}
    assert "empty" in str(refusal(lambda: twodsl.parse(COLOURING, params=given).solve()))


def test_a_lazy_frame_is_refused():
    given = {"links": pl.LazyFrame({"a": [1], "b": [2]})}
    assert "LazyFrame" in str(refusal(lambda: twodsl.parse(COLOURING, params=given).solve()))
