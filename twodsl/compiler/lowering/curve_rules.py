"""Decides which terms are lowered through curves, and restates those that are monotone inequalities in disguise."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from twodsl.base.limits import Limits
from twodsl.compiler.lowering.clauses.outcomes import Joiner, Lowered
from twodsl.compiler.lowering.clauses.table_cache import TableCache
from twodsl.compiler.lowering.methods.breakpoints import breakpoints_of
from twodsl.compiler.lowering.methods.extremes import cases_of, inner_extreme, with_extreme_outside
from twodsl.compiler.lowering.methods.junctions import as_inequality, sole_variable, split_into_cases
from twodsl.compiler.lowering.methods.linear import Linear
from twodsl.compiler.lowering.methods.monotone import by_curves, by_loop
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.compiler.lowering.methods.term_curves import CurveReader, NoCurve
from twodsl.compiler.lowering.rules import has_many_values, most_values
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row
from twodsl.data.curves import FAR
from twodsl.expressions.domains.table import DomainTable
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import may_fail
from twodsl.expressions.terms import Apply, Term

_MOST_ATOMS = 3  # of a form whose extreme is split into cases; each further extreme would multiply the work
_Lower: TypeAlias = Callable[[Operand, bool, int], Lowered]


class CurveRules:
    """Lowers through curves, during one lowering. No term that it is given has a fold."""

    def __init__(self, domains: DomainTable, cache: TableCache, limits: Limits, joiner: Joiner) -> None:
        self._domains, self._cache, self._limits, self._joiner = domains, cache, limits, joiner

    def _reader(self, size: int, *, may_list: bool = True) -> CurveReader:
        return CurveReader(self._domains, self._cache, self._limits, size, may_list)

    def as_loop(self, term: Term, positive: bool, size: int) -> Lowered | None:
        """Lower an inequality of one variable as a monotone inequality between that and itself, or return None."""
        ref = sole_variable(term)
        if ref is None or (inequality := as_inequality(term, positive)) is None:
            return None
        return by_loop(*inequality, ref, self._reader(size, may_list=False), self._joiner)

    def lowered(self, term: Term, positive: bool, size: int, lower: _Lower) -> Lowered | None:
        """Lower an inequality, or return None. `lower` lowers its cases, if it is split into some."""
        if (inequality := as_inequality(term, positive)) is None:
            return None
        form, strict = inequality
        may_list = sole_variable(term) is None or (has_many_values(term) and not _has_breakpoints(term))
        reader = self._reader(size, may_list=may_list)
        if lowered := by_curves(_without_product(form, strict, reader) or form, strict, reader, self._joiner):
            return lowered
        outside = with_extreme_outside(form, reader) if len(form.atoms) <= _MOST_ATOMS else None
        cases = outside and split_into_cases(outside, strict, term, size)
        return None if cases is None else lower(cases, True, size)

    def is_total(self, term: Operand, size: int) -> bool:
        """Say whether each part of a term that could lack a value is of one variable, and has one everywhere."""
        if type(term) is not Apply or not term.partial:
            return True
        if not may_fail(term.op, term.parts):
            if all(self.is_total(part, size) for part in term.args):
                return True
            if term.op != "if":  # a conditional may have a value where one of its branches has none
                return False
        if sole_variable(term):
            return self._reader(size).has_value_everywhere(term)
        extreme = inner_extreme(term)
        if extreme is None or not all(isinstance(part, Term) for part in extreme.parts) or term.kind == "named":
            return False
        return all(self.is_total(case, size) for case in cases_of(term, extreme))


def _has_breakpoints(term: Term) -> bool:
    """Say whether a term of one variable is piecewise linear, so that it can be lowered without listing its values."""
    return breakpoints_of(on_row(term, 0), 0) is not None


def _without_product(form: Linear, strict: bool, reader: CurveReader) -> Linear | None:
    """Restate `a * b <= k` as `b <= k // a`, if a and b are each of one variable and a is never negative."""
    if len(form.atoms) != 1:
        return None
    ((factor, atom),) = form.atoms
    if type(atom) is not Apply or atom.op != "*" or len(distinct_variables(atom)) != 2:
        return None
    operands = [
        (most_values(ref), part) for part in atom.parts if isinstance(part, Term) and (ref := sole_variable(part))
    ]
    if len(operands) != 2:
        return None
    shorter, longer = (part for _, part in sorted(operands, key=lambda pair: pair[0]))
    try:
        is_shorter_negative, is_longer_negative = (
            vectors.extent(curve.firsts + curve.lasts)[0] < 0 for curve in map(reader.of, (shorter, longer))
        )
        divisor, other = (longer, shorter) if is_shorter_negative else (shorter, longer)
        curve = reader.of_sum([(factor, other)])
    except NoCurve:
        return None
    beyond = FAR // 4  # this stands for a quotient by zero, which is further out than all values of the other side
    if (is_shorter_negative and is_longer_negative) or curve.magnitude >= beyond:
        return None
    # With a whole number n, `n + v < 0` says the same of v rounded down, and `n + v <= 0` of v rounded up.
    sign = 1 if strict else -1
    quotient = Apply("//", (compute("*", (form.constant, sign * curve.scale)), divisor), "number")
    holds_at_zero = compute("<" if strict else "<=", (form.constant, 0))
    at_zero = compute("*", (compute("-", (1, compute("*", (holds_at_zero, 2)))), sign * beyond))
    bound = Apply("if", (Apply(">", (divisor, 0), "truth"), quotient, at_zero), "number")
    return Linear(0, [(compute("*", (factor, curve.scale)), other), (sign, bound)])
