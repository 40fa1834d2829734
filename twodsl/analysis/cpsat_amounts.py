"""Exact arithmetic on CP-SAT's integers."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from typing import Any, NamedTuple

from twodsl.analysis.cpsat_models import LARGEST, Stated, beyond_64_bits
from twodsl.data.values import Number


class Amount(NamedTuple):
    """A linear expression that lies between `low` and `high`, and stands for itself over `scale`."""

    expression: Any
    low: int
    high: int
    scale: int = 1

    @staticmethod
    def of(number: Number) -> Amount:
        return Amount(int(number.numerator), int(number.numerator), int(number.numerator), number.denominator)

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    def times(self, factor: Number) -> Amount:
        by, low, high = int(factor.numerator), *sorted((self.low * factor.numerator, self.high * factor.numerator))
        if low != high and max(high, -low, abs(by)) >= LARGEST:
            raise beyond_64_bits()
        return Amount(self.expression * by if low != high else low, low, high, self.scale * factor.denominator)


def on_one_scale(amounts: Sequence[Amount]) -> list[Amount]:
    scale = lcm(*{each.scale for each in amounts})
    scaled = [
        each if each.scale == scale else each.times(scale // each.scale)._replace(scale=scale) for each in amounts
    ]
    if any(max(each.high, -each.low) >= LARGEST for each in scaled):
        raise beyond_64_bits()
    return scaled


class Arithmetic:
    """Each new integer is a function of those before it, so that it rules nothing out."""

    def __init__(self, stated: Stated) -> None:
        self._stated, self._model = stated, stated.model

    def new(self, low: int, high: int, scale: int = 1) -> Amount:
        return Amount(self._stated.new_integer(low, high), low, high, scale)

    def alone(self, amount: Amount) -> Amount:
        """As one variable or a constant, which is all that some constraints take."""
        if amount.is_constant or isinstance(amount.expression, self._stated.library.IntVar):
            return amount._replace(expression=amount.low) if amount.is_constant else amount
        variable = self.new(amount.low, amount.high, amount.scale)
        self._model.add(variable.expression == amount.expression)
        return variable

    def total(self, amounts: Sequence[Amount]) -> Amount:
        parts = on_one_scale(amounts) or [Amount.of(0)]
        low, high = sum(each.low for each in parts), sum(each.high for each in parts)
        if sum(max(each.high, -each.low) for each in parts) >= LARGEST:
            raise beyond_64_bits()
        expression = self._stated.library.LinearExpr.sum([each.expression for each in parts]) if low < high else low
        return Amount(expression, low, high, parts[0].scale)

    def product(self, first: Amount, second: Amount) -> Amount:
        for factor, other in ((first, second), (second, first)):
            if factor.is_constant:
                return other.times(Fraction(factor.low, factor.scale))
        corners = [a * b for a in (first.low, first.high) for b in (second.low, second.high)]
        result = self.new(min(corners), max(corners), first.scale * second.scale)
        self._model.add_multiplication_equality(
            result.expression, [self.alone(each).expression for each in (first, second)]
        )
        return result

    def extreme(self, amounts: Sequence[Amount], *, is_max: bool) -> Amount:
        parts, best = on_one_scale(amounts), max if is_max else min
        result = self.new(best(each.low for each in parts), best(each.high for each in parts), parts[0].scale)
        add = self._model.add_max_equality if is_max else self._model.add_min_equality
        add(result.expression, [each.expression for each in parts])
        return result

    def magnitude(self, amount: Amount) -> Amount:
        if amount.low >= 0 or amount.high <= 0:
            return amount.times(1 if amount.low >= 0 else -1)
        return self.extreme([amount, amount.times(-1), Amount.of(0)], is_max=True)

    def is_among(self, amount: Amount, intervals: Sequence[tuple[int, int]]) -> Any:
        """A literal. The intervals are on the amount's own scale."""
        domain = self._stated.library.Domain
        inside = [[max(low, amount.low), min(high, amount.high)] for low, high in intervals]
        values = domain.from_intervals([each for each in inside if each[0] <= each[1]])
        others = values.complement().intersection_with(domain(amount.low, amount.high))
        if values.is_empty() or others.is_empty():  # CP-SAT ignores an empty domain where the variables cancel
            return self._stated.literal(values.is_empty())
        truth = self._model.new_bool_var("")
        self._model.add_linear_expression_in_domain(amount.expression, values).only_enforce_if(truth)
        self._model.add_linear_expression_in_domain(amount.expression, others).only_enforce_if(~truth)
        return truth

    def sign(self, amount: Amount) -> Amount:
        """-1 or 1; and 1 for zero."""
        if amount.low >= 0 or amount.high < 0:
            return Amount.of(1 if amount.low >= 0 else -1)
        return Amount(2 * self.is_among(amount, [(0, amount.high)]) - 1, -1, 1)

    def divided(self, top: Amount, bottom: Amount) -> tuple[Amount, Amount]:
        """The quotient and the remainder, as Python has them. The divisor is never zero."""
        scaled = on_one_scale([top, bottom])
        top, bottom = (each._replace(scale=1) for each in scaled)
        sign, furthest = self.sign(bottom), max(top.high, -top.low)
        size, least = self.product(bottom, sign), max(1, bottom.low, -bottom.high)
        quotient = self.new(-(furthest // least) - 1, furthest // least)
        remainder = self.new(0, max(bottom.high, -bottom.low) - 1)
        whole = self.total([self.product(quotient, size), remainder, self.product(top, sign).times(-1)])
        self._model.add(whole.expression == 0)
        self._model.add(remainder.expression < size.expression)
        return quotient, self.product(remainder, sign)._replace(scale=scaled[0].scale)

    def rounded(self, amount: Amount) -> Amount:
        """Halves go to the even neighbour."""
        raised = self.total([amount, Amount.of(Fraction(1, 2))])
        rest = self.divided(raised, Amount.of(2))[1]
        was_tie = Amount(self.is_among(rest, [(rest.scale, rest.scale)]), 0, 1)
        return self.total([self.divided(raised, Amount.of(1))[0], was_tie.times(-1)])

    def element(self, index: Any, numbers: Sequence[Number]) -> Amount:
        scale = lcm(*{number.denominator for number in numbers})
        wholes = [int(number * scale) for number in numbers]
        result = self.new(min(wholes), max(wholes), scale)
        self._model.add_element(index, wholes, result.expression)
        return result
