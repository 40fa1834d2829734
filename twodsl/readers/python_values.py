"""Converts Python's values to a model's data.

NumPy and pandas are never imported: their objects are recognised by their attributes, and so are typed as `Any`. A
*series* is a pandas column, and a *frame* a pandas table. `source_name` is always what messages call the value.
"""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any, cast

from twodsl.base.errors import fail
from twodsl.base.limits import MAX_INTEGER_BITS, MAX_NESTING, too_deep, too_many_digits
from twodsl.data.calendars import Calendar
from twodsl.data.values import Duration, Number, OrderedSet, RankedText, Value, index_parts, int_if_whole, parse_number
from twodsl.readers.columnar import (
    is_columnar_column,
    is_columnar_table,
    named_columns,
    ordered_categories,
    plain_values,
)
from twodsl.readers.tables.layouts import Heading, folded_heading


def exact_number(value: object) -> Number:
    """Return any of Python's numbers as an integer or a fraction. A float counts as the decimal that it prints as."""
    if isinstance(value, numbers.Rational):
        number = int_if_whole(Fraction(int(value.numerator), int(value.denominator)))
        if max(abs(number.numerator), number.denominator).bit_length() > MAX_INTEGER_BITS:
            raise too_many_digits()
        return number
    if not Decimal(str(value)).is_finite():
        raise fail("bad-value", f"{value} is not a number that can be used")
    return parse_number(str(value))


def is_series(value: object) -> bool:
    return hasattr(value, "iloc") and not is_frame(value)


def is_frame(value: object) -> bool:
    return hasattr(value, "itertuples") and hasattr(value, "columns")


def has_labels(series: Any) -> bool:
    """Say whether a series has labels other than the numbers from 0 that rows have by default."""
    return series.index.dtype.kind not in "iu" or series.index.tolist() != list(range(len(series)))


def _dtype_kind(value: object) -> str:
    """Return NumPy's letter for the type of the items, such as `f` for floats, or an empty text."""
    return getattr(getattr(value, "dtype", None), "kind", "")


def as_plain_python(value: Any) -> Any:
    """Return an array, a series or one of NumPy's scalars as plain Python, whatever its precision or unit of time."""
    if is_columnar_column(value):
        return _in_order_of(ordered_categories(value), plain_values(value))
    kind = _dtype_kind(value)
    dtype: Any = getattr(value, "dtype", None)
    if hasattr(dtype, "fill_value"):  # of a sparse column
        return as_plain_python(value.to_numpy())
    if getattr(dtype, "ordered", False):
        return _in_order_of(dtype.categories, value.tolist())
    if kind == "f" and dtype.itemsize != 8:  # `tolist` would change the decimal that each prints as
        if not getattr(value, "ndim", 0):
            return Decimal(str(value))
        array = value.to_numpy() if hasattr(value, "to_numpy") else value.view(_plain_array_type(value))
        return list(map(_native_if_known, array))
    if kind in ("M", "m") and not hasattr(value, "to_numpy"):  # `tolist` would turn nanoseconds into integers
        return (value if dtype == "M8[D]" else value.astype(f"{kind}8[us]")).tolist()
    if names := getattr(dtype, "names", None):  # a structured array, or one record of it
        if not value.ndim:
            return {name: value[name] for name in names}
        return [dict(zip(names, row)) for row in zip(*(as_plain_python(value[name]) for name in names))]
    return value.tolist()


def _in_order_of(categories: Iterable[Any] | None, values: list[Any]) -> list[Any]:
    """Return the values of an ordered categorical of texts as texts that know their order, and others as they are."""
    if categories is None or not all(isinstance(each, str) for each in categories):
        return values
    ranked = {each: RankedText(unicodedata.normalize("NFC", each)) for each in categories}
    order = {str(text): at for at, text in enumerate(ranked.values())}
    for text in ranked.values():
        text.order = order
    return [ranked.get(each) for each in values]


