"""Sets of whole numbers that may have no end, such as the working minutes of a calendar.

Such a set is *piecewise periodic*. The number line is cut into *zones*, and in each the members follow a repeating
*pattern*. So its size in memory follows the number of exceptions, and not how far it reaches.

The *rank* of a number counts the members from 0 up to, but not including, that number. It is negative below 0.

>>> weekdays = IntegerSet.periodic(7, [range(1, 6)])
>>> working = weekdays & ~IntegerSet.of_members([3])
>>> list(working.intervals(range(14))), working.rank(9), working.member_at(4)
([range(1, 3), range(4, 6), range(8, 13)], 5, 8)
"""

from __future__ import annotations

import operator
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from math import gcd, lcm
from typing import TypeAlias

_MOST_RUNS = 1 << 20  # that one operation may write out
_LONGEST_PERIOD = 1 << 59

_Rule: TypeAlias = Callable[[bool, bool], bool]  # whether a number is a member, given whether it is in each of two sets


class TooIrregular(Exception):
    """Raised when a set would need too long a pattern, as two long periods with no common factor would."""


def _bounds_of(runs: Iterable[range]) -> list[int]:
    """Return the start and the stop of each run in turn, with runs that touch made one. The starts must ascend."""
    bounds: list[int] = []
    for run in filter(None, runs):
        if bounds and run.start <= bounds[-1]:
            bounds[-1] = max(bounds[-1], run.stop)
        else:
            bounds += run.start, run.stop
    return bounds


