"""Groups the rows of a term by which of its variables are the same one, so that a first row can speak for the rest.

For example, `x[i] or x[j]` has one variable on the rows where i equals j, and two on the others.
"""

from __future__ import annotations

from itertools import combinations, count

from twodsl.base.buffers import Longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Objects, Operand, pick
from twodsl.data.positions import codes_of
from twodsl.expressions.terms import AnyRef, Apply, Ref, Refs, addresses_of, leaves


def grouped_by_repeats(rows: Longs, term: Operand) -> list[tuple[Longs, Operand]]:
    """Split `rows` into groups that repeat their variables in the same way, and return each with the term on it.

    The variables inside folds are not looked at.
    """
    size = len(rows)
    if size == 1 or type(term) is not Apply or term.rows is None:
        return [(rows, term)]
    refs = [leaf for leaf in leaves(term) if isinstance(leaf, Ref | Refs)]
    if len(refs) <= shortcuts().compared_variables_up_to:
        keys = [vectors.equal(*map(_address, pair)) for pair in combinations(refs, 2) if _may_coincide(*pair)]
    else:
        by_row = zip(*(addresses_of(ref, size) for ref in refs))
        keys = [codes_of(Objects(list(map(_repeat_pattern, by_row))))]
    groups = vectors.partition(keys, size)
    if len(groups) <= 1:
        return [(rows, term)]
    return [(vectors.gather(rows, some), pick(term, some)) for some in groups]


def _repeat_pattern(addresses: tuple[int, ...]) -> tuple[int, ...]:
    """Replace each address with the last place at which it occurs, so that (7, 9, 7) gives (2, 1, 2)."""
    last_places = dict(zip(addresses, count()))
    return tuple(map(last_places.__getitem__, addresses))


def _address(ref: AnyRef) -> Longs | int:
    return ref.addresses if isinstance(ref, Refs) else ref.address


def _may_coincide(first: AnyRef, second: AnyRef) -> bool:
    """Say whether two leaves could be the same variable on some rows and not on others."""
    if first is second or (first.rows is None and second.rows is None):
        return False
    return first.family_values is second.family_values or first.family_values is None or second.family_values is None


def distinct_variables(term: Operand) -> dict[int, AnyRef]:
    """Return a term's variables outside folds, by their addresses on the first row, in order of appearance."""
    found: dict[int, AnyRef] = {}
    for leaf in leaves(term):
        if isinstance(leaf, Ref | Refs):
            found.setdefault(leaf.address, leaf)
    return found
