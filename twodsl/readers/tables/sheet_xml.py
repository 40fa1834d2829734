"""Reads from a sheet's XML what openpyxl's read-only mode does not tell: merged cells, and formulas with no value."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from typing import NamedTuple, TypeAlias
from xml.etree.ElementTree import Element, fromstring, iterparse

Place: TypeAlias = tuple[int, int]  # a line from 1, and a position from 0


class SheetMarks(NamedTuple):
    """The cells whose formulas were never calculated, and the first and last corner of each merged range."""

    uncalculated: set[Place]
    merged: list[tuple[Place, Place]]


def cell_name(place: Place) -> str:
    """Return the name that a spreadsheet gives a place, such as `B3`."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(place[1] + 1)}{place[0]}"


def _place(name: str) -> Place:
    from openpyxl.utils import coordinate_to_tuple

    line, column = coordinate_to_tuple(name)
    return line, column - 1


def _related(archive: zipfile.ZipFile, part: str) -> list[tuple[Element, str]]:
    """Return each relationship of a part of the archive, with the name of its target."""
    folder, name = posixpath.split(part)
    links = fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return [(link, posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))[1:]) for link in links]


def sheet_marks(archive: zipfile.ZipFile, sheet_name: str) -> SheetMarks:
    """Find a sheet in a workbook's archive by its name, and return its marks."""
    book_part = next(part for link, part in _related(archive, "") if link.attrib["Type"].endswith("officeDocument"))
    book = fromstring(archive.read(book_part))
    sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet_name)
    link_id = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
    data = archive.read(next(part for link, part in _related(archive, book_part) if link.get("Id") == link_id))
    # Writers that cannot calculate save a 0, and ask for the workbook to be calculated when it is opened.
    zero_is_unknown = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    return _marks_in(data, zero_is_unknown)


def _marks_in(data: bytes, zero_is_unknown: bool) -> SheetMarks:
    """Return the marks in the XML of a sheet, where `f` is a cell's formula and `v` its value."""
    marks, line = SheetMarks(set(), []), 0
    if not re.search(rb"[<:](?:f|mergeCell)[ />]", data):
        return marks
    for _, element in iterparse(io.BytesIO(data)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            corners = element.attrib["ref"].split(":")
            marks.merged.append((_place(corners[0]), _place(corners[-1])))
        elif tag == "row":
            line, position = int(element.get("r", line + 1)), -1
            for cell in element:
                position = _place(cell.attrib["r"])[1] if "r" in cell.attrib else position + 1
                value = cell.findtext("{*}v")
                is_missing = value is None or (not value and cell.get("t") != "str")
                if cell.find("{*}f") is not None and (is_missing or (zero_is_unknown and value == "0")):
                    marks.uncalculated.add((line, position))
            element.clear()
    return marks
