"""The pairs of items in a long `all_different` or `no_overlap` that could clash, which are often few."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from math import inf

from twodsl.compiler.lowering.junctions import apart
from twodsl.compiler.lowering.linear import linear_form
from twodsl.data.columns import Operand, on_row
from twodsl.data.values import Number, Value, is_number
from twodsl.expressions.terms import Apply, Ref, Term


def clashes_ruled_out(term: Apply) -> Iterator[Value]:
    """Constraints that together say what the term does, which is not wide."""
    args = [on_row(arg, 0) for arg in term.args]
    if term.op == "no_overlap":
        ends = [(start, Apply("+", (start, length), "number")) for start, length in zip(args[0::2], args[1::2])]
        extents = [(min(_extent(a)[0], _extent(b)[0]), max(_extent(a)[1], _extent(b)[1])) for a, b in ends]
        return (apart(term, *pair) for pair in _overlapping(extents))
    if all(arg.domain.size <= 2 if type(arg) is Ref else not isinstance(arg, Term) for arg in args):
        return _each_value_once(args, term)
    return (apart(term, *pair) for pair in _overlapping(list(map(_extent, args))))


def _each_value_once(items: Sequence[Value], like: Apply) -> Iterator[Value]:
    takers: dict[Value, list[Operand]] = {}
    for item in items:
        for value in item.domain.values if type(item) is Ref else [item]:
            takers.setdefault(value, []).append(Apply("==", (item, value), "truth") if type(item) is Ref else True)
    for tests in takers.values():
        if tests[1:]:
            yield Apply("at_most_one", tests, "truth", like.span) if any(each is not True for each in tests) else False


def _extent(term: Value) -> tuple[Number | float, Number | float]:
    if not (term.kind != "named" if isinstance(term, Term) else is_number(term)):
        return -inf, inf
    form = linear_form((1, term))
    low = high = on_row(form.constant, 0)
    assert is_number(low) and is_number(high)
    for factor, atom in form.atoms:
        if type(atom) is not Ref or not is_number(factor):
            return -inf, inf
        ends = factor * atom.domain.levels[0], factor * atom.domain.levels[-1]
        low, high = low + min(ends), high + max(ends)
    return low, high


def _overlapping(extents: Sequence[tuple[Number | float, Number | float]]) -> Iterator[tuple[int, int]]:
    active: list[tuple[Number | float, int]] = []
    for at in sorted(range(len(extents)), key=extents.__getitem__):
        while active and active[0][0] < extents[at][0]:
            heappop(active)
        yield from ((min(at, other), max(at, other)) for _, other in active)
        heappush(active, (extents[at][1], at))
