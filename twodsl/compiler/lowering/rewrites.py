"""Suggests another way to state a constraint that does not fit 2-SAT."""

from __future__ import annotations

from itertools import islice, permutations, product
from math import prod

from twodsl.base.buffers import longs
from twodsl.compiler.lowering.methods.median_closure import MedianGap, table_clauses
from twodsl.compiler.lowering.methods.truth_tables import truth_column
from twodsl.data.values import OrderedSet
from twodsl.data.wording import written
from twodsl.expressions.terms import Apply, Ref, Term, all_refs, variables_of
from twodsl.expressions.variables import Variables

_MOST_REORDERED = 6  # values of a domain whose orders are tried
_MOST_TRIED = 400_000  # points, over all orders


def advice_for(term: Term, positive: bool, variables: Variables) -> str:
    """Return the advice, in words, for a term that does not fit 2-SAT when it is to have the truth value `positive`."""
    refs = list(variables_of(term).values())
    has_many_values = any(ref.domain.size > 2 for ref in refs)
    op = term.op if type(term) is Apply else None
    if order := _another_order(term, positive, variables):
        return order
    if positive and _is_exactly_one(term) and all(ref.kind == "truth" for ref in refs):
        names = OrderedSet(variables.at(ref.address).name.replace('"', "") for ref in refs)
        count = "three" if len(refs) == 3 else f"{len(refs):,}"
        return f"use one variable with {count} values in their place, as in `var choice in {written(names)}`"
    if op == "all_different" or (has_many_values and op == ("!=" if positive else "==") and len(refs) == 2):
        return '"different" fits for two values only; use two, or an order such as `x < y`'
    if op == "no_overlap" or (has_many_values and len(refs) == 2):
        return "give each variable two values, or decide which side holds (who goes first)"
    if op == "or" and positive:
        return "narrow it to two candidates, or use at_most_one if choosing none is acceptable"
    return "say it with constraints on two variables each"


def _is_exactly_one(term: Term) -> bool:
    """Say whether a term is `exactly_one(a, b, c)` or `a + b + c == 1`, of any number of plain variables."""
    if type(term) is not Apply:
        return False
    sums = [part for part in term.parts if type(part) is Apply and part.op == "+"]
    if term.op == "==" and len(sums) == 1 and any(type(part) is int and part == 1 for part in term.parts):
        return all(type(item) is Ref for item in sums[0].args)
    return term.op == "exactly_one" and all(type(item) is Ref for item in term.args)


def _another_order(term: Term, positive: bool, variables: Variables) -> str | None:
    """Return advice to declare named values in another order, if one is found in which the constraint fits.

    No order is tried if the constraint itself compares values by their order.
    """
    refs = variables_of(term)
    domains = list(dict.fromkeys(ref.domain for ref in refs.values() if ref.kind == "named" and ref.domain.size > 2))
    if not domains or any(ref.order for ref in all_refs(term)) or any(each.size > _MOST_REORDERED for each in domains):
        return None
    # An order fits exactly when its reverse does, so only one of the two is tried.
    orders = [[order for order in permutations(range(each.size)) if order[0] < order[-1]] for each in domains]
    sizes = [ref.domain.size for ref in refs.values()]
    points = prod(sizes)
    for chosen in islice(product(*orders), _MOST_TRIED // max(points, 200)):
        order_of = dict(zip(domains, chosen))
        axes = {address: longs(order_of.get(ref.domain, range(ref.domain.size))) for address, ref in refs.items()}
        truths = truth_column(term, positive, axes, lenient=True)
        if not isinstance(table_clauses(truths, list(axes), sizes), MedianGap):
            changed = (
                written(OrderedSet([domain.values[at] for at in order]))
                for domain, order in order_of.items()
                if list(order) != sorted(order)
            )
            return f"declare the values in the order {' and '.join(changed)}, in which this constraint fits"
    return None
