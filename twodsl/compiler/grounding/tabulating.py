"""Applies a function of data, such as `lower`, to terms, by making a look-up of its value at each combination."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from twodsl.base.errors import Span, fail
from twodsl.base.limits import Limits
from twodsl.compiler.lowering.methods.possible_values import at_points, combinations_by_row
from twodsl.compiler.lowering.methods.repeats import distinct_variables, grouped_by_repeats
from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS
from twodsl.data import vectors
from twodsl.data.columns import Objects, Operand, Pieces, merged, on_row, per_row, pick, piece_by_piece, rows_of
from twodsl.data.values import Value
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.terms import Apply, Term


def tabulated(function: Callable[..., Value], args: Sequence[Operand], limits: Limits, span: Span) -> Operand:
    """Return `function(*args)` on each row, as a term with named values where an argument is one. None has a unit."""
    if any(type(arg) is Pieces for arg in args):
        return piece_by_piece(lambda some: tabulated(function, some, limits, span), args)
    if not any(isinstance(arg, Term) for arg in args):
        return per_row(function, args)
    together = Apply("at", args, "named")  # it is never evaluated, and only keeps the arguments' rows in step
    size = together.rows or 1
    groups = grouped_by_repeats(vectors.counting(size), together)
    return merged([(rows, _look_up(function, each, len(rows), limits, span)) for rows, each in groups], size)


def _look_up(function: Callable[..., Value], together: Operand, size: int, limits: Limits, span: Span) -> Operand:
    """Do the work of `tabulated` for rows that repeat their variables in the same way."""
    counts = combinations_by_row(together, size, MAX_COMBINATIONS)
    if vectors.where(counts, 0):
        message = (
            f"the values of this cannot be listed: that takes variables with up to {MAX_COMBINATIONS:,} combinations"
        )
        raise fail("too-large", message, span, help="compare its parts in a loop over pairs")
    limits.check("items in a list", vectors.total(counts))
    owners, points = vectors.expanded(vectors.zeros(size), counts)
    repeated = pick(together, owners)
    assert type(together) is Apply and type(repeated) is Apply
    lookup, count = at_points(repeated, points), len(points)
    indices = [rows_of(lookup(ref), count) for ref in distinct_variables(repeated).values()]
    values = map(function, *(rows_of(value_of(arg, lookup, count), count) for arg in repeated.parts))
    entries = list(zip(zip(*indices) if len(indices) > 1 else indices[0], values))
    ends = vectors.running_totals(counts)
    maps = Objects([dict(entries[start:stop]) for start, stop in zip(vectors.starts_of(ends), ends)])
    variables = distinct_variables(together).values()
    return Apply("at", (maps if together.rows else on_row(maps, 0), *variables), "named", span)
