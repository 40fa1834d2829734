"""Sums of variables, and the clauses of an inequality in one or two of them."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from twodsl.base.values import Number
from twodsl.compiler.formula import FALSE
from twodsl.expressions.domains import above
from twodsl.expressions.terms import Ref, Term

Clause: TypeAlias = tuple[int, int]
NEVER: list[Clause] = [(FALSE, FALSE)]


class Linear(NamedTuple):
    """constant + the sum of coefficient * atom, where an atom is a variable or anything that is no sum."""

    constant: Number
    atoms: list[tuple[Number, Term]]


def linear_form(*scaled: tuple[Number, Any]) -> Linear:
    constant: Number = 0
    atoms: dict[object, tuple[Number, Term]] = {}
    pending = list(reversed(scaled))
    while pending:
        factor, term = pending.pop()
        if not isinstance(term, Term):
            constant += factor * term
        elif term.op == "+":
            pending += [(factor, arg) for arg in reversed(term.args)]
        elif term.op == "-":
            pending += [(-factor, term.parts[1]), (factor, term.parts[0])]
        elif term.op == "negate":
            pending.append((-factor, term.parts[0]))
        elif term.op == "*" and not isinstance(term.parts[0], Term):
            pending.append((factor * term.parts[0], term.parts[1]))
        elif term.op == "*" and not isinstance(term.parts[1], Term):
            pending.append((factor * term.parts[1], term.parts[0]))
        elif term.op == "/" and not isinstance(term.parts[1], Term) and term.parts[1]:
            pending.append((Fraction(factor) / term.parts[1], term.parts[0]))
        elif (levels := levels_of(term)) is not None and len(levels) == 1:
            constant += factor * levels[0]
        else:
            key = id(term) if levels is None else (term.op, variable_of(term).address)
            atoms[key] = (factor + atoms[key][0] if key in atoms else factor), term
    return Linear(constant, [atom for atom in atoms.values() if atom[0]])


def variable_of(atom: Term) -> Ref:
    ref: Ref = atom if type(atom) is Ref else atom.parts[0]
    return ref


def levels_of(atom: Term) -> Sequence[Number] | None:
    """The ascending numbers that an atom takes as its one variable rises; None if it is not that simple."""
    if type(atom) is Ref:
        return atom.domain.values  # type: ignore[no-any-return]
    if atom.op == "rank":
        ref, order = atom.parts
        return range(order.size) if ref.domain is order else [order.position(value) for value in ref.domain.values]
    return None


class _Rising:
    """A scaled variable, turned round if need be so that it adds more as it rises."""

    def __init__(self, factor: Number, atom: Term, levels: Sequence[Number]) -> None:
        self.address, self.is_turned = variable_of(atom).address, factor < 0
        levels = levels[::-1] if self.is_turned else levels
        self.amounts: Sequence[Number]
        if type(levels) is range and type(factor) is int:
            self.amounts = range(levels.start * factor, levels.stop * factor, levels.step * factor)
        else:
            self.amounts = [level * factor for level in levels]

    def below(self, step: int) -> int:
        """The literal for "has not reached this step", for any step but the first."""
        if self.is_turned:
            return above(self.address, len(self.amounts) - 1 - step)
        return above(self.address, step - 1) ^ 1


def inequality_clauses(form: Linear, strict: bool) -> list[Clause] | None:
    """The clauses of form <= 0, or < 0, if its atoms are at most two variables. Linear in their domains."""
    sides = [_Rising(factor, atom, levels) for factor, atom in form.atoms[:3] if (levels := levels_of(atom))]
    if len(sides) != len(form.atoms) or len(sides) > 2:
        return None
    fitting = bisect_left if strict else bisect_right
    if not sides:
        return [] if fitting([0], -form.constant) else NEVER
    outer, inner = sides[0], sides[-1]
    allowed = len(inner.amounts)
    clauses: list[Clause] = []
    for step, amount in enumerate(outer.amounts if sides[1:] else [0]):
        fit = fitting(inner.amounts, -form.constant - amount)
        if fit == 0:
            return [*clauses, (outer.below(step), outer.below(step))] if step else NEVER
        if fit < allowed:
            allowed = fit
            clauses.append((outer.below(step) if step else inner.below(fit), inner.below(fit)))
    return clauses
