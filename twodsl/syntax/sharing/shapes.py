r"""Masks a text a page at a time, and tells what each shape says about the layout of its lines.

The shape of a line is what is left when its names, numbers and texts are masked. Here the first two lines have one
shape. The name of a family or a function belongs to the shape, so the third has another.

>>> (page,) = pages(Passage("model", 1, "x[1] or a\nx[7] or b\ny[1] or a"), Vocabulary())
>>> list(page.numbers), page.shape(0).masked
([0, 0, 1], 'x[\x02] or \x01')
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from twodsl.base.buffers import Ints, zero_bytes, zero_ints
from twodsl.base.errors import Passage
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.syntax.lines import brackets_opened, goes_on, indentation
from twodsl.syntax.sharing import masking
from twodsl.syntax.tree import CONTEXTUAL, RESERVED, Placeholder, Statement

WORDS_AT_ONCE = 1 << 17  # the most masked words in a page

PLACEHOLDER = "_hole_"  # a placeholder's name is this and its offset among the words of a copy
MASK = re.compile(f"[{masking.NAME}{masking.NUMBER}{masking.TEXT}]")

_KEPT_WORDS = RESERVED | CONTEXTUAL
_IN_A_NAME = r"[^\s!-/:-@\[-^`{-~¬↔→∨∧⊕≠≤≥]"  # as in the grammar; it covers the masks too
# A shape that matches this would be misread once it is written out for its parse. It holds the placeholders' own
# prefix, or a mask whose stand-in would run together with a neighbour, as the real word does not.
_MISLEADING = re.compile(
    rf"{PLACEHOLDER}|{MASK.pattern}{_IN_A_NAME}|{_IN_A_NAME}{MASK.pattern}|{masking.NUMBER}\.{masking.NUMBER}"
)
# Statements of these kinds are never shared.
_ONCE_ONLY = re.compile(rf"\b(?:param|data|minimize|maximize)\b|{masking.NAME}\s+general\b", re.IGNORECASE)


class Shape:
    """The shape of one line, or of a few, with what can be told from it.

    `is_known` is false if only the parser can judge the line: it could not be masked, and None was given for it, or its
    shape would mislead. `brackets` is how many more brackets it opens than it closes.
    """

    def __init__(self, masked: str | None) -> None:
        self.masked = code = (masked or "").rstrip()
        self.is_known = masked is not None and not _MISLEADING.search(code)
        self.is_blank = self.is_known and not code
        self.is_shareable = self.is_known and not _ONCE_ONLY.search(code)
        self.indent = indentation(code)
        self.brackets = brackets_opened(code)
        self.goes_on = goes_on(code)
        self.has_let = re.search(r"(?i)\blet\b", code) is not None
        self.is_else = re.match(r"(?i)\s*else\b", code) is not None
        self.opens_a_unit = self.is_shareable and not self.is_blank and not self.is_else


class ShapeParse(NamedTuple):
    """The parse of a shape: its statements, each with its placeholders, and what became of its masked names."""

    statements: Sequence[tuple[Statement, Sequence[Placeholder]]]
    open_names: Sequence[int]  # the offsets of the names that are placeholders
    binders: Sequence[int]  # and of those that cannot be, such as `i` in `for i in xs` and `size` in `row.size`


class Vocabulary:
    """The distinct shapes and words of a text, numbered as they are met. Word 0 is no word."""

    def __init__(self) -> None:
        self.shape_numbers: dict[bytes, int] = {}
        self.shapes: list[Shape] = []
        self.words: list[str] = [""]
        self.parses: dict[object, ShapeParse] = {}  # the cache of `parse_of_shape`
        self._slots = zero_bytes(0).cast("q")

    def slots(self) -> Ints:
        """Return the hash table of the words, grown if need be to have room for a page of new ones."""
        needed = 3 * (len(self.words) + WORDS_AT_ONCE)
        if len(self._slots) < needed:
            larger = zero_bytes(8 << needed.bit_length()).cast("q")
            masking.rehash(self._slots, larger)
            self._slots = larger
        return self._slots

    def joined(self, numbers: Sequence[int]) -> int:
        """Return the number of the shape that consecutive lines with these shapes have together."""
        masked = "\n".join([self.shapes[number].masked for number in numbers])
        number = self.shape_numbers.setdefault(masked.encode("utf-16-le"), len(self.shapes))
        if number == len(self.shapes):
            self.shapes.append(Shape(masked))
        return number


_UNKNOWN = Shape(None)


class MaskedPage:
    """Some consecutive lines, masked, from `position` on in a text that ends in a line feed.

    A *row* is a line counted from the start of the page. For each of the `size` rows, `numbers` has the number of its
    shape, or -1 if it could not be masked, `starts` its offset in the text, and `word_starts` where its words start in
    `words`. Those last two have one more entry, for the end of the page.
    """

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
        new_shapes = list(islice(reversed(shape_numbers), len(shape_numbers) - len(shapes)))
        shapes += [Shape(masked.decode("utf-16-le")) for masked in reversed(new_shapes)]
        kinds, count = vectors.numbered([self.numbers])
        self.first_rows = {self.numbers[row]: row for row in vectors.first_rows(kinds, count)}  # by shape
        self._shapes = {number: shapes[number] if number >= 0 else _UNKNOWN for number in self.first_rows}
        self._fitting_rows: dict[object, bytes] = {}  # for each test of `end_of`, a flag for each row; empty if all fit

    def shape(self, row: int) -> Shape:
        return self._shapes[self.numbers[row]]

    def lines(self, start: int, stop: int) -> Passage:
        """Return the original text of the rows from `start` up to `stop`."""
        return Passage(self.file, self.first_line + start, self.text[self.starts[start] : self.starts[stop] - 1])

    def end_of(self, row: int, key: object, fits: Callable[[Shape], bool]) -> int:
        """Return the first row from this one on whose shape does not fit, or `size`. The test is cached by `key`."""
        if key not in self._fitting_rows:
            fitting = {number: fits(shape) for number, shape in self._shapes.items()}
            self._fitting_rows[key] = b"" if all(fitting.values()) else bytes(map(fitting.__getitem__, self.numbers))
        end = self._fitting_rows[key].find(0, row)
        return end if end >= 0 else self.size

    def end_of_balanced_lines(self, row: int) -> int:
        """Return the first row from this one on that is not known to close as many brackets as it opens, or `size`."""
        return self.end_of(row, "balanced", lambda shape: shape.is_known and not shape.brackets)


def code_points(text: str) -> memoryview:
    return memoryview(text.encode("utf-32", "surrogatepass")).cast("i")[1:]  # after the byte-order mark


def pages(passage: Passage, vocabulary: Vocabulary) -> Iterator[MaskedPage]:
    """Yield the masked pages of a text, numbering their shapes and words in `vocabulary`."""
    text = passage.text if passage.text.endswith("\n") else passage.text + "\n"
    position, first_line = 0, passage.line
    while position < len(text):
        page = MaskedPage(passage.file, text, position, first_line, vocabulary)
        yield page
        position, first_line = page.starts[page.size], first_line + page.size
