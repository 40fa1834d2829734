"""Translates places between a model's text as its author has it, and the cleaned text that the compiler reads.

Cleaning normalises Unicode and line ends, so it can change the length of a line.
"""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_left, bisect_right
from functools import cached_property
from itertools import accumulate

from twodsl.base.errors import Passage, Span
from twodsl.readers.decoding import LINE_END, clean
from twodsl.syntax.lines import with_rare_line_ends_replaced


def _offsets(line: str) -> list[int]:
    """Return, for each place in the cleaned line, the place in the line itself."""
    offsets, start = [], 0
    for stop in range(1, len(line) + 1):
        piece, following = line[start:stop], line[stop : stop + 1]
        is_whole = not following or not unicodedata.combining(following)
        if is_whole and clean(piece + following + " ") == clean(piece + " ")[:-1] + clean(following + " "):
            offsets += [start] * (len(clean(piece + " ")) - 1)
            start = stop
    return [*offsets, len(line)]


class Document:
    """The text of a model in an editor: `raw` as it is, and split into `lines` and the line `ends` after them."""

    def __init__(self, raw: str, name: str = "<text>") -> None:
        self.raw, self.name = raw, name
        parts = re.split(f"({LINE_END})", raw.removesuffix("\x1a"))
        self.lines = with_rare_line_ends_replaced("\n".join(parts[0::2])).split("\n")
        self.ends, offset = [], 0
        if len(self.lines) == len(parts[0::2]):
            self.ends = [*parts[1::2], ""]
        for line in self.lines[len(self.ends) :]:  # all the lines if some end in a rare way, and otherwise none
            offset += len(line)
            ending = re.compile(f"{LINE_END}|[^\x1a]|").match(raw, offset)
            self.ends.append(ending[0] if ending else "")
            offset += len(self.ends[-1])

    @cached_property
    def passage(self) -> Passage:
        """The cleaned text, as the compiler reads it."""
        return Passage(self.name, 1, clean("\n".join(self.lines) + " ")[:-1])

    @cached_property
    def _starts(self) -> list[int]:
        """The offset at which each line starts."""
        return list(accumulate(map(int.__add__, map(len, self.lines), map(len, self.ends)), initial=0))

    def offset(self, line: int, column: int) -> int:
        """Return the offset of a place in the cleaned text, whose line counts from 1 and whose column from 0."""
        row = max(0, min(line, len(self.lines)) - 1)
        text = self.lines[row]
        if text.isascii() or clean(text) == text:
            return self._starts[row] + min(column, len(text))
        offsets = _offsets(text)
        return self._starts[row] + offsets[min(column, len(offsets) - 1)]

    def place(self, offset: int) -> tuple[int, int]:
        """Return the line and the column in the cleaned text of an offset. This is the inverse of `offset`."""
        row = min(bisect_right(self._starts, offset), len(self.lines)) - 1
        text, column = self.lines[row], offset - self._starts[row]
        if clean(text) == text:
            return row + 1, min(column, len(text))
        return row + 1, bisect_left(_offsets(text), column)

    def stretch(self, span: Span) -> tuple[int, int]:
        """Return the offsets at which a span of the cleaned text starts and ends."""
        end = span._replace(start=span.end)
        return self.offset(span.line, span.column - 1), self.offset(end.line, end.column - 1)

    def whole_line(self, line: int) -> tuple[int, int]:
        """Return the stretch of a line, without the white space at its ends."""
        row = max(0, min(line, len(self.lines)) - 1)
        text, start = self.lines[row], self._starts[row]
        end = start + len(text.rstrip())
        return end - len(text.strip()), end
