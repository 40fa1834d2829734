"""Reads weighted clauses, in the `p wcnf` form and in the 2022 form that marks hard clauses with `h`.

Each clause starts with its weight. In the older form, a clause is hard if that is at least the header's *top*.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from twodsl.base.buffers import ints
from twodsl.base.environment import Environment
from twodsl.base.errors import Passage, Span, TwodslError, at_span, fail
from twodsl.data.values import Number, parse_number
from twodsl.readers.clauses.dimacs import NumberedClauses, SoftClause, compare_counts, long_clause_error
from twodsl.readers.decoding import Input

_HEADER = re.compile(r"p\s+wcnf\s+([0-9]{1,30})\s+([0-9]{1,30})(?:\s+([0-9]{1,999}))?", re.IGNORECASE)
_WEIGHT = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")
_LITERAL = re.compile(r"0|[-+]?0*[1-9][0-9]*")
_COMMENT = re.compile(r"(?:^|\s|(?<=\s0))[cC#]")


def _lines(source: Input) -> Iterator[Span]:
    """Yield each line that has more than a comment, without its comment."""
    number = 0
    for data in source.whole_lines():
        for text in data.decode("utf-8").split("\n")[:-1]:
            number += 1
            content = _COMMENT.split(text, maxsplit=1)[0].rstrip()
            if content:
                yield Span(Passage(source.name, number, text), len(text) - len(text.lstrip()), len(content))


class _Reader:
    """The state of reading one file, a token at a time. `hard` and `marks` are laid out as in `NumberedClauses`."""

    def __init__(self, env: Environment) -> None:
        self.env = env
        self.hard, self.marks = ints([0, 0]), ints()
        self.soft: list[SoftClause] = []
        self.longer: dict[int, tuple[int, ...]] = {}
        self.top: int | None = None
        self.highest = 0
        # The open clause: its first line, its weight unless it is marked `h`, and its distinct literals in order.
        self.clause_start: Span | None = None
        self.weight: Number | None = None
        self.literals: dict[int, None] = {}

    @property
    def count(self) -> int:
        """How many clauses have been closed, hard and soft."""
        return len(self.soft) + len(self.hard) // 2 - 1

    def take(self, token: str, line: Span) -> None:
        """Take the next token: the weight that opens a clause, a literal, or the 0 that closes it."""
        if self.clause_start is None:
            if token not in ("h", "H") and not _WEIGHT.fullmatch(token):
                raise fail("bad-dimacs", f"expected a weight or `h`, found `{token[:40]}`")
            self.clause_start, self.weight = line, None if token in ("h", "H") else parse_number(token)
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
        """Add the open clause, which ends on this line, to the hard or the soft ones."""
        assert self.clause_start is not None
        literals = list(self.literals) or [1]  # bit 0 is always set, so the literal 1 is false
        if len(literals) > 2:
            # A longer clause is fine when always true, but over several lines it is more likely a lost 0.
            opposed = [literal for literal in literals if literal ^ 1 in self.literals]
            if opposed and line is self.clause_start:
                literals = [opposed[0], opposed[0] ^ 1]
            elif not self.env.options.allows_general:
                raise long_clause_error(literals, self.clause_start)
        clause = tuple(literals) if len(literals) > 1 else (literals[0], literals[0])
        if self.weight is None or (self.top is not None and self.weight >= self.top):
            number = len(self.hard) // 2 - 1
            self.marks.extend((number, self.clause_start.line))
            if len(clause) > 2:
                self.longer[number] = clause
                clause = (0, 0)
            self.hard.extend(clause)
        else:
            self.soft.append(SoftClause(self.weight, clause, self.clause_start.line))
        self.clause_start, self.literals = None, {}
        self.env.limits.check("clauses", self.count)


def read_wcnf(source: Input, env: Environment) -> NumberedClauses:
    """Read a WCNF file of either form. The last clause may lack its 0."""
    reader = _Reader(env)
    header, declared, line = None, (0, 0), None
    for line in _lines(source):
        env.progress.reached = source.name, line.passage.line
        try:
            if line.text[0] not in "pP":
                for token in line.text.split():
                    reader.take(token, line)
                continue
            match = _HEADER.fullmatch(line.text)
            if not match or header or reader.count or reader.clause_start:
                help = "write `p wcnf VARIABLES CLAUSES [TOP]` once, before the clauses"
                raise fail("bad-dimacs", "this is not the header of a WCNF file", help=help)
            header, declared = line, (int(match[1]), int(match[2]))
            reader.top = int(match[3]) if match[3] else None
            env.limits.check("variables", declared[0])
            env.limits.check("clauses", declared[1])
        except TwodslError as error:
            raise at_span(error, line) from None
    if reader.clause_start and line:
        if not reader.literals:
            raise fail("bad-dimacs", "the file ends in the middle of a clause: it may be cut off", line)
        reader.close(line)
    if header:
        compare_counts(header, declared, (reader.highest, reader.count), env)
    return NumberedClauses(
        source.name, max(declared[0], reader.highest), reader.hard, reader.marks, reader.soft, reader.longer
    )
