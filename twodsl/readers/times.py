"""Reads times of day and dates."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

from twodsl.base.errors import fail
from twodsl.data.values import DatedText, Duration, Number, tidy
from twodsl.data.wording import written

NUMERIC_DATE = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4})")
_ISO_DATE = re.compile(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})(?:[ T]00:00(?::00)?)?")
_NAMED_DATES = ("%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y")
_TIME = re.compile(r"([0-9]{1,2})(?::([0-5][0-9])(?::00)?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def date_order(texts: Iterable[str]) -> bool | None:
    dates = filter(None, map(NUMERIC_DATE.fullmatch, texts))
    orders = {int(date[1]) > 12 for date in dates if max(int(date[1]), int(date[3])) > 12}
    return orders.pop() if len(orders) == 1 else None


def minutes(text: str) -> Number:
    return tidy(Fraction(text.seconds, 60)) if isinstance(text, Duration) else _time_of_day(text)


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> int:
    match = _TIME.fullmatch(text.strip())
    if match and (match[2] or match[3]):
        hour, minute = int(match[1]), int(match[2] or 0)
        if match[3] and 1 <= hour <= 12:
            return (hour % 12 + 12 * (match[3] in "pP")) * 60 + minute
        if not match[3] and hour * 60 + minute <= 24 * 60:
            return hour * 60 + minute
    raise fail("bad-value", f"{written(text)} is not a time of day", help='write it as "9:30" or "2:15 PM"')


def days(text: str) -> Number:
    """The day's number, where 0001-01-01 is 1."""
    from datetime import date, datetime

    if isinstance(text, Duration):
        return tidy(Fraction(text.seconds, 86_400))
    try:
        if match := _ISO_DATE.fullmatch(text.strip()):
            return date(int(match[1]), int(match[3]), int(match[4])).toordinal()
        if match := NUMERIC_DATE.fullmatch(text.strip()):
            first, second, year = int(match[1]), int(match[3]), int(match[4])
            if max(first, second) <= 12 and first != second and not isinstance(text, DatedText):
                readings = f"{year}-{second:02}-{first:02} or {year}-{first:02}-{second:02}"
                raise fail("ambiguous-date", f"{written(text)} could be {readings}", help="write the year first")
            day_first = text.day_first if isinstance(text, DatedText) else first > 12
            return date(year, *((second, first) if day_first else (first, second))).toordinal()
    except ValueError:
        pass
    for form in _NAMED_DATES:
        try:
            return datetime.strptime(" ".join(re.split(r"[-,\s]+", text.strip())), form).toordinal()
        except ValueError:
            continue
    raise fail("bad-value", f"{written(text)} is not a date", help='write it as "2026-03-01"')
