"""Tells text, workbooks, graph files and JSON apart, and reads each as a `data` statement asks."""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.base.buffers import longs
from twodsl.base.environment import Environment
from twodsl.base.errors import fail, in_file
from twodsl.data import vectors
from twodsl.data.columns import Lists, PackedList
from twodsl.data.values import Value
from twodsl.readers.decoding import Input, with_plain_line_ends
from twodsl.readers.formats import refuse_other_formats
from twodsl.readers.tables.cells import Cells, typed_column
from twodsl.readers.tables.delimited import NumberedRow, as_block, split_rows
from twodsl.readers.tables.graphs import edge_table, is_graph, words_by_line
from twodsl.readers.tables.headers import ColumnFinder
from twodsl.readers.tables.layouts import Heading, Layout

WORKBOOKS = (".xlsx", ".xlsm")


def read_data(source: Input, layout: Layout, env: Environment) -> Value:
    """Read a data file: as a table if the layout names columns, and otherwise as a list of rows or a JSON value."""
    headings, file = layout.headings, source.name
    if source.suffix == ".json":
        from twodsl.readers.tables.records import read_json, table_from_records

        value = read_json(source.text(), file, layout.skip)
        return value if headings is None else table_from_records(value, headings, file, trim=True)
    if source.suffix in (".xls", ".ods"):
        raise fail("bad-table", f"{source.suffix} files cannot be read", help="save the sheet as .xlsx or .csv")
    finder = None if headings is None else ColumnFinder(headings, layout.headerless, file, env)
    if source.suffix in WORKBOOKS:
        from twodsl.readers.tables.workbooks import sheet_rows

        rows = sheet_rows(source, layout, finder, env)
        return finder.table(iter([as_block(rows)]), "\t") if finder else _lists_of_cells(rows, "\t", file)
    return _read_text(source, layout, finder, env)


def _read_text(source: Input, layout: Layout, finder: ColumnFinder | None, env: Environment) -> Value:
    """Read a graph file or delimited text."""
    file = source.name
    refuse_other_formats(source)
    if finder is None or layout.headerless or source.suffix == ".col":
        source.warn_if_empty()
    text = with_plain_line_ends(source.text())
    if is_graph(text, source.suffix):
        if layout.skip:
            raise in_file(fail("bad-table", "the header of a graph file needs no `skip`", help="leave it out"), file)
        if layout.headings is None:
            return _lists_of_cells(words_by_line(text), " ", file)
        return edge_table(text, layout.headings, file, env)
    if finder:
        return finder.table(*split_rows(text, file, layout.skip, layout.headerless, finder.score))
    blocks, separator = split_rows(text, file, layout.skip, has_comments=True, score=_widest_if_split)
    return _lists_of_cells([row for block in blocks for row in block.filled()], separator, file)


def _widest_if_split(sample: Sequence[NumberedRow]) -> int:
    """Score a separator by the most cells that it gives a row, or 0 if it splits none."""
    widest = max((len(cells) for _, cells in sample), default=0)
    return widest if widest > 1 else 0


def _lists_of_cells(rows: Sequence[NumberedRow], separator: str, file: str) -> Value:
    """Return rows of any length as lists, without the empty cells at their ends."""
    for _, cells in rows:
        while not cells[-1].strip():
            cells.pop()
    ends = vectors.running_totals(longs(len(cells) for _, cells in rows))
    texts = [cell for _, cells in rows for cell in cells]
    lines = [line for line, cells in rows for _ in cells]
    items = typed_column(Cells(texts, Heading("", ""), file, lines, separator))
    return PackedList(Lists(items, vectors.starts_of(ends), ends), len(rows))
