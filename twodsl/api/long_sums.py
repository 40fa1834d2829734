"""Gathers the addends of a sum that Python builds one `+` at a time, so that no term is made for each."""

from __future__ import annotations

from typing import Any

from twodsl.base.buffers import longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data.columns import Operand
from twodsl.expressions.domains.table import DomainTable
from twodsl.expressions.operators.applying import apply, apply_to_segments
from twodsl.expressions.term_shapes import TermShape, stacked_term


class LongSum:
    """A term, followed by addends that are kept as their shapes and leaves.

    It only grows, so each total along the way is known by its number of addends.
    """

    __slots__ = ("leaves", "shapes", "start", "table")

    def __init__(self, start: Operand, table: DomainTable) -> None:
        self.start, self.table = start, table
        self.shapes: list[TermShape] = []
        self.leaves: list[Any] = []

    def term(self, count: int) -> Operand:
        """Return the total as far as so many addends."""
        shapes = self.shapes[:count]
        if count < shortcuts().stacked_from:
            leaves = iter(self.leaves)
            return apply("+", [self.start, *(shape.term(leaves) for shape in shapes)])
        width = sum(len(shape.is_variable) for shape in shapes)
        items = stacked_term(shapes, self.leaves[:width], self.table)
        return apply("+", (self.start, apply_to_segments("+", items, longs([count]), False)))
