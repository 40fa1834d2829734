"""Gives each cell of a table its type, and reads times and dates."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.data.values import Blank, DatedText, parse_number
from twodsl.data.wording import written

_WHOLE = r"[-+]?(?:0|[1-9][0-9]*)"
_EXPONENT = r"(?:[eE][-+]?[0-9]{1,3})?"
_PLAIN = re.compile(rf"{_WHOLE}(?:[eE][-+][0-9]{{1,3}})?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_STYLES = {
    point: re.compile(
        rf"(?:{_WHOLE}|[-+]?)[{point}][0-9]+{_EXPONENT}"
        rf"|[-+]?[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+(?:[{point}][0-9]+)?"
    )
    for point, group in (".,", ",.")
}
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?: [0-9]{3})+(?:[.,][0-9]+)?")
_DATE = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4})")
_ISO_DATE = re.compile(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})(?:[ T]00:00(?::00)?)?")
_NAMED_DATES = ("%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y")
_TIME = re.compile(r"([0-9]{1,2})(?::([0-5][0-9])(?::00)?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def type_column(cells: Sequence[str], separator: str, file: str, lines: Sequence[int], title: str) -> list[Any]:
    """Type each cell on its own. The others only settle how the column writes decimals and dates."""
    texts = {cell: _unwrapped(cell) for cell in dict.fromkeys(cells)}
    numeric = [text for text in texts.values() if not text.isdecimal() and text[-1:].isdecimal()]
    points = {point for text in numeric if not _EITHER.fullmatch(text) for point in _points(text)}
    day_first = _date_order(numeric)
    values = {}
    for cell, text in texts.items():
        try:
            values[cell] = _typed(text, points, separator, day_first)
        except TwodslError as error:
            error.message += f" (column `{title}`)"
            raise in_file(error, file, lines[cells.index(cell)]) from None
    typed = list(map(values.__getitem__, cells))
    if "" in texts.values():
        for row, value in enumerate(typed):
            if value == "":
                typed[row] = blank(file, lines[row], title)
    return typed


def blank(file: str, line: int | None, column: str | None) -> Blank:
    cell = Blank()
    cell.place = file if line is None else f"{file}:{line}, column `{column}`"
    return cell


def _unwrapped(cell: str) -> str:
    text = cell.strip()
    return text[1:-1].strip() if text[:1] == "“" and text[-1:] == "”" else text


def _points(text: str) -> list[str]:
    """The decimal marks under which a text is a number. 1.100.200 is more often an identifier."""
    if text.count(".") > 1 and "," not in text:
        return []
    return [point for point, style in _STYLES.items() if style.fullmatch(text)]


def _typed(text: str, points: set[str], separator: str, day_first: bool | None) -> Any:
    if not text[-1:].isdecimal():
        return text
    if _PLAIN.fullmatch(text):
        return parse_number(text)
    if day_first is not None and _DATE.fullmatch(text):
        dated = DatedText(text)
        dated.day_first = day_first
        return dated
    if either := _EITHER.fullmatch(text):
        if len(points) == 1:
            (point,) = points
        elif either[1] == "." and not points and separator != ";":
            point = "."
        else:
            raise fail(
                "ambiguous-number",
                f"`{text}` could be a decimal or a number of thousands",
                help=f"write {text.replace(either[1], '')} or {text.replace(',', '.')}0, whichever is meant",
            )
    elif possible := _points(text.replace(" ", "") if _SPACED.fullmatch(text) and points else text):
        point, text = possible[0], text.replace(" ", "")
    else:
        return text
    return parse_number(text.replace("," if point == "." else ".", "").replace(",", "."))


def _date_order(texts: Iterable[str]) -> bool | None:
    dates = filter(None, map(_DATE.fullmatch, texts))
    orders = {int(date[1]) > 12 for date in dates if max(int(date[1]), int(date[3])) > 12}
    return orders.pop() if len(orders) == 1 else None


@lru_cache(maxsize=4096)
def minutes(text: str) -> int:
    match = _TIME.fullmatch(text.strip())
    if match and (match[2] or match[3]):
        hour, minute = int(match[1]), int(match[2] or 0)
        if match[3] and 1 <= hour <= 12:
            return (hour % 12 + 12 * (match[3] in "pP")) * 60 + minute
        if not match[3] and hour * 60 + minute <= 24 * 60:
            return hour * 60 + minute
    raise fail("bad-value", f"{written(text)} is not a time of day", help='write it as "9:30" or "2:15 PM"')


def days(text: str) -> int:
    """The day's number, where 0001-01-01 is 1."""
    from datetime import date, datetime

    try:
        if match := _ISO_DATE.fullmatch(text.strip()):
            return date(int(match[1]), int(match[3]), int(match[4])).toordinal()
        if match := _DATE.fullmatch(text.strip()):
            first, second, year = int(match[1]), int(match[3]), int(match[4])
            if max(first, second) <= 12 and first != second and not isinstance(text, DatedText):
                readings = f"{year}-{second:02}-{first:02} or {year}-{first:02}-{second:02}"
                raise fail("ambiguous-date", f"{written(text)} could be {readings}", help="write the year first")
            day_first = text.day_first if isinstance(text, DatedText) else first > 12
            return date(year, *((second, first) if day_first else (first, second))).toordinal()
    except ValueError:
        pass
    for form in _NAMED_DATES:
        try:
            return datetime.strptime(" ".join(re.split(r"[-,\s]+", text.strip())), form).toordinal()
        except ValueError:
            continue
    raise fail("bad-value", f"{written(text)} is not a date", help='write it as "2026-03-01"')
