"""Batches, which hold the values of a loop's names on many passes at once.

A *pass* is one turn of a loop, and a *batch* is many passes that are evaluated together. Each pass is a *row* of the
batch, and each name has a *column*, with a value for each row. An inner loop or a condition makes a child batch, which
notes for each of its rows the row of the parent that it continues.

>>> outer = Batch(3, {"i": Numbers(longs([10, 20, 30]))}, loop_names=["i"])
>>> inner = outer.take(longs([0, 2]))  # as after `if i != 20`
>>> [bindings for bindings, _ in inner.passes()]
[{'i': 10}, {'i': 30}]
"""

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
from twodsl.syntax.tree import Node, function_key

T = TypeVar("T")

HIDDEN = " "  # starts the name of a column that no model can mention


class Batch:
    """The names that are in scope on `size` passes, each with its column or with one value for all rows.

    It binds the names in `own`. It inherits those of `parent`, whose columns are picked at `parent_rows` only when they
    are used; None there means that it has the same rows as its parent. `loop_names` are those that a `for` binds, by
    which messages describe a pass. Outside every loop it has one row and `is_batched` is false: what is evaluated there
    is a value, never a column.
    """

    def __init__(
        self,
        size: int,
        own: dict[str, Operand],
        parent: Batch | None = None,
        parent_rows: Longs | None = None,
        loop_names: Sequence[str] = (),
        is_batched: bool = True,
    ) -> None:
        self.size, self.is_batched = size, is_batched
        self._parent, self._parent_rows = parent, parent_rows
        self._values = own  # inherited columns join these as they are fetched
        self._own = frozenset(own)
        # Each function that is defined in a block, with the batch that it was defined on. The function's key also
        # names a column, which gives the row of that batch that each row continues.
        self.functions: Mapping[str, tuple[Definition, Batch]] = parent.functions if parent else {}
        self.names: frozenset[str] = parent.names | self._own if parent else self._own
        self.loop_names: tuple[str, ...] = (*parent.loop_names, *loop_names) if parent else tuple(loop_names)

    def get(self, name: str) -> Operand:
        """Return the column or the value of a name that is in scope."""
        if name not in self._values:
            assert self._parent is not None
            value = self._parent.get(name)
            self._values[name] = value if self._parent_rows is None else pick(value, self._parent_rows)
        return self._values[name]

    def integers(self, name: str) -> Longs:
        """Return a hidden column of whole numbers, such as pass numbers or rows."""
        column = self.get(name)
        assert isinstance(column, Numbers)
        return column.data

    def take(self, rows: Longs | None) -> Batch:
        """Return a batch of these rows alone. None stands for all rows."""
        return self if rows is None else Batch(len(rows), {}, self, rows, is_batched=self.is_batched)

    def having(self, own: dict[str, Operand]) -> Batch:
        """Return a batch with the same rows that also binds these names."""
        return Batch(self.size, own, self, is_batched=self.is_batched)

    def defining(self, key: str, definition: Definition) -> Batch:
        """Return a batch with the same rows in which a function is defined as well."""
        batch = self.having({key: Numbers(vectors.counting(self.size))})
        batch.functions = {**self.functions, key: (definition, self)}
        return batch

    def calling(self, definition: Definition, args: Sequence[Operand]) -> Batch:
        """Return the batch for a function's body, which sees its parameters and the names where it was defined."""
        parameters = dict(zip(definition.node.parameters or (), args))
        key = function_key(definition.node.name)
        if key not in self.functions:
            return Batch(self.size, parameters, is_batched=self.is_batched)
        _, defined_on = self.functions[key]
        return Batch(self.size, parameters, defined_on, self.integers(key), is_batched=self.is_batched)

    def binder_of(self, names: frozenset[str]) -> tuple[Batch, Longs | None]:
        """Return the innermost batch that binds one of the names, and the row there of each row of this one.

        The rows are None if they are the same in both.
        """
        batch, rows = self, None
        while batch._parent is not None and batch._own.isdisjoint(names):
            if batch._parent_rows is not None:
                rows = batch._parent_rows if rows is None else vectors.gather(batch._parent_rows, rows)
            batch = batch._parent
        return batch, rows

    def detached(self) -> Batch:
        """Return a copy that does not keep its parents alive."""
        values = {name: self.get(name) for name in self.names}
        batch = Batch(self.size, values, loop_names=self.loop_names, is_batched=self.is_batched)
        batch.functions = self.functions
        return batch

    def passes(self) -> Iterator[tuple[dict[str, Value], tuple[str, ...]]]:
        """Yield, for each row, the values of the loop names and the places of the table rows that they came from."""
        names = self.loop_names
        visible = [name[0] != HIDDEN and name != "_" for name in names]
        columns = [each_row(self.get(name)) for name in names]
        for _, *values in zip(range(self.size), *columns):
            places = [row.place for value in values if isinstance(value, tuple) for row in _table_rows_in(value)]
            yield dict(compress(zip(names, values), visible)), tuple(dict.fromkeys(places))

    def attempt(self, action: Callable[[Batch], T]) -> T:
        """Return `action(self)`. If that fails, bisect the batch, so that the error names the first pass at fault."""
        try:
            return action(self)
        except TwodslError as error:
            if self.size == 1:
                raise self.blame(error, 0) from None
            error_of_whole = error
        if not isinstance(error_of_whole, OutOfTime | TooMany):
            middle = self.size // 2
            self.take(vectors.counting(middle)).attempt(action)
            self.take(vectors.counting(self.size - middle, middle)).attempt(action)
        raise error_of_whole

    def blame(self, error: TwodslError, row: int) -> TwodslError:
        """Add the loop values of a row to an error that names no pass yet, and return the error."""
        bindings, places = next(self.take(longs([row])).passes())
        shown = [f"{name} = {written(v)}" for name, v in bindings.items() if not isinstance(v, Term)]
        if shown and not details_of(error).caption:
            details_of(error).caption = f"with {', '.join(shown)}"
            if places:
                error.notes.append(f"from {' and '.join(places)}")
        return error


def _table_rows_in(value: Value) -> Iterator[Row]:
    if isinstance(value, Row):
        yield value
    elif isinstance(value, tuple):
        for part in value:
            yield from _table_rows_in(part)


def top_level() -> Batch:
    """Return the batch for what stands outside every loop."""
    return Batch(1, {}, is_batched=False)


class Evaluate(Protocol):
    """The signature of `Evaluator.value`, for the modules that the evaluator imports."""

    def __call__(self, node: Node, batch: Batch, *, may_create: bool = True, may_select: bool = False) -> Operand: ...
