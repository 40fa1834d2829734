"""Statements of the text language as sources of constraints: one with its loops, or a run of plain lines."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from twodsl.base.errors import Passage, TwodslError
from twodsl.compiler.batches import Batch, top_level
from twodsl.compiler.evaluator import Evaluator
from twodsl.compiler.loops import Loop
from twodsl.compiler.origins import Instance, Role, Source, Terms
from twodsl.expressions.terms import Column
from twodsl.syntax import masking
from twodsl.syntax.lines import split_plain
from twodsl.syntax.parser import parse_line
from twodsl.syntax.shapes import Page, Shape
from twodsl.syntax.tree import Node, Statement


def numbered(batches: Iterator[Batch]) -> Iterator[tuple[Batch, range]]:
    first = 0
    for batch in batches:
        yield batch, range(first, first + batch.size)
        first += batch.size


class StatementSource(Source):
    """Passes are numbered in loop order. To describe one, the loop is run again."""

    def __init__(self, statement: Statement, role: Role, new_evaluator: Callable[[], Evaluator]) -> None:
        self.statement, self.role, self._new_evaluator = statement, role, new_evaluator
        self.lines = range(statement.node.span.line, statement.node.span.line + 1)

    def evaluate(self, evaluator: Evaluator, batch: Batch, passes: Sequence[int]) -> Terms:
        term, *weight = self.statement.node.children
        values = (
            evaluator.value(term, batch),
            *(evaluator.value(each, batch, may_create=False) for each in weight),
        )
        return Terms(values[0], passes, *values[1:])

    def _passes(self, evaluator: Evaluator) -> Iterator[tuple[Batch, range]]:
        return numbered(Loop(evaluator, self.statement.clauses).batches(top_level()))

    def terms(self) -> Iterator[Terms]:
        evaluator = self._new_evaluator()
        return (self.evaluate(evaluator, batch, passes) for batch, passes in self._passes(evaluator))

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        wanted, found = sorted(passes), {}
        span, label = self.statement.node.span, self.statement.label
        text = span.text
        for batch, numbers in self._passes(self._new_evaluator()):
            here = wanted[bisect_left(wanted, numbers.start) : bisect_left(wanted, numbers.stop)]
            chosen = batch.take([number - numbers.start for number in here])
            for number, (bindings, rows) in zip(here, chosen.passes()):
                found[number] = Instance(span, text, self.role, label, bindings, rows, number)
            if not wanted or numbers.stop > wanted[-1]:
                break
        return found


def shape_term(evaluator: Evaluator, page: Page, shape: Shape, rows: Sequence[int]) -> Any:
    """The wide term of some lines that share a shape."""
    columns = {}
    for hole, mask, words in zip(shape.holes, shape.masks, page.words(shape, rows)):
        if mask != masking.NAME:
            columns[hole] = Column(words)
        elif (refs := evaluator.variables.scalars(words)) is not None:
            columns[hole] = refs
        else:
            span, nowhere = shape.expression.span, top_level()
            columns[hole] = Column(evaluator.value(Node("name", span, (), word), nowhere) for word in words)
    return evaluator.value(shape.expression, Batch(len(rows), columns))


class LinesSource(Source):
    """A run of plain lines, where a pass is a row of their page. It keeps the text and nothing more."""

    def __init__(self, page: Page, rows: range, new_evaluator: Callable[[], Evaluator]) -> None:
        self._file, self._text, self._first_line = page.file, page.text, page.first_line
        self._starts, self._table, self._rows = page.starts, page.table, rows
        self._new_evaluator = new_evaluator
        self.lines = range(page.first_line + rows.start, page.first_line + rows.stop)

    def _line(self, row: int) -> Passage:
        return Passage(
            self._file, self._first_line + row, self._text[self._starts[row] : self._starts[row + 1] - 1]
        )

    def terms(self) -> Iterator[Terms]:
        first = self._rows.start
        text = self._text[self._starts[first] : self._starts[self._rows.stop]]
        page = Page(self._file, text, 0, self._first_line + first, self._table)
        for shape, rows in page.by_shape(range(page.size)):
            try:
                yield Terms(
                    shape_term(self._new_evaluator(), page, shape, rows), [first + row for row in rows]
                )
            except TwodslError:  # some lines are only valid one at a time
                yield from (Terms(self._term_of(first + row), [first + row]) for row in rows)

    def _term_of(self, row: int) -> Any:
        node = parse_line(self._line(row))[-1]
        assert node is not None
        return self._new_evaluator().value(node.children[0], top_level())

    def terms_at(self, passes: Sequence[int]) -> dict[int, Any]:
        return super().terms_at(passes) if len(passes) > 500 else {row: self._term_of(row) for row in passes}

    def pass_of(self, line: int, number: int) -> int:
        return line - self._first_line

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        lines = ((row, *split_plain(self._line(row))) for row in passes if row in self._rows)
        return {row: Instance(span, span.text, label=label) for row, label, span in lines if span.text}
