"""A draft's errors, warnings and conflict, each at its place in the text."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import islice
from typing import Literal, NamedTuple

from twodsl.base.errors import OutOfTime, TwodslError, details_of, printable
from twodsl.data.wording import written
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft
from twodsl.output.answers import Answer
from twodsl.syntax.builder import text_value
from twodsl.syntax.lines import TEXT

_MOST_MARKS = 100
_MOST_DESCRIBED = 2_000  # constraints of a conflict
_WIDTH = 100

Severity = Literal["error", "warning", "info"]


class Fix(NamedTuple):
    start: int
    end: int
    text: str


class Mark(NamedTuple):
    """`rows` are the lines of data files that it is about."""

    severity: Severity
    code: str
    start: int
    end: int
    message: str
    fix: Fix | None = None
    rows: Sequence[tuple[str, int]] = ()


def unchecked(reason: str) -> Mark:
    return Mark("info", "unchecked", 0, 0, f"{reason}, so this is not checked here; `twodsl solve` has no such cap")


def _fix(document: Document, start: int, end: int, help: str | None) -> Fix | None:
    """Replaces the word or the text, among those marked, that is most like the one suggested."""
    suggested = re.fullmatch(r"did you mean `(.*)`\?", help or "")
    if quoted := re.fullmatch(r'a text needs quotes: (".*")', help or ""):
        return Fix(start, end, quoted[1])
    if not suggested or " general" in suggested[1]:
        return None
    options = []
    for match in re.compile(rf"{TEXT}|(?:\w|[^\s!-~])+").finditer(document.raw, start, end):
        is_text = re.fullmatch(TEXT, match[0]) is not None
        word = text_value(match[0]) if is_text else match[0]
        if word != suggested[1]:
            likeness = SequenceMatcher(None, word.casefold(), suggested[1].casefold()).ratio()
            options.append((likeness, Fix(*match.span(), written(suggested[1]) if is_text else suggested[1])))
    return max(options)[1] if options and max(options)[0] >= 0.5 else None


def _mark(document: Document, error: TwodslError, severity: Severity) -> Mark:
    details, message, rows = details_of(error), error.message, []
    if details.span and error.file == document.name:
        start, end = document.stretch(details.span)
    else:  # the fault is in a data file, so the line that names it is marked
        name = os.path.basename(error.file or "")
        line = next((at for at, text in enumerate(document.lines, 1) if name and name in text.partition("#")[0]), 1)
        start, end = document.whole_line(error.line or 1 if error.file == document.name else line)
        message = ":".join(str(part) for part in (name, error.line) if part) + f": {message}" if name else message
        rows = [(error.file, error.line)] if error.file and error.file != document.name and error.line else []
    lines = [message, *filter(None, [details.caption, *error.notes, error.help and f"help: {error.help}"])]
    fix = _fix(document, start, end, error.help) if details.span else None
    return Mark(severity, error.code, start, end, "\n".join(map(printable, lines)), fix, rows)


def _conflict(document: Document, answer: Answer) -> Iterator[Mark]:
    explanation, reasoning = answer.explanation, "".join(answer.text(_WIDTH)).rstrip()
    places: dict[tuple[int, int], dict[tuple[str, int], None]] = {}
    for each in explanation.instances(range(min(explanation.size, _MOST_DESCRIBED))):
        rows = filter(None, (re.fullmatch(r"(.*):(\d+)", row) for row in each.rows))
        places.setdefault(document.stretch(each.span), {}).update(((row[1], int(row[2])), None) for row in rows)
    for (start, end), cited in islice(places.items(), _MOST_MARKS):
        yield Mark("error", "conflict", start, end, reasoning, None, list(cited)[:_MOST_MARKS])


def marks_of(draft: Draft) -> list[Mark]:
    document = draft.document
    marks = [_mark(document, each, "error") for each in draft.errors]
    marks += (_mark(document, each, "warning") for each in draft.env.diagnostics.warnings[:_MOST_MARKS])
    try:
        if not draft.is_whole:
            raise OutOfTime
        if draft.problem and draft.problem.solution is None:
            marks += _conflict(document, Answer(draft.problem, None))
    except OutOfTime:
        marks.append(unchecked("it takes too long"))
    except TwodslError as error:
        marks.append(_mark(document, error, "info" if error.code == "missing-extra" else "error"))
    return marks
