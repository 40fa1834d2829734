"""Reads times of day, dates and moments. Day and month are never guessed.

A *moment* is a date with a time. A date such as 03/04/2026 is read only if `day_first` says which number is the day,
and that is settled by the other dates of its column.

>>> date_order(["03/04/2026", "25/04/2026"])
True
>>> print(date_of("03/04/2026", day_first=True))
2026-04-03
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Protocol

from twodsl.base.buffers import longs
from twodsl.base.errors import fail
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Times
from twodsl.data.times import CLOCK, DATE, DAY, MOMENT, Timed, Unit
from twodsl.data.values import DatedText, Duration, Number, int_if_whole
from twodsl.data.wording import written

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"

NUMERIC_DATE = re.compile(r"(?:[^\W\d]+[.,]* +)?([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4})(?![0-9])")
# These are compiled when they are first used, since most tables have no dates.
_TIME = r"(?i)([0-9]{1,2})(?::([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]{1,9})?))?)?\s*(?:([ap])\.?m\.?)?"
_OFFSET = r"(?i)\s*(?:z|utc|gmt|(?:utc|gmt)?([-+])([01][0-9]|2[0-3])(?::?([0-5][0-9]))?)"
_ISO_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ISO_CLOCK = r"[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2})?(?:Z|[-+][0-9]{2}:[0-5][0-9])?"
_ISO = _ISO_DATE + _ISO_CLOCK
_ISO_COLUMN = rf"(?:{_ISO_DATE}(?:{_ISO_CLOCK})?\n)*+"
_WEEKDAY = r"(?i)((?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\.?[,\s]+"
_DATES = (
    r"(?P<year>[0-9]{4})([-/.])(?P<month>[0-9]{1,2})\2(?P<day>[0-9]{1,2})",
    r"(?P<first>[0-9]{1,2})([-/.])(?P<second>[0-9]{1,2})\2(?P<year>[0-9]{4})",
    r"(?i)(?P<day>[0-9]{1,2})(?:st|nd|rd|th|\.)?[-,/\s]+(?:of )?(?P<name>[a-z]{3,9})\.?[-,/\s]+(?P<year>[0-9]{4})",
    r"(?i)(?P<name>[a-z]{3,9})\.?[-,\s]+(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?[-,\s]+(?P<year>[0-9]{4})",
    r"(?P<year>[0-9]{4})(?P<month>[0-9]{2})(?P<day>[0-9]{2})(?=T)",
)
_YEAR_LAST = r"(.* [0-9]{1,2}) +([0-9]{1,2}:[0-9:]+(?: \S+)?) ([0-9]{4})"  # as C's `ctime` writes it


class _HasIsoFormat(Protocol):
    """A date, a time or a datetime, or one of pandas' kinds of those."""

    def isoformat(self) -> str: ...


def date_order(texts: Iterable[str]) -> bool | None:
    """Say whether the day comes first, if some of the texts settle that and none disagrees. Otherwise return None."""
    dates = filter(None, map(NUMERIC_DATE.match, texts))
    orders = {int(date[1]) > 12 for date in dates if max(int(date[1]), int(date[3])) > 12}
    return orders.pop() if len(orders) == 1 else None


def _minutes_of(match: re.Match[str] | None) -> Number | None:
    """Return the minutes since midnight of a match of `_TIME`, or None if it is no time of day."""
    if not match:
        return None
    hour, minute, second, am_or_pm = int(match[1]), match[2], match[3], match[4]
    if am_or_pm:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if am_or_pm in "pP" else 0)
    elif not minute:
        return None
    minutes: Number = hour * 60 + int(minute or 0)
    if second not in (None, "00"):
        minutes = int_if_whole(minutes + Fraction(second) / 60)
    return minutes if minutes <= DAY else None


def _place_among(names: str, word: str) -> int:
    """Return the place, from 1, of the name that starts with a word, or 0 if none does."""
    return next((at for at, name in enumerate(names.split(), 1) if name.startswith(word.lower())), 0)


def _day_of(parts: dict[str, str], text: str, day_first: bool | None) -> int | None:
    """Return the day's number from the groups that one of `_DATES` matched, or None if there is no such day."""
    from datetime import date

    year = int(parts["year"])
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        if max(first, second) <= 12 and first != second and day_first is None:
            readings = f"{year}-{second:02}-{first:02} or {year}-{first:02}-{second:02}"
            raise fail("ambiguous-date", f"{written(text)} could be {readings}", help="write the year first")
        if day_first is None:
            day_first = first > 12
        month, day = (second, first) if day_first else (first, second)
    else:
        month = _place_among(_MONTHS, parts["name"]) if "name" in parts else int(parts["month"])
        day = int(parts["day"])
    try:
        return date(year, month, day).toordinal()
    except ValueError:
        return None


def _moment_on(day: int, clock: str) -> Timed | None:
    """Return the moment on a day, given the text after its date: a time, and perhaps an offset from UTC."""
    clock = re.sub(r"^T([0-9]{2})([0-9]{2})([0-9]{2})", r"T\1:\2:\3", clock)
    before = re.match(r"(?i)t|,?\s+(?:at\s+)?", clock)
    time = before and re.compile(_TIME).match(clock, before.end())
    if not time or (minutes := _minutes_of(time)) is None:
        return None
    if time.end() == len(clock):
        return Timed(day * DAY + minutes, MOMENT)
    if not (zone := re.fullmatch(_OFFSET, clock[time.end() :])):
        return None
    offset = (int(zone[2] or 0) * 60 + int(zone[3] or 0)) * (-1 if zone[1] == "-" else 1)
    return Timed(day * DAY + minutes - offset, Unit("moment with an offset", offset))


