"""Applies operators to any mix of values, columns and terms. Both text and Python objects come through here.

Data is computed at once, and anything that holds a variable becomes a term:

>>> from twodsl.expressions.domains.table import BOOLEAN
>>> apply("+", [1, 2]), apply("+", [Ref(0, BOOLEAN), 2]).kind
(3, 'number')
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span, TwodslError, did_you_mean, fail
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Numbers,
    Objects,
    Operand,
    PackedList,
    Pieces,
    Times,
    column_of,
    each_row,
    is_symbolic,
    on_row,
    per_row,
    pick,
    piece_by_piece,
    rows_of,
    types_of,
    varies,
)
from twodsl.data.times import Timed
from twodsl.data.values import NUMBER_TYPES, Blank, Value
from twodsl.data.wording import written
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.operators.arithmetic import (
    TRUTH_TYPES,
    compute,
    compute_segments,
    first_outside,
    not_a_number,
    not_a_truth_value,
    paired_parts,
)
from twodsl.expressions.operators.ranks import Unordered, ranked
from twodsl.expressions.operators.table import ARITHMETIC, COMPARISONS, LOGIC, ORDERINGS, FoldOp, Op
from twodsl.expressions.operators.timing import apply_timed, fold_timed, is_timed
from twodsl.expressions.operators.weekdays import check_equality_of_weekdays, is_weekday, place_in_week
from twodsl.expressions.terms import Apply, ComparedAsData, Domains, Ref, Refs, Term, each_domain, fold, terms_in

_SEQUENCES = (list, tuple, PackedList)


def apply(op: Op, args: Sequence[Operand], span: Span | None = None) -> Operand:
    """Return the value or the term of an operator on some operands, or raise an error if their kinds do not suit it."""
    has_term = has_time = False
    for arg in args:
        if isinstance(arg, Term):
            has_term = True
            has_time = has_time or arg.unit is not None
        elif type(arg) is Pieces:
            return piece_by_piece(lambda some: apply(op, some, span), args)
        elif type(arg) in (Timed, Times) or (type(arg) is Objects and Timed in arg.types):
            has_time = True
    if op in COMPARISONS and any(map(is_weekday, args)):
        if op in ORDERINGS:
            return apply(op, list(map(place_in_week, args)), span)
        check_equality_of_weekdays(args)
    if has_time and op not in LOGIC:
        if any(isinstance(arg, Term) and arg.kind == "named" for arg in args):
            help = 'give it dates or times as values, such as `date("2026-03-02")`'
            raise fail("type", "a variable with named values cannot be used with a date or a time", help=help)
        return apply_timed(op, args, span, apply, _apply_without_units)
    return _apply_without_units(op, args, span, has_term)


def _apply_without_units(op: Op, args: Sequence[Operand], span: Span | None, has_term: bool) -> Operand:
    """Apply an operator to operands that are not in pieces, and pay no heed to their units."""
    if not has_term:
        try:
            return compute(op, args)
        except ComparedAsData:
            with suppress(TwodslError):  # a row's earlier parts may settle it before one that is at fault
                if (same := _compare_tuples(op, args, span)) is not None:
                    return same
            return per_row(lambda left, right: _compare_items(op, left, right, span), args)
    if op in LOGIC:
        for arg in args:
            require_truth(arg)
        return Apply(op, args, "truth", span)
    if op not in ARITHMETIC and any(isinstance(arg, Term) and arg.kind == "named" for arg in args):
        return _compare_named(op, args, span)
    for arg in args:
        require_number(arg)
    return Apply(op, args, "number" if op in ARITHMETIC else "truth", span)


def _compare_named(op: Op, args: Sequence[Operand], span: Span | None) -> Apply:
    """Return the term that compares named values. An ordering is stated over their positions in a common order."""
    _require_names(args)
    if op not in ORDERINGS:
        return Apply(op, args, "truth", span)
    for at, arg in enumerate(args):
        if type(arg) is Apply and arg.op == "if":  # each branch is compared in the order that suits it
            test, *branches = arg.parts
            if_true, if_false = (_compare_named(op, [*args[:at], each, *args[at + 1 :]], span) for each in branches)
            halves = Apply("implies", (test, if_true), "truth", span), Apply("or", (test, if_false), "truth", span)
            return Apply("and", halves, "truth", span)
    if any(type(arg) is Apply for arg in args) or not any(isinstance(arg, Term) for arg in args):
        message = "texts that are looked up or chosen by a variable have no order"
        raise fail("type", message, help="compare them with `==` or `in`")
    ranks = ranked(args)
    if isinstance(ranks, Unordered):
        raise _no_order(ranks)
    return Apply(op, ranks, "truth", span)


def apply_to_segments(op: FoldOp, items: Operand, ends: Longs, is_batched: bool, span: Span | None = None) -> Operand:
    """Apply an operator to each row's segment of `items` or, if not `is_batched`, to their one segment."""
    count = ends[-1]
    if count and op not in LOGIC and is_timed(items):
        totals = fold_timed(op, items, ends, lambda numbers: apply_to_segments(op, numbers, ends, is_batched, span))
        if totals is None:
            values = rows_of(items, count)
            segments = map(values.__getitem__, map(slice, vectors.starts_of(ends), ends))
            totals = column_of([on_row(apply(op, segment, span), 0) for segment in segments])
        return totals if is_batched else on_row(totals, 0)
    if not (count and is_symbolic(items)):
        totals = compute_segments(op, items, ends)
        return totals if is_batched else on_row(totals, 0)
    if op in LOGIC:
        require_truth(items)
    else:
        require_number(items)
    return fold(op, items, ends, is_batched, span)


