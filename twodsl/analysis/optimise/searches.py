"""What any search for the best solution gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.compiler.store.provenance import Source
from twodsl.data.values import Number, Value, int_if_whole
from twodsl.data.wording import spoken
from twodsl.engine.solutions import Solution


class Search(NamedTuple):
    """The outcome of minimising the cost of one priority, or of several in a row.

    A *cost* is the objective's value, negated if that is to be maximised, so that lower is always better.
    """

    method: str
    solution: Solution
    least_costs: Sequence[Number | None]  # for each priority; no solution costs less. None if no bound is known
    best: Callable[[Source], Problem]  # the problem kept to the costs of `solution`, by constraints from that source
    interrupted: bool = False  # if so, `best` may rule nothing out
    is_final: bool = True  # if not, another method may go on from here


class Reached:
    """How far a method has come, for when it is interrupted. `solution` makes its latest solution, if it has one."""

    solution: Callable[[], Solution] | None = None


def cost_of(problem: Problem, priority: int, solution: Solution) -> Number:
    """Return the cost of a priority in a solution, as the model's own statements give it."""
    objective = problem.program.objective
    return objective.sense * Assignment(solution).objective_value(objective, priority)


def as_shown(problem: Problem, priority: int, cost: Number | None) -> Value | None:
    """Return a cost as users see a priority's value. Return None for no cost, or for a date too far off to write."""
    objective = problem.program.objective
    values: list[Number | None] = [None] * max(1, len(objective.goals))
    values[priority] = None if cost is None else int_if_whole(objective.sense * cost)
    try:
        shown = objective.value_converter()(values)
        value: Value | None = shown[priority] if len(values) > 1 else shown
        spoken(value)
    except TwodslError:
        return None
    return value


def report_progress(problem: Problem, priority: int, method: str, cost: Number, least: Number | None) -> None:
    """Show the method that is at work on a priority, the best value so far and the bound, given as costs."""
    progress = problem.program.env.progress
    if progress.listener:
        level = f"level {priority + 1}, " if len(problem.program.objective.goals) > 1 else ""
        values = {"best": as_shown(problem, priority, cost), "bound": as_shown(problem, priority, least)}
        known = ", ".join(f"{name} {spoken(value)}" for name, value in values.items() if value is not None)
        progress.report(f"{level}{method}: {known}")


def announce(problem: Problem, priority: int, method: str) -> None:
    """Show that a method is at work, for one that has no solution or bound to give before it ends."""
    if problem.program.env.progress.listener and problem.solution:
        report_progress(problem, priority, method, cost_of(problem, priority, problem.solution), None)


def unsearched(problem: Problem, least: Number | None = None) -> Search:
    """Return what is known before any search: the problem's own solution, and perhaps a bound."""
    assert problem.solution is not None
    return Search("none", problem.solution, [least], _out_of_time, is_final=False)


def _out_of_time(_: Source) -> Problem:
    """Refuse to give the best solutions, since no search has described them."""
    raise OutOfTime


@contextmanager
def unless_unavailable() -> Iterator[None]:
    """Give up a method if it runs out of time or needs an extra that is missing, so that the next can go on."""
    try:
        yield
    except TwodslError as error:
        if error.code not in ("out-of-time", "missing-extra"):
            raise
