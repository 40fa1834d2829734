"""Finds the items that may pass a loop's conditions with each row, without trying every pair.

Each item is a point, with a coordinate for each equality or bounded sum of a plan. Each row asks for the points in a
box, which is an orthogonal range query. A test that cannot be evaluated is left out, since its error may be one that
the loop never meets, as in `a.n != 0 and b.x == 1 / a.n`. The conditions are still tested on every pass found.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import Batch, Evaluate
from twodsl.compiler.grounding.joins import kd_tree
from twodsl.compiler.grounding.joins.bounds import AtMost, Summands
from twodsl.compiler.grounding.joins.coordinates import KeyCoordinates, SideEvaluator, Unusable, floors_of
from twodsl.compiler.grounding.joins.plans import Equal, ItemFilter, RowFilter, Test
from twodsl.compiler.grounding.spans import Packer
from twodsl.data import vectors
from twodsl.data.columns import (
    Numbers,
    rows_of,
)
from twodsl.data.values import Number
from twodsl.data.vectors import SAFE_MAGNITUDE, gather, where


class _Key(NamedTuple):
    """A dimension of an index that comes from an equality."""

    test: Equal
    finder: KeyCoordinates


class _Axis(NamedTuple):
    """A dimension that comes from inequalities: a sum over the item, with the sums over the row that bound it.

    The coordinates are that sum times `scale`, rounded down.
    """

    coordinates: Longs
    scale: Number
    bounds: list[tuple[int, Summands]]  # the item's sum times this sign, plus the row's, is at most zero

    @property
    def is_one_sided(self) -> bool:
        return len({sign for sign, _ in self.bounds}) == 1


def _form_a_band(first: Longs, second: Longs) -> bool:
    """Say whether two tests together leave far fewer pairs than they would if they were independent.

    Each is given as its *misses*: for each pair of a sample, 1 if the test rules it out, and otherwise 0.
    """
    left_by_both = _count_zeros(vectors.add(first, second))
    return 4 * left_by_both * len(first) < _count_zeros(first) * _count_zeros(second)


def _count_zeros(values: Longs) -> int:
    return len(where(values, 0))


def _spread_sample(size: int) -> Longs:
    """Return a few evenly spaced numbers below `size`."""
    wanted = shortcuts().sampled_join_rows
    return vectors.counting(min(wanted, size), 0, max(1, size // wanted))


def _usable_equalities(plan: Sequence[Test]) -> list[Equal]:
    """Return a plan's equalities, with at most one that is over collections.

    That one comes first, since it may repeat points or rows, which would put earlier columns out of step.
    """
    equalities = [test for test in plan if type(test) is Equal]
    over_collections = [test for test in equalities if test.item_has_many or test.row_has_many]
    plain = [test for test in equalities if not (test.item_has_many or test.row_has_many)]
    return over_collections[:1] + plain


class _Index:
    """The items that meet one plan's filters, as points with a dimension for each key and each axis.

    The points are kept in a k-d tree or, if there is one dimension and it is dense, in the order of a counting sort.
    `positions` has the item of each point. An item that has many keys has a point for each.
    """

    def __init__(self, sides: SideEvaluator, plan: Sequence[Test], items: Batch, first_rows: Batch) -> None:
        self._sides = sides
        self._row_filters = [test.condition for test in plan if type(test) is RowFilter]
        self.positions = sides.passing([test.condition for test in plan if type(test) is ItemFilter], items)
        self._keys: list[_Key] = []
        self._axes: list[_Axis] = []
        self._points = longs()  # a column of coordinates for each dimension, the keys first
        for test in _usable_equalities(plan):
            with suppress(Unusable, TypeError):
                self._add_key(test, items)
        for bound in plan:
            if type(bound) is AtMost and self.positions:
                with suppress(Unusable):
                    self._add_bound(bound, items.take(self.positions))
        self._drop_weak_axes(first_rows)
        for axis in self._axes:
            self._points += axis.coordinates
        self._arrange_points()

    def _arrange_points(self) -> None:
        size, dimensions = len(self.positions), len(self._keys) + len(self._axes)
        self._lowest, highest = vectors.extent(self._points)
        self._boundaries = longs()  # where the sorted points with each coordinate start; empty for a k-d tree
        if dimensions == 1 and highest - self._lowest <= shortcuts().slots_per_key * size:
            offsets = vectors.subtract(self._points, self._lowest)
            self._order, self._boundaries = vectors.sorted_by(offsets, highest - self._lowest + 1)
            return
        self._order, self._bounds = vectors.counting(size), vectors.zeros(2 * dimensions * (size // 2 + 4))
        if size:
            kd_tree.build(self._points, len(self._keys), self._order, self._bounds, 1, 0, size, 0)

    def _add_key(self, test: Equal, items: Batch) -> None:
        if not (positions := self.positions):
            return
        if test.item_has_many:
            owners, keys = self._sides.members(test.of_item, items.take(positions))
            positions = gather(positions, owners)
        else:
            keys = self._sides.data(test.of_item, items.take(positions))
        finder = KeyCoordinates(keys, len(positions), by_minute=test.item_has_many or test.row_has_many)
        self._points += finder.coordinates
        self.positions = positions
        self._keys.append(_Key(test, finder))

    def _add_bound(self, test: AtMost, items: Batch) -> None:
        """Add an inequality to the axis that has the same coordinates, or to a new axis."""
        sign = 1 if test.of_item[0][0] > 0 else -1
        total = self._sides.total(test.of_item, items, sign)
        if isinstance(total, Numbers):
            scale: Number = total.scale
        else:
            numbers = cast("list[Number]", rows_of(total, 1))
            scale = Fraction(1 << 50, 1 + int(max(max(numbers), -min(numbers))))
        coordinates = floors_of(total, scale, items.size)
        axis = next((axis for axis in self._axes if (axis.coordinates, axis.scale) == (coordinates, scale)), None)
        if axis is None:
            self._axes.append(axis := _Axis(coordinates, scale, []))
        axis.bounds.append((sign, test.of_row))

    def _drop_weak_axes(self, rows: Batch) -> None:
        """Drop the one-sided axes that rule out few pairs of a sample beyond those that other dimensions do.

        A test such as `a.id < b.id` halves the matches, but would spoil the tree for the tests that matter.
        """
        if len(self._keys) + len(self._axes) < 2 or not any(axis.is_one_sided for axis in self._axes):
            return
        misses = self._sampled_misses(rows)
        axis_misses = misses[len(self._keys) :]
        total_misses = reduce(vectors.add, misses)
        for axis, own in list(zip(self._axes, axis_misses)):
            without = vectors.subtract(total_misses, own)
            if (
                axis.is_one_sided
                and not any(_form_a_band(own, other) for other in axis_misses)
                and _count_zeros(without) <= 3 * _count_zeros(total_misses) + shortcuts().sampled_join_rows + 8
                and len(self._keys) + len(self._axes) > 1
            ):
                self._axes = [other for other in self._axes if other is not axis]
                total_misses = without

    def _sampled_misses(self, rows: Batch) -> list[Longs]:
        """Pair some points with some rows' boxes. Return, for each dimension, 1 where the point is outside the box."""
        size = len(self.positions)
        sample = _spread_sample(size)
        box_rows, columns = self._boxes(rows.take(_spread_sample(rows.size)))
        boxes, places = vectors.expanded(vectors.zeros(len(box_rows)), vectors.filled(len(sample), len(box_rows)))
        points = gather(sample, places)
        dimensions = [self._points[key * size : (key + 1) * size] for key in range(len(self._keys))]
        dimensions += [axis.coordinates for axis in self._axes]
        misses = []
        for coordinates, low, high in zip(dimensions, columns[0::2], columns[1::2]):
            sampled = gather(coordinates, points)
            is_below = vectors.below(sampled, gather(low, boxes))
            is_above = vectors.below(gather(high, boxes), sampled)
            misses.append(vectors.greatest(is_below, is_above))
        return misses

    def _boxes(self, batch: Batch) -> tuple[Longs, list[Longs]]:
        """Return the row of each box to search, and for each dimension the boxes' lowest and highest coordinates.

        A row that has many keys has a box for each. A side that cannot be evaluated leaves the boxes unbounded.
        """
        rows = self._sides.passing(self._row_filters, batch)
        columns: list[Longs] = []
        for test, finder in self._keys:
            try:
                if not rows:
                    codes = longs()
                elif test.row_has_many:
                    owners, keys = self._sides.members(test.of_row, batch.take(rows))
                    codes, rows = finder.find(keys, len(owners)), gather(rows, owners)
                else:
                    codes = finder.find(self._sides.data(test.of_row, batch.take(rows)), len(rows))
                columns += codes, codes
            except (Unusable, TypeError):
                columns += vectors.filled(-SAFE_MAGNITUDE, len(rows)), vectors.filled(SAFE_MAGNITUDE, len(rows))
        for axis in self._axes:
            columns += self._limits_on(axis, batch, rows)
        return rows, columns

    def _limits_on(self, axis: _Axis, batch: Batch, rows: Longs) -> tuple[Longs, Longs]:
        """Return the lowest and the highest coordinate that each of the rows allows on an axis."""
        low, high = vectors.filled(-SAFE_MAGNITUDE, len(rows)), vectors.filled(SAFE_MAGNITUDE, len(rows))
        if not rows:
            return low, high
        for sign, of_row in axis.bounds:
            with suppress(Unusable):
                limit = floors_of(self._sides.total(of_row, batch.take(rows), -sign), axis.scale, len(rows))
                if sign > 0:
                    high = vectors.least(high, limit)
                else:
                    low = vectors.greatest(low, limit)
        return low, high

    def search(self, batch: Batch, room: int) -> tuple[Longs, Longs] | None:
        """Return the row and the item of each match, ordered by row, or None if there are more than `room`."""
        rows, columns = self._boxes(batch) if self.positions else (longs(), [])
        if not rows:
            return rows, rows
        if self._boundaries:
            low, high = columns
            starts = self._boundaries_at(vectors.subtract(low, self._lowest))
            stops = self._boundaries_at(vectors.subtract(high, self._lowest - 1))
            if vectors.total_length(starts, stops) > room:
                return None
            owners, places = vectors.expanded(starts, stops)
            return gather(rows, owners), gather(self.positions, gather(self._order, places))
        boxes, stack, ends, out = longs(), vectors.zeros(256), vectors.zeros(len(rows)), vectors.zeros(room)
        for column in columns:
            boxes += column
        if kd_tree.search(self._points, self._order, self._bounds, boxes, stack, ends, out) < len(rows):
            return None
        return gather(rows, vectors.owners_of(ends)), gather(self.positions, out[: ends[-1]])

    def _boundaries_at(self, offsets: Longs) -> Longs:
        """Return where the sorted points start that are at least so far above the lowest coordinate."""
        return gather(self._boundaries, vectors.least(vectors.greatest(offsets, 0), len(self._boundaries) - 1))


