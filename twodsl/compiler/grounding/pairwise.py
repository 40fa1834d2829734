"""Prepares the items of a call of `all_different`, so that tuples of terms, and whole batches of calls, are taken."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from twodsl.base.errors import Span, fail
from twodsl.base.limits import Limits
from twodsl.compiler.grounding.joins.possible_keys import sort_of
from twodsl.compiler.grounding.tabulating import tabulated
from twodsl.data import vectors
from twodsl.data.columns import (
    Lists,
    Operand,
    PackedList,
    Pieces,
    column_of,
    is_symbolic,
    merged,
    parts_of,
    pick,
    piece_by_piece,
    types_of,
)
from twodsl.data.values import Value
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.timing import split_unit
from twodsl.expressions.terms import Apply


def with_tuples_as_terms(items: Sequence[Value], limits: Limits, span: Span) -> Sequence[Value]:
    """Return the items as they are, unless they are tuples that hold terms. Each of those is made one term."""
    types = types_of(items.items) if type(items) is PackedList else set(map(type, items))
    if types != {tuple} or not items or not isinstance(first := items[0], tuple):
        return items
    parts = parts_of(items.items if type(items) is PackedList else column_of(list(items)), len(first))
    if not parts or not any(map(is_symbolic, parts)):
        return items
    if not all(sort_of(part, len(items)) for part in parts):
        raise fail("type", "these tuples hold variables, so each place must have single values of one kind")
    plain = [side.number for side in map(split_unit, parts) if side]
    return PackedList(tabulated(lambda *row: row, plain, limits, span), len(items))


def all_different_on_each_row(lists: Operand, span: Span) -> Operand | None:
    """Return `all_different` of each row's list, or None unless the lists are packed and hold terms of one sort."""
    if type(lists) is not Lists or lists.is_set or not is_symbolic(lists.items):
        return None
    items, ends = lists.segments()
    if not ends[-1] or not sort_of(items, ends[-1]) or not (side := split_unit(items)):
        return None
    starts, lengths, pieces = vectors.starts_of(ends), vectors.lengths_of(ends), []
    for rows in vectors.partition([lengths], lists.size):
        firsts = vectors.gather(starts, rows)
        places = [pick(side.number, vectors.add(firsts, at)) for at in range(lengths[rows[0]])]
        pieces.append((rows, _all_different(places, span)))
    return merged(pieces, lists.size)


def _all_different(places: Sequence[Operand], span: Span) -> Operand:
    if len(places) < 2:
        return True
    if any(type(each) is Pieces for each in places):
        return piece_by_piece(partial(_all_different, span=span), places)
    if any(map(is_symbolic, places)):
        return Apply("all_different", places, "truth", span)
    return compute("all_different", places)
