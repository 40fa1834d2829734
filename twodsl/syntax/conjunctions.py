"""A very long `and` is parsed part by part, and parts that differ only in names and numbers share a parse."""

from __future__ import annotations

import re

from twodsl.base.errors import Passage, Span, TwodslError
from twodsl.syntax.parser import parse_expression, parse_line
from twodsl.syntax.tree import RESERVED, Conditional, Constant, Constraint, Logic, Name, Node

SPLIT_FROM = 5_000  # characters

_NOT_SIMPLE = re.compile(r"[\"'“”„‘’#;:.]")
# These two are compiled only when used: their wide classes would slow every start.
_IN_A_WORD = r"[\w\x80-\U0010ffff]"
_LANDMARKS = rf"(?ai)[][(){{}}]|&&?|∧|(?<!{_IN_A_WORD})and(?!{_IN_A_WORD})"
_WORD = rf"(?a)(?<!{_IN_A_WORD})(?:[A-Za-z_]\w*+(?!\s*\()|[1-9][0-9]{{0,17}})(?!{_IN_A_WORD})"


def parse_logical_line(passage: Passage) -> list[Node | None]:
    """The same as `parse_line`, which also words the error if there is one."""
    if len(passage.text) >= SPLIT_FROM and not _NOT_SIMPLE.search(passage.text):
        try:
            if conjunction := _by_parts(passage):
                return [Constraint(conjunction.span, [conjunction])]
        except TwodslError:
            pass
    return parse_line(passage)


def _mask(word: re.Match[str]) -> str:
    """As long as the word, so that positions carry over."""
    return word[0] if word[0].lower() in RESERVED else ("1" if word[0].isdigit() else "_") * len(word[0])


def _by_parts(passage: Passage) -> Node | None:
    text, depth, cuts = passage.text, 0, [0]
    for mark in re.finditer(_LANDMARKS, text):
        if mark[0] in "([{)]}":
            depth += 1 if mark[0] in "([{" else -1
        elif depth == 0:
            cuts += mark.span()
    if not cuts[1:] or re.search(r"(?i)force|[0-9]e[-+]", text):
        return None
    masked = re.sub(_WORD, _mask, text)
    parsed: dict[str, Node] = {}
    parts = []
    for start, end in zip(cuts[::2], [*cuts[1::2], len(text)]):
        shape = masked[start:end]
        if shape not in parsed:
            node = parsed[shape] = parse_expression(Passage("", 1, shape))
            is_looser = type(node) is Conditional or (type(node) is Logic and node.op != "and")
            if is_looser and not node.is_bracketed:
                return None
        parts.append(_copy(parsed[shape], passage, start))
    first = parts[0].children if type(parts[0]) is Logic and parts[0].op == "and" else parts[:1]
    return Logic(Span(passage, parts[0].span.start, parts[-1].span.end), "and", [*first, *parts[1:]])


def _copy(node: Node, passage: Passage, offset: int) -> Node:
    span = Span(passage, node.span.start + offset, node.span.end + offset)
    if node.children:
        return node.rebuilt([_copy(child, passage, offset) for child in node.children], span)
    word = span.text.replace("(", "").replace(")", "").strip()
    if type(node) is Name:
        return Name(span, word)
    return Constant(span, int(word)) if word.isdigit() else node.rebuilt((), span)
