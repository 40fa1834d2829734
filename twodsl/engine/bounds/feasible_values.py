"""Finds the values that each variable of a bounds graph takes in some solution.

They are given as the variable's *extremes*, its lowest and highest feasible values, and the *gaps* between those. A
value between the extremes is in a gap exactly when reaching it implies reaching a higher one. For example, the clause
`x <= 2 or x >= 7` makes `x >= 3` imply `x >= 7`, so 3..6 is a gap.

Such an implication leads from a node back to itself, so it stays within the node's *region*: its strongly connected
component, counting all edges whatever their triggers and weights.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

from twodsl.base.buffers import Longs, ints, longs
from twodsl.data import vectors
from twodsl.data.vectors import gather
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.bounds.propagation import ANY_EFFORT, HELD
from twodsl.engine.implications.graph import INVERTED, Graph
from twodsl.engine.literals import difference_limits, difference_mask


class FeasibleValues:
    """The feasible values of a bounds graph, which must have a solution.

    `lowest` and `highest` have each variable's extremes. They need not be solutions themselves.
    """

    def __init__(self, graph: BoundsGraph) -> None:
        forced = graph.implied()
        assert forced is not None
        self._graph, self._forced = graph, forced
        self._regions = Graph(graph.clauses, len(graph.spans)).ranks()
        for sign in (0, 1):
            self._tighten(sign)
        self.lowest, self.highest = graph.read(forced), graph.read(forced, 1)
        self.heights = longs(forced.heights)  # the least that each node has in any solution
        forced.keeps_trail, forced.regions = True, self._regions

    def _tighten(self, sign: int) -> None:
        """Raise the bound of each node of one sign until some solution attains it.

        One solution, the witness, is pushed towards each bound: first all the way, and then by bisection.
        """
        graph, forced = self._graph, self._forced
        solution = graph.solve(sign=sign)
        assert solution is not None
        heights = graph.heights_of(solution)
        witness = graph.bounds(heights, is_solution=True)
        doubtful = vectors.where(vectors.below(longs(forced.heights[sign::2]), heights[sign::2]))
        for node in sorted(vectors.add(vectors.multiply(doubtful, 2), sign), key=self._regions.__getitem__):
            span, stride = graph.spans[node >> 1], graph.strides[node >> 1]
            low = trial = forced.heights[node]
            while low < heights[node]:
                if witness.push(node ^ 1, span - trial, ANY_EFFORT) != HELD:
                    low = trial + stride
                trial = low + (heights[node] - low) // (2 * stride) * stride
            forced.push(node, low, ANY_EFFORT)

    def forced_literals(self) -> bytearray:
        """Return a byte for each literal over a bit, which is 1 if every solution has it."""
        forced = bytearray(self._graph.node_count)
        forced[0::2], forced[1::2] = self.lowest.bits, self.highest.bits.translate(INVERTED)
        return forced

    def settled_clauses(self) -> Longs:
        """Return a mask of the clauses that hold wherever the variables are between their extremes."""
        graph = self._graph
        heights, differences = gather(self.heights, vectors.widened(graph.clauses)), difference_mask(graph.thresholds)
        holds = vectors.at_most(graph.weights, heights)
        has_true_literal = vectors.greatest(holds[0::2], holds[1::2])
        is_above_limit = vectors.below(difference_limits(graph.thresholds), vectors.add(heights[0::2], heights[1::2]))
        return vectors.greatest(
            vectors.below(differences, has_true_literal), vectors.least(differences, is_above_limit)
        )

    @cached_property
    def _regions_with_gaps(self) -> tuple[set[int], set[int]]:
        """The regions in which a variable can have gaps, as two sets.

        The first has those with a threshold edge inside, and the second those with a difference edge between variables
        of different strides.
        """
        graph, regions = self._graph, vectors.widened(self._regions)
        firsts, seconds = (vectors.widened(ints(graph.clauses[side::2])) for side in (0, 1))
        signs = vectors.remainder(firsts, 2)
        sources = vectors.subtract(vectors.add(firsts, 1), vectors.multiply(signs, 2))  # each is `first ^ 1`
        is_inside = vectors.equal(gather(regions, sources), gather(regions, seconds))
        is_difference = difference_mask(graph.thresholds)
        strides_differ = vectors.unequal(
            *(gather(graph.strides, vectors.quotient(each, 2)) for each in (firsts, seconds))
        )

        def regions_of(mask: Longs) -> set[int]:
            return {regions[each[clause]] for clause in vectors.where(mask) for each in (firsts, seconds)}

        is_inner_threshold = vectors.below(is_difference, is_inside)
        is_inner_mixed = vectors.least(is_inside, vectors.least(is_difference, strides_differ))
        return regions_of(is_inner_threshold), regions_of(is_inner_mixed)

    def gaps(self, address: int, before_trying_all: Callable[[int], None]) -> list[range]:
        """Return the intervals of positions between a lazily encoded variable's extremes that no solution has.

        Usually a gap can begin only at a height at which the variable triggers a threshold edge, so only those are
        tried (`Bounds.breakpoints`). Where strides differ, rounding can make a gap anywhere, so every position is
        tried. `before_trying_all` is first told how many there are, and may raise an error.
        """
        forced, node, stride = self._forced, 2 * address, self._graph.strides[address]
        with_thresholds, with_mixed_strides = self._regions_with_gaps
        if self._regions[node] in with_mixed_strides:
            low, high = self.lowest.position(address, 1), self.highest.position(address, 1)
            before_trying_all(high - low + 1)
            heights: Iterable[int] = range(low * stride, high * stride, stride)
        elif self._regions[node] in with_thresholds:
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
        """Say whether `bit` implies `other`. Neither may be forced, and `other` must imply `bit`."""
        if self._regions[2 * bit] != self._regions[2 * other]:
            return False
        self._forced.push(2 * bit, 1, ANY_EFFORT)
        is_implied = self._forced.heights[2 * other] == 1
        self._forced.undo(0)
        return is_implied
