"""Reads the rows of a sheet of an .xlsx workbook through openpyxl, with each cell as a text file would hold it."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from twodsl.base.environment import Environment
from twodsl.base.errors import TwodslError, did_you_mean, fail, in_file, missing_extra
from twodsl.data.values import Blank, Duration
from twodsl.data.wording import written
from twodsl.readers.decoding import PLAUSIBLE_PACKING, Input, clean
from twodsl.readers.tables.cells import Stored
from twodsl.readers.tables.delimited import SAMPLE_ROWS, NumberedRow
from twodsl.readers.tables.headers import ColumnFinder
from twodsl.readers.tables.layouts import Layout, folded_heading
from twodsl.readers.tables.sheet_xml import Place, SheetMarks, cell_name, sheet_marks

_RECALCULATE = "open the workbook in a spreadsheet program and save it, which calculates its formulas"
_HALF_A_SECOND = datetime.timedelta(milliseconds=500)

# The East Asian and Thai formats that are built in, and so are saved only as a number, each with one of its kind.
# 34, 35, 52, 53, 55 and 56 are dates in some languages and times in others, and the size of the value tells which.
_LOCAL_FORMATS = {
    **dict.fromkeys((*range(27, 32), 36, 50, 51, 54, 57, 58, *range(71, 75), 77, 81), "yyyy-mm-dd"),
    **dict.fromkeys((*range(32, 36), 52, 53, 55, 56, 75, 76, 78, 79, 80), "h:mm:ss"),
}


class _Sheet(NamedTuple):
    """A sheet as texts, with every row padded to one width, and the cells that hold errors such as `#N/A`."""

    name: str
    is_visible: bool
    rows: list[NumberedRow]  # only those that are not blank
    errors: dict[Place, str]


def sheet_rows(source: Input, layout: Layout, finder: ColumnFinder | None, env: Environment) -> list[NumberedRow]:
    """Return the rows of the sheet that the layout names, or else of the one that has the finder's columns."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("excel", "reading .xlsx") from None
    data = source.read()
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        env.limits.check("bytes in a model or table", size)
        env.limits.check("bytes of excess when unpacked", size - PLAUSIBLE_PACKING * len(data))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other parts that hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [_read_sheet(each, layout.skip) for each in _named(book.worksheets, layout.sheet)]
        sheet = _choose_sheet(sheets, finder, source.name, env)
        marks = sheet_marks(archive, sheet.name)
    except TwodslError as error:
        raise in_file(error, source.name) from None
    except MemoryError:
        raise
    except Exception as problem:  # openpyxl lets many kinds through
        raise in_file(fail("bad-table", f"this is not a readable .xlsx workbook ({problem})"), source.name) from None
    header, positions = finder.header_at(sheet.rows) if finder else (0, None)
    before_data = max(header, layout.skip)
    _refuse_faults(sheet, marks, before_data, positions, source.name)
    _fill_merged(sheet, marks, before_data, source.name)
    return sheet.rows


def _named(sheets: list[Any], wanted: str | None) -> list[Any]:
    """Return the sheets of this name, or failing that of a name like it. With no name, return them all."""
    if wanted is None:
        return sheets
    found = [each for each in sheets if each.title == wanted] or [
        each for each in sheets if folded_heading(each.title) == folded_heading(wanted)
    ]
    if not found:
        names = [each.title for each in sheets]
        notes = [f"there are: {', '.join(names)}"]
        raise fail("bad-table", f"there is no sheet {written(wanted)}", help=did_you_mean(wanted, names), notes=notes)
    return found


def _choose_sheet(sheets: list[_Sheet], finder: ColumnFinder | None, file: str, env: Environment) -> _Sheet:
    """Return the first sheet that fits, and warn if several do. A hidden one is read only if no other will do."""
    fitting = [each for each in sheets if (finder.score(each.rows[:SAMPLE_ROWS]) if finder else each.rows)]
    fitting = [each for each in fitting if each.is_visible] or fitting
    if len(fitting) > 1:
        names = [written(each.name) for each in fitting]
        message = f"the sheets {', '.join(names[:-1])} and {names[-1]} could each be meant; {names[0]} was read"
        env.diagnostics.warn(in_file(fail("several-sheets", message, help=f"name one, as in `sheet {names[0]}`"), file))
    return (fitting or [each for each in sheets if each.is_visible and each.rows] or sheets)[0]


