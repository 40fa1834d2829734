"""Presents a statement with its loops as a source of constraints.

A clause remembers only its source and the number of its pass. When a check needs the terms, or an explanation needs the
loop values, the source evaluates its statement again.
"""

from __future__ import annotations

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from copy import copy
from typing import TYPE_CHECKING, Self

from twodsl.base.buffers import longs
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.grounding.functions import BUILT_IN
from twodsl.compiler.grounding.loops import PASS, Guard
from twodsl.compiler.grounding.names import Names
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.provenance import Instance, Role, Source, Terms
from twodsl.expressions.families import Family
from twodsl.expressions.operators.needs import split_need, with_needs_met
from twodsl.syntax import tree
from twodsl.syntax.tree import CannotShare, LoopClause, Node, Statement, function_key

if TYPE_CHECKING:
    from twodsl.compiler.statements.pass_counts import PassCounter

_CHOICES = (tree.Logic, tree.Operation, tree.Conditional)


def read_only_evaluator(program: Program, *, is_rerun: bool = True) -> Evaluator:
    """Return an evaluator that creates no variable and gives no warning."""
    evaluator = Evaluator(
        Names(program.variables, program.constants, program.definitions), program.env, lambda warning: None
    )
    evaluator.is_rerun = is_rerun
    return evaluator


def guard_of(statement: Statement, program: Program) -> Guard | None:
    """Return a guard for a constraint or a preference that a join may speed up, or None.

    Such a statement is in nested loops, or in a loop over a call such as `pairs(...)`. It also has a part that may be a
    test on data, as in `a.key == b.key implies ...`, or it matters only where two terms are equal.
    """
    loops = [clause for clause in statement.clauses if type(clause) is tree.For]
    if type(statement.node) not in (tree.Constraint, tree.Prefer) or not loops:
        return None
    term, starts_with_call = statement.node.children[0], type(loops[0].expression) is tree.Call
    if len(loops) == 1 and not starts_with_call:
        return None
    is_own_call = type(term) is tree.Call and term.function not in BUILT_IN
    has_condition = _ends_in_condition(statement.clauses)
    if not has_condition:
        is_choice = type(term) in _CHOICES or is_own_call
        if is_choice and any(type(part) is not tree.Index for part in _operands(term)):
            return Guard(term, False)
    elif _may_join_earlier_loop(statement.clauses):
        return None  # the guard would forbid that join, since it changes the places of passes
    if program.declares_variables and (is_own_call or _may_share_few_values(statement, program)):
        return Guard(term, False, fixes_places=has_condition)
    return None


def _ends_in_condition(clauses: Sequence[LoopClause]) -> bool:
    """Say whether an `if` follows the last `for`."""
    return [type(clause) for clause in clauses if type(clause) is not tree.Let][-1] is tree.If


def _may_join_earlier_loop(clauses: Sequence[LoopClause]) -> bool:
    """Say whether some `for` other than the last is likely to need a join."""
    from twodsl.compiler.grounding.joins.conditions import conditions_of

    *earlier, last = [at for at, clause in enumerate(clauses) if type(clause) is tree.For]
    if not earlier or (len(earlier) == 1 and function_key("pairs") not in clauses[earlier[0]].expression.names):
        return False
    has_own_items = any(not clauses[at].binds.isdisjoint(clauses[last].expression.names) for at in earlier)
    has_earlier_test = any(type(clause) is tree.If for clause in clauses[earlier[0] : last])
    tests = conditions_of(clauses[last + 1 :])
    return has_own_items or has_earlier_test or any(test.names.isdisjoint(clauses[last].binds) for test in tests)


def _may_share_few_values(statement: Statement, program: Program) -> bool:
    """Say whether a statement matters only where two expressions are equal, whose values may differ between passes."""
    from twodsl.compiler.grounding.joins.conditions import equal_sides

    def has_same_values(side: Node) -> bool:
        target = side.children[0] if type(side) is tree.Index else None
        family = program.variables.names.get(target.name) if type(target) is tree.Name else None
        return type(side) is tree.Constant or (isinstance(family, Family) and not family.listed)

    equalities = equal_sides(statement.node.children[0], False, statement.clauses)
    return any(not any(map(has_same_values, sides)) for sides in equalities)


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
    """Evaluate a constraint, or a preference and its weight, on a batch.

    A preference that needs something in order to have a value is compiled alone, since that need is a constraint.
    """
    term = evaluator.value(node.children[0], batch)
    if type(node) is tree.Prefer:
        need, term = split_need(term)
        if need is not True and not evaluator.is_rerun:
            raise CannotShare
    else:
        term = with_needs_met(term)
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
    """One statement, whose passes are numbered in loop order. To describe a pass, its loop is evaluated again.

    `guard` is the one with which the loop was run. If an `if` follows the last `for`, it changes the numbers.
    """

    is_one_statement = True

    def __init__(self, statement: Statement, role: Role, program: Program, guard: Guard | None = None) -> None:
        self.statement, self.role, self._program, self._guard = statement, role, program, guard
        self.lines = range(statement.node.span.line, statement.node.span.line + 1)

    def statements(self) -> Iterator[Statement]:
        yield self.statement

    def statement_of(self, number: int) -> Statement:
        return self.statement

    def _passes(self, evaluator: Evaluator) -> Iterator[tuple[Batch, Sequence[int]]]:
        return with_pass_numbers(evaluator.passes(self.statement.clauses, guard=self._guard))

    def _counter(self) -> PassCounter | None:
        """Return what converts its numbers to those that answers give, or None if they are the same."""
        if self._guard is None or not _ends_in_condition(self.statement.clauses):
            return None
        from twodsl.compiler.statements.pass_counts import PassCounter

        return PassCounter(read_only_evaluator(self._program), self.statement.clauses)

    def with_gaps(self, passes: Sequence[int]) -> Sequence[int]:
        if not passes or (counter := self._counter()) is None:
            return passes
        places = counter.places(passes)
        return [places.get(rank, -1) for rank in passes]

    def terms(self) -> Iterator[Terms]:
        evaluator = read_only_evaluator(self._program)
        for batch, passes in self._passes(evaluator):
            yield terms_of(self.statement.node, evaluator, batch, passes)

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        from twodsl.expressions.named_terms import with_names

        wanted, found = sorted(passes), {}
        span, label = self.statement.node.span, self.statement.label
        text = span.text
        for batch, numbers in self._passes(read_only_evaluator(self._program)):
            # The numbers ascend, but a guard may have left gaps in them.
            between = wanted[bisect_left(wanted, numbers[0]) : bisect_left(wanted, numbers[-1] + 1)]
            here = [number for number in between if numbers[bisect_left(numbers, number)] == number]
            chosen = batch.take(longs([bisect_left(numbers, number) for number in here]))
            for number, (bindings, rows) in zip(here, chosen.passes()):
                named = with_names(bindings, self._program.variables)
                found[number] = Instance(span, text, self.role, label, named, rows, number)
            if not wanted or numbers[-1] >= wanted[-1]:
                break
        if (counter := self._counter()) is None:
            return found
        ranks = counter.deferred_ranks(list(found))
        return {number: each._replace(number=ranks[number]) for number, each in found.items()}
