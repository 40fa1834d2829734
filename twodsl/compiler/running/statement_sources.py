"""A statement with its loops, as a source of constraints."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from twodsl.base.buffers import longs
from twodsl.compiler.running.batches import Batch
from twodsl.compiler.running.evaluator import Evaluator
from twodsl.compiler.running.names import Names
from twodsl.compiler.running.program import Program
from twodsl.compiler.store.origins import Instance, Role, Source, Terms
from twodsl.syntax.tree import Node, Statement


def reading_evaluator(program: Program) -> Evaluator:
    """An evaluator that leaves the program as it is."""
    return Evaluator(
        Names(program.variables, program.constants, program.definitions), program.settings, lambda warning: None
    )


def numbered(batches: Iterator[Batch]) -> Iterator[tuple[Batch, range]]:
    first = 0
    for batch in batches:
        yield batch, range(first, first + batch.size)
        first += batch.size


def terms_of(node: Node, evaluator: Evaluator, batch: Batch, passes: Sequence[int]) -> Terms:
    """Of a constraint or a preference."""
    term, *weight = node.children
    return Terms(evaluator.value(term, batch), passes, *(evaluator.value(w, batch, may_create=False) for w in weight))


class StatementSource(Source):
    """Passes are numbered in loop order. To describe one, the loop is run again."""

    def __init__(self, statement: Statement, role: Role, program: Program) -> None:
        self.statement, self.role, self._program = statement, role, program
        self.lines = range(statement.node.span.line, statement.node.span.line + 1)

    def terms(self) -> Iterator[Terms]:
        evaluator = reading_evaluator(self._program)
        for batch, passes in numbered(evaluator.passes(self.statement.clauses)):
            yield terms_of(self.statement.node, evaluator, batch, passes)

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        wanted, found = sorted(passes), {}
        span, label = self.statement.node.span, self.statement.label
        text = span.text
        for batch, numbers in numbered(reading_evaluator(self._program).passes(self.statement.clauses)):
            here = wanted[bisect_left(wanted, numbers.start) : bisect_left(wanted, numbers.stop)]
            chosen = batch.take(longs([number - numbers.start for number in here]))
            for number, (bindings, rows) in zip(here, chosen.passes()):
                found[number] = Instance(span, text, self.role, label, bindings, rows, number)
            if not wanted or numbers.stop > wanted[-1]:
                break
        return found
