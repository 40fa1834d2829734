"""Reads what a question is about: a claim, the variables to show, or the lengths of some bars."""

from __future__ import annotations

from collections.abc import Iterable

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Assumption
from twodsl.base.errors import Passage, fail
from twodsl.compiler.program.program import Program
from twodsl.data.columns import Operand, Pieces, on_row
from twodsl.data.values import Value, is_list
from twodsl.expressions.families import Family
from twodsl.expressions.terms import Ref, Refs
from twodsl.readers.decoding import clean


def term_of_text(program: Program, text: str, file: str, line: int = 1) -> Assumption:
    """An expression over the variables that the program already has."""
    from twodsl.compiler.statements.runner import evaluate_text

    calls = program.definitions.built_in_calls
    known = len(calls)
    try:
        return Assumption(*evaluate_text(program, Passage(file, line, clean(text))))
    finally:
        while len(calls) > known:  # the text is never run again, so the functions that it calls keep no name taken
            calls.popitem()


def shown_by(program: Program, items: Iterable[Operand], origin: str) -> Shown:
    """From names, expressions that name variables, and references."""
    families: set[str] = set()
    addresses: set[int] = set()
    for item in items:
        if isinstance(item, str):
            if type(program.variables.names.get(name := clean(item).strip())) is Family:
                families.add(name)
                continue
            item = term_of_text(program, item, origin).term
        for ref in item if is_list(item) else [piece for _, piece in item.pieces] if type(item) is Pieces else [item]:
            if not isinstance(ref, Ref | Refs):
                raise fail("usage", f"{origin} takes a variable or a family, such as `rain`, `team` or `x[3]`")
            addresses.update(ref.addresses if isinstance(ref, Refs) else [ref.address])
    return Shown(frozenset(families), frozenset(addresses))


def lengths_named(program: Program, text: str, origin: str) -> Value | Family:
    entry = program.variables.names.get(clean(text).strip())
    return entry if isinstance(entry, Family) else on_row(term_of_text(program, text, origin).term, 0)