def _read_iso(text: str) -> Timed | None:
    """Read the commonest form of a moment, which Python does far faster."""
    from datetime import datetime

    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    number: Number = moment.toordinal() * DAY + moment.hour * 60 + moment.minute
    if moment.second:
        number = Fraction(number * 60 + moment.second, 60)
    if (zone := moment.utcoffset()) is None:
        return Timed(number, MOMENT)
    offset = zone.days * DAY + zone.seconds // 60
    return Timed(number - offset, Unit("moment with an offset", offset))


def read_iso_column(texts: Sequence[str], *, as_dates: bool) -> Times | None:
    """Return what `date_of` or `time_of` gives for each text, or None unless all are ISO dates or moments.

    If they have offsets from UTC, those must all be the same.
    """
    from datetime import datetime

    joined = "\n".join(texts) + "\n"
    if joined.count("\n") != len(texts) or not re.fullmatch(_ISO_COLUMN, joined):
        return None
    try:
        moments = list(map(datetime.fromisoformat, texts))
    except ValueError:
        return None
    day_numbers = longs(list(map(datetime.toordinal, moments)))
    if as_dates:
        return Times(Numbers(day_numbers), DATE)
    if len(set(map(datetime.utcoffset, moments))) > 1:
        return None
    unit = time_of(texts[0]).unit
    since_midnight = longs([each.hour * 3600 + each.minute * 60 + each.second for each in moments])
    seconds = vectors.add(vectors.multiply(day_numbers, DAY * 60), vectors.subtract(since_midnight, unit.offset * 60))
    has_seconds = any(vectors.remainder(since_midnight, 60))
    return Times(Numbers(seconds, 60) if has_seconds else Numbers(vectors.quotient(seconds, 60)), unit)


@lru_cache(maxsize=1 << 14)
def _read(text: str, day_first: bool | None) -> Timed | None:
    rest = text.strip()
    if re.fullmatch(_ISO, rest) and (found := _read_iso(rest)):
        return found
    if (minutes := _minutes_of(re.fullmatch(_TIME, rest))) is not None:
        return Timed(minutes, CLOCK)
    weekday = None
    if rest[:1].isalpha() and (named := re.match(_WEEKDAY, rest)):
        weekday, rest = _place_among(_WEEKDAYS, named[1]), rest[named.end() :]
    if rest[:1].isalpha() and (late := re.fullmatch(_YEAR_LAST, rest)):
        rest = f"{late[1]} {late[3]} {late[2]}"
    match = next(filter(None, (re.match(form, rest) for form in _DATES)), None)
    if not match or weekday == 0 or (day := _day_of(match.groupdict(), text, day_first)) is None:
        return None
    if weekday and (day - weekday) % 7:  # day 1 is a Monday
        actual = _WEEKDAYS.split()[(day - 1) % 7].title()
        raise fail("bad-value", f"{written(text)} contradicts itself: {Timed(day, DATE)} is a {actual}")
    return _moment_on(day, rest[match.end() :]) if rest[match.end() :] else Timed(day, DATE)


def read_time(text: str, day_first: bool | None = None) -> Timed | None:
    """Return the time of day, the date or the moment that a text spells, or None if it spells none.

    A date that could be two days, or that contradicts its own weekday, is an error.
    """
    if isinstance(text, Duration):
        return Timed(int_if_whole(Fraction(text.seconds, 60)), CLOCK)
    return _read(str(text), text.day_first if isinstance(text, DatedText) else day_first)


def date_of(value: str | Timed, day_first: bool | None = None) -> Timed:
    """Return the date of a date or a moment, and refuse anything else."""
    found = value if isinstance(value, Timed) else read_time(value, day_first)
    if found is None or found.unit.kind == "time of day":
        raise fail("bad-value", f"{written(value)} is not a date", help='write it as "2026-03-01"')
    return Timed(found.day_and_minutes()[0], DATE)


def time_of(value: str | Timed, day_first: bool | None = None) -> Timed:
    """Return a time of day or a moment, and refuse anything else. A date alone is the moment at which it starts."""
    found = value if isinstance(value, Timed) else read_time(value, day_first)
    if found is None:
        help = 'write it as "9:30", "2:15 PM" or "2026-03-01 9:30"; a time zone is an offset, such as +02:00'
        raise fail("bad-value", f"{written(value)} is not a time", help=help)
    return Timed(found.number * DAY, MOMENT) if found.unit.kind == "date" else found


def minutes(value: str | Timed) -> Number:
    """Return the minutes since midnight of a time of day, and refuse anything else."""
    found = value if isinstance(value, Timed) else read_time(value, True)
    if found is None or found.unit.kind != "time of day":
        help = "`time(...)` takes a date with it" if found else 'write it as "9:30" or "2:15 PM"'
        raise fail("bad-value", f"{written(value)} is not a time of day", help=help)
    return found.number


def days(value: str | Timed) -> Number:
    """Return the number of a date, where 0001-01-01 is 1, or the length of a duration in days."""
    return int_if_whole(Fraction(value.seconds, 86_400)) if isinstance(value, Duration) else date_of(value).number


def time_from_python(value: _HasIsoFormat) -> Timed:
    """Convert one of Python's dates or times."""
    found = read_time(value.isoformat())
    if found is None:
        raise fail("bad-value", f"{value!r:.60} cannot be used as a time", help="give it a date, or no time zone")
    return found