class _Sample:
    """Pairs random rows with a random run of items, so that a check can meet pairs that an index wrongly omits."""

    def __init__(self, items: int, pairs: int) -> None:
        from random import Random

        self._items, self._pairs, self._calls, self._random = items, pairs, 0, Random(0)

    def search(self, batch: Batch, room: int) -> tuple[Longs, Longs]:
        """Return the row and the item of each pair. Later batches get ever fewer, so that the total stays small."""
        self._calls += 1
        allowed = self._pairs // self._calls
        width = min(self._items, allowed)
        rows = longs(sorted(self._random.sample(range(batch.size), min(batch.size, allowed // max(width, 1)))))
        starts = vectors.filled(self._random.randint(0, self._items - width), len(rows))
        owners, positions = vectors.expanded(starts, vectors.add(starts, width))
        return gather(rows, owners), positions


class Join:
    """An index of the items for each plan. The matches of a row are those that any of the indexes finds."""

    def __init__(self, evaluate: Evaluate, packer: Packer, plans: Sequence[Sequence[Test]], items: Batch, rows: Batch):
        self._indexes: list[_Index | _Sample] = [
            _Index(SideEvaluator(evaluate, packer), plan, items, rows) for plan in plans
        ]
        if shortcuts().unjoined_pairs:
            self._indexes.append(_Sample(items.size, shortcuts().unjoined_pairs))
        self._rows = self._found = 0  # the rows searched so far, and their matches

    def is_worth_using(self, rows: int, passes: int) -> bool:
        """Say whether, at the rate so far, `rows` rows would have no more matches than the plain loop's `passes`."""
        return passes * self._rows >= self._found * rows

    def matches(self, batch: Batch) -> Iterator[tuple[Longs, Longs]]:
        """Yield the row and the item of each match, in the order of nested loops, some at a time."""
        start, step, room = 0, batch.size, shortcuts().matches_at_once
        while start < batch.size:
            size = min(step, batch.size - start)
            found = [index.search(batch.take(vectors.counting(size, start)), room) for index in self._indexes]
            known = [each for each in found if each is not None]
            if len(known) < len(found):
                # The matches did not fit: try fewer rows or, for a single row, more room.
                step = size // 4 + 1
                if size == 1:
                    room *= 4
                continue
            owners, positions = longs(), longs()
            for rows, items in known:
                owners += rows
                positions += items
            order, boundaries = vectors.sorted_by(owners, size)
            positions, ends = vectors.sorted_segments(gather(positions, order), boundaries[1:])
            sampled = len(known[-1][0]) if type(self._indexes[-1]) is _Sample else 0
            self._rows, self._found = self._rows + size, self._found + len(positions) - sampled
            yield vectors.add(vectors.owners_of(ends), start), positions
            start += size
            if 4 * len(owners) < room:
                step *= 2
