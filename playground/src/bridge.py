"""Answers the playground page's requests, in JSON.

A request has `files`, of which the first is the model and the rest are its data, and names the `view` to show. A reply
has a `headline` and a `text`, the editor's `marks`, and whatever else its view needs.
"""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import chdir, suppress
from itertools import islice
from typing import Any

from twodsl.analysis.problem import Problem
from twodsl.analysis.residuals import refuse_residuals
from twodsl.analysis.timelines import members
from twodsl.base.errors import TwodslError, combined_errors, render
from twodsl.base.limits import out_of_memory, too_deep
from twodsl.compiler.statements.sources import TextSource
from twodsl.data.calendars import Calendar
from twodsl.data.times import DATE
from twodsl.data.values import is_number
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft
from twodsl.editing.formatting import formatted
from twodsl.editing.marks import marks_of
from twodsl.expressions.families import Family
from twodsl.output.answers import Answer
from twodsl.output.drawing import dot_source
from twodsl.questions import arguments
from twodsl.questions.asking import Questions

_MOST_CHARACTERS = 200_000
_MOST_CHOICES = 200
_MOST_WARNINGS = 20
_LEAST_PIXELS = 560  # across a timeline
_LIKELY_LENGTHS = ("length", "duration", "days")  # names that are taken for a timeline's lengths until one is chosen

Request = dict[str, Any]
Reply = dict[str, Any]


def _text_reply(answer: Answer, width: int) -> Reply:
    """Return the reply that shows an answer as text, cut short if it is too long for the page."""
    pieces, size = [], 0
    for piece in answer.body(width):
        pieces.append(piece[: _MOST_CHARACTERS - size])
        if (size := size + len(piece)) > _MOST_CHARACTERS:
            pieces.append("\n… the rest is too long to show here")
            break
    return {"headline": answer.headline, "isNo": answer.solution is None, "text": "".join(pieces).strip("\n")}


def _choice(names: list[str], *preferred: str | None) -> Reply:
    """Return a menu of names, in which the first preferred name that it has is chosen, or else its first name."""
    return {"names": names, "chosen": next(name for name in (*preferred, names[0]) if name in names)}


def _answer(draft: Draft, problem: Problem, request: Request) -> Reply:
    answer = Questions(problem).solve()
    answer.relax_spelling = "twodsl relax"
    return _text_reply(answer, request["width"])


def _backbone(draft: Draft, problem: Problem, request: Request) -> Reply:
    asked = Questions(problem).at_best() if request["best"] else Questions(problem)
    return _text_reply(asked.backbone(), request["width"]) | {"switches": ["best"] if problem.program.objective else []}


def _relax(draft: Draft, problem: Problem, request: Request) -> Reply:
    """Return what must give way, with a menu of the labels to which that can be kept."""
    sources = (each for each in problem.formula.sources if isinstance(each, TextSource) and each.role == "constraint")
    statements = islice((statement for source in sources for statement in source.statements()), _MOST_CHOICES)
    labels = list(dict.fromkeys(each.label for each in statements if each.label))
    only = _choice(["", *labels], request.get("only"))
    controls = {"switches": ["amount", "explain"], "choices": {"only": only} if labels else {}}
    chosen = [only["chosen"]] if only["chosen"] else None
    try:
        answer = Questions(problem).relax(
            chosen, amount=request["amount"], explain=request["explain"], interface="playground"
        )
    except TwodslError as error:
        return _refusal(error) | controls
    return _text_reply(answer, request["width"]) | controls


def _graph(draft: Draft, problem: Problem, request: Request) -> Reply:
    """Return the implication graph as DOT, with a menu of the variables to centre it on."""
    if problem.variables.lazy_domains:
        draft = Draft(draft.document, None, encodes_eagerly=True)
        problem = _problem_of(draft)
    refuse_residuals(problem, "the graph")
    names = list(islice(problem.variables.names, _MOST_CHOICES))
    show = _choice(["", *names], request.get("show"))
    shown = arguments.shown_by(problem.program, [show["chosen"]], "show") if show["chosen"] else None
    answer = Questions(problem, shown).any_solution()
    return _text_reply(answer, request["width"]) | {"text": "", "dot": dot_source(answer), "choices": {"show": show}}


