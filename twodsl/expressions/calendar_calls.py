"""Recognises the terms that `operators.calendars` makes, so that they can be worded as they were written."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal, NamedTuple

from twodsl.data.calendars import Calendar, WorkingTime
from twodsl.data.columns import Operand
from twodsl.data.times import DAY, Timed, Unit
from twodsl.data.values import WEEKDAY_NAMES, WEEKDAY_PLACES, int_if_whole, is_number
from twodsl.expressions.terms import Apply


class CalendarCall(NamedTuple):
    """A call of `advance(calendar, x, n)` or `elapsed(calendar, a, b)`, or the test `x in calendar`.

    `args` come after the calendar. Each is a term without its unit, or else data as the user knows it. `unit` is that
    of the dates or times among them, as the calendar counts them: a date beside a calendar of minutes is `date * 1440`.
    """

    function: Literal["advance", "elapsed", "in"]
    calendar: Calendar
    args: tuple[Operand, ...]
    unit: Unit


def calendar_call(term: Operand) -> CalendarCall | None:
    """Return the call that a term is at its root, or None if it is no such call. The term must not be batched."""
    if type(term) is not Apply:
        return None
    first, last = term.parts[0], term.parts[-1]
    if term.op == "in" and type(last) is WorkingTime:
        return CalendarCall("in", last.calendar, (_before("//", first, 1),), last.unit)
    scale = last if term.op == "/" and type(last) is int else 1
    inner = first if scale > 1 else term
    if type(inner) is not Apply:
        return None
    if inner.op == "member_at" and type(working := inner.parts[0]) is WorkingTime and working.scale == scale:
        return _advance(working, inner.parts[1])
    if inner.op == "-" and (counted := _ranked_in(inner.parts[0]) or _ranked_in(inner.parts[1])):
        stop, start = (_time_of_rank(counted, part) for part in inner.parts)
        if start is not None and stop is not None and counted.scale == scale:
            return CalendarCall("elapsed", counted.calendar, (start, stop), counted.unit)
    return None


def _advance(working: WorkingTime, rank: Operand) -> CalendarCall | None:
    if type(rank) is not Apply or rank.op != "+":
        return None
    first, *others = rank.args
    start = _time_of_rank(working, first)
    count = others[0] if len(others) == 1 else Apply("+", others, "number")
    count = int_if_whole(Fraction(count, working.scale)) if is_number(count) else _before("*", count, working.scale)
    return None if start is None else CalendarCall("advance", working.calendar, (start, count), working.unit)


def _ranked_in(term: Operand) -> WorkingTime | None:
    return term.parts[0] if type(term) is Apply and term.op == "rank" and type(term.parts[0]) is WorkingTime else None


def _time_of_rank(working: WorkingTime, rank: Operand) -> Operand | None:
    """Return what was ranked. Of data only the rank is left, so that gives the first working time at or after it."""
    if type(rank) is int and (member := working.member_at(rank)) is not None:
        return Timed(int_if_whole(Fraction(member, working.scale)), working.unit)
    return _before("*", rank.parts[1], working.scale) if type(rank) is Apply and _ranked_in(rank) is working else None


def _before(op: str, term: Operand, constant: int) -> Operand:
    """Return x if a term is `x op constant`, and otherwise the term."""
    if type(term) is Apply and term.op == op and type(term.parts[1]) is int and term.parts[1] == constant:
        return term.parts[0]
    return term


def clock_call(term: Apply) -> tuple[Literal["weekday", "clock", "date"], Operand] | None:
    """Return the function and the argument of a term that reads the day or the time of day off a date or a moment."""
    first, last = term.parts[0], term.parts[-1]
    if term.op == "at" and (first is WEEKDAY_NAMES or first is WEEKDAY_PLACES):
        day = _before("%", last, 7)
        of_moment = clock_call(day) if type(day) is Apply and day.op == "//" else None
        return "weekday", of_moment[1] if of_moment else day
    if term.op in ("%", "//") and type(first) is Apply and first.op == "+" and first.unit and type(last) is int:
        addends = first.parts[:-1]  # the last is the offset from UTC
        moment = addends[0] if len(addends) == 1 else Apply("+", addends, "number")
        return ("clock" if term.op == "%" else "date", moment) if last == DAY else None
    return None
