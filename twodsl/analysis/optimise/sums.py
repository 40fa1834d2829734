"""A level that is a weighted sum: by one 2-SAT question, as a minimum cut, or else through CP-SAT."""

from __future__ import annotations

from twodsl.analysis.optimise.searches import Search
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import ints, longs
from twodsl.base.progress import Deadline
from twodsl.compiler.store.formula import TRUE
from twodsl.compiler.store.penalties import WIDE_TESTS, AnyClause, WideTest, threshold
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest


def search_sum(problem: Problem, level: int, deadline: Deadline) -> Search:
    start = problem.solution
    assert start is not None
    weighted = WeightedClauses(problem, level, narrowed=True)
    problem = weighted.problem  # it owns the new bits, so that nothing added later is given their numbers
    try:
        if not (problem.is_general or weighted.terms):
            if search := _at_no_cost(problem, weighted):
                return search
            from twodsl.analysis.optimise.minimum_cut import search_cut

            if not deadline.passed and (search := search_cut(problem, weighted)):
                return search
        from twodsl.analysis.optimise.cpsat_costs import search_with_cpsat

        return search_with_cpsat(problem, weighted, level, deadline)
    except KeyboardInterrupt:
        if weighted.terms:
            raise
        return Search("none", start, [weighted.offset], lambda _: problem, interrupted=True)


def _at_no_cost(problem: Problem, weighted: WeightedClauses) -> Search | None:
    """If every cost can be at its least at once, those solutions are plainly the best."""
    units = {clause[0] for clause in weighted.soft if len(clause) == 1}
    clauses = [*weighted.soft, *(tuple(lit for lit in each if lit ^ 1 not in units) for each in weighted.hard)]
    clauses += [
        (threshold(address, 2 * start + 1 if weight > 0 else 2 * stop - 2, is_wide=True),)
        for address, start, stop, weight in weighted.slopes
    ]
    if not all(0 < len(clause) <= 2 for clause in clauses):
        return None
    if problem.is_wide:
        stored = [_stored(problem, clause) for clause in clauses]
        if None in stored:
            return None
        literals, levels = (
            ints(n for each in stored if each for n in each[:2]),
            longs(n for each in stored if each for n in each[2:]),
        )
    else:
        literals, levels = ints([literal for clause in clauses for literal in (clause[0], clause[-1])]), longs()

    def kept(origin: Source) -> Problem:
        return problem.with_clauses(literals, origin, levels)

    solution = kept(AtBest(())).solution
    return Search("every cost at its least", solution, [weighted.offset], kept) if solution else None


def _stored(problem: Problem, clause: AnyClause) -> tuple[int, int, int, int] | None:
    """Two literals and their levels; None for a choice between a slide and something else."""
    first, last = (
        WideTest.of(lit) if lit >= WIDE_TESTS else WideTest(lit & ~1, TRUE, 0) for lit in (clause[0], clause[-1])
    )
    if first.second == last.second == TRUE:
        return first.first + (clause[0] & 1), last.first + (clause[-1] & 1), first.level, last.level
    if clause[1:]:
        return None
    if not clause[0] & 1:
        return first.first, first.second, -2 - first.level, -1
    spans = problem.bounds_graph.spans
    return first.first ^ 1, first.second ^ 1, -1 + first.level - spans[first.first >> 1] - spans[first.second >> 1], -1
