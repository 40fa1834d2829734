"""Runs CP-SAT under a deadline, with progress, and in a thread of its own, so that the caller sees Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

from twodsl.analysis.cpsat.gateway import Gate
from twodsl.base.errors import OutOfTime, fail, missing_extra
from twodsl.base.extras import preload
from twodsl.base.progress import Deadline, Progress

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpSolver, CpSolverSolutionCallback
    from ortools.sat.python.cp_model_helper import CpSolverStatus

_WORKERS = 8  # the fewest with which CP-SAT runs its core-based and its linear searches side by side
_CONFLICTS_IN_AN_ATTEMPT = 10_000


def library(purpose: str = "going beyond 2-SAT") -> ModuleType:
    """Import and return OR-Tools' `cp_model`. If it is not installed, the error says that `purpose` needs it."""
    preload("ortools.sat.python.cp_model")
    try:
        from ortools.sat.python import cp_model
    except ImportError:
        raise missing_extra("optimize", purpose) from None
    return cp_model


class SolverCall:
    """One call of CP-SAT. Afterwards `solver` has the values, and the flags say how the search ended.

    Only a call that minimises something has workers that race. Any other gives the same answer every time.
    """

    def __init__(
        self, progress: Progress, deadline: Deadline, report: Callable[[], str | None] = lambda: "CP-SAT is searching"
    ) -> None:
        self._progress, self._deadline, self._report = progress, deadline, report
        self._library = library()
        self.solver: CpSolver = self._library.CpSolver()
        self.solver.parameters.num_workers = 1
        self.solver.parameters.catch_sigint_signal = False
        self.solver.parameters.absolute_gap_limit = 0
        self.has_solution = self.is_complete = self.interrupted = self._may_give_up = False

    def racing(self) -> SolverCall:
        """Let several workers search side by side, and return this call."""
        self.solver.parameters.num_workers = _WORKERS
        return self

    def search(self, gate: Gate, on_solution: Callable[[CpSolverSolutionCallback], None] | None = None) -> None:
        """Search until the search is complete, the deadline passes or the user interrupts.

        `on_solution` is called with each solution, in the other thread, and may stop the search.
        """
        methods = {"on_solution_callback": on_solution}
        watcher = type("Watcher", (self._library.CpSolverSolutionCallback,), methods)() if on_solution else None
        outcomes: list[CpSolverStatus | BaseException] = []
        finished = threading.Event()

        def work() -> None:
            try:
                outcomes.append(gate.solve(self.solver, watcher))
            except BaseException as problem:
                outcomes.append(problem)
            finally:
                finished.set()

        thread = threading.Thread(target=work, daemon=True)
        try:
            if not self._deadline.passed:
                thread.start()
            while thread.ident and not finished.is_set():
                self._watch(finished)
        finally:
            while thread.is_alive():  # a stop that comes before the search has begun is lost
                self.solver.stop_search()
                thread.join(0.05)
        self._record_outcome(outcomes[0] if outcomes else self._library.UNKNOWN, may_stop=on_solution is not None)

    def _watch(self, finished: threading.Event) -> None:
        """Wait a moment for the search, report its progress, and stop it if that is due."""
        try:
            if self.interrupted or self._deadline.passed:
                self.solver.stop_search()
            if self._progress.listener and (message := self._report()):  # the report takes time to word
                self._progress.report(message)
            finished.wait(0.05)
        except KeyboardInterrupt:
            self.interrupted = True

    def _record_outcome(self, status: CpSolverStatus | BaseException, may_stop: bool) -> None:
        """Set the flags from the solver's status. Raise what its thread raised, or an error if it stopped unasked."""
        if isinstance(status, BaseException):
            raise status
        names = self._library
        assert status != names.MODEL_INVALID, "the gate lets only valid models through"
        self.has_solution = status in (names.OPTIMAL, names.FEASIBLE)
        self.is_complete = status in (names.OPTIMAL, names.INFEASIBLE)
        was_stopped = self.interrupted or self._deadline.passed or (may_stop and self.has_solution)
        if not (self.is_complete or was_stopped or self._may_give_up):
            raise fail(
                "backend-failed", f"CP-SAT ended as {self.solver.status_name(status)}; it may have run out of memory"
            )

    def decide(self, gate: Gate) -> bool:
        """Search to the end, and say whether there is a solution. With an objective, the one found is the best."""
        self.search(gate)
        self.raise_if_cut_short()
        return self.has_solution

    def attempt(self, gate: Gate) -> bool:
        """Say whether a short search finds a solution."""
        self.solver.parameters.max_number_of_conflicts, self._may_give_up = _CONFLICTS_IN_AN_ATTEMPT, True
        return self.decide(gate)

    def complete_hint(self, gate: Gate) -> None:
        """Extend a model's hint to all its variables, as cheaply as a short search can; or drop it if that fails."""
        parameters = self.solver.parameters
        parameters.fix_variables_to_their_hinted_value = True
        parameters.max_number_of_conflicts, self._may_give_up = _CONFLICTS_IN_AN_ATTEMPT, True
        self.search(gate)
        if self.interrupted:
            raise KeyboardInterrupt
        gate.hint_values(dict(enumerate(self.solver.response_proto.solution)) if self.has_solution else {})

    def raise_if_cut_short(self) -> None:
        """Raise whatever cut the search short."""
        if self.interrupted:
            raise KeyboardInterrupt
        if not self.is_complete and self._deadline.passed:
            raise OutOfTime
