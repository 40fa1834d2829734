"""Looks for an order of named values in which some constraints fit 2-SAT.

The order of a domain decides which sets of its values are bounds. It has no other effect on a model that compares
those values only for equality.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, permutations, product
from math import prod
from typing import TypeAlias

from twodsl.base.buffers import longs
from twodsl.compiler.lowering.methods.median_closure import MedianGap, table_clauses
from twodsl.compiler.lowering.methods.truth_tables import fits_one_table, truth_column
from twodsl.data.columns import Operand
from twodsl.data.values import Key, OrderedSet
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.terms import Term, all_refs, distinct_domains, leaves, variables_of

Order: TypeAlias = tuple[Key, ...]
Orders: TypeAlias = dict[frozenset[Key], Order]  # an order for each of some sets of values

_MOST_PERMUTED = 6  # values, or blocks of values
_MOST_POINTS = 600_000  # over all the truth tables of one search
_LEAST_POINTS = 200  # a smaller table takes as long as one of this size
_MOST_ROUNDS = 8


def can_be_reordered(domain: Domain) -> bool:
    """Say whether a domain has named values, and enough of them for their order to matter."""
    return domain.kind == "named" and domain.size > 2


def compares_by_order(terms: Iterable[Operand], values: frozenset[Key]) -> bool:
    """Say whether some term compares by an order that has any of these values."""
    orders = (ref.order for term in terms for ref in all_refs(term) if ref.order)
    return any(not values.isdisjoint(domain.values) for each in orders for domain in distinct_domains(each))


def order_for_all(refused: Term, misfits: Callable[[Orders], Sequence[Term] | None]) -> Orders | None:
    """Return orders in which a refused term fits, and the rest of the model too, or None if none are found.

    `misfits` gives some of the model's constraints that do not fit in those orders, or None to end the search.
    """
    terms = [refused]
    for _ in range(_MOST_ROUNDS):
        orders = _order_for(terms)
        if orders is None or (found := misfits(orders)) is None:
            return None
        if not found:
            return orders
        terms = [*found, *terms]
    return None


def _order_for(terms: Sequence[Term]) -> Orders | None:
    """Return orders in which each of some terms fits, or None if none are found."""
    refs = [variables_of(term) for term in terms]
    if not all(map(fits_one_table, refs)) or any(ref.order for term in terms for ref in all_refs(term)):
        return None
    domains = [ref.domain for each in refs[::-1] for ref in each.values() if can_be_reordered(ref.domain)]
    declared: Orders = {}
    for domain in domains:
        declared.setdefault(frozenset(domain.values), tuple(domain.values))
    mentioned = {value for term in terms for value in _texts_in(term)}
    points_left = _MOST_POINTS
    for chosen in product(*(_candidates(order, mentioned) for order in declared.values())):
        orders = dict(zip(declared, chosen))
        for term in terms:
            points_left -= max(_LEAST_POINTS, prod(ref.domain.size for ref in variables_of(term).values()))
            if points_left < 0:
                return None
            if not _fits(term, orders):
                break
        else:
            return orders or None
    return None


def _texts_in(term: Term) -> Iterator[object]:
    for leaf in leaves(term):
        if isinstance(leaf, str):
            yield leaf
        elif isinstance(leaf, OrderedSet):
            yield from leaf


def _candidates(declared: Order, mentioned: set[object]) -> list[Order]:
    """Return the orders to try. In a large domain, the values that no term mentions stay together."""
    blocks: list[Order] = [(value,) for value in declared]
    if len(blocks) > _MOST_PERMUTED:
        blocks = [(value,) for value in declared if value in mentioned]
        blocks.append(tuple(value for value in declared if value not in mentioned))
    if not 1 < len(blocks) <= _MOST_PERMUTED:
        return [declared]
    # An order fits exactly when its reverse does, so only one of the two is tried.
    arrangements = (each for each in permutations(range(len(blocks))) if each[0] < each[-1])
    return [tuple(chain.from_iterable(blocks[at] for at in each)) for each in arrangements]


def _fits(term: Term, orders: Orders) -> bool:
    axes = {}
    for address, ref in variables_of(term).items():
        domain = ref.domain
        order = orders[frozenset(domain.values)] if can_be_reordered(domain) else None
        axes[address] = longs([domain.positions[value] for value in order] if order else range(domain.size))
    truths = truth_column(term, True, axes, lenient=True)
    return not isinstance(table_clauses(truths, list(axes), list(map(len, axes.values()))), MedianGap)
