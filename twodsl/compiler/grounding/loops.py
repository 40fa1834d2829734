"""Turns the `for`, `if` and `let` clauses of a loop into batches of bounded size.

Each clause takes a batch and gives the batches for the next clause: a `for` has a row for each item of each row's
collection, an `if` drops rows, and a `let` adds a column. Passes come in the order of plain nested loops. Where a
condition follows a `for`, a join (see `joins`) may skip the items that cannot meet it.

Between a `for` and its batches, passes are two arrays: the *owners*, which are the rows of the outer batch that they
continue, and the *positions* of their items in the pool (see `spans`).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

from twodsl.base.buffers import Longs
from twodsl.base.environment import Environment
from twodsl.base.errors import OutOfTime, TwodslError, at_span, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import HIDDEN, Batch, Evaluate
from twodsl.compiler.grounding.spans import Packer, Spans
from twodsl.compiler.program.definitions import Definition
from twodsl.data import vectors
from twodsl.data.columns import (
    Numbers,
    Operand,
    PackedList,
    Truths,
    Tuples,
    each_row,
    is_symbolic,
    parts_of,
    pick,
    varies,
)
from twodsl.data.values import Pairs, length
from twodsl.data.vectors import gather
from twodsl.data.wording import kind_of
from twodsl.expressions.operators.guards import apply_simplified, rows_equal_to
from twodsl.syntax import tree
from twodsl.syntax.tree import LoopClause, Node

if TYPE_CHECKING:
    from twodsl.compiler.grounding.joins.index import Join

PASS = f"{HIDDEN}pass"  # the column of pass numbers, where a guard may leave gaps in them
PRESENT = f"{HIDDEN}present"  # in a generator, the column of its tests on variables so far

_PAIRS = tree.function_key("pairs")
_PROBED_PASSES = 8
_PAIR_PARTS = f"{HIDDEN}a", f"{HIDDEN}b"  # name the two items of a pair that the loop does not split


class LoopContext(NamedTuple):
    """What the loops of one statement share.

    `condition` evaluates a test on data, and `test` one that may also be on variables. `might_create` says whether a
    test could create a variable, given the names that loops bind.

    `joins` has, for each `for` that was planned, the pool of items that it had then, and its join or None.
    """

    evaluate: Evaluate
    condition: Callable[[Node, Batch], Operand]
    test: Callable[[Node, Batch], Operand]
    might_create: Callable[[Node, frozenset[str]], bool]
    definition: Callable[[tree.Let, Batch], Definition]
    functions: Mapping[str, Definition]
    packer: Packer
    env: Environment
    creates_variables: Callable[[], bool]
    joins: dict[LoopClause, tuple[PackedList | range, Join | None]]


class Guard(NamedTuple):
    """The expression that a loop evaluates, and the truth value that it must have on a pass to have any effect.

    A constraint matters only where it can be false. So `a.key == b.key implies ...` can be joined on the keys, as if
    the test stood in an `if`. If it `fixes_places`, the PASS column must not depend on which joins are used.
    """

    node: Node
    matters_if: bool
    fixes_places: bool = False


def bound_names(target: Node, items: Operand) -> dict[str, Operand]:
    """Return the column of each name in a loop's target, splitting the items where the target is a tuple."""
    if type(target) is tree.Name:
        return {target.name: items}
    wanted = len(target.children)
    parts = parts_of(items, wanted)
    if parts is None:
        odd = next(item for item in each_row(items) if parts_of(item, wanted) is None)
        raise fail("type", f"cannot split {kind_of(odd)} into {wanted} parts", target.span)
    return {
        name: value for child, part in zip(target.children, parts) for name, value in bound_names(child, part).items()
    }


