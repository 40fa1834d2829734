"""Breaks the ties between least sets: finds the best solution, by the model's objective, over all of them."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from itertools import takewhile

from twodsl.analysis.optimise.optimum import Optimum, optimise
from twodsl.analysis.optimise.searches import unless_unavailable
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.constraints import Constraints, as_giving
from twodsl.analysis.relax.least_sets import LeastSet
from twodsl.base.errors import TwodslError, at_span
from twodsl.base.progress import Deadline
from twodsl.compiler.lowering.goals import limit_test
from twodsl.compiler.store.goals import Goal
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data.values import Number, int_if_whole

_A_YEAR = 365 * 24 * 3600  # in seconds


class _Undecided(Exception):
    """Ends the trials of limits, when one of them has no answer."""


def best_available(problem: Problem, deadline: Deadline) -> Optimum:
    """Optimise a problem as far as the extras that are installed allow."""
    try:
        return optimise(problem, deadline)
    except TwodslError as error:
        if error.code != "missing-extra":
            raise
    return optimise(problem, Deadline(_A_YEAR))  # a search with a time limit settles for the best that it has found


def _held_to(problem: Problem, goal: Goal, limit: Number, *, strict: bool = False) -> Problem:
    """Return the problem in which a goal, which is a bottleneck or one variable, costs at most a limit."""
    if goal.sum and goal.sole_variable:
        factor, ref = goal.sole_variable
        test, size = limit_test(ref, factor, int_if_whole(limit - goal.sum.constant), strict=strict), 1
    else:
        assert goal.bottleneck is not None
        constant, factor, items, size, *_ = goal.bottleneck
        test = limit_test(items, factor, int_if_whole(limit - constant), strict=strict)
    try:
        return problem.requiring(test, size, AtBest(goal.span))
    except TwodslError as error:
        raise at_span(error, goal.span) from None


def _stop_if_interrupted(optimum: Optimum) -> None:
    if optimum.interrupted:
        raise KeyboardInterrupt


class _Ties:
    """The best solution so far that gives up a least set, and the bounds that are known for its first priorities."""

    def __init__(self, least: LeastSet, rest: Problem, deadline: Deadline) -> None:
        self._least, self._deadline, self._objective = least, deadline, rest.program.objective
        self._hard, self._constraints = least.hard, least.constraints
        self.best = best_available(rest, deadline)
        self.bound: list[Number | None] = [None] * len(self.best.objective)

    @property
    def _is_proven(self) -> bool:
        return self.bound == self.best.objective

    def search(self) -> None:
        """Try the set in hand against a bound, then limits on the leading priorities, and then a general search."""
        least, problem = self._least, self._constraints.problem
        _stop_if_interrupted(self.best)
        if least.is_proven and (candidates := least.candidates()) is not None:
            if len(candidates) == len(least.given_up):  # there is only one least set
                self.bound = self.best.bound
                return
            self._hard = least.rest(candidates, self._deadline)
            self._constraints = Constraints(problem, as_giving(candidates))
        assert self._hard.solution is not None
        ideal = best_available(self._hard, self._deadline)  # with all of them given up
        _stop_if_interrupted(ideal)
        for priority, bound in enumerate(ideal.bound):
            self.bound[priority] = bound
            if bound != self.best.objective[priority]:
                break
        if not least.is_proven or self._is_proven:
            return
        if not (problem.has_residuals or self._objective.penalties):
            hard, leading = (
                self._hard,
                takewhile(lambda goal: goal.sole_variable or goal.bottleneck, self._objective.goals),
            )
            with suppress(_Undecided):
                for priority, goal in enumerate(leading):
                    hard = self._search_limits(hard, priority, goal)
        if not self._is_proven:
            self._search_switches()

    def _cost(self, priority: int) -> Number:
        return self._objective.sense * self.best.objective[priority]

    def _search_limits(self, hard: Problem, priority: int, goal: Goal) -> Problem:
        """Find the lowest limit on a priority under which no more must be given up, and return `hard` kept to it.

        Every other trial asks for anything better than the best so far. Those between them halve what is left.
        """
        sense, bound = self._objective.sense, self.bound[priority]
        low, is_strict = None if bound is None else sense * bound, True
        while (cost := self._cost(priority)) != low:
            if is_strict:
                if not self._attempt(_held_to(hard, goal, cost, strict=True)):
                    break
            else:  # with no bound yet, it strides out
                limit = cost - 1 - max(cost, -cost) if low is None else Fraction(low + cost, 2)
                if not self._attempt(_held_to(hard, goal, limit)):
                    low = limit
            is_strict = not is_strict
        self.bound[priority] = self.best.objective[priority]
        return _held_to(hard, goal, cost)

    def _attempt(self, hard: Problem) -> bool:
        """Say whether some least set lets a narrower problem have a solution, and if so go over to that set."""
        self._deadline.check()
        if hard.has_residuals:  # this limit does not fit 2-SAT
            raise _Undecided
        if hard.solution is None:
            return False
        trial = LeastSet(hard, self._constraints, self._deadline, target=self._least.bound)
        trial.search()
        if trial.interrupted:
            raise KeyboardInterrupt
        if trial.is_out_of_reach:
            return False
        if not trial.is_proven:  # for want of time, or of an extra
            raise _Undecided
        rest = trial.rest(trial.given_up, self._deadline)
        rest.adopt_solution(trial.solution.resized(rest.formula.bits))
        self.best = best_available(rest, self._deadline)
        _stop_if_interrupted(self.best)
        return True

    def _search_switches(self) -> None:
        """Optimise with every constraint free to give way, so long as no more of them do."""
        from twodsl.analysis.relax.switches import kept_to_least

        self._deadline.check()
        within = kept_to_least(self._hard, self._constraints, self._least.bound, self.best.solution)
        found = best_available(within, self._deadline)
        found = found._replace(solution=found.solution.resized(len(self.best.solution.bits)))
        sense = self._objective.sense
        if [sense * each for each in found.objective] < [sense * each for each in self.best.objective]:
            self.best = found
        for priority, bound in enumerate(found.bound):
            known = self.bound[priority]
            if bound is not None and (known is None or sense * bound > sense * known):
                self.bound[priority] = bound
        _stop_if_interrupted(found)


def best_of_least_sets(least: LeastSet, rest: Problem, deadline: Deadline) -> Optimum:
    """Return the best solution that gives up no more than `least` does, whose other constraints are `rest`.

    The bounds hold for every set of that size. If `least` is not proven, no other set is tried.
    """
    ties, interrupted = _Ties(least, rest, deadline), False
    try:
        with unless_unavailable():
            ties.search()
    except KeyboardInterrupt:
        interrupted = True
    return ties.best._replace(bound=ties.bound, interrupted=interrupted)
