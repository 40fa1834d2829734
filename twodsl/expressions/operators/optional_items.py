"""Makes `cumulative`, and those `all_different` and `no_overlap` whose items may be absent.

Each item takes several operands, of which the first says whether it is present. The rest are a value, for
"optional_all_different"; a start and a length, for "optional_no_overlap"; and a start, a length and a demand, for
"cumulative", whose very last operand is the capacity.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from twodsl.base.errors import Span, fail
from twodsl.data.columns import Operand, on_row
from twodsl.data.times import Timed
from twodsl.data.values import Value
from twodsl.expressions.extents import extent_of
from twodsl.expressions.operators.applying import apply, require_number, require_truth
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.conditionals import conditional
from twodsl.expressions.operators.distinctness import (
    check_comparable,
    parts_of_task,
    require_single_values,
    start_and_length,
)
from twodsl.expressions.operators.guards import apply_simplified
from twodsl.expressions.operators.table import Op
from twodsl.expressions.operators.timing import as_length, in_one_unit, is_timed
from twodsl.expressions.terms import Apply, Term


class Task(NamedTuple):
    """One item, or a column of them. An item of `all_different` has its value as its start."""

    present: Operand
    start: Operand
    length: Operand = 0
    demand: Operand = 1


OPERANDS_OF_A_TASK: dict[Op, int] = {"optional_all_different": 2, "optional_no_overlap": 3, "cumulative": 4}
CUMULATIVE_HELP = "write `cumulative(((start[t], length[t], demand[t]) for t in tasks), capacity)`"


def tasks_of(term: Apply) -> list[Task]:
    """Return the items of a term of one of the three operators."""
    size, parts = OPERANDS_OF_A_TASK[term.op], term.parts
    return [Task(*parts[at : at + size]) for at in range(0, len(parts) - size + 1, size)]


def all_different(items: Sequence[Value], present: Sequence[Value], span: Span | None) -> Value:
    """Return the value or the term that says that no two items that are present are equal."""
    require_single_values(items)
    if any(isinstance(item, Term) for item in items):
        check_comparable(items, "!=", span)
    values = in_one_unit(items, marks_times=False)[0] if any(map(is_timed, items)) else items
    return _value_or_term("optional_all_different", list(map(Task, present, values)), [], span)


def no_overlap(tasks: Sequence[Value], present: Sequence[Value], span: Span | None) -> Value:
    """Return the value or the term that says that no two tasks that are present overlap."""
    parts = _as_numbers(list(map(start_and_length, tasks)))
    return _value_or_term("optional_no_overlap", [Task(test, *each) for test, each in zip(present, parts)], [], span)


def cumulative(tasks: Sequence[Value], present: Sequence[Value], capacity: Value, span: Span | None) -> Value:
    """Return the value or the term that says that the tasks that run at any one time demand at most the capacity."""
    message = "each task of `cumulative` is a start, a length and a demand"
    parts = _as_numbers([parts_of_task(task, 3, message, CUMULATIVE_HELP) for task in tasks])
    checked = [Task(test, *each) for test, each in zip(present, parts)]
    return _value_or_term("cumulative", checked, [_amount(capacity)], span)


def _as_numbers(tasks: Sequence[Sequence[Value]]) -> list[list[Operand]]:
    """Return the start, the length and any demand of each task, as plain numbers."""
    starts: Sequence[Operand] = [task[0] for task in tasks]
    if any(map(is_timed, starts)):
        if len({start.unit.kind for start in starts if isinstance(start, Term | Timed) and start.unit}) > 1:
            raise fail("type", "these starts are of different kinds", help="make them all dates, or all times")
        starts, _ = in_one_unit(starts, marks_times=False)
    return [
        [_amount(plain), _amount(as_length(start, duration)), *map(_amount, demand)]
        for plain, (start, duration, *demand) in zip(starts, tasks)
    ]


def _amount(value: Operand) -> Operand:
    """Return a plain number or a term for one, or raise an error."""
    if is_timed(value):
        if not isinstance(value, Term) or value.unit is None or value.unit.weight != 0:
            raise fail("type", "a demand or a capacity is a number, not a date or a time")
        return as_length(0, value)
    require_number(value)
    return value


def _value_or_term(op: Op, tasks: Sequence[Task], last: Sequence[Operand], span: Span | None) -> Value:
    args: list[Operand] = []
    for task in tasks:
        require_truth(task.present)
        if task.present is not False:
            args += [task.present, *(_guarded(task.present, part) for part in task[1 : OPERANDS_OF_A_TASK[op]])]
    args += last
    if any(isinstance(arg, Term) for arg in args):
        return Apply(op, args, "truth", span)
    return on_row(compute(op, args), 0)


def _guarded(present: Operand, part: Operand) -> Operand:
    """Return a part of an item in a form that is not evaluated when the item is absent, if that could fail."""
    return conditional(present, part, 0) if isinstance(part, Term) and part.partial else part


def kept_apart(op: Op, first: Task, second: Task, span: Span | None) -> Operand:
    """Return the test that two items do not clash. For `cumulative`, that is that they never run together."""
    ways = [apply("not", [task.present], span) for task in (first, second)]
    if op == "optional_all_different":
        ways.append(apply("!=", (first.start, second.start), span))
    else:
        for task, other in ((first, second), (second, first)):
            if op == "cumulative":
                ways.append(apply("<=", (task.length, 0), span))
            ways.append(apply("<=", (apply("+", (task.start, task.length)), other.start), span))
    return apply_simplified("or", ways, span)


def is_running(task: Task, time: Operand, span: Span | None) -> Operand:
    """Return the test that a time is within a task, whether or not that is present."""
    has_started = apply("<=", (task.start, time), span)
    return apply_simplified("and", (has_started, apply("<", (time, apply("+", (task.start, task.length))), span)), span)


def may_be_negative(amount: Operand) -> bool:
    """Say whether the bounds of a number fail to show that it is at least zero."""
    extent = extent_of(amount)
    return extent is None or extent[0] < 0


def spelled_out(term: Apply) -> Iterator[Operand]:
    """Yield plainer constraints that together say what a term of one of the three operators says.

    Their size is the square of the number of items. The load of a `cumulative` can rise only when a task starts, or
    when one with a negative demand ends, so only those times are tested.
    """
    tasks, span = tasks_of(term), term.span
    if term.op != "cumulative":
        yield from (kept_apart(term.op, first, second, span) for first, second in combinations(tasks, 2))
        return
    capacity = term.parts[-1]
    yield apply(">=", (capacity, 0), span)
    ends = [apply("+", (task.start, task.length)) for task in tasks if may_be_negative(task.demand)]
    for time in [task.start for task in tasks] + ends:
        tests = [apply_simplified("and", (task.present, is_running(task, time, span)), span) for task in tasks]
        load = apply("+", [conditional(test, task.demand, 0) for test, task in zip(tests, tasks)])
        yield apply("<=", (load, capacity), span)
