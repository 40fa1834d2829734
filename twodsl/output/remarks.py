"""Says what a step of an explanation rests on, as a planner would: "5 working days after Friday is Friday".

A *remark* gives the value of one calendar part of the step's constraint, at the step's bounds. It is found by
evaluating that part, so it is true however the constraint was lowered. A step *jumps* if it takes a variable's bound
past values that the constraint does not allow it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from twodsl.analysis.explain.conflicts import Explanation, ReasoningStep
from twodsl.base.errors import TwodslError
from twodsl.data.columns import Operand, on_row
from twodsl.data.times import CLOCK, DATE, Timed
from twodsl.data.values import Number, Value, is_number
from twodsl.data.wording import spoken, with_weekday
from twodsl.expressions.calendar_calls import CalendarCall, calendar_call, clock_call
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.phrases import Bound
from twodsl.expressions.terms import Apply, Ref, variables_of

_DAY_NAMES = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")


def remarks_on(steps: Sequence[ReasoningStep], explanation: Explanation) -> list[str]:
    """Return the remarks on each of some steps, as one text that is empty if there are none."""
    texts = []
    for step, parts in zip(steps, explanation.calendar_parts(steps)):
        remarks = []
        for part in parts:
            with suppress(TwodslError):  # a guarded part may have no value at a bound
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
    assert conclusion is not None
    bounds = {bound.variable.address: bound for bound in (conclusion, premise) if bound}
    addresses = list(variables_of(part))
    if not all(address in bounds and not bounds[address].excess for address in addresses):
        return None
    call = calendar_call(part)
    if call and call.function == "advance":
        return _of_advance(part, call, bounds, conclusion)
    if call and call.function == "elapsed":
        start, stop = (with_weekday(Timed(_number(arg, bounds), call.unit)) for arg in call.args)
        return f"from {start} to {stop} is {_working_time(_number(part, bounds), call)}"
    if call or clock_call(part):
        return _of_jump(part, premise, conclusion) if addresses == [conclusion.variable.address] else None
    bound = bounds[addresses[0]]
    found = _value(part, bounds)
    if part.unit and part.unit.weight == 1 and is_number(found):
        found = Timed(found, part.unit)
    return f"{explanation.look_up_text(part)} is {with_weekday(found)} at {with_weekday(bound.value)}"


def _working_time(count: Number, call: CalendarCall) -> str:
    noun = "day" if call.unit == DATE else "minute"
    return f"{spoken(count)} working {noun}{'' if abs(count) == 1 else 's'}"


def _of_advance(part: Apply, call: CalendarCall, bounds: Mapping[int, Bound], conclusion: Bound) -> str:
    """Word a call of `advance` from its start to its result, or backwards if the step goes that way."""
    start, count, result = (_number(term, bounds) for term in (*call.args, part))
    working = call.calendar.working(call.unit)
    first, last = (with_weekday(Timed(number, call.unit)) for number in (start, result))
    amount = _working_time(max(count, -count), call)
    forwards, backwards = ("after", "before") if count >= 0 else ("before", "after")
    if start // 1 not in working:
        closed = _closed_text(call, start, is_forwards=True)
        return f"{closed}, and {amount} {forwards} that is {last}" if count else closed
    if count and conclusion.variable.address in variables_of(call.args[0]) and len(variables_of(part)) < len(bounds):
        return f"{amount} {backwards} {last} is {first}"
    return f"{amount} {forwards} {first} is {last}"


def _closed_text(call: CalendarCall, number: Number, *, is_forwards: bool) -> str:
    """Say that a day or a time is closed, and give the nearest that is not, after it or before it."""
    working = call.calendar.working(call.unit)
    rank = working.rank(int(number // 1))
    nearest = working.member_at(rank if is_forwards else rank - 1)
    assert nearest is not None
    own, other = (with_weekday(Timed(each, call.unit)) for each in (number, nearest))
    if call.unit == DATE:
        return f"{own} is not a working day, and the {'next is' if is_forwards else 'last before it is'} {other}"
    if is_forwards:
        return f"{own} is outside working hours, which next begin at {other}"
    return f"{own} is outside working hours, whose last minute before it is {other}"


def _of_jump(part: Apply, premise: Bound | None, conclusion: Bound) -> str | None:
    """Word a test of one variable where its bound jumps from, which with no premise is the end of its range."""
    variable = conclusion.variable
    origin = premise or conclusion._replace(position=0 if conclusion.is_lower else variable.domain.size - 1)
    if origin.variable.address != variable.address:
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
        return f"{with_weekday(Timed(number, call.unit))} is {what}"
    reading = clock_call(part)
    assert reading is not None
    if reading[0] == "weekday":
        day = _DAY_NAMES[int(_number(part.parts[-1], before))]
        if type(reading[1]) is Ref:
            return f"{spoken(origin.value)} is {'a' if variable.domain.unit == DATE else 'on a'} {day}"
        return f"the day that counts would be a {day} at {with_weekday(origin.value)}"
    if reading[0] == "clock":
        return f"the time of day would be {Timed(_number(part, before), CLOCK)} at {with_weekday(origin.value)}"
    return None
