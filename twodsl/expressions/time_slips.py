"""Finds uses of dates and times that are valid, but probably do not mean what their writer meant."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from twodsl.base.errors import Span, TwodslError, fail
from twodsl.data.columns import Operand, is_symbolic, mask_of, on_row, rows_of, types_of
from twodsl.data.times import CLOCK, DAY, Timed
from twodsl.data.values import NUMBER_TYPES, Value, Weekday
from twodsl.data.vectors import where
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.table import COMPARISONS, ORDERINGS, Op
from twodsl.expressions.operators.timing import is_timed, marked_time, split_unit
from twodsl.expressions.operators.weekdays import is_weekday
from twodsl.expressions.terms import Apply, Term, terms_in
from twodsl.expressions.variables import Variables


def _is_time_of_day(operand: Operand) -> bool:
    side = split_unit(operand) if is_timed(operand) and not is_symbolic(operand) else None
    return side is not None and side.unit == CLOCK


def _first_in_reverse(first: Operand, last: Operand) -> tuple[Value, Value] | None:
    """Return the ends on the first row on which they are in the wrong order, if there is one."""
    is_reversed = apply(">", (first, last))
    rows = where(mask_of(is_reversed, 1), 1)
    return (on_row(first, rows[0]), on_row(last, rows[0])) if rows else None


def range_over_midnight(first: Operand, last: Operand, span: Span | None) -> TwodslError | None:
    """Return a warning if two ends are times of day between which there is nothing, since they do not wrap round."""
    if not (_is_time_of_day(first) and _is_time_of_day(last) and (ends := _first_in_reverse(first, last))):
        return None
    start, end = ends
    message = f"there is no time from {start} to {end}: times of day do not wrap at midnight"
    hours = "-".join(str(each)[: len("00:00")] for each in ends)  # a pattern has no seconds
    help = f'to test for those hours, use `in calendar("{hours}")`; in a `var`, add `24 * 60` to the end'
    if span is None:  # it was written in Python
        help = f'to test for those hours, use `Calendar("{hours}").contains(...)`, or `|` in place of `&`'
    return fail("likely-slip", message, span, help)


def empty_chain(relations: Sequence[str], operands: Sequence[Operand], span: Span) -> TwodslError | None:
    """Return a warning if a chain such as `first <= x <= last` would have to pass midnight, or the end of the week."""
    directions = {relation[0] for relation in relations}
    if directions not in ({"<"}, {">"}):
        return None
    first, tested, last = operands if directions == {"<"} else operands[::-1]
    if not (is_weekday(tested) and isinstance(first, str) and isinstance(last, str)):
        return range_over_midnight(first, last, span)
    if Weekday.order.get(first, 0) <= Weekday.order.get(last, 6):
        return None
    message = f"there is no day from {first} to {last}: the week runs from Mon to Sun"
    return fail("likely-slip", message, span, f'to test for those days, use `in calendar("{first}-{last}")`')


def bounds_time_of_day(test: Operand) -> bool:
    """Say whether a test, or one that it joins by `and`, orders something against a constant time of day."""
    return any(_marked_time_of_day(side) for ordering in _orderings_in(test) for side in ordering.parts)


def _orderings_in(test: Operand) -> list[Apply]:
    """Return the orderings that a test is, or joins by one `and`. A chain of `&` can be too deep to search further."""
    tests = test.parts if type(test) is Apply and test.op == "and" else [test]
    return [each for each in tests if type(each) is Apply and each.op in ORDERINGS]


def _marked_time_of_day(side: Operand) -> Timed | None:
    time = marked_time(side) if type(side) is Apply else None
    return time if time and time.unit == CLOCK else None


def empty_conjunction(both: Apply, variables: Variables, span: Span | None = None) -> TwodslError | None:
    """Return a warning if an `and` bounds one time of day from both sides, and would have to pass midnight."""
    firsts, lasts = dict[str, Timed](), dict[str, Timed]()  # by the text of what they bound
    for test in (ordering for part in both.parts for ordering in _orderings_in(part)):
        for at, side in enumerate(test.parts):
            if end := _marked_time_of_day(side):
                from twodsl.expressions.phrases import term_text  # late, as most models compare no times of day

                is_lower = test.op in (("<", "<=") if at == 0 else (">", ">="))
                (firsts if is_lower else lasts)[term_text(on_row(test.parts[1 - at], 0), variables)] = end
    pairs = [(first, lasts[text]) for text, first in firsts.items() if text in lasts]
    return next(filter(None, (range_over_midnight(first, last, span) for first, last in pairs)), None)


def minutes_beside_days(op: Op, args: Sequence[Operand], span: Span | None = None) -> TwodslError | None:
    """Return a warning if a plain number, which counts minutes, meets moments that are all at midnight."""
    from twodsl.expressions.operators.calendars import is_whole_days

    if op not in ("+", "-", *COMPARISONS) or len(args) != 2:
        return None
    for times, number in (args, args[::-1]):
        term = next(iter(terms_in(times)), None)
        if term is None or term.unit is None or not term.unit.kind.startswith("moment"):
            continue
        if isinstance(number, Term):
            is_suspect = number.unit is None
        else:
            is_suspect = types_of(number) <= NUMBER_TYPES and any(rows_of(apply("%", (number, DAY)), 1))
        if is_suspect and is_whole_days(term):
            message = "these values are midnights and not dates, so a plain number beside them counts minutes"
            help = "to count days, declare them with `pandas.date_range(...).date`; or write `timedelta(days=...)`"
            return fail("likely-slip", message, span, help)
    return None


def changing_offset(values: Iterable[Value], span: Span) -> TwodslError | None:
    """Return a warning if the values of one variable are moments with more than one offset from UTC."""
    moments = [each for each in values if type(each) is Timed]
    if len({each.unit.offset for each in moments}) < 2:
        return None
    first = min(moments)
    other = min(each for each in moments if each.unit.offset != first.unit.offset)
    shown = Timed(other.number, first.unit)
    message = f"a variable keeps the offset from UTC of its first value, so {other} is read and shown as {shown}"
    help = "to keep local days and hours, leave out the offsets (in pandas, `.tz_localize(None)`); or use one for all"
    return fail("likely-slip", message, span, help)
