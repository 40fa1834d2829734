"""Data files: finds the columns that a model asks for, in text, workbooks, graph files and JSON."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from twodsl.base.errors import Passage, TwodslError, did_you_mean, fail, in_file
from twodsl.base.settings import Settings
from twodsl.data.columns import column_of
from twodsl.data.tables import Table
from twodsl.data.values import Value, parse_number
from twodsl.data.wording import loosely, written
from twodsl.readers.cells import type_column
from twodsl.readers.decoding import Input
from twodsl.readers.delimited import SAMPLE_ROWS, NumberedRow, split_rows
from twodsl.readers.layouts import Heading, Layout
from twodsl.readers.records import fold, read_json, table_from_records

_GRAPH_HEADER = re.compile(r"^[ \t]*p[ \t]+(?:edges?|col)[ \t]+[0-9]+[ \t]+([0-9]{1,30})", re.MULTILINE)
_EDGE = re.compile(r"e\s+([0-9]{1,30})\s+([0-9]{1,30})(\s+\S+)?")


def read_data(source: Input, layout: Layout, settings: Settings) -> Value:
    if source.suffix == ".json":
        value = read_json(source.text(), source.name)
        return value if layout.headings is None else table_from_records(value, layout.headings, source.name)
    if layout.headings is None:
        raise fail("bad-table", "a table needs its columns named", help='write `data name(a, b) = "file.csv"`')
    if source.suffix in (".xls", ".ods"):
        raise fail("bad-table", f"{source.suffix} files cannot be read", help="save the sheet as .xlsx or .csv")
    finder = _Finder(layout.headings, layout.headerless, source.name, settings)
    if source.suffix in (".xlsx", ".xlsm"):
        from twodsl.readers.workbooks import read_sheets

        sheets = read_sheets(source, settings) or [[]]
        fitting = [rows for rows in sheets if finder.score(rows[:SAMPLE_ROWS])]
        if len(fitting) > 1:
            message = f"{len(fitting)} sheets have these columns; only the first was read"
            settings.warn(in_file(fail("several-sheets", message), source.name))
        return finder.table(iter((fitting or sheets)[0]), "\t")
    text = source.text()
    if source.suffix == ".col" or _GRAPH_HEADER.search(text, 0, 100_000):
        return _graph_edges(text, layout.headings, source.name, settings)
    return finder.table(*split_rows(text, source.name, layout.headerless, finder.score))


def _width(cells: list[str]) -> int:
    """The number of cells, without empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


