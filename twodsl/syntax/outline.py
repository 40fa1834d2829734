"""Each logical line with its tokens and its place among the blocks, for tools that work on the text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from twodsl.base.errors import Passage, TwodslError
from twodsl.syntax.blocks import Blocks, Failure
from twodsl.syntax.parser import Word, parse_line, words_of
from twodsl.syntax.tree import Clause, Node


class Outlined(NamedTuple):
    """`items` is None if the line does not parse."""

    passage: Passage
    items: Sequence[Node] | None
    words: Sequence[Word]
    depth: int
    open_indents: list[int]  # of the blocks that are open after it
    clauses: Sequence[Clause]  # of the blocks around it, and its own


def outline(passage: Passage, errors: list[TwodslError]) -> Iterator[Outlined]:
    blocks = Blocks()
    parsed: list[list[Node | None]] = []

    def parse(line: Passage) -> tuple[list[Node | None], bool]:
        parsed.append(parse_line(line))
        return parsed[-1], False

    def note(outcomes: Iterator[object]) -> None:
        errors.extend(each.error for each in outcomes if isinstance(each, Failure))

    for number, text in enumerate(passage.text.split("\n"), passage.line):
        if line := blocks.join(passage._replace(line=number, text=text)):
            note(blocks.enter(line.indent))
            depth, outer = len(blocks.indents), blocks.context
            note(blocks.read(line, parse))
            items = list(filter(None, parsed.pop())) if parsed else None
            context = blocks.context or outer
            words = () if items is None else words_of(line.passage)
            yield Outlined(line.passage, items, words, depth, blocks.indents, context.clauses if context else ())
    note(blocks.finish())
