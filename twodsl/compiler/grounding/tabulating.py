"""Applies a function of data, such as `lower`, to terms, by making a look-up of its value at each combination."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import OutOfTime, Span, TwodslError, fail
from twodsl.base.limits import Limits
from twodsl.compiler.lowering.methods.possible_values import at_points, combinations_by_row
from twodsl.compiler.lowering.methods.repeats import distinct_variables, grouped_by_repeats
from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS
from twodsl.data import vectors
from twodsl.data.columns import Objects, Operand, Pieces, merged, per_row, pick, piece_by_piece, rows_of
from twodsl.data.values import Value
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.terms import Apply, Term, has_fold, unfolded


def tabulated(function: Callable[..., Value], args: Sequence[Operand], limits: Limits, span: Span) -> Operand:
    """Return `function(*args)` on each row, as a term with named values where an argument is one. None has a unit."""
    if any(type(arg) is Pieces for arg in args):
        return piece_by_piece(lambda some: tabulated(function, some, limits, span), args)
    if not any(isinstance(arg, Term) for arg in args):
        return per_row(function, args)
    together = Apply("at", args, "named")  # it is never evaluated, and only keeps the arguments' rows in step
    size = together.rows or 1
    if has_fold(together):
        return tabulated(function, [unfolded(arg, size) for arg in args], limits, span)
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
    keys = list(zip(*indices)) if len(indices) > 1 else indices[0]
    arguments = _arguments_at(repeated, points)
    maps: list[dict[Value, Value]] = [{} for _ in range(size)]
    for owner, key, values in zip(owners, keys, arguments):
        if values is not None:
            maps[owner][key] = function(*values)
    # A gap repeats another entry of its row, so that the rows do not seem to have a value in common.
    for owner, key, values in zip(owners, keys, arguments):
        if values is None and maps[owner]:
            maps[owner][key] = next(iter(maps[owner].values()))
    variables = distinct_variables(together).values()
    table = Apply("at", (Objects(list(maps)) if together.rows else maps[0], *variables), "named", span)
    if None not in arguments:
        return table
    # Where no guard keeps it from a gap, the test fails first, with the argument's own error.
    tests = [Apply("==", (arg, arg), "truth", span) for arg in together.parts if isinstance(arg, Term) and arg.partial]
    return Apply("if", (Apply("and", tests, "truth", span), table, table), "named", span)


def _arguments_at(together: Apply, points: Longs) -> list[tuple[Value, ...] | None]:
    """Return the values of each row's arguments at its combination, or None where one of them has no value."""

    def of_rows(some: Operand, own_points: Longs) -> list[tuple[Value, ...] | None]:
        assert type(some) is Apply
        lookup, count = at_points(some, own_points), len(own_points)
        return list(zip(*(rows_of(value_of(arg, lookup, count), count) for arg in some.parts)))

    def of_one_row(row: int) -> tuple[Value, ...] | None:
        try:
            return of_rows(pick(together, longs([row])), longs([points[row]]))[0]
        except OutOfTime:
            raise
        except TwodslError:
            return None

    try:
        return of_rows(together, points)
    except TwodslError as error:
        if isinstance(error, OutOfTime) or not together.partial:
            raise
        return list(map(of_one_row, range(len(points))))
