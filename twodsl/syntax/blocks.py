r"""Joins physical lines into logical ones, and nests blocks by indentation.

A *logical line* goes on over the next physical line while a bracket is open, or if it ends in an operator or a comma.
A *header*, such as `for i in 1..3:`, opens a *block*. No tree is built for a block: each statement comes out flat, with
the `for`, `if` and `let` clauses that enclose it.

>>> (statement,) = statements_of(Passage("model", 1, "for i in 1..3:\n  if i > 1:\n    x[i] or\n    y"))
>>> [type(clause).__name__ for clause in statement.clauses], statement.node.span.text.split()
(['For', 'If'], ['x[i]', 'or', 'y'])

A line that does not parse becomes a `Failure`, and reading goes on, so that every line can report its own error.
A very long line may be *abridged*: parsed with one `Stretch` node for many similar parts (`sharing.long_lines`).
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, NoReturn, TypeAlias

from twodsl.base.errors import Passage, Span, TwodslError, fail
from twodsl.base.limits import MAX_BRACKETS, MAX_NESTING, too_deep
from twodsl.syntax.lines import Indent, brackets_opened, code_only, goes_on, has_deep_brackets, indentation
from twodsl.syntax.parser import parse_line
from twodsl.syntax.tree import Allow, Data, Else, Header, If, Label, Let, LoopClause, Node, Operation, Param, Statement

_OPENS_BLOCK = r'(?is)\s*(""\s*:\s*)?(for|if)\b|.*:$'
_DEFINES = r"(?i)\b(var|let|param|data)\b"


class Failure(NamedTuple):
    """A line that did not parse, and the names that it may have meant to define."""

    error: TwodslError
    names: frozenset[str] = frozenset()


class Context(NamedTuple):
    """What a block gives the statements inside it."""

    clauses: tuple[LoopClause, ...] = ()
    label: str | None = None
    is_abridged: bool = False  # whether its clauses may hold a `Stretch`

    def around(self, inner: Statement) -> Statement:
        """Return a statement as it stands inside this block. Its own label, if it has one, wins."""
        label = self.label if inner.label is None else inner.label
        return Statement(inner.node, self.clauses + inner.clauses, label, self.is_abridged or inner.is_abridged)


class Line(NamedTuple):
    """A whole logical line that is yet to be parsed."""

    passage: Passage
    indent: Indent


# A way to parse a logical line. It gives what `parse_line` gives, and says whether it abridged the line.
Parse: TypeAlias = Callable[[Passage], tuple[list[Node | None], bool]]


def parse_in_full(passage: Passage) -> tuple[list[Node | None], bool]:
    """Parse a line in the ordinary way, without abridging it."""
    return parse_line(passage), False


class _Block:
    """An open block. It has no `header` if the line that opened it has a fault."""

    def __init__(self, indent: Indent, outer: _Block | None, header: Span | None) -> None:
        self.indent, self.outer, self.header = indent, outer, header
        self.clauses: tuple[LoopClause, ...] = outer.clauses if outer else ()
        self.outer_clause_count = len(self.clauses)  # an `else` keeps these, and none of its `if` block's own
        self.label: str | None = outer.label if outer else None
        # Under a faulty header, lines are still parsed for their errors, but give no statements.
        self.is_dead: bool = header is None or (outer is not None and outer.is_dead)
        self.is_abridged: bool = outer is not None and outer.is_abridged
        self.is_empty = True
        self.test: Node | None = None  # of an `if`, which an `else` may follow

    def extend(self, clauses: Sequence[LoopClause]) -> None:
        self.clauses += tuple(clauses)
        if len(self.clauses) > MAX_NESTING:
            raise too_deep(clauses[-1].span)


class Blocks:
    """The state of reading a text: the blocks that are open, and the physical lines of an unfinished logical line.

    Give each physical line to `join`. When that returns a logical line, call `enter` and then `read`. Call `finish` at
    the end. `label` covers the statements that have none of their own.
    """

    def __init__(self, label: str | None = None) -> None:
        self._label = label
        self._blocks: list[_Block] = []
        self._held: list[Passage] = []
        self._open_brackets = 0
        self._just_closed: list[_Block] = []  # closed by the current line, and opened at its indentation

    @property
    def is_between_lines(self) -> bool:
        """Whether the next physical line starts a logical one."""
        return not self._held

    @property
    def indents(self) -> list[int]:
        """The distinct indentations of the lines that opened the blocks, outermost first."""
        return list(dict.fromkeys(block.indent[0] for block in self._blocks))

    @property
    def context(self) -> Context | None:
        """What the innermost block gives its statements, or None under a header that has a fault."""
        if not self._blocks:
            return Context(label=self._label)
        block = self._blocks[-1]
        return None if block.is_dead else Context(block.clauses, block.label, block.is_abridged)

    def is_unclear(self, indent: Indent) -> bool:
        """Say whether the width of a tab decides which block a line with this indentation is in."""
        return any((indent[0] > block.indent[0]) != (indent[1] > block.indent[1]) for block in self._blocks)

    def enter(self, indent: Indent) -> Iterator[Failure]:
        """Close the blocks that a line with this indentation ends, and yield a failure for each that is empty."""
        if not self.is_unclear(indent):
            yield from self._close_blocks(indent[0])
        if self._blocks:
            self._blocks[-1].is_empty = False

    def join(self, line: Passage) -> Line | None:
        """Take the next physical line, and return the logical line that it completes, if it does."""
        code = code_only(line.text)
        if code or self._held:
            self._held.append(line)
        self._open_brackets += brackets_opened(code)
        return self._take_held_line() if code and self._open_brackets <= 0 and not goes_on(code) else None

    def hold(self, lines: Passage) -> None:
        """Take several physical lines at once. They must be inside brackets, and close as many as they open."""
        self._held.append(lines)

    @property
    def is_in_brackets(self) -> bool:
        return self._open_brackets > 0

    def _take_held_line(self) -> Line:
        held, self._held, self._open_brackets = self._held, [], 0
        text = "\n".join(line.text for line in held).rstrip()
        return Line(held[0]._replace(text=text), indentation(held[0].text))

    def read(self, line: Line, parse: Parse = parse_in_full) -> Iterator[Statement | Failure]:
        """Parse a logical line, and yield its statements or its failure. Call `enter` first."""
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
                self._blocks.append(_Block(indent, outer=None, header=None))

    def finish(self) -> Iterator[Statement | Failure]:
        """Read the unfinished line at the end of the text, if there is one, and close every block."""
        if self._held:
            first, is_unclosed = self._held[0], self.is_in_brackets
            line = self._take_held_line()

            def unclosed(_: Passage) -> NoReturn:
                raise fail("syntax", "a bracket opened here is never closed", first.whole(), "add the closing one")

            yield from self.enter(line.indent)
            yield from self.read(line, unclosed if is_unclosed else parse_in_full)
        yield from self._close_blocks(0)

    def _close_blocks(self, indent: int) -> Iterator[Failure]:
        self._just_closed = []
        while self._blocks and indent <= self._blocks[-1].indent[0]:
            block = self._blocks.pop()
            if block.indent[0] == indent:
                self._just_closed.append(block)
            if block.is_empty and block.header:
                yield Failure(fail("syntax", "this block is empty", block.header, "indent the lines that belong to it"))

    def statements(self, items: list[Node | None], is_abridged: bool, indent: Indent) -> Iterator[Statement | Failure]:
        """Yield the statements among the parsed items of a line, and open a block for each of its headers."""
        waiting_label: Label | None = None
        for node in [*items, None]:
            if node is None:  # a semicolon, or the end of the line
                if waiting_label:
                    help = "put it on its constraint's line"
                    raise fail("syntax", "this label has nothing after it", waiting_label.span, help)
                continue
            if type(node) is Label:
                waiting_label = node
                continue
            block = self._blocks[-1] if self._blocks else None
            label = block.label if block else self._label
            if waiting_label:
                label, waiting_label = waiting_label.text, None
            if block:
                block.is_empty = False
            if type(node) is Header:
                block = _Block(indent, block, node.span)
                block.label, block.test = label, node.test
                block.is_abridged |= is_abridged
                block.extend(node.clauses)
                self._blocks.append(block)
            elif type(node) is Else:
                self._open_else(node, indent)
            elif block is None:
                yield Statement(node, (), label, is_abridged)
            elif type(node) is Let:  # inside a block, it is a clause of the statements after it
                block.is_abridged |= is_abridged
                block.extend([node])
            elif isinstance(node, Param | Data | Allow):
                word = {Param: "param", Data: "data"}.get(type(node), "allow general")
                raise fail("syntax", f"`{word}` cannot be inside a block", node.span, "move it to the top level")
            elif not block.is_dead:
                yield Statement(node, block.clauses, label, is_abridged or block.is_abridged)

    def _open_else(self, node: Else, indent: Indent) -> None:
        """Open a block whose clause is the negated test of the `if` that has just been closed."""
        candidates = [block for block in self._just_closed if block.test is not None or block.is_dead]
        if len(candidates) != 1 and not any(block.is_dead for block in candidates):
            message = "it is unclear which `if` this `else` belongs to" if candidates else "this `else` follows no `if`"
            raise fail("syntax", message, node.span, "put it under an `if` that has a line of its own, indented alike")
        if_block = candidates[0]
        block = _Block(indent, if_block.outer, None if if_block.is_dead else node.span)
        block.label, block.is_abridged = if_block.label, if_block.is_abridged
        if if_block.test is not None:
            negated_test = Operation(if_block.test.span, "not", [if_block.test])
            block.clauses = (*if_block.clauses[: if_block.outer_clause_count], If(node.span, [negated_test]))
        self._blocks.append(block)


def statements_of(passage: Passage) -> Iterator[Statement | Failure]:
    """Yield the statements of a text, giving every line a parse of its own."""
    blocks = Blocks()
    for number, text in enumerate(passage.text.split("\n"), passage.line):
        if line := blocks.join(passage._replace(line=number, text=text)):
            yield from blocks.enter(line.indent)
            yield from blocks.read(line)
    yield from blocks.finish()
