"""Holds a *goal*, which is one priority of an objective, in the forms that the optimisers take.

Each form describes a *cost*, which is to be minimised. The cost of a maximised term is its negation.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from twodsl.base.buffers import Longs
from twodsl.base.errors import Span
from twodsl.compiler.store.convex_costs import ConvexCosts
from twodsl.compiler.store.penalties import Penalty, Slope, Unlowered
from twodsl.data.columns import Operand
from twodsl.data.times import Unit
from twodsl.data.values import Number
from twodsl.expressions.terms import Ref, Term


class UntabulatedCosts(NamedTuple):
    """Costs `factor * term` on each of `size` rows, where each row has one variable, which is lazily encoded.

    They are not straight between a few positions, and to go through every position would be slow.
    """

    factor: Operand
    term: Term
    size: int
    is_monotone: bool  # whether each is known never to fall, or never to rise, with its variable


class Sum(NamedTuple):
    """A cost that adds up a constant, variables times their factors, penalties, slopes, and costs kept as terms."""

    constant: Number
    variables: Sequence[tuple[Number, Ref]] = ()
    penalties: Sequence[Penalty] = ()
    slopes: Sequence[Slope] = ()
    untabulated: Sequence[UntabulatedCosts] = ()
    convex: Sequence[ConvexCosts] = ()


class CornerCosts(NamedTuple):
    """What each of some items of a bottleneck costs at one combination of its variables' values.

    `literals` has a clause of two literals for each item, which is false exactly at that combination. If it is false,
    the bottleneck is at least the item's row of `costs`.
    """

    literals: Longs
    costs: Operand


class Bottleneck(NamedTuple):
    """A cost that is `constant` plus the greatest of `factor` times each of `size` items.

    Items of up to two variables with two values each are tabulated in `corners`. `other_rows` has the rows of the
    others.
    """

    constant: Number
    factor: Number
    items: Operand
    size: int
    corners: Sequence[CornerCosts]
    other_rows: Longs


class Goal(NamedTuple):
    """One priority of an objective. `term` is as it was written, less its unit.

    `sum` and `bottleneck` are the forms of its cost. If it has neither, it does not fit 2-SAT.
    """

    term: Operand
    span: Span
    unit: Unit | None
    sum: Sum | None
    bottleneck: Bottleneck | None

    @property
    def is_residual(self) -> bool:
        """Whether only CP-SAT can optimise it."""
        if self.bottleneck is not None:
            return False
        return self.sum is None or any(isinstance(penalty.clauses, Unlowered) for penalty in self.sum.penalties)

    @property
    def sole_variable(self) -> tuple[Number, Ref] | None:
        """The factor and the variable, if the cost is a constant plus a multiple of one variable."""
        total = self.sum
        if total is None or total.penalties or total.slopes or total.untabulated or total.convex:
            return None
        return total.variables[0] if len(total.variables) == 1 else None
