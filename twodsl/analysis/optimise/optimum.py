"""Finds the best solution, a level at a time, each by the cheapest method that is exact for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import NamedTuple

from twodsl.analysis.check.assignments import Assignment, Broken
from twodsl.analysis.optimise.searches import Search
from twodsl.analysis.problem import Problem
from twodsl.base.errors import Span
from twodsl.base.progress import Deadline
from twodsl.compiler.lowering.goals import held_to_limit
from twodsl.compiler.store.goals import Goal
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data.columns import column_of, on_row
from twodsl.data.values import Number, tidy
from twodsl.engine.solutions import Solution
from twodsl.expressions.terms import Ref


class Optimum(NamedTuple):
    """With a value for each level. A level has no bound while one before it is not proven."""

    solution: Solution
    objective: list[Number]
    bound: list[Number | None]
    broken: list[Broken]
    interrupted: bool
    methods: list[str]
    best: Callable[[], Problem]  # once it is proven: the problem kept to the best solutions

    @property
    def is_proven(self) -> bool:
        return self.objective == self.bound

    def for_another(self, problem: Problem, solution: Solution) -> Optimum:
        """One that is as good, which is checked."""
        values, broken = Assignment(solution).score(problem.program.objective)
        assert values == self.objective, "a solution that is listed as best has another objective"
        return self._replace(solution=solution, broken=broken)


def optimise(problem: Problem, deadline: Deadline) -> Optimum:
    """Needs a solution. The objective is evaluated from the source, not taken from the search."""
    objective, current = problem.program.objective, problem
    bounds: list[Number | None] = []
    methods = []
    while True:
        level = len(bounds)
        search = _search(current, level, deadline)
        methods.append(search.method)
        bounds += (tidy(objective.sense * cost) for cost in search.least_costs)
        origin = AtBest(_place_of(problem))
        if search.interrupted or len(bounds) >= len(objective.goals):
            break
        if Assignment(search.solution).level(objective, len(bounds) - 1) != bounds[-1]:
            break
        current = search.best(origin)
    solution = search.solution.resized(problem.formula.bits)  # without the bits that the searches added
    values, broken = Assignment(solution).score(objective)
    assert all(objective.sense * (value - bound) >= 0 for value, bound in zip(values, bounds) if bound is not None)
    bounds += [None] * (len(values) - len(bounds))
    return Optimum(solution, values, bounds, broken, search.interrupted, methods, lambda: search.best(origin))


def _place_of(problem: Problem) -> Span | Sequence[Source]:
    objective = problem.program.objective
    return objective.goals[0].span if objective.goals else objective.preferences


def _search(problem: Problem, level: int, deadline: Deadline) -> Search:
    objective = problem.program.objective
    goals, penalties = objective.goals[level:], objective.penalties if level == 0 else []
    if goals and not penalties and not problem.has_residuals:
        if goals[0].sole_variable:
            return _least_variables(problem, list(takewhile(lambda goal: goal.sole_variable, goals)))
        if goals[0].bottleneck:
            from twodsl.analysis.optimise.bottlenecks import search_bottleneck

            return search_bottleneck(problem, goals[0].bottleneck, goals[0].span, deadline)
    from twodsl.analysis.optimise.sums import search_sum

    return search_sum(problem, level, deadline)


def _least_variables(problem: Problem, goals: Sequence[Goal]) -> Search:
    """Each bound that can hold is kept, so a level costs only the propagation that it causes."""
    scaled: list[tuple[Number, Ref]] = [goal.sole_variable for goal in goals if goal.sole_variable]
    ladders = [range(2 * ref.address, 2 * (ref.address + ref.domain.width), 2) for _, ref in scaled]
    nodes = [each if factor > 0 else range(each[-1] + 1, each[0], -2) for (factor, _), each in zip(scaled, ladders)]
    best = problem.relaxed.least_solution(nodes)
    amounts = [factor * ref.domain.numbers[ref.domain.position_in(best, ref.address)] for factor, ref in scaled]

    def kept(origin: Source) -> Problem:
        tests = [on_row(held_to_limit(ref, factor, amount), 0) for (factor, ref), amount in zip(scaled, amounts)]
        return problem.requiring(column_of(tests), len(tests), origin)

    costs = [amount + (goal.sum.constant if goal.sum else 0) for goal, amount in zip(goals, amounts)]
    return Search("bisection", best, costs, kept)
