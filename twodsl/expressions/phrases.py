"""Writes bounds on variables, and terms, in the user's names and values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

from twodsl.data import vectors
from twodsl.data.columns import Operand, pick, rows_of
from twodsl.data.times import WHOLE
from twodsl.data.values import WEEKDAY_NAMES, WEEKDAY_PLACES, Key, OrderedSet
from twodsl.data.wording import spoken, written
from twodsl.expressions.calendar_calls import calendar_call, clock_call
from twodsl.expressions.operators.table import OF_OPTIONAL_ITEMS, OPERATORS, ORDERINGS
from twodsl.expressions.operators.timing import marked_time, variable_in_ticks
from twodsl.expressions.terms import Apply, Fold, Ref
from twodsl.expressions.variables import Variable, Variables


class Bound(NamedTuple):
    """Says that a variable is at or after a position of its domain or, if not `is_lower`, at or before it."""

    variable: Variable
    is_lower: bool
    position: int
    excess: int = 0  # added to the value at `position`, for a bound in a cycle of differences that is no domain value

    @property
    def value(self) -> Key:
        domain = self.variable.domain
        stored = domain.numbers[self.position] + self.excess if self.excess else domain.values[self.position]
        return domain.shown([stored])[0]

    @property
    def relation(self) -> str:
        return ">=" if self.is_lower else "<="

    @property
    def is_exact(self) -> bool:
        """Whether the bound leaves only one value."""
        return self.position == (self.variable.domain.size - 1 if self.is_lower else 0)

    def as_constraint(self) -> str:
        """Return the bound as it would be written in a model, such as `x >= 3`."""
        name = self.variable.name
        if self.variable.domain.kind == "truth":
            return name if self.value else f"not {name}"
        return f"{name} {'==' if self.is_exact else self.relation} {written(self.value)}"

    def as_sentence(self) -> str:
        """Return the bound in words, such as "x is at least 3"."""
        name, domain, value = self.variable.name, self.variable.domain, spoken(self.value)
        if self.is_exact and not (domain.kind == "number" and domain.size > 2):
            return f"{name} is {value}"
        if domain.kind == "named" or domain.unit:
            return f"{name} is {value} or {'later' if self.is_lower else 'earlier'}"
        return f"{name} is at {'least' if self.is_lower else 'most'} {value}"


def bound_of(literal: int, variables: Variables, threshold: int = 0) -> Bound:
    """Return the bound that a literal states. For a lazily encoded variable, `threshold` gives the position."""
    variable = variables.at(literal >> 1)
    position = (literal >> 1) - variable.address + threshold
    return Bound(variable, False, position) if literal & 1 else Bound(variable, True, position + 1)


_MOST_ARGUMENTS = 12  # the rest are shown as an ellipsis
_LOOSEST = -1  # binds less tightly than any operator
_PREFIXES = {"not": "not ", "negate": "-"}


def term_text(term: Operand, variables: Variables, outer: int = _LOOSEST) -> str:
    """Return a term that is not batched as it would be written in a model.

    `outer` is how tightly the operator around it binds, which decides whether it needs parentheses.
    """
    if type(term) is Ref:
        return variables.at(term.address).name
    if type(term) is Fold:
        count = min(term.count, _MOST_ARGUMENTS + 1)
        term = Apply(term.op, rows_of(pick(term.items, vectors.counting(count)), count), term.kind)
    if type(term) is not Apply:
        return written(term)
    if timed := marked_time(term):
        return written(timed)
    if (ref := variable_in_ticks(term)) and variables.at(ref.address).domain.ticks != WHOLE:
        return variables.at(ref.address).name
    if (call := calendar_call(term)) and call.function != "in":
        return f"{call.function}({call.calendar}, {', '.join(term_text(arg, variables) for arg in call.args)})"
    if reading := clock_call(term):
        return f"{reading[0]}({term_text(reading[1], variables)})"
    if term.op in OF_OPTIONAL_ITEMS:
        return _optional_items_text(term, variables)
    if term.op == "provided":
        return term_text(term.parts[1], variables, outer)
    if term.op == "if":
        test, if_true, if_false = (term_text(part, variables) for part in term.parts)
        return f"({if_true} if {test} else {if_false})"
    args, binding = _args_as_written(term, variables), OPERATORS[term.op].binding
    parts = [term_text(arg, variables, _LOOSEST if binding is None else binding) for arg in args[:_MOST_ARGUMENTS]]
    if len(args) > _MOST_ARGUMENTS:
        parts.append("…")
    if term.op == "at":
        return f"{parts[0]}[{', '.join(parts[1:])}]"
    if binding is None:
        return f"{term.op}({', '.join(parts)})"
    text = _PREFIXES.get(term.op, "") + f" {term.op} ".join(parts)
    return f"({text})" if binding <= outer else text


def _optional_items_text(term: Apply, variables: Variables) -> str:
    """Return a call whose items may be absent, with the test of each such item after it."""
    from twodsl.expressions.operators.optional_items import OPERANDS_OF_A_TASK, tasks_of

    tasks, texts = tasks_of(term), []
    for task in tasks[:_MOST_ARGUMENTS]:
        parts = [term_text(part, variables) for part in task[1 : OPERANDS_OF_A_TASK[term.op]]]
        text = f"({', '.join(parts)})" if len(parts) > 1 else parts[0]
        texts.append(text if task.present is True else f"{text} if {term_text(task.present, variables)}")
    if len(tasks) > _MOST_ARGUMENTS:
        texts.append("…")
    if term.op == "cumulative":
        return f"cumulative([{', '.join(texts)}], {term_text(term.parts[-1], variables)})"
    return f"{term.op.removeprefix('optional_')}({', '.join(texts)})"


def _args_as_written(term: Apply, variables: Variables) -> Sequence[Operand]:
    """Return the operands of a term, with the numbers that stand for times or named values turned back into those."""
    args = term.args
    if term.op == "in" and (call := calendar_call(term)):
        return *call.args, call.calendar
    if term.op in ORDERINGS and any(type(arg) is Apply and arg.parts[0] is WEEKDAY_PLACES for arg in args):
        return [WEEKDAY_NAMES[(arg + 1) % 7] if isinstance(arg, int) else arg for arg in args]
    if term.op == "+" and len(args) > 2:  # a variable in ticks is itself a sum, which `args` has opened
        first = term.with_args(args[:2])
        if (ref := variable_in_ticks(first)) and variables.at(ref.address).domain.ticks != WHOLE:
            return [ref, *args[2:]]
    if term.op == "in" and type(args[0]) is Ref and (domain := variables.at(args[0].address).domain).unit:
        args = [args[0], OrderedSet(domain.shown(cast("Sequence[Key]", args[1])))]
    if order := next((arg.order for arg in args if type(arg) is Ref and arg.order), None):
        args = [order.values[arg] if isinstance(arg, int) else arg for arg in args]
    return args
