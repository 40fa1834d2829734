"""A run of statements that share parses, as a source of constraints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import cast

from twodsl.base.buffers import Longs
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.grounding.placeholders import STEP, Binder
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.sources import StatementSource, TextSource, reading_evaluator, terms_of
from twodsl.compiler.store.provenance import Instance, Role, Terms
from twodsl.data import vectors
from twodsl.data.columns import Numbers
from twodsl.syntax import tree
from twodsl.syntax.sharing.groups import Places
from twodsl.syntax.tree import CannotShare, Shared, SharedStatement, Statement

PASSES = 1 << 36  # a run's pass is a statement's step times this, plus the pass of its loops


def steps_of(batch: Batch) -> Longs:
    if STEP not in batch.names:
        raise CannotShare
    return cast("Numbers", batch.get(STEP)).data


def passes_of(evaluator: Evaluator, alike: SharedStatement, copies: Batch) -> Iterator[tuple[Batch, Longs]]:
    has_loop, following = any(type(clause) is tree.For for clause in alike.statement.clauses), -1
    for batch in evaluator.passes(alike.statement.clauses, copies):
        steps = steps_of(batch)
        passes = vectors.multiply(steps, PASSES)
        if has_loop:
            numbers, count = vectors.numbered([steps])
            starts = vectors.sorted_by(numbers, count)[1]
            starts[0] -= following % PASSES if following // PASSES == steps[0] else 0  # a copy may span two batches
            passes = vectors.add(
                passes, vectors.subtract(vectors.counting(batch.size), vectors.gather(starts, numbers))
            )
            following = passes[-1] + 1
        yield batch, passes


class GroupSource(TextSource):
    """The statements of one role in a run."""

    def __init__(
        self, program: Program, places: Places, shared: Shared, block_passes: int, role: Role, *kinds: type
    ) -> None:
        """`block_passes` is how many passes the loops around the run make."""
        self._block_passes = block_passes
        self._program, self.places, self.role, self.lines = program, places, role, places.lines
        self.shared = shared._replace(alike=[each for each in shared.alike if type(each.statement.node) in kinds])

    def statements(self) -> Iterator[Statement]:
        return map(self.places.statement, sorted(self._steps))

    def statement_of(self, number: int) -> Statement:
        return self.places.statement(number // PASSES)

    def evaluated(self, evaluator: Evaluator, binder: Binder) -> Iterator[Terms]:
        for alike in (part for each in self.shared.alike for part in binder.by_collections(each)):
            for batch, passes in passes_of(evaluator, alike, binder.batch(alike)):
                yield terms_of(alike.statement.node, evaluator, batch, passes)

    def terms(self) -> Iterator[Terms]:
        evaluator = reading_evaluator(self._program)
        binder = Binder(evaluator.names, self.shared)
        binder.meet()
        return self.evaluated(evaluator, binder)

    def pass_of(self, line: int, column: int, number: int) -> int:
        step = self.places.step_at(line, column)
        return step * PASSES + number if step is not None and 0 <= number < PASSES else -1

    @cached_property
    def _steps(self) -> set[int]:
        return set[int]().union(*(each.steps for each in self.shared.alike))

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        found: dict[int, Instance] = {}
        for step, some in groupby(sorted(passes), lambda number: number // PASSES):
            if step in self._steps:
                described = self._described(step, [number % PASSES for number in some])
                found |= {step * PASSES + number: instance for number, instance in described.items()}
        return found

    def _described(self, step: int, numbers: Sequence[int]) -> dict[int, Instance]:
        if (bare := self.places.bare(step)) is None:
            return StatementSource(self.places.statement(step), self.role, self._program).instances(numbers)
        label, span = bare
        passes = self._passes_of_block
        return {n: passes[n]._replace(span=span, text=span.text, label=label) for n in numbers if n in passes}

    @cached_property
    def _passes_of_block(self) -> dict[int, Instance]:
        """They are the same for each of its lines."""
        anywhere = tree.Node(self.places.text.span(self.places.units[0]))
        source = StatementSource(Statement(anywhere, self.places.context.clauses), self.role, self._program)
        return source.instances(range(self._block_passes))
