"""A sum of two-valued things that leaves room for all of them, or for at most one."""

from __future__ import annotations

from collections.abc import Callable

from twodsl.base.buffers import Longs, longs
from twodsl.compiler.lowering.clauses.outcomes import Case, Joiner, Lowered, conjoined, of_mask, side_by_side
from twodsl.compiler.lowering.methods.linear import Linear, summands, totals_by_row
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, concatenated, mask_of, pick
from twodsl.data.vectors import gather, where
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.terms import Op, Ref, Refs, Term, sizes_of, values_at

_SIGNS: tuple[tuple[Op, bool], ...] = ((">", True), ("<", False))


def _two_values(atom: Term, size: int) -> tuple[Operand, Operand, Operand] | None:
    """Its lower value, its higher one, and the test for the higher."""
    if atom.kind == "truth":
        return 0, 1, atom
    if not isinstance(atom, Ref | Refs):
        return None
    sizes = sizes_of(atom)
    if sizes != 2 if isinstance(sizes, int) else vectors.extent(sizes) != (2, 2):
        return None
    low, high = (values_at(atom, vectors.filled(position, size)) for position in (0, 1))
    return low, high, apply(">", (atom, low))


def weighted_sum(
    form: Linear, strict: bool, size: int, lower: Callable[[Operand, bool, int], Lowered], joiner: Joiner
) -> Lowered | None:
    """Of form <= 0, or < 0. Each item adds a weight above its least when it holds."""
    least: list[tuple[Longs, Operand]] = []
    items: list[tuple[Longs, Operand, Operand, bool]] = []
    for owners, factor, atom in summands(form, vectors.counting(size)):
        if atom is None:
            least.append((owners, factor))
            continue
        if (levels := _two_values(atom, len(owners))) is None:
            return None
        ends = [compute("*", (factor, level)) for level in levels[:2]]
        least.append((owners, compute("min", ends)))
        weight = compute("abs", [compute("-", ends)])
        for op, rises in _SIGNS:
            if rows := where(mask_of(compute(op, (factor, 0)), len(owners))):
                items.append((gather(owners, rows), pick(weight, rows), pick(levels[2], rows), rises))
    room = compute("negate", [totals_by_row(least, size)])
    fits: Op = "<" if strict else "<="
    outright = of_mask(mask_of(compute(fits, (0, room)), size)), vectors.counting(size)
    if not items:
        return outright[0]
    lowered = [(lower(test, not rises, len(owners)), owners) for owners, _, test, rises in items]
    denials, ends_of_rows, order = side_by_side(lowered, size)
    weights = pick(concatenated([(weight, len(owners)) for owners, weight, _, _ in items]), order)
    return conjoined([outright, *_choices(weights, denials, ends_of_rows, room, fits, joiner)], size)


def _choices(
    weights: Operand, denials: Lowered, ends: Longs, room: Operand, fits: Op, joiner: Joiner
) -> list[tuple[Lowered, Longs]]:
    """Heavy items are denied. Of the light ones all may hold, or one; or the row is undecided."""
    owners, size, count = vectors.owners_of(ends), len(ends), ends[-1]
    own_room = pick(room, owners)

    def fitting(amount: Operand) -> Longs:
        return mask_of(compute(fits, (amount, own_room)), count)

    light = fitting(weights)
    total = compute_segments("+", compute("*", (weights, Numbers(light))), ends)
    crowded = vectors.equal(mask_of(compute(fits, (total, room)), size), 0)
    occupied = gather(ends, where(vectors.below(0, vectors.lengths_of(ends))))
    lightest = pick(compute_segments("min", weights, occupied), vectors.owners_of(occupied))
    # The lightest item fits beside another, unless the only one that fits beside it is itself.
    partners = vectors.add.over_segments(fitting(compute("+", (weights, lightest))), ends, 0)
    itself = vectors.greatest.over_segments(fitting(compute("*", (lightest, 2))), ends, 0)
    undecided = vectors.multiply(vectors.least(crowded, vectors.below(itself, partners)), Case.UNDECIDED)
    rivals, heavy = vectors.least(light, gather(crowded, owners)), where(light, 0)
    choice = joiner.at_most_one(
        denials.pick(where(rivals)), vectors.running_totals(vectors.add.over_segments(rivals, ends, 0))
    )
    every = vectors.counting(size)
    verdicts = _unless_undecided(choice, undecided)
    return [(verdicts, every), (denials.pick(heavy), gather(owners, heavy))]


def _unless_undecided(choice: Lowered, cases: Longs) -> Lowered:
    """Even a row that "at most one" rules out is undecided if two would fit."""
    kept, size = where(cases, Case.ALWAYS), len(cases)
    return conjoined([(choice.pick(kept), kept), (Lowered(cases, longs()), vectors.counting(size))], size)
