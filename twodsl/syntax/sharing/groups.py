"""Finds statement groups among the lines of a page, and keeps track of where their statements stand in the text.

A statement group is consecutive units of one block. A unit is a statement's line with the few that belong to it, such
as a short `for` with its body.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.base.errors import Passage, Span, TwodslError
from twodsl.base.limits import MAX_NESTING
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.engine.implications.graph import gathered
from twodsl.syntax.blocks import Blocks, Context, Failure, statements_of
from twodsl.syntax.lines import Indent, label_and_statement
from twodsl.syntax.parser import parse_line
from twodsl.syntax.sharing.parses import Masked, shared_parses
from twodsl.syntax.sharing.shapes import MaskedPage, Shape, Vocabulary
from twodsl.syntax.tree import STEPS_PER_UNIT, CannotShare, SharedParses, Statement


class Lines(NamedTuple):
    """Units that are whole lines of a text.

    `starts` has each unit's offset in `text`, and `rows` its line counted from `first_line`. Both have one more entry,
    for the end of the last unit.
    """

    file: str
    text: str
    starts: Ints
    rows: Ints
    first_line: int

    def span(self, unit: int) -> Span:
        text = self.text[self.starts[unit] : self.starts[unit + 1] - 1].rstrip()
        return Span(Passage(self.file, self.first_line + self.rows[unit], text), 0, len(text))

    def unit_at(self, line: int, column: int) -> int:
        return bisect_right(self.rows, line - self.first_line) - 1

    def lines(self, units: range) -> range:
        """Return the numbers of the lines that some units cover."""
        return range(self.first_line + self.rows[units.start], self.first_line + self.rows[units.stop])

    def parsed(self, unit: int) -> Iterator[Statement | Failure]:
        """Yield the statements of a unit, from a parse of its own."""
        return statements_of(self.span(unit).passage)


class Parts(NamedTuple):
    """Units that stand between the semicolons of one line. It has the same methods as `Lines`.

    `starts` has each unit's offset in the line, and one more entry, as if the last unit had a semicolon too.
    """

    passage: Passage
    starts: Sequence[int]

    def span(self, unit: int) -> Span:
        return Span(self.passage, self.starts[unit], self.starts[unit + 1] - 1)

    def unit_at(self, line: int, column: int) -> int:
        return bisect_right(self.starts, column - 1) - 1

    def lines(self, units: range) -> range:
        return range(self.passage.line, self.passage.line + 1)

    def parsed(self, unit: int) -> Iterator[Statement | Failure]:
        span = self.span(unit)
        try:
            yield from Blocks().statements(parse_line(self.passage, span.text, span.start), False, (0, 0))
        except TwodslError as error:
            yield Failure(error, frozenset(span.text.replace("[", " ").replace(",", " ").split()))


class Places(NamedTuple):
    """Where the statements of a group are: some `units` of a text, in a block that gives them `context`.

    The methods count units from the start of the group. A step is a unit times `STEPS_PER_UNIT`, plus the statement's
    place in that unit.
    """

    text: Lines | Parts
    units: range
    context: Context

    @property
    def lines(self) -> range:
        return self.text.lines(self.units)

    def parsed_alone(self, unit: int) -> Iterator[Statement | Failure]:
        """Yield the statements of a unit from a parse of its own, which gives errors and warnings their right place."""
        for item in self.text.parsed(self.units[unit]):
            yield self.context.around(item) if isinstance(item, Statement) else item

    def statement(self, step: int) -> Statement:
        """Return the statement at a step, from a parse of its own."""
        statement = list(self.parsed_alone(step // STEPS_PER_UNIT))[step % STEPS_PER_UNIT]
        assert isinstance(statement, Statement)
        return statement

    def label_and_span(self, step: int) -> tuple[str | None, Span] | None:
        """Return the label and the span of a statement, or None if those cannot be told without a parse."""
        whole = self.text.span(self.units[step // STEPS_PER_UNIT])
        label, span = label_and_statement(whole)
        if any(sign in span.text for sign in ":;\n") or "\n" in whole.text:
            return None
        return self.context.label if label is None else label, span

    def step_at(self, line: int, column: int) -> int | None:
        """Return the step of the statement that is nearest to a place, or None if the group has none there."""
        unit = self.text.unit_at(line, column) - self.units.start
        if not 0 <= unit < len(self.units):
            return None
        if self.label_and_span(unit * STEPS_PER_UNIT):
            return unit * STEPS_PER_UNIT
        spans = [each.node.span for each in self.parsed_alone(unit) if isinstance(each, Statement)]
        distances = [(abs(span.line - line), abs(span.column - column)) for span in spans]
        return unit * STEPS_PER_UNIT + distances.index(min(distances)) if spans else None


class StatementGroup:
    """Consecutive units that have been masked, and whose shapes are parsed when `shared` is first used."""

    def __init__(self, places: Places, masked: Masked, vocabulary: Vocabulary) -> None:
        self.places, self._masked, self._vocabulary = places, masked, vocabulary

    def __len__(self) -> int:
        return len(self.places.units)

    @property
    def is_short(self) -> bool:
        """Whether it has too few units for sharing to pay."""
        return len(self) < shortcuts().shortest_shared_group

    def part(self, start: int, stop: int) -> StatementGroup:
        """Return the group of the units from `start` up to `stop`."""
        places = self.places._replace(units=self.places.units[start:stop])
        return StatementGroup(places, self._masked.only(range(start, stop)), self._vocabulary)

    @cached_property
    def shared(self) -> SharedParses:
        """The shared parses. This raises `CannotShare` if a unit has a fault, which only its own parse can describe."""
        text, units, context = self.places
        bound = frozenset().union(*(clause.binds for clause in context.clauses))
        shared = shared_parses(
            self._masked, self._vocabulary, _read_unit, bound, lambda at: text.span(units[at]).passage
        )
        statements = [each._replace(statement=context.around(each.statement)) for each in shared.statements]
        if any(len(each.statement.clauses) > MAX_NESTING for each in statements):
            raise CannotShare
        return shared._replace(statements=statements)


def _read_unit(pattern: Passage) -> list[Statement]:
    """Parse the text of a unit's shape, or raise `CannotShare` if it has a fault or too many statements."""
    items = list(statements_of(pattern))
    statements = [item for item in items if isinstance(item, Statement)]
    if len(statements) < len(items) or len(items) > STEPS_PER_UNIT:
        raise CannotShare
    return statements


