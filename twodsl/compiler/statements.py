"""A statement with its loops, as a source of constraints."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence

from twodsl.compiler.batches import Batch, top_level
from twodsl.compiler.evaluator import Evaluator
from twodsl.compiler.loops import Loop
from twodsl.compiler.origins import Instance, Role, Source, Terms
from twodsl.syntax.tree import Statement


def numbered(batches: Iterator[Batch]) -> Iterator[tuple[Batch, range]]:
    first = 0
    for batch in batches:
        yield batch, range(first, first + batch.size)
        first += batch.size


class StatementSource(Source):
    """Passes are numbered in loop order. To describe one, the loop is run again."""

    def __init__(self, statement: Statement, role: Role, new_evaluator: Callable[[], Evaluator]) -> None:
        self.statement, self.role, self._new_evaluator = statement, role, new_evaluator
        self.lines = range(statement.node.span.line, statement.node.span.line + 1)

    def evaluate(self, evaluator: Evaluator, batch: Batch, passes: Sequence[int]) -> Terms:
        term, *weight = self.statement.node.children
        values = (
            evaluator.value(term, batch),
            *(evaluator.value(each, batch, may_create=False) for each in weight),
        )
        return Terms(values[0], passes, *values[1:])

    def _passes(self, evaluator: Evaluator) -> Iterator[tuple[Batch, range]]:
        return numbered(Loop(evaluator, self.statement.clauses).batches(top_level()))

    def terms(self) -> Iterator[Terms]:
        evaluator = self._new_evaluator()
        return (self.evaluate(evaluator, batch, passes) for batch, passes in self._passes(evaluator))

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        wanted, found = sorted(passes), {}
        span, label = self.statement.node.span, self.statement.label
        text = span.text
        for batch, numbers in self._passes(self._new_evaluator()):
            here = wanted[bisect_left(wanted, numbers.start) : bisect_left(wanted, numbers.stop)]
            chosen = batch.take([number - numbers.start for number in here])
            for number, (bindings, rows) in zip(here, chosen.passes()):
                found[number] = Instance(span, text, self.role, label, bindings, rows, number)
            if not wanted or numbers.stop > wanted[-1]:
                break
        return found
