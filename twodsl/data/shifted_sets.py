"""Moves integer sets along the number line without copying them, and remembers what has been worked out from them.

The rows of a batch often have sets that differ only in where they lie, as those of `(x + delay[i]) % 60 < 5` do. Each
function here does its real work once for all of those. One that is given `most_runs` raises `TooIrregular` rather than
write out a pattern with more runs than that.

>>> early = before_remainder(Shifted(IntegerSet.between(None, 5), 0), 60, most_runs=100)
>>> list(before_adding(early, 2).intervals(range(100)))
[range(0, 3), range(58, 63)]
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from math import gcd, lcm
from typing import NamedTuple

from twodsl.data.integer_sets import IntegerSet, TooIrregular

_remembered = lru_cache(maxsize=1 << 12)


class Shifted(NamedTuple):
    """The numbers v for which `v + offset` is in `members`."""

    members: IntegerSet
    offset: int

    def intervals(self, within: range) -> Iterator[range]:
        """Yield the longest runs of these numbers within a range that steps by 1, in ascending order."""
        for run in self.members.intervals(range(within.start + self.offset, within.stop + self.offset)):
            yield range(run.start - self.offset, run.stop - self.offset)


EVERYTHING, NOTHING = Shifted(IntegerSet.between(None, None), 0), Shifted(IntegerSet.of_runs([]), 0)


@_remembered
def _inverted(members: IntegerSet) -> IntegerSet:
    return ~members


def complement(numbers: Shifted) -> Shifted:
    return Shifted(_inverted(numbers.members), numbers.offset)


@_remembered
def _moved(members: IntegerSet, offset: int) -> IntegerSet:
    return members.before_adding(offset) if offset else members


def _repeating(members: IntegerSet) -> list[tuple[int, int]]:
    """Return the period and the number of runs of each pattern that is neither full nor empty."""
    return [(each.period, len(each.bounds) // 2) for each in members.patterns if each.period > 1]


@_remembered
def _combined(
    first: IntegerSet, second: IntegerSet, offset: int, rule: Callable[[bool, bool], bool], most_runs: int
) -> IntegerSet:
    for period, runs in set(_repeating(first)):
        for other_period, other_runs in set(_repeating(second)):
            common = lcm(period, other_period)
            if common // period * runs + common // other_period * other_runs > most_runs:
                raise TooIrregular
    return first.combined(_moved(second, offset), rule)


def combined(first: Shifted, second: Shifted, rule: Callable[[bool, bool], bool], most_runs: int) -> Shifted:
    """Return the numbers of which a symmetric rule holds, given whether they are in each of two sets."""
    if second.members.starts and not first.members.starts:
        first, second = second, first
    offset = second.offset - first.offset
    if not second.members.starts:
        offset %= second.members.patterns[0].period
    return Shifted(_combined(first.members, second.members, offset, rule, most_runs), first.offset)


def before_adding(numbers: Shifted, addend: int) -> Shifted:
    """Return the numbers v for which `v + addend` is one of some numbers."""
    return Shifted(numbers.members, numbers.offset + addend)


@_remembered
def _thinned(members: IntegerSet, addend: int, factor: int, most_runs: int) -> IntegerSet:
    if any(min(period, abs(factor) * runs) // gcd(period, factor) > most_runs for period, runs in _repeating(members)):
        raise TooIrregular
    return _moved(members, addend).before_multiplying(factor)


def before_multiplying(numbers: Shifted, factor: int, most_runs: int) -> Shifted:
    """Return the numbers v for which `v * factor` is one of some numbers."""
    if factor == 1:
        return numbers
    if factor == 0:
        return EVERYTHING if numbers.offset in numbers.members else NOTHING
    offset, addend = divmod(numbers.offset, factor)
    return Shifted(_thinned(numbers.members, addend, factor, most_runs), offset)


@_remembered
def _widened(members: IntegerSet, divisor: int) -> IntegerSet:
    return members.before_dividing(divisor)


def before_dividing(numbers: Shifted, divisor: int) -> Shifted:
    """Return the numbers v for which `v // divisor` is one of some numbers. The divisor must be positive."""
    return numbers if divisor == 1 else Shifted(_widened(numbers.members, divisor), numbers.offset * divisor)


@_remembered
def before_remainder(numbers: Shifted, divisor: int, most_runs: int) -> Shifted:
    """Return the numbers v for which `v % divisor` is one of some numbers. The divisor must not be 0."""
    members = _moved(*numbers)
    if _repeating(members) and members.most_intervals(range(min(divisor, 0), max(divisor, 1))) > most_runs:
        raise TooIrregular
    return Shifted(members.before_remainder(divisor), 0)


def before_rising(numbers: Shifted, first_to_reach: Callable[[int], int]) -> Shifted:
    """Return the numbers that a function takes into some intervals.

    The function never falls, and `first_to_reach` gives the least number at which it is at least a given one.
    """
    members, offset = numbers
    if _repeating(members):
        raise TooIrregular
    starts = [first_to_reach(start - offset) for start in members.starts]
    origin = starts[0] if starts else 0
    return Shifted(IntegerSet([start - origin for start in starts], members.patterns), -origin)
