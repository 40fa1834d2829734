"""Runs CP-SAT under a deadline, with progress, and in a thread of its own, so that this one sees Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from twodsl.analysis.cpsat.gateway import Gate
from twodsl.base.errors import OutOfTime, fail, missing_extra
from twodsl.base.progress import Deadline, Progress

_WORKERS = 8  # the fewest with which it runs its core-based and its linear searches side by side
_CONFLICTS_IN_AN_ATTEMPT = 10_000


def library(purpose: str = "going beyond 2-SAT") -> Any:
    try:
        from ortools.sat.python import cp_model
    except ImportError:
        raise missing_extra("optimize", purpose) from None
    return cp_model


class SolverCall:
    """Only a search for the best has workers that race. Any other gives the same answer every time."""

    def __init__(
        self, progress: Progress, deadline: Deadline, report: Callable[[], str] = lambda: "CP-SAT is searching"
    ) -> None:
        self._progress, self._deadline, self._report = progress, deadline, report
        self._library = library()
        self.solver = self._library.CpSolver()
        self.solver.parameters.num_workers = 1
        self.solver.parameters.catch_sigint_signal = False
        self.solver.parameters.absolute_gap_limit = 0
        self.has_solution = self.is_complete = self.interrupted = self._may_give_up = False

    def racing(self) -> SolverCall:
        self.solver.parameters.num_workers = _WORKERS
        return self

    def search(self, gate: Gate, on_solution: Callable[[Any], None] | None = None) -> None:
        """`on_solution` is called in the other thread, and may stop the search."""
        methods = {"on_solution_callback": on_solution}
        watcher = on_solution and type("Watcher", (self._library.CpSolverSolutionCallback,), methods)()
        outcomes: list[Any] = []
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
        self._judge(outcomes[0] if outcomes else self._library.UNKNOWN, may_stop=on_solution is not None)

    def _watch(self, finished: threading.Event) -> None:
        try:
            if self.interrupted or self._deadline.passed:
                self.solver.stop_search()
            if self._progress.listener:  # the report takes time to word
                self._progress.report(self._report())
            finished.wait(0.05)
        except KeyboardInterrupt:
            self.interrupted = True

    def _judge(self, status: Any, may_stop: bool) -> None:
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
        """Whether there is a solution; with an objective, it is the best."""
        self.search(gate)
        self.insist()
        return self.has_solution

    def attempt(self, gate: Gate) -> bool:
        """Tell whether a short search finds a solution."""
        self.solver.parameters.max_number_of_conflicts, self._may_give_up = _CONFLICTS_IN_AN_ATTEMPT, True
        return self.decide(gate)

    def insist(self) -> None:
        """Raise whatever cut the search short."""
        if self.interrupted:
            raise KeyboardInterrupt
        if not self.is_complete and self._deadline.passed:
            raise OutOfTime
