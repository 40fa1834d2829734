"""Lowers constraints without making a large truth table for every row that does not fit 2-SAT.

The rules and the small tables go first, and decide nearly every row that fits. The rows that remain get their large
tables a few at a time. One failure is enough for a refusal. Where residual constraints are allowed, a few failures
show that the model needs CP-SAT anyway, and later rows of the same form are left to it without a table.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from twodsl.base.buffers import Longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Lowered, conjoined, with_rows_replaced
from twodsl.compiler.store.formula import Formula
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, pick
from twodsl.expressions.terms import Apply, Fold

if TYPE_CHECKING:
    from twodsl.compiler.lowering.order import Lowering


class Screening:
    """Lowers the constraints of one formula, and counts the rows of each form that failed with a large table."""

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._failures = Counter[tuple[str, ...]]()

    def rows(self, lowering: Lowering, term: Operand, size: int) -> Lowered:
        """Do what `Lowering.rows` does, for a constraint that is to hold."""
        if not (self._formula.allows_residuals and self._formula.residuals):  # what failed was refused or taken back
            self._failures.clear()
            if size == 1:
                return lowering.rows(term, True, 1)
        lowered, has_skipped = lowering.with_small_tables(term, size)
        rows = lowered.rows_that_are(Case.UNDECIDED)
        if not rows or not has_skipped:
            return lowered
        found = list(self._with_large_tables(lowering, term, rows))
        tried = sum(len(places) for _, places in found)
        return with_rows_replaced(lowered, rows[:tried], conjoined(found, tried))

    def _with_large_tables(self, lowering: Lowering, term: Operand, rows: Longs) -> Iterator[tuple[Lowered, Longs]]:
        """Yield the outcomes of the first of some rows, with their places, in batches that grow while they fit."""
        form, start, step = _form_of(pick(term, rows[:1])), 0, 1
        patience = shortcuts().rows_tried_alone if self._formula.allows_residuals else 0
        while start < len(rows) and self._failures[form] <= patience:
            some = rows[start : start + step]
            lowered = lowering.rows(pick(term, some), True, len(some))
            yield lowered, vectors.counting(len(some), start)
            failures = len(lowered.rows_that_are(Case.UNDECIDED))
            self._failures[form] += failures
            start, step = start + step, 1 if failures else 8 * step


def _form_of(term: Operand) -> tuple[str, ...]:
    """Return the operators of a term's first row, in preorder, with an empty text for each leaf."""
    form, pending = list[str](), list[Operand]([on_row(term, 0)])
    while pending:
        part = pending.pop()
        form.append(part.op if isinstance(part, Apply | Fold) else "")
        if type(part) is Apply:
            pending += reversed(part.parts)
    return tuple(form)
