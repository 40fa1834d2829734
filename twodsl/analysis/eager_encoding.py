"""Rewrites a problem so that its lazily encoded variables have a bit for each threshold.

Counting needs that, and so does any output that has only Booleans. The result is a new program, with its own addresses.
"""

from __future__ import annotations

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, at_span
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.soft_pairs import negated_literals, side_by_side
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.data.curves import Step
from twodsl.data.vectors import SAFE_MAGNITUDE, gather
from twodsl.engine.literals import Difference, Height, Monotone, decoded, inequality_mask
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains import number_kernels
from twodsl.expressions.domains.packed_numbers import PackedNumbers
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.terms import AnyRef, Domains, Ref, Refs, addresses_of, each_domain, with_refs
from twodsl.expressions.variables import Variable, VariableGroup


def _located(error: TwodslError, source: Source, number: int) -> TwodslError:
    """Return the error, placed at a pass of a source."""
    return at_span(error, source.instance(number).span)


class EagerEncoding:
    """Makes `problem`, an eagerly encoded copy of a problem.

    If it is `narrowed`, which needs a solution, each range keeps only the values between its extremes, and the
    objective is left out.
    """

    def __init__(self, lazy: Problem, *, narrowed: bool = False) -> None:
        env = lazy.program.env.under(lazy.program.env.options._replace(encodes_eagerly=True))
        self._lazy, self._narrowed, self._program = lazy, narrowed, Program(env)
        self._table = self._program.variables.domains
        # These four are indexed by the old bit.
        bits = lazy.formula.bits
        self._addresses = vectors.zeros(bits)  # the new bit
        self._domain_numbers = vectors.zeros(bits)  # the number of the variable's new domain
        self._lows, self._highs = vectors.zeros(bits), vectors.filled(1, bits)  # the first and last position kept
        self._new_domains: dict[tuple[int, int, int], Domain] = {}  # by the old one's number and the positions kept
        for group in lazy.groups():
            self._declare(group)
        self._allocate_auxiliaries()
        self._add_plain_clauses()
        self._add_inequalities()
        if not narrowed:
            self._add_objective()
        self.problem = lazy.of_program(self._program)

    def _declare(self, group: VariableGroup) -> None:
        """Declare a group's variables in the new program, and record their new bits and domains."""
        declarer, variables = self._program.declarer, list(group.variables())
        numbers = longs([self._new_domain(variable).number for variable in variables])
        start = self._program.formula.bits
        try:
            declarer.copy(group, numbers, self._lazy.program.declarer)
        except TwodslError as error:
            longest = max(variables, key=lambda variable: variable.domain.size)
            if not longest.domain.is_lazy:
                raise
            raise _located(error, *self._lazy.program.declarer.provenance_of(longest.address)) from None
        for (_, _, address, domain), own in zip(variables, vectors.gather_objects(self._table.all, numbers)):
            self._addresses[address : address + domain.width] = vectors.counting(domain.width, start)
            self._domain_numbers[address] = own.plain.number
            start += own.width

    def _allocate_auxiliaries(self) -> None:
        """Allocate a new bit for each old one that no variable has, apart from bit 0, which is the constant."""
        auxiliaries = vectors.where(self._addresses, 0)[1:]
        first = self._program.formula.allocate(len(auxiliaries))
        vectors.scatter(vectors.counting(len(auxiliaries), first), auxiliaries, self._addresses)

    def _new_literals(self, nodes: Longs, thresholds: Longs) -> Longs:
        """Return the literal over a new bit for each old node and its threshold."""
        bits, signs = vectors.quotient(nodes, 2), vectors.remainder(nodes, 2)
        offsets = vectors.subtract(thresholds, gather(self._lows, bits))
        new_bits = vectors.add(gather(self._addresses, bits), offsets)
        literals = vectors.add(vectors.multiply(new_bits, 2), signs)
        # A threshold below the values that are kept is true, and one above them is false.
        for outside, truth in (
            (vectors.below(offsets, 0), TRUE),
            (vectors.at_most(gather(self._highs, bits), thresholds), FALSE),
        ):
            places = vectors.where(outside)
            vectors.scatter(vectors.distance(gather(signs, places), truth), places, literals)
        return literals

    def _add_plain_clauses(self) -> None:
        """Copy the constraints' clauses over bits and thresholds."""
        old, formula = self._lazy.formula, self._program.formula
        thresholds = old.all_thresholds()
        literals = self._new_literals(vectors.widened(old.clauses), thresholds)
        is_kept = vectors.at_most(0, thresholds)  # the numbers beside an inequality are negative
        for start, stop, width in old.blocks():
            if not width:  # these keep thresholds in order, and the new variables have their own
                is_kept[2 * start : 2 * stop] = vectors.zeros(2 * (stop - start))
        kept = gather(literals, vectors.where(is_kept))
        formula.check_clause_limit(len(kept) // 2)
        formula.add_block(vectors.narrowed(kept), 0, None, 0)

    def _add_inequalities(self) -> None:
        """Write each difference constraint and each monotone inequality as a staircase over the new variables."""
        old, formula = self._lazy.formula, self._program.formula
        for clause in vectors.where(inequality_mask(old.all_thresholds())):
            (inequality,) = decoded(old.stored_clause(clause), self._lazy.is_lazy)
            assert isinstance(inequality, Difference | Monotone)
            literals = self._staircase(inequality)
            try:
                formula.check_clause_limit(len(literals) // 2)
            except TwodslError as error:
                raise _located(error, *old.provenance(clause)) from None
            formula.add_block(vectors.narrowed(literals), 0, None, 0)

    def _staircase(self, inequality: Difference | Monotone) -> Longs:
        """Return the literals of the clauses that say the same as an inequality."""
        heights, packed = (inequality.first, inequality.second), PackedNumbers()
        if isinstance(inequality, Monotone):
            limit = 0
            packed.add(self._curve_values(inequality.first, inequality.first_curve))
            packed.add(self._curve_values(inequality.second, inequality.second_curve))
        else:
            limit = inequality.limit
            for height in heights:
                limit -= height.as_linear(self._lazy.variables.at(height.address).domain.distances)[1]
                packed.add(self._kept_distances(height.address))
        sides = [
            longs([self._addresses[each.address], at, 1 if each.from_top else -1]) for at, each in enumerate(heights)
        ]
        counts, out = vectors.zeros(1), vectors.zeros(2 * min(packed.specs[0::3]) + 2)
        number_kernels.staircases(
            packed.specs,
            packed.pool,
            sides[0],
            sides[1],
            longs([-1 - limit]),
            counts,
            vectors.zeros(1),
            out,
            SAFE_MAGNITUDE,
        )
        if counts[0] < 0:
            return longs([FALSE, FALSE])
        firsts, seconds = out[0 : 2 * counts[0] : 2], out[1 : 2 * counts[0] : 2]
        rows = vectors.where(vectors.unequal(negated_literals(firsts), seconds))  # one variable may give "p or not p"
        return side_by_side(gather(firsts, rows), gather(seconds, rows))

    def _kept_distances(self, address: int) -> range:
        domain = self._lazy.variables.at(address).domain
        return domain.distances[self._lows[address] : self._highs[address] + 1] if domain.is_lazy else domain.distances

    def _curve_values(self, height: Height, curve: int) -> Longs:
        """Return a curve's value at each position that is kept, negated if it falls, so that they ascend."""
        store, distances = self._lazy.variables.domains.curves, self._kept_distances(height.address)
        steps = [Step(*each) for each in store.steps_of(curve)]
        values = store.after(steps, vectors.counting(len(distances), distances.start, distances.step))
        return vectors.subtract(0, values) if height.from_top else values

    def _new_domain(self, variable: Variable) -> Domain:
        """Return a variable's new domain, and record which of its positions are kept."""
        _, _, address, domain = variable
        low, high = 0, domain.size - 1
        if domain.is_lazy:
            if self._narrowed:
                low, high = (domain.position_in(each, address) for each in self._lazy.relaxed.extremes)
            self._lows[address], self._highs[address] = low, high
        if (key := (domain.number, low, high)) not in self._new_domains:
            try:
                self._table.check_listable(high + 1 - low)
            except TwodslError as error:
                raise _located(error, *self._lazy.program.declarer.provenance_of(address)) from None
            plain = self._table.interned(domain.kind, domain.values[low : high + 1])
            self._new_domains[key] = self._table.timed(plain, domain.unit, domain.ticks)
        return self._new_domains[key]

    def _with_new_variables(self, term: Operand) -> Operand:
        """Return a term with each old variable replaced by its new one."""

        def own(domains: Domain | Domains, size: int) -> Domain | Domains:
            each = (self._table.interned(d.kind, d.values).number for d, _ in zip(each_domain(domains), range(size)))
            return Domains.of(longs(each), self._table)

        def replace(ref: AnyRef) -> AnyRef:
            size = ref.rows or 1
            old = addresses_of(ref, size)
            addresses = vectors.gather(self._addresses, old)
            order = ref.order and own(ref.order, size)
            if order:
                domain = own(ref.domain, size)
            else:
                domain = Domains.of(vectors.gather(self._domain_numbers, old), self._table)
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
                new.penalties += new.plan_preferences(self._with_new_variables(term), weight, len(passes))
        if old.goals:
            new.set_goals(old.sense, [self._with_new_variables(goal.term) for goal in old.goals], old.goals[0].span)

    def _lazy_variables(self) -> list[Variable]:
        variables = self._lazy.variables
        return [variables.at(address) for address in variables.lazy_addresses if address < self._lazy.model_bits]

    def lazy_solution(self, solution: Solution) -> Solution:
        """Return a solution of `problem` as one of the problem that was encoded."""
        bits = bytearray(map(solution.bits.__getitem__, self._addresses))
        positions = vectors.zeros(len(bits))
        for _, _, address, _ in self._lazy_variables():
            low, high = self._lows[address], self._highs[address]
            bits[address], positions[address] = 0, low + solution.position(self._addresses[address], high - low)
        return Solution(bytes(bits), positions)

    def lazy_problem(self, extended: Problem, source: Source) -> Problem:
        """Return the problem that was encoded, with the bits and the clauses that `extended` has beyond `problem`."""
        own, extra = self.problem.formula, self._lazy.further()
        more = extended.formula.bits - own.bits
        old_bits, thresholds = vectors.zeros(own.bits), vectors.zeros(own.bits + more)  # by new bit
        vectors.scatter(vectors.counting(len(self._addresses)), self._addresses, old_bits)
        old_bits += vectors.counting(more, extra.allocate(more))
        for _, _, address, _ in self._lazy_variables():
            start, low, high = self._addresses[address], self._lows[address], self._highs[address]
            old_bits[start : start + high - low] = vectors.filled(address, high - low)
            thresholds[start : start + high - low] = vectors.counting(high - low, low)
        literals = vectors.widened(extended.formula.clauses[len(own.clauses) :])
        bits = vectors.quotient(literals, 2)
        nodes = vectors.add(vectors.multiply(gather(old_bits, bits), 2), vectors.remainder(literals, 2))
        return self._lazy.with_free_bits(extra).with_clauses(vectors.narrowed(nodes), source, gather(thresholds, bits))

    def shown(self, shown: Shown | None) -> Shown | None:
        """Return the same choice of shown variables, by their new addresses."""
        return shown and Shown(shown.families, frozenset(map(self._addresses.__getitem__, shown.addresses)))
