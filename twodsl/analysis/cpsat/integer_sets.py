"""States membership and ranks in an `IntegerSet` to CP-SAT.

Where a set has few intervals within an amount's bounds, they are listed. Otherwise each of its patterns is stated once,
by a remainder, so that the model grows with a calendar's holidays, and not with its weeks.
"""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.analysis.cpsat.amounts import Amount, Arithmetic
from twodsl.analysis.cpsat.gateway import Gate
from twodsl.analysis.cpsat.linear import AT_LEAST_ZERO, AT_MOST_ZERO, ZERO
from twodsl.base.shortcuts import shortcuts
from twodsl.data.integer_sets import EVERY, IntegerSet, Pattern


def _zones_by_pattern(members: IntegerSet, within: range, most_listed: int) -> dict[Pattern, list[range]]:
    """Return some patterns, each with the parts of a range in which its numbers are those of a set."""
    if members.most_intervals(within) <= most_listed:
        return {EVERY: list(members.intervals(within))}
    zones: dict[Pattern, list[range]] = {}
    for pattern, start, stop in members.zones_within(within):
        if pattern.bounds:
            zones.setdefault(pattern, []).append(range(start, stop))
    return zones


class SetArithmetic:
    """Computes with sets and amounts. As in `Arithmetic`, each new integer is a function of those before it."""

    def __init__(self, gate: Gate, arithmetic: Arithmetic) -> None:
        self._gate, self._arithmetic = gate, arithmetic
        self._most_listed = shortcuts().intervals_listed_up_to  # read here, since the solver has its own thread

    def _is_within(self, amount: Amount, runs: Sequence[range]) -> Amount:
        """Return 1 where a whole amount is in one of some ascending runs, and 0 elsewhere."""
        return Amount.of_literal(self._arithmetic.is_among(amount, [(run.start, run.stop - 1) for run in runs]))

    def contains(self, members: IntegerSet, amount: Amount) -> int:
        """Return a literal that is true exactly when an amount is in a set."""
        arithmetic, number, hits = self._arithmetic, self._arithmetic.floor(amount), []
        for pattern, zones in _zones_by_pattern(members, range(number.low, number.high + 1), self._most_listed).items():
            hit = self._is_within(number, zones)
            if pattern != EVERY:
                _, rest = arithmetic.divided(number, Amount.of(pattern.period))
                in_pattern = self._is_within(rest, list(pattern.runs(0, pattern.period)))
                hit = arithmetic.extreme([hit, in_pattern], is_max=False)
            hits.append(hit)
        found = arithmetic.total(hits)
        if amount.scale > 1:
            is_whole = arithmetic.is_among(arithmetic.total([amount, number.times(-1)]), ZERO)
            found = arithmetic.extreme([found, Amount.of_literal(is_whole)], is_max=False)
        return arithmetic.as_literal(found)

    def _count_below(self, runs: Sequence[range], number: Amount) -> Amount:
        """Return how many members of some ascending runs, none of which begins below `number.low`, are below it.

        Neither that count nor the count of the *others* ever falls, so each end of a run bounds one of them from
        below and the other from above. Those bounds fix the count, and propagate both ways.
        """
        runs = [range(run.start, min(run.stop, number.high)) for run in runs if run.start < min(run.stop, number.high)]
        most = sum(run.stop - run.start for run in runs)
        if most == 0:
            return Amount.of(0)
        if most == number.high - number.low:
            return number.plus(-number.low)
        gate, passed = self._gate, 0
        count = gate.integer(0, most)
        others = number.expression - count
        for run in runs:
            has_begun = self._arithmetic.is_among(number, [(run.start, None)])
            has_ended = self._arithmetic.is_among(number, [(run.stop, None)])
            gate.require(count - passed, AT_MOST_ZERO, [~has_begun])
            gate.require(others - (run.start - passed), AT_LEAST_ZERO, [has_begun])
            gate.require(others - (run.start - passed), AT_MOST_ZERO, [~has_ended])
            passed += run.stop - run.start
            gate.require(count - passed, AT_LEAST_ZERO, [has_ended])
        return Amount(count, 0, most)

    def _rank_in_pattern(self, pattern: Pattern, number: Amount) -> Amount:
        if pattern == EVERY:
            return number
        turns, rest = self._arithmetic.divided(number, Amount.of(pattern.period))
        in_last_turn = self._count_below(list(pattern.runs(0, pattern.period)), rest)
        rank = self._arithmetic.total([turns.times(pattern.before[-1]), in_last_turn])
        low, high = pattern.rank(number.low), pattern.rank(number.high)
        return Amount(self._gate.integer_equal_to(rank.expression, low, high), low, high)

    def rank(self, members: IntegerSet, number: Amount) -> Amount:
        """Return the rank in a set of an amount whose scale is 1."""
        parts = [Amount.of(members.rank(number.low))]
        for pattern, zones in _zones_by_pattern(members, range(number.low, number.high), self._most_listed).items():
            ranks = [range(pattern.rank(zone.start), pattern.rank(zone.stop)) for zone in zones]
            parts.append(self._count_below(ranks, self._rank_in_pattern(pattern, number)))
        return self._arithmetic.total(parts)
