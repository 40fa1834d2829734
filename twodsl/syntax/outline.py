"""Gives each logical line with its tokens and its place among the blocks, for tools that work on the text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from twodsl.base.errors import Passage, TwodslError
from twodsl.syntax.blocks import Blocks, Failure
from twodsl.syntax.parser import LineToken, parse_line
from twodsl.syntax.tree import LoopClause, Node

_SHAPES_A_SCOPE = re.compile(r"(?i)\b(?:let|data|param|var|for|if|else)\b|:\s*(?:#.*)?$")


class OutlinedLine(NamedTuple):
    """A logical line with its labels, headers and statements as `items`, which is None if it does not parse."""

    passage: Passage
    items: Sequence[Node] | None
    tokens: Sequence[LineToken]
    depth: int  # how many levels it is indented by; blocks that were opened at one indentation count as one
    open_indents: list[int]  # of the blocks that are open after it
    clauses: Sequence[LoopClause]  # of the blocks around it, and its own


def outline(passage: Passage, errors: list[TwodslError], around: int | None = None) -> Iterator[OutlinedLine]:
    """Yield each logical line of a text, and add its faults to `errors`.

    With `around`, a line is parsed and yielded only if it covers the physical line of that number, or may define a name
    or open a block. An unfinished line at the end of the text is never yielded.
    """
    blocks, words = Blocks(), list[LineToken]()
    items: list[Node] | None = None

    def parse(line: Passage) -> tuple[list[Node | None], bool]:
        nonlocal items
        parts = parse_line(line, words=words)
        items = list(filter(None, parts))
        return parts, False

    def collect_errors(outcomes: Iterator[object]) -> None:
        errors.extend(each.error for each in outcomes if isinstance(each, Failure))

    for number, text in enumerate(passage.text.split("\n"), passage.line):
        if line := blocks.join(passage._replace(line=number, text=text)):
            collect_errors(blocks.enter(line.indent))
            if around is None or line.passage.line <= around <= number or _SHAPES_A_SCOPE.search(line.passage.text):
                depth, outer = len(blocks.indents), blocks.context
                items, words = None, []  # `parse` fills these in
                collect_errors(blocks.read(line, parse))
                context = blocks.context or outer
                yield OutlinedLine(
                    line.passage, items, words, depth, blocks.indents, context.clauses if context else ()
                )
    collect_errors(blocks.finish())
