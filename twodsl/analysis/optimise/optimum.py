"""Finds the best solution, a priority at a time, each by the cheapest method that is exact for it.

This is lexicographic optimisation: once a priority is proven best, the problem is kept to that value for the next.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import takewhile
from typing import NamedTuple

from twodsl.analysis.check.assignments import Assignment, BrokenPreferences
from twodsl.analysis.optimise.planning import chosen
from twodsl.analysis.optimise.searches import Search, as_shown, unsearched
from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime, Span
from twodsl.base.progress import Deadline
from twodsl.compiler.lowering.goals import limit_test
from twodsl.compiler.program.objective import Objective
from twodsl.compiler.store.goals import Goal
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data.columns import column_of, on_row
from twodsl.data.values import Number, int_if_whole
from twodsl.engine.solutions import Solution
from twodsl.expressions.terms import Ref


class Optimum(NamedTuple):
    """The best solution that was found, with its objective and a bound for each priority.

    A *bound* is a value that no solution can beat, and a priority is *proven* when its objective equals its bound. A
    priority has no bound while one before it is not proven, or if its search was stopped before it had one.
    """

    solution: Solution
    objective: list[Number]
    bound: list[Number | None]
    list_broken: Callable[[], BrokenPreferences]  # finding them can take longer than solving, so this waits
    interrupted: bool
    methods: list[str]
    best: Callable[[], Problem]  # the problem kept to solutions as good as this one, as far as the search got

    @property
    def broken(self) -> BrokenPreferences:
        """The preferences that the solution breaks."""
        return self.list_broken()

    @property
    def is_proven(self) -> bool:
        return self.objective == self.bound

    def for_another(self, problem: Problem, solution: Solution) -> Optimum:
        """Return the same optimum with another solution, after checking that it is as good."""
        objective = problem.program.objective
        values = Assignment(solution).objective_values(objective)
        assert values == self.objective, "a solution that is listed as best has another objective"
        return self._replace(solution=solution, list_broken=_broken_lister(solution, objective))


def _broken_lister(solution: Solution, objective: Objective) -> Callable[[], BrokenPreferences]:
    """Return a function that lists the broken preferences, and does the work only when it is first called."""
    return cache(lambda: BrokenPreferences(Assignment(solution), objective))


def optimise(problem: Problem, deadline: Deadline) -> Optimum:
    """Search for the best solution of a problem that has some, until it is proven or the deadline passes.

    The objective that is returned is evaluated from the source, and not taken from the search.
    """
    objective = problem.program.objective
    bounds: list[Number | None] = []
    methods = []
    source, search = AtBest(_place_of(problem)), None
    while True:
        priority = len(bounds)
        try:
            current = search.best(source) if search else problem
            search = _search(current, priority, deadline)
        except (KeyboardInterrupt, OutOfTime) as stop:
            search = (search or unsearched(problem))._replace(interrupted=isinstance(stop, KeyboardInterrupt))
            break
        methods.append(search.method)
        bounds += (None if cost is None else int_if_whole(objective.sense * cost) for cost in search.least_costs)
        if search.interrupted or len(bounds) >= len(objective.goals):
            break
        if Assignment(search.solution).objective_value(objective, len(bounds) - 1) != bounds[-1]:
            break
    solution = search.solution.resized(problem.formula.bits)  # without the bits that the searches added
    values, broken = Assignment(solution).objective_values(objective), _broken_lister(solution, objective)
    assert all(objective.sense * (value - bound) >= 0 for value, bound in zip(values, bounds) if bound is not None)
    if bounds and bounds[-1] is not None and as_shown(problem, len(bounds) - 1, objective.sense * bounds[-1]) is None:
        bounds.pop()  # a search that is stopped early may have a bound that is no date at all
    bounds += [None] * (len(values) - len(bounds))
    return Optimum(solution, values, bounds, broken, search.interrupted, methods, lambda: search.best(source))


def _place_of(problem: Problem) -> Span | Sequence[Source]:
    """Return what an explanation cites for keeping to the best: the first goal, or else the preferences."""
    objective = problem.program.objective
    return objective.goals[0].span if objective.goals else objective.preferences


def _search(problem: Problem, priority: int, deadline: Deadline) -> Search:
    """Minimise the cost of a priority, by the method that suits its form."""
    objective = problem.program.objective
    goals = objective.goals[priority:]
    penalties = objective.penalties if priority == 0 else []
    if goals and not penalties and not problem.has_residuals:
        if goals[0].sole_variable:
            in_a_row = list(takewhile(lambda goal: goal.sole_variable, goals))
            for later in range(len(in_a_row)):
                chosen(priority + later, "bisection")
            return _least_variables(problem, in_a_row)
        if goals[0].bottleneck:
            from twodsl.analysis.optimise.bottlenecks import search_bottleneck

            chosen(priority, "bottleneck")
            return search_bottleneck(problem, goals[0].bottleneck, goals[0].span, priority, deadline)
    from twodsl.analysis.optimise.sums import search_sum

    return search_sum(problem, priority, deadline)


def _least_variables(problem: Problem, goals: Sequence[Goal]) -> Search:
    """Minimise several priorities in a row, each of which is a multiple of one variable.

    Each bound that can hold is kept, so a priority costs only the propagation that it causes.
    """
    scaled: list[tuple[Number, Ref]] = [goal.sole_variable for goal in goals if goal.sole_variable]
    best = problem.relaxed.least_solution([_costly_nodes(factor, ref) for factor, ref in scaled])
    amounts = [factor * ref.domain.numbers[ref.domain.position_in(best, ref.address)] for factor, ref in scaled]

    def kept(source: Source) -> Problem:
        tests = [on_row(limit_test(ref, factor, amount), 0) for (factor, ref), amount in zip(scaled, amounts)]
        return problem.requiring(column_of(tests), len(tests), source)

    costs = [amount + (goal.sum.constant if goal.sum else 0) for goal, amount in zip(goals, amounts)]
    return Search("bisection", best, costs, kept)


def _costly_nodes(factor: Number, ref: Ref) -> range:
    """Return the nodes of a variable's thresholds that raise its multiple, of which each implies the one before."""
    above = range(2 * ref.address, 2 * (ref.address + ref.domain.width), 2)
    return above if factor > 0 else range(above[-1] + 1, above[0], -2)
