"""Evaluates a model's own statements under an assignment, with no use of clauses or the solver."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from twodsl.base.values import Number, tidy
from twodsl.compiler.objective import Objective
from twodsl.compiler.origins import Instance, Source
from twodsl.expressions.meaning import value_of
from twodsl.expressions.terms import Column, Ref, each_row
from twodsl.expressions.variables import Group


class Broken(NamedTuple):
    instance: Instance
    weight: Number


class Assignment:
    def __init__(self, bits: int, values: Iterable[tuple[Group, Sequence[Any]]]) -> None:
        self._by_address: list[Any] = [True] * bits
        for group, each in values:
            for address, value in zip(group.addresses, each):
                self._by_address[address] = value

    def _lookup(self, ref: Ref) -> Any:
        return Column(map(self._by_address.__getitem__, ref.address)) if ref.wide else self._by_address[ref.address]

    def failures(self, source: Source) -> Iterator[tuple[int, Number]]:
        """The pass and the weight of each that is false."""
        for term, passes, weight in source.terms():
            truths = value_of(term, self._lookup, len(passes))
            if truths is not True and (truths is False or False in truths):
                rows = zip(passes, each_row(truths), each_row(weight))
                yield from ((number, amount) for number, holds, amount in rows if not holds)

    def score(self, objective: Objective) -> tuple[Number, list[Broken]]:
        broken = []
        for source in objective.preferences:
            failed = dict(self.failures(source))
            instances = source.instances(list(failed)) if failed else {}
            broken += [Broken(instances[number], weight) for number, weight in failed.items()]
        goal = value_of(objective.goal.term, self._lookup) if objective.goal else 0
        return tidy(goal + objective.sense * sum(each.weight for each in broken)), broken
