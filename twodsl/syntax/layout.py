"""Joins physical lines, nests blocks by indentation, and yields a model's statements in order."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from twodsl.base.errors import Passage, Span, TwodslError, fail
from twodsl.base.settings import MAX_BRACKETS, MAX_NESTING, too_deep
from twodsl.syntax.conjunctions import parse_logical_line
from twodsl.syntax.lines import brackets_opened, code_only, deepest_bracket, goes_on, indentation
from twodsl.syntax.shapes import Page, Vocabulary
from twodsl.syntax.tree import Clause, Data, Else, Header, If, Label, Let, Node, Operation, Param, Statement

SHAPES_FROM = 200  # lines in a text; fewer are parsed one by one
SHORTEST_RUN = 16

_OPENS_BLOCK = re.compile(r'\s*(""\s*:\s*)?(for|if)\b|.*:$', re.IGNORECASE | re.DOTALL)
_DEFINES = re.compile(r"\b(var|let|param|data)\b", re.IGNORECASE)


class Run(NamedTuple):
    """Consecutive top-level lines with plain shapes."""

    page: Page
    rows: range


class Failure(NamedTuple):
    """A line that did not parse, and the names that it may have meant to define."""

    error: TwodslError
    names: frozenset[str] = frozenset()


Item: TypeAlias = Statement | Run | Failure


class _Block:
    def __init__(self, indent: tuple[int, int], outer: _Block | None, header: Span | None) -> None:
        self.indent, self.header = indent, header
        self.clauses: tuple[Clause, ...] = outer.clauses if outer else ()
        self.label: str | None = outer.label if outer else None
        self.is_dead: bool = header is None or (outer is not None and outer.is_dead)
        self.is_empty = True
        self.outer, self.depth = outer, len(self.clauses)
        self.test: Node | None = None  # of an `if`, which an `else` may follow


class _Layout:
    def __init__(self) -> None:
        self._blocks: list[_Block] = []
        self._held: list[Passage] = []
        self._depth = 0
        self._just_closed: list[_Block] = []

    @property
    def at_top_level(self) -> bool:
        return not self._blocks and not self._held

    def feed(self, line: Passage) -> Iterator[Item]:
        code = code_only(line.text)
        if code or self._held:
            self._held.append(line)
        if code:
            self._depth += brackets_opened(code)
            if self._depth <= 0 and not goes_on(code):
                yield from self._flush()

    def finish(self) -> Iterator[Item]:
        if self._held:
            yield from self._flush()
        yield from self._close_blocks(0)

    def _flush(self) -> Iterator[Item]:
        held, unclosed = self._held, self._depth > 0
        self._held, self._depth = [], 0
        passage = held[0]._replace(text="\n".join(line.text for line in held).rstrip())
        indent = indentation(held[0].text)
        unclear = any((indent[0] > block.indent[0]) != (indent[1] > block.indent[1]) for block in self._blocks)
        yield from self._close_blocks(indent[0]) if not unclear else ()
        code = code_only(passage.text)
        if self._blocks:
            self._blocks[-1].is_empty = False
        try:
            if unclear:
                message = "tabs and spaces are mixed, so it is unclear which block this line is in"
                raise fail("syntax", message, passage.whole(), "indent with spaces only")
            if unclosed:
                raise fail("syntax", "a bracket opened here is never closed", held[0].whole(), "add the closing one")
            if len(code) > MAX_BRACKETS and deepest_bracket(code) > MAX_BRACKETS:
                raise fail("limit", f"brackets are nested more than {MAX_BRACKETS:,} deep", passage.whole())
            yield from self._statements(parse_logical_line(passage), indent)
        except TwodslError as error:
            yield Failure(error, frozenset(re.findall(r"\w+", code) if _DEFINES.search(code) else ()))
            if _OPENS_BLOCK.match(code):
                self._blocks.append(_Block(indent, None, None))

    def _close_blocks(self, indent: int) -> Iterator[Item]:
        self._just_closed = []
        while self._blocks and indent <= self._blocks[-1].indent[0]:
            block = self._blocks.pop()
            self._just_closed += [block] * (block.indent[0] == indent)
            if block.is_empty and block.header:
                yield Failure(fail("syntax", "this block is empty", block.header, "indent the lines that belong to it"))

    def _statements(self, items: list[Node | None], indent: tuple[int, int]) -> Iterator[Item]:
        label: Label | None = None
        for node in [*items, None]:
            block = self._blocks[-1] if self._blocks else None
            if node is None:
                if label:
                    raise fail(
                        "syntax",
                        "this label has nothing after it",
                        label.span,
                        "put it on its constraint's line",
                    )
                continue
            if type(node) is Label:
                label = node
                continue
            text, label = label.text if label else block.label if block else None, None
            if block:
                block.is_empty = False
            if type(node) is Header:
                block = _Block(indent, block, node.span)
                block.label, block.test = text, node.test
                self._extend(block, node.clauses)
                self._blocks.append(block)
            elif type(node) is Else:
                self._open_else(node, indent)
            elif block is None:
                yield Statement(node, (), text)
            elif type(node) is Let:
                self._extend(block, [node])
            elif isinstance(node, Param | Data):
                word = "param" if isinstance(node, Param) else "data"
                raise fail("syntax", f"`{word}` cannot be inside a block", node.span, "move it to the top level")
            elif not block.is_dead:
                yield Statement(node, block.clauses, text)

    def _open_else(self, node: Else, indent: tuple[int, int]) -> None:
        tests = [block for block in self._just_closed if block.test is not None or block.is_dead]
        if len(tests) != 1 and not any(block.is_dead for block in tests):
            message = "it is unclear which `if` this `else` belongs to" if tests else "this `else` follows no `if`"
            raise fail("syntax", message, node.span, "put it under an `if` that has a line of its own, indented alike")
        before = tests[0]
        block = _Block(indent, before.outer, None if before.is_dead else node.span)
        block.label = before.label
        if before.test is not None:
            block.clauses = (
                *before.clauses[: before.depth],
                If(node.span, [Operation(before.test.span, "not", [before.test])]),
            )
        self._blocks.append(block)

    @staticmethod
    def _extend(block: _Block, clauses: Sequence[Clause]) -> None:
        block.clauses += tuple(clauses)
        if len(block.clauses) > MAX_NESTING:
            raise too_deep(clauses[-1].span)


def read_statements(passage: Passage, *, share_shapes: bool = True) -> Iterator[Item]:
    layout = _Layout()
    if not share_shapes or passage.text.count("\n") < SHAPES_FROM:
        for number, line in enumerate(passage.text.split("\n"), passage.line):
            yield from layout.feed(Passage(passage.file, number, line))
    else:
        text = passage.text if passage.text.endswith("\n") else passage.text + "\n"
        vocabulary, position, first_line = Vocabulary(), 0, passage.line
        while position < len(text):
            page = Page(passage.file, text, position, first_line, vocabulary)
            row = 0
            while row < page.size:
                end = page.plain.find(0, row) % (page.size + 1) if layout.at_top_level else row
                if end - row >= SHORTEST_RUN:
                    yield Run(page, range(row, end))
                    row = end
                else:
                    yield from layout.feed(page.line(row))
                    row += 1
            position, first_line = page.starts[page.size], first_line + page.size
    yield from layout.finish()


def declares_variables(text: str) -> bool:
    lowered = text.lower()
    line_end = 0
    for match in re.finditer(r"var\b", lowered):
        if match.start() >= line_end:
            line_start = lowered.rfind("\n", 0, match.start()) + 1
            line_end = lowered.find("\n", match.start()) % (len(lowered) + 1)
            if re.search(r"(?:^|[;:])\s*var\b", code_only(lowered[line_start:line_end])):
                return True
    return False
