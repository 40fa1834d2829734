"""Runs a `var` statement over the passes of its loops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, at_span
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.program.declarations import Declarer, Given, index_items
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, per_row, pick, types_of, varies
from twodsl.data.values import NUMBER_TYPES, Key
from twodsl.expressions.domains.table import BOOLEAN, Domain
from twodsl.expressions.families import Family, index_keys
from twodsl.syntax import tree
from twodsl.syntax.tree import CannotShare, Node


def declare(
    statement: tree.Statement,
    source: Source,
    declarer: Declarer,
    evaluator: Evaluator,
    passes: Iterator[tuple[Batch, Sequence[int]]],
) -> None:
    assert type(statement.node) is tree.Var
    has_run = False
    for batch, numbers in passes:
        has_run = True
        for node, domain in statement.node.members:
            try:
                if isinstance(node, tree.Many):
                    _declare_many(node, domain, batch, source, declarer, evaluator)
                else:
                    Member(declarer, evaluator, node, domain).declare(batch, source, numbers)
            except TwodslError as error:
                raise at_span(error, node.span) from None
    if not has_run and any(type(clause) is tree.For for clause in statement.clauses):
        for node, _ in statement.node.members:
            if isinstance(node, tree.Many):
                raise CannotShare
            if node.indices:
                declarer.open_family(node.name, node.span)


def _declare_many(
    many: tree.Many, domain: Node | None, batch: Batch, source: Source, declarer: Declarer, evaluator: Evaluator
) -> None:
    from twodsl.compiler.grounding.placeholders import Binder

    if batch.names:
        raise CannotShare
    binder, declarations = Binder(evaluator.names, many.shared), Declarations(declarer, evaluator, source)
    for each in many.shared.alike:
        node = each.statement.node
        assert type(node) is tree.Declared
        placeholders, names = binder.batch(each, {node.name}), binder.spelled(each)
        own = node.children[-1] if node.has_domain else domain
        declarations.note(node, own, placeholders, names.get(node.name), each.steps, vectors.zeros(placeholders.size))
    declarations.commit()


class Declarations:
    """Gathers members of `var` statements in any order, and declares them in the order of their turns."""

    def __init__(self, declarer: Declarer, evaluator: Evaluator, source: Source) -> None:
        self._declarer, self._evaluator, self._source = declarer, evaluator, source
        self._noted: dict[Family | None, tuple[list[Key], Longs, Longs, Longs]] = {}
        self.addresses, self.passes = longs(), longs()  # of the members of families that it has declared

    def note(
        self,
        node: tree.Declared,
        domain: Node | None,
        batch: Batch,
        names: list[str] | None,
        turns: Longs,
        passes: Longs,
    ) -> None:
        """`names` has the name on each row, if that varies. A family must exist already."""
        member = Member(self._declarer, self._evaluator, node, domain)
        given, family = member.domains(batch), self._evaluator.names.variables.names.get(node.name)
        if not node.indices:
            keys, rows, family = list[Key](names or [node.name] * batch.size), vectors.counting(batch.size), None
        elif isinstance(family, Family) and not family.is_implicit:
            keys, rows = member.keys(batch)
        else:
            raise CannotShare
        every_key, *columns = self._noted.setdefault(family, ([], longs(), longs(), longs()))
        every_key += keys
        numbers = vectors.filled(given.number, batch.size) if isinstance(given, Domain) else given
        for column, values in zip(columns, (numbers, turns, passes)):
            column += vectors.gather(values, rows)

    def commit(self) -> None:
        for family, (keys, numbers, turns, passes) in self._noted.items():
            order = longs(sorted(range(len(keys)), key=turns.__getitem__))
            keys, numbers, passes = (
                vectors.gather_objects(keys, order),
                vectors.gather(numbers, order),
                vectors.gather(passes, order),
            )
            if family is None:
                self._declarer.named(cast("list[str]", keys), numbers, self._source, passes)
            elif keys:
                self._declarer.listed(family, keys, numbers, self._source, passes)
                self.addresses += family.addresses[-len(keys) :]
                self.passes += passes


class Member:
    """One name of the statement."""

    def __init__(self, declarer: Declarer, evaluator: Evaluator, node: tree.Declared, domain: Node | None) -> None:
        self._declarer, self._evaluator, self.node, self._domain = declarer, evaluator, node, domain

    def domains(self, batch: Batch) -> Given:
        if self._domain is None:
            return BOOLEAN
        values, table = self._evaluator.value(self._domain, batch), self._declarer.domains
        try:
            return table.of_each(values, batch.size) if varies(values) else table.of(on_row(values, 0))
        except TwodslError as error:
            raise at_span(error, self._domain.span) from None

    def _indices(self, batch: Batch) -> list[Operand]:
        return [self._evaluator.value(index, batch) for index in self.node.indices]

    def keys(self, batch: Batch) -> tuple[list[Key], Longs]:
        """Those that the passes declare, and the row of each."""
        rows = vectors.counting(batch.size)
        parts: list[Operand] = []
        for index in self._indices(batch):
            if all(kind in NUMBER_TYPES or issubclass(kind, str | tuple) for kind in types_of(index)):
                parts.append(pick(index, rows))
                continue
            is_mixed = len(types_of(index)) > 1 or not varies(index)
            spans = self._evaluator.packer.spans(
                pick(per_row(index_items, [index]) if is_mixed else index, rows), len(rows)
            )
            self._evaluator.env.limits.check("variables", spans.total)
            owners, positions = vectors.expanded(spans.starts, spans.stops)
            if not owners:
                return [], owners
            parts, rows = (
                [*(pick(part, owners) for part in parts), spans.items_at(positions)],
                vectors.gather(rows, owners),
            )
        return index_keys(parts, len(rows)), rows

    def declare(self, batch: Batch, source: Source, numbers: Sequence[int]) -> None:
        declarer, name, span = self._declarer, self.node.name, self.node.span
        indices = batch.attempt(self._indices) if batch.size == 1 else []
        given = batch.attempt(self.domains)
        first = given if isinstance(given, Domain) else declarer.domains.all[given[0]]
        if not self.node.indices:
            for number in numbers[:2]:  # a second pass is refused
                declarer.scalar(name, span, first, source, number)
            return
        family = declarer.open_family(name, span)
        if batch.size > 1:
            keys, rows = batch.attempt(self.keys)
            given = given if isinstance(given, Domain) else vectors.gather(given, rows)
            declarer.listed(family, keys, given, source, vectors.add(rows, numbers[0]))
            return
        try:
            declarer.product(family, [index_items(on_row(index, 0)) for index in indices], first, source, numbers[0])
        except TwodslError as error:
            raise (error if error.code == "duplicate" else batch.blame(error, 0)) from None
