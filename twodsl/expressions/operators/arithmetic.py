"""Computes operators on plain values, one at a time or a column at a time.

>>> compute("/", [1, 4]), rows_of(compute("<", [column_of([1, 5]), 3]), 2)
(Fraction(1, 4), [True, False])
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any, cast

from twodsl.base.buffers import Longs
from twodsl.base.errors import TwodslError, fail
from twodsl.base.limits import MAX_INTEGER_BITS, too_many_digits
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Lists,
    Numbers,
    Operand,
    PackedList,
    Rows,
    Texts,
    Truths,
    Tuples,
    as_numbers,
    column_of,
    each_row,
    packed_numbers,
    parts_of,
    pick,
    rows_of,
    types_of,
)
from twodsl.data.positions import codes_of
from twodsl.data.times import Timed
from twodsl.data.values import NUMBER_TYPES, Blank, OrderedSet, RankedText, Row, Value, int_if_whole, is_number
from twodsl.data.wording import TRUTH_WORDS, kind_of, written
from twodsl.expressions.operators.items import places_at
from twodsl.expressions.operators.packed_arithmetic import compute_packed, fold_packed
from twodsl.expressions.operators.table import ARITHMETIC, OPERATORS, FoldOp, Op
from twodsl.expressions.terms import Apply, Term

TRUTH_TYPES: frozenset[type] = frozenset([bool])
_SEQUENCES = (list, tuple, PackedList, OrderedSet)
_SINGLE_VALUE_TYPES = frozenset([*NUMBER_TYPES, str, Blank])


def not_a_truth_value(value: Value) -> TwodslError:
    """Return the error for a value or a term that stands where true or false is expected."""
    if isinstance(value, Term):
        return _term_is_no_truth_value(value)
    help = "compare it with something, as in `n > 0`"
    if isinstance(value, str):
        help = 'compare it, as in `answer == "yes"`; a name has no quotes, and a label ends in a colon'
        if not value or value.lower() in TRUTH_WORDS:
            help = "if it is a cell, give its column a kind, as in `data t(must: truth)`"
    elif type(value) not in NUMBER_TYPES and type(value) is not Timed:
        help = "combine its items with `all(...)` or `any(...)`"
    return fail("type", f"expected true or false, but this is {kind_of(value)}", help=help)


def _term_is_no_truth_value(term: Term) -> TwodslError:
    if term.kind == "number":
        what, help = f"{term} that is a number", "compare it with something, as in `x >= 1`"
    else:
        what, help = f"{term} that is a named value", 'compare it, as in `x == "red"`'
    if type(term) is Apply and term.op == "negate":
        what, help = "a number", "to negate a truth value write `not a` (`~a` in Python); `-` is for numbers"
    elif type(term) is Apply and term.op in ("+", "-", "*"):
        help += "; for logic write `or`, `and` and `not`"
    return fail("type", f"expected true or false, but this is {what}", term.span, help)


def not_a_number(value: Value) -> TwodslError:
    """Return the error for a value or a term that stands where a number is expected."""
    if isinstance(value, Blank):
        return value.misused("a number")
    if isinstance(value, Term):
        help = "compare it with one of its values; a comparison counts as 0 or 1"
        return fail("type", f"expected a number, but this is {value} with named values", value.span, help)
    advice = None
    if isinstance(value, str):
        if re.match(r"\d+[-:/]\d", value):
            advice = "use `time(...)` or `date(...)`, or for plain numbers `minutes(...)` or `days(...)`"
        if re.fullmatch(r"[-+]?[\d.]+", value):
            advice = "a number has no quotes; if this is a cell, give its column a kind, as in `data t(cost: number)`"
    return fail("type", f"expected a number, but this is {kind_of(value)}", help=advice)


@lru_cache(maxsize=1 << 16)
def _alphabetical_key(text: str) -> tuple[str, str]:
    """Return a key that sorts a text without regard to case or accents, except to break ties."""
    if text[:1].isdecimal():
        raise fail(
            "text-order",
            f"{written(text)} starts with a digit, so alphabetical order would mislead",
            help='"10:00" comes before "9:30" in the alphabet; compare `time(...)` or `date(...)` instead',
        )
    if text.isascii():
        return text.lower(), text
    letters = (char for char in unicodedata.normalize("NFD", text.casefold()) if not unicodedata.combining(char))
    return "".join(letters), text


def compare_for_sorting(left: Value, right: Value) -> int:
    """Return a negative number, zero or a positive one, as `left` sorts before, with or after `right`."""
    if isinstance(left, _SEQUENCES) and isinstance(right, _SEQUENCES):
        return next((compare_for_sorting(a, b) for a, b in zip(left, right) if a != b), len(left) - len(right))
    if isinstance(left, str) and isinstance(right, str):
        if order := next((side.order for side in (left, right) if isinstance(side, RankedText)), None):
            if left in order and right in order:
                return order[left] - order[right]
            odd = right if left in order else left
            raise fail("unknown-value", f"{written(odd)} is not among the ordered categories {written(list(order))}")
        first, second = _alphabetical_key(left), _alphabetical_key(right)
        return (first > second) - (first < second)
    if type(left) is Timed and type(right) is Timed and left.unit.kind == right.unit.kind:
        left, right = left.number, right.number
    if is_number(left) and is_number(right):
        return (left > right) - (left < right)
    for value in (left, right):
        if isinstance(value, Blank):
            raise value.misused("a number")
    raise fail("type", f"{kind_of(left)} and {kind_of(right)} have no order")


def sorting_keys(items: list[Value]) -> Sequence[Any] | None:
    """Return keys that Python sorts as `compare_for_sorting` sorts the items.

    Return None if there are no such keys, as for mixed kinds or a text that starts with a digit.
    """
    types = set(map(type, items))
    if types <= NUMBER_TYPES:
        packed = packed_numbers(items, has_fractions=True) if Fraction in types else None
        return packed.data if packed else items
    if types == {Timed}:
        times = cast("list[Timed]", items)
        return [each.number for each in times] if len({each.unit.kind for each in times}) == 1 else None
    if types == {str}:
        texts = cast("list[str]", items)
        return None if any(text[:1].isdecimal() for text in texts) else list(map(_alphabetical_key, texts))
    if len(types) == 1 and types <= {tuple, list, Row}:
        rows = cast("list[Sequence[Value]]", items)
        if len(set(map(len, rows))) > 1:
            return None
        parts = [sorting_keys(list(part)) for part in zip(*rows)]
        return list(zip(*filter(None, parts))) if parts and all(parts) else None
    return None


def _in_order(op: Op, left: Value, right: Value) -> bool:
    """Apply `<`, `<=`, `>` or `>=` to values that need not be numbers. Between sets it tests for a subset."""
    if type(left) is OrderedSet and type(right) is OrderedSet:
        inner, outer = (left, right) if op in ("<", "<=") else (right, left)
        return inner.is_subset(outer) and (op in ("<=", ">=") or len(inner) < len(outer))
    if OrderedSet in (type(left), type(right)):
        help = f"to test for a subset, make both sides sets: `unique(xs) {op} unique(ys)`"
        raise fail("type", f"{kind_of(left)} and {kind_of(right)} have no order", help=help)
    return bool(OPERATORS[op].compute(compare_for_sorting(left, right), 0))


def first_outside(operand: Operand, allowed: frozenset[type]) -> Value:
    """Return the value on the first row whose type is not allowed. There must be one."""
    return next(value for value in each_row(operand) if type(value) not in allowed)


def _row_function(op: Op, args: Sequence[Operand]) -> Callable[..., Value]:
    """Return what computes an operator on one row of some operands, or raise if they are of the wrong kind."""
    record = OPERATORS[op]
    if record.family in ("test", "look-up", "choice"):
        return record.compute
    is_logic = record.family == "logic"
    allowed = TRUTH_TYPES if is_logic else NUMBER_TYPES
    for arg in args:
        if (isinstance(arg, Numbers) and not is_logic) or types_of(arg) <= allowed:
            continue
        if record.family == "ordering":
            return lambda left, right: _in_order(op, left, right)
        odd = first_outside(arg, allowed)
        raise not_a_truth_value(odd) if is_logic else not_a_number(odd)
    return record.compute


def _checked(number: Value) -> Value:
    """Return a result with a whole fraction made an `int`, or raise an error if it has too many digits."""
    if type(number) is Fraction:
        number = int_if_whole(number)
    if is_number(number) and max(abs(number.numerator), number.denominator).bit_length() > MAX_INTEGER_BITS:
        raise too_many_digits()
    return number


def compute(op: Op, args: Sequence[Operand]) -> Operand:
    """Apply an operator to values and columns of values."""
    function = _row_function(op, args)
    try:
        if not any(isinstance(arg, Column) for arg in args):
            return _checked(function(*args)) if op in ARITHMETIC else function(*args)
        if quick := compute_packed(op, args) or _compare_by_parts(op, args) or _by_distinct(op, function, args):
            return quick
        if op == "at" and (items := _items_at(args)):
            return items
        return _row_by_row(op, function, args)
    except ZeroDivisionError:
        raise fail("division-by-zero", "this divides by zero") from None


def _row_by_row(op: Op, function: Callable[..., Value], args: Sequence[Operand]) -> Operand:
    results = map(function, *map(each_row, args))
    return column_of(list(map(_checked, results) if op in ARITHMETIC else results))


def _items_at(args: Sequence[Operand]) -> Column | None:
    """Look up an item in one map or list, or in each row's list, as in `[low, high][k]`; or None if it is not quick."""
    lists, key = args[0], args[-1]
    if isinstance(lists, dict) and isinstance(key, Numbers) and len(args) == 2:
        with suppress(KeyError):
            found = column_of(list(map(lists.__getitem__, key.values())))
            return found if isinstance(found, Column) else None
    if isinstance(lists, list | PackedList) and isinstance(key, Column) and len(lists) <= key.size:
        pool = lists.items if isinstance(lists, PackedList) else column_of(lists)
        lists = Lists(pool, vectors.zeros(key.size), vectors.filled(len(lists), key.size))
    if type(lists) is not Lists or lists.is_set or len(args) != 2:
        return None
    places = places_at(Numbers(key.data) if type(key) is Truths else key, lists.starts, lists.stops)
    items = pick(lists.items, places) if places else None
    return items if isinstance(items, Column) else None