def group_of_lines(page: MaskedPage, row: int, context: Context | None) -> tuple[StatementGroup | None, int]:
    """Return the group that starts on a row, or None if none is worth making, and the row at which the search stopped.

    A group ends just before that row. If there is none, the rows before it are to be read one by one.
    """
    if context is None:
        return None, row + 1
    indent, in_block = page.shape(row).indent, bool(context.clauses)

    def is_one_line_unit(shape: Shape) -> bool:
        is_complete = shape.opens_a_unit and not shape.brackets and not shape.goes_on
        return shape.is_blank or (is_complete and shape.indent == indent and not (in_block and shape.has_let))

    rows, shapes = ints(), longs()
    while row < page.size:
        # Take a run of one-line units at once, except for its last line, which may be the start of a longer unit.
        last = max(row, page.end_of(row, (indent, in_block), is_one_line_unit) - 1)
        while last > row and page.shape(last).is_blank:
            last -= 1
        if last > row:
            rows += vectors.narrowed(vectors.counting(last - row, row))
            shapes += page.numbers[row:last]
        row = last
        if (stop := _end_of_unit(page, row, indent, in_block)) is None:
            break
        rows.append(row)
        shapes.append(page.vocabulary.joined(page.numbers[row:stop]))
        row = stop
    if not _is_worth_sharing(shapes):
        return None, row
    rows.append(row)
    lines = Lines(page.file, page.text, gathered(page.starts, rows), rows, page.first_line)
    masked = Masked(shapes, gathered(page.word_starts, rows), page.words)
    return StatementGroup(Places(lines, range(len(shapes)), context), masked, page.vocabulary), row


def _is_worth_sharing(shapes: Longs) -> bool:
    """Say whether there are many units, or else several that have at most half as many distinct shapes."""
    if len(shapes) < shortcuts().shortest_shared_group:
        return False
    return len(shapes) >= shortcuts().varied_group_from or 2 * len(set(shapes)) <= len(shapes)


def _end_of_unit(page: MaskedPage, row: int, indent: Indent, in_block: bool) -> int | None:
    """Return the row after the unit that starts on this one.

    The result is None unless a short, shareable unit with that indentation starts there and is known to end.
    """
    if not page.shape(row).opens_a_unit or page.shape(row).indent != indent:
        return None
    open_brackets, goes_on, stop = 0, True, row
    for at in range(row, page.size):
        shape = page.shape(at)
        if shape.is_blank:
            continue
        if open_brackets <= 0 and not goes_on:  # a new logical line starts here
            open_brackets = 0
            line_indent = shape.indent if shape.is_known else Shape(page.lines(at, at + 1).text).indent
            is_deeper = line_indent[0] > indent[0], line_indent[1] > indent[1]  # by each width of a tab
            is_its_else = shape.is_else and line_indent[0] == indent[0]
            if not any(is_deeper) and shape.is_known and not is_its_else:
                return stop
            if not all(is_deeper) and line_indent != indent:
                return None
        if not shape.is_shareable or (in_block and shape.has_let) or at - row >= shortcuts().longest_shared_statement:
            return None
        open_brackets += shape.brackets
        goes_on, stop = shape.goes_on, at + 1
    return stop if page.is_last and open_brackets <= 0 and not goes_on else None
