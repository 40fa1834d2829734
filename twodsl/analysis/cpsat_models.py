"""States a problem's variables and clauses to CP-SAT. A variable goes as one integer: the position of its value."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from twodsl.analysis.cpsat_runs import library
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Placed
from twodsl.base.errors import TwodslError, fail
from twodsl.compiler.store.formula import TRUE
from twodsl.compiler.store.penalties import WIDE_TESTS, WideTest, threshold
from twodsl.data import vectors
from twodsl.expressions.domains import Domain
from twodsl.expressions.terms import Ref

LARGEST = 2**61  # a magnitude


def beyond_64_bits() -> TwodslError:
    return fail("too-large", "CP-SAT cannot hold these numbers exactly", help="narrow the ranges, or use coarser units")


class Stated:
    """Of a problem whose 2-SAT part has a solution. What all of those share is left out, if it is `narrowed`."""

    def __init__(self, problem: Problem, *, narrowed: bool = True) -> None:
        self.library = library(
            "an objective with sums or preferences" if not problem.is_general else "going beyond 2-SAT"
        )
        self.model = self.library.CpModel()
        self.problem = problem
        self._extremes = problem.relaxed.extremes if narrowed else None
        self._truths: dict[int, Any] = {}  # by literal, halved
        self._integers: dict[int, tuple[Any, Domain]] = {}
        self._is_ordered = any(domain.size > 2 for domain in problem.variables.domains.all)
        self._levels = problem.formula.all_levels() if problem.is_wide else None
        self.model.add(self.literal(TRUE) == 1)

    def ends(self, address: int, domain: Domain) -> tuple[int, int]:
        """The first and the last position that a variable may have."""
        if self._extremes is None:
            return 0, domain.size - 1
        lowest, highest = self._extremes
        return domain.position_in(lowest, address), domain.position_in(highest, address)

    def new_integer(self, low: int, high: int) -> Any:
        if max(high, -low) >= LARGEST:
            raise beyond_64_bits()
        return self.model.new_int_var(low, high, "")

    def position(self, ref: Ref) -> Any:
        address, domain = ref.address, ref.domain
        if domain.size <= 2:
            return self.literal(2 * address) if domain.size == 2 else self.model.new_constant(0)
        if address not in self._integers:
            self._integers[address] = self.new_integer(*self.ends(address, domain)), domain
        return self._integers[address][0]

    def ref_at(self, bit: int) -> Ref:
        variable = self.problem.variables.at(bit)
        return Ref(variable.address, variable.domain.plain)

    def _height(self, node: int) -> Any:
        ref = self.ref_at(node >> 1)
        return ref.domain.stride * (ref.domain.size - 1 - self.position(ref) if node & 1 else self.position(ref))

    def _test_of(self, literal: int) -> tuple[Any, int] | None:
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
            and self.problem.variables.segment_number(bit) is not None
        )
        if is_own and (ref := self.ref_at(bit)).domain.size > 2:
            return self.position(ref), bit - ref.address
        return None

    def literal(self, literal: int) -> Any:
        bit = literal >> 1
        if bit not in self._truths:
            truth = self._truths[bit] = self.model.new_bool_var("")
            if test := self._test_of(literal):
                self.model.add(test[0] > test[1]).only_enforce_if(truth)
                self.model.add(test[0] <= test[1]).only_enforce_if(~truth)
            elif self._extremes and bit < len(self._extremes[0]) and self._extremes[0][bit] == self._extremes[1][bit]:
                self.model.add(truth == self._extremes[0][bit])
        return ~self._truths[bit] if literal & 1 else self._truths[bit]

    def add_clauses(self, clauses: Iterable[int]) -> list[Any]:
        """The formula's, by number. Returns CP-SAT's constraints."""
        literals, levels, added = self.problem.formula.clauses, self._levels, []
        for first in (2 * clause for clause in clauses):
            a, b = literals[first], literals[first + 1]
            if levels and levels[first] < 0:
                added.append(self.model.add(self._height(a) + self._height(b) > -2 - levels[first]))
                continue
            if levels:
                spans = self.problem.network.spans
                a, b = (
                    threshold(node >> 1, 2 * level + (node & 1), is_wide=spans[node >> 1] > 1)
                    for node, level in ((a, levels[first]), (b, levels[first + 1]))
                )
            added.append(self.model.add_bool_or([self.literal(a), self.literal(b)]))
        return added

    def add_open_clauses(self) -> None:
        """Those of the constraints that some values within the extremes break."""
        relaxed, formula = self.problem.relaxed, self.problem.formula
        nodes = vectors.widened(formula.clauses)
        if relaxed.is_wide:
            network, known = relaxed.network, vectors.gather(relaxed.reach.heights, nodes)
            slides = vectors.below(network.levels[1::2], 0)
            holds = vectors.multiply(vectors.at_most(network.amounts, known), vectors.at_most(0, network.levels))
            sums = vectors.below(vectors.subtract(-2, network.levels[0::2]), vectors.add(known[0::2], known[1::2]))
            settled = vectors.greatest(vectors.greatest(holds[0::2], holds[1::2]), vectors.least(slides, sums))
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
        for bit, variable in self._truths.items():
            if bit < len(bits):
                bits[bit] = found.boolean_value(variable)
        for address, (variable, domain) in self._integers.items():
            if domain.stride:
                positions[address] = found.value(variable)
            else:
                bits[address : address + domain.width] = (b"\1" * found.value(variable)).ljust(domain.width, b"\0")
        return Placed(bits, positions) if positions else bytes(bits)
