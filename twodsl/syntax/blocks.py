"""Joins physical lines into logical ones, and nests blocks by indentation."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, NoReturn, TypeAlias

from twodsl.base.errors import Passage, Span, TwodslError, fail
from twodsl.base.limits import MAX_BRACKETS, MAX_NESTING, too_deep
from twodsl.syntax.lines import brackets_opened, code_only, goes_on, has_deep_brackets, indentation
from twodsl.syntax.parser import parse_line
from twodsl.syntax.tree import Allow, Clause, Data, Else, Header, If, Label, Let, Node, Operation, Param, Statement

_OPENS_BLOCK = r'(?is)\s*(""\s*:\s*)?(for|if)\b|.*:$'
_DEFINES = r"(?i)\b(var|let|param|data)\b"


class Failure(NamedTuple):
    """A line that did not parse, and the names that it may have meant to define."""

    error: TwodslError
    names: frozenset[str] = frozenset()


class Context(NamedTuple):
    """What a block gives the statements inside it."""

    clauses: tuple[Clause, ...] = ()
    label: str | None = None
    is_abridged: bool = False

    def around(self, inner: Statement) -> Statement:
        label = self.label if inner.label is None else inner.label
        return Statement(inner.node, self.clauses + inner.clauses, label, self.is_abridged or inner.is_abridged)


class Line(NamedTuple):
    """A whole logical line that is yet to be parsed."""

    passage: Passage
    indent: tuple[int, int]


Parse: TypeAlias = Callable[[Passage], tuple[list[Node | None], bool]]  # also says whether it abridged the line


def in_full(passage: Passage) -> tuple[list[Node | None], bool]:
    return parse_line(passage), False


class _Block:
    def __init__(self, indent: tuple[int, int], outer: _Block | None, header: Span | None) -> None:
        self.indent, self.header = indent, header
        self.clauses: tuple[Clause, ...] = outer.clauses if outer else ()
        self.label: str | None = outer.label if outer else None
        self.is_dead: bool = header is None or (outer is not None and outer.is_dead)
        self.is_abridged: bool = outer is not None and outer.is_abridged
        self.is_empty = True
        self.outer, self.depth = outer, len(self.clauses)
        self.test: Node | None = None  # of an `if`, which an `else` may follow


class Blocks:
    def __init__(self, label: str | None = None) -> None:
        self._label = label
        self._blocks: list[_Block] = []
        self._held: list[Passage] = []
        self._depth = 0
        self._just_closed: list[_Block] = []

    @property
    def is_between_lines(self) -> bool:
        return not self._held

    @property
    def indents(self) -> list[int]:
        """Of the lines that have opened the blocks."""
        return list(dict.fromkeys(block.indent[0] for block in self._blocks))

    @property
    def context(self) -> Context | None:
        """None in a block whose header has a fault."""
        if not self._blocks:
            return Context(label=self._label)
        block = self._blocks[-1]
        return None if block.is_dead else Context(block.clauses, block.label, block.is_abridged)

    def is_unclear(self, indent: tuple[int, int]) -> bool:
        return any((indent[0] > block.indent[0]) != (indent[1] > block.indent[1]) for block in self._blocks)

    def enter(self, indent: tuple[int, int]) -> Iterator[Failure]:
        """Come to a line that is indented so."""
        yield from self._close_blocks(indent[0]) if not self.is_unclear(indent) else ()
        if self._blocks:
            self._blocks[-1].is_empty = False

    def join(self, line: Passage) -> Line | None:
        """The logical line that this one ends, if it does."""
        code = code_only(line.text)
        if code or self._held:
            self._held.append(line)
        self._depth += brackets_opened(code)
        return self._joined() if code and self._depth <= 0 and not goes_on(code) else None

    def hold(self, lines: Passage) -> None:
        """Some lines inside brackets, which close as many as they open."""
        self._held.append(lines)

    @property
    def is_in_brackets(self) -> bool:
        return self._depth > 0

    def _joined(self) -> Line:
        held, self._held, self._depth = self._held, [], 0
        return Line(held[0]._replace(text="\n".join(line.text for line in held).rstrip()), indentation(held[0].text))

    def read(self, line: Line, parse: Parse = in_full) -> Iterator[Statement | Failure]:
        """Of a line that has been entered."""
        passage, indent = line
        try:
            if self.is_unclear(indent):
                message = "tabs and spaces are mixed, so it is unclear which block this line is in"
                raise fail("syntax", message, passage.whole(), "indent with spaces only")
            if has_deep_brackets(passage.text):
                raise fail("limit", f"brackets are nested more than {MAX_BRACKETS:,} deep", passage.whole())
            yield from self.statements(*parse(passage), indent)
        except TwodslError as error:
            code = code_only(passage.text)
            yield Failure(error, frozenset(re.findall(r"\w+", code) if re.search(_DEFINES, code) else ()))
            if re.match(_OPENS_BLOCK, code):
                self._blocks.append(_Block(indent, None, None))

    def finish(self) -> Iterator[Statement | Failure]:
        if self._held:
            first, is_unclosed, line = self._held[0], self._depth > 0, self._joined()

            def unclosed(_: Passage) -> NoReturn:
                raise fail("syntax", "a bracket opened here is never closed", first.whole(), "add the closing one")

            yield from self.enter(line.indent)
            yield from self.read(line, unclosed if is_unclosed else in_full)
        yield from self._close_blocks(0)

    def _close_blocks(self, indent: int) -> Iterator[Failure]:
        self._just_closed = []
        while self._blocks and indent <= self._blocks[-1].indent[0]:
            block = self._blocks.pop()
            self._just_closed += [block] * (block.indent[0] == indent)
            if block.is_empty and block.header:
                yield Failure(fail("syntax", "this block is empty", block.header, "indent the lines that belong to it"))

    def statements(
        self, items: list[Node | None], is_abridged: bool, indent: tuple[int, int]
    ) -> Iterator[Statement | Failure]:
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
            text, label = label.text if label else block.label if block else self._label, None
            if block:
                block.is_empty = False
            if type(node) is Header:
                block = _Block(indent, block, node.span)
                block.label, block.test = text, node.test
                block.is_abridged |= is_abridged
                self._extend(block, node.clauses)
                self._blocks.append(block)
            elif type(node) is Else:
                self._open_else(node, indent)
            elif block is None:
                yield Statement(node, (), text, is_abridged)
            elif type(node) is Let:
                block.is_abridged |= is_abridged
                self._extend(block, [node])
            elif isinstance(node, Param | Data | Allow):
                word = {Param: "param", Data: "data"}.get(type(node), "allow general")
                raise fail("syntax", f"`{word}` cannot be inside a block", node.span, "move it to the top level")
            elif not block.is_dead:
                yield Statement(node, block.clauses, text, is_abridged or block.is_abridged)

    def _open_else(self, node: Else, indent: tuple[int, int]) -> None:
        tests = [block for block in self._just_closed if block.test is not None or block.is_dead]
        if len(tests) != 1 and not any(block.is_dead for block in tests):
            message = "it is unclear which `if` this `else` belongs to" if tests else "this `else` follows no `if`"
            raise fail("syntax", message, node.span, "put it under an `if` that has a line of its own, indented alike")
        before = tests[0]
        block = _Block(indent, before.outer, None if before.is_dead else node.span)
        block.label, block.is_abridged = before.label, before.is_abridged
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


def statements_of(passage: Passage) -> Iterator[Statement | Failure]:
    """With a parse of its own for every line."""
    blocks = Blocks()
    for number, text in enumerate(passage.text.split("\n"), passage.line):
        if line := blocks.join(passage._replace(line=number, text=text)):
            yield from blocks.enter(line.indent)
            yield from blocks.read(line)
    yield from blocks.finish()
