"""Dates and times, each kept as a number and a unit that says what the number counts.

A *date* counts days, with 0001-01-01 as day 1. A *time of day* counts minutes from midnight. A *moment* counts minutes
so that each day starts at its number times DAY; if it has an offset, it counts them in UTC.

>>> print(Timed(739_617, DATE), Timed(570, CLOCK), Timed(739_617 * DAY + 570, MOMENT))
2026-01-01 09:30 2026-01-01T09:30
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import repeat
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, final, overload

from twodsl.base.errors import fail
from twodsl.base.pickling import reduced

if TYPE_CHECKING:
    import datetime

TimeKind: TypeAlias = Literal["date", "time of day", "moment", "moment with an offset"]

DAY = 24 * 60  # minutes

_LAST_DAY = 3_652_059  # 9999-12-31, where 0001-01-01 is 1


class Unit(NamedTuple):
    """What the number of a time means.

    `offset` serves only for showing a moment, whose number is in UTC. `weight` is the sum of the coefficients of the
    times that make up a value. It is 1 in a time, 2 in the sum of two, 0 in their difference, which is a plain number,
    and None where it is not known.
    """

    kind: TimeKind
    offset: int = 0  # minutes
    weight: int | Fraction | None = 1

    def check(self, number: int | Fraction) -> None:
        """Raise an error if the number is that of a date or moment outside the years 1 to 9999."""
        day = number if self.kind == "date" else (number + self.offset) // DAY
        if self.weight == 1 and self.kind != "time of day" and not 1 <= day < _LAST_DAY + 1:
            raise fail("bad-value", f"this {self.kind} is not in the years 1 to 9999")


DATE, CLOCK, MOMENT = Unit("date"), Unit("time of day"), Unit("moment")


@lru_cache(maxsize=1 << 12)
def _day_text(day: int) -> str:
    """Return a day as YYYY-MM-DD."""
    from datetime import date

    return date.fromordinal(day).isoformat()


@lru_cache(maxsize=1 << 12)
def _clock_text(minutes: int | Fraction) -> str:
    """Return some minutes as HH:MM, followed by seconds if there are any."""
    whole, rest = divmod(minutes, 1)
    text = f"{whole // 60:02}:{whole % 60:02}"
    if rest:
        text += f":{float(rest * 60):012.9f}".rstrip("0").rstrip(".")
    return text


@final
class Timed:
    """A date, a time of day or a moment.

    Two are equal when they are the same time, whatever their offsets. A date equals its midnight.
    """

    __slots__ = ("number", "unit")

    def __init__(self, number: int | Fraction, unit: Unit) -> None:
        self.number, self.unit = number, unit

    def __eq__(self, other: object) -> bool:
        if type(other) is not Timed:
            return NotImplemented
        return self.number_as(other.unit.kind) == other.number

    def __hash__(self) -> int:
        return hash(self.number * DAY if self.unit.kind == "date" else self.number)

    def number_as(self, kind: TimeKind) -> int | Fraction | None:
        """Return the number of the equal time of another kind, or None if there is none."""
        own = self.unit.kind
        if own == kind:
            return self.number
        if (own, kind) == ("date", "moment"):
            return self.number * DAY
        if (own, kind) == ("moment", "date") and self.number % DAY == 0:
            return self.number // DAY
        return None

    def __lt__(self, other: Timed) -> bool:
        if type(other) is not Timed:
            return NotImplemented
        return (self.unit.kind, self.number) < (other.unit.kind, other.number)

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)  # a family's `keys()` hands these to the user

    def __deepcopy__(self, memo: object) -> Timed:
        return self

    def day_and_minutes(self) -> tuple[int, int | Fraction]:
        """Return the day and the minutes since its midnight, as a clock with this time's own offset shows them."""
        return divmod(self.number * DAY if self.unit.kind == "date" else self.number + self.unit.offset, DAY)

    def __str__(self) -> str:
        kind, offset, weight = self.unit
        if weight != 1:
            return str(self.number)
        if kind == "date" and type(self.number) is int:
            return _day_text(self.number)
        if kind == "time of day":
            sign = "-" if self.number < 0 else ""
            return sign + _clock_text(max(self.number, -self.number))
        day, minutes = self.day_and_minutes()
        text = _day_text(day)
        if minutes or kind != "date":
            text += f"T{_clock_text(minutes)}"
        if kind == "moment with an offset":
            text += ("-" if offset < 0 else "+") + _clock_text(abs(offset))
        return text

    def as_python(self) -> datetime.date | datetime.time | datetime.timedelta:
        """Return the equal value from `datetime`.

        A time of day that lies outside its day, such as 24:00, becomes the `timedelta` since midnight.
        """
        from datetime import date, datetime, timedelta, timezone

        kind, (day, minutes) = self.unit.kind, self.day_and_minutes()
        since_midnight = timedelta(microseconds=round(minutes * 60_000_000))
        if kind == "time of day":
            return since_midnight + timedelta(day) if day else (datetime.min + since_midnight).time()
        if kind == "date" and not minutes:
            return date.fromordinal(day)
        zone = timezone(timedelta(minutes=self.unit.offset)) if kind == "moment with an offset" else None
        return (datetime.fromordinal(day) + since_midnight).replace(tzinfo=zone)


