"""Finds the fewest constraints to give up, with a solution of the rest."""

from __future__ import annotations

from collections.abc import Iterable

from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.constraints import Constraints
from twodsl.analysis.relax.least_sets import LeastSet
from twodsl.analysis.relax.outcome import Giving, Relaxed
from twodsl.base.progress import Deadline
from twodsl.compiler.store.provenance import Provenance


def fewest(problem: Problem, giving: Giving, deadline: Deadline) -> Relaxed | Problem:
    """Give up as few constraints as the search can, or return the problem of the others if that has no solution."""
    objective = problem.program.objective
    if problem.solution is not None:
        if not objective:
            return Relaxed(problem.solution, [], 0, 0)
        from twodsl.analysis.relax.ties import best_available

        optimum = best_available(problem, deadline)
        return Relaxed(optimum.solution, [], 0, 0, optimum, optimum.interrupted)
    hard = problem.without(giving)
    if hard.solution is None:
        return hard
    least = LeastSet(hard, Constraints(problem, giving), deadline)
    least.search()
    least.put_back()
    if least.interrupted:
        deadline = Deadline(0)
    given_up, rest = least.given_up, least.rest(least.given_up, deadline)
    if rest.has_residuals:  # to solve it afresh may take as long as the search did
        rest.adopt_solution(least.solution)
    assert rest.solution is not None
    relaxed = Relaxed(rest.solution, _in_order(problem, given_up), len(given_up), least.bound, None, least.interrupted)
    if not objective:
        return relaxed
    from twodsl.analysis.relax.ties import best_of_least_sets

    optimum = best_of_least_sets(least, rest, deadline)
    return relaxed._replace(
        solution=optimum.solution,
        given_up=_in_order(problem, least.constraints.false_in(optimum.solution)),
        optimum=optimum,
        interrupted=least.interrupted or optimum.interrupted,
    )


def _in_order(problem: Problem, constraints: Iterable[Provenance]) -> list[Provenance]:
    """Return some constraints in the order of their statements and passes."""
    places = {source: place for place, source in enumerate(problem.formula.sources)}
    return sorted(constraints, key=lambda each: (places[each[0]], each[1]))
