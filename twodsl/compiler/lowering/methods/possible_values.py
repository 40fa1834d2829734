"""Lists the values that each row of a term can take, by evaluating it at every combination of its variables' values.

>>> from twodsl.base.buffers import longs
>>> from twodsl.expressions.domains.table import BOOLEAN
>>> from twodsl.expressions.terms import Refs
>>> found = possible_values(Apply("+", [Refs(longs([1, 2]), BOOLEAN), Numbers(longs([10, 20]))], "number"), 2)
>>> found.values.values(), list(found.ends)
([10, 11, 20, 21], [2, 4])
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from twodsl.base.buffers import Longs
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.methods.repeats import distinct_variables, grouped_by_repeats
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, Pieces, column_of, merged, on_row, pick, pieces_of
from twodsl.data.vectors import gather
from twodsl.expressions.evaluation import Lookup, value_of
from twodsl.expressions.operators.table import may_fail
from twodsl.expressions.terms import Apply, PackedParts, has_fold, sizes_of, values_at


class PossibleValues(NamedTuple):
    """A segment of values for each row, with one for each combination, so that a value may come twice.

    The segment is empty if the row is *unlisted*: it has a fold, or too many combinations, or none.
    """

    values: Operand
    ends: Longs

    @property
    def unlisted(self) -> Longs:
        return vectors.where(vectors.lengths_of(self.ends), 0)


def possible_values(term: Operand, size: int, *, most: int | None = None, lenient: bool = False) -> PossibleValues:
    """Return the values of each of `size` rows that has few combinations, or at most `most` if that is given.

    Unless `lenient`, a combination that gives no value is an error.
    """
    most = most or shortcuts().listed_values_up_to
    groups = [group for piece in pieces_of(term, size) for group in grouped_by_repeats(*piece)]
    counts = vectors.zeros(size)
    for rows, each in groups:
        vectors.scatter(combinations_by_row(each, len(rows), most), rows, counts)
    ends = vectors.running_totals(counts)
    starts, pieces = vectors.starts_of(ends), []
    for rows, each in groups:
        owners, points = vectors.expanded(vectors.zeros(len(rows)), gather(counts, rows))
        if owners:
            places = vectors.add(gather(starts, gather(rows, owners)), points)
            repeated = pick(each, owners)
            pieces.append((places, value_of(repeated, at_points(repeated, points), len(points), lenient=lenient)))
    return PossibleValues(merged(pieces, ends[-1]) if pieces else Numbers(vectors.zeros(0)), ends)


def possible_tuples(parts: Sequence[Operand], size: int, *, lenient: bool = False) -> tuple[Longs, list[Operand]]:
    """Combine each value of a part with each of the others. Return the row of each combination, and each part there.

    A row on which some part is unlisted has no combination.
    """
    owners, columns = vectors.counting(size), list[Operand]()
    for part in parts:
        if not owners:
            return owners, [0] * len(parts)
        found = possible_values(pick(part, owners), len(owners), lenient=lenient)
        earlier = vectors.owners_of(found.ends)
        owners, columns = gather(owners, earlier), [*(pick(each, earlier) for each in columns), found.values]
    return owners, columns


def always_has_value(term: Operand, most: int | None = None) -> bool:
    """Say whether listing the parts of a term that might lack a value shows that they never do, even without guards."""
    if type(term) is Pieces:
        return all(always_has_value(piece, most) for _, piece in term.pieces)
    if type(term) is not Apply or not term.partial:
        return True
    if type(term.parts) is PackedParts:
        return always_has_value(term.parts.items, most)
    if not may_fail(term.op, term.parts):
        if term.rows is None and len(term.parts) >= shortcuts().stacked_from:
            return always_has_value(column_of([on_row(part, 0) for part in term.parts]), most)
        return all(always_has_value(part, most) for part in term.parts)
    size, step = term.rows or 1, max(1, 16 * shortcuts().table_cells_at_once // (most or 1))
    try:
        chunks = (vectors.counting(min(step, size - start), start) for start in range(0, size, step))
        return not any(possible_values(pick(term, rows), len(rows), most=most).unlisted for rows in chunks)
    except OutOfTime:
        raise
    except TwodslError:
        return False


def combinations_by_row(term: Operand, size: int, most: int) -> Longs:
    """Return how many combinations of values each row's variables have, or 0 if it has a fold or over `most`."""
    if has_fold(term):
        return vectors.zeros(size)
    counts, too_many = vectors.filled(1, size), most + 1
    for ref in distinct_variables(term).values():
        sizes = sizes_of(ref)
        capped = min(sizes, too_many) if isinstance(sizes, int) else vectors.least(sizes, too_many)
        counts = vectors.least(vectors.multiply(counts, capped), too_many)
    return vectors.remainder(counts, too_many)


def at_points(term: Operand, points: Longs) -> Lookup:
    """Return a look-up of one combination on each row, whose number has the variables' positions as its digits."""
    positions = {}
    for address, ref in distinct_variables(term).items():
        sizes = sizes_of(ref)
        positions[address], points = vectors.remainder(points, sizes), vectors.quotient(points, sizes)
    return lambda ref: values_at(ref, positions[ref.address])
