"""Keeps a fault in the compiler or the engine from becoming a wrong answer."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.problem import Problem
from twodsl.compiler.store.provenance import Source, Terms
from twodsl.engine.solutions import Solution

if TYPE_CHECKING:
    from twodsl.analysis.optimise.optimum import Optimum
    from twodsl.compiler.statements.rereading import Reread, Rereading

MOST_CHECKED = 10_000  # constraints, and likewise preferences
_PLAIN_PASSES, _UNJOINED_PAIRS = 100, 20_000  # each takes about a tenth of the time that starting does


class SafetyNet:
    """Checks solutions against the source before they are given, if the model is small or goes beyond 2-SAT."""

    def __init__(self, problem: Problem, *, only_if_general: bool = False) -> None:
        sources = () if only_if_general else problem.formula.sources
        self._problem = problem
        self.is_on = problem.has_residuals or (
            not only_if_general and sum(each.size for each in sources) <= MOST_CHECKED
        )

    @cached_property
    def _afresh(self) -> Rereading | None:
        """A list of clauses has no statements to read again, and starts without the modules for that."""
        if self._problem.program.is_numbered:
            return None
        from twodsl.compiler.statements.rereading import Effort, Rereading

        return Rereading(self._problem.program, Effort(_PLAIN_PASSES, _UNJOINED_PAIRS))

    @cached_property
    def _evaluated(self) -> list[tuple[Source | Reread, list[Terms]]]:
        def with_terms(source: Source | Reread) -> tuple[Source | Reread, list[Terms]]:
            return source, list(source.terms())

        if self._afresh is None:
            return list(map(with_terms, self._problem.formula.sources))
        return [each for source in self._problem.formula.sources for each in self._afresh.of(source, with_terms)]

    def check(self, solution: Solution | None, optimum: Optimum | None = None) -> None:
        if solution is None or not self.is_on:
            return
        assignment, objective = Assignment(solution), self._problem.program.objective
        for source, evaluated in self._evaluated:
            for number, _ in assignment.failures(evaluated):
                place = source.instances([number])[number].span.place
                raise AssertionError(f"the solution found breaks the constraint at {place}")
        is_scored = optimum is not None and len(objective.penalties) <= MOST_CHECKED
        if optimum and is_scored and assignment.score(objective, self._afresh)[0] != optimum.objective:
            raise AssertionError("the solution found has another objective than the search gave it")
