"""Keeps the members of an `IntegerSet` as their ranks, for as long as CP-SAT needs no more.

A plan in working time is an ordinary plan over the ranks of its working minutes. CP-SAT solves that far faster than
one in which each time is tied to its rank. So a *member*, which is a variable that is known to be in a set, has a rank
beside it, and ranks, orderings, maxima and tasks are stated over those. The tie between the two is deferred, and is
made only if some other constraint uses the member itself.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from twodsl.analysis.cpsat.amounts import Amount, Arithmetic
from twodsl.analysis.cpsat.gateway import Deferred, Found, Gate
from twodsl.analysis.cpsat.integer_sets import SetArithmetic
from twodsl.analysis.cpsat.linear import ZERO, LinearExpression
from twodsl.data.curves import CurveStore, StepKind
from twodsl.data.integer_sets import IntegerSet, TooIrregular


class _Member(NamedTuple):
    """Says that an expression plus `offset` is the member of a set at some rank."""

    members: IntegerSet
    rank: Amount
    offset: int


def _member_at(members: IntegerSet, rank: int) -> int:
    member = members.member_at(rank)
    assert member is not None, "the rank is one that some member has"
    return member


@lru_cache(maxsize=64)
def _disagreements(first: IntegerSet, shift: int, second: IntegerSet) -> IntegerSet:
    """Return at least the numbers v for which just one of these is true: `v + shift` is in one set, v in the other."""
    try:
        return first.before_adding(shift).combined(second, operator.xor)
    except TooIrregular:
        return IntegerSet.between(None, None)


class Ranks:
    """Computes with amounts that may be members of sets."""

    def __init__(self, gate: Gate, arithmetic: Arithmetic) -> None:
        self._gate, self._arithmetic, self.sets = gate, arithmetic, SetArithmetic(gate, arithmetic)
        self._members: dict[int, _Member] = {}  # by variable
        self._ranks: dict[tuple[IntegerSet, object], Amount] = {}  # by set and number
        self._at_ranks: dict[tuple[IntegerSet, object], Amount] = {}  # by set and rank

    def _as_member(self, amount: Amount) -> _Member | None:
        """Return what is known of an amount that is a member plus a constant, or None for any other."""
        variable = amount.expression.sole_variable
        if amount.scale > 1 or variable is None or variable not in self._members:
            return None
        member = self._members[variable]
        return member._replace(offset=member.offset - amount.expression.constant)

    def rank_at(self, integer: LinearExpression, value: int) -> list[tuple[LinearExpression, int]]:
        """Return the rank of an integer with the value that it has at one of the integer's, if that is a member."""
        member = self._as_member(Amount(integer, value, value))
        return [(member.rank.expression, member.members.rank(value + member.offset))] if member else []

    def _tie(self, members: IntegerSet, number: Amount, rank: Amount) -> None:
        self._gate.require(self.sets.rank(members, number).expression - rank.expression, ZERO)

    def _keep_in(self, members: IntegerSet, number: Amount) -> None:
        self._gate.any_of([self.sets.contains(members, number)])

    def _record(
        self, variable: int, members: IntegerSet, number: Amount, rank: Amount, define: Callable[[], None]
    ) -> None:
        """Record that a number, which is a variable plus a constant, is the member at a rank, and defer saying so."""
        offset = number.expression.constant

        def compute(found: Found) -> int:
            return _member_at(members, self._gate.value(found, rank.expression)) - offset

        self._members[variable] = _Member(members, rank, offset)
        self._gate.defer(variable, Deferred(define, compute))

    def require_member(self, members: IntegerSet, number: Amount) -> None:
        """Keep a number in a set for good. No constraint but another call of this may have used it yet.

        Its rank is a new variable. The two are tied only if both come to be used.
        """
        variable, gate = number.expression.sole_variable, self._gate
        low, high = members.rank(number.low), members.rank(number.high + 1) - 1
        if variable is None or variable in self._members or low >= high or not gate.fits_one_variable(0, high - low):
            self._keep_in(members, number)
            return
        rank, used = Amount(gate.integer(low, high), low, high), list[Amount]()

        def use(amount: Amount) -> None:
            used.append(amount)
            if amount is number:
                self._keep_in(members, number)
            if len(used) == 2:
                self._tie(members, number, rank)

        self._record(variable, members, number, rank, lambda: use(number))
        (rank_variable,) = rank.expression.terms
        gate.defer(rank_variable, Deferred(lambda: use(rank), None))

    def member_at(self, members: IntegerSet, amount: Amount) -> Amount:
        """Return the member of an endless set whose rank is an amount that is a whole number."""
        rank = self._arithmetic.floor(amount)
        if (key := (members, rank.expression.key)) in self._at_ranks:
            return self._at_ranks[key]
        low, high = _member_at(members, rank.low), _member_at(members, rank.high)
        if low == high:
            return Amount.of(low)
        number = self._at_ranks[key] = Amount(self._gate.integer(low, high), low, high)

        def define() -> None:
            self._keep_in(members, number)
            self._tie(members, number, rank)

        if (variable := number.expression.sole_variable) is None:  # it is written in digits
            define()
        else:
            self._record(variable, members, number, rank, define)
        return number

    def _known_rank(self, members: IntegerSet, number: Amount) -> Amount | None:
        """Return the rank in a set of a number that is a member, or is just after one. Otherwise return None.

        The member may be one of another set, so long as the two agree wherever it can be.
        """
        for past in (0, 1):
            member = number.plus(-past)
            if (known := self._as_member(member)) and self._is_in(members, member):
                return known.rank.plus(members.rank(member.low) - known.members.rank(member.low + known.offset) + past)
        return None

    def rank(self, members: IntegerSet, amount: Amount) -> Amount:
        """Return the rank in a set of an amount that is a whole number."""
        number = self._arithmetic.floor(amount)
        if (key := (members, number.expression.key)) not in self._ranks:
            self._ranks[key] = self._known_rank(members, number) or self.sets.rank(members, number)
        return self._ranks[key]

    def over_ranks(self, excess: Amount) -> Amount:
        """Return an amount that is above zero exactly when this one is, and is over ranks if that is simpler."""
        terms = excess.expression.terms
        variable = next((each for each in terms if each in self._members and abs(terms[each]) == 1), None)
        if variable is None or len(terms) > 2 or not self._ranks:  # a model that has no ranks yet may never need any
            return excess
        (members, rank, offset), sign = self._members[variable], terms[variable]
        # The excess is `sign * (member - other)`.
        other = LinearExpression({variable: 1}, offset) - excess.expression * sign
        if sign > 0:  # the member is at least `other + 1`
            other, rank = other + 1, rank.plus(1)
        limit = self.rank(members, Amount(other, *self._gate.bounds(other)))
        return self._arithmetic.total([rank, limit.times(-1)]).times(sign)

    def extreme(self, amounts: Sequence[Amount], *, is_max: bool) -> Amount:
        """Return the greatest or the least of some amounts, through their ranks if they are members of one set."""
        known = list(filter(None, map(self._as_member, amounts)))
        if len(known) < len(amounts) or len({(each.members, each.offset) for each in known}) > 1:
            return self._arithmetic.extreme(amounts, is_max=is_max)
        rank = self._arithmetic.extreme([each.rank for each in known], is_max=is_max)
        return self.member_at(known[0].members, rank).plus(-known[0].offset)

    def tasks(self, starts: Sequence[Amount], lengths: Sequence[Amount]) -> tuple[list[Amount], list[Amount]]:
        """Return the starts and lengths of tasks that overlap just as these do, which are on one scale.

        They are ranks if all the tasks start on members of one set. Otherwise they are the same, but a length that
        spans some members is known to be at least their number, since CP-SAT's tasks must not end before they start.
        """
        arithmetic = self._arithmetic
        ends = [arithmetic.total(task) for task in zip(starts, lengths)]
        at_ends = list(map(self._as_member, ends))
        if not ends or any(each is None or each.offset not in (0, -1) for each in at_ends):
            return list(starts), list(lengths)
        sets = [each.members for each in at_ends if each]
        firsts = list(map(self.rank, sets, starts))
        spans = [
            arithmetic.tightened(arithmetic.total([self.rank(members, end), first.times(-1)]))
            for members, end, first in zip(sets, ends, firsts)
        ]
        if len(set(sets)) == 1 and all(self._is_in(sets[0], start) for start in starts):
            return firsts, spans
        return list(starts), [
            length._replace(low=max(length.low, span.low)) if span.low > 0 else length
            for length, span in zip(lengths, spans)
        ]

    def _is_in(self, members: IntegerSet, number: Amount) -> bool:
        """Say whether a number is known to be in a set. If it is a member of another, the two must agree around it."""
        if known := self._as_member(number):
            odd = _disagreements(known.members, known.offset, members)
            return odd.rank(number.low) == odd.rank(number.high + 1)
        return members.rank(number.high + 1) - members.rank(number.low) == number.high + 1 - number.low

    def along(self, store: CurveStore, curve: int, amount: Amount) -> Amount:
        """Return what a curve makes of an amount."""
        arithmetic = self._arithmetic
        for kind, argument in store.steps_of(curve):
            match kind:
                case StepKind.ADD:
                    amount = amount.plus(argument)
                case StepKind.MULTIPLY:
                    amount = amount.times(argument)
                case StepKind.DIVIDE:
                    amount, _ = arithmetic.divided(amount, Amount.of(argument))
                case StepKind.AT_LEAST | StepKind.AT_MOST:
                    amount = self.extreme([amount, Amount.of(argument)], is_max=kind is StepKind.AT_LEAST)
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
        return self._arithmetic.element(place.plus(-place.low), table[place.low : place.high + 1])
