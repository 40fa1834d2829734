"""The pairs of items in a long `all_different` or `no_overlap` that could clash, which are often few."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from math import inf
from typing import TypeAlias

from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.methods.junctions import apart
from twodsl.compiler.lowering.methods.linear import linear_form
from twodsl.data.columns import Operand, on_row
from twodsl.data.values import Number, Value, is_number
from twodsl.expressions.terms import Apply, Ref, Term

_Extent: TypeAlias = tuple[Number | float, Number | float]


def clashes_ruled_out(term: Apply) -> Iterator[Value]:
    """Constraints that together say what the term does, which is not wide."""
    args = [on_row(arg, 0) for arg in term.args]
    if term.op == "no_overlap":
        return (apart(term, *pair) for pair in _overlapping(list(map(_stretches, args[0::2], args[1::2]))))
    if all(arg.domain.size <= 2 if type(arg) is Ref else not isinstance(arg, Term) for arg in args):
        return _each_value_once(args, term)
    return (apart(term, *pair) for pair in _overlapping([_stretches(arg, 0) for arg in args]))


def _each_value_once(items: Sequence[Value], like: Apply) -> Iterator[Value]:
    takers: dict[Value, list[Operand]] = {}
    for item in items:
        for value in item.domain.values if type(item) is Ref else [item]:
            takers.setdefault(value, []).append(Apply("==", (item, value), "truth") if type(item) is Ref else True)
    for tests in takers.values():
        if tests[1:]:
            yield Apply("at_most_one", tests, "truth", like.span) if any(each is not True for each in tests) else False


def _stretches(start: Value, length: Value) -> list[_Extent]:
    """Where a task may lie. The few values of a start may be far apart, with many other tasks between them."""
    shortest, longest = _extent(length)
    starts: list[_Extent]
    if type(start) is Ref and start.kind == "number" and start.domain.size <= shortcuts().separate_starts_up_to:
        starts = [(level, level) for level in start.domain.numbers]
    else:
        starts = [_extent(start)]
    return [(low + min(shortest, 0), high + max(longest, 0)) for low, high in starts]


def _extent(term: Value) -> _Extent:
    if not (term.kind != "named" if isinstance(term, Term) else is_number(term)):
        return -inf, inf
    if is_number(term):
        return term, term
    form = linear_form((1, term))
    low = high = on_row(form.constant, 0)
    assert is_number(low) and is_number(high)
    for factor, atom in form.atoms:
        if type(atom) is not Ref or not is_number(factor):
            return -inf, inf
        ends = factor * atom.domain.numbers[0], factor * atom.domain.numbers[-1]
        low, high = low + min(ends), high + max(ends)
    return low, high


def _overlapping(items: Sequence[Sequence[_Extent]]) -> Iterator[tuple[int, int]]:
    """Each pair once."""
    active: list[tuple[Number | float, int]] = []
    seen: set[tuple[int, int]] = set()
    for (low, high), at in sorted((extent, at) for at, extents in enumerate(items) for extent in extents):
        while active and active[0][0] < low:
            heappop(active)
        for _, other in active:
            if other != at and (pair := (min(at, other), max(at, other))) not in seen:
                if items[at][1:] or items[other][1:]:  # only these can meet again
                    seen.add(pair)
                yield pair
        heappush(active, (high, at))
