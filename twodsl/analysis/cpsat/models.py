"""States a problem's variables and clauses to CP-SAT. A variable goes as one integer: the position of its value."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

from twodsl.analysis.cpsat.gateway import Gate
from twodsl.analysis.cpsat.linear import ABOVE_ZERO, ZERO, Linear
from twodsl.analysis.cpsat.solver_calls import library
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Placed
from twodsl.compiler.store.formula import TRUE
from twodsl.compiler.store.penalties import WIDE_TESTS, WideTest, threshold
from twodsl.data import vectors
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.terms import Ref

Ends: TypeAlias = dict[int, tuple[int, int]]  # the first and the last position, by address


class Stated:
    """Of a problem whose 2-SAT part has a solution. What all of those share is left out, if it is `narrowed`.

    The variables in `within` are then kept to those positions too, if they can take any of them.
    """

    def __init__(self, problem: Problem, *, narrowed: bool = True, within: Ends | None = None) -> None:
        purpose = "going beyond 2-SAT" if problem.is_general else "an objective with sums or preferences"
        self.gate = Gate(library(purpose))
        self.problem, self._within = problem, within or {}
        self._extremes = problem.relaxed.extremes if narrowed else None
        self._truths: dict[int, int] = {}  # by literal, halved
        self._integers: dict[int, tuple[Linear, Domain]] = {}
        self._is_ordered = any(domain.size > 2 for domain in problem.variables.domains.all)
        self._levels = problem.formula.all_thresholds() if problem.is_wide else None
        self.gate.require(Linear.of_literal(self.literal(TRUE)), [(1, 1)])

    def ends(self, address: int, domain: Domain) -> tuple[int, int]:
        """The first and the last position that a variable may have."""
        if self._extremes is None:
            return 0, domain.size - 1
        low, high = (domain.position_in(extreme, address) for extreme in self._extremes)
        first, last = self._within.get(address, (low, high))
        return (max(low, first), min(high, last)) if first <= high and low <= last else (low, high)

    def position(self, ref: Ref) -> Linear:
        address, domain = ref.address, ref.domain
        if domain.size <= 2:
            return Linear.of_literal(self.literal(2 * address)) if domain.size == 2 else Linear({})
        if address not in self._integers:
            self._integers[address] = self.gate.integer(*self.ends(address, domain)), domain
            self.gate.mark_input(self._integers[address][0])
        return self._integers[address][0]

    def ref_at(self, bit: int) -> Ref:
        variable = self.problem.variables.at(bit)
        return Ref(variable.address, variable.domain.plain)

    def _height(self, node: int) -> Linear:
        ref = self.ref_at(node >> 1)
        position, stride = self.position(ref), ref.domain.stride
        return position * -stride + stride * (ref.domain.size - 1) if node & 1 else position * stride

    def _test_of(self, literal: int) -> tuple[Linear, int] | None:
        """An amount, and the level that the even literal says it is above; None for a bit in its own right."""
        if literal >= WIDE_TESTS:
            first, second, level = WideTest.of(literal)
            if second != TRUE:
                return self._height(first) + self._height(second), level
            return self.position(self.ref_at(first >> 1)), level
        bit = literal >> 1
        is_own = (
            self._is_ordered
            and bit < self.problem.model_bits
            and self.problem.variables.allocation_number(bit) is not None
        )
        if is_own and (ref := self.ref_at(bit)).domain.size > 2:
            return self.position(ref), bit - ref.address
        return None

    def literal(self, literal: int) -> int:
        bit = literal >> 1
        if bit not in self._truths:
            truth = self._truths[bit] = self.gate.boolean()
            if test := self._test_of(literal):
                amount, level = test
                self.gate.require(amount, [(level + 1, None)], [truth])
                self.gate.require(amount, [(None, level)], [~truth])
            elif self._extremes and bit < len(self._extremes[0]) and self._extremes[0][bit] == self._extremes[1][bit]:
                self.gate.require(Linear.of_literal(truth) - self._extremes[0][bit], ZERO)
            else:
                self.gate.mark_input(Linear.of_literal(truth))
        return ~self._truths[bit] if literal & 1 else self._truths[bit]

    def add_clauses(self, clauses: Iterable[int]) -> list[int]:
        """The formula's, by number. Returns CP-SAT's constraints."""
        literals, levels, added = self.problem.formula.clauses, self._levels, []
        for first in (2 * clause for clause in clauses):
            a, b = literals[first], literals[first + 1]
            if levels and levels[first] < 0:
                added += self.gate.require(self._height(a) + self._height(b) + (2 + levels[first]), ABOVE_ZERO)
                continue
            if levels:
                spans = self.problem.bounds_graph.spans
                a, b = (
                    threshold(node >> 1, 2 * level + (node & 1), is_wide=spans[node >> 1] > 1)
                    for node, level in ((a, levels[first]), (b, levels[first + 1]))
                )
            added.append(self.gate.any_of([self.literal(a), self.literal(b)]))
        return added

    def add_open_clauses(self) -> None:
        """Those of the constraints that some values within the extremes break."""
        relaxed, formula = self.problem.relaxed, self.problem.formula
        nodes = vectors.widened(formula.clauses)
        if relaxed.is_wide:
            bounds_graph, known = relaxed.bounds_graph, vectors.gather(relaxed.reach.heights, nodes)
            differences = vectors.below(bounds_graph.thresholds[1::2], 0)
            holds = vectors.multiply(
                vectors.at_most(bounds_graph.amounts, known), vectors.at_most(0, bounds_graph.thresholds)
            )
            sums = vectors.below(
                vectors.subtract(-2, bounds_graph.thresholds[0::2]), vectors.add(known[0::2], known[1::2])
            )
            settled = vectors.greatest(vectors.greatest(holds[0::2], holds[1::2]), vectors.least(differences, sums))
        else:
            holds = vectors.gather(vectors.of_bytes(bytes(relaxed.forced)), nodes)
            settled = vectors.greatest(holds[0::2], holds[1::2])
        for start, stop, width in zip(formula.starts, [*formula.starts[1:], len(formula)], formula.widths):
            if not width:  # these keep thresholds in order, as an integer does by itself
                settled[start:stop] = vectors.filled(1, stop - start)
        self.add_clauses(vectors.where(settled, 0))

    def solution(self, found: Any) -> bytes:
        """The 2-SAT part's own solution, with the values that a solver has found."""
        start = self.problem.relaxed.solution or bytes(self.problem.formula.bits)
        bits = bytearray(start)
        positions = start.positions[:] if isinstance(start, Placed) else vectors.zeros(len(bits) * self.problem.is_wide)
        for bit, value in zip(self._truths, self.gate.values(found, self._truths.values())):
            if bit < len(bits):
                bits[bit] = value
        for address, (integer, domain) in self._integers.items():
            position = self.gate.value(found, integer)
            if domain.stride:
                positions[address] = position
            else:
                bits[address : address + domain.width] = (b"\1" * position).ljust(domain.width, b"\0")
        return Placed(bits, positions) if positions else bytes(bits)
