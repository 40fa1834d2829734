"""Finds the parts of a constraint that a reader cannot work out at a glance: calendar functions and look-ups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from twodsl.base.errors import TwodslError
from twodsl.compiler.lowering.goals import is_monotone
from twodsl.data.columns import Operand, on_row
from twodsl.expressions.calendar_calls import calendar_call, clock_call
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.evaluation import at_positions, value_of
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


def conjuncts(term: Operand) -> Iterator[Operand]:
    """Yield the tests that an unfolded term joins by `and`. An equation of numbers is two inequalities."""
    if type(term) is Apply and term.op == "and":
        for arg in term.args:
            yield from conjuncts(arg)
    elif type(term) is Apply and term.op == "==" and any(_is_number(side) for side in term.args):
        yield Apply("<=", term.args, "truth", term.span)
        yield Apply(">=", term.args, "truth", term.span)
    else:
        yield term


def _is_number(term: Operand) -> bool:
    return isinstance(term, Term) and term.kind == "number"


def is_monotone_test(test: Operand) -> bool:
    """Say whether each operand of a test is data, or only rises or only falls with one variable."""
    return type(test) is Apply and all(is_monotone(side) for side in test.args if variables_of(side))


def fails_at(test: Operand, positions: Mapping[int, int]) -> bool:
    """Say whether a test has just the variables with some addresses, and is false at those positions of theirs."""
    if variables_of(test).keys() != positions.keys():
        return False
    try:
        return not on_row(value_of(test, at_positions(positions.__getitem__)), 0)
    except TwodslError:
        return False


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
