"""Finds the pairs of items in a long `all_different` or `no_overlap` that could clash, which are often few.

Two items are a *disjunctive pair* if their possible values overlap, so that a constraint must keep them apart.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from math import inf
from typing import TypeAlias

from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.methods.junctions import kept_apart
from twodsl.compiler.lowering.methods.linear import first_number, linear_form
from twodsl.data.columns import Operand, on_row
from twodsl.data.values import Number, Value, is_number
from twodsl.expressions.terms import Apply, Ref, Term

_Interval: TypeAlias = tuple[Number | float, Number | float]


def constraints_on_pairs(term: Apply) -> Iterator[Value]:
    """Yield constraints that together say what an `all_different` or a `no_overlap` says. It must not be batched."""
    args = [on_row(arg, 0) for arg in term.args]
    if term.op == "no_overlap":
        intervals = list(map(_possible_intervals, args[0::2], args[1::2]))
    elif all(map(_has_at_most_two_values, args)):
        return _each_value_once(args, term)
    else:
        intervals = [_possible_intervals(arg, 0) for arg in args]
    return (on_row(kept_apart(term, *pair), 0) for pair in _overlapping(intervals))


def _has_at_most_two_values(item: Value) -> bool:
    """Say whether an item is a constant, or a variable with at most two values."""
    return item.domain.size <= 2 if type(item) is Ref else not isinstance(item, Term)


def _each_value_once(items: Sequence[Value], like: Apply) -> Iterator[Value]:
    """Yield, for each value that several variables or constants could have, that at most one of them has it."""
    tests_by_value: dict[Value, list[Operand]] = {}
    for item in items:
        if type(item) is Ref:
            for value in item.domain.values:
                tests_by_value.setdefault(value, []).append(Apply("==", (item, value), "truth"))
        else:
            tests_by_value.setdefault(item, []).append(True)
    for tests in tests_by_value.values():
        if len(tests) > 1:
            yield Apply("at_most_one", tests, "truth", like.span) if any(each is not True for each in tests) else False


def _possible_intervals(start: Value, length: Value) -> list[_Interval]:
    """Return closed intervals that cover wherever a task may lie.

    A start with few values gets an interval for each, since they may be far apart, with many other tasks between them.
    """
    shortest, longest = _bounds(length)
    starts: list[_Interval]
    if type(start) is Ref and start.kind == "number" and start.domain.size <= shortcuts().separate_starts_up_to:
        starts = [(value, value) for value in start.domain.numbers]
    else:
        starts = [_bounds(start)]
    return [(low + min(shortest, 0), high + max(longest, 0)) for low, high in starts]


def _bounds(term: Value) -> _Interval:
    """Return a lower and an upper bound of a term. They are infinite unless it is a weighted sum of variables."""
    if is_number(term):
        return term, term
    if not isinstance(term, Term) or term.kind == "named":
        return -inf, inf
    form = linear_form((1, term))
    low = high = first_number(form.constant)
    for factor, atom in form.atoms:
        if type(atom) is not Ref or not is_number(factor):
            return -inf, inf
        ends = factor * atom.domain.numbers[0], factor * atom.domain.numbers[-1]
        low, high = low + min(ends), high + max(ends)
    return low, high


def _overlapping(items: Sequence[Sequence[_Interval]]) -> Iterator[tuple[int, int]]:
    """Yield, once each, the pairs of items that have intervals which meet. This is a sweep-line algorithm."""
    active: list[tuple[Number | float, int]] = []  # a heap of the open intervals' ends, with their items
    seen: set[tuple[int, int]] = set()
    for (low, high), at in sorted((interval, at) for at, intervals in enumerate(items) for interval in intervals):
        while active and active[0][0] < low:
            heappop(active)
        for _, other in active:
            if other != at and (pair := (min(at, other), max(at, other))) not in seen:
                if len(items[at]) > 1 or len(items[other]) > 1:  # only these can meet again
                    seen.add(pair)
                yield pair
        heappush(active, (high, at))
