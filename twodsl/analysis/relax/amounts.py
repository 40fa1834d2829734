"""Measures how far an inequality is missed.

A *gap* is the left side of `left <= right` less its right side, so the inequality holds where its gap is at most 0. A
chain, a test for a range and an `and` of inequalities have several gaps, and are missed by the sum of those above 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from math import lcm
from typing import NamedTuple

from twodsl.analysis.check.assignments import Assignment
from twodsl.base.buffers import Longs, longs
from twodsl.compiler.lowering.methods.linear import first_number, linear_form
from twodsl.data import vectors
from twodsl.data.calendars import WorkingTime
from twodsl.data.columns import Operand, column_of, mask_of, pick, pieces_of, rows_of
from twodsl.data.times import DAY
from twodsl.data.values import Number, int_if_whole
from twodsl.engine.solutions import Solution
from twodsl.expressions.operators.calendars import denominator_of
from twodsl.expressions.operators.membership import is_whole
from twodsl.expressions.operators.table import OPERATORS, ORDERINGS, Op
from twodsl.expressions.terms import Apply, Fold, Ref, Refs, Term, unfolded
from twodsl.expressions.variables import Variables


class Miss(NamedTuple):
    """How far an inequality is missed. The `unit` is "day", "minute", "working day", "working minute", or None."""

    by: Number
    unit: str | None


class _Part(NamedTuple):
    """A batched gap, with the row of the constraint that each of its own rows belongs to."""

    owners: Longs
    gap: Operand | None  # None for a part that is no inequality


def missed_by(term: Operand, solution: Solution, variables: Variables) -> Miss | None:
    """Return how far a solution misses a constraint that is not batched, or None if that is no inequality."""
    batches = gaps_of(term, 1)
    if not batches:
        return None
    gaps = [gap for owners, batch in batches for gap in rows_of(batch, len(owners))]
    missed = [(by, gap) for gap in gaps if (by := Assignment(solution).number(gap)) > 0]
    units = {unit for _, gap in missed for unit in _units(1, unfolded(gap, 1), variables)}
    return Miss(int_if_whole(sum(by for by, _ in missed)), units.pop() if len(units) == 1 else None)


def gaps_of(term: Operand, size: int) -> list[tuple[Longs, Operand]]:
    """Return the gaps of those rows of a constraint that are inequalities, each after the rows that it belongs to."""
    parts = list(_parts(term, vectors.counting(size)))
    is_inequality = vectors.filled(1, size)
    for owners, gap in parts:
        if gap is None:
            vectors.scatter(0, owners, is_inequality)
    gaps = []
    for owners, gap in parts:
        if gap is not None and (rows := vectors.where(vectors.gather(is_inequality, owners))):
            gaps.append((vectors.gather(owners, rows), pick(gap, rows)))
    return gaps


def _parts(test: Operand, owners: Longs) -> Iterator[_Part]:
    """Yield the parts of a test whose rows belong to `owners`. Rows that data alone makes true have none."""
    if not owners:
        return
    for rows, piece in pieces_of(test, len(owners)):
        own = vectors.gather(owners, rows)
        if type(piece) is Apply:
            yield from _parts_of_application(piece, own)
        elif type(piece) is Fold and piece.op == "and":
            fold = piece.pick(vectors.zeros(len(own))) if piece.rows is None else piece
            yield from _parts(fold.items, vectors.gather(own, vectors.owners_of(fold.ends)))
        elif isinstance(piece, Term):
            yield _Part(own, None)
        else:
            yield _Part(vectors.gather(own, vectors.where(mask_of(piece, len(own)), 0)), None)


def _parts_of_application(test: Apply, owners: Longs) -> Iterator[_Part]:
    args = test.args
    terms = [arg for arg in args if isinstance(arg, Term)]
    if test.op in ORDERINGS:
        yield from _of_ordering(test.op, test, owners)
    elif test.op == "not" and type(inner := args[0]) is Apply and inner.op in ORDERINGS:
        opposite = OPERATORS[inner.op].opposite
        assert opposite is not None
        yield from _of_ordering(opposite, inner, owners)
    elif test.op == "and" and not _may_guard(terms):
        for arg in args:
            yield from _parts(arg, owners)
    elif len(terms) == 1 and (test.op == "or" or (test.op == "implies" and terms[0] is args[-1])):
        is_open = vectors.filled(1, len(owners))  # on these rows the data leaves it to the one term
        for data in (arg for arg in args if not isinstance(arg, Term)):
            is_open = vectors.least(is_open, vectors.equal(mask_of(data, len(owners)), int(test.op == "implies")))
        if rows := vectors.where(is_open):
            yield from _parts(pick(terms[0], rows), vectors.gather(owners, rows))
    else:
        yield _Part(owners, None)


def _may_guard(tests: list[Term]) -> bool:
    """Say whether a later test may have no value unless an earlier one holds, as in `y > 0 and 8 / y <= 2`."""

    def partial_sides(test: Term) -> list[Term]:
        sides = test.args if type(test) is Apply else ()
        return [side for side in sides if isinstance(side, Term) and side.partial]

    reached = partial_sides(tests[0]) if tests and type(tests[0]) is Apply and tests[0].op in ORDERINGS else []
    return not all(
        any(side is known or (side.span and side.span == known.span) for known in reached)
        for test in tests[1:]
        for side in partial_sides(test)
    )


def _of_ordering(op: Op, test: Apply, owners: Longs) -> Iterator[_Part]:
    """Yield the gap of the two sides of a test, when they are compared by `op`."""
    left, right = test.args if op in ("<", "<=") else reversed(test.args)
    if any(isinstance(side, Ref | Refs) and side.order is not None for side in test.args):
        yield _Part(owners, None)  # named values have an order, but no distances
        return
    gap = Apply("-", (left, right), "number", test.span)
    if op in ("<=", ">="):
        yield _Part(owners, gap)
        return
    steps = [1] if is_whole(gap) else [_least_step(row) for row in rows_of(gap, len(owners))]
    if len(set(steps)) == 1:
        yield _Part(owners, Apply("+", (gap, steps[0]), "number", test.span) if steps[0] else None)
        return
    known = longs([row for row, step in enumerate(steps) if step])
    yield _Part(longs([owner for owner, step in zip(owners, steps) if not step]), None)
    stepped = Apply("+", (gap.pick(known), column_of([steps[row] for row in known])), "number", test.span)
    yield _Part(vectors.gather(owners, known), stepped)


def _least_step(gap: Operand) -> Number:
    """Return how far below 0 the highest negative value is that a gap's steps allow, or 0 if those are not known."""
    constant, atoms = linear_form((1, unfolded(gap, 1)))  # a fold's numbers share a denominator with other rows
    scale = lcm(*(denominator_of(atom) * first_number(factor).denominator for factor, atom in atoms))
    if not scale:
        return 0
    step = Fraction(1, scale)
    return int_if_whole(step - first_number(constant) % step)