class Pattern:
    """The numbers whose remainder by `period` is in one of some *runs*. `bounds` has the start and stop of each."""

    __slots__ = ("before", "bounds", "period")

    def __init__(self, period: int, bounds: Sequence[int]) -> None:
        if not bounds or tuple(bounds) == (0, period):
            period, bounds = 1, (0, 1) if bounds else ()
        if period > _LONGEST_PERIOD:
            raise TooIrregular
        self.period, self.bounds = period, tuple(bounds)
        self.before = (0, *accumulate(map(operator.sub, bounds[1::2], bounds[0::2])))  # the members before each run

    def __eq__(self, other: object) -> bool:
        return type(other) is Pattern and (self.period, self.bounds) == (other.period, other.bounds)

    def __hash__(self) -> int:
        return hash((self.period, self.bounds))

    def __contains__(self, number: int) -> bool:
        return bisect_right(self.bounds, number % self.period) % 2 == 1

    def rank(self, number: int) -> int:
        turns, rest = divmod(number, self.period)
        passed = bisect_right(self.bounds, rest)
        within_run = rest - self.bounds[passed - 1] if passed % 2 else 0
        return turns * self.before[-1] + self.before[passed // 2] + within_run

    def member_at(self, rank: int) -> int:
        turns, rest = divmod(rank, self.before[-1])
        run = bisect_right(self.before, rest) - 1
        return turns * self.period + self.bounds[2 * run] + rest - self.before[run]

    def runs(self, start: int, stop: int) -> Iterator[range]:
        """Yield the runs from `start` up to `stop`. One that crosses the end of a period comes in two parts."""
        if self.period == 1:
            if self.bounds:
                yield range(start, stop)
            return
        first_run = bisect_right(self.bounds, start % self.period) // 2
        for origin in range(start - start % self.period, stop, self.period):
            for at in range(2 * first_run, len(self.bounds), 2):
                if origin + self.bounds[at] >= stop:
                    return
                yield range(max(start, origin + self.bounds[at]), min(stop, origin + self.bounds[at + 1]))
            first_run = 0

    def bounds_within(self, start: int, stop: int) -> list[int]:
        """Return the bounds of the runs from `start` up to `stop`, unless they are too many."""
        if self.period > 1 and (stop - start) // self.period * len(self.bounds) > 2 * _MOST_RUNS:
            raise TooIrregular
        return _bounds_of(self.runs(start, stop))

    def complement(self) -> Pattern:
        return Pattern(self.period, sorted({0, self.period}.symmetric_difference(self.bounds)))


EVERY, NONE = Pattern(1, (0, 1)), Pattern(1, ())


def _combined_bounds(first: Pattern, second: Pattern, rule: _Rule, start: int, stop: int) -> list[int]:
    """Return the bounds of the runs, from `start` up to `stop`, that a rule makes of two patterns."""
    cuts = sorted({start, stop, *first.bounds_within(start, stop), *second.bounds_within(start, stop)})
    return _bounds_of(range(low, high) for low, high in pairwise(cuts) if rule(low in first, low in second))


def _combined(first: Pattern, second: Pattern, rule: _Rule) -> Pattern:
    period = lcm(first.period, second.period)
    return Pattern(period, _combined_bounds(first, second, rule, 0, period))


def _ceiling(top: int, bottom: int) -> int:
    return -(-top // bottom)


class IntegerSet:
    """A piecewise periodic set, which never changes.

    Zone i has the pattern `patterns[i]`, and reaches from `starts[i - 1]` up to `starts[i]`. The first and the last
    zone have no end. Two sets that compare equal have the same members, but the reverse need not hold.
    """

    def __init__(self, starts: Sequence[int], patterns: Sequence[Pattern]) -> None:
        own_starts, own_patterns = list[int](), [patterns[0]]
        for start, pattern in zip(starts, patterns[1:], strict=True):
            if own_starts and own_starts[-1] == start:  # the zone before is empty
                del own_starts[-1], own_patterns[-1]
            if pattern is not own_patterns[-1] and pattern != own_patterns[-1]:
                own_starts.append(start)
                own_patterns.append(pattern)
        self.starts, self.patterns = tuple(own_starts), tuple(own_patterns)

    @staticmethod
    def between(start: int | None, stop: int | None) -> IntegerSet:
        """Return the numbers from `start` up to, but not including, `stop`. None stands for no end."""
        if start is None:
            return IntegerSet((), [EVERY]) if stop is None else IntegerSet([stop], [EVERY, NONE])
        return IntegerSet([start], [NONE, EVERY]) if stop is None else IntegerSet.of_runs([range(start, stop)])

    @staticmethod
    def of_runs(runs: Iterable[range]) -> IntegerSet:
        """Return the union of some ranges that step by 1."""
        bounds = _bounds_of(sorted(runs, key=operator.attrgetter("start")))
        return IntegerSet(bounds, [NONE, *[EVERY, NONE] * (len(bounds) // 2)])

    @staticmethod
    def of_members(members: Iterable[int]) -> IntegerSet:
        return IntegerSet.of_runs(range(each, each + 1) for each in members)

    @staticmethod
    def periodic(period: int, runs: Iterable[range]) -> IntegerSet:
        """Return the members of some ranges that step by 1, moved by every multiple of a positive period."""
        within: list[range] = []
        for run in filter(None, runs):
            start = run.start % period
            stop = start + min(run.stop - run.start, period)
            within += range(start, min(stop, period)), range(stop - period)
        return IntegerSet((), [Pattern(period, _bounds_of(sorted(within, key=operator.attrgetter("start"))))])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, IntegerSet) and (self.starts, self.patterns) == (other.starts, other.patterns)

    def __hash__(self) -> int:
        return self._hash

    def __str__(self) -> str:
        members = (str(each) for each in map(self.member_at, range(4)) if each is not None)
        return "{" + ", ".join(["…", *members, "…"]) + "}"

    @cached_property
    def _hash(self) -> int:
        return hash((self.starts, self.patterns))

    def _pattern_at(self, number: int) -> Pattern:
        return self.patterns[bisect_right(self.starts, number)]

    def __contains__(self, number: object) -> bool:
        return isinstance(number, int) and number in self._pattern_at(number)

    def __invert__(self) -> IntegerSet:
        complements = {pattern: pattern.complement() for pattern in set(self.patterns)}
        return IntegerSet(self.starts, [complements[pattern] for pattern in self.patterns])

    def __and__(self, other: IntegerSet) -> IntegerSet:
        return self.combined(other, operator.and_)

    def __or__(self, other: IntegerSet) -> IntegerSet:
        return self.combined(other, operator.or_)

    def combined(self, other: IntegerSet, rule: _Rule) -> IntegerSet:
        """Return the numbers of which a rule holds, given whether they are in this set and in the other."""
        starts = sorted({*self.starts, *other.starts})
        pairs = [
            (self.patterns[0], other.patterns[0]),
            *((self._pattern_at(at), other._pattern_at(at)) for at in starts),
        ]
        patterns = {pair: _combined(*pair, rule) for pair in set(pairs)}
        return IntegerSet(starts, [patterns[pair] for pair in pairs])

    def _mapped(self, start_of: Callable[[int], int], pattern_of: Callable[[Pattern], Pattern]) -> IntegerSet:
        patterns = {each: each if each.period == 1 else pattern_of(each) for each in set(self.patterns)}
        return IntegerSet(list(map(start_of, self.starts)), [patterns[each] for each in self.patterns])

    def before_adding(self, addend: int) -> IntegerSet:
        """Return the numbers v for which `v + addend` is a member."""

        def moved(pattern: Pattern) -> Pattern:
            bounds = pattern.bounds_within(addend, addend + pattern.period)
            return Pattern(pattern.period, [bound - addend for bound in bounds])

        return self._mapped(lambda start: start - addend, moved)

    def before_multiplying(self, factor: int) -> IntegerSet:
        """Return the numbers v for which `v * factor` is a member. The factor must not be 0."""
        if factor < 0:
            return self._mirrored().before_multiplying(-factor)

        def thinned(pattern: Pattern) -> Pattern:
            period = pattern.period // gcd(pattern.period, factor)
            if period < factor * len(pattern.bounds) * period // pattern.period and period <= _MOST_RUNS:
                runs = [range(each, each + 1) for each in range(period) if each * factor in pattern]
            else:
                bounds = [_ceiling(bound, factor) for bound in pattern.bounds_within(0, period * factor)]
                runs = list(map(range, bounds[0::2], bounds[1::2]))
            return Pattern(period, _bounds_of(runs))

        return self._mapped(lambda start: _ceiling(start, factor), thinned)

    def _mirrored(self) -> IntegerSet:
        def mirrored(pattern: Pattern) -> Pattern:
            return Pattern(pattern.period, [1 - bound for bound in pattern.bounds_within(1 - pattern.period, 1)[::-1]])

        patterns = {each: mirrored(each) for each in set(self.patterns)}
        return IntegerSet([1 - start for start in self.starts[::-1]], [patterns[each] for each in self.patterns[::-1]])

    def before_dividing(self, divisor: int) -> IntegerSet:
        """Return the numbers v for which `v // divisor` is a member. The divisor must be positive."""
        return self._mapped(
            lambda start: start * divisor,
            lambda pattern: Pattern(pattern.period * divisor, [bound * divisor for bound in pattern.bounds]),
        )

    def before_remainder(self, divisor: int) -> IntegerSet:
        """Return the numbers v for which `v % divisor` is a member. The divisor must not be 0."""
        remainders = range(divisor) if divisor > 0 else range(divisor + 1, 1)
        if self.most_intervals(remainders) > _MOST_RUNS:
            raise TooIrregular
        return IntegerSet.periodic(abs(divisor), self.intervals(remainders))

    def zones_within(self, within: range) -> Iterator[tuple[Pattern, int, int]]:
        """Yield the pattern, the start and the stop of each part of a zone within a range that steps by 1."""
        zone, start = bisect_right(self.starts, within.start), within.start
        while start < within.stop:
            stop = min(within.stop, self.starts[zone]) if zone < len(self.starts) else within.stop
            yield self.patterns[zone], start, stop
            zone, start = zone + 1, stop

    def intervals(self, within: range) -> Iterator[range]:
        """Yield the longest runs of members within a range that steps by 1, in ascending order."""
        last = range(0)
        for pattern, start, stop in self.zones_within(within):
            for run in pattern.runs(start, stop):
                if last and last.stop != run.start:
                    yield last
                last = range(last.start, run.stop) if last and last.stop == run.start else run
        if last:
            yield last

    def most_intervals(self, within: range) -> int:
        """Return a bound on how many runs `intervals` would yield, without going through them."""
        return sum(
            len(pattern.bounds) // 2 * (1 if pattern.period == 1 else (stop - start) // pattern.period + 2)
            for pattern, start, stop in self.zones_within(within)
        )

    @cached_property
    def rank_offsets(self) -> list[int]:
        """What must be added, in each zone, to the rank in its pattern."""
        changes = zip(self.starts, pairwise(self.patterns))
        offsets = list(accumulate((old.rank(at) - new.rank(at) for at, (old, new) in changes), initial=0))
        at_zero = offsets[bisect_right(self.starts, 0)]
        return [offset - at_zero for offset in offsets]

    @cached_property
    def start_ranks(self) -> list[int]:
        """The rank of each of `starts`."""
        zones = zip(self.starts, self.patterns, self.rank_offsets)
        return [offset + pattern.rank(start) for start, pattern, offset in zones]

    def rank(self, number: int) -> int:
        zone = bisect_right(self.starts, number)
        return self.rank_offsets[zone] + self.patterns[zone].rank(number)

    def member_at(self, rank: int) -> int | None:
        """Return the member that has a rank, or None if the set ends before that."""
        zone = bisect_right(self.start_ranks, rank)
        pattern = self.patterns[zone]
        return pattern.member_at(rank - self.rank_offsets[zone]) if pattern.bounds else None
