"""The functions of calendars, on data and on variables. Each is made of operators that know nothing of calendars.

With S the calendar's working time, `advance(cal, x, n)` is `member_at(S, rank(S, x) + n)`, `elapsed(cal, a, b)` is
`rank(S, b) - rank(S, a)`, and `x in cal` is `x in S`. Where there are seconds, S and the numbers are scaled up until
all are whole. `expressions.calendar_calls` recognises these terms again.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import wraps
from math import lcm
from typing import TypeAlias, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span, fail
from twodsl.data import vectors
from twodsl.data.calendars import Calendar, WorkingTime
from twodsl.data.columns import (
    Column,
    Numbers,
    Operand,
    Pieces,
    common_size,
    merged,
    on_row,
    pick,
    piece_by_piece,
    rows_of,
)
from twodsl.data.times import CLOCK, DATE, DAY, MOMENT, Timed, Unit
from twodsl.data.values import WEEKDAY_NAMES, Blank, Number, Value, is_collection, is_number
from twodsl.data.wording import kind_of, written
from twodsl.expressions.operators.applying import apply, require_number
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import OPERATORS, Op
from twodsl.expressions.operators.timing import as_length, is_timed, split_unit, unit_codes, with_unit
from twodsl.expressions.operators.weekdays import is_weekday
from twodsl.expressions.terms import Apply, Fold, Ref, Refs, Term, distinct_domains

_FINEST_SCALE = 60_000_000  # microseconds in a minute; a finer scale could overflow 64 bits
_FURTHEST = 10_000 * 366 * DAY  # more days or minutes than there are between any two times

CalendarFunction: TypeAlias = Callable[[Sequence[Operand], Span | None], Operand]


def _on_like_rows(function: CalendarFunction) -> CalendarFunction:
    """Return a function that calls this one on each group of rows that have the same calendar and the same units."""

    @wraps(function)
    def grouped(args: Sequence[Operand], span: Span | None) -> Operand:
        if any(type(arg) is Pieces for arg in args):
            return piece_by_piece(lambda some: grouped(some, span), args)
        size, keys = common_size(args) or 1, []
        shared = [at for at, arg in enumerate(args) if isinstance(arg, Column) and Calendar in arg.types]
        for at, arg in enumerate(args):
            if at in shared:
                keys.append(_codes_of_calendars(rows_of(arg, size)))
            elif isinstance(arg, Column) and is_timed(arg):
                keys.append(unit_codes(arg, size)[0])
        if not keys:
            return function(args, span)
        results = []
        for rows in vectors.partition(keys, size):
            own = [on_row(arg, rows[0]) if at in shared else pick(arg, rows) for at, arg in enumerate(args)]
            results.append((rows, function(own, span)))
        return merged(results, size)

    return grouped


def _codes_of_calendars(values: Sequence[Value]) -> Longs:
    """Return a code for each row, which equal calendars of one name share. All other values share one too."""
    codes: dict[tuple[Calendar, str | None] | None, int] = {}
    keys = ((each, each.name) if type(each) is Calendar else None for each in values)
    return longs([codes.setdefault(key, len(codes)) for key in keys])


def _calendar(operand: Operand, function: str) -> Calendar:
    if type(operand) is Calendar:
        return operand
    value = on_row(operand, 0)
    if isinstance(value, Blank):
        raise value.misused("a calendar")
    help = f"write `calendar({written(value)})`" if isinstance(value, str) else None
    if isinstance(value, Term) and value.kind == "named":
        help = "a variable cannot choose a calendar; loop over them, as in `crew == c implies ...`"
    raise fail("type", f"{function} takes a calendar first, not {kind_of(value)}", help=help)


def _time(operand: Operand, function: str) -> tuple[Operand, Unit]:
    """Return the number and the unit of a date or a time, or raise an error if it is something else."""
    side = split_unit(operand)
    if side and side.unit and side.weight == 1:
        return side.number, side.unit
    value = on_row(operand, 0)
    if isinstance(value, Blank):
        raise value.misused("a date or a time")
    if is_weekday(value):
        raise fail("type", f"{function} takes a date or a time, not a day of the week", help="leave out `weekday`")
    what = "a number" if isinstance(value, Term) and value.kind == "number" else kind_of(value)
    help = "use `date(...)` or `time(...)`, or give its column such a kind" if isinstance(value, str) else None
    raise fail("type", f"{function} takes a date or a time, not {what}", help=help)


def _counted(calendar: Calendar, operand: Operand, function: str) -> tuple[Operand, Unit]:
    """Return a date or a time in what a calendar counts. A date is its midnight, and a midnight is its date."""
    number, unit = _time(operand, function)
    if not calendar.counts_days:
        return (apply("*", (_floor(number), DAY)), MOMENT) if unit == DATE else (number, unit)
    if unit == DATE:
        return _floor(number), unit
    if unit != CLOCK and is_whole_days(operand):
        return day_of_moment(number, unit, None), DATE
    help = 'give the calendar hours, as in "Mon-Fri 0:00-24:00", or take the day of a moment with `date(...)`'
    raise fail("type", f"`{calendar}` counts days, so {function} takes a date, not a {unit.kind}", help=help)


def is_whole_days(operand: Operand) -> bool:
    """Say whether some moments are sure to be midnights, or their differences to be whole days."""
    side = split_unit(operand)
    if side is None or side.unit is None:
        return False
    return _minutes_past_midnight(side.number) == (-side.unit.offset % DAY if side.weight else 0)


def _minutes_past_midnight(number: Operand) -> Number | None:
    """Return the remainder by DAY that a number has on every row, whatever its variables are, or None if unknown."""
    found: set[Number | None]
    if isinstance(number, Ref | Refs):
        domains = [domain.numbers for domain in distinct_domains(number.domain)]
        found = {each % DAY for values in domains for each in (values[:2] if type(values) is range else values)}
    elif type(number) is Fold:
        return _minutes_past_midnight(number.items) if number.op in ("min", "max") else None
    elif type(number) is Apply:
        parts = list(map(_minutes_past_midnight, number.args))
        if number.op == "*" and 0 in parts and denominator_of(number) == 1:
            return 0
        if OPERATORS[number.op].curve == "linear" and None not in parts:
            return cast("Number", OPERATORS[number.op].compute(*parts)) % DAY
        found = set(parts) if number.op in ("min", "max") else set()
    else:
        found = {each % DAY if is_number(each) else None for each in rows_of(number, 1)}
    return found.pop() if len(found) == 1 else None


def _floor(number: Operand) -> Operand:
    return number if denominator_of(number) == 1 else apply("//", (number, 1))


def denominator_of(number: Operand) -> int:
    """Return a factor that makes a number whole on every row, whatever its variables are, or 0 if none is known."""
    if isinstance(number, Numbers):
        return 1 if Fraction not in number.types else number.scale
    if not isinstance(number, Term | Pieces):
        return _denominator_within(rows_of(number, 1))
    if isinstance(number, Term) and number.kind != "number":
        return 1
    if isinstance(number, Ref | Refs):
        return _denominator_within([domain.values for domain in distinct_domains(number.domain)])
    if type(number) is Pieces:
        return lcm(*(denominator_of(piece) for _, piece in number.pieces))
    if type(number) is Fold:
        return denominator_of(number.items)
    assert type(number) is Apply
    first, last = number.parts[0], number.parts[-1]
    if number.op in ("//", "rank", "member_at") or (number.op == "round" and len(number.parts) == 1):
        return 1
    if number.op == "at":
        while type(first) is Apply:  # a look-up in the result of another
            first = first.parts[0]
        return denominator_of(first)
    if number.op == "*":
        return denominator_of(first) * denominator_of(last)
    if number.op == "/" and not isinstance(last, Term):
        return denominator_of(first) * denominator_of(apply("/", (1, last)))
    if number.op in ("%", "if", "provided") or OPERATORS[number.op].keeps_whole:
        return lcm(*map(denominator_of, number.args))
    return 0


def _denominator_within(values: Sequence[Value]) -> int:
    """Return the least common denominator of the numbers in some values, at any depth."""
    found = {value.denominator for value in values if is_number(value)}
    for value in {id(value): value for value in values if is_collection(value)}.values():
        if not isinstance(value, range):
            found.add(_denominator_within(list(value.values() if isinstance(value, dict) else value)))
    return lcm(*found)


def _scale_of(numbers: Sequence[Operand], function: str) -> int:
    """Return the factor that makes some numbers of minutes whole. Any whole seconds get the same one."""
    scale = lcm(*map(denominator_of, numbers))
    if not 0 < scale <= _FINEST_SCALE:
        help = "use `round(...)` on what is added to the time"
        raise fail("bad-value", f"{function} cannot count in steps as fine as these may be", help=help)
    return 60 if scale > 1 and 60 % scale == 0 else scale


def _scaled(number: Operand, scale: int) -> Operand:
    return number if scale == 1 else apply("*", (number, scale))


def _unscaled(number: Operand, scale: int) -> Operand:
    return number if scale == 1 else apply("/", (number, scale))


def _rank(working: WorkingTime, number: Operand, span: Span | None) -> Operand:
    """Return how much working time comes before a date or a time, counted from some fixed point."""
    return _applied("rank", (working, _scaled(number, working.scale)), span)


def _applied(op: Op, args: tuple[WorkingTime, Operand], span: Span | None) -> Operand:
    return Apply(op, args, "number", span) if isinstance(args[1], Term) else compute(op, args)


@_on_like_rows
def is_working(args: Sequence[Operand], span: Span | None) -> Operand:
    """Return the value or the term of `x in cal`, given the calendar and then x."""
    if type(calendar := args[0]) is not Calendar:
        raise fail("type", f"`in` has a calendar on some passes, but here it has {kind_of(on_row(calendar, 0))}")
    number, unit = _time(args[1], "a calendar")
    working, number = calendar.working(unit), _floor(number)
    operands = number, working
    return Apply("in", operands, "truth", span) if isinstance(number, Term) else compute("in", operands)


@_on_like_rows
def advance(args: Sequence[Operand], span: Span | None) -> Operand:
    """Return the value or the term of `advance(cal, x, n)`."""
    calendar = _calendar(args[0], "`advance`")
    start, unit = _counted(calendar, args[1], "`advance`")
    count = as_length(Timed(1, unit), args[2])
    require_number(count)
    _check_count(calendar, count)
    working = calendar.working(unit, _scale_of([start, count], "`advance`"))
    rank = apply("+", (_rank(working, start, span), _scaled(count, working.scale)), span)
    end = _unscaled(_applied("member_at", (working, rank), span), working.scale)
    _, given_unit = _time(args[1], "`advance`")
    if unit == DATE and given_unit != DATE:  # midnights stay moments, so that they can be compared with others
        minutes = apply("*", (end, DAY))
        return with_unit(apply("-", (minutes, given_unit.offset)) if given_unit.offset else minutes, given_unit)
    return with_unit(end, unit)


def _check_count(calendar: Calendar, count: Operand) -> None:
    if calendar.counts_days and denominator_of(count) != 1:
        fractions = [] if isinstance(count, Term) else [each for each in rows_of(count, 1) if type(each) is Fraction]
        what = written(fractions[0]) if fractions else "what may be a fraction"
        help = "round it with `ceil(...)`, or give the calendar hours and count minutes"
        raise fail("bad-value", f"`{calendar}` counts whole days, so it cannot advance by {what}", help=help)
    if not isinstance(count, Term) and True in rows_of(apply(">", (apply("abs", [count]), _FURTHEST)), 1):
        raise fail("bad-value", "this advances beyond the years 1 to 9999")


@_on_like_rows
def elapsed(args: Sequence[Operand], span: Span | None) -> Operand:
    """Return the value or the term of `elapsed(cal, a, b)`."""
    calendar = _calendar(args[0], "`elapsed`")
    (start, start_unit), (stop, unit) = (_counted(calendar, each, "`elapsed`") for each in args[1:])
    if start_unit.kind != unit.kind:
        help = "give both a date, and both an offset or neither"
        raise fail("type", f"`elapsed` cannot count from a {start_unit.kind} to a {unit.kind}", help=help)
    if start_unit != unit:  # each is read on its own clock
        if calendar.closed.instants:
            message = f"`{calendar}` is closed at moments with an offset, so `elapsed` needs both ends on one clock"
            raise fail("type", message, help="write the closed moments without an offset, as that clock shows them")
        start = apply("+", (start, start_unit.offset - unit.offset))
    working = calendar.working(unit, _scale_of([start, stop], "`elapsed`"))
    between = apply("-", (_rank(working, stop, span), _rank(working, start, span)), span)
    return with_unit(_unscaled(between, working.scale), unit._replace(weight=0))


def _by_days(op: Op, number: Operand, unit: Unit, span: Span | None) -> Operand:
    """Apply `//` or `%` to the minutes of a moment on its own clock, and the minutes of a day."""
    if not isinstance(number, Term):
        return apply(op, (apply("+", (number, unit.offset)), DAY))
    # Later stages ignore a unit inside a term, and `calendar_calls` knows the call by it.
    on_own_clock = Apply("+", (number, unit.offset), "number", span, unit._replace(weight=0))
    return Apply(op, (on_own_clock, DAY), "number", span)


def day_of_moment(number: Operand, unit: Unit, span: Span | None) -> Operand:
    """Return the number of the day on which a moment falls, on its own clock."""
    return _by_days("//", number, unit, span)


@_on_like_rows
def weekday(args: Sequence[Operand], span: Span | None) -> Operand:
    """Return the value or the term of `weekday(x)`."""
    number, unit = _time(args[0], "`weekday`")
    if unit == CLOCK:
        raise fail("type", "`weekday` takes a date or a moment, and a time of day is on no particular day")
    day = _floor(number) if unit == DATE else day_of_moment(number, unit, span)
    parts = WEEKDAY_NAMES, apply("%", (day, 7), span)
    return Apply("at", parts, "named", span) if isinstance(day, Term) else compute("at", parts)


@_on_like_rows
def clock(args: Sequence[Operand], span: Span | None) -> Operand:
    """Return the value or the term of `clock(x)`. A time of day past midnight, such as 25:00, comes round to 1:00."""
    number, unit = _time(args[0], "`clock`")
    if unit == DATE:
        raise fail(
            "type", "`clock` takes a moment, and a date has no time of day", help="use `time(...)` for its midnight"
        )
    return with_unit(_by_days("%", number, unit, span), CLOCK)


FUNCTIONS = {"advance": advance, "elapsed": elapsed, "weekday": weekday, "clock": clock}
