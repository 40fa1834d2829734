"""What a timeline shows: where each member of a family is in a solution, and how far it could move."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Problem
from twodsl.base.errors import TwodslError, did_you_mean, fail
from twodsl.data.columns import Operand, on_row
from twodsl.data.times import Timed, Unit
from twodsl.data.values import Key, Number, Value, index_parts, is_collection, is_number
from twodsl.data.wording import kind_of, spoken
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.families import Family
from twodsl.expressions.operators.items import item_at
from twodsl.expressions.operators.timing import as_length
from twodsl.expressions.terms import Ref, Term
from twodsl.expressions.variables import Variable, VariableGroup


class Bar(NamedTuple):
    """One member of a family: its start in the solution, its length, and the extremes that its start could have."""

    label: str
    start: Number
    length: Number
    earliest: Number
    latest: Number

    @property
    def is_fixed(self) -> bool:
        return self.earliest == self.latest


class Chart(NamedTuple):
    """The bars of one family. `unit` is None unless their starts are dates or times."""

    family: str
    bars: list[Bar]
    unit: Unit | None

    def text_of(self, number: Number) -> str:
        """Return a point of the axis as text, which is a date or a time if the chart has a unit."""
        return spoken(Timed(number, self.unit) if self.unit else number)


def members(problem: Problem, name: str, shown: Shown | None) -> VariableGroup:
    """Return the members of a family that are to be drawn, or raise an error if it cannot be drawn."""
    families = [each for each, entry in problem.variables.names.items() if isinstance(entry, Family)]
    if name not in families:
        notes = [f"its families are: {', '.join(families[:12])}" if families else "it has none"]
        raise fail("unknown-name", f"the model has no family `{name}`", None, did_you_mean(name, families), notes)
    group = next((each for each in problem.groups(shown) if each.family == name and len(each.keys)), None)
    if group is None:
        among = " among those that are shown" if shown else ""
        raise fail("usage", f"`{name}` has no member to draw{among}")
    kinds = {(each.domain.kind, each.domain.unit and each.domain.unit.kind) for each in group.variables()}
    if len(kinds) > 1 or kinds.pop()[0] != "number":
        raise fail("type", f"a timeline is of numbers, of dates or of times, and `{name}` has other values")
    return group


def _key_of(member: Variable) -> Key:
    assert member.key is not None
    return member.key


def _length_of(variable: Variable, lengths: Operand | Family, solution: Solution) -> Number:
    """Return the length of a variable's bar in a solution.

    `lengths` is one length for all, or else a family or a collection that has one for each key.
    """
    key = _key_of(variable)
    try:
        found = lengths.member(key) if isinstance(lengths, Family) else on_row(lengths, 0)
        if isinstance(found, Mapping) and key in found:
            found = found[key]
        for part in index_parts(key):
            found = item_at(found, part) if is_collection(found) else found
        length = on_row(value_of(found, in_solution(solution)), 0) if isinstance(found, Term) else found
        length = on_row(as_length(Ref(variable.address, variable.domain), length), 0)
        if not is_number(length) or length < 0:
            raise fail("type", f"a length is a number from 0 up, not {kind_of(length)}")
    except TwodslError as error:
        error.notes.insert(0, f"it is the length of {variable.name}")
        raise
    return length


def chart_of(best: Problem, solution: Solution, group: VariableGroup, lengths: Value | Family) -> Chart:
    """Return the chart of some members in `solution`, with how far they can move among the solutions of `best`."""
    bars = []
    for variable, position, ends in zip(group.variables(), group.positions(solution), best.extremes_of(group)):
        domain = variable.domain
        start, earliest, latest = (domain.ticks.number(domain.numbers[at]) for at in (position, *ends))
        label = ", ".join(map(spoken, index_parts(_key_of(variable))))
        bars.append(Bar(label, start, _length_of(variable, lengths, solution), earliest, latest))
    return Chart(str(group.family), bars, next(group.variables()).domain.unit)
