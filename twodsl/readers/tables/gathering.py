"""Gathers the cells of a column as compactly as they allow, and types each distinct one once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs, zero_ints
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, TextPool, Texts, pick, rows_of, types_of
from twodsl.readers.tables import splitting
from twodsl.readers.tables.cells import Cells, plain_wholes, typed_column
from twodsl.readers.tables.layouts import Heading


class TypedCells(NamedTuple):
    """A whole typed `column`, with what the warnings need: enough of its `cells` to show every spelling.

    `values` has the value of each of those cells. A column of plain whole numbers needs no warning, so its `cells` have
    no texts, and its `values` is a dummy.
    """

    column: Operand
    cells: Cells
    values: Operand


class Gathering:
    """The cells of one column so far, in the most compact of three forms that fits them.

    While all are whole numbers they are in `wholes`. After that each has a code in `codes`, and `known` numbers the
    distinct texts (dictionary encoding). Once a cell is more than a plain text, as in a workbook, they are kept as a
    list.
    """

    def __init__(self, heading: Heading) -> None:
        self.heading = heading
        self.wholes: Longs | None = longs() if heading.kind in (None, "number") and not heading.is_list else None
        self.known: dict[str, int] = {}
        self.codes = longs()
        self._cells: list[str] | None = None

    def leave_wholes(self) -> None:
        """Turn the whole numbers so far into coded texts, if that has not been done."""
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
            self._cells = self._all_cells() + cells

    def _all_cells(self) -> list[str]:
        return vectors.gather_objects(list(self.known), self.codes) if self._cells is None else self._cells

    def typed(self, place: Cells) -> TypedCells:
        """Type the column. `place` gives its heading, file, lines and separator, and has no texts."""
        if self.wholes:
            return TypedCells(Numbers(self.wholes), place, False)
        # Each distinct text is typed once, unless some cell is empty: a `Blank` names its own line.
        if self._cells is None and self.codes and not self.heading.is_list and all(map(str.strip, self.known)):
            first_rows = vectors.first_rows(self.codes, len(self.known))
            cells = place._replace(texts=list(self.known), lines=vectors.gather(cast("Longs", place.lines), first_rows))
            values = typed_column(cells)
            if types_of(values) == {str}:
                texts = cast("list[str]", rows_of(values, len(self.known)))
                if texts is cells.texts or len(set(texts)) == len(texts):
                    return TypedCells(Texts(self.codes, TextPool(texts)), cells, values)
            return TypedCells(pick(values, self.codes), cells, values)
        cells = place._replace(texts=self._all_cells())
        values = typed_column(cells)
        return TypedCells(values, cells, values)


def gather_regular_rows(
    text: str,
    first_line: int,
    separator: str,
    width: int,
    columns: Sequence[tuple[int, Gathering]],
    header: list[str] | None,
) -> Longs | None:
    """Add the rows of a piece of text to the columns by the kernel, and return their lines.

    Each column comes with its position among the `width` cells of a row. If some row is not regular, as `splitting`
    defines that, or may be the `header` again, nothing is gathered and the result is None.
    """
    most_rows = min(text.count("\n"), len(text) // width + 1)
    edges, lines = zero_ints(2 * width * (most_rows + 1)), vectors.zeros(most_rows)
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
    """Say whether the text may hold this cell. It may say so wrongly, but never misses one."""
    return any(cell + after in text for after in (separator, "\n", '"'))