def _timeline(draft: Draft, problem: Problem, request: Request) -> Reply:
    """Return a timeline as SVG, with menus of the families to draw, of their lengths and of calendars."""
    families = []
    for name, entry in problem.variables.names.items():
        with suppress(TwodslError):
            if isinstance(entry, Family) and members(problem, name, None):
                families.append(name)
    if not families:
        return {"headline": "nothing to draw", "text": "A timeline needs a family of numbers, dates or times."}
    family = _choice(families, request.get("family"))
    constants = [
        name for name, value in problem.program.constants.items() if isinstance(value, Mapping) or is_number(value)
    ]
    others = [name for name in families if name != family["chosen"]]
    length = _choice(["", *constants, *others], request.get("length"), *_LIKELY_LENGTHS)
    menus = {"family": family, "length": length}
    unit = next(members(problem, family["chosen"], None).variables()).domain.unit
    calendars = [
        name
        for name, value in problem.program.constants.items()
        if type(value) is Calendar and unit and value.counts_days == (unit == DATE)
    ]
    if calendars:
        menus["calendar"] = _choice([*calendars, ""], request.get("calendar"))
    choices = {"choices": menus}
    try:
        lengths = arguments.lengths_named(problem.program, length["chosen"] or "0", "length")
        chosen = menus["calendar"]["chosen"] if calendars else None
        calendar = arguments.calendar_named(problem.program, chosen, "calendar")
        answer = Questions(problem).timeline(family["chosen"], lengths, calendar)
    except TwodslError as error:
        return _refusal(error) | choices
    reply = _text_reply(answer, request["width"]) | choices
    if answer.solution is None:
        return reply
    return reply | {"text": "", "svg": "".join(answer.svg(max(_LEAST_PIXELS, request["pixels"])))}


_VIEWS = {"answer": _answer, "backbone": _backbone, "graph": _graph, "timeline": _timeline, "relax": _relax}


def _problem_of(draft: Draft) -> Problem:
    """Return a draft's problem, or raise its errors."""
    if draft.problem is None:
        raise combined_errors(draft.errors)
    return draft.problem


def _refusal(error: TwodslError) -> Reply:
    """Return the reply that shows an error."""
    for each in error.errors:
        if each.code == "missing-extra":
            each.help = "extras do not run in a browser; install twodsl with it to solve this model"
    headline = "this model needs an extra" if error.code == "missing-extra" else error.message
    return {"headline": headline, "isNo": True, "text": str(error)}


def _run(document: Document, request: Request) -> Reply:
    if request["view"] == "format":
        return {"formatted": formatted(document)}
    draft = Draft(document, None)
    marks = [mark._asdict() for mark in marks_of(draft)]
    try:
        reply = _VIEWS[request["view"]](draft, _problem_of(draft), request)
    except TwodslError as error:
        reply = _refusal(error)
    warnings = "\n\n".join(render(each, "warning") for each in draft.env.diagnostics.warnings[:_MOST_WARNINGS])
    return reply | {"marks": marks, "warnings": warnings}


def respond(message: str) -> str:
    """Return the reply to one request. Its data files are written to a temporary folder for the model to read."""
    request = json.loads(message)
    (model, text), *data = request["files"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        try:
            for name, content in data:
                os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
                with open(name, "w", encoding="utf-8", errors="replace") as file:
                    file.write(content)
            reply = _run(Document(text, model), request)
        except TwodslError as error:
            reply = _refusal(error)
        except MemoryError:
            reply = _refusal(out_of_memory())
        except RecursionError:
            reply = _refusal(too_deep())
    return json.dumps(reply)
