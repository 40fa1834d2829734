"""The least that the greatest of some items can be, as a short series of 2-SAT questions."""

from __future__ import annotations

from fractions import Fraction
from heapq import nlargest
from typing import cast

from twodsl.analysis.optimise.searches import Search
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import longs
from twodsl.base.errors import Span, TwodslError, at_span
from twodsl.base.progress import Deadline
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.goals import held_to_limit
from twodsl.compiler.store.goals import Bottleneck, Corners
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data import vectors
from twodsl.data.columns import column_of, mask_of, on_row, pick, rows_of
from twodsl.data.values import Number, Value, tidy
from twodsl.data.wording import written
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.operators.membership import is_whole


def _above(corners: Corners, limit: Number, strict: bool) -> Corners:
    """Those whose cost a limit rules out."""
    size = len(corners.literals) // 2
    rows = vectors.where(mask_of(compute(">=" if strict else ">", (corners.costs, limit)), size))
    literals = vectors.zeros(2 * len(rows))
    for side in (0, 1):
        literals[side::2] = vectors.gather(corners.literals, vectors.add(vectors.multiply(rows, 2), side))
    return Corners(literals, pick(corners.costs, rows) if rows else 0)


def _gathered(parts: list[Corners]) -> list[Corners]:
    """As one, if each is so short that going through them would cost more than their rows."""
    if not 0 < sum(len(each.literals) for each in parts) <= shortcuts().bottleneck_gathered_up_to * len(parts):
        return parts
    literals, costs = longs(), list[Value]()
    for each in parts:
        literals += each.literals
        costs += rows_of(each.costs, len(each.literals) // 2)
    return [Corners(literals, column_of(costs))]


def _costs_broken(corners: Corners, solution: Solution) -> list[Number]:
    bits = solution.positions_of(vectors.quotient(corners.literals, 2), 1)
    is_false = vectors.equal(bits, vectors.remainder(corners.literals, 2))
    rows = vectors.where(vectors.least(is_false[0::2], is_false[1::2]))
    return cast("list[Number]", rows_of(pick(corners.costs, rows), len(rows))) if rows else []


class _Trials:
    def __init__(self, problem: Problem, bottleneck: Bottleneck, span: Span) -> None:
        self._problem, self._bottleneck, self._span = problem, bottleneck, span
        self._corners = list(bottleneck.corners)
        self._is_pruned = False
        self._rest = pick(bottleneck.items, bottleneck.rest) if bottleneck.rest else None

    def cost_of(self, solution: Solution) -> Number:
        _, factor, items, size, _, _ = self._bottleneck
        if self._is_pruned and self._rest is None:  # what no solution can reach is gone, and little is left
            return max(cost for each in self._corners for cost in _costs_broken(each, solution))
        values = value_of(items, in_solution(solution), size)
        return factor * cast(
            "Number", on_row(compute_segments("max" if factor > 0 else "min", values, longs([size])), 0)
        )

    def likely_to_fail(self) -> Number | None:
        """A limit that makes about four clauses for each Boolean, if there are many more to be made."""
        step, sample = max(1, 4 * self._problem.formula.bits // shortcuts().bottleneck_sample_rank), list[Number]()
        for corners in self._corners:
            rows = longs(range(0, len(corners.literals) // 2, step))
            sample += cast("list[Number]", rows_of(pick(corners.costs, rows), len(rows))) if rows else []
        return (
            nlargest(shortcuts().bottleneck_sample_rank, sample)[-1]
            if len(sample) > 2 * shortcuts().bottleneck_sample_rank
            else None
        )

    def held_to(self, limit: Number, origin: Source) -> Problem:
        return self._held([_above(each, limit, False) for each in self._corners], limit, origin, False)

    def _held(self, ruled_out: list[Corners], limit: Number, origin: Source, strict: bool) -> Problem:
        literals = longs()
        for corners in ruled_out:
            literals += corners.literals
        problem = self._problem.with_clauses(vectors.narrowed(literals), origin)
        if self._rest is None:
            return problem
        test = held_to_limit(self._rest, self._bottleneck.factor, limit, strict=strict)
        try:
            return problem.requiring(test, len(self._bottleneck.rest), origin)
        except TwodslError as error:
            raise at_span(error, self._span) from None

    def attempt(self, limit: Number, *, strict: bool = False) -> Solution | None:
        ruled_out = [_above(each, limit, strict) for each in self._corners]
        solution = self._held(ruled_out, limit, AtBest(self._span), strict).solution
        if solution is None:  # later limits are higher, so they need no other clauses
            self._corners, self._is_pruned = _gathered(ruled_out), True
        return solution


def search_bottleneck(problem: Problem, bottleneck: Bottleneck, span: Span, deadline: Deadline) -> Search:
    """Strides down until a limit fails, and then bisects. It ends when nothing below the best so far can hold."""
    trials, solution, program = _Trials(problem, bottleneck, span), problem.solution, problem.program
    assert solution is not None
    grain = max(bottleneck.factor, -bottleneck.factor) if is_whole(bottleneck.items) else None
    failed = trials.likely_to_fail()
    if failed is not None and (found := trials.attempt(failed)):
        solution, failed = found, None
    best = trials.cost_of(solution)
    stride, failures, interrupted = max(best, -best, grain or 1), 2, False
    try:
        while failed is None or (failed + (grain or 0) < best and not deadline.passed):
            # After two failures in a row the best so far may well be the best of all.
            is_last_word = failures >= 2
            limit = best if is_last_word else best - stride if failed is None else Fraction(failed + best, 2)
            limit = tidy(limit // grain * grain if grain else limit)
            if found := trials.attempt(limit, strict=is_last_word):
                solution, best, failures, stride = (
                    found,
                    trials.cost_of(found),
                    0,
                    stride * shortcuts().bottleneck_stride_growth,
                )
            else:
                failed, failures = limit - (grain or 0) * is_last_word, failures + 1
            program.env.progress.report(f"best {written(program.objective.sense * (bottleneck.constant + best))}")
    except KeyboardInterrupt:
        if failed is None:
            raise
        best, interrupted = trials.cost_of(solution), True
    least = bottleneck.constant + failed + (grain or 0)
    return Search("bottleneck", solution, [least], lambda origin: trials.held_to(best, origin), interrupted)
