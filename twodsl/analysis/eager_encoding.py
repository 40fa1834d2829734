"""A problem with wide variables, written out with a Boolean for each value."""

from __future__ import annotations

from twodsl.analysis.backend import Shown
from twodsl.analysis.literal_terms import difference_term
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import longs
from twodsl.base.errors import TwodslError, at_span
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.data.values import length
from twodsl.data.vectors import gather
from twodsl.engine.literals import (
    Difference,
    decoded,
    difference_mask,
)
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.terms import Domains, Leaf, Ref, Refs, addresses_of, each_domain, with_refs
from twodsl.expressions.variables import Variable, VariableGroup


def _located(error: TwodslError, source: Source, number: int) -> TwodslError:
    return at_span(error, source.instances([number])[number].span)


class EagerEncoding:
    """If `narrowed`, which needs a solution, a range keeps to the values between its extremes; the objective goes."""

    def __init__(self, lazy: Problem, *, narrowed: bool = False) -> None:
        env = lazy.program.env.under(lazy.program.env.options._replace(encodes_eagerly=True))
        self._lazy, self._narrowed, self._program = lazy, narrowed, Program(env)
        self._table = self._program.variables.domains
        self._addresses, self._numbers = vectors.zeros(lazy.formula.bits), vectors.zeros(lazy.formula.bits)
        self._lows, self._highs = vectors.zeros(lazy.formula.bits), vectors.filled(1, lazy.formula.bits)
        for group in lazy.groups():
            self._declare(group)
        auxiliaries = vectors.where(self._addresses, 0)[1:]
        vectors.scatter(
            vectors.counting(len(auxiliaries), self._program.formula.allocate(len(auxiliaries))),
            auxiliaries,
            self._addresses,
        )
        self._add_clauses()
        if not narrowed:
            self._add_objective()
        self.problem = lazy.of_program(self._program)

    def _declare(self, group: VariableGroup) -> None:
        declarer, variables = self._program.declarer, list(group.variables())
        numbers = longs([self._domain(variable).number for variable in variables])
        start = self._program.formula.bits
        try:
            declarer.copy(group, numbers, self._lazy.program.declarer)
        except TwodslError as error:
            widest = max(variables, key=lambda variable: variable.domain.size)
            if not widest.domain.is_lazy:
                raise
            raise _located(error, *self._lazy.program.declarer.provenance_of(widest.address)) from None
        for (_, _, address, domain), own in zip(variables, vectors.gather_objects(self._table.all, numbers)):
            self._addresses[address : address + domain.width] = vectors.counting(domain.width, start)
            self._numbers[address] = own.plain.number
            start += own.width

    def _add_clauses(self) -> None:
        old, formula = self._lazy.formula, self._program.formula
        nodes, thresholds = vectors.widened(old.clauses), old.all_thresholds()
        bits, signs = vectors.quotient(nodes, 2), vectors.remainder(nodes, 2)
        within = vectors.subtract(thresholds, gather(self._lows, bits))
        literals = vectors.add(vectors.multiply(vectors.add(gather(self._addresses, bits), within), 2), signs)
        # A threshold outside the values that are left is true, or is false.
        for outside, truth in (
            (vectors.below(within, 0), TRUE),
            (vectors.at_most(gather(self._highs, bits), thresholds), FALSE),
        ):
            places = vectors.where(outside)
            vectors.scatter(vectors.distance(gather(signs, places), truth), places, literals)
        is_step = vectors.at_most(0, thresholds)
        for start, stop, width in zip(old.starts, [*old.starts[1:], len(old)], old.widths):
            if not width:  # the new variables have ladders of their own
                is_step[2 * start : 2 * stop] = vectors.zeros(2 * (stop - start))
        steps = gather(literals, vectors.where(is_step))
        formula.make_room(len(steps) // 2)
        formula.add_block(vectors.narrowed(steps), 0, None, 0)
        for clause in vectors.where(difference_mask(thresholds)):
            source, number = old.provenance(clause)
            (difference,) = decoded(old.stored_clause(clause), self._lazy.is_lazy)
            assert isinstance(difference, Difference)
            try:
                self._program.emitter.add(
                    difference_term(difference, self._lazy.variables, self._ref_to), source, [number]
                )
            except TwodslError as error:
                raise _located(error, source, number) from None

    def _ref_to(self, variable: Variable) -> Ref:
        return Ref(self._addresses[variable.address], self._table.all[self._numbers[variable.address]])

    def _domain(self, variable: Variable) -> Domain:
        _, _, address, domain = variable
        values = domain.values
        if domain.is_lazy:
            ends = [domain.position_in(each, address) for each in self._lazy.relaxed.extremes] if self._narrowed else []
            low, high = self._lows[address], self._highs[address] = ends or (0, domain.size - 1)
            values = values[low : high + 1]
        try:
            self._table.check_listable(length(values))
        except TwodslError as error:
            raise _located(error, *self._lazy.program.declarer.provenance_of(address)) from None
        return self._table.timed(self._table.interned(domain.kind, values), domain.unit, domain.ticks)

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
        old, new = self._lazy.program.objective, self._program.objective
        for source in old.preferences:
            new.preferences.append(source)
            for term, passes, weight in source.terms():
                new.penalties += new.plan_preferences(self._moved(term), weight, len(passes))
        if old.goals:
            new.set_goals(old.sense, [self._moved(goal.term) for goal in old.goals], old.goals[0].span)

    def shown(self, shown: Shown | None) -> Shown | None:
        return shown and Shown(shown.families, frozenset(map(self._addresses.__getitem__, shown.addresses)))
