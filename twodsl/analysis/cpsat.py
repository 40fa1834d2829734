"""Minimises weighted clauses with OR-Tools CP-SAT."""

from __future__ import annotations

import math
import threading
from typing import Any

from twodsl.analysis.cpsat_models import Stated
from twodsl.analysis.problem import Problem
from twodsl.analysis.searches import Search
from twodsl.analysis.weighted import WeightedClauses
from twodsl.base.errors import fail
from twodsl.base.settings import Deadline
from twodsl.data.values import Number
from twodsl.data.wording import written

# CP-SAT adds in 64 bits, but reports objectives and bounds, and judges their gap, as doubles.
_LARGEST_TOTAL = 2**53
_WORKERS = 8  # the fewest with which it runs its core-based and its linear searches side by side


def search_with_cpsat(problem: Problem, weighted: WeightedClauses, excess: Number, deadline: Deadline) -> Search:
    """If there are slopes, `excess` is what the problem's first solution costs above the offset."""
    start = problem.solution
    assert start is not None
    divisor = math.gcd(*weighted.soft.values(), *(int(slope.weight) for slope in weighted.slopes))
    # No slope of the best solution costs more than the whole of the first.
    rates = [abs(int(each.weight)) for each in weighted.slopes]
    lengths = [min(s.stop - s.start, excess // (weighted.unit * rate)) for s, rate in zip(weighted.slopes, rates)]
    total = sum(weighted.soft.values()) + sum(rate * most for rate, most in zip(rates, lengths))
    if total // divisor > _LARGEST_TOTAL:
        help = "use smaller weights, or round them to fewer decimal places with `round(w, 3)`"
        help = f"narrow the ranges in the objective, or {help}" if lengths else help
        raise fail("weights-too-large", "as whole numbers, the weights add up to more than 2**53", help=help)
    try:
        run = _Run(problem, weighted, lengths, divisor)
    except KeyboardInterrupt:
        return Search(start, weighted.offset, interrupted=True)
    return run.until(deadline)


class _Run:
    def __init__(self, problem: Problem, weighted: WeightedClauses, lengths: list[int], divisor: int) -> None:
        self._stated = Stated(problem, "an objective with sums or preferences")
        self._library, self._model, self._literal = self._stated.library, self._stated.model, self._stated.literal
        self._problem, self._weighted, self._divisor = problem, weighted, divisor
        self._best: int | None = None
        self._bound = 0
        for clause in weighted.hard:
            self._model.add_bool_or(list(map(self._literal, clause)))
        costs = self._costs()
        costs += ((self._stated.way(each, most), abs(int(each.weight))) for each, most in zip(weighted.slopes, lengths))
        weights = [weight // divisor for _, weight in costs]
        self._model.minimize(self._library.LinearExpr.weighted_sum([amount for amount, _ in costs], weights))

    def _costs(self) -> list[tuple[Any, int]]:
        """For each soft clause, a literal that is true when it is broken."""
        costs, soft = [], dict(self._weighted.soft)
        while soft:
            clause, weight = soft.popitem()
            if len(clause) == 1:
                costs.append((self._literal(clause[0] ^ 1), weight))
                continue
            broken, literals = self._model.new_bool_var(""), list(map(self._literal, clause))
            self._model.add_bool_or([*literals, broken])
            mirror = tuple(literal ^ 1 for literal in clause)
            if len(clause) == 2 and soft.get(mirror) == weight:  # "the same" or "different", as one cost
                del soft[mirror]
                a, b = literals
                for others in ([~a, ~b, broken], [a, ~b, ~broken], [~a, b, ~broken]):
                    self._model.add_bool_or(others)
            costs.append((broken, weight))
        return costs

    def _cost(self, scaled: int) -> Number:
        return self._weighted.offset + self._weighted.unit * self._divisor * scaled

    def _report(self) -> None:
        program = self._problem.program
        if program.settings.on_progress:
            best = "none yet" if self._best is None else written(program.objective.sense * self._cost(self._best))
            program.settings.on_progress(
                f"best {best}, bound {written(program.objective.sense * self._cost(self._bound))}"
            )

    def _solver(self) -> tuple[Any, Any]:
        def on_solution(callback: Any) -> None:
            self._best = round(callback.objective_value)

        def on_bound(bound: float) -> None:
            self._bound = max(self._bound, math.floor(bound))

        solver = self._library.CpSolver()
        solver.parameters.num_workers = _WORKERS
        solver.parameters.catch_sigint_signal = False
        solver.parameters.absolute_gap_limit = 0
        solver.best_bound_callback = on_bound
        return solver, type(
            "Watcher", (self._library.CpSolverSolutionCallback,), {"on_solution_callback": on_solution}
        )()

    def until(self, deadline: Deadline) -> Search:
        """The search has a thread of its own, so that this one sees Ctrl-C."""
        solver, watcher = self._solver()
        statuses: list[Any] = []
        finished, interrupted = threading.Event(), False

        def search() -> None:
            try:
                statuses.append(solver.solve(self._model, watcher))
            finally:
                finished.set()

        thread = threading.Thread(target=search, daemon=True)
        try:
            if not deadline.passed:
                thread.start()
            while thread.ident and not finished.is_set():
                try:
                    if interrupted or deadline.passed:
                        solver.stop_search()
                    self._report()
                    finished.wait(0.05)
                except KeyboardInterrupt:
                    interrupted = True
        finally:
            while thread.is_alive():  # a stop that comes before the search has begun is lost
                solver.stop_search()
                thread.join(0.05)
        status = statuses[0] if statuses else self._library.UNKNOWN
        stopped = interrupted or deadline.passed
        if status != self._library.OPTIMAL and not (
            stopped and status in (self._library.FEASIBLE, self._library.UNKNOWN)
        ):
            raise fail(
                "backend-failed",
                f"CP-SAT ended as {solver.status_name(status)}; it may have run out of memory",
            )
        self._bound = round(solver.objective_value) if status == self._library.OPTIMAL else self._bound
        solution = self._stated.solution(None if status == self._library.UNKNOWN else solver)
        return Search(solution, self._cost(self._bound), interrupted)
