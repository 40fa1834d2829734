"""Checks a stored conflict, as a proof that a model has no solution.

A conflict cites some constraints, and has steps of the form "if this bound holds then that one does, by that
constraint". The steps form one or two *cases*, each of which may begin with a supposition and must end in a
contradiction, or else they form a *circle* of difference constraints. A conflict that has no steps is solved again,
by CP-SAT if that found it.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from twodsl.analysis.check.entailment import Box, EntailmentChecker, RangeBound
from twodsl.analysis.check.stored_answers import (
    EFFORT,
    JsonObject,
    Rejected,
    Verdict,
    describes,
    entries_of,
    stored_position,
    time_in_domain,
)
from twodsl.analysis.problem import Problem
from twodsl.compiler.statements.rereading import Reread, Rereading
from twodsl.data.values import Value, index_parts
from twodsl.data.wording import json_value
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.families import Family
from twodsl.expressions.phrases import Bound
from twodsl.expressions.variables import Variable

_SIGNS = {">=": 1, "<=": -1}


class ConflictCheck:
    """Checks the conflict of one stored answer against a problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._variables, self._sources = problem, problem.variables, problem.formula.sources

    def run(self, conflict: JsonObject) -> Verdict:
        """Return the verdict that the conflict holds, or raise `Rejected`."""
        terms = self._cited_terms(entries_of(conflict, "constraints"))
        if not conflict.get("steps") and self._problem.has_residuals:
            from twodsl.analysis.cpsat.conflicts import have_solution

            if have_solution(self._problem, terms):
                raise Rejected("the constraints that it lists can all hold")
            return Verdict(
                True, "CP-SAT finds that the constraints listed cannot all hold, so the model has no solution"
            )
        if not conflict.get("steps") and self._problem.contents.has_lazy_variables:
            from twodsl.analysis.check.solving_again import can_all_hold

            if can_all_hold(self._problem, terms) is not False:
                raise Rejected("it has no steps, and solving the constraints that it lists does not bear it out")
            return Verdict(True, "solving the constraints listed again finds no solution, so the model has none")
        checkers, steps = list(map(EntailmentChecker, terms)), entries_of(conflict, "steps")
        cases = [[(at, step) for at, step in enumerate(steps, 1) if step.get("case") == case] for case in (1, 2)]
        if not cases[0] or len(cases[0]) + len(cases[1]) != len(steps):
            raise Rejected("the steps do not form one or two cases")
        if any("circle" in step for step in steps):
            self._check_circle(steps, checkers)
        else:
            _check_exhaustive([self._check_case(case, checkers) for case in cases if case])
        return Verdict(True, f"each of the {len(steps):,} steps follows, so the model has no solution")

    def _cited_terms(self, cited: list[JsonObject]) -> list[Value]:
        """Return the model's term for each constraint that a conflict cites, by reading its statement again."""
        terms: dict[int, Value] = {}
        by_line: dict[int, list[int]] = {}
        for at, entry in enumerate(cited):
            if any(type(entry.get(key)) is not int for key in ("line", "column", "pass")):
                raise Rejected(f"constraint {at} has no line, no column or no pass")
            by_line.setdefault(entry["line"], []).append(at)
        rereading = Rereading(self._problem.program, EFFORT, self._problem.left_out)
        for source in self._sources:
            if source.lines is None or any(map(by_line.__contains__, source.lines)):
                for found in rereading.of(source, lambda own: self._matching(own, by_line, cited)):
                    terms |= found
        for at, entry in enumerate(cited):
            if at not in terms:
                raise Rejected(
                    f"the model has no constraint `{entry.get('text')}` at line {entry['line']} with those loop values"
                )
        return [terms[at] for at in range(len(cited))]

    @staticmethod
    def _matching(source: Reread, by_line: dict[int, list[int]], cited: list[JsonObject]) -> dict[int, Value]:
        """Return the terms of the cited constraints that come from one source, by their places in `cited`."""
        lines = by_line if source.source.lines is None else filter(by_line.__contains__, source.source.lines)
        passes = {
            at: source.source.pass_of(line, cited[at]["column"], cited[at]["pass"])
            for line in lines
            for at in by_line[line]
        }
        passes = dict(zip(passes, source.source.with_gaps(list(passes.values()))))
        instances = source.instances(list(passes.values())) if passes else {}
        found = {at: n for at, n in passes.items() if n in instances and describes(cited[at], instances[n])}
        evaluated = source.terms_at(list(found.values())) if found else {}
        return {at: evaluated[number] for at, number in found.items()}

    def _check_case(self, steps: list[tuple[int, JsonObject]], checkers: list[EntailmentChecker]) -> Bound | None:
        """Check one case up to its contradiction, and return what it supposed."""
        known: Box = {}
        supposed, is_closed = None, False
        for number, step in steps:
            premise, conclusion = self._bound(step.get("if"), number), self._bound(step.get("then"), number)
            cited = step.get("constraint")
            if cited is None and conclusion and number == steps[0][0]:
                supposed = conclusion
            elif type(cited) is not int or not 0 <= cited < len(checkers):
                raise Rejected(f"step {number} cites no constraint")
            elif premise and _narrow(_only(known, premise), _opposite(premise)):
                raise Rejected(f"step {number} starts from `{premise.as_constraint()}`, which has not been shown")
            elif not _follows(checkers[cited], premise, conclusion):
                raise Rejected(f"step {number} does not follow from the constraint that it cites")
            is_closed = is_closed or conclusion is None or not _narrow(known, conclusion)
        if not is_closed:
            raise Rejected("the steps do not end in a contradiction")
        return supposed

    def _check_circle(self, steps: list[JsonObject], checkers: list[EntailmentChecker]) -> None:
        """Check steps that form a circle of difference constraints.

        Each step keeps two variables some way apart, wherever they are. Added up, the gaps must leave no room.
        """
        ends = [[self._end(step.get(key), number) for key in ("if", "then")] for number, step in enumerate(steps, 1)]
        for number, (step, (start, stop)) in enumerate(zip(steps, ends), 1):
            cited = step.get("constraint")
            if type(cited) is not int or not 0 <= cited < len(checkers):
                raise Rejected(f"step {number} cites no constraint")
            if number > 1 and start != ends[number - 2][1]:
                raise Rejected(f"step {number} does not start where the one before it ends")
            if start.address == stop.address or not checkers[cited].keeps_apart(start, stop):
                raise Rejected(f"step {number} does not follow from the constraint that it cites")
        first, last = ends[0][0], ends[-1][1]
        if (first.address, first.sign) != (last.address, last.sign) or last.sign * (last.value - first.value) <= 0:
            raise Rejected("the steps do not end in a contradiction")

    def _end(self, fact: Any, number: int) -> RangeBound:
        """Read one end of step `number` of a circle. Its value may lie outside the variable's range."""
        variable = self._variable(fact) if isinstance(fact, dict) else None
        if variable and variable.domain.kind == "number" and fact.get("relation") in tuple(_SIGNS):
            domain, sign, value = variable.domain, _SIGNS[fact["relation"]], fact.get("value")
            if type(domain.values) is not range:
                if (position := stored_position(domain, value)) is not None:
                    return RangeBound(variable.address, sign, position, range(domain.size), domain)
            elif type(count := _counted(domain, value)) is int:
                return RangeBound(variable.address, sign, count, domain.values)
        raise Rejected(f"step {number} speaks of a variable or a value that the model does not have")

    def _bound(self, fact: Any, number: int) -> Bound | None:
        """Read the premise or the conclusion of step `number`, or return None if the step has none."""
        if fact is None:
            return None
        variable = self._variable(fact) if isinstance(fact, dict) else None
        position = None if variable is None else stored_position(variable.domain, fact.get("value"))
        if variable is None or position is None or fact.get("relation") not in ("<=", ">="):
            raise Rejected(f"step {number} speaks of a variable or a value that the model does not have")
        return Bound(variable, fact["relation"] == ">=", position)

    def _variable(self, fact: JsonObject) -> Variable | None:
        """Return the variable that a premise or a conclusion names, or None if the model has no such variable."""
        name, index = fact.get("variable"), fact.get("index")
        entry = self._variables.names.get(name) if isinstance(name, str) else None
        if not isinstance(entry, Family):
            return None if entry is None or index else self._variables.at(entry)
        if not isinstance(index, list) or not all(isinstance(part, str | int | Fraction) for part in index):
            return None
        ref = entry.find(index[0] if len(index) == 1 else tuple(index))
        if ref is None:  # a fraction with no decimal form is stored as a text
            key = next((key for key in entry.keys() if json_value(index_parts(key)) == index), None)  # noqa: SIM118
            ref = None if key is None else entry.find(key)
        return None if ref is None else self._variables.at(ref.address)


