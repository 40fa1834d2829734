"""Takes apart the tables and columns of Polars and Arrow, which are recognised by their methods and never imported."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from math import isfinite
from typing import Any

_SINGLE_PRECISION = ("Float32", "float")  # as Polars and Arrow print the type


def is_columnar_table(value: object) -> bool:
    return hasattr(type(value), "get_columns") or hasattr(type(value), "itercolumns")


def is_columnar_column(value: object) -> bool:
    kind = type(value)
    is_of_polars = hasattr(kind, "to_physical") and hasattr(kind, "to_list")
    return is_of_polars or (hasattr(kind, "to_pylist") and hasattr(kind, "type"))


def named_columns(table: Any) -> list[tuple[str, Any]]:
    if hasattr(table, "get_columns"):
        return list(zip(table.columns, table.get_columns()))
    return list(zip(table.column_names, table.columns))


def plain_values(column: Any) -> list[Any]:
    """Return the values of a column as Python's own, with a float as the decimal that it prints as."""
    is_arrow = hasattr(column, "to_pylist")
    values: list[Any] = column.to_pylist() if is_arrow else column.to_list()
    if str(column.type if is_arrow else column.dtype) in _SINGLE_PRECISION:
        return [_shortest(each) if each is not None and isfinite(each) else each for each in values]
    return values


def ordered_categories(column: Any) -> Sequence[Any] | None:
    """Return the categories of a Polars enum or of an ordered Arrow dictionary, and None for any other column."""
    if hasattr(column, "to_physical"):
        return column.dtype.categories.to_list() if type(column.dtype).__name__ == "Enum" else None
    if not getattr(column.type, "ordered", False):
        return None
    whole = column.combine_chunks() if hasattr(column, "combine_chunks") else column
    return list(whole.dictionary.to_pylist())


def _shortest(single: float) -> float:
    """Return the decimal of fewest digits that is stored as this float of single precision."""
    decimals = (float(f"{single:.{digits}g}") for digits in range(1, 10))
    return next(each for each in decimals if array("f", [each])[0] == single)
