"""Converts between the two ways to number the passes of a loop that has both a guard and an `if` after its last `for`.

An answer gives a pass's *rank* among those that meet the conditions. The loop itself cannot know that, since a join
skips passes that do not matter without testing them. It gives a pass's *place* among all the items of its last `for`.
Ranks are counted only when an answer is stored or checked, as that may take as long as the loop would without a guard.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple, SupportsInt

from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.grounding.joins.bounds import Sides
from twodsl.compiler.grounding.loops import PASS, Guard, bound_names
from twodsl.data import vectors
from twodsl.data.columns import rows_of
from twodsl.data.values import Pairs, Row, Value, length
from twodsl.expressions.operators.arithmetic import sorting_keys
from twodsl.syntax import tree
from twodsl.syntax.tree import LoopClause

# For `row relation item`, whether it holds when the item is below the row, equal to it, and above it.
_SIGNS = {"<": (0, 0, 1), "<=": (0, 1, 1), "==": (0, 1, 0), "!=": (1, 0, 1), ">=": (1, 1, 0), ">": (1, 0, 0)}


class _Passes(NamedTuple):
    """Consecutive passes that meet the conditions: how many, a place that none is after, and what lists theirs."""

    size: int
    last_place: int
    places: Callable[[], Sequence[int]]


class _Deferred(NamedTuple):
    """The rank of one pass, which `int` asks for."""

    ranks: Callable[[], dict[int, int]]
    place: int

    def __int__(self) -> int:
        return self.ranks()[self.place]


class PassCounter:
    """Counts the passes of one loop."""

    def __init__(self, evaluator: Evaluator, clauses: Sequence[LoopClause]) -> None:
        self._evaluator, self._clauses = evaluator, clauses

    def deferred_ranks(self, places: Sequence[int]) -> dict[int, SupportsInt]:
        """Return the ranks of some passes in a form that counts them all when the first is needed."""
        ranks = cache(partial(self._ranks, places))
        return {place: _Deferred(ranks, place) for place in places}

    def _ranks(self, places: Sequence[int]) -> dict[int, int]:
        """Return the rank of the pass at each of some places."""
        pending, found, before = sorted(places, reverse=True), dict[int, int](), 0
        for some in self._in_order():
            if pending and pending[-1] <= some.last_place:
                listed = some.places()
                while pending and pending[-1] <= some.last_place:
                    place = pending.pop()
                    found[place] = before + bisect_left(listed, place)
            if not pending:
                break
            before += some.size
        return found

    def places(self, ranks: Sequence[int]) -> dict[int, int]:
        """Return the place of the pass with each of some ranks, for those that exist."""
        pending, found, before = sorted((rank for rank in ranks if rank >= 0), reverse=True), dict[int, int](), 0
        for some in self._in_order():
            if pending and pending[-1] < before + some.size:
                listed = some.places()
                while pending and pending[-1] < before + some.size:
                    rank = pending.pop()
                    found[rank] = listed[rank - before]
            if not pending:
                break
            before += some.size
        return found

    def _in_order(self) -> Iterator[_Passes]:
        try:
            by_row = self._by_sorting()
        except OutOfTime:
            raise
        except TwodslError:  # the loop itself may never evaluate what failed
            by_row = None
        if by_row is not None:
            yield from by_row
            return
        for places in self._places_from(self._clauses, None):
            yield _Passes(len(places), places[-1], partial(list, places))

    def _places_from(
        self, clauses: Sequence[LoopClause], start: Batch | None, first: int = 0
    ) -> Iterator[Sequence[int]]:
        """Run a loop with a guard that skips nothing, and yield the places of each batch, counted from `first`."""
        guard, made = Guard(tree.Constant(clauses[-1].span, False), False, fixes_places=True), 0
        for batch in self._evaluator.passes(clauses, start, guard):
            # A loop over whole pairs is never joined, and so leaves no gaps.
            yield vectors.add(batch.integers(PASS), first) if PASS in batch.names else range(made, made + batch.size)
            made += batch.size

    def _by_sorting(self) -> list[_Passes] | None:
        """Return the passes of each outer row if the one condition compares it with the item, as `a.id < b.id` does."""
        *outer, loop, condition = self._clauses
        test = condition.expression
        if type(loop) is not tree.For or type(condition) is not tree.If or type(test) is not tree.Comparison:
            return None
        if not outer or len(test.relations) > 1 or test.relations[0] not in _SIGNS:
            return None
        by_row: list[_Passes] = []
        for rows in self._evaluator.passes(outer):
            if not rows.names.isdisjoint(loop.expression.names):
                return None
            if type(collection := self._evaluator.value(loop.expression, rows)) is Pairs:
                return None
            spans = self._evaluator.packer.spans(collection, 1)
            size = length(spans.pool)
            items = Batch(size, bound_names(loop.target, spans.items_at(vectors.counting(size))))
            if (counts := self._counts(test, rows, items)) is None:
                return None
            for row, count in enumerate(counts):
                first = len(by_row) * size
                by_row.append(_Passes(count, first + size - 1, partial(self._places_of_row, rows, row, first)))
        return by_row

    def _places_of_row(self, rows: Batch, row: int, first: int) -> list[int]:
        batches = self._places_from(self._clauses[-2:], rows.take(vectors.counting(1, row)), first)
        return [place for places in batches for place in places]

    def _counts(self, test: tree.Comparison, rows: Batch, items: Batch) -> list[int] | None:
        """Return how many items pass a comparison with each row, or None unless sorting them can tell."""
        sides, (of_row, of_item) = Sides(items.names, rows.names), test.children
        signs = _SIGNS[test.relations[0]]
        if sides.is_of_item(of_row):
            of_row, of_item, signs = of_item, of_row, signs[::-1]
        if not sides.is_of_row(of_row) or not sides.is_of_item(of_item):
            return None
        values = [
            *rows_of(self._evaluator.value(of_row, rows), rows.size),
            *rows_of(self._evaluator.value(of_item, items), items.size),
        ]
        keys = sorting_keys(values) if signs[0] != signs[2] else _equality_keys(values)
        if keys is None:
            return None
        ascending, counts = sorted(keys[rows.size :]), []
        for key in keys[: rows.size]:
            below, up_to = bisect_left(ascending, key), bisect_right(ascending, key)
            counts.append(signs[0] * below + signs[1] * (up_to - below) + signs[2] * (items.size - up_to))
        return counts


def _equality_keys(values: list[Value]) -> list[int] | None:
    """Return numbers that are equal exactly where the values are, or None unless they are all of one plain type."""
    if set(map(type, values)) not in ({int}, {str}, {Row}):
        return None
    numbers: dict[Value, int] = {}
    try:
        return [numbers.setdefault(value, len(numbers)) for value in values]
    except TypeError:  # a cell holds a list
        return None
