"""Searches for a least set of constraints to give up, by the methods for objectives, from the cheapest on."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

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

_SHARE_FOR_CPSAT = 0.8  # of the time that is left; the rest is for putting constraints back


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
        self._packing: Sequence[Sequence[int]] = ()  # conflicts that share no group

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
                if has_ranges or not (self._is_over or self._is_general):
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
        max_sat, impossible = self.constraints.as_max_sat(self.hard)

        def report() -> None:
            self._report(incumbent.method, impossible + incumbent.cost, impossible + incumbent.bound)

        incumbent = Incumbent(max_sat, self.solution.resized(max_sat.size).bits, self._deadline, report)
        incumbent.bound = max(0, (self._target or 0) - impossible)
        interrupted = run_methods(incumbent)
        solution = Solution(incumbent.bits).resized(self.hard.formula.bits)
        self._offer_groups(solution, self.constraints.with_false_clauses(solution.bits), impossible + incumbent.bound)
        if interrupted:
            raise KeyboardInterrupt

    def _take(self, found: Relaxation) -> None:
        self._offer_groups(found.solution, found.broken, found.bound)
        if sum(found.packing.values()) >= len(self._packing):
            self._packing = [conflict for conflict, amount in found.packing.items() if amount]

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
                if solution := self.rest(self._given_up_in_part, self._deadline.share(1 - _SHARE_FOR_CPSAT)).solution:
                    self._offer_values(solution)

    def _search_switches(self) -> None:
        def take(solution: Solution | None, bound: int) -> None:
            self.bound = max(self.bound, bound)
            if solution:
                self._offer_values(solution)

        costs = range(self.bound, len(self.given_up) if self._target is None else self._target + 1)
        with unless_unavailable():
            from twodsl.analysis.relax.switches import search_switches

            deadline = self._deadline.share(_SHARE_FOR_CPSAT)
            search_switches(self.hard, self.constraints, self.solution, costs, deadline, take)

    def rest(self, given_up: Sequence[Provenance], deadline: Deadline) -> Problem:
        """Return the problem without some constraints."""
        rest = self.constraints.problem.without(as_giving(given_up))
        rest.deadline = deadline
        return rest

    def put_back(self) -> None:
        """Keep every constraint that can hold with those that are kept, however late it is.

        Only where that takes a search by CP-SAT can the time run out.
        """
        if self.is_proven:
            return
        doubtful = self.given_up
        if not self._is_general:
            found, undecided = tightened(self._graph, self.solution, self.constraints.groups)
            self._take(found)
            self.solution, self.given_up = found.solution, self.constraints.provenances(found.broken)
            doubtful = self.constraints.provenances(undecided)
        for constraint in doubtful:
            if constraint in self.given_up and not self.is_proven:
                others = [each for each in self.given_up if each != constraint]
                if solution := self.rest(others, self._deadline.with_grace()).solution:
                    self._offer_values(solution)

    def candidates(self) -> list[Provenance] | None:
        """Return constraints among which every least set lies, or None if it may be any.

        If as many conflicts as the cost share no constraint, a least set has one from each and no other.
        """
        if self._is_general:
            return None
        if len(self._packing) < len(self.given_up):
            self._take(tightened(self._graph, self.solution, self.constraints.groups)[0])
        if len(self._packing) < len(self.given_up):
            return None
        return self.constraints.provenances(group for conflict in self._packing for group in conflict)
