"""Evaluates a term at every combination of its variables' values, and groups the rows by the table that results."""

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
from twodsl.expressions.terms import Domains, Leaf, Ref, Refs, leaves, sizes_of, values_at

MAX_COMBINATIONS = 65_536


def combinations_of(refs: Mapping[int, Ref]) -> int:
    """How many assignments there are, counted only until there are too many."""
    total = 1
    for ref in refs.values():
        total *= ref.domain.size
        if total > MAX_COMBINATIONS:
            break
    return total


def is_small(refs: Mapping[int, Ref]) -> bool:
    return len(refs) <= 1 or combinations_of(refs) <= MAX_COMBINATIONS


def corners(axes: Mapping[int, Longs], copies: int = 1) -> dict[int, Longs]:
    """For each variable, its position at each point of the axes' product, last axis fastest."""
    total = stride = prod(map(len, axes.values()))
    columns = {}
    for address, positions in axes.items():
        stride //= len(positions)
        cycle = gather(positions, vectors.quotient(vectors.counting(stride * len(positions)), stride))
        columns[address] = cycle * (copies * total // len(cycle))
    return columns


def at_corners(columns: Mapping[int, Longs]) -> Lookup:
    return lambda leaf: values_at(leaf, columns[leaf.address])


def whole_axes(refs: Mapping[int, Ref]) -> dict[int, Longs]:
    for ref in refs.values():
        ref.domain.check_listable()
    return {address: vectors.counting(ref.domain.size) for address, ref in refs.items()}


def truth_column(term: Operand, positive: bool, axes: Mapping[int, Longs], rows: int = 1, *, lenient: bool) -> Longs:
    """Whether a term without folds has the wanted value at each point, for one row after another."""
    points = prod(map(len, axes.values()))
    if rows > 1 or any(isinstance(leaf, Column | Refs) for leaf in leaves(term)):
        term = pick(term, vectors.owners_of(vectors.counting(rows, points, points)))
    truths = value_of(term, at_corners(corners(axes, rows)), rows * points, lenient=lenient)
    mask = mask_of(truths, rows * points)
    return mask if positive else vectors.equal(mask, 0)


class TruthTable(NamedTuple):
    """Some rows, whose variables have these numbers of values, and the truth table that they share."""

    rows: Longs
    sizes: tuple[int, ...]
    truths: Longs


def tables(term: Operand, positive: bool, size: int, largest: int, *, lenient: bool) -> Iterator[TruthTable]:
    """Leaves out the rows on which two or more variables have over `largest` combinations."""
    refs = list(distinct_variables(term).values())
    by_row = list(map(sizes_of, refs))
    for rows in vectors.partition([each for each in by_row if not isinstance(each, int)], size):
        sizes = tuple(each if isinstance(each, int) else each[rows[0]] for each in by_row)
        if len(sizes) == 1 and refs[0].domain.table:
            refs[0].domain.table.check_listable(sizes[0])
        if len(sizes) == 1 or all(total <= largest for total in accumulate(sizes, int.__mul__)):
            yield from _tables_of_one_size(
                term if len(rows) == size else pick(term, rows), positive, rows, sizes, lenient
            )


def _tables_of_one_size(
    term: Operand, positive: bool, rows: Longs, sizes: tuple[int, ...], lenient: bool
) -> Iterator[TruthTable]:
    points, size = prod(sizes), len(rows)
    kinds, examples = None, vectors.counting(size)
    if points > shortcuts().shared_tables_from and size > 1:
        kinds, count = vectors.numbered([vectors.zeros(size), *_traits(term)])
        examples = vectors.examples(kinds, count)
    known: dict[object, int] = {}
    found: list[Longs] = []
    numbers = longs()
    step = max(1, shortcuts().table_cells_at_once // points)
    for start in range(0, len(examples), step):
        some = examples[start : start + step]
        part = term if len(some) == size and kinds is None else pick(term, some)
        axes = dict(zip(distinct_variables(part), map(vectors.counting, sizes)))
        truths = truth_column(part, positive, axes, len(some), lenient=lenient)
        own, count = (
            vectors.numbered([_packed(truths, points)])
            if points <= shortcuts().packed_tables_up_to
            else (None, len(some))
        )
        shared = longs()
        for row in range(count) if own is None else vectors.examples(own, count):
            table = truths[row * points : (row + 1) * points]
            shared.append(known.setdefault(table.tobytes(), len(known)))
            found += [table] * (len(found) < len(known))
        numbers += shared if own is None else gather(shared, own)
    numbers = numbers if kinds is None else gather(numbers, kinds)
    for some in vectors.partition([numbers], size):
        yield TruthTable(gather(rows, some), sizes, found[numbers[some[0]]])


def _traits(term: Operand) -> Iterator[Longs]:
    """What sets one row's table apart from another's."""
    for leaf in leaves(term):
        if isinstance(leaf, Column):
            yield codes_of(leaf) if isinstance(leaf, Numbers) or leaf.types <= {str} else longs(map(id, leaf.values()))
        elif isinstance(leaf, Refs) and isinstance(leaf.domain, Domains):
            yield leaf.domain.numbers


def _packed(truths: Longs, points: int) -> Longs:
    rows = len(truths) // points
    weights = longs([1 << point for point in range(points)]) * rows
    return vectors.add.over_segments(vectors.multiply(truths, weights), vectors.counting(rows, points, points), 0)


def by_table(
    term: Operand, positive: bool, size: int, cache: TemplateCache, joiner: Joiner, *, lenient: bool
) -> Lowered:
    """A row is undecided if its table is too large, or is not 2-CNF."""
    refs = list(distinct_variables(term).values())
    parts, left_out = [], vectors.filled(Case.UNDECIDED, size)
    for rows, sizes, truths in tables(term, positive, size, MAX_COMBINATIONS, lenient=lenient):
        key = sizes, truths.tobytes() if len(truths) <= MAX_COMBINATIONS else object()
        template = cache.get(key) or cache.put(key, _template(truths, sizes, joiner))
        lowered = template.stamped(slots_of(refs, rows), len(rows), joiner)
        if len(rows) == size:
            return lowered
        parts.append((lowered, rows))
        vectors.scatter(Case.ALWAYS, rows, left_out)
    return conjoined([*parts, (Lowered(left_out, longs()), vectors.counting(size))], size)


def slots_of(refs: Sequence[Leaf], rows: Longs) -> list[Longs]:
    return [slot_of(ref.pick(rows) if isinstance(ref, Refs) else ref, len(rows)) for ref in refs]


def _template(truths: Longs, sizes: Sequence[int], joiner: Joiner) -> ClauseTemplate:
    addresses = list(accumulate(sizes, initial=1))[:-1]
    outcome = _gap_in_a_sample(truths, sizes) or table_clauses(truths, addresses, sizes)
    row = all_rows(Case.UNDECIDED, 1) if isinstance(outcome, MedianGap) else outcome
    return ClauseTemplate(row, list(zip(addresses, sizes)), joiner.stand_ins)


def _gap_in_a_sample(truths: Longs, sizes: Sequence[int]) -> MedianGap | None:
    """A gap among some of the values is a gap among all, and most large tables that have one show it so."""
    axes = {
        slot: longs(range(0, size, -(-size // shortcuts().sampled_table_values))) for slot, size in enumerate(sizes)
    }
    fewer = list(map(len, axes.values()))
    if len(sizes) < 2 or 8 * prod(fewer) > len(truths):
        return None
    places = vectors.zeros(prod(fewer))
    for size, positions in zip(sizes, corners(axes).values()):
        places = vectors.add(vectors.multiply(places, size), positions)
    outcome = table_clauses(gather(truths, places), list(accumulate(fewer, initial=1))[:-1], fewer)
    return outcome if isinstance(outcome, MedianGap) else None
