"""Turns the texts of a column's cells into values.

Each cell is typed on its own, so a column may mix numbers and texts. The other cells only settle what a cell leaves
open: whether a point or a comma is the *decimal mark*, and whether the day or the month comes first. Here `2,5` shows
that the comma is the decimal mark, so `1.250` has a mark for thousands.

>>> from twodsl.data.columns import rows_of
>>> column = typed_column(Cells(["2,5", "1.250", "007"], Heading("size", "Size"), "sizes.csv", [2, 3, 4]))
>>> rows_of(column, 3)
[Fraction(5, 2), 1250, '007']
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import chain, count
from typing import NamedTuple, TypeVar, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.data import vectors
from twodsl.data.columns import Lists, Numbers, Objects, Operand, TextPool, Texts, column_of, rows_of, types_of
from twodsl.data.values import Blank, DatedText, Duration, Value, int_if_whole, parse_number
from twodsl.data.wording import TRUTH_WORDS, written
from twodsl.readers.tables.cell_parts import Names, parts_of_cells, unwrapped
from twodsl.readers.tables.layouts import Heading
from twodsl.readers.times import NUMERIC_DATE, date_of, date_order, read_iso_column, time_of

_Typed = TypeVar("_Typed")

_WHOLE = r"[-+]?(?:0|[1-9][0-9]*)"
_EXPONENT = r"(?:[eE][-+]?[0-9]{1,3})?"
_PLAIN = re.compile(rf"{_WHOLE}(?:[eE][-+][0-9]{{1,3}})?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # such as 1,250
_NUMBER_BY_DECIMAL_MARK = {
    point: re.compile(
        rf"(?:{_WHOLE}|[-+]?)[{point}][0-9]+{_EXPONENT}"
        rf"|[-+]?[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+(?:[{point}][0-9]+)?"
    )
    for point, group in (".,", ",.")
}
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?: [0-9]{3})+(?:[.,][0-9]+)?")
_STARTS_A_NUMBER = frozenset("+-.,0123456789")
_ANY_NUMBER = re.compile(r"[-+]?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]{1,3})?")
# These three match a whole column at once, with a line feed after each cell.
_WHOLES = re.compile(r"(?:(?:-?[1-9][0-9]{0,17}+|0)\n)*+")
_DECIMALS = re.compile(r"(?:-?(?:[1-9][0-9]*+|0)(?:\.[0-9]++)?\n)*+")
_PLAIN_TEXTS = re.compile(r"(?:[^-+.,0-9“\s][^\n]*+(?<!\s)\n)*+")


class Stored(str):
    """A cell that its file holds as a number, so that no style of writing numbers applies to it."""


_TYPED_BY_FILE = frozenset([Stored, Duration])


class Cells(NamedTuple):
    """The texts of one column of a file, with the line of each and the separator that the file uses."""

    texts: Sequence[str]
    heading: Heading
    file: str
    lines: Sequence[int]
    separator: str = "\t"
    names_beside: Names = frozenset

    def fault(self, error: TwodslError, text: str) -> TwodslError:
        """Point an error at the first cell that has this text, and return it."""
        if self.heading.title:
            error.message += f" (column `{self.heading.title}`)"
        return in_file(error, self.file, self.lines[self.texts.index(text)])


def plain_wholes(texts: Sequence[str]) -> Longs | None:
    """Return the numbers if every text is a whole number, spelled in the one way that it prints, and else None."""
    joined = "\n".join(texts) + "\n"
    return longs(list(map(int, texts))) if joined.count("\n") == len(texts) and _WHOLES.fullmatch(joined) else None


def typed_with_lists_last(
    places: Sequence[Cells], type_column: Callable[[int, Cells], _Typed], values_of: Callable[[_Typed], Operand]
) -> list[_Typed]:
    """Type each column of a table, given its position and place. Lists come last, to see the texts of the others."""
    plain = {at: type_column(at, place) for at, place in enumerate(places) if not place.heading.is_list}

    def names_beside(place: Cells) -> set[str]:
        # Another reading of the same column says nothing about how to split it.
        others = [values_of(typed) for at, typed in plain.items() if places[at].heading.title != place.heading.title]
        columns = (rows_of(column, len(place.lines)) for column in others if str in types_of(column))
        return {value for column in columns for value in column if isinstance(value, str)}

    return [
        plain[at] if at in plain else type_column(at, place._replace(names_beside=partial(names_beside, place)))
        for at, place in enumerate(places)
    ]


def typed_column(cells: Cells) -> Operand:
    """Return the values of a column. An empty cell becomes a `Blank`, unless the column's kind says otherwise."""
    if cells.heading.is_list:
        return _list_column(cells)
    if cells.heading.kind in ("date", "time"):
        return _time_column(cells)
    if cells.heading.kind in (None, "text") and _are_plain_texts(cells.texts):
        return Objects(cast("list[Value]", cells.texts), frozenset([str]))
    if cells.heading.kind in (None, "number") and (numbers := _plain_decimals(cells)):
        return numbers
    return _mixed_column(cells)


