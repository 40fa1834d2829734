"""Declares the variables of `var` statements, over the passes of their loops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, at_span
from twodsl.compiler.grounding.batches import Batch, top_level
from twodsl.compiler.grounding.displays import display
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.program.declarations import Declarer, DomainChoice, index_items
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, per_row, pick, rows_of, types_of, varies
from twodsl.data.times import TimedRange
from twodsl.data.values import NUMBER_TYPES, Key, is_collection
from twodsl.expressions.domains.table import BOOLEAN, Domain
from twodsl.expressions.families import Family, index_keys
from twodsl.expressions.time_slips import changing_offset
from twodsl.syntax import tree
from twodsl.syntax.tree import CannotShare, Node


def declare(
    statement: tree.Statement,
    source: Source,
    declarer: Declarer,
    evaluator: Evaluator,
    passes: Iterator[tuple[Batch, Sequence[int]]],
) -> None:
    """Declare the variables of a `var` statement on each of its passes.

    A loop that makes no pass still creates its families, without any member.
    """
    assert type(statement.node) is tree.Var
    has_run = False
    for batch, numbers in passes:
        has_run = True
        for node, domain in statement.node.members:
            try:
                if isinstance(node, tree.Stretch):
                    _declare_many(node, domain, batch, source, declarer, evaluator)
                else:
                    _DeclaredName(declarer, evaluator, node, domain).declare(batch, source, numbers)
            except TwodslError as error:
                raise at_span(error, node.span) from None
    if not has_run and any(type(clause) is tree.For for clause in statement.clauses):
        for node, _ in statement.node.members:
            if isinstance(node, tree.Stretch):
                raise CannotShare
            if node.indices:
                declarer.open_family(node.name, node.span)


def _declare_many(
    many: tree.Stretch, domain: Node | None, batch: Batch, source: Source, declarer: Declarer, evaluator: Evaluator
) -> None:
    """Declare the names of a very long `var` line that share parses."""
    from twodsl.compiler.grounding.placeholders import Binder

    if batch.names:
        raise CannotShare
    binder, declarations = Binder(evaluator.names, many.shared), Declarations(declarer, evaluator, source)
    for each in many.shared.statements:
        node = each.statement.node
        assert type(node) is tree.Declared
        copies, names = binder.batch(each, {node.name}), binder.names_in(each)
        own_domain = node.children[-1] if node.has_domain else domain
        declarations.note(node, own_domain, copies, names.get(node.name), each.steps, vectors.zeros(copies.size))
    declarations.commit()


class _Noted(NamedTuple):
    """Variables that wait to be declared, with an entry in each field for each of them."""

    keys: list[Key]
    domains: Longs
    ranks: Longs
    passes: Longs


class Declarations:
    """Gathers the variables of `var` statements in any order, and declares them in the order written."""

    def __init__(self, declarer: Declarer, evaluator: Evaluator, source: Source) -> None:
        self._declarer, self._evaluator, self._source = declarer, evaluator, source
        self._noted: dict[Family | None, _Noted] = {}  # None stands for the variables with names of their own
        self.addresses, self.passes = longs(), longs()  # of the members of families that it has declared

    def note(
        self,
        node: tree.Declared,
        domain: Node | None,
        batch: Batch,
        names: list[str] | None,
        ranks: Longs,
        passes: Longs,
    ) -> None:
        """Note the variables that one name of a `var` declares on each row. A family must exist already.

        `names` has the name on each row, if that varies. `ranks` gives the rows their order among all that are noted.
        """
        declared = _DeclaredName(self._declarer, self._evaluator, node, domain)
        domains = declared.domains(batch)
        family = self._evaluator.names.variables.names.get(node.name)
        if not node.indices:
            family = None
            keys, rows = list[Key](names or [node.name] * batch.size), vectors.counting(batch.size)
        elif isinstance(family, Family) and not family.is_implicit:
            keys, rows = declared.keys(batch)
        else:
            raise CannotShare
        numbers = vectors.filled(domains.number, batch.size) if isinstance(domains, Domain) else domains
        all_keys, all_domains, all_ranks, all_passes = self._noted.setdefault(
            family, _Noted([], longs(), longs(), longs())
        )
        all_keys += keys
        all_domains += vectors.gather(numbers, rows)
        all_ranks += vectors.gather(ranks, rows)
        all_passes += vectors.gather(passes, rows)

    def commit(self) -> None:
        """Declare all the variables that were noted, in the order of their ranks within each family."""
        for family, noted in self._noted.items():
            order = longs(sorted(range(len(noted.keys)), key=noted.ranks.__getitem__))
            keys = vectors.gather_objects(noted.keys, order)
            domains, passes = vectors.gather(noted.domains, order), vectors.gather(noted.passes, order)
            if family is None:
                self._declarer.declare_named(cast("list[str]", keys), domains, self._source, passes)
            elif keys:
                self._declarer.declare_listed(family, keys, domains, self._source, passes)
                self.addresses += family.addresses[-len(keys) :]
                self.passes += passes


class _DeclaredName:
    """One name of a `var` statement, with its indices and its domain."""

    def __init__(self, declarer: Declarer, evaluator: Evaluator, node: tree.Declared, domain: Node | None) -> None:
        self._declarer, self._evaluator, self.node, self._domain = declarer, evaluator, node, domain

    def domains(self, batch: Batch) -> DomainChoice:
        """Return one domain for all rows, or the number of each row's domain."""
        if self._domain is None:
            return BOOLEAN
        values, table = self._evaluator.value(self._domain, batch), self._declarer.domains
        try:
            domains = table.of_each(values, batch.size) if varies(values) else table.of(on_row(values, 0))
        except TwodslError as error:
            raise at_span(error, self._domain.span) from None
        unit = (domains if isinstance(domains, Domain) else table.all[domains[0]]).unit
        if unit and unit.kind == "moment with an offset":
            self._warn_of_changing_offset(self._domain, values, batch)
        return domains

    def _warn_of_changing_offset(self, domain: Node, values: Operand, batch: Batch) -> None:
        """Warn if the moments that some row lists, or the two ends of its range, differ in their offsets."""
        lets = [each.node for each in self._evaluator.names.definitions.statements.values()]
        written = domain
        if type(domain) is tree.Name and domain.name not in batch.names:
            written = next(
                (let.expression for let in lets if type(let) is tree.Let and let.name == domain.name), domain
            )
        if type(written) is tree.Range:  # its value has only the offset of its start
            scope = batch if written is domain else top_level()
            values = display("list", [self._evaluator.value(end, scope) for end in written.children[:2]])
        for moments in rows_of(values, 1):
            listed = moments if is_collection(moments) and type(moments) is not TimedRange else ()
            if warning := changing_offset(listed, domain.span):
                self._evaluator.warn(warning)
                return

    def _indices(self, batch: Batch) -> list[Operand]:
        return [self._evaluator.value(index, batch) for index in self.node.indices]

    def keys(self, batch: Batch) -> tuple[list[Key], Longs]:
        """Return the keys that the passes declare, and the row of each.

        An index that is a collection gives a key for each of its items, as a nested loop would.
        """
        rows = vectors.counting(batch.size)
        parts: list[Operand] = []
        for index in self._indices(batch):
            if all(kind in NUMBER_TYPES or issubclass(kind, str | tuple) for kind in types_of(index)):
                parts.append(pick(index, rows))
                continue
            is_mixed = len(types_of(index)) > 1 or not varies(index)
            collections = per_row(index_items, [index]) if is_mixed else index
            spans = self._evaluator.packer.spans(pick(collections, rows), len(rows))
            self._evaluator.env.limits.check("variables", spans.total)
            owners, positions = vectors.expanded(spans.starts, spans.stops)
            if not owners:
                return [], owners
            parts = [*(pick(part, owners) for part in parts), spans.items_at(positions)]
            rows = vectors.gather(rows, owners)
        return index_keys(parts, len(rows)), rows

    def declare(self, batch: Batch, source: Source, numbers: Sequence[int]) -> None:
        """Declare the variables of the passes in a batch, which have these numbers."""
        declarer, name, span = self._declarer, self.node.name, self.node.span
        indices = batch.attempt(self._indices) if batch.size == 1 else []
        domains = batch.attempt(self.domains)
        first_domain = domains if isinstance(domains, Domain) else declarer.domains.all[domains[0]]
        if not self.node.indices:
            for number in numbers[:2]:  # a second pass is refused
                declarer.declare_scalar(name, span, first_domain, source, number)
            return
        family = declarer.open_family(name, span)
        if batch.size > 1:
            keys, rows = batch.attempt(self.keys)
            domains = domains if isinstance(domains, Domain) else vectors.gather(domains, rows)
            declarer.declare_listed(family, keys, domains, source, vectors.add(rows, numbers[0]))
            return
        try:
            declarer.declare_product(
                family, [index_items(on_row(index, 0)) for index in indices], first_domain, source, numbers[0]
            )
        except TwodslError as error:
            raise (error if error.code == "duplicate" else batch.blame(error, 0)) from None
