"""Finds the values that variables take in some solution, where only CP-SAT can tell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from twodsl.analysis.cpsat.cells import Cell
from twodsl.analysis.cpsat.descent import Descent
from twodsl.analysis.cpsat.linear import LinearExpression
from twodsl.analysis.cpsat.models import CpSatModel
from twodsl.analysis.cpsat.residuals import whole_model
from twodsl.analysis.cpsat.solver_calls import SolverCall, library
from twodsl.analysis.problem import Problem, TwoSatProblem
from twodsl.engine.solutions import Solution
from twodsl.expressions.terms import Ref


class IntegerSet(Protocol):
    """OR-Tools' `Domain`, a set of integers that is kept as intervals."""

    def contains(self, number: int, /) -> bool: ...
    def is_empty(self) -> bool: ...
    def complement(self) -> IntegerSet: ...
    def intersection_with(self, other: IntegerSet, /) -> IntegerSet: ...
    def flattened_intervals(self) -> list[int]: ...


def search_extremes(problem: Problem, refs: Sequence[Ref]) -> list[tuple[int, int]]:
    """Return the first and the last position that each variable has in some solution.

    No search is needed for an end of the 2-SAT part's range that a solution found earlier already reaches.
    """
    assert problem.solution is not None
    model, solutions = whole_model(problem).model, [problem.solution]
    found = []
    for ref in refs:
        ends = []
        for limit, best, sign in zip(model.ends(ref.address, ref.domain), (min, max), (1, -1)):
            if all(ref.domain.position_in(each, ref.address) != limit for each in solutions):
                solutions.append(_with_least(model, model.position(ref) * sign))
            ends.append(best(ref.domain.position_in(each, ref.address) for each in solutions))
        found.append((ends[0], ends[1]))
    return found


def _with_least(model: CpSatModel, expression: LinearExpression) -> Solution:
    """Return a solution in which an expression is as low as it can be."""
    gate = model.gate.copy()
    descent = Descent(gate, expression)
    while True:
        call = SolverCall(model.problem.program.env.progress, model.problem.deadline).racing()
        call.decide(gate)
        least, value = gate.value(call.solver, descent.objective), gate.value(call.solver, expression)
        if descent.bound(least) == value:
            return model.solution(call.solver)
        descent.refine(least, value)


def _intervals_in(problem: TwoSatProblem, refs: Sequence[Ref]) -> list[list[range]]:
    return [list(problem.intervals_of(problem.variables.at(ref.address))) for ref in refs]


def search_intervals(problem: Problem, refs: Sequence[Ref]) -> list[list[range]]:
    """Return the positions that each variable has in some solution.

    It asks for a solution with some value that has not been seen, until there is none. A long range would take a call
    for each value, so a solution that gives such a range a new value is first widened to its `Cell`.
    """
    model, solution = whole_model(problem).model, problem.solution
    positions = list(map(model.position, refs))
    possible = list(map(_as_set, _intervals_in(problem.relaxed, refs)))
    unseen = list(possible)
    while solution is not None:
        for at, seen in enumerate(_feasible_by(problem, solution, refs, unseen)):
            unseen[at] = unseen[at].intersection_with(_as_set(seen).complement())
        solution = _with_unseen_value(model, positions, unseen)
    return [_as_intervals(each.intersection_with(left.complement())) for each, left in zip(possible, unseen)]


def _feasible_by(
    problem: Problem, solution: Solution, refs: Sequence[Ref], unseen: Sequence[IntegerSet]
) -> list[list[range]]:
    """Return the positions of each variable that one solution shows to be feasible."""
    positions = [ref.domain.position_in(solution, ref.address) for ref in refs]
    for ref, position, left in zip(refs, positions, unseen):
        if ref.domain.is_lazy and left.contains(position):
            return _intervals_in(Cell(problem, solution, ref).problem, refs)
    return [[range(position, position + 1)] for position in positions]


def _with_unseen_value(
    model: CpSatModel, positions: Sequence[LinearExpression], unseen: Sequence[IntegerSet]
) -> Solution | None:
    """Return a solution in which some variable has one of its unseen positions, or None if there is none."""
    gate, is_new = model.gate.copy(), []
    for position, left in zip(positions, unseen):
        if not left.is_empty():
            is_new.append(gate.boolean())
            gate.require(position, [(each[0], each[-1]) for each in _as_intervals(left)], [is_new[-1]])
    gate.any_of(is_new)
    report = f"{len(is_new):,} variables may have more values"
    call = SolverCall(model.problem.program.env.progress, model.problem.deadline, lambda: report)
    return model.solution(call.solver) if is_new and call.decide(gate) else None


def _as_set(intervals: Sequence[range]) -> IntegerSet:
    numbers: IntegerSet = library().Domain.from_intervals([[each[0], each[-1]] for each in intervals])
    return numbers


def _as_intervals(numbers: IntegerSet) -> list[range]:
    ends = numbers.flattened_intervals()
    return [range(low, high + 1) for low, high in zip(ends[0::2], ends[1::2])]
