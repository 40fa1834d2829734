"""Statements about one variable, and terms, in the user's names and values."""

from __future__ import annotations

from typing import Any, NamedTuple

from twodsl.base.values import spoken, written
from twodsl.expressions.terms import Ref, Term
from twodsl.expressions.variables import Variable, Variables


class Bound(NamedTuple):
    """The variable's value is at or after (or, if not `is_lower`, at or before) a position of its domain."""

    variable: Variable
    is_lower: bool
    position: int

    @property
    def value(self) -> Any:
        return self.variable.domain.values[self.position]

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
        return f"{self.variable.name} is at {'least' if self.is_lower else 'most'} {value}"


def bound_of(literal: int, variables: Variables) -> Bound:
    variable = variables.at(literal >> 1)
    position = (literal >> 1) - variable.address
    return Bound(variable, False, position) if literal & 1 else Bound(variable, True, position + 1)


_LEVELS = (
    "iff",
    "implies",
    "or nor",
    "xor",
    "and nand",
    "not",
    "== != < <= > >= in",
    "+ -",
    "* / // %",
    "negate",
    "**",
)
_BINDING = {op: level for level, ops in enumerate(_LEVELS) for op in ops.split()}


def term_text(term: Any, variables: Variables, outer: int = -1) -> str:
    """A term that is not wide, as it would be written in a model."""
    if type(term) is Ref:
        return variables.at(term.address).name
    if isinstance(term, frozenset):
        return "{" + ", ".join(sorted(map(written, term))) + "}"
    if type(term) is not Term:
        return written(term)
    args = list(term.args)
    if term.op == "rank":
        return term_text(args[0], variables)
    orders = [arg.parts[1] for arg in args if type(arg) is Term and arg.op == "rank"]
    if orders:
        args = [arg if isinstance(arg, Term) else orders[0].values[arg] for arg in args]
    level = _BINDING.get(term.op, -1)
    parts = [term_text(arg, variables, level) for arg in args[:12]] + ["…"] * (len(args) > 12)
    if level < 0:
        return f"{term.op}({', '.join(parts)})"
    text = {"not": "not ", "negate": "-"}.get(term.op, "") + f" {term.op} ".join(parts)
    return f"({text})" if level <= outer else text
