"""Defines *templates*: the outcome of one row, in a form that can be copied to other variables of the same domains.

A template has a *slot* for each variable, and keeps each literal as a slot and an offset from that variable's first
literal. For Booleans, the clause `a or not b` is the pairs (0, 0) and (1, 1). To *stamp* a template is to write its
clauses for each row of a batch, with that row's addresses in the slots.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import chain
from typing import final

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Joiner, Lowered, all_rows
from twodsl.compiler.lowering.clauses.stand_ins import ENTRIES, StandIns
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.values import is_collection
from twodsl.expressions.terms import AnyRef, Apply, Fold, Ref, addresses_of, lazy_rows

_ENTRY_OVERHEAD = 200  # what a cached template is taken to cost beyond its pattern, in literals


@final
class ClauseTemplate:
    """The clauses of one row as (slot, offset) pairs. After the variables' slots comes one for auxiliary variables."""

    def __init__(self, row: Lowered, variables: Sequence[tuple[int, int]], stand_ins: StandIns) -> None:
        """Make a template of a row whose literals, other than auxiliary ones, must all be of `variables`.

        `variables` has the address and the number of values of each.
        """
        self.case = row.case(0)
        self.slots = len(variables)
        by_address = sorted((address, size, slot) for slot, (address, size) in enumerate(variables))
        first_literals = [2 * address for address, _, _ in by_address]
        slots = {address: slot for address, _, slot in by_address}
        auxiliaries: dict[int, int] = {}
        self.pattern = longs()
        for literal in chain.from_iterable(dict.fromkeys(row.clauses())):
            if literal < 0:
                number = auxiliaries.setdefault(literal >> 1, len(auxiliaries))
                self.pattern.extend((self.slots, 2 * number + (literal & 1)))
                continue
            if is_stand_in(literal):
                address, threshold = stand_ins.entry(literal)
                self.pattern.extend((slots[address], 2 * threshold + (literal & 1)))
                continue
            at = bisect_right(first_literals, literal) - 1
            if at < 0 or literal - first_literals[at] >= 2 * (by_address[at][1] - 1):
                raise ValueError("a template cannot hold a literal outside its variables")
            self.pattern.extend((by_address[at][2], literal - first_literals[at]))
        self.auxiliaries = len(auxiliaries)
        self.width = len(self.pattern) // 4  # the number of clauses

    def stamped(self, slots: Sequence[Longs], size: int, joiner: Joiner) -> Lowered:
        """Return the template's outcome on each of `size` rows. `slots` has each variable's `slot_of`."""
        if self.case is not Case.CLAUSES:
            return all_rows(self.case, size)
        if len(slots) != self.slots or any(len(column) != size for column in slots):
            raise ValueError("the template is of other variables")
        out, addresses = joiner.buffer_for(self.width * size), longs()
        for column in slots:
            addresses += column
        if self.auxiliaries:
            highest = joiner.new_auxiliaries(self.auxiliaries * size)
            addresses += vectors.counting(size, highest + 1 - self.auxiliaries, -self.auxiliaries)
        joiner.stand_ins.stamp(self.pattern, addresses, size, out)
        return Lowered(vectors.filled(self.width, size), out)


def slot_of(leaf: AnyRef, size: int) -> Longs:
    """Return a variable's address on each row, with ENTRIES added where it is lazily encoded."""
    addresses, lazy = addresses_of(leaf, size), lazy_rows(leaf, size)
    return addresses if lazy is None else vectors.add(addresses, vectors.multiply(lazy, ENTRIES))


def variable_in_slot(slot: int) -> tuple[int, bool]:
    """Return the address that `slot_of` was given, and whether that variable is lazily encoded."""
    return slot % ENTRIES, slot >= ENTRIES


def is_stand_in(literal: int) -> bool:
    """Say whether a literal stands in for a threshold or for one end of a difference constraint."""
    return literal >= 2 * ENTRIES


class TemplateCache:
    """Templates by key. The cache is emptied when it grows large, and is pickled as an empty one."""

    def __init__(self) -> None:
        self._templates: dict[object, tuple[ClauseTemplate, object]] = {}
        self._literals = 0
        # The numbers that pass tests of one variable, each with the test that its key was made from.
        self.passing_numbers: dict[object, tuple[IntegerSet, Operand]] = {}

    def get(self, key: object) -> ClauseTemplate | None:
        return entry[0] if (entry := self._templates.get(key)) else None

    def put(self, key: object, template: ClauseTemplate, kept_alive: object = None) -> ClauseTemplate:
        """Store a template and return it. `kept_alive` holds whatever the key names by its `id`."""
        self._literals += len(template.pattern) + _ENTRY_OVERHEAD
        if self._literals > shortcuts().cached_literals:
            self._templates, self._literals = {}, 0
        self._templates[key] = template, kept_alive
        return template

    def __reduce__(self) -> tuple[object, ...]:
        return TemplateCache, ()


def exact_shape(term: Operand, slots: dict[int, tuple[int, Ref]]) -> object:
    """Return a key that terms share when they differ only in which variables they use.

    The term must not be batched or have a fold. `slots` is filled with each variable's slot and `Ref`, by address.
    """
    if type(term) is Ref:
        slot, _ = slots.setdefault(term.address, (len(slots), term))
        return slot, term.domain
    if type(term) is Apply:
        return term.op, *[exact_shape(arg, slots) for arg in term.args]
    assert type(term) is not Fold
    return id(term) if is_collection(term) else (term,)