def _mixed_column(cells: Cells) -> Operand:
    """Type a column that no quicker way fits, by typing each distinct text once."""
    has_typed_cells = cells.heading.kind in (None, "number") and not _TYPED_BY_FILE.isdisjoint(map(type, cells.texts))
    ordinary = [cell for cell in cells.texts if type(cell) not in _TYPED_BY_FILE] if has_typed_cells else cells.texts
    texts = {cell: unwrapped(cell) for cell in dict.fromkeys(ordinary)}
    values = _distinct_values(texts, cells)
    if has_typed_cells:
        typed = [
            _value_from_file(cell, cells) if type(cell) in _TYPED_BY_FILE else values[cell] for cell in cells.texts
        ]
    else:
        typed = list(map(values.__getitem__, cells.texts))
    if "" in texts.values():
        for row in [row for row, value in enumerate(typed) if value == ""]:
            cell = cells.texts[row]
            typed[row] = cell if isinstance(cell, Blank) else blank(cells.file, cells.lines[row], cells.heading.title)
    return column_of(typed)


def _time_column(cells: Cells) -> Operand:
    """Type a column of the kind `date` or `time`. An empty cell stays one, and is an error only where it is used."""
    if times := read_iso_column(cells.texts, as_dates=cells.heading.kind == "date"):
        return times
    texts = {cell: cell if type(cell) is Duration else unwrapped(cell) for cell in dict.fromkeys(cells.texts)}
    read = date_of if cells.heading.kind == "date" else time_of
    day_first = date_order(texts.values())
    values: dict[str, Value] = {}
    for cell, text in texts.items():
        try:
            values[cell] = read(text, day_first) if text else text
        except TwodslError as error:
            raise cells.fault(error, cell) from None
    title = cells.heading.title
    return column_of([values[cell] or blank(cells.file, line, title) for cell, line in zip(cells.texts, cells.lines)])


def _value_from_file(cell: str, cells: Cells) -> Value:
    """Return the value of a cell that its file holds as a number or a duration."""
    if type(cell) is Stored:
        return int_if_whole(Fraction(cell))
    if cells.heading.kind:
        error = fail("bad-value", f"the duration {cell} is not a number", help="use `minutes(...)` on it")
        raise cells.fault(error, cell)
    return cell


def _distinct_values(texts: dict[str, str], cells: Cells) -> dict[str, Value]:
    """Return the value of each distinct cell, given its unwrapped text in `texts`."""
    values: dict[str, Value] = dict(texts)
    kind = cells.heading.kind
    if kind == "text":
        return values
    numeric = {cell: text for cell, text in texts.items() if text[:1] in _STARTS_A_NUMBER and text[-1].isdecimal()}
    punctuated = [text for text in numeric.values() if not text.isdecimal()]
    decimal_marks = {mark for text in punctuated if not _AMBIGUOUS.fullmatch(text) for mark in _decimal_marks(text)}
    day_first = date_order(punctuated)
    for cell, text in (texts if kind else numeric).items():
        try:
            if kind == "truth":
                values[cell] = _truth(text)
                continue
            values[cell] = _typed_text(text, decimal_marks, cells.separator, day_first)
            if kind == "number" and isinstance(values[cell], str):
                values[cell] = _number(text)
        except TwodslError as error:
            raise cells.fault(error, cell) from None
    return values


def _are_plain_texts(texts: Sequence[str]) -> bool:
    """Say whether every cell is a text as it stands: not empty, padded or quoted, and not starting like a number."""
    joined = "\n".join(texts) + "\n"
    return joined.count("\n") == len(texts) and bool(_PLAIN_TEXTS.fullmatch(joined)) and set(map(type, texts)) == {str}


