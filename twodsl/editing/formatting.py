"""The one style of a model: spacing, indentation and blank lines. Every word, comment and line break stays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from twodsl.base.errors import TwodslError, combined_errors
from twodsl.editing.documents import Document
from twodsl.editing.spacing import CLOSERS, OPENERS, spaces_before
from twodsl.readers.decoding import clean
from twodsl.syntax.outline import Outlined, outline

_INDENT = " " * 4
_MOST_ERRORS = 20


def formatted(document: Document) -> str:
    """Raises the syntax errors of a model that does not parse."""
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
    mark, end = "\ufeff" * document.raw.startswith("\ufeff"), "\x1a" * document.raw.endswith("\x1a")
    return mark + "".join(_joined(document, laid_out)) + end


def _joined(document: Document, laid_out: dict[int, str]) -> Iterator[str]:
    """With one blank line wherever there were any, and a line end at the end."""
    previous = None
    for number, text in sorted(laid_out.items()):
        if previous is not None and number > previous + 1:
            yield document.ends[previous]
        yield text + (document.ends[number - 1] or document.ends[number - 2] or "\n")
        previous = number


def _comment_of(document: Document, number: int, after: int = 0) -> str:
    """That of a line, which has nothing else beyond the offset `after`."""
    start = document.offset(number, 0)
    rest = document.lines[number - 1][max(0, after - start) :]
    return rest[rest.index("#") :].rstrip() if "#" in rest else ""


def _comments(document: Document, numbers: range, depth: int, open_indents: Sequence[int]) -> Iterator[tuple[int, str]]:
    """They go with the line that follows, unless they were indented into a block that it ends."""
    for number in numbers:
        if comment := _comment_of(document, number):
            margin = len(clean(document.lines[number - 1]).partition("#")[0].expandtabs(8))
            yield number, _INDENT * max(depth, sum(indent < margin for indent in open_indents)) + comment


def _physical_lines(document: Document, line: Outlined) -> Iterator[tuple[int, str]]:
    """Each line that has opened brackets indents those inside them once."""
    passage, words = line.passage, line.words
    spaces, opened_at = spaces_before(words), list[int]()
    hanging = 2 if words[-1].kind == "COLON" else 1  # so that a long header stands apart from its block
    number = passage.line - 1
    for later, group in groupby(range(len(words)), lambda at: passage.line + words[at].row):
        places = list(group)
        inner = line.depth + (opened_at[-1] + 1 if opened_at else hanging)
        yield from (
            (each, _INDENT * inner + text) for each in range(number + 1, later) if (text := _comment_of(document, each))
        )
        level = 0 if later == passage.line else inner - line.depth - (words[places[0]].kind in CLOSERS)
        pieces, end, number = [_INDENT * (line.depth + level)], 0, later
        for at in places:
            start = document.offset(number, words[at].column)
            end = document.offset(number, words[at].column + len(words[at].text))
            pieces.append(" " * (spaces[at] and at > places[0]) + document.raw[start:end])
            if words[at].kind in OPENERS:
                opened_at.append(level)
            elif words[at].kind in CLOSERS:
                opened_at.pop()
        comment = _comment_of(document, number, end)
        yield number, "".join(pieces) + f"  {comment}" * bool(comment)
