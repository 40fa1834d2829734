"""Checks a stored solution: its values, its objective and bounds, and the preferences that it lists as broken."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from twodsl.analysis.check.assignments import Assignment, Broken
from twodsl.analysis.check.stored_answers import (
    EFFORT,
    MOST_LISTED,
    JsonObject,
    Rejected,
    Verdict,
    entries_of,
    stored_position,
    stored_time,
)
from twodsl.analysis.problem import Problem
from twodsl.compiler.program.objective import Objective
from twodsl.compiler.statements.rereading import Rereading
from twodsl.data import vectors
from twodsl.data.times import Timed
from twodsl.data.values import Number, index_parts
from twodsl.data.wording import json_key, json_value, spoken, written
from twodsl.engine.solutions import Solution
from twodsl.expressions.families import Family
from twodsl.expressions.variables import Variable


def verify_solution(problem: Problem, answer: JsonObject) -> Verdict:
    """Check that an answer's values satisfy every constraint that was kept, and have the objective that it claims."""
    solution = _given_solution(problem, answer["values"])
    _check_no_other_values(problem, answer["values"])
    assignment, rereading = Assignment(solution), Rereading(problem.program, EFFORT, problem.left_out)
    if "relaxed" in answer:
        from twodsl.analysis.check.stored_relaxations import verify_relaxed

        verdict = verify_relaxed(problem, solution, rereading, answer["relaxed"])
    else:
        verdict = _verify_constraints(problem, assignment, rereading)
    if not verdict.holds:
        return verdict
    summary, objective = verdict.summary, problem.program.objective
    claims_objective = "objective" in answer or answer["status"] == "optimal"
    if not objective:
        if claims_objective:
            raise Rejected("the answer has an objective, but the model has none")
        return Verdict(True, summary)
    values, broken = assignment.score(objective, rereading)
    shown: object = objective.value_converter()(values)
    if claims_objective:
        shown = _checked_objective(answer.get("objective"), shown, values)
        _check_bounds(answer, shown, objective)
    if answer.get("broken") is not None:
        _check_broken(entries_of(answer, "broken"), broken)
    text = _objective_text(shown)
    return Verdict(True, f"{summary}, and its objective is {text} (that none is better is not checked)")


def _verify_constraints(problem: Problem, assignment: Assignment, rereading: Rereading) -> Verdict:
    """Check that an assignment breaks no constraint."""
    for source in problem.formula.sources:
        by_statement = rereading.of(source, lambda own: assignment.broken(own, MOST_LISTED))
        if failed := [each.instance for some in by_statement for each in some]:
            return Verdict(False, "the solution breaks a constraint", failed[:MOST_LISTED])
    return Verdict(True, "the solution satisfies every constraint")


def _given_solution(problem: Problem, values: JsonObject) -> Solution:
    """Return the solution that an answer's values spell out. Its auxiliary bits are all clear."""
    size = problem.formula.bits
    bits = bytearray([1]) + bytes(size - 1)
    lazy_positions = vectors.zeros(size if problem.contents.has_lazy_variables else 0)
    for group in problem.groups():
        for variable in group.variables():
            address, position = variable.address, _given_position(variable, values)
            if variable.domain.is_lazy:
                lazy_positions[address] = position
            else:
                bits[address : address + position] = b"\1" * position
    return Solution(bytes(bits), lazy_positions)


def _given_position(variable: Variable, values: JsonObject) -> int:
    """Return the position of the value that an answer gives a variable."""
    given = values.get(variable.family)
    if variable.key is not None:
        for part in index_parts(variable.key):
            given = given.get(json_key(part)) if isinstance(given, dict) else None
    if given is None:
        raise Rejected(f"the answer has no value for {variable.name} (an answer made with --show cannot be checked)")
    position = stored_position(variable.domain, given)
    if position is None:
        raise Rejected(f"{variable.name} cannot be {written(given)}")
    return position


def _check_no_other_values(problem: Problem, values: JsonObject) -> None:
    # Where no `var` says which members a family has, any member that the model does not use is free. Older answers
    # list such members if the model mentions them behind a guard, so these families are not checked.
    open_ended = {
        name for name, entry in problem.variables.names.items() if isinstance(entry, Family) and entry.is_implicit
    }
    given = {name: own for name, own in values.items() if name not in open_ended}
    if _count_leaves(given) != sum(len(group.keys) for group in problem.groups() if group.family not in open_ended):
        raise Rejected("the answer has values for variables that the model does not have")


def _count_leaves(values: object) -> int:
    """Count the values in some nested objects."""
    return sum(map(_count_leaves, values.values())) if isinstance(values, dict) else 1


def _checked_objective(claimed: object, shown: object, values: list[Number]) -> object:
    """Check the objective that an answer claims, and return the true one in the form that the answer uses.

    `values` has the true one as a number for each priority, and `shown` has it as an answer now writes it.
    """
    if len(_by_priority(claimed)) == len(values):  # older answers give a negated date, or a mean of dates, as a number
        levels = zip(_by_priority(claimed), _by_priority(shown), values)
        forms = [plain if stated == json_value(plain) else own for stated, own, plain in levels]
        shown = forms if len(forms) > 1 else forms[0]
    if bool in map(type, _by_priority(claimed)) or claimed != json_value(shown):
        raise Rejected(f"the objective is {_objective_text(shown)}, not {written(claimed)}")
    return shown


def _check_bounds(answer: JsonObject, shown: object, of_model: Objective) -> None:
    """Check an answer's bounds against its objective. Those after the first priority that is not proven say nothing."""
    given = answer.get("bound", json_value(shown))
    objectives, bounds = _by_priority(shown), given if type(shown) is list else [given]
    if type(bounds) is not list or len(bounds) != len(objectives):
        raise Rejected("the bound does not have a number for each level")
    for priority, (objective, stated) in enumerate(zip(objectives, bounds)):
        if stated is None and answer["status"] != "optimal":  # the search was stopped early
            return
        value, number, sense = objective, stated, of_model.sense
        if type(objective) is Timed:
            time = objective if stated == str(objective) else stored_time(objective.unit, stated)
            value, number = objective.number, time and time.number
            if (unit := of_model.goals[priority].unit) and unit.weight == -1:  # it is shown without its minus sign
                sense = -sense
        try:
            bound = Fraction(number)
        except (TypeError, ValueError, ZeroDivisionError):
            raise Rejected("the bound is not a number") from None
        if sense * bound > sense * value or (answer["status"] == "optimal" and bound != value):
            raise Rejected(f"the bound {spoken(stated)} does not agree with the objective {spoken(objective)}")
        if bound != value:
            return


def _check_broken(entries: list[JsonObject], broken: list[Broken]) -> None:
    claimed = [(entry.get("line"), entry.get("pass"), entry.get("weight")) for entry in entries]
    if claimed != [(each.instance.span.line, int(each.instance.number), json_value(each.weight)) for each in broken]:
        raise Rejected("the broken preferences are not the ones listed")


def _by_priority(objective: object) -> list[Any]:
    """Return an objective as a list, which an answer uses only if there are several priorities."""
    return objective if type(objective) is list else [objective]


def _objective_text(shown: object) -> str:
    return ", then ".join(map(spoken, _by_priority(shown)))
