"""Evaluates an inner loop once for each distinct value of what it uses of the outer loops."""

from __future__ import annotations

from collections.abc import Callable

from twodsl.base.limits import Limits
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import Batch, Evaluate
from twodsl.compiler.grounding.names import Names
from twodsl.data import vectors
from twodsl.data.columns import Operand, pick
from twodsl.syntax import tree


class Reuse:
    """Lets the rows that agree in what an inner loop uses of them share one evaluation of it."""

    def __init__(self, evaluate: Evaluate, names: Names, limits: Limits) -> None:
        self._evaluate, self._names, self._limits = evaluate, names, limits

    def value(self, node: tree.Call | tree.Comprehension, batch: Batch, compute: Callable[[Batch], Operand]) -> Operand:
        """Return `compute(batch)`, which is the node's value, from as few of the rows as can be."""
        outer, rows = batch.binder_of(node.names)
        if (
            type(node) is tree.Call
            or rows is None
            or not batch.is_batched
            or batch.size < shortcuts().reused_loops_from
        ):
            return compute(batch)
        numbers, count = vectors.numbered([rows])
        if 2 * count > len(rows):  # too few rows repeat to be worth it
            return compute(batch)
        return pick(compute(outer.take(vectors.gather(rows, vectors.last_rows(numbers, count)))), numbers)
