"""Statements about one variable, and terms, in the user's names and values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

from twodsl.data import vectors
from twodsl.data.columns import Operand, pick, rows_of
from twodsl.data.times import WHOLE
from twodsl.data.values import Key, OrderedSet
from twodsl.data.wording import spoken, written
from twodsl.expressions.operators.table import OPERATORS
from twodsl.expressions.operators.timing import counted_in, remembered
from twodsl.expressions.terms import Apply, Fold, Ref
from twodsl.expressions.variables import Variable, Variables


class Bound(NamedTuple):
    """The variable's value is at or after (or, if not `is_lower`, at or before) a position of its domain."""

    variable: Variable
    is_lower: bool
    position: int
    excess: int = 0  # in a circle, a bound may lie between two values: this far above the one at `position`

    @property
    def value(self) -> Key:
        domain = self.variable.domain
        return domain.shown(
            [domain.numbers[self.position] + self.excess if self.excess else domain.values[self.position]]
        )[0]

    @property
    def relation(self) -> str:
        return ">=" if self.is_lower else "<="

    @property
    def is_exact(self) -> bool:
        return self.position == (self.variable.domain.size - 1 if self.is_lower else 0)

    def as_constraint(self) -> str:
        if self.variable.domain.kind == "truth":
            return "not " * (not self.value) + self.variable.name
        return f"{self.variable.name} {'==' if self.is_exact else self.relation} {written(self.value)}"

    def as_sentence(self) -> str:
        value = spoken(self.value)
        if self.is_exact and not (self.variable.domain.kind == "number" and self.variable.domain.size > 2):
            return f"{self.variable.name} is {value}"
        if self.variable.domain.kind == "named":
            return f"{self.variable.name} is {value} or {'later' if self.is_lower else 'earlier'}"
        if self.variable.domain.unit:
            return f"{self.variable.name} is {value} or {'later' if self.is_lower else 'earlier'}"
        return f"{self.variable.name} is at {'least' if self.is_lower else 'most'} {value}"


def bound_of(literal: int, variables: Variables, level: int = 0) -> Bound:
    """A literal of a wide variable comes with a level."""
    variable = variables.at(literal >> 1)
    position = (literal >> 1) - variable.address + level
    return Bound(variable, False, position) if literal & 1 else Bound(variable, True, position + 1)


_MOST_ARGUMENTS = 12
_PREFIXES = {"not": "not ", "negate": "-"}


def term_text(term: Operand, variables: Variables, outer: int = -1) -> str:
    """A term that is not wide, as it would be written in a model."""
    if type(term) is Ref:
        return variables.at(term.address).name
    if type(term) is Fold:
        count = min(term.count, _MOST_ARGUMENTS + 1)
        term = Apply(term.op, rows_of(pick(term.items, vectors.counting(count)), count), term.kind)
    if type(term) is not Apply:
        return written(term)
    if timed := remembered(term):
        return written(timed)
    if (ref := counted_in(term)) and variables.at(ref.address).domain.ticks != WHOLE:
        return variables.at(ref.address).name
    args = term.args
    if term.op == "in" and type(args[0]) is Ref and (domain := variables.at(args[0].address).domain).unit:
        args = [args[0], OrderedSet(domain.shown(cast("Sequence[Key]", args[1])))]
    if order := next((arg.order for arg in args if type(arg) is Ref and arg.order), None):
        args = [order.values[arg] if isinstance(arg, int) else arg for arg in args]
    binding = OPERATORS[term.op].binding
    parts = [term_text(arg, variables, -1 if binding is None else binding) for arg in args[:_MOST_ARGUMENTS]]
    if len(args) > _MOST_ARGUMENTS:
        parts.append("…")
    if term.op == "at":
        return f"{parts[0]}[{', '.join(parts[1:])}]"
    if binding is None:
        return f"{term.op}({', '.join(parts)})"
    text = _PREFIXES.get(term.op, "") + f" {term.op} ".join(parts)
    return f"({text})" if binding <= outer else text
