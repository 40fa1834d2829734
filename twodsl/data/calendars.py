"""Calendars: working time that repeats each week, less what is closed.

Days and minutes are numbered as in `times`, so day 0 is a Sunday. A calendar's working time is an `IntegerSet`:

>>> monday, tuesday = Shift(1, 540, 1020), Shift(2, 540, 1020)
>>> office = Calendar("Mon-Tue 9:00-17:00", (monday, tuesday), counts_days=False, names_days=True)
>>> 7 * DAY + DAY + 600 in office.working(MOMENT), 3 in office.working(DATE)
(True, False)
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple, final

from twodsl.base.errors import fail
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.times import CLOCK, DATE, DAY, MOMENT, Unit

WEEKDAYS = ("Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat")  # by the remainder of a day's number by 7

_WEEK = 7 * DAY


class Shift(NamedTuple):
    """Some hours of each week. They are minutes from the midnight that starts `day`, and may pass the next one."""

    day: int  # a place in WEEKDAYS
    start: int
    stop: int


class Closed(NamedTuple):
    """What a calendar leaves out, as ranges that step by 1."""

    days: tuple[range, ...] = ()
    minutes: tuple[range, ...] = ()  # on whichever clock the calendar is read
    instants: tuple[range, ...] = ()  # minutes in UTC, which were given with an offset


@final
class Calendar:
    """A weekly pattern with no first or last day. `name` is what the model calls it, and serves only for wording."""

    def __init__(
        self,
        pattern: str,
        shifts: tuple[Shift, ...],
        *,
        counts_days: bool,
        names_days: bool,
        closed: Closed | None = None,
        name: str | None = None,
    ) -> None:
        self.pattern, self.shifts, self.counts_days, self.names_days = pattern, shifts, counts_days, names_days
        self.closed, self.name = closed or Closed(), name
        self._hash = hash((shifts, self.closed))
        self._working: dict[tuple[Unit, int], WorkingTime] = {}

    def __eq__(self, other: object) -> bool:
        return type(other) is Calendar and (self.pattern, self.closed) == (other.pattern, other.closed)

    def __hash__(self) -> int:
        return self._hash

    def __str__(self) -> str:
        """Return the calendar's name, or else the call that made it, without what is closed."""
        return self.name or f'calendar("{" ".join(self.pattern.split())}"{", …" if any(self.closed) else ""})'

    def changed(self, *, closed: Closed | None = None, name: str | None = None) -> Calendar:
        """Return a calendar with the same pattern, and with other closed times or another name."""
        return Calendar(
            self.pattern,
            self.shifts,
            counts_days=self.counts_days,
            names_days=self.names_days,
            closed=closed or self.closed,
            name=name or self.name,
        )

    def working(self, unit: Unit, scale: int = 1) -> WorkingTime:
        """Return the numbers of the working dates, times of day or moments, each multiplied by `scale`."""
        if (unit, scale) not in self._working:
            self._working[unit, scale] = WorkingTime(self._numbers(unit).before_dividing(scale), self, unit, scale)
        return self._working[unit, scale]

    def _numbers(self, unit: Unit) -> IntegerSet:
        if unit == CLOCK:
            if self.names_days:
                help = "add a date to the time of day, or use a calendar of hours alone"
                raise fail("type", f"`{self}` names days, and a time of day is on no particular day", help=help)
            return IntegerSet.periodic(DAY, [range(shift.start, shift.stop) for shift in self.shifts])
        if self.closed.instants and unit in (DATE, MOMENT):
            message = f"`{self}` is closed at moments with an offset, so it cannot be used with a {unit.kind}"
            raise fail("type", message, help="give all the moments an offset, such as +02:00, or none")
        if unit == DATE:
            return self._days()
        return self._minutes().before_adding(unit.offset) & ~IntegerSet.of_runs(self.closed.instants)

    def _days(self) -> IntegerSet:
        """Return the days on which some working time begins."""
        usual = IntegerSet.periodic(7, [range(shift.day, shift.day + 1) for shift in self.shifts])
        return usual & ~IntegerSet.of_runs([*self.closed.days, *self._days_of_closed_minutes()])

    def _days_of_closed_minutes(self) -> Iterator[range]:
        """Yield the days whose shifts lie wholly within the closed minutes."""
        closed = IntegerSet.of_runs(self.closed.minutes)
        for run in self.closed.minutes:
            first, last = run.start // DAY, run.stop // DAY
            yield range(first + 1, last - 1)
            for day in {first - 1, first, last - 1, last}:
                hours = [(day * DAY + start, day * DAY + stop) for own, start, stop in self.shifts if own == day % 7]
                if all(closed.rank(stop) - closed.rank(start) == stop - start for start, stop in hours):
                    yield range(day, day + 1)

    def _minutes(self) -> IntegerSet:
        """Return the working minutes. Those after a shift's midnight are open if the day on which it began is."""
        open_days = ~IntegerSet.of_runs(self.closed.days).before_dividing(DAY)
        same_day = _weekly((day, start, min(stop, DAY)) for day, start, stop in self.shifts)
        next_day = _weekly((day, DAY, stop) for day, _, stop in self.shifts)
        minutes = (same_day & open_days) | (next_day & open_days.before_adding(-DAY))
        return minutes & ~IntegerSet.of_runs(self.closed.minutes)


def _weekly(hours: Iterable[tuple[int, int, int]]) -> IntegerSet:
    return IntegerSet.periodic(_WEEK, [range(day * DAY + start, day * DAY + stop) for day, start, stop in hours])


@final
class WorkingTime(IntegerSet):
    """A set that knows its calendar, so that a term which holds it can be worded as it was written.

    A member is the number of a time in `unit`, multiplied by `scale`. The scale is 1 unless there are seconds.
    """

    def __init__(self, members: IntegerSet, calendar: Calendar, unit: Unit, scale: int) -> None:
        super().__init__(members.starts, members.patterns)
        self.calendar, self.unit, self.scale = calendar, unit, scale

    def __str__(self) -> str:
        return str(self.calendar)
