"""Evaluates an inner loop once for each distinct value of its keys, which are what it uses of the outer loops.

The loop is evaluated as it is written, on the first row that has each value. So an error names the same pass, and
variables are created in the same order, as if every row were evaluated.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from twodsl.base.buffers import Longs, longs
from twodsl.base.limits import Limits
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import Batch, Evaluate
from twodsl.compiler.grounding.names import Names
from twodsl.data import vectors
from twodsl.data.columns import Lists, Objects, Operand, concatenated, pick, size_of
from twodsl.data.values import is_collection, length
from twodsl.expressions.selections import Selection
from twodsl.expressions.terms import terms_in
from twodsl.syntax.tree import Node

if TYPE_CHECKING:
    from twodsl.compiler.grounding.keys import Key, KeyFinder

_ITEMS_PER_KEY = 128  # what a remembered key is reckoned as, which bounds how many there are


class _Memory:
    """The values that an expression had in earlier batches, and the row among them for each value of its keys."""

    def __init__(self) -> None:
        self.values: Operand = False
        self.rows: dict[Hashable, int] = {}
        self.items = 0  # a measure of the room that it takes

    def add(self, keys: Sequence[Hashable], values: Operand) -> None:
        """Remember a row of values for each of some new keys."""
        known = len(self.rows)
        if not known:
            self.values = values
        elif type(values) is Lists and type(self.values) is Lists and values.is_set == self.values.is_set:
            self.values = self.values.followed_by(values)
        else:
            self.values = concatenated([(self.values, known), (values, len(keys))])
        self.rows.update(zip(keys, range(known, known + len(keys))))
        self.items += _ITEMS_PER_KEY * len(keys) + _items_in(values, len(keys))


def _items_in(values: Operand, size: int) -> int:
    """Estimate how many items the collections or the terms on some rows have."""
    if type(values) is Lists:
        return size_of(values.items) or 0
    if type(values) is Objects:
        return sum(length(each) for each in values.values() if is_collection(each))
    return size * _largest_term(values)


def _largest_term(values: Operand) -> int:
    return max((term.size for term in terms_in(values)), default=0)


class Reuse:
    """Lets the rows that an inner loop cannot tell apart share one evaluation of it, also from batch to batch."""

    def __init__(self, evaluate: Evaluate, names: Names, limits: Limits) -> None:
        self._evaluate, self._names, self._limits = evaluate, names, limits
        self._memories: dict[tuple[Node, ...], _Memory] = {}  # by an expression and its keys

    @cached_property
    def _finder(self) -> KeyFinder:
        from twodsl.compiler.grounding.keys import KeyFinder  # a model with no long loop starts without it

        return KeyFinder(self._evaluate, self._names)

    def value(self, node: Node, batch: Batch, compute: Callable[[Batch], Operand]) -> Operand:
        """Return `compute(batch)`, which is the node's value, from as few of the rows as can be."""
        has_many_rows = batch.is_batched and batch.size >= shortcuts().reused_loops_from
        if not has_many_rows or not self._finder.may_be_slow(node, batch):
            return compute(batch)
        keys = list(self._finder.keys(node, batch))
        numbers, count = vectors.numbered([codes for key in keys for codes in key.codes] or [vectors.zeros(batch.size)])
        subject = node, *(key.node for key in keys)
        if 8 * count > 7 * batch.size and subject not in self._memories:  # too few rows repeat to be worth it
            return compute(batch)
        firsts = vectors.first_rows(numbers, count)
        if any(key.values is None for key in keys):
            values, rows = self._shared(compute(batch.take(firsts))), numbers
        else:
            memory = self._memory_of(subject)
            wanted = _identities_on(keys, firsts)
            if new := [at for at, each in enumerate(wanted) if each not in memory.rows]:
                found = compute(batch.take(vectors.gather(firsts, longs(new))))
                if type(found) is Selection:  # those of two batches cannot be joined; the function around it is reused
                    return compute(batch)
                memory.add([wanted[at] for at in new], self._shared(found))
            values, rows = memory.values, vectors.gather(longs([memory.rows[each] for each in wanted]), numbers)
        if _largest_term(values) * batch.size > self._limits["items in a list"]:
            return compute(batch)  # each row gets its own copy of a term, and this way keeps those to the limit
        return pick(values, rows)

    def _shared(self, values: Operand) -> Operand:
        """Return some values in a form that many rows can share. Long sets are unpacked, which drops their repeats."""
        if type(values) is not Lists:
            return values
        if values.is_set and _items_in(values, values.size) > shortcuts().packed_lists_up_to * values.size:
            return Objects(values.values())
        return values.shared(self._limits)

    def _memory_of(self, subject: tuple[Node, ...]) -> _Memory:
        """Return what is remembered of an expression, after forgetting it if it has grown too large."""
        if subject not in self._memories or self._memories[subject].items > shortcuts().remembered_items:
            self._memories[subject] = _Memory()
        return self._memories[subject]


def _identities_on(keys: Sequence[Key], rows: Longs) -> Sequence[Hashable]:
    """Return, for each of some rows, what identifies the values of all the keys."""
    from twodsl.compiler.grounding.keys import identities

    columns = [identities(pick(key.values, rows), len(rows)) for key in keys if key.values is not None]
    return list(zip(*columns)) if columns else [()]
