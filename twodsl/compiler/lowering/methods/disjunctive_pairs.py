"""Finds the items of an `all_different` or a `no_overlap` that could clash, which are often few.

Two items are a *disjunctive pair* if their possible values overlap, so that a constraint must keep them apart.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import repeat
from math import inf
from typing import NamedTuple, TypeAlias, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Joiner, Lowered, all_rows, conjoined
from twodsl.compiler.lowering.methods.junctions import items_kept_apart
from twodsl.compiler.lowering.methods.linear import first_number, linear_form
from twodsl.compiler.lowering.methods.possible_values import possible_tuples, possible_values
from twodsl.data import vectors
from twodsl.data.columns import Column, Numbers, Operand, column_of, interleaved, pick, pieces_of, rows_of, types_of
from twodsl.data.positions import codes_of
from twodsl.data.values import NUMBER_TYPES, Number, Value, is_number
from twodsl.data.vectors import gather
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import OPERATORS
from twodsl.expressions.terms import Apply, PackedParts, Ref, Term, addresses_of, all_refs, has_fold, sizes_of

_Interval: TypeAlias = tuple[Number | float, Number | float]


class _Intervals(NamedTuple):
    """Closed intervals, each with the item that may lie in it."""

    items: Longs
    lows: list[Number | float]
    highs: list[Number | float]


def _operands(term: Apply) -> tuple[Operand, int]:
    """Return the operands of a term as the rows of one batch, one row's after another's, and their number."""
    count = len(term.parts)
    if type(term.parts) is PackedParts:
        return term.parts.items, count
    if term.rows is None:
        return column_of(cast("list[Value]", list(term.parts))), count
    return interleaved(term.parts, term.rows), count * term.rows


def each_value_once(term: Apply, size: int, joiner: Joiner) -> Lowered | None:
    """Lower an `all_different` as "at most one item has it", for each value that several items of a row could have.

    Return None unless each item is a constant or depends on one bit, so that its having a value is one literal.
    """
    items, count = _operands(term)
    if (bits := _deciding_bits(items, count)) is None:
        return None
    values, ends = possible_values(items, count, most=2, lenient=True)
    counts = vectors.lengths_of(ends)
    if vectors.where(counts, 0):
        return None
    owners, positions = vectors.expanded(vectors.zeros(count), counts)
    rows = vectors.quotient(owners, len(term.parts))
    groups, group_count = vectors.numbered([rows, _codes(values, len(owners))])
    order, firsts = vectors.sorted_by(groups, group_count)
    shared = vectors.where(vectors.below(1, vectors.lengths_of(firsts[1:])))
    if not shared:
        return all_rows(Case.ALWAYS, size)
    starts, stops = gather(firsts, shared), gather(firsts[1:], shared)
    points = gather(order, vectors.expanded(starts, stops)[1])
    # An item avoids its first value if its bit is set, and its second if that is clear. A constant has no choice.
    has_choice = vectors.subtract(gather(counts, gather(owners, points)), 1)
    choices = gather(points, vectors.where(has_choice))
    units = vectors.zeros(2 * len(choices))
    first_literals = vectors.multiply(gather(bits, gather(owners, choices)), 2)
    units[0::2] = units[1::2] = vectors.add(first_literals, gather(positions, choices))
    avoiding = Lowered(vectors.subtract(vectors.multiply(has_choice, 2), 1), units)  # one clause, or NEVER
    by_value = joiner.at_most_one(avoiding, vectors.running_totals(vectors.subtract(stops, starts)))
    return conjoined([(by_value, gather(rows, gather(order, starts)))], size)


def _deciding_bits(items: Operand, count: int) -> Longs | None:
    """Return the address of a variable with two values in each item, or 0. Return None if one has more values."""
    bits = vectors.zeros(count)
    for rows, piece in pieces_of(items, count):
        own = vectors.zeros(len(rows))
        if has_fold(piece):
            return None
        for ref in all_refs(piece):
            sizes = sizes_of(ref)
            sizes = vectors.filled(sizes, len(rows)) if isinstance(sizes, int) else sizes
            if vectors.extent(sizes)[1] > 2:
                return None
            own = vectors.greatest(own, vectors.multiply(addresses_of(ref, len(rows)), vectors.equal(sizes, 2)))
        vectors.scatter(own, rows, bits)
    return bits


def _codes(values: Operand, size: int) -> Longs:
    """Return a number for each row, which rows share exactly when their values are equal."""
    return codes_of(values) if isinstance(values, Column) else vectors.zeros(size)


def batches_of_pairs(term: Apply) -> Iterator[tuple[Operand, int]]:
    """Yield batches of constraints, with their sizes, that together say what a pairwise term says.

    The term must not be batched. The batches grow, since a constraint that does not fit usually fails on its first few.
    """
    operands, count = _operands(term)
    width = OPERATORS[term.op].item_size
    size = count // width
    columns = [pick(operands, vectors.counting(size, at, width)) for at in range(width)]
    intervals = _of_tasks(columns[0], columns[1], size) if term.op == "no_overlap" else _of_values(columns[0], size)
    step = 1
    for firsts, seconds in _overlapping(intervals, size):
        while firsts:
            pair = [[pick(column, rows[:step]) for column in columns] for rows in (firsts, seconds)]
            yield items_kept_apart(term, *pair), min(step, len(firsts))
            firsts, seconds, step = firsts[step:], seconds[step:], min(4 * step, shortcuts().passes_at_once)


def constraints_on_pairs(term: Apply) -> Iterator[Value]:
    """Yield, one at a time, the constraints that `batches_of_pairs` gives."""
    for tests, size in batches_of_pairs(term):
        yield from rows_of(tests, size)


def _of_values(items: Operand, size: int) -> _Intervals:
    """Return a point for each value of an item, or one interval if it is unlisted. Named values are given numbers."""
    found = possible_values(items, size, lenient=True)
    values, count, unlisted = found.values, found.ends[-1], found.unlisted
    if types_of(values) <= NUMBER_TYPES:
        bounds = list(map(_bounds, _each_of(items, unlisted)))
    else:
        values, bounds = Numbers(_codes(values, count)), [(-inf, inf)] * len(unlisted)
    return _together(vectors.owners_of(found.ends), values, values, unlisted, bounds)


def _of_tasks(starts: Operand, lengths: Operand, size: int) -> _Intervals:
    """Return intervals that cover wherever each task may lie.

    A start with few values gets an interval for each, since they may be far apart, with many other tasks between them.
    """
    owners, (start, length) = possible_tuples([starts, lengths], size, lenient=True)
    is_listed = vectors.zeros(size)
    vectors.scatter(1, owners, is_listed)
    unlisted, bounds = vectors.where(is_listed, 0), list[_Interval]()
    for own_start, own_length in zip(_each_of(starts, unlisted), _each_of(lengths, unlisted)):
        (low, high), (shortest, longest) = _bounds(own_start), _bounds(own_length)
        bounds.append((low + min(shortest, 0), high + max(longest, 0)))
    ends = [start, compute("+", (start, length))] if owners else [0, 0]
    return _together(owners, compute("min", ends), compute("max", ends), unlisted, bounds)


def _each_of(items: Operand, rows: Longs) -> list[Value]:
    return rows_of(pick(items, rows), len(rows)) if rows else []


def _together(listed: Longs, lows: Operand, highs: Operand, unlisted: Longs, bounds: list[_Interval]) -> _Intervals:
    """Return the intervals of the listed items, whose ends are columns, followed by those of the unlisted ones."""
    listed_lows, listed_highs = (cast("list[Number | float]", rows_of(ends, len(listed))) for ends in (lows, highs))
    return _Intervals(
        listed + unlisted, listed_lows + [low for low, _ in bounds], listed_highs + [high for _, high in bounds]
    )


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


def _overlapping(intervals: _Intervals, size: int) -> Iterator[tuple[Longs, Longs]]:
    """Yield, once each and some at a time, the pairs of `size` items that have intervals which meet.

    In the order of their lower ends, an interval meets those that follow it up to the first that starts after its end.
    """
    order = longs(sorted(range(len(intervals.items)), key=intervals.lows.__getitem__))
    items, lows = gather(intervals.items, order), vectors.gather_objects(intervals.lows, order)
    stops = longs(list(map(bisect_right, repeat(lows), vectors.gather_objects(intervals.highs, order))))
    seen: set[int] = set()
    for earlier, later in vectors.expansions(vectors.counting(len(items), 1), stops, shortcuts().passes_at_once):
        one, other = gather(items, earlier), gather(items, later)
        pairs = vectors.add(vectors.multiply(vectors.least(one, other), size), vectors.greatest(one, other))
        pairs = gather(pairs, vectors.where(vectors.unequal(one, other)))
        if len(items) > size:  # only items that have several intervals can meet again
            pairs = longs([pair for pair in dict.fromkeys(pairs) if pair not in seen])
            seen.update(pairs)
        yield vectors.quotient(pairs, size), vectors.remainder(pairs, size)
