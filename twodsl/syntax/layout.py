"""Reads a model's statements in order. This is the parser's entry point.

A short text is parsed line by line. In a long one, consecutive statements that differ only in names, numbers and texts
come out as one `StatementGroup`, and a very long line is abridged; `twodsl.syntax.sharing` explains both. That package
is imported only when it is needed, to keep start-up quick.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

from twodsl.base.errors import Passage
from twodsl.base.shortcuts import shortcuts
from twodsl.syntax.blocks import Blocks, Failure, Line
from twodsl.syntax.lines import code_only
from twodsl.syntax.tree import Statement

if TYPE_CHECKING:
    from twodsl.syntax.sharing.groups import StatementGroup
    from twodsl.syntax.sharing.shapes import MaskedPage, Vocabulary


Item: TypeAlias = "Statement | StatementGroup | Failure"


def read_statements(passage: Passage, label: str | None = None) -> Iterator[Item]:
    """Yield the statements, statement groups and failures of a text.

    `label` covers the statements that have none of their own.
    """
    blocks = Blocks(label)
    if passage.text.count("\n") < shortcuts().shared_parses_from:
        for number, text in enumerate(passage.text.split("\n"), passage.line):
            yield from _read_line(blocks, blocks.join(Passage(passage.file, number, text)))
    else:
        from twodsl.syntax.sharing.shapes import Vocabulary, pages

        for page in pages(passage, Vocabulary()):
            yield from _read_page(blocks, page)
    yield from blocks.finish()


def _read_page(blocks: Blocks, page: MaskedPage) -> Iterator[Item]:
    """Yield a statement group wherever the page has one, and read its other lines one by one."""
    from twodsl.syntax.sharing.groups import group_of_lines

    row = 0
    while row < page.size:
        shape, stop = page.shape(row), row + 1
        if blocks.is_in_brackets and (stop := page.end_of_balanced_lines(row)) > row:
            blocks.hold(page.lines(row, stop))
            row = stop
            continue
        if blocks.is_between_lines and shape.opens_a_unit and not blocks.is_unclear(shape.indent):
            yield from blocks.enter(shape.indent)
            group, stop = group_of_lines(page, row, blocks.context)
            if group is not None:
                yield group
                row = stop
                continue
        stop = max(stop, row + 1)
        for each in range(row, stop):
            yield from _read_line(blocks, blocks.join(page.lines(each, each + 1)), page.vocabulary)
        row = stop


def _read_line(blocks: Blocks, line: Line | None, vocabulary: Vocabulary | None = None) -> Iterator[Item]:
    """Yield what a logical line holds. A very long one is split into statement groups, or else abridged."""
    if line is None:
        return
    yield from blocks.enter(line.indent)
    if len(line.passage.text) < shortcuts().long_line_from or blocks.is_unclear(line.indent):
        yield from blocks.read(line)
        return
    from twodsl.syntax.sharing.long_lines import LongLine
    from twodsl.syntax.sharing.shapes import Vocabulary

    long_line = LongLine(line.passage, vocabulary or Vocabulary())
    yield from long_line.statement_groups(blocks.context) or blocks.read(line, long_line.abridged)


def unabridged(statement: Statement) -> Statement:
    """Return the statement with each `Stretch` replaced by the parts that it stands for."""
    if not statement.is_abridged:
        return statement
    from twodsl.syntax.sharing.long_lines import in_full_length

    clauses = tuple(in_full_length(clause) for clause in statement.clauses)
    return Statement(in_full_length(statement.node), clauses, statement.label)


def declares_variables(text: str) -> bool:
    """Say whether a text has a `var` statement, without parsing it."""
    return ("v" in text or "V" in text) and _has_statement(text, "var", r"var\b")


def allows_general(text: str) -> bool:
    """Say whether a text has an `allow general` statement, without parsing it."""
    return ("w" in text or "W" in text) and _has_statement(text, "allow", r"allow\s+general\b")


def _has_statement(text: str, word: str, start: str) -> bool:
    """Say whether some statement begins with the pattern `start`. Only lines that hold `word` are looked at."""
    lowered = text.lower()
    line_end = 0
    for match in re.finditer(rf"{word}\b", lowered):
        if match.start() >= line_end:
            line_start = lowered.rfind("\n", 0, match.start()) + 1
            line_end = lowered.find("\n", match.start())
            if line_end < 0:
                line_end = len(lowered)
            if re.search(rf"(?:^|[;:])\s*{start}", code_only(lowered[line_start:line_end])):
                return True
    return False
