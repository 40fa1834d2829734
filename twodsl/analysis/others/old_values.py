"""Matches the values of a stored answer with a model's variables, and measures how far a solution is from them."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from fractions import Fraction
from typing import NamedTuple

from twodsl.analysis.check.stored_answers import JsonObject, stored_position, time_in_domain
from twodsl.analysis.problem import Problem
from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.data.values import Number, index_parts, is_number
from twodsl.data.wording import json_key, written
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.variables import Variable
from twodsl.readers.tables.records import parse_json

_HELP = "give an answer to this model, as `solve --format json` writes it"


class OldValue(NamedTuple):
    """A variable's old value, which lies from position `floor` to `ceiling`.

    Those are equal unless it is between two values. They may be outside the domain, and are -1 for a name that is gone.
    """

    variable: Variable
    stored: object
    floor: int
    ceiling: int

    def distance(self, solution: Solution) -> int:
        """Return the steps that a number has moved in a solution. Any other variable counts 1 if it has changed."""
        domain = self.variable.domain
        position = domain.position_in(solution, self.variable.address)
        steps = max(position - self.floor, self.ceiling - position)
        return steps if domain.kind == "number" else min(steps, 1)

    @property
    def closest(self) -> tuple[int, int]:
        """The first and the last position of the domain that are closest to the old value."""
        last = self.variable.domain.size - 1
        if self.floor < 0 and self.variable.domain.kind != "number":
            return 0, last
        return min(max(self.floor, 0), last), min(max(self.ceiling, 0), last)


def stored_values(text: str, file: str) -> JsonObject:
    """Return the values in the text of a stored answer."""
    try:
        answer = parse_json(text, file)
    except TwodslError as error:
        raise in_file(error, file) from None
    if isinstance(answer, dict) and isinstance(values := answer.get("values"), dict):
        return {str(name): value for name, value in values.items()}
    raise in_file(fail("bad-answer", "this holds no solution to stay near", help=_HELP), file)


def _number(domain: Domain, stored: object) -> Number | None:
    """Return a stored value on the scale of a domain's numbers, or None if it is of another kind."""
    if domain.unit:
        time = time_in_domain(domain, stored)
        number = time.number_as(domain.unit.kind) if time else None
        return None if number is None else domain.ticks.counted(number)
    if isinstance(stored, str) and re.fullmatch(r"-?[0-9]{1,4000}/[1-9][0-9]{0,4000}", stored):
        return Fraction(stored)
    return stored if is_number(stored) and not isinstance(stored, bool) else None


def _place(domain: Domain, stored: object) -> tuple[int, int] | None:
    """Return the `floor` and the `ceiling` of a stored value, or None if it is of another kind than the domain's."""
    if domain.kind != "number":
        if isinstance(stored, bool) != (domain.kind == "truth"):
            return None
        position = stored_position(domain, stored)
        return (-1, -1) if position is None else (position, position)
    if (number := _number(domain, stored)) is None:
        return None
    numbers = domain.numbers
    if not domain.is_evenly_spaced:
        return bisect_right(numbers, number) - 1, bisect_left(numbers, number)
    step = numbers[1] - numbers[0] if domain.size > 1 else 1
    return (number - numbers[0]) // step, -((numbers[0] - number) // step)


def old_values(problem: Problem, values: JsonObject) -> list[OldValue]:
    """Return the old value of each variable that has one. Raise an error if the values are not of this model."""
    found = []
    for group in problem.groups():
        for variable in group.variables():
            stored = values.get(variable.family)
            for part in () if variable.key is None else index_parts(variable.key):
                stored = stored.get(json_key(part)) if isinstance(stored, dict) else None
            if stored is None or isinstance(stored, dict):
                continue
            if (place := _place(variable.domain, stored)) is None:
                message = f"the answer gives {variable.name} the value {written(stored)}, which is of another kind"
                raise fail("bad-answer", message, help=_HELP)
            found.append(OldValue(variable, stored, *place))
    if not found and problem.groups():
        raise fail("bad-answer", "the answer has none of this model's variables", help=_HELP)
    return found
