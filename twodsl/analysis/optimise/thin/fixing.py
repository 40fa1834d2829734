"""Removes the bits of a MaxSAT problem that are forced, equal others, or have a value that is never worse."""

from __future__ import annotations

from twodsl.analysis.count.elimination import choose_leaders
from twodsl.analysis.optimise.max_sat import MaxSat
from twodsl.analysis.optimise.thin.clauses import Clauses, Reduction
from twodsl.base.buffers import Longs, ints, longs, zero_ints
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.soft_pairs import negated_literals, sum_of
from twodsl.data import vectors
from twodsl.data.vectors import gather, where
from twodsl.engine.implications.graph import Graph

_WEIGHT_BITS = 60  # in the total of the weights that are compared


def _substituted(clauses: Clauses, meanings: Longs) -> Reduction:
    """Replace each literal by its meaning, which is a constant or a literal that means itself."""

    def restore(bits: bytearray) -> None:
        positive = meanings[0::2]
        values = gather(vectors.of_bytes(bytes(bits)), vectors.quotient(positive, 2))
        bits[:] = bytes(vectors.unequal(values, vectors.remainder(positive, 2)).tolist())

    return Reduction(clauses.substituted(meanings), restore)


def _make_true(literals: Longs, meanings: Longs) -> None:
    vectors.scatter(TRUE, literals, meanings)
    vectors.scatter(FALSE, negated_literals(literals), meanings)


def without_implied(problem: MaxSat, solution: bytes) -> Reduction:
    """Set the bits that the hard pairs force, and merge the literals that they make equivalent."""
    graph = Graph(ints([TRUE, TRUE]) + ints(problem.hard), problem.size)
    forced, leaders = graph.forced(solution), zero_ints(graph.literal_count)
    choose_leaders(graph.ranks(forced), bytearray(problem.size), zero_ints(graph.literal_count + 1), leaders)
    meanings = vectors.widened(leaders)
    _make_true(where(vectors.of_bytes(bytes(forced))), meanings)
    return _substituted(Clauses.of(problem), meanings)


def without_dominated(clauses: Clauses) -> Reduction:
    """Make true each literal whose unit clauses weigh as much as all the clauses with its negation."""
    # Huge weights are rounded, so that what a literal saves is never overstated, nor what it risks understated.
    shift = max(sum_of(clauses.weights).bit_length() - _WEIGHT_BITS, 0)
    weights = clauses.weights
    if shift or isinstance(weights, list):
        weights = longs([weight >> shift for weight in weights])
    order, firsts = vectors.sorted_by(clauses.literals, 2 * clauses.size)
    rows = gather(vectors.owners_of(clauses.ends), order)

    def total_by_literal(amounts: Longs) -> Longs:
        return vectors.add.over_segments(gather(amounts, rows), firsts[1:], 0)

    saved = total_by_literal(vectors.multiply(weights, vectors.equal(vectors.lengths_of(clauses.ends), 1)))
    risked, hard = total_by_literal(vectors.add(weights, min(shift, 1))), total_by_literal(clauses.is_hard)
    meanings = vectors.counting(2 * clauses.size)
    opposites = negated_literals(meanings)
    is_safe = vectors.least(
        vectors.at_most(gather(risked, opposites), saved), vectors.equal(gather(hard, opposites), 0)
    )
    if not (safe := where(vectors.least(is_safe, vectors.lengths_of(firsts[1:])))):
        return Reduction(clauses)
    for sign in (0, 1):  # where both values are as good, the bit ends up clear
        _make_true(gather(safe, where(vectors.remainder(safe, 2), sign)), meanings)
    return _substituted(clauses, meanings)
