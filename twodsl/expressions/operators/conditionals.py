"""Makes the terms for `a if test else b`, and for `sum`, `max` and the like over items that may be absent.

A conditional of truth values is written with `and`, `or` and `implies`. Any other is the operator "if", whose operands
are the test and the two branches.
"""

from __future__ import annotations

from twodsl.base.buffers import Longs
from twodsl.base.errors import Span, fail
from twodsl.data import vectors
from twodsl.data.columns import (
    Operand,
    Pieces,
    Truths,
    is_symbolic,
    merged,
    on_row,
    per_row,
    pick,
    piece_by_piece,
    pieces_of,
    types_of,
)
from twodsl.data.times import Timed
from twodsl.data.values import NUMBER_TYPES, Blank, Number
from twodsl.expressions.extents import extent_of
from twodsl.expressions.operators.applying import apply_to_segments, require_number, require_truth
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.guards import apply_simplified
from twodsl.expressions.operators.table import LOGIC, FoldOp
from twodsl.expressions.operators.timing import in_one_unit, is_timed, split_unit, with_unit
from twodsl.expressions.terms import Apply, Term, is_truth


def conditional(test: Operand, if_true: Operand, if_false: Operand, span: Span | None = None) -> Operand:
    """Return the value or the term of `if_true if test else if_false`."""
    operands = test, if_true, if_false
    if any(type(each) is Pieces for each in operands):
        return piece_by_piece(lambda some: conditional(some[0], some[1], some[2], span), operands)
    require_truth(test)
    if type(test) is Truths:
        sides = [(vectors.where(test.data, 1), if_true), (vectors.where(test.data, 0), if_false)]
        return merged([(rows, pick(side, rows)) for rows, side in sides if rows], test.size)
    if not isinstance(test, Term):
        return if_true if test else if_false
    if is_truth(if_true) and is_truth(if_false):
        halves = apply_simplified("implies", (test, if_true), span), apply_simplified("or", (test, if_false), span)
        return apply_simplified("and", halves, span)
    if _mixes_kinds(if_true) or _mixes_kinds(if_false):
        return per_row(lambda *row: on_row(conditional(row[0], row[1], row[2], span), 0), operands)
    if is_timed(if_true) or is_timed(if_false):
        numbers, unit = in_one_unit((if_true, if_false))
        return with_unit(Apply("if", (test, *map(_as_number, numbers)), "number", span), unit)
    for side in (if_true, if_false):
        if not isinstance(side, Term) and not all(issubclass(kind, str | Number) for kind in types_of(side)):
            help = (
                "choose each part on its own, as in `(start, 3 if quick else 5)`; "
                "or choose between whole tests, as in `x in xs if quick else x in ys`"
            )
            raise fail("type", "a test on variables chooses between single values, not collections", help=help)
    if not _is_named(if_true) and not _is_named(if_false) and types_of(if_true) | types_of(if_false) != {Blank}:
        return Apply("if", (test, _as_number(if_true), _as_number(if_false)), "number", span)
    if any(isinstance(side, Term) and side.kind != "named" for side in (if_true, if_false)):
        raise fail("type", "one side of this `if` is a named value, and the other is a number or a truth value")
    return Apply("if", operands, "named", span)


def _mixes_kinds(side: Operand) -> bool:
    """Say whether the rows of some data are of different kinds, such as texts and numbers, or dates and moments."""
    if isinstance(side, Term):
        return False
    types = types_of(side)
    if Timed in types:
        return split_unit(side) is None
    return len(types) > 1 and (bool in types or (not types <= NUMBER_TYPES and not types.isdisjoint(NUMBER_TYPES)))


def _is_named(side: Operand) -> bool:
    """Say whether a side has named values. An empty cell alone does not make it so."""
    return side.kind == "named" if isinstance(side, Term) else not types_of(side) <= NUMBER_TYPES | {Blank}


def _as_number(side: Operand) -> Operand:
    """Return a side with any truth value made 0 or 1, or raise an error if it is no number."""
    require_number(side)
    if not is_truth(side):
        return side
    return Apply("+", [side], "number", side.span) if isinstance(side, Term) else compute("*", (side, 1))


def over_present(
    op: FoldOp, items: Operand, present: Operand, ends: Longs, is_batched: bool, span: Span | None
) -> Operand:
    """Do what `apply_to_segments` does, with only those items that are present.

    An absent item is replaced by one that cannot affect the result. A `min` or a `max` is then wrapped in the operator
    "provided", which says that it has a value only if some item is present (see `needs`).
    """
    is_extreme = op in ("min", "max")
    if is_extreme and vectors.where(vectors.lengths_of(ends), 0):
        raise fail("bad-value", f"an empty collection has no {op}")
    if op in LOGIC:
        require_truth(items)
        counted = apply_simplified("implies" if op == "and" else "and", (present, items), span)
        return apply_to_segments(op, counted, ends, is_batched, span)
    neutral = _beyond_all(op, items, ends[-1]) if is_extreme else 0
    counted = _or_neutral(present, items, neutral, is_extreme, span)
    total = apply_to_segments(op, counted, ends, is_batched, span)
    if not is_extreme or not is_symbolic(present):
        return total
    return _provided(apply_to_segments("or", present, ends, is_batched, span), total, span)


def _beyond_all(op: FoldOp, items: Operand, count: int) -> Number:
    """Return a plain number that no item is below, for `max`, or above, for `min`."""
    sides = [split_unit(piece) for _, piece in pieces_of(items, count)]
    if None in sides or len({side.unit.kind for side in sides if side and side.unit and side.weight}) > 1:
        raise fail("type", f"the items of this `{op}` are of different kinds", help="make them all dates, or all times")
    ends: list[Number] = []
    for number, _ in filter(None, sides):
        require_number(number)
        if (extent := extent_of(number)) is None:
            help = "give each item a variable of its own, with a constraint that they are equal"
            raise fail("too-large", f"no bounds are known for the items of this `{op}`", help=help)
        ends += extent
    return 1 * (min(ends) if op == "max" else max(ends))


def _or_neutral(present: Operand, items: Operand, neutral: Number, keeps_weight: bool, span: Span | None) -> Operand:
    """Return each item where it is present, and otherwise `neutral` in the item's unit."""
    if type(present) is Pieces or type(items) is Pieces:
        return piece_by_piece(lambda some: _or_neutral(some[0], some[1], neutral, keeps_weight, span), (present, items))
    side = split_unit(items)
    if side is None:
        return per_row(
            lambda *row: on_row(_or_neutral(row[0], row[1], neutral, keeps_weight, span), 0), (present, items)
        )
    if not isinstance(present, Term):
        return conditional(present, items, neutral, span)
    number, unit = side
    if unit and unit.weight and not keeps_weight:
        unit = unit._replace(weight=None)  # it is not known how many dates the sum will have
    return with_unit(Apply("if", (present, _as_number(number), neutral), "number", span), unit)


def _provided(test: Operand, value: Operand, span: Span | None) -> Operand:
    if type(test) is Pieces or type(value) is Pieces:
        return piece_by_piece(lambda some: _provided(some[0], some[1], span), (test, value))
    if not isinstance(test, Term):
        return value
    number, unit = split_unit(value) or (value, None)
    return Apply("provided", (test, number), "number", span, unit)
