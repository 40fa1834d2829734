"""States ranks and membership in an `IntegerSet`, and the curves that use them, to CP-SAT.

Where a set has few intervals within an amount's bounds, they are listed. Otherwise each of its patterns is stated once,
by a remainder, so that the model grows with a calendar's holidays, and not with its weeks.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from twodsl.analysis.cpsat.amounts import Amount, Arithmetic
from twodsl.analysis.cpsat.gateway import Gate
from twodsl.analysis.cpsat.linear import AT_LEAST_ZERO, AT_MOST_ZERO, ZERO
from twodsl.base.shortcuts import shortcuts
from twodsl.data.curves import CurveStore, StepKind
from twodsl.data.integer_sets import EVERY, IntegerSet, Pattern

_Terms: TypeAlias = frozenset[tuple[int, int]]  # the variables of an expression, with their coefficients
_Key: TypeAlias = tuple[IntegerSet, _Terms, int, int]


def _terms_of(amount: Amount) -> _Terms:
    return frozenset(amount.expression.terms.items())


def _key(members: IntegerSet, amount: Amount) -> _Key:
    return members, _terms_of(amount), amount.expression.constant, amount.scale


def _zones_by_pattern(members: IntegerSet, within: range) -> dict[Pattern, list[range]]:
    """Return some patterns, each with the parts of a range in which its numbers are those of a set."""
    if members.most_intervals(within) <= shortcuts().intervals_listed_up_to:
        return {EVERY: list(members.intervals(within))}
    zones: dict[Pattern, list[range]] = {}
    for pattern, start, stop in members.zones_within(within):
        if pattern.bounds:
            zones.setdefault(pattern, []).append(range(start, stop))
    return zones


def _member_at(members: IntegerSet, rank: int) -> int:
    member = members.member_at(rank)
    assert member is not None, "the set has no end either way"
    return member


class SetArithmetic:
    """Computes with sets and amounts. As in `Arithmetic`, each new integer is a function of those before it."""

    def __init__(self, gate: Gate, arithmetic: Arithmetic) -> None:
        self._gate, self._arithmetic = gate, arithmetic
        self._ranks: dict[_Key, Amount] = {}
        self._members: dict[_Key, Amount] = {}
        # For a set and the variable terms of a rank in it, the number that has the rank, and the rank's constant.
        self._ranked: dict[tuple[IntegerSet, _Terms], tuple[Amount, int]] = {}

    def _plus(self, amount: Amount, number: int) -> Amount:
        return self._arithmetic.total([amount, Amount.of(number)])

    def _floor(self, amount: Amount) -> Amount:
        return amount if amount.scale == 1 else self._arithmetic.divided(amount, Amount.of(1))[0]

    def _is_within(self, amount: Amount, runs: Sequence[range]) -> Amount:
        """Return 1 where a whole amount is in one of some ascending runs, and 0 elsewhere."""
        return Amount.of_literal(self._arithmetic.is_among(amount, [(run.start, run.stop - 1) for run in runs]))

    def contains(self, members: IntegerSet, amount: Amount) -> int:
        """Return a literal that is true exactly when an amount is in a set."""
        arithmetic, number, hits = self._arithmetic, self._floor(amount), []
        for pattern, zones in _zones_by_pattern(members, range(number.low, number.high + 1)).items():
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
            return self._plus(number, -number.low)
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

    def rank(self, members: IntegerSet, amount: Amount) -> Amount:
        """Return the rank in a set of an amount that is a whole number."""
        if (key := _key(members, amount)) not in self._ranks:
            number = self._floor(amount)
            parts = [Amount.of(members.rank(number.low))]
            for pattern, zones in _zones_by_pattern(members, range(number.low, number.high)).items():
                ranks = [range(pattern.rank(zone.start), pattern.rank(zone.stop)) for zone in zones]
                parts.append(self._count_below(ranks, self._rank_in_pattern(pattern, number)))
            rank = self._ranks[key] = self._arithmetic.total(parts)
            if not rank.is_constant:
                self._ranked[members, _terms_of(rank)] = number, rank.expression.constant
        return self._ranks[key]

    def member_at(self, members: IntegerSet, amount: Amount) -> Amount:
        """Return the member of a set whose rank is an amount that is a whole number."""
        if (key := _key(members, amount)) not in self._members:
            rank = self._floor(amount)
            member = self._members[key] = self._unknown_member(members, rank)
            self._gate.any_of([self.contains(members, member)])
            self._gate.require(self.rank(members, member).expression - rank.expression, ZERO)
            self._ranks[_key(members, member)] = rank
        return self._members[key]

    def _unknown_member(self, members: IntegerSet, rank: Amount) -> Amount:
        """Make an integer that can be the member at a rank.

        One that lies some members after a known number is made as that number plus a length, since a task of
        `no_overlap` needs a length that is plainly not negative.
        """
        low, high = _member_at(members, rank.low), _member_at(members, rank.high)
        start, constant = self._ranked.get((members, _terms_of(rank)), (None, 0))
        steps = rank.expression.constant - constant
        if start is None or steps < 0:
            return Amount(self._gate.integer(low, high), low, high)
        member = start.expression + self._gate.integer(steps, high - start.low)
        self._gate.require(member, [(low, high)])
        return Amount(member, low, high)

    def along(self, store: CurveStore, curve: int, amount: Amount) -> Amount:
        """Return what a curve makes of an amount."""
        arithmetic = self._arithmetic
        for kind, argument in store.steps_of(curve):
            match kind:
                case StepKind.ADD:
                    amount = self._plus(amount, argument)
                case StepKind.MULTIPLY:
                    amount = amount.times(argument)
                case StepKind.DIVIDE:
                    amount, _ = arithmetic.divided(amount, Amount.of(argument))
                case StepKind.AT_LEAST | StepKind.AT_MOST:
                    amount = arithmetic.extreme([amount, Amount.of(argument)], is_max=kind is StepKind.AT_LEAST)
                case StepKind.LOOK_UP:
                    amount = self._entry(store.table_at(argument), amount)
                case StepKind.RANK:
                    amount = self.rank(store.endless_set_at(argument), amount)
                case StepKind.MEMBER:
                    amount = self.member_at(store.endless_set_at(argument), amount)
        return amount

    def _entry(self, table: Sequence[int], place: Amount) -> Amount:
        """Return the entry of an ascending table at a place, or at its nearer end."""
        place = self._arithmetic.clipped(place, 0, len(table) - 1)
        return self._arithmetic.element(self._plus(place, -place.low), table[place.low : place.high + 1])
