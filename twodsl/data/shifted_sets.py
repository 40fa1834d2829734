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
from itertools import islice
from math import gcd, lcm
from typing import NamedTuple, TypeAlias

from twodsl.data.integer_sets import IntegerSet, Pattern, TooIrregular

Rule: TypeAlias = Callable[[bool, bool], bool]  # whether a number is in the result, given whether it is in two sets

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


@_remembered
def _periodic(period: int, bounds: tuple[int, ...]) -> IntegerSet:
    return IntegerSet.periodic(period, map(range, bounds[0::2], bounds[1::2]))


def _repeated(period: int, bounds: list[int]) -> Shifted:
    """Return some runs moved by every multiple of a period. Runs that lie alike share a set, wherever they start."""
    origin = bounds[0] if bounds else 0
    return Shifted(_periodic(period, tuple([bound - origin for bound in bounds])), -origin)


def _repeating(members: IntegerSet) -> list[tuple[int, int]]:
    """Return the period and the number of runs of each pattern that is neither full nor empty."""
    return [(each.period, len(each.bounds) // 2) for each in members.patterns if each.period > 1]


@_remembered
def _combined(first: IntegerSet, second: IntegerSet, offset: int, rule: Rule, most_runs: int) -> IntegerSet:
    for period, runs in set(_repeating(first)):
        for other_period, other_runs in set(_repeating(second)):
            common = lcm(period, other_period)
            if common // period * runs + common // other_period * other_runs > most_runs:
                raise TooIrregular
    return first.combined(_moved(second, offset), rule)


@_remembered
def _in_one_period(first: Pattern, second: Pattern, offset: int, rule: Rule) -> Shifted:
    """Combine two patterns of the same period, of which the second is shifted."""
    period, bounds = first.period, list[int]()
    for cut in sorted({0, *first.bounds, *[(bound - offset) % period for bound in second.bounds]} - {period}):
        if rule(cut in first, cut + offset in second) != len(bounds) % 2:
            bounds.append(cut)
    return _repeated(period, [*bounds, period] if len(bounds) % 2 else bounds)


def combined(first: Shifted, second: Shifted, rule: Rule, most_runs: int) -> Shifted:
    """Return the numbers of which a symmetric rule holds, given whether they are in each of two sets."""
    if second.members.starts and not first.members.starts:
        first, second = second, first
    offset = second.offset - first.offset
    if not second.members.starts:
        own, other = first.members.patterns[0], second.members.patterns[0]
        offset %= other.period
        if not first.members.starts and own.period == other.period:
            return before_adding(_in_one_period(own, other, offset, rule), first.offset)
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
    remainders = range(divisor) if divisor > 0 else range(divisor + 1, 1)
    runs = list(islice(numbers.intervals(remainders), most_runs + 1))
    if len(runs) > most_runs:
        raise TooIrregular
    return _repeated(abs(divisor), [bound for run in runs for bound in (run.start, run.stop)])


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
