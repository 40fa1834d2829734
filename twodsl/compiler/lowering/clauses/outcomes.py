"""Defines the *outcome* of lowering a row, and the ways to join outcomes, for all the rows of a batch at once.

To *join* here means to combine by `and`, `or` or `at_most_one`. The row of the result that an outcome goes to is its
*target* or *owner*. An outcome is one of the four kinds of `Case`. Here the clause `a or b` goes to row 0, a
contradiction to row 1, and nothing to row 2:

>>> a_or_b, never = Lowered(longs([1]), longs([2, 4])), all_rows(Case.NEVER, 1)
>>> three = conjoined([(a_or_b, longs([0])), (never, longs([1]))], 3)
>>> [three.case(row).name for row in range(3)], list(three.clauses())
(['CLAUSES', 'NEVER', 'ALWAYS'], [(2, 4)])
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import fail
from twodsl.base.limits import Limits
from twodsl.compiler.lowering.clauses import combining, stand_ins
from twodsl.data import vectors
from twodsl.data.vectors import gather, zeros
from twodsl.engine.literals import curve_markers

Clause: TypeAlias = tuple[int, int]

# Without auxiliary variables, clauses end up as Python objects, which take this many times the memory.
OBJECT_CLAUSE_COST = 40


class TooManyAtOnce(Exception):
    """The signal that some rows would take too much memory unless they are lowered a few at a time."""

    def __init__(self, clauses: int) -> None:
        self.clauses = clauses


class Case(IntEnum):
    """What lowering has found out about one row."""

    UNDECIDED = -2  # no clauses have been found for it, and it may not fit 2-SAT
    NEVER = -1  # it is false whatever its variables are
    ALWAYS = 0  # it is true, and needs no clause
    CLAUSES = 1  # it holds exactly when its clauses do


class Lowered(NamedTuple):
    """The outcome of each row of a batch.

    `counts` has each row's `Case` or, if it has clauses, their number. The clauses of one row after another are in
    `literals`, two literals to each. Auxiliary variables have negative addresses, and the thresholds of lazily encoded
    variables are the `Joiner`'s stand-ins.
    """

    counts: Longs
    literals: Longs

    def case(self, row: int) -> Case:
        return Case(min(self.counts[row], Case.CLAUSES))

    def rows_that_are(self, case: Case) -> Longs:
        return vectors.where(vectors.least(self.counts, 1) if case is Case.CLAUSES else self.counts, case)

    @property
    def ends(self) -> Longs:
        """The number of clauses up to the end of each row."""
        return vectors.running_totals(vectors.greatest(self.counts, 0))

    @property
    def auxiliaries(self) -> int:
        """How many addresses of auxiliary variables there are, from -1 down to the lowest that is used."""
        lowest_literal = vectors.extent(self.literals)[0]
        return max(0, -(lowest_literal >> 1))

    def pick(self, rows: Longs) -> Lowered:
        """Return the outcomes of some rows. None may come twice, since the copies would share auxiliary variables."""
        ends = vectors.multiply(self.ends, 2)
        positions = vectors.expanded(gather(vectors.starts_of(ends), rows), gather(ends, rows))[1]
        return Lowered(gather(self.counts, rows), gather(self.literals, positions))

    def clauses(self) -> Iterator[Clause]:
        return zip(self.literals[0::2], self.literals[1::2])


def all_rows(case: Case, size: int) -> Lowered:
    """Return the same outcome, which must be one without clauses, for each of `size` rows."""
    return Lowered(vectors.filled(case, size), longs())


def from_mask(holds: Longs) -> Lowered:
    """Return ALWAYS for the rows on which a mask is set, and NEVER for the others."""
    return Lowered(vectors.subtract(holds, 1), longs())


def conjoined(parts: Sequence[tuple[Lowered, Longs]], size: int) -> Lowered:
    """Return `size` rows, each of which is the `and` of the rows that are sent to it.

    Each part comes with the target of each of its rows. A row that is sent nothing always holds.
    """
    totals = zeros(size)
    for part, targets in parts:
        lowest, highest = vectors.extent(targets)
        if len(targets) != len(part.counts) or lowest < 0 or (targets and highest >= size):
            raise ValueError("no such row")
        combining.count_conjunctions(part.counts, targets, totals)
    ends = vectors.running_totals(vectors.greatest(totals, 0))
    cursors, out = vectors.starts_of(ends), zeros(2 * ends[-1] if ends else 0)
    for part, targets in parts:
        combining.copy_conjunctions(part.counts, part.literals, targets, totals, cursors, out)
    return Lowered(totals, out)


def owner_order(owners: Sequence[Longs], size: int) -> tuple[Longs, Longs]:
    """Return the order that sorts items by the row that owns them, and where each row's segment then ends."""
    every = longs()
    for some in owners:
        every += some
    order, firsts = vectors.sorted_by(every, size)
    return order, firsts[1:]


