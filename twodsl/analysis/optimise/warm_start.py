"""Improves the first solution cheaply where a cost is no MaxSAT problem, so that CP-SAT has a decent start."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from heapq import nlargest

from twodsl.analysis.optimise.clause_search import max_sat_of
from twodsl.analysis.optimise.local_search import improve_locally, start_locally
from twodsl.analysis.optimise.max_sat import Incumbent
from twodsl.analysis.optimise.searches import announce, cost_of
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError
from twodsl.base.progress import Deadline
from twodsl.compiler.store.formula import Restriction
from twodsl.compiler.store.soft_pairs import side_by_side
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.data.vectors import gather, where
from twodsl.engine.literals import AnyClause, BitClause, as_bit_clauses
from twodsl.engine.solutions import Solution
from twodsl.expressions.terms import Term, addresses_of, all_refs

_MOST_PUSHED = 500  # long ranges; each may move all the others


def warm_start(problem: Problem, weighted: WeightedClauses, priority: int, deadline: Deadline) -> Solution:
    """Return a solution that costs no more than the problem's own."""
    best = problem.solution
    assert best is not None
    residuals = [term for term, _, _ in problem.formula.residuals]
    costs = [term for _, term, _ in weighted.terms]
    may_lack_value = any(isinstance(term, Term) and term.partial for term in costs)
    if may_lack_value or any(isinstance(term, Restriction) for term in residuals):
        return best

    announce(problem, priority, "local search")

    def cheaper(first: Solution, second: Solution) -> Solution:
        return min(first, second, key=lambda solution: cost_of(problem, priority, solution))

    if weighted.slopes and not problem.has_residuals and (pushed := _with_ranges_pushed(problem, weighted)):
        best = cheaper(best, pushed)
    if weighted.loose or weighted.packed.firsts:
        terms = [term for term in (*residuals, *costs) if isinstance(term, Term)]
        best = cheaper(best, _with_bits_flipped(problem, weighted, best, _bits_of(problem, terms), deadline))
    return best


def _with_ranges_pushed(problem: Problem, weighted: WeightedClauses) -> Solution | None:
    """Return a solution with the long ranges pushed towards their cheap ends, the heaviest first, if that is quick."""
    weights: Counter[int] = Counter()
    for slope in weighted.slopes:
        weights[slope.address] += int(slope.weight)
    heaviest = nlargest(_MOST_PUSHED, weights, key=lambda address: abs(weights[address]))
    nodes = [2 * address + (weights[address] < 0) for address in heaviest if weights[address]]
    try:
        return problem.relaxed.least_solution([range(node, node + 1) for node in nodes])
    except TwodslError as error:
        if error.code != "too-large":
            raise
        return None


def _bits_of(problem: Problem, terms: Iterable[Operand]) -> Longs:
    addresses = sorted({address for term in terms for ref in all_refs(term) for address in addresses_of(ref, 1)})
    return longs(bit for first in addresses for bit in range(first, first + problem.variables.at(first).domain.width))


def _over_bits(clauses: Iterable[AnyClause]) -> list[BitClause]:
    return [clause for each in clauses for clause in as_bit_clauses([each]) or []]


def _with_bits_flipped(
    problem: Problem, weighted: WeightedClauses, start: Solution, held: Longs, deadline: Deadline
) -> Solution:
    """Search locally, with some bits held, and also those that share a clause with a long range.

    Only the part of the cost that is clauses over bits is looked at.
    """
    is_lazy = vectors.zeros(weighted.bits)
    vectors.scatter(1, longs(filter(problem.is_lazy, problem.variables.lazy_addresses)), is_lazy)
    literals = vectors.widened(problem.formula.clauses)
    sides = [vectors.quotient(literals[side::2], 2) for side in (0, 1)]
    has_lazy = vectors.greatest(*(gather(is_lazy, side) for side in sides))
    mixed, plain = where(has_lazy), where(has_lazy, 0)
    held = held + gather(sides[0], mixed) + gather(sides[1], mixed)
    units = vectors.subtract(vectors.add(vectors.multiply(held, 2), 1), gather(vectors.of_bytes(start.bits), held))
    pairs = side_by_side(*(gather(literals[side::2], plain) + units for side in (0, 1)))
    loose = {clause: weighted.loose[clause] for clause in _over_bits(weighted.loose)}
    incumbent = Incumbent(max_sat_of(weighted, pairs, _over_bits(weighted.hard), loose), start.bits, deadline)
    start_locally(incumbent)
    improve_locally(incumbent)
    # The cost's own new bits may have been set against a clause that was left out. Clear, they break none.
    old_bits = incumbent.bits[: weighted.bits - len(weighted.meanings)]
    return Solution(old_bits.ljust(weighted.bits, b"\0"), start.positions)
