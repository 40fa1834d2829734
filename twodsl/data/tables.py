"""Tables, which are lists of rows kept by column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import final

from twodsl.data import vectors
from twodsl.data.columns import Operand, PackedList, Rows
from twodsl.data.values import TableInfo


@final
class Table(PackedList):
    """The table of a `data` statement. `cells` has an operand for each column, and `lines` the line of each row."""

    def __init__(self, names: Sequence[str], cells: Sequence[Operand], file: str, lines: Sequence[int]) -> None:
        self.info, self.cells = TableInfo(names, file, lines), cells
        super().__init__(Rows(self.info, cells, vectors.counting(len(lines))), len(lines))


@final
class TableColumn(PackedList):
    """The cells of one column, which can still be traced to their rows."""

    def __init__(self, table: Table, position: int) -> None:
        super().__init__(table.cells[position], len(table))
        self.info = table.info
