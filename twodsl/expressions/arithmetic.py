"""What each operator means on plain values, one at a time or a column at a time."""

from __future__ import annotations

import math
import operator
import re
import unicodedata
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from twodsl.base.errors import TwodslError, fail
from twodsl.base.settings import MAX_INTEGER_BITS, too_many_digits
from twodsl.base.values import NUMBER_TYPES, Blank, Number, kind_of, tidy, written
from twodsl.expressions.terms import Column, Term, each_row

ORDERINGS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
ROOT_DIGITS = 40


def _divide(top: Number, bottom: Number) -> Number:
    return tidy(Fraction(top, bottom))


def _root(number: Number) -> Number:
    if number < 0:
        raise fail("bad-value", f"{written(number)} has no square root")
    scale = 10**ROOT_DIGITS
    return _divide(math.isqrt(number.numerator * number.denominator * scale**2), number.denominator * scale)


def _power(base: Number, exponent: Number) -> Number:
    if exponent == Fraction(1, 2):
        return _root(base)
    if exponent.denominator != 1:
        raise fail("bad-value", f"the exponent {written(exponent)} has no exact result", help="use a whole number")
    if (max(abs(base.numerator), base.denominator).bit_length() - 1) * abs(exponent.numerator) > MAX_INTEGER_BITS:
        raise too_many_digits()
    return tidy(Fraction(base) ** exponent.numerator)


def _round(number: Number, places: Number = 0) -> Number:
    if places.denominator != 1 or abs(places) > MAX_INTEGER_BITS:
        raise fail("bad-value", f"cannot round to {written(places)} places")
    return tidy(round(Fraction(number), places.numerator))


LOGIC: dict[str, Callable[..., bool]] = {
    "not": operator.not_,
    "and": lambda *args: all(args),
    "or": lambda *args: any(args),
    "xor": lambda *args: sum(args) % 2 == 1,
    "implies": lambda *args: args[-1] or not all(args[:-1]),
    "iff": operator.eq,
    "nand": lambda a, b: not (a and b),
    "nor": lambda a, b: not (a or b),
    "at_most_one": lambda *args: sum(args) <= 1,
    "exactly_one": lambda *args: sum(args) == 1,
}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda *args: sum(args),
    "-": operator.sub,
    "negate": operator.neg,
    "*": operator.mul,
    "/": _divide,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": _power,
    "abs": abs,
    "min": lambda *args: min(args),
    "max": lambda *args: max(args),
    "round": _round,
    "sqrt": _root,
}
_UNCHECKED: dict[str, Callable[..., Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "in": lambda value, members: value in members,
    "rank": lambda value, order: order.position(value),
}
_ON_PAIRS = {"+": operator.add, "and": operator.and_, "or": operator.or_, "xor": operator.xor}
_MAY_GROW = frozenset({"*", "/", "**"})


def types_of(value: Any) -> set[type]:
    return value.types if type(value) is Column else {type(value)}


def not_a_truth_value(value: Any) -> TwodslError:
    if isinstance(value, Term):
        what = f"{value} that is a {'number' if value.kind == 'number' else 'named value'}"
        help = (
            "compare it with something, as in `x >= 1`" if value.kind == "number" else 'compare it, as in `x == "red"`'
        )
        if value.op == "negate":
            what, help = (
                "a number",
                "to negate a truth value write `not a` (`~a` in Python); `-` is for numbers",
            )
        elif value.op in ("+", "-", "*"):
            help += "; for logic write `or`, `and` and `not`"
        return fail("type", f"expected true or false, but this is {what}", value.span, help)
    help = "compare it with something, as in `n > 0`"
    if isinstance(value, str):
        help = 'compare it, as in `answer == "yes"`; a name has no quotes, and a label ends in a colon'
    elif type(value) not in NUMBER_TYPES:
        help = "combine its items with `all(...)` or `any(...)`"
    return fail("type", f"expected true or false, but this is {kind_of(value)}", help=help)


def not_a_number(value: Any) -> TwodslError:
    if isinstance(value, Blank):
        return value.misused("a number")
    if isinstance(value, Term):
        help = "compare it with one of its values; a comparison counts as 0 or 1"
        return fail("type", f"expected a number, but this is {value} with named values", value.span, help)
    advice = None
    if isinstance(value, str):
        is_time = re.match(r"\d+[-:/]\d", value)
        advice = "use `minutes(...)` or `days(...)`" if is_time else "write a number in plain digits"
    return fail("type", f"expected a number, but this is {kind_of(value)}", help=advice)


@lru_cache(maxsize=1 << 16)
def _alphabetical(text: str) -> tuple[str, str]:
    if text[:1].isdecimal():
        raise fail(
            "text-order",
            f"{written(text)} starts with a digit, so alphabetical order would mislead",
            help='"10:00" comes before "9:30" in the alphabet; compare `minutes(...)` or `days(...)` instead',
        )
    letters = (char for char in unicodedata.normalize("NFD", text.casefold()) if not unicodedata.combining(char))
    return "".join(letters), text


def ordering(left: Any, right: Any) -> int:
    """Negative, zero or positive, as `left` comes before, with or after `right`."""
    if isinstance(left, list | tuple) and isinstance(right, list | tuple):
        return next((ordering(a, b) for a, b in zip(left, right) if a != b), len(left) - len(right))
    if isinstance(left, str) and isinstance(right, str):
        left, right = _alphabetical(left), _alphabetical(right)
    elif type(left) not in NUMBER_TYPES or type(right) not in NUMBER_TYPES:
        for value in (left, right):
            if isinstance(value, Blank):
                raise value.misused("a number")
        raise fail("type", f"{kind_of(left)} and {kind_of(right)} have no order")
    return int(left > right) - int(left < right)


def _function(op: str, args: Sequence[Any]) -> Callable[..., Any]:
    if op in _UNCHECKED:
        return _UNCHECKED[op]
    allowed = {bool} if op in LOGIC else NUMBER_TYPES
    for arg in args:
        if not types_of(arg) <= allowed:
            if op in ORDERINGS:
                return lambda left, right: ORDERINGS[op](ordering(left, right), 0)
            odd = next(value for value in each_row(arg) if type(value) not in allowed)
            raise not_a_truth_value(odd) if op in LOGIC else not_a_number(odd)
    if len(args) == 2 and op in _ON_PAIRS:
        return _ON_PAIRS[op]
    return LOGIC.get(op) or ARITHMETIC.get(op) or ORDERINGS[op]


def compute(op: str, args: Sequence[Any]) -> Any:
    """Apply an operator to values and columns of values."""
    function = _function(op, args)
    try:
        if Column in map(type, args):
            result = results = Column(map(function, *map(each_row, args)))
        else:
            result = function(*args)
            results = Column([result])
    except ZeroDivisionError:
        raise fail("division-by-zero", "this divides by zero") from None
    if op in _MAY_GROW and results:
        if Fraction in results.types:
            largest = max(max(abs(number.numerator), number.denominator) for number in results)
        else:
            largest = max(max(results), -min(results))
        if largest.bit_length() > MAX_INTEGER_BITS:
            raise too_many_digits()
    return result
