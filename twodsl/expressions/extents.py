"""Bounds the values of a term from the declared domains of its variables, by interval arithmetic.

>>> from twodsl.expressions.domains.table import BOOLEAN
>>> extent_of(Apply("-", [3, Apply("*", [5, Ref(0, BOOLEAN)], "number")], "number"))
(-2, 3)
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from math import floor
from typing import TypeAlias, cast

from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, Pieces, rows_of
from twodsl.data.values import Number, Value, int_if_whole, is_collection, is_number
from twodsl.expressions.operators.membership import is_whole
from twodsl.expressions.operators.table import OPERATORS
from twodsl.expressions.terms import Apply, Fold, Ref, Refs, Term, distinct_domains

Extent: TypeAlias = tuple[Number, Number]  # a lower and an upper bound

_HIGHEST_POWER = 64


def extent_of(operand: Operand) -> Extent | None:
    """Return bounds that hold on every row wherever a number has a value, or None if none are known."""
    if is_number(operand):
        return operand, operand
    if isinstance(operand, Numbers):
        low, high = vectors.extent(operand.data)
        return int_if_whole(Fraction(low, operand.scale)), int_if_whole(Fraction(high, operand.scale))
    if type(operand) is Pieces:
        return _hull(extent_of(piece) for _, piece in operand.pieces)
    if not isinstance(operand, Term):
        return _of_numbers(filter(is_number, rows_of(operand, 1)))
    if operand.kind != "number":
        return (0, 1) if operand.kind == "truth" else None
    if isinstance(operand, Ref | Refs):
        domains = distinct_domains(operand.domain)
        return _of_numbers(domain.numbers[end] for domain in domains if domain.size for end in (0, -1))
    if type(operand) is Fold:
        of_items = extent_of(operand.items)
        if of_items is None or operand.op != "+":
            return of_items
        longest = vectors.extent(vectors.lengths_of(operand.ends))[1]
        return longest * min(of_items[0], 0), longest * max(of_items[1], 0)
    assert type(operand) is Apply
    return _of_application(operand)


def _of_numbers(numbers: Iterable[Number]) -> Extent:
    listed = list(numbers)
    return min(listed, default=0), max(listed, default=0)


def _hull(extents: Iterable[Extent | None]) -> Extent | None:
    listed = list(extents)
    return None if None in listed else _of_numbers(end for extent in listed if extent for end in extent)


def _of_application(term: Apply) -> Extent | None:
    op, args = term.op, term.args
    if op == "at":
        target = args[0]
        while type(target) is Apply:
            target = target.parts[0]
        distinct = {id(each): each for each in rows_of(target, 1)}
        return _of_numbers(_numbers_within(distinct.values()))
    if op in ("if", "provided"):
        return _hull(map(extent_of, args[1:]))
    if op in ("rank", "member_at"):  # both rise with their number
        inner = extent_of(args[1])
        at = OPERATORS[op].compute
        return inner and _of_numbers(
            cast("int", at(each, floor(end))) for each in set(rows_of(args[0], 1)) for end in inner
        )
    extents = list(map(extent_of, args))
    return None if None in extents else _of_arithmetic(term, cast("list[Extent]", extents))


def _numbers_within(values: Iterable[Value]) -> Iterator[Number]:
    """Yield the numbers in some values, at any depth. Of a range, yield only the ends."""
    for value in values:
        if is_number(value):
            yield value
        elif isinstance(value, range):
            yield from (value.start, value.stop)
        elif is_collection(value):
            yield from _numbers_within(value.values() if isinstance(value, dict) else value)


def _of_arithmetic(term: Apply, extents: Sequence[Extent]) -> Extent | None:
    if term.op == "+":
        return sum(low for low, _ in extents), sum(high for _, high in extents)
    (low, high), (last_low, last_high) = extents[0], extents[-1]
    furthest = max(high, -low)
    match term.op:
        case "-":
            return low - last_high, high - last_low
        case "negate":
            return -high, -low
        case "*":
            return _of_numbers(a * b for a in (low, high) for b in (last_low, last_high))
        case "abs":
            return max(low, -high, 0), furthest
        case "min":
            return min(low for low, _ in extents), min(high for _, high in extents)
        case "max":
            return max(low for low, _ in extents), max(high for _, high in extents)
        case "/" | "//" if last_low > 0 or last_high < 0:
            least, most = _of_numbers(Fraction(a) / b for a in (low, high) for b in (last_low, last_high))
            return (floor(least), floor(most)) if term.op == "//" else (int_if_whole(least), int_if_whole(most))
        case "/" | "//" if is_whole(term.parts[1]):
            return floor(-furthest), furthest
        case "%":
            return min(last_low, 0), max(last_high, 0)
        case "**" if is_whole(term.parts[1]) and last_low >= 0 and last_high <= _HIGHEST_POWER:
            most = max(furthest, 1) ** floor(last_high)
            return 0 if low >= 0 else -most, most
        case "sqrt":
            return 0, max(high, 1)
        case "round":  # rounding to any place moves a number by no more than its own size
            return 2 * min(low, 0), 2 * max(high, 0)
    return None