class Ticks(NamedTuple):
    """A scale on which the whole number `count` stands for the time whose number is `origin + grain * count`.

    With it, times that are not whole days or minutes can still form a `range`, and so be lazily encoded.
    """

    origin: int | Fraction = 0
    grain: int | Fraction = 1

    def number(self, count: int | Fraction) -> int | Fraction:
        """Return the number of the time that a count stands for."""
        number = count if self is WHOLE else self.origin + self.grain * count
        return number.numerator if number.denominator == 1 else number

    def counted(self, number: int | Fraction) -> int | Fraction:
        """Return the count that stands for a time's number, which is a fraction if that lies between two ticks."""
        count = number if self == WHOLE else Fraction(number - self.origin) / self.grain
        return count.numerator if count.denominator == 1 else count


WHOLE = Ticks()


@final
class TimedRange(Sequence[Timed]):
    """A range of dates or times, kept as a range of counts on a scale of ticks.

    `end` is the upper end as it was written, which need not be a member. A range that was written with no step
    `is_continuous`: its items are a day or a minute apart, but the language's `in` holds for every time between its
    ends.
    """

    def __init__(
        self,
        counts: range,
        unit: Unit,
        ticks: Ticks = WHOLE,
        end: int | Fraction | None = None,
        is_continuous: bool = False,
    ) -> None:
        self.counts, self.unit, self.ticks, self._end = counts, unit, ticks, end
        self.is_continuous = is_continuous

    @staticmethod
    def between(first: Timed, last: Timed, step: int | Fraction | None = None) -> TimedRange:
        """Return the range from `first` to at most `last`, with a step in days for dates and otherwise in minutes."""
        is_continuous = step is None
        if step is None:
            step = 1
        start, ticks, stride = first.number, WHOLE, step
        if type(start) is not int or type(step) is not int:
            # Any steps of whole seconds get the same grain, so that they can be compared cheaply.
            parts = 60 if step.denominator > 1 and 60 % step.denominator == 0 else step.denominator
            grain = Fraction(1, parts) if parts > 1 else 1
            ticks, stride = Ticks(start % grain, grain), step * parts
            start = ticks.counted(start)
        size = max(0, (last.number - first.number) // step + 1)
        counts = range(int(start), int(start + size * stride), int(stride))
        return TimedRange(counts, first.unit, ticks, last.number, is_continuous)

    @property
    def step(self) -> int | Fraction:
        return self.counts.step * self.ticks.grain

    def at_count(self, count: int) -> Timed:
        return Timed(self.ticks.number(count), self.unit)

    @property
    def end(self) -> Timed:
        return self.at_count(self.counts.stop - 1) if self._end is None else Timed(self._end, self.unit)

    def __len__(self) -> int:
        return len(self.counts)

    def __bool__(self) -> bool:
        return bool(self.counts)

    def __iter__(self) -> Iterator[Timed]:
        if self.ticks == WHOLE:
            return map(Timed, self.counts, repeat(self.unit))
        return map(self.at_count, self.counts)

    def __contains__(self, item: object) -> bool:
        if type(item) is not Timed or (number := item.number_as(self.unit.kind)) is None:
            return False
        return type(count := self.ticks.counted(number)) is int and count in self.counts

    @overload
    def __getitem__(self, at: int) -> Timed: ...
    @overload
    def __getitem__(self, at: slice) -> TimedRange: ...
    def __getitem__(self, at: int | slice) -> Timed | TimedRange:
        if not isinstance(at, slice):
            return self.at_count(self.counts[at])
        return TimedRange(self.counts[at], self.unit, self.ticks, None, self.is_continuous and at.step in (None, 1))

    def _identity(self) -> tuple[object, ...]:
        """Return what equal ranges share: their kind, their first two items and their last."""
        return self.unit.kind, *self[:2], *self[-1:]

    def __eq__(self, other: object) -> bool:
        return type(other) is TimedRange and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())
