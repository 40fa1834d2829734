"""Checks what a stored answer of `relax` says has given way, against the constraints that its values break."""

from __future__ import annotations

import re
from collections import defaultdict
from fractions import Fraction
from typing import Any

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.check.stored_answers import MOST_LISTED, JsonObject, Rejected, Verdict, describes, entries_of
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.repairs import GivenUp, miss_of
from twodsl.compiler.statements.rereading import Reread, Rereading
from twodsl.data.values import Number, int_if_whole
from twodsl.data.wording import json_value, spoken, written
from twodsl.engine.solutions import Solution


def verify_relaxed(problem: Problem, solution: Solution, rereading: Rereading, relaxed: object) -> Verdict:
    """Check that a solution breaks just the constraints that are listed, by the amounts and at the cost given."""
    if not isinstance(relaxed, dict):
        raise Rejected("`relaxed` is not an object")
    entries = entries_of(relaxed, "constraints")
    unmatched: dict[tuple[int, ...], list[JsonObject]] = defaultdict(list)
    for at, entry in enumerate(entries):
        if any(type(entry.get(key)) is not int for key in ("line", "column", "pass")):
            raise Rejected(f"constraint {at} has no line, no column or no pass")
        unmatched[entry["line"], entry["column"], entry["pass"]].append(entry)
    broken, unlisted = _broken(problem, solution, rereading, len(entries) + MOST_LISTED), []
    for each in broken:
        instance = each.instance
        candidates = unmatched[instance.span.line, instance.span.column, int(instance.number)]
        found = next((entry for entry in candidates if describes(entry, instance)), None)
        if found is None or instance.role != "constraint":
            unlisted.append(instance)
            continue
        candidates.remove(found)
        if isinstance(found.get("by"), bool) or found.get("by") != json_value(each.by):
            truth = "is no inequality" if each.by is None else f"is missed by {spoken(each.by)}"
            return Verdict(False, f"`by` is wrong: this constraint {truth}", [instance])
    if unlisted:
        return Verdict(False, "the solution breaks a constraint that has not given way", unlisted[:MOST_LISTED])
    if left := next((some[0] for some in unmatched.values() if some), None):
        raise Rejected(f"the solution breaks no constraint `{left.get('text')}` at line {left['line']}, as listed")
    cost = _checked_cost(relaxed, broken)
    if not broken:
        return Verdict(True, "the solution satisfies every constraint")
    total = "" if cost == len(broken) else f" by {spoken(cost)} in all"
    summary = f"the solution satisfies every constraint but the {len(broken):,} listed, which it breaks{total}"
    return Verdict(True, f"{summary} (that no less would do is not checked)")


def _broken(problem: Problem, solution: Solution, rereading: Rereading, most: int) -> list[GivenUp]:
    """Return the constraints that a solution breaks, up to `most` of each source, with how far each is missed."""
    assignment = Assignment(solution)

    def broken_in(source: Reread) -> list[GivenUp]:
        passes = sorted({number for number, _ in assignment.failures(source.terms())})[:most]
        if not passes:
            return []
        instances, terms = source.instances(passes), source.terms_at(passes)
        return [miss_of(instances[number], terms[number], solution, problem.variables) for number in passes]

    return [each for source in problem.formula.sources for some in rereading.of(source, broken_in) for each in some]


def _checked_cost(relaxed: JsonObject, broken: list[GivenUp]) -> Number:
    """Return the stored cost, if it is the number of constraints or their total miss, and is not below the bound."""
    cost, bound = _number(relaxed.get("cost"), "cost"), _number(relaxed.get("bound"), "bound")
    amounts = [each.by for each in broken if each.by is not None]
    total = sum(amounts) if len(amounts) == len(broken) else None
    if cost not in (len(broken), total):
        or_total = "" if total in (None, len(broken)) else f", or {written(total)} as an amount"
        raise Rejected(f"the cost is {len(broken)}{or_total}, not {written(cost)}")
    if not 0 <= bound <= cost:
        raise Rejected(f"the bound {written(bound)} does not agree with the cost {written(cost)}")
    return cost


def _number(stored: Any, key: str) -> Number:
    """Read a number as an answer writes it, which may be a text such as "1/3"."""
    is_ratio = isinstance(stored, str) and re.fullmatch(r"[0-9]{1,4000}/[1-9][0-9]{0,4000}", stored)
    if not is_ratio and type(stored) not in (int, Fraction):
        raise Rejected(f"`{key}` of `relaxed` is not a number")
    return int_if_whole(Fraction(stored))