def _units(scale: Number, term: Operand, variables: Variables) -> Iterator[str | None]:
    """Yield the unit that each date or time in a multiple of a term gives it, or None for one that gives it none."""
    for factor, atom in linear_form((scale, term)).atoms:
        size = abs(Fraction(first_number(factor)))
        if type(atom) is Ref:
            domain = variables.at(atom.address).domain
            if domain.unit:
                yield _unit(size / domain.ticks.grain, counts_days=domain.unit.kind == "date")
        elif type(atom) is Apply and type(working := atom.parts[0]) is WorkingTime:
            unit = _unit(size * working.scale, counts_days=working.unit.kind == "date")
            yield f"working {unit}" if unit and atom.op == "rank" else unit
        elif type(atom) is Apply and atom.op == "//" and not isinstance(atom.parts[1], Term):
            yield from _units(size / first_number(atom.parts[1]), atom.parts[0], variables)
        elif type(atom) is Apply and (OPERATORS[atom.op].picks or atom.op in ("%", "if")):
            for part in atom.parts:
                yield from _units(size, part, variables)


def _unit(factor: Number, *, counts_days: bool) -> str | None:
    """Return the unit of a number of days or of minutes that has been multiplied by a factor."""
    per_minute = Fraction(factor, DAY) if counts_days else factor
    return {Fraction(1): "minute", Fraction(1, DAY): "day"}.get(Fraction(per_minute))
