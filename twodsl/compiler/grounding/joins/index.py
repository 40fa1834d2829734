"""Finds the items that may pass a loop's conditions with each earlier row, without trying every pair.

A test that cannot be evaluated is left out, since something before it may be there to guard it. The conditions are
still tested on every pass that is found.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import count
from math import floor
from typing import Any, NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import Batch, Evaluate
from twodsl.compiler.grounding.joins import kd_tree
from twodsl.compiler.grounding.joins.bounds import AtMost, Summands
from twodsl.compiler.grounding.joins.plans import Equal, ItemFilter, RowFilter, Test
from twodsl.compiler.grounding.spans import Packer
from twodsl.data import vectors
from twodsl.data.columns import (
    Numbers,
    Operand,
    PackedList,
    Texts,
    Truths,
    as_wholes,
    is_symbolic,
    per_row,
    pick,
    rows_of,
    types_of,
)
from twodsl.data.positions import ABSENT, Finder
from twodsl.data.times import Timed, TimedRange
from twodsl.data.values import Number, OrderedSet, Value, is_collection
from twodsl.data.vectors import SAFE, gather, where
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.mismatches import may_clash, part_types, spelled
from twodsl.expressions.operators.timing import bare
from twodsl.syntax.tree import Node

_MOST_MEMBERS = 1 << 25  # of the collections that are one side of an equality
_UNHASHABLE = (list, PackedList, OrderedSet)


class _Unusable(Exception):
    pass


def _members(key: Value) -> Any:
    """The same for any two collections that are equal."""
    return frozenset(map(_members, key)) if is_collection(key) else key


def _whole_minute(key: Value) -> Value:
    if type(key) is not Timed or type(key.number) is int:
        return key
    if key.unit.kind == "date":  # part of a day may equal a moment, whose minute it would then not share
        raise _Unusable
    return Timed(floor(key.number), key.unit)


def _minutes_touched(collection: Value) -> Value:
    """Returns a collection with a member in each minute in which this one has some time."""
    if type(collection) is not TimedRange or not collection.is_continuous:
        return collection
    first = collection.at_count(collection.counts.start)
    return TimedRange(range(floor(first.number), floor(collection.end.number) + 1), collection.unit)


class _KeyFinder:
    """Gives each key a coordinate. A text that finds nothing finds the number that it spells, and the other way round.

    The condition then has the chance to complain of them.
    """

    def __init__(self, keys: Operand, size: int, *, by_minute: bool) -> None:
        """With `by_minute`, a time is known by the minute that it falls in, so that it can be found in a range."""
        self._by_minute = by_minute
        self._has_collections = not types_of(keys).isdisjoint(_UNHASHABLE)
        keys = self._hashable(keys)
        self._keys, self._size, self._types = keys, size, types_of(keys)
        self._wholes = as_wholes(keys, size) if isinstance(keys, Numbers) else None
        self.coordinates = self._wholes or (keys.codes if type(keys) is Texts else self._finder.find(keys, size))
        self._part_types = part_types(keys)
        self._by_meaning: dict[object, int] | None = None

    def _hashable(self, keys: Operand) -> Operand:
        if self._by_minute and Timed in types_of(keys):
            keys = per_row(_whole_minute, [keys])
        return per_row(_members, [keys]) if self._has_collections else keys

    @cached_property
    def _codes(self) -> dict[object, int]:
        if type(self._keys) is Texts:
            return self._keys.words.numbers
        return dict(zip(rows_of(self._keys, self._size), self._wholes or count()))

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self._codes)

    def find(self, keys: Operand, size: int) -> Longs:
        keys = self._hashable(keys)
        if self._wholes and (wholes := as_wholes(keys, size)):
            return wholes
        if type(keys) is Texts and type(self._keys) is Texts and keys.words is self._keys.words:
            return keys.codes
        found, types = self._finder.find(keys, size), types_of(keys)
        if may_clash([types], [self._types]) or may_clash(part_types(keys), self._part_types):
            if self._by_meaning is None:
                self._by_meaning = {spelled(cast("Value", key)): code for key, code in self._codes.items()}
            missed = where(found, ABSENT)
            meanings = map(spelled, rows_of(pick(keys, missed), len(missed)) if missed else ())
            vectors.scatter(longs([self._by_meaning.get(meaning, ABSENT) for meaning in meanings]), missed, found)
        return found


class _Key(NamedTuple):
    test: Equal
    finder: _KeyFinder


class _Axis(NamedTuple):
    """A sum over the item, as whole numbers after scaling, with the sums over the row that bound it."""

    coordinates: Longs
    scale: Number
    bounds: list[tuple[int, Summands]]  # the item's sum times this sign, plus the row's, is at most zero


class _Values:
    """Evaluates the sides of tests."""

    def __init__(self, evaluate: Evaluate, packer: Packer) -> None:
        self._evaluate, self._packer = evaluate, packer
        self._time_kind: str | None = None

    def data(self, node: Node, batch: Batch) -> Operand:
        try:
            value = self._evaluate(node, batch, may_create=False)
        except OutOfTime:
            raise
        except TwodslError:
            raise _Unusable from None
        if is_symbolic(value):
            raise _Unusable
        return value

    def passing(self, conditions: Sequence[Node], batch: Batch) -> Longs:
        rows = vectors.counting(batch.size)
        for condition in conditions:
            with suppress(_Unusable):
                holds = self.data(condition, batch.take(rows)) if rows else None
                rows = gather(rows, where(holds.data)) if type(holds) is Truths else longs() if holds is False else rows
        return rows

    def members(self, node: Node, batch: Batch) -> tuple[Longs, Operand]:
        """Each member of each row's collection, after its row."""
        try:
            collections = self.data(node, batch)
            if TimedRange in types_of(collections):
                collections = per_row(_minutes_touched, [collections])
            spans = self._packer.spans(collections, batch.size)
        except TwodslError:
            raise _Unusable from None
        if spans.total > _MOST_MEMBERS:
            raise _Unusable
        items, ends = spans.segments()
        return vectors.owners_of(ends), items

    def total(self, summands: Summands, batch: Batch, sign: int) -> Operand:
        try:
            return compute("+", [compute("*", (sign * factor, self._number(node, batch))) for factor, node in summands])
        except TwodslError:
            raise _Unusable from None

    def _number(self, node: Node, batch: Batch) -> Operand:
        """Times of one kind only, since dates and times of day are not added on one scale."""
        side = bare(self.data(node, batch))
        if side and side.unit:
            self._time_kind = self._time_kind or side.unit.kind
        if side is None or (side.unit and side.unit.kind != self._time_kind):
            raise _Unusable
        return side.number


