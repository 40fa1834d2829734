"""One record for each operator, which holds what is true of it at every stage.

A record is all that an operator needs in order to work. Each stage has quicker handlers for some operators, and falls
back on `compute` for the rest: a column is computed row by row, lowering uses a truth table, and CP-SAT is given a
table of values. `tests/expressions/operators/test_table.py` takes every record through every stage.

>>> OPERATORS["abs"].compute(-3), OPERATORS["<"].opposite, "abs" in ARITHMETIC
(3, '>=', True)
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate, chain, combinations, compress, pairwise
from typing import Literal, NamedTuple, TypeAlias, TypeGuard, get_args

from twodsl.base.errors import fail
from twodsl.base.limits import MAX_INTEGER_BITS, too_many_digits
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, rows_of
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.values import WEEKDAY_NAMES, WEEKDAY_PLACES, Number, Symbolic, Value, int_if_whole
from twodsl.data.wording import written
from twodsl.expressions.operators.items import item_at

LogicOp: TypeAlias = Literal["not", "and", "or", "xor", "implies", "iff", "nand", "nor", "at_most_one", "exactly_one"]
ArithmeticOp: TypeAlias = Literal["+", "-", "negate", "*", "/", "//", "%", "**", "abs", "min", "max", "round", "sqrt"]
CompareOp: TypeAlias = Literal["==", "!=", "<", "<=", ">", ">="]
OptionalItemsOp: TypeAlias = Literal["optional_all_different", "optional_no_overlap", "cumulative"]
OtherOp: TypeAlias = Literal["in", "at", "rank", "member_at", "if", "provided", "all_different", "no_overlap"]
Op: TypeAlias = LogicOp | ArithmeticOp | CompareOp | OptionalItemsOp | OtherOp
FoldOp: TypeAlias = Literal["and", "or", "at_most_one", "exactly_one", "+", "min", "max"]  # these take a collection

_ROOT_DIGITS = 40  # decimal places of a square root


class Operator(NamedTuple):
    """What every stage may take for granted about one operator."""

    # Logic takes and gives truth values, and arithmetic takes and gives numbers, among which a truth value is 0 or 1.
    # An ordering compares two values that have an order, a test says something of any values, and a look-up gives any.
    # A choice gives one of its operands, by a test that is its first.
    family: Literal["logic", "arithmetic", "ordering", "test", "look-up", "choice"]
    compute: Callable[..., Value]  # its meaning, on plain values of the right kinds
    arity: int | None  # the most operands that it takes, or None for any number
    called: tuple[str, ...] = ()  # the functions of the language that stand for it
    binding: int | None = None  # how tightly it binds as it is written, or None if it is written as a call
    is_associative: bool = False  # whether (a op b) op c may be read as one application to a, b and c
    keeps_whole: bool = False  # whether whole numbers always give a whole number
    # "linear" if its value is a weighted sum of its operands, and "piecewise" if it is linear, or constant, between
    # the points at which its operands cross one another or zero.
    curve: Literal["linear", "piecewise", "other"] = "other"
    may_fail: Callable[[Sequence[Operand]], bool] | None = None  # says whether it could lack a value on these operands
    # A pair: the value with which any operand but the last settles the result, so that the later ones are not
    # evaluated, and that result. For `implies` it is (False, True).
    settles: tuple[bool, bool] | None = None
    opposite: CompareOp | None = None  # the comparison that holds exactly when this one does not
    # `picks` is set if its value is the least or the greatest of its *cases*. These are its operands and, if it
    # `has_negated_cases`, their negations too: `abs(x)` is the greater of x and -x.
    picks: Literal["min", "max"] | None = None
    has_negated_cases: bool = False
    item_size: int = 0  # if it constrains every pair of some items, how many operands make one item


def _divide(top: Number, bottom: Number) -> Number:
    return int_if_whole(Fraction(top, bottom))


def _root(number: Number) -> Number:
    if number < 0:
        raise fail("bad-value", f"{written(number)} has no square root")
    scale = 10**_ROOT_DIGITS
    return _divide(math.isqrt(number.numerator * number.denominator * scale**2), number.denominator * scale)


def _power(base: Number, exponent: Number) -> Number:
    if exponent == Fraction(1, 2):
        return _root(base)
    if exponent.denominator != 1:
        raise fail("bad-value", f"the exponent {written(exponent)} has no exact result", help="use a whole number")
    if (max(abs(base.numerator), base.denominator).bit_length() - 1) * abs(exponent.numerator) > MAX_INTEGER_BITS:
        raise too_many_digits()
    return int_if_whole(Fraction(base) ** exponent.numerator)


def _round(number: Number, places: Number = 0) -> Number:
    if places.denominator != 1 or abs(places) > MAX_INTEGER_BITS:
        raise fail("bad-value", f"cannot round to {written(places)} places")
    return int_if_whole(round(Fraction(number), places.numerator))


def _extreme(found: Number, among: Sequence[Number]) -> Number:
    """Return the result of `min` or `max`, with a truth value made 0 or 1 unless all candidates are truth values."""
    return found if type(found) is not bool or set(map(type, among)) == {bool} else int(found)


def _are_apart(*numbers: Number) -> bool:
    """Say whether no tasks overlap, given each start and length in turn.

    A task of length 0 overlaps another if it lies strictly inside it.
    """
    tasks = sorted((start, start + length) for start, length in zip(numbers[0::2], numbers[1::2]))
    pairs = pairwise(tasks) if min(numbers[1::2], default=0) >= 0 else combinations(tasks, 2)
    return all(first[1] <= second[0] or second[1] <= first[0] for first, second in pairs)


def _present_differ(*operands: Value) -> bool:
    values = list(compress(operands[1::2], operands[0::2]))
    return len(set(values)) == len(values)


def _present_are_apart(*numbers: Number) -> bool:
    return _are_apart(*chain.from_iterable(compress(zip(numbers[1::3], numbers[2::3]), numbers[0::3])))


def _is_within_capacity(*numbers: Number) -> bool:
    """Say whether the load never exceeds the last number, given each presence, start, length and demand in turn."""
    changes: dict[Number, Number] = {}
    for is_present, start, length, demand in zip(numbers[0::4], numbers[1::4], numbers[2::4], numbers[3::4]):
        if is_present and length > 0:
            changes[start] = changes.get(start, 0) + demand
            changes[start + length] = changes.get(start + length, 0) - demand
    return max(accumulate(changes[time] for time in sorted(changes)), default=0) <= numbers[-1]


def _provided(has_items: bool, extreme: Number) -> Number:
    if not has_items:
        raise fail("bad-value", "no item of this `min` or `max` is present, so it has no value")
    return extreme


def _member_at(members: IntegerSet, rank: int) -> int:
    member = members.member_at(rank)
    assert member is not None
    return member


def _divisor_may_be_zero(operands: Sequence[Operand]) -> bool:
    divisor = operands[-1]
    if isinstance(divisor, Numbers):
        return bool(vectors.where(divisor.data, 0))
    return isinstance(divisor, Symbolic) or 0 in rows_of(divisor, 1)


def _exponent_may_be_unfit(operands: Sequence[Operand]) -> bool:
    exponent = operands[-1]
    return not (type(exponent) is int and 0 <= exponent <= 8)


def _places_are_unknown(operands: Sequence[Operand]) -> bool:
    return len(operands) > 1 and isinstance(operands[-1], Symbolic)


def _key_may_be_missing(operands: Sequence[Operand]) -> bool:
    # Only `weekday` looks in these two, and it does so by a remainder.
    return operands[0] is not WEEKDAY_NAMES and operands[0] is not WEEKDAY_PLACES


def _always(_: Sequence[Operand]) -> bool:
    return True


def _comparison(family: Literal["ordering", "test"], compute: Callable[..., bool], opposite: CompareOp) -> Operator:
    return Operator(family, compute, 2, binding=6, curve="piecewise", opposite=opposite)


def _picking(which: Literal["min", "max"], compute: Callable[..., Number], name: str, arity: int | None) -> Operator:
    return Operator("arithmetic", compute, arity, called=(name,), keeps_whole=True, curve="piecewise", picks=which)


OPERATORS: dict[Op, Operator] = {
    "iff": Operator("logic", operator.eq, 2, binding=0),
    "implies": Operator("logic", lambda *args: args[-1] or not all(args[:-1]), None, binding=1, settles=(False, True)),
    "and": Operator(
        "logic", lambda *args: all(args), None, called=("all",), binding=4, is_associative=True, settles=(False, False)
    ),
    "or": Operator(
        "logic", lambda *args: any(args), None, called=("any",), binding=2, is_associative=True, settles=(True, True)
    ),
    "nor": Operator("logic", lambda a, b: not (a or b), 2, binding=2, settles=(True, False)),
    "xor": Operator("logic", lambda *args: sum(args) % 2 == 1, None, binding=3, is_associative=True),
    "nand": Operator("logic", lambda a, b: not (a and b), 2, binding=4, settles=(False, True)),
    "not": Operator("logic", operator.not_, 1, binding=5),
    "at_most_one": Operator("logic", lambda *args: sum(args) <= 1, None, called=("at_most_one",)),
    "exactly_one": Operator("logic", lambda *args: sum(args) == 1, None, called=("exactly_one", "exactly_one_of")),
    "==": _comparison("test", operator.eq, "!="),
    "!=": _comparison("test", operator.ne, "=="),
    "<": _comparison("ordering", operator.lt, ">="),
    "<=": _comparison("ordering", operator.le, ">"),
    ">": _comparison("ordering", operator.gt, "<="),
    ">=": _comparison("ordering", operator.ge, "<"),
    "in": Operator("test", lambda value, members: value in members, 2, binding=6, curve="piecewise"),
    "+": Operator(
        "arithmetic",
        lambda *args: sum(args),
        None,
        called=("sum",),
        binding=7,
        is_associative=True,
        keeps_whole=True,
        curve="linear",
    ),
    "-": Operator("arithmetic", operator.sub, 2, binding=7, keeps_whole=True, curve="linear"),
    "*": Operator("arithmetic", operator.mul, 2, binding=8, keeps_whole=True),
    "/": Operator("arithmetic", _divide, 2, binding=8, may_fail=_divisor_may_be_zero),
    "//": Operator("arithmetic", operator.floordiv, 2, binding=8, may_fail=_divisor_may_be_zero),
    "%": Operator("arithmetic", operator.mod, 2, binding=8, may_fail=_divisor_may_be_zero),
    "negate": Operator("arithmetic", operator.neg, 1, binding=9, keeps_whole=True, curve="linear"),
    "**": Operator("arithmetic", _power, 2, binding=10, may_fail=_exponent_may_be_unfit),
    "min": _picking("min", lambda *args: _extreme(min(args), args), "min", None),
    "max": _picking("max", lambda *args: _extreme(max(args), args), "max", None),
    "all_different": Operator(
        "test", lambda *items: len(set(items)) == len(items), None, called=("all_different",), item_size=1
    ),
    "no_overlap": Operator("test", _are_apart, None, called=("no_overlap",), item_size=2),
    "abs": _picking("max", abs, "abs", 1)._replace(has_negated_cases=True),
    "sqrt": Operator("arithmetic", _root, 1, called=("sqrt",), may_fail=_always),
    "round": Operator("arithmetic", _round, 2, called=("round",), may_fail=_places_are_unknown),
    "at": Operator("look-up", item_at, None, may_fail=_key_may_be_missing),
    # These two take an `IntegerSet` that has no end either way, and a whole number.
    "rank": Operator("look-up", IntegerSet.rank, 2),
    "member_at": Operator("look-up", _member_at, 2),
    "if": Operator("choice", lambda test, if_true, if_false: if_true if test else if_false, 3),
    "provided": Operator("choice", _provided, 2, may_fail=_always),  # see `needs`
    # `optional_items` gives the operands of these three.
    "optional_all_different": Operator("test", _present_differ, None),
    "optional_no_overlap": Operator("test", _present_are_apart, None),
    "cumulative": Operator("test", _is_within_capacity, None),
}


def _those_that(holds: Callable[[Operator], object]) -> frozenset[Op]:
    return frozenset(op for op, record in OPERATORS.items() if holds(record))


# Terms are built and taken apart so often that the commonest questions are answered from sets.
LOGIC = _those_that(lambda record: record.family == "logic")
ARITHMETIC = _those_that(lambda record: record.family == "arithmetic")
ORDERINGS = _those_that(lambda record: record.family == "ordering")
COMPARISONS = _those_that(lambda record: record.opposite)
ASSOCIATIVE = _those_that(lambda record: record.is_associative)
PARTIAL = _those_that(lambda record: record.may_fail)
PAIRWISE = _those_that(lambda record: record.item_size)
OF_OPTIONAL_ITEMS: frozenset[Op] = frozenset(get_args(OptionalItemsOp))
SETTLES = {op: record.settles for op, record in OPERATORS.items() if record.settles}


def may_fail(op: Op, operands: Sequence[Operand]) -> bool:
    """Say whether an operator could lack a value on some operands, as when a divisor may be zero."""
    test = OPERATORS[op].may_fail
    return test is not None and test(operands)


def is_fold(op: Op) -> TypeGuard[FoldOp]:
    """Say whether an operator can be applied to a collection of any length, as `sum` is."""
    return op in get_args(FoldOp)
