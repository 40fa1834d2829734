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

NumberedRow: TypeAlias = tuple[int, list[str]]

SAMPLE_ROWS = 200
ROWS_AT_ONCE = 1 << 13

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
_LEADING_COMMENTS = re.compile(r'(?:[ \t]*(?:"?[#%].*)?\n)*')
_one_at_a_time = threading.Lock()  # the csv module has one limit on cells for the whole process


class Block(NamedTuple):
    """Some rows, of which some may be blank, and the line on which each starts."""

    lines: Sequence[int]
    rows: list[list[str]]

    def filled(self) -> list[NumberedRow]:
        return [(line, cells) for line, cells in zip(self.lines, self.rows) if "".join(cells).strip()]


def as_block(rows: Sequence[NumberedRow]) -> Block:
    return Block([line for line, _ in rows], [cells for _, cells in rows])


def split_rows(
    text: str, file: str, skip: int, has_comments: bool, score: Callable[[list[NumberedRow]], int]
) -> tuple[Iterator[Block], str]:
    """The rows under the separator whose first rows `score` highest; and that separator."""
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
        try:
            sample.extend(
                islice((row for block in _blocks(head, separator, file, 0, 1) for row in block.filled()), SAMPLE_ROWS)
            )
        except TwodslError:
            sample = sample or [(0, [])]
        width = score(sample)
        # Spaces are a last resort, since they also stand inside cells. A tie goes to the rarer sign.
        return width > 0, separator != " ", min(width, 2), width < 2 and separator == ","

    separator = max(separators, key=merit)
    return _blocks(text, separator, file, skipped, ROWS_AT_ONCE), separator


def _pieces(text: str) -> Iterator[io.StringIO]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + (1 << 18)) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _blocks(text: str, separator: str, file: str, skipped: int, size: int) -> Iterator[Block]:
    if separator == " ":
        text = "\n".join(map(str.strip, text.replace("\t", " ").split("\n")))
    elif '" ' in text:
        text = _without_padding(text, separator)
    reader = csv.reader(chain.from_iterable(_pieces(text)), delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        first, is_sound = skipped + reader.line_num + 1, False
        rows: list[list[str]] = []
        with _one_at_a_time:
            limit = csv.field_size_limit(2**31 - 1)
            try:
                with suppress(csv.Error):
                    rows.extend(islice(reader, size))
                    is_sound = True
            finally:
                csv.field_size_limit(limit)
        lines: Sequence[int] = range(first, first + len(rows) + 1)
        if lines[-1] != skipped + reader.line_num + 1:
            lines = list(accumulate((1 + "".join(cells).count("\n") for cells in rows), initial=first))
        if rows:
            yield Block(lines[:-1], rows)
        if not is_sound:
            help = 'quote the whole cell, and double any quote inside it: "5"" nail"'
            raise in_file(
                fail("bad-table", "this row has a quote that is not closed properly", help=help), file, lines[-1]
            )
        if not rows:
            return


def _without_padding(text: str, separator: str) -> str:
    """Drop spaces after a quoted cell, which the csv module would refuse."""
    sign = re.escape(separator)
    quoted_cell = re.compile(rf'((?:^|{sign}) *+"(?:[^"]|"")*+") *+', re.MULTILINE)
    return quoted_cell.sub(r"\1", text)