def _by_distinct(op: Op, function: Callable[..., Value], args: Sequence[Operand]) -> Column | None:
    """Compute once for each distinct value of the only column, or return None if that would save little.

    Values repeat often in a column of texts, and in that of a variable in a truth table. The one case with two columns
    is an equality of texts, which compares their codes.
    """
    columns = [arg for arg in args if isinstance(arg, Column)]
    left, right = columns[0], columns[-1]
    if len(columns) > 1:
        if op not in ("==", "!=") or type(left) is not Texts or type(right) is not Texts:
            return None
        compare = vectors.equal if op == "==" else vectors.unequal
        return Truths(compare(left.codes, left.words.codes_for(right)))
    if not isinstance(left, Texts | Numbers) or left.size < shortcuts().distinct_values_from:
        return None
    numbers, count = vectors.numbered([codes_of(left)])
    if 2 * count > left.size:
        return None
    examples = vectors.last_rows(numbers, count)
    found = pick(_row_by_row(op, function, [pick(arg, examples) for arg in args]), numbers)
    return found if isinstance(found, Column) else None


def paired_parts(op: Op, args: Sequence[Operand]) -> list[tuple[Operand, Operand]]:
    """Return the pairs of parts that an equality of tuples or table rows compares, or [] unless all have one length."""
    column = next((arg for arg in args if isinstance(arg, Tuples | Rows)), None)
    if op not in ("==", "!=") or column is None or not all(isinstance(arg, Tuples | Rows | tuple) for arg in args):
        return []
    width = len(column.parts if isinstance(column, Tuples) else column.cells)
    left, right = (parts_of(arg, width) for arg in args)
    return list(zip(left, right)) if left and right else []


def _compare_by_parts(op: Op, args: Sequence[Operand]) -> Column | None:
    """Test columns of tuples or table rows for equality without making the tuples, or else return None."""
    pairs = paired_parts(op, args)
    if not pairs or not all(
        isinstance(part, Numbers) or types_of(part) <= _SINGLE_VALUE_TYPES for pair in pairs for part in pair
    ):
        return None
    result = compute("and" if op == "==" else "or", [compute(op, pair) for pair in pairs])
    return result if isinstance(result, Column) else None


def compute_segments(op: FoldOp, items: Operand, ends: Longs) -> Operand:
    """Apply an operator to each row's segment of some plain values."""
    count = ends[-1]
    function = _row_function(op, [items] if count else [])
    if (packed := as_numbers(items, count)) and (quick := fold_packed(op, packed, ends)):
        return quick
    values = rows_of(items, count)
    return column_of([_checked(function(*values[start:end])) for start, end in zip(vectors.starts_of(ends), ends)])
