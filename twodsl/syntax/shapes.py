"""Lines that differ only in names, numbers and texts share one parse."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, islice
from typing import Any

from twodsl.base.buffers import zero_ints
from twodsl.base.errors import Passage, TwodslError
from twodsl.syntax import masking
from twodsl.syntax.lines import brackets_opened, goes_on
from twodsl.syntax.parser import parse_line
from twodsl.syntax.tree import RESERVED, STATEMENT_WORDS, Node

LINES_AT_ONCE = 1 << 15

_MASK = re.compile(f"[{masking.NAME}{masking.NUMBER}{masking.TEXT}]")
_LABEL = re.compile(rf"\s*{masking.TEXT}\s*:")
_HOLE = "_hole_"
# Masks side by side would run together as one name, where the real line is an error.
_NOT_PLAIN = re.compile(
    rf"[;:]|{_HOLE}|{_MASK.pattern}[\w\x01-\x03]|\w{_MASK.pattern}|\b(?:{'|'.join(sorted(STATEMENT_WORDS))})\b",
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
        """The constraint, with a `name` or `literal` node for each hole."""
        if self._expression is None:
            holes = islice(self.holes, self._first_hole, None)
            items = parse_line(Passage("", 1, _MASK.sub(lambda _: next(holes), self._code)))
            if not items or items[0] is None:
                raise TwodslError("syntax", "expected a constraint")
            self._expression = items[0].children[0]
            self._mark_literals(self._expression)
        return self._expression

    def _mark_literals(self, node: Node) -> None:
        is_hole = node.kind == "name" and node.value.startswith(_HOLE)
        if is_hole and self.masks[int(node.value[len(_HOLE) :])] != masking.NAME:
            node.kind = "literal"
        for child in node.children:
            self._mark_literals(child)


class ShapeTable:
    def __init__(self) -> None:
        self.numbers: dict[bytes, int] = {}
        self.shapes: list[Shape] = []


class Page:
    """Some consecutive lines of a text, masked."""

    def __init__(self, file: str, text: str, position: int, first_line: int, table: ShapeTable) -> None:
        self.file, self.text, self.first_line, self.table = file, text, first_line, table
        numbers, self.starts = zero_ints(LINES_AT_ONCE), zero_ints(LINES_AT_ONCE + 1)
        self._words: list[Any] = []
        self._names: list[str] = []
        self.size = masking.mask_lines(
            text, position, RESERVED, table.numbers, numbers, self.starts, self._words, self._names
        )
        self.numbers: list[int] = numbers[: self.size].tolist()
        fresh = list(islice(reversed(table.numbers), len(table.numbers) - len(table.shapes)))
        table.shapes += [Shape(masked.decode("utf-16-le")) for masked in reversed(fresh)]
        present = {number: table.shapes[number] for number in set(self.numbers) if number >= 0}
        self.plain = bytes(self._per_line({number: shape.is_plain for number, shape in present.items()}))
        word_counts = self._per_line({number: len(shape.masks) for number, shape in present.items()})
        self._word_starts = list(accumulate(word_counts, initial=0))
        self._name_counts = {number: shape.masks.count(masking.NAME) for number, shape in present.items()}
        self._name_starts: list[int] = []

    def _per_line(self, by_shape: dict[int, int]) -> Iterator[int]:
        return map((by_shape | {-1: 0}).__getitem__, self.numbers)

    def line(self, row: int) -> Passage:
        return Passage(
            self.file, self.first_line + row, self.text[self.starts[row] : self.starts[row + 1] - 1]
        )

    def names(self, rows: range) -> list[str]:
        """The plain names on some lines, in order."""
        if len(rows) == self.size:
            return self._names
        self._name_starts = self._name_starts or list(
            accumulate(self._per_line(self._name_counts), initial=0)
        )
        return self._names[self._name_starts[rows.start] : self._name_starts[rows.stop]]

    def by_shape(self, rows: range) -> Iterator[tuple[Shape, list[int]]]:
        shape_of = self.numbers.__getitem__
        for number, alike in groupby(sorted(rows, key=shape_of), shape_of):
            if not self.table.shapes[number].is_blank:
                yield self.table.shapes[number], list(alike)

    def words(self, shape: Shape, rows: Sequence[int]) -> list[list[Any]]:
        """For each hole of the shape, what stands there on each of the lines."""
        starts, words = list(map(self._word_starts.__getitem__, rows)), self._words
        return [[words[start + hole] for start in starts] for hole in range(len(shape.masks))]
