"""Iterates over a batch so that Python's own `sum` is quick.

`sum` adds the items one by one, which would build a term for each. So the first item is *deferred*: it is an expression
that knows its row, and makes its term only if that is needed. While the caller adds each item to the total of those
before it, the next is deferred too, and so is the total, which only counts its rows. Any other use of the items gets
ordinary expressions from there on.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any, Generic, cast

from twodsl.api.arrays import ArrayLike, E
from twodsl.api.batches import Batch
from twodsl.api.calls import MisuseError, located
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import each_row, on_row, pieces_of
from twodsl.expressions.terms import Term


class _RunningSum:
    """How far the caller has come in adding up a batch."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.start: object = 0  # what the first item was added to
        self.count = 0  # how many items are in the total


class Deferred(ArrayLike[E], Generic[E]):
    """The item at `_row` or, if `_is_total`, the sum of the items up to it. It is mixed into a class of expressions."""

    __slots__ = ()
    _running: _RunningSum
    _row: int
    _is_total: bool

    def __init__(self, running: _RunningSum, row: int, is_total: bool) -> None:
        self._running, self._row, self._is_total = running, row, is_total  # type: ignore[misc]

    def __getattr__(self, name: str) -> Any:
        """Become an ordinary expression, when one of its attributes is first read."""
        if name.startswith("_") and not name.startswith("__"):
            batch = self._worked_out()
            super().__init__(batch.term, batch.scope)  # type: ignore[call-arg]
        return object.__getattribute__(self, name)

    def _worked_out(self) -> Batch:
        batch, count = self._running.batch, self._row + 1
        if not self._is_total:
            return Batch(on_row(batch.term, self._row), batch.scope)
        first_items = batch if count == batch.size else batch.taken(vectors.counting(count), (count,))
        total, start = self._of_batch(first_items).sum(), self._running.start
        is_from_zero = type(start) is int and start == 0
        return (total if is_from_zero else self._combine("+", (start, total)))._as_batch()

    def __radd__(self, other: object) -> E:
        total = self._combine("+", (other, self))
        if self._is_total or self._running.count or total.shape:
            return total
        self._running.start, self._running.count = other, 1
        return cast("E", type(self)(self._running, 0, True))

    def __add__(self, other: Any) -> E:
        running = self._running
        is_next = type(other) is type(self) and other._running is running and other._row == self._row + 1
        if not (is_next and self._is_total and not other._is_total):
            return self._combine("+", (self, other))
        running.count = other._row + 1
        return cast("E", type(self)(running, other._row, True))


def items_of(array: ArrayLike[E], deferred: type[Deferred[E]]) -> Iterator[E]:
    """Return an iterator along the first axis of a batch. `deferred` is the class for the items that are deferred."""
    batch = array._as_batch()
    if not batch.shape:
        raise located(MisuseError("type", "this is one expression, not a batch of them"))
    if len(batch.shape) > 1:
        return map(array.__getitem__, range(batch.shape[0]))
    return _each_item(array, batch, deferred)


def _each_item(array: ArrayLike[E], batch: Batch, deferred: type[Deferred[E]]) -> Iterator[E]:
    size, row = batch.size, 0
    if size >= shortcuts().stacked_from and _holds_numbers(batch):
        running = _RunningSum(batch)
        while row < size and running.count == row:
            yield cast("E", deferred(running, row, False))
            row += 1
    if row < size:
        yield from map(array._of_term, islice(each_row(batch.term), row, size), repeat(batch.scope))


def _holds_numbers(batch: Batch) -> bool:
    """Say whether the items are all terms for numbers or truth values, so that adding them up can cause no error."""
    pieces = [piece for _, piece in pieces_of(batch.term, batch.size)]
    return all(isinstance(piece, Term) and piece.kind != "named" and piece.unit is None for piece in pieces)
