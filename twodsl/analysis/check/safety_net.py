"""Keeps a fault in the compiler or the engine from becoming a wrong answer."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.problem import Problem
from twodsl.compiler.store.provenance import Source, Terms, terms_of_passes
from twodsl.engine.solutions import Solution

if TYPE_CHECKING:
    from twodsl.analysis.optimise.optimum import Optimum
    from twodsl.compiler.statements.rereading import Reread, Rereading

MOST_CHECKED = 10_000  # constraints in a small model; with more preferences than this, the objective is not checked
# The `Effort` for reading the statements again. Each of the two costs about a tenth of the start-up time.
_PLAIN_PASSES, _UNJOINED_PAIRS = 100, 20_000


class SafetyNet:
    """Checks solutions against the source before they are given.

    It is always on if the model has residual constraints. Unless `only_with_residuals`, it is on for a small model too.
    """

    def __init__(self, problem: Problem, *, only_with_residuals: bool = False) -> None:
        self._problem = problem
        self.is_on = problem.has_residuals or (
            not only_with_residuals and sum(each.size for each in problem.formula.sources) <= MOST_CHECKED
        )

    @cached_property
    def _rereading(self) -> Rereading | None:
        """A second reading of the statements, or None for a list of clauses, which is spared the imports for that."""
        if self._problem.program.is_clause_list:
            return None
        from twodsl.compiler.statements.rereading import Effort, Rereading

        return Rereading(self._problem.program, Effort(_PLAIN_PASSES, _UNJOINED_PAIRS))

    @cached_property
    def _evaluated(self) -> list[tuple[Source | Reread, list[Terms]]]:
        """Each source with its terms, which are kept for all the solutions that are checked."""

        def with_terms(source: Source | Reread) -> tuple[Source | Reread, list[Terms]]:
            return source, list(source.terms())

        evaluated: list[tuple[Source | Reread, list[Terms]]] = []
        for source in self._problem.formula.sources:
            if left_out := self._problem.left_out.get(source):  # a second reading may number the passes otherwise
                evaluated.append((source, list(terms_of_passes(source, left_out, are_kept=False))))
            else:
                evaluated += self._rereading.of(source, with_terms) if self._rereading else [with_terms(source)]
        return evaluated

    def check(self, solution: Solution | None, optimum: Optimum | None = None) -> None:
        """Raise an `AssertionError` if a solution breaks a constraint, or has another objective than `optimum` says."""
        if solution is None or not self.is_on:
            return
        assignment, objective = Assignment(solution), self._problem.program.objective
        for source, evaluated in self._evaluated:
            if failure := next(assignment.failures(evaluated), None):
                number, _ = failure
                place = source.instances([number])[number].span.place
                raise AssertionError(f"the solution found breaks the constraint at {place}")
        if optimum is None or sum(each.size for each in objective.preferences) > MOST_CHECKED:
            return
        if assignment.reread_values(objective, self._rereading) != optimum.objective:
            raise AssertionError("the solution found has another objective than the search gave it")
