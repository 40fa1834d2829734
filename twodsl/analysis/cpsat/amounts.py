"""Exact arithmetic on CP-SAT's integers, with numbers of any size."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations
from math import gcd, lcm
from typing import NamedTuple

from twodsl.analysis.cpsat import gateway
from twodsl.analysis.cpsat.linear import (
    AT_LEAST_ZERO,
    AT_MOST_ZERO,
    BELOW_ZERO,
    NOT_ZERO,
    ZERO,
    IntegerIntervals,
    LinearExpression,
    clipped,
    complement,
)
from twodsl.base.errors import fail
from twodsl.data.values import Number

_LARGEST_PRODUCT = 2**128  # long multiplication takes a constraint for each pair of digits


class Amount(NamedTuple):
    """A rational number in a CP-SAT model: `expression / scale`, where the expression lies from `low` to `high`.

    >>> half = Amount.of_literal(7).times(Fraction(1, 2))
    >>> half.expression.terms, half.low, half.high, half.scale
    ({7: 1}, 0, 1, 2)
    """

    expression: LinearExpression
    low: int
    high: int
    scale: int = 1

    @staticmethod
    def of(number: Number) -> Amount:
        whole = int(number.numerator)
        return Amount(LinearExpression({}, whole), whole, whole, number.denominator)

    @staticmethod
    def of_literal(literal: int, scale: int = 1) -> Amount:
        return Amount(LinearExpression.of_literal(literal), 0, 1, scale)

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    def plus(self, whole: int) -> Amount:
        addend = whole * self.scale
        return Amount(self.expression + addend, self.low + addend, self.high + addend, self.scale)

    def times(self, factor: Number) -> Amount:
        by = int(factor.numerator)
        low, high = sorted((self.low * by, self.high * by))
        expression = self.expression * by if low != high else LinearExpression({}, low)
        return Amount(expression, low, high, self.scale * factor.denominator)

    def reduced(self, offset: int, factor: int) -> Amount:
        """Return `(expression - offset) / factor` as an amount of scale 1. The division must be exact."""
        expression = (self.expression - offset).divided_exactly(factor)
        return Amount(expression, -((offset - self.low) // factor), (self.high - offset) // factor)


def on_one_scale(amounts: Sequence[Amount]) -> list[Amount]:
    """Return equal amounts that all have the same scale."""
    scale = lcm(*{each.scale for each in amounts})
    return [each if each.scale == scale else each.times(scale // each.scale)._replace(scale=scale) for each in amounts]


def _common_grid(points: Sequence[Amount], lengths: Sequence[Amount] = ()) -> tuple[int, int]:
    """Return an offset and a step, such that every value of each point is the offset plus a whole number of steps.

    No point is below the offset, and the step also divides the lengths. Counting in such steps makes numbers smaller.
    """
    offset = points[0].expression.constant
    step = gcd(
        *(each.expression.common_factor for each in (*points, *lengths)),
        *(each.expression.constant - offset for each in points),
        *(each.expression.constant for each in lengths),
    )
    step = step or 1
    return offset + (min(each.low for each in points) - offset) // step * step, step


def _on_common_grid(starts: Sequence[Amount], lengths: Sequence[Amount]) -> tuple[list[Amount], list[Amount]]:
    """Return the starts and the lengths of some tasks in steps of their common grid, from the earliest start on."""
    offset, step = _common_grid(starts, lengths)
    return [each.reduced(offset, step) for each in starts], [each.reduced(0, step) for each in lengths]


class Arithmetic:
    """Computes with amounts, by adding integers and constraints to a model.

    Each new integer is a function of those before it, so that it rules nothing out. An amount is *small* if one of
    CP-SAT's variables can hold it. Small amounts go to CP-SAT's own constraints, and others are split into digits.
    """

    def __init__(self, gate: gateway.Gate, true: int) -> None:
        self._gate, self._true = gate, true  # `true` is a literal that always holds

    def _new(self, low: int, high: int, scale: int = 1) -> Amount:
        return Amount(self._gate.integer(low, high), low, high, scale)

    def _are_small(self, amounts: Sequence[Amount]) -> bool:
        return all(self._gate.fits_one_variable(each.low, each.high) for each in amounts)

    def _as_variable(self, amount: Amount) -> LinearExpression:
        """Return a small amount as one variable or a constant, which is all that some constraints take."""
        if amount.is_constant:
            return LinearExpression({}, amount.low)
        if amount.expression.is_variable:
            low, high = self._gate.bounds(amount.expression)
            if amount.low <= low and high <= amount.high:
                return amount.expression
        return self._gate.integer_equal_to(amount.expression, amount.low, amount.high)

    def total(self, amounts: Sequence[Amount]) -> Amount:
        parts = on_one_scale(amounts) or [Amount.of(0)]
        low, high = sum(each.low for each in parts), sum(each.high for each in parts)
        expression = (
            LinearExpression.total(each.expression for each in parts) if low < high else LinearExpression({}, low)
        )
        return Amount(expression, low, high, parts[0].scale)

    def _minus(self, first: Amount, second: Amount) -> Amount:
        return self.total([first, second.times(-1)])

    def product(self, first: Amount, second: Amount) -> Amount:
        for factor, other in ((first, second), (second, first)):
            if factor.is_constant:
                return other.times(Fraction(factor.low, factor.scale))
        corners = [a * b for a in (first.low, first.high) for b in (second.low, second.high)]
        low, high, scale = min(corners), max(corners), first.scale * second.scale
        if not self._gate.fits_one_variable(low, high):
            return Amount(self._long_product(first, second), low, high, scale)
        result = self._new(low, high, scale)
        self._gate.product(result.expression, [self._as_variable(first), self._as_variable(second)])
        return result

    def _long_product(self, first: Amount, second: Amount) -> LinearExpression:
        """Multiply each digit of one amount by each of the other."""
        (left, left_steps), (right, right_steps) = self._few_digits(first), self._few_digits(second)
        if left_steps * right_steps > _LARGEST_PRODUCT:
            help = "narrow the ranges, or use coarser units"
            raise fail("too-large", "this product has too many values to be solved exactly", help=help)
        parts = [left * right.constant, (right - right.constant) * left.constant]
        for a, a_weight in left.terms.items():
            for b, b_weight in right.terms.items():
                digits = [
                    Amount(digit, *self._gate.bounds(digit))
                    for digit in (LinearExpression({a: 1}), LinearExpression({b: 1}))
                ]
                parts.append(self.product(*digits).expression * (a_weight * b_weight))
        return LinearExpression.total(parts)

    def _few_digits(self, amount: Amount) -> tuple[LinearExpression, int]:
        """Return an amount as a short sum of digits, with the number of steps from its least value to its greatest."""
        offset, step = _common_grid([amount])
        expression, _, steps, _ = amount.reduced(offset, step)
        if gateway.BASE ** (len(expression.terms) - 1) > steps:
            expression = self._gate.integer_equal_to(expression, 0, steps)
        return self._gate.in_digits(expression) * step + offset, steps

    def extreme(self, amounts: Sequence[Amount], *, is_max: bool) -> Amount:
        """Return the greatest of some amounts, or the least."""
        parts = on_one_scale(amounts)
        best, sign = (max, 1) if is_max else (min, -1)
        low, high, scale = best(each.low for each in parts), best(each.high for each in parts), parts[0].scale
        if not self._are_small(parts):
            return Amount(self._large_maximum([each.times(sign) for each in parts]) * sign, low, high, scale)
        result, gate = self._new(low, high, scale), self._gate
        arguments = [
            each.expression if gate.is_argument(each.expression) else self._as_variable(each) for each in parts
        ]
        gate.maximum(result.expression * sign, [each * sign for each in arguments])
        return result

    def _large_maximum(self, parts: Sequence[Amount]) -> LinearExpression:
        """Return the greatest of some amounts that are on one scale and are not all small."""
        floor = max(each.low for each in parts)
        parts = [each for each in parts if each.high >= floor]
        offset, step = _common_grid(parts)
        parts = [each.reduced(offset, step) for each in parts]
        if self._are_small(parts):
            return self.extreme(parts, is_max=True).expression * step + offset
        gate = self._gate
        result = gate.integer(max(each.low for each in parts), max(each.high for each in parts))
        gaps = [result - each.expression for each in parts]
        for gap in gaps:
            gate.require(gap, AT_LEAST_ZERO)
        gate.any_of([gate.reified(gap, AT_MOST_ZERO) for gap in gaps])
        return result * step + offset

    def clipped(self, amount: Amount, low: int, high: int) -> Amount:
        """Return the number nearest to an amount that is within two bounds on its own scale."""
        if amount.high <= low or amount.low >= high:
            return Amount.of(low if amount.high <= low else high)._replace(scale=amount.scale)
        if amount.low < low:
            amount = self.extreme([amount, Amount.of(low)._replace(scale=amount.scale)], is_max=True)
        if amount.high > high:
            amount = self.extreme([amount, Amount.of(high)._replace(scale=amount.scale)], is_max=False)
        return amount

    def chosen(self, literal: int, if_true: Amount, if_false: Amount) -> Amount:
        """Return one amount where a literal is true, and another where it is false."""
        sides = on_one_scale([if_true, if_false])
        if if_true.is_constant and if_false.is_constant:
            rise = sides[0].low - sides[1].low
            return self.total([sides[1], Amount.of_literal(literal, sides[0].scale).times(rise)])
        offset, step = _common_grid(sides)
        first, second = (each.reduced(offset, step) for each in sides)
        result = self._gate.integer(min(first.low, second.low), max(first.high, second.high))
        self._gate.require(result - first.expression, ZERO, [literal])
        self._gate.require(result - second.expression, ZERO, [~literal])
        low, high = min(each.low for each in sides), max(each.high for each in sides)
        return Amount(result * step + offset, low, high, sides[0].scale)

    def magnitude(self, amount: Amount) -> Amount:
        """Return the absolute value."""
        if amount.low >= 0 or amount.high <= 0:
            return amount.times(1 if amount.low >= 0 else -1)
        return self.extreme([amount, amount.times(-1), Amount.of(0)], is_max=True)

    def is_among(self, amount: Amount, intervals: IntegerIntervals) -> int:
        """Return a literal that is true exactly when an amount is in one of some intervals on its own scale."""
        if not clipped(intervals, amount.low, amount.high):
            return ~self._true
        if not complement(intervals, amount.low, amount.high):
            return self._true
        return self._gate.reified(amount.expression, intervals)

    def as_literal(self, amount: Amount) -> int:
        """Return a literal that is true exactly when an amount that is 0 or 1 is 1."""
        return self.is_among(amount, [(1, 1)])

    def tightened(self, amount: Amount) -> Amount:
        """Return an amount with the bounds of its variables taken in, which are closer where terms have cancelled."""
        low, high = self._gate.bounds(amount.expression)
        return amount._replace(low=max(low, amount.low), high=min(high, amount.high))

    def sign(self, amount: Amount) -> Amount:
        """Return -1 for a negative amount, and otherwise 1."""
        if amount.low >= 0 or amount.high < 0:
            return Amount.of(1 if amount.low >= 0 else -1)
        return Amount(LinearExpression.of_literal(self.is_among(amount, AT_LEAST_ZERO)) * 2 - 1, -1, 1)

    def divided(self, top: Amount, bottom: Amount) -> tuple[Amount, Amount]:
        """Return the quotient and the remainder, as Python has them. The divisor must never be zero."""
        scaled = on_one_scale([top, bottom])
        top, bottom = (each._replace(scale=1) for each in scaled)
        sign, furthest = self.sign(bottom), max(top.high, -top.low)
        size, least = self.product(bottom, sign), max(1, bottom.low, -bottom.high)
        if bottom.is_constant and bottom.low > 0:
            quotient = self._new(top.low // least, top.high // least)
        else:
            quotient = self._new(-(furthest // least) - 1, furthest // least)
        remainder = self._new(0, max(bottom.high, -bottom.low) - 1)
        whole = self.total([self.product(quotient, size), remainder, self.product(top, sign).times(-1)])
        self._gate.require(whole.expression, ZERO)
        self._gate.require(remainder.expression - size.expression, BELOW_ZERO)
        return quotient, self.product(remainder, sign)._replace(scale=scaled[0].scale)

    def floor(self, amount: Amount) -> Amount:
        """Round down to a whole number, whose scale is 1."""
        return amount if amount.scale == 1 else self.divided(amount, Amount.of(1))[0]

    def rounded(self, amount: Amount) -> Amount:
        """Round to a whole number. Halves go to the even neighbour."""
        raised = self.total([amount, Amount.of(Fraction(1, 2))])
        rest = self.divided(raised, Amount.of(2))[1]
        # A half has been rounded up. That must be undone exactly when it has reached an odd number.
        is_odd_tie = Amount.of_literal(self.is_among(rest, [(rest.scale, rest.scale)]))
        return self._minus(self.divided(raised, Amount.of(1))[0], is_odd_tie)

    def element(self, index: Amount, numbers: Sequence[Number]) -> Amount:
        """Return `numbers[index]`. Large numbers are looked up one digit at a time."""
        scale = lcm(*{number.denominator for number in numbers})
        wholes = [int(number * scale) for number in numbers]
        low, high, at = min(wholes), max(wholes), self._as_variable(index)
        if self._gate.fits_one_variable(low, high):
            return Amount(self._small_element(at, wholes), low, high, scale)
        step = gcd(*(whole - low for whole in wholes)) or 1
        rests, parts = [(whole - low) // step for whole in wholes], []
        while not self._gate.fits_one_variable(0, max(rests)):
            parts.append(self._small_element(at, [rest % gateway.BASE for rest in rests]) * step)
            rests, step = [rest // gateway.BASE for rest in rests], step * gateway.BASE
        parts.append(self._small_element(at, rests) * step)
        return Amount(LinearExpression.total(parts) + low, low, high, scale)

    def _small_element(self, index: LinearExpression, numbers: Sequence[int]) -> LinearExpression:
        result = self._gate.integer(min(numbers), max(numbers))
        self._gate.element(result, index, numbers)
        return result

    def all_different(self, amounts: Sequence[Amount]) -> list[int]:
        """Require that some amounts all differ, and return the constraints that do so."""
        parts = on_one_scale(amounts)
        if not self._are_small(parts):
            offset, step = _common_grid(parts)
            parts = [each.reduced(offset, step) for each in parts]
        if self._are_small(parts):
            return [self._gate.all_different(list(map(self._as_variable, parts)))]
        pairs = [(a, b) for a, b in combinations(parts, 2) if a.low <= b.high and b.low <= a.high]
        return [each for a, b in pairs for each in self._gate.require(a.expression - b.expression, NOT_ZERO)]

    def no_overlap(self, starts: Sequence[Amount], lengths: Sequence[Amount]) -> list[int]:
        """Require that no two tasks overlap, and return the constraints that do so.

        The amounts must be on one scale, and no length may be negative.
        """
        if not self._are_small_tasks(starts, lengths):
            starts, lengths = _on_common_grid(starts, lengths)
        if not self._are_small_tasks(starts, lengths):
            implied = self._coarse_no_overlap(starts, lengths) + self._room_for_all(starts, lengths)
            return self._pairwise_no_overlap(starts, lengths) + implied
        return [self._gate.no_overlap(list(map(self._interval, starts, lengths)))]

    def _interval(self, start: Amount, length: Amount, only_if: Sequence[int] = ()) -> int:
        begin, size = self._as_variable(start), self._as_variable(length)
        end = begin + size if length.is_constant else self._as_variable(self.total([start, length]))
        return self._gate.interval(begin, size, end, only_if)

    def optional_no_overlap(
        self, present: Sequence[Sequence[int]], starts: Sequence[Amount], lengths: Sequence[Amount]
    ) -> list[int] | None:
        """Do what `no_overlap` does, for tasks that count only if all their literals in `present` are true.

        Return None if their numbers are too large for CP-SAT's own constraint.
        """
        starts, lengths = _on_common_grid(starts, lengths)
        if not self._are_small_tasks(starts, lengths):
            return None
        return [self._gate.no_overlap(list(map(self._interval, starts, lengths, present)))]

    def cumulative(
        self,
        present: Sequence[Sequence[int]],
        starts: Sequence[Amount],
        lengths: Sequence[Amount],
        demands: Sequence[Amount],
        capacity: Amount,
    ) -> list[int] | None:
        """Require that the tasks that run at any one time demand at most a capacity, and return the constraints.

        The tasks are as for `optional_no_overlap`, and no demand may be negative. Return None if the numbers are too
        large for CP-SAT's own constraint.
        """
        starts, lengths = _on_common_grid(starts, lengths)
        *demands, capacity = on_one_scale([*demands, capacity])
        _, step = _common_grid([Amount.of(0)], demands)
        demands = [each.reduced(0, step) for each in demands]
        whole_steps = capacity._replace(scale=1)
        if capacity.is_constant:
            whole_steps = Amount.of(capacity.low // step)
        elif step > 1:
            whole_steps, _ = self.divided(whole_steps, Amount.of(step))
        total = sum(each.high for each in demands)
        span = max(start.high + length.high for start, length in zip(starts, lengths))
        area = span * min(total, max(whole_steps.high, *(each.high for each in demands)))
        if not self._are_small_tasks(starts, lengths) or total > gateway.LARGEST_INTEGER or area > gateway.LARGEST_AREA:
            return None
        limit = self._as_variable(self.clipped(whole_steps, 0, total))
        intervals = list(map(self._interval, starts, lengths, present))
        within = self._gate.cumulative(intervals, list(map(self._as_variable, demands)), limit, area)
        return [within, *self._gate.require(capacity.expression, AT_LEAST_ZERO)]

    def _are_small_tasks(self, starts: Sequence[Amount], lengths: Sequence[Amount]) -> bool:
        return all(
            self._gate.fits_one_variable(0, max(start.high, -start.low) + length.high)
            for start, length in zip(starts, lengths)
        )

    def _pairwise_no_overlap(self, starts: Sequence[Amount], lengths: Sequence[Amount]) -> list[int]:
        """Require of each two tasks that one ends before the other starts."""
        gate, added = self._gate, []
        tasks = [(start, length, self.total([start, length])) for start, length in zip(starts, lengths)]
        for (start, length, end), (other_start, other_length, other_end) in combinations(tasks, 2):
            gaps = self._minus(other_start, end), self._minus(start, other_end)
            if any(gap.low >= 0 for gap in gaps):
                continue
            if length.low + other_length.low == 0:  # both orders may hold at once
                added.append(gate.any_of([self.is_among(gap, AT_LEAST_ZERO) for gap in gaps]))
                continue
            is_first = gate.boolean()
            added += gate.require(gaps[0].expression, AT_LEAST_ZERO, [is_first])
            added += gate.require(gaps[1].expression, AT_LEAST_ZERO, [~is_first])
        return added

    def _room_for_all(self, starts: Sequence[Amount], lengths: Sequence[Amount]) -> list[int]:
        """Require that the tasks span at least their total length. The pairs imply it, but only by a long search."""
        ends = [self.total([start, length]) for start, length in zip(starts, lengths)]
        span = self._minus(self.extreme(ends, is_max=True), self.extreme(starts, is_max=False))
        return self._gate.require(self._minus(span, self.total(lengths)).expression, AT_LEAST_ZERO)

    def _coarse_no_overlap(self, starts: Sequence[Amount], lengths: Sequence[Amount]) -> list[int]:
        """Require no overlap again with times rounded down, so that CP-SAT can reason about many tasks at once."""
        base = gateway.BASE
        tasks = [(start, length.low // base) for start, length in zip(starts, lengths) if length.low >= base]
        if len(tasks) < 3:
            return []
        coarse = [
            Amount(self._gate.divided_by_base(start.expression)[0], start.low // base, start.high // base)
            for start, _ in tasks
        ]
        shorter = [Amount.of(length) for _, length in tasks]
        if self._are_small_tasks(coarse, shorter):
            return self.no_overlap(coarse, shorter)
        return self._coarse_no_overlap(coarse, shorter)
