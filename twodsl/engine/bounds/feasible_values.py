"""Finds the values that each variable of a bounds graph takes in some solution.

They are given as the variable's *extremes*, its lowest and highest feasible values, and the *gaps* between those. A
value between the extremes is in a gap exactly when reaching it implies reaching a higher one. For example, the clause
`x <= 2 or x >= 7` makes `x >= 3` imply `x >= 7`, so 3..6 is a gap.

Such an implication leads from a node back to itself, so it stays within the node's *region*: its strongly connected
component, counting all edges whatever their triggers and weights.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from itertools import chain
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.data import vectors
from twodsl.data.integer_sets import IntegerSet, TooIrregular
from twodsl.data.vectors import gather
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.bounds.propagation import ANY_EFFORT, HELD
from twodsl.engine.implications.graph import INVERTED, Graph
from twodsl.engine.literals import difference_limits, difference_mask, inequality_mask, monotone_mask
from twodsl.engine.solutions import without_gaps

_MOST_TRIED_AT_ONCE = 1 << 16  # positions
_SEEN_BEFORE_COUNTING = 1 << 10  # intervals; whoever asks for more than a few wants them all


class _Regions(NamedTuple):
    """The regions in which a variable can have gaps, other than by the sets that it must itself be in."""

    with_thresholds: set[int]  # they have a threshold edge inside
    irregular: set[int]  # a bound may jump anywhere


class FeasibleValues:
    """The feasible values of a bounds graph, which must have a solution.

    `lowest` and `highest` have each variable's extremes. They need not be solutions themselves.
    """

    def __init__(self, graph: BoundsGraph) -> None:
        forced = graph.implied()
        assert forced is not None
        self._graph, self._forced = graph, forced
        self._intersections: dict[tuple[object, ...], IntegerSet | None] = {}
        self._allowed_sets: dict[tuple[object, ...], tuple[IntegerSet, int] | None] = {}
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
        settled = vectors.greatest(
            vectors.below(differences, has_true_literal), vectors.least(differences, is_above_limit)
        )
        if monotone := vectors.where(monotone_mask(graph.thresholds)):
            sides = (vectors.add(vectors.multiply(monotone, 2), side) for side in (0, 1))
            amounts = vectors.add(*(graph.amounts(edges, gather(heights, edges)) for edges in sides))
            vectors.scatter(vectors.below(0, amounts), monotone, settled)
        return settled

    @cached_property
    def _regions_with_gaps(self) -> _Regions:
        """Sort the regions by the edges inside them.

        A region is irregular if it has a difference edge between unlike strides, a monotone edge between two nodes, or
        both a difference edge and a monotone edge from a node to itself.
        """
        graph, regions = self._graph, vectors.widened(self._regions)
        sources, targets = graph.ends_of(vectors.counting(len(graph.clauses)))
        inner = vectors.where(vectors.equal(gather(regions, sources), gather(regions, targets)))
        sources, targets, clauses = gather(sources, inner), gather(targets, inner), vectors.quotient(inner, 2)

        def regions_of(*masks: Longs) -> set[int]:
            return set(gather(regions, gather(targets, vectors.where(reduce(vectors.least, masks)))))

        is_difference, is_monotone, is_inequality = (
            gather(mask(graph.thresholds), clauses) for mask in (difference_mask, monotone_mask, inequality_mask)
        )
        strides = (gather(graph.strides, vectors.quotient(nodes, 2)) for nodes in (sources, targets))
        irregular = regions_of(is_difference, vectors.unequal(*strides))
        irregular |= regions_of(is_monotone, vectors.unequal(sources, targets))
        irregular |= regions_of(is_monotone) & regions_of(is_difference)
        return _Regions(regions_of(vectors.equal(is_inequality, 0)), irregular)

    def _allowed(self, address: int) -> tuple[IntegerSet, int] | None:
        """Return a set, and what to add to a position to test it there, for the monotone edges of a node to itself.

        Return None if they are not all memberships, or if their sets are too irregular together.
        """
        graph, node = self._graph, 2 * address
        edges = graph.edges[graph.monotone_starts[node] : graph.threshold_starts[node]]
        loops = [(graph.weights[edge], graph.weights[edge ^ 1]) for edge in edges if graph.clauses[edge] == node]
        key = graph.strides[address], *loops
        if key not in self._allowed_sets:
            self._allowed_sets[key] = self._allowed_by(loops, graph.strides[address])
        return self._allowed_sets[key]

    def _allowed_by(self, loops: list[tuple[int, int]], stride: int) -> tuple[IntegerSet, int] | None:
        """Return what `_allowed` does, given the two curves of each edge."""
        found = []
        for rising, falling in loops:
            if (allowed := self._graph.store.allowed_by(rising, falling)) is None:
                return None
            found.append(allowed)
        shift = found[0].offset // stride if found else 0
        moved = [(members, offset - shift * stride) for members, offset in found]
        key = stride, *moved
        if key not in self._intersections:
            sets = (members.before_adding(offset).before_multiplying(stride) for members, offset in moved)
            try:
                self._intersections[key] = reduce(IntegerSet.__and__, sets, IntegerSet.between(None, None))
            except TooIrregular:
                self._intersections[key] = None
        members = self._intersections[key]
        return None if members is None else (members, shift)

    def intervals(self, address: int, check_count: Callable[[int], None]) -> Iterator[range]:
        """Yield the intervals of positions that a lazily encoded variable has in some solution, as they are asked for.

        Usually a gap can begin only at the end of a run in one of the variable's own sets, or at a height at which it
        triggers a threshold edge (`Bounds.breakpoints`). In an irregular region every position is tried. Before it goes
        through many positions or runs, this tells `check_count` how many there are, which may raise an error.
        """
        region, regions = self._regions[2 * address], self._regions_with_gaps
        whole = range(self.lowest.position(address, 1), self.highest.position(address, 1) + 1)
        allowed = None if region in regions.irregular else self._allowed(address)
        if allowed is None:
            yield from without_gaps(whole, self._gaps_by_trying(address, whole, check_count))
            return
        members, shift = allowed
        gaps = self._gaps_at_breakpoints(address) if region in regions.with_thresholds else []
        parts = (range(part.start + shift, part.stop + shift) for part in without_gaps(whole, gaps))
        for count, run in enumerate(chain.from_iterable(map(members.intervals, parts))):
            if count == _SEEN_BEFORE_COUNTING:
                check_count(members.most_intervals(range(whole.start + shift, whole.stop + shift)))
            yield range(run.start - shift, run.stop - shift)

    def _gaps_at_breakpoints(self, address: int) -> list[range]:
        forced, node, stride = self._forced, 2 * address, self._graph.strides[address]
        found = []
        for height in sorted(forced.breakpoints(node)):
            if height > forced.heights[node]:
                forced.push(node, height, ANY_EFFORT)
                if forced.heights[node] > height:
                    found.append(range(height // stride, forced.heights[node] // stride))
        forced.undo(0)
        return found

    def _gaps_by_trying(self, address: int, whole: range, check_count: Callable[[int], None]) -> Iterator[range]:
        """Yield the gaps between a variable's extremes, by trying its positions in ever longer stretches."""
        stride, start, size = self._graph.strides[address], whole.start, 32
        while start < whole.stop - 1:
            if size == _MOST_TRIED_AT_ONCE:
                check_count(whole.stop - whole.start)
            stop = min(start + size, whole.stop - 1)
            ends = [height // stride for height in self._forced.jumps(2 * address, start * stride, stop * stride)]
            yield from map(range, ends[0::2], ends[1::2])
            start, size = max([stop, *ends[-1:]]), min(2 * size, _MOST_TRIED_AT_ONCE)

    def implies(self, bit: int, other: int) -> bool:
        """Say whether `bit` implies `other`. Neither may be forced, and `other` must imply `bit`."""
        if self._regions[2 * bit] != self._regions[2 * other]:
            return False
        self._forced.push(2 * bit, 1, ANY_EFFORT)
        is_implied = self._forced.heights[2 * other] == 1
        self._forced.undo(0)
        return is_implied
