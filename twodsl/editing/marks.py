"""Turns a draft's errors, warnings and conflicts into marks, each at its place in the text."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import islice
from typing import Literal, NamedTuple

from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime, TwodslError, details_of, printable
from twodsl.base.progress import Deadline
from twodsl.data.wording import written
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft
from twodsl.output.answers import Answer
from twodsl.syntax.builder import text_value
from twodsl.syntax.lines import TEXT

_MOST_MARKS = 100
_MOST_DESCRIBED = 2_000  # constraints of a conflict
_SECONDS_FOR_MORE = 2  # to look for conflicts after the first
_WIDTH = 100
_LEAST_LIKENESS = 0.5  # between a word and the one suggested for it, from 0 to 1

Severity = Literal["error", "warning", "info"]


class Fix(NamedTuple):
    """An edit that would mend a fault: the text to put in place of a stretch."""

    start: int
    end: int
    text: str


class Mark(NamedTuple):
    """A message about a stretch of the text. `rows` are the lines of data files that it is about."""

    severity: Severity
    code: str
    start: int
    end: int
    message: str
    fix: Fix | None = None
    rows: Sequence[tuple[str, int]] = ()


def unchecked(reason: str) -> Mark:
    """Return the mark that says that the model was not checked, and why."""
    return Mark("info", "unchecked", 0, 0, f"{reason}, so this is not checked here; `twodsl solve` has no such cap")


def _fix(document: Document, start: int, end: int, help: str | None) -> Fix | None:
    """Return the edit that an error's help suggests, if there is one.

    For "did you mean", it replaces the word or the text, among those marked, that is most like the suggestion.
    """
    if quoted := re.fullmatch(r'a text needs quotes: (".*")', help or ""):
        return Fix(start, end, quoted[1])
    suggestion = re.fullmatch(r"did you mean `(.*)`\?", help or "")
    if not suggestion or " general" in suggestion[1]:
        return None
    suggested, options = suggestion[1], []
    for match in re.compile(rf"{TEXT}|(?:\w|[^\s!-~])+").finditer(document.raw, start, end):
        is_text = re.fullmatch(TEXT, match[0]) is not None
        word = text_value(match[0]) if is_text else match[0]
        if word != suggested:
            likeness = SequenceMatcher(None, word.casefold(), suggested.casefold()).ratio()
            options.append((likeness, Fix(*match.span(), written(suggested) if is_text else suggested)))
    if not options:
        return None
    likeness, fix = max(options)
    return fix if likeness >= _LEAST_LIKENESS else None


def _line_to_mark(document: Document, error: TwodslError) -> int:
    """Return an error's own line or, if the fault is in a data file, the first line that names that file."""
    if error.file == document.name:
        return error.line or 1
    name = os.path.basename(error.file or "")
    return next((at for at, text in enumerate(document.lines, 1) if name and name in text.partition("#")[0]), 1)


def _mark(document: Document, error: TwodslError, severity: Severity) -> Mark:
    details, message, rows = details_of(error), error.message, []
    if details.span and error.file == document.name:
        start, end = document.stretch(details.span)
    else:
        start, end = document.whole_line(_line_to_mark(document, error))
        if name := os.path.basename(error.file or ""):
            place = f"{name}:{error.line}" if error.line else name
            message = f"{place}: {message}"
        if error.file and error.file != document.name and error.line:
            rows = [(error.file, error.line)]
    lines = [message, *filter(None, [details.caption, *error.notes, error.help and f"help: {error.help}"])]
    fix = _fix(document, start, end, error.help) if details.span else None
    return Mark(severity, error.code, start, end, "\n".join(map(printable, lines)), fix, rows)


def _conflict(document: Document, answer: Answer) -> Iterator[Mark]:
    """Yield a mark on each statement of a conflict. Every one carries the whole reasoning."""
    explanation, reasoning = answer.explanation, "".join(answer.text(_WIDTH)).rstrip()
    places: dict[tuple[int, int], dict[tuple[str, int], None]] = {}  # the data rows that each stretch cites
    for each in explanation.instances(range(min(explanation.size, _MOST_DESCRIBED))):
        rows = filter(None, (re.fullmatch(r"(.*):(\d+)", row) for row in each.rows))
        places.setdefault(document.stretch(each.span), {}).update(((row[1], int(row[2])), None) for row in rows)
    for (start, end), cited in islice(places.items(), _MOST_MARKS):
        yield Mark("error", "conflict", start, end, reasoning, None, list(cited)[:_MOST_MARKS])


def _independent_conflicts(problem: Problem) -> Iterator[Answer]:
    """Yield conflicts that share no constraint, until the rest can hold. Raise `OutOfTime` if that takes too long."""
    deadline = None
    while problem.solution is None:
        answer = Answer(problem, None)
        yield answer
        if not answer.explanation.can_give_way:
            return
        deadline = deadline or Deadline(_SECONDS_FOR_MORE)
        deadline.check()
        problem.deadline.check()
        problem = problem.without(answer.explanation.giving)


def _conflict_marks(document: Document, problem: Problem) -> list[Mark]:
    """Return the marks of the independent conflicts, and a note if there are, or may be, more than those."""
    marks: list[Mark] = []
    unmarked, is_whole = 0, True
    try:
        for answer in _independent_conflicts(problem):
            if len(marks) < _MOST_MARKS:
                marks += _conflict(document, answer)
            else:
                unmarked += 1
    except TwodslError:  # the time is up, or the rest needs an extra
        if not marks:
            raise
        is_whole = False
    if unmarked:
        count = "1 more conflict is" if unmarked == 1 else f"{unmarked:,} more conflicts are"
        note = f"{'' if is_whole else 'at least '}{count} not marked"
    elif not is_whole:
        note = "there may be more conflicts than are marked"
    else:
        return marks
    return [*marks, Mark("info", "unchecked", 0, 0, f"{note}; `twodsl relax` finds the fewest constraints to give up")]


def marks_of(draft: Draft) -> list[Mark]:
    """Return the marks for a draft's errors and warnings, and for its conflicts if it compiles."""
    document = draft.document
    marks = [_mark(document, each, "error") for each in draft.errors]
    marks += (_mark(document, each, "warning") for each in draft.env.diagnostics.warnings[:_MOST_MARKS])
    try:
        if not draft.is_whole:
            raise OutOfTime
        if draft.problem:
            marks += _conflict_marks(document, draft.problem)
    except OutOfTime:
        marks.append(unchecked("it takes too long"))
    except TwodslError as error:
        marks.append(_mark(document, error, "info" if error.code == "missing-extra" else "error"))
    return marks