def require_truth(operand: Operand) -> None:
    """Raise an error unless an operand is a truth value on every row."""
    if isinstance(operand, Term):
        if operand.kind != "truth":
            raise not_a_truth_value(operand)
    elif type(operand) is Pieces:
        for _, piece in operand.pieces:
            require_truth(piece)
    elif type(operand) is not bool and types_of(operand) != TRUTH_TYPES:
        raise not_a_truth_value(first_outside(operand, TRUTH_TYPES))


def require_number(operand: Operand) -> None:
    """Raise an error unless an operand is a number on every row. A truth value counts as one."""
    if isinstance(operand, Term):
        if operand.kind == "named":
            raise not_a_number(operand)
    elif type(operand) is Pieces:
        for _, piece in operand.pieces:
            require_number(piece)
    elif not isinstance(operand, int | Numbers) and not types_of(operand) <= NUMBER_TYPES:
        raise not_a_number(first_outside(operand, NUMBER_TYPES))


def _require_names(args: Sequence[Operand]) -> None:
    """Raise an error unless every operand can be compared with a variable that has named values."""
    for arg in args:
        if isinstance(arg, Term):
            if arg.kind != "named":
                raise fail("type", "a variable with named values cannot be compared with a number or a truth value")
            continue
        try:
            set(rows_of(arg, 1))
        except TypeError:
            raise fail("type", "a variable can equal one value, not a collection", help="use `in`") from None


def _compare_tuples(op: Op, args: Sequence[Operand], span: Span | None) -> Operand | None:
    """Do what `_compare_items` does, a column at a time, or return None if that is not possible."""
    pairs = paired_parts(op, args)
    if not pairs or any(term.partial for pair in pairs for part in pair for term in terms_in(part)):
        return None
    same = apply("and", [apply("==", pair, span) for pair in pairs], span)
    return same if op == "==" else apply("not", [same], span)


def _compare_items(op: Op, left: Value, right: Value, span: Span | None) -> Value:
    """Return whether tuples or lists, some of which hold variables, are equal or unequal, as a value or a term."""
    try:
        return on_row(compute(op, (left, right)), 0)
    except ComparedAsData:
        pass
    if op not in ("==", "!=") or not (isinstance(left, _SEQUENCES) and isinstance(right, _SEQUENCES)):
        raise fail("type", "collections that hold variables cannot be compared this way", help="compare item by item")
    items = [apply("==", pair, span) for pair in zip(left, right)]
    same = apply("and", [len(left) == len(right), *items], span)
    return on_row(same if op == "==" else apply("not", [same], span), 0)


def _no_order(unordered: Unordered) -> TwodslError:
    """Return the error for named values that no one domain holds in order."""
    own = [side for side in unordered.sides if isinstance(side, Domain)]
    for side in unordered.sides:
        if not isinstance(side, Domain):
            return _no_such_value(side, own)
    return fail(
        "type",
        f"{written(own[0].values)} and {written(own[1].values)} have no common order",
        help="declare both variables with the same values, and narrow each with a constraint",
    )


def check_written_value(variable: Operand, value: Operand) -> None:
    """Refuse a value that is written out beside a variable, as in `x == "gren"`, if the variable cannot take it.

    For a member of a family, it is enough that some member can.
    """
    if type(variable) is Pieces:
        for rows, piece in variable.pieces:
            check_written_value(piece, pick(value, rows))
    if not isinstance(variable, Ref | Refs) or variable.unit:
        return
    if variable.family_values is not None:
        if type(variable) is Refs and type(value) is Numbers and isinstance(variable.domain, Domains):
            # A value that its own variable can take needs no search.
            positions = map(Domain.position, each_domain(variable.domain), value.values())
            value = Numbers(longs([n for n, at in zip(value.data, positions) if at is None]), value.scale)
        distinct = dict.fromkeys(value.values()) if isinstance(value, Column) else [value]
        for each in distinct:
            if each not in variable.family_values:
                _refuse_unless_valueless(each, variable.family_values.domains)
        return
    most_rows = None if varies(value) else variable.rows or 1  # both sides may repeat without end
    pairs = islice(zip(each_domain(variable.domain), each_row(value)), most_rows)
    for domain, each in dict.fromkeys(pairs):
        if domain.position(each) is None:
            _refuse_unless_valueless(each, [domain])


def _refuse_unless_valueless(value: Value, domains: Iterable[Domain]) -> None:
    if any(domain.size for domain in domains):
        raise _no_such_value(value, list(domains))


def _no_such_value(value: Value, domains: Sequence[Domain]) -> TwodslError:
    if isinstance(value, Blank):
        return value.misused("a variable's value")
    texts = (each for domain in domains if domain.kind == "named" for each in domain.values if isinstance(each, str))
    suggestion = did_you_mean(str(value), texts)
    if domains[0].kind == "truth":
        suggestion = "it is true or false; give it other values with `var name in ...`, or name a constant with `let`"
    listed = " or ".join(
        written(domain.values if type(domain.values) is range else list(domain.values[:9]))
        for domain in islice(domains, 3)
    )
    if len(domains) > 3:
        listed += " or …"
    return fail(
        "unknown-value",
        f"this variable can never be {written(value)}",
        help=suggestion or "compare it with one of its values",
        notes=[f"its values are {listed}"],
    )
