"""Finds the best solution: on our own engine for one variable, otherwise through CP-SAT."""

from __future__ import annotations

from typing import NamedTuple

from twodsl.analysis.assignments import Assignment, Broken
from twodsl.analysis.problem import Problem
from twodsl.analysis.searches import Search
from twodsl.analysis.weighted import WeightedClauses
from twodsl.base.settings import Deadline
from twodsl.compiler.running.objective import Goal
from twodsl.data.values import Number, tidy
from twodsl.expressions.domains import above


class Optimum(NamedTuple):
    solution: bytes
    objective: Number
    bound: Number
    broken: list[Broken]
    interrupted: bool

    @property
    def is_proven(self) -> bool:
        return self.objective == self.bound


def optimise(problem: Problem, deadline: Deadline) -> Optimum:
    """Needs a solution. The objective is evaluated from the source, not taken from the search."""
    objective, solution = problem.program.objective, problem.solution
    assert solution is not None
    goal = objective.goal
    if goal and len(goal.variables) == 1 and not goal.penalties and not objective.penalties:
        search = _best_of_one_variable(problem, solution, goal)
    else:
        forced = problem.graph.forced(solution)
        weighted = WeightedClauses(objective, len(solution), forced)
        search = Search(solution, weighted.offset)
        if weighted.soft:
            from twodsl.analysis.cpsat import search_with_cpsat

            search = search_with_cpsat(problem, weighted, forced, deadline)
    value, broken = Assignment(search.solution).score(objective)
    assert objective.sense * value >= search.least_cost, "the bound must hold for the solution found"
    return Optimum(search.solution, value, tidy(objective.sense * search.least_cost), broken, search.interrupted)


def _best_of_one_variable(problem: Problem, solution: bytes, goal: Goal) -> Search:
    """Bisection; each trial only propagates one threshold from the best solution so far."""
    factor, ref = goal.variables[0]
    limit = 0 if factor > 0 else ref.domain.size - 1
    while (position := ref.domain.position_in(solution, ref.address)) != limit:
        middle = (limit + position + (factor < 0)) // 2
        wanted = above(ref.address, middle) ^ 1 if factor > 0 else above(ref.address, middle - 1)
        better = problem.graph.adjust(solution, [(wanted, wanted)])
        if better is None:
            limit = middle + (1 if factor > 0 else -1)
        else:
            solution = better
    return Search(solution, goal.constant + factor * ref.domain.levels[limit])
