"""Parses one logical line with Lark's LALR parser, and words its complaints for people.

Keywords are lexed as names and then told apart. A *reserved* word is always a keyword. A *contextual* one, such as
`by`, is a keyword only where no name could stand.
"""

from __future__ import annotations

import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, cast

from twodsl.base.errors import Passage, Span, TwodslError, fail
from twodsl.syntax.builder import Builder
from twodsl.syntax.tree import CONTEXTUAL, RESERVED, Constraint, Node

if TYPE_CHECKING:
    from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken
    from lark.lark import PostLex

_CLOSERS = {"RPAREN": "`)`", "RBRACKET": "`]`", "RBRACE": "`}`"}
ENDS_AN_OPERAND = frozenset([*_CLOSERS, "NAME", "NUMBER", "TEXT", "TRUE", "FALSE", "HEADERLESS"])
_writes_cache = True
_builder = Builder()
_tokens: list[Token] = []  # of the line being parsed
_one_at_a_time = threading.Lock()  # the builder knows which passage it is building


def _mark_reserved(token: Token) -> Token:
    """Give a name that is a reserved word the terminal of that word."""
    if (word := token.lower()) in RESERVED:
        token.type = word.upper()
    return token


class _MarkContextual:
    """Lark's post-lexer, which gives contextual words their terminals. It also records the line's tokens."""

    always_accept = ()

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        previous = ""
        held = None  # an `else` that opens the line, which is a keyword only if a colon follows
        for token in stream:
            _tokens.append(token)
            if held is not None:
                if token.type == "COLON":
                    held.type = "ELSE"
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
        if held is not None:
            yield held


def _cache_file(grammar: str, lark_version: str) -> str | bool:
    """Return the path at which Lark may cache its tables, or False if there is none.

    Building the tables takes longer than most runs. They are a pickle, so only the user's own folder will do.
    """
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
    return path if _writes_cache or os.path.exists(path) else False


def never_write_cache() -> None:
    """Keep this process from making a cache of the parser's tables. One that exists is still used."""
    global _writes_cache
    _writes_cache = False


def grammar_text(name: str) -> str:
    """Return the content of a file in the `grammars` folder."""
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
        lexer_callbacks={"NAME": _mark_reserved},
        postlex=cast("PostLex", _MarkContextual()),
        cache=_cache_file(grammar, lark.__version__),
    )


def parse_line(
    passage: Passage, text: str | None = None, offset: int = 0, words: list[LineToken] | None = None
) -> list[Node | None]:
    """Return the labels, headers and statements of a logical line, with None for each semicolon.

    If `text` is given, that is parsed instead, as if it stood at `offset` in the line. If `words` is given and the line
    parses, its tokens are added to that list.
    """
    from lark import UnexpectedCharacters, UnexpectedToken

    with _one_at_a_time:
        _builder.passage, _builder.offset = passage, offset
        try:
            # With a transformer, Lark returns what `Builder.start` does.
            items = cast("list[Node | None]", _parser().parse(passage.text if text is None else text))
            if words is not None:
                words += map(_word, _tokens)
        except (UnexpectedCharacters, UnexpectedToken) as problem:
            from twodsl.syntax.advice import advise_on_syntax

            raise advise_on_syntax(_reworded(problem, passage, offset)) from None
        finally:
            _tokens.clear()
    return items


class LineToken(NamedTuple):
    """A token: its terminal, its offset in a logical line, and its row and column there, from 0."""

    kind: str
    text: str
    start: int
    row: int
    column: int


def _word(token: Token) -> LineToken:
    return LineToken(token.type, str(token), token.start_pos or 0, (token.line or 1) - 1, (token.column or 1) - 1)


def parse_expression(passage: Passage) -> Node:
    """Return the tree of a passage that must be exactly one expression."""
    items = parse_line(passage)
    if len(items) != 1 or type(items[0]) is not Constraint:
        raise fail("syntax", "expected one expression", passage.whole())
    return items[0].children[0]


def _reworded(problem: UnexpectedCharacters | UnexpectedToken, passage: Passage, offset: int) -> TwodslError:
    """Turn Lark's complaint into an error that points into the passage."""
    from lark import UnexpectedCharacters

    if isinstance(problem, UnexpectedCharacters):
        start = offset + (problem.pos_in_stream or 0)
        span = Span(passage, start, start + 1)
        if span.text in "\"'“”„‘’":
            return fail("syntax", "this text has no closing quote", span, "close it on the same line")
        return fail("syntax", f"the character `{span.text}` cannot be used here", span, "remove it")
    token = problem.token
    # `accepts` is exact, where `expected` may list too much, but it copies the parser's stack for each terminal.
    accepts: Callable[[], set[str]] = problem.interactive_parser.accepts
    expected = accepts() if len(passage.text) < 2000 else problem.expected
    end = offset + (token.end_pos or 0)
    if token.type == "$END":
        span, found = Span(passage, end, end), "the end of the line"
    else:
        span, found = Span(passage, offset + token.start_pos, end), f"`{token[:40]}`"
    message = f"expected {_describe_expected(expected)}, found {found}"
    if token.lower() in RESERVED and "NAME" in expected and "NUMBER" not in expected:
        return fail("reserved-word", f"{found} is a reserved word", span, f"use another name, such as `{token}_`")
    return fail("syntax", message, span)


def _describe_expected(expected: set[str]) -> str:
    """Say in a few words what could have come next, given the terminals that could."""
    if "NUMBER" in expected:
        return "a statement" if "VAR" in expected else "a name or a value"
    if "NAME" in expected:
        return "a name"
    choices = []
    signs = {**_CLOSERS, "COLON": "`:`"}
    if "PLUS" in expected:
        choices.append("an operator")
    else:
        signs |= {"IN": "`in`", "EQUALS": "`=`", "TEXT": "a text"}
    if "COLON" not in expected:
        signs["ELSE"] = "`else`"
    signs["$END"] = "the end of the line"
    choices += [sign for terminal, sign in signs.items() if terminal in expected]
    return " or ".join(choices) or "something else"
