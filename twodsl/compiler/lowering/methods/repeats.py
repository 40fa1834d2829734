"""Sorts rows by which of a term's variables are the same one, so that the first row can speak for the rest."""

from __future__ import annotations

from itertools import combinations, count

from twodsl.base.buffers import Longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Objects, Operand, pick
from twodsl.data.positions import codes_of
from twodsl.expressions.terms import Apply, Leaf, Ref, Refs, addresses_of, leaves


def by_repeats(rows: Longs, term: Operand) -> list[tuple[Longs, Operand]]:
    """Groups of `rows`, each with the term on them. The variables inside folds are not looked at."""
    size = len(rows)
    if size == 1 or type(term) is not Apply or term.rows is None:
        return [(rows, term)]
    refs = [leaf for leaf in leaves(term) if isinstance(leaf, Ref | Refs)]
    if len(refs) <= shortcuts().compared_variables_up_to:
        keys = [vectors.equal(*map(_address, pair)) for pair in combinations(refs, 2) if _may_meet(*pair)]
    else:
        by_row = zip(*(addresses_of(ref, size) for ref in refs))
        keys = [codes_of(Objects([tuple(map(dict(zip(row, count())).__getitem__, row)) for row in by_row]))]
    groups = vectors.partition(keys, size)
    return [(vectors.gather(rows, some), pick(term, some)) for some in groups] if groups[1:] else [(rows, term)]


def _address(ref: Leaf) -> Longs | int:
    return ref.addresses if isinstance(ref, Refs) else ref.address


def _may_meet(first: Leaf, second: Leaf) -> bool:
    is_batched = first.rows is not None or second.rows is not None
    return (
        is_batched
        and first is not second
        and (first.family_values is second.family_values or first.family_values is None or second.family_values is None)
    )


def distinct_variables(term: Operand) -> dict[int, Leaf]:
    """By their addresses on the first row, in order of appearance. Those inside folds are left out."""
    found: dict[int, Leaf] = {}
    for leaf in leaves(term):
        if isinstance(leaf, Ref | Refs):
            found.setdefault(leaf.address, leaf)
    return found
