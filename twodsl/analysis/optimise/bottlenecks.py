"""Minimises a *bottleneck*, the greatest of some items, by a short series of 2-SAT questions.

The greatest is at most some limit exactly when each item is, and those constraints fit 2-SAT. So the search is for the
least limit that has a solution. An item over up to two two-valued variables comes as *corners*. A corner is one
combination of their values, with the item's cost there and the clause that forbids it. Holding such an item to a limit
is then only a matter of adding the clauses of the corners that cost more.
"""

from __future__ import annotations

from fractions import Fraction
from heapq import nlargest
from typing import cast

from twodsl.analysis.check.assignments import numbers_at
from twodsl.analysis.optimise.searches import Search, report_progress
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import longs
from twodsl.base.errors import Span, TwodslError, at_span
from twodsl.base.progress import Deadline
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.goals import limit_test
from twodsl.compiler.store.goals import Bottleneck, CornerCosts
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data import vectors
from twodsl.data.columns import column_of, mask_of, on_row, pick, rows_of
from twodsl.data.values import Number, Value, int_if_whole
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.operators.membership import is_whole

_FAILURES_BEFORE_STRICT = 2


def _ruled_out_by(corners: CornerCosts, limit: Number, strict: bool) -> CornerCosts:
    """Return the corners that break `cost <= limit` or, if it is `strict`, `cost < limit`."""
    size = len(corners.literals) // 2
    rows = vectors.where(mask_of(compute(">=" if strict else ">", (corners.costs, limit)), size))
    literals = vectors.zeros(2 * len(rows))
    for side in (0, 1):
        literals[side::2] = vectors.gather(corners.literals, vectors.add(vectors.multiply(rows, 2), side))
    return CornerCosts(literals, pick(corners.costs, rows) if rows else 0)