def _counted(domain: Domain, stored: object) -> object:
    """Return a stored value in the numbers of a domain, which are ticks if it is one of times."""
    if not domain.unit:
        return stored
    time = time_in_domain(domain, stored)
    return domain.ticks.counted(time.number) if time and time.unit.kind == domain.unit.kind else None


def _opposite(bound: Bound) -> Bound:
    return Bound(bound.variable, not bound.is_lower, bound.position + (-1 if bound.is_lower else 1))


def _only(box: Box, bound: Bound) -> Box:
    """Return a new box with only what a box says of the bound's variable."""
    address = bound.variable.address
    return {address: box[address]} if address in box else {}


def _narrow(box: Box, bound: Bound) -> bool:
    """Add a bound to the box, and say whether its variable still has a value."""
    low, high = box.get(bound.variable.address, (0, bound.variable.domain.size - 1))
    if bound.is_lower:
        low = max(low, bound.position)
    else:
        high = min(high, bound.position)
    box[bound.variable.address] = low, high
    return low <= high


def _follows(checker: EntailmentChecker, premise: Bound | None, conclusion: Bound | None) -> bool:
    """Say whether a constraint rules out that the premise holds and the conclusion does not."""
    box: Box = {}
    if premise and not _narrow(box, premise):
        return True
    if conclusion and not _narrow(box, _opposite(conclusion)):
        return True
    return checker.rules_out(box)


def _check_exhaustive(suppositions: list[Bound | None]) -> None:
    """Check that what the cases suppose cannot all be false. A case that supposes nothing is enough by itself."""
    box: Box = {}
    if all(bound is not None and _narrow(box, _opposite(bound)) for bound in suppositions):
        raise Rejected("the suppositions do not cover every possibility")
