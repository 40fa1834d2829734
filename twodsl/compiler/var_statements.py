"""Runs a `var` statement over the passes of its loops."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from twodsl.base.errors import TwodslError
from twodsl.base.values import COLLECTIONS
from twodsl.compiler.batches import Batch
from twodsl.compiler.declarations import Declarer, spread
from twodsl.compiler.evaluator import Evaluator
from twodsl.compiler.statements import StatementSource
from twodsl.expressions.arithmetic import types_of
from twodsl.expressions.domains import BOOLEAN, Domain
from twodsl.expressions.terms import Column, each_row, varies
from twodsl.syntax.tree import Node


def declare(
    declarer: Declarer, source: StatementSource, evaluator: Evaluator, passes: Iterator[tuple[Batch, range]]
) -> None:
    members = []
    domain = None
    for node in reversed(source.statement.node.children):  # `var a, b in 0..9` gives both the domain
        domain = node.children[1] if node.children[1:] else domain
        members.append(_Member(declarer, source, evaluator, node, domain))
    members.reverse()
    has_run = False
    for batch, numbers in passes:
        has_run = True
        for member in members:
            try:
                member.declare(batch, numbers)
            except TwodslError as error:
                raise error._at(member.node.span) from None
    if not has_run and any(clause.kind == "for" for clause in source.statement.clauses):
        for member in members:
            if member.indices:
                declarer.open_family(member.node.value, member.node.span)


class _Member:
    """One name of the statement."""

    def __init__(
        self,
        declarer: Declarer,
        source: StatementSource,
        evaluator: Evaluator,
        node: Node,
        domain: Node | None,
    ) -> None:
        self._declarer, self._source, self._evaluator, self._domain = declarer, source, evaluator, domain
        self.node, self.indices = node, node.children[0].children

    def _domains(self, batch: Batch) -> list[Domain]:
        if self._domain is None:
            return [BOOLEAN] * batch.size
        values, domain_of = self._evaluator.value(self._domain, batch), self._declarer.domains.of
        try:
            return list(map(domain_of, values)) if type(values) is Column else [domain_of(values)] * batch.size
        except TwodslError as error:
            raise error._at(self._domain.span) from None

    def _index_values(self, batch: Batch) -> list[Any]:
        return [self._evaluator.value(index, batch) for index in self.indices]

    def declare(self, batch: Batch, numbers: range) -> None:
        declarer, source, name, span = self._declarer, self._source, self.node.value, self.node.span
        indices, domains = batch.attempt(self._index_values), batch.attempt(self._domains)
        if not indices:
            for number, domain in zip(numbers, domains):
                declarer.scalar(name, span, domain, source, number)
            return
        family = declarer.open_family(name, span)
        kinds = {kind for index in indices for kind in types_of(index)}
        if any(map(varies, indices)) and all(issubclass(k, tuple) or not issubclass(k, COLLECTIONS) for k in kinds):
            keys = batch.attempt(lambda some: family.keys_for(self._index_values(some)))
            start = 0
            for domain, run in groupby(domains):
                end = start + len(list(run))
                declarer.listed(family, keys[start:end], domain, source, numbers[start:end])
                start = end
            return
        for row, (number, domain, *axes) in enumerate(zip(numbers, domains, *map(each_row, indices))):
            try:
                declarer.product(family, list(map(spread, axes)), domain, source, number)
            except TwodslError as error:
                raise (error if error.code == "duplicate" else batch.blame(error, row)) from None
