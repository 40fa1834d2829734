"""Monotone functions on whole numbers, which can be evaluated and inverted by a few look-ups.

A *curve* is a short list of *steps*, each of which is itself monotone. The tables and the sets that steps use are
stored once, and shared. A *cut* at c parts the numbers below c from the rest. Since a curve is monotone, a cut among
its values comes from a cut among its inputs, which is found by going through the steps backwards.

This is "the third weekday after the first one at or after x", where day 0 is a Sunday:

>>> store = CurveStore()
>>> weekdays = store.set_number(IntegerSet.periodic(7, [range(1, 6)]))
>>> steps = [Step(StepKind.RANK, weekdays), Step(StepKind.ADD, 3), Step(StepKind.MEMBER, weekdays)]
>>> list(store.after(steps, longs([0, 1, 2, 3, 4]))), list(store.cuts_before(steps, longs([6])))
([4, 4, 5, 8, 9], [3])
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.data import curve_kernels, vectors
from twodsl.data.integer_sets import EVERY, IntegerSet, Pattern

# Every number on the way through a curve must be smaller than this in magnitude. A stored set is taken to hold all the
# numbers beyond it, so that each rank has a member.
FAR = 1 << 59


class StepKind(IntEnum):
    """What a step does with a number and its own argument."""

    ADD = curve_kernels.ADD
    MULTIPLY = curve_kernels.MULTIPLY  # a negative argument turns the curve round
    DIVIDE = curve_kernels.DIVIDE  # by a positive argument, rounding down
    AT_LEAST = curve_kernels.AT_LEAST  # gives the greater of the two
    AT_MOST = curve_kernels.AT_MOST
    LOOK_UP = curve_kernels.LOOK_UP  # gives the entry at that place in a table, whose number is the argument
    RANK = curve_kernels.RANK  # gives the number's rank in a set, whose number is the argument
    MEMBER = curve_kernels.MEMBER  # gives the member of a set that has that rank


class Step(NamedTuple):
    """One step of a curve, or of a curve on each row of a batch."""

    kind: StepKind
    argument: Longs | int


class Allowed(NamedTuple):
    """Says that an input plus `offset` is in a set."""

    members: IntegerSet
    offset: int


def _pattern_record(pattern: Pattern) -> list[int]:
    starts = pattern.bounds[0::2]
    return [pattern.period, len(starts), *starts, *pattern.before]


@lru_cache(maxsize=64)
def _set_record(members: IntegerSet) -> Longs:
    """Return a set as `curve_kernels` reads it, followed by its patterns."""
    inside = [at for at, start in enumerate(members.starts) if -FAR < start < FAR]
    first = sum(start <= -FAR for start in members.starts)
    whole = IntegerSet(
        [-FAR, *(members.starts[at] for at in inside), FAR],
        [EVERY, *members.patterns[first : first + len(inside) + 1], EVERY],
    )
    zones = len(whole.patterns)
    places, patterns = dict[Pattern, int](), list[int]()
    for pattern in dict.fromkeys(whole.patterns):
        places[pattern] = 1 + 4 * zones + len(patterns)
        patterns += _pattern_record(pattern)
    rows = [0, *whole.starts, 0, *whole.start_ranks, *whole.rank_offsets, *map(places.__getitem__, whole.patterns)]
    return longs([zones, *rows, *patterns])


def _stepped(pool: Longs, steps: Sequence[Step], numbers: Longs, *, is_backward: bool) -> Longs:
    out = numbers[:]
    for kind, argument in steps:
        if not isinstance(argument, int) and len(argument) != len(out):
            raise ValueError("the arrays differ in length")
        arguments = longs([argument]) if isinstance(argument, int) else argument
        curve_kernels.step_each(pool, kind, arguments, is_backward, out)
    return out


def ranks_in(members: IntegerSet, numbers: Longs) -> Longs:
    """Return the rank of each of some numbers, which are smaller than FAR in magnitude."""
    return _stepped(_set_record(members), [Step(StepKind.RANK, 0)], numbers, is_backward=False)


def members_at(members: IntegerSet, ranks: Longs) -> Longs:
    """Return the member that has each of some ranks. A result is true only if it is smaller than FAR in magnitude."""
    return _stepped(_set_record(members), [Step(StepKind.MEMBER, 0)], ranks, is_backward=False)


class CurveStore:
    """Holds the curves of one model, with their sets and tables. Each is known by its *number*, its place in `pool`.

    Nothing is ever removed, so a number stays good even if the change that made it is taken back.
    """

    def __init__(self) -> None:
        self.pool = longs()
        self._set_numbers: dict[IntegerSet, int] = {}
        self._sets: dict[int, IntegerSet] = {}
        self._table_numbers: dict[bytes, int] = {}

    def _stored(self, record: Longs) -> int:
        self.pool += record
        return len(self.pool) - len(record)

    def set_number(self, members: IntegerSet) -> int:
        if members not in self._set_numbers:
            number = self._set_numbers[members] = self._stored(_set_record(members))
            self._sets[number] = members
        return self._set_numbers[members]

    def endless_set_at(self, number: int) -> IntegerSet:
        """Return a stored set as curves take it. If it has an end, it is given all the numbers beyond FAR."""
        members = self._sets[number]
        if members.patterns[0].bounds and members.patterns[-1].bounds:
            return members
        return members | ~IntegerSet.between(-FAR, FAR)

    def table_number(self, entries: Longs) -> int:
        """Return the number of a table, which has at least one entry, and whose entries never fall."""
        key = entries.tobytes()
        if key not in self._table_numbers:
            self._table_numbers[key] = self._stored(longs([len(entries)]) + entries)
        return self._table_numbers[key]

    def table_at(self, number: int) -> Longs:
        return self.pool[number + 1 : number + 1 + self.pool[number]]

    def after(self, steps: Sequence[Step], numbers: Longs) -> Longs:
        """Return what some steps make of each row's number."""
        return _stepped(self.pool, steps, numbers, is_backward=False)

    def cuts_before(self, steps: Sequence[Step], cuts: Longs) -> Longs:
        """Return the cut among the inputs of some steps that becomes each row's cut.

        That is the least input whose value is at least the cut or, if the curve falls, is below it. On each row, the
        inputs that are in use must give some value on either side of the cut.
        """
        return _stepped(self.pool, steps[::-1], cuts, is_backward=True)

    def added(self, steps: Sequence[Step], size: int) -> Longs:
        """Store the curve of each of `size` rows, and return their numbers. Rows with the same steps share one."""
        columns = [argument for _, argument in steps if not isinstance(argument, int)]
        kinds, count = vectors.numbered(columns) if columns else (vectors.zeros(size), 1)
        examples, width = vectors.last_rows(kinds, count), 1 + 2 * len(steps)
        records = vectors.filled(len(steps), count * width)
        for at, (kind, argument) in enumerate(steps):
            records[1 + 2 * at :: width] = vectors.filled(kind, count)
            records[2 + 2 * at :: width] = (
                vectors.filled(argument, count) if isinstance(argument, int) else vectors.gather(argument, examples)
            )
        return vectors.add(vectors.multiply(kinds, width), self._stored(records))

    def steps_of(self, curve: int) -> list[tuple[StepKind, int]]:
        """Return the kind and the argument of each step of a stored curve."""
        numbers = self.pool[curve + 1 : curve + 1 + 2 * self.pool[curve]]
        return list(zip(map(StepKind, numbers[0::2]), numbers[1::2]))

    def value_at(self, curve: int, number: int) -> int:
        return curve_kernels.value_at(self.pool, curve, number)

    def membership(self, sets: Longs | int, offsets: Longs | int, size: int) -> tuple[Longs, Longs]:
        """Return a rising and a falling curve for each row, which add up to 1 where `input + offset` is in its set.

        Elsewhere they add up to 0. They are the rank of the next number, and minus the rank of this one.
        """
        rank = Step(StepKind.RANK, sets)
        following = offsets + 1 if isinstance(offsets, int) else vectors.add(offsets, 1)
        rising = self.added([Step(StepKind.ADD, following), rank], size)
        return rising, self.added([Step(StepKind.ADD, offsets), rank, Step(StepKind.MULTIPLY, -1)], size)

    def allowed_by(self, rising: int, falling: int) -> Allowed | None:
        """Return the set that two curves of one input stand for, or None unless they are as `membership` gives them."""
        match self.steps_of(falling):
            case [(StepKind.ADD, offset), (StepKind.RANK, number), (StepKind.MULTIPLY, -1)]:
                if self.steps_of(rising) == [(StepKind.ADD, offset + 1), (StepKind.RANK, number)]:
                    return Allowed(self._sets[number], offset)
        return None
