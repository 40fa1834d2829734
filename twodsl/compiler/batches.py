"""Batches: the values of the loop names on many passes at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any, TypeVar

from twodsl.base.errors import TwodslError
from twodsl.base.values import Row, written
from twodsl.expressions.terms import Term, each_row, pick

T = TypeVar("T")

BATCH_SIZE = 1 << 14
HIDDEN = " "  # starts the name of a column that no model can mention


class Batch:
    """Its own names, and those of its parent on the rows `picks`, which are fetched only when used."""

    def __init__(
        self,
        size: int,
        own: dict[str, Any],
        parent: Batch | None = None,
        picks: Sequence[int] | None = None,
        loop_names: Sequence[str] = (),
    ) -> None:
        self.size, self._values, self._parent, self._picks = size, own, parent, picks
        self.names: frozenset[str] = parent.names.union(own) if parent else frozenset(own)
        self.loop_names: tuple[str, ...] = (*parent.loop_names, *loop_names) if parent else tuple(loop_names)

    def get(self, name: str) -> Any:
        if name not in self._values:
            assert self._parent is not None
            value = self._parent.get(name)
            self._values[name] = value if self._picks is None else pick(value, self._picks)
        return self._values[name]

    def take(self, rows: Sequence[int]) -> Batch:
        return Batch(len(rows), {}, self, rows)

    def detached(self) -> Batch:
        """A copy that does not keep its parents alive."""
        return Batch(self.size, {name: self.get(name) for name in self.names}, loop_names=self.loop_names)

    def passes(self) -> Iterator[tuple[dict[str, Any], tuple[str, ...]]]:
        """For each row, the loop values and the places of the table rows that they were made from."""
        names = self.loop_names
        visible = [name[0] != HIDDEN and name != "_" for name in names]
        columns = [each_row(self.get(name)) for name in names]
        for _, *values in zip(range(self.size), *columns):
            rows = [row.place for value in values if isinstance(value, tuple) for row in _rows_in(value)]
            yield dict(compress(zip(names, values), visible)), tuple(dict.fromkeys(rows))

    def attempt(self, action: Callable[[Batch], T]) -> T:
        """Run an action that changes nothing. If it fails, halve the batch to name the first pass at fault."""
        try:
            return action(self)
        except TwodslError as error:
            if self.size == 1:
                raise self.blame(error, 0) from None
            first = error
        middle = self.size // 2
        for rows in (range(middle), range(middle, self.size)) if first.code != "out-of-time" else ():
            self.take(rows).attempt(action)
        raise first

    def blame(self, error: TwodslError, row: int) -> TwodslError:
        bindings, places = next(self.take([row]).passes())
        shown = [f"{name} = {written(v)}" for name, v in bindings.items() if not isinstance(v, Term)]
        if shown and not error._caption:
            error._caption = f"with {', '.join(shown)}"
            if places:
                error.notes.append(f"from {' and '.join(places)}")
        return error


def _rows_in(value: Any) -> Iterator[Row]:
    if isinstance(value, Row):
        yield value
    elif isinstance(value, tuple):
        for part in value:
            yield from _rows_in(part)


def top_level() -> Batch:
    return Batch(1, {})