def _read_sheet(sheet: Any, skip: int) -> _Sheet:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the sheet short
    rows: list[NumberedRow] = []
    errors: dict[Place, str] = {}
    for line, cells in enumerate(sheet.iter_rows(), 1):
        texts = [_cell_text(cell) for cell in cells] if line > skip else []
        if "".join(texts).strip():
            rows.append((line, texts))
            errors |= {(line, at): texts[at] for at, cell in enumerate(cells) if cell.data_type == "e"}
    width = max((len(texts) for _, texts in rows), default=0)
    padded = [(line, texts + [""] * (width - len(texts))) for line, texts in rows]
    return _Sheet(sheet.title, sheet.sheet_state == "visible", padded, errors)


def _cell_text(cell: Any) -> str:
    """Return one of openpyxl's cells as a text, going by what the spreadsheet shows."""
    if cell.value is None:
        return ""
    if isinstance(cell.value, bool):
        return str(cell.value).upper()
    value, number_format = _value_and_format(cell)
    if isinstance(value, float):
        return Stored(format(Decimal(f"{value:.15g}"), "f"))  # Excel shows 15 digits
    if isinstance(value, datetime.datetime) and not _shows_date(number_format):
        # openpyxl moved it by a day if it is before Excel's false 29 February 1900.
        length = value - cell.parent.parent.epoch - datetime.timedelta(days=value.year == 1900 and value.month < 3)
        if length.days < 60:  # or else it is a moment after all, of which only the time is shown
            value = length
    if isinstance(value, datetime.datetime | datetime.time) and not re.search(r"s[.,]0", number_format):
        value = _to_the_second(value)
    if isinstance(value, datetime.timedelta):
        return Duration.of(round(value.total_seconds()))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.time):
        return value.isoformat("seconds" if value.second else "minutes")
    return clean(str(value))


def _value_and_format(cell: Any) -> tuple[object, str]:
    """Return a cell's value and its format, also for the built-in dates and times that openpyxl takes for numbers."""
    if cell.data_type == "d":
        return cell.value, cell.number_format
    if cell.data_type == "n" and cell.has_style:
        with suppress(IndexError, OverflowError):  # the style is missing, or no date is so far off
            if local_format := _LOCAL_FORMATS.get(cell.style_array.numFmtId):
                from openpyxl.utils.datetime import from_excel

                return from_excel(cell.value, cell.parent.parent.epoch), local_format
    return cell.value, "General"


def _to_the_second(value: datetime.datetime | datetime.time) -> object:
    """Round a moment or a time of day. One that was filled down a column may have drifted by some milliseconds."""
    if not value.microsecond:
        return value
    if isinstance(value, datetime.datetime):
        return (min(value, datetime.datetime.max - _HALF_A_SECOND) + _HALF_A_SECOND).replace(microsecond=0)
    moment = datetime.datetime.combine(datetime.date.min, value) + _HALF_A_SECOND
    return moment.time().replace(microsecond=0) if moment.day == 1 else datetime.timedelta(days=1)


def _shows_date(number_format: str) -> bool:
    """Say whether a cell's format has a day or a year, outside its brackets and quotes."""
    return re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", number_format.lower())) is not None


def _refuse_faults(sheet: _Sheet, marks: SheetMarks, after: int, positions: list[int] | None, file: str) -> None:
    """Refuse an error or an uncalculated formula below the line `after`, at `positions` or, if None, anywhere."""
    for place in sorted({*sheet.errors, *marks.uncalculated}):
        if place[0] > after and (positions is None or place[1] in positions):
            cell = f"cell {cell_name(place)} of the sheet {written(sheet.name)}"
            if place in marks.uncalculated:
                error = fail("bad-cell", f"{cell} is a formula that was never calculated", help=_RECALCULATE)
                raise in_file(error, file, place[0])
            raise in_file(fail("bad-cell", f"{cell} holds the error {sheet.errors[place]}"), file, place[0])


def _fill_merged(sheet: _Sheet, marks: SheetMarks, after: int, file: str) -> None:
    """Copy the value of each merged range that starts below the line `after` down its first column.

    Its other cells become empty cells that name the merge, for the error if they are used.
    """
    by_line = dict(sheet.rows)
    for (top, left), (bottom, right) in marks.merged:
        if top <= after or top not in by_line or left >= len(by_line[top]):
            continue
        for line in filter(by_line.__contains__, range(top, min(bottom, sheet.rows[-1][0]) + 1)):
            cells = by_line[line]
            cells[left] = by_line[top][left]
            for position in range(left + 1, min(right + 1, len(cells))):
                cells[position] = empty = Blank()
                empty.place = (
                    f"{file}:{line}, where {cell_name((line, position))} is merged into {cell_name((top, left))}"
                )
