"""What can be told of a physical line without parsing it."""

from __future__ import annotations

import re
from itertools import accumulate

from twodsl.base.errors import Span
from twodsl.base.limits import MAX_BRACKETS
from twodsl.readers.decoding import RARE_LINE_END, has_only_rare_line_ends
from twodsl.syntax.tree import OPERATOR_WORDS

# The grammar's TEXT and comment, which may hide brackets and operators.
TEXT = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|[“”„][^“”"\n]*+[“”"]|[‘’](?:[^‘’\n]|’(?=\w))*[‘’]"""
_HIDING = re.compile(f"{TEXT}|#.*")
_TRAILING_OPERATOR = re.compile(
    rf"(?:[-+*/%&|^~!<>=,@∨∧⊕¬→↔≠≤≥]|\.\.|(?<![\w.])(?:{'|'.join(sorted(OPERATOR_WORDS))}))$", re.IGNORECASE
)
_DEPTH_CHANGES = bytes.maketrans(b"([{)]}", b"\1\1\1\xff\xff\xff")
_NOT_BRACKETS = bytes(range(256)).translate(None, b"([{)]}")


def code_only(line: str) -> str:
    """The line without its comment, and with each text emptied."""
    if line.isascii() and "#" not in line and '"' not in line and "'" not in line:
        return line.rstrip()
    return _HIDING.sub(lambda match: "" if match[0][0] == "#" else '""', line).rstrip()


def brackets_opened(code: str) -> int:
    return sum(map(code.count, "([{")) - sum(map(code.count, ")]}"))


def has_deep_brackets(text: str) -> bool:
    if sum(map(text.count, "([{")) <= MAX_BRACKETS:
        return False
    brackets = code_only(text).encode("ascii", "ignore").translate(_DEPTH_CHANGES, _NOT_BRACKETS)
    return max(accumulate(memoryview(brackets).cast("b")), default=0) > MAX_BRACKETS


def goes_on(code: str) -> bool:
    return _TRAILING_OPERATOR.search(code, max(0, len(code) - 10)) is not None


def indentation(line: str) -> tuple[int, int]:
    """The width of the indentation when a tab is 8 columns, and when it is 1."""
    margin = line[: len(line) - len(line.lstrip())]
    return len(margin.expandtabs(8)), len(margin)


def label_and_statement(span: Span) -> tuple[str | None, Span]:
    """Of a line, or a part of one, that holds one statement and no header."""
    text = span.text
    hidden = list(_HIDING.finditer(text))
    end = hidden[-1].start() if hidden and hidden[-1][0][0] == "#" else len(text)
    start, label = 0, None
    if hidden and not text[: hidden[0].start()].strip():
        after = text[hidden[0].end() :].lstrip()
        if after.startswith(":"):
            start, label = len(text) - len(after) + 1, hidden[0][0][1:-1]
    code = text[start:end]
    return label, Span(span.passage, span.start + end - len(code.lstrip()), span.start + start + len(code.rstrip()))


def with_rare_line_ends(text: str) -> str:
    """U+0085, U+2028 and U+2029 end a line, but not inside a text; nor inside a comment, unless all lines end so."""
    if text.isascii() or not re.search(RARE_LINE_END, text):
        return text
    pattern = (
        _HIDING.pattern.replace("#.*", f"#[^{RARE_LINE_END[1:]}*") if has_only_rare_line_ends(text) else _HIDING.pattern
    )
    return re.sub(f"{pattern}|({RARE_LINE_END})", lambda match: "\n" if match[1] else match[0], text)
