"""Builds ranges, tuples, lists, sets and maps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import cast

from twodsl.base.buffers import Longs
from twodsl.base.errors import fail
from twodsl.compiler.running.lookups import unhashable
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Lists,
    Numbers,
    Operand,
    PackedList,
    Ranges,
    Rows,
    Tuples,
    as_wholes,
    common_size,
    interleaved,
    is_symbolic,
    per_row,
    types_of,
)
from twodsl.data.values import OrderedSet, Value, is_number
from twodsl.data.wording import written
from twodsl.expressions.arithmetic import not_a_number
from twodsl.expressions.families import PLAIN_PARTS
from twodsl.expressions.terms import Term
from twodsl.syntax.tree import Brackets


def whole_number(end: Value) -> int:
    if isinstance(end, Term):
        raise fail("type", "the end of a range cannot depend on a variable", help="compare with `<=` instead")
    if not is_number(end):
        raise not_a_number(end)
    if end.denominator != 1:
        raise fail("type", f"a range has whole numbers at its ends, not {written(end)}", help="divide with `//`")
    return int(end)


def inclusive_range(first: Operand, last: Operand) -> Operand:
    size = common_size((first, last))
    if size and (starts := as_wholes(first, size)) and (lasts := as_wholes(last, size)):
        return Ranges(starts, vectors.add(lasts, 1))
    return per_row(lambda start, end: range(whole_number(start), whole_number(end) + 1), (first, last))


def built(brackets: Brackets, items: Iterable[Value]) -> Value:
    if brackets in ("tuple", "list"):
        return tuple(items) if brackets == "tuple" else list(items)
    try:
        return OrderedSet(items) if brackets == "set" else dict(cast("Iterable[tuple[Value, Value]]", items))
    except TypeError:
        raise unhashable() from None


def display(brackets: Brackets, items: Sequence[Operand]) -> Operand:
    size = common_size(items)
    if size is None:
        return built(brackets, cast("Sequence[Value]", items))
    if brackets == "tuple":
        return Tuples(items, size)
    return from_runs(brackets, interleaved(items, size), vectors.counting(size, len(items), len(items)))


def from_runs(brackets: Brackets, items: Operand, ends: Longs) -> Operand:
    """A collection for each row."""
    lists = Lists(items, vectors.starts_of(ends), ends)
    if brackets == "set" and (isinstance(items, Numbers) or types_of(items) <= PLAIN_PARTS):
        return Lists(items, lists.starts, ends, is_set=True)
    return lists if brackets == "list" else per_row(lambda each: built(brackets, each), [lists])


def nested_size(operand: Operand, rows: int, known: dict[int, int]) -> int:
    """The number of items at all depths. Shared parts can make that vast for a value that takes little room."""
    if type(operand) is Tuples:
        return sum(nested_size(part, rows, known) for part in operand.parts)
    if isinstance(operand, Column):
        is_flat = isinstance(operand, Numbers | Rows) or is_symbolic(operand) or operand.types <= PLAIN_PARTS
        return rows if is_flat else sum(nested_size(value, 1, known) for value in operand.values())
    if isinstance(operand, PackedList):
        return rows * nested_size(operand.items, len(operand), known)
    if not isinstance(operand, list | tuple | dict | OrderedSet):
        return rows
    if id(operand) not in known:
        items = operand.values() if isinstance(operand, dict) else operand
        is_flat = set(map(type, items)) <= PLAIN_PARTS
        known[id(operand)] = len(operand) if is_flat else sum(nested_size(item, 1, known) for item in items)
    return rows * known[id(operand)]
