"""Presents a statement group, whose statements share parses, as a source of constraints.

One number identifies both a statement of the group and a pass of its loops: it is `step * PASSES_PER_STEP + pass`,
where the step orders the statement within the group. `grounding.placeholders` explains copies and steps.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby

from twodsl.base.buffers import Longs
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.grounding.placeholders import STEP, Binder
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.sources import StatementSource, TextSource, read_only_evaluator, terms_of
from twodsl.compiler.store.provenance import Instance, Role, Terms
from twodsl.data import vectors
from twodsl.syntax import tree
from twodsl.syntax.sharing.groups import Places
from twodsl.syntax.tree import CannotShare, SharedParses, SharedStatement, Statement

PASSES_PER_STEP = 1 << 36  # more passes than any one statement makes


def steps_of(batch: Batch) -> Longs:
    """Return the step of the copy that each row belongs to."""
    if STEP not in batch.names:
        raise CannotShare
    return batch.integers(STEP)


def passes_of(evaluator: Evaluator, parse: SharedStatement, copies: Batch) -> Iterator[tuple[Batch, Longs]]:
    """Yield the passes that the loops of all the copies make, in batches, with the number of each in the group."""
    has_loop = any(type(clause) is tree.For for clause in parse.statement.clauses)
    following = -1  # the number after that of the last pass so far
    for batch in evaluator.passes(parse.statement.clauses, copies):
        steps = steps_of(batch)
        passes = vectors.multiply(steps, PASSES_PER_STEP)
        if has_loop:
            copy_of_row, count = vectors.numbered([steps])
            _, first_rows = vectors.sorted_by(copy_of_row, count)
            if following // PASSES_PER_STEP == steps[0]:  # the first copy began in the batch before
                first_rows[0] -= following % PASSES_PER_STEP
            within_copy = vectors.subtract(vectors.counting(batch.size), vectors.gather(first_rows, copy_of_row))
            passes = vectors.add(passes, within_copy)
            following = passes[-1] + 1
        yield batch, passes


class GroupSource(TextSource):
    """The statements of a group that have one role, such as all its constraints."""

    def __init__(
        self, program: Program, places: Places, shared: SharedParses, block_passes: int, role: Role, *kinds: type
    ) -> None:
        """Keep the statements whose nodes are of the `kinds`. The loops around the group make `block_passes` passes."""
        self._block_passes = block_passes
        self._program, self.places, self.role, self.lines = program, places, role, places.lines
        self.shared = shared._replace(
            statements=[each for each in shared.statements if type(each.statement.node) in kinds]
        )

    def statements(self) -> Iterator[Statement]:
        return map(self.places.statement, sorted(self._steps))

    def statement_of(self, number: int) -> Statement:
        return self.places.statement(number // PASSES_PER_STEP)

    def evaluated(self, evaluator: Evaluator, binder: Binder) -> Iterator[Terms]:
        """Yield the terms of all the statements, a shared parse at a time."""
        for whole in self.shared.statements:
            for parse in binder.split_by_collections(whole):
                for batch, passes in passes_of(evaluator, parse, binder.batch(parse)):
                    yield terms_of(parse.statement.node, evaluator, batch, passes)

    def terms(self) -> Iterator[Terms]:
        evaluator = read_only_evaluator(self._program)
        binder = Binder(evaluator.names, self.shared)
        binder.look_up_words()
        return self.evaluated(evaluator, binder)

    def pass_of(self, line: int, column: int, number: int) -> int:
        step = self.places.step_at(line, column)
        return step * PASSES_PER_STEP + number if step is not None and 0 <= number < PASSES_PER_STEP else -1

    @cached_property
    def _steps(self) -> set[int]:
        return set[int]().union(*(each.steps for each in self.shared.statements))

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        found: dict[int, Instance] = {}
        for step, some in groupby(sorted(passes), lambda number: number // PASSES_PER_STEP):
            if step in self._steps:
                described = self._described(step, [number % PASSES_PER_STEP for number in some])
                found |= {step * PASSES_PER_STEP + number: instance for number, instance in described.items()}
        return found

    def _described(self, step: int, numbers: Sequence[int]) -> dict[int, Instance]:
        """Describe some passes of one statement, without parsing it if that can be avoided."""
        if (bare := self.places.label_and_span(step)) is None:
            return StatementSource(self.places.statement(step), self.role, self._program).instances(numbers)
        label, span = bare
        passes = self._passes_of_block
        return {n: passes[n]._replace(span=span, text=span.text, label=label) for n in numbers if n in passes}

    @cached_property
    def _passes_of_block(self) -> dict[int, Instance]:
        """The passes of the loops around the group, which are the same for each of its statements."""
        anywhere = tree.Node(self.places.text.span(self.places.units[0]))
        source = StatementSource(Statement(anywhere, self.places.context.clauses), self.role, self._program)
        return source.instances(range(self._block_passes))
