"""Finds the columns that a model asks for among rows of cells, by their header or by position."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from operator import itemgetter

from twodsl.base.buffers import Longs, longs
from twodsl.base.environment import Environment
from twodsl.base.errors import Passage, TwodslError, did_you_mean, fail, in_file
from twodsl.data.tables import Table
from twodsl.readers.tables import column_warnings
from twodsl.readers.tables.cells import Cells, typed_with_lists_last
from twodsl.readers.tables.delimited import SAMPLE_ROWS, NumberedRow, RowBlock, RowBlocks, as_block
from twodsl.readers.tables.gathering import Gathering, gather_regular_rows
from twodsl.readers.tables.layouts import Heading, folded_heading

_DROP_HEADERLESS = "if it is a header, drop the word `headerless`"


def _width(cells: list[str]) -> int:
    """Return the number of cells, without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


class ColumnFinder:
    """Reads the columns of one `data` statement from rows of cells.

    The header is the first row that has all their titles, and whatever is above it is left out. In a `headerless` file
    the columns are taken by position.
    """

    def __init__(self, headings: Sequence[Heading], headerless: bool, file: str, env: Environment) -> None:
        self.headerless, self.file, self.env = headerless, file, env
        self.needed = len(headings)
        self.used = {position: heading for position, heading in enumerate(headings) if heading.name != "_"}
        self.titles = [folded_heading(heading.title) for heading in self.used.values()]

    def score(self, sample: list[NumberedRow]) -> int:
        """Return how many columns the table has when it is split this way, or 0 if it lacks the ones asked for."""
        if self.headerless:
            widths = sorted(len(cells) for _, cells in sample)
            usual = widths[len(widths) // 2] if widths else 0
            return usual if usual >= self.needed else 0
        return next((len(cells) for _, cells in sample if self._is_header(cells)), 0)

    def _is_header(self, cells: list[str]) -> bool:
        return set(self.titles) <= set(map(folded_heading, cells))

    def header_at(self, sample: list[NumberedRow]) -> tuple[int, list[int]]:
        """Return the line of the header, which is 0 in a headerless file, and the position of each column."""
        if self.headerless:
            return 0, list(self.used)
        for line, cells in sample[:SAMPLE_ROWS]:
            if self._is_header(cells):
                folded = list(map(folded_heading, cells))
                for heading, title in zip(self.used.values(), self.titles):
                    if folded.count(title) > 1:
                        raise in_file(fail("bad-table", f"two columns are called `{heading.title}`"), self.file, line)
                return line, [folded.index(title) for title in self.titles]
        raise self._no_header(sample[:SAMPLE_ROWS])

    def table(self, blocks: Iterator[RowBlock], separator: str) -> Table:
        """Read all the rows, and return the table. A row with too few or too many cells is an error.

        After the first rows of a text file, the kernel `splitting` takes over for as long as it finds the rows regular.
        """
        sample: list[NumberedRow] = []
        while len(sample) < SAMPLE_ROWS and (block := next(blocks, None)):
            sample += block.filled()
        header_line, positions = self.header_at(sample)
        first = next((cells for line, cells in sample if line >= header_line), [])
        fewest = most = _width(first)  # cells in a row; `first` is the header, or else the first row of data
        if self.headerless:
            fewest = self.needed if separator == " " else max(self.needed, fewest)
            most = max(self.needed, len(first))
            if separator != " " and self._is_header(first):
                self._warn("the first row looks like a header, but is read as data", sample[0][0], _DROP_HEADERLESS)
        columns, lines = [Gathering(heading) for heading in self.used.values()], longs()
        # A row that repeats the header gets a warning, unless the titles are single characters, as data may well be.
        watches_for_header = not self.headerless and len("".join(first)) > len(first)

        def gather_by_kernel(text: str, first_line: int) -> bool:
            header = first if watches_for_header else None
            more = gather_regular_rows(text, first_line, separator, len(first), list(zip(positions, columns)), header)
            lines.extend(more or ())
            return more is not None

        def all_blocks() -> Iterator[RowBlock]:
            yield as_block([row for row in sample if row[0] > header_line])
            if isinstance(blocks, RowBlocks) and fewest <= len(first) > max(positions, default=0):
                blocks.offer(gather_by_kernel)
            yield from blocks

        for block in all_blocks():
            lengths = set(map(len, block.rows))
            is_plain = all(fewest <= length <= max(most, len(first)) for length in lengths)
            # A row whose first wanted cell is filled is not blank, so most blocks need no look at each row.
            if not (is_plain and all(map(str.strip, map(itemgetter(positions[0]), block.rows)))):
                block = as_block(block.filled())
                for line, cells in zip(*block):
                    if len(cells) < fewest or (len(cells) > len(first) and _width(cells) > most):
                        raise self._ragged(line, cells, fewest if len(cells) < fewest else most, separator, sample)
            if watches_for_header and first in block.rows:
                watches_for_header = False
                self._warn("this row repeats the header, but is read as data", block.lines[block.rows.index(first)])
            lines.extend(block.lines)
            for position, column in zip(positions, columns):
                column.extend(list(map(itemgetter(position), block.rows)))
        return self._typed_table(columns, lines, separator, first)

    def _typed_table(self, columns: Sequence[Gathering], lines: Longs, separator: str, first: list[str]) -> Table:
        """Type the gathered columns, and warn of likely misreadings."""
        places = [Cells((), column.heading, self.file, lines, separator) for column in columns]
        read = typed_with_lists_last(places, lambda at, place: columns[at].typed(place), lambda each: each.column)
        typed = [each.column for each in read]
        table = Table([column.heading.name for column in columns], typed, self.file, lines)
        column_warnings.check_columns(read, table, self.env)
        column_warnings.check_last_row(table, self.env)
        if self.headerless:
            column_warnings.check_first_row(first[: _width(first)], table, self.env)
        return table

    def _warn(self, message: str, line: int, help: str | None = None) -> None:
        self.env.diagnostics.warn(in_file(fail("header-as-data", message, help=help), self.file, line))

    def _no_header(self, sample: list[NumberedRow]) -> TwodslError:
        """Return the error for a file with no header, with a suggestion from the row that is most like one."""
        wanted = ", ".join(heading.title for heading in self.used.values())
        if not sample:
            return fail("no-header-row", f"{self.file} is empty; expected the columns {wanted}")
        nearest = max(
            (cells for _, cells in sample), key=lambda row: len(set(map(folded_heading, row)) & set(self.titles))
        )
        present = set(map(folded_heading, nearest))
        missing = next(each.title for each in self.used.values() if folded_heading(each.title) not in present)
        help = 'rename a column with `name = "Title"`, or add `headerless` to take columns by position'
        if suggestion := did_you_mean(missing, map(str.strip, nearest)):
            help = f"for `{missing}`, {suggestion} {help}"
        return fail(
            "no-header-row",
            f"no row of {self.file} has the columns {wanted}",
            help=help,
            notes=[f"its first row is: {', '.join(sample[0][1])[:200]}"],
        )

    def _ragged(
        self, line: int, cells: list[str], expected: int, separator: str, sample: list[NumberedRow]
    ) -> TwodslError:
        """Return the error for a row that has too few or too many cells."""
        count = len(cells) if len(cells) < expected else _width(cells)
        help = "put quotes around a cell that holds the separator" if count > expected else "add the missing cells"
        if self.headerless and line in [row[0] for row in sample[:2]] and all(map(str.isdecimal, sample[0][1])):
            help = f"if the first line holds counts, leave it out with `skip {sample[0][0]}`"
        noun = "cell" if count == 1 else "cells"
        message = f"this row has {count} {noun} where {expected} are expected"
        return fail("ragged-row", message, Passage(self.file, line, separator.join(cells)).whole(), help)
