"""Lines that differ only in names, numbers and texts share one parse."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice

from twodsl.base.buffers import Ints, ints, zero_bytes, zero_ints
from twodsl.base.errors import Passage, TwodslError
from twodsl.data.values import Value
from twodsl.engine.graph import gathered
from twodsl.syntax import masking
from twodsl.syntax.lines import brackets_opened, goes_on
from twodsl.syntax.parser import parse_line
from twodsl.syntax.tree import RESERVED, STATEMENT_WORDS, Name, Node

LINES_AT_ONCE = 1 << 15
WORDS_AT_ONCE = 1 << 17
_CHARACTERS_AT_ONCE = 1 << 19

_MASK = re.compile(f"[{masking.NAME}{masking.NUMBER}{masking.TEXT}]")
_LABEL = re.compile(rf"\s*{masking.TEXT}\s*:")
_HOLE = "_hole_"
_IN_A_NAME = r"[^\s!-/:-@\[-^`{-~¬↔→∨∧⊕≠≤≥]"  # as in the grammar; it covers the masks too
# A mask would run together with such a neighbour as one name, which the real line does not hold.
_NOT_PLAIN = re.compile(
    rf"[;:]|{_HOLE}|{_MASK.pattern}{_IN_A_NAME}|{_IN_A_NAME}{_MASK.pattern}"
    rf"|\b(?:{'|'.join(sorted(STATEMENT_WORDS))})\b",
    re.IGNORECASE,
)


class Shape:
    """A line with holes. It is plain if it holds one whole constraint, or nothing."""

    def __init__(self, masked: str) -> None:
        self.masks: list[str] = _MASK.findall(masked)
        self.holes = [f"{_HOLE}{number}" for number in range(len(self.masks))]
        self.has_family = "[" in masked
        label = _LABEL.match(masked)
        self._first_hole = 1 if label else 0
        self._code = masked[label.end() if label else 0 :].strip()
        self._expression: Node | None = None
        self.is_blank = not masked.strip()
        self.is_plain = not (_NOT_PLAIN.search(self._code) or brackets_opened(masked) or goes_on(self._code))

    @property
    def expression(self) -> Node:
        """The constraint, with a name for each hole."""
        if self._expression is None:
            holes = islice(self.holes, self._first_hole, None)
            items = parse_line(Passage("", 1, _MASK.sub(lambda _: next(holes), self._code)))
            if not items or items[0] is None:
                raise TwodslError("syntax", "expected a constraint")
            self._expression = items[0].children[0]
            for node in self._expression.walk():
                if type(node) is Name and node.name.startswith(_HOLE):
                    node.is_literal = self.masks[int(node.name[len(_HOLE) :])] != masking.NAME
        return self._expression


class Vocabulary:
    """The distinct shapes and words of a text, numbered as they are met."""

    def __init__(self) -> None:
        self.shape_numbers: dict[bytes, int] = {}
        self.shapes: list[Shape] = []
        self.words: list[str] = []
        self._slots = zero_bytes(0).cast("q")

    def slots(self) -> Ints:
        """The hash table of the words, with room for a page of new ones."""
        needed = 3 * (len(self.words) + WORDS_AT_ONCE)
        if len(self._slots) < needed:
            larger = zero_bytes(8 << needed.bit_length()).cast("q")
            masking.rehash(self._slots, larger)
            self._slots = larger
        return self._slots

    def values(self, mask: str, numbers: Ints) -> list[Value]:
        words = map(self.words.__getitem__, numbers)
        if mask == masking.NAME:
            return list(words)
        return list(map(int, words)) if mask == masking.NUMBER else [word[1:-1] for word in words]


class Page:
    """Some consecutive lines of a text, masked."""

    def __init__(self, file: str, text: str, position: int, first_line: int, vocabulary: Vocabulary) -> None:
        self.file, self.text, self.first_line, self.vocabulary = file, text, first_line, vocabulary
        numbers, self.starts, self._word_starts = (zero_ints(LINES_AT_ONCE + extra) for extra in (0, 1, 1))
        self._words = zero_ints(WORDS_AT_ONCE)
        shapes, shape_numbers = vocabulary.shapes, vocabulary.shape_numbers
        tables = RESERVED, shape_numbers, vocabulary.slots(), vocabulary.words
        window = text[position : text.find("\n", position + _CHARACTERS_AT_ONCE) + 1 or len(text)]
        codes = memoryview(window.encode("utf-32", "surrogatepass")).cast("i")[1:]  # after the byte-order mark
        buffers = numbers, self.starts, self._word_starts, self._words
        self.size = masking.mask_lines(window, codes, position, *tables, *buffers)
        self._numbers = numbers
        self.numbers: list[int] = numbers[: self.size].tolist()
        fresh = list(islice(reversed(shape_numbers), len(shape_numbers) - len(shapes)))
        shapes += [Shape(masked.decode("utf-16-le")) for masked in reversed(fresh)]
        is_plain = {number: number >= 0 and shapes[number].is_plain for number in set(self.numbers)}
        self.plain = bytes(map(is_plain.__getitem__, self.numbers))

    def line(self, row: int) -> Passage:
        return Passage(self.file, self.first_line + row, self.text[self.starts[row] : self.starts[row + 1] - 1])

    def words_of(self, rows: range) -> Ints:
        return self._words[self._word_starts[rows.start] : self._word_starts[rows.stop]]

    def by_shape(self, rows: range) -> Iterator[tuple[Shape, array[int]]]:
        present, shapes = sorted(set(self.numbers[rows.start : rows.stop])), self.vocabulary.shapes
        assert present[0] >= 0, "only plain lines have a shape"
        firsts, order = zero_ints(present[-1] + 2), ints([0]) * len(rows)
        masking.sort_by_shape(self._numbers, rows.start, rows.stop, firsts, order)
        return ((shapes[n], order[firsts[n] : firsts[n + 1]]) for n in present if not shapes[n].is_blank)

    def holes(self, shape: Shape, rows: Sequence[int]) -> list[Ints]:
        """For each hole of the shape, the number of the word that stands there on each of the lines."""
        starts = gathered(self._word_starts, ints(rows))
        return [gathered(self._words[hole:], starts) for hole in range(len(shape.masks))]
