"""A problem with wide variables, lowered again with a Boolean for each value."""

from __future__ import annotations

from copy import copy

from twodsl.analysis.problem import Problem, Shown
from twodsl.base.buffers import longs
from twodsl.base.errors import TwodslError, at_span
from twodsl.compiler.running.program import Program
from twodsl.compiler.store.origins import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.expressions.domains import Domain
from twodsl.expressions.terms import Domains, Leaf, Ref, Refs, addresses_of, each_domain, with_refs
from twodsl.expressions.variables import Group, Variable


def _located(error: TwodslError, source: Source, number: int) -> TwodslError:
    return at_span(error, source.instances([number])[number].span)


class WrittenOut:
    """If `narrowed`, which needs a solution, a range keeps to the values between its extremes; the objective goes."""

    def __init__(self, wide: Problem, *, narrowed: bool = False) -> None:
        settings = copy(wide.program.settings)
        settings.wide_from = None
        self._wide, self._narrowed, self._program = wide, narrowed, Program(settings)
        self._table = self._program.variables.domains
        self._addresses, self._numbers = vectors.zeros(wide.model_bits), vectors.zeros(wide.model_bits)
        for group in wide.groups():
            self._declare(group)
        for source in wide.formula.sources:
            for term, passes, _ in source.terms():
                try:
                    self._program.emitter.add(self._moved(term), source, passes)
                except TwodslError as error:
                    raise _located(error, source, passes[0]) from None
        if not narrowed:
            self._add_objective()
        self.problem = Problem(self._program)

    def _declare(self, group: Group) -> None:
        declarer, variables = self._program.declarer, list(group.variables())
        numbers = longs([self._domain(variable).number for variable in variables])
        start = self._program.formula.bits
        try:
            declarer.copy(group, numbers, self._wide.program.declarer)
        except TwodslError as error:
            widest = max(variables, key=lambda variable: variable.domain.size)
            if not widest.domain.stride:
                raise
            raise _located(error, *self._wide.program.declarer.origin_of(widest.address)) from None
        addresses = vectors.add(vectors.starts_of(vectors.running_totals(self._table.widths(numbers))), start)
        vectors.scatter(addresses, longs(group.addresses), self._addresses)
        vectors.scatter(numbers, longs(group.addresses), self._numbers)

    def _domain(self, variable: Variable) -> Domain:
        _, _, address, domain = variable
        values = domain.values
        if domain.stride and self._narrowed:
            reach = self._wide.reach
            values = values[reach.lowest.positions[address] : reach.highest.positions[address] + 1]
        try:
            self._table.check_listable(len(values))
        except TwodslError as error:
            raise _located(error, *self._wide.program.declarer.origin_of(address)) from None
        return self._table.interned(domain.kind, values)

    def _moved(self, term: Operand) -> Operand:
        def own(domains: Domain | Domains, size: int) -> Domain | Domains:
            each = (self._table.interned(d.kind, d.values).number for d, _ in zip(each_domain(domains), range(size)))
            return Domains.of(longs(each), self._table)

        def replace(ref: Leaf) -> Leaf:
            size = ref.rows or 1
            old = addresses_of(ref, size)
            addresses, order = vectors.gather(self._addresses, old), ref.order and own(ref.order, size)
            domain = own(ref.domain, size) if order else Domains.of(vectors.gather(self._numbers, old), self._table)
            if isinstance(ref, Refs):
                return Refs(addresses, domain, None, ref.span, order)
            assert isinstance(domain, Domain) and not isinstance(order, Domains)
            return Ref(addresses[0], domain, None, ref.span, order)

        return with_refs(term, replace)

    def _add_objective(self) -> None:
        old, new = self._wide.program.objective, self._program.objective
        for source in old.preferences:
            new.preferences.append(source)
            for term, passes, weight in source.terms():
                new.penalties += new.plan_preferences(self._moved(term), weight, len(passes))
        if old.goal:
            new.set_goal(old.goal.sense, self._moved(old.goal.term), old.goal.span)

    def shown(self, shown: Shown | None) -> Shown | None:
        return shown and Shown(shown.families, frozenset(map(self._addresses.__getitem__, shown.addresses)))
