"""Searches for a least set of constraints to give up, by the methods for objectives, from the cheapest on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.optimise.clause_search import run_methods
from twodsl.analysis.optimise.max_sat import Incumbent
from twodsl.analysis.optimise.relaxation import Relaxation, least_relaxation, tightened
from twodsl.analysis.optimise.searches import unless_unavailable
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.constraints import Constraints, as_giving
from twodsl.base.progress import Deadline
from twodsl.compiler.store.provenance import Provenance
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.solutions import Solution

_NARROW_GAP = 10  # between cost and bound, which hitting sets may close where the searches over bits lack an extra
_SECONDS_TO_PUT_BACK = 10  # for each question to CP-SAT, once the time is up


class _Decided(Exception):
    """Ends a trial as soon as its answer is known."""


class LeastSet:
    """The best solution of `hard` so far, the constraints that it is allowed to break, and a bound on their number.

    With a `target`, which no set is smaller than, the search is a *trial*: it only asks whether that can be reached.
    """

    def __init__(self, hard: Problem, constraints: Constraints, deadline: Deadline, target: int | None = None) -> None:
        assert hard.solution is not None
        self.hard, self.constraints, self._deadline, self._target = hard, constraints, deadline, target
        self.solution, self.bound, self.interrupted = hard.solution, target or 1, False
        self.given_up: Sequence[Provenance] = ()  # empty until the first method has run
        self._is_general = constraints.problem.has_residuals
        self._given_up_in_part: Sequence[Provenance] = ()  # if it is general, for the part that fits 2-SAT
        # Once some disjoint conflicts prove the least cost of the part that fits 2-SAT, this gives their groups.
        self._in_conflicts: Callable[[], list[int]] | None = None

    @property
    def is_proven(self) -> bool:
        return len(self.given_up) == self.bound

    @property
    def is_out_of_reach(self) -> bool:
        """Whether a trial has failed."""
        return self._target is not None and self.bound > self._target

    @property
    def _is_over(self) -> bool:
        return self.is_proven or self.is_out_of_reach or self._deadline.passed

    @property
    def _graph(self) -> BoundsGraph:
        part = self.hard.relaxed
        assert isinstance(part, GraphBackend)
        return part.bounds_graph

    def search(self) -> None:
        """Search until there is a proof, no method is left, the deadline passes or the user interrupts."""
        has_ranges = self.hard.contents.has_lazy_variables
        try:
            with suppress(_Decided):
                if not has_ranges:
                    self._search_bits()
                is_nearly_proven = not self._is_general and len(self.given_up) - self.bound <= _NARROW_GAP
                if has_ranges or (is_nearly_proven and not self._is_over):
                    self._search_bounds()
                if self._is_general:
                    self._add_residuals()
                if not self._is_over:
                    self._search_switches()
        except KeyboardInterrupt:
            self.interrupted, self._deadline = True, Deadline(0)
        if not (self.given_up or self.is_out_of_reach):
            if self._is_general:
                self._offer_values(self.solution)
            else:
                self._search_bounds()

    def _report(self, method: str, cost: int, bound: int) -> None:
        self.bound = max(self.bound, bound)
        if self.is_out_of_reach:
            raise _Decided
        self.hard.program.env.progress.report(f"{method}: {cost:,} to give up, bound {self.bound:,}")

    def _offer(self, solution: Solution, given_up: Sequence[Provenance]) -> None:
        if not self.given_up or len(given_up) < len(self.given_up):
            self.solution, self.given_up = solution, given_up

    def _offer_values(self, solution: Solution) -> None:
        """Offer the values of a solution, with the auxiliary bits that the constraints which they satisfy need."""
        given_up = self.constraints.false_in(solution)
        completed = self.rest(given_up, self._deadline).relaxed.completed(solution, None)
        assert completed is not None
        self._offer(completed, given_up)

    def _offer_groups(self, solution: Solution, groups: Sequence[int], bound: int) -> None:
        """Take what a search has found for the part that fits 2-SAT."""
        self.bound = max(self.bound, bound)
        if self._is_general:
            self._given_up_in_part = self.constraints.provenances(groups)
        else:
            self._offer(solution, self.constraints.provenances(groups))

    def _search_bits(self) -> None:
        stated = self.constraints.over_bits(self.hard)
        max_sat, impossible = stated.max_sat, len(stated.impossible)

        def report() -> None:
            self._report(incumbent.method, impossible + incumbent.cost, impossible + incumbent.bound)

        incumbent = Incumbent(max_sat, self.solution.resized(max_sat.size).bits, self._deadline, report)
        incumbent.bound = max(0, (self._target or 0) - impossible)
        interrupted = run_methods(incumbent)
        solution = Solution(incumbent.bits).resized(self.hard.formula.bits)
        self._offer_groups(solution, self.constraints.with_false_clauses(solution.bits), impossible + incumbent.bound)
        if sum(conflict.weight for conflict in incumbent.conflicts) == incumbent.cost:
            self._in_conflicts = partial(stated.groups_in, incumbent.conflicts)
        if interrupted:
            raise KeyboardInterrupt

    def _take(self, found: Relaxation) -> None:
        self._offer_groups(found.solution, found.broken, found.bound)
        if sum(found.packing.values()) == found.cost:
            self._in_conflicts = lambda: [group for each, amount in found.packing.items() if amount for group in each]

    def _search_bounds(self) -> None:
        def report(best: Relaxation) -> None:
            self._take(best)
            self._report(best.method, best.cost, best.bound)
            if self.is_proven:
                raise _Decided

        found = least_relaxation(self._graph, self.solution, self.constraints.groups, self._deadline, report)
        self._take(found)
        if found.interrupted:
            raise KeyboardInterrupt

    def _add_residuals(self) -> None:
        """Try the set that the 2-SAT part needs, which often serves the whole problem too."""
        self._offer_values(self.solution)
        if self._given_up_in_part:
            with unless_unavailable():
                if solution := self.rest(self._given_up_in_part, self._deadline).solution:
                    self._offer_values(solution)

    def _search_switches(self) -> None:
        def take(solution: Solution | None, bound: int) -> None:
            self.bound = max(self.bound, bound)
            if solution:
                self._offer_values(solution)

        costs = range(self.bound, len(self.given_up) if self._target is None else self._target + 1)
        with unless_unavailable():
            from twodsl.analysis.relax.switches import search_switches

            search_switches(self.hard, self.constraints, self.solution, costs, self._deadline, take)

    def rest(self, given_up: Sequence[Provenance], deadline: Deadline) -> Problem:
        """Return the problem without some constraints."""
        rest = self.constraints.problem.without(as_giving(given_up))
        rest.deadline = deadline
        return rest

    def put_back(self) -> None:
        """Keep every constraint that can hold with those that are kept, however late it is.

        Only where that takes a search by CP-SAT can the time run out.
        """
        try:
            self._put_back()
        except KeyboardInterrupt:
            if self.interrupted:  # for the second time
                raise
            self.interrupted, self._deadline = True, Deadline(0)
            self._put_back()

    def _put_back(self) -> None:
        if self.is_proven:
            return
        doubtful = self.given_up
        if not self._is_general:
            found, undecided = tightened(self._graph, self.solution, self.constraints.groups)
            self._take(found)
            self.solution, self.given_up = found.solution, self.constraints.provenances(found.broken)
            doubtful = self.constraints.provenances(undecided)
        self._put_back_in_runs(list(doubtful))

    def _put_back_in_runs(self, untried: list[Provenance]) -> None:
        """Try constraints by solving afresh: twice as many at once after a success, half as many after a failure."""
        step = 1
        while untried and not self.is_proven:
            run, deadline = set(untried[-step:]), Deadline(_SECONDS_TO_PUT_BACK if self._deadline.is_set else None)
            if solution := self.rest([each for each in self.given_up if each not in run], deadline).solution:
                self._offer_values(solution)
                still_broken = set(self.given_up)
                untried, step = [each for each in untried if each in still_broken], 2 * len(run)
            elif len(run) == 1:
                untried.pop()
            else:
                step = len(run) // 2

    def candidates(self) -> list[Provenance] | None:
        """Return constraints among which every least set lies, or None if it may be any.

        If as many conflicts as the cost share no constraint, a least set has one from each and no other.
        """
        if self._is_general and len(self._given_up_in_part) < len(self.given_up):
            return None
        if not (self._in_conflicts or self._is_general):
            self._take(tightened(self._graph, self.solution, self.constraints.groups)[0])
        return self.constraints.provenances(self._in_conflicts()) if self._in_conflicts else None
