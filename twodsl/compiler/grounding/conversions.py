"""The built-in functions that convert between numbers, texts, dates and times."""

from __future__ import annotations

import re
from collections.abc import Callable

from twodsl.base.errors import Span, fail
from twodsl.data.columns import Operand, Pieces, is_symbolic, per_row, piece_by_piece, types_of
from twodsl.data.times import CLOCK, DATE, DAY, MOMENT, Timed
from twodsl.data.values import Blank, Value, is_number, parse_number
from twodsl.data.wording import kind_of, written
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.membership import is_whole
from twodsl.expressions.operators.timing import split_unit, with_unit
from twodsl.expressions.terms import Term


def as_whole(function: str, number: Operand, span: Span) -> Operand:
    """Apply `int`, `floor` or `ceil` to data or to variables."""
    if function == "int" and not is_symbolic(number) and any(issubclass(kind, str) for kind in types_of(number)):
        number = per_row(_read_if_text, [number])
    if is_whole(number):
        return apply("+", (0, number), span)
    floor = apply("//", (number, 1), span)
    ceiling = apply("negate", [apply("//", (apply("negate", [number], span), 1), span)], span)
    if function == "int":
        return apply("+", (apply("max", (floor, 0), span), apply("min", (ceiling, 0), span)), span)
    return floor if function == "floor" else ceiling


def _read_if_text(value: Value) -> Value:
    if not isinstance(value, str) or isinstance(value, Blank):
        return value
    if not re.fullmatch(r"[-+]?[0-9]+", value.strip()):
        raise fail("bad-value", f"{written(value)} is not a whole number")
    return parse_number(value.strip())


def as_time(function: str, operand: Operand, span: Span | None) -> Operand:
    """Apply `date`, `time`, `days` or `minutes` to texts, to dates and times, or to variables over those."""
    from twodsl.readers import times

    role = "a date" if function in ("date", "days") else "a time"
    readers: dict[str, Callable[[str | Timed], Value]] = {
        "date": times.date_of,
        "time": times.time_of,
        "days": times.days,
        "minutes": times.minutes,
    }
    convert = readers[function]

    def converted(value: Value) -> Value:
        if isinstance(value, Blank):
            raise value.misused(role)
        if not isinstance(value, str | Timed):
            raise fail("type", f"{role} is written as a text, but this is {kind_of(value)}")
        return convert(value)

    if type(operand) is Pieces:  # each piece may have its own offset from UTC
        return piece_by_piece(lambda pieces: as_time(function, pieces[0], span), [operand])
    if not is_symbolic(operand):
        return per_row(converted, [operand])
    number, unit = split_unit(operand) or (operand, None)
    if unit and function in ("days", "minutes") and unit == (DATE if function == "days" else CLOCK):
        return number
    if unit == DATE and function == "time":
        return with_unit(apply("*", (number, DAY)), MOMENT)
    if unit and unit.weight == 1 and function == ("date" if unit == DATE else "time"):
        return operand
    if unit and unit.weight == 1 and unit != CLOCK and function in ("date", "days"):
        from twodsl.expressions.operators.calendars import day_of_moment

        return with_unit(day_of_moment(number, unit, span), DATE if function == "date" else None)
    if unit and unit.weight == 1 and unit.kind.startswith("moment"):
        help = "for the minutes since midnight, write `minutes(clock(...))`"
        raise fail("type", f"`{function}` takes a time of day, and this is a moment", help=help)
    raise fail("type", f"`{function}` takes {role}, and this expression over variables is not one")


def as_text(value: Value) -> str:
    if type(value) is Timed:
        return str(value)
    if isinstance(value, Term) or not (isinstance(value, str) or is_number(value)):
        raise fail("type", f"`str` takes a number, a truth value or a text, not {kind_of(value)}")
    return value if isinstance(value, str) else written(value)


def text_of(value: Value, taker: str) -> str:
    """Return a value that must be a text, or raise an error that names the function `taker`."""
    if not isinstance(value, str):
        help = "if it is a cell, give its column the kind `text` or `list`" if is_number(value) else None
        raise fail("type", f"{taker} takes a text, not {kind_of(value)}", help=help)
    return value


def split(text: Value, separator: Value | None = None) -> Value:
    if separator == "":
        raise fail("bad-value", "the separator cannot be empty")
    return text_of(text, "`split`").split(None if separator is None else text_of(separator, "`split`"))
