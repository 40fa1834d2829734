"""Runs `for`, `if` and `let` clauses over batches of bounded size, with joins where conditions allow."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from twodsl.base.buffers import Longs
from twodsl.base.environment import Environment
from twodsl.base.errors import OutOfTime, TwodslError, at_span, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import HIDDEN, Batch, Evaluate
from twodsl.compiler.grounding.spans import Packer, Spans
from twodsl.compiler.program.definitions import Definition
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, PackedList, Truths, Tuples, each_row, parts_of, varies
from twodsl.data.values import Pairs, length
from twodsl.data.vectors import gather
from twodsl.data.wording import kind_of
from twodsl.syntax import tree
from twodsl.syntax.tree import Clause, Node

if TYPE_CHECKING:
    from twodsl.compiler.grounding.joins.index import Join

PASS = f"{HIDDEN}pass"

_PAIRS = tree.function_key("pairs")
_PROBED = 8  # passes


class LoopContext(NamedTuple):
    """What the loops of one statement share. An index is kept with the pool that it is of."""

    evaluate: Evaluate
    condition: Callable[[Node, Batch], Operand]
    definition: Callable[[tree.Let, Batch], Definition]
    functions: Mapping[str, Definition]
    packer: Packer
    env: Environment
    creates_variables: Callable[[], bool]
    joins: dict[Clause, tuple[PackedList | range, Join | None]]


class Guard(NamedTuple):
    """What a loop is for, which only matters where it has this value."""

    node: Node
    matters_if: bool


def guarded_loop(clauses: Sequence[Clause]) -> int | None:
    """The last `for`, unless an `if` follows it: passes are numbered among those that all the conditions let by."""
    last = max((at for at, clause in enumerate(clauses) if type(clause) is not tree.Let), default=None)
    return last if last is not None and type(clauses[last]) is tree.For else None


def bound_names(target: Node, items: Operand) -> dict[str, Operand]:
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
    """With a `guard`, it may leave out passes on which that is of no account. Its batches then have a PASS column."""

    def __init__(self, context: LoopContext, clauses: Sequence[Clause], guard: Guard | None = None) -> None:
        self._context, self._clauses = context, clauses
        self._guard, self._guarded = guard, guarded_loop(clauses) if guard else None
        self._numbered = 0
        self._passes = [0] * len(clauses)
        self._expected = [0] * len(clauses)

    @property
    def expected_passes(self) -> int:
        """How many there will be in all, where no condition makes that uncertain; else 0."""
        return self._expected[-1]

    def batches(self, batch: Batch, at: int = 0, expected: int = 1) -> Iterator[Batch]:
        """`expected` is how many rows are known to arrive here in all, or 0."""
        if at == len(self._clauses):
            yield batch
        elif type(clause := self._clauses[at]) is tree.For:
            for inner in self._for(clause, at, batch, expected):
                yield from self.batches(inner, at + 1, self._expected[at])
        elif (passed := self._through(clause, batch)).size:
            yield from self.batches(passed, at + 1, expected if type(clause) is tree.Let else 0)

    def _through(self, clause: Clause, batch: Batch) -> Batch:
        """After a `let` or an `if`."""
        evaluate = self._context.evaluate
        if type(clause) is tree.Let and clause.parameters is not None:
            return batch.defining(tree.function_key(clause.name), self._context.definition(clause, batch))
        if type(clause) is tree.Let:
            return batch.having({clause.name: batch.attempt(lambda some: evaluate(clause.expression, some))})
        holds = batch.attempt(lambda some: self._context.condition(clause.expression, some))
        rows = vectors.where(holds.data) if type(holds) is Truths else vectors.counting(batch.size if holds else 0)
        return batch if len(rows) == batch.size else batch.take(rows)

    def _source(self, source: Node, batch: Batch) -> tuple[Spans, bool, bool]:
        """The items; whether the loop is over their pairs; and whether they are the same on every row."""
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
        spans, is_pairs, is_shared = batch.attempt(lambda some: self._source(source, some))
        size = length(spans.pool)
        if not is_pairs:
            yield from self._over(clause, at, batch, spans, target, expected * size * is_shared)
            return
        self._context.env.limits.check("items in a list", size, source.span)
        # A pair is two loops, of which the second starts after the first's item.
        is_split = type(target) is tree.Display and len(target.children) == 2
        first, second = target.children if is_split else (tree.Name(target.span, HIDDEN + part) for part in "ab")
        for owners, positions in spans._replace(stops=vectors.subtract(spans.stops, 1)).chunks(
            shortcuts().passes_at_once
        ):
            outer = self._bound(first, spans.items_at(positions), batch, owners)
            later = Spans(spans.pool, vectors.add(positions, 1), gather(spans.stops, owners))
            for inner in self._over(
                clause, at, outer, later, second, expected * is_shared * size * (size - 1) // 2, is_split
            ):
                pair = Tuples([inner.get(HIDDEN + part) for part in "ab"], inner.size) if not is_split else None
                yield inner if pair is None else self._bound(target, pair, inner, vectors.counting(inner.size))

    def _over(
        self, clause: tree.For, at: int, batch: Batch, spans: Spans, target: Node, expected: int, may_join: bool = True
    ) -> Iterator[Batch]:
        env, place = self._context.env, clause.expression.span
        join = self._join(clause, at, batch, spans, target) if may_join else None
        if join is None:
            expected *= self._context.joins.get(clause, (None, None))[1] is None
            self._expected[at] = expected
            env.limits.check("loop passes", max(self._passes[at] + spans.total, expected), place)
        passes = spans.chunks(shortcuts().passes_at_once) if join is None else _within(spans, join.matches(batch))
        is_guarded = at == self._guarded and may_join
        if is_guarded:
            ends = vectors.add(vectors.running_totals(spans.lengths), self._numbered)
            offsets = vectors.subtract(vectors.subtract(ends, spans.lengths), spans.starts)
            passes = _with_the_first(spans, passes) if join and not self._numbered and ends[-1] else passes
            self._numbered = ends[-1]
        for owners, positions in passes:
            self._passes[at] += len(owners)
            env.limits.check("loop passes", self._passes[at], place)
            inner = self._bound(target, spans.items_at(positions), batch, owners)
            yield (
                inner.having({PASS: Numbers(vectors.add(gather(offsets, owners), positions))}) if is_guarded else inner
            )
            env.progress.step(f"{place.place}: {self._passes[at]:,} passes")

    @staticmethod
    def _bound(target: Node, items: Operand, batch: Batch, owners: Longs) -> Batch:
        own = bound_names(target, items)
        if type(target) is not tree.Name:
            own[f"{HIDDEN}{len(batch.loop_names)}"] = items  # it may be a table's row, which has a place
        return Batch(len(owners), own, batch, owners, list(own))

    def _join(self, clause: tree.For, at: int, batch: Batch, spans: Spans, target: Node) -> Join | None:
        evaluate, packer, joins = self._context.evaluate, self._context.packer, self._context.joins
        size, total = length(spans.pool), spans.total
        guard = self._guard if at == self._guarded else None
        if not guard and not any(type(later) is tree.If for later in self._clauses[at + 1 :]):
            return None
        if clause in joins and _is_same_pool(joins[clause][0], spans.pool):
            join = joins[clause][1]
            return join if join and join.is_worth_using(batch.size, total) else None
        if not (
            batch.is_batched
            and size <= shortcuts().largest_join_index
            and total
            >= max(shortcuts().join_from * batch.size, size * max(2, batch.size // shortcuts().join_rows_per_index))
        ):
            return None
        from twodsl.compiler.grounding.joins.index import Join
        from twodsl.compiler.grounding.joins.plans import Planner

        planner, later = Planner(target.names, batch.names, self._context.functions), self._clauses[at + 1 :]
        if guard and not self._context.creates_variables():
            guard = guard._replace(node=planner.written_out(guard.node, later) or guard.node)
        plans = planner.plans([*later, *self._tests_on_data(guard, later, batch, spans, target)] if guard else later)
        joins[clause] = spans.pool, None
        if plans:
            self._probe(at, batch, spans, target)
            items = Batch(size, bound_names(target, spans.items_at(vectors.counting(size))))
            joins[clause] = spans.pool, Join(evaluate, packer, plans, items, batch)
        return joins[clause][1]

    def _tests_on_data(
        self, guard: Guard, lets: Sequence[Clause], batch: Batch, spans: Spans, target: Node
    ) -> list[Clause]:
        """Where mentioning a variable creates it, only those that come before any is mentioned."""
        from twodsl.compiler.grounding.joins.conditions import guards_of

        owners, positions = next(spans.chunks(_PROBED))
        probed, tests = self._bound(target, spans.items_at(positions), batch, owners), list[Clause]()
        if lets and self._context.creates_variables():
            return tests
        for let in lets:
            probed = self._through(let, probed)
        for test in guards_of(*guard):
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
        """Try the first few passes plainly, so that a condition that is wrong in itself is no less an error."""
        owners, positions = next(spans.chunks(_PROBED))
        probed = self._bound(target, spans.items_at(positions), batch, owners)
        for later in self._clauses[at + 1 :]:
            if type(later) is tree.For:
                probed = Loop(self._context._replace(joins={}), [later]).first_passes(probed)
            else:
                probed = self._through(later, probed)
            if not probed.size:
                return

    def first_passes(self, batch: Batch) -> Batch:
        """A few of those of its one `for`."""
        inner = next(self.batches(batch, expected=0), None)
        return (
            batch.take(vectors.counting(0)) if inner is None else inner.take(vectors.counting(min(inner.size, _PROBED)))
        )


def _is_same_pool(first: PackedList | range, second: PackedList | range) -> bool:
    if isinstance(first, range) or isinstance(second, range):
        return type(first) is type(second) and first == second
    return first.items is second.items and len(first) == len(second)


def _with_the_first(spans: Spans, passes: Iterator[tuple[Longs, Longs]]) -> Iterator[tuple[Longs, Longs]]:
    """The very first pass is always made, so that names are looked up even if no pass matters."""
    yield (first := next(spans.chunks(1)))
    for owners, positions in passes:
        skip = (owners[0], positions[0]) == (first[0][0], first[1][0])
        if len(owners) > skip:
            yield owners[skip:], positions[skip:]


def _within(spans: Spans, matches: Iterator[tuple[Longs, Longs]]) -> Iterator[tuple[Longs, Longs]]:
    """The matches that lie in their rows' spans, a batch at a time."""
    for owners, positions in matches:
        after, before = (
            vectors.at_most(gather(spans.starts, owners), positions),
            vectors.below(positions, gather(spans.stops, owners)),
        )
        kept = vectors.where(vectors.least(after, before))
        for start in range(0, len(kept), shortcuts().passes_at_once):
            some = kept[start : start + shortcuts().passes_at_once]
            yield gather(owners, some), gather(positions, some)
