"""Lowers a term by evaluating it at every combination of its variables' values.

An *axis* lists the positions that are tried for one variable, and a *point* takes one position from each axis. A *truth
table* has a 0 or a 1 for each point, with the last axis changing fastest. The rows of a batch that have the same table
share one template. Where `lenient` is set, a part that has no value at a point counts as 0 there.

>>> columns = position_columns({1: longs([0, 1]), 2: longs([0, 1, 2])})
>>> list(columns[1]), list(columns[2])
([0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 2])
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from math import prod
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Joiner, Lowered, all_rows, conjoined
from twodsl.compiler.lowering.clauses.templates import ClauseTemplate, TemplateCache, slot_of
from twodsl.compiler.lowering.methods.median_closure import MedianGap, table_clauses
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.data import vectors
from twodsl.data.columns import Column, Numbers, Operand, mask_of, pick
from twodsl.data.positions import codes_of
from twodsl.data.vectors import gather
from twodsl.expressions.evaluation import Lookup, value_of
from twodsl.expressions.terms import AnyRef, Domains, Ref, Refs, leaves, sizes_of, values_at

MAX_COMBINATIONS = 65_536


def combinations_of(refs: Mapping[int, Ref], most: int) -> int:
    """Return how many combinations of values some variables have, counted only until they are more than `most`."""
    total = 1
    for ref in refs.values():
        total *= ref.domain.size
        if total > most:
            break
    return total


def fits_one_table(refs: Mapping[int, Ref]) -> bool:
    """Say whether some variables fit one truth table. A single variable always does."""
    return len(refs) <= 1 or combinations_of(refs, MAX_COMBINATIONS) <= MAX_COMBINATIONS


def position_columns(axes: Mapping[int, Longs], copies: int = 1) -> dict[int, Longs]:
    """Return each variable's position at every point of the axes, by address, repeated `copies` times."""
    total = stride = prod(map(len, axes.values()))
    columns = {}
    for address, positions in axes.items():
        stride //= len(positions)
        cycle = gather(positions, vectors.quotient(vectors.counting(stride * len(positions)), stride))
        columns[address] = cycle * (copies * total // len(cycle))
    return columns


def at_position_columns(columns: Mapping[int, Longs]) -> Lookup:
    """Return a look-up that gives each variable's values at its column of positions."""
    return lambda leaf: values_at(leaf, columns[leaf.address])


def whole_axes(refs: Mapping[int, Ref]) -> dict[int, Longs]:
    """Return axes that have every position of each variable. A range that is too long to list is an error."""
    for ref in refs.values():
        ref.domain.check_listable()
    return {address: vectors.counting(ref.domain.size) for address, ref in refs.items()}


def truth_column(term: Operand, positive: bool, axes: Mapping[int, Longs], rows: int = 1, *, lenient: bool) -> Longs:
    """Return a mask of the points at which a term without folds has the wanted value, for one row after another."""
    points = prod(map(len, axes.values()))
    if rows > 1 or any(isinstance(leaf, Column | Refs) for leaf in leaves(term)):
        term = pick(term, vectors.owners_of(vectors.counting(rows, points, points)))
    truths = value_of(term, at_position_columns(position_columns(axes, rows)), rows * points, lenient=lenient)
    mask = mask_of(truths, rows * points)
    return mask if positive else vectors.equal(mask, 0)


class TruthTable(NamedTuple):
    """Some rows, whose variables have these numbers of values, and the truth table that they share."""

    rows: Longs
    sizes: tuple[int, ...]
    truths: Longs


def distinct_tables(term: Operand, positive: bool, size: int, largest: int, *, lenient: bool) -> Iterator[TruthTable]:
    """Yield the distinct truth tables of a term's rows.

    A row is left out if it has two or more variables, with more than `largest` combinations of values.
    """
    refs = list(distinct_variables(term).values())
    by_row = list(map(sizes_of, refs))
    for rows in vectors.partition([each for each in by_row if not isinstance(each, int)], size):
        sizes = tuple(each if isinstance(each, int) else each[rows[0]] for each in by_row)
        if len(sizes) == 1 and refs[0].domain.table:
            refs[0].domain.table.check_listable(sizes[0])
        if len(sizes) == 1 or all(total <= largest for total in accumulate(sizes, int.__mul__)):
            part = term if len(rows) == size else pick(term, rows)
            yield from _tables_of_one_size(part, positive, rows, sizes, lenient)


def _tables_of_one_size(
    term: Operand, positive: bool, rows: Longs, sizes: tuple[int, ...], lenient: bool
) -> Iterator[TruthTable]:
    """Yield the distinct tables of some rows, on all of which the variables have these numbers of values."""
    points, size = prod(sizes), len(rows)
    kinds, examples = None, vectors.counting(size)
    if points > shortcuts().shared_tables_from and size > 1:
        # Rows with the same constants and domains are of one kind, and one example of each kind is evaluated.
        kinds, count = vectors.numbered([vectors.zeros(size), *row_keys(term)])
        examples = vectors.last_rows(kinds, count)
    distinct, numbers = _DistinctTables(points), longs()
    step = max(1, shortcuts().table_cells_at_once // points)
    for start in range(0, len(examples), step):
        some = examples[start : start + step]
        part = term if len(some) == size and kinds is None else pick(term, some)
        axes = dict(zip(distinct_variables(part), map(vectors.counting, sizes)))
        numbers += distinct.numbers_of(truth_column(part, positive, axes, len(some), lenient=lenient), len(some))
    if kinds is not None:
        numbers = gather(numbers, kinds)
    for some in vectors.partition([numbers], size):
        yield TruthTable(gather(rows, some), sizes, distinct.tables[numbers[some[0]]])


class _DistinctTables:
    """The distinct truth tables of one size that have been met, numbered in that order."""

    def __init__(self, points: int) -> None:
        self.tables: list[Longs] = []
        self._points = points
        self._numbers: dict[bytes, int] = {}

    def numbers_of(self, truths: Longs, size: int) -> Longs:
        """Return the number of each of `size` tables, which follow one another in `truths`."""
        if self._points > shortcuts().packed_tables_up_to:
            return self._look_up(truths, range(size))
        kinds, count = vectors.numbered([_as_bit_masks(truths, self._points)])
        return gather(self._look_up(truths, vectors.last_rows(kinds, count)), kinds)

    def _look_up(self, truths: Longs, rows: Sequence[int]) -> Longs:
        points, numbers = self._points, longs()
        for row in rows:
            table = truths[row * points : (row + 1) * points]
            number = self._numbers.setdefault(table.tobytes(), len(self.tables))
            if number == len(self.tables):
                self.tables.append(table)
            numbers.append(number)
        return numbers


def row_keys(term: Operand) -> Iterator[Longs]:
    """Yield keys such that rows which agree in all of them have the same table."""
    yield from constant_keys(term)
    for leaf in leaves(term):
        if isinstance(leaf, Refs) and isinstance(leaf.domain, Domains):
            yield leaf.domain.numbers


def constant_keys(term: Operand) -> Iterator[Longs]:
    """Yield keys such that rows which agree in all of them have the same constants."""
    for leaf in leaves(term):
        if isinstance(leaf, Column):
            yield codes_of(leaf) if isinstance(leaf, Numbers) or leaf.types <= {str} else longs(map(id, leaf.values()))


def _as_bit_masks(truths: Longs, points: int) -> Longs:
    """Return each of the tables that follow one another in `truths` as the bits of one integer."""
    rows = len(truths) // points
    weights = longs([1 << point for point in range(points)]) * rows
    return vectors.add.over_segments(vectors.multiply(truths, weights), vectors.counting(rows, points, points), 0)


def has_table_between(term: Operand, size: int, fewest: int) -> bool:
    """Say whether some row has several variables, and a table of more than `fewest` points that is not too large."""
    sizes = [sizes_of(ref) for ref in distinct_variables(term).values()]
    largest = prod(count if isinstance(count, int) else vectors.extent(count)[1] for count in sizes)
    if len(sizes) < 2 or largest <= fewest:
        return False
    points = vectors.filled(1, size)
    for counts in sizes:
        capped = vectors.least(vectors.add(vectors.zeros(size), counts), MAX_COMBINATIONS + 1)
        points = vectors.least(vectors.multiply(points, capped), MAX_COMBINATIONS + 1)
    return vectors.extent(vectors.remainder(points, MAX_COMBINATIONS + 1))[1] > fewest


def by_table(
    term: Operand, positive: bool, size: int, cache: TemplateCache, joiner: Joiner, largest: int, *, lenient: bool
) -> Lowered:
    """Lower each row from its truth table. A row is undecided if that has over `largest` points, or is not 2-CNF."""
    refs = list(distinct_variables(term).values())
    parts, left_out = [], vectors.filled(Case.UNDECIDED, size)
    for rows, sizes, truths in distinct_tables(term, positive, size, largest, lenient=lenient):
        content = truths.tobytes() if len(truths) <= MAX_COMBINATIONS else object()  # a longer table is not shared
        key = sizes, content
        template = cache.get(key) or cache.put(key, _template(truths, sizes, joiner))
        lowered = template.stamped(slots_of(refs, rows), len(rows), joiner)
        if len(rows) == size:
            return lowered
        parts.append((lowered, rows))
        vectors.scatter(Case.ALWAYS, rows, left_out)
    return conjoined([*parts, (Lowered(left_out, longs()), vectors.counting(size))], size)


def slots_of(refs: Sequence[AnyRef], rows: Longs) -> list[Longs]:
    """Return what `slot_of` gives for each variable, on some of the rows."""
    return [slot_of(ref.pick(rows) if isinstance(ref, Refs) else ref, len(rows)) for ref in refs]


def _template(truths: Longs, sizes: Sequence[int], joiner: Joiner) -> ClauseTemplate:
    addresses = _made_up_addresses(sizes)
    outcome = _gap_in_a_sample(truths, sizes) or table_clauses(truths, addresses, sizes)
    row = all_rows(Case.UNDECIDED, 1) if isinstance(outcome, MedianGap) else outcome
    return ClauseTemplate(row, list(zip(addresses, sizes)), joiner.stand_ins)


def _made_up_addresses(sizes: Sequence[int]) -> list[int]:
    """Return addresses at which variables of these sizes would not overlap."""
    return list(accumulate(sizes, initial=1))[:-1]


def _gap_in_a_sample(truths: Longs, sizes: Sequence[int]) -> MedianGap | None:
    """Look for a gap in a large table among evenly spaced values only.

    A gap among some of the values is a gap among all, and most large tables that have one show it in this way.
    """
    most = shortcuts().sampled_table_values
    axes = {slot: longs(range(0, size, (size + most - 1) // most)) for slot, size in enumerate(sizes)}
    sample_sizes = list(map(len, axes.values()))
    if len(sizes) < 2 or 8 * prod(sample_sizes) > len(truths):
        return None
    places = vectors.zeros(prod(sample_sizes))
    for size, positions in zip(sizes, position_columns(axes).values()):
        places = vectors.add(vectors.multiply(places, size), positions)
    outcome = table_clauses(gather(truths, places), _made_up_addresses(sample_sizes), sample_sizes)
    return outcome if isinstance(outcome, MedianGap) else None