def _plain_decimals(cells: Cells) -> Numbers | None:
    """Return a column of plain decimals as integers over one power of ten, which saves making a fraction of each.

    The result is None if any cell is of another form, if the digits may not fit 64 bits, or if the separator is `;`,
    which suggests that a point may mark thousands.
    """
    joined = "\n".join(cells.texts) + "\n"
    if cells.separator == ";" or joined.count("\n") != len(cells.texts) or not _DECIMALS.fullmatch(joined):
        return None
    parts = [text.partition(".") for text in cells.texts]
    places = max(len(fraction) for _, _, fraction in parts)
    if places + max(len(whole) for whole, _, _ in parts) > 18:
        return None
    return Numbers(longs([int(whole + fraction.ljust(places, "0")) for whole, _, fraction in parts]), 10**places)


def _list_column(cells: Cells) -> Operand:
    """Type a column of the kind `list`. The parts of all its cells are typed together, as one column."""
    lists = parts_of_cells(cells.texts, cells.names_beside)
    ends = vectors.running_totals(longs(list(map(len, lists))))
    lines = vectors.gather(longs(cells.lines), vectors.owners_of(ends))
    parts = Cells(list(chain.from_iterable(lists)), cells.heading._replace(is_list=False), cells.file, lines)
    return Lists(_coded_if_texts(typed_column(parts)), vectors.starts_of(ends), ends)


def _coded_if_texts(values: Operand) -> Operand:
    """Return plain texts with a code for each, so that each distinct one is looked up once. Other values stay."""
    if type(values) is not Objects or values.types != {str}:
        return values
    codes: dict[Value, int] = defaultdict(count().__next__)
    return Texts(longs(list(map(codes.__getitem__, values.values()))), TextPool(cast("list[str]", list(codes))))


def _truth(text: str) -> bool:
    """Return the truth value that a text spells. An empty cell is false."""
    if text and text.lower() not in TRUTH_WORDS:
        raise fail("bad-value", f"{written(text)} is not a truth value", help="write true or false, yes or no, 1 or 0")
    return TRUTH_WORDS.get(text.lower(), False)


def _number(text: str) -> Value:
    """Read a number that would be left a text in a column with no kind, such as 007, and refuse anything else."""
    if not text:
        raise fail("empty-cell", "a number is missing", help="fill the cell in, or give the column no kind")
    if _SPACED.fullmatch(text):
        text = text.replace(" ", "").replace(",", ".")
    if not _ANY_NUMBER.fullmatch(text):
        raise fail("bad-value", f"{written(text)} is not a number")
    return parse_number(text)


def blank(file: str, line: int | None, column: str | None) -> Blank:
    """Return an empty cell that remembers where it is, for the error if it is ever used."""
    cell = Blank()
    if line is None:
        cell.place = file
    else:
        cell.place = f"{file}:{line}, column `{column}`" if column else f"{file}:{line}"
    return cell


def _decimal_marks(text: str) -> list[str]:
    """Return the decimal marks under which a text is a number. 1.100.200 has none: it is more often an identifier."""
    if text.count(".") > 1 and "," not in text:
        return []
    return [point for point, style in _NUMBER_BY_DECIMAL_MARK.items() if style.fullmatch(text)]


def _typed_text(text: str, decimal_marks: set[str], separator: str, day_first: bool | None) -> Value:
    """Return the number that a text spells, or else the text. The other arguments are what its column settles."""
    if not text[-1:].isdecimal():
        return text
    if _PLAIN.fullmatch(text):
        return parse_number(text)
    if day_first is not None and NUMERIC_DATE.match(text):
        dated = DatedText(text)
        dated.day_first = day_first
        return dated
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        if len(decimal_marks) == 1:
            (mark,) = decimal_marks
        elif ambiguous[1] == "." and not decimal_marks and separator != ";":
            mark = "."
        else:
            raise fail(
                "ambiguous-number",
                f"`{text}` could be a decimal or a number of thousands",
                help=f"write {text.replace(ambiguous[1], '')} or {text.replace(',', '.')}0, whichever is meant",
            )
    elif possible := _decimal_marks(text.replace(" ", "") if _SPACED.fullmatch(text) and decimal_marks else text):
        mark, text = possible[0], text.replace(" ", "")
    else:
        return text
    thousands_mark = "," if mark == "." else "."
    return parse_number(text.replace(thousands_mark, "").replace(",", "."))
