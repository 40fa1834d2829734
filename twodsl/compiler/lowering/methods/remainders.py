"""Shows that look-ups such as `closes[weekday(x)]` or `rota[x % 4]` always have a value, by trying each remainder."""

from __future__ import annotations

from typing import NamedTuple

from twodsl.base.buffers import Longs
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS, constant_keys
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, pick, types_of
from twodsl.data.values import NUMBER_TYPES
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.membership import is_whole
from twodsl.expressions.operators.table import may_fail
from twodsl.expressions.terms import Apply, Term, all_refs, has_fold

_MOST_CELLS = 16 * MAX_COMBINATIONS  # remainders that are tried, over all the rows


class _OfRemainder(NamedTuple):
    """A term whose only variable stands for `dividend % divisor`."""

    outer: Term
    dividend: Operand
    divisor: int


def has_value_by_remainders(term: Operand, size: int) -> bool:
    """Say whether each part of a term that could lack a value depends only on a remainder, and has one at each."""
    if type(term) is not Apply or not term.partial:
        return True
    if split := _of_remainder(term):
        examples = vectors.last_rows(*vectors.numbered([vectors.zeros(size), *constant_keys(split.outer)]))
        if len(examples) * split.divisor <= _MOST_CELLS:
            is_total = _has_value_at_each(split.outer, split.divisor, examples)
            return is_total and has_value_by_remainders(split.dividend, size)
    return not may_fail(term.op, term.parts) and all(has_value_by_remainders(arg, size) for arg in term.args)


def _of_remainder(term: Term) -> _OfRemainder | None:
    """Read a term as a function of one whole remainder, or return None if it has a variable outside that."""
    if type(term) is not Apply:
        return None
    args = term.args
    if term.op == "%" and type(divisor := args[1]) is int and divisor > 0 and is_whole(term) and not has_fold(term):
        return _OfRemainder(next(iter(all_refs(term))), args[0], divisor)
    varying = [arg for arg in args if isinstance(arg, Term)]
    if len(varying) != 1 or (inner := _of_remainder(varying[0])) is None:
        return None
    return inner._replace(outer=term.with_args([inner.outer if arg is varying[0] else arg for arg in args]))


def _has_value_at_each(outer: Term, divisor: int, examples: Longs) -> bool:
    cells = vectors.counting(len(examples) * divisor)
    rows = vectors.gather(examples, vectors.quotient(cells, divisor))
    remainders = Numbers(vectors.remainder(cells, divisor))
    try:
        values = value_of(pick(outer, rows), lambda _: remainders, len(cells))
    except OutOfTime:
        raise
    except TwodslError:  # the variable may never have that remainder
        return False
    return outer.kind == "named" or types_of(values) <= NUMBER_TYPES