class _Finder:
    def __init__(self, headings: Sequence[Heading], headerless: bool, file: str, settings: Settings) -> None:
        self.headerless, self.file, self.settings = headerless, file, settings
        self.needed = len(headings)
        self.used = {position: heading for position, heading in enumerate(headings) if heading.name != "_"}
        self.titles = [fold(heading.title) for heading in self.used.values()]

    def score(self, sample: list[NumberedRow]) -> int:
        """How many columns the table has when split this way; 0 if it lacks the ones asked for."""
        if self.headerless:
            widths = sorted(len(cells) for _, cells in sample)
            usual = widths[len(widths) // 2] if widths else 0
            return usual if usual >= self.needed else 0
        return next((len(cells) for _, cells in sample if self._is_header(cells)), 0)

    def _is_header(self, cells: list[str]) -> bool:
        return set(self.titles) <= set(map(fold, cells))

    def table(self, rows: Iterator[NumberedRow], separator: str) -> Table:
        if self.headerless:
            positions = list(self.used)
            first = list(islice(rows, 1))
            fewest, most = self.needed, max([self.needed, *(len(cells) for _, cells in first)])
            if first and separator != " ":
                fewest = max(fewest, _width(first[0][1]))
                self._warn_of_header(first[0])
            rows = chain(first, rows)
        else:
            header, rows = self._find_header(rows)
            folded = list(map(fold, header))
            positions = [folded.index(title) for title in self.titles]
            fewest, most = _width(header), _width(header)
        lines, kept = [], []
        for line, cells in rows:
            if len(cells) < fewest or (len(cells) > most and _width(cells) > most):
                raise self._ragged(line, cells, fewest if len(cells) < fewest else most, separator)
            lines.append(line)
            kept.append(cells)
        if not self.headerless and header in kept and len("".join(header)) > len(header):
            message = "this row repeats the header, but is read as data"
            self.settings.warn(in_file(fail("header-as-data", message), self.file, lines[kept.index(header)]))
        columns = []
        for position, heading in zip(positions, self.used.values()):
            cells = [row[position] for row in kept]
            columns.append(type_column(cells, separator, self.file, lines, heading.title))
            self._warn_of_near_twins(columns[-1], lines, heading.title)
        return Table([heading.name for heading in self.used.values()], list(map(column_of, columns)), self.file, lines)

    def _warn_of_near_twins(self, column: list[Any], lines: list[int], title: str) -> None:
        """They would miss each other in a join, with no other sign."""
        spellings: dict[str, str] = {}
        for text in dict.fromkeys(column):
            if isinstance(text, str) and (other := spellings.setdefault(loosely(text), text)) != text:
                message = f"{written(text)} and {written(other)} in column `{title}` differ only in case or spacing"
                notes = [f"the other is on line {lines[column.index(other)]}"]
                warning = fail("similar-names", message, None, "if they are meant to be one, spell them alike", notes)
                self.settings.warn(in_file(warning, self.file, lines[column.index(text)]))
                return

    def _warn_of_header(self, first: NumberedRow) -> None:
        if self._is_header(first[1]):
            help = "if it is a header, drop the word `headerless`"
            warning = fail("header-as-data", "the first row looks like a header, but is read as data", help=help)
            self.settings.warn(in_file(warning, self.file, first[0]))

    def _find_header(self, rows: Iterator[NumberedRow]) -> tuple[list[str], Iterator[NumberedRow]]:
        sample = list(islice(rows, SAMPLE_ROWS))
        for position, (line, cells) in enumerate(sample):
            if self._is_header(cells):
                folded = list(map(fold, cells))
                for heading, title in zip(self.used.values(), self.titles):
                    if folded.count(title) > 1:
                        raise in_file(fail("bad-table", f"two columns are called `{heading.title}`"), self.file, line)
                return cells, chain(sample[position + 1 :], rows)
        wanted = ", ".join(heading.title for heading in self.used.values())
        if not sample:
            raise fail("no-header-row", f"{self.file} is empty; expected the columns {wanted}")
        nearest = max((cells for _, cells in sample), key=lambda row: len(set(map(fold, row)) & set(self.titles)))
        missing = next(h.title for h in self.used.values() if fold(h.title) not in map(fold, nearest))
        suggestion = did_you_mean(missing, map(str.strip, nearest))
        raise fail(
            "no-header-row",
            f"no row of {self.file} has the columns {wanted}",
            help=(f"for `{missing}`, {suggestion} " if suggestion else "")
            + 'rename a column with `name = "Title"`, or add `headerless` to take columns by position',
            notes=[f"its first row is: {', '.join(sample[0][1])[:200]}"],
        )

    def _ragged(self, line: int, cells: list[str], expected: int, separator: str) -> TwodslError:
        count = len(cells) if len(cells) < expected else _width(cells)
        return fail(
            "ragged-row",
            f"this row has {count} cell{'s' * (count != 1)} where {expected} are expected",
            Passage(self.file, line, separator.join(cells)).whole(),
            "put quotes around a cell that holds the separator" if count > expected else "add the missing cells",
        )


def _graph_edges(text: str, headings: Sequence[Heading], file: str, settings: Settings) -> Table:
    if len(headings) != 2:
        raise fail("bad-table", "a DIMACS graph has two columns: the ends of each edge")
    edges, lines = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if edge := _EDGE.fullmatch(line.strip()):
            edges.append((parse_number(edge[1]), parse_number(edge[2])))
            lines.append(number)
        elif line.strip()[:1] not in ("", "c", "p", "n"):
            raise fail("bad-table", "expected an edge such as `e 1 2`", Passage(file, number, line).whole())
    header = _GRAPH_HEADER.search(text)
    # Some published graphs count each edge in both directions.
    if header and int(header[1]) not in (len(edges), 2 * len(edges)):
        message = f"the header gives {int(header[1]):,} edges, but the file has {len(edges):,}"
        settings.warn(
            in_file(fail("header-mismatch", message + ": it may be cut off" * (len(edges) < int(header[1]))), file)
        )
    return table_from_records(edges, headings, file, lines)
