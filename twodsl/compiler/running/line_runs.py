"""Compiles runs of plain lines a shape at a time, in place of parsing each line."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import compress

from twodsl.base.buffers import Ints, ints, longs, zero_ints
from twodsl.base.errors import OutOfTime, Passage, TwodslError, in_file
from twodsl.compiler.running.batches import Batch, top_level
from twodsl.compiler.running.evaluator import Evaluator
from twodsl.compiler.running.program import Program
from twodsl.compiler.running.statement_sources import reading_evaluator
from twodsl.compiler.store.origins import Instance, Source, Terms
from twodsl.data.columns import Operand, column_of, on_row
from twodsl.data.values import Value
from twodsl.engine import adjacency
from twodsl.engine.graph import gathered
from twodsl.expressions.domains import BOOLEAN
from twodsl.expressions.terms import Refs, refs_to
from twodsl.syntax import masking
from twodsl.syntax.lines import split_plain
from twodsl.syntax.parser import parse_expression
from twodsl.syntax.shapes import Page, Shape, Vocabulary
from twodsl.syntax.tree import Name

_PARSED_UP_TO = 8  # lines of a shape that has a fault; more are halved first
_FEW_LINES = 500


class _Binder:
    """Fills the holes of shapes, and remembers the address of each word that names a variable."""

    def __init__(self) -> None:
        self._addresses = ints()  # by word: 0 when not yet looked up, -1 when it is no variable

    def meet(self, evaluator: Evaluator, page: Page, rows: range) -> None:
        words, numbers = page.vocabulary.words, page.words_of(rows)
        addresses = self._addresses
        fresh: Ints = zero_ints(len(numbers))
        addresses.frombytes(bytes(4 * (len(words) - len(addresses))))
        fresh = fresh[: masking.list_unmarked(numbers, addresses, fresh)]
        spelled = list(map(words.__getitem__, fresh))
        if not all(map(str.isidentifier, spelled)):
            is_name = list(map(str.isidentifier, spelled))
            fresh, spelled = ints(compress(fresh, is_name)), list(compress(spelled, is_name))
        for number, address in zip(fresh, evaluator.names.entries(spelled)):
            if type(address) is int:
                addresses[number] = address

    def term(self, evaluator: Evaluator, page: Page, shape: Shape, rows: Sequence[int]) -> Operand:
        columns = {}
        for hole, mask, numbers in zip(shape.holes, shape.masks, page.holes(shape, rows)):
            is_name = mask == masking.NAME
            columns[hole] = (
                self._named(evaluator, page, shape, numbers)
                if is_name
                else column_of(page.vocabulary.values(mask, numbers))
            )
        return evaluator.value(shape.expression, Batch(len(rows), columns))

    def _named(self, evaluator: Evaluator, page: Page, shape: Shape, numbers: Ints) -> Operand:
        addresses, domains = gathered(self._addresses, numbers), evaluator.names.variables.scalar_domains
        are_variables = adjacency.all_below(addresses, 2**31 - 1)
        if are_variables and not domains:
            return Refs(longs(addresses), BOOLEAN)
        names = list(map(page.vocabulary.words.__getitem__, numbers))
        if are_variables:
            return refs_to(
                longs(addresses),
                longs([domains.get(name, BOOLEAN).number for name in names]),
                evaluator.names.variables.domains,
                None,
                None,
            )
        span, nowhere = shape.expression.span, top_level()
        return column_of([on_row(evaluator.value(Name(span, name), nowhere), 0) for name in names])


class _Lines(Source):
    """A run of plain lines, where a pass is a row of their page. It keeps the text and nothing more."""

    def __init__(self, program: Program, page: Page, rows: range) -> None:
        self._program, self._rows = program, rows
        self._file, self._text, self._first_line, self._starts = (
            page.file,
            page.text,
            page.first_line,
            ints(page.starts[: rows.stop + 1]),
        )
        self.size = len(rows)
        self.lines = range(page.first_line + rows.start, page.first_line + rows.stop)

    def _line(self, row: int) -> Passage:
        return Passage(self._file, self._first_line + row, self._text[self._starts[row] : self._starts[row + 1] - 1])

    def terms(self) -> Iterator[Terms]:
        evaluator, binder, vocabulary = reading_evaluator(self._program), _Binder(), Vocabulary()
        first = self._rows.start
        while first < self._rows.stop:
            text = self._text[self._starts[first] : self._starts[self._rows.stop]]
            page = Page(self._file, text, 0, self._first_line + first, vocabulary)
            binder.meet(evaluator, page, range(page.size))
            for shape, rows in page.by_shape(range(page.size)):
                try:
                    yield Terms(binder.term(evaluator, page, shape, rows), [first + row for row in rows])
                except TwodslError:  # some lines are only valid one at a time
                    yield from (Terms(self._term_of(first + row), [first + row]) for row in rows)
            first += page.size

    def _term_of(self, row: int) -> Value:
        line = self._line(row)
        node = parse_expression(line._replace(text=split_plain(line)[1].text))
        return on_row(reading_evaluator(self._program).value(node, top_level()), 0)

    def terms_at(self, passes: Sequence[int]) -> dict[int, Value]:
        return super().terms_at(passes) if len(passes) > _FEW_LINES else {row: self._term_of(row) for row in passes}

    def pass_of(self, line: int, number: int) -> int:
        return line - self._first_line

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        lines = ((row, *split_plain(self._line(row))) for row in passes if row in self._rows)
        return {row: Instance(span, span.text, label=label) for row, label, span in lines if span.text}


def _escalate(warning: TwodslError) -> None:
    raise warning


class LineRunner:
    """`run_alone` compiles a line by its own parse, which gives errors and warnings their right place."""

    def __init__(
        self, program: Program, new_evaluator: Callable[[], Evaluator], run_alone: Callable[[Passage], None]
    ) -> None:
        self._program, self._new_evaluator, self._run_alone = program, new_evaluator, run_alone
        self._binder = _Binder()
        self._shapes_met: set[int] = set()

    def run(self, page: Page, rows: range) -> None:
        start = rows.start
        # A family must come into being on its own line, for the answer to list it in its place.
        for row in () if self._program.declares_variables else self._first_uses_of_families(page, rows):
            self._run_alike(page, range(start, row))
            self._run_alone(page.line(row))
            start = row + 1
        self._run_alike(page, range(start, rows.stop))
        self._program.settings.progress(f"{page.file}: {page.first_line + rows.stop - 1:,} lines")

    def _first_uses_of_families(self, page: Page, rows: range) -> list[int]:
        numbers = page.numbers[rows.start : rows.stop]
        fresh = set(numbers) - self._shapes_met
        self._shapes_met |= fresh
        return sorted(rows.start + numbers.index(n) for n in fresh if page.vocabulary.shapes[n].has_family)

    def _run_alike(self, page: Page, rows: range) -> None:
        if not rows:
            return
        try:
            self._binder.meet(self._new_evaluator(), page, rows)
        except TwodslError as error:
            raise in_file(error, page.file, page.first_line + rows.start) from None
        source = _Lines(self._program, page, rows)
        self._program.formula.sources.append(source)
        for shape, alike in page.by_shape(rows):
            self._run_shape(page, shape, alike, source)

    def _run_shape(self, page: Page, shape: Shape, rows: Sequence[int], source: _Lines) -> None:
        emitter, evaluator = self._program.emitter, self._new_evaluator()
        evaluator.warn = _escalate
        try:
            emitter.add(self._binder.term(evaluator, page, shape, rows), source, rows)
            return
        except OutOfTime:
            raise
        except TwodslError:
            pass
        if len(rows) <= _PARSED_UP_TO:
            for row in rows:
                self._run_alone(page.line(row))
        else:
            for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
                self._run_shape(page, shape, half, source)
