"""Finds where costs that only rise, or only fall, with their variables are at their least, by bisection."""

from __future__ import annotations

from twodsl.base.buffers import Longs
from twodsl.compiler.lowering.packed_costs import total_of
from twodsl.compiler.store.goals import UntabulatedCosts
from twodsl.data import vectors
from twodsl.data.columns import Operand, mask_of
from twodsl.data.values import Number
from twodsl.engine.literals import AnyClause, Threshold
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.terms import addresses_of, all_refs, values_at


def _chosen(mask: Longs, if_set: Longs, if_clear: Longs) -> Longs:
    return vectors.add(if_clear, vectors.multiply(mask, vectors.subtract(if_set, if_clear)))


def at_their_least(costs: UntabulatedCosts, extremes: tuple[Solution, Solution]) -> tuple[Number, list[AnyClause]]:
    """Return the least total of some monotone costs between their variables' extremes, and bounds that keep to it."""
    factor, term, size, _ = costs
    addresses = addresses_of(next(all_refs(term)), size)

    def costs_at(positions: Longs) -> Operand:
        return compute("*", (factor, value_of(term, lambda ref: values_at(ref, positions), size)))

    lows, highs = (extreme.positions_of(addresses, 1) for extreme in extremes)
    at_ends = costs_at(lows), costs_at(highs)
    least, rises = compute("min", at_ends), mask_of(compute("<", at_ends), size)
    cheap, dear = _chosen(rises, lows, highs), _chosen(rises, highs, lows)
    while vectors.extent(vectors.distance(cheap, dear))[1] > 1:
        middles = vectors.quotient(vectors.add(cheap, dear), 2)
        is_cheap = mask_of(compute("==", (costs_at(middles), least)), size)
        cheap, dear = _chosen(is_cheap, middles, cheap), _chosen(is_cheap, dear, middles)
    varying = vectors.where(mask_of(compute("!=", at_ends), size))
    bounds: list[AnyClause] = [
        (Threshold(addresses[row], min(cheap[row], dear[row]), holds=not rises[row]),) for row in varying
    ]
    return total_of(least, size), bounds
