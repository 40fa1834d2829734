"""Lists and counts solutions with CP-SAT, where only the values of some variables matter."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

from twodsl.analysis.cpsat.gateway import Found
from twodsl.analysis.cpsat.linear import ZERO
from twodsl.analysis.cpsat.residuals import whole_model
from twodsl.analysis.cpsat.solver_calls import SolverCall
from twodsl.analysis.problem import Problem
from twodsl.engine.solutions import Solution
from twodsl.expressions.terms import Ref

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpSolverSolutionCallback

T = TypeVar("T")

_MOST_IN_FIRST_CALL = 256  # solutions
_SPARE_REPEATS = 200


class Listing:
    """Lists each way to set some variables once.

    CP-SAT lists whole solutions, and many may agree on those variables. When they repeat much, the search starts afresh
    with the ways that are already found forbidden.
    """

    def __init__(self, problem: Problem, refs: Sequence[Ref], pinned: Sequence[Ref] = ()) -> None:
        """Prepare to list the values of `refs`. Those that are `pinned` keep their values in the problem's solution."""
        self._problem, self._model = problem, whole_model(problem).model
        self._variables = [variable for ref in refs for variable in self._model.position(ref).terms]
        self._count = 0
        for ref in pinned:
            assert problem.solution is not None
            position = ref.domain.position_in(problem.solution, ref.address)
            self._model.gate.require(self._model.position(ref) - position, ZERO)

    def _calls(self, most: int | None, keep: Callable[[Found], T]) -> Iterator[list[T]]:
        """Yield what `keep` makes of each new solution, in a list for each solver call.

        The first call stops at `most` solutions, and each later one at four times as many as the one before.
        """
        problem, gate = self._problem, self._model.gate
        while True:
            found: dict[tuple[int, ...], T] = {}
            call = SolverCall(problem.program.env.progress, problem.deadline, lambda: f"{self._count:,} solutions")
            call.solver.parameters.enumerate_all_solutions = bool(self._variables)
            call.search(gate, self._collector(found, most, keep))
            yield list(found.values())
            call.raise_if_cut_short()
            if call.is_complete:
                return
            gate.forbid(self._variables, found)
            most = most and 4 * most

    def _collector(
        self, found: dict[tuple[int, ...], T], most: int | None, keep: Callable[[Found], T]
    ) -> Callable[[CpSolverSolutionCallback], None]:
        """Return a callback that adds new solutions to `found`, and stops at `most` or when they repeat too much."""
        repeats = 0

        def collect(solver: CpSolverSolutionCallback) -> None:
            nonlocal repeats
            key = self._model.gate.values(solver, self._variables)
            if key in found:
                repeats += 1
            else:
                found[key] = keep(solver)
                self._count += 1
            if len(found) == most or repeats > _SPARE_REPEATS + 8 * len(found):
                solver.stop_search()

        return collect

    def solutions(self, at_first: int = _MOST_IN_FIRST_CALL) -> Iterator[Solution]:
        """Yield the solutions in ever larger batches, of which the first has up to `at_first`."""
        for found in self._calls(at_first, self._model.solution):
            yield from found

    def count(self, most: int | None = None) -> int | None:
        """Return the number of ways, or None as soon as more than `most` are found."""
        for _ in self._calls(None if most is None else most + 1, lambda _: None):
            if most is not None and self._count > most:
                return None
        return self._count