def sorted_by_owner(parts: Sequence[tuple[Lowered, Longs]], size: int) -> tuple[Lowered, Longs, Longs]:
    """Sort the rows of some parts by their owners, which are given beside each part.

    Return the sorted outcomes, where each owner's segment ends, and the order that sorted them.
    """
    order, ends = owner_order([owners for _, owners in parts], size)
    places = vectors.last_rows(order, len(order))  # the inverse permutation
    placed, start = [], 0
    for lowered, owners in parts:
        placed.append((lowered, places[start : start + len(owners)]))
        start += len(owners)
    return conjoined(placed, len(order)), ends, order


def with_rows_replaced(lowered: Lowered, rows: Longs, better: Lowered) -> Lowered:
    """Return `lowered` with the outcomes `better` in place of some rows that are undecided."""
    if len(rows) == len(lowered.counts):
        return better
    counts = lowered.counts[:]
    vectors.scatter(Case.ALWAYS, rows, counts)
    return conjoined([(Lowered(counts, lowered.literals), vectors.counting(len(counts))), (better, rows)], len(counts))


def _complement(lowered: Lowered, addresses: Longs, sizes: Longs) -> Lowered:
    """Do the work of `Joiner.complement`, taking every literal to be that of a bit."""
    counts, ends = lowered.counts[:], lowered.ends
    lows, highs, out = zeros(ends[-1]), zeros(ends[-1]), zeros(2 * (ends[-1] + len(ends)))
    combining.list_forbidden(counts, lowered.literals, addresses, sizes, lows, highs)
    lows, highs = (vectors.sorted_segments(each, ends, distinct=False)[0] for each in (lows, highs))
    written = combining.forbid_the_rest(counts, ends, lows, highs, addresses, sizes, out)
    del out[2 * written :]
    return Lowered(counts, out)


def with_dummy_address(addresses: Longs, lazy: Longs | None, dummy: int) -> Longs:
    """Return the addresses, with a dummy address in their place on the rows of the mask `lazy`."""
    if lazy is None:
        return addresses
    addresses = addresses[:]
    vectors.scatter(dummy, vectors.where(lazy), addresses)
    return addresses


