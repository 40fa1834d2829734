"""Operators on packed columns. Each gives exactly what `arithmetic` would, or None where it cannot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from math import lcm
from typing import NamedTuple

from twodsl.base.buffers import Longs
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, Truths
from twodsl.data.vectors import SAFE
from twodsl.expressions.terms import FoldOp, Op

_Step = Callable[[Longs | int, Longs | int], Longs]
_TESTS: dict[Op, _Step] = {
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
_ON_ONE_SCALE: dict[Op, _Step] = {
    "+": vectors.add,
    "-": vectors.subtract,
    "min": vectors.least,
    "max": vectors.greatest,
    "%": vectors.remainder,
}


class _Scaled(NamedTuple):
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
    """On one scale, on which even their sum is safe."""
    scale = lcm(*(arg.scale for arg in args))
    if scale + sum(arg.magnitude * (scale // arg.scale) for arg in args) >= SAFE:
        return None
    aligned = []
    for data, own, _ in args:
        factor = scale // own
        aligned.append(
            data * factor if isinstance(data, int) else vectors.multiply(data, factor) if factor > 1 else data
        )
    return aligned, scale


def _reduced(step: _Step, args: Sequence[Longs | int]) -> Longs:
    """A column goes first, where order does not matter, so that every step has one."""
    first, *others = args if len(args) == 2 else sorted(args, key=lambda arg: isinstance(arg, int))
    total = reduce(step, others, first)
    assert not isinstance(total, int)
    return total


def _product(left: _Scaled, right: _Scaled) -> Numbers | None:
    if max(max(left.magnitude, 1) * max(right.magnitude, 1), left.scale * right.scale) >= SAFE:
        return None
    return Numbers(vectors.multiply(left.data, right.data), left.scale * right.scale)


def _rounded(numbers: _Scaled, scale: int) -> Numbers | None:
    """To the nearest step of a new scale; halves go to the even one."""
    if 4 * (max(numbers.magnitude, 1) * scale + numbers.scale) >= SAFE:
        return None
    halves = vectors.add(vectors.multiply(numbers.data, 2 * scale), numbers.scale)
    is_odd_tie = vectors.equal(vectors.remainder(halves, 4 * numbers.scale), 2 * numbers.scale)
    return Numbers(vectors.subtract(vectors.quotient(halves, 2 * numbers.scale), is_odd_tie), scale)


def compute_packed(op: Op, operands: Sequence[Operand]) -> Numbers | None:
    """At least one operand is a column, and those of a logical operator are truth values."""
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
        places = last if args[1:] else 0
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
        case "nand" | "nor" | "at_most_one" | "exactly_one":
            total = _reduced(vectors.add, data)
            return Truths(vectors.equal(total, 1) if op == "exactly_one" else vectors.at_most(total, int(op != "nor")))
        case "negate":
            return Numbers(vectors.subtract(0, data[0]), scale)
        case "abs":
            return Numbers(vectors.distance(data[0], 0), scale)
        case "//":
            return Numbers(vectors.quotient(*data))
    return None


def fold_packed(op: FoldOp, items: Numbers, ends: Longs) -> Numbers | None:
    """The items of a logical operator are truth values, and `min` and `max` have no empty run."""
    if items.magnitude * items.size >= SAFE:
        return None
    match op:
        case "and":
            return Truths(vectors.least.over_segments(items.data, ends, 1))
        case "or":
            return Truths(vectors.greatest.over_segments(items.data, ends, 0))
        case "min":
            return type(items)(vectors.least.over_segments(items.data, ends, SAFE), items.scale)
        case "max":
            return type(items)(vectors.greatest.over_segments(items.data, ends, -SAFE), items.scale)
    totals = vectors.add.over_segments(items.data, ends, 0)
    if op == "+":
        return Numbers(totals, items.scale)
    return Truths((vectors.equal if op == "exactly_one" else vectors.at_most)(totals, 1))
