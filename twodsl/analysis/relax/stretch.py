"""Finds the least total by which some inequalities must be stretched for a problem to have a solution.

That is the objective `sum(max(0, gap))` over the problem without them, and it goes to the usual methods. `amounts`
says what a gap is.
"""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.analysis.check.assignments import Assignment, BrokenPreferences, numbers_at
from twodsl.analysis.optimise.optimum import Optimum
from twodsl.analysis.optimise.searches import unless_unavailable
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.amounts import gaps_of
from twodsl.analysis.relax.outcome import Giving, Relaxed
from twodsl.analysis.relax.ties import best_available
from twodsl.base.buffers import longs
from twodsl.base.progress import Deadline
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.program.objective import Objective
from twodsl.compiler.store.provenance import Provenance, Source, terms_of_passes
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data import vectors
from twodsl.data.columns import Operand, column_of, concatenated, pick
from twodsl.data.values import Number, int_if_whole
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.terms import fold


class _Inequalities:
    """The inequalities that may be stretched. `gaps` has a row for each of their parts, of which there are `size`."""

    def __init__(self, problem: Problem, giving: Giving) -> None:
        self._owners: list[Provenance] = []  # of each row
        batches: list[tuple[Operand, int]] = []
        for source in filter(giving.__contains__, problem.formula.sources):
            left_out = set(problem.left_out.get(source) or ())
            for term, passes, _ in terms_of_passes(source, giving[source]):
                for rows, gap in gaps_of(term, len(passes)):
                    if kept := longs([at for at, row in enumerate(rows) if passes[row] not in left_out]):
                        self._owners += ((source, passes[rows[at]]) for at in kept)
                        batches.append((pick(gap, kept), len(kept)))
        self.size = len(self._owners)
        self.gaps = concatenated(batches) if batches else 0

    def passes(self, rows: Sequence[int]) -> dict[Source, list[int]]:
        """Return the constraints that some ascending rows belong to, in the order of their statements and passes."""
        found: dict[Source, set[int]] = {}
        for source, number in map(self._owners.__getitem__, rows):
            found.setdefault(source, set()).add(number)
        return {source: sorted(numbers) for source, numbers in found.items()}

    def objective(self, problem: Problem) -> Objective:
        """Return the objective that minimises the total stretch. It may go beyond 2-SAT, whatever the model allows."""
        source, number = self._owners[0]
        span, scratch = source.instance(number).span, problem.further()
        scratch.allows_residuals = True
        objective = Objective(Emitter(problem.variables, scratch))
        objective.set_goals(1, [fold("+", apply("max", (0, self.gaps)), longs([self.size]), False, span)], span)
        return objective

    def stretches(self, solution: Solution) -> list[Number]:
        """Return how far a solution misses each row."""
        gaps = value_of(self.gaps, in_solution(solution), self.size)
        return numbers_at(compute("max", (0, gaps)), vectors.counting(self.size))

    def missed(self, solution: Solution) -> dict[Source, list[int]]:
        return self.passes([row for row, by in enumerate(self.stretches(solution)) if by])

    def tightened(self, problem: Problem, solution: Solution) -> Solution:
        """Put back every inequality that can hold while the others are stretched no further than in a solution."""
        from twodsl.analysis.relax.fewest import fewest

        missed, stretches = self.missed(solution), self.stretches(solution)
        given_up = {(source, number) for source, numbers in missed.items() for number in numbers}
        rows = longs([row for row, owner in enumerate(self._owners) if owner in given_up])
        limits = apply("<=", (pick(self.gaps, rows), column_of([stretches[row] for row in rows])))
        extra = problem.further()
        extra.allows_residuals = True
        Emitter(problem.variables, extra).add(limits, AtBest(()), range(len(rows)))
        if not problem.has_residuals:  # a limit that does not fit 2-SAT is not worth a search by CP-SAT
            extra.residuals.clear()
        limited = problem.extended(extra).with_objective(Objective(problem.program.emitter))
        limited.deadline = problem.deadline.with_grace()
        with unless_unavailable():
            found = fewest(limited, missed, Deadline(0))
            assert isinstance(found, Relaxed)
            return found.solution
        return solution


def _without_search(problem: Problem, solution: Solution) -> Optimum:
    """Return the model's own objective in a solution, with no bound."""
    assignment, objective = Assignment(solution), problem.program.objective
    values, broken = assignment.objective_values(objective), BrokenPreferences(assignment, objective)
    return Optimum(solution, values, [None] * len(values), lambda: broken, False, [], lambda: problem)


def least_stretch(problem: Problem, giving: Giving, deadline: Deadline) -> Relaxed | Problem:
    """Stretch inequalities as little as the search can, or return the problem of the rest if that has no solution.

    No inequality that is missed could be put back, unless another were stretched further.
    """
    objective = problem.program.objective
    if problem.solution is not None:
        best = best_available(problem, deadline) if objective else None
        return Relaxed(best.solution if best else problem.solution, [], 0, 0, best, bool(best and best.interrupted))
    inequalities = _Inequalities(problem, giving)
    rest = problem.without(inequalities.passes(range(inequalities.size)))
    if rest.solution is None:
        return rest
    least = best_available(rest.with_objective(inequalities.objective(rest)), deadline)
    solution, optimum, interrupted = least.solution, None, least.interrupted
    if not least.is_proven:
        solution = inequalities.tightened(problem, solution)
    elif objective and not interrupted:
        with unless_unavailable():
            tied = least.best().with_objective(objective)
            optimum = best_available(tied, deadline)
            solution, interrupted = optimum.solution, optimum.interrupted
    solution = solution.resized(problem.formula.bits)
    if objective:
        optimum = optimum._replace(solution=solution) if optimum else _without_search(rest, solution)
    given_up = [(source, number) for source, numbers in inequalities.missed(solution).items() for number in numbers]
    cost, bound = int_if_whole(sum(inequalities.stretches(solution))), max(0, least.bound[0] or 0)
    return Relaxed(solution, given_up, cost, bound, optimum, interrupted)