class Joiner:
    """The joins that may need auxiliary variables, and the state that they share during one lowering.

    If auxiliary variables are not allowed, the clauses may be quadratic in number.
    """

    def __init__(self, limits: Limits, *, auxiliaries: bool, at_once: int | None) -> None:
        self._at_once = at_once
        self._limits, self.has_auxiliaries = limits, auxiliaries
        self._next_auxiliary = -1 if auxiliaries else 0  # the next auxiliary address, or 0 if none may be used
        self.stand_ins = stand_ins.StandIns()
        self.most_clauses = limits["clauses"]

    def buffer_for(self, clauses: int) -> Longs:
        """Return a zeroed array for so many clauses, or raise an error or `TooManyAtOnce` if they are too many."""
        if not self.has_auxiliaries and clauses > self._limits["clauses"] // OBJECT_CLAUSE_COST:
            note = "as a preference or in an objective, the limit on clauses is lower than for a constraint"
            raise fail("too-large", f"used this way, this would need {clauses:,} clauses", notes=[note])
        self._limits.check("clauses", clauses)
        if self._at_once is not None and clauses > self._at_once:
            raise TooManyAtOnce(clauses)
        return zeros(2 * clauses)

    def new_auxiliaries(self, count: int) -> int:
        """Reserve addresses for `count` auxiliary variables, and return the highest."""
        self._next_auxiliary -= count
        return self._next_auxiliary + count

    def monotone(self, first_nodes: Longs, second_nodes: Longs, first_curves: Longs, second_curves: Longs) -> Lowered:
        """Return one monotone inequality for each row, over lazily encoded variables (see `engine.literals`).

        A node is twice a variable's address, plus one if its curve falls.
        """
        size = len(first_nodes)
        lowered = Lowered(vectors.filled(1, size), self.buffer_for(size))
        ends = (stand_ins.FIRST, first_nodes, first_curves), (stand_ins.SECOND, second_nodes, second_curves)
        for at, (dummy, nodes, curves) in enumerate(ends):
            bits = vectors.add(curve_markers(curves), dummy)
            lowered.literals[at::2] = vectors.add(vectors.multiply(bits, 2), vectors.remainder(nodes, 2))
        addresses = vectors.quotient(first_nodes, 2), vectors.quotient(second_nodes, 2)
        self.stand_ins.replace_dummies(*lowered, *addresses, zeros(size))
        return lowered

    def complement(self, lowered: Lowered, addresses: Longs, sizes: Longs, lazy: Longs | None) -> Lowered:
        """Return the negation of each row's clauses over one variable. A row that uses any other becomes undecided.

        The arguments give that variable's address and number of values on each row, and where it is lazily encoded.
        """
        if not len(lowered.counts) == len(addresses) == len(sizes):
            raise ValueError("the arrays differ in length")
        if lazy is None:
            return _complement(lowered, addresses, sizes)
        literals = lowered.literals[:]
        self.stand_ins.restore_dummy(lowered.counts, literals, addresses)
        negation = _complement(
            Lowered(lowered.counts, literals), with_dummy_address(addresses, lazy, stand_ins.FIRST), sizes
        )
        self.stand_ins.replace_dummies(*negation, addresses, addresses, zeros(len(addresses)))
        return negation

    def disjoined(self, items: Lowered, ends: Longs) -> Lowered:
        """Return the `or` of each segment of items."""
        return self._over_segments(combining.disjoin, items, ends)

    def at_most_one(self, negations: Lowered, ends: Longs) -> Lowered:
        """Return that at most one item of each segment holds, given the outcomes of the items' negations."""
        return self._over_segments(combining.at_most_one, negations, ends)

    def _over_segments(self, kernel: Callable[..., int], items: Lowered, ends: Longs) -> Lowered:
        """Call a kernel once to learn how much room it needs, and again to write the clauses."""
        if ends[-1] != len(items.counts):
            raise ValueError("the segments are of other items")
        inputs = items.counts, vectors.starts_of(items.ends), items.literals, ends
        totals = zeros(len(ends))
        kernel(*inputs, self._next_auxiliary, totals, longs())
        if out := self.buffer_for(vectors.total(totals)):
            self._next_auxiliary = kernel(*inputs, self._next_auxiliary, totals, out)
            del out[2 * vectors.total(totals) :]
        return Lowered(totals, out)

    def repeated(self, row: Lowered, size: int) -> Lowered:
        """Return `size` copies of the outcome of one row, each with auxiliary variables of its own."""
        out = self.buffer_for(len(row.literals) // 2 * size)
        auxiliaries = row.auxiliaries
        shift = -1 - self.new_auxiliaries(auxiliaries * size) if auxiliaries else 0
        combining.copy_rows(row.literals, auxiliaries, shift, out)
        return Lowered(row.counts * size, out)
