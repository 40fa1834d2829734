"""What any search for the best solution gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.problem import Problem
from twodsl.compiler.store.provenance import Source
from twodsl.data.values import Number, int_if_whole
from twodsl.data.wording import written
from twodsl.engine.solutions import Solution


class Search(NamedTuple):
    """The outcome of minimising the cost of one priority, or of several in a row.

    A *cost* is the objective's value, negated if that is to be maximised, so that lower is always better.
    """

    method: str
    solution: Solution
    least_costs: Sequence[Number]  # for each priority; no solution costs less
    best: Callable[[Source], Problem]  # the problem kept to the costs of `solution`, by constraints from that source
    interrupted: bool = False  # if so, `best` may rule nothing out


def cost_of(problem: Problem, priority: int, solution: Solution) -> Number:
    """Return the cost of a priority in a solution, as the model's own statements give it."""
    objective = problem.program.objective
    return objective.sense * Assignment(solution).objective_value(objective, priority)


def report_progress(problem: Problem, priority: int, method: str, cost: Number, least: Number | None) -> None:
    """Show the method that is at work on a priority, the best value so far and the bound, given as costs."""
    progress, objective = problem.program.env.progress, problem.program.objective

    def value(amount: Number) -> str:
        return written(int_if_whole(objective.sense * amount))

    if progress.listener:
        progress.report(f"{method}: best {value(cost)}" + ("" if least is None else f", bound {value(least)}"))
