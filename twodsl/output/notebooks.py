"""Writes answers as HTML for Jupyter. All of the user's text is escaped here."""

from __future__ import annotations

from html import escape
from itertools import islice

from twodsl.base.errors import printable
from twodsl.data.wording import spoken
from twodsl.output.answers import Answer, WhyAnswer
from twodsl.output.reasoning import broken_lines
from twodsl.output.relaxations import RelaxedAnswer

_MOST_ROWS = 200


def preformatted(headline: str, body: str) -> str:
    """Return a headline in bold, above a body that keeps its layout."""
    return f"<p><b>{escape(headline)}</b></p>" + (f"<pre>{escape(body.strip(chr(10)))}</pre>" if body else "")


def answer_html(answer: Answer) -> str:
    """Return a solution as a table of its first values, and any other answer as preformatted text."""
    if answer.solution is None or (isinstance(answer, WhyAnswer) and answer.is_forced):
        return preformatted(answer.headline, "".join(answer.body(100)))
    solution = answer.solution
    entries = (
        (variable.name, value)
        for group in answer.groups
        for variable, value in zip(group.variables(), group.values(solution))
    )
    cells = [(printable(name), printable(spoken(value))) for name, value in islice(entries, _MOST_ROWS)]
    if more := sum(len(group.keys) for group in answer.groups) - len(cells):
        cells.append((f"… {more:,} more", ""))
    rows = "".join(f"<tr><td>{escape(name)}</td><td>{escape(value)}</td></tr>" for name, value in cells)
    changes = "".join(answer.changes(100)) if isinstance(answer, RelaxedAnswer) else ""
    html = preformatted(answer.headline, changes) + f"<table><tr><th>variable</th><th>value</th></tr>{rows}</table>"
    if answer.optimum and answer.optimum.broken:
        title, *lines = broken_lines(answer.optimum.broken)
        html += preformatted(title, "\n".join(lines))
    return html
