"""Turns one of Python's values into a constant that can be a leaf of a shape, quickly if its type has been met."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from enum import Enum
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, TypeAlias, cast

from twodsl.api.containment import check_bare_truth
from twodsl.api.operands import constant
from twodsl.base.errors import TwodslError
from twodsl.data.values import Number, Value
from twodsl.expressions.term_shapes import LARGEST_NUMBER, NUMBER, SHAPELESS, TEXT, TermShape, shape_of_constant

Leaf: TypeAlias = tuple[TermShape, Value]


def leaf_of(value: object) -> Leaf:
    """Return a value's shape, and the constant that it stands for. The shape is `SHAPELESS` if it cannot be a leaf."""
    if type(value) is int:
        return NUMBER if abs(value) < LARGEST_NUMBER else SHAPELESS, value
    kind: type = type(value)
    return _reader_for(kind)(value)


def modest_number(value: object) -> Number | None:
    """Return the number that a value stands for, or None unless it is one that can be a leaf."""
    shape, number = leaf_of(value)
    return cast("Number", number) if shape is NUMBER else None


@lru_cache(maxsize=256)
def _reader_for(kind: type) -> Callable[[Any], Leaf]:
    if kind is bool:
        return _truth
    if kind is str:
        return _text
    if kind.__name__ in ("timedelta64", "datetime64"):  # equal ones may differ in their units
        return _converted
    if issubclass(kind, Integral):
        return _integer
    if issubclass(kind, float | Enum) or kind.__name__ in ("float32", "timedelta", "Timedelta", "date"):
        return _remembered
    is_scalar = (
        issubclass(kind, str | Real | Decimal) or hasattr(kind, "isoformat") or kind.__name__ in ("bool", "bool_")
    )
    return _converted if is_scalar else _shapeless


def _as_it_is(value: Value) -> Leaf:
    return shape_of_constant(value), value


def _text(value: str) -> Leaf:
    return TEXT, value


def _truth(value: bool) -> Leaf:
    check_bare_truth(value)
    return _as_it_is(value)


def _integer(value: Integral) -> Leaf:
    return leaf_of(int(value))


def _shapeless(_: object) -> Leaf:
    return SHAPELESS, False


def _converted(value: object) -> Leaf:
    try:
        return _as_it_is(constant(value))
    except TwodslError:  # it is raised again, with its place, when the term is built
        return _shapeless(value)


_remembered = lru_cache(maxsize=1 << 12, typed=True)(_converted)
