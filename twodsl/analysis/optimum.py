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
    if goal and len(goal.variables) == 1 and not (goal.penalties or goal.slopes or objective.penalties):
        search = _best_of_one_variable(problem, solution, goal)
    else:
        extremes = (problem.reach.lowest, problem.reach.highest) if problem.is_wide else None
        weighted = WeightedClauses(objective, len(solution), problem.forced, extremes)
        search = Search(solution, weighted.offset)
        excess = objective.sense * Assignment(solution).score(objective)[0] - weighted.offset if weighted.slopes else 0
        if excess or (weighted.soft and not weighted.slopes):
            from twodsl.analysis.cpsat import search_with_cpsat

            search = search_with_cpsat(problem, weighted, excess, deadline)
    value, broken = Assignment(search.solution).score(objective)
    assert objective.sense * value >= search.least_cost, "the bound must hold for the solution found"
    return Optimum(search.solution, value, tidy(objective.sense * search.least_cost), broken, search.interrupted)


def _best_of_one_variable(problem: Problem, solution: bytes, goal: Goal) -> Search:
    """Bisection; each trial only propagates one threshold from the best solution so far."""
    factor, ref = goal.variables[0]
    if problem.is_wide:
        bits = range(ref.address, ref.address + ref.domain.width)
        with problem.on_network() as network:
            best = network.solve(least=[2 * bit + (factor < 0) for bit in bits])
        assert best is not None
        return Search(best, goal.constant + factor * ref.domain.levels[ref.domain.position_in(best, ref.address)])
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
