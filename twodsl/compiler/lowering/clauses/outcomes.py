"""What lowering gives: for each row of a batch one of four cases, and the ways to join them."""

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

Clause: TypeAlias = tuple[int, int]

_UNAIDED_COST = 40  # a clause that is kept as Python objects takes this many times the memory


class TooManyAtOnce(Exception):
    """The rows would take too much memory unless they are lowered a few at a time."""

    def __init__(self, clauses: int) -> None:
        self.clauses = clauses


class Case(IntEnum):
    UNDECIDED = -2  # no rule has applied
    NEVER = -1
    ALWAYS = 0
    CLAUSES = 1


class Lowered(NamedTuple):
    """`counts` has each row's case or, for CLAUSES, how many it has in `literals`.

    Helpers have negative addresses. The literals of wide variables are entries of the `Joiner`'s thresholds.
    """

    counts: Longs
    literals: Longs

    def case(self, row: int) -> Case:
        return Case(min(self.counts[row], Case.CLAUSES))

    def rows_that_are(self, case: Case) -> Longs:
        return vectors.where(vectors.least(self.counts, 1) if case is Case.CLAUSES else self.counts, case)

    @property
    def ends(self) -> Longs:
        return vectors.running_totals(vectors.greatest(self.counts, 0))

    def pick(self, rows: Longs) -> Lowered:
        """No row twice, since the copies would share their helpers."""
        ends = vectors.multiply(self.ends, 2)
        positions = vectors.expanded(gather(vectors.starts_of(ends), rows), gather(ends, rows))[1]
        return Lowered(gather(self.counts, rows), gather(self.literals, positions))

    def clauses(self) -> Iterator[Clause]:
        return zip(self.literals[0::2], self.literals[1::2])


def all_rows(case: Case, size: int) -> Lowered:
    return Lowered(vectors.filled(case, size), longs())


def of_mask(holds: Longs) -> Lowered:
    return Lowered(vectors.subtract(holds, 1), longs())


def conjoined(parts: Sequence[tuple[Lowered, Longs]], size: int) -> Lowered:
    """Each row of a part goes to the row that is given beside it. All that go to one row must hold."""
    totals = zeros(size)
    for part, targets in parts:
        lowest, highest = vectors.extent(targets)
        if len(targets) != len(part.counts) or lowest < 0 or highest >= max(size, not targets):
            raise ValueError("no such row")
        combining.tally(part.counts, targets, totals)
    ends = vectors.running_totals(vectors.greatest(totals, 0))
    cursors, out = vectors.starts_of(ends), zeros(2 * ends[-1] if ends else 0)
    for part, targets in parts:
        combining.place(part.counts, part.literals, targets, totals, cursors, out)
    return Lowered(totals, out)


def grouped(owners: Sequence[Longs], size: int) -> tuple[Longs, Longs]:
    """The order that brings together the items of each row, and where each row's then end."""
    every = longs()
    for some in owners:
        every += some
    order, firsts = vectors.sorted_by(every, size)
    return order, firsts[1:]


def side_by_side(parts: Sequence[tuple[Lowered, Longs]], size: int) -> tuple[Lowered, Longs, Longs]:
    """The rows of the parts, sorted by the owners given beside them; where each owner's end; and that order."""
    order, ends = grouped([owners for _, owners in parts], size)
    places, placed, start = vectors.examples(order, len(order)), [], 0
    for lowered, owners in parts:
        placed.append((lowered, places[start : start + len(owners)]))
        start += len(owners)
    return conjoined(placed, len(order)), ends, order


def mended(lowered: Lowered, rows: Longs, better: Lowered) -> Lowered:
    """With other outcomes for some rows that are undecided."""
    if len(rows) == len(lowered.counts):
        return better
    counts = lowered.counts[:]
    vectors.scatter(Case.ALWAYS, rows, counts)
    return conjoined([(Lowered(counts, lowered.literals), vectors.counting(len(counts))), (better, rows)], len(counts))


