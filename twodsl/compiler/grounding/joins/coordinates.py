"""Evaluates the sides of a join's tests, and turns their values into the integer coordinates that an index needs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count
from math import floor
from typing import Any, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.compiler.grounding.batches import Batch, Evaluate
from twodsl.compiler.grounding.joins.bounds import Summands
from twodsl.compiler.grounding.joins.possible_keys import PossibleKeys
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
from twodsl.data.positions import ABSENT, KeyFinder
from twodsl.data.times import Timed, TimedRange
from twodsl.data.values import Number, OrderedSet, Value, is_collection
from twodsl.data.vectors import SAFE_MAGNITUDE, gather, where
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.mismatches import may_clash, part_types, value_spelled_by
from twodsl.expressions.operators.timing import split_unit
from twodsl.syntax.tree import Node

_MOST_MEMBERS = 1 << 25  # of the collections that are one side of an equality
_UNHASHABLE = (list, PackedList, OrderedSet)


class Unusable(Exception):
    """Says that a side of a test cannot be evaluated to coordinates, so that the join must do without the test."""


def _as_frozen(key: Value) -> Any:
    """Return a hashable form of a key, which is the same for any two collections that are equal."""
    return frozenset(map(_as_frozen, key)) if is_collection(key) else key


def _whole_minute(key: Value) -> Value:
    """Round a time down to its minute, and return any other key as it is."""
    if type(key) is not Timed or type(key.number) is int:
        return key
    if key.unit.kind == "date":  # part of a day may equal a moment, whose minute it would then not share
        raise Unusable
    return Timed(floor(key.number), key.unit)


def _minutes_touched(collection: Value) -> Value:
    """Return a collection with a member in each minute in which this one has some time."""
    if type(collection) is not TimedRange or not collection.is_continuous:
        return collection
    first = collection.at_count(collection.counts.start)
    return TimedRange(range(floor(first.number), floor(collection.end.number) + 1), collection.unit)


class KeyCoordinates:
    """Gives the items' keys coordinates, such that equal keys have the same, and finds those of the rows' keys.

    A *key* is the value of one side of an equality. A row's text that matches no key, such as "7", is matched with the
    number that it spells, and the other way round. The loop's condition then has the chance to report the mismatch.
    """

    def __init__(self, keys: Operand, size: int, *, by_minute: bool) -> None:
        """Number the keys. With `by_minute` a time is known by its minute, so that it can be found in a range."""
        self._by_minute = by_minute
        self._has_collections = not types_of(keys).isdisjoint(_UNHASHABLE)
        keys = self._hashable(keys)
        self._keys, self._size, self._types = keys, size, types_of(keys)
        self._wholes = as_wholes(keys, size) if isinstance(keys, Numbers) else None
        if self._wholes:
            self.coordinates = self._wholes
        else:
            self.coordinates = keys.codes if type(keys) is Texts else self._finder.find(keys, size)
        self._part_types = part_types(keys)
        self._by_meaning: dict[object, int] | None = None

    def _hashable(self, keys: Operand) -> Operand:
        if self._by_minute and Timed in types_of(keys):
            keys = per_row(_whole_minute, [keys])
        return per_row(_as_frozen, [keys]) if self._has_collections else keys

    @cached_property
    def _codes(self) -> dict[object, int]:
        if type(self._keys) is Texts:
            return self._keys.words.numbers
        return dict(zip(rows_of(self._keys, self._size), self._wholes or count()))

    @cached_property
    def _finder(self) -> KeyFinder:
        return KeyFinder(self._codes)

    def find(self, keys: Operand, size: int) -> Longs:
        """Return the coordinate to search for each of the rows' keys. It may be `ABSENT` if no item has that key."""
        keys = self._hashable(keys)
        if self._wholes and (wholes := as_wholes(keys, size)):
            return wholes
        if type(keys) is Texts and type(self._keys) is Texts and keys.words is self._keys.words:
            return keys.codes
        found, types = self._finder.find(keys, size), types_of(keys)
        if may_clash([types], [self._types]) or may_clash(part_types(keys), self._part_types):
            if self._by_meaning is None:
                self._by_meaning = {value_spelled_by(cast("Value", key)): code for key, code in self._codes.items()}
            missed = where(found, ABSENT)
            meanings = map(value_spelled_by, rows_of(pick(keys, missed), len(missed)) if missed else ())
            vectors.scatter(longs([self._by_meaning.get(meaning, ABSENT) for meaning in meanings]), missed, found)
        return found


class SideEvaluator:
    """Evaluates the sides of tests on a batch of items or of rows, and raises `Unusable` where it cannot."""

    def __init__(self, evaluate: Evaluate, packer: Packer) -> None:
        self._evaluate, self._packer = evaluate, packer
        self._time_kind: str | None = None

    def data(self, node: Node, batch: Batch) -> Operand:
        """Evaluate a node that must not depend on a variable."""
        try:
            value = self._evaluate(node, batch, may_create=False)
        except OutOfTime:
            raise
        except TwodslError:
            raise Unusable from None
        if is_symbolic(value):
            raise Unusable
        return value

    def passing(self, conditions: Sequence[Node], batch: Batch) -> Longs:
        """Return the rows that meet the conditions, ignoring any condition that cannot be evaluated."""
        rows = vectors.counting(batch.size)
        for condition in conditions:
            if not rows:
                break
            with suppress(Unusable):
                holds = self.data(condition, batch.take(rows))
                if type(holds) is Truths:
                    rows = gather(rows, where(holds.data))
                elif holds is False:
                    rows = longs()
        return rows

    def members(self, node: Node, batch: Batch) -> tuple[Longs, Operand]:
        """Evaluate a collection on each row. Return the row that each member belongs to, and the members."""
        if type(node) is PossibleKeys:
            if (found := node.members(self._evaluate, batch)) is None:
                raise Unusable
            return found
        try:
            collections = self.data(node, batch)
            if TimedRange in types_of(collections):
                collections = per_row(_minutes_touched, [collections])
            spans = self._packer.spans(collections, batch.size)
        except TwodslError:
            raise Unusable from None
        if spans.total > _MOST_MEMBERS:
            raise Unusable
        items, ends = spans.segments()
        return vectors.owners_of(ends), items

    def total(self, summands: Summands, batch: Batch, sign: int) -> Operand:
        """Return the sum of the summands, times `sign`."""
        try:
            return compute("+", [compute("*", (sign * factor, self._number(node, batch))) for factor, node in summands])
        except TwodslError:
            raise Unusable from None

    def _number(self, node: Node, batch: Batch) -> Operand:
        """Evaluate a node to plain numbers.

        All times must be of one kind, since dates and times of day are not added on one scale.
        """
        side = split_unit(self.data(node, batch))
        if side and side.unit:
            self._time_kind = self._time_kind or side.unit.kind
        if side is None or (side.unit and side.unit.kind != self._time_kind):
            raise Unusable
        return side.number


def floors_of(numbers: Operand, scale: Number, size: int) -> Longs:
    """Return the numbers times `scale`, rounded down and clamped to fit a machine word.

    The result never falls as the numbers rise, so a bound on them carries over.
    """
    try:
        floors = compute("//", (compute("*", (numbers, scale)), 1))
    except TwodslError:
        raise Unusable from None
    clamped = as_wholes(floors, size) or as_wholes(
        per_row(lambda n: max(1 - SAFE_MAGNITUDE, min(n, SAFE_MAGNITUDE - 1)), [floors]), size
    )
    assert clamped is not None
    return clamped
