"""Tries each kind of advice on a model that was refused, and puts what works into the help of its errors."""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.base.errors import Passage, TwodslError, details_of
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.advice.edits import difference
from twodsl.compiler.statements.advice.narrowing import fewer_values
from twodsl.compiler.statements.advice.reordering import another_order
from twodsl.compiler.statements.advice.running_totals import running_totals
from twodsl.compiler.statements.advice.trials import Advice, RefusedModel, refused_term
from twodsl.expressions.terms import Term
from twodsl.syntax.lines import with_rare_line_ends_replaced

_MOST_LINES, _MOST_CHARACTERS = 3_000, 300_000  # of a text; a longer one is slow to parse line by line
_MOST_TRIED = 3  # errors


def advise(program: Program, passage: Passage, errors: Sequence[TwodslError]) -> None:
    """Add one change of the text to the help, if all the errors are refusals and some change makes them fewer."""
    passage = passage._replace(text=with_rare_line_ends_replaced(passage.text))
    terms = [term for term in map(refused_term, errors) if term]
    if len(terms) < len(errors) or passage.text.count("\n") > _MOST_LINES or len(passage.text) > _MOST_CHARACTERS:
        return
    model = RefusedModel(program, passage, errors)
    for error, term in zip(errors[:_MOST_TRIED], terms):
        advice = _advice_for(model, term)
        mended = _mended(errors, advice) if advice else []
        if advice and error in mended:
            lines = [f"    {line}" for line in difference(model.text, advice.trial.text)]
            for other in mended:
                shown = [f"{advice.heading}:", *lines] if other is error else [f"make the change for line {error.line}"]
                other.help = "\n".join([*shown, f"or {other.help}"])
            if advice.note:
                error.notes.append(advice.note)
            return


def _advice_for(model: RefusedModel, refused: Term) -> Advice | None:
    for kind in (running_totals, fewer_values, another_order):
        try:
            if advice := kind(model, refused):
                return advice
        except TwodslError:  # advice that cannot be worked out, or not in time, is not given
            continue
    return None


def _mended(errors: Sequence[TwodslError], advice: Advice) -> list[TwodslError]:
    """Return the errors that a change does away with. Lines may have moved, so the errors are matched by their text.

    If the change has rewritten a line that is still refused, it cannot be told which that is, and none are returned.
    """
    left = set(map(_text_of, advice.trial.errors))
    if not left <= set(map(_text_of, errors)):
        return []
    return [error for error in errors if _text_of(error) not in left]


def _text_of(error: TwodslError) -> str:
    span = details_of(error).span
    return span.text if span else ""
