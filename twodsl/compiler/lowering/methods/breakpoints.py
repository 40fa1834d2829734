"""Terms of one variable that are straight between a few positions, so that a wide range need not be gone through."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, combinations, pairwise
from math import ceil, floor
from typing import cast

from twodsl.base.buffers import longs
from twodsl.compiler.lowering.clauses.outcomes import Case, Lowered, all_rows
from twodsl.compiler.lowering.clauses.stand_ins import StandIns
from twodsl.data.columns import Operand, rows_of
from twodsl.data.values import Number, OrderedSet, Value, is_number
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.table import LOGIC, OPERATORS
from twodsl.expressions.terms import Apply, Ref, Term, is_truth, values_at, variables_of


def values_of(term: Operand, positions: Sequence[int]) -> list[Number]:
    points = longs(positions)
    return cast("list[Number]", rows_of(value_of(term, lambda ref: values_at(ref, points), len(points)), len(points)))


def breakpoints_of(term: Operand, last: int) -> list[int] | None:
    """Positions from 0 to `last` between which a term without folds is a straight line; None if there are no such."""
    if type(term) is not Apply:
        return [0, last] if type(term) is Ref or is_number(term) else None
    op, args = term.op, term.args
    varying = [arg for arg in args if isinstance(arg, Term) and not is_truth(arg)]
    is_scaled = (op == "*" and not varying[1:]) or (op == "/" and not term.partial)
    curve = OPERATORS[op].curve
    if curve == "other" and not is_scaled and op not in LOGIC:  # logic changes only where its operands do
        return None
    own = [breakpoints_of(arg, last) for arg in (args[:1] if op == "in" else args)]
    if None in own:
        return None
    positions = sorted(set(chain.from_iterable(filter(None, own))))
    if curve == "piecewise":
        positions = sorted({*positions, *(at for at in _around_crossings(term, positions) if 0 <= at <= last)})
    return positions


def _around_crossings(term: Apply, positions: list[int]) -> Iterator[int]:
    lines = [values_of(arg, positions) for arg in (term.args[:1] if term.op == "in" else term.args)]
    marks: Iterable[Value] = [0] if OPERATORS[term.op].has_negated_cases else []
    if term.op == "in":
        marks = cast("OrderedSet", term.args[1])
    pairs = [(lines[0], [cast("Number", mark)] * len(positions)) for mark in marks] or combinations(lines, 2)
    for first, second in pairs:
        gaps = [a - b for a, b in zip(first, second)]
        for (start, stop), (before, after) in zip(pairwise(positions), pairwise(gaps)):
            if before != after and before * after <= 0:
                crossing = start + (stop - start) * Fraction(before) / (before - after)
                yield from range(ceil(crossing) - 1, floor(crossing) + 2)


def by_breakpoints(term: Term, positive: bool, stand_ins: StandIns) -> Lowered | None:
    """Of a test of one variable. Being straight, it is the same all the way between two kinks."""
    (ref,) = variables_of(term).values()
    last = ref.domain.size - 1
    if not ref.domain.is_lazy or (positions := breakpoints_of(term, last)) is None:
        return None
    holds = [bool(value) == positive for value in values_of(term, positions)]
    if not any(holds):
        return all_rows(Case.NEVER, 1)
    literals, start = longs(), 0
    for at, position in enumerate(positions):
        if holds[at]:
            start = position + 1
        elif position == last or holds[at + 1]:
            ways_out = [2 * start - 1] * (start > 0) + [2 * position] * (position < last)
            literals.extend(stand_ins.literal(ref.address, ways_out[side]) for side in (0, -1))
    return Lowered(longs([len(literals) // 2]), literals)
