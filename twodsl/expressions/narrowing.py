"""Tests what a list or a column holds, in ways that also tell the type checker."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeGuard, TypeVar, cast

from twodsl.data.columns import Operand, rows_of, types_of
from twodsl.data.values import NUMBER_TYPES, Number

T = TypeVar("T")


def rows_of_type(operand: Operand, kind: type[T], size: int) -> list[T] | None:
    """Return the value on each row if all have exactly this type, and otherwise None."""
    return cast("list[T]", rows_of(operand, size)) if types_of(operand) == {kind} else None


def are_numbers(values: Sequence[object]) -> TypeGuard[Sequence[Number]]:
    return set(map(type, values)) <= NUMBER_TYPES


def has_no_fraction(numbers: Sequence[Number]) -> TypeGuard[Sequence[int]]:
    return Fraction not in map(type, numbers)


def has_no_none(positions: list[int | None]) -> TypeGuard[list[int]]:
    return None not in positions
