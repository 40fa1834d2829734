"""Applies operators to any mix of values, columns and terms. Both text and Python objects come through here."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any

from twodsl.base.errors import Span, TwodslError, did_you_mean, fail
from twodsl.base.values import COLLECTIONS, NUMBER_TYPES, Blank, kind_of, length, written
from twodsl.expressions.arithmetic import (
    ARITHMETIC,
    LOGIC,
    ORDERINGS,
    compute,
    not_a_number,
    not_a_truth_value,
    types_of,
)
from twodsl.expressions.domains import Domain
from twodsl.expressions.terms import Column, ComparedAsData, Ref, Term, each_row, holds_terms, varies


def apply(op: str, args: Sequence[Any], span: Span | None = None) -> Any:
    symbolic = False
    for arg in args:
        if isinstance(arg, Term):
            symbolic = True
        elif type(arg) is Column and holds_terms(arg):
            return _row_by_row(op, args, span)
    if not symbolic:
        try:
            return compute(op, args)
        except ComparedAsData:
            return _row_by_row(op, args, span) if any(map(varies, args)) else _compare_items(op, args, span)
    if op in LOGIC:
        for arg in args:
            if arg.kind != "truth" if isinstance(arg, Term) else types_of(arg) != {bool}:
                raise not_a_truth_value(_first_outside(arg, {bool}))
        return Term(op, args, "truth", span)
    if op in ARITHMETIC:
        _require_numbers(args)
        return Term(op, args, "number", span)
    left, right = args
    if not (_is_named(left) or _is_named(right)):
        _require_numbers(args)
    elif op in ORDERINGS:
        return _compare_by_rank(op, args, span)
    else:
        _require_names(args)
    return Term(op, args, "truth", span)


def _row_by_row(op: str, args: Sequence[Any], span: Span | None) -> Column:
    return Column([apply(op, row, span) for row in zip(*map(each_row, args))])


def _first_outside(value: Any, allowed: set[type] | frozenset[type]) -> Any:
    return next(each for each in value if type(each) not in allowed) if type(value) is Column else value


def _is_named(value: Any) -> bool:
    return isinstance(value, Term) and value.kind == "named"


def _require_numbers(args: Sequence[Any]) -> None:
    for arg in args:
        if arg.kind == "named" if isinstance(arg, Term) else not types_of(arg) <= NUMBER_TYPES:
            raise not_a_number(_first_outside(arg, NUMBER_TYPES))


def _require_names(args: Sequence[Any]) -> None:
    for arg in args:
        if isinstance(arg, Term):
            if arg.kind != "named":
                raise fail("type", "a variable with named values cannot be compared with a number or a truth value")
            continue
        try:
            set(arg if type(arg) is Column else [arg])
        except TypeError:
            raise fail("type", "a variable can equal one value, not a collection", help="use `in`") from None


def _compare_items(op: str, args: Sequence[Any], span: Span | None) -> Any:
    """Equality of tuples or lists that hold variables."""
    left, right = args
    if op not in ("==", "!=") or not isinstance(left, list | tuple) or type(right) not in (list, tuple):
        raise fail("type", "collections that hold variables cannot be compared this way", help="compare item by item")
    items = [apply("==", pair, span) for pair in zip(left, right)]
    same = apply("and", [len(left) == len(right), *items], span)
    return same if op == "==" else apply("not", [same], span)


def _compare_by_rank(op: str, args: Sequence[Any], span: Span | None) -> Any:
    """Named values compare by their place in a domain that holds both sides in the order written."""
    _require_names(args)
    refs = [arg for arg in args if type(arg) is Ref]
    if any(type(ref.domain) is list for ref in refs):
        return _row_by_row(op, args, span)
    constants = [arg for arg in args if type(arg) is not Ref]
    values = [value for arg in constants for value in (arg if type(arg) is Column else [arg])]
    own: list[Domain] = [ref.domain for ref in refs]
    for order in (*own, *own[0].peers):
        if all(domain is order or order.includes_in_order(domain) for domain in own) and all(
            order.position(value) is not None for value in values
        ):
            ranks = [
                Term("rank", (a, order), "number", a.span) if type(a) is Ref else compute("rank", (a, order))
                for a in args
            ]
            return Term(op, ranks, "truth", span)
    if any(map(varies, args)):
        return _row_by_row(op, args, span)
    if values:
        raise _no_such_value(values[0], own)
    raise fail(
        "type",
        f"{written(own[0].values)} and {written(own[1].values)} have no common order",
        help="declare both variables with the same values, and narrow each with a constraint",
    )


def membership(item: Any, collection: Any, span: Span | None = None) -> Any:
    if type(collection) is Column or (type(item) is Column and holds_terms(item)):
        return Column([membership(*row, span) for row in zip(each_row(item), each_row(collection))])
    if isinstance(collection, str) and not isinstance(item, Term) and all(issubclass(t, str) for t in types_of(item)):
        return compute("in", (item, collection))
    if not isinstance(collection, (*COLLECTIONS, frozenset)):
        raise fail("type", f"`in` needs a collection on its right, not {kind_of(collection)}")
    try:
        members = collection if isinstance(collection, range | frozenset | dict) else frozenset(collection)
        if not isinstance(item, Term):
            if type(members) is range and not types_of(item) <= {int}:
                return _in_range(item, members)
            return compute("in", (item, members))
    except TypeError:  # there are variables or lists among the items
        if varies(item):
            return Column([membership(each, collection, span) for each in each_row(item)])
        in_order = sorted(collection, key=str) if isinstance(collection, frozenset) else collection
        return apply("or", [apply("==", (item, member), span) for member in in_order], span)
    if type(members) is range and item.kind != "named" and members.step == 1 and _is_whole(item):
        bounds = apply(">=", (item, members.start), span), apply("<", (item, members.stop), span)
        return apply("and", bounds, span)
    if length(members) > 10**7:
        raise fail("limit", "this range is too long to test item by item", help="compare with its ends instead")
    if item.kind != "named":
        _require_numbers([Column(collection if isinstance(collection, COLLECTIONS) else sorted(members, key=str))])
    return Term("in", (item, frozenset(members)), "truth", span)


def _in_range(item: Any, members: range) -> Any:
    """Python would search a range item by item for anything but an int."""
    if type(item) is Column:
        return Column([_in_range(each, members) for each in item])
    if isinstance(item, Blank):
        raise item.misused("a number")
    return type(item) in NUMBER_TYPES and item.denominator == 1 and item.numerator in members


def _is_whole(value: Any) -> bool:
    if type(value) is Ref:
        domains = set(value.domain) if type(value.domain) is list else [value.domain]
        return all(type(d.values) is range or set(map(type, d.values)) <= {int, bool} for d in domains)
    if type(value) is Term:
        keeps_whole = value.op in ("+", "-", "*", "negate", "abs", "min", "max")
        return value.kind == "truth" or (keeps_whole and all(map(_is_whole, value.args)))
    return types_of(value) <= {int, bool}


def check_written_value(variable: Any, value: Any) -> None:
    """Refuse a value, written out beside a variable, that no member of its family can take."""
    if type(variable) is Column or (type(variable) is Ref and type(variable.domain) is list and not variable.family):
        for row in zip(each_row(variable), each_row(value)):
            check_written_value(*row)
        return
    if type(variable) is not Ref:
        return
    domains = variable.family.domains if variable.family else [variable.domain]
    for each in dict.fromkeys(value) if type(value) is Column else [value]:
        if all(domain.position(each) is None for domain in domains) and any(domain.size for domain in domains):
            raise _no_such_value(each, list(domains))


def _no_such_value(value: Any, domains: Sequence[Domain]) -> TwodslError:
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
    return fail(
        "unknown-value",
        f"this variable can never be {written(value)}",
        help=suggestion or "compare it with one of its values",
        notes=[f"its values are {listed}{' or …' * (len(domains) > 3)}"],
    )
