"""Says what a step of an explanation rests on, as a planner would: "5 working days after Friday is Friday".

A *remark* gives the value of one calendar part of the step's constraint, at the step's bounds. It is found by
evaluating that part, so it is true however the constraint was lowered. A step *jumps* if it takes a variable's bound
past values that the constraint does not allow it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from twodsl.analysis.explain.conflicts import Explanation
from twodsl.analysis.explain.steps import ReasoningStep
from twodsl.base.errors import TwodslError
from twodsl.data.columns import Operand, on_row
from twodsl.data.times import CLOCK, DATE, Timed
from twodsl.data.values import Number, Value, is_number
from twodsl.data.wording import spoken, with_weekday
from twodsl.expressions.calendar_calls import CalendarCall, calendar_call, clock_call
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.operators.items import item_at
from twodsl.expressions.phrases import Bound
from twodsl.expressions.terms import Apply, Ref, variables_of

_DAY_NAMES = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")


def remarks_on(steps: Sequence[ReasoningStep], explanation: Explanation) -> list[str]:
    """Return the remarks on each of some steps, as one text that is empty if there are none."""
    texts = []
    for step, parts in zip(steps, explanation.calendar_parts(steps)):
        remarks = []
        for part in parts:
            with suppress(TwodslError):  # at a bound, a part may have no value, or one past the year 9999
                remarks.append(_remark(part, step, explanation))
        texts.append(", and ".join(dict.fromkeys(filter(None, remarks))))
    return texts


def _value(term: Operand, bounds: Mapping[int, Bound]) -> Value:
    """Return the value of a term when each variable is at its bound."""
    return on_row(value_of(term, at_positions(lambda address: bounds[address].position)), 0)


def _number(term: Operand, bounds: Mapping[int, Bound]) -> Number:
    value = _value(term, bounds)
    number = value.number if type(value) is Timed else value
    assert is_number(number)
    return number


def _remark(part: Apply, step: ReasoningStep, explanation: Explanation) -> str | None:
    premise, conclusion = step.premise, step.conclusion
    bounds = {bound.variable.address: bound for bound in (conclusion, premise) if bound}
    addresses = list(variables_of(part))
    if not all(address in bounds and not bounds[address].excess for address in addresses):
        return None
    call = calendar_call(part)
    if call and call.function == "advance":
        return _of_advance(part, call, bounds, premise)
    if call and call.function == "elapsed":
        start, stop = (_time_text(_number(arg, bounds), call) for arg in call.args)
        count = _number(part, bounds)
        return f"there {'is' if count == 1 else 'are'} {_working_time(count, call)} from {start} to {stop}"
    if call or clock_call(part):
        if conclusion is None or addresses != [conclusion.variable.address]:
            return None
        return _of_jump(part, premise, conclusion)
    return _of_look_up(part, bounds[addresses[0]], explanation.constants)


def _of_look_up(part: Apply, bound: Bound, constants: Mapping[str, Operand]) -> str | None:
    """Word a look-up at a bound of its variable.

    The term has a copy of the table, with plain numbers for any dates. So the entry is read from the table that the
    text names, if that agrees. Without a name, only an entry that counts the variable's values is sure to be a number.
    """
    found, key = _value(part, {bound.variable.address: bound}), bound.value
    name = part.span.text.partition("[")[0] if part.span else ""
    if type(part.parts[-1]) is not Ref:
        return None
    if name in constants:
        entry = item_at(on_row(constants[name], 0), key)
        if (entry.number if type(entry) is Timed else entry) == found:
            return f"{name}[{bound.variable.name}] is {with_weekday(entry)} at {with_weekday(key)}"
    return f"the entry for {with_weekday(key)} is {found}" if found == bound.position else None


def _time_text(number: Number, call: CalendarCall) -> str:
    call.unit.check(number)
    return with_weekday(Timed(number, call.unit))


def _working_time(count: Number, call: CalendarCall) -> str:
    noun = "day" if call.unit == DATE else "minute"
    return f"{spoken(count)} working {noun}{'' if abs(count) == 1 else 's'}"


def _of_advance(part: Apply, call: CalendarCall, bounds: Mapping[int, Bound], premise: Bound | None) -> str:
    """Word a call of `advance` from its start to its result, or backwards if the step goes that way."""
    start, count, result = (_number(term, bounds) for term in (*call.args, part))
    working = call.calendar.working(call.unit)
    first, last = (_time_text(number, call) for number in (start, result))
    amount = _working_time(max(count, -count), call)
    forwards, backwards = ("after", "before") if count >= 0 else ("before", "after")
    if start // 1 not in working:
        closed = _closed_text(call, start, is_forwards=True)
        return f"{closed}; {amount} {forwards} that is {last}" if count else closed
    if not count or premise is None or premise.variable.address in variables_of(part):
        return f"{amount} {forwards} {first} is {last}"
    limit = premise.value
    if (
        type(limit) is Timed
        and limit.unit == call.unit
        and limit.number // 1 not in working
        and _nearest_open(call, limit.number, is_forwards=premise.is_lower) == result
    ):
        closed = _closed_text(call, limit.number, is_forwards=premise.is_lower)
        return f"{closed}; {amount} {backwards} that is {first}"
    return f"{amount} {backwards} {last} is {first}"


def _nearest_open(call: CalendarCall, number: Number, *, is_forwards: bool) -> int:
    """Return the first working day or minute after a closed one, or else the last before it."""
    working = call.calendar.working(call.unit)
    rank = working.rank(int(number // 1))
    nearest = working.member_at(rank if is_forwards else rank - 1)
    assert nearest is not None  # a calendar has no first or last day
    return nearest


def _closed_text(call: CalendarCall, number: Number, *, is_forwards: bool) -> str:
    """Say that a day or a time is closed, and give the nearest that is not, after it or before it."""
    nearest = _nearest_open(call, number, is_forwards=is_forwards)
    own, other = (_time_text(each, call) for each in (number, nearest))
    if call.unit == DATE:
        return f"{own} is not a working day, and the {'next is' if is_forwards else 'last before it is'} {other}"
    if is_forwards:
        return f"{own} is outside working hours, which next begin at {other}"
    return f"{own} is outside working hours, whose last minute before it is {other}"


def _of_jump(part: Apply, premise: Bound | None, conclusion: Bound) -> str | None:
    """Word a test of one variable where its bound jumps from, which with no premise is the end of its range."""
    variable = conclusion.variable
    origin = premise or conclusion._replace(position=0 if conclusion.is_lower else variable.domain.size - 1)
    is_passed = origin.position < conclusion.position if conclusion.is_lower else origin.position > conclusion.position
    if origin.variable.address != variable.address or not is_passed:
        return None
    before, after = {variable.address: origin}, {variable.address: conclusion}
    value = _value(part, before)
    if value == _value(part, after):
        return None
    if call := calendar_call(part):
        number = _number(call.args[0], before)
        if not value:
            return _closed_text(call, number, is_forwards=conclusion.is_lower)
        what = "a working day" if call.unit == DATE else f"within the hours of `{call.calendar}`"
        return f"{_time_text(number, call)} is {what}"
    reading = clock_call(part)
    assert reading is not None
    if reading[0] == "weekday":
        day = _DAY_NAMES[int(_number(part.parts[-1], before))]
        if type(reading[1]) is Ref:
            return f"{spoken(origin.value)} is {'a' if variable.domain.unit == DATE else 'on a'} {day}"
        return f"the day that counts would be a {day} at {with_weekday(origin.value)}"
    clock = Timed(_number(part, before), CLOCK)
    return f"the time of day cannot be {clock}, as it would be at {with_weekday(origin.value)}"
