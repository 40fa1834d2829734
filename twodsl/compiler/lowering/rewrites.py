"""Other ways to say a constraint that does not fit 2-SAT."""

from __future__ import annotations

from itertools import permutations, product
from typing import cast

from twodsl.base.buffers import longs
from twodsl.compiler.lowering.methods.median_closure import MedianGap, table_clauses
from twodsl.compiler.lowering.methods.truth_tables import combinations_of, truth_column
from twodsl.data.values import OrderedSet
from twodsl.data.wording import written
from twodsl.expressions.terms import Apply, Ref, Term, all_refs, variables_of
from twodsl.expressions.variables import Variables

_MOST_REORDERED = 6  # values
_MOST_TRIED = 400_000  # points, over all orders


def rewrite(term: Term, positive: bool, variables: Variables) -> str:
    refs = list(variables_of(term).values())
    is_ordered = any(ref.domain.size > 2 for ref in refs)
    op = term.op if type(term) is Apply else None
    if order := _another_order(term, positive, variables):
        return order
    if positive and _is_one_of(term) and all(ref.kind == "truth" for ref in refs):
        names = OrderedSet(variables.at(ref.address).name.replace('"', "") for ref in refs)
        count = "three" if len(refs) == 3 else f"{len(refs):,}"
        return f"use one variable with {count} values in their place, as in `var choice in {written(names)}`"
    if op == "all_different" or (is_ordered and op == ("!=" if positive else "==") and len(refs) == 2):
        return '"different" fits for two values only; use two, or an order such as `x < y`'
    if op == "no_overlap" or (is_ordered and len(refs) == 2):
        return "give each variable two values, or decide which side holds (who goes first)"
    if op == "or" and positive:
        return "narrow it to two candidates, or use at_most_one if choosing none is acceptable"
    return "say it with constraints on two variables each"


def _is_one_of(term: Term) -> bool:
    """`exactly_one(a, b, c)`, or `a + b + c == 1`."""
    if type(term) is not Apply:
        return False
    sums = [part for part in term.parts if type(part) is Apply and part.op == "+"]
    is_sum = term.op == "==" and len(sums) == 1 and any(type(part) is int and part == 1 for part in term.parts)
    items = sums[0].args if is_sum else term.args if term.op == "exactly_one" else [0]
    return all(type(item) is Ref for item in items)


def _another_order(term: Term, positive: bool, variables: Variables) -> str | None:
    """What fits depends on the order of named values, unless the constraint itself speaks of that order."""
    refs = variables_of(term)
    domains = list(dict.fromkeys(ref.domain for ref in refs.values() if ref.kind == "named" and ref.domain.size > 2))
    if not domains or any(ref.order for ref in all_refs(term)) or any(each.size > _MOST_REORDERED for each in domains):
        return None
    orders = [[order for order in permutations(range(each.size)) if order[0] < order[-1]] for each in domains]
    sizes, points = [ref.domain.size for ref in refs.values()], combinations_of(refs)
    for _, chosen in zip(range(_MOST_TRIED // max(points, 200)), product(*orders)):
        order_of = dict(zip(domains, chosen))
        axes = {address: longs(order_of.get(ref.domain, range(ref.domain.size))) for address, ref in refs.items()}
        if not isinstance(
            table_clauses(truth_column(term, positive, axes, lenient=True), list(axes), sizes), MedianGap
        ):
            changed = (
                written(OrderedSet(cast("list[str]", [domain.values[at] for at in order])))
                for domain, order in order_of.items()
                if list(order) != sorted(order)
            )
            return f"declare the values in the order {' and '.join(changed)}, in which this constraint fits"
    return None
