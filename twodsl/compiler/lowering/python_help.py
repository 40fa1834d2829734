"""Finds a change of declarations with which a constraint from Python would fit 2-SAT, and spells it in Python.

A call is refused at once, so only the constraints that came before it can be taken into account. A model that is a
text is known as a whole, and gets its help from `statements.advice`.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, groupby, islice
from operator import attrgetter

from twodsl.base.buffers import longs
from twodsl.base.errors import TwodslError
from twodsl.compiler.lowering.clauses.outcomes import Case
from twodsl.compiler.lowering.hints import family_summed_over_an_interval
from twodsl.compiler.lowering.methods.junctions import Signed, as_junction, flattened, sole_variable
from twodsl.compiler.lowering.methods.repeats import grouped_by_repeats
from twodsl.compiler.lowering.methods.truth_tables import truth_column, whole_axes
from twodsl.compiler.lowering.order import Lowering
from twodsl.compiler.lowering.value_orders import Orders, can_be_reordered, compares_by_order, order_for_all
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, pieces_of
from twodsl.data.values import Key
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.families import Family
from twodsl.expressions.terms import (
    AnyRef,
    Domains,
    Ref,
    Refs,
    Term,
    addresses_of,
    all_refs,
    distinct_domains,
    unfolded,
    variables_of,
    with_refs,
)
from twodsl.expressions.variables import Variable, Variables

MOST_NARROWED = 10_000  # values of a domain
_MOST_EARLIER = 20_000  # constraints, of which a batch counts as one
_MOST_SHOWN = 8  # variables


class PythonHelp:
    """Tries changes of the declarations on a refused term, and on the constraints that the model has already."""

    def __init__(self, refused: Term, lowering: Lowering, variables: Variables, sources: Sequence[Source]) -> None:
        self._refused, self._lowering, self._variables, self._sources = refused, lowering, variables, sources
        self._refs = variables_of(refused)
        self._earlier: list[tuple[Term, int]] = []

    def change(self) -> str | None:
        """Return the words and the code of a change that helps, or None."""
        try:
            return self._running_totals() or self._other_values()
        except TwodslError:  # advice that cannot be worked out is not given
            return None

    def _other_values(self) -> str | None:
        """Advise on fewer values or on another order, unless the model is large or compares the values by order."""
        if all(ref.domain.size <= 2 or ref.domain.size > MOST_NARROWED for ref in self._refs.values()):
            return None
        self._earlier = list(islice(self._constraints(), _MOST_EARLIER + 1))
        named = {ref.domain for ref in self._refs.values() if ref.kind == "named"}
        values = frozenset(value for domain in named for value in domain.values)
        terms = [self._refused, *(term for term, _ in self._earlier)]
        if len(self._earlier) > _MOST_EARLIER or compares_by_order(terms, values):
            return None
        return self._narrowed() or self._reordered()

    def _constraints(self) -> Iterator[tuple[Term, int]]:
        """Yield each earlier constraint, with its number of rows."""
        for source in self._sources:
            for terms in source.terms():
                for piece in pieces_of(terms.term, len(terms.passes)):
                    for rows, term in grouped_by_repeats(*piece):
                        if isinstance(term, Term):
                            yield term, len(rows)

    def _misfit(self, term: Term, size: int, replace: Callable[[AnyRef], AnyRef]) -> Operand | None:
        """Return a row of a term that does not fit 2-SAT once its variables are replaced, or None."""
        changed = with_refs(term, replace)
        rows = self._lowering.rows(changed, True, size).rows_that_are(Case.UNDECIDED)
        return unfolded(on_row(changed, rows[0]), 1) if rows else None

    def _narrowed(self) -> str | None:
        """Advise on declaring only the values that earlier constraints leave."""
        refs = {at: ref for at, ref in self._refs.items() if 2 < ref.domain.size <= MOST_NARROWED and not ref.unit}
        left = self._values_left(refs) if refs else {}
        if not left or not all(left.values()) or not all(type(each[0]) in (int, str) for each in left.values()):
            return None

        def narrowed(ref: AnyRef) -> AnyRef:
            return Ref(ref.address, self._variables.domains.of(left[ref.address])) if ref.address in left else ref

        if self._misfit(self._refused, 1, narrowed) is not None:
            return None
        shown = [self._variables.at(address) for address in sorted(left)[:_MOST_SHOWN]]
        lines = [_declaration(list(members), left) for _, members in groupby(shown, attrgetter("family"))]
        count = "two values" if all(len(values) == 2 for values in left.values()) else "fewer values"
        heading = f"earlier constraints leave each variable {count}; declare only those, and drop the tests of the rest"
        return "\n    ".join([f"{heading}:", *lines])

    def _values_left(self, refs: dict[int, Ref]) -> dict[int, list[Key]]:
        """Return the values that the constraints on a single variable leave it, for each variable that loses some."""
        masks = {address: vectors.filled(1, ref.domain.size) for address, ref in refs.items()}
        for term, size in self._earlier:
            split = as_junction(term, True) if not sole_variable(term) else None
            parts: list[Signed] = list(flattened(split)) if split and split.is_and else [(term, True)]
            for part, positive in parts:
                ref = sole_variable(part)
                for row, address in enumerate(addresses_of(ref, size) if ref else ()):
                    if address in refs:
                        axes = whole_axes({address: refs[address]})
                        truths = truth_column(on_row(part, row), positive, axes, lenient=True)
                        masks[address] = vectors.least(masks[address], truths)
        return {at: list(compress(refs[at].domain.values, mask)) for at, mask in masks.items() if 0 in mask}

    def _reordered(self) -> str | None:
        """Advise on an order of named values in which the earlier constraints fit too."""
        orders = order_for_all(self._refused, self._misfits)
        if orders is None:
            return None
        values = frozenset().union(*orders)
        if compares_by_order((term for term, _ in self._earlier), values):
            return None
        changed = " and ".join(f"`domain={_spelled(order)}`" for order in orders.values())
        return f"unless their order means something, declare the values as {changed}; the earlier constraints fit too"

    def _misfits(self, orders: Orders) -> list[Term]:
        """Return an earlier constraint that does not fit in some orders, or nothing."""
        table = self._variables.domains

        def reordered(domain: Domain) -> Domain:
            order = orders.get(frozenset(domain.values)) if can_be_reordered(domain) else None
            return table.interned("named", order) if order else domain

        def replace(ref: AnyRef) -> AnyRef:
            if isinstance(ref, Ref):
                return Ref(ref.address, reordered(ref.domain), order=ref.order)
            if isinstance(ref.domain, Domain):
                return Refs(ref.addresses, reordered(ref.domain), order=ref.order)
            numbers = {domain.number: reordered(domain).number for domain in distinct_domains(ref.domain)}
            domains = Domains.of(longs([numbers[number] for number in ref.domain.numbers]), table)
            return Refs(ref.addresses, domains, order=ref.order)

        for term, size in self._earlier:
            if any(ref.kind == "named" for ref in all_refs(term)):
                misfit = self._misfit(term, size, replace)
                if isinstance(misfit, Term):
                    return [misfit]
        return []

    def _running_totals(self) -> str | None:
        """Advise on running totals in place of a family that has one domain and a range of indices."""
        name = family_summed_over_an_interval(self._refused, self._variables)
        family = self._variables.names.get(name or "")
        if not isinstance(family, Family):
            return None
        members = family.keys()
        keys = [key for key in members if type(key) is int]
        domains = list(family.family_values.domains)
        if len(keys) < len(family) or max(keys) - min(keys) >= len(keys) or len(domains) > 1:
            return None
        values = range(2) if domains[0].kind == "truth" else domains[0].values
        if type(values) is not range or values.step != 1 or domains[0].unit:
            return None
        first, stop, low, high = min(keys), max(keys) + 1, values[0], values[-1]
        totals = range(min(0, low) * len(keys), max(0, high) * len(keys) + 1)
        lines = [
            f"if `{name}` is only ever summed over intervals, put its running totals in its place:",
            f'total = model.var("total", index={range(first, stop + 1)}, domain={totals})',
            f"model.add(total[{first}] == 0)",
            f"model.add(total[i + 1] - total[i] >= {low} for i in {range(first, stop)})",
            f"model.add(total[i + 1] - total[i] <= {high} for i in {range(first, stop)})",
            f"# sum({name}[i] for i in range(start, stop)) is then total[stop] - total[start]",
        ]
        return "\n    ".join(lines)


def _spelled(values: Sequence[Key]) -> str:
    """Return a list of texts and whole numbers as Python."""
    return json.dumps(list(values), ensure_ascii=False, default=str)


def _spelled_key(key: Key | None) -> str:
    """Return an index as Python."""
    if isinstance(key, tuple):
        return f"({', '.join(map(_spelled_key, key))})"
    return json.dumps(key, ensure_ascii=False, default=str)


def _declaration(members: Sequence[Variable], left: dict[int, list[Key]]) -> str:
    """Return the call that declares a scalar, or some members of a family, with the values that they have left."""
    first = members[0]
    if first.key is None:
        return f'model.var("{first.family}", domain={_spelled(left[first.address])})'
    rows = ", ".join(f"{_spelled_key(member.key)}: {_spelled(left[member.address])}" for member in members)
    return f'model.var("{first.family}", index=..., domain={{{rows}, ...}})'
