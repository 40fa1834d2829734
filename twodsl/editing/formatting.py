"""Formats a model in the one style: spacing, indentation and blank lines. Every word, comment and line break stays.

A *logical line* is what the parser takes as one line. It may go on over several *physical lines* of the text.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from twodsl.base.errors import TwodslError, combined_errors
from twodsl.editing.documents import Document
from twodsl.editing.spacing import CLOSERS, OPENERS, spaces_before
from twodsl.readers.decoding import clean
from twodsl.syntax.outline import OutlinedLine, outline

_INDENT = " " * 4
_MOST_ERRORS = 20


def formatted(document: Document) -> str:
    """Return the formatted text of a model, or raise its syntax errors if it does not parse."""
    errors: list[TwodslError] = []
    logical = list(outline(document.passage, errors))
    if errors:
        raise combined_errors(errors[:_MOST_ERRORS])
    laid_out: dict[int, str] = {}  # by line number
    done, open_indents = 0, list[int]()
    for line in logical:
        laid_out |= _comments(document, range(done + 1, line.passage.line), line.depth, open_indents)
        laid_out |= _physical_lines(document, line)
        done, open_indents = line.passage.line + line.passage.text.count("\n"), line.open_indents
    laid_out |= _comments(document, range(done + 1, len(document.lines) + 1), 0, open_indents)
    mark = "\ufeff" if document.raw.startswith("\ufeff") else ""  # a byte-order mark
    end = "\x1a" if document.raw.endswith("\x1a") else ""  # the end-of-file sign of DOS
    return mark + "".join(_with_line_ends(document, laid_out)) + end


def _with_line_ends(document: Document, laid_out: dict[int, str]) -> Iterator[str]:
    """Yield the lines in order, each with a line end, and with one blank line wherever there were any."""
    previous = None
    for number, text in sorted(laid_out.items()):
        if previous is not None and number > previous + 1:
            yield document.ends[previous]
        yield text + (document.ends[number - 1] or document.ends[number - 2] or "\n")
        previous = number


def _comment_of(document: Document, number: int, after: int = 0) -> str:
    """Return the comment of a line that has nothing else beyond the offset `after`, or "" if it has none."""
    start = document.offset(number, 0)
    rest = document.lines[number - 1][max(0, after - start) :]
    return rest[rest.index("#") :].rstrip() if "#" in rest else ""


def _comments(document: Document, numbers: range, depth: int, open_indents: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each comment among the lines between two statements.

    A comment is indented like the line that follows, unless it was indented into a block that this line ends.
    """
    for number in numbers:
        if comment := _comment_of(document, number):
            margin = len(clean(document.lines[number - 1]).partition("#")[0].expandtabs(8))
            yield number, _INDENT * max(depth, sum(indent < margin for indent in open_indents)) + comment


def _physical_lines(document: Document, line: OutlinedLine) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each physical line of a logical line.

    A line that has opened brackets indents the lines inside them once, however many it has opened.
    """
    passage, words = line.passage, line.tokens
    spaces = spaces_before(words)
    opened_at: list[int] = []  # for each open bracket, the extra indent of the line that opened it
    hanging = 2 if words[-1].kind == "COLON" else 1  # so that a long header stands apart from its block
    previous = passage.line - 1
    for number, group in groupby(range(len(words)), lambda at: passage.line + words[at].row):
        places = list(group)
        extra_indent = opened_at[-1] + 1 if opened_at else hanging
        for skipped in range(previous + 1, number):
            if comment := _comment_of(document, skipped):
                yield skipped, _INDENT * (line.depth + extra_indent) + comment
        if number == passage.line:
            extra_indent = 0
        elif words[places[0]].kind in CLOSERS:
            extra_indent -= 1
        pieces, end = [_INDENT * (line.depth + extra_indent)], 0
        for at in places:
            start = document.offset(number, words[at].column)
            end = document.offset(number, words[at].column + len(words[at].text))
            if spaces[at] and at > places[0]:
                pieces.append(" ")
            pieces.append(document.raw[start:end])
            if words[at].kind in OPENERS:
                opened_at.append(extra_indent)
            elif words[at].kind in CLOSERS:
                opened_at.pop()
        if comment := _comment_of(document, number, end):
            pieces.append(f"  {comment}")
        yield number, "".join(pieces)
        previous = number
