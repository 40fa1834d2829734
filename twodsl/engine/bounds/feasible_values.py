"""The values that each variable of a network takes in some solution."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

from twodsl.base.buffers import Longs, ints, longs
from twodsl.data import vectors
from twodsl.data.vectors import gather
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.bounds.propagation import ANY_EFFORT, HELD
from twodsl.engine.implications.graph import INVERTED, Graph
from twodsl.engine.literals import (
    difference_limits,
    difference_mask,
)


class FeasibleValues:
    """Of a network that has a solution. `lowest` and `highest` have each variable's extremes."""

    def __init__(self, bounds_graph: BoundsGraph) -> None:
        forced = bounds_graph.implied()
        assert forced is not None
        self._graph, self._forced = bounds_graph, forced
        self._regions = Graph(bounds_graph.clauses, len(bounds_graph.spans)).ranks()
        for sign in (0, 1):
            self._tighten(sign)
        self.lowest, self.highest = bounds_graph.read(forced), bounds_graph.read(forced, 1)
        self.heights = longs(forced.heights)  # the least that each node has in any solution
        forced.keeps_trail, forced.regions = True, self._regions

    def _tighten(self, sign: int) -> None:
        """Raise the bounds of one sign until a solution attains each."""
        bounds_graph, forced = self._graph, self._forced
        solution = bounds_graph.solve(sign=sign)
        assert solution is not None
        heights = bounds_graph.heights_of(solution)
        witness = bounds_graph.bounds(heights, is_moving=True)
        doubtful = vectors.where(vectors.below(longs(forced.heights[sign::2]), heights[sign::2]))
        for node in sorted(vectors.add(vectors.multiply(doubtful, 2), sign), key=self._regions.__getitem__):
            span, stride = bounds_graph.spans[node >> 1], bounds_graph.strides[node >> 1]
            low = trial = forced.heights[node]
            while low < heights[node]:
                if witness.push(node ^ 1, span - trial, ANY_EFFORT) != HELD:
                    low = trial + stride
                trial = low + (heights[node] - low) // (2 * stride) * stride
            forced.push(node, low, ANY_EFFORT)

    def forced_literals(self) -> bytearray:
        forced = bytearray(self._graph.nodes)
        forced[0::2], forced[1::2] = self.lowest.bits, self.highest.bits.translate(INVERTED)
        return forced

    def settled_clauses(self) -> Longs:
        """Return a mask of the clauses that hold wherever the variables are between their extremes."""
        graph = self._graph
        heights, differences = gather(self.heights, vectors.widened(graph.clauses)), difference_mask(graph.thresholds)
        holds = vectors.at_most(graph.amounts, heights)
        has_true_literal = vectors.greatest(holds[0::2], holds[1::2])
        is_above_limit = vectors.below(difference_limits(graph.thresholds), vectors.add(heights[0::2], heights[1::2]))
        return vectors.greatest(
            vectors.below(differences, has_true_literal), vectors.least(differences, is_above_limit)
        )

    @cached_property
    def _uneven(self) -> tuple[set[int], set[int]]:
        """The regions that have a step inside, and those with a slide between different strides."""
        bounds_graph, regions = self._graph, vectors.widened(self._regions)
        firsts, seconds = (vectors.widened(ints(bounds_graph.clauses[side::2])) for side in (0, 1))
        sources = vectors.subtract(vectors.add(firsts, 1), vectors.multiply(vectors.remainder(firsts, 2), 2))
        inside = vectors.equal(gather(regions, sources), gather(regions, seconds))
        differences = difference_mask(bounds_graph.thresholds)
        mixed = vectors.unequal(
            *(gather(bounds_graph.strides, vectors.quotient(each, 2)) for each in (firsts, seconds))
        )

        def holding(clauses: Iterable[int]) -> set[int]:
            return {regions[each[clause]] for clause in clauses for each in (firsts, seconds)}

        stepped = vectors.where(vectors.below(differences, inside))
        return holding(stepped), holding(vectors.where(vectors.least(inside, vectors.least(differences, mixed))))

    def gaps(self, address: int, before_trying_all: Callable[[int], None]) -> list[range]:
        """The positions between a wide variable's extremes that no solution has: those that imply a higher one."""
        forced, node, stride = self._forced, 2 * address, self._graph.strides[address]
        stepped, mixed = self._uneven
        if self._regions[node] in mixed:
            low, high = self.lowest.position(address, 1), self.highest.position(address, 1)
            before_trying_all(high - low + 1)
            heights: Iterable[int] = range(low * stride, high * stride, stride)
        elif self._regions[node] in stepped:
            heights = sorted(forced.breakpoints(node))
        else:
            return []
        found = []
        for height in heights:
            if height > forced.heights[node]:
                forced.push(node, height, ANY_EFFORT)
                if forced.heights[node] > height:
                    found.append(range(height // stride, forced.heights[node] // stride))
        forced.undo(0)
        return found

    def implies(self, bit: int, other: int) -> bool:
        """Of two bits that are open, where the second implies the first."""
        if self._regions[2 * bit] != self._regions[2 * other]:
            return False
        self._forced.push(2 * bit, 1, ANY_EFFORT)
        is_implied = self._forced.heights[2 * other] == 1
        self._forced.undo(0)
        return is_implied
