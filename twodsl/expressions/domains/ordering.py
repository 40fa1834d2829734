"""Puts the items of collections in the order, and the form, that their domains have."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from operator import attrgetter, methodcaller
from typing import Literal, TypeAlias, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import fail
from twodsl.data import vectors
from twodsl.data.columns import Lists, Numbers, Objects, Operand, Ranges, Times, as_wholes, rows_of
from twodsl.data.times import Timed, Unit
from twodsl.data.values import (
    NUMBER_TYPES,
    Blank,
    Key,
    Number,
    RankedText,
    Value,
    int_if_whole,
    is_number,
    length,
)
from twodsl.data.vectors import SAFE_MAGNITUDE
from twodsl.data.wording import kind_of
from twodsl.expressions.narrowing import are_numbers, has_no_fraction

Kind: TypeAlias = Literal["truth", "number", "named"]  # named values are texts, tuples, or a mixture of kinds

_RATIO = methodcaller("as_integer_ratio")


def plain_value(value: Value, role: str) -> Key:
    """Return a number, a text, a time or a tuple of them, without what a data file attached to it.

    Anything else is refused as unfit for its `role`, such as "an index".
    """
    if isinstance(value, Blank):
        raise value.misused(role)
    if isinstance(value, str):
        return str(value)
    if type(value) is Timed and value.unit.weight == 1:
        return value
    if isinstance(value, tuple):
        return tuple(plain_value(part, role) for part in value)
    if not is_number(value) or type(value) is bool:
        raise fail("type", f"{kind_of(value)} cannot be {role}", help="use a number, a text or a tuple of them")
    return int_if_whole(value)


def sorted_numbers(lists: Lists) -> tuple[Numbers, Longs] | None:
    """Return the distinct numbers of each row's list in order, and where each row's segment ends.

    Return None if the lists hold anything but packed numbers.
    """
    items, ends = lists.segments()
    if (wholes := as_wholes(items, ends[-1])) is not None:
        items = Numbers(wholes)
    if type(items) is not Numbers:
        return None
    ascending, ends = vectors.sorted_segments(items.data, ends)
    return Numbers(ascending, items.scale), ends


def numbers_of_times(values: Sequence[Key]) -> tuple[Sequence[Number], Unit]:
    """Return the numbers of some dates or times in order, and their unit.

    They are a range if they are whole and evenly spaced. A pair counts as evenly spaced only if it is consecutive.
    """
    times = [each for each in values if type(each) is Timed]
    if odd := [each for each in values if type(each) is not Timed or each.unit.kind != times[0].unit.kind]:
        raise fail("type", f"a variable cannot have both {kind_of(times[0])} and {kind_of(odd[0])} as values")
    numbers, unit = sorted(each.number for each in times), min(times).unit
    first, last = numbers[0], numbers[-1]
    step, *other_steps = {b - a for a, b in pairwise(numbers)} or {1}
    is_even = not other_steps and (step == 1 or len(numbers) > 2)
    if is_even and type(first) is int and type(last) is int and type(step) is int:
        return range(first, last + 1, step), unit
    return tuple(numbers), unit


def as_ranges(ranges: list[range]) -> Operand:
    """Return a column of ranges, which is packed if they all step by 1 and fit."""
    starts, stops = (list(map(attrgetter(end), ranges)) for end in ("start", "stop"))
    if set(map(attrgetter("step"), ranges)) != {1} or max(-min(starts), max(stops)) >= SAFE_MAGNITUDE:
        return Objects(cast("list[Value]", ranges), frozenset([range]))
    return Ranges(longs(starts), longs(stops))


def numbers_of_time_pairs(lists: Lists) -> tuple[Lists, Unit] | None:
    """Return lists of times as lists of numbers, with their unit; or None unless all are pairs in one unit.

    A longer list is left alone, since it may be evenly spaced, and so a lazily encoded range.
    """
    times = lists.items
    if type(times) is not Times or times.unit.weight != 1:
        return None
    if vectors.extent(vectors.subtract(lists.stops, lists.starts)) != (2, 2):
        return None
    return Lists(times.numbers, lists.starts, lists.stops), times.unit


def texts_of(lists: Lists) -> list[tuple[Key, ...]] | None:
    """Return the distinct texts of each row's list, or None if some list is empty, and so is of no kind."""
    items, ends = lists.segments()
    flat = cast("list[Key]", rows_of(items, ends[-1]))
    segments = map(flat.__getitem__, map(slice, vectors.starts_of(ends), ends))
    texts = list(map(tuple, map(dict.fromkeys, segments)))
    return texts if all(texts) else None


def interning_key(values: Sequence[Key]) -> object:
    """Return a key that equal domains share. It avoids ranges and fractions, which are slow to hash."""
    if type(values) is range and (values.step == 1 or length(values) < 2):
        start = values.start if values else 0
        return start, length(values), None
    if type(values) is tuple and Fraction in (types := set(map(type, values))) and types <= NUMBER_TYPES:
        return None, *map(_RATIO, values)
    return values


def range_or_tuple(ascending: Sequence[int]) -> Sequence[int]:
    """Return distinct, ascending whole numbers as a range if they are consecutive, and otherwise as a tuple."""
    if not ascending or ascending[-1] - ascending[0] != len(ascending) - 1:
        return tuple(ascending)
    return range(ascending[0], ascending[-1] + 1)


def in_order(collection: Iterable[Value]) -> tuple[Kind, Sequence[Key]]:
    """Return the kind of a collection's items, and the distinct ones in order.

    Numbers and truth values ascend. Named values keep the order given, unless they are of an ordered categorical.
    """
    if isinstance(collection, range):
        return "number", collection if collection.step > 0 else collection[::-1]
    given = list(collection)
    types = set(map(type, given))
    if types == {bool}:
        return "truth", tuple(truth for truth in (False, True) if truth in given)
    values = cast("list[Key]", given) if types <= {int, str} else [plain_value(v, "a variable's value") for v in given]
    if are_numbers(values):
        numbers = sorted(set(values))
        return "number", range_or_tuple(numbers) if has_no_fraction(numbers) else tuple(numbers)
    first = given[0]
    if isinstance(first, RankedText) and all(each in first.order for each in values):
        values = sorted(values, key=lambda each: first.order[str(each)])
    return "named", tuple(dict.fromkeys(values))
