"""From collections to the ordered values that their domains would have."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from operator import attrgetter, methodcaller
from typing import Literal, TypeAlias, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import fail
from twodsl.data import vectors
from twodsl.data.columns import Lists, Numbers, Objects, Operand, Ranges, as_wholes, column_of, rows_of, types_of
from twodsl.data.times import Timed, Unit
from twodsl.data.values import (
    NUMBER_TYPES,
    Blank,
    Key,
    Number,
    RankedText,
    Value,
    is_number,
    length,
    tidy,
)
from twodsl.data.vectors import SAFE
from twodsl.data.wording import kind_of

Kind: TypeAlias = Literal["truth", "number", "named"]

_RATIO = methodcaller("as_integer_ratio")


def plain_value(value: Value, role: str) -> Key:
    """A number, a text or a tuple of them, without what a data file attached."""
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
    return tidy(value)


def sorted_numbers(lists: Lists) -> tuple[Numbers, Longs] | None:
    items, ends = lists.segments()
    if (wholes := as_wholes(items, ends[-1])) is not None:
        items = Numbers(wholes)
    if type(items) is not Numbers:
        return None
    ascending, ends = vectors.sorted_segments(items.data, ends)
    return Numbers(ascending, items.scale), ends


def numbers_of_times(values: Sequence[Key]) -> tuple[Sequence[Number], Unit]:
    """In order, and as a range if they are evenly spaced, which says nothing of a pair."""
    times = [each for each in values if type(each) is Timed]
    if odd := [each for each in values if type(each) is not Timed or each.unit.kind != times[0].unit.kind]:
        raise fail("type", f"a variable cannot have both {kind_of(times[0])} and {kind_of(odd[0])} as values")
    numbers = sorted(each.number for each in times)
    first, last, steps = numbers[0], numbers[-1], {b - a for a, b in pairwise(numbers)} or {1}
    step = steps.pop()
    is_even = not steps and type(first) is int and type(last) is int and type(step) is int
    is_even = is_even and (step == 1 or len(numbers) > 2)
    return range(int(first), int(last) + 1, int(step)) if is_even else tuple(numbers), min(times).unit


def as_ranges(ranges: list[range]) -> Operand:
    starts, stops = (list(map(attrgetter(end), ranges)) for end in ("start", "stop"))
    if set(map(attrgetter("step"), ranges)) != {1} or max(-min(starts), max(stops)) >= SAFE:
        return Objects(cast("list[Value]", ranges), frozenset([range]))
    return Ranges(longs(starts), longs(stops))


def numbers_of_alike_times(lists: Lists) -> tuple[Lists, Unit] | None:
    """Only of pairs, since a longer list may be evenly spaced, and so a wide range."""
    if types_of(lists.items) != {Timed}:
        return None
    items, ends = lists.segments()
    times = cast("list[Timed]", rows_of(items, ends[-1])) if vectors.extent(vectors.lengths_of(ends)) == (2, 2) else []
    units = set(map(attrgetter("unit"), times))
    if len(units) != 1 or times[0].unit.weight != 1:
        return None
    return Lists(column_of(list(map(attrgetter("number"), times))), vectors.starts_of(ends), ends), units.pop()


def texts_of(lists: Lists) -> list[tuple[Key, ...]] | None:
    """None if some list is empty, and so is of no kind."""
    items, ends = lists.segments()
    flat = cast("list[Key]", rows_of(items, ends[-1]))
    texts = list(map(tuple, map(dict.fromkeys, map(flat.__getitem__, map(slice, vectors.starts_of(ends), ends)))))
    return texts if all(texts) else None


def interning_key(values: Sequence[Key]) -> object:
    """Ranges and fractions are slow to hash."""
    if type(values) is range and (values.step == 1 or not values[1:]):
        return values.start if values else 0, length(values), None
    if type(values) is tuple and Fraction in (types := set(map(type, values))) and types <= NUMBER_TYPES:
        return None, *map(_RATIO, values)
    return values


def tightest(ascending: Sequence[int]) -> Sequence[int]:
    if not ascending or ascending[-1] - ascending[0] != len(ascending) - 1:
        return tuple(ascending)
    return range(ascending[0], ascending[-1] + 1)


def in_order(collection: Iterable[Value]) -> tuple[Kind, Sequence[Key]]:
    if isinstance(collection, range):
        return "number", collection if collection.step > 0 else collection[::-1]
    given = list(collection)
    types = set(map(type, given))
    if types == {bool}:
        return "truth", tuple(truth for truth in (False, True) if truth in given)
    values = cast("list[Key]", given) if types <= {int, str} else [plain_value(v, "a variable's value") for v in given]
    if not set(map(type, values)) <= NUMBER_TYPES:
        first = given[0]
        if isinstance(first, RankedText) and all(each in first.order for each in values):
            values = sorted(values, key=lambda each: first.order[str(each)])
        return "named", tuple(dict.fromkeys(values))
    numbers = sorted(cast("set[Number]", set(values)))
    return "number", tuple(numbers) if Fraction in map(type, numbers) else tightest(cast("list[int]", numbers))
