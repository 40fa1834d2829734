"""Finds the parts of a constraint that a reader cannot work out at a glance: calendar functions and look-ups."""

from __future__ import annotations

from collections.abc import Iterator

from twodsl.data.columns import Operand
from twodsl.expressions.calendar_calls import calendar_call, clock_call
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.terms import Apply, Term, unfolded, variables_of
from twodsl.expressions.variables import Variables

_SHORT_UP_TO = 256  # values of a number; a look-up by such a number needs no comment


def can_have_calendar_parts(domain: Domain) -> bool:
    """Say whether a variable is a date, a time, or a number with many values."""
    return domain.unit is not None or domain.size > _SHORT_UP_TO


def calendar_parts(term: Operand, variables: Variables) -> dict[int, list[Apply]]:
    """Return a term's calls of calendar functions, and its look-ups by a date or in a long table, inner ones first.

    Each is listed under the address of each of its variables.
    """
    found: dict[int, list[Apply]] = {}
    for part in _applications(unfolded(term, 1)):
        if _is_calendar_part(part, variables):
            for address in variables_of(part):
                found.setdefault(address, []).append(part)
    return found


def _applications(term: Operand) -> Iterator[Apply]:
    if type(term) is Apply:
        for arg in term.args:
            yield from _applications(arg)
        yield term


def _is_calendar_part(part: Apply, variables: Variables) -> bool:
    if calendar_call(part):
        return True
    if reading := clock_call(part):
        return reading[0] != "date"  # a moment's date is plain to see
    if part.op != "at" or isinstance(part.parts[0], Term):
        return False
    domains = [variables.at(address).domain for address in variables_of(part)]
    return len(domains) == 1 and can_have_calendar_parts(domains[0])
