"""Minimises a cost that is a weighted sum: by the cheapest method that proves it, and by CP-SAT if none does."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from twodsl.analysis.optimise.monotone_costs import at_their_least
from twodsl.analysis.optimise.planning import chosen
from twodsl.analysis.optimise.searches import Reached, Search, announce, cost_of, unless_unavailable, unsearched
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.base.errors import TwodslError
from twodsl.base.progress import Deadline
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.compiler.store.soft_pairs import side_by_side
from twodsl.data import vectors
from twodsl.engine.literals import AnyClause, Threshold, as_bit_clauses, encoded, negated

_MOST_RANGE_VALUES = 100_000  # in all the long ranges that are written out for the sake of a cut


def search_sum(problem: Problem, priority: int, deadline: Deadline) -> Search:
    """Minimise the cost of a priority, by each method in turn until one is final, or else give the best so far."""
    known, reached = unsearched(problem), Reached()
    try:
        for known in _searches(problem, priority, deadline, reached):
            if known.is_final or known.interrupted:
                break
    except KeyboardInterrupt:
        known = known._replace(interrupted=True)
    except TwodslError as error:
        if not (deadline.is_set and error.code in ("out-of-time", "missing-extra")):
            raise
    if reached.solution and not known.is_final:  # a flow was cut short
        latest = reached.solution()
        if cost_of(problem, priority, latest) < cost_of(problem, priority, known.solution):
            return unsearched(problem, known.least_costs[0])._replace(solution=latest, interrupted=known.interrupted)
    return known


def _searches(problem: Problem, priority: int, deadline: Deadline, reached: Reached) -> Iterator[Search]:
    """Yield the outcome of each method that applies. None is worse than the one before."""
    _ = problem.relaxed.forced  # later questions share the graph that this works on, so it is not interrupted
    weigh = partial(WeightedClauses, problem, priority, narrowed=True)
    weighted = deadline.with_grace().enforce(partial(weigh, keeps_convex=True))
    if weighted.convex:  # to write those costs out may take far longer than the flow does
        if search := deadline.with_grace().enforce(partial(_as_flow, problem, weighted, priority, deadline, reached)):
            yield search
        weighted = deadline.with_grace().enforce(weigh)
    problem = weighted.problem  # it owns the new bits, so that nothing added later is given their numbers
    known = unsearched(problem, None if weighted.terms or weighted.untabulated else weighted.offset)
    yield known
    interrupted = False
    try:
        with unless_unavailable():
            directly = partial(_without_cpsat, problem, weighted, priority, deadline, reached)
            if search := deadline.with_grace().enforce(directly):
                yield search
    except KeyboardInterrupt:  # the first solution may be the worst there is, so a greedy one is still made
        deadline, interrupted = Deadline(0), True
    from twodsl.analysis.optimise.clause_search import search_clauses
    from twodsl.analysis.optimise.step_costs import search_steps

    stated = problem, weighted, priority, deadline
    if search := search_clauses(*stated) or search_steps(*stated):
        known = search
    else:
        from twodsl.analysis.optimise.warm_start import warm_start

        chosen(priority, "CP-SAT")
        known = known._replace(solution=warm_start(problem, weighted, priority, deadline))
    yield known._replace(interrupted=True) if interrupted else known
    deadline.check()
    from twodsl.analysis.optimise.cpsat_costs import search_with_cpsat

    yield search_with_cpsat(problem, weighted, priority, deadline, known)


def _without_cpsat(
    problem: Problem, weighted: WeightedClauses, priority: int, deadline: Deadline, reached: Reached
) -> Search | None:
    """Minimise a cost by one 2-SAT question, as a flow or as a minimum cut, or return None if none serves."""
    if problem.has_residuals or weighted.terms:
        return None
    if search := _at_no_cost(problem, weighted):
        chosen(priority, search.method)
        return search
    if deadline.passed:
        return None
    if _has_long_ranges(weighted) and (search := _as_flow(problem, weighted, priority, deadline, reached)):
        return search
    from twodsl.analysis.optimise.minimum_cut import search_cut

    announce(problem, priority, "minimum cut")
    if not weighted.untabulated and (search := search_cut(problem, weighted, priority)):
        return search
    return _through_eager_encoding(problem, priority, deadline)


def _has_long_ranges(weighted: WeightedClauses) -> bool:
    """Say whether a cost depends on some lazily encoded variable."""
    return bool(weighted.slopes or weighted.untabulated) or as_bit_clauses(list(weighted.loose)) is None


def _as_flow(
    problem: Problem, weighted: WeightedClauses, priority: int, deadline: Deadline, reached: Reached
) -> Search | None:
    if problem.has_residuals or weighted.terms:
        return None
    from twodsl.analysis.optimise.flows.search import search_flow

    return search_flow(problem, weighted, priority, deadline, reached)


def _through_eager_encoding(problem: Problem, priority: int, deadline: Deadline) -> Search | None:
    """Try again with a bit for each threshold, as a cut needs, if the long domains are mostly listed ones."""
    variables = problem.variables
    domains = vectors.gather_objects(variables.domains.all, variables.lazy_domains)
    ranges = [domain.size for domain in domains if domain.is_lazy_range]
    if len(ranges) == len(domains) or sum(ranges) > _MOST_RANGE_VALUES:
        return None
    from twodsl.analysis.eager_encoding import EagerEncoding

    try:
        encoding = EagerEncoding(problem)
    except TwodslError as error:
        if error.code != "limit":
            raise
        return None
    weighted = WeightedClauses(encoding.problem, priority, narrowed=True)
    if (found := _without_cpsat(weighted.problem, weighted, priority, deadline, Reached())) is None:
        return None
    solution = encoding.lazy_solution(found.solution)
    return found._replace(solution=solution, best=lambda source: encoding.lazy_problem(found.best(source), source))


def _at_no_cost(problem: Problem, weighted: WeightedClauses) -> Search | None:
    """Seek a solution in which every part of the cost is at its least at once, since that is plainly the best.

    Return None if there is none, or if the question does not fit 2-SAT.
    """
    packed = weighted.packed
    packed_units = vectors.gather(packed.firsts, vectors.where(vectors.equal(packed.firsts, packed.seconds)))
    if _has_opposites(packed_units, weighted.bits) or not all(costs.is_monotone for costs in weighted.untabulated):
        return None
    units = {clause[0] for clause in weighted.loose if len(clause) == 1}
    if weighted.hard:
        units.update(packed_units)
    clauses = [*weighted.loose, *(tuple(lit for lit in each if negated(lit) not in units) for each in weighted.hard)]
    clauses += [
        (Threshold(address, start, holds=False) if weight > 0 else Threshold(address, stop - 1),)
        for address, start, stop, weight in weighted.slopes
    ]
    least = weighted.offset
    for costs in weighted.untabulated:
        amount, bounds = at_their_least(costs, problem.relaxed.extremes)
        least += amount
        clauses += bounds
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

    try:
        solution = kept(AtBest(())).solution
    except TwodslError as error:
        if error.code != "too-large":  # preferences may close a circle that bounds climb for too long
            raise
        return None
    return Search("every cost at its least", solution, [least], kept) if solution else None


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
