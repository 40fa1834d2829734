"""Lowers a limit on a weighted sum of two-valued atoms, if those that fit it alone fit all together, or no two do.

Each atom is an *item*, which adds a *weight* to the least possible sum when it is *taken*. The *room* is how far the
limit is above that least sum. An item is *heavy* if it does not fit the room alone, and *light* if it does. In `2*a +
2*b + 5*c <= 3`, c is heavy and no two of the others fit, so it means `not c and at_most_one(a, b)`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.compiler.lowering.clauses.outcomes import Case, Joiner, Lowered, conjoined, from_mask, sorted_by_owner
from twodsl.compiler.lowering.methods.linear import Linear, has_two_values, summands, totals_by_row
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, concatenated, mask_of, pick
from twodsl.data.vectors import gather, where
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.operators.table import Op
from twodsl.expressions.terms import Ref, Refs, Term, values_at

_SIGNS: tuple[tuple[Op, bool], ...] = ((">", True), ("<", False))  # a factor's sign, and the `taken_when` for it


class _Items(NamedTuple):
    """Items that each add `weight` to their row of the sum when `test` has the truth value `taken_when`."""

    owners: Longs
    weight: Operand
    test: Operand
    taken_when: bool


def _two_values(atom: Term, size: int) -> tuple[Operand, Operand, Operand] | None:
    """Return an atom's lower value, its higher one and the test for the higher, or None unless it has just two."""
    if atom.kind == "truth":
        return 0, 1, atom
    if not isinstance(atom, Ref | Refs):
        return None
    if not has_two_values(atom):
        return None
    low, high = (values_at(atom, vectors.filled(position, size)) for position in (0, 1))
    return low, high, apply(">", (atom, low))


def weighted_sum(
    form: Linear, strict: bool, size: int, lower: Callable[[Operand, bool, int], Lowered], joiner: Joiner
) -> Lowered | None:
    """Lower `form <= 0`, or `form < 0`, or return None unless every atom has two values. `lower` lowers a test."""
    least: list[tuple[Longs, Operand]] = []
    items: list[_Items] = []
    for owners, factor, atom in summands(form, vectors.counting(size)):
        if atom is None:
            least.append((owners, factor))
            continue
        if (two_values := _two_values(atom, len(owners))) is None:
            return None
        low, high, is_high = two_values
        amounts = [compute("*", (factor, low)), compute("*", (factor, high))]
        least.append((owners, compute("min", amounts)))
        weight = compute("abs", [compute("-", amounts)])
        for op, taken_when in _SIGNS:
            if rows := where(mask_of(compute(op, (factor, 0)), len(owners))):
                items.append(_Items(gather(owners, rows), pick(weight, rows), pick(is_high, rows), taken_when))
    room = compute("negate", [totals_by_row(least, size)])
    fits: Op = "<" if strict else "<="
    least_fits = from_mask(mask_of(compute(fits, (0, room)), size))
    if not items:
        return least_fits
    lowered = [(lower(test, not taken_when, len(owners)), owners) for owners, _, test, taken_when in items]
    negations, ends_of_rows, order = sorted_by_owner(lowered, size)
    weights = pick(concatenated([(weight, len(owners)) for owners, weight, _, _ in items]), order)
    limits = _limit_items(weights, negations, ends_of_rows, room, fits, joiner)
    return conjoined([(least_fits, vectors.counting(size)), *limits], size)


def _limit_items(
    weights: Operand, negations: Lowered, ends: Longs, room: Operand, fits: Op, joiner: Joiner
) -> list[tuple[Lowered, Longs]]:
    """Return the parts, for `conjoined`, which say that the items that are taken fit their row's room.

    No heavy item may be taken. Of the light ones, all may be, or at most one; or else the row is undecided.
    """
    owners, size, count = vectors.owners_of(ends), len(ends), ends[-1]
    own_room = pick(room, owners)

    def fitting(amount: Operand) -> Longs:
        return mask_of(compute(fits, (amount, own_room)), count)

    light = fitting(weights)
    total = compute_segments("+", compute("*", (weights, Numbers(light))), ends)
    crowded = vectors.equal(mask_of(compute(fits, (total, room)), size), 0)  # the light items do not all fit
    occupied = gather(ends, where(vectors.below(0, vectors.lengths_of(ends))))  # the ends of the rows that have items
    lightest = pick(compute_segments("min", weights, occupied), vectors.owners_of(occupied))
    # Two items fit together exactly when some other item fits beside the lightest. `partners` counts the items that
    # do, but may count the lightest itself.
    partners = vectors.add.over_segments(fitting(compute("+", (weights, lightest))), ends, 0)
    itself = vectors.greatest.over_segments(fitting(compute("*", (lightest, 2))), ends, 0)
    two_fit = vectors.below(itself, partners)
    undecided = vectors.multiply(vectors.least(crowded, two_fit), Case.UNDECIDED)
    exclusive, heavy = vectors.least(light, gather(crowded, owners)), where(light, 0)
    exclusive_ends = vectors.running_totals(vectors.add.over_segments(exclusive, ends, 0))
    choice = _unless_undecided(joiner.at_most_one(negations.pick(where(exclusive)), exclusive_ends), undecided)
    return [(choice, vectors.counting(size)), (negations.pick(heavy), gather(owners, heavy))]


def _unless_undecided(choice: Lowered, cases: Longs) -> Lowered:
    """Make the rows undecided that are so in `cases`, even where "at most one" found that they never hold."""
    kept, size = where(cases, Case.ALWAYS), len(cases)
    return conjoined([(choice.pick(kept), kept), (Lowered(cases, longs()), vectors.counting(size))], size)
