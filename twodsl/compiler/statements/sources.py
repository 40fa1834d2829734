"""Presents a statement with its loops as a source of constraints.

A clause remembers only its source and the number of its pass. When a check needs the terms, or an explanation needs the
loop values, the source evaluates its statement again.
"""

from __future__ import annotations

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Self

from twodsl.base.buffers import longs
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.grounding.functions import BUILT_IN
from twodsl.compiler.grounding.loops import PASS, Guard, guarded_loop
from twodsl.compiler.grounding.names import Names
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.provenance import Instance, Role, Source, Terms
from twodsl.syntax import tree
from twodsl.syntax.tree import Node, Statement

_CHOICES = (tree.Logic, tree.Operation, tree.Conditional)


def read_only_evaluator(program: Program, *, is_rerun: bool = True) -> Evaluator:
    """Return an evaluator that creates no variable and gives no warning."""
    evaluator = Evaluator(
        Names(program.variables, program.constants, program.definitions), program.env, lambda warning: None
    )
    evaluator.is_rerun = is_rerun
    return evaluator


def guard_of(statement: Statement) -> Guard | None:
    """Return a guard for a constraint or a preference that a join may speed up, or None.

    Such a statement is in nested loops, or in a loop over a call such as `pairs(...)`. It also has a part that may be a
    test on data, as in `a.key == b.key implies ...`.
    """
    loops = [clause for clause in statement.clauses if type(clause) is tree.For]
    if type(statement.node) not in (tree.Constraint, tree.Prefer) or guarded_loop(statement.clauses) is None:
        return None
    term = statement.node.children[0]
    is_over_pairs = len(loops) > 1 or type(loops[0].expression) is tree.Call
    is_choice = type(term) in _CHOICES or (type(term) is tree.Call and term.function not in BUILT_IN)
    has_test = any(type(part) is not tree.Index for part in _operands(term))
    return Guard(term, False) if is_over_pairs and is_choice and has_test else None


def _operands(node: Node) -> Iterator[Node]:
    """Yield the operands that remain when all connectives, prefix operators and conditionals are taken apart."""
    if type(node) in _CHOICES:
        for child in node.children:
            yield from _operands(child)
    else:
        yield node


def pass_numbers_of(batch: Batch, first: int) -> Sequence[int]:
    """Return the numbers of a batch's passes, given that `first` passes were made before it."""
    return batch.integers(PASS) if PASS in batch.names else range(first, first + batch.size)


def with_pass_numbers(batches: Iterator[Batch]) -> Iterator[tuple[Batch, Sequence[int]]]:
    first = 0
    for batch in batches:
        yield batch, pass_numbers_of(batch, first)
        first += batch.size


def terms_of(node: Node, evaluator: Evaluator, batch: Batch, passes: Sequence[int]) -> Terms:
    """Evaluate a constraint, or a preference and its weight, on a batch."""
    term = evaluator.value(node.children[0], batch)
    if len(node.children) == 1:
        return Terms(term, passes)
    return Terms(term, passes, weight=evaluator.value(node.children[1], batch, may_create=False))


class TextSource(Source):
    """A source that evaluates statements of a model's text."""

    _program: Program

    @abstractmethod
    def statements(self) -> Iterator[Statement]:
        """Yield each of its statements, parsed on its own."""

    @abstractmethod
    def statement_of(self, number: int) -> Statement:
        """Return the statement that made a pass."""

    def over(self, program: Program) -> Self:
        """Return the same source, reading its names from another program."""
        twin = copy(self)
        twin._program = program
        return twin


class StatementSource(TextSource):
    """One statement, whose passes are numbered in loop order. To describe a pass, its loop is evaluated again."""

    is_one_statement = True

    def __init__(self, statement: Statement, role: Role, program: Program) -> None:
        self.statement, self.role, self._program = statement, role, program
        self.lines = range(statement.node.span.line, statement.node.span.line + 1)

    def statements(self) -> Iterator[Statement]:
        yield self.statement

    def statement_of(self, number: int) -> Statement:
        return self.statement

    def _passes(self, evaluator: Evaluator) -> Iterator[tuple[Batch, Sequence[int]]]:
        return with_pass_numbers(evaluator.passes(self.statement.clauses, guard=guard_of(self.statement)))

    def terms(self) -> Iterator[Terms]:
        evaluator = read_only_evaluator(self._program)
        for batch, passes in self._passes(evaluator):
            yield terms_of(self.statement.node, evaluator, batch, passes)

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        wanted, found = sorted(passes), {}
        span, label = self.statement.node.span, self.statement.label
        text = span.text
        for batch, numbers in self._passes(read_only_evaluator(self._program)):
            # The numbers ascend, but a guard may have left gaps in them.
            between = wanted[bisect_left(wanted, numbers[0]) : bisect_left(wanted, numbers[-1] + 1)]
            here = [number for number in between if numbers[bisect_left(numbers, number)] == number]
            chosen = batch.take(longs([bisect_left(numbers, number) for number in here]))
            for number, (bindings, rows) in zip(here, chosen.passes()):
                found[number] = Instance(span, text, self.role, label, bindings, rows, number)
            if not wanted or numbers[-1] >= wanted[-1]:
                break
        return found
