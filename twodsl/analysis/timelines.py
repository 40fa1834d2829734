"""What a timeline shows: where each member of a family is in a solution, and how far it could move."""

from __future__ import annotations

from collections.abc import Mapping
from math import ceil, floor
from typing import NamedTuple

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Problem
from twodsl.base.errors import TwodslError, did_you_mean, fail
from twodsl.data.calendars import Calendar, Closed
from twodsl.data.columns import Operand, on_row
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.times import DATE, Timed, Unit
from twodsl.data.values import Key, Number, Value, index_parts, is_collection, is_number
from twodsl.data.wording import kind_of, spoken, with_weekday
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.families import Family
from twodsl.expressions.operators.items import item_at
from twodsl.expressions.operators.timing import as_length
from twodsl.expressions.terms import Ref, Term
from twodsl.expressions.variables import Variable, VariableGroup


class WorkingClock(NamedTuple):
    """The days or minutes of an axis that count towards a length. All of them do, unless there is a calendar."""

    open: IntegerSet = IntegerSet.between(None, None)
    calendar: Calendar | None = None

    def until(self, moment: Number) -> Number:
        """Return how much working time there is from 0 up to a point of the axis."""
        whole = floor(moment)
        return self.open.rank(whole) + (moment - whole if whole in self.open else 0)

    def end_of(self, start: Number, length: Number) -> Number:
        """Return the first point by which some length of working time has passed since a start."""
        if not length:
            return start
        total = self.until(start) + length
        last = ceil(total) - 1
        return self._member_at(last) + total - last

    def closed_around(self, number: int) -> range:
        """Return the whole stretch of closed time that has a number in it, which is empty if the number is open."""
        if number in self.open:
            return range(0)
        rank = self.open.rank(number)
        return range(self._member_at(rank - 1) + 1, self._member_at(rank))

    def _member_at(self, rank: int) -> int:
        member = self.open.member_at(rank)
        assert member is not None  # a calendar has no first or last day
        return member


class Bar(NamedTuple):
    """One member of a family: where it starts and ends in the solution, and the extremes that it could reach."""

    label: str
    start: Number
    end: Number
    earliest: Number
    latest: Number
    latest_end: Number
    slack: Number  # the working time from its earliest start to its latest

    @property
    def is_fixed(self) -> bool:
        return not self.slack


class Chart(NamedTuple):
    """The bars of one family. `unit` is None unless their starts are dates or times."""

    family: str
    bars: list[Bar]
    unit: Unit | None
    working: WorkingClock

    @property
    def has_calendar(self) -> bool:
        return self.working.calendar is not None

    def holidays(self) -> WorkingClock:
        """Return a clock on which all that is closed is what the calendar takes out of its weekly pattern."""
        calendar = self.working.calendar
        if calendar is None or self.unit is None:
            return self.working
        return WorkingClock(self.working.open | ~calendar.changed(closed=Closed()).working(self.unit))

    def text_of(self, number: Number) -> str:
        """Return a point of the axis as text, which is a date or a time if the chart has a unit."""
        value = Timed(number, self.unit) if self.unit else number
        return with_weekday(value) if self.has_calendar else spoken(value)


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


def working_clock(calendar: Calendar | None, group: VariableGroup) -> WorkingClock:
    """Return the clock on which some members' lengths are counted, or raise an error if the calendar does not suit."""
    if calendar is None:
        return WorkingClock()
    unit = next(group.variables()).domain.unit
    if unit is None or calendar.counts_days != (unit == DATE):
        counted, needed = ("days", "dates") if calendar.counts_days else ("minutes", "times")
        raise fail(
            "type", f"`{calendar}` counts {counted}, so it needs {needed}, and `{group.family}` has other values"
        )
    return WorkingClock(calendar.working(unit), calendar)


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
        if not is_number(length):
            length = on_row(as_length(Ref(variable.address, variable.domain), length), 0)
        if not is_number(length) or length < 0:
            raise fail("type", f"a length is a number from 0 up, not {kind_of(length)}")
    except TwodslError as error:
        error.notes.insert(0, f"it is the length of {variable.name}")
        raise
    return length


def chart_of(
    best: Problem, solution: Solution, group: VariableGroup, lengths: Value | Family, working: WorkingClock
) -> Chart:
    """Return the chart of some members in `solution`, with how far they can move among the solutions of `best`."""
    bars = []
    for variable, position, ends in zip(group.variables(), group.positions(solution), best.extremes_of(group)):
        domain = variable.domain
        start, earliest, latest = (domain.ticks.number(domain.numbers[at]) for at in (position, *ends))
        label = ", ".join(map(spoken, index_parts(_key_of(variable))))
        length, slack = _length_of(variable, lengths, solution), working.until(latest) - working.until(earliest)
        end, latest_end = working.end_of(start, length), working.end_of(latest, length)
        if working.calendar and domain.unit:  # the end is then written out
            domain.unit.check(end - 1 if length and domain.unit == DATE else end)
        bars.append(Bar(label, start, end, earliest, latest, latest_end, slack))
    return Chart(str(group.family), bars, next(group.variables()).domain.unit, working)
