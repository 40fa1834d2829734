"""Turns literals back into terms, so that they can be assumed or lowered again."""

from __future__ import annotations

from collections.abc import Callable

from twodsl.data.columns import Operand
from twodsl.engine.literals import Difference, Height, Literal, Threshold
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.phrases import bound_of
from twodsl.expressions.terms import Ref
from twodsl.expressions.variables import Variable, Variables


def term_of(literal: Literal, variables: Variables) -> Operand:
    """Return the test that a literal stands for, such as `x >= 8`."""
    if isinstance(literal, Difference):
        return difference_term(literal, variables, lambda variable: Ref(variable.address, variable.domain.plain))
    if isinstance(literal, Threshold):
        bound = bound_of(2 * literal.address + (not literal.holds), variables, literal.position)
    else:
        bound = bound_of(literal, variables)
    return apply(">=" if bound.is_lower else "<=", (Ref(bound.variable.address, bound.variable.domain), bound.value))


def difference_term(difference: Difference, variables: Variables, ref_to: Callable[[Variable], Ref]) -> Operand:
    """Return a difference as an inequality, in which `ref_to` gives what stands for each of its two variables."""

    def height_term(height: Height) -> Operand:
        variable = variables.at(height.address)
        sign, offset = height.as_linear(variable.domain.as_range)
        return apply("+", (apply("*", (sign, ref_to(variable))), offset))

    total = apply("+", (height_term(difference.first), height_term(difference.second)))
    return apply(">" if difference.holds else "<=", (total, difference.limit))
