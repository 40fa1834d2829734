"""Reads DIMACS CNF and pair lists, by streaming them through the scanner.

A *pair list* is a count on its first line, and then two signed numbers on each line, which need no closing 0. The
scanner reads the ordinary clauses. This module deals with whatever stops it: the header, a clause of more than two
literals, the `%` that ends some files, and every fault.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from twodsl.base.buffers import append_ints, ints, zero_ints
from twodsl.base.environment import Environment
from twodsl.base.errors import Passage, Span, TwodslError, fail, in_file
from twodsl.data.values import Number
from twodsl.readers.clauses import scanner
from twodsl.readers.clauses.scanner import CLAUSE_LINE, CLAUSES, HELD, HIGHEST, LINE, MARKED, POSITION, WRITTEN
from twodsl.readers.decoding import Input

_HEADER = re.compile(r"p\s+cnf\s+([0-9]{1,30})\s+([0-9]{1,30})\s*(?:[c#].*)?", re.IGNORECASE)
_PAIR_HEADER = re.compile(r"([0-9]{1,30})\s*(?:[c#].*)?")
_AFTER_TRAILER = re.compile(rb"^[ \t]*(?![c#%\s]|0\s*$).", re.MULTILINE)
_LONGEST_PIECE = 2**30

LONGER_CLAUSES_HELP = (
    "use a SAT solver, or --general (general=True) to hand it to CP-SAT, giving up linear time and step-by-step reasons"
)


class SoftClause(NamedTuple):
    """A clause of a WCNF file that may be left false, at the cost of its weight."""

    weight: Number
    literals: tuple[int, ...]
    line: int


class NumberedClauses(NamedTuple):
    """Clauses over x[1..variables], where x[v] is bit v.

    `clauses` is flat, with two literals for each hard clause: 2v for x[v], and 2v + 1 for its negation. A unit clause
    repeats its literal. Bit 0 is always set: `clauses` begins with (0, 0), and the empty clause is (1, 1). The file's
    own clauses come after that first one, and are numbered from 0.

    `line_marks` is flat too, and holds pairs of a clause's number and its line. A clause that has no such pair is on
    the line after that of the clause before it. `soft` is None unless the file is WCNF.
    """

    file: str
    variables: int
    clauses: array[int]
    line_marks: array[int]
    soft: Sequence[SoftClause] | None = None
    longer: Mapping[int, Sequence[int]] = {}  # clauses of over two literals, by number; (0, 0) stands in for each


def signed(literal: int) -> int:
    """Return a literal as DIMACS writes it: v for 2v, and -v for 2v + 1."""
    return -(literal >> 1) if literal & 1 else literal >> 1


def long_clause_error(literals: Sequence[int], span: Span) -> TwodslError:
    """Return the error for a clause of more than two literals."""
    shown = [f"not x[{literal >> 1}]" if literal & 1 else f"x[{literal >> 1}]" for literal in literals[:6]]
    if len(literals) > 6:
        shown.append("…")
    lost_zero = not re.search(r"(^|\s)0(\s|$)", span.passage.text)
    return fail(
        "not-2sat",
        "this clause is a choice among three or more; 2-SAT allows two",
        span,
        "end each clause with 0" if lost_zero else LONGER_CLAUSES_HELP,
        [f"it needs: {' or '.join(shown)}"],
    )


def compare_counts(header: Span, declared: tuple[int, int], found: tuple[int, int], env: Environment) -> None:
    """Warn where the variables and clauses of the body are not those that the header gives."""
    (declared_variables, declared_clauses), (highest, clauses) = declared, found
    problems = []
    help = None
    if highest > declared_variables:
        problems.append(f"{declared_variables:,} variables, but the file uses variable {highest:,}")
    if clauses != declared_clauses:
        problems.append(f"{declared_clauses:,} clauses, but the file has {clauses:,}")
    if clauses < declared_clauses:
        problems[-1] += ": it may be cut off"
        help = "if clauses were lost, a solution found here may not be one of the whole file"
    if problems:
        env.diagnostics.warn(fail("header-mismatch", "the header gives " + "; and ".join(problems), header, help))


class _Reader:
    """The state of reading one file, which is fed to it in pieces of whole lines."""

    def __init__(self, file: str, in_pairs: bool, env: Environment) -> None:
        self.file, self.in_pairs, self.env = file, in_pairs, env
        self.state, self.held = zero_ints(9), zero_ints(64)
        self.state[LINE], self.state[scanner.LAST_LINE] = 1, -1
        self.out = self.new_marks = zero_ints(0)
        self.clauses, self.marks = ints([0, 0]), ints()
        self.header: Span | None = None
        self.declared = 0, 0  # the header's numbers of variables and of clauses
        self.longer: dict[int, Sequence[int]] = {}
        self.ended = False  # by a `%`
        self.data = b""  # the current piece

    def feed(self, data: bytes) -> None:
        """Read the next piece of the file, which must end in a line feed."""
        state = self.state
        if len(data) > _LONGEST_PIECE or state[LINE] + len(data) >= 2**31:
            raise in_file(fail("limit", "this file has a line over 1 GiB, or 2 billion lines"), self.file, state[LINE])
        if len(self.out) < len(data) + 2:
            self.out, self.new_marks = zero_ints(len(data) + 4096), zero_ints(len(data) + 4096)
        self.data, state[POSITION] = data, 0
        while state[POSITION] < len(data):
            if self.ended:
                self._expect_no_more()
            elif self.in_pairs and self.header is None:
                self._read_count()
            else:
                self._scan()

    def _scan(self) -> None:
        """Let the scanner read until it stops, and deal with what stopped it."""
        state, limit = self.state, self.env.limits["variables"]
        outcome = scanner.scan(self.data, state, self.held, self.out, self.new_marks, limit, self.in_pairs)
        append_ints(self.clauses, self.out[: state[WRITTEN]])
        append_ints(self.marks, self.new_marks[: state[MARKED]])
        self.env.limits.check("clauses", state[CLAUSES], Passage(self.file, state[LINE], "").whole())
        if outcome == scanner.DONE:
            return
        if outcome == scanner.TOO_LONG and self.env.options.allows_general:
            self._take_longer()
            return
        token = self._token()
        if outcome == scanner.TOO_LONG:
            raise long_clause_error(self.held[: state[HELD]].tolist(), self._line(state[CLAUSE_LINE]))
        if outcome == scanner.NOT_A_PAIR:
            help = "each line after the count holds two signed numbers, counted from 1, such as `-3 7`"
            raise fail("bad-dimacs", "this line is not a pair of literals", self._line(state[LINE]), help)
        if outcome == scanner.TOO_LARGE:
            self.env.limits.check("variables", int(re.split(r"[^0-9]", token.text.lstrip("+-0"))[0][:30]), token)
        if token.text.lower() == "p" and not self.in_pairs:
            self._read_header()
        elif token.text.startswith("%"):
            self.ended = True
        else:
            help = "literals are whole numbers, as in `1 -2 0`; for named variables write a .2sat model"
            raise fail("bad-dimacs", f"expected a number, found `{token.text[:40]}`", token, help)

    def _take_longer(self) -> None:
        """Keep a clause of more than two literals for CP-SAT.

        The scanner has stopped after its 0, or after a literal for which `held` has no room. In that case `held` is
        doubled, and the literal is read again.
        """
        state = self.state
        start = stop = state[POSITION]
        while start and self.data[start - 1] > ord(" "):
            start -= 1
        if int(self.data[start:stop]):
            state[POSITION], self.held = start, memoryview(ints(self.held) * 2)
            return
        self.longer[state[CLAUSES]] = self.held[: state[HELD]].tolist()
        self.clauses.extend((0, 0))
        self.marks.extend((state[CLAUSES], state[CLAUSE_LINE]))
        state[scanner.LAST_LINE], state[HELD] = state[CLAUSE_LINE], 0
        state[CLAUSES] += 1

    def _read_header(self) -> None:
        span = self._line(self.state[LINE])
        if self.header is not None or self.state[CLAUSES] or self.state[HELD]:
            raise fail("bad-dimacs", "a file has one `p` line, before its clauses", span)
        match = _HEADER.fullmatch(span.text)
        if not match:
            help = "use --input-format wcnf" if "wcnf" in span.text else "write `p cnf VARIABLES CLAUSES`"
            raise fail("bad-dimacs", "this is not a DIMACS CNF header", span, help)
        self._declare(span, int(match[1]), int(match[2]))

    def _read_count(self) -> None:
        """Read a line before the pairs of a pair list: a comment, or the count."""
        start = self.state[POSITION]
        text = self.data[start : self.data.index(b"\n", start)].decode("utf-8", "replace")
        span = Passage(self.file, self.state[LINE], text).whole()
        if match := _PAIR_HEADER.fullmatch(span.text):
            self._declare(span, int(match[1]), int(match[1]))
        elif span.text[:1] in ("", "c", "C", "#"):
            self._skip_line()
        else:
            raise fail("bad-dimacs", "a pair list starts with a count, alone on its line", span)

    def _declare(self, header: Span, variables: int, clauses: int) -> None:
        """Take note of the header's counts, and move past its line."""
        self.env.limits.check("variables", variables, header)
        self.env.limits.check("clauses", clauses, header)
        self.header, self.declared = header, (variables, clauses)
        self._skip_line()

    def _skip_line(self) -> None:
        self.state[POSITION] = self.data.index(b"\n", self.state[POSITION]) + 1
        self.state[LINE] += 1

    def _expect_no_more(self) -> None:
        """Skip the rest of the piece after a `%`, where only comments and a lone 0 may follow."""
        start = self.state[POSITION]
        more = _AFTER_TRAILER.search(self.data, start)
        self.state[POSITION] = more.start() if more else len(self.data)
        self.state[LINE] += self.data.count(b"\n", start, self.state[POSITION])
        if more:
            span = self._line(self.state[LINE])
            raise fail("bad-dimacs", "`%` ends the file, but more follows", span, "comments start with `c`")

    def _line(self, number: int) -> Span:
        """Return a line at or before the current one. Its text is empty if that was in an earlier piece."""
        start = self.data.rfind(b"\n", 0, self.state[POSITION]) + 1
        for _ in range(self.state[LINE] - number):
            if start == 0:
                return Passage(self.file, number, "").whole()
            start = self.data.rfind(b"\n", 0, start - 1) + 1
        text = self.data[start : self.data.index(b"\n", start)].decode("utf-8", "replace")
        return Passage(self.file, number, text).whole()

    def _token(self) -> Span:
        """Return the token at which the scanner has stopped."""
        position = self.state[POSITION]
        passage = self._line(self.state[LINE]).passage
        start = position - self.data.rfind(b"\n", 0, position) - 1
        return Span(passage, start, start + len(re.split("[ \t]", passage.text[start:], maxsplit=1)[0]))

    def finish(self) -> NumberedClauses:
        """Close a last clause that lacks its 0, compare the counts with the header, and return the clauses."""
        state = self.state
        if state[HELD]:
            if state[HELD] > 2 and not self.env.options.allows_general:
                raise long_clause_error(self.held[: state[HELD]].tolist(), self._line(state[CLAUSE_LINE]))
            if self.header is None and not state[CLAUSES] and state[LINE] > state[CLAUSE_LINE] + 1:
                help = "start a pair list with its count, or end each DIMACS clause with 0"
                raise in_file(fail("bad-dimacs", "this file has no header and no 0", help=help), self.file, 1)
            self.ended = False
            self.feed(b"0\n")
        found = state[HIGHEST], state[CLAUSES]
        if self.header is None:
            help = "add `p cnf VARIABLES CLAUSES`, or for weighted clauses use --input-format wcnf"
            warning = fail("no-header", "this file has no header: it was read as CNF, and may be cut off", help=help)
            self.env.diagnostics.warn(in_file(warning, self.file, 1))
        elif not (self.in_pairs and _fits_pair_count(self.declared[0], *found)):
            compare_counts(self.header, self.declared, found, self.env)
        return NumberedClauses(self.file, max(self.declared[0], found[0]), self.clauses, self.marks, None, self.longer)


def _fits_pair_count(count: int, highest: int, clauses: int) -> bool:
    """Say whether a pair list's one count is of its clauses, or of its variables when there are more clauses."""
    return clauses == count or highest <= count < clauses


def read_clauses(source: Input, env: Environment, *, in_pairs: bool) -> NumberedClauses:
    """Read a DIMACS CNF file or, with `in_pairs`, a pair list."""
    reader = _Reader(source.name, in_pairs, env)
    for data in source.whole_lines():
        reader.feed(data)
        env.progress.reached = source.name, max(1, reader.state[scanner.LAST_LINE])
        env.progress.step(f"reading {source.name}: {reader.state[CLAUSES]:,} clauses")
    return reader.finish()
