"""Builds ranges, slices, tuples, lists, sets and maps. A *display* is a collection written out, such as `[a, b]`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import lcm
from typing import cast

from twodsl.base.buffers import Longs
from twodsl.base.errors import fail
from twodsl.base.limits import Limits
from twodsl.compiler.grounding.spans import Packer
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Lists,
    Numbers,
    Operand,
    PackedList,
    Ranges,
    Rows,
    Texts,
    TimedRanges,
    Times,
    Tuples,
    as_wholes,
    common_size,
    interleaved,
    is_symbolic,
    on_row,
    per_row,
    rows_of,
    types_of,
)
from twodsl.data.positions import PackedMap
from twodsl.data.tables import Table, TableColumn
from twodsl.data.times import Timed, TimedRange
from twodsl.data.values import Number, OrderedSet, Value, int_if_whole, is_number
from twodsl.data.vectors import SAFE_MAGNITUDE
from twodsl.data.wording import kind_of, written
from twodsl.expressions.families import PLAIN_PARTS
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.arithmetic import not_a_number
from twodsl.expressions.operators.items import unhashable
from twodsl.expressions.operators.timing import is_timed
from twodsl.expressions.terms import Term
from twodsl.syntax.tree import Brackets


def range_end(end: Value) -> int:
    """Return the end of a range as an integer, or raise an error that says why it is not one."""
    if isinstance(end, Term):
        raise fail("type", "the end of a range cannot depend on a variable", help="compare with `<=` instead")
    if not is_number(end):
        raise not_a_number(end)
    if end.denominator != 1:
        raise fail("type", f"a range has whole numbers at its ends, not {written(end)}", help="divide with `//`")
    return int(end)


def inclusive_range(first: Operand, last: Operand) -> Operand:
    """Return the range `first..last`, or a column of ranges if an end differs between rows."""
    size = common_size((first, last))
    if size and (starts := as_wholes(first, size)) and (lasts := as_wholes(last, size)):
        return Ranges(starts, vectors.add(lasts, 1))
    if size and isinstance(first, Timed | Times) and isinstance(last, Timed | Times):
        starts, lasts = (
            as_wholes(end.number if isinstance(end, Timed) else end.numbers, size) for end in (first, last)
        )
        if starts and lasts and first.unit.kind == last.unit.kind:
            return TimedRanges(Ranges(starts, vectors.add(lasts, 1)), first.unit)
    return per_row(_stepless_range, (first, last))


def _stepless_range(first: Value, last: Value) -> Value:
    if is_timed(first) or is_timed(last):
        return _timed_range(first, last, None)
    return range(range_end(first), range_end(last) + 1)


def _timed_range(first: Value, last: Value, step: Value | None) -> Value:
    """Return a range of dates or times. It is shown with the UTC offset of its start."""
    if type(first) is not Timed or type(last) is not Timed or first.unit.kind != last.unit.kind:
        if not any(isinstance(end, Term) for end in (first, last)):
            apply("<=", (first, last))  # raises an error that says how their kinds differ
        raise fail("type", "the ends of a range are two dates or two times, and cannot depend on a variable")
    if step is None:
        return TimedRange.between(first, last)
    if type(step) not in (int, Fraction):
        step = on_row(apply("-", (apply("+", (first, step)), first)), 0)
    if not is_number(step):
        raise not_a_number(step)
    return TimedRange.between(first, last, _checked_step(step))


def _checked_step(step: Number) -> Number:
    if not step:
        raise fail("bad-value", "the step of a range cannot be 0")
    return step


def stepped_range(first: Value, last: Value, step: Value, limits: Limits) -> Value:
    """Return `first..last by step`. It is a list, and not a range, if the start or the step is a fraction."""
    if is_timed(first) or is_timed(last):
        return _timed_range(first, last, step)
    if type(first) is int and type(last) is int and type(step) is int and step > 0:
        return range(first, first + max(0, (last - first) // step + 1) * step, step)
    parts = first, last, step
    has_fraction = any(is_number(each) and each.denominator != 1 for each in parts)
    if not has_fraction or not all(map(is_number, parts)):  # `range_end` refuses what is not a number
        first, last, step = range_end(first), range_end(last), range_end(step)
    assert is_number(first) and is_number(last) and is_number(step)
    count = max(0, (last - first) // _checked_step(step) + 1)
    if isinstance(first, int) and isinstance(step, int):
        return range(first, first + count * step, step)
    limits.check("values in a domain", count)  # fractions are too slow to allow as many as a list may have
    scale = lcm(first.denominator, step.denominator)
    if count > 1 and (max(first, -first) + count * step + 1) * scale < SAFE_MAGNITUDE:
        return PackedList(Numbers(vectors.counting(count, int(first * scale), int(step * scale)), scale), count)
    return [int_if_whole(first + at * step) for at in range(count)]


def sliced(target: Operand, ends: Sequence[Operand | None], packer: Packer) -> Operand:
    """Return a slice of the target. `ends` has the start, the stop and the step, with None for one that is left out."""
    given = [end for end in ends if end is not None]
    size = common_size([target, *given])
    if size and ends[2] is None and all(kind in (list, PackedList, Table, TableColumn) for kind in types_of(target)):
        # Without a step, a slice of a list is a shorter span of the same pool.
        spans = packer.spans(target, size)
        starts = vectors.zeros(size) if ends[0] is None else as_wholes(ends[0], size)
        stops = spans.lengths if ends[1] is None else as_wholes(ends[1], size)
        if starts and stops and isinstance(spans.pool, PackedList):
            starts = vectors.add(_clipped(starts, spans.lengths), spans.starts)
            stops = vectors.add(_clipped(stops, spans.lengths), spans.starts)
            return Lists(spans.pool.items, starts, vectors.greatest(starts, stops))

    def of_one_row(collection: Value, *numbers: Value) -> Value:
        known = iter(numbers)
        start, stop, step = (None if end is None else _position(next(known)) for end in ends)
        if not isinstance(collection, Sequence):
            raise fail("type", f"{kind_of(collection)} cannot be sliced")
        if step == 0:
            raise fail("bad-value", "the step of a slice cannot be 0")
        return collection[start:stop:step]

    return per_row(of_one_row, [target, *given])


def _clipped(positions: Longs, lengths: Longs) -> Longs:
    """Return the ends of slices within 0..length. As in Python, a negative one counts from the end."""
    from_start = vectors.add(positions, vectors.multiply(vectors.below(positions, 0), lengths))
    return vectors.least(vectors.greatest(from_start, 0), lengths)


def _position(value: Value) -> int:
    if not is_number(value) or value.denominator != 1:
        raise fail("type", f"a position is one whole number, not {kind_of(value)}")
    return int(value)


def collection_of(brackets: Brackets, items: Iterable[Value]) -> Value:
    """Return one collection of the kind that the brackets say. The items of a map are pairs of a key and a value."""
    if brackets in ("tuple", "list"):
        return tuple(items) if brackets == "tuple" else list(items)
    try:
        return OrderedSet(items) if brackets == "set" else dict(cast("Iterable[tuple[Value, Value]]", items))
    except TypeError:
        raise unhashable() from None


def collection_of_rows(brackets: Brackets, items: Operand, size: int) -> Value:
    """Return what `collection_of` does for the rows of an operand. A map keeps its values packed if they are."""
    if brackets == "map" and type(items) is Tuples:
        keys, values = items.parts
        if isinstance(values, Numbers | Times | Texts | Rows):
            try:
                return PackedMap(rows_of(keys, size), values)
            except TypeError:
                raise unhashable() from None
    return collection_of(brackets, rows_of(items, size))


def display(brackets: Brackets, items: Sequence[Operand]) -> Operand:
    """Return the collection of these items, or a column of collections if an item differs between rows."""
    size = common_size(items)
    if size is None:
        return collection_of(brackets, cast("Sequence[Value]", items))
    if brackets == "tuple":
        return Tuples(items, size)
    return from_segments(brackets, interleaved(items, size), vectors.counting(size, len(items), len(items)))


def from_segments(brackets: Brackets, items: Operand, ends: Longs) -> Operand:
    """Return a collection for each row, made of that row's segment of `items`. `ends` says where each one ends."""
    lists = Lists(items, vectors.starts_of(ends), ends)
    if brackets == "set" and (isinstance(items, Numbers) or types_of(items) <= {*PLAIN_PARTS, Timed}):
        return Lists(items, lists.starts, ends, is_set=True)
    return lists if brackets == "list" else per_row(lambda each: collection_of(brackets, each), [lists])


def nested_size(operand: Operand, rows: int, known: dict[int, int]) -> int:
    """Count the items at all depths, over all rows.

    A part counts each time that it occurs, as `a` does in `[a, a]`, so a value that takes little memory can have a vast
    count. `known` remembers the count of each part by its `id`.
    """
    if type(operand) is Tuples:
        return sum(nested_size(part, rows, known) for part in operand.parts)
    if isinstance(operand, Column):
        is_flat = isinstance(operand, Numbers | Times | Rows) or is_symbolic(operand) or operand.types <= PLAIN_PARTS
        return rows if is_flat else sum(nested_size(value, 1, known) for value in operand.values())
    if isinstance(operand, PackedList):
        return rows * nested_size(operand.items, len(operand), known)
    if type(operand) is PackedMap:
        return rows * len(operand)
    if not isinstance(operand, list | tuple | dict | OrderedSet):
        return rows
    if id(operand) not in known:
        items = operand.values() if isinstance(operand, dict) else operand
        is_flat = set(map(type, items)) <= PLAIN_PARTS
        known[id(operand)] = len(operand) if is_flat else sum(nested_size(item, 1, known) for item in items)
    return rows * known[id(operand)]
