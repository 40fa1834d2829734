"""States a problem's hard clauses to CP-SAT. A wide variable goes as one integer: the position of its value."""

from __future__ import annotations

from typing import Any

from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Placed
from twodsl.base.errors import fail, missing_extra
from twodsl.compiler.store.formula import TRUE
from twodsl.compiler.store.penalties import WIDE_TESTS, Slope, WideTest, threshold

_LARGEST_SUM = 2**62  # of the magnitudes of its variables


class Stated:
    """Needs a solution. What every solution has is left out."""

    def __init__(self, problem: Problem, purpose: str) -> None:
        try:
            from ortools.sat.python import cp_model
        except ImportError:
            raise missing_extra("optimize", purpose) from None
        self.library: Any = cp_model
        self.model = self.library.CpModel()
        self._problem = problem
        self._truths: dict[int, Any] = {}  # by literal, halved
        self._integers: dict[int, Any] = {}
        self._room = _LARGEST_SUM
        if problem.is_wide:
            self._add_network()
            return
        literals, forced = problem.formula.clauses, problem.forced
        for a, b in zip(literals[0::2], literals[1::2]):
            if not forced[a] and not forced[b] and a != b ^ 1:
                self.model.add_bool_or([self.literal(a), self.literal(b)])

    def _add_network(self) -> None:
        network, known = self._problem.network, self._problem.reach.heights
        nodes, levels, amounts = network.clauses, network.levels, network.amounts
        for first in range(0, len(nodes), 2):
            if network.is_slide(first):
                if known[nodes[first]] + known[nodes[first + 1]] <= (need := -2 - levels[first]):
                    self.model.add(self._height(nodes[first]) + self._height(nodes[first + 1]) > need)
            elif known[nodes[first]] < amounts[first] and known[nodes[first + 1]] < amounts[first + 1]:
                clause = [
                    threshold(
                        nodes[at] >> 1, 2 * levels[at] + (nodes[at] & 1), is_wide=network.spans[nodes[at] >> 1] > 1
                    )
                    for at in (first, first + 1)
                ]
                self.model.add_bool_or(list(map(self.literal, clause)))

    def _new_integer(self, low: int, high: int, scale: int = 1) -> Any:
        self._room -= high * scale
        if self._room < 0:
            message = "the ranges add up to more than 2**62, which is all that CP-SAT holds"
            raise fail("too-large", message, help="narrow them, or use coarser units")
        return self.model.new_int_var(low, high, "")

    def _position(self, address: int) -> Any:
        if address not in self._integers:
            reach = self._problem.reach
            ends = reach.lowest.positions[address], reach.highest.positions[address]
            self._integers[address] = self._new_integer(*ends, self._problem.network.strides[address])
        return self._integers[address]

    def _height(self, node: int) -> Any:
        network = self._problem.network
        above_lowest = network.strides[node >> 1] * self._position(node >> 1)
        return network.spans[node >> 1] - above_lowest if node & 1 else above_lowest

    def literal(self, literal: int) -> Any:
        if literal >> 1 not in self._truths:
            truth = self._truths[literal >> 1] = self.model.new_bool_var("")
            if literal >= WIDE_TESTS:
                first, second, level = WideTest.of(literal)
                amount = self._position(first >> 1) if second == TRUE else self._height(first) + self._height(second)
                self.model.add(amount > level).only_enforce_if(truth)
                self.model.add(amount <= level).only_enforce_if(~truth)
            elif literal < len(forced := self._problem.forced) and (forced[literal] or forced[literal ^ 1]):
                self.model.add(truth == forced[literal & ~1])
        return ~self._truths[literal >> 1] if literal & 1 else self._truths[literal >> 1]

    def way(self, slope: Slope, most: int) -> Any:
        """At least how far its variable is along a slope from the cheaper end, which may not be more than `most`."""
        position, way = self._position(slope.address), self._new_integer(0, most)
        reach, length = self._problem.reach, slope.stop - slope.start
        if slope.weight > 0:
            beyond, furthest = position - slope.start, reach.highest.positions[slope.address] - slope.start
        else:
            beyond, furthest = slope.stop - position, slope.stop - reach.lowest.positions[slope.address]
        if furthest <= length:
            self.model.add(way >= beyond)
        else:
            is_past = self.model.new_bool_var("")
            self.model.add(way >= beyond).only_enforce_if(~is_past)
            self.model.add(way >= length).only_enforce_if(is_past)
        return way

    def solution(self, solver: Any) -> bytes:
        """The problem's own solution, with the values that a solver has found, if there is one."""
        start = self._problem.solution
        assert start is not None
        if solver is None:
            return start
        bits = bytearray(start)
        for bit, variable in self._truths.items():
            if bit < len(bits):
                bits[bit] = solver.boolean_value(variable)
        if not isinstance(start, Placed):
            return bytes(bits)
        positions = start.positions[:]
        for address, variable in self._integers.items():
            positions[address] = solver.value(variable)
        return Placed(bits, positions)
