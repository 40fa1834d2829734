"""Computes operators on packed columns of numbers. Each gives exactly what `arithmetic` would, or None if it cannot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from math import lcm
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import Longs
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, Truths
from twodsl.data.curves import FAR, members_at, ranks_in
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.vectors import SAFE_MAGNITUDE
from twodsl.expressions.operators.table import FoldOp, Op

_VectorOp: TypeAlias = Callable[[Longs | int, Longs | int], Longs]
_TESTS: dict[Op, _VectorOp] = {
    "<": vectors.below,
    "<=": vectors.at_most,
    ">": lambda left, right: vectors.below(right, left),
    ">=": lambda left, right: vectors.at_most(right, left),
    "==": vectors.equal,
    "!=": vectors.unequal,
    "iff": vectors.equal,
    "xor": vectors.unequal,
    "and": vectors.least,
    "or": vectors.greatest,
    "implies": vectors.at_most,
}
_ON_ONE_SCALE: dict[Op, _VectorOp] = {
    "+": vectors.add,
    "-": vectors.subtract,
    "min": vectors.least,
    "max": vectors.greatest,
    "%": vectors.remainder,
}


class _Scaled(NamedTuple):
    """A number, or a column of them, as `data / scale`. No item of `data` is further than `magnitude` from zero."""

    data: Longs | int
    scale: int
    magnitude: int


def _scaled(operand: Operand) -> _Scaled | None:
    if isinstance(operand, Numbers):
        return _Scaled(operand.data, operand.scale, operand.magnitude)
    if isinstance(operand, int | Fraction):
        return _Scaled(int(operand.numerator), operand.denominator, abs(operand.numerator))
    return None


def _aligned(args: Sequence[_Scaled]) -> tuple[list[Longs | int], int] | None:
    """Return the operands on one scale, with that scale, or None if even their sum could overflow there."""
    scale = lcm(*(arg.scale for arg in args))
    if scale + sum(arg.magnitude * (scale // arg.scale) for arg in args) >= SAFE_MAGNITUDE:
        return None
    aligned: list[Longs | int] = []
    for data, own_scale, _ in args:
        factor = scale // own_scale
        if isinstance(data, int):
            aligned.append(data * factor)
        else:
            aligned.append(vectors.multiply(data, factor) if factor > 1 else data)
    return aligned, scale


def _reduced(vector_op: _VectorOp, args: Sequence[Longs | int]) -> Longs:
    """Combine operands, at least one of which is a column, two at a time."""
    # Among more than two the order does not matter, so a column goes first, and then every step has one.
    first, *others = args if len(args) == 2 else sorted(args, key=lambda arg: isinstance(arg, int))
    total = reduce(vector_op, others, first)
    assert not isinstance(total, int)
    return total


def _product(left: _Scaled, right: _Scaled) -> Numbers | None:
    if max(max(left.magnitude, 1) * max(right.magnitude, 1), left.scale * right.scale) >= SAFE_MAGNITUDE:
        return None
    return Numbers(vectors.multiply(left.data, right.data), left.scale * right.scale)


def _rounded(numbers: _Scaled, scale: int) -> Numbers | None:
    """Round to the nearest multiple of `1 / scale`. Halves go to the even one."""
    if 4 * (max(numbers.magnitude, 1) * scale + numbers.scale) >= SAFE_MAGNITUDE:
        return None
    halves = vectors.add(vectors.multiply(numbers.data, 2 * scale), numbers.scale)
    is_odd_tie = vectors.equal(vectors.remainder(halves, 4 * numbers.scale), 2 * numbers.scale)
    return Numbers(vectors.subtract(vectors.quotient(halves, 2 * numbers.scale), is_odd_tie), scale)


def _with_integer_set(op: Op, first: Operand, second: Operand) -> Numbers | None:
    """Apply `rank`, `member_at` or `in` to one `IntegerSet` and a column of whole numbers, or else return None."""
    members, numbers = (second, first) if op == "in" else (first, second)
    if not isinstance(members, IntegerSet) or not isinstance(numbers, Numbers) or numbers.magnitude >= FAR - 1:
        return None
    wholes = numbers.data
    if numbers.scale > 1:
        if vectors.extent(vectors.remainder(wholes, numbers.scale))[1]:
            return None
        wholes = vectors.quotient(wholes, numbers.scale)
    if op == "member_at":
        lowest, highest = vectors.extent(wholes)
        is_near = members.rank(-FAR) <= lowest and highest < members.rank(FAR)
        return Numbers(members_at(members, wholes)) if is_near else None
    ranks = ranks_in(members, wholes)
    return Numbers(ranks) if op == "rank" else Truths(vectors.below(ranks, ranks_in(members, vectors.add(wholes, 1))))


def compute_packed(op: Op, operands: Sequence[Operand]) -> Numbers | None:
    """Apply an operator to numbers, or return None if there is no packed way or the result might not fit.

    At least one operand must be a column, and those of a logical operator must be truth values.
    """
    if op in ("rank", "member_at", "in"):
        return _with_integer_set(op, *operands)
    args = list(filter(None, map(_scaled, operands)))
    if len(args) < len(operands):
        return None
    last = operands[-1]
    if op == "*":
        return _product(*args)
    if op == "/" and isinstance(last, int | Fraction):
        inverse = _scaled(1 / Fraction(last))
        return inverse and _product(args[0], inverse)
    if op == "round" and isinstance(operands[0], Numbers):
        places = last if len(args) > 1 else 0
        return _rounded(args[0], 10**places) if type(places) is int and 0 <= places < 18 else None
    if op == "**" and type(last) is int and last == 2:
        return _product(args[0], args[0])
    if (aligned := _aligned(args)) is None:
        return None
    data, scale = aligned
    if op in _TESTS and (op != "implies" or len(data) == 2):
        return Truths(_reduced(_TESTS[op], data))
    if op in ("min", "max") and all(type(operand) in (bool, Truths) for operand in operands):
        return Truths(_reduced(_ON_ONE_SCALE[op], data))
    if op in _ON_ONE_SCALE:
        return Numbers(_reduced(_ON_ONE_SCALE[op], data), scale)
    match op:
        case "not":
            return Truths(vectors.equal(data[0], 0))
        case "nor":
            return Truths(vectors.at_most(_reduced(vectors.add, data), 0))
        case "nand" | "at_most_one":
            return Truths(vectors.at_most(_reduced(vectors.add, data), 1))
        case "exactly_one":
            return Truths(vectors.equal(_reduced(vectors.add, data), 1))
        case "negate":
            return Numbers(vectors.subtract(0, data[0]), scale)
        case "abs":
            return Numbers(vectors.distance(data[0], 0), scale)
        case "//":
            return Numbers(vectors.quotient(*data))
    return None


def fold_packed(op: FoldOp, items: Numbers, ends: Longs) -> Numbers | None:
    """Apply an operator to each segment of some numbers, or return None if a total might not fit.

    The items of a logical operator must be truth values, and `min` and `max` must have no empty segment.
    """
    if items.magnitude * items.size >= SAFE_MAGNITUDE:
        return None
    match op:
        case "and":
            return Truths(vectors.least.over_segments(items.data, ends, 1))
        case "or":
            return Truths(vectors.greatest.over_segments(items.data, ends, 0))
        case "min":
            return type(items)(vectors.least.over_segments(items.data, ends, SAFE_MAGNITUDE), items.scale)
        case "max":
            return type(items)(vectors.greatest.over_segments(items.data, ends, -SAFE_MAGNITUDE), items.scale)
    totals = vectors.add.over_segments(items.data, ends, 0)
    if op == "+":
        return Numbers(totals, items.scale)
    return Truths(vectors.equal(totals, 1) if op == "exactly_one" else vectors.at_most(totals, 1))