class Loop:
    """One evaluation of a loop's clauses.

    With a `guard`, it may leave out passes that have no effect. Its batches then have a PASS column, with the number
    that each pass would have had if none were left out, by the guard or by an `if` after the last `for`.

    If the batch that it starts from has a PRESENT column, its `if` clauses may test variables. Such a test drops only
    the passes on which data makes it false, and is added to that column on the others.
    """

    def __init__(self, context: LoopContext, clauses: Sequence[LoopClause], guard: Guard | None = None) -> None:
        self._context, self._clauses = context, clauses
        self._guard = guard
        loops = [at for at, clause in enumerate(clauses) if type(clause) is tree.For]
        self._guarded_at = loops[-1] if guard and loops else None
        self._next_number = 0  # for the PASS column
        self._passes = [0] * len(clauses)  # how many each `for` has made so far
        self._expected = [0] * len(clauses)  # how many each will make in all, or 0 if that is unknown

    @property
    def expected_passes(self) -> int:
        """The number of passes that there will be in all, or 0 if that is not known."""
        return self._expected[-1]

    def batches(self, batch: Batch, at: int = 0, expected: int = 1) -> Iterator[Batch]:
        """Yield the passes that the clauses from position `at` on make from the rows of a batch.

        `expected` is how many rows are known to reach this clause in all, or 0. It lets a loop that is far too long be
        refused at once.
        """
        if at == len(self._clauses):
            yield batch
        elif type(clause := self._clauses[at]) is tree.For:
            for inner in self._for(clause, at, batch, expected):
                yield from self.batches(inner, at + 1, self._expected[at])
        elif (passed := self._after(clause, batch)).size:
            yield from self.batches(passed, at + 1, expected if type(clause) is tree.Let else 0)

    def _after(self, clause: LoopClause, batch: Batch) -> Batch:
        """Return the batch as it is after a `let` or an `if`."""
        evaluate = self._context.evaluate
        if type(clause) is tree.Let and clause.parameters is not None:
            return batch.defining(tree.function_key(clause.name), self._context.definition(clause, batch))
        if type(clause) is tree.Let:
            value = batch.attempt(lambda some: evaluate(clause.expression, some, may_select=True))
            return batch.having({clause.name: value})
        test = self._context.test if PRESENT in batch.names else self._context.condition
        holds = batch.attempt(lambda some: test(clause.expression, some))
        if is_symbolic(holds):
            rows = vectors.where(rows_equal_to(holds, False, batch.size), 0)
            if len(rows) < batch.size:
                batch, holds = batch.take(rows), pick(holds, rows)
            return batch.having({PRESENT: apply_simplified("and", (batch.get(PRESENT), holds), clause.span)})
        rows = vectors.where(holds.data) if type(holds) is Truths else vectors.counting(batch.size if holds else 0)
        return batch if len(rows) == batch.size else batch.take(rows)

    def _source(self, source: Node, batch: Batch) -> tuple[Spans, bool, bool]:
        """Evaluate the collection of a `for`.

        Return its items as spans, whether the loop is over their pairs, and whether they are the same on every row.
        """
        evaluate, packer = self._context.evaluate, self._context.packer
        is_pairs = type(source) is tree.Call and source.function == "pairs" and len(source.children) == 1
        is_pairs = is_pairs and _PAIRS not in batch.functions and _PAIRS not in self._context.functions
        node = source.children[0] if is_pairs else source
        value = evaluate(node, batch, may_create=isinstance(source, tree.Display | tree.Comprehension))
        if type(value) is Pairs and not is_pairs:
            value, is_pairs = value.items, True
        try:
            return packer.spans(value, batch.size), is_pairs, not varies(value)
        except TwodslError as error:
            raise at_span(error, source.span) from None

    def _for(self, clause: tree.For, at: int, batch: Batch, expected: int) -> Iterator[Batch]:
        target, source = clause.children
        spans, is_pairs, is_same_on_all_rows = batch.attempt(lambda some: self._source(source, some))
        size = length(spans.pool)
        expected_rows = expected if is_same_on_all_rows else 0
        if is_pairs:
            self._context.env.limits.check("items in a list", size, source.span)
            yield from self._over_pairs(clause, at, batch, spans, expected_rows * size * (size - 1) // 2)
        else:
            yield from self._over(clause, at, batch, spans, target, expected_rows * size)

    def _over_pairs(self, clause: tree.For, at: int, batch: Batch, spans: Spans, expected: int) -> Iterator[Batch]:
        """Yield the passes over `pairs(...)`, as two loops of which the second starts after the first's item."""
        target = clause.target
        is_split = type(target) is tree.Display and len(target.children) == 2
        first, second = target.children if is_split else [tree.Name(target.span, name) for name in _PAIR_PARTS]
        all_but_last = spans._replace(stops=vectors.subtract(spans.stops, 1))
        for owners, positions in all_but_last.chunks(shortcuts().passes_at_once):
            outer = self._with_target(first, spans.items_at(positions), batch, owners)
            later = Spans(spans.pool, vectors.add(positions, 1), gather(spans.stops, owners))
            for inner in self._over(clause, at, outer, later, second, expected, may_join=is_split):
                if is_split:
                    yield inner
                else:
                    pairs = Tuples([inner.get(name) for name in _PAIR_PARTS], inner.size)
                    yield self._with_target(target, pairs, inner, vectors.counting(inner.size))

    def _over(
        self, clause: tree.For, at: int, batch: Batch, spans: Spans, target: Node, expected: int, may_join: bool = True
    ) -> Iterator[Batch]:
        """Yield a pass for each item in each row's span, or only for those that a join finds."""
        env, span = self._context.env, clause.expression.span
        join = self._join(clause, at, batch, spans, target) if may_join else None
        if join is None:
            _, known_join = self._context.joins.get(clause, (None, None))
            self._expected[at] = expected if known_join is None else 0  # other batches may still use the join
            env.limits.check("loop passes", max(self._passes[at] + spans.total, self._expected[at]), span)
            passes = spans.chunks(shortcuts().passes_at_once)
        else:
            passes = _within_spans(spans, join.matches(batch))
        is_guarded = at == self._guarded_at and may_join
        if is_guarded:
            # The number of a pass is its row's offset plus its item's position.
            ends = vectors.add(vectors.running_totals(spans.lengths), self._next_number)
            offsets = vectors.subtract(vectors.subtract(ends, spans.lengths), spans.starts)
            if join and not self._next_number and ends[-1]:
                passes = _with_first_pass(spans, passes)
            self._next_number = ends[-1]
        for owners, positions in passes:
            self._passes[at] += len(owners)
            env.limits.check("loop passes", self._passes[at], span)
            inner = self._with_target(target, spans.items_at(positions), batch, owners)
            if is_guarded:
                inner = inner.having({PASS: Numbers(vectors.add(gather(offsets, owners), positions))})
            yield inner
            env.progress.step(f"{span.place}: {self._passes[at]:,} passes")

    @staticmethod
    def _with_target(target: Node, items: Operand, batch: Batch, owners: Longs) -> Batch:
        """Return a batch that continues the rows `owners`, with the target's names bound to the items."""
        own = bound_names(target, items)
        if type(target) is not tree.Name:
            own[f"{HIDDEN}{len(batch.loop_names)}"] = items  # kept whole, so that a table's row can be cited
        return Batch(len(owners), own, batch, owners, list(own))

    def _join(self, clause: tree.For, at: int, batch: Batch, spans: Spans, target: Node) -> Join | None:
        """Return a join for a `for`, or None if it is better to try every item. A join is kept for later batches."""
        context, size, total = self._context, length(spans.pool), spans.total
        guard = self._guard if at == self._guarded_at else None
        later = self._clauses[at + 1 :]
        if PRESENT in batch.names and context.creates_variables():
            later = self._until_variables(later, batch.names | clause.binds)
        has_condition = any(type(each) is tree.If for each in later)
        if not guard and (not has_condition or (self._guard and self._guard.fixes_places)):
            return None
        if clause in context.joins:
            pool, join = context.joins[clause]
            if _is_same_pool(pool, spans.pool):
                return join if join and join.is_worth_using(batch.size, total) else None
        if not batch.is_batched or not _is_worth_indexing(size, batch.size, total):
            return None
        from twodsl.compiler.grounding.joins.index import Join
        from twodsl.compiler.grounding.joins.plans import Planner
        from twodsl.compiler.grounding.joins.shared_values import SharedValuePlanner

        planner = Planner(target.names, batch.names, context.functions)
        if guard and not context.creates_variables():
            guard = guard._replace(node=planner.inlined(guard.node, later) or guard.node)
        is_guard_last = not any(type(each) is tree.If for each in self._clauses[at + 1 :])
        tests = self._tests_on_data(guard, later, batch, spans, target) if guard and is_guard_last else []
        plans = planner.plans([*later, *tests])

        @cache
        def all_items() -> Batch:
            return Batch(size, bound_names(target, spans.items_at(vectors.counting(size))))

        if guard and not context.creates_variables():
            sharing = SharedValuePlanner(context.evaluate, context.packer, target.names, all_items, batch)
            plans = sharing.improved(plans, guard.node, guard.matters_if, later)
        context.joins[clause] = spans.pool, None
        if not plans:
            return None
        self._probe(at, batch, spans, target)
        join = Join(context.evaluate, context.packer, plans, all_items(), batch)
        context.joins[clause] = spans.pool, join
        return join

    def _until_variables(self, clauses: Sequence[LoopClause], bound: frozenset[str]) -> Sequence[LoopClause]:
        """Return the clauses up to the first test that could create a variable, which a join must not skip."""
        from twodsl.compiler.grounding.joins.conditions import operands_of

        for at, clause in enumerate(clauses):
            bound |= clause.binds
            if type(clause) is tree.If and self._context.might_create(clause.expression, bound):
                tests = operands_of(clause.expression, "and")
                on_data = takewhile(lambda test: not self._context.might_create(test, bound), tests)  # noqa: B023
                return [*clauses[:at], *(tree.If(test.span, [test]) for test in on_data)]
        return clauses

    def _tests_on_data(
        self, guard: Guard, lets: Sequence[LoopClause], batch: Batch, spans: Spans, target: Node
    ) -> list[LoopClause]:
        """Return, as `if` clauses, the tests of a guard that prove to be on data alone on the first few passes.

        Where mentioning a variable creates it, return only those that come before any variable is mentioned.
        """
        from twodsl.compiler.grounding.joins.conditions import guards_of

        owners, positions = next(spans.chunks(_PROBED_PASSES))
        probed, tests = self._with_target(target, spans.items_at(positions), batch, owners), list[LoopClause]()
        if lets and self._context.creates_variables():
            return tests
        for let in lets:
            probed = self._after(let, probed)
        for test in guards_of(guard.node, guard.matters_if):
            try:
                self._context.condition(test, probed)
            except OutOfTime:
                raise
            except TwodslError:
                if self._context.creates_variables():
                    break
            else:
                tests.append(tree.If(test.span, [test]))
        return tests

    def _probe(self, at: int, batch: Batch, spans: Spans, target: Node) -> None:
        """Try the first few passes without the join, so that a faulty condition is an error even if nothing matches."""
        owners, positions = next(spans.chunks(_PROBED_PASSES))
        probed = self._with_target(target, spans.items_at(positions), batch, owners)
        for later in self._clauses[at + 1 :]:
            if type(later) is tree.For:
                probed = Loop(self._context._replace(joins={}), [later]).first_passes(probed)
            else:
                probed = self._after(later, probed)
            if not probed.size:
                return

    def first_passes(self, batch: Batch) -> Batch:
        """Return the first few passes of a loop that has just one `for`."""
        inner = next(self.batches(batch, expected=0), None)
        if inner is None:
            return batch.take(vectors.counting(0))
        return inner.take(vectors.counting(min(inner.size, _PROBED_PASSES)))


def _is_worth_indexing(items: int, rows: int, passes: int) -> bool:
    """Say whether to index a pool of so many items, for rows that would otherwise make so many passes."""
    sizes = shortcuts()
    if items > sizes.largest_join_index:
        return False
    return passes >= sizes.join_from * rows and passes >= items * max(2, rows // sizes.join_rows_per_index)


def _is_same_pool(first: PackedList | range, second: PackedList | range) -> bool:
    if isinstance(first, range) or isinstance(second, range):
        return type(first) is type(second) and first == second
    return first.items is second.items and len(first) == len(second)


def _with_first_pass(spans: Spans, passes: Iterator[tuple[Longs, Longs]]) -> Iterator[tuple[Longs, Longs]]:
    """Yield the very first pass and then the others given, so that names are looked up even if no pass matters."""
    first_owner, first_position = next(spans.chunks(1))
    yield first_owner, first_position
    for owners, positions in passes:
        if owners[0] == first_owner[0] and positions[0] == first_position[0]:
            owners, positions = owners[1:], positions[1:]
        if owners:
            yield owners, positions


def _within_spans(spans: Spans, matches: Iterator[tuple[Longs, Longs]]) -> Iterator[tuple[Longs, Longs]]:
    """Yield the matches that lie in their rows' spans, a batch at a time."""
    for owners, positions in matches:
        is_from_start = vectors.at_most(gather(spans.starts, owners), positions)
        is_before_stop = vectors.below(positions, gather(spans.stops, owners))
        kept = vectors.where(vectors.least(is_from_start, is_before_stop))
        for start in range(0, len(kept), shortcuts().passes_at_once):
            some = kept[start : start + shortcuts().passes_at_once]
            yield gather(owners, some), gather(positions, some)
