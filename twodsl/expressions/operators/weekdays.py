"""Checks and orders the values of `weekday`, which are the texts "Mon" to "Sun".

As data, one is a `Weekday`. Over variables it is the term `WEEKDAY_NAMES[day % 7]`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from twodsl.base.errors import TwodslError, fail
from twodsl.data.calendars import WEEKDAYS
from twodsl.data.columns import Objects, Operand, per_row, rows_of
from twodsl.data.values import WEEKDAY_NAMES, WEEKDAY_PLACES, Blank, Value, Weekday
from twodsl.data.wording import kind_of
from twodsl.expressions.terms import Apply, Ref, Refs, Term, distinct_domains


def is_weekday(operand: Operand) -> bool:
    """Say whether an operand that is not in pieces comes from `weekday`, on every row."""
    if type(operand) is Apply:
        return operand.op == "at" and operand.parts[0] is WEEKDAY_NAMES
    return type(operand) is Weekday or (type(operand) is Objects and operand.types == {Weekday})


def _no_weekday(value: Value) -> TwodslError:
    if isinstance(value, Blank):
        return value.misused("a day of the week")
    start = value.strip().title()[:3] if isinstance(value, str) else ""
    meant = [name for name in WEEKDAYS if len(start) > 1 and name.startswith(start)]
    help = f'write "{meant[0]}"' if meant else 'compare it with one of the texts "Mon" to "Sun"'
    code = "unknown-value" if isinstance(value, str) else "type"
    return fail(code, f'`weekday` gives "Mon" to "Sun", and never {kind_of(value)}', help=help)


def require_weekdays(values: Iterable[Value]) -> None:
    """Raise an error unless each value can be compared with a day of the week. An empty cell equals none of them."""
    for value in values:
        if not isinstance(value, Term | Blank) and value not in WEEKDAYS:
            raise _no_weekday(value)


def check_equality_of_weekdays(args: Sequence[Operand]) -> None:
    """Refuse `==` or `!=` between a day of the week and what can never be one."""
    for arg in args:
        if isinstance(arg, Ref | Refs):
            values = [value for domain in distinct_domains(arg.domain) for value in domain.shown(domain.values[:99])]
            if values and not any(value in WEEKDAYS for value in values):
                raise _no_weekday(values[0])
        elif isinstance(arg, Term):
            if arg.kind != "named":
                raise _no_weekday(arg)
        elif not is_weekday(arg):
            require_weekdays(rows_of(arg, 1))


def place_in_week(operand: Operand) -> Operand:
    """Return a day of the week as a number, from 0 for Monday to 6 for Sunday."""
    if not isinstance(operand, Term):
        return per_row(_place, [operand])
    if isinstance(operand, Ref | Refs):
        names = [value for domain in distinct_domains(operand.domain) for value in domain.shown(domain.values[:8])]
        return Apply("at", ({name: _place(name) for name in names}, operand), "number", operand.span)
    if not (type(operand) is Apply and is_weekday(operand)):
        raise fail("type", f"a day of the week has no order with {operand}", help="compare them with `==` or `in`")
    return Apply("at", (WEEKDAY_PLACES, operand.parts[1]), "number", operand.span)


def _place(name: Value) -> int:
    if not isinstance(name, str) or name not in Weekday.order:
        raise _no_weekday(name)
    return Weekday.order[name]