def _complement(lowered: Lowered, addresses: Longs, sizes: Longs) -> Lowered:
    counts, ends = lowered.counts[:], lowered.ends
    lows, highs, out = zeros(ends[-1]), zeros(ends[-1]), zeros(2 * (ends[-1] + len(ends)))
    combining.list_forbidden(counts, lowered.literals, addresses, sizes, lows, highs)
    lows, highs = (vectors.sorted_segments(each, ends, distinct=False)[0] for each in (lows, highs))
    del out[2 * combining.forbid_the_rest(counts, ends, lows, highs, addresses, sizes, out) :]
    return Lowered(counts, out)


def standing_in(addresses: Longs, lazy: Longs | None, stand_in: int) -> Longs:
    """The addresses, with another on the rows of a mask."""
    if lazy is None:
        return addresses
    addresses = addresses[:]
    vectors.scatter(stand_in, vectors.where(lazy), addresses)
    return addresses


class Joiner:
    """The joins that may need helpers. Without them, clauses may be quadratic in number."""

    def __init__(self, limits: Limits, *, auxiliaries: bool, at_once: int | None) -> None:
        self._at_once = at_once
        self._limits, self.has_auxiliaries = limits, auxiliaries
        self._next = -1 if auxiliaries else 0
        self.stand_ins = stand_ins.StandIns()
        self.most_clauses = limits["clauses"]

    def room_for(self, clauses: int) -> Longs:
        if not self.has_auxiliaries and clauses > self._limits["clauses"] // _UNAIDED_COST:
            raise fail("too-large", f"used this way, this would need {clauses:,} clauses", help="write it in parts")
        self._limits.check("clauses", clauses)
        if self._at_once is not None and clauses > self._at_once:
            raise TooManyAtOnce(clauses)
        return zeros(2 * clauses)

    def new_auxiliaries(self, count: int) -> int:
        """The highest of so many addresses."""
        self._next -= count
        return self._next + count

    def complement(self, lowered: Lowered, addresses: Longs, sizes: Longs, lazy: Longs | None) -> Lowered:
        """The negation of clauses that speak only of each row's one variable; other rows become undecided."""
        if not len(lowered.counts) == len(addresses) == len(sizes):
            raise ValueError("the arrays differ in length")
        if lazy is None:
            return _complement(lowered, addresses, sizes)
        literals = lowered.literals[:]
        self.stand_ins.recall(lowered.counts, literals, addresses)
        negation = _complement(Lowered(lowered.counts, literals), standing_in(addresses, lazy, stand_ins.FIRST), sizes)
        self.stand_ins.record(*negation, addresses, addresses, zeros(len(addresses)))
        return negation

    def disjoined(self, items: Lowered, ends: Longs) -> Lowered:
        return self._over_segments(combining.disjoin, items, ends)

    def at_most_one(self, denials: Lowered, ends: Longs) -> Lowered:
        return self._over_segments(combining.at_most_one, denials, ends)

    def _over_segments(self, kernel: Callable[..., int], items: Lowered, ends: Longs) -> Lowered:
        if ends[-1] != len(items.counts):
            raise ValueError("the runs are of other items")
        inputs, totals = (items.counts, vectors.starts_of(items.ends), items.literals, ends), zeros(len(ends))
        kernel(*inputs, self._next, totals, longs())
        if out := self.room_for(vectors.total(totals)):
            self._next = kernel(*inputs, self._next, totals, out)
            del out[2 * vectors.total(totals) :]
        return Lowered(totals, out)

    def repeated(self, row: Lowered, size: int) -> Lowered:
        out, lowest = self.room_for(len(row.literals) // 2 * size), vectors.extent(row.literals)[0]
        auxiliaries = max(0, -(lowest >> 1))
        combining.copy_rows(
            row.literals, auxiliaries, -1 - self.new_auxiliaries(auxiliaries * size) if auxiliaries else 0, out
        )
        return Lowered(row.counts * size, out)
