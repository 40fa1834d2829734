"""Evaluates a term under an assignment. Truth tables and `verify` both rest on this.

>>> from twodsl.expressions.domains.table import BOOLEAN
>>> either = Apply("or", [Ref(0, BOOLEAN), Ref(1, BOOLEAN)], "truth")
>>> value_of(either, at_positions({0: 0, 1: 1}.__getitem__))
True
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, at_span
from twodsl.data import vectors
from twodsl.data.columns import Operand, Pieces, Truths, merged, on_row, per_row, pick
from twodsl.data.values import Value
from twodsl.engine.solutions import Solution
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.operators.guards import rows_within, short_circuit
from twodsl.expressions.operators.table import SETTLES
from twodsl.expressions.terms import AnyRef, Apply, Fold, Ref, Refs, values_at, widths_of

Lookup: TypeAlias = Callable[[AnyRef], Operand]  # gives a variable's value, or a column of its values


def value_of(term: Operand, lookup: Lookup, size: int = 1, *, lenient: bool = False) -> Operand:
    """Return the value of a term on each of `size` rows, where `lookup` gives those of its variables.

    If `lenient`, an operator that has no value counts as 0, so that a part can be evaluated without the guards
    that protect it (see `operators.guards`).
    """
    return _on_rows(term, None, lookup, size, lenient)


def _on_rows(part: Operand, rows: Longs | None, lookup: Lookup, size: int, lenient: bool) -> Operand:
    """Return the value of a part on some of the `size` rows, or on all of them if `rows` is None."""
    # This is not nested in `value_of`, since a closure that calls itself would keep its columns alive
    # until the garbage collector ran.
    if rows is not None and not rows:
        return False  # there are no rows, so any value serves
    if type(part) is not Apply:
        value = _of_leaf(part, lookup, lenient)
        return value if rows is None else pick(value, rows)
    args = part.args
    if part.partial and part.op in SETTLES and not lenient:
        count = size if rows is None else len(rows)
        return short_circuit(
            part.op,
            len(args),
            lambda at, some: _on_rows(args[at], rows_within(rows, some), lookup, size, lenient),
            count,
        )
    if part.op == "if":
        return _of_conditional(args, rows, lookup, size, lenient)
    values = [_on_rows(arg, rows, lookup, size, lenient) for arg in args]
    try:
        return _leniently(part, values) if lenient and part.partial else compute(part.op, values)
    except TwodslError as error:
        raise at_span(error, part.span) from None


def _of_conditional(args: Sequence[Operand], rows: Longs | None, lookup: Lookup, size: int, lenient: bool) -> Operand:
    """Evaluate the test of an "if", and then each branch on the rows that choose it."""
    test, if_true, if_false = args
    holds = _on_rows(test, rows, lookup, size, lenient)
    if type(holds) is not Truths:
        return _on_rows(if_true if holds else if_false, rows, lookup, size, lenient)
    sides = [(vectors.where(holds.data, 1), if_true), (vectors.where(holds.data, 0), if_false)]
    values = [(some, _on_rows(side, rows_within(rows, some), lookup, size, lenient)) for some, side in sides]
    return merged(values, holds.size)


def _of_leaf(leaf: Operand, lookup: Lookup, lenient: bool) -> Operand:
    """Return the value, on all its rows, of anything but an `Apply`."""
    if isinstance(leaf, Ref | Refs):
        return lookup(leaf)
    if type(leaf) is Pieces:
        pieces = [(rows, value_of(piece, lookup, len(rows), lenient=lenient)) for rows, piece in leaf.pieces]
        return merged(pieces, leaf.size)
    if type(leaf) is Fold:
        totals = compute_segments(leaf.op, value_of(leaf.items, lookup, leaf.count), leaf.ends)
        return on_row(totals, 0) if leaf.rows is None else totals
    return leaf


def _leniently(part: Apply, args: list[Operand]) -> Operand:
    """Compute the operator of a part, with 0 or false on the rows where it has no value."""
    op = part.op

    def or_zero(*row: Value) -> Value:
        try:
            return on_row(compute(op, row), 0)
        except TwodslError:
            return False if part.kind == "truth" else 0

    try:
        return compute(op, args)
    except TwodslError:
        return per_row(or_zero, args)


def in_solution(solution: Solution) -> Lookup:
    """Return a look-up that reads each variable's value from a solution."""

    def lookup(leaf: AnyRef) -> Operand:
        if isinstance(leaf, Ref):
            return leaf.domain.values[leaf.domain.position_in(solution, leaf.address)]
        return values_at(leaf, solution.positions_of(leaf.addresses, widths_of(leaf)))

    return lookup


def at_positions(position_of: Callable[[int], int]) -> Lookup:
    """Return a look-up that gives each variable the value at `position_of(address)`."""

    def lookup(leaf: AnyRef) -> Operand:
        if isinstance(leaf, Ref):
            return leaf.domain.values[position_of(leaf.address)]
        return values_at(leaf, longs(map(position_of, leaf.addresses)))

    return lookup
