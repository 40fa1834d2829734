"""Turns Python's values into operands and indices.

NumPy and pandas objects are recognised by their attributes, so that neither library has to be imported.
"""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import fail
from twodsl.data import vectors
from twodsl.data.columns import (
    Numbers,
    Operand,
    TextPool,
    Texts,
    Truths,
    Tuples,
    column_of,
    packed_numbers,
    pick,
    rows_of,
    types_of,
)
from twodsl.data.times import Timed
from twodsl.data.values import RankedText, Value
from twodsl.readers.python_values import as_plain_python, exact_number, from_python, in_repeatable_order

_EXACT_DIGITS = {4: 6, 8: 15}  # by a float's size in bytes: a decimal of so many digits prints as itself


def constant(value: object) -> Value:
    """Return one Python value as a value of the language, or refuse it. A list becomes a tuple."""
    if type(value) is str or type(value) is bool or (type(value) is int and value.bit_length() < 64):
        return value
    if type(value) is Timed:  # one of a family's keys
        return value
    if isinstance(value, Enum):
        return constant(value.value)
    if isinstance(value, str):
        return value if isinstance(value, RankedText) else str.__str__(value)[:]  # a plain `str`, from a subclass
    if isinstance(value, tuple | list):
        return tuple(map(constant, value))
    if hasattr(value, "tolist"):
        return constant(as_plain_python(value))
    if hasattr(value, "total_seconds") and value == value:  # pandas' NaT is not equal to itself
        return from_python(value, "")
    if hasattr(value, "isoformat") and value == value:
        from twodsl.readers.times import time_from_python

        return time_from_python(value)
    if hasattr(value, "_calendar"):  # a `twodsl.Calendar`
        return from_python(value, "")
    if not isinstance(value, Real | Decimal):
        help = "use a number, a text, a date, a time or a tuple of them"
        raise fail("type", f"{value!r:.60} cannot be used in a model", help=help)
    return exact_number(value)


def is_batch(value: object) -> bool:
    """Say whether a value stands for one operand on each row: a list, a range, an array or a pandas column."""
    return isinstance(value, list | range) or (hasattr(value, "tolist") and getattr(value, "ndim", 1) > 0)


def _constants(values: Any) -> list[Value]:
    items = list(as_plain_python(values) if hasattr(values, "tolist") else values)
    types = set(map(type, items))
    is_plain = types <= {str} or (types == {int} and max(max(items), -min(items)).bit_length() < 64)
    return items if is_plain else list(map(constant, items))


def _packed(values: Any) -> Operand | None:
    """Return an array, a pandas column or a pandas index as a packed column, or None if it does not suit one."""
    if hasattr(values, "levels"):
        return _packed_levels(values)
    dtype = getattr(values, "dtype", None)
    is_numpy_type = hasattr(dtype, "isnative")  # those of pandas may have missing values
    if dtype is None or not is_numpy_type or values.ndim != 1 or not len(values):
        return None
    array = values.to_numpy() if hasattr(values, "to_numpy") else values
    if type(array).__name__ != "ndarray":  # such as a masked array
        return None
    if dtype.kind == "b":
        return Truths(_longs_of(array))
    if dtype.kind in "iu":
        numbers = Numbers(_longs_of(array))
        has_wrapped = dtype.kind == "u" and vectors.extent(numbers.data)[0] < 0
        return None if has_wrapped or numbers.magnitude >= vectors.SAFE_MAGNITUDE else numbers
    return _packed_decimals(array) if dtype.kind == "f" and dtype.itemsize in _EXACT_DIGITS else None


def _longs_of(array: Any) -> Longs:
    return longs(array.astype("int64").tobytes())


def _packed_decimals(array: Any) -> Operand:
    """Return floats as the decimals that they print as, and convert each distinct one only once."""
    digits, wide = _EXACT_DIGITS[array.dtype.itemsize], array.astype("float64")
    largest = float(abs(wide).max())
    for scale in (10**places for places in range(digits + 1)):
        if not largest * scale < 10**digits:  # also if some float is not a number
            break
        wholes = (wide * scale).round()
        if ((wholes / scale).astype(array.dtype) == array).all():
            return Numbers(_longs_of(wholes), scale)
    numbers, count = vectors.numbered([_longs_of(wide.view("int64"))])
    return pick(column_of(_constants(array[vectors.first_rows(numbers, count)])), numbers)


def _packed_levels(index: Any) -> Tuples | None:
    """Return a pandas MultiIndex with a column for each level, or None if it is empty or has a missing value."""
    if not len(index) or any(codes.min() < 0 for codes in index.codes):
        return None
    parts: list[Operand] = []
    for level, codes in zip(index.levels, index.codes):
        numbers, count = vectors.numbered([_longs_of(codes)])  # a level may hold far more values than are used
        used, _ = column(level[codes[vectors.first_rows(numbers, count)]])
        if types_of(used) == {str}:
            parts.append(Texts(numbers, TextPool(cast("list[str]", rows_of(used, count)))))
        else:
            parts.append(pick(used, numbers))
    return Tuples(parts, len(index))


def column(values: Any) -> tuple[Operand, int]:
    """Return a batch of Python values as a column, and its size."""
    if type(values) is range and max(map(abs, (values.start, values.stop, values.step))) < vectors.SAFE_MAGNITUDE:
        return Numbers(vectors.counting(len(values), values.start, values.step)), len(values)
    if type(values) is list and set(map(type, values)) == {int} and (numbers := packed_numbers(values)):
        return numbers, len(values)
    if (packed := _packed(values)) is not None:
        return packed, len(values)
    items = _constants(values)
    return column_of(items), len(items)


def collection(values: Any, role: str) -> range | list[Value]:
    """Return the values of a collection in a fixed order. `role` names the argument in an error."""
    if isinstance(values, range):
        return values
    if getattr(values, "categories", None) is not None and not isinstance(values, Iterable):
        values = values.categories  # of a categorical's type
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or hasattr(values, "columns"):
        raise fail("type", f"{role} takes a collection, not {values!r:.60}", help="use a list or a range")
    if hasattr(values, "levels") and (packed := _packed_levels(values)) is not None:
        return packed.values()
    return _constants(in_repeatable_order(values))