def _floors(numbers: Operand, scale: Number, size: int) -> Longs:
    """Never falling as the numbers rise, so that bounds carry over."""
    try:
        floors = compute("//", (compute("*", (numbers, scale)), 1))
    except TwodslError:
        raise _Unusable from None
    clamped = as_wholes(floors, size) or as_wholes(per_row(lambda n: max(1 - SAFE, min(n, SAFE - 1)), [floors]), size)
    assert clamped is not None
    return clamped


def _close_in_on_a_band(first: Longs, second: Longs) -> bool:
    """Whether two one-sided tests, given as their misses, leave far fewer pairs together than by chance."""
    left = [len(where(each, 0)) for each in (first, second, vectors.add(first, second))]
    return 4 * left[2] * len(first) < left[0] * left[1]


class _Index:
    """The items that meet one plan's filters, as points: a dimension for each key and each axis."""

    def __init__(self, values: _Values, plan: Sequence[Test], items: Batch, first_rows: Batch) -> None:
        self._values = values
        self._row_filters = [test.condition for test in plan if type(test) is RowFilter]
        self.positions = values.passing([test.condition for test in plan if type(test) is ItemFilter], items)
        self._keys: list[_Key] = []
        self._axes: list[_Axis] = []
        self._points, equalities = longs(), [test for test in plan if type(test) is Equal]
        many = next((test for test in equalities if test.item_has_many or test.row_has_many), None)
        for test in [*filter(None, [many]), *(t for t in equalities if not (t.item_has_many or t.row_has_many))]:
            with suppress(_Unusable, TypeError):
                self._add_key(test, items)
        for bound in plan:
            if type(bound) is AtMost and self.positions:
                with suppress(_Unusable):
                    self._add_bound(bound, items.take(self.positions))
        self._drop_weak_axes(first_rows)
        for axis in self._axes:
            self._points += axis.coordinates
        size, dimensions = len(self.positions), len(self._keys) + len(self._axes)
        self._lowest, highest = vectors.extent(self._points)
        self._firsts = longs()  # where the points with each coordinate start, if there is just one and it is dense
        if dimensions == 1 and highest - self._lowest <= shortcuts().slots_per_key * size:
            offsets = vectors.subtract(self._points, self._lowest)
            self._order, self._firsts = vectors.sorted_by(offsets, highest - self._lowest + 1)
            return
        self._order, self._bounds = vectors.counting(size), vectors.zeros(2 * dimensions * (size // 2 + 4))
        if size:
            kd_tree.build(self._points, len(self._keys), self._order, self._bounds, 1, 0, size, 0)

    def _add_key(self, test: Equal, items: Batch) -> None:
        if not (positions := self.positions):
            return
        if test.item_has_many:
            owners, keys = self._values.members(test.of_item, items.take(positions))
            positions = gather(positions, owners)
        else:
            keys = self._values.data(test.of_item, items.take(positions))
        finder = _KeyFinder(keys, len(positions), by_minute=test.item_has_many or test.row_has_many)
        self._points += finder.coordinates
        self.positions = positions
        self._keys.append(_Key(test, finder))

    def _add_bound(self, test: AtMost, items: Batch) -> None:
        sign = 1 if test.of_item[0][0] > 0 else -1
        total = self._values.total(test.of_item, items, sign)
        if isinstance(total, Numbers):
            scale: Number = total.scale
        else:
            numbers = cast("list[Number]", rows_of(total, 1))
            scale = Fraction(1 << 50, 1 + int(max(max(numbers), -min(numbers))))
        coordinates = _floors(total, scale, items.size)
        axis = next((axis for axis in self._axes if axis[:2] == (coordinates, scale)), None)
        if axis is None:
            self._axes.append(axis := _Axis(coordinates, scale, []))
        axis.bounds.append((sign, test.of_row))

    def _drop_weak_axes(self, rows: Batch) -> None:
        """A test such as `a.id < b.id` halves the matches, but would spoil the tree for the tests that matter."""
        if len(self._keys) + len(self._axes) < 2 or all(len({s for s, _ in a.bounds}) > 1 for a in self._axes):
            return
        size = len(self.positions)
        some = vectors.counting(
            min(shortcuts().sampled_join_rows, size), 0, max(1, size // shortcuts().sampled_join_rows)
        )
        asked, columns = self._boxes(
            rows.take(
                vectors.counting(
                    min(shortcuts().sampled_join_rows, rows.size), 0, max(1, rows.size // shortcuts().sampled_join_rows)
                )
            )
        )
        owners, at = vectors.expanded(vectors.zeros(len(asked)), vectors.filled(len(some), len(asked)))
        coordinates = [self._points[key * size : (key + 1) * size] for key in range(len(self._keys))]
        misses = []
        for each, low, high in zip(coordinates + [a.coordinates for a in self._axes], columns[0::2], columns[1::2]):
            point = gather(each, gather(some, at))
            misses.append(
                vectors.greatest(vectors.below(point, gather(low, owners)), vectors.below(gather(high, owners), point))
            )
        missed = vectors.zeros(len(owners))
        for each in misses:
            missed = vectors.add(missed, each)
        for axis, own in list(zip(self._axes, misses[len(self._keys) :])):
            without = vectors.subtract(missed, own)
            is_one_sided = len({sign for sign, _ in axis.bounds}) == 1
            if (
                is_one_sided
                and not any(_close_in_on_a_band(own, other) for other in misses[len(self._keys) :])
                and len(where(without, 0)) <= 3 * len(where(missed, 0)) + shortcuts().sampled_join_rows + 8
                and (self._axes[1:] or self._keys)
            ):
                self._axes, missed = [other for other in self._axes if other is not axis], without

    def _boxes(self, batch: Batch) -> tuple[Longs, list[Longs]]:
        """The row that asks each question, and for each dimension their lowest and their highest coordinates."""
        rows = self._values.passing(self._row_filters, batch)
        columns: list[Longs] = []
        for test, finder in self._keys:
            try:
                if test.row_has_many and rows:
                    owners, keys = self._values.members(test.of_row, batch.take(rows))
                    codes, rows = finder.find(keys, len(owners)), gather(rows, owners)
                else:
                    codes = finder.find(self._values.data(test.of_row, batch.take(rows)), len(rows)) if rows else rows
                columns += codes, codes
            except (_Unusable, TypeError):
                columns += vectors.filled(-SAFE, len(rows)), vectors.filled(SAFE, len(rows))
        for _, scale, bounds in self._axes:
            low, high = vectors.filled(-SAFE, len(rows)), vectors.filled(SAFE, len(rows))
            for sign, of_row in bounds if rows else ():
                with suppress(_Unusable):
                    limit = _floors(self._values.total(of_row, batch.take(rows), -sign), scale, len(rows))
                    low, high = (low, vectors.least(high, limit)) if sign > 0 else (vectors.greatest(low, limit), high)
            columns += low, high
        return rows, columns

    def search(self, batch: Batch, room: int) -> tuple[Longs, Longs] | None:
        """The row and the item of each match, by row; None if there are more than `room`."""
        rows, columns = self._boxes(batch) if self.positions else (longs(), [])
        if not rows:
            return rows, rows
        if self._firsts:
            offsets = (vectors.subtract(column, self._lowest - at) for at, column in enumerate(columns))
            starts, stops = (
                gather(self._firsts, vectors.least(vectors.greatest(each, 0), len(self._firsts) - 1))
                for each in offsets
            )
            if vectors.total_length(starts, stops) > room:
                return None
            owners, places = vectors.expanded(starts, stops)
            return gather(rows, owners), gather(self.positions, gather(self._order, places))
        asked, ends, out = longs(), vectors.zeros(len(rows)), vectors.zeros(room)
        for column in columns:
            asked += column
        if kd_tree.search(self._points, self._order, self._bounds, asked, vectors.zeros(256), ends, out) < len(rows):
            return None
        return gather(rows, vectors.owners_of(ends)), gather(self.positions, out[: ends[-1]])


class _Sample:
    """Proposes some rows with every item, so that a check would meet the pairs that an index wrongly leaves out."""

    def __init__(self, items: int, pairs: int) -> None:
        from random import Random

        self._items, self._pairs, self._calls, self._random = items, pairs, 0, Random(0)

    def search(self, batch: Batch, room: int) -> tuple[Longs, Longs]:
        """Returns the row and the item of each pair. Later batches get ever fewer, so the total stays bounded."""
        self._calls += 1
        allowed = self._pairs // self._calls
        width = min(self._items, allowed)
        rows = longs(sorted(self._random.sample(range(batch.size), min(batch.size, allowed // max(width, 1)))))
        starts = vectors.filled(self._random.randint(0, self._items - width), len(rows))
        owners, positions = vectors.expanded(starts, vectors.add(starts, width))
        return gather(rows, owners), positions


class Join:
    def __init__(self, evaluate: Evaluate, packer: Packer, plans: Sequence[Sequence[Test]], items: Batch, rows: Batch):
        self._indexes: list[_Index | _Sample] = [_Index(_Values(evaluate, packer), plan, items, rows) for plan in plans]
        if shortcuts().unjoined_pairs:
            self._indexes.append(_Sample(items.size, shortcuts().unjoined_pairs))
        self._rows = self._found = 0

    def is_worth_using(self, rows: int, passes: int) -> bool:
        """For rows that have so many passes, going by how many it has found for others."""
        return passes * self._rows >= self._found * rows

    def matches(self, batch: Batch) -> Iterator[tuple[Longs, Longs]]:
        """The row and the item of each pass, in the order of nested loops, some at a time."""
        start, step, room = 0, batch.size, shortcuts().matches_at_once
        while start < batch.size:
            size = min(step, batch.size - start)
            found = [index.search(batch.take(vectors.counting(size, start)), room) for index in self._indexes]
            known = [each for each in found if each is not None]
            if len(known) < len(found):
                step, room = (size // 4 + 1, room) if size > 1 else (1, 4 * room)
                continue
            owners, positions = longs(), longs()
            for rows, items in known:
                owners += rows
                positions += items
            order, firsts = vectors.sorted_by(owners, size)
            positions, ends = vectors.sorted_segments(gather(positions, order), firsts[1:])
            sampled = len(known[-1][0]) if type(self._indexes[-1]) is _Sample else 0
            self._rows, self._found = self._rows + size, self._found + len(positions) - sampled
            yield vectors.add(vectors.owners_of(ends), start), positions
            start, step = start + size, 2 * step if 4 * len(owners) < room else step
