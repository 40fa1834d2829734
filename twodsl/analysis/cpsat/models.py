"""States a problem's variables and clauses to CP-SAT. A variable goes as the position of its value."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from twodsl.analysis.cpsat.amounts import Amount, Arithmetic
from twodsl.analysis.cpsat.gateway import Found, Gate
from twodsl.analysis.cpsat.linear import ABOVE_ZERO, AT_MOST_ZERO, ZERO, LinearExpression
from twodsl.analysis.cpsat.ranks import Ranks
from twodsl.analysis.cpsat.solver_calls import library
from twodsl.analysis.problem import Problem
from twodsl.compiler.store.formula import TRUE
from twodsl.data import vectors
from twodsl.engine.literals import Difference, Height, Literal, Monotone, Threshold, decoded, monotone_mask
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.terms import Ref

Ends: TypeAlias = dict[int, tuple[int, int]]  # the first and the last position, by address
_Test: TypeAlias = Threshold | Difference | Monotone


class CpSatModel:
    """A CP-SAT model of a problem, to which each variable is added when it is first used.

    If it is `narrowed`, the problem's 2-SAT part must have a solution, and each variable is kept between its extremes
    in that part. The variables in `within` are then kept to those positions too, if they can take any of them.
    """

    def __init__(self, problem: Problem, *, narrowed: bool = True, within: Ends | None = None) -> None:
        purpose = "going beyond 2-SAT" if problem.has_residuals else "an objective with sums or preferences"
        self.gate = Gate(library(purpose))
        self.problem, self._within = problem, within or {}
        self._extremes = problem.relaxed.extremes if narrowed else None
        self._truths: dict[int, int] = {}  # CP-SAT's literal for each bit
        self._tests: dict[_Test, int] = {}  # and for each test of lazily encoded variables
        self._integers: dict[int, tuple[LinearExpression, Domain]] = {}  # the position of each variable, by address
        self._is_ordered = any(domain.size > 2 for domain in problem.variables.domains.all)
        self.gate.require(LinearExpression.of_literal(self.literal(TRUE)), [(1, 1)])
        self.arithmetic = Arithmetic(self.gate, self.literal(TRUE))
        self.ranks = Ranks(self.gate, self.arithmetic)

    def ends(self, address: int, domain: Domain) -> tuple[int, int]:
        """Return the first and the last position that a variable may have."""
        if self._extremes is None:
            return 0, domain.size - 1
        low, high = (domain.position_in(extreme, address) for extreme in self._extremes)
        first, last = self._within.get(address, (low, high))
        return (max(low, first), min(high, last)) if first <= high and low <= last else (low, high)

    def position(self, ref: Ref) -> LinearExpression:
        """Return the expression for a variable's position."""
        address, domain = ref.address, ref.domain
        if domain.size <= 2:
            return LinearExpression.of_literal(self.literal(2 * address)) if domain.size == 2 else LinearExpression({})
        if address not in self._integers:
            self._integers[address] = self.gate.integer(*self.ends(address, domain)), domain
            self.gate.mark_input(self._integers[address][0])
        return self._integers[address][0]

    def ref_at(self, bit: int) -> Ref:
        """Return a reference to the variable that a bit belongs to."""
        variable = self.problem.variables.at(bit)
        return Ref(variable.address, variable.domain.plain)

    def _distance(self, address: int) -> Amount:
        """Return how far a variable is above its lowest value, as differences and curves take it."""
        ref = self.ref_at(address)
        return Amount(self.position(ref), *self.ends(address, ref.domain)).times(ref.domain.distances.step)

    def _height(self, height: Height) -> Amount:
        sign, offset = height.as_linear(self.ref_at(height.address).domain.distances)
        return self._distance(height.address).times(sign).plus(offset)

    def _excess(self, test: _Test) -> LinearExpression:
        """Return an amount that is above zero exactly when the test is true. Its `holds` is ignored."""
        store, ranks = self.problem.variables.domains.curves, self.ranks
        if isinstance(test, Threshold):
            ref = self.ref_at(test.address)
            parts = [Amount(self.position(ref), *self.ends(ref.address, ref.domain)).plus(-test.position)]
        elif isinstance(test, Difference):
            parts = [self._height(test.first), self._height(test.second).plus(-test.limit)]
        elif allowed := test.allowed(store):
            number = self._distance(test.first.address).plus(allowed.offset)
            return LinearExpression.of_literal(ranks.sets.contains(allowed.members, number))
        else:
            sides = (test.first, test.first_curve), (test.second, test.second_curve)
            parts = [ranks.along(store, curve, self._distance(height.address)) for height, curve in sides]
        return ranks.over_ranks(self.arithmetic.total(parts)).expression

    def _reified(self, test: _Test) -> int:
        """Make a literal that is true exactly when the test is true. Its `holds` is ignored."""
        truth, excess = self.gate.boolean(), self._excess(test)
        self.gate.require(excess, ABOVE_ZERO, [truth])
        self.gate.require(excess, AT_MOST_ZERO, [~truth])
        return truth

    def _of_bit(self, bit: int) -> int:
        """Make CP-SAT's literal for a bit. A threshold of a variable with over two values is tied to its integer."""
        problem = self.problem
        assert bit < problem.formula.bits, "every bit is numbered by the formula"
        is_own = self._is_ordered and bit < problem.model_bits and problem.variables.allocation_number(bit) is not None
        if is_own and (ref := self.ref_at(bit)).domain.size > 2:
            return self._reified(Threshold(ref.address, bit - ref.address))
        truth = self.gate.boolean()
        if self._extremes and self._extremes[0].bits[bit] == self._extremes[1].bits[bit]:
            self.gate.require(LinearExpression.of_literal(truth) - self._extremes[0].bits[bit], ZERO)
        else:
            self.gate.mark_input(LinearExpression.of_literal(truth))
        return truth

    def literal(self, literal: Literal) -> int:
        """Return CP-SAT's literal for one of ours."""
        if isinstance(literal, int):
            if literal >> 1 not in self._truths:
                self._truths[literal >> 1] = self._of_bit(literal >> 1)
            return ~self._truths[literal >> 1] if literal & 1 else self._truths[literal >> 1]
        test = literal._replace(holds=True)
        if test not in self._tests:
            self._tests[test] = self._reified(test)
        return self._tests[test] if literal.holds else ~self._tests[test]

    def add_clauses(self, clauses: Iterable[int]) -> list[int]:
        """Add some of the formula's clauses, by number, and return CP-SAT's constraints for them."""
        problem, formula, added = self.problem, self.problem.formula, []
        are_all_bits = not problem.contents.has_lazy_variables
        for clause in clauses:
            literals: Sequence[Literal] = formula.clauses[2 * clause : 2 * clause + 2]
            if not are_all_bits:
                literals = decoded(formula.stored_clause(clause), problem.is_lazy)
            if isinstance(literals[0], Difference | Monotone):
                added += self.gate.require(self._excess(literals[0]), ABOVE_ZERO)
            else:
                added.append(self.gate.any_of(list(map(self.literal, literals))))
        return added

    def add_open_clauses(self) -> None:
        """Add the constraints' clauses that some values between the extremes break. Nothing may be added before."""
        formula, settled = self.problem.formula, self.problem.relaxed.settled_clauses()
        for start, stop, width in formula.blocks():
            if not width:  # these keep thresholds in order, as an integer does by itself
                settled[start:stop] = vectors.filled(1, stop - start)
        store, others = self.problem.variables.domains.curves, []
        is_monotone = monotone_mask(formula.all_thresholds())
        for clause in vectors.where(vectors.below(settled, is_monotone)):
            (test,) = decoded(formula.stored_clause(clause), self.problem.is_lazy)
            if isinstance(test, Monotone) and (allowed := test.allowed(store)):
                self.ranks.require_member(allowed.members, self._distance(test.first.address).plus(allowed.offset))
            else:
                others.append(clause)
        # In this order, each kind of clause can be stated over the ranks that those before it have brought.
        self.add_clauses([*others, *vectors.where(vectors.greatest(settled, is_monotone), 0)])

    def hint(self, solution: Solution) -> None:
        """Hint the values that a solution gives the program's variables, and their ranks."""
        own = [(truth, bit) for bit, truth in self._truths.items() if bit < self.problem.model_bits]
        values = [(LinearExpression.of_literal(truth), solution.bits[bit]) for truth, bit in own]
        for address, (integer, domain) in self._integers.items():
            position = domain.position_in(solution, address)
            values += [(integer, position), *self.ranks.rank_at(integer, position)]
        self.gate.hint(values)

    def solution(self, found: Found) -> Solution:
        """Return the 2-SAT part's own solution, overwritten with the values that a solver has found."""
        size = self.problem.formula.bits
        start = self.problem.relaxed.solution or Solution(bytes(size))
        bits, positions = bytearray(start.bits), start.positions[:] if start.positions else None
        for bit, value in zip(self._truths, self.gate.values(found, self._truths.values())):
            bits[bit] = value
        for address, (integer, domain) in self._integers.items():
            position = self.gate.value(found, integer)
            if domain.is_lazy:
                positions = positions or vectors.zeros(size)
                positions[address] = position
            else:
                bits[address : address + domain.width] = (b"\1" * position).ljust(domain.width, b"\0")
        return Solution(bytes(bits), positions)
