"""Calendars, `weekday`, `clock` and `date_of`, as Python sees them.

Each works on expressions and batches. Given no variables, it gives a plain value, or lists of them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from twodsl.api.arrays import errors_located
from twodsl.api.batches import Batch
from twodsl.api.expressions import Expression, aligned_operands, terms_of_one_model
from twodsl.api.immutability import python_value
from twodsl.api.labels import Labels
from twodsl.api.operands import constant
from twodsl.api.shapes import nested_lists
from twodsl.base.errors import fail
from twodsl.base.limits import Limits
from twodsl.base.pickling import Pickled
from twodsl.compiler.grounding.conversions import as_time
from twodsl.compiler.grounding.displays import inclusive_range
from twodsl.data.columns import on_row, rows_of
from twodsl.data.times import DATE, Timed
from twodsl.data.values import Value, Weekday
from twodsl.expressions.operators import calendars
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.table import Op
from twodsl.readers.python_values import as_plain_python, from_python, in_repeatable_order, is_frame


class Calendar(Pickled):
    """A weekly pattern of working time, such as "Mon-Fri" or "Mon-Fri 9:00-17:00", less what is closed.

    `closed` holds dates, and pairs of a first and a last date or moment.

    >>> from datetime import date
    >>> work = Calendar("Mon-Fri", [date(2026, 3, 9)])
    >>> work.advance(date(2026, 3, 6), 5), date(2026, 3, 7) in work
    (datetime.date(2026, 3, 16), False)
    """

    __slots__ = ("_calendar",)

    def __init__(self, pattern: str, closed: Any = ()) -> None:
        from twodsl.compiler.grounding.closures import calendar_of

        with errors_located():
            self._calendar = calendar_of(Limits(), constant(pattern), _closed(closed, is_outermost=True))

    def contains(self, when: Any) -> Any:
        """Return whether a date, a moment or a time of day is working time. Unlike `in`, this takes expressions."""
        return _called(calendars.is_working, [when], self._calendar)

    def advance(self, start: Any, count: Any) -> Any:
        """Return the first working day or minute at or after `start`, moved on by `count` of them."""
        return _called(calendars.advance, [start, count], self._calendar)

    def elapsed(self, start: Any, stop: Any) -> Any:
        """Return the working days or minutes from `start` up to, but not including, `stop`."""
        return _called(calendars.elapsed, [start, stop], self._calendar)

    def __contains__(self, when: object) -> bool:
        found = self.contains(when)
        if not isinstance(found, bool):
            with errors_located():
                message = "Python's `in` gives one plain truth value, so it cannot test variables or batches"
                raise fail("no-truth-value", message, help="write `calendar.contains(x)`, with `~` for `not in`")
        return found

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calendar) and self._calendar == other._calendar

    def __hash__(self) -> int:
        return hash(self._calendar)

    def __repr__(self) -> str:
        return f"<Calendar {self._calendar.pattern}>"


def weekday(when: Any) -> Any:
    """Return the day of the week of a date or a moment, as one of the texts "Mon" to "Sun", which are in that order."""
    return _called(calendars.weekday, [when])


def clock(moment: Any) -> Any:
    """Return the time of day of a moment."""
    return _called(calendars.clock, [moment])


def date_of(moment: Any) -> Any:
    """Return the day on which a moment falls, as `date(moment)` does in the language."""
    return _called(lambda args, span: as_time("date", args[0], span), [moment])


def _closed(given: Any, *, is_outermost: bool = False) -> Value:
    """Return what is closed as a value of the language, in which a pair is a range."""
    if is_frame(given):
        help = "pass one column of dates, or `zip(frame.begin, frame.end)`"
        raise fail("type", "what is closed must be dates or pairs, not a data frame", help=help)
    if hasattr(given, "tolist"):
        given = as_plain_python(given)
    if isinstance(given, tuple) and len(given) == 2 and not is_outermost:
        from twodsl.readers.times import read_time

        first, last = (read_time(end) or end if isinstance(end, str) else constant(end) for end in given)
        return on_row(inclusive_range(first, last), 0)
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return [_closed(each) for each in in_repeatable_order(given)]
    return from_python(given, "closed")


def _called(function: calendars.CalendarFunction, values: Sequence[object], *first: Value) -> Any:
    """Call a function with some values of the language and then some of Python's, which are lined up as batches."""
    with errors_located():
        operands = aligned_operands(values)
        shape = next((each._shape for each in operands if each._size is not None), ())
        scope, terms = terms_of_one_model(operands)
        labels = Labels.joined([each._labels for each in operands if each._labels]) if shape else None
        batch = Batch(False if 0 in shape else function([*first, *terms], None), scope, shape, labels)
    if scope is not None:
        return Expression._of_batch(batch)
    plain = [
        _DayName(each) if type(each) is Weekday else python_value(each) for each in rows_of(batch.term, batch.size)
    ]
    return nested_lists(plain, shape) if shape else plain[0]


def _comparison(op: Op) -> Callable[[str, object], Any]:
    def compared(day: str, other: object) -> Any:
        if not isinstance(other, str | int):
            return NotImplemented
        with errors_located():
            return apply(op, (Weekday(day), constant(other)))

    return compared


class _DayName(str):
    """A day of the week, which compares as it does in the language, and not by the alphabet."""

    __slots__ = ()
    __eq__, __ne__, __hash__ = _comparison("=="), _comparison("!="), str.__hash__
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")

    def __reduce__(self) -> tuple[object, ...]:
        return weekday, (python_value(Timed(Weekday.order[self] + 1, DATE)),)  # day 1 is a Monday
