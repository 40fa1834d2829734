"""Gives each cell of a table its type."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.data import vectors
from twodsl.data.columns import Lists, Numbers, Objects, Operand, column_of
from twodsl.data.values import Blank, DatedText, Duration, Value, parse_number, tidy
from twodsl.data.wording import TRUTH_WORDS, written
from twodsl.readers.tables.layouts import Heading
from twodsl.readers.times import NUMERIC_DATE, date_of, date_order, time_of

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
_STARTS_A_NUMBER = frozenset("+-.,0123456789")
_ANY_NUMBER = re.compile(r"[-+]?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]{1,3})?")
_WHOLES = re.compile(r"(?:(?:-?[1-9][0-9]{0,17}+|0)\n)*+")
_DECIMALS = re.compile(r"(?:-?(?:[1-9][0-9]*+|0)(?:\.[0-9]++)?\n)*+")
_WORDS = re.compile(r"(?:[^-+.,0-9“\s][^\n]*+(?<!\s)\n)*+")
_BETWEEN_PARTS = re.compile(r"[,;|\n]")


class Stored(str):
    """A cell that its file holds as a number, so that no style of writing numbers applies to it."""


class Cells(NamedTuple):
    """One column of a file as it was typed, and where each cell stands."""

    texts: Sequence[str]
    heading: Heading
    file: str
    lines: Sequence[int]
    separator: str = "\t"

    def fault(self, error: TwodslError, text: str) -> TwodslError:
        error.message += f" (column `{self.heading.title}`)" * bool(self.heading.title)
        return in_file(error, self.file, self.lines[self.texts.index(text)])


def plain_wholes(texts: Sequence[str]) -> Longs | None:
    """If every text is a whole number, spelled in the one way that it prints."""
    joined = "\n".join(texts) + "\n"
    return longs(list(map(int, texts))) if joined.count("\n") == len(texts) and _WHOLES.fullmatch(joined) else None


def typed_column(cells: Cells) -> Operand:
    """Each cell is typed on its own. The others only settle how the column writes decimals and dates."""
    if cells.heading.is_list:
        return _lists(cells)
    if cells.heading.kind in ("date", "time"):
        return _times(cells)
    if cells.heading.kind in (None, "text") and _are_words(cells.texts):
        return Objects(cast("list[Value]", cells.texts), frozenset([str]))
    if cells.heading.kind in (None, "number") and (numbers := _plain_decimals(cells)):
        return numbers
    is_special = cells.heading.kind in (None, "number") and not _KNOWN.isdisjoint(map(type, cells.texts))
    ordinary = [cell for cell in cells.texts if type(cell) not in _KNOWN] if is_special else cells.texts
    texts = {cell: _unwrapped(cell) for cell in dict.fromkeys(ordinary)}
    values = _distinct_values(texts, cells)
    if is_special:
        typed = [_known(cell, cells) if type(cell) in _KNOWN else values[cell] for cell in cells.texts]
    else:
        typed = list(map(values.__getitem__, cells.texts))
    for row in (row for row, value in enumerate(typed) if value == "") if "" in texts.values() else ():
        cell = cells.texts[row]
        typed[row] = cell if isinstance(cell, Blank) else blank(cells.file, cells.lines[row], cells.heading.title)
    return column_of(typed)


def _times(cells: Cells) -> Operand:
    """An empty cell stays one, and is an error only where it is used."""
    texts = {cell: cell if type(cell) is Duration else _unwrapped(cell) for cell in dict.fromkeys(cells.texts)}
    read, day_first = date_of if cells.heading.kind == "date" else time_of, date_order(texts.values())
    values: dict[str, Value] = {}
    for cell, text in texts.items():
        try:
            values[cell] = text and read(text, day_first)
        except TwodslError as error:
            raise cells.fault(error, cell) from None
    title = cells.heading.title
    return column_of([values[cell] or blank(cells.file, line, title) for cell, line in zip(cells.texts, cells.lines)])


_KNOWN = frozenset([Stored, Duration])


def _known(cell: str, cells: Cells) -> Value:
    if type(cell) is Stored:
        return tidy(Fraction(cell))
    if cells.heading.kind:
        raise cells.fault(
            fail("bad-value", f"the duration {cell} is not a number", help="use `minutes(...)` on it"), cell
        )
    return cell


def _distinct_values(texts: dict[str, str], cells: Cells) -> dict[str, Value]:
    values: dict[str, Value] = dict(texts)
    kind = cells.heading.kind
    if kind == "text":
        return values
    numeric = {cell: text for cell, text in texts.items() if text[:1] in _STARTS_A_NUMBER and text[-1].isdecimal()}
    marked = [text for text in numeric.values() if not text.isdecimal()]
    points = {point for text in marked if not _EITHER.fullmatch(text) for point in _points(text)}
    day_first = date_order(marked)
    for cell, text in (texts if kind else numeric).items():
        try:
            if kind == "truth":
                values[cell] = _truth(text)
                continue
            values[cell] = _typed(text, points, cells.separator, day_first)
            if kind == "number" and isinstance(values[cell], str):
                values[cell] = _number(text)
        except TwodslError as error:
            raise cells.fault(error, cell) from None
    return values


def _are_words(texts: Sequence[str]) -> bool:
    """Whether each is a text as it stands."""
    joined = "\n".join(texts) + "\n"
    return joined.count("\n") == len(texts) and bool(_WORDS.fullmatch(joined)) and set(map(type, texts)) == {str}


def _plain_decimals(cells: Cells) -> Numbers | None:
    """Without making a fraction of each."""
    joined = "\n".join(cells.texts) + "\n"
    if cells.separator == ";" or joined.count("\n") != len(cells.texts) or not _DECIMALS.fullmatch(joined):
        return None
    parts = [text.partition(".") for text in cells.texts]
    places = max(len(fraction) for _, _, fraction in parts)
    if places + max(len(whole) for whole, _, _ in parts) > 18:
        return None
    return Numbers(longs([int(whole + fraction.ljust(places, "0")) for whole, _, fraction in parts]), 10**places)


def parts_of_cell(cell: str) -> list[str]:
    text = _unwrapped(cell)
    is_bracketed = text[:1] + text[-1:] == "[]"  # as a data frame saves a list
    text = text[1:-1] if is_bracketed else text
    parts = filter(None, map(str.strip, _BETWEEN_PARTS.split(text) if _BETWEEN_PARTS.search(text) else text.split()))
    return [part.strip("'\"") for part in parts] if is_bracketed else list(parts)


def _lists(cells: Cells) -> Operand:
    lists = list(map(parts_of_cell, cells.texts))
    ends = vectors.running_totals(longs(map(len, lists)))
    lines = [line for line, parts in zip(cells.lines, lists) for _ in parts]
    parts = Cells([part for some in lists for part in some], cells.heading._replace(is_list=False), cells.file, lines)
    return Lists(typed_column(parts), vectors.starts_of(ends), ends)


def _truth(text: str) -> bool:
    if text and text.lower() not in TRUTH_WORDS:
        raise fail("bad-value", f"{written(text)} is not a truth value", help="write true or false, yes or no, 1 or 0")
    return TRUTH_WORDS.get(text.lower(), False)


def _number(text: str) -> Value:
    """One that would be left a text in a column with no kind, such as 007."""
    if not text:
        raise fail("empty-cell", "a number is missing", help="fill the cell in, or give the column no kind")
    if _SPACED.fullmatch(text):
        text = text.replace(" ", "").replace(",", ".")
    if not _ANY_NUMBER.fullmatch(text):
        raise fail("bad-value", f"{written(text)} is not a number")
    return parse_number(text)


def blank(file: str, line: int | None, column: str | None) -> Blank:
    cell = Blank()
    cell.place = file if line is None else f"{file}:{line}" + f", column `{column}`" * bool(column)
    return cell


def _unwrapped(cell: str) -> str:
    text = str(cell).strip()
    return text[1:-1].strip() if text[:1] == "“" and text[-1:] == "”" else text


def _points(text: str) -> list[str]:
    """The decimal marks under which a text is a number. 1.100.200 is more often an identifier."""
    if text.count(".") > 1 and "," not in text:
        return []
    return [point for point, style in _STYLES.items() if style.fullmatch(text)]


def _typed(text: str, points: set[str], separator: str, day_first: bool | None) -> Value:
    if not text[-1:].isdecimal():
        return text
    if _PLAIN.fullmatch(text):
        return parse_number(text)
    if day_first is not None and NUMERIC_DATE.match(text):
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
