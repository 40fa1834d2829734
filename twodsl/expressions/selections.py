"""Defines the value of a generator whose `if` depends on variables, such as `w[i] for i in items if packed[i]`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import final

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span, TwodslError, fail
from twodsl.data import vectors
from twodsl.data.columns import Operand, pick
from twodsl.data.values import Symbolic


@final
class Selection(Symbolic):
    """A collection whose items are each *present* only if a test holds.

    `items` and `present` have a row for each item. Each row of the selection has those from its start up to, but not
    including, its stop. One that is not batched has just one start and one stop.
    """

    __slots__ = ("items", "present", "rows", "starts", "stops")

    def __init__(self, items: Operand, present: Operand, starts: Longs, stops: Longs, is_batched: bool) -> None:
        self.items, self.present, self.starts, self.stops = items, present, starts, stops
        self.rows = len(starts) if is_batched else None

    def __str__(self) -> str:
        return "a collection whose `if` depends on variables"

    def pick(self, rows: Longs) -> Selection:
        starts, stops = vectors.gather(self.starts, rows), vectors.gather(self.stops, rows)
        return Selection(self.items, self.present, starts, stops, True)

    def each(self) -> Iterable[Selection]:
        for start, stop in zip(self.starts, self.stops):
            yield Selection(self.items, self.present, longs([start]), longs([stop]), False)

    def segments(self) -> tuple[Operand, Operand, Longs]:
        """Return the items of one row after those of another, whether each is present, and where each row's end."""
        ends = vectors.running_totals(vectors.subtract(self.stops, self.starts))
        if not ends[-1]:
            return False, False, ends  # there are no items, so any value will do
        _, positions = vectors.expanded(self.starts, self.stops)
        return pick(self.items, positions), pick(self.present, positions), ends


def misplaced_selection(span: Span) -> TwodslError:
    """Return the error for a selection that stands anywhere but in a function that takes one."""
    help = (
        "give it directly to all, any, sum, min, max, at_most_one, exactly_one, all_different, no_overlap or "
        "cumulative; to count its items, write `sum(1 for ...)`; to loop over it, search it or add to it, write one "
        "generator over all the candidates, with the test in its `if`"
    )
    return fail(
        "if-on-variable", "the `if` of this collection depends on a variable, so its items are unknown", span, help
    )
