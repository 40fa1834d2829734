"""Has CP-SAT turn a random assignment into a solution."""

from __future__ import annotations

from random import Random

from twodsl.analysis.cpsat.residuals import refs_of, whole_model
from twodsl.analysis.cpsat.solver_calls import SolverCall
from twodsl.analysis.problem import Problem
from twodsl.engine.solutions import Solution

_CONFLICTS_NEAR_THE_HINT = 1_000


def solution_from(problem: Problem, start: Solution, random: Random) -> Solution:
    """Return `start` if it solves a problem that has solutions, and otherwise one that a search from there finds."""
    model, call = whole_model(problem).model, SolverCall(problem.program.env.progress, problem.deadline)
    for ref in refs_of(problem.groups()):
        model.position(ref)  # even a variable that is in no constraint takes its value from the hint
    model.hint(start)
    parameters = call.solver.parameters
    parameters.random_seed, parameters.hint_conflict_limit = random.getrandbits(31), _CONFLICTS_NEAR_THE_HINT
    parameters.keep_all_feasible_solutions_in_presolve = parameters.permute_variable_randomly = True
    is_solved = call.decide(model.gate)
    assert is_solved
    return model.solution(call.solver)
