"""The value of a term under an assignment. Truth tables and `verify` both rest on this."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from twodsl.base.errors import TwodslError
from twodsl.expressions.arithmetic import compute
from twodsl.expressions.terms import Column, Ref, Term, each_row, holds_terms, pick

# For operators that stop early, the value of a leading operand that lets evaluation go on.
GOES_ON_WHEN = {"and": True, "or": False, "implies": True, "nand": True, "nor": False}


def undecided_rows(op: str, leading: Sequence[Any], size: int) -> list[int]:
    """The rows on which the leading operands that are plain truth values do not settle the result."""
    stop = not GOES_ON_WHEN[op]
    rows = zip(range(size), *(each_row(value) for value in leading if not isinstance(value, Term)))
    return [row for row, *values in rows if not any(value is stop for value in values)]


def scattered(value: Any, rows: Sequence[int], size: int) -> Column:
    """A column with the value's rows in the given places. The others will not matter."""
    full = Column([False] * size)
    for row, each in zip(rows, each_row(value)):
        full[row] = each
    return full


def value_of(term: Any, lookup: Callable[[Ref], Any], size: int = 1) -> Any:
    """`lookup` gives a variable's value, or a column of `size` of them."""
    if type(term) is Ref:
        return lookup(term)
    if type(term) is Column and holds_terms(term):
        return Column([value_of(each, lookup) for each in term])
    if type(term) is not Term:
        return term
    values: list[Any] = []
    for arg in term.args:
        try:
            values.append(value_of(arg, lookup, size))
        except TwodslError:
            # As in Python, `y == 0 or x // y > 1` does not divide by zero.
            rows = undecided_rows(term.op, values, size) if term.op in GOES_ON_WHEN else range(size)
            if len(rows) == size:
                raise
            partial = _on_rows(arg, lookup, rows) if rows else False
            values.append(scattered(partial, rows, size) if size > 1 else False)
    try:
        return compute(term.op, values)
    except TwodslError as error:
        raise error._at(term.span) from None


def _on_rows(term: Any, lookup: Callable[[Ref], Any], rows: Sequence[int]) -> Any:
    return value_of(pick(term, rows), lambda ref: lookup(ref) if ref.wide else pick(lookup(ref), rows), len(rows))
