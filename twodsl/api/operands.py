"""Turns Python's values into operands and indices.

NumPy and pandas objects are recognised by their attributes, so that neither library has to be imported.
"""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any

from twodsl.base.errors import fail
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, column_of, packed_numbers
from twodsl.data.times import Timed
from twodsl.data.values import RankedText, Value
from twodsl.readers.python_values import as_plain_python, exact_number, from_python, in_repeatable_order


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


def column(values: Any) -> tuple[Operand, int]:
    """Return a batch of Python values as a column, and its size."""
    if type(values) is range and max(map(abs, (values.start, values.stop, values.step))) < vectors.SAFE_MAGNITUDE:
        return Numbers(vectors.counting(len(values), values.start, values.step)), len(values)
    if type(values) is list and set(map(type, values)) == {int} and (numbers := packed_numbers(values)):
        return numbers, len(values)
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
    return _constants(in_repeatable_order(values))


def common_batch_size(sizes: Iterable[int | None]) -> int | None:
    """Return the size that some batches share, and refuse unequal ones. None stands for what is not a batch."""
    distinct = list(dict.fromkeys(size for size in sizes if size is not None))
    if len(distinct) > 1:
        raise fail("type", f"these batches differ in length: {distinct[0]:,} and {distinct[1]:,}")
    return distinct[0] if distinct else None
