"""The shape of a line is what is left when its names, numbers and texts are masked."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from twodsl.base.buffers import Ints, zero_bytes, zero_ints
from twodsl.base.errors import Passage
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.syntax.lines import brackets_opened, goes_on, indentation
from twodsl.syntax.sharing import masking
from twodsl.syntax.tree import CONTEXTUAL, RESERVED

WORDS_AT_ONCE = 1 << 17

PLACEHOLDER = "_hole_"
MASK = re.compile(f"[{masking.NAME}{masking.NUMBER}{masking.TEXT}]")

_KEPT_WORDS = RESERVED | CONTEXTUAL
_IN_A_NAME = r"[^\s!-/:-@\[-^`{-~¬↔→∨∧⊕≠≤≥]"  # as in the grammar; it covers the masks too
# What stands in for a mask would run together with such a neighbour, which the real word does not.
_MISLEADING = re.compile(
    rf"{PLACEHOLDER}|{MASK.pattern}{_IN_A_NAME}|{_IN_A_NAME}{MASK.pattern}|{masking.NUMBER}\.{masking.NUMBER}"
)
_ONCE_ONLY = re.compile(rf"\b(?:param|data|minimize|maximize)\b|{masking.NAME}\s+general\b", re.IGNORECASE)


class Shape:
    """Of one line, or of a few. Without `masked` it is that of a line that only the parser can judge."""

    def __init__(self, masked: str | None) -> None:
        self.masked = code = (masked or "").rstrip()
        self.is_known = masked is not None and not _MISLEADING.search(code)
        self.is_blank = self.is_known and not code
        self.is_shareable = self.is_known and not _ONCE_ONLY.search(code)
        self.indent, self.brackets, self.goes_on = indentation(code), brackets_opened(code), goes_on(code)
        self.has_let = re.search(r"(?i)\blet\b", code) is not None
        self.is_else = re.match(r"(?i)\s*else\b", code) is not None
        self.opens_a_unit = self.is_shareable and not self.is_blank and not self.is_else


class Vocabulary:
    """The distinct shapes and words of a text, numbered as they are met. Word 0 is no word."""

    def __init__(self) -> None:
        self.shape_numbers: dict[bytes, int] = {}
        self.shapes: list[Shape] = []
        self.words: list[str] = [""]
        self.parses: dict[object, object] = {}  # for `templates`
        self._slots = zero_bytes(0).cast("q")

    def slots(self) -> Ints:
        """The hash table of the words, with room for a page of new ones."""
        needed = 3 * (len(self.words) + WORDS_AT_ONCE)
        if len(self._slots) < needed:
            larger = zero_bytes(8 << needed.bit_length()).cast("q")
            masking.rehash(self._slots, larger)
            self._slots = larger
        return self._slots

    def joined(self, numbers: Sequence[int]) -> int:
        """The shape of lines with these shapes."""
        masked = "\n".join([self.shapes[number].masked for number in numbers])
        number = self.shape_numbers.setdefault(masked.encode("utf-16-le"), len(self.shapes))
        if number == len(self.shapes):
            self.shapes.append(Shape(masked))
        return number


_UNKNOWN = Shape(None)


class MaskedPage:
    """Some consecutive lines of a text that ends in a line feed, masked."""

    def __init__(self, file: str, text: str, position: int, first_line: int, vocabulary: Vocabulary) -> None:
        self.file, self.text, self.first_line, self.vocabulary = file, text, first_line, vocabulary
        numbers, self.starts, self.word_starts = (zero_ints(shortcuts().lines_at_once + extra) for extra in (0, 1, 1))
        self.words = zero_ints(WORDS_AT_ONCE)
        shapes, shape_numbers = vocabulary.shapes, vocabulary.shape_numbers
        tables = _KEPT_WORDS, shape_numbers, vocabulary.slots(), vocabulary.words
        window = text[position : text.find("\n", position + shortcuts().characters_at_once) + 1 or len(text)]
        buffers = numbers, self.starts, self.word_starts, self.words
        self.size = masking.mask_lines(window, code_points(window), position, *tables, *buffers)
        self.numbers = vectors.widened(numbers[: self.size])
        self.is_last = self.starts[self.size] == len(text)
        fresh = list(islice(reversed(shape_numbers), len(shape_numbers) - len(shapes)))
        shapes += [Shape(masked.decode("utf-16-le")) for masked in reversed(fresh)]
        kinds, count = vectors.numbered([self.numbers])
        self.first_rows = {self.numbers[row]: row for row in vectors.first_rows(kinds, count)}  # by shape
        self._shapes = {number: shapes[number] if number >= 0 else _UNKNOWN for number in self.first_rows}
        self._marks: dict[object, bytes] = {}

    def shape(self, row: int) -> Shape:
        return self._shapes[self.numbers[row]]

    def lines(self, start: int, stop: int) -> Passage:
        return Passage(self.file, self.first_line + start, self.text[self.starts[start] : self.starts[stop] - 1])

    def end_of(self, row: int, kind: object, fits: Callable[[Shape], bool]) -> int:
        """The first row from this one whose shape does not fit. `kind` names the test."""
        if kind not in self._marks:
            fitting = {number: fits(shape) for number, shape in self._shapes.items()}
            self._marks[kind] = b"" if all(fitting.values()) else bytes(map(fitting.__getitem__, self.numbers))
        return self._marks[kind].find(0, row) % (self.size + 1)

    def end_of_level_lines(self, row: int) -> int:
        return self.end_of(row, "level", lambda shape: shape.is_known and not shape.brackets)


def code_points(text: str) -> memoryview:
    return memoryview(text.encode("utf-32", "surrogatepass")).cast("i")[1:]  # after the byte-order mark


def pages(passage: Passage, vocabulary: Vocabulary) -> Iterator[MaskedPage]:
    text = passage.text if passage.text.endswith("\n") else passage.text + "\n"
    position, first_line = 0, passage.line
    while position < len(text):
        yield (page := MaskedPage(passage.file, text, position, first_line, vocabulary))
        position, first_line = page.starts[page.size], first_line + page.size
