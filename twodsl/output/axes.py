"""The stretch of numbers, dates or times that a timeline covers, and the marks along it."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from itertools import count, islice, takewhile
from math import ceil, floor
from typing import NamedTuple, TypeAlias

from twodsl.analysis.timelines import Chart, WorkingClock
from twodsl.data.times import CLOCK, DATE, DAY, Timed
from twodsl.data.values import Number, int_if_whole

Mark: TypeAlias = tuple[Number, str]  # a place on the axis, and its label

_WIDEST = 3  # the longest axis, as a multiple of the stretch that the bars cover; more would leave them no room
_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_LAST_DAY = date.max.toordinal()


class Shading(NamedTuple):
    """The stretches of closed time that a timeline shades, and whether they are all that there is."""

    stretches: list[range]
    is_complete: bool


class Axis(NamedTuple):
    """The lowest and the highest number that a timeline shows. Dates and times are numbers here."""

    low: Number
    high: Number

    @staticmethod
    def of(chart: Chart) -> Axis:
        """Return the axis that covers wherever the bars could move or, if that is too long, the bars and a margin."""
        bars = chart.bars
        first, last = min(bar.start for bar in bars), max(bar.end for bar in bars)
        low, high = min(bar.earliest for bar in bars), max(bar.latest_end for bar in bars)
        if first < last and high - low > _WIDEST * (last - first):
            margin = Fraction(last - first, 4)
            low, high = max(low, first - margin), min(high, last + margin)
        if chart.has_calendar:
            low, high = floor(low), ceil(high)
        return Axis(low, high if low < high else low + 1)

    def share(self, number: Number) -> float:
        """Return how far along the axis a number is, from 0 to 1."""
        return float((max(self.low, min(number, self.high)) - self.low) / (self.high - self.low))

    def shading(self, clock: WorkingClock, places: int) -> Shading:
        """Return the closed time that is long enough to see, on an axis that is cut into so many places."""
        low, high = floor(self.low), ceil(self.high)
        shortest = -((low - high) // places)
        found = dict.fromkeys(map(clock.closed_around, range(low, high, shortest)))
        stretches = [range(max(low, each.start), min(high, each.stop)) for each in found if len(each) >= shortest]
        in_all = high - low - (clock.until(high) - clock.until(low))
        return Shading(stretches, sum(map(len, stretches)) == in_all)

    def marks(self, chart: Chart, room: int) -> list[Mark]:
        """Return as many round values as have room for their labels, in a line of `room` characters."""
        for candidates in _ever_sparser_marks(chart, self):
            marks = list(islice(takewhile(lambda mark: mark[0] <= self.high, candidates), room))
            if len(marks) < 2 or self._have_room(marks, room, chart.has_calendar):
                return marks or [(self.low, chart.text_of(self.low))]
        raise AssertionError("the steps grow without end")

    def _have_room(self, marks: list[Mark], room: int, may_be_close: bool) -> bool:
        longest = max(len(label) for _, label in marks)
        if may_be_close:
            return (longest + 2) * (self.high - self.low) <= room * (marks[1][0] - marks[0][0])
        return (longest + 3) * (len(marks) + 1) <= room


def _round_steps(first: Number) -> Iterator[Number]:
    """Yield 1, 2, 5, 10, 20, 50 and so on, times `first`."""
    return (int_if_whole(first * digit * 10**power) for power in count() for digit in (1, 2, 5))


def _multiples(low: Number, step: Number, offset: Number = 0) -> Iterator[Number]:
    """Yield each number from `low` up that is a multiple of `step` plus `offset`."""
    return (int_if_whole(at * step + offset) for at in count(ceil(Fraction(low - offset) / step)))


def _brief_day(day: Number, step: int) -> str:
    """Return the label of a day under a calendar: Mon 2, or 2 Mar if the marks are whole weeks apart."""
    weekday, month, number, *_ = date.fromordinal(int(day)).ctime().split()  # in English, whatever the locale
    return f"{weekday} {number}" if step < 7 else f"{number} {month}"


def _day_marks(first: Number, is_brief: bool) -> Iterator[Iterator[Mark]]:
    """Yield ways to mark the days from `first` on: every day, every Monday, every month, and so on."""
    for step in (1, 2, 7, 14):
        days = takewhile(lambda day: day <= _LAST_DAY, _multiples(first, step, 1))  # day 1 is a Monday
        yield ((day, _brief_day(day, step) if is_brief else str(Timed(day, DATE))) for day in days)
    start = date.fromordinal(min(ceil(first), _LAST_DAY))
    first_month = 12 * start.year + start.month - 1  # counted from January of the year 0
    if start.day > 1:
        first_month += 1
    for months in (1, 2, 3, 6, *islice(_round_steps(12), 15)):
        numbers = takewhile(lambda month: month < 12 * 10_000, _multiples(first_month, months))
        firsts = (date(int(number) // 12, int(number) % 12 + 1, 1) for number in numbers)
        yield ((each.toordinal(), each.isoformat()[: 7 if months < 12 else 4]) for each in firsts)


def _ever_sparser_marks(chart: Chart, axis: Axis) -> Iterator[Iterator[Mark]]:
    """Yield ways to mark an axis in the chart's unit, each with longer steps than the last."""
    unit = chart.unit
    if unit is None:
        is_whole = all(bar.start.denominator == bar.end.denominator == 1 for bar in chart.bars)
        first = 1 if is_whole else Fraction(1, 10 ** len(str(100 // (axis.high - axis.low))))
        yield from (((at, chart.text_of(at)) for at in _multiples(axis.low, step)) for step in _round_steps(first))
    elif unit.kind == "date":
        yield from _day_marks(axis.low, chart.has_calendar)
    elif unit.kind == "time of day":
        for step in (*_MINUTES, *islice(_round_steps(DAY), 60)):
            yield ((at, chart.text_of(at)) for at in _multiples(axis.low, step))
    else:
        for step in _MINUTES:
            places = _multiples(axis.low, step, -unit.offset)
            yield ((at, _clock_label(at + unit.offset, chart.has_calendar)) for at in places)
        for marks in _day_marks(Fraction(axis.low + unit.offset, DAY), chart.has_calendar):
            yield ((day * DAY - unit.offset, label) for day, label in marks)


def _clock_label(local: Number, is_brief: bool) -> str:
    """Return a local time as its time of day. Midnight has its month and day instead."""
    day, minutes = divmod(local, DAY)
    if minutes or day > _LAST_DAY:
        return str(Timed(minutes, CLOCK))
    return _brief_day(day, 1) if is_brief else str(Timed(day, DATE))[5:]
