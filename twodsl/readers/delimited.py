"""Splits text into rows of cells, and finds which separator it uses."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

from twodsl.base.errors import TwodslError, fail, in_file

NumberedRow: TypeAlias = tuple[int, list[str]]

SAMPLE_ROWS = 200

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
_LEADING_COMMENTS = re.compile(r'(?:[ \t]*(?:"?[#%].*)?\n)*')


def split_rows(
    text: str, file: str, headerless: bool, score: Callable[[list[NumberedRow]], int]
) -> tuple[Iterator[NumberedRow], str]:
    """The rows that are not blank, under the separator whose first rows `score` highest; and that separator."""
    separators, start = "\t;, ", 0
    if stated := _SEPARATOR_LINE.match(text):
        separators, start = stated[1].replace('"', ","), stated.end()
    if headerless and (comments := _LEADING_COMMENTS.match(text, start)):
        start = comments.end()
    skipped, text = text.count("\n", 0, start), text[start:]
    head = text[:200_000]

    def merit(separator: str) -> tuple[bool, bool, int, bool]:
        sample: list[NumberedRow] = []
        try:
            sample.extend(islice(_rows(head, separator, file, 0), SAMPLE_ROWS))
        except TwodslError:
            sample = sample or [(0, [])]
        width = score(sample)
        # Spaces are a last resort, since they also stand inside cells. A tie goes to the rarer sign.
        return width > 0, separator != " ", min(width, 2), width < 2 and separator == ","

    separator = max(separators, key=merit)
    return _rows(text, separator, file, skipped), separator


def _rows(text: str, separator: str, file: str, skipped: int) -> Iterator[NumberedRow]:
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    elif '" ' in text:
        text = _without_padding(text, separator)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as problem:
        cause = "a cell that is too long" if "limit" in str(problem) else "a quote that is not closed properly"
        help = 'quote the whole cell, and double any quote inside it: "5"" nail"'
        raise in_file(fail("bad-table", f"this row has {cause}", help=help), file, line) from None


def _without_padding(text: str, separator: str) -> str:
    """Drop spaces after a quoted cell, which the csv module would refuse."""
    sign = re.escape(separator)
    quoted_cell = re.compile(rf'((?:^|{sign}) *+"(?:[^"]|"")*+") *+', re.MULTILINE)
    return quoted_cell.sub(r"\1", text)