def _merged_if_small(parts: list[CornerCosts]) -> list[CornerCosts]:
    """Return some batches of corners joined as one if they are short, since each batch has a fixed overhead."""
    if not 0 < sum(len(each.literals) for each in parts) <= shortcuts().bottleneck_gathered_up_to * len(parts):
        return parts
    literals, costs = longs(), list[Value]()
    for each in parts:
        literals += each.literals
        costs += rows_of(each.costs, len(each.literals) // 2)
    return [CornerCosts(literals, column_of(costs))]


def _costs_broken(corners: CornerCosts, solution: Solution) -> list[Number]:
    """Return the costs of the corners whose clauses are false in a solution."""
    bits = solution.positions_of(vectors.quotient(corners.literals, 2), 1)
    is_false = vectors.equal(bits, vectors.remainder(corners.literals, 2))
    rows = vectors.where(vectors.least(is_false[0::2], is_false[1::2]))
    return numbers_at(corners.costs, rows)


class _Trials:
    """Tries limits on one bottleneck. Costs and limits are without the bottleneck's constant."""

    def __init__(self, problem: Problem, bottleneck: Bottleneck, span: Span) -> None:
        self._problem, self._bottleneck, self._span = problem, bottleneck, span
        self._corners = list(bottleneck.corners)
        self._is_pruned = False
        self._rest = pick(bottleneck.items, bottleneck.other_rows) if bottleneck.other_rows else None

    def cost_of(self, solution: Solution) -> Number:
        """Return the greatest cost of any item in a solution."""
        factor, items, size = self._bottleneck.factor, self._bottleneck.items, self._bottleneck.size
        if self._is_pruned and self._rest is None:
            # Only the corners above a limit that failed are left. Every solution has its costliest item among them.
            return max(cost for each in self._corners for cost in _costs_broken(each, solution))
        values = value_of(items, in_solution(solution), size)
        extreme = compute_segments("max" if factor > 0 else "min", values, longs([size]))
        return factor * cast("Number", on_row(extreme, 0))

    def likely_to_fail(self) -> Number | None:
        """Return, from a sample, a limit that rules out about four corners for each bit; or None if corners are few.

        So many clauses are cheap to try and usually unsatisfiable, and a failure prunes all the cheaper corners.
        """
        rank = shortcuts().bottleneck_sample_rank
        step = max(1, 4 * self._problem.formula.bits // rank)
        sample: list[Number] = []
        for corners in self._corners:
            sample += numbers_at(corners.costs, longs(range(0, len(corners.literals) // 2, step)))
        return nlargest(rank, sample)[-1] if len(sample) > 2 * rank else None

    def held_to(self, limit: Number, source: Source) -> Problem:
        """Return the problem in which no item costs more than the limit."""
        return self._held([_ruled_out_by(each, limit, False) for each in self._corners], limit, source, False)

    def _held(self, ruled_out: list[CornerCosts], limit: Number, source: Source, strict: bool) -> Problem:
        """Return the problem with the clauses of some corners added, and the other items held to the limit."""
        literals = longs()
        for corners in ruled_out:
            literals += corners.literals
        problem = self._problem.with_clauses(vectors.narrowed(literals), source)
        if self._rest is None:
            return problem
        test = limit_test(self._rest, self._bottleneck.factor, limit, strict=strict)
        try:
            return problem.requiring(test, len(self._bottleneck.other_rows), source)
        except TwodslError as error:
            raise at_span(error, self._span) from None

    def attempt(self, limit: Number, *, strict: bool = False) -> Solution | None:
        """Return a solution that costs at most the limit or, if it is `strict`, less. Return None if there is none."""
        ruled_out = [_ruled_out_by(each, limit, strict) for each in self._corners]
        solution = self._held(ruled_out, limit, AtBest(self._span), strict).solution
        if solution is None:  # later limits are higher, so they need no other clauses
            self._corners, self._is_pruned = _merged_if_small(ruled_out), True
        return solution


def search_bottleneck(
    problem: Problem, bottleneck: Bottleneck, span: Span, priority: int, deadline: Deadline
) -> Search:
    """Minimise a bottleneck, by lowering the limit in growing strides until one fails, and then bisecting.

    A limit that is likely to fail is tried first, to prune the corners. Then, and after any two failures in a row, the
    trial is *strict*: it asks for anything better than the best so far, which may well be the best of all.
    The search ends when nothing below the best so far can hold, or at the deadline.
    """
    trials, solution = _Trials(problem, bottleneck, span), problem.solution
    assert solution is not None
    # Every cost is a multiple of the grain, unless that is 0.
    grain = max(bottleneck.factor, -bottleneck.factor) if is_whole(bottleneck.items) else 0
    failed = trials.likely_to_fail()
    if failed is not None and (found := trials.attempt(failed)):
        solution, failed = found, None
    # From here on, unless `failed` is None, no solution costs less than `failed + grain`.
    best = trials.cost_of(solution)
    stride = max(best, -best, grain or 1)
    failures, interrupted = _FAILURES_BEFORE_STRICT, False  # so that the first trial is strict
    grace = deadline.with_grace()  # the first bound is worth a moment more

    def least() -> Number | None:
        return None if failed is None else bottleneck.constant + failed + grain

    def is_over() -> bool:
        return grace.passed if failed is None else failed + grain >= best or deadline.passed

    try:
        while not is_over():
            report_progress(problem, priority, "bottleneck", bottleneck.constant + best, least())
            is_strict = failures >= _FAILURES_BEFORE_STRICT
            if is_strict:
                limit = best
            elif failed is None:
                limit = best - stride
            else:
                limit = Fraction(failed + best, 2)
            limit = int_if_whole(limit // grain * grain if grain else limit)
            if found := trials.attempt(limit, strict=is_strict):
                solution, best = found, trials.cost_of(found)
                failures = 0
                stride *= shortcuts().bottleneck_stride_growth
            else:
                failed = limit - grain if is_strict else limit
                failures += 1
    except KeyboardInterrupt:
        best, interrupted = trials.cost_of(solution), True
    return Search("bottleneck", solution, [least()], lambda source: trials.held_to(best, source), interrupted)
