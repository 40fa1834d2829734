"""Splits text into rows of cells, and finds which separator it uses."""

from __future__ import annotations

import csv
import io
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, chain, islice
from typing import NamedTuple, TypeAlias

from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.base.shortcuts import shortcuts

NumberedRow: TypeAlias = tuple[int, list[str]]  # the line on which a row starts, and its cells

SAMPLE_ROWS = 200  # the separator and the header are sought among so many

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
_LEADING_COMMENTS = re.compile(r'(?:[ \t]*(?:"?[#%].*)?\n)*')
_one_at_a_time = threading.Lock()  # the csv module has one limit on cells for the whole process


class RowBlock(NamedTuple):
    """Some rows, of which some may be blank, and the line on which each starts."""

    lines: Sequence[int]
    rows: list[list[str]]

    def filled(self) -> list[NumberedRow]:
        """Return the rows that are not blank."""
        return [(line, cells) for line, cells in zip(self.lines, self.rows) if "".join(cells).strip()]


def as_block(rows: Sequence[NumberedRow]) -> RowBlock:
    return RowBlock([line for line, _ in rows], [cells for _, cells in rows])


def split_rows(
    text: str, file: str, skip: int, has_comments: bool, score: Callable[[list[NumberedRow]], int]
) -> tuple[Iterator[RowBlock], str]:
    """Choose the separator, and return the rows under it together with that separator.

    `score` is given the first rows under each candidate, and says how many columns they have, or 0 if they will not do.
    A first line such as `sep=;` settles the choice. With `has_comments`, leading lines that start with `#` or `%` are
    left out.
    """
    separators, start = "\t;, ", 0
    if stated := _SEPARATOR_LINE.match(text):
        separators, start = stated[1].replace('"', ","), stated.end()
    for _ in range(min(skip, len(text))):
        start = text.find("\n", start) + 1 or len(text)
    if has_comments and (comments := _LEADING_COMMENTS.match(text, start)):
        start = comments.end()
    skipped, text = text.count("\n", 0, start), text[start:]
    head = text[: text.find("\n", 200_000) + 1 or None]

    def merit(separator: str) -> tuple[bool, bool, int, bool]:
        sample: list[NumberedRow] = []
        rows = (row for block in RowBlocks(head, separator, file, skipped=0, size=1) for row in block.filled())
        try:
            sample.extend(islice(rows, SAMPLE_ROWS))
        except TwodslError:
            sample = sample or [(0, [])]
        width = score(sample)
        # Spaces are a last resort, since they also stand inside cells. If several signs split the rows, the first in
        # `separators` wins, which is the rarest inside cells. For a single column, the comma wins.
        return width > 0, separator != " ", min(width, 2), width < 2 and separator == ","

    separator = max(separators, key=merit)
    return RowBlocks(text, separator, file, skipped, shortcuts().table_rows_at_once), separator


def _pieces(text: str, start: int) -> Iterator[str]:
    """Yield the text from `start` on, in pieces of whole lines."""
    while start < len(text):
        end = text.find("\n", start + shortcuts().table_characters_at_once) + 1 or len(text)
        yield text[start:end]
        start = end


class RowBlocks(Iterator[RowBlock]):
    """The rows of a text, `size` at a time. `skipped` lines of the file came before the text.

    A row with a faulty quote raises its error only after the rows before it have been given.
    """

    def __init__(self, text: str, separator: str, file: str, skipped: int, size: int) -> None:
        if separator == " ":
            text = "\n".join(map(str.strip, text.replace("\t", " ").split("\n")))
        elif '" ' in text:
            text = _without_padding(text, separator)
        self._text, self._separator, self._file, self._size = text, separator, file, size
        self._fault: TwodslError | None = None
        self._start(0, skipped)

    def _start(self, position: int, skipped: int) -> None:
        """Make the csv module read on from a position, before which the file has `skipped` lines."""
        lines = chain.from_iterable(map(io.StringIO, _pieces(self._text, position)))
        self._reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)
        self._position, self._skipped = position, skipped

    def offer(self, take: Callable[[str, int], bool]) -> None:
        """Hand the unread text to a quicker reader, a piece at a time with the number of its first line.

        Iteration goes on from the first piece that `take` declines.
        """
        position, skipped = self._position, self._skipped + self._reader.line_num
        for _ in range(self._reader.line_num):
            position = self._text.find("\n", position) + 1 or len(self._text)
        if self._fault is None:
            for piece in _pieces(self._text, position):
                if not take(piece if piece.endswith("\n") else piece + "\n", skipped + 1):
                    break
                position, skipped = position + len(piece), skipped + piece.count("\n")
        self._start(position, skipped)

    def __next__(self) -> RowBlock:
        if self._fault:
            raise self._fault
        reader, is_sound = self._reader, False
        first = self._skipped + reader.line_num + 1
        rows: list[list[str]] = []
        with _one_at_a_time:
            limit = csv.field_size_limit(2**31 - 1)
            try:
                with suppress(csv.Error):
                    rows.extend(islice(reader, self._size))
                    is_sound = True
            finally:
                csv.field_size_limit(limit)
        lines: Sequence[int] = range(first, first + len(rows) + 1)
        if lines[-1] != self._skipped + reader.line_num + 1:  # some row is not one line
            lines = list(accumulate((1 + "".join(cells).count("\n") for cells in rows), initial=first))
        if not is_sound:
            help = 'quote the whole cell, and double any quote inside it: "5"" nail"'
            fault = fail("bad-table", "this row has a quote that is not closed properly", help=help)
            self._fault = in_file(fault, self._file, lines[-1])
        if not rows:
            raise self._fault or StopIteration
        return RowBlock(lines[:-1], rows)


def _without_padding(text: str, separator: str) -> str:
    """Drop spaces after a quoted cell, which the csv module would refuse."""
    sign = re.escape(separator)
    quoted_cell = re.compile(rf'((?:^|{sign}) *+"(?:[^"]|"")*+") *+', re.MULTILINE)
    return quoted_cell.sub(r"\1", text)
