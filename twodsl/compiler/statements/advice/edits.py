"""Changes parts of a model's text, and shows the change as lines to remove and lines to add."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, count, groupby
from typing import NamedTuple

from twodsl.base.errors import Span
from twodsl.syntax import tree
from twodsl.syntax.lines import code_only
from twodsl.syntax.tree import LoopClause, Node, Statement

_BREAK = "\0"  # stands before and after each new statement until the lines are laid out
_MOST_SHOWN = 40  # lines
_WIDEST_SHOWN = 1_000  # characters


class Edit(NamedTuple):
    """New text for a span."""

    span: Span
    text: str


class Member(NamedTuple):
    """One member of a `var` statement, with its domain if it has one."""

    statement: Statement
    node: tree.Declared
    domain: Node | None

    @property
    def head(self) -> str:
        """The name and the indices, as they are written."""
        return indexed(self.node.name, [index.span.text for index in self.node.indices])


def indexed(name: str, indices: Sequence[str]) -> str:
    """Return the text of a member of a family or, if there are no indices, of a scalar."""
    return f"{name}[{', '.join(indices)}]" if indices else name


def members_of(statement: Statement) -> list[Member]:
    """Return what a statement declares, which is nothing unless it is a `var`."""
    if type(statement.node) is not tree.Var:
        return []
    return [Member(statement, node, domain) for node, domain in statement.node.members if type(node) is tree.Declared]


def restated(statement: Statement, statements: Sequence[str]) -> Edit:
    """Return the edit that puts some statements, or none, in place of one."""
    return Edit(statement.node.span, _BREAK + _BREAK.join(statements) + _BREAK)


def redeclared(statement: Statement, changes: Mapping[tree.Declared, str | list[str]]) -> Edit:
    """Return the edit that gives some members of a `var` another domain, or puts statements in their place."""

    def change_of(member: Member) -> str | list[str]:
        return changes.get(member.node, member.domain.span.text if member.domain else "")

    statements: list[str] = []
    for change, members in groupby(members_of(statement), change_of):
        if isinstance(change, list):
            statements += change
        else:
            heads = ", ".join(member.head for member in members)
            statements.append(f"var {heads} in {change}" if change else f"var {heads}")
    return restated(statement, statements)


def with_parts_replaced(node: Node, parts: Iterable[Node], text: str) -> str:
    """Return the text of a node, with another text for each of some nodes inside it."""
    whole, start = node.span.text, node.span.start
    for part in sorted(parts, key=lambda part: part.span.start, reverse=True):
        whole = whole[: part.span.start - start] + text + whole[part.span.end - start :]
    return whole


def operand_text(node: Node, text: str | None = None) -> str:
    """Return a node's text, or one that stands for it, in brackets if `and` or `if` would take it apart."""
    text = node.span.text if text is None else text
    return f"({text})" if isinstance(node, tree.Logic | tree.Conditional) else text


def clauses_text(clauses: Sequence[LoopClause]) -> str:
    """Return some clauses as they are written in a comprehension, where a `let` is a loop over its one value."""
    return " ".join(map(_clause_text, clauses))


def _clause_text(clause: LoopClause) -> str:
    expression = clause.expression
    if type(clause) is tree.For:
        return f"for {clause.target.span.text} in {operand_text(expression)}"
    if type(clause) is tree.Let:
        return f"for {clause.name} in [{expression.span.text}]"
    if type(expression) is tree.Operation and expression.op == "not":  # that of an `else` has no text of its own
        return f"if not ({expression.children[0].span.text})"
    return f"if {operand_text(expression)}"


def unused_names(text: str, wanted: str) -> Iterator[str]:
    """Yield names like the one wanted that a text has nowhere."""
    words = set(re.findall(r"\w+", text))
    names = (wanted if number == 1 else f"{wanted}{number}" for number in count(1))
    return (name for name in names if name not in words)


def edited(text: str, edits: Iterable[Edit]) -> str:
    """Return a text, whose lines count from 1, after some edits. One that lies within another is left out."""
    line_starts = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]
    placed = [(line_starts[edit.span.line - 1] + edit.span.column - 1, edit) for edit in edits]
    pieces, done = [], 0
    for start, edit in sorted(placed, key=lambda each: (each[0], -len(each[1].span.text))):
        if start >= done:
            pieces += [text[done:start], edit.text]
            done = start + len(edit.span.text)
    lines = [new for line in "".join([*pieces, text[done:]]).split("\n") for new in _laid_out(line)]
    return "\n".join(_without_empty_blocks(lines))


def _indent(line: str) -> str:
    return line[: len(line) - len(line.lstrip())]


def _laid_out(line: str) -> list[str]:
    """Give each new statement in a line a line of its own, unless they all follow a header such as `for ...:`."""
    if _BREAK not in line:
        return [line]
    before, *rest = (piece.strip(" \t\r;") for piece in line.split(_BREAK))
    comment = f"  {rest.pop()}" if rest[-1].startswith("#") else ""
    statements, header = [piece for piece in rest if piece], code_only(before)
    if header.endswith(":"):
        lines = [f"{before} {'; '.join(statements)}"] if statements else []
    elif ":" in header:
        lines = ["; ".join([before, *statements])]
    else:
        lines = [before, *statements] if before else statements
    if lines:
        lines[-1] += comment
    return [_indent(line.split(_BREAK)[0]) + each for each in lines]


def _without_empty_blocks(lines: list[str]) -> list[str]:
    """Leave out each header whose block has lost all its statements."""
    kept, indent_below = [], 0
    for line in reversed(lines):
        code = code_only(line)
        if code.endswith(":") and indent_below <= len(_indent(line)):
            continue
        kept.append(line)
        if code.strip():
            indent_below = len(_indent(line))
    return kept[::-1]


def difference(old: str, new: str) -> list[str]:
    """Return the lines to remove, each after its number and `-`, and those to add, each after a `+`.

    Lines are added after the numbered line that is shown above them.
    """
    old_lines, new_lines = old.split("\n"), new.split("\n")
    shown, width = [], len(str(len(old_lines)))
    for tag, start, stop, first, last in SequenceMatcher(None, old_lines, new_lines, autojunk=False).get_opcodes():
        if tag == "insert" and start:  # the line above is shown too, to say where they go
            shown.append(f"{start:>{width}}   {old_lines[start - 1]}")
        if tag != "equal":
            shown += [f"{at + 1:>{width}} - {old_lines[at]}" for at in range(start, stop)]
            shown += [f"{'':>{width}} + {line}" for line in new_lines[first:last]]
    lines = [line.rstrip() if len(line) <= _WIDEST_SHOWN else f"{line[:_WIDEST_SHOWN]}…" for line in shown]
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN:] = [f"… and {len(lines) - _MOST_SHOWN:,} more lines like these"]
    return lines
