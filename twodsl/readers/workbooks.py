"""The sheets of an .xlsx workbook, through openpyxl."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from decimal import Decimal
from typing import Any

from twodsl.base.errors import TwodslError, fail, in_file, missing_extra
from twodsl.base.settings import Settings
from twodsl.readers.decoding import PLAUSIBLE_PACKING, Input, clean
from twodsl.readers.delimited import NumberedRow


def read_sheets(source: Input, settings: Settings) -> list[list[NumberedRow]]:
    """The rows of each sheet that are not blank, with each cell as a text file would hold it."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("excel", "reading .xlsx") from None
    data = source.read()
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        settings.check("bytes in a model or table", size)
        settings.check("bytes of excess when unpacked", size - PLAUSIBLE_PACKING * len(data))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other parts that hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [_rows(sheet) for sheet in book.worksheets]
    except TwodslError as error:
        raise in_file(error, source.name) from None
    except MemoryError:
        raise
    except Exception as problem:  # openpyxl lets many kinds through
        raise in_file(fail("bad-table", f"this is not a readable .xlsx workbook ({problem})"), source.name) from None


def _rows(sheet: Any) -> list[NumberedRow]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the sheet short
    numbered = enumerate(sheet.iter_rows(values_only=True), 1)
    rows = [(line, list(map(_text, cells))) for line, cells in numbered]
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows if "".join(cells).strip()]


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        # Excel shows 15 digits. The zeros keep 1.234 from looking like thousands.
        digits = format(Decimal(f"{value:.15g}"), "f")
        return digits + "000" * ("." in digits)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.time):
        return value.isoformat("seconds" if value.second else "minutes")
    return clean(str(value))
