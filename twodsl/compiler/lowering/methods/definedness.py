"""Shows, for a term too large for one truth table, that no values of its variables make it an error."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from twodsl.base.errors import TwodslError
from twodsl.compiler.lowering.methods.junctions import Junction, Signed, flattened
from twodsl.compiler.lowering.methods.truth_tables import at_corners, corners, is_small, truth_column, whole_axes
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.table import SETTLES, may_fail
from twodsl.expressions.terms import Apply, variables_of


def is_defined(term: Operand, never_holds: Callable[[Signed], bool], guards: Sequence[Signed] = ()) -> bool:
    """False if a part is too large to tell. Raises a part's error, unless its guards keep it from those values."""
    if type(term) is not Apply or not term.partial:
        return True
    if is_small(variables_of(term)):
        try:
            _evaluate_under(guards, term)
        except TwodslError:
            if not any(map(never_holds, guards)):
                raise
        return True
    inner = list(guards)
    for arg in term.args:
        if not is_defined(arg, never_holds, inner):
            return False
        if term.op in SETTLES:
            inner += flattened(Junction(True, [(arg, not SETTLES[term.op][0])]))
    return not may_fail(term.op, term.parts)


def _evaluate_under(guards: Sequence[Signed], term: Apply) -> None:
    """With as many of the guards on its variables as fit one table, the nearest first."""
    refs, chosen = variables_of(term), []
    own = set(refs)
    with_refs = [(guard, variables_of(guard[0])) for guard in guards]
    for guard, others in sorted(with_refs, key=lambda entry: (own.isdisjoint(entry[1]), len(entry[1].keys() - own))):
        if not refs.keys().isdisjoint(others) and is_small(refs | others):
            refs |= others
            chosen.append(guard)
    axes = whole_axes(refs)
    columns = corners(axes)
    mask = vectors.filled(1, len(next(iter(columns.values()))))
    for guard in chosen:
        mask = vectors.least(mask, truth_column(*guard, axes, lenient=True))
    if live := vectors.where(mask):
        value_of(
            term, at_corners({address: vectors.gather(each, live) for address, each in columns.items()}), len(live)
        )