def _plain_array_type(array: object) -> type:
    """Return `numpy.ndarray`, given any array. The rows of a `numpy.matrix` would be matrices again."""
    return type(array).__mro__[-2]


def _native_if_known(item: object) -> object:
    return as_plain_python(item) if hasattr(item, "tolist") else item


def _is_missing(value: object) -> bool:
    """Say whether a value is None, NaN, or one of pandas' marks for a missing value."""
    if isinstance(value, float | Decimal):
        return value.is_nan() if isinstance(value, Decimal) else value != value
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def from_python(value: Any, source_name: str, depth: int = 0) -> Value:
    """Return any value of Python's as a value of the language, or refuse it.

    A missing value becomes an empty cell, a date or a time becomes its text, and a frame becomes a list of maps.
    """
    if depth > MAX_NESTING:
        raise too_deep()
    if isinstance(value, Enum):
        return from_python(value.value, source_name, depth + 1)
    if isinstance(value, bool | range | RankedText) or (type(value) is int and value.bit_length() < 64):
        return value
    if isinstance(value, str):
        return unicodedata.normalize("NFC", str.__str__(value)[:])  # a plain `str`, even of a subclass
    if isinstance(calendar := getattr(value, "_calendar", None), Calendar):  # of a `twodsl.Calendar`
        return calendar
    if _is_missing(value):
        from twodsl.readers.tables.cells import blank

        return blank(source_name, None, None)
    if hasattr(value, "total_seconds"):
        return Duration.of(int_if_whole(Fraction(value.microseconds, 10**6) + value.seconds + 86_400 * value.days))
    if hasattr(value, "isoformat"):
        return str(value).removesuffix(" 00:00:00")
    if is_frame(value) or is_columnar_table(value):
        columns = _columns_of(value, None, source_name)
        return [dict(zip(columns, row)) for row in zip(*columns.values())]
    if is_series(value) and value.index.dtype.kind not in "iu":
        return series_as_map(value, source_name)
    if hasattr(value, "tolist") or is_columnar_column(value):
        return from_python(as_plain_python(value), source_name, depth + 1)
    if isinstance(value, numbers.Real | Decimal):
        return exact_number(value)
    return _collection(value, source_name, depth + 1)


