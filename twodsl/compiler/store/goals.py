"""One level of an objective, in the forms that the searches take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from twodsl.base.buffers import Longs
from twodsl.base.errors import Span
from twodsl.compiler.store.penalties import Penalty, Slope, Unlowered
from twodsl.data.columns import Operand
from twodsl.data.times import Unit
from twodsl.data.values import Number
from twodsl.expressions.terms import Ref


class Sum(NamedTuple):
    constant: Number
    variables: Sequence[tuple[Number, Ref]] = ()
    penalties: Sequence[Penalty] = ()
    slopes: Sequence[Slope] = ()


class Corners(NamedTuple):
    """Clauses of two literals each. The bottleneck is at least the cost beside any that is false."""

    literals: Longs
    costs: Operand


class Bottleneck(NamedTuple):
    """`constant` plus the greatest of `factor` times each item.

    Items of up to two variables with two values each are in `corners`. The others are on the rows `rest`.
    """

    constant: Number
    factor: Number
    items: Operand
    size: int
    corners: Sequence[Corners]
    rest: Longs


class Goal(NamedTuple):
    """`term` is as it was written, less its unit. The forms are of the cost; with neither, it goes beyond 2-SAT."""

    term: Operand
    span: Span
    unit: Unit | None
    sum: Sum | None
    bottleneck: Bottleneck | None

    @property
    def is_residual(self) -> bool:
        is_sum = self.sum is not None and not any(isinstance(each.clauses, Unlowered) for each in self.sum.penalties)
        return not (is_sum or self.bottleneck)

    @property
    def sole_variable(self) -> tuple[Number, Ref] | None:
        is_sole = self.sum and len(self.sum.variables) == 1 and not (self.sum.penalties or self.sum.slopes)
        return self.sum.variables[0] if self.sum and is_sole else None
