"""Evaluates a program's statements again, so that a check does not rest on the shortcuts that compiled them.

Each statement is first tried on the plain path: with a parse of its own, one pass at a time, and no join. Once that
has taken too much effort, statements are evaluated in batches, and each join also proposes a seeded sample of the pairs
that it would have ruled out. Both ways meet pairs that a join skipped when compiling. If such a pair causes an
error, that is no fault of the model, and the statement is evaluated as it was compiled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from typing import NamedTuple, TypeVar

from twodsl.base.errors import OutOfTime, Span, TwodslError
from twodsl.base.limits import Limits
from twodsl.base.progress import Progress
from twodsl.base.shortcuts import PLAIN, Shortcuts, shortcuts, using
from twodsl.compiler.grounding.batches import top_level
from twodsl.compiler.program.objective import terms_by_priority
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.sources import StatementSource, TextSource, read_only_evaluator
from twodsl.compiler.store.provenance import Instance, PassSet, Source, Terms, terms_of_passes
from twodsl.data.columns import Operand, on_row
from twodsl.data.values import Value
from twodsl.expressions.operators.needs import split_need
from twodsl.expressions.operators.timing import split_unit
from twodsl.syntax import tree
from twodsl.syntax.layout import unabridged
from twodsl.syntax.tree import Statement

T = TypeVar("T")

_CHARACTERS_PER_PASS = 10  # parsing so many takes about as long as one pass does
_ITEMS_PER_PASS = 20  # and so does going through so many items of a list


class Effort(NamedTuple):
    """How many passes the plain path may make, and about how many pairs each join may sample after that."""

    passes: int
    pairs: int


class _OutOfEffort(Exception):
    """Says that the plain path has used up the passes that it was allowed."""


class Reread(NamedTuple):
    """A source, with the shortcuts under which it is to be evaluated, and any passes that are left out."""

    source: Source
    sizes: Shortcuts
    left_out: Sequence[int] = ()

    def terms(self) -> Iterator[Terms]:
        with using(self.sizes):
            terms = (
                terms_of_passes(self.source, self.left_out, are_kept=False) if self.left_out else self.source.terms()
            )
        while True:
            with using(self.sizes):  # which must not stay in force while the caller runs
                found = next(terms, None)
            if found is None:
                return
            yield found

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        left_out = set(self.left_out)
        with using(self.sizes):
            return self.source.instances([number for number in passes if number not in left_out])

    def terms_at(self, passes: Sequence[int]) -> dict[int, Value]:
        with using(self.sizes):
            return self.source.terms_at(passes)


class Rereading:
    """Gives a program's constraints and objective afresh, from `let` values that it has also worked out afresh."""

    def __init__(self, program: Program, effort: Effort, left_out: PassSet | None = None) -> None:
        self._left_out = left_out or {}
        self._left, self._is_counting = effort.passes, False
        self._sampling = Shortcuts(**vars(shortcuts()) | {"unjoined_pairs": effort.pairs})
        self._program = copy(program)  # which shares all but the values of its names
        self._program.constants = dict(program.constants)
        # The plain path has limits of its own, so that it gives up on a long loop before making any pass.
        self._plain = copy(self._program)
        plain_limits = {"loop passes": effort.passes, "items in a list": effort.passes * _ITEMS_PER_PASS}
        options = program.env.options._replace(limits=Limits({**program.env.limits.sizes, **plain_limits}))
        counting = Progress(program.env.progress.deadline, lambda _: self._spend(1))  # each pass reports once
        self._plain.env = program.env.under(options, counting)
        for name in program.constants:
            self._define_again(name)

    def _spend(self, passes: int) -> None:
        """Charge some passes to the plain path, if that is in use, and stop it once none are left."""
        if self._is_counting:
            self._left -= passes
            if self._left < 0:
                raise _OutOfEffort

    def _first_success(self, plain: Callable[[], T], sampled: Callable[[], T], as_compiled: Callable[[], T]) -> T:
        """Return the result of the first way that meets no error. The plain way is tried only while effort is left."""
        ways = [plain, sampled] if self._left > 0 else [sampled]
        for way in ways:
            self._is_counting = way is plain
            try:
                with suppress(_OutOfEffort):
                    return way()
            except OutOfTime:
                raise
            except TwodslError:
                pass
            finally:
                self._is_counting = False
        return as_compiled()

    def _own_parse(self, statement: Statement) -> Statement:
        """Return a statement parsed in full, at the cost of some effort if its parts shared parses."""
        if statement.is_abridged:
            self._spend(len(statement.node.span.passage.text) // _CHARACTERS_PER_PASS)
        return unabridged(statement)

    def _value(self, statement: Statement, compiled: T, shaped: Callable[[Operand], T]) -> T:
        """Evaluate the expression of a `let` or an objective, or return `compiled` if that meets an error."""

        def evaluated(program: Program, sizes: Shortcuts, statement: Statement) -> T:
            with using(sizes):
                evaluator = read_only_evaluator(program)
                batch = next(evaluator.passes(statement.clauses)) if statement.clauses else top_level()
                node = statement.node
                expression = node.expression if type(node) is tree.Let else node.children[0]
                return shaped(evaluator.value(expression, batch, may_select=True))

        may_join = any(type(node) is tree.Comprehension for node in statement.node.walk())
        return self._first_success(
            lambda: evaluated(self._plain, PLAIN, self._own_parse(statement)),
            lambda: evaluated(self._program, self._sampling, statement) if may_join else compiled,
            lambda: compiled,
        )

    def _define_again(self, name: str) -> None:
        """Evaluate a constant again, if a `let` defined it."""
        program = self._program
        place = program.declarer.places.get(name)
        if isinstance(place, Span):
            statement = program.definitions.statements.get(place)
        elif place and isinstance(place[0], TextSource) and self._left > 0:  # it shared a parse: a source and a pass
            statement = place[0].statement_of(place[1])
            self._left -= 1
        else:
            statement = None
        if statement is not None:
            program.constants[name] = self._value(statement, program.constants[name], lambda value: on_row(value, 0))

    def goals(self) -> list[Operand]:
        """Return the objective's term for each priority, without its unit."""
        goals = self._program.objective.goals
        compiled = [goal.term for goal in goals]
        statement = self._program.definitions.statements.get(goals[0].span) if goals else None
        if statement is None:
            return compiled
        terms = [split_need(term).value for term in self._value(statement, compiled, terms_by_priority)] or [0]
        return [side.number if (side := split_unit(term)) else term for term in terms]

    def of(self, source: Source, use: Callable[[Reread], T]) -> list[T]:
        """Apply `use` to a source or, on the plain path, to each of its statements, and return the results.

        If one way of reading fails part-way, its results are dropped, and `use` is applied again by the next way.
        """

        if left_out := self._left_out.get(source):  # another way of reading may number the passes differently
            return [use(Reread(source, shortcuts(), left_out))]
        if not isinstance(source, TextSource):  # its terms were handed over ready-made
            return [use(Reread(source, shortcuts()))]

        def plainly() -> list[T]:
            if source.size > self._left:
                raise _OutOfEffort
            results = []
            for statement in source.statements():
                self._spend(1)
                own = StatementSource(self._own_parse(statement), source.role, self._plain)
                results.append(use(Reread(own, PLAIN)))
            return results

        return self._first_success(
            plainly,
            lambda: [use(Reread(source.over(self._program), self._sampling))],
            lambda: [use(Reread(source, shortcuts()))],
        )
