"""Finds the constraints that a label or a line number names, as `--only`, `--keep` and `--without` take them.

A constraint is named by its own label and lines, and by those of the header of each block that it is in.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from twodsl.analysis.problem import Problem
from twodsl.base.errors import Passage, Span, TwodslError, did_you_mean, fail, in_file
from twodsl.compiler.program.declarations import EmptyDomain
from twodsl.compiler.statements.clause_lists import ClauseList
from twodsl.compiler.statements.group_sources import PASSES_PER_STEP, GroupSource
from twodsl.compiler.statements.sources import StatementSource
from twodsl.compiler.store.provenance import PassSet, Source
from twodsl.compiler.store.ready_terms import Entry, ReadyTerms, Where, span_of
from twodsl.readers.decoding import clean
from twodsl.syntax import tree
from twodsl.syntax.parser import parse_line


class _Part(NamedTuple):
    """Some passes of a source, or None for all of them, with a label and a place that name them."""

    source: Source
    passes: Sequence[int] | None
    label: str | None
    where: Where

    @property
    def lines(self) -> range:
        if isinstance(self.where, Span):
            return range(self.where.line, self.where.line + self.where.text.count("\n") + 1)
        return range(self.where[1], self.where[1] + 1)


def selected(problem: Problem, which: Sequence[str | int]) -> PassSet:
    """Return the constraints that any of some labels and line numbers names. Raise an error if one names none.

    A text of digits is a line number, unless it is a label.
    """
    if not which:
        return {}
    names = [_label_or_line(each) for each in which]
    lines = [line for _, line in names if line is not None]
    sources = [each for each in problem.formula.sources if each.role == "constraint" and type(each) is not EmptyDomain]
    parts = [part for source in sources for part in _parts(source, lines)]
    found: dict[Source, set[int] | None] = {}
    for label, line in names:
        named = [] if label is None else [part for part in parts if part.label == label]
        if not named and line is not None:
            named = [part for part in parts if line in part.lines]
        if not named:
            raise _no_such_label(str(label), parts) if line is None else _no_such_line(line, parts)
        for source, passes, _, _ in named:
            if passes is None:
                found[source] = None
            elif (known := found.setdefault(source, set())) is not None:
                known.update(passes)
    return {each: None if (own := found[each]) is None else sorted(own) for each in sources if each in found}


def _label_or_line(name: object) -> tuple[str | None, int | None]:
    """Return the label and the line number that a name could be."""
    if type(name) is int:
        return None, name
    if not isinstance(name, str):
        raise fail("usage", f"constraints are named by a label or a line number, not by {type(name).__name__}")
    return clean(name), int(name) if name.isdecimal() and len(name) < 20 else None


def _parts(source: Source, lines: Sequence[int]) -> Iterator[_Part]:
    """Yield the parts of a source. Of a list of clauses, which may be long, yield only those near some lines."""
    if isinstance(source, StatementSource):
        yield from _of_statement(source, None, source.statement)
    elif isinstance(source, GroupSource):
        yield from _of_group(source)
    elif isinstance(source, ReadyTerms):
        first = 0
        for entry, size in source.entries():
            if isinstance(entry, Entry):
                yield _Part(source, range(first, first + size), entry.label, entry.where)
            else:
                yield from (_Part(source, [first + row], entry.labels[row], entry.places[row]) for row in range(size))
            first += size
    elif isinstance(source, ClauseList):
        every = range(source.size)

        def line_of(number: int) -> int:
            return source.instance(number).span.line

        for line in lines:
            start, stop = bisect_left(every, line, key=line_of), bisect_right(every, line, key=line_of)
            for number in every[max(0, start - 1) : stop + 1]:
                yield _Part(source, [number], None, source.instance(number).span)


def _of_group(source: GroupSource) -> Iterator[_Part]:
    """Yield the parts of statements that share parses, without parsing each where that can be avoided."""
    by_step: dict[int, list[int]] = {step: [] for parse in source.shared.statements for step in parse.steps}
    for terms in source.terms():
        for number in terms.passes:
            by_step[number // PASSES_PER_STEP].append(number)
    yield from _of_headers(source, None, source.places.context.clauses)
    for step, passes in sorted(by_step.items()):
        if bare := source.places.label_and_span(step):
            yield _Part(source, passes, *bare)
        else:
            yield from _of_statement(source, passes, source.places.statement(step))


def _of_statement(source: Source, passes: Sequence[int] | None, statement: tree.Statement) -> Iterator[_Part]:
    yield _Part(source, passes, statement.label, statement.node.span)
    yield from _of_headers(source, passes, statement.clauses)


def _of_headers(source: Source, passes: Sequence[int] | None, clauses: Sequence[tree.LoopClause]) -> Iterator[_Part]:
    for clause in clauses:
        if type(clause) is not tree.Let:
            span = clause.span
            labels = (label for label, own in _labelled_headers(span.passage) if own.start <= span.start < own.end)
            yield _Part(source, passes, next(labels, None), span)


@lru_cache(maxsize=16)
def _labelled_headers(line: Passage) -> list[tuple[str, Span]]:
    """Return the label and the span of each header on a line that has a label. A statement keeps only its nearest."""
    if line.text.count(":") < 2:
        return []
    pairs = pairwise(parse_line(line))
    return [(label.text, node.span) for label, node in pairs if type(label) is tree.Label and type(node) is tree.Header]


def _no_such_label(label: str, parts: Sequence[_Part]) -> TwodslError:
    labels = list(dict.fromkeys(part.label for part in parts if part.label is not None))
    if labels:
        listed = ", ".join(f"`{each}`" for each in labels[:8]) + (", …" if len(labels) > 8 else "")
        help = did_you_mean(label, labels) or f"the labels of constraints are {listed}"
    else:
        help = "no constraint has a label, so give a line number"
    error = fail("usage", f"no constraint has the label `{label}`", help=help)
    return in_file(error, span_of(parts[0].where).passage.file) if parts else error


def _no_such_line(line: int, parts: Sequence[_Part]) -> TwodslError:
    message = f"line {line} has no constraint"
    if not parts:
        return fail("usage", message)
    nearest = min(parts, key=lambda part: abs(part.lines[0] - line))
    error = fail("usage", message, help=f"the nearest is on line {nearest.lines[0]}")
    return in_file(error, span_of(nearest.where).passage.file)
