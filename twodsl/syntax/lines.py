"""Tells what can be told of a physical line without parsing it: its code, brackets, indentation and label."""

from __future__ import annotations

import re
from itertools import accumulate
from typing import TypeAlias

from twodsl.base.errors import Span
from twodsl.base.limits import MAX_BRACKETS
from twodsl.readers.decoding import RARE_LINE_END, has_only_rare_line_ends
from twodsl.syntax.tree import OPERATOR_WORDS

Indent: TypeAlias = tuple[int, int]  # its width when a tab is 8 columns, and when a tab is 1

# The grammar's TEXT and comment, which may hide brackets and operators.
TEXT = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|[“”„][^“”"\n]*+[“”"]|[‘’](?:[^‘’\n]|’(?=\w))*[‘’]"""
_TEXT_OR_COMMENT = re.compile(f"{TEXT}|#.*")
_TRAILING_OPERATOR = re.compile(
    rf"(?:[-+*/%&|^~!<>=,@∨∧⊕¬→↔≠≤≥]|\.\.|(?<![\w.])(?:{'|'.join(sorted(OPERATOR_WORDS))}))$", re.IGNORECASE
)
_DEPTH_CHANGES = bytes.maketrans(b"([{)]}", b"\1\1\1\xff\xff\xff")  # +1 and -1, as signed bytes
_NOT_BRACKETS = bytes(range(256)).translate(None, b"([{)]}")


def code_only(line: str) -> str:
    """Return the line without its comment, and with each text emptied.

    >>> code_only("x == 'a (b' # why")
    'x == ""'
    """
    if line.isascii() and "#" not in line and '"' not in line and "'" not in line:
        return line.rstrip()
    return _TEXT_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else '""', line).rstrip()


def brackets_opened(code: str) -> int:
    """Return how many more brackets the code opens than it closes."""
    return sum(map(code.count, "([{")) - sum(map(code.count, ")]}"))


def has_deep_brackets(text: str) -> bool:
    """Say whether brackets are nested more than `MAX_BRACKETS` deep."""
    if sum(map(text.count, "([{")) <= MAX_BRACKETS:
        return False
    brackets = code_only(text).encode("ascii", "ignore").translate(_DEPTH_CHANGES, _NOT_BRACKETS)
    return max(accumulate(memoryview(brackets).cast("b")), default=0) > MAX_BRACKETS


def goes_on(code: str) -> bool:
    """Say whether the code ends in an operator or a comma, so that the next line continues it."""
    return _TRAILING_OPERATOR.search(code, max(0, len(code) - 10)) is not None


def indentation(line: str) -> Indent:
    margin = line[: len(line) - len(line.lstrip())]
    return len(margin.expandtabs(8)), len(margin)


def label_and_statement(span: Span) -> tuple[str | None, Span]:
    """Split a line, or a part of one, into its label and its statement. It must hold one statement and no header."""
    text = span.text
    matches = list(_TEXT_OR_COMMENT.finditer(text))
    has_comment = matches and matches[-1][0].startswith("#")
    end = matches[-1].start() if has_comment else len(text)
    start, label = 0, None
    if matches and not text[: matches[0].start()].strip():
        after = text[matches[0].end() :].lstrip()
        if after.startswith(":"):
            start, label = len(text) - len(after) + 1, matches[0][0][1:-1]
    code = text[start:end]
    return label, Span(span.passage, span.start + end - len(code.lstrip()), span.start + start + len(code.rstrip()))


def with_rare_line_ends_replaced(text: str) -> str:
    """Return the text with a line feed for each U+0085, U+2028 and U+2029 that ends a line.

    Inside a quoted text they end no line. Nor do they inside a comment, unless all the lines end in them.
    """
    if text.isascii() or not re.search(RARE_LINE_END, text):
        return text
    kept = _TEXT_OR_COMMENT.pattern
    if has_only_rare_line_ends(text):
        kept = kept.replace("#.*", f"#[^{RARE_LINE_END[1:]}*")
    return re.sub(f"{kept}|({RARE_LINE_END})", lambda match: "\n" if match[1] else match[0], text)