def _collection(value: Any, source_name: str, depth: int) -> Value:
    """Convert a collection with all its items. A named tuple or a dataclass becomes a map."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "__dataclass_fields__"):
        value = {name: getattr(value, name) for name in value.__dataclass_fields__}
    try:
        if isinstance(value, Mapping) and not isinstance(value, Set):
            return {from_python(k, source_name, depth): from_python(v, source_name, depth) for k, v in value.items()}
        if isinstance(value, bytes) or not isinstance(value, Iterable):
            raise fail("bad-value", f"a {type(value).__name__} cannot be used as data")
        items = [from_python(item, source_name, depth) for item in in_repeatable_order(value)]
        if isinstance(value, set | frozenset):
            return OrderedSet(items)
        return tuple(items) if isinstance(value, tuple) else items
    except TypeError as problem:
        if "hashable" not in str(problem):
            raise
        raise fail(
            "bad-value", f"{source_name} has a key or a member that is not a number, a text or a tuple"
        ) from None


def _values_of(column: object, source_name: str) -> list[Value]:
    """Return the values of a series or of its index, without labels."""
    return cast("list[Value]", from_python(as_plain_python(column), source_name))


def series_as_map(series: Any, source_name: str) -> dict[Value, Value]:
    """Return a map from the labels of a series to its values."""
    labels, values = _values_of(series.index, source_name), _values_of(series, source_name)
    if len(set(labels)) < len(labels):
        repeated = series.index[series.index.duplicated()][0]
        help = "to go by position, pass `.tolist()`"
        raise fail("bad-table", f"{source_name} has the label {repeated!r} twice", help=help)
    return dict(zip(labels, values))


def _named_series(frame: Any) -> list[tuple[Any, Any]]:
    """Return the columns of a frame with their names. A named index is a column too."""
    named = [(name, frame.index.get_level_values(at)) for at, name in enumerate(frame.index.names) if name is not None]
    own = [(name, frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    taken = {folded_heading(str(name)) for name, _ in own}
    return [(name, index) for name, index in named if folded_heading(str(name)) not in taken] + own


def _columns_of(frame: Any, titles: Set[str] | None, source_name: str) -> dict[Value, list[Value]]:
    """Return the columns of a frame, or of a table of Polars or Arrow, by name.

    If folded `titles` are given, only those columns are converted, and the others are filled with zeros.
    """
    columns: dict[Value, list[Value]] = {}
    for name, column in _named_series(frame) if is_frame(frame) else named_columns(frame):
        is_wanted = titles is None or folded_heading(str(name)) in titles
        if is_wanted and str(name) in columns:
            raise fail("bad-table", f"{source_name} has two columns called `{name}`", help="rename one of them")
        columns[str(name)] = _values_of(column, source_name) if is_wanted else [0] * len(frame)
    return columns


def records_from_python(value: Any, headings: Sequence[Heading], source_name: str) -> Value:
    """Return a value as the rows or the columns that `table_from_records` takes."""
    if is_frame(value) or is_columnar_table(value):
        return dict(_columns_of(value, {folded_heading(heading.title) for heading in headings}, source_name))
    if is_series(value):
        values = _values_of(value, source_name)
        is_of_pairs = len(headings) == 2 and not any(isinstance(each, tuple | list | dict) for each in values)
        return list(zip(_values_of(value.index, source_name), values)) if is_of_pairs else values
    if isinstance(value, Mapping) and not isinstance(value, Set):
        columns = [each for each in value.values() if is_series(each)]
        if any(not each.index.equals(columns[0].index) for each in columns):
            raise fail(
                "bad-table", f"the columns of {source_name} have different labels", help="put them in one data frame"
            )
        return from_python(
            {name: as_plain_python(each) if is_series(each) else each for name, each in value.items()}, source_name
        )
    is_array = hasattr(value, "tolist") or is_columnar_column(value)
    if is_array or not isinstance(value, Iterable) or isinstance(value, Set | bytes):
        return from_python(value, source_name)
    return [from_python(_without_label(row), source_name) for row in value]


def _without_label(row: object) -> object:
    """Return the series of a pair that `iterrows()` gives, and any other row as it is."""
    return row[1] if type(row) is tuple and len(row) == 2 and is_series(row[1]) else row


def param_from_python(value: Any, default: Value, source_name: str) -> Value:
    """Convert the value that is given for a `param`.

    A series becomes a map by its labels if the model's own `default` is a map. Otherwise it becomes a list of its
    values if its labels are whole numbers, or if it holds no numbers or truth values and `default` is not empty. Any
    other series becomes a map.
    """
    if not is_series(value):
        return from_python(value, source_name)
    if isinstance(default, dict) or value.index.dtype.kind not in "iu":
        is_of_names = not isinstance(default, dict) and default and _dtype_kind(value) not in "iufb"
        return from_python(as_plain_python(value), source_name) if is_of_names else series_as_map(value, source_name)
    if has_labels(value) and _dtype_kind(value) in "iufb" and sorted(value.index) == list(range(len(value))):
        help = "pass `.sort_index()` to go by its labels, or `.tolist()` to go by position"
        raise fail("bad-value", f"the labels of {source_name} disagree with its positions", help=help)
    return from_python(as_plain_python(value), source_name)


def in_repeatable_order(items: Iterable[Any]) -> Iterable[Any]:
    """Return a set's items sorted, since their order changes with the hash seed, and any other items as they are."""
    if not isinstance(items, set | frozenset):
        return items
    return sorted(
        items,
        key=lambda item: [(0, p) if isinstance(p, numbers.Real) else (1, str(p)) for p in index_parts(item)],
    )
