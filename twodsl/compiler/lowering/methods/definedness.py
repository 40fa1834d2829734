"""Shows, for a term too large for one truth table, that no values of its variables make it an error.

A *guard* of a part is an earlier operand that must have a certain truth value for the part to be evaluated at all. In
`y == 0 or x // y >= 1`, the division is guarded by `y == 0` being false.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from twodsl.base.errors import TwodslError
from twodsl.compiler.lowering.methods.junctions import Junction, Signed, flattened
from twodsl.compiler.lowering.methods.truth_tables import (
    at_position_columns,
    fits_one_table,
    position_columns,
    truth_column,
    whole_axes,
)
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.table import SETTLES, may_fail
from twodsl.expressions.terms import Apply, Ref, variables_of


def is_defined(term: Operand, never_holds: Callable[[Signed], bool], guards: Sequence[Signed] = ()) -> bool:
    """Return True if a term is shown to have a value wherever its guards hold, or False if a part is too large to tell.

    If a part lacks a value at a point that its guards allow, its error is raised, unless `never_holds` says that one of
    them can never hold. If a guard on its variables did not fit its truth table, there is no telling.
    """
    if type(term) is not Apply or not term.partial:
        return True
    if fits_one_table(variables_of(term)):
        chosen, refs = _guards_in_table(guards, term)
        try:
            _evaluate_under(chosen, refs, term)
        except TwodslError:
            if any(map(never_holds, guards)):
                return True
            if sum(not refs.keys().isdisjoint(variables_of(guard)) for guard, _ in guards) > len(chosen):
                return False
            raise
        return True
    if term.op == "if":
        test, if_true, if_false = term.parts
        return is_defined(test, never_holds, guards) and all(
            is_defined(branch, never_holds, [*guards, *flattened(Junction(True, [(test, is_chosen)]))])
            for branch, is_chosen in ((if_true, True), (if_false, False))
        )
    inner = list(guards)
    for arg in term.args:
        if not is_defined(arg, never_holds, inner):
            return False
        if term.op in SETTLES:
            settling_value, _ = SETTLES[term.op]
            inner += flattened(Junction(True, [(arg, not settling_value)]))
    return not may_fail(term.op, term.parts)


def _guards_in_table(guards: Sequence[Signed], term: Apply) -> tuple[list[Signed], dict[int, Ref]]:
    """Return the guards that go into a term's truth table, and the variables of that table.

    A guard is used only if it shares a variable with the term, or with a guard already used, and they all still fit one
    table. Those that share with the term, and add the fewest variables, are tried first.
    """
    refs, chosen = variables_of(term), []
    own = set(refs)
    with_refs = [(guard, variables_of(guard[0])) for guard in guards]
    for guard, others in sorted(with_refs, key=lambda entry: (own.isdisjoint(entry[1]), len(entry[1].keys() - own))):
        if not refs.keys().isdisjoint(others) and fits_one_table(refs | others):
            refs |= others
            chosen.append(guard)
    return chosen, refs


def _evaluate_under(guards: Sequence[Signed], refs: dict[int, Ref], term: Apply) -> None:
    """Evaluate a term at every point at which some guards hold, so as to raise any error that it has there."""
    axes = whole_axes(refs)
    columns = position_columns(axes)
    mask = vectors.filled(1, len(next(iter(columns.values()))))
    for guard in guards:
        mask = vectors.least(mask, truth_column(*guard, axes, lenient=True))
    if live := vectors.where(mask):
        live_columns = {address: vectors.gather(column, live) for address, column in columns.items()}
        value_of(term, at_position_columns(live_columns), len(live))
