"""Reads what a question is about: a claim, the variables to show, or the lengths and calendar of some bars."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Assumption, Problem
from twodsl.base.checkpoints import truncating_undo
from twodsl.base.errors import Passage, fail
from twodsl.compiler.program.program import Program
from twodsl.data.calendars import Calendar
from twodsl.data.columns import Operand, Pieces, on_row
from twodsl.data.values import Value, is_list
from twodsl.data.wording import kind_of
from twodsl.expressions.families import Family
from twodsl.expressions.terms import Ref, Refs
from twodsl.readers.decoding import clean


def term_of_text(program: Program, text: str, file: str, line: int = 1) -> Assumption:
    """Evaluate an expression over the variables that the program already has. Errors cite `file` and `line`."""
    from twodsl.compiler.statements.runner import evaluate_text

    # A model may not define a function by the name of a built-in one that it has called. This text is no part of the
    # model, so its calls are forgotten.
    forget_calls = truncating_undo(program.definitions.built_in_calls)
    try:
        return Assumption(*evaluate_text(program, Passage(file, line, clean(text))))
    finally:
        forget_calls()


def without(problem: Problem, which: Sequence[str | int]) -> Problem:
    """Return the problem without the constraints that some labels and line numbers name."""
    if not which:
        return problem
    from twodsl.questions.selecting import selected

    return problem.without(selected(problem, which))


def shown_by(program: Program, items: Iterable[Operand], option: str) -> Shown:
    """Return the variables that some items choose. Each is a name, the text of an expression, or a reference.

    `option` is what error messages call the argument, such as `--show`.
    """
    families: set[str] = set()
    addresses: set[int] = set()
    for item in items:
        if isinstance(item, str):
            name = clean(item).strip()
            if type(program.variables.names.get(name)) is Family:
                families.add(name)
                continue
            item = term_of_text(program, item, option).term
        for ref in _parts_of(item):
            if not isinstance(ref, Ref | Refs):
                raise fail("usage", f"{option} takes a variable or a family, such as `rain`, `team` or `x[3]`")
            addresses.update(ref.addresses if isinstance(ref, Refs) else [ref.address])
    return Shown(frozenset(families), frozenset(addresses))


def _parts_of(item: Operand) -> Iterable[Operand]:
    """Return the items of a list, the pieces of a column, or else the item alone."""
    if is_list(item):
        return item
    if type(item) is Pieces:
        return [piece for _, piece in item.pieces]
    return [item]


def lengths_named(program: Program, text: str, option: str) -> Value | Family:
    """Return the lengths of a timeline's bars: the family that a text names, or else the value that it has."""
    entry = program.variables.names.get(clean(text).strip())
    return entry if isinstance(entry, Family) else on_row(term_of_text(program, text, option).term, 0)


def calendar_named(program: Program, text: str | None, option: str) -> Calendar | None:
    """Return the calendar that a text names or makes, or None if there is no text."""
    return as_calendar(on_row(term_of_text(program, text, option).term, 0), option) if text else None


def as_calendar(value: Value, option: str) -> Calendar:
    """Return a value if it is a calendar, and otherwise raise an error."""
    if type(value) is not Calendar:
        help = 'give the name of one, as after `let work = calendar("Mon-Fri")`'
        raise fail("type", f"{option} takes a calendar, not {kind_of(value)}", help=help)
    return value
