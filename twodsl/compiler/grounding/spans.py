"""Gives the collections of a batch's rows one form, as spans of a single pool of items.

Loops and aggregates can then work on all rows with vector operations. The lists `[7, 8]`, `[]` and `[9]` of three rows
are the spans 0:2, 2:2 and 2:3 of the pool `[7, 8, 9]`. Spans may overlap, so rows that have the same collection share
its items.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import fail
from twodsl.base.limits import Limits
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Lists,
    Numbers,
    Operand,
    PackedList,
    Ranges,
    column_of,
    column_of_lists,
    pick,
    rows_of,
    size_of,
)
from twodsl.data.positions import KeyFinder, PackedMap
from twodsl.data.values import Collection, Value, is_collection, length
from twodsl.data.vectors import SAFE_MAGNITUDE
from twodsl.data.wording import kind_of
from twodsl.expressions.operators.arithmetic import compute


def require_collection(value: Value) -> Collection:
    if not is_collection(value):
        help = f"for the numbers up to it, write `1..{value}`" if type(value) is int else "use a list, a set or a range"
        raise fail("type", f"expected a collection, but this is {kind_of(value)}", help=help)
    return value


class Spans(NamedTuple):
    """A collection for each row: the items of `pool` from the row's start up to, but not including, its stop."""

    pool: PackedList | range
    starts: Longs
    stops: Longs

    @property
    def lengths(self) -> Longs:
        return vectors.greatest(vectors.subtract(self.stops, self.starts), 0)

    @property
    def total(self) -> int:
        return vectors.total_length(self.starts, self.stops)

    def items_at(self, positions: Longs) -> Operand:
        """Return the column of the pool's items at these positions."""
        if isinstance(self.pool, PackedList):
            return pick(self.pool.items, positions)
        steps = Numbers(positions) if self.pool.step == 1 else compute("*", (Numbers(positions), self.pool.step))
        return compute("+", (steps, self.pool.start)) if self.pool.start else steps

    def chunks(self, at_once: int) -> Iterator[tuple[Longs, Longs]]:
        """Yield the row and the position in the pool of every item, in order, at most `at_once` at a time."""
        return vectors.expansions(self.starts, self.stops, at_once)

    def segments(self) -> tuple[Operand, Longs]:
        """Return the items of one row after those of another, and where each row's segment ends."""
        ends = vectors.running_totals(self.lengths)
        if isinstance(self.pool, PackedList) and ends == self.stops and ends[-1] == len(self.pool):
            return self.pool.items, ends
        if not ends[-1]:
            return False, ends  # there are no items, so any value will do
        _, positions = vectors.expanded(self.starts, self.stops)
        return self.items_at(positions), ends


class Packer:
    """Turns collections into columns, and caches the last few by identity.

    Each entry holds its collection, so that the `id` cannot be reused.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._pools: dict[int, tuple[Collection, PackedList]] = {}
        self._maps: dict[int, tuple[Collection, KeyFinder, Operand]] = {}

    def listable(self, collection: Value) -> Collection:
        """Return the value, after checking that it is a collection that is short enough to be listed."""
        checked = require_collection(collection)
        self._limits.check("items in a list", length(checked))
        return checked

    def pool(self, collection: Collection) -> PackedList | range:
        """Return a collection's items in a form that can be picked from by position. A range stays a range."""
        if isinstance(collection, PackedList | range):
            return collection
        if id(collection) not in self._pools:
            if len(self._pools) >= shortcuts().kept_collections:
                self._pools.clear()
            values = list(self.listable(collection))
            self._pools[id(collection)] = collection, PackedList(column_of_lists(values), len(values))
        return self._pools[id(collection)][1]

    def packed(self, collection: Value) -> PackedList:
        """Return a collection's items as a packed list, even if it is a range."""
        pool = self.pool(self.listable(collection))
        return pool if isinstance(pool, PackedList) else PackedList(self.spans(pool, 1).segments()[0], len(pool))

    def entries(self, mapping: dict[Value, Value]) -> tuple[KeyFinder, Operand]:
        """Return a finder that gives the position of each key of a map, and the column of the map's values."""
        if type(mapping) is PackedMap:
            return mapping.finder, mapping.column
        if id(mapping) not in self._maps:
            if len(self._maps) >= shortcuts().kept_collections:
                self._maps.clear()
            finder = KeyFinder(dict(zip(mapping, range(len(mapping)))))
            self._maps[id(mapping)] = mapping, finder, column_of(list(mapping.values()))
        return self._maps[id(mapping)][1:]

    def spans(self, collections: Operand, size: int) -> Spans:
        """Return the collections of `size` rows as spans of one pool."""
        if type(collections) is Ranges:
            lowest, highest = vectors.extent(collections.starts)[0], vectors.extent(collections.stops)[1]
            starts, stops = (vectors.subtract(each, lowest) for each in (collections.starts, collections.stops))
            return Spans(range(lowest, max(lowest, highest)), starts, stops)
        if type(collections) is Lists and not collections.is_set:
            count = size_of(collections.items) or vectors.extent(collections.stops)[1]
            return Spans(PackedList(collections.items, count), collections.starts, collections.stops)
        if not isinstance(collections, Column):
            pool = self.pool(require_collection(rows_of(collections, 1)[0]))
            if length(pool) >= SAFE_MAGNITUDE:
                self._limits.check("loop passes", length(pool))
            return Spans(pool, vectors.zeros(size), vectors.filled(length(pool), size))
        return self._pooled(collections)

    def _pooled(self, collections: Column) -> Spans:
        """Copy the items of each distinct collection into a new pool, and return the spans."""
        values = collections.values()
        distinct = {id(value): value for value in values}
        are_lists = collections.types == {list}
        listed = cast(
            "list[Collection]", list(distinct.values() if are_lists else map(self.listable, distinct.values()))
        )
        ends = vectors.running_totals(longs(list(map(len, listed))))
        self._limits.check("items in a list", ends[-1])
        number_by_id = dict(zip(distinct, range(len(distinct))))
        which = longs(list(map(number_by_id.__getitem__, map(id, values))))
        pool = PackedList(column_of(list(chain.from_iterable(listed))), ends[-1])
        return Spans(pool, vectors.gather(vectors.starts_of(ends), which), vectors.gather(ends, which))
