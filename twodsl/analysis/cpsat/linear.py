"""Linear expressions and sets of integers, with numbers of any size."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from math import gcd
from typing import TypeAlias, final

# These are ascending and disjoint, and include their ends. An end of None is no bound.
IntegerIntervals: TypeAlias = Sequence[tuple[int | None, int | None]]

ZERO: IntegerIntervals = ((0, 0),)
AT_LEAST_ZERO: IntegerIntervals = ((0, None),)
ABOVE_ZERO: IntegerIntervals = ((1, None),)
AT_MOST_ZERO: IntegerIntervals = ((None, 0),)
BELOW_ZERO: IntegerIntervals = ((None, -1),)
NOT_ZERO: IntegerIntervals = ((None, -1), (1, None))


@final
class LinearExpression:
    """A constant plus multiples of variables. `terms` maps a variable's number to a coefficient that is not zero."""

    __slots__ = ("constant", "terms")

    def __init__(self, terms: dict[int, int], constant: int = 0) -> None:
        self.terms, self.constant = terms, constant

    @staticmethod
    def of_literal(literal: int) -> LinearExpression:
        """Return 1 where a literal is true, and 0 elsewhere. A literal is a variable's number, negated with `~`."""
        return LinearExpression({literal: 1}) if literal >= 0 else LinearExpression({~literal: -1}, 1)

    @staticmethod
    def total(parts: Iterable[LinearExpression]) -> LinearExpression:
        terms: dict[int, int] = {}
        constant = 0
        for part in parts:
            constant += part.constant
            for variable, coefficient in part.terms.items():
                if merged := terms.get(variable, 0) + coefficient:
                    terms[variable] = merged
                else:
                    del terms[variable]
        return LinearExpression(terms, constant)

    def __add__(self, other: LinearExpression | int) -> LinearExpression:
        return (
            LinearExpression(self.terms, self.constant + other)
            if isinstance(other, int)
            else LinearExpression.total((self, other))
        )

    def __sub__(self, other: LinearExpression | int) -> LinearExpression:
        return self + other * -1

    def __mul__(self, factor: int) -> LinearExpression:
        if factor == 0:
            return LinearExpression({})
        return LinearExpression(
            {variable: each * factor for variable, each in self.terms.items()}, self.constant * factor
        )

    def divided_exactly(self, factor: int) -> LinearExpression:
        """Divide by a factor of the constant and of every coefficient."""
        return LinearExpression(
            {variable: each // factor for variable, each in self.terms.items()}, self.constant // factor
        )

    def rough_quotient(self, divisor: int) -> LinearExpression:
        """Divide the terms, without the constant. Coefficients go towards zero, so a difference stays a difference."""
        return LinearExpression(
            {
                variable: each // divisor if each > 0 else -(-each // divisor)
                for variable, each in self.terms.items()
                if abs(each) >= divisor
            }
        )

    @property
    def common_factor(self) -> int:
        """The greatest common divisor of the coefficients, or 0 if there are none."""
        return gcd(*self.terms.values())

    @property
    def key(self) -> Hashable:
        """What equal expressions have in common."""
        return frozenset(self.terms.items()), self.constant

    @property
    def sole_variable(self) -> int | None:
        """The variable, if it is just one variable plus a constant."""
        return next(iter(self.terms)) if list(self.terms.values()) == [1] else None

    @property
    def is_variable(self) -> bool:
        """Whether it is just one variable, with no factor and no constant."""
        return self.constant == 0 and list(self.terms.values()) == [1]


def clipped(intervals: IntegerIntervals, low: int, high: int) -> list[tuple[int, int]]:
    """Return the parts of some intervals that lie from `low` to `high`, with those that touch joined."""
    parts: list[tuple[int, int]] = []
    for start, end in intervals:
        first = low if start is None or start < low else start
        last = high if end is None or end > high else end
        if first <= last:
            if parts and parts[-1][1] + 1 >= first:
                first = parts.pop()[0]
            parts.append((first, last))
    return parts


def complement(intervals: IntegerIntervals, low: int, high: int) -> list[tuple[int, int]]:
    """Return the numbers from `low` to `high` that lie in none of the intervals."""
    gaps = []
    for first, last in [*clipped(intervals, low, high), (high + 1, high + 1)]:
        if low < first:
            gaps.append((low, first - 1))
        low = last + 1
    return gaps
