"""Reads the weekly pattern of a calendar. What could be read in two ways is an error.

>>> read_pattern("Sat-Sun 10pm-6am").shifts
(Shift(day=0, start=1320, stop=1800), Shift(day=6, start=1320, stop=1800))
"""

from __future__ import annotations

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from twodsl.base.errors import TwodslError, did_you_mean, fail
from twodsl.data.calendars import WEEKDAYS, Calendar, Shift
from twodsl.data.times import CLOCK, DAY, Timed
from twodsl.data.wording import written

_DAY_NAMES = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday")
_GROUPS = {"weekday": range(1, 6), "weekend": (6, 0), "daily": range(7), "everyday": range(7)}
_NOON = DAY // 2

_TO = r"(?:\s*(?:[-‐‑‒–—−]|\.\.)\s*|\s+(?:to|through|thru|until|till)\s+)"
_TIME = r"(?:noon|midnight|[0-9]{1,4}(?::[0-9]+){0,2}(?:\s*[ap]\.?m\b\.?)?)"
_WORD = r"(?:every\s+day|[^\W\d_]+\.??)"
_PIECE = re.compile(
    rf"(?i)(?:(?:from\s+)?(?:(?P<start>{_TIME}){_TO}(?P<stop>{_TIME})|(?P<first>{_WORD})(?:{_TO}(?P<last>{_WORD}))?))"
    r"(?:(?:[\s&/+]|:(?![0-9])|(?<![0-9])[:.](?!\.)|\band\b)+|$|(?<![0-9])(?=[0-9]))"
)
_EXAMPLES = 'write days, hours or both, as in "Mon-Fri", "9:00-17:00" or "Mon-Thu 9:00-12:30 13:30-17:00, Fri 9am-1pm"'


class _Time(NamedTuple):
    """One end of some hours, as it was typed."""

    minutes: int
    has_am_or_pm: bool
    could_be_pm: bool  # as "5" and "5:00" could, but not "05:00" or "17"


class _Part(NamedTuple):
    """What stands between two commas."""

    text: str
    days: list[int]
    hours: list[tuple[_Time, _Time]]


def _unreadable(message: str, help: str = _EXAMPLES) -> TwodslError:
    return fail("bad-value", message, help=help)


@lru_cache(maxsize=256)
def read_pattern(pattern: str) -> Calendar:
    """Return the calendar that has a pattern, and in which nothing else is closed."""
    parts = [_part(text.strip()) for text in re.split(r"(?i)[,;\n](?:\s*and\b)?", pattern) if text.strip()]
    if not parts:
        raise _unreadable("this pattern is empty, so the calendar has no working time")
    _refuse_unclear_commas(parts)
    shifts = {
        Shift(day, start, stop)
        for part in parts
        for day in part.days or range(7)
        for start, stop in [_minutes(*each) for each in part.hours] or [(0, DAY)]
    }
    counts_days = not any(part.hours for part in parts)
    names_days = counts_days or any(0 < len(set(part.days)) < 7 for part in parts)
    return Calendar(pattern, tuple(sorted(shifts)), counts_days=counts_days, names_days=names_days)


def _part(text: str) -> _Part:
    part, at, kinds = _Part(text, [], []), 0, []
    while at < len(text):
        piece = _PIECE.match(text, at)
        if piece is None:
            raise _unreadable(f"{written(text[at:])} is neither days nor a range of hours")
        if piece["start"]:
            part.hours.append(_hours(piece["start"], piece["stop"]))
        else:
            part.days.extend(_days(piece["first"], piece["last"]))
        kinds.append(bool(piece["start"]))
        at = piece.end()
    if sum(before != after for before, after in pairwise(kinds)) > 1:
        help = 'put a comma before the next days, as in "Mon-Fri 9:00-17:00, Sat 9:00-12:00"'
        raise _unreadable(f"it is not clear which hours go with which days in {written(text)}", help)
    return part


def _day(word: str) -> int:
    name = word.lower().rstrip(".")
    for day, full in enumerate(_DAY_NAMES):
        if (len(name) > 1 and f"{full}s".startswith(name)) or (name, full) == ("weds", "wednesday"):
            return day
    suggestion = did_you_mean(word.title(), [*WEEKDAYS, *map(str.title, _DAY_NAMES)])
    raise _unreadable(f"{written(word)} is not a day of the week", suggestion or _EXAMPLES)


