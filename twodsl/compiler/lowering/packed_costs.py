"""Lowers the costs of a whole batch at once, into arrays of weighted clauses."""

from __future__ import annotations

from fractions import Fraction
from itertools import product
from math import lcm

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Lowered
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.lowering.methods.linear import first_number, numbers_of
from twodsl.compiler.lowering.preferences import soft_clauses
from twodsl.compiler.store.formula import FALSE
from twodsl.compiler.store.penalties import Penalty
from twodsl.compiler.store.soft_pairs import SoftPairs, as_wholes_of_any_size, negated_literals
from twodsl.data import vectors
from twodsl.data.columns import Operand, as_numbers, pick
from twodsl.data.values import Number, int_if_whole
from twodsl.data.vectors import gather, where
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.applying import require_number
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.terms import Refs, Term, all_refs, has_fold, lazy_rows, sizes_of, values_at


def total_of(numbers: Operand, size: int) -> Number:
    """Return the sum of the rows of an operand that holds only numbers."""
    return first_number(compute_segments("+", numbers, longs([size])))


def _packed(firsts: Longs, seconds: Longs, weights: Operand) -> Penalty:
    """Return one penalty for many clauses, with the common denominator of their weights taken out."""
    if (packed := as_numbers(weights, len(firsts))) is not None:
        return Penalty(int_if_whole(Fraction(1, packed.scale)), SoftPairs(firsts, seconds, packed.data))
    numbers = numbers_of(weights, len(firsts))
    scale = lcm(*{number.denominator for number in numbers})
    wholes = as_wholes_of_any_size([number.numerator * (scale // number.denominator) for number in numbers])
    return Penalty(int_if_whole(Fraction(1, scale)), SoftPairs(firsts, seconds, wholes))


def _row_by_row(emitter: Emitter, term: Operand, weights: Operand, size: int) -> list[Penalty]:
    return list(map(Penalty, numbers_of(weights, size), soft_clauses(emitter, term, size)))


def penalties_of(emitter: Emitter, term: Operand, weights: Operand, size: int) -> list[Penalty]:
    """Return the penalties for a term being false on each of `size` rows.

    A row is packed if no two of its clauses can be false together, since each can then carry the weight alone.
    """
    if size < shortcuts().packed_costs_from:
        return _row_by_row(emitter, term, weights, size)
    lowered, stand_ins = emitter.try_lowering(term, size, None, auxiliaries=False)
    if stand_ins.count:
        return _row_by_row(emitter, term, weights, size)
    is_packed = vectors.least(vectors.unequal(lowered.counts, Case.UNDECIDED), vectors.at_most(lowered.counts, 1))
    twos = where(lowered.counts, 2)
    vectors.scatter(_are_exclusive(lowered, twos, _sole_variables(term) is not None), twos, is_packed)
    owners, firsts, seconds = vectors.owners_of(lowered.ends), lowered.literals[0::2], lowered.literals[1::2]
    others = where(is_packed, 0)
    if others:
        kept = where(gather(is_packed, owners))
        owners, firsts, seconds = gather(owners, kept), gather(firsts, kept), gather(seconds, kept)
    never = lowered.rows_that_are(Case.NEVER)
    false = vectors.filled(FALSE, len(never))
    penalties = [_packed(firsts + false, seconds + false, pick(weights, owners + never))] if owners or never else []
    if others:
        penalties += _row_by_row(emitter, pick(term, others), pick(weights, others), len(others))
    return penalties


def _sole_variables(term: Operand) -> Refs | None:
    """Return the variable on each row of a batched term that has just one on each, or None for any other operand."""
    if not isinstance(term, Term) or has_fold(term):
        return None
    first, *others = all_refs(term)
    if not isinstance(first, Refs):
        return None
    return first if all(isinstance(each, Refs) and each.addresses == first.addresses for each in others) else None


def _are_exclusive(lowered: Lowered, rows: Longs, is_of_one_variable: bool) -> Longs:
    """Say, for some rows of two clauses each, whether the two are sure never to be false together."""
    stops = vectors.multiply(gather(lowered.ends, rows), 2)
    a, b, c, d = (gather(lowered.literals, vectors.subtract(stops, back)) for back in (4, 3, 2, 1))
    exclusive = vectors.zeros(len(rows))
    for opposite, other in product(map(negated_literals, (a, b)), (c, d)):
        exclusive = vectors.greatest(exclusive, vectors.equal(opposite, other))
    if not is_of_one_variable:
        return exclusive
    # A variable cannot be both below a lower bound and above a higher upper bound.
    are_units = vectors.least(vectors.equal(a, b), vectors.equal(c, d))
    are_bounds = vectors.below(vectors.remainder(vectors.least(a, c), 2), vectors.remainder(vectors.greatest(a, c), 2))
    return vectors.greatest(exclusive, vectors.least(are_units, are_bounds))


def costs_by_threshold(term: Term, factor: Operand, size: int) -> tuple[Number, list[Penalty]] | None:
    """Return `factor * term` over `size` rows, as its total at the lowest values and a penalty for each threshold.

    Return None unless the rows are many, and each is over one eagerly encoded variable.
    """
    ref = _sole_variables(term) if size >= shortcuts().packed_costs_from else None
    if ref is None or lazy_rows(ref, size) is not None:
        return None
    if len(set(vectors.extent(ref.addresses))) == 1:  # an objective of one variable has a method of its own
        return None
    sizes = sizes_of(ref)
    sizes = vectors.filled(sizes, size) if isinstance(sizes, int) else sizes
    fewest, most = vectors.extent(sizes)
    if not fewest:
        return None

    def costs_at(position: int, rows: Longs) -> Operand:
        some = term if len(rows) == size else term.pick(rows)
        amounts = value_of(some, lambda leaf: values_at(leaf, vectors.filled(position, len(rows))), len(rows))
        require_number(amounts)
        return compute("*", [pick(factor, rows), amounts])

    rows, penalties = vectors.counting(size), []
    costs = costs_at(0, rows)
    lowest = total_of(costs, size)
    for position in range(1, most):
        if position >= fewest:
            left = where(vectors.below(position, gather(sizes, rows)))
            rows, costs = gather(rows, left), pick(costs, left)
        below, costs = costs, costs_at(position, rows)
        stays_below = vectors.add(vectors.multiply(gather(ref.addresses, rows), 2), 2 * position - 1)
        penalties.append(_packed(stays_below, stays_below, compute("-", [costs, below])))
    return lowest, penalties
