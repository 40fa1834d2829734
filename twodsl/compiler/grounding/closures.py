"""Makes a calendar from the arguments of `calendar`: a pattern, and the dates and moments at which it is closed."""

from __future__ import annotations

from collections.abc import Iterator
from math import floor

from twodsl.base.errors import fail
from twodsl.base.limits import Limits
from twodsl.data.calendars import Calendar, Closed
from twodsl.data.times import CLOCK, DATE, DAY, MOMENT, Timed, TimedRange
from twodsl.data.values import Blank, Row, Value, is_collection, length
from twodsl.data.wording import kind_of, written
from twodsl.readers.times import read_time
from twodsl.readers.weekly_patterns import read_pattern

_RANGE_HELP = "for the time between two, write a range, as in `[f.begin..f.end for f in freezes]`"


def calendar_of(limits: Limits, pattern: Value, closed: Value = ()) -> Calendar:
    """Return the value of `calendar(pattern, closed)`."""
    if isinstance(pattern, Blank):
        raise pattern.misused("the pattern of a calendar")
    if not isinstance(pattern, str):
        raise fail("type", f'the pattern of a calendar is a text, such as "Mon-Fri", not {kind_of(pattern)}')
    calendar = read_pattern(str(pattern))
    days, minutes, instants = list[range](), list[range](), list[range]()
    for first, last in _stretches(closed, limits, is_outermost=True):
        if first.unit == DATE:
            days.append(range(floor(first.number), floor(last.number) + 1))
        elif calendar.counts_days:
            days.append(_whole_days(first, last))
        elif first.number.denominator > 1:
            raise fail("bad-value", f"a calendar closes on a whole minute, not at {first}")
        else:
            (minutes if first.unit == MOMENT else instants).append(range(floor(first.number), floor(last.number) + 1))
    return calendar.changed(closed=Closed(tuple(days), tuple(minutes), tuple(instants)))


def _stretches(closed: Value, limits: Limits, *, is_outermost: bool = False) -> Iterator[tuple[Timed, Timed]]:
    """Yield the first and the last date or moment of each stretch of closed time."""
    if type(closed) is TimedRange and closed.unit != CLOCK and closed.step <= 1:
        if not closed:
            first, last = closed.at_count(closed.counts.start), closed.end
            raise fail("bad-value", f"the closed range {first}..{last} ends before it starts")
        if closed.step > 0:
            yield closed[0], closed.end
            return
    if isinstance(closed, str | Timed):
        if not isinstance(closed, str) or closed.strip():
            day = _closed_day(closed)
            yield day, day
    elif type(closed) is Row and len(closed) > 1:
        help = f"name the column that has the dates, as in `holidays.day`; {_RANGE_HELP}"
        raise fail("type", f"what is closed must be dates or ranges, not {kind_of(closed)}", help=help)
    elif type(closed) is tuple and len(closed) == 2 and not is_outermost:
        raise fail("type", f"{written(closed)} could be two days, or all the time between them", help=_RANGE_HELP)
    elif is_collection(closed) and not isinstance(closed, range):
        limits.check("items in a list", length(closed))
        for item in closed:
            yield from _stretches(item, limits)
    else:
        raise fail("type", f"what is closed must be dates, or ranges of dates or moments, not {kind_of(closed)}")


def _closed_day(given: str | Timed) -> Timed:
    """Return the date that a text spells, or that starts at a moment, which is how data frames hold dates."""
    moment = read_time(given) if isinstance(given, str) else given
    if moment is None:
        help = 'write a date as "2026-12-24", and several as `date("2026-12-24")..date("2026-12-31")`'
        raise fail("bad-value", f"{written(given)} is not a date", help=help)
    if moment.unit == CLOCK:
        help = 'leave those hours out of the pattern, as in "9:00-12:00 13:00-17:00"'
        raise fail("type", f"{kind_of(moment)} is on no particular day, so it cannot be closed", help=help)
    day, minutes = moment.day_and_minutes()
    if minutes:
        raise fail("type", f"{kind_of(moment)} is not a day", help=f"`date(...)` gives its day; {_RANGE_HELP}")
    return Timed(day, DATE)


def _whole_days(first: Timed, last: Timed) -> range:
    """Return the days of a range of moments, which must start at a midnight, and end at one or just before it."""
    (first_day, start), (last_day, end) = first.day_and_minutes(), last.day_and_minutes()
    if start or 0 < end < DAY - 1:
        help = 'close whole days with `date(...)`, or give the pattern hours, as in "Mon-Fri 0:00-24:00"'
        raise fail("type", f"this calendar counts days, so it cannot close for {first}..{last}", help=help)
    return range(first_day, last_day + 1)
