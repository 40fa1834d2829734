"""Parses one logical line with Lark, and words its complaints for people."""

from __future__ import annotations

import os
import sys
import threading
import zlib
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from twodsl.base.errors import Passage, Span, TwodslError, fail
from twodsl.syntax.builder import Builder
from twodsl.syntax.tree import CONTEXTUAL, RESERVED, Constraint, Node

if TYPE_CHECKING:
    from lark import Lark, Token
    from lark.lark import PostLex

_CLOSERS = {"RPAREN": "`)`", "RBRACKET": "`]`", "RBRACE": "`}`"}
ENDS_AN_OPERAND = frozenset([*_CLOSERS, "NAME", "NUMBER", "TEXT", "TRUE", "FALSE", "HEADERLESS"])
_writes_cache = True
_builder = Builder()
_tokens: list[Token] = []  # of the line being parsed
_one_at_a_time = threading.Lock()  # the builder knows which passage it is building


def _tell_reserved(token: Token) -> Token:
    if (word := token.lower()) in RESERVED:
        token.type = word.upper()
    return token


class _TellContextual:
    """Lark's post-lexer, for the words that are not reserved."""

    always_accept = ()

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        previous, held = "", None
        for token in stream:
            _tokens.append(token)
            if held is not None:
                held.type = "ELSE" if token.type == "COLON" else held.type
                yield held
                previous, held = held.type, None
            if token.type == "NAME" and (word := token.lower()) in CONTEXTUAL:
                if previous in ENDS_AN_OPERAND:
                    token.type = word.upper()
                elif not previous and word == "else":
                    held = token
                    continue
            previous = token.type
            yield token
        yield from filter(None, [held])


def _cache_file(grammar: str, lark_version: str) -> str | bool:
    """Building the tables takes longer than most runs. They are a pickle, so only the user's own folder will do."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    folder = os.path.join(home, "twodsl")
    try:
        if not os.path.isabs(folder):
            return False
        if _writes_cache:
            os.makedirs(folder, mode=0o700, exist_ok=True)
        if hasattr(os, "getuid") and os.stat(folder).st_uid != os.getuid():
            return False
    except OSError:
        return False
    version = f"{lark_version}-{sys.version_info.major}.{sys.version_info.minor}"
    path = os.path.join(folder, f"parser-{zlib.crc32(grammar.encode()):08x}-{version}")
    return (_writes_cache or os.path.exists(path)) and path


def never_write_cache() -> None:
    global _writes_cache
    _writes_cache = False


def grammar_text(name: str) -> str:
    package = os.path.dirname(os.path.dirname(__file__))
    folder = os.path.join(package, "grammars")
    if not os.path.isdir(folder):  # run from the source tree, where it stands beside the package
        folder = os.path.join(os.path.dirname(package), "grammars")
    with open(os.path.join(folder, name), encoding="utf-8") as file:
        return file.read()


@cache
def _parser() -> Lark:
    import lark

    grammar = grammar_text("twodsl.lark")
    return lark.Lark(
        grammar,
        parser="lalr",
        lexer="basic",
        transformer=_builder,
        lexer_callbacks={"NAME": _tell_reserved},
        postlex=cast("PostLex", _TellContextual()),
        cache=_cache_file(grammar, lark.__version__),
    )


def parse_line(
    passage: Passage, text: str | None = None, offset: int = 0, words: list[Word] | None = None
) -> list[Node | None]:
    """The labels, headers and statements of a logical line, with None for each semicolon.

    With `text`, that is parsed as if it stood at `offset` in the line. Its tokens are added to `words`.
    """
    from lark import UnexpectedInput

    with _one_at_a_time:
        _builder.passage, _builder.offset = passage, offset
        try:
            items: Any = _parser().parse(passage.text if text is None else text)
            if words is not None:
                words += map(_word, _tokens)
        except UnexpectedInput as problem:
            from twodsl.syntax.advice import advise_on_syntax

            raise advise_on_syntax(_reworded(problem, passage, offset)) from None
        finally:
            _tokens.clear()
    return list(items)


class Word(NamedTuple):
    """A token: its terminal, its offset in a logical line, and its row and column there, from 0."""

    kind: str
    text: str
    start: int
    row: int
    column: int


def _word(token: Any) -> Word:
    return Word(token.type, str(token), token.start_pos, token.line - 1, token.column - 1)


def parse_expression(passage: Passage) -> Node:
    items = parse_line(passage)
    if len(items) != 1 or type(items[0]) is not Constraint:
        raise fail("syntax", "expected one expression", passage.whole())
    return items[0].children[0]


def _reworded(problem: Any, passage: Passage, offset: int) -> TwodslError:
    token = getattr(problem, "token", None)
    if token is None:
        span = Span(passage, offset + problem.pos_in_stream, offset + problem.pos_in_stream + 1)
        if span.text in "\"'“”„‘’":
            return fail("syntax", "this text has no closing quote", span, "close it on the same line")
        return fail("syntax", f"the character `{span.text}` cannot be used here", span, "remove it")
    expected = problem.interactive_parser.accepts() if len(passage.text) < 2000 else problem.expected
    end = offset + (token.end_pos or 0)
    if token.type == "$END":
        span, found = Span(passage, end, end), "the end of the line"
    else:
        span, found = Span(passage, offset + token.start_pos, end), f"`{token[:40]}`"
    message = f"expected {_wanted(expected)}, found {found}"
    if token.lower() in RESERVED and "NAME" in expected and "NUMBER" not in expected:
        return fail("reserved-word", f"{found} is a reserved word", span, f"use another name, such as `{token}_`")
    return fail("syntax", message, span)


def _wanted(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "a statement" if "VAR" in expected else "a name or a value"
    if "NAME" in expected:
        return "a name"
    wanted = ["an operator"] if "PLUS" in expected else []
    signs = {**_CLOSERS, "COLON": "`:`"} | ({} if wanted else {"IN": "`in`", "EQUALS": "`=`", "TEXT": "a text"})
    signs |= {"ELSE": "`else`"} if "COLON" not in expected else {}
    wanted += [sign for name, sign in signs.items() if name in expected]
    return " or ".join(wanted + ["the end of the line"] * ("$END" in expected)) or "something else"
