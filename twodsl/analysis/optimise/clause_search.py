"""Minimises a cost over bits as a MaxSAT problem, by several methods that share the best solution and bound."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

from twodsl.analysis.optimise.core_guided import search_cores
from twodsl.analysis.optimise.cpsat_clauses import search_with_cpsat_clauses
from twodsl.analysis.optimise.disjoint_conflicts import search_conflicts
from twodsl.analysis.optimise.local_search import improve_locally, start_locally
from twodsl.analysis.optimise.max_sat import Incumbent, MaxSat
from twodsl.analysis.optimise.minimum_cut import cut_part
from twodsl.analysis.optimise.planning import SEARCH, chosen
from twodsl.analysis.optimise.searches import Search, report_progress, unless_unavailable
from twodsl.analysis.optimise.thin.parts import Method, search_by_parts
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Longs, ints, longs, zero_bytes
from twodsl.base.progress import Deadline
from twodsl.compiler.store.formula import TRUE
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.soft_pairs import SoftPairs, side_by_side, sum_of
from twodsl.data import vectors
from twodsl.data.values import Number
from twodsl.data.vectors import gather, where
from twodsl.engine.implications.graph import Graph
from twodsl.engine.literals import BitClause, as_bit_clauses
from twodsl.engine.solutions import Solution

_NEARLY_SATISFIABLE = 50  # a solution breaks at most one part in so many of the weight


def _conflicts_if_few(incumbent: Incumbent) -> None:
    """Search the conflicts of a problem that is nearly satisfiable, which is quicker than taking it apart."""
    if incumbent.cost * _NEARLY_SATISFIABLE <= sum_of(incumbent.problem.soft.weights):
        search_conflicts(incumbent)


# For each part that elimination leaves, in order. Any that may take very long comes after `improve_locally`.
PART_METHODS: list[Method] = [
    cut_part,
    search_conflicts,
    improve_locally,
    search_cores,
    search_with_cpsat_clauses,
]
# For the whole problem, in order, after `start_locally`.
METHODS: list[Method] = [_conflicts_if_few, partial(search_by_parts, methods=PART_METHODS)]
# For a priority that breaks the ties of earlier ones. Elimination alone does not mind how far apart the weights are.
_TIE_METHODS: list[Method] = [partial(search_by_parts, methods=())]


def run_methods(incumbent: Incumbent, methods: Sequence[Method] = METHODS) -> bool:
    """Run each method in turn until the search is over, and say whether the user interrupted it."""
    try:
        start_locally(incumbent)
        for method in methods:
            if not incumbent.is_over:
                with unless_unavailable():
                    method(incumbent)
    except KeyboardInterrupt:
        return True
    return False


def search_clauses(problem: Problem, weighted: WeightedClauses, priority: int, deadline: Deadline) -> Search | None:
    """Minimise a cost as far as the methods can, or return None if it depends on anything but clauses over bits."""
    if (stated := _as_max_sat(problem, weighted)) is None:
        return None
    chosen(priority, SEARCH)
    (max_sat, linked, paid), start = stated, problem.solution
    assert start is not None
    first = weighted.extended(start.resized(weighted.bits - len(weighted.meanings)))

    def cost(weight: int) -> Number:
        return weighted.offset + weighted.unit * (weight - paid)

    def report() -> None:
        report_progress(problem, priority, incumbent.method, cost(incumbent.cost), cost(incumbent.bound))

    incumbent = Incumbent(max_sat, first.bits, deadline, report)
    incumbent.bound = paid
    interrupted = run_methods(incumbent, _TIE_METHODS if problem.best_of else METHODS)
    bits = vectors.of_bytes(first.bits)
    vectors.scatter(gather(vectors.of_bytes(incumbent.bits), linked), linked, bits)
    solution = Solution(bytes(bits.tolist()), start.positions)

    def kept(source: Source) -> Problem:
        from twodsl.analysis.optimise.cpsat_costs import kept_to_cost

        narrower = kept_to_cost(problem, weighted, priority, solution, source)
        narrower.best_of = (max_sat, incumbent.cost) if incumbent.is_proven else None
        return narrower

    return Search(incumbent.method, solution, [cost(incumbent.bound)], kept, interrupted, incumbent.is_proven)


def _as_max_sat(problem: Problem, weighted: WeightedClauses) -> tuple[MaxSat, Longs, int] | None:
    """Return a cost with the open clauses that are linked to it, and their bits; or None if they are not all bits.

    The costs of earlier priorities are part of it, and the last thing that is returned is the weight that they add.
    """
    if (problem.has_residuals and not problem.best_of) or weighted.terms or weighted.untabulated or weighted.slopes:
        return None
    loose, own_hard = as_bit_clauses(list(weighted.loose)), as_bit_clauses(weighted.hard)
    if loose is None or own_hard is None:
        return None
    literals, rows = vectors.widened(problem.formula.clauses), where(problem.relaxed.settled_clauses(), 0)
    pairs = side_by_side(gather(literals[0::2], rows), gather(literals[1::2], rows))
    whole = max_sat_of(weighted, pairs, own_hard, dict(zip(loose, weighted.loose.values())))
    whole, paid = whole.after(*problem.best_of) if problem.best_of else (whole, 0)
    soft, pairs = whole.soft, vectors.widened(whole.hard)
    costly = soft.firsts + soft.seconds + longs(literal for clause, _ in whole.long_soft for literal in clause)
    is_linked = _linked_mask(costly, pairs, whole.long_hard, whole.size)
    linked = where(is_linked)
    if problem.contents.has_lazy_variables and not set(linked).isdisjoint(problem.variables.lazy_addresses):
        return None
    rows = where(gather(is_linked, vectors.quotient(pairs[0::2], 2)))
    hard = ints([TRUE, TRUE]) + vectors.narrowed(side_by_side(gather(pairs[0::2], rows), gather(pairs[1::2], rows)))
    long_hard = [clause for clause in whole.long_hard if is_linked[clause[0] >> 1]]
    return whole._replace(hard=hard, long_hard=long_hard), linked, paid


def max_sat_of(
    weighted: WeightedClauses, pairs: Longs, hard: Sequence[BitClause], loose: Mapping[BitClause, int]
) -> MaxSat:
    """Return the problem whose soft clauses are a cost's packed ones and `loose`. `pairs` and `hard` must hold."""
    short_hard = longs(literal for clause in hard if len(clause) <= 2 for literal in (clause[0], clause[-1]))
    short_soft = SoftPairs.of({clause: weight for clause, weight in loose.items() if len(clause) <= 2})
    return MaxSat(
        weighted.bits,
        vectors.narrowed(pairs + short_hard),
        SoftPairs.joined([short_soft, weighted.packed]),
        [clause for clause in hard if len(clause) > 2],
        [(clause, weight) for clause, weight in loose.items() if len(clause) > 2],
    )


def _linked_mask(literals: Longs, pairs: Longs, long_clauses: Sequence[BitClause], size: int) -> Longs:
    """Return a mask of the bits that some clauses link to any of some literals."""
    links = pairs + longs(literal for clause in long_clauses for pair in pairwise(clause) for literal in pair)
    parts = vectors.widened(Graph(vectors.narrowed(links), size).parts_and_budgets(zero_bytes(2 * size))[0])
    is_reached = vectors.zeros(size + 1)
    vectors.scatter(1, gather(parts, vectors.quotient(literals, 2)), is_reached)
    return gather(is_reached, parts)
