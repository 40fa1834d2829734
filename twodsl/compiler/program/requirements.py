"""Adds what an objective or a preference needs in order to have a value, as a constraint (see `operators.needs`)."""

from __future__ import annotations

from twodsl.compiler.program.program import Program
from twodsl.compiler.store.ready_terms import Where
from twodsl.data.columns import Operand
from twodsl.expressions.operators.needs import split_need


def with_need_required(program: Program, term: Operand, size: int, where: Where) -> Operand:
    """Require that `size` rows of a term have a value, and return the term for that value."""
    need, value = split_need(term)
    if need is not True:
        added = program.added
        if added not in program.formula.sources:
            program.formula.sources.append(added)
        program.emitter.add(need, added, range(added.size, added.size + size))
        added.append(need, size, where)
    return value
