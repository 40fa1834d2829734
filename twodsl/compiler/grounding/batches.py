"""Batches: the values of the loop names on many passes at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Protocol, TypeVar

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import OutOfTime, TooMany, TwodslError, details_of
from twodsl.compiler.program.definitions import Definition
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, each_row, pick
from twodsl.data.values import Row, Value
from twodsl.data.wording import written
from twodsl.expressions.terms import Term
from twodsl.syntax.tree import Node

T = TypeVar("T")

HIDDEN = " "  # starts the name of a column that no model can mention


class Batch:
    """Its own names, and those of its parent on the rows `picks`, which are fetched only when used.

    Outside every loop it has one row and is not wide: what is evaluated there is a value, never a column.
    """

    def __init__(
        self,
        size: int,
        own: dict[str, Operand],
        parent: Batch | None = None,
        picks: Longs | None = None,
        loop_names: Sequence[str] = (),
        is_batched: bool = True,
    ) -> None:
        self.size, self.is_batched, self._values, self._parent, self._picks = size, is_batched, own, parent, picks
        self._own = frozenset(own)
        # A function defined in a block, with the batch that it was defined on. Its key names a column of rows there.
        self.functions: Mapping[str, tuple[Definition, Batch]] = parent.functions if parent else {}
        self.names: frozenset[str] = parent.names | self._own if parent else self._own
        self.loop_names: tuple[str, ...] = (*parent.loop_names, *loop_names) if parent else tuple(loop_names)

    def get(self, name: str) -> Operand:
        if name not in self._values:
            assert self._parent is not None
            value = self._parent.get(name)
            self._values[name] = value if self._picks is None else pick(value, self._picks)
        return self._values[name]

    def take(self, rows: Longs | None) -> Batch:
        return self if rows is None else Batch(len(rows), {}, self, rows, is_batched=self.is_batched)

    def having(self, own: dict[str, Operand]) -> Batch:
        return Batch(self.size, own, self, is_batched=self.is_batched)

    def defining(self, key: str, definition: Definition) -> Batch:
        batch = self.having({key: Numbers(vectors.counting(self.size))})
        batch.functions = {**self.functions, key: (definition, self)}
        return batch

    def binder_of(self, names: frozenset[str]) -> tuple[Batch, Longs | None]:
        """The innermost batch that binds one of the names, and the row there of each of this one's."""
        batch, rows = self, None
        while batch._parent is not None and batch._own.isdisjoint(names):
            if batch._picks is not None:
                rows = batch._picks if rows is None else vectors.gather(batch._picks, rows)
            batch = batch._parent
        return batch, rows

    def detached(self) -> Batch:
        """A copy that does not keep its parents alive."""
        values = {name: self.get(name) for name in self.names}
        batch = Batch(self.size, values, loop_names=self.loop_names, is_batched=self.is_batched)
        batch.functions = self.functions
        return batch

    def passes(self) -> Iterator[tuple[dict[str, Value], tuple[str, ...]]]:
        """For each row, the loop values and the places of the table rows that they were made from."""
        names = self.loop_names
        visible = [name[0] != HIDDEN and name != "_" for name in names]
        columns = [each_row(self.get(name)) for name in names]
        for _, *values in zip(range(self.size), *columns):
            rows = [row.place for value in values if isinstance(value, tuple) for row in _rows_in(value)]
            yield dict(compress(zip(names, values), visible)), tuple(dict.fromkeys(rows))

    def attempt(self, action: Callable[[Batch], T]) -> T:
        """If the action fails, run it again on halves of the batch, to name the first pass at fault."""
        try:
            return action(self)
        except TwodslError as error:
            if self.size == 1:
                raise self.blame(error, 0) from None
            first = error
        middle = self.size // 2
        for start, size in (
            ((0, middle), (middle, self.size - middle)) if not isinstance(first, OutOfTime | TooMany) else ()
        ):
            self.take(vectors.counting(size, start)).attempt(action)
        raise first

    def blame(self, error: TwodslError, row: int) -> TwodslError:
        bindings, places = next(self.take(longs([row])).passes())
        shown = [f"{name} = {written(v)}" for name, v in bindings.items() if not isinstance(v, Term)]
        if shown and not details_of(error).caption:
            details_of(error).caption = f"with {', '.join(shown)}"
            if places:
                error.notes.append(f"from {' and '.join(places)}")
        return error


def _rows_in(value: Value) -> Iterator[Row]:
    if isinstance(value, Row):
        yield value
    elif isinstance(value, tuple):
        for part in value:
            yield from _rows_in(part)


def top_level() -> Batch:
    return Batch(1, {}, is_batched=False)


class Evaluate(Protocol):
    """Without `may_create`, an unknown name is an error even where variables need no declaration."""

    def __call__(self, node: Node, batch: Batch, *, may_create: bool = True) -> Operand: ...
