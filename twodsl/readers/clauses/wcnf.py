"""Weighted clauses, in the `p wcnf` form and the 2022 form that marks hard clauses with `h`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from twodsl.base.buffers import ints
from twodsl.base.environment import Environment
from twodsl.base.errors import Passage, Span, TwodslError, at_span, fail
from twodsl.data.values import Number, parse_number
from twodsl.readers.clauses.dimacs import NumberedClauses, SoftClause, compare_counts, too_long
from twodsl.readers.decoding import Input

_HEADER = re.compile(r"p\s+wcnf\s+([0-9]{1,30})\s+([0-9]{1,30})(?:\s+([0-9]{1,999}))?", re.IGNORECASE)
_WEIGHT = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")
_LITERAL = re.compile(r"0|[-+]?0*[1-9][0-9]*")
_COMMENT = re.compile(r"(?:^|\s|(?<=\s0))[cC#]")


def _lines(source: Input) -> Iterator[Span]:
    """Each line that has more than a comment, without its comment."""
    number = 0
    for data in source.whole_lines():
        for text in data.decode("utf-8").split("\n")[:-1]:
            number += 1
            content = _COMMENT.split(text, maxsplit=1)[0].rstrip()
            if content:
                yield Span(Passage(source.name, number, text), len(text) - len(text.lstrip()), len(content))


class _Reader:
    def __init__(self, env: Environment) -> None:
        self.env = env
        self.hard, self.marks = ints([0, 0]), ints()
        self.soft: list[SoftClause] = []
        self.longer: dict[int, tuple[int, ...]] = {}
        self.top: int | None = None
        self.highest = 0
        self.opened: Span | None = None
        self.weight: Number | None = None
        self.literals: dict[int, None] = {}

    @property
    def count(self) -> int:
        return len(self.soft) + len(self.hard) // 2 - 1

    def take(self, token: str, line: Span) -> None:
        if self.opened is None:
            if token not in ("h", "H") and not _WEIGHT.fullmatch(token):
                raise fail("bad-dimacs", f"expected a weight or `h`, found `{token[:40]}`")
            self.opened, self.weight = line, None if token in ("h", "H") else parse_number(token)
        elif not _LITERAL.fullmatch(token):
            raise fail("bad-dimacs", f"expected a whole number, found `{token[:40]}`")
        elif token == "0":
            self.close(line)
        else:
            variable = int(token.lstrip("+-0")[:30])
            self.env.limits.check("variables", variable)
            self.highest = max(self.highest, variable)
            self.literals[2 * variable + token.startswith("-")] = None

    def close(self, line: Span) -> None:
        assert self.opened is not None
        literals = list(self.literals) or [1]
        if len(literals) > 2:
            always = [literal for literal in literals if literal ^ 1 in self.literals]
            if always and line is self.opened:
                literals = [always[0], always[0] ^ 1]
            elif not self.env.options.allows_general:
                raise too_long(literals, self.opened)
        clause = tuple(literals) if literals[1:] else (literals[0], literals[0])
        if self.weight is None or (self.top is not None and self.weight >= self.top):
            self.marks.extend((len(self.hard) // 2 - 1, self.opened.line))
            if clause[2:]:
                self.longer[len(self.hard) // 2 - 1] = clause
            self.hard.extend((0, 0) if clause[2:] else clause)
        else:
            self.soft.append(SoftClause(self.weight, clause, self.opened.line))
        self.opened, self.literals = None, {}
        self.env.limits.check("clauses", self.count)


def read_wcnf(source: Input, env: Environment) -> NumberedClauses:
    reader = _Reader(env)
    header, declared, line = None, (0, 0), None
    for line in _lines(source):
        try:
            if line.text[0] not in "pP":
                for token in line.text.split():
                    reader.take(token, line)
                continue
            match = _HEADER.fullmatch(line.text)
            if not match or header or reader.count or reader.opened:
                help = "write `p wcnf VARIABLES CLAUSES [TOP]` once, before the clauses"
                raise fail("bad-dimacs", "this is not the header of a WCNF file", help=help)
            header, declared = line, (int(match[1]), int(match[2]))
            reader.top = int(match[3]) if match[3] else None
            env.limits.check("variables", declared[0])
            env.limits.check("clauses", declared[1])
        except TwodslError as error:
            raise at_span(error, line) from None
    if reader.opened and line:
        if not reader.literals:
            raise fail("bad-dimacs", "the file ends in the middle of a clause: it may be cut off", line)
        reader.close(line)
    if header:
        compare_counts(header, declared, (reader.highest, reader.count), env)
    return NumberedClauses(
        source.name, max(declared[0], reader.highest), reader.hard, reader.marks, reader.soft, reader.longer
    )
