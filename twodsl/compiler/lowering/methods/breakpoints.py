"""Finds where a piecewise linear term of one variable bends, without going through all the values of a long range.

The *breakpoints* of such a term are some positions of its variable between which it is a straight line. For x in
0..1000, those of `abs(x - 300)` are the two ends, and 300 with its neighbours. A test is the same all the way between
two breakpoints, so it is evaluated only at them.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, combinations, pairwise
from math import ceil, floor
from typing import cast

from twodsl.base.buffers import longs
from twodsl.compiler.lowering.methods.linear import numbers_of
from twodsl.data.columns import Operand
from twodsl.data.values import Number, OrderedSet, is_number
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.table import LOGIC, OPERATORS
from twodsl.expressions.terms import Apply, Ref, Term, is_truth, values_at, variables_of


def _values_at_positions(term: Operand, positions: Sequence[int]) -> list[Number]:
    """Return the value of a term of one variable at each of some positions of that variable."""
    points = longs(positions)
    return numbers_of(value_of(term, lambda ref: values_at(ref, points), len(points)), len(points))


def breakpoints_of(term: Operand, last: int) -> list[int] | None:
    """Return the breakpoints, from 0 to `last`, of a term without folds, or None if it is not piecewise linear."""
    if type(term) is not Apply:
        return [0, last] if type(term) is Ref or is_number(term) else None
    op, args = term.op, term.args
    if op == "in" and type(args[1]) is not OrderedSet:  # it may have no end
        return None
    varying = [arg for arg in args if isinstance(arg, Term) and not is_truth(arg)]
    is_scaled = (op == "*" and len(varying) <= 1) or (op == "/" and not term.partial)
    curve = OPERATORS[op].curve
    if curve == "other" and not is_scaled and op not in LOGIC and op != "if":  # those turn only where an operand does
        return None
    of_operands = [breakpoints_of(arg, last) for arg in (args[:1] if op == "in" else args)]
    if None in of_operands:
        return None
    positions = sorted(set(chain.from_iterable(filter(None, of_operands))))
    if curve == "piecewise":
        positions = sorted({*positions, *(at for at in _around_crossings(term, positions) if 0 <= at <= last)})
    return positions


def _around_crossings(term: Apply, positions: list[int]) -> Iterator[int]:
    """Yield the positions round each point at which a piecewise operator may change its course.

    That is where an operand crosses another, or zero for `abs`, or a member of the set for `in`. The operands must be
    straight between `positions`.
    """
    lines = [_values_at_positions(arg, positions) for arg in (term.args[:1] if term.op == "in" else term.args)]
    pairs: Iterable[tuple[list[Number], list[Number]]]
    if term.op == "in":
        pairs = [(lines[0], [member] * len(positions)) for member in cast("Iterable[Number]", term.args[1])]
    elif OPERATORS[term.op].has_negated_cases:
        pairs = [(lines[0], [0] * len(positions))]
    else:
        pairs = combinations(lines, 2)
    (ref,) = variables_of(term).values()
    for first, second in pairs:
        gaps = [a - b for a, b in zip(first, second)]
        for (start, stop), (before, after) in zip(pairwise(positions), pairwise(gaps)):
            if before != after and before * after <= 0:
                yield from _around(ref.domain, start, stop, Fraction(before) / (before - after))


def _around(domain: Domain, start: int, stop: int, share: Fraction) -> range:
    """Return the positions at and beside the value that is some share of the way from one position to another."""
    if type(domain.values) is range:
        crossing = start + (stop - start) * share
        return range(ceil(crossing) - 1, floor(crossing) + 2)
    numbers = domain.numbers
    value = numbers[start] + (numbers[stop] - numbers[start]) * share
    return range(bisect_left(numbers, value) - 1, bisect_right(numbers, value) + 1)
