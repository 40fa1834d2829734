"""Lists the values of a term of one variable, once for all the rows that have the same constants and domain."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.table_cache import TableCache, ValueTable
from twodsl.compiler.lowering.clauses.templates import exact_shape
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.compiler.lowering.methods.truth_tables import row_keys
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, as_numbers, on_row, pick, types_of
from twodsl.data.curves import FAR
from twodsl.data.values import NUMBER_TYPES
from twodsl.data.vectors import gather
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.terms import AnyRef, Ref, Term, sizes_of, values_at

# This stands for the input of a term that is listed over a range of whole numbers, and not over a variable's domain.
INPUT = Ref(0, Domain("number", range(0), -1, None))


class Listing(NamedTuple):
    """The rows of a term by their *kinds*, which share a table. It is over `inputs`, or else the variable's domain."""

    term: Term
    inputs: range | None
    kinds: Longs  # of each row
    examples: Longs  # a row of each kind

    @staticmethod
    def of(term: Term, size: int, inputs: range | None = None) -> Listing:
        kinds, count = vectors.numbered([vectors.zeros(size), *row_keys(term)])
        return Listing(term, inputs, kinds, vectors.last_rows(kinds, count))

    @property
    def lengths(self) -> Longs:
        """How many values the table of each kind has."""
        (ref,) = distinct_variables(self.term).values()
        sizes = sizes_of(ref) if self.inputs is None else self.inputs.stop - self.inputs.start
        return vectors.filled(sizes, len(self.examples)) if isinstance(sizes, int) else gather(sizes, self.examples)

    @property
    def cells(self) -> int:
        return vectors.total(self.lengths)

    @property
    def has_short_tables(self) -> bool:
        """Whether there are several tables, so short that it is quicker to list them all at once than to cache each."""
        return len(self.examples) > 1 and self.cells < shortcuts().curves_from * len(self.examples)

    def values(self) -> Operand | None:
        """Return the values of one kind after another, or None if the term is not a number at some point."""
        owners, places = vectors.expanded(vectors.zeros(len(self.examples)), self.lengths)
        return _values_at(pick(self.term, gather(self.examples, owners)), places, self.inputs)

    def is_total(self, cache: TableCache) -> bool:
        """Say whether the term is a number at every point."""
        return (self.values() if self.has_short_tables else self.tables(cache)) is not None

    def tables(self, cache: TableCache) -> list[ValueTable] | None:
        """Return the table of each kind, or None if the term is not a number at some point."""
        tables = []
        for row in self.examples:
            term, slots = on_row(self.term, row), dict[int, tuple[int, Ref]]()
            key = exact_shape(term, slots), self.inputs
            ((_, ref),) = slots.values()
            found = cache.get(key, partial(_table, term, ref, self.inputs))
            if found is None:
                return None
            tables.append(found)
        return tables


def every_value(term: Operand, ref: Ref, inputs: range | None = None) -> Operand | None:
    """Return a term's value at each position of its variable, or at each of `inputs`; or None if one is no number."""
    return _values_at(term, vectors.counting(ref.domain.size if inputs is None else len(inputs)), inputs)


def _values_at(term: Operand, places: Longs, inputs: range | None) -> Operand | None:
    """Return a term's value on each row, given the place there among `inputs` or else in its variable's domain."""

    def lookup(leaf: AnyRef) -> Operand:
        return values_at(leaf, places) if inputs is None else Numbers(vectors.add(places, inputs.start))

    try:
        values = value_of(term, lookup, len(places))
    except OutOfTime:
        raise
    except TwodslError:  # a guard outside this term may rule that point out
        return None
    return values if isinstance(values, Numbers) or types_of(values) <= NUMBER_TYPES else None


def _table(term: Operand, ref: Ref, inputs: range | None) -> ValueTable | None:
    if (values := every_value(term, ref, inputs)) is None:
        return None
    numbers = as_numbers(values, 1)
    if numbers is None or numbers.magnitude >= FAR:
        return ValueTable(longs(), fits=False)
    sign = -1 if numbers.data[-1] < numbers.data[0] else 1
    entries = vectors.multiply(numbers.data, sign)
    least_rise, greatest_rise = vectors.extent(vectors.subtract(entries[1:], entries[:-1]))
    if least_rise < 0:
        return ValueTable(longs())
    if least_rise == greatest_rise:
        return ValueTable(longs([entries[0], entries[0] + least_rise]), sign, numbers.scale, is_straight=True)
    return ValueTable(entries, sign, numbers.scale)
