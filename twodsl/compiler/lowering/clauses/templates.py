"""Templates: the outcome of one row, in a form that can be stamped out over any variables of the same sizes."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from typing import final

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Joiner, Lowered, all_rows
from twodsl.compiler.lowering.clauses.stand_ins import ENTRIES, StandIns
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.data.values import is_collection
from twodsl.expressions.terms import Apply, Fold, Leaf, Ref, addresses_of, lazy_rows


@final
class ClauseTemplate:
    """Literals as (slot, offset) pairs. After the variables' slots comes one for the helpers."""

    def __init__(self, row: Lowered, variables: Sequence[tuple[int, int]], stand_ins: StandIns) -> None:
        """`variables` has the address and the number of values of each. Every literal must be of one of them."""
        self.case = row.case(0)
        self.slots = len(variables)
        by_address = sorted((address, size, slot) for slot, (address, size) in enumerate(variables))
        firsts = [2 * address for address, _, _ in by_address]
        slots = {address: slot for address, _, slot in by_address}
        auxiliaries: dict[int, int] = {}
        self.pattern = longs()
        for literal in (literal for clause in dict.fromkeys(row.clauses()) for literal in clause):
            if literal < 0:
                self.pattern.extend(
                    (self.slots, 2 * auxiliaries.setdefault(literal >> 1, len(auxiliaries)) + (literal & 1))
                )
                continue
            if is_stand_in(literal):
                address, level = stand_ins.entry(literal)
                self.pattern.extend((slots[address], 2 * level + (literal & 1)))
                continue
            at = bisect_right(firsts, literal) - 1
            if at < 0 or literal - firsts[at] >= 2 * (by_address[at][1] - 1):
                raise ValueError("a template cannot hold a literal outside its variables")
            self.pattern.extend((by_address[at][2], literal - firsts[at]))
        self.auxiliaries, self.width = len(auxiliaries), len(self.pattern) // 4

    def stamped(self, slots: Sequence[Longs], size: int, joiner: Joiner) -> Lowered:
        """`slots` has the `slot_of` each variable."""
        if self.case is not Case.CLAUSES:
            return all_rows(self.case, size)
        if len(slots) != self.slots or any(len(column) != size for column in slots):
            raise ValueError("the template is of other variables")
        out, addresses = joiner.room_for(self.width * size), longs()
        for column in slots:
            addresses += column
        if self.auxiliaries:
            addresses += vectors.counting(
                size, joiner.new_auxiliaries(self.auxiliaries * size) + 1 - self.auxiliaries, -self.auxiliaries
            )
        joiner.stand_ins.stamp(self.pattern, addresses, size, out)
        return Lowered(vectors.filled(self.width, size), out)


def slot_of(leaf: Leaf, size: int) -> Longs:
    """Its address on each row, marked where it is wide."""
    addresses, lazy = addresses_of(leaf, size), lazy_rows(leaf, size)
    return addresses if lazy is None else vectors.add(addresses, vectors.multiply(lazy, ENTRIES))


def variable_in_slot(slot: int) -> tuple[int, bool]:
    """Return the address that `slot_of` was given, and whether that variable is lazily encoded."""
    return slot % ENTRIES, slot >= ENTRIES


def is_stand_in(literal: int) -> bool:
    return literal >= 2 * ENTRIES


class TemplateCache:
    """Emptied when it grows large. Beside a template it keeps whatever its key names by identity."""

    def __init__(self) -> None:
        self._templates: dict[object, tuple[ClauseTemplate, object]] = {}
        self._literals = 0

    def get(self, key: object) -> ClauseTemplate | None:
        return entry[0] if (entry := self._templates.get(key)) else None

    def put(self, key: object, template: ClauseTemplate, kept_alive: object = None) -> ClauseTemplate:
        self._literals += len(template.pattern) + 200
        if self._literals > shortcuts().cached_literals:
            self._templates, self._literals = {}, 0
        self._templates[key] = template, kept_alive
        return template

    def __reduce__(self) -> tuple[object, ...]:
        return TemplateCache, ()


def exact_shape(term: Operand, slots: dict[int, tuple[int, Ref]]) -> object:
    """A key that terms share when they differ only in which variables they use. Fills `slots` by address.

    The term is not wide and has no fold.
    """
    if type(term) is Ref:
        return slots.setdefault(term.address, (len(slots), term))[0], term.domain
    if type(term) is Apply:
        return term.op, *[exact_shape(arg, slots) for arg in term.args]
    assert type(term) is not Fold
    return id(term) if is_collection(term) else (term,)
