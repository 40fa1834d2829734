"""Gathers the addends of a sum that Python builds one `+` at a time, so that no term is made for each."""

from __future__ import annotations

from itertools import islice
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
        """Return the total as far as so many addends.

        The first few are written out, since they are all that its text shows, and the rest are one fold.
        """
        written = min(count, shortcuts().stacked_from)
        leaves = iter(self.leaves)
        parts = [self.start, *(shape.term(leaves) for shape in self.shapes[:written])]
        if rest := self.shapes[written:count]:
            width = sum(len(shape.is_variable) for shape in rest)
            items = stacked_term(rest, list(islice(leaves, width)), self.table)
            parts.append(apply_to_segments("+", items, longs([len(rest)]), False))
        return apply("+", parts)
