"""Keeps a fault in the compiler or the engine from becoming a wrong answer."""

from __future__ import annotations

from twodsl.analysis.assignments import Assignment
from twodsl.analysis.problem import Problem, Shown
from twodsl.compiler.store.origins import Source, Terms

MOST_CHECKED = 10_000  # constraints


class SafetyNet:
    """Checks solutions against the source before they are given, if the model is small or goes beyond 2-SAT."""

    def __init__(self, problem: Problem, *, only_if_general: bool = False) -> None:
        sources = () if only_if_general else problem.formula.sources
        self._problem = problem
        self._is_on = problem.is_general or (not only_if_general and sum(each.size for each in sources) <= MOST_CHECKED)
        self._evaluated: list[tuple[Source, list[Terms]]] | None = None

    def check_listed(self, bits: bytes, shown: Shown | None) -> None:
        """A listing settles only the variables that it shows, so the others are filled in first."""
        if self._is_on and shown is not None:
            whole = self._problem.completed(bits, shown)
            if not whole:
                raise AssertionError("the values listed are part of no solution")
            bits = whole
        self.check(bits)

    def check(self, bits: bytes | None) -> None:
        if bits is None or not self._is_on:
            return
        if self._evaluated is None:
            self._evaluated = [(each, list(each.terms())) for each in self._problem.formula.sources if each.size]
        assignment = Assignment(bits)
        for source, evaluated in self._evaluated:
            for number, _ in assignment.failures(evaluated):
                place = source.instances([number])[number].span.place
                raise AssertionError(f"the solution found breaks the constraint at {place}")
