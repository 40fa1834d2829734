"""Warns where a column was probably not read as it was meant."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice

from twodsl.base.environment import Environment
from twodsl.base.errors import fail, in_file
from twodsl.data.columns import Numbers, Operand, on_row, rows_of, types_of
from twodsl.data.tables import Table
from twodsl.data.values import Value, is_number, parse_number
from twodsl.data.wording import loose_forms, written
from twodsl.readers.tables.cell_parts import parts_of_cell
from twodsl.readers.tables.cells import Cells
from twodsl.readers.tables.gathering import TypedCells

_COMMA_NUMBER = re.compile(r"[0-9]{1,18}(?:,[0-9]{1,18})+")
_SHORT_DECIMAL = re.compile(r"[0-9]{1,9}\.[0-9]{0,2}[1-9]0{0,3}")
_SPREADSHEET_ERRORS = frozenset(["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"])
_LABEL_OF_A_TOTAL = re.compile(r"(?:(?:grand|overall|sub)[ -]?)?(?:totals?|sum)\b.*|gesamt|summe|totaal|totale", re.I)
_MOST_SPELLINGS = 200_000


def check_columns(columns: Sequence[TypedCells], table: Table, env: Environment) -> None:
    """Look for near duplicates among a table's texts, and for misread cells in its columns that have no kind."""
    for column, cells, typed in columns:
        if not cells.texts or cells.heading.is_list:
            continue
        if not isinstance(typed, Numbers) and str in types_of(typed):
            _check_near_duplicates(cells, rows_of(typed, len(cells.texts)), env)
        if cells.heading.kind is None:
            joined = "".join(cells.texts)
            if "," in joined:
                _check_lists(cells, list(dict.fromkeys(cells.texts)), typed, column, table, env)
            if "." in joined or "#" in joined:
                _note_doubtful_indices(cells, dict.fromkeys(cells.texts), env)


def _check_near_duplicates(cells: Cells, column: list[Value], env: Environment) -> None:
    """Warn of two texts that differ only in case or spacing. They would silently fail to match in a join."""
    texts = [text for text in column if isinstance(text, str)]
    if len(set(loose_forms(texts))) == len(texts):
        return
    texts = list(dict.fromkeys(texts))
    loose = loose_forms(texts)
    if len(set(loose)) == len(texts):
        return
    spellings: dict[str, str] = {}
    for text, key in zip(texts, loose):
        if (other := spellings.setdefault(key, text)) != text:
            message = (
                f"{written(text)} and {written(other)} in column `{cells.heading.title}` differ only in case or spacing"
            )
            notes = [f"the other is on line {cells.lines[column.index(other)]}"]
            warning = fail("similar-names", message, None, "if they are meant to be one, spell them alike", notes)
            env.diagnostics.warn(in_file(warning, cells.file, cells.lines[column.index(text)]))
            return


def _check_lists(
    cells: Cells, distinct: list[str], typed: Operand, column: Operand, table: Table, env: Environment
) -> None:
    """Warn if a cell such as `1,2` was read as a number, though its column lists things that another column names.

    The other column must be mostly distinct values, and nine in ten of this one's distinct cells must list them.
    """
    suspects = [cell for cell in distinct if "," in cell and _COMMA_NUMBER.fullmatch(cell.strip())]
    are_fractions = all(cell.strip().partition(",")[2] in ("5", "25", "75") for cell in suspects)
    if not suspects or (are_fractions and cells.separator != ","):
        return
    rows = (cells.texts.index(cell) for cell in islice(suspects, 100))
    row = next((row for row in rows if is_number(on_row(typed, row))), None)
    if row is None:
        return
    lists = [parts for parts in map(parts_of_cell, distinct) if parts and parts != ["-"]]
    for name, other in zip(table.info.positions, table.cells):
        ids = [str(value) for value in rows_of(other, len(table))] if other is not column else []
        known = set(ids)
        fitting = [known.issuperset(parts) and len(set(parts)) == len(parts) for parts in lists]
        if 2 * len(known) > len(ids) and 10 * sum(fitting) >= 9 * len(fitting):
            message = (
                f"`{cells.texts[row].strip()}` in column `{cells.heading.title}` was read as the number "
                f"{written(on_row(typed, row))}, but its parts are all values of `{name}`"
            )
            help = (
                f"write `{cells.heading.name}: list` to read its parts, or `{cells.heading.name}: number` if it is one"
            )
            env.diagnostics.warn(in_file(fail("list-as-number", message, help=help), cells.file, cells.lines[row]))
            return


