"""Dates and times: a number of days or of minutes, with what it counts from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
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
    """`offset` is only for showing a moment, whose number is then of UTC.

    `weight` says how many are added up: 0 in a difference, which is a number; None where that is not known.
    """

    kind: TimeKind
    offset: int = 0  # minutes
    weight: int | Fraction | None = 1

    def check(self, number: int | Fraction) -> None:
        day = number if self.kind == "date" else (number + self.offset) // DAY
        if self.weight == 1 and self.kind != "time of day" and not 1 <= day < _LAST_DAY + 1:
            raise fail("bad-value", f"this {self.kind} is not in the years 1 to 9999")


DATE, CLOCK, MOMENT = Unit("date"), Unit("time of day"), Unit("moment")


def _clock_text(minutes: int | Fraction) -> str:
    whole, rest = divmod(minutes, 1)
    text = f"{whole // 60:02}:{whole % 60:02}"
    return text + f":{float(rest * 60):012.9f}".rstrip("0").rstrip(".") if rest else text


@final
class Timed:
    """Equal when they are the same time, whatever their offsets. A date equals its midnight."""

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
        """The number of the equal time of that kind, if there is one."""
        own = self.unit.kind
        if own == kind:
            return self.number
        if (own, kind) == ("date", "moment"):
            return self.number * DAY
        return self.number // DAY if (own, kind) == ("moment", "date") and not self.number % DAY else None

    def __lt__(self, other: Timed) -> bool:
        if type(other) is not Timed:
            return NotImplemented
        return (self.unit.kind, self.number) < (other.unit.kind, other.number)

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)  # a family's `keys()` hands these to the user

    def __deepcopy__(self, memo: object) -> Timed:
        return self

    def day_and_minutes(self) -> tuple[int, int | Fraction]:
        """On its own clock."""
        return divmod(self.number * DAY if self.unit.kind == "date" else self.number + self.unit.offset, DAY)

    def __str__(self) -> str:
        from datetime import date

        kind, offset, weight = self.unit
        if weight != 1:
            return str(self.number)
        if kind == "time of day":
            return "-" * (self.number < 0) + _clock_text(max(self.number, -self.number))
        day, minutes = self.day_and_minutes()
        text = date.fromordinal(day).isoformat() + (f"T{_clock_text(minutes)}" if minutes or kind != "date" else "")
        return text + f"{'-' if offset < 0 else '+'}{_clock_text(abs(offset))}" * (kind == "moment with an offset")

    def as_python(self) -> datetime.date | datetime.time | datetime.timedelta:
        """A time of day that lies outside its day, such as 24:00, is the time since midnight."""
        from datetime import date, datetime, timedelta, timezone

        kind, (day, minutes) = self.unit.kind, self.day_and_minutes()
        since = timedelta(microseconds=round(minutes * 60_000_000))
        if kind == "time of day":
            return since + timedelta(day) if day else (datetime.min + since).time()
        if kind == "date" and not minutes:
            return date.fromordinal(day)
        zone = timezone(timedelta(minutes=self.unit.offset)) if kind == "moment with an offset" else None
        return (datetime.fromordinal(day) + since).replace(tzinfo=zone)


class Ticks(NamedTuple):
    """Whole numbers that stand for times which are not whole days or minutes, so that a range of them can be wide."""

    origin: int | Fraction = 0
    grain: int | Fraction = 1

    def number(self, count: int | Fraction) -> int | Fraction:
        number = self.origin + self.grain * count
        return number.numerator if number.denominator == 1 else number

    def counted(self, number: int | Fraction) -> int | Fraction:
        """The other way round."""
        count = number if self == WHOLE else Fraction(number - self.origin) / self.grain
        return count.numerator if count.denominator == 1 else count


WHOLE = Ticks()


@final
class TimedRange(Sequence[Timed]):
    """A range of dates or times. `end` is the number of the end that was written, which need not be a member.

    If it was written with no step it `is_continuous`: its items are a day or a minute apart, but `in` holds for every
    time between its ends.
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
        is_continuous, step = step is None, 1 if step is None else step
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
        return map(Timed, self.counts, repeat(self.unit)) if self.ticks == WHOLE else map(self.at_count, self.counts)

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
        return self.unit.kind, *self[:2], *self[-1:]

    def __eq__(self, other: object) -> bool:
        return type(other) is TimedRange and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())