def _days(first: str, last: str | None) -> list[int]:
    if last is None:
        return list(_GROUPS.get("".join(first.lower().split()).rstrip("s.")) or [_day(first)])
    start, count = _day(first), (_day(last) - _day(first)) % 7 + 1
    if count == 1:
        raise _unreadable(f'"{first}-{last}" could be one day or the whole week', f'write "{first}" or "Mon-Sun"')
    return [day % 7 for day in range(start, start + count)]


def _time(text: str) -> _Time:
    if text.isalpha():
        return _Time(_NOON if text.lower() == "noon" else 0, has_am_or_pm=False, could_be_pm=False)
    found = re.fullmatch(r"(?i)([0-9]{1,2})(?::([0-5][0-9])(?::00)?|(?<=..)([0-5][0-9]))?\s*(?:([ap])[.m]+)?", text)
    if found:
        hour, minute, half = int(found[1]), int(found[2] or found[3] or 0), (found[4] or "").lower()
        if half and 1 <= hour <= 12:
            return _Time(hour % 12 * 60 + minute + (_NOON if half == "p" else 0), has_am_or_pm=True, could_be_pm=False)
        if not half and hour * 60 + minute <= DAY:
            return _Time(hour * 60 + minute, has_am_or_pm=False, could_be_pm=hour <= 12 and not text.startswith("0"))
    raise _unreadable(f"{written(text)} is not a time of day in whole minutes", "hours run from 0:00 to 24:00")


def _hours(start_text: str, stop_text: str) -> tuple[_Time, _Time]:
    start, stop, text = _time(start_text), _time(stop_text), f'"{start_text}-{stop_text}"'
    if (start.has_am_or_pm and stop.could_be_pm) or (stop.has_am_or_pm and start.could_be_pm):
        raise _unreadable(f"only one end of {text} says am or pm", 'say it at both, as in "9am-5pm"')
    if start.minutes == stop.minutes:
        help = 'a whole day is "0:00-24:00"; from 6:00 to 6:00 is "6:00-18:00 18:00-6:00"'
        raise _unreadable(f"{text} could be no time at all or a whole day", help)
    if start.minutes == DAY:
        raise _unreadable(f"{text} begins when its day has ended", "begin at 0:00 on the next day")
    if stop.could_be_pm and stop.minutes < start.minutes < stop.minutes + _NOON and start.minutes < _NOON + 60:
        afternoon = f"{Timed(start.minutes, CLOCK)}-{Timed(stop.minutes + _NOON, CLOCK)}"
        overnight = f"{Timed(start.minutes, CLOCK)}-{Timed(stop.minutes, CLOCK)}"
        help = f'write "{afternoon}" or, for the next morning, "{overnight}"'
        raise _unreadable(f"{text} could end on the same day or on the next", help)
    return start, stop


def _minutes(start: _Time, stop: _Time) -> tuple[int, int]:
    return start.minutes, stop.minutes if stop.minutes > start.minutes else stop.minutes + DAY


def _refuse_unclear_commas(parts: list[_Part]) -> None:
    """Refuse parts that a reader might take together, as in "Mon, Wed 9-17", and afternoons such as "9-12 1-5"."""
    with_hours = next((part for part in parts if part.hours), None)
    with_days = next((part for part in parts if part.days), None)
    for part in parts:
        if with_hours and not part.hours:
            help = (
                f'give days their hours with no comma between, as in "Mon Wed 9:00-17:00" or "{part.text} 0:00-24:00"'
            )
            raise _unreadable(f"{written(part.text)} has no hours, but {written(with_hours.text)} has", help)
        if with_days and not part.days:
            help = f'leave out the comma, as in "Mon-Fri 9:00-12:00 13:00-17:00", or write "Mon-Sun {part.text}"'
            raise _unreadable(f"{written(part.text)} has no days, but {written(with_days.text)} has", help)
    for hours in [part.hours for part in parts] if with_days else [[each for part in parts for each in part.hours]]:
        for (earlier, _), (start, stop) in pairwise(hours):
            if start.could_be_pm and stop.could_be_pm and stop.minutes <= earlier.minutes <= _NOON:
                text = f"{Timed(start.minutes, CLOCK)}-{Timed(stop.minutes, CLOCK)}"
                help = f'use the 24-hour clock, or am and pm; for the early morning, write "{text}"'
                raise _unreadable("some hours come after later ones, so they could be in the afternoon", help)
