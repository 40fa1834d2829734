"""Minimises a cost that is a weighted sum: by one 2-SAT question, as a minimum cut, or else through CP-SAT."""

from __future__ import annotations

from twodsl.analysis.optimise.searches import Search
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.base.errors import OutOfTime
from twodsl.base.progress import Deadline
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.compiler.store.soft_pairs import side_by_side
from twodsl.data import vectors
from twodsl.engine.literals import AnyClause, Threshold, as_bit_clauses, encoded, negated


def search_sum(problem: Problem, priority: int, deadline: Deadline) -> Search:
    """Minimise the cost of a priority, by the first of the three methods that applies."""
    start = problem.solution
    assert start is not None
    weighted = WeightedClauses(problem, priority, narrowed=True)
    problem = weighted.problem  # it owns the new bits, so that nothing added later is given their numbers
    try:
        if not (problem.has_residuals or weighted.terms):
            if search := _at_no_cost(problem, weighted):
                return search
            from twodsl.analysis.optimise.minimum_cut import search_cut

            if not deadline.passed and (search := search_cut(problem, weighted)):
                return search
        from twodsl.analysis.optimise.cpsat_costs import search_with_cpsat

        return search_with_cpsat(problem, weighted, priority, deadline)
    except KeyboardInterrupt:
        if weighted.terms:
            raise
        return Search("none", start, [weighted.offset], lambda _: problem, interrupted=True)
    except OutOfTime:  # while CP-SAT's model was being built
        if weighted.terms:
            raise
        return Search("none", start, [weighted.offset], _out_of_time)


def _out_of_time(_: Source) -> Problem:
    """Refuse to give the best solutions, since no search has described them."""
    raise OutOfTime


def _at_no_cost(problem: Problem, weighted: WeightedClauses) -> Search | None:
    """Seek a solution in which every part of the cost is at its least at once, since that is plainly the best.

    Return None if there is none, or if the question does not fit 2-SAT.
    """
    packed = weighted.packed
    packed_units = vectors.gather(packed.firsts, vectors.where(vectors.equal(packed.firsts, packed.seconds)))
    if _has_opposites(packed_units, weighted.bits):
        return None
    units = {clause[0] for clause in weighted.loose if len(clause) == 1}
    if weighted.hard:
        units.update(packed_units)
    clauses = [*weighted.loose, *(tuple(lit for lit in each if negated(lit) not in units) for each in weighted.hard)]
    clauses += [
        (Threshold(address, start, holds=False) if weight > 0 else Threshold(address, stop - 1),)
        for address, start, stop, weight in weighted.slopes
    ]
    if not all(0 < len(clause) <= 2 for clause in clauses):
        return None
    if (stored := _stored(problem, clauses)) is None:
        return None
    literals, thresholds = stored
    literals = ints(literals) + vectors.narrowed(side_by_side(packed.firsts, packed.seconds))
    if thresholds:
        thresholds += vectors.zeros(2 * len(packed.firsts))

    def kept(source: Source) -> Problem:
        return problem.with_clauses(literals, source, thresholds)

    solution = kept(AtBest(())).solution
    return Search("every cost at its least", solution, [weighted.offset], kept) if solution else None


def _has_opposites(literals: Longs, bits: int) -> bool:
    """Say whether some bit occurs among the literals both set and clear."""
    occurs = vectors.zeros(2 * bits)
    vectors.scatter(1, literals, occurs)
    return len(vectors.where(vectors.least(occurs[0::2], occurs[1::2]))) > 0


def _stored(problem: Problem, clauses: list[AnyClause]) -> tuple[Ints, Longs] | None:
    """Return short clauses as a formula holds them, or None if one cannot be stored."""
    if (over_bits := as_bit_clauses(clauses)) is not None:
        return ints([literal for clause in over_bits for literal in (clause[0], clause[-1])]), longs()

    def span_of(address: int) -> int:
        return problem.variables.at(address).domain.distances[-1]

    nodes, thresholds = ints(), longs()
    for clause in clauses:
        if (stored := encoded(clause, span_of)) is None:
            return None
        nodes.extend(stored[:2])
        thresholds.extend(stored[2:])
    return nodes, thresholds
