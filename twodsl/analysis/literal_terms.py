"""Turns literals back into terms, so that they can be assumed or lowered again."""

from __future__ import annotations

from typing import cast

from twodsl.data.columns import Operand
from twodsl.data.curves import CurveStore, StepKind
from twodsl.data.values import Value
from twodsl.engine.literals import Difference, Height, Literal, Monotone, Threshold
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.table import Op
from twodsl.expressions.phrases import bound_of
from twodsl.expressions.terms import Apply, Ref
from twodsl.expressions.variables import Variable, Variables

_ARITHMETIC_STEPS: dict[StepKind, Op] = {
    StepKind.ADD: "+",
    StepKind.MULTIPLY: "*",
    StepKind.DIVIDE: "//",
    StepKind.AT_LEAST: "max",
    StepKind.AT_MOST: "min",
}


def term_of(literal: Literal, variables: Variables) -> Operand:
    """Return the test that a literal stands for, such as `x >= 8`."""
    if isinstance(literal, Difference):
        total = apply("+", (_height(literal.first, variables), _height(literal.second, variables)))
        return apply(">" if literal.holds else "<=", (total, literal.limit))
    if isinstance(literal, Monotone):
        test = _monotone_test(literal, variables)
        return test if literal.holds else apply("not", [test])
    if isinstance(literal, Threshold):
        bound = bound_of(2 * literal.address + (not literal.holds), variables, literal.position)
    else:
        bound = bound_of(literal, variables)
    return apply(">=" if bound.is_lower else "<=", (Ref(bound.variable.address, bound.variable.domain), bound.value))


def _distance(variable: Variable) -> Operand:
    """Return the term for a variable's distance above its lowest value."""
    domain = variable.domain.plain
    ref = Ref(variable.address, domain)
    if domain.is_lazy_range:
        return apply("-", (ref, domain.as_range.start))
    return Apply("at", (cast("dict[Value, Value]", domain.positions), ref), "number")


def _height(height: Height, variables: Variables) -> Operand:
    variable = variables.at(height.address)
    sign, offset = height.as_linear(variable.domain.distances)
    return apply("+", (apply("*", (sign, _distance(variable))), offset))


def _monotone_test(literal: Monotone, variables: Variables) -> Operand:
    """Return the test that a monotone literal stands for. Its `holds` is ignored."""
    store = variables.domains.curves
    first, second = (_distance(variables.at(height.address)) for height in (literal.first, literal.second))
    if allowed := literal.allowed(store):
        return Apply("in", (apply("+", (first, allowed.offset)), allowed.members), "truth")
    sides = _along(store, literal.first_curve, first), _along(store, literal.second_curve, second)
    return apply(">", (apply("+", sides), 0))


def _along(store: CurveStore, curve: int, term: Operand) -> Operand:
    """Return the term for what a curve makes of another term."""
    for kind, argument in store.steps_of(curve):
        if kind in _ARITHMETIC_STEPS:
            term = apply(_ARITHMETIC_STEPS[kind], (term, argument))
        elif kind is StepKind.LOOK_UP:
            table = list[Value](store.table_at(argument))
            place = apply("max", (apply("min", (term, len(table) - 1)), 0))
            term = Apply("at", (table, place), "number")
        else:
            term = Apply(
                "rank" if kind is StepKind.RANK else "member_at", (store.endless_set_at(argument), term), "number"
            )
    return term
