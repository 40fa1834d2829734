"""Gathers the cells of a column as compactly as they allow, and types each distinct one once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs, zero_ints
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, Texts, Words, pick, rows_of, types_of
from twodsl.readers.tables import splitting
from twodsl.readers.tables.cells import Cells, plain_wholes, typed_column
from twodsl.readers.tables.layouts import Heading


class TypedCells(NamedTuple):
    """A whole column; and enough of its cells to show every spelling, with their values."""

    column: Operand
    cells: Cells
    values: Operand


class Gathering:
    """Whole numbers for as long as all are; then a code for each cell; or for a workbook, the cells themselves."""

    def __init__(self, heading: Heading) -> None:
        self.heading = heading
        self.wholes: Longs | None = longs() if heading.kind in (None, "number") and not heading.is_list else None
        self.known: dict[str, int] = {}
        self.codes = longs()
        self._cells: list[str] | None = None

    def leave_wholes(self) -> None:
        if self.wholes is not None:
            wholes, self.wholes = self.wholes, None
            self.extend(list(map(str, wholes)))

    def extend(self, cells: list[str]) -> None:
        if self.wholes is not None and cells:
            if more := plain_wholes(cells):
                self.wholes += more
                return
            self.leave_wholes()
        if self._cells is None and set(map(type, cells)) <= {str}:
            self.codes.fromlist([self.known.setdefault(cell, len(self.known)) for cell in cells])
        else:
            self._cells = self._each() + cells

    def _each(self) -> list[str]:
        return vectors.gather_objects(list(self.known), self.codes) if self._cells is None else self._cells

    def typed(self, place: Cells) -> TypedCells:
        if self.wholes:
            return TypedCells(Numbers(self.wholes), place, False)
        # An empty cell knows its own row, so cannot be shared.
        if self._cells is None and self.codes and not self.heading.is_list and all(map(str.strip, self.known)):
            first_rows = vectors.first_rows(self.codes, len(self.known))
            cells = place._replace(texts=list(self.known), lines=vectors.gather(cast("Longs", place.lines), first_rows))
            values = typed_column(cells)
            if types_of(values) == {str}:
                texts = cast("list[str]", rows_of(values, len(self.known)))
                if texts is cells.texts or len(set(texts)) == len(texts):
                    return TypedCells(Texts(self.codes, Words(texts)), cells, values)
            return TypedCells(pick(values, self.codes), cells, values)
        cells = place._replace(texts=self._each())
        return TypedCells(values := typed_column(cells), cells, values)


def gather_regular_rows(
    text: str,
    first_line: int,
    separator: str,
    width: int,
    columns: Sequence[tuple[int, Gathering]],
    header: list[str] | None,
) -> Longs | None:
    """The lines of the rows; or None, with nothing gathered, if some row is not regular or may be the `header`."""
    most = min(text.count("\n"), len(text) // width + 1)
    edges, lines = zero_ints(2 * width * (most + 1)), vectors.zeros(most)
    rows = splitting.find_cells(text, ord(separator), width, edges, lines, first_line)
    if rows < 0 or (header and all(_has_cell(text, cell, separator) for cell in header)):
        return None
    for position, column in columns:
        out = vectors.zeros(rows)
        if column.wholes is not None and splitting.read_wholes(text, edges, position, width, out):
            column.wholes += out
            continue
        column.leave_wholes()
        splitting.read_texts(text, edges, position, width, column.known, out)
        column.codes += out
    return lines[:rows]


def _has_cell(text: str, cell: str, separator: str) -> bool:
    return any(cell + after in text for after in (separator, "\n", '"'))
