"""Checks a stored answer against the source of a model."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.check.entailment import Box, End, EntailmentChecker
from twodsl.analysis.problem import Problem
from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.compiler.statements.rereading import Effort, Reread, Rereading
from twodsl.compiler.store.provenance import Instance
from twodsl.data import vectors
from twodsl.data.times import CLOCK, DATE, DAY, MOMENT, Timed, Unit
from twodsl.data.values import Value, index_parts, tidy
from twodsl.data.wording import json_key, json_value, spoken, written
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.families import Family
from twodsl.expressions.phrases import Bound
from twodsl.expressions.variables import Variable
from twodsl.readers.tables.records import parse_json
from twodsl.readers.times import read

_EFFORT = Effort(passes=10_000, pairs=1_000_000)  # a second or two for each
_SIGNS = {">=": 1, "<=": -1}


class Verdict(NamedTuple):
    holds: bool
    summary: str
    broken: Sequence[Instance] = ()


class _Fails(Exception):
    pass


def verify_text(problem: Problem, text: str, file: str) -> Verdict:
    """One answer, or one on each line as `solve --all` writes them."""
    lines = text.strip().split("\n")
    is_stream = len(lines) > 1 and all(line.startswith("{") and line.rstrip().endswith("}") for line in lines)
    for number, document in enumerate(lines if is_stream else [text], 1):
        try:
            verdict = verify(problem, parse_json(document, file))
        except TwodslError as error:
            raise in_file(error, file) from None
        if not verdict.holds:
            return verdict._replace(summary=f"answer {number}: {verdict.summary}") if is_stream else verdict
    return Verdict(True, f"each of the {len(lines):,} answers holds") if is_stream else verdict


def verify(problem: Problem, answer: Any) -> Verdict:
    status = answer.get("status") if isinstance(answer, dict) else None
    try:
        if status in ("satisfiable", "optimal") and isinstance(answer.get("values"), dict):
            return _verify_solution(problem, answer)
        if status == "unsatisfiable" and isinstance(answer.get("conflict"), dict):
            return _ConflictCheck(problem).run(answer["conflict"])
    except _Fails as reason:
        return Verdict(False, str(reason))
    raise fail(
        "bad-answer",
        "this holds neither a solution nor a conflict",
        help="make one with `solve --format json`",
    )


def _time_in(unit: Unit, given: Any) -> Timed | None:
    """As an answer writes it, which for a time of day may be beyond that day."""
    if not isinstance(given, str):
        return None
    if clock := re.fullmatch(r"(-?)([0-9]{2,20}):([0-5][0-9])(?::([0-9]{2}(?:\.[0-9]{1,9})?))?", given):
        minutes = int(clock[2]) * 60 + int(clock[3]) + Fraction(clock[4] or 0) / 60
        return Timed(tidy(-minutes if clock[1] else minutes), CLOCK)
    try:
        found = read(given)
    except TwodslError:
        return None
    return Timed(Fraction(found.number, DAY), unit) if found and (unit, found.unit) == (DATE, MOMENT) else found


def _time_of(domain: Domain, given: Any) -> Timed | None:
    """Times are written to the nanosecond, so a tick such as a seventh of a minute is known by its text."""
    time = domain.unit and _time_in(domain.unit, given)
    if not time:
        return None
    nearest = Timed(domain.ticks.number(round(domain.ticks.counted(time.number))), time.unit)
    return nearest if str(nearest) == given else time


def _position(domain: Domain, given: Any) -> int | None:
    """Strict about types, since Python takes true for 1."""
    if isinstance(given, bool) != (domain.kind == "truth"):
        return None
    if domain.unit:
        position = domain.position(_time_of(domain, given))
    else:
        position = None if isinstance(given, list | dict) else domain.position(given)
    if position is None and type(domain.values) is not range:
        return next((at for at, value in enumerate(domain.shown(domain.values)) if json_value(value) == given), None)
    return position


def _given_position(variable: Variable, values: dict[str, Any]) -> int:
    given: Any = values.get(variable.family)
    for part in () if variable.key is None else index_parts(variable.key):
        given = given.get(json_key(part)) if isinstance(given, dict) else None
    if given is None:
        raise _Fails(f"the answer has no value for {variable.name} (an answer made with --show cannot be checked)")
    position = _position(variable.domain, given)
    if position is None:
        raise _Fails(f"{variable.name} cannot be {written(given)}")
    return position


def _count_leaves(values: Any) -> int:
    return sum(map(_count_leaves, values.values())) if isinstance(values, dict) else 1


def _verify_solution(problem: Problem, answer: dict[str, Any]) -> Verdict:
    groups, formula = problem.groups(), problem.formula
    bits = bytearray([1]) + bytes(formula.bits - 1)
    lazy = vectors.zeros(formula.bits if problem.contents.has_lazy_variables else 0)
    for group in groups:
        for variable in group.variables():
            address, position = variable.address, _given_position(variable, answer["values"])
            if variable.domain.is_lazy:
                lazy[address] = position
            else:
                bits[address : address + position] = b"\1" * position
    assignment = Assignment(Solution(bytes(bits), lazy))
    # Where no `var` says which members a family has, others are free, and older answers list some that are guarded.
    open_ended = {
        name for name, entry in problem.variables.names.items() if isinstance(entry, Family) and entry.is_implicit
    }
    given = {name: values for name, values in answer["values"].items() if name not in open_ended}
    if _count_leaves(given) != sum(len(group.keys) for group in groups if group.family not in open_ended):
        raise _Fails("the answer has values for variables that the model does not have")
    afresh = Rereading(problem.program, _EFFORT)
    for source in formula.sources:
        if failed := [each for some in afresh.of(source, lambda own: assignment.broken(own, 10)) for each in some]:
            return Verdict(False, "the solution breaks a constraint", [each.instance for each in failed[:10]])
    summary = "the solution satisfies every constraint"
    if not problem.program.objective:
        if "objective" in answer or answer["status"] == "optimal":
            raise _Fails("the answer has an objective, but the model has none")
        return Verdict(True, summary)
    objective = problem.program.objective
    values, broken = assignment.score(objective, afresh)
    shown = objective.shower()(values)
    if "objective" in answer or answer["status"] == "optimal":
        claimed = answer.get("objective")
        if claimed != json_value(shown) and claimed == json_value(plain := values if len(values) > 1 else values[0]):
            shown = plain  # older answers give the mean of many dates as a number
        if bool in map(type, claimed if type(claimed) is list else [claimed]) or claimed != json_value(shown):
            raise _Fails(f"the objective is {_levels_text(shown)}, not {written(claimed)}")
        _check_bounds(answer, shown, objective.sense)
    listed = answer.get("broken")
    if listed is not None:
        claimed = [(e.get("line"), e.get("pass"), e.get("weight")) for e in _entries(answer, "broken")]
        if claimed != [(each.instance.span.line, each.instance.number, json_value(each.weight)) for each in broken]:
            raise _Fails("the broken preferences are not the ones listed")
    return Verdict(True, f"{summary}, and its objective is {_levels_text(shown)} (that none is better is not checked)")


def _levels_text(shown: Any) -> str:
    return ", then ".join(map(spoken, shown if type(shown) is list else [shown]))


def _check_bounds(answer: dict[str, Any], shown: Any, sense: int) -> None:
    """Those after the first level that is not proven say nothing."""
    given = answer.get("bound", json_value(shown))
    levels, bounds = (shown, given) if type(shown) is list else ([shown], [given])
    if type(bounds) is not list or len(bounds) != len(levels):
        raise _Fails("the bound does not have a number for each level")
    for level, stated in zip(levels, bounds):
        value, number = level, stated
        if type(level) is Timed:
            time = level if stated == str(level) else _time_in(level.unit, stated)
            value, number = level.number, time and time.number
        try:
            bound = Fraction(number)
        except (TypeError, ValueError, ZeroDivisionError):
            raise _Fails("the bound is not a number") from None
        if sense * bound > sense * value or (answer["status"] == "optimal" and bound != value):
            raise _Fails(f"the bound {spoken(stated)} does not agree with the objective {spoken(level)}")
        if bound != value:
            return


def _entries(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    entries = document.get(key)
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise _Fails(f"`{key}` is not a list of objects")
    return entries


class _ConflictCheck:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._variables, self._sources = problem, problem.variables, problem.formula.sources

    def run(self, conflict: dict[str, Any]) -> Verdict:
        terms = self._cited_terms(_entries(conflict, "constraints"))
        if not conflict.get("steps") and self._problem.has_residuals:
            from twodsl.analysis.cpsat.conflicts import have_solution

            if have_solution(self._problem, terms):
                raise _Fails("the constraints that it lists can all hold")
            return Verdict(
                True, "CP-SAT finds that the constraints listed cannot all hold, so the model has no solution"
            )
        checkers, steps = list(map(EntailmentChecker, terms)), _entries(conflict, "steps")
        cases = [[(at, step) for at, step in enumerate(steps, 1) if step.get("case") == case] for case in (1, 2)]
        if not cases[0] or len(cases[0]) + len(cases[1]) != len(steps):
            raise _Fails("the steps do not form one or two cases")
        if any("circle" in step for step in steps):
            self._go_round(steps, checkers)
            return Verdict(True, f"each of the {len(steps):,} steps follows, so the model has no solution")
        suppositions = [self._follow(case, checkers) for case in cases if case]
        if None not in suppositions:
            first, second = suppositions[0], suppositions[-1]
            if first is None or second is None or not _cover_all(first, second):
                raise _Fails("the suppositions do not cover every possibility")
        return Verdict(True, f"each of the {len(steps):,} steps follows, so the model has no solution")

    def _cited_terms(self, cited: list[dict[str, Any]]) -> list[Value]:
        terms: dict[int, Value] = {}
        by_line: dict[Any, list[int]] = {}
        for at, entry in enumerate(cited):
            if any(type(entry.get(key)) is not int for key in ("line", "column", "pass")):
                raise _Fails(f"constraint {at} has no line, no column or no pass")
            by_line.setdefault(entry["line"], []).append(at)
        afresh = Rereading(self._problem.program, _EFFORT)
        for source in self._sources:
            if source.lines is None or any(map(by_line.__contains__, source.lines)):
                for found in afresh.of(source, lambda own: self._matching(own, by_line, cited)):
                    terms |= found
        for at, entry in enumerate(cited):
            if at not in terms:
                raise _Fails(
                    f"the model has no constraint `{entry.get('text')}` at line {entry['line']} with those loop values"
                )
        return [terms[at] for at in range(len(cited))]

    @staticmethod
    def _matching(source: Reread, by_line: dict[Any, list[int]], cited: list[dict[str, Any]]) -> dict[int, Value]:
        lines = by_line if source.source.lines is None else filter(by_line.__contains__, source.source.lines)
        passes = {
            at: source.source.pass_of(line, cited[at]["column"], cited[at]["pass"])
            for line in lines
            for at in by_line[line]
        }
        instances = source.instances(list(passes.values())) if passes else {}
        found = {at: n for at, n in passes.items() if n in instances and _is_same(instances[n], cited[at])}
        evaluated = source.terms_at(list(found.values())) if found else {}
        return {at: evaluated[number] for at, number in found.items()}

    def _follow(self, steps: list[tuple[int, dict[str, Any]]], checkers: list[EntailmentChecker]) -> Bound | None:
        """Check one case up to its contradiction, and return what it supposed."""
        known: Box = {}
        supposed, is_closed = None, False
        for number, step in steps:
            premise, conclusion = self._bound(step.get("if"), number), self._bound(step.get("then"), number)
            cited = step.get("constraint")
            if cited is None and conclusion and number == steps[0][0]:
                supposed = conclusion
            elif type(cited) is not int or not 0 <= cited < len(checkers):
                raise _Fails(f"step {number} cites no constraint")
            elif premise and _narrow(_only(known, premise), _opposite(premise)):
                raise _Fails(f"step {number} starts from `{premise.as_constraint()}`, which has not been shown")
            else:
                box: Box = {}
                bounds = [*filter(None, [premise]), *map(_opposite, filter(None, [conclusion]))]
                if all(_narrow(box, bound) for bound in bounds) and not checkers[cited].rules_out(box):
                    raise _Fails(f"step {number} does not follow from the constraint that it cites")
            is_closed = is_closed or conclusion is None or not _narrow(known, conclusion)
        if not is_closed:
            raise _Fails("the steps do not end in a contradiction")
        return supposed

    def _go_round(self, steps: list[dict[str, Any]], checkers: list[EntailmentChecker]) -> None:
        """Each step keeps two variables some way apart, wherever they are. Added up, the gaps leave no room."""
        ends = [[self._end(step.get(key), number) for key in ("if", "then")] for number, step in enumerate(steps, 1)]
        for number, (step, (start, stop)) in enumerate(zip(steps, ends), 1):
            cited = step.get("constraint")
            if type(cited) is not int or not 0 <= cited < len(checkers):
                raise _Fails(f"step {number} cites no constraint")
            if number > 1 and start != ends[number - 2][1]:
                raise _Fails(f"step {number} does not start where the one before it ends")
            if start.address == stop.address or not checkers[cited].keeps_apart(start, stop):
                raise _Fails(f"step {number} does not follow from the constraint that it cites")
        first, last = ends[0][0], ends[-1][1]
        if first[:2] != last[:2] or last.sign * (last.value - first.value) <= 0:
            raise _Fails("the steps do not end in a contradiction")

    def _end(self, fact: Any, number: int) -> End:
        variable = self._variable(fact) if isinstance(fact, dict) else None
        values = variable and variable.domain.values
        if variable and type(values) is range and fact.get("relation") in tuple(_SIGNS):
            value, unit = fact.get("value"), variable.domain.unit
            if unit:
                time = _time_of(variable.domain, value)
                value = variable.domain.ticks.counted(time.number) if time and time.unit.kind == unit.kind else None
            if type(value) is int:
                return End(variable.address, _SIGNS[fact["relation"]], value, values)
        raise _Fails(f"step {number} speaks of a variable or a value that the model does not have")

    def _bound(self, fact: Any, number: int) -> Bound | None:
        if fact is None:
            return None
        variable = self._variable(fact) if isinstance(fact, dict) else None
        position = None if variable is None else _position(variable.domain, fact.get("value"))
        if variable is None or position is None or fact.get("relation") not in ("<=", ">="):
            raise _Fails(f"step {number} speaks of a variable or a value that the model does not have")
        return Bound(variable, fact["relation"] == ">=", position)

    def _variable(self, fact: dict[str, Any]) -> Variable | None:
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


def _is_same(instance: Instance, entry: dict[str, Any]) -> bool:
    facts = (
        instance.span.line,
        instance.span.column,
        instance.text,
        instance.label,
        json_value(dict(instance.bindings)),
    )
    return facts == tuple(map(entry.get, ("line", "column", "text", "label", "bindings")))


def _opposite(bound: Bound) -> Bound:
    return Bound(bound.variable, not bound.is_lower, bound.position + (-1 if bound.is_lower else 1))


def _only(box: Box, bound: Bound) -> Box:
    address = bound.variable.address
    return {address: box[address]} if address in box else {}


def _narrow(box: Box, bound: Bound) -> bool:
    """Add a bound to the box; false if that leaves its variable no value."""
    low, high = box.get(bound.variable.address, (0, bound.variable.domain.size - 1))
    low, high = (max(low, bound.position), high) if bound.is_lower else (low, min(high, bound.position))
    box[bound.variable.address] = low, high
    return low <= high


def _cover_all(first: Bound, second: Bound) -> bool:
    box: Box = {}
    return not all(_narrow(box, _opposite(bound)) for bound in (first, second))