def _note_doubtful_indices(cells: Cells, distinct: dict[str, None], env: Environment) -> None:
    """Prepare warnings for a spreadsheet's errors, and for two spellings of one number, such as 1.1 and 1.10.

    These are harmless until they are used to tell things apart, so the warnings wait in the data log until then.
    """
    name, title = cells.heading.name, cells.heading.title
    for cell in sorted(_SPREADSHEET_ERRORS & distinct.keys()):
        message = f"{cell} in column `{title}` is a spreadsheet's error, but is used as an index"
        warning = fail("doubtful-index", message, help=f"mend the cell, or write `{name}: text` if it is meant")
        line = cells.lines[cells.texts.index(cell)]
        env.data_log.doubtful_indices.setdefault(cell, in_file(warning, cells.file, line))
    spellings = env.data_log.decimal_spellings
    decimals = [cell for cell in distinct if "." in cell] if len(spellings) + len(distinct) <= _MOST_SPELLINGS else []
    lines: dict[str, int] = {}
    for cell in decimals:
        text = cell.strip()
        other = spellings.setdefault(text.rstrip("0"), text) if _SHORT_DECIMAL.fullmatch(text) else text
        if other != text and (number := parse_number(text)) not in env.data_log.doubtful_indices:
            message = f"`{other}` and `{text}` are one number, so they are one index"
            help = f"to keep them apart, give the columns a kind: `{name}: text`"
            warning = fail("doubtful-index", message, help=help)
            lines = lines or dict(zip(cells.texts[::-1], cells.lines[::-1]))  # the first line of each text
            env.data_log.doubtful_indices[number] = in_file(warning, cells.file, lines[cell])


def check_last_row(table: Table, env: Environment) -> None:
    """Warn if the last row adds up some column, and either says that it is a total or has nothing in its first cell."""
    last = [on_row(column, len(table) - 1) for column in table.cells] if len(table) > 2 else []
    is_labelled = any(isinstance(cell, str) and _LABEL_OF_A_TOTAL.fullmatch(cell) for cell in last)
    if not is_labelled and last[:1] != [""]:
        return
    for name, column, total in zip(table.info.positions, table.cells, last):
        if not is_number(total):
            continue
        above = [cell for cell in rows_of(column, len(table))[:-1] if is_number(cell) and cell]
        if len(above) > 1 and sum(above) == total:
            message = f"this row is read as data, but looks like a total: its `{name}` is the sum of those above"
            warning = fail("total-as-data", message, help="if it is, delete the row from the file")
            env.diagnostics.warn(in_file(warning, table.info.file, table.info.lines[-1]))
            return


def check_first_row(first: list[str], table: Table, env: Environment) -> None:
    """Warn if the first row of a headerless table seems to count vertices and edges, as in many edge lists."""
    counts = [int(cell) for cell in map(str.strip, first) if cell.isdecimal() and len(cell) < 20]
    looks_like_counts = len(counts) == len(first) and (
        len(counts) == 2 or (len(counts) == 3 and counts[0] == counts[1])
    )
    if not looks_like_counts or counts[-1] != len(table) - 1 or len(table) < 2 or len(table.cells) < 2:
        return
    cells = [cell for column in table.cells[:2] for cell in rows_of(column, len(table))[1:]]
    ends = {end for cell in cells for end in (cell if isinstance(cell, list) else [cell])}
    if len(ends) <= counts[0] and all(0 <= end <= counts[0] for end in ends if is_number(end)):
        line = table.info.lines[0]
        message = f"this row is read as data, but looks like counts: {counts[0]:,} vertices and {counts[-1]:,} edges"
        help = f"if it is, leave it out with `skip {line}`"
        env.diagnostics.warn(in_file(fail("header-as-data", message, help=help), table.info.file, line))
